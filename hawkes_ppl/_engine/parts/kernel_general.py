"""The routines of any kernel that has a density and a cumulative.

Sums run over the sources within the lag that holds all but NEGLECTED of the mass, so their
time is linear in the events times the events in that lag.
"""

import math

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BY_LAG,
    BY_PARAMS,
    CUMULATIVE,
    DENSITY,
    HORIZON,
    INTEGRALS,
    KERNEL_QUANTILE,
    KERNEL_SUMS,
    QUANTILE,
    SUMS,
    VALUE,
    Floats,
    Integers,
    call_curve,
    rounding,
    snap,
    weight_of,
)
from hawkes_ppl._engine.core.linking import Routines, allocating, helper, implements

NEGLECTED = 1e-12
_PAIRS = 512
_REACH, _OLDEST = 1, 2  # In the state.


@allocating
def _cumulative(lag: float, params: Floats, addresses: Integers, rows: Floats) -> float:
    call_curve(addresses[CUMULATIVE], np.full(1, lag), params, addresses, rows)
    return rows[VALUE, 0]


@allocating
def reach(params: Floats, addresses: Integers, horizon: float) -> float:
    """A lag, at most the horizon, beyond which the kernel is negligible. It errs by a tenth."""
    rows, step = np.empty((1, 1)), 2.0**-64
    while step < 0.95:
        if _cumulative(horizon * step, params, addresses, rows) >= 1 - NEGLECTED:
            horizon *= step
        step = math.sqrt(step)
    return horizon


@helper
def _add_pairs(pairs: Floats, owners: Integers, weights: Floats, count: int, rows: Floats) -> None:
    for row in range(len(rows)):
        for i in range(count):
            rows[row, np.uintp(owners[i])] += weights[i] * pairs[row, i]


@implements(KERNEL_SUMS, needs=(DENSITY, CUMULATIVE))
def sums(
    sources: Floats,
    weights: Floats,
    targets: Floats,
    params: Floats,
    addresses: Integers,
    state: Floats,
    rows: Floats,
) -> None:
    if not state[_REACH]:
        state[_REACH] = reach(params, addresses, state[HORIZON])
    lags, factors, owners = np.empty(_PAIRS), np.empty(_PAIRS), np.empty(_PAIRS, np.int64)
    pairs, oldest, count = np.empty((len(rows), _PAIRS)), int(state[_OLDEST]), 0
    slack = rounding(max(-targets[0], targets[-1]) + state[_REACH]) if targets.size else 0.0
    rows.fill(0.0)
    for i, target in enumerate(targets):
        while oldest < sources.size and target - sources[oldest] > state[_REACH] + slack:
            oldest += 1
        j = oldest
        while j < sources.size and sources[j] < target:
            lags[count], factors[count] = target - sources[j], weight_of(weights, j)
            owners[count], count, j = i, count + 1, j + 1
            if count == _PAIRS:
                snap(lags, slack, params)
                call_curve(addresses[DENSITY], lags, params, addresses, pairs)
                _add_pairs(pairs, owners, factors, count, rows)
                count = 0
    snap(lags[:count], slack, params)
    call_curve(addresses[DENSITY], lags[:count], params, addresses, pairs)
    _add_pairs(pairs, owners, factors, count, rows)
    state[_OLDEST] = oldest


@implements(KERNEL_SUMS, needs=(CUMULATIVE,))
def integrals(
    sources: Floats,
    weights: Floats,
    targets: Floats,
    params: Floats,
    addresses: Integers,
    state: Floats,
    rows: Floats,
) -> None:
    far, oldest, passed = reach(params, addresses, state[HORIZON]), 0, 0
    lags, masses = np.empty(sources.size), np.empty((1, sources.size))
    spent = np.zeros(sources.size)  # Each source's mass up to the target before.
    for i, target in enumerate(targets):
        while oldest < sources.size and targets[max(i - 1, 0)] - sources[oldest] > far:
            oldest += 1
        while passed < sources.size and sources[passed] < target:
            passed += 1
        for j in range(oldest, passed):
            lags[j] = target - sources[j]
        call_curve(addresses[CUMULATIVE], lags[oldest:passed], params, addresses, masses)
        area = 0.0
        for j in range(oldest, passed):
            area += weight_of(weights, j) * (masses[VALUE, j - oldest] - spent[j])
            spent[j] = masses[VALUE, j - oldest]
        rows[VALUE, i] = area if i else 0.0


@implements(KERNEL_QUANTILE, needs=(CUMULATIVE,))
def quantile(mass: float, params: Floats, addresses: Integers) -> float:
    """Newton's method, kept inside a bracket that grows or halves."""
    rows, low, high, lag = np.empty((BY_PARAMS + params.size, 1)), 0.0, math.inf, 1.0
    for _ in range(400):
        excess = _cumulative(lag, params, addresses, rows) - mass
        low, high = (lag, high) if excess < 0 else (low, lag)
        step = excess / rows[BY_LAG, 0]
        if abs(step) <= 1e-12 * lag or high - low <= 1e-12 * low:
            break
        lower, upper = low if low else high / 16, high if high < math.inf else 16 * low
        lag -= step
        if not lower < lag < upper:
            lag = lower if not low else upper if high == math.inf else (low + high) / 2
    return lag


ROUTINES: Routines = {SUMS: sums, INTEGRALS: integrals, QUANTILE: quantile}
