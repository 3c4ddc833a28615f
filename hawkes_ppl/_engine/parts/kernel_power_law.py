"""Sums over a power law in linear time, as a mixture of exponentials.

    G(t) = (1 + t/c)^-p = 1 / Gamma(p) * integral of s^p exp(-s) exp(-s t/c) over log s.

The trapezoid rule in log s converges geometrically. Its step, and its fastest and slowest
node, are chosen from c, p and the longest lag for a relative error near 1e-11. The nodes
slower still are constant over that lag, and add up as a geometric series to one more.
Derivatives are sums over the same nodes with other coefficients, and so are other power laws.
"""

import math
from typing import TypeAlias

import numpy as np

from hawkes_ppl._engine.core.elementary import decay, exp, expm1, log
from hawkes_ppl._engine.core.layout import (
    BY_LAG,
    BY_PARAMS,
    CURVE,
    DENSITY,
    HORIZON,
    INTEGRALS,
    KERNEL_SUMS,
    LOG_DENSITY,
    STATE_HEAD,
    STATE_SIZE,
    SUMS,
    VALUE,
    Floats,
    Integers,
    weight_of,
)
from hawkes_ppl._engine.core.linking import Routine, Routines, allocating, helper, implements
from hawkes_ppl._engine.core.simd import (
    WIDTH,
    add_to,
    lane_numbers,
    load,
    load_until,
    padded,
    scratch,
    splat,
    store,
    store_until,
    total,
    where,
)
from hawkes_ppl._engine.core.special import digamma, log_gamma

_LOG_ERROR = math.log(1e-11)
_NOW, _PASSED = 1, 2  # In the state. The nodes' levels follow its head.
_RATE, _VALUE, _BY_C, _BY_P = range(4)

Grid: TypeAlias = tuple[float, float, float]  # In log rates: the step, the fastest, the slowest.
Shape: TypeAlias = tuple[float, float, float, float]  # Of A G: p, A, and d log A by c and by p.


@helper
def grid_for(c: float, p: float, horizon: float) -> Grid:
    """The grid that one kernel needs. One that is finer or wider serves it too."""
    root = math.sqrt(p + 1)  # The derivative by the lag has the power p + 1.
    step, top = 2 * math.pi / (10 + 7.5 * root), math.log(p + 23 + 7.5 * root)
    span = min(math.log1p(horizon / c), 40 / p)  # Beyond exp(-40), the relative error is moot.
    bottom = (_LOG_ERROR + log_gamma(p + 2)) / (p + 1) - span
    return step, top - math.log(c), bottom - math.log(c)


@helper
def node_count(grid: Grid) -> int:
    """In whole lanes, or 0 if a state has no room for them."""
    step, top, bottom = grid
    wanted = (top - bottom) / step + 2
    return padded(int(wanted)) if wanted <= STATE_SIZE - STATE_HEAD else 0


@helper
def fill_rates(grid: Grid, rates: Floats) -> None:
    """The last node stands for itself and all slower ones, and does not decay."""
    for i in range(0, rates.size, WIDTH):
        store(rates, i, exp(grid[1] - grid[0] * (lane_numbers() + i)))
    rates[-1] *= 1e-20


@helper
def fill_coefficients(grid: Grid, c: float, shape: Shape, rows: Floats) -> None:
    """By node: its share of the kernel, and of the derivatives by c and by p."""
    (step, top, _), (p, height, by_c, by_p), n = grid, shape, rows.shape[1]
    log_scale, psi = math.log(step) - log_gamma(p), digamma(p)
    for i in range(0, n, WIDTH):
        log_s = (top + math.log(c)) - step * (lane_numbers() + i)
        s = decay(log_s)
        share = height * decay(p * log_s - s + log_scale)
        store(rows, i, share)
        store(rows, n + i, share * s / -c)
        store(rows, 2 * n + i, share * (log_s - psi))
    series = -1 / math.expm1(-p * step)
    rows[1, -1] /= -math.expm1(-(p + 1) * step)
    rows[2, -1] = series * (rows[2, -1] - rows[0, -1] * step * (series - 1))
    rows[0, -1] *= series
    for i in range(0, n, WIDTH):
        add_to(rows, n + i, (p / c + by_c) * load(rows, i))
        add_to(rows, 2 * n + i, by_p * load(rows, i))


@allocating
def _nodes(c: float, shape: Shape, horizon: float) -> Floats:
    """Each node's rate and coefficients. They are NaN if the state has no room for them."""
    grid = grid_for(c, shape[0], horizon)
    if not node_count(grid):
        return np.full((4, WIDTH), math.nan)
    nodes = scratch((4, node_count(grid)))
    fill_rates(grid, nodes[_RATE])
    fill_coefficients(grid, c, shape, nodes[_VALUE:])
    return nodes


