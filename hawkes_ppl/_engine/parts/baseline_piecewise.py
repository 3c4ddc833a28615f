"""The routines of a piecewise constant baseline. Its parameters are m rates, then m + 1 edges.

A piece holds its left edge, and the last piece both. A time within rounding of an edge is on it.
Outside the edges, results are NaN.
"""

import math

import numpy as np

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
from hawkes_ppl._engine.core.simd import WIDTH, load_until, splat, store_until, total, where


@helper
def _opening(params: Floats, piece: int) -> float:
    """The earliest time that counts as in a piece, other than the first."""
    edge = params[np.uintp(params.size // 2 + piece)]
    return edge - rounding(edge)


@helper
def piece_at(params: Floats, time: float) -> int:
    """The piece that holds a time, by bisection."""
    low, high = 0, params.size // 2 - 1
    while low < high:
        middle = (low + high + 1) >> 1
        low, high = (middle, high) if _opening(params, middle) <= time else (low, middle - 1)
    return low


@helper
def _run(times: Floats, low: int, params: Floats, previous: int) -> tuple[int, int]:
    """The piece of times[low], most likely the one after `previous`, and where its times stop."""
    m, piece, high = params.size // 2, previous + 1, low
    if piece < m - 1 and _opening(params, piece + 1) <= times[low]:
        piece = piece_at(params, times[low])
    if piece == m - 1:
        return piece, times.size
    edge = _opening(params, piece + 1)
    while high + WIDTH < times.size and times[np.uintp(high + WIDTH)] < edge:
        high += WIDTH
    return piece, high + int(total(where(load_until(times, high, times.size, edge) < edge, 1, 0)))


@helper
def _covered(params: Floats, start: float, end: float) -> bool:
    return params[params.size // 2] <= start and end <= params[-1]


@helper
def area(params: Floats, start: float, end: float, weight: float, gradient: Floats) -> float:
    """The integral. Its weighted gradient is added, unless that is empty."""
    m, total_area = params.size // 2, 0.0
    for piece in range(piece_at(params, start), piece_at(params, end) + 1):
        width = min(end, params[m + piece + 1]) - max(start, params[m + piece])
        total_area += params[piece] * width
        if gradient.size:
            gradient[piece] += weight * width
    return total_area if _covered(params, start, end) else math.nan


@implements(BASELINE_CURVE)
def rates(times: Floats, params: Floats, addresses: Integers, out: Floats) -> None:
    piece, low = -1, 0
    while low < times.size:
        piece, high = _run(times, low, params, piece)
        rate = splat(params[piece] if _covered(params, times[0], times[-1]) else math.nan)
        for i in range(low, high, WIDTH):  # The next run overwrites what spills into it.
            store_until(out, i, times.size, rate)
        low = high


@implements(BASELINE_CURVE)
def integrals(times: Floats, params: Floats, addresses: Integers, out: Floats) -> None:
    no_gradient = out[:0]
    for i in range(times.size):
        out[i] = area(params, times[max(i - 1, 0)], times[i], 0.0, no_gradient)


@implements(BASELINE_ADJOINT)
def adjoint(
    times: Floats, cotangent: Floats, params: Floats, addresses: Integers, gradient: Floats
) -> None:
    piece, low = -1, 0
    while low < times.size:
        piece, high = _run(times, low, params, piece)
        sums = splat(0.0)
        for i in range(low, high, WIDTH):
            sums += load_until(cotangent, i, high, 0.0)
        gradient[piece], low = gradient[piece] + total(sums), high


@implements(BASELINE_ADJOINT)
def area_adjoint(
    times: Floats, cotangent: Floats, params: Floats, addresses: Integers, gradient: Floats
) -> None:
    for i in range(cotangent.size):
        area(params, times[i], times[i + 1], cotangent[i], gradient)


@implements(BASELINE_INTEGRAL)
def window_integral(
    start: float, end: float, params: Floats, addresses: Integers, gradient: Floats
) -> float:
    return area(params, start, end, -1.0, gradient)


@implements(BASELINE_RANGE)
def rate_range(time: float, end: float, params: Floats) -> tuple[float, ...]:
    piece = piece_at(params, time)
    rate = params[piece] if _covered(params, time, end) else math.nan
    return rate, rate, min(params[params.size // 2 + piece + 1], end), math.inf


ROUTINES: Routines = {
    RATES: rates,
    RATE_INTEGRALS: integrals,
    RATE_ADJOINT: adjoint,
    AREA_ADJOINT: area_adjoint,
    WINDOW_INTEGRAL: window_integral,
    RATE_RANGE: rate_range,
}
