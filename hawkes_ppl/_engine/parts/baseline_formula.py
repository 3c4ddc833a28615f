"""The routines of any baseline that has a formula for its rate and for the integral of that.

The rate must be at least 0 throughout any window at whose two ends it is.
"""

import math

import numpy as np

from hawkes_ppl._engine.core.layout import (
    AREA_ADJOINT,
    BASELINE_ADJOINT,
    BASELINE_CURVE,
    BASELINE_INTEGRAL,
    BY_LAG,
    BY_PARAMS,
    CUMULATIVE,
    DENSITY,
    RATE_ADJOINT,
    RATE_INTEGRALS,
    RATES,
    VALUE,
    WINDOW_INTEGRAL,
    Floats,
    Integers,
    call_curve,
)
from hawkes_ppl._engine.core.linking import Routines, allocating, implements
from hawkes_ppl._engine.core.simd import dot


@allocating
def _rows(role: int, times: Floats, params: Floats, addresses: Integers) -> Floats:
    rows = np.empty((BY_PARAMS + params.size, times.size))
    call_curve(addresses[role], times, params, addresses, rows)
    return rows


@implements(BASELINE_CURVE, needs=(DENSITY,))
def rates(times: Floats, params: Floats, addresses: Integers, out: Floats) -> None:
    call_curve(addresses[DENSITY], times, params, addresses, out.reshape(1, out.size))


@implements(BASELINE_CURVE, needs=(CUMULATIVE,))
def integrals(times: Floats, params: Floats, addresses: Integers, out: Floats) -> None:
    call_curve(addresses[CUMULATIVE], times, params, addresses, out.reshape(1, out.size))
    for i in range(times.size - 1, -1, -1):
        out[i] -= out[max(i - 1, 0)]


@implements(BASELINE_ADJOINT, needs=(DENSITY,))
def adjoint(
    times: Floats, cotangent: Floats, params: Floats, addresses: Integers, gradient: Floats
) -> None:
    rows = _rows(DENSITY, times, params, addresses)
    for i in range(params.size):
        gradient[i] += dot(cotangent, rows[BY_PARAMS + i])


@implements(BASELINE_ADJOINT, needs=(CUMULATIVE,))
def area_adjoint(
    times: Floats, cotangent: Floats, params: Floats, addresses: Integers, gradient: Floats
) -> None:
    rows = _rows(CUMULATIVE, times, params, addresses)
    for i in range(params.size):
        for gap in range(cotangent.size):
            gradient[i] += cotangent[gap] * (
                rows[BY_PARAMS + i, gap + 1] - rows[BY_PARAMS + i, gap]
            )


@implements(BASELINE_INTEGRAL, needs=(CUMULATIVE,))
def window_integral(
    start: float, end: float, params: Floats, addresses: Integers, gradient: Floats
) -> float:
    rows = _rows(CUMULATIVE, np.array([start, end]), params, addresses)
    for i in range(params.size):
        gradient[i] -= rows[BY_PARAMS + i, 1] - rows[BY_PARAMS + i, 0]
    valid = rows[BY_LAG, 0] >= 0 and rows[BY_LAG, 1] >= 0
    return rows[VALUE, 1] - rows[VALUE, 0] if valid else math.nan


ROUTINES: Routines = {
    RATES: rates,
    RATE_INTEGRALS: integrals,
    RATE_ADJOINT: adjoint,
    AREA_ADJOINT: area_adjoint,
    WINDOW_INTEGRAL: window_integral,
}
