"""Immigration by a renewal process: a filter over which event was the latest immigrant.

Node 0 is the origin, and node i the i-th event of one type. With f the density of a wait and
phi the excitation, the weight of the labellings in which i is an immigrant is

    w_i = sum over j < i of w_j * phi_(j+1) * ... * phi_(i-1) * f(t_i - t_j),

and the likelihood is the same sum at the end, with the survival function S in place of f.
The filter holds the logarithm of each candidate j's product, relative to the newest.

The oldest candidates are dropped, a block of lanes at a time, once they are negligible both in
w_i and supposing that no immigrant ever comes again. For a hazard that only rises the first
test bounds all their later shares, and for one that only falls the second does. So a long gap
cannot revive a dropped candidate.

The backward pass recomputes each term, as a tape of them would be slower to map than to make.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.elementary import decay, largest
from hawkes_ppl._engine.core.layout import (
    BY_PARAMS,
    CUMULATIVE,
    FILTER,
    FILTERED_CURVE,
    FILTERED_RATES,
    FILTERING,
    LATEST,
    LATEST_IMMIGRANT,
    LOG_DENSITY,
    VALUE,
    Floats,
    Integers,
    call_curve,
)
from hawkes_ppl._engine.core.linking import Routines, allocating, helper, implements
from hawkes_ppl._engine.core.simd import (
    WIDTH,
    add_up,
    any_lane,
    first_lanes,
    load,
    padded,
    scratch,
    splat,
    store,
    total,
    where,
)

_TOLERANCE = 2  # Among the parameters.
_NO_WAIT = 1e-250  # Laws take the logarithm of a wait.
_NEEDS = LOG_DENSITY, CUMULATIVE
# The gradient by an excitation of 0 is a limit, which the first of these stands in for. Should
# that give the event a real chance to be a child, the second takes its place.
_LOG_ZEROS = -645.0, -1e9
_SWAMPING = 1e4  # Undoing a larger change of the weights loses digits, so they are summed anew.


class _Filter(NamedTuple):
    nodes: Floats
    weights: Floats  # Logarithms. A dropped candidate keeps its last.
    hazards_to_end: Floats  # -log S from each node to the end.
    lags: Floats
    rows: Floats  # Of a curve at the lags of the live candidates.
    params: Floats
    addresses: Integers


@helper
def _evaluate(f: _Filter, role: int, low: int, stop: int, time: float, n_rows: int) -> None:
    """A curve at the lags from the candidates low:stop to a time."""
    for j in range(low, stop, WIDTH):
        lags = time - load(f.nodes, j)
        store(f.lags, j - low, where(lags > 0.0, lags, _NO_WAIT))
    count = padded(stop - low) if role == LOG_DENSITY else stop - low
    call_curve(f.addresses[role], f.lags[:count], f.params, f.addresses, f.rows[:n_rows])


@helper
def log_total(f: _Filter, role: int, low: int, stop: int, time: float) -> float:
    """log sum of weight * f as LOG_DENSITY, or of weight * S. Its terms are left in the rows."""
    _evaluate(f, role, low, stop, time, 1)
    sign, tops, sums = 1.0 if role == LOG_DENSITY else -1.0, splat(-math.inf), splat(0.0)
    for j in range(low, stop, WIDTH):
        terms = where(
            first_lanes(stop - j), load(f.weights, j) + sign * load(f.rows, j - low), -math.inf
        )
        store(f.rows, j - low, terms)
        tops = where(terms > tops, terms, tops)
    top = largest(tops)
    for j in range(0, stop - low, WIDTH):
        sums += decay(load(f.rows, j) - top)
    return top + math.log(total(sums))


@allocating
def open_filter(
    times: Floats, origin: float, end: float, params: Floats, addresses: Integers
) -> _Filter:
    size = padded(times.size + 1)
    nodes, weights, hazards_to_end = scratch((size,)), scratch((size,)), scratch((size,))
    nodes.fill(origin)
    for i, time in enumerate(times):
        nodes[i + 1] = time
    f = _Filter(
        nodes, weights, hazards_to_end, scratch((size,)), scratch((5, size)), params, addresses
    )
    _evaluate(f, CUMULATIVE, 0, times.size + 1, end, 1)
    for i in range(times.size + 1):
        hazards_to_end[i] = f.rows[VALUE, i]
    return f


@helper
def filter_step(
    f: _Filter, i: int, log_phi: float, low: int, best: float
) -> tuple[float, int, float]:
    """Pass node i. Returns log(w_i / w_(i-1)), the oldest candidate, and the best fate."""
    born, slack, kept = log_total(f, LOG_DENSITY, low, i, f.nodes[i]), f.params[_TOLERANCE], low
    slack = math.log(slack)
    while kept + WIDTH < i and not (
        any_lane(load(f.rows, kept - low) > born + slack)
        or any_lane(load(f.weights, kept) - load(f.hazards_to_end, kept) > best + slack)
    ):
        kept += WIDTH
    change = log_phi - born
    for j in range(kept, i + 1, WIDTH):
        store(f.weights, j, where(first_lanes(i - j), load(f.weights, j) + change, 0.0))
    return born, kept, max(best + change, -f.hazards_to_end[i])


@helper
def _share_among_waits(
    f: _Filter, role: int, low: int, stop: int, time: float, norm: float, out: tuple[Floats, Floats]
) -> float:
    """Share out exp(-norm) among the waits from the candidates that reach a time.

    Each share is added to its candidate's chance of being an immigrant, and its gradient to
    the partials. Returns the sum of the chances before that.
    """
    _evaluate(f, role, low, stop, time, len(f.rows))
    (chances, partials), sign, size = out, 1.0 if role == LOG_DENSITY else -1.0, f.lags.size
    before, by_shape, by_scale = splat(0.0), splat(0.0), splat(0.0)
    chance = chances[stop] if role == LOG_DENSITY else 1.0
    for j in range(low, stop, WIDTH):
        terms = load(f.weights, j) + sign * load(f.rows, j - low) - norm
        shares, known = where(first_lanes(stop - j), chance * decay(terms), 0.0), load(chances, j)
        before += where(first_lanes(stop - j), known, 0.0)
        store(chances, j, known + shares)
        at = BY_PARAMS * size + j - low
        by_shape += where(shares > 0.0, shares * load(f.rows, at), 0.0)
        by_scale += where(shares > 0.0, shares * load(f.rows, at + size), 0.0)
    partials[0] += sign * total(by_shape)
    partials[1] += sign * total(by_scale)
    return total(before)


@allocating
def _smooth(
    times: Floats,
    excitation: Floats,
    span: tuple[float, float],
    params: Floats,
    addresses: Integers,
    log_zero: float,
) -> tuple[float, Floats, Floats, float]:
    """The log-likelihood, its gradients by excitation and parameters, and the stand-in's effect."""
    f, n = open_filter(times, span[0], span[1], params, addresses), times.size
    births, logs, lows = np.empty(n), np.empty(n), np.zeros(n + 1, np.int64)
    best = -f.hazards_to_end[0]
    for i in range(n):
        logs[i] = math.log(excitation[i]) if excitation[i] else log_zero
        births[i], lows[i + 1], best = filter_step(f, i + 1, logs[i], lows[i], best)
    last = log_total(f, CUMULATIVE, lows[n], n + 1, span[1])
    value, out, effect = add_up(births) + last, (scratch(f.lags.shape), np.zeros(2)), 0.0

    _share_among_waits(f, CUMULATIVE, lows[n], n + 1, span[1], last, out)
    for i in range(n - 1, -1, -1):  # The cotangent of event i takes the place of its birth.
        for j in range(lows[i + 1], i + 1, WIDTH):
            store(f.weights, j, load(f.weights, j) - (logs[i] - births[i]))
        if abs(logs[i] - births[i]) > _SWAMPING:
            f.weights[i] = 0.0
            for j in range(i - 1, lows[i + 1] - 1, -1):
                f.weights[j] = f.weights[j + 1] + (logs[j] - births[j])
        child = _share_among_waits(f, LOG_DENSITY, lows[i], i + 1, times[i], births[i], out)
        births[i] = child / (excitation[i] or math.exp(log_zero)) if child else 0.0
        effect += 0.0 if excitation[i] else child
    return value, births, out[1], effect


