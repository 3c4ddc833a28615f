"""The routines of a piecewise constant baseline. Its parameters are m rates, then m + 1 edges.

A piece holds its left edge, and the last piece both. Outside the edges, results are NaN.
"""

import math

import numpy as np

from hawkes_ppl._engine.layout import (
    BASELINE_ADJOINT,
    BASELINE_CURVE,
    BASELINE_MASS,
    BASELINE_RANGE,
    RATE_ADJOINT,
    RATE_INTEGRALS,
    RATE_MASS,
    RATE_RANGE,
    RATES,
    Floats,
    Integers,
)
from hawkes_ppl._engine.linking import Routines, helper, implements
from hawkes_ppl._engine.simd import WIDTH, load_until, splat, store_until, total, where


@helper
def _piece(params: Floats, time: float) -> int:
    """The piece that holds a time, by bisection."""
    m = params.size // 2
    low, high = 0, m - 1
    while low < high:
        middle = (low + high + 1) >> 1
        low, high = (middle, high) if params[np.uintp(m + middle)] <= time else (low, middle - 1)
    return low


@helper
def _run(times: Floats, low: int, params: Floats, previous: int) -> tuple[int, int]:
    """The piece of times[low], most likely the one after `previous`, and where its times stop."""
    m, piece, high = params.size // 2, previous + 1, low
    if piece < m - 1 and params[m + piece + 1] <= times[low]:
        piece = _piece(params, times[low])
    if piece == m - 1:
        return piece, times.size
    edge = params[m + piece + 1]
    while high + WIDTH < times.size and times[np.uintp(high + WIDTH)] < edge:
        high += WIDTH
    return piece, high + int(total(where(load_until(times, high, times.size, edge) < edge, 1, 0)))


@helper
def _covered(params: Floats, start: float, end: float) -> bool:
    return params[params.size // 2] <= start and end <= params[-1]


@helper
def _area(params: Floats, start: float, end: float, gradient: Floats) -> float:
    """The integral. Its gradient is subtracted, unless that is empty."""
    m, area = params.size // 2, 0.0
    for piece in range(_piece(params, start), _piece(params, end) + 1):
        width = min(end, params[m + piece + 1]) - max(start, params[m + piece])
        area += params[piece] * width
        if gradient.size:
            gradient[piece] -= width
    return area if _covered(params, start, end) else math.nan


@implements(BASELINE_CURVE)
def rates(times: Floats, params: Floats, links: Integers, out: Floats) -> None:
    piece, low = -1, 0
    while low < times.size:
        piece, high = _run(times, low, params, piece)
        rate = splat(params[piece] if _covered(params, times[0], times[-1]) else math.nan)
        for i in range(low, high, WIDTH):  # The next run overwrites what spills into it.
            store_until(out, i, times.size, rate)
        low = high


@implements(BASELINE_CURVE)
def integrals(times: Floats, params: Floats, links: Integers, out: Floats) -> None:
    no_gradient = out[:0]
    for i in range(times.size):
        out[i] = _area(params, times[max(i - 1, 0)], times[i], no_gradient)


@implements(BASELINE_ADJOINT)
def adjoint(
    times: Floats, cotangent: Floats, params: Floats, links: Integers, gradient: Floats
) -> None:
    piece, low = -1, 0
    while low < times.size:
        piece, high = _run(times, low, params, piece)
        sums = splat(0.0)
        for i in range(low, high, WIDTH):
            sums += load_until(cotangent, i, high, 0.0)
        gradient[piece], low = gradient[piece] + total(sums), high


@implements(BASELINE_MASS)
def mass(start: float, end: float, params: Floats, links: Integers, gradient: Floats) -> float:
    return _area(params, start, end, gradient)


@implements(BASELINE_RANGE)
def extent(time: float, end: float, params: Floats) -> tuple[float, float, float]:
    piece = _piece(params, time)
    rate = params[piece] if _covered(params, time, end) else math.nan
    return rate, rate, min(params[params.size // 2 + piece + 1], end)


ROUTINES: Routines = {
    RATES: rates,
    RATE_INTEGRALS: integrals,
    RATE_ADJOINT: adjoint,
    RATE_MASS: mass,
    RATE_RANGE: extent,
}
