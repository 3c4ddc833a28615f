"""Sums over an exponential kernel, by recursion.

With level(t) = sum of w_j exp(-rate (t - t_j)) over t_j < t, and moment(t) the same sum
weighted by t - t_j, a step of length `gap` that passes no event is

    level' = e level,    moment' = e moment + gap level',    e = exp(-rate gap).

The kernel's sum is rate * level, and its derivative by the rate is level - rate * moment.
"""

import math

import numpy as np

from hawkes_ppl._engine.core.elementary import decay, expm1, last_lane, linear_recurrence
from hawkes_ppl._engine.core.layout import (
    BY_LAG,
    BY_PARAMS,
    CUMULATIVE,
    CURVE,
    INTEGRALS,
    KERNEL_SUMS,
    STATE_HEAD,
    SUMS,
    VALUE,
    Floats,
    Integers,
    load_weights,
    weight_of,
)
from hawkes_ppl._engine.core.linking import Routines, helper, implements
from hawkes_ppl._engine.core.simd import WIDTH, load_until, shift, splat, store, store_until

_BLOCK = 256
_PASSED, _READY = 1, 2  # In the state: the sources before the last target, and those in blocks.


@implements(CURVE)
def cumulative(lags: Floats, params: Floats, addresses: Integers, rows: Floats) -> None:
    rate, n = params[0], lags.size
    for i in range(0, n, WIDTH):
        lag = load_until(lags, i, n, 0.0)
        store_until(rows[VALUE], i, n, 0.0 - expm1(lag * -rate))
        if len(rows) > 1:
            left = decay(lag * -rate)
            store_until(rows[BY_LAG], i, n, rate * left)
            store_until(rows[BY_PARAMS], i, n, lag * left)


@helper
def _next_block(
    sources: Floats, weights: Floats, low: int, rate: float, levels: Floats, moments: Floats
) -> None:
    """Level and moment just after each source of a block, in place of the block before."""
    n, before = sources.size, splat(sources[max(low - 1, 0)])
    level, moment = splat(levels[-1] if low else 0.0), splat(moments[-1] if low else 0.0)
    for i in range(0, min(_BLOCK, n - low), WIDTH):
        now = load_until(sources, low + i, n, sources[n - 1])
        gap = now - shift(before, now, 1)
        factor = decay(gap * -rate)
        after = linear_recurrence(factor, load_weights(weights, low + i, n), level)
        moment = linear_recurrence(factor, gap * (factor * shift(level, after, 1)), moment)
        store(levels, i, after)
        store(moments, i, moment)
        before, level, moment = now, last_lane(after), last_lane(moment)


@helper
def _latest_states(
    sources: Floats,
    weights: Floats,
    targets: Floats,
    rate: float,
    state: Floats,
    out: tuple[Floats, Floats, Floats],
) -> None:
    """For each target: the level and moment just after its latest source, and the lag."""
    levels, moments = state[STATE_HEAD:][:_BLOCK], state[STATE_HEAD + _BLOCK :][:_BLOCK]
    passed, ready = int(state[_PASSED]), int(state[_READY])
    for i in range(targets.size):
        while passed < sources.size and sources[np.uintp(passed)] < targets[i]:
            passed += 1
        while ready < passed:
            _next_block(sources, weights, ready, rate, levels, moments)
            ready += _BLOCK
        if passed:
            j, lag = np.uintp((passed - 1) % _BLOCK), targets[i] - sources[np.uintp(passed - 1)]
            out[0][i], out[1][i], out[2][i] = levels[j], moments[j], lag
        else:
            out[0][i], out[1][i], out[2][i] = 0.0, 0.0, 0.0
    state[_PASSED], state[_READY] = passed, ready


@implements(KERNEL_SUMS)
def sums(
    sources: Floats,
    weights: Floats,
    targets: Floats,
    params: Floats,
    addresses: Integers,
    state: Floats,
    rows: Floats,
) -> None:
    rate, n, derivatives = params[0], targets.size, len(rows) > 1
    value = rows[VALUE]
    lags = rows[BY_LAG] if derivatives else np.empty(n)
    by_rate = rows[BY_PARAMS] if derivatives else np.empty(n)
    _latest_states(sources, weights, targets, rate, state, (value, by_rate, lags))
    for i in range(0, n, WIDTH):
        lag = load_until(lags, i, n, 0.0)
        factor = decay(lag * -rate)
        level = factor * load_until(value, i, n, 0.0)
        moment = factor * load_until(by_rate, i, n, 0.0) + lag * level
        store_until(value, i, n, rate * level)
        store_until(lags, i, n, (rate * level) * -rate)
        store_until(by_rate, i, n, level - rate * moment)


@implements(KERNEL_SUMS)
def integrals(
    sources: Floats,
    weights: Floats,
    targets: Floats,
    params: Floats,
    addresses: Integers,
    state: Floats,
    rows: Floats,
) -> None:
    rate, level, now, passed = params[0], 0.0, -math.inf, 0
    for i in range(targets.size):
        area = 0.0
        while now < targets[i]:
            arrives = passed < sources.size and sources[passed] < targets[i]
            time = sources[passed] if arrives else targets[i]
            spent = level * -math.expm1(-rate * (time - now))
            area, level, now = area + spent, level - spent, time
            if arrives:
                level += weight_of(weights, passed)
                passed += 1
        rows[VALUE, i] = area if i else 0.0


ROUTINES: Routines = {CUMULATIVE: cumulative, SUMS: sums, INTEGRALS: integrals}
