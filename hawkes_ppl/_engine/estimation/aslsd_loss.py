"""Unbiased estimates of the squared loss and its gradient, from samples of events and of pairs.

With w for an event's impact, the loss of one target type is the sum of

    over pairs    2 w w' * correlation of their kernels - 2 w' kernel(gap),
    over events   w^2 * correlation of its kernel with itself,
    over events   2 w * integral of kernel * baseline - 2 baseline,
    and once      the integral of baseline^2.

The terms with a minus count only where the (later) event is of the target type, and no history.
No parameter may vary by sequence. Labyad (2024), theorem 4.3.1.
"""

import math

import numpy as np
from numba import types

from hawkes_ppl._engine.core.layout import (
    BASELINE,
    CHUNK,
    CUMULATIVE,
    DATA,
    DENSITY,
    IMPACT,
    IMPACT_CURVE,
    IN,
    OUT,
    OUT_INTEGERS,
    OUT_ROWS,
    PLAN,
    RATE_ADJOINT,
    RATES,
    WINDOW_INTEGRAL,
    Data,
    Floats,
    Integers,
    Plan,
    add_partials,
    call_baseline_adjoint,
    call_baseline_curve,
    call_baseline_integral,
    f8,
    i8,
    in_domain,
    read_params,
)
from hawkes_ppl._engine.core.linking import allocating, helper, implements
from hawkes_ppl._engine.estimation.aslsd_overlaps import (
    NODE_LAG,
    NODE_WEIGHT,
    NODES,
    add_closed,
    add_sampled,
    curve,
    curve_adjoint,
)
from hawkes_ppl._engine.estimation.aslsd_pairs import (
    EARLIER_MARK,
    GAP,
    HIGH,
    LATER_MARK,
    LOW,
    ORDERS,
    SCORED,
    TIME,
    WEIGHT,
)
from hawkes_ppl._engine.parts.impacts import has_impact, impact_weights, impact_weights_adjoint

# (data, plan, theta, sample, bounds, nodes, first node, gradient, ...) -> the estimate. The sample
# is in order of types, whose columns `bounds` marks. Without nodes it takes the closed forms.
_COMMON = DATA, PLAN, IN, OUT_ROWS, OUT_INTEGERS, NODES, i8, OUT


@allocating
def _impacts(plan: Plan, theta: Floats, marks: Floats, kind: int) -> Floats:
    weights = np.ones(marks.size)
    if has_impact(plan):
        impact_weights(marks, plan, theta, (0, kind, 0), weights)
    return weights


@allocating
def _impacts_adjoint(
    plan: Plan, theta: Floats, marks: Floats, kind: int, cotangent: Floats, gradient: Floats
) -> None:
    if plan.parts[IMPACT].n_slots:
        partials = impact_weights_adjoint(marks, plan, theta, (0, kind, 0), cotangent)
        add_partials(plan.slots, plan.parts[IMPACT], (0, kind, 0), 1.0, partials, gradient)


@implements(f8(*_COMMON, OUT), needs=(DENSITY, IMPACT_CURVE))
def pair_terms(
    data: Data,
    plan: Plan,
    theta: Floats,
    sample: Floats,
    bounds: Integers,
    nodes: Floats,
    node: int,
    gradient: Floats,
    summands: Floats,
) -> float:
    """`bounds` runs over [later type, earlier type]. `summands` takes each pair's own term."""
    total, n_types, n_nodes = 0.0, plan.n_types, nodes.shape[-1]
    for i in range(n_types):
        laters = [
            curve(plan, theta, (k, i), DENSITY, nodes[k, i, NODE_LAG]) for k in range(n_types)
        ]
        by_heights = np.zeros((n_types, n_nodes))
        for j in range(n_types):
            stop = bounds[i * n_types + j + 1]
            for done in range(bounds[i * n_types + j], stop, CHUNK):
                n = min(CHUNK, stop - done)
                marks = sample[LATER_MARK][done : done + n], sample[EARLIER_MARK][done : done + n]
                w, v = _impacts(plan, theta, marks[0], i), _impacts(plan, theta, marks[1], j)
                overlaps, cotangent, lags = np.zeros(n), np.empty(n), np.empty(n)
                for q in range(n):
                    cotangent[q] = sample[WEIGHT, done + q] * sample[ORDERS, done + q] * w[q] * v[q]
                for k in range(n_types):
                    kinds = k, i, j
                    if n_nodes:
                        own = nodes[k, i], laters[k].values, by_heights[k], (node + done) % n_nodes
                        add_sampled(
                            plan, theta, kinds, sample, done, own, cotangent, overlaps, gradient
                        )
                    else:
                        add_closed(plan, theta, kinds, sample, done, cotangent, overlaps, gradient)
                for q in range(n):  # A density may be undefined at 0.
                    lags[q] = sample[GAP, done + q] or data.end[0] - data.origin[0] or 1.0
                direct = curve(plan, theta, (i, j), DENSITY, lags)
                for q in range(n):
                    weight = sample[WEIGHT, done + q]
                    overlap = sample[ORDERS, done + q] * overlaps[q]
                    excites = -2 * sample[SCORED, done + q] * (sample[GAP, done + q] > 0)
                    by_earlier = w[q] * overlap + excites * direct.values[q]
                    summands[done + q] = v[q] * by_earlier
                    total += weight * summands[done + q]
                    cotangent[q] = weight * excites * v[q]
                    w[q], v[q] = weight * overlap * v[q], weight * by_earlier  # Their cotangents.
                curve_adjoint(plan, theta, direct, cotangent, gradient)
                for own_marks, kind, by_weight in (marks[0], i, w), (marks[1], j, v):
                    _impacts_adjoint(plan, theta, own_marks, kind, by_weight, gradient)
        for k in range(n_types):
            curve_adjoint(plan, theta, laters[k], by_heights[k], gradient)
    return total


