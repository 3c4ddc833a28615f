"""Sums over a power law at panels: eight times at once, with no source between them.

It is the mixture of `kernel_power_law`, on a grid whose rates double every few nodes. With
y = exp(-rate lag) - 1, twice the rate has y + y (1 + y), which loses no accuracy. So a panel needs
an `exp` only for the slowest node of each *chain* of doublings. Nodes that hardly decay over the
panel are linear in the lag, and those that have decayed are left out.
"""

import math

import numpy as np

from hawkes_ppl._engine.core.elementary import decay, exp, expm1
from hawkes_ppl._engine.core.layout import (
    BY_LAG,
    BY_PARAMS,
    HORIZON,
    KERNEL_SUMS,
    STATE_HEAD,
    VALUE,
    Floats,
    Integers,
    weight_of,
)
from hawkes_ppl._engine.core.linking import allocating, helper, implements
from hawkes_ppl._engine.core.simd import (
    WIDTH,
    Lanes,
    lane_numbers,
    load,
    scratch,
    splat,
    store,
    total,
)
from hawkes_ppl._engine.parts.kernel_power_law import (
    Shape,
    fill_coefficients,
    grid_for,
    lomax_shape,
    node_count,
    omori_shape,
)

_NOW, _PASSED = 1, 2  # In the state. The nodes' levels follow its head.
# Of rate times lag: up to where a polynomial serves, and from where nothing is left.
_LINEAR, _QUARTIC, _GONE = 1e-4, 4e-3, 30.0
_STEEPEST_FOR_TWO = 2.5  # Up to this p, two chains keep the error below 1e-9.


@helper
def _advance(levels: Floats, rates: Floats, gap: float, weight: float) -> None:
    """Let the levels decay up to the next source, and add its weight."""
    m = 0
    while m < rates.size and rates[np.uintp(m + WIDTH - 1)] * gap > _GONE:
        store(levels, m, splat(weight))
        m += WIDTH
    while m < rates.size and rates[np.uintp(m)] * gap > _QUARTIC:
        store(levels, m, decay(load(rates, m) * -gap) * load(levels, m) + weight)
        m += WIDTH
    for slow in range(m, rates.size, WIDTH):
        x, level = load(rates, slow) * gap, load(levels, slow)
        change = x * (x * (x * (x * (1 / 24) - 1 / 6) + 0.5) - 1.0)
        store(levels, slow, level * change + (level + weight))


@helper
def _straight(terms: Floats, rates: Floats, low: int, lags: Lanes) -> Lanes:
    """The sum over the slow nodes, from `low` on."""
    level = slope = splat(0.0)
    for m in range(low, rates.size, WIDTH):
        level, slope = level + load(terms, m), slope + load(terms, m) * load(rates, m)
    return total(level) - total(slope) * lags


@helper
def _panel(
    terms: Floats, rates: Floats, n_chains: int, lags: Lanes, span: tuple[float, float], n_rows: int
) -> tuple[Lanes, Lanes, Lanes]:
    """The sum of terms * exp(-rates * lag) in the first row, or in all three."""
    fast = 0
    while fast + WIDTH < rates.size and rates[fast + WIDTH - 1] * span[0] > _GONE:
        fast += WIDTH
    slow, plain, of_c, of_p = fast, terms[0], terms[1], terms[2]
    while slow < rates.size and rates[slow] * span[1] > _LINEAR:
        slow += WIDTH
    value, by_c, by_p = _straight(plain, rates, slow, lags), splat(0.0), splat(0.0)
    if n_rows > 1:
        by_c, by_p = _straight(of_c, rates, slow, lags), _straight(of_p, rates, slow, lags)
    for start in range(slow - 2, max(slow - 2 - n_chains, fast - 1), -2):
        one, other = expm1(lags * -rates[start]), expm1(lags * -rates[start + 1])
        for node in range(start, fast - 1, -n_chains):
            m, after, left, right = np.uintp(node), np.uintp(node + 1), one + 1.0, other + 1.0
            one, other = one * left + one, other * right + other
            value = plain[after] * right + (plain[m] * left + value)
            if n_rows > 1:
                by_c = of_c[after] * right + (of_c[m] * left + by_c)
                by_p = of_p[after] * right + (of_p[m] * left + by_p)
    return value, by_c, by_p


@allocating
def _sums(
    sources: Floats,
    weights: Floats,
    targets: Floats,
    c: float,
    shape: Shape,
    state: Floats,
    rows: Floats,
) -> None:
    step, top, bottom = grid_for(c, shape[0], state[HORIZON])
    n_chains = 2 if shape[0] <= _STEEPEST_FOR_TWO else 2 * math.ceil(math.log(2) / 2 / step)
    grid = math.log(2) / n_chains, top, bottom
    n, n_rows = node_count(grid), 3 if len(rows) > 1 else 1
    if not n:
        rows.fill(math.nan)
        return
    rates, coefficients, terms = scratch((n,)), scratch((3, n)), scratch((3, n))
    for m in range(0, n, WIDTH):
        store(rates, m, exp(top - grid[0] * (lane_numbers() + m)))
    fill_coefficients(grid, c, shape, coefficients)
    levels, now, passed, known = state[STATE_HEAD:], state[_NOW], int(state[_PASSED]), 0
    if not passed:
        levels[:n].fill(0.0)
    for i in range(0, targets.size, WIDTH):
        while passed < sources.size and sources[passed] < targets[i]:
            gap, weight = sources[passed] - now if passed else 0.0, weight_of(weights, passed)
            _advance(levels, rates, gap, weight)
            now, passed = sources[passed], passed + 1
        for row in range(n_rows if known < passed else 0):
            for m in range(0, n, WIDTH):
                store(terms, row * n + m, load(levels, m) * load(coefficients, row * n + m))
        value = by_c = by_p = splat(0.0)
        if passed:
            lags, span = load(targets, i) - now, (targets[i] - now, targets[i + WIDTH - 1] - now)
            value, by_c, by_p = _panel(terms, rates, n_chains, lags, span, n_rows)
        known, width = passed, rows.shape[1]
        store(rows, VALUE * width + i, value)
        if n_rows > 1:
            store(rows, BY_LAG * width + i, by_c - (shape[0] / c + shape[2]) * value)
            store(rows, BY_PARAMS * width + i, by_c)
            store(rows, (BY_PARAMS + 1) * width + i, by_p)
    state[_NOW], state[_PASSED] = now, passed


@implements(KERNEL_SUMS)
def lomax_sums(
    sources: Floats,
    weights: Floats,
    targets: Floats,
    params: Floats,
    addresses: Integers,
    state: Floats,
    rows: Floats,
) -> None:
    _sums(sources, weights, targets, params[0], lomax_shape(params), state, rows)


@implements(KERNEL_SUMS)
def omori_sums(
    sources: Floats,
    weights: Floats,
    targets: Floats,
    params: Floats,
    addresses: Integers,
    state: Floats,
    rows: Floats,
) -> None:
    _sums(sources, weights, targets, params[0], omori_shape(params), state, rows)
