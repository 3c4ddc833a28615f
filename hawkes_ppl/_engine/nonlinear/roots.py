"""Where the drive crosses 0, and the rectifier has its kinks."""

import math

from hawkes_ppl._engine.core.layout import (
    Floats,
)
from hawkes_ppl._engine.core.linking import helper
from hawkes_ppl._engine.nonlinear.drive import Drive, baseline_at, excitation_at
from hawkes_ppl._engine.nonlinear.tally import (
    N_NODES,
    Gap,
    Tally,
    add_bend,
)

NEGLIGIBLE = 1e-13  # In expected events.


@helper
def _drive_at(drive: Drive, gap: Gap, level: float, lag: float) -> float:
    """`level` is that of a flat baseline, or else NaN."""
    own = baseline_at(drive, gap.origin + lag) if math.isnan(level) else level
    return own + excitation_at(drive, gap.levels, gap.at, lag)


@helper
def first_crossing(x: Floats, first: int, last: int) -> int:
    """The node from `first` to `last` before which the drive changes its sign, or else 0."""
    for i in range(first + 1, last + 1):
        if (x[i] > 0) != (x[first] > 0):
            return i
    return 0


@helper
def may_dip(x: Floats, nodes: Floats, width: float) -> bool:
    """Whether the drive bends enough to cross 0 and come back between two nodes."""
    may = False
    for i in range(1, N_NODES - 1):
        share = (nodes[i] - nodes[i - 1]) / (nodes[i + 1] - nodes[i - 1])
        sag = x[i - 1] + share * (x[i + 1] - x[i - 1]) - x[i]
        may |= (sag * x[i] > x[i] * x[i]) & (abs(sag) * width > NEGLIGIBLE)
    return may


@helper
def find_root(
    drive: Drive, gap: Gap, level: float, lags: tuple[float, float], ends: tuple[float, float]
) -> float:
    """Of the drive, which has these values at two lags: regula falsi, as Illinois mends it."""
    (kept, latest), (at_kept, at_latest), tolerance = lags, ends, 1e-12 * (lags[1] - lags[0])
    for _ in range(60):
        step = at_latest * (latest - kept) / (at_latest - at_kept)
        if not abs(step) > tolerance:
            break
        x = _drive_at(drive, gap, level, latest - step)
        if (x > 0) != (at_latest > 0):
            kept, at_kept = latest, at_latest
        else:
            at_kept /= 2
        latest, at_latest = latest - step, x
    return min(max(latest, lags[0]), lags[1])


@helper
def add_kink(drive: Drive, gap: Gap, tally: Tally, level: float, root: float, near: float) -> None:
    """All the curvature of the rectifier's integral lies at the roots."""
    rise = _drive_at(drive, gap, level, root) - _drive_at(drive, gap, level, root - near)
    if abs(rise) * near > NEGLIGIBLE**2:
        add_bend(drive, tally, near / abs(rise))
