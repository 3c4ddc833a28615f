"""The routines of a kernel that is another one, delayed. The delay is the last parameter."""

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BY_LAG,
    BY_PARAMS,
    CUMULATIVE,
    CURVE,
    DENSITY,
    INTEGRALS,
    KERNEL_QUANTILE,
    KERNEL_SUMS,
    N_ROLES,
    QUANTILE,
    SUMS,
    Floats,
    Integers,
    call_curve,
    call_kernel_quantile,
    call_kernel_sums,
    rounding,
    snapped,
)
from hawkes_ppl._engine.core.linking import Routines, allocating, helper, implements


@helper
def _fill_by_delay(rows: Floats, n_params: int, n: int) -> None:
    if len(rows) > 1:
        for i in range(n):
            rows[BY_PARAMS + n_params - 1, i] = -rows[BY_LAG, i]


@allocating
def _curve(role: int, lags: Floats, params: Floats, addresses: Integers, rows: Floats) -> None:
    inner, shifted = addresses[N_ROLES:], np.maximum(lags - params[-1], 0.0)
    for i in range(lags.size):
        shifted[i] = snapped(shifted[i], rounding(lags[i]), params)
    call_curve(inner[role], shifted, params[:-1], inner, rows)
    for i in range(lags.size):
        if shifted[i] == 0.0:
            for row in range(len(rows)):
                rows[row, i] = 0.0
    _fill_by_delay(rows, params.size, lags.size)


@allocating
def _earlier(targets: Floats, delay: float, sources: Floats) -> Floats:
    """The targets less the delay. One that lands on a source but for rounding lands right on it."""
    earlier = targets - delay
    slack = rounding(max(-targets[0], targets[-1]) + delay) if targets.size else delay
    if delay > slack:
        j = np.searchsorted(sources, earlier[0] - slack)
        for i in range(targets.size):
            while j < sources.size and sources[j] < earlier[i] - slack:
                j += 1
            if j < sources.size and sources[j] <= earlier[i] + slack:
                earlier[i] = sources[j]
    return earlier


@implements(CURVE, needs=(N_ROLES + DENSITY,))
def density(lags: Floats, params: Floats, addresses: Integers, rows: Floats) -> None:
    _curve(DENSITY, lags, params, addresses, rows)


@implements(CURVE, needs=(N_ROLES + CUMULATIVE,))
def cumulative(lags: Floats, params: Floats, addresses: Integers, rows: Floats) -> None:
    _curve(CUMULATIVE, lags, params, addresses, rows)


@implements(KERNEL_SUMS, needs=(N_ROLES + SUMS,))
def sums(
    sources: Floats,
    weights: Floats,
    targets: Floats,
    params: Floats,
    addresses: Integers,
    state: Floats,
    rows: Floats,
) -> None:
    inner, own = addresses[N_ROLES:], rows[: max(len(rows) - 1, 1)]
    earlier = _earlier(targets, params[-1], sources)
    call_kernel_sums(inner[SUMS], sources, weights, earlier, params[:-1], inner, state, own)
    _fill_by_delay(rows, params.size, targets.size)


@implements(KERNEL_SUMS, needs=(N_ROLES + INTEGRALS,))
def integrals(
    sources: Floats,
    weights: Floats,
    targets: Floats,
    params: Floats,
    addresses: Integers,
    state: Floats,
    rows: Floats,
) -> None:
    inner, earlier = addresses[N_ROLES:], targets - params[-1]
    call_kernel_sums(inner[INTEGRALS], sources, weights, earlier, params[:-1], inner, state, rows)


@implements(KERNEL_QUANTILE, needs=(N_ROLES + QUANTILE,))
def quantile(mass: float, params: Floats, addresses: Integers) -> float:
    inner = addresses[N_ROLES:]
    return params[-1] + call_kernel_quantile(inner[QUANTILE], mass, params[:-1], inner)


ROUTINES: Routines = {
    DENSITY: density,
    CUMULATIVE: cumulative,
    SUMS: sums,
    INTEGRALS: integrals,
    QUANTILE: quantile,
}