@implements(FILTERING, needs=_NEEDS)
def loglik(
    times: Floats,
    excitation: Floats,
    span: tuple[float, float],
    sign: float,
    params: Floats,
    addresses: Integers,
    cotangent: Floats,
    gradient: Floats,
) -> float:
    for i in range(times.size):
        if not times[i] > (times[i - 1] if i else span[0]):
            return math.nan
    for log_zero in _LOG_ZEROS:
        value, by_phi, partials, effect = _smooth(
            times, excitation, span, params, addresses, log_zero
        )
        if not effect > 1e-15:
            break
    for i in range(times.size):
        cotangent[i] += sign * by_phi[i]
    for i in range(partials.size):
        gradient[i] += sign * partials[i]
    return sign * value


@helper
def log_excitation(phi: float) -> float:
    return math.log(phi) if phi else -math.inf


@implements(FILTERED_CURVE, needs=_NEEDS)
def curves(
    times: Floats,
    excitation: Floats,
    origin: float,
    queries: Floats,
    params: Floats,
    addresses: Integers,
    integrate: bool,
    out: Floats,
) -> None:
    if not queries.size:
        return
    f = open_filter(times, origin, queries[-1], params, addresses)
    passed, low, best, log_survival = 0, 0, -f.hazards_to_end[0], 0.0
    for q, time in enumerate(queries):
        area = 0.0
        while passed < times.size and times[passed] < time:
            log_phi, passed = log_excitation(excitation[passed]), passed + 1
            left = log_total(f, CUMULATIVE, low, passed, f.nodes[passed]) if integrate else 0.0
            born, low, best = filter_step(f, passed, log_phi, low, best)
            area, log_survival = (
                area + log_survival - left,
                np.logaddexp(left + log_phi - born, 0.0),
            )
        left = log_total(f, CUMULATIVE, low, passed + 1, time) if time > origin else 0.0
        if integrate:
            out[q], log_survival = max(area + log_survival - left, 0.0) if q else 0.0, left
        else:
            rate = math.exp(log_total(f, LOG_DENSITY, low, passed + 1, time) - left)
            out[q] = rate if time >= origin else math.nan


