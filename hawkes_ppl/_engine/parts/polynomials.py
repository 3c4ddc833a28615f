"""Polynomials on [-1, 1] that stand in for a kernel, each as ORDER numbers in two sets of lanes.

They interpolate at Chebyshev's nodes, and are kept as coefficients of plain powers, which are
the cheapest to evaluate and to shift. That basis is ill conditioned only for functions that
the nodes do not resolve, and `misfit` tells those.

An argument `at` says where a polynomial or a matrix starts, counting through its array.
"""

import math
from typing import TypeAlias

import numpy as np

from hawkes_ppl._engine.core.elementary import largest
from hawkes_ppl._engine.core.layout import Floats, weight_of
from hawkes_ppl._engine.core.linking import helper
from hawkes_ppl._engine.core.simd import WIDTH, Lanes, load, splat, store, total, where

ORDER = 2 * WIDTH
Halves: TypeAlias = tuple[Lanes, Lanes]

_DEGREES = np.arange(ORDER)
_ANGLES = np.pi * (_DEGREES + 0.5) / ORDER
NODES = np.cos(_ANGLES)
PROBES = np.cos(np.pi * _DEGREES / (ORDER - 1))  # Between the nodes, and at both ends.

TO_CHEBYSHEV = np.cos(np.outer(_ANGLES, _DEGREES)) * np.where(_DEGREES, 2, 1) / ORDER
_TO_POWERS = np.eye(ORDER)
for _n in range(2, ORDER):
    _TO_POWERS[_n] = 2 * np.roll(_TO_POWERS[_n - 1], 1) - _TO_POWERS[_n - 2]
_BINOMIALS = np.array([[math.comb(n, k) / 2**n for k in range(ORDER)] for n in range(ORDER)])
# From a polynomial to the same one on the lower half of its interval, and on the upper half.
TO_HALVES = np.array([_BINOMIALS * (-1.0) ** np.add.outer(_DEGREES, _DEGREES), _BINOMIALS])
FROM_HALVES = TO_HALVES.transpose(0, 2, 1).copy()  # The reverse, for moments.
_BITS = np.array([np.arange(WIDTH) >> bit & 1 for bit in range(3)], float)


@helper
def read(array: Floats, at: int) -> Halves:
    return load(array, at), load(array, at + WIDTH)


@helper
def write(array: Floats, at: int, halves: Halves) -> None:
    store(array, at, halves[0])
    store(array, at + WIDTH, halves[1])


@helper
def transformed(vector: Floats, at: int, matrix: Floats, matrix_at: int) -> Halves:
    """vector @ matrix"""
    low, high = splat(0.0), splat(0.0)
    for k in range(ORDER):
        factor, row = vector[np.uintp(at + k)], read(matrix, matrix_at + k * ORDER)
        low, high = low + factor * row[0], high + factor * row[1]
    return low, high


@helper
def interpolate(values: Floats, at: int) -> None:
    """Turn values at the NODES into coefficients. In one step, rounding would spoil them."""
    write(values, at, transformed(values, at, TO_CHEBYSHEV, 0))
    write(values, at, transformed(values, at, _TO_POWERS, 0))


@helper
def evaluate(coefficients: Floats, at: int, x: Lanes) -> Lanes:
    square, even, odd = x * x, splat(0.0), splat(0.0)
    for k in range(ORDER - 2, -1, -2):
        even = even * square + coefficients[np.uintp(at + k)]
        odd = odd * square + coefficients[np.uintp(at + k + 1)]
    return odd * x + even


@helper
def mean_between(coefficients: Floats, at: int, low: float, high: float) -> float:
    """The mean over an interval, as a divided difference that keeps its digits on a short one."""
    mean, partial = 0.0, 0.0
    for k in range(ORDER - 1, -1, -1):
        partial = partial * low + coefficients[np.uintp(at + k)] * (1 / (k + 1))
        mean = mean * high + partial
    return mean


@helper
def magnitude(halves: Halves) -> float:
    """The largest absolute value, or NaN unless all are finite."""
    low, high = halves
    low, high = where(low < 0.0, 0.0 - low, low), where(high < 0.0, 0.0 - high, high)
    return largest(where(low > high, low, high)) + total(low * 0.0 + high * 0.0)


@helper
def misfit(coefficients: Floats, at: int, stretch: float, values: Halves) -> float:
    """How far a polynomial is from the values at `stretch * PROBES`."""
    low = evaluate(coefficients, at, stretch * load(PROBES, 0))
    high = evaluate(coefficients, at, stretch * load(PROBES, WIDTH))
    return magnitude((low - values[0], high - values[1]))


@helper
def moments(
    times: Floats, weights: Floats, low: int, high: int, centre: float, scale: float
) -> tuple[Halves, float]:
    """The sums over low:high of weight * ((time - centre) * scale) ** k, and of |weight|."""
    ones, twos, fours = load(_BITS, 0), load(_BITS, WIDTH), load(_BITS, 2 * WIDTH)
    lower, upper, size = splat(0.0), splat(0.0), 0.0
    for j in range(low, high):
        x, weight = splat((times[np.uintp(j)] - centre) * scale), weight_of(weights, j)
        x2 = x * x
        x4 = x2 * x2
        powers = where(ones > 0.0, x * weight, weight)
        powers = where(twos > 0.0, powers * x2, powers)
        powers = where(fours > 0.0, powers * x4, powers)
        lower, upper, size = lower + powers, upper + powers * (x4 * x4), size + abs(weight)
    return (lower, upper), size