@helper
def _sweep(
    sources: Floats, weights: Floats, targets: Floats, nodes: Floats, state: Floats, out: Floats
) -> None:
    """The sums of the kernel and its two derivatives at each target, in rows _VALUE to _BY_P."""
    n, levels = nodes.shape[1], state[STATE_HEAD:]
    now, passed, joining = state[_NOW], int(state[_PASSED]), 0.0
    if not passed:
        levels[:n].fill(0.0)
    for i, target in enumerate(targets):
        while passed < sources.size and sources[passed] < target:
            if passed and sources[passed] > now:
                for m in range(0, n, WIDTH):
                    factor = decay(load(nodes, m) * (now - sources[passed]))
                    store(levels, m, factor * (load(levels, m) + joining))
                joining = 0.0
            now, joining = sources[passed], joining + weight_of(weights, passed)
            passed += 1
        value = splat(0.0)
        by_c = splat(0.0)
        by_p = splat(0.0)
        gap = target - now if passed else 0.0
        for m in range(0, n, WIDTH):
            level = decay(load(nodes, m) * -gap) * (load(levels, m) + joining)
            store(levels, m, level)
            value += level * load(nodes, _VALUE * n + m)
            by_c += level * load(nodes, _BY_C * n + m)
            by_p += level * load(nodes, _BY_P * n + m)
        out[_VALUE, i], out[_BY_C, i], out[_BY_P, i] = total(value), total(by_c), total(by_p)
        now, joining = target, 0.0
    state[_NOW], state[_PASSED] = now, passed


@helper
def _integrate(
    sources: Floats, weights: Floats, targets: Floats, nodes: Floats, levels: Floats, out: Floats
) -> None:
    """The integral of the sum from each target's predecessor to it."""
    n, now, passed = nodes.shape[1], -math.inf, 0
    levels[:n].fill(0.0)
    for i, target in enumerate(targets):
        area = splat(0.0)
        while now < target:
            arrives = passed < sources.size and sources[passed] < target
            time, joining = (
                (sources[passed], weight_of(weights, passed)) if arrives else (target, 0.0)
            )
            for m in range(0, n, WIDTH):
                rate, level = load(nodes, m), load(levels, m)
                change = level * expm1(rate * (now - time))
                area -= load(nodes, _VALUE * n + m) * where(rate > 0.0, change / rate, 0.0)
                store(levels, m, level + change + joining)
            now, passed = time, passed + arrives
        out[i] = total(area) if i else 0.0


@helper
def _log_rows(lags: Floats, c: float, shape: Shape, rows: Floats) -> None:
    """Those of LOG_DENSITY."""
    (p, _, by_c, by_p), n, top = shape, lags.size, math.log(shape[1])
    for i in range(0, n, WIDTH):
        x = load_until(lags, i, n, 0.0) * (1 / c)
        grown = x + 1.0
        inverse = 1.0 / grown
        growth = log(grown) + (x - (grown - 1.0)) * inverse  # With what the sum has rounded away.
        store_until(rows[VALUE], i, n, top - growth * p)
        if len(rows) > 1:
            by_lag = inverse * (-p / c)
            store_until(rows[BY_LAG], i, n, by_lag)
            store_until(rows[BY_PARAMS], i, n, by_lag + (by_c + p / c))
            store_until(rows[BY_PARAMS + 1], i, n, by_p - growth)


@helper
def _exponentiate(rows: Floats, n: int) -> None:
    for i in range(0, n, WIDTH):
        value = exp(load_until(rows[VALUE], i, n, 0.0))
        store_until(rows[VALUE], i, n, value)
        for row in range(1, min(len(rows), BY_PARAMS + 2)):
            store_until(rows[row], i, n, load_until(rows[row], i, n, 0.0) * value)


def _routines(name: str, shape: Routine) -> Routines:
    """For a kernel whose parameters are c, and p up to a constant."""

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
        c, own, out = params[0], shape(params), np.empty((4, targets.size))
        _sweep(sources, weights, targets, _nodes(c, own, state[HORIZON]), state, out)
        for i in range(targets.size):
            rows[VALUE, i] = out[_VALUE, i]
            if len(rows) > 1:
                rows[BY_LAG, i] = out[_BY_C, i] - (own[0] / c + own[2]) * out[_VALUE, i]
                rows[BY_PARAMS, i], rows[BY_PARAMS + 1, i] = out[_BY_C, i], out[_BY_P, i]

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
        nodes = _nodes(params[0], shape(params), state[HORIZON])
        _integrate(sources, weights, targets, nodes, state[STATE_HEAD:], rows[VALUE])

    @implements(CURVE)
    def density(lags: Floats, params: Floats, addresses: Integers, rows: Floats) -> None:
        _log_rows(lags, params[0], shape(params), rows)
        _exponentiate(rows, lags.size)

    @implements(CURVE)
    def log_density(lags: Floats, params: Floats, addresses: Integers, rows: Floats) -> None:
        _log_rows(lags, params[0], shape(params), rows)

    for routine in (
        sums,
        integrals,
        density,
        log_density,
    ):  # Routines pickle, and are cached, by their names.
        routine.__qualname__ = f"{name}_{routine.__name__}"
        globals()[routine.__qualname__] = routine
    return {SUMS: sums, INTEGRALS: integrals, DENSITY: density, LOG_DENSITY: log_density}


@helper
def lomax_shape(params: Floats) -> Shape:
    scale, exponent = params[0], params[1]
    return 1 + exponent, exponent / scale, -1 / scale, 1 / exponent


@helper
def omori_shape(params: Floats) -> Shape:
    c, p = params[0], params[1]
    return p, c**-p, -p / c, -math.log(c)


LOMAX, OMORI = _routines("lomax", lomax_shape), _routines("omori", omori_shape)
