"""The routines of a constant baseline."""

import math

from hawkes_ppl._engine.core.layout import (
    AREA_ADJOINT,
    BASELINE_ADJOINT,
    BASELINE_CURVE,
    BASELINE_INTEGRAL,
    BASELINE_RANGE,
    RATE_ADJOINT,
    RATE_INTEGRALS,
    RATE_RANGE,
    RATES,
    WINDOW_INTEGRAL,
    Floats,
    Integers,
)
from hawkes_ppl._engine.core.linking import Routines, implements
from hawkes_ppl._engine.core.simd import add_up


@implements(BASELINE_CURVE)
def rates(times: Floats, params: Floats, addresses: Integers, out: Floats) -> None:
    out[: times.size].fill(params[0])


@implements(BASELINE_CURVE)
def integrals(times: Floats, params: Floats, addresses: Integers, out: Floats) -> None:
    for i in range(times.size):
        out[i] = params[0] * (times[i] - times[max(i - 1, 0)])


@implements(BASELINE_ADJOINT)
def adjoint(
    times: Floats, cotangent: Floats, params: Floats, addresses: Integers, gradient: Floats
) -> None:
    gradient[0] += add_up(cotangent)


@implements(BASELINE_ADJOINT)
def area_adjoint(
    times: Floats, cotangent: Floats, params: Floats, addresses: Integers, gradient: Floats
) -> None:
    for i in range(cotangent.size):
        gradient[0] += cotangent[i] * (times[i + 1] - times[i])


@implements(BASELINE_INTEGRAL)
def window_integral(
    start: float, end: float, params: Floats, addresses: Integers, gradient: Floats
) -> float:
    gradient[0] -= end - start
    return params[0] * (end - start)


@implements(BASELINE_RANGE)
def rate_range(time: float, end: float, params: Floats) -> tuple[float, ...]:
    return params[0], params[0], end, math.inf


ROUTINES: Routines = {
    RATES: rates,
    RATE_INTEGRALS: integrals,
    RATE_ADJOINT: adjoint,
    AREA_ADJOINT: area_adjoint,
    WINDOW_INTEGRAL: window_integral,
    RATE_RANGE: rate_range,
}
