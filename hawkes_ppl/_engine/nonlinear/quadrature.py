"""The integral of the intensity over a gap, and its derivatives, by adaptive quadrature.

A *panel* has 16 Gauss-Lobatto nodes. The first spans a few of the fastest time constants, and each
later one a few times all before it, so that every exponential is resolved while it lasts. A panel
shrinks until the last two Legendre coefficients of the intensity are small. The rule is exact to
twice that degree, so its error is about the square of their share.

That test would miss a slight bend beside a large linear part. So under softplus it is also made
on 1 / (x^2 + (pi scale)^2), which has the same singularities and nothing else. Under the rectifier,
panels end at the roots of the drive.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from hawkes_ppl._engine.core.elementary import decay, largest
from hawkes_ppl._engine.core.layout import (
    RATE_RANGE,
    RATES,
    call_baseline_curve,
    call_baseline_range,
)
from hawkes_ppl._engine.core.linking import helper
from hawkes_ppl._engine.core.simd import WIDTH, Lanes, load, splat, store, total
from hawkes_ppl._engine.nonlinear.drive import Drive, baseline_at, excitation_at
from hawkes_ppl._engine.nonlinear.link_functions import (
    RECTIFIED,
    SOFTPLUS,
    log_intensity,
    on_lanes,
)
from hawkes_ppl._engine.nonlinear.roots import (
    NEGLIGIBLE,
    add_kink,
    find_root,
    first_crossing,
    may_dip,
)
from hawkes_ppl._engine.nonlinear.tally import (
    CURVATURE,
    N_NODES,
    Gap,
    Tally,
    add_bend,
    add_panel,
    add_to_baseline,
)

_ABSCISSAE = np.r_[-1.0, legendre.Legendre.basis(N_NODES - 1).deriv().roots().real, 1.0]
_COEFFICIENTS = np.linalg.inv(legendre.legvander(_ABSCISSAE, N_NODES - 1))
# The nodes in [0, 1], and the weights for the mean and for the last two coefficients.
_RULE = np.ascontiguousarray([(1 + _ABSCISSAE) / 2, *_COEFFICIENTS[[0, -2, -1]]])
_NODES, _MEAN, _TAIL = 0, N_NODES, 2 * N_NODES

_FIRST_PANEL, _GROWTH = 12.0, 6.0  # Over the fastest rate, and times the lag.
_ROUGHNESS, _NEARNESS = 3e-6, 1e-4  # The shares that the two tests allow.
_STRAIGHT = 36.0  # So many scales from 0, softplus has no bend left.
_SHORTEST, _MOST_STEPS = 1e-11, 1_000_000


@helper
def _weighted(row: int, early: Lanes, late: Lanes) -> float:
    return total(load(_RULE, row) * early + load(_RULE, row + WIDTH) * late)


@helper
def _tail(early: Lanes, late: Lanes) -> float:
    return abs(_weighted(_TAIL, early, late)) + abs(_weighted(_TAIL + N_NODES, early, late))


@helper
def _drive_on(
    drive: Drive, gap: Gap, tally: Tally, level: float, lags: tuple[Lanes, Lanes]
) -> tuple[Lanes, Lanes]:
    """At the nodes of a panel. It leaves the decays and any times in the tally."""
    early = late = splat(level)
    if math.isnan(level):
        nodes, addresses = tally.nodes, drive.addresses
        store(nodes, 0, gap.origin + lags[0])
        store(nodes, WIDTH, gap.origin + lags[1])
        call_baseline_curve(addresses[RATES], nodes[0], drive.baseline, addresses, nodes[1])
        early, late = load(nodes, N_NODES), load(nodes, N_NODES + WIDTH)
    for c in range(drive.facts[0].size):
        rate, height = -drive.rates[np.uintp(c)], gap.levels[np.uintp(gap.at + c)]
        first, second = decay(lags[0] * rate), decay(lags[1] * rate)
        store(tally.factors, c * N_NODES, first)
        store(tally.factors, c * N_NODES + WIDTH, second)
        early, late = early + height * first, late + height * second
    return early, late


@helper
def _is_near_the_bend(scale: float, early: Lanes, late: Lanes) -> bool:
    """Whether softplus has a singularity too near to a panel with this drive."""
    early, late = early * (1 / scale), late * (1 / scale)
    first, second = 1.0 / (early * early + math.pi**2), 1.0 / (late * late + math.pi**2)
    if _tail(first, second) <= _NEARNESS * _weighted(_MEAN, first, second):
        return False
    high = max(largest(early), largest(late))
    low = -max(largest(0.0 - early), largest(0.0 - late))
    margin = _STRAIGHT + (high - low) / 20
    return low < margin and high > -margin


@helper
def _over_piece(
    drive: Drive, gap: Gap, tally: Tally, span: tuple[float, float], piece: tuple[float, float]
) -> float:
    """`integrate`, where the baseline is a (level, longest panel), with NaN for a curved one."""
    (low, high), (level, longest), own = span, piece, drive.facts[0]
    area, by_baseline, allowed, root, is_after_root = 0.0, 0.0, math.inf, math.inf, False
    first_panel, longest = _FIRST_PANEL / own.fastest, min(longest, high - low)
    for _ in range(_MOST_STEPS):
        if not low < high:
            if tally.order and not math.isnan(level):
                add_to_baseline(drive, tally, gap.origin + (span[0] + high) / 2, by_baseline)
            return area
        usual = min(max(first_panel, _GROWTH * low), longest)
        stop = min(low + max(min(usual, allowed), _SHORTEST * low), root, high)
        width = stop - low
        can_shrink = width > 2 * _SHORTEST * max(usual, low)
        lags = low + width * load(_RULE, _NODES), low + width * load(_RULE, _NODES + WIDTH)
        early, late = _drive_on(drive, gap, tally, level, lags)

        if own.kind == RECTIFIED:
            x = tally.nodes[1]
            store(tally.nodes, N_NODES, early)
            store(tally.nodes, N_NODES + WIDTH, late)
            i = first_crossing(x, int(is_after_root), N_NODES - 1 - (stop == root))
            if i and can_shrink:
                around = low + width * _RULE[0, i - 1], low + width * _RULE[0, i]
                root = find_root(drive, gap, level, around, (x[i - 1], x[i]))
                continue
            is_rough, on = may_dip(x, _RULE[0], width), 1.0 * (_weighted(_MEAN, early, late) > 0)
            first = on * early, splat(on), splat(0.0), splat(0.0)
            second = on * late, splat(on), splat(0.0), splat(0.0)
        else:
            first = on_lanes(own.kind, own.scale, early)
            second = on_lanes(own.kind, own.scale, late)
            is_rough = own.kind == SOFTPLUS and _is_near_the_bend(own.scale, early, late)
        mass = width * _weighted(_MEAN, first[0], second[0])
        if not abs(mass) < math.inf:
            return math.inf
        tolerance = _ROUGHNESS * mass + NEGLIGIBLE * (1 + area)
        is_rough |= width * _tail(first[0], second[0]) > tolerance
        if is_rough and can_shrink:
            allowed = width / 3
            continue

        if tally.order:
            weights = width * load(_RULE, _MEAN), width * load(_RULE, _MEAN + WIDTH)
            by_baseline += add_panel(drive, gap, tally, lags, weights, (first, second), level)
            if tally.order == CURVATURE and stop == root:
                add_kink(drive, gap, tally, level, root, 1e-6 * usual)
        area, low, allowed, is_after_root = area + mass, stop, 2.5 * allowed, stop == root
        root = math.inf if is_after_root else root
    return math.nan


@helper
def integrate(drive: Drive, gap: Gap, tally: Tally, start: float, end: float) -> float:
    """The integral of the intensity between two times in a gap. The tally loses its derivatives."""
    area = 0.0
    for _ in range(_MOST_STEPS):
        if not (start < end and area < math.inf):
            return area
        level, until, smooth = drive.baseline[0], end, math.inf
        if not drive.facts[0].is_flat:
            known = call_baseline_range(drive.addresses[RATE_RANGE], start, end, drive.baseline)
            level, until, smooth = known[0], known[2], known[3]
            if not (until > start and smooth > 0 and abs(level) < math.inf):
                break
            until = min(until, start + _GROWTH * smooth)  # Later on it may be smoother.
        span, piece = (start - gap.origin, until - gap.origin), (level, smooth)
        area += _over_piece(
            drive, gap, tally, span, piece if smooth == math.inf else (math.nan, smooth)
        )
        start = until
    return math.nan


@helper
def gap_loglik(
    drive: Drive, gap: Gap, tally: Tally, window: tuple[float, float], n_events: int
) -> float:
    """That of no event in a window within a gap, and then of so many at its end."""
    value, own = -integrate(drive, gap, tally, window[0], window[1]), drive.facts[0]
    if not n_events:
        return value
    lag = window[1] - gap.origin
    x = baseline_at(drive, window[1]) + excitation_at(drive, gap.levels, gap.at, lag)
    logarithm, slope, bend, by_scale = log_intensity(own.kind, own.scale, x)
    for c in range(own.size):
        share = n_events * slope * drive.factors[c]
        tally.by_level[c] += share
        tally.by_rate[c, 0] -= share * lag * gap.levels[gap.at + c]
    tally.by_scale[0] += n_events * by_scale
    add_to_baseline(drive, tally, window[1], n_events * slope)
    if tally.order == CURVATURE:
        add_bend(drive, tally, -n_events * bend)
    return value + n_events * logarithm