@helper
def _sorted_until(times: Floats, low: int) -> int:
    """A baseline's routines take sorted times, so they get one rising run after another."""
    high = low + 1
    while high < times.size and times[high - 1] <= times[high]:
        high += 1
    return high


@helper
def _rates(addresses: Integers, params: Floats, times: Floats, out: Floats) -> None:
    high = 0
    while high < times.size:
        low, high = high, _sorted_until(times, high)
        call_baseline_curve(addresses[RATES], times[low:high], params, addresses, out[low:high])


@helper
def _rates_adjoint(
    addresses: Integers, params: Floats, times: Floats, cotangent: Floats, partials: Floats
) -> None:
    high, location = 0, addresses[RATE_ADJOINT]
    while high < times.size:
        low, high = high, _sorted_until(times, high)
        call_baseline_adjoint(
            location, times[low:high], cotangent[low:high], params, addresses, partials
        )


_BASELINE_ROLES = RATES, RATE_ADJOINT, WINDOW_INTEGRAL


@implements(
    f8(*_COMMON, OUT, types.UniTuple(f8, 3), OUT_ROWS),
    needs=(DENSITY, CUMULATIVE, IMPACT_CURVE, *_BASELINE_ROLES),
)
def baseline_terms(
    data: Data,
    plan: Plan,
    theta: Floats,
    sample: Floats,
    bounds: Integers,
    nodes: Floats,
    node: int,
    gradient: Floats,
    moments: Floats,
    windows: tuple[float, float, float],
    children: Floats,
) -> float:
    """`moments` are uniform on the windows, of which it takes (first start, last end, length).

    `children[target, source]` gains the expected numbers of those. Bad parameters give NaN.
    """
    if not in_domain(plan.slots, theta):
        return math.nan
    total, n_nodes, addresses = 0.0, nodes.shape[-1], plan.addresses[BASELINE]
    for k in range(plan.n_types):
        params = read_params(plan.slots, plan.parts[BASELINE], theta, (0, k, 0))
        partials, rates = np.zeros(params.size), np.empty(moments.size)
        mass = call_baseline_integral(
            addresses[WINDOW_INTEGRAL], *windows[:2], params, addresses, partials.copy()
        )
        if math.isnan(mass):  # The baseline is negative somewhere.
            return math.nan
        _rates(addresses, params, moments, rates)
        for q in range(moments.size):
            total += windows[2] / moments.size * rates[q] ** 2
            rates[q] *= 2 * windows[2] / moments.size
        _rates_adjoint(addresses, params, moments, rates, partials)

        for i in range(plan.n_types):
            done, n = bounds[i], bounds[i + 1] - bounds[i]
            marks = sample[LATER_MARK][done : done + n]
            w, by_weight = _impacts(plan, theta, marks, i), np.zeros(n)
            lags, factors, times, rates = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
            # One pass over the nodes, or the cumulative at HIGH less that at LOW.
            for edge in range(HIGH, HIGH - 1 if n_nodes else LOW - 1, -1):
                for q in range(n):
                    low, high = sample[LOW, done + q], sample[HIGH, done + q]
                    lag, factor = sample[edge, done + q], 1.0 if edge == HIGH else -1.0
                    if n_nodes:
                        p = (node + q) % n_nodes
                        lag = nodes[k, i, NODE_LAG, p]
                        factor = nodes[k, i, NODE_WEIGHT, p] * (low < lag <= high)
                    lags[q], factors[q] = lag, factor * sample[WEIGHT, done + q]
                    times[q] = min(max(sample[TIME, done + q] + lag, windows[0]), windows[1])
                kernel = curve(plan, theta, (k, i), DENSITY if n_nodes else CUMULATIVE, lags)
                _rates(addresses, params, times, rates)
                for q in range(n):
                    born = factors[q] * kernel.values[q]
                    children[k, i] += born * w[q]
                    total += 2 * born * w[q] * rates[q]
                    by_weight[q] += 2 * born * rates[q]
                    factors[q], rates[q] = 2 * factors[q] * w[q] * rates[q], 2 * born * w[q]
                curve_adjoint(plan, theta, kernel, factors, gradient)
                _rates_adjoint(addresses, params, times, rates, partials)
            _impacts_adjoint(plan, theta, marks, i, by_weight, gradient)

            if i == k:
                for q in range(n):
                    times[q] = max(sample[TIME, done + q], windows[0])
                    factors[q] = -2 * sample[WEIGHT, done + q] * sample[SCORED, done + q]
                _rates(addresses, params, times, rates)
                for q in range(n):
                    total += factors[q] * rates[q]
                _rates_adjoint(addresses, params, times, factors, partials)
        add_partials(plan.slots, plan.parts[BASELINE], (0, k, 0), 1.0, partials, gradient)
    return total
