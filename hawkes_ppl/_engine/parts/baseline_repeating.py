"""The routines of a piecewise constant baseline that repeats.

Its parameters are those of `baseline_piecewise`, and its edges span one period.
"""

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
    rounding,
)
from hawkes_ppl._engine.core.linking import Routines, helper, implements
from hawkes_ppl._engine.parts.baseline_piecewise import area, piece_at


@helper
def _fold(params: Floats, time: float) -> tuple[float, float]:
    """The whole periods from the first edge to a time, and that time's place among the edges."""
    first, last = params[params.size // 2], params[-1]
    periods = (time - first) // (last - first)
    return periods, min(max(time - periods * (last - first), first), last)


@helper
def _place(params: Floats, time: float) -> tuple[float, int]:
    """The whole periods and the piece. A time within rounding of an edge is on it."""
    periods, place = _fold(params, time + rounding(max(abs(time), abs(params[-1]))))
    return periods, piece_at(params, place)


@helper
def _area(params: Floats, start: float, end: float, weight: float, gradient: Floats) -> float:
    """The integral. Its weighted gradient is added, unless that is empty."""
    m, (before, low), (after, high) = params.size // 2, _fold(params, start), _fold(params, end)
    if before == after:
        return area(params, low, high, weight, gradient)
    total = area(params, low, params[-1], weight, gradient)
    total += area(params, params[m], high, weight, gradient)
    for piece in range(m if after > before + 1 else 0):
        width = (after - before - 1) * (params[m + piece + 1] - params[m + piece])
        total += params[piece] * width
        if gradient.size:
            gradient[piece] += weight * width
    return total


@implements(BASELINE_CURVE)
def rates(times: Floats, params: Floats, addresses: Integers, out: Floats) -> None:
    for i in range(times.size):
        out[i] = params[_place(params, times[i])[1]]


@implements(BASELINE_CURVE)
def integrals(times: Floats, params: Floats, addresses: Integers, out: Floats) -> None:
    no_gradient = out[:0]
    for i in range(times.size):
        out[i] = _area(params, times[max(i - 1, 0)], times[i], 0.0, no_gradient)


@implements(BASELINE_ADJOINT)
def adjoint(
    times: Floats, cotangent: Floats, params: Floats, addresses: Integers, gradient: Floats
) -> None:
    for i in range(times.size):
        gradient[_place(params, times[i])[1]] += cotangent[i]


@implements(BASELINE_ADJOINT)
def area_adjoint(
    times: Floats, cotangent: Floats, params: Floats, addresses: Integers, gradient: Floats
) -> None:
    for i in range(cotangent.size):
        _area(params, times[i], times[i + 1], cotangent[i], gradient)


@implements(BASELINE_INTEGRAL)
def window_integral(
    start: float, end: float, params: Floats, addresses: Integers, gradient: Floats
) -> float:
    return _area(params, start, end, -1.0, gradient)


@implements(BASELINE_RANGE)
def rate_range(time: float, end: float, params: Floats) -> tuple[float, ...]:
    m, (periods, piece) = params.size // 2, _place(params, time)
    until = params[m + piece + 1] + periods * (params[-1] - params[m])
    return (
        params[piece],
        params[piece],
        min(max(until, math.nextafter(time, math.inf)), end),
        math.inf,
    )


ROUTINES: Routines = {
    RATES: rates,
    RATE_INTEGRALS: integrals,
    RATE_ADJOINT: adjoint,
    AREA_ADJOINT: area_adjoint,
    WINDOW_INTEGRAL: window_integral,
    RATE_RANGE: rate_range,
}
