"""Sums over a power law in linear time, as a mixture of exponentials.

    G(t) = (1 + t/c)^-p = 1 / Gamma(p) * integral of s^p exp(-s) exp(-s t/c) over log s.

The trapezoid rule in log s converges geometrically. Its step, and its fastest and slowest
node, are chosen from c, p and the longest lag for a relative error near 1e-11. The nodes
slower still are constant over that lag, and add up as a geometric series to one more.
Derivatives are sums over the same nodes with other coefficients.
"""

import math

import numpy as np

from hawkes_ppl._engine.core.elementary import decay, expm1
from hawkes_ppl._engine.core.layout import (
    BY_LAG,
    BY_PARAMS,
    HORIZON,
    INTEGRALS,
    KERNEL_SUMS,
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
    lane_numbers,
    load,
    padded,
    scratch,
    splat,
    store,
    total,
    where,
)
from hawkes_ppl._engine.core.special import digamma, log_gamma

_LOG_ERROR = math.log(1e-11)
_NOW, _PASSED = 1, 2  # In the state. The nodes' levels follow its head.
_RATE, _VALUE, _BY_LAG, _BY_P = range(4)


@allocating
def _nodes(c: float, p: float, horizon: float) -> Floats:
    """Each node's rate and coefficients. They are NaN if the state has no room for them."""
    root = math.sqrt(p + 1)  # The derivative by the lag has the power p + 1.
    step, top = 2 * math.pi / (10 + 7.5 * root), math.log(p + 23 + 7.5 * root)
    span = min(math.log1p(horizon / c), 40 / p)  # Beyond exp(-40), the relative error is moot.
    bottom = (_LOG_ERROR + log_gamma(p + 2)) / (p + 1) - span
    wanted = (top - bottom) / step + 2
    if not wanted <= STATE_SIZE - STATE_HEAD:
        return np.full((4, WIDTH), math.nan)
    n = padded(int(wanted))
    nodes, log_scale, psi = scratch((4, n)), math.log(step) - log_gamma(p), digamma(p)
    for i in range(0, n, WIDTH):
        log_s = top - step * (lane_numbers() + i)
        s = decay(log_s)
        share = decay(p * log_s - s + log_scale)
        store(nodes, _RATE * n + i, s / c)
        store(nodes, _VALUE * n + i, share)
        store(nodes, _BY_LAG * n + i, share * s / -c)
        store(nodes, _BY_P * n + i, share * (log_s - psi))
    series = -1 / math.expm1(-p * step)  # The last node stands for itself and all slower ones.
    nodes[_RATE, -1] *= 1e-20
    nodes[_BY_LAG, -1] /= -math.expm1(-(p + 1) * step)
    nodes[_BY_P, -1] = series * (nodes[_BY_P, -1] - nodes[_VALUE, -1] * step * (series - 1))
    nodes[_VALUE, -1] *= series
    return nodes


@helper
def _sweep(
    sources: Floats, weights: Floats, targets: Floats, nodes: Floats, state: Floats, out: Floats
) -> None:
    """The sums of G and its two derivatives at each target, in rows _VALUE to _BY_P."""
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
        by_lag = splat(0.0)
        by_p = splat(0.0)
        gap = target - now if passed else 0.0
        for m in range(0, n, WIDTH):
            level = decay(load(nodes, m) * -gap) * (load(levels, m) + joining)
            store(levels, m, level)
            value += level * load(nodes, _VALUE * n + m)
            by_lag += level * load(nodes, _BY_LAG * n + m)
            by_p += level * load(nodes, _BY_P * n + m)
        out[_VALUE, i], out[_BY_LAG, i], out[_BY_P, i] = total(value), total(by_lag), total(by_p)
        now, joining = target, 0.0
    state[_NOW], state[_PASSED] = now, passed


@helper
def _integrate(
    sources: Floats, weights: Floats, targets: Floats, nodes: Floats, levels: Floats, out: Floats
) -> None:
    """The integral of the sum of G from each target's predecessor to it."""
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


def _routines(name: str, shape: Routine) -> Routines:
    """For the kernel A G, where shape(params) gives (p, A, d log A / dc, d log A / dp).

    Its parameters are c, and p up to a constant.
    """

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
        c, (p, height, by_c, by_p) = params[0], shape(params)
        out = np.empty((4, targets.size))
        _sweep(sources, weights, targets, _nodes(c, p, state[HORIZON]), state, out)
        for i in range(targets.size):
            rows[VALUE, i] = value = height * out[_VALUE, i]
            if len(rows) > 1:
                rows[BY_LAG, i] = by_lag = height * out[_BY_LAG, i]
                rows[BY_PARAMS, i] = by_lag + (p / c + by_c) * value
                rows[BY_PARAMS + 1, i] = height * out[_BY_P, i] + by_p * value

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
        p, height, _, _ = shape(params)
        nodes = _nodes(params[0], p, state[HORIZON])
        _integrate(sources, weights, targets, nodes, state[STATE_HEAD:], rows[VALUE])
        for i in range(targets.size):
            rows[VALUE, i] *= height

    for routine in sums, integrals:  # Routines pickle, and are cached, by their names.
        routine.__qualname__ = f"{name}_{routine.__name__}"
        globals()[routine.__qualname__] = routine
    return {SUMS: sums, INTEGRALS: integrals}


@helper
def _lomax(params: Floats) -> tuple[float, float, float, float]:
    scale, exponent = params[0], params[1]
    return 1 + exponent, exponent / scale, -1 / scale, 1 / exponent


@helper
def _omori(params: Floats) -> tuple[float, float, float, float]:
    c, p = params[0], params[1]
    return p, c**-p, -p / c, -math.log(c)


LOMAX, OMORI = _routines("lomax", _lomax), _routines("omori", _omori)