@helper
def _draw_candidate(f: _Filter, role: int, low: int, stop: int, time: float, uniform: float) -> int:
    """A candidate, by its share of `log_total`."""
    norm = log_total(f, role, low, stop, time)
    for j in range(low, stop - 1):
        uniform -= math.exp(f.rows[VALUE, j - low] - norm)
        if uniform < 0:
            return j
    return stop - 1


@implements(LATEST_IMMIGRANT, needs=_NEEDS)
def latest(
    times: Floats,
    excitation: Floats,
    span: tuple[float, float],
    params: Floats,
    addresses: Integers,
    uniform: float,
) -> float:
    f, n = open_filter(times, span[0], span[1], params, addresses), times.size
    low, best = 0, -f.hazards_to_end[0]
    for i in range(n):
        _, low, best = filter_step(f, i + 1, log_excitation(excitation[i]), low, best)
    return f.nodes[_draw_candidate(f, CUMULATIVE, low, n + 1, span[1], uniform)]


@allocating
def draw_immigrants(
    times: Floats,
    excitation: Floats,
    span: tuple[float, float],
    params: Floats,
    addresses: Integers,
    rng: np.random.Generator,
) -> Floats:
    """1 for each immigrant of one labelling, drawn from the last immigrant back to the first."""
    f, n = open_filter(times, span[0], span[1], params, addresses), times.size
    changes, lows, best = np.empty(n), np.zeros(n + 1, np.int64), -f.hazards_to_end[0]
    for i in range(n):
        log_phi = log_excitation(excitation[i])
        born, lows[i + 1], best = filter_step(f, i + 1, log_phi, lows[i], best)
        changes[i] = log_phi - born
    labels, stop, role, time = np.zeros(n + 1), n + 1, CUMULATIVE, span[1]
    while stop:
        low, f.weights[stop - 1] = lows[stop - 1], 0.0
        for j in range(stop - 1, low, -1):
            f.weights[j - 1] = f.weights[j] + changes[j - 1]
        stop = _draw_candidate(f, role, low, stop, time, rng.random())
        labels[stop], role, time = 1.0, LOG_DENSITY, f.nodes[stop]
    return labels[1:]


ROUTINES: Routines = {FILTER: loglik, FILTERED_RATES: curves, LATEST: latest}
