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
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from hawkes_ppl._engine.core.elementary import decay, largest
from hawkes_ppl._engine.core.layout import (
    RATE_ADJOINT,
    RATE_RANGE,
    RATES,
    Floats,
    call_baseline_adjoint,
    call_baseline_curve,
    call_baseline_range,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.core.simd import WIDTH, Lanes, add_to, load, scratch, splat, store, total
from hawkes_ppl._engine.nonlinear.drive import Drive, baseline_at, excitation_at
from hawkes_ppl._engine.nonlinear.link_functions import (
    RECTIFIED,
    SOFTPLUS,
    log_intensity,
    on_lanes,
)

VALUE_ONLY, GRADIENT, CURVATURE = range(3)

_ORDER = 2 * WIDTH
_ABSCISSAE = np.r_[-1.0, legendre.Legendre.basis(_ORDER - 1).deriv().roots().real, 1.0]
_COEFFICIENTS = np.linalg.inv(legendre.legvander(_ABSCISSAE, _ORDER - 1))
# The nodes in [0, 1], and the weights for the mean and for the last two coefficients.
_RULE = np.ascontiguousarray([(1 + _ABSCISSAE) / 2, *_COEFFICIENTS[[0, -2, -1]]])
_NODES, _MEAN, _TAIL = 0, _ORDER, 2 * _ORDER

_FIRST_PANEL, _GROWTH = 12.0, 6.0  # Over the fastest rate, and times the lag.
_ROUGHNESS, _NEARNESS = 3e-6, 1e-4  # The shares that the two tests allow.
_NEGLIGIBLE = 1e-13  # In expected events.
_STRAIGHT = 36.0  # So many scales from 0, softplus has no bend left.
_SHORTEST, _MOST_PANELS = 1e-11, 1_000_000


class Gap(NamedTuple):
    """Its channels' levels begin at `levels[at]`, and hold at the time `origin`."""

    levels: Floats
    at: int
    origin: float


class Tally(NamedTuple):
    """Derivatives of the log-likelihood, to which each gap adds. Its caller clears them."""

    order: int  # How many to take.
    by_level: Floats  # By channel, and after the last channel by a constant baseline.
    bends: Floats  # [pair, lane]: minus the second derivatives by the same, in a lower triangle.
    by_rate: Floats  # [channel, lane], at fixed levels.
    by_scale: Floats  # [lane]
    by_baseline: Floats  # By the parameters of one that is not constant.
    factors: Floats  # Scratch, [channel, node]: the decays, and then ones.
    nodes: Floats  # Scratch, [2, node]: times, and values there.


@helper
def pair_of(channel: int, other: int) -> int:
    """Their place in a lower triangle. The first must not be the smaller."""
    return channel * (channel + 1) // 2 + other


@allocating
def empty_tally(drive: Drive, order: int) -> Tally:
    room = drive.rates.size + 1
    return Tally(
        order,
        scratch((room + WIDTH,)),
        scratch((pair_of(room, 0) if order == CURVATURE else 0, WIDTH)),
        scratch((room, WIDTH)),
        scratch((WIDTH,)),
        scratch((drive.baseline.size,)),
        scratch((room, _ORDER)),
        scratch((2, _ORDER)),
    )


@helper
def _weighted(row: int, early: Lanes, late: Lanes) -> float:
    return total(load(_RULE, row) * early + load(_RULE, row + WIDTH) * late)


@helper
def _tail(early: Lanes, late: Lanes) -> float:
    return abs(_weighted(_TAIL, early, late)) + abs(_weighted(_TAIL + _ORDER, early, late))


@helper
def _drive_at(drive: Drive, gap: Gap, level: float, lag: float) -> float:
    """`level` is that of a flat baseline, or else NaN."""
    own = baseline_at(drive, gap.origin + lag) if math.isnan(level) else level
    return own + excitation_at(drive, gap.levels, gap.at, lag)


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
        early, late = load(nodes, _ORDER), load(nodes, _ORDER + WIDTH)
    for c in range(drive.facts[0].size):
        rate, height = -drive.rates[np.uintp(c)], gap.levels[np.uintp(gap.at + c)]
        first, second = decay(lags[0] * rate), decay(lags[1] * rate)
        store(tally.factors, c * _ORDER, first)
        store(tally.factors, c * _ORDER + WIDTH, second)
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
def _first_crossing(x: Floats, first: int, last: int) -> int:
    """The node from `first` to `last` before which the drive changes its sign, or else 0."""
    for i in range(first + 1, last + 1):
        if (x[i] > 0) != (x[first] > 0):
            return i
    return 0


@helper
def _may_dip(x: Floats, width: float) -> bool:
    """Whether the drive bends enough to cross 0 and come back between two nodes."""
    nodes, may = _RULE[0], False
    for i in range(1, _ORDER - 1):
        share = (nodes[i] - nodes[i - 1]) / (nodes[i + 1] - nodes[i - 1])
        sag = x[i - 1] + share * (x[i + 1] - x[i - 1]) - x[i]
        may |= (sag * x[i] > x[i] * x[i]) & (abs(sag) * width > _NEGLIGIBLE)
    return may


@helper
def _root(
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
def _add_bend(drive: Drive, tally: Tally, bend: float) -> None:
    """At the lag of the latest `excitation_at`."""
    size = drive.facts[0].size
    for c in range(size + 1):
        own = bend * (drive.factors[c] if c < size else 1.0)
        for other in range(c + 1):
            tally.bends[pair_of(c, other), 0] += own * (
                drive.factors[other] if other < size else 1.0
            )


@helper
def _add_kink(drive: Drive, gap: Gap, tally: Tally, level: float, root: float, near: float) -> None:
    """All the curvature of the rectifier's integral lies at the roots."""
    rise = _drive_at(drive, gap, level, root) - _drive_at(drive, gap, level, root - near)
    if abs(rise) * near > _NEGLIGIBLE**2:
        _add_bend(drive, tally, near / abs(rise))


@helper
def _add_to_baseline(drive: Drive, tally: Tally, time: float, slope: float) -> None:
    if drive.facts[0].is_flat:
        tally.by_level[drive.facts[0].size] += slope
    else:
        point, addresses = drive.point, drive.addresses
        point[0, 0], point[1, 0] = time, slope
        call_baseline_adjoint(
            addresses[RATE_ADJOINT],
            point[0],
            point[1],
            drive.baseline,
            addresses,
            tally.by_baseline,
        )


@helper
def _add_slopes(
    drive: Drive, gap: Gap, tally: Tally, lags: tuple[Lanes, Lanes], slopes: tuple[Lanes, Lanes]
) -> None:
    """Pass the derivatives by the drive at a panel's nodes on to the channels."""
    for c in range(drive.facts[0].size):
        early = slopes[0] * load(tally.factors, c * _ORDER)
        late = slopes[1] * load(tally.factors, c * _ORDER + WIDTH)
        tally.by_level[np.uintp(c)] += total(early + late)
        height = gap.levels[np.uintp(gap.at + c)]
        add_to(tally.by_rate, c * WIDTH, (early * lags[0] + late * lags[1]) * -height)


@helper
def _add_bends(size: int, tally: Tally, bends: tuple[Lanes, Lanes]) -> None:
    factors = tally.factors
    store(factors, size * _ORDER, splat(1.0))
    store(factors, size * _ORDER + WIDTH, splat(1.0))
    for c in range(size + 1):
        early, late = (
            bends[0] * load(factors, c * _ORDER),
            bends[1] * load(factors, c * _ORDER + WIDTH),
        )
        for other in range(c + 1):
            at = other * _ORDER
            both = early * load(factors, at) + late * load(factors, at + WIDTH)
            add_to(tally.bends, pair_of(c, other) * WIDTH, both)


@helper
def _over_piece(
    drive: Drive, gap: Gap, tally: Tally, span: tuple[float, float], piece: tuple[float, float]
) -> float:
    """`integrate`, where the baseline is a (level, longest panel), with NaN for a curved one."""
    (low, high), (level, longest), own = span, piece, drive.facts[0]
    area, by_baseline, allowed, root, is_after_root = 0.0, 0.0, math.inf, math.inf, False
    first_panel, longest = _FIRST_PANEL / own.fastest, min(longest, high - low)
    for _ in range(_MOST_PANELS):
        if not low < high:
            if tally.order and not math.isnan(level):
                _add_to_baseline(drive, tally, gap.origin + (span[0] + high) / 2, by_baseline)
            return area
        usual = min(max(first_panel, _GROWTH * low), longest)
        stop = min(low + max(min(usual, allowed), _SHORTEST * low), root, high)
        width = stop - low
        lags = low + width * load(_RULE, _NODES), low + width * load(_RULE, _NODES + WIDTH)
        early, late = _drive_on(drive, gap, tally, level, lags)

        is_rough = False
        if own.kind == RECTIFIED:
            x = tally.nodes[1]
            store(tally.nodes, _ORDER, early)
            store(tally.nodes, _ORDER + WIDTH, late)
            i = _first_crossing(x, int(is_after_root), _ORDER - 1 - (stop == root))
            if i and width > 2 * _SHORTEST * max(usual, low):
                around = low + width * _RULE[0, i - 1], low + width * _RULE[0, i]
                root = _root(drive, gap, level, around, (x[i - 1], x[i]))
                continue
            is_rough, on = _may_dip(x, width), 1.0 * (_weighted(_MEAN, early, late) > 0)
            first = on * early, splat(on), splat(0.0), splat(0.0)
            second = on * late, splat(on), splat(0.0), splat(0.0)
        else:
            first, second = (
                on_lanes(own.kind, own.scale, early),
                on_lanes(own.kind, own.scale, late),
            )
            is_rough = own.kind == SOFTPLUS and _is_near_the_bend(own.scale, early, late)
        mass = width * _weighted(_MEAN, first[0], second[0])
        if not abs(mass) < math.inf:
            return math.inf
        is_rough |= width * _tail(first[0], second[0]) > _ROUGHNESS * mass + _NEGLIGIBLE * (
            1 + area
        )
        if is_rough and width > 2 * _SHORTEST * max(usual, low):
            allowed = width / 3
            continue

        if tally.order:
            weights = -width * load(_RULE, _MEAN), -width * load(_RULE, _MEAN + WIDTH)
            slopes = weights[0] * first[1], weights[1] * second[1]
            _add_slopes(drive, gap, tally, lags, slopes)
            add_to(tally.by_scale, 0, weights[0] * first[3] + weights[1] * second[3])
            by_baseline += total(slopes[0] + slopes[1])
            if math.isnan(level):
                nodes, addresses = tally.nodes, drive.addresses
                store(nodes, _ORDER, slopes[0])
                store(nodes, _ORDER + WIDTH, slopes[1])
                call_baseline_adjoint(
                    addresses[RATE_ADJOINT],
                    nodes[0],
                    nodes[1],
                    drive.baseline,
                    addresses,
                    tally.by_baseline,
                )
            if tally.order == CURVATURE and own.kind != RECTIFIED:
                _add_bends(
                    own.size, tally, (0.0 - weights[0] * first[2], 0.0 - weights[1] * second[2])
                )
            elif tally.order == CURVATURE and stop == root:
                _add_kink(drive, gap, tally, level, root, 1e-6 * usual)
        area, low, allowed, is_after_root = area + mass, stop, 2.5 * allowed, stop == root
        root = math.inf if is_after_root else root
    return math.nan


@helper
def integrate(drive: Drive, gap: Gap, tally: Tally, start: float, end: float) -> float:
    """The integral of the intensity between two times in a gap. The tally loses its derivatives."""
    area = 0.0
    while start < end and area < math.inf:
        level, until, smooth = drive.baseline[0], end, math.inf
        if not drive.facts[0].is_flat:
            level, _, until, smooth = call_baseline_range(
                drive.addresses[RATE_RANGE], start, end, drive.baseline
            )
            if not (until > start and smooth > 0 and abs(level) < math.inf):
                return math.nan
        span, piece = (start - gap.origin, until - gap.origin), (level, smooth)
        area += _over_piece(
            drive, gap, tally, span, piece if smooth == math.inf else (math.nan, smooth)
        )
        start = until
    return area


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
    _add_to_baseline(drive, tally, window[1], n_events * slope)
    if tally.order == CURVATURE:
        _add_bend(drive, tally, -n_events * bend)
    return value + n_events * logarithm
