"""A kernel's cumulative as polynomials on panels, whose means over any range of lags are exact.

The share of an event's children that come before some time is the mean of the cumulative over the
lags from the event's bin to that time. Panels double in width, and shrink around kinks and towards
a singular start. They end where the kernel is spent.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BY_LAG,
    BY_PARAMS,
    CUMULATIVE,
    VALUE,
    Floats,
    Integers,
    call_curve,
    first_from,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.parts.polynomials import NODES, ORDER, interpolate, mean_between

MOST_PANELS = 192
STRIDE = ORDER + 1  # A polynomial, and then the area before its panel.
_MISFIT = 1e-12  # Of the kernel's mass.
_SPENT = 1e-14
_FIRST_WIDTH = 1 / math.sqrt(2)  # In bins. No kink then falls on an edge, where it would not show.


class Panels(NamedTuple):
    """Those of one kernel. Row 0 is its cumulative, and the others that by each parameter."""

    edges: Floats
    polynomials: Floats  # [panel, row, STRIDE], flat.
    size: int
    n_rows: int


@helper
def _keep(rows: Floats, width: float, panel: int, panels: Panels) -> None:
    """Append a panel whose rows hold values at the nodes."""
    panels.edges[panel + 1] = panels.edges[panel] + width
    for row in range(panels.n_rows):
        at, values = (panel * panels.n_rows + row) * STRIDE, rows[BY_PARAMS + row - 1 if row else 0]
        for k in range(ORDER):
            panels.polynomials[at + k] = values[k]
        interpolate(panels.polynomials, at)
        area = 0.0
        if panel:
            last, length = (
                at - panels.n_rows * STRIDE,
                panels.edges[panel] - panels.edges[panel - 1],
            )
            area = panels.polynomials[last + ORDER]
            area += length * mean_between(panels.polynomials, last, -1.0, 1.0)
        panels.polynomials[at + ORDER] = area


@helper
def _fill(
    addresses: Integers,
    params: Floats,
    scales: tuple[float, float, float],
    work: tuple[Floats, Floats],
    panels: Panels,
) -> tuple[int, float]:
    """The number of panels, which is 0 if they do not suffice, and the kernel's reach."""
    (unit, horizon, tolerance), (lags, rows) = scales, work
    size, width, before, panels.edges[0] = 0, _FIRST_WIDTH * unit, 0.0, 0.0
    while size < MOST_PANELS - 1 and width > 1e-15 * unit:
        low, at = panels.edges[size], size * panels.n_rows * STRIDE
        for k in range(ORDER):
            lags[k] = low + width * (1 + NODES[k]) / 2
        lags[ORDER] = low + width
        call_curve(addresses[CUMULATIVE], lags, params, addresses, rows)
        _keep(rows, width, size, panels)
        after = rows[VALUE, ORDER]
        misfit = abs(mean_between(panels.polynomials, at, -1.0, -1.0) - before)
        misfit += abs(mean_between(panels.polynomials, at, 1.0, 1.0) - after)
        if not misfit * min(width / unit, 1.0) <= tolerance:
            width /= 2 if size else 8
            continue
        size, before, low = size + 1, after, low + width
        if low >= horizon:
            return size, math.inf
        if abs(after - 1) <= _SPENT and rows[BY_LAG, ORDER] * low <= 100 * _SPENT:
            rows.fill(0.0)
            rows[VALUE].fill(after)
            _keep(rows, horizon, size, panels)
            return size + 1, low
        width = min(2 * width, low)
    return 0, math.nan


@allocating
def tabulate(
    addresses: Integers, params: Floats, unit: float, horizon: float, panels: Panels
) -> tuple[int, float]:
    """`_fill` up to the horizon, for bins of about this `unit`.

    The tolerance widens for a cumulative that is itself less accurate.
    """
    lags, rows = np.full(ORDER + 1, horizon), np.zeros((BY_PARAMS + panels.n_rows - 1, ORDER + 1))
    own = rows[: BY_PARAMS + params.size]
    call_curve(addresses[CUMULATIVE], lags[:1], params, addresses, own)
    mass, size, reach = rows[VALUE, 0], 0, math.nan
    for attempt in range(4 if 0 <= mass < math.inf else 0):
        scales = unit, horizon, mass * _MISFIT * 1000.0**attempt + 1e-300
        size, reach = _fill(addresses, params, scales, (lags, rows), panels)
        if size:
            break
    return size, reach


@helper
def _panel_of(panels: Panels, lag: float) -> int:
    return first_from(panels.edges, 1, panels.size, lag) - 1


@helper
def _mean_in(panels: Panels, panel: int, row: int, low: float, high: float) -> float:
    start = panels.edges[panel]
    scale, at = 2 / (panels.edges[panel + 1] - start), (panel * panels.n_rows + row) * STRIDE
    return mean_between(
        panels.polynomials, at, (low - start) * scale - 1, (high - start) * scale - 1
    )


@helper
def mean_cumulative(panels: Panels, low: float, high: float, out: Floats) -> None:
    """Its mean over the lags from `low` to `high`, which are at least 0, in each row of `out`."""
    first, last, areas = _panel_of(panels, low), _panel_of(panels, high), panels.polynomials[ORDER:]
    for row in range(out.size):
        if first == last:
            out[row] = _mean_in(panels, first, row, low, high) if high > 0 else 0.0
        else:
            opens, closes = panels.edges[first + 1], panels.edges[last]
            area = areas[(last * panels.n_rows + row) * STRIDE]
            area -= areas[((first + 1) * panels.n_rows + row) * STRIDE]
            area += (opens - low) * _mean_in(panels, first, row, low, opens)
            area += (high - closes) * _mean_in(panels, last, row, closes, high)
            out[row] = area / (high - low)


@helper
def is_smooth(panels: Panels, low: float, high: float, length: float) -> bool:
    """Whether one polynomial follows the kernel over any such length of these lags."""
    smooth = low >= length and low > 0
    for panel in range(_panel_of(panels, low), _panel_of(panels, high) + 1):
        start = panels.edges[panel]
        smooth &= panels.edges[panel + 1] - start >= min(length, 0.99 * start if panel else length)
    return smooth
