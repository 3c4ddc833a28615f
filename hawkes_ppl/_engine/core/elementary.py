"""Exponentials, logarithms and linear recurrences on lanes, good to a few ulp."""

import math
from typing import TypeAlias

import numpy as np

from hawkes_ppl._engine.core.linking import helper
from hawkes_ppl._engine.core.simd import (
    WIDTH,
    Lanes,
    bits_and,
    bits_left,
    bits_or,
    bits_right,
    lane,
    load_until,
    product,
    shift,
    splat,
    total,
    where,
)

_LN2 = math.log(2)
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # k * high is exact.
_ROUNDER = 1.5 * 2**52 + 1023  # Adding it leaves a biased integer in the lowest bits.
_MANTISSA, _BITS_OF_ONE, _BITS_OF_2_52 = 2**52 - 1, 1023 << 52, (1023 + 52) << 52
_UNDERFLOW = -708.0
SMALLEST_NORMAL = 2.0**-1022

LogSum: TypeAlias = tuple[Lanes, Lanes]


@helper
def _reduce(x: Lanes) -> tuple[Lanes, Lanes]:
    """(2^k, exp(r) - 1) with x = k log 2 + r and |r| <= log(2) / 2."""
    rounded = x * (1 / _LN2) + _ROUNDER
    k = rounded - _ROUNDER
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    # A Chebyshev fit to (exp(r) - 1 - r) / r^2, in pairs to shorten the chain.
    r2 = r * r
    q = r * 2.510038549551032e-08 + 2.7620088445409746e-07
    q = q * r2 + (r * 2.7557268459997064e-06 + 2.4801521295954376e-05)
    q = q * r2 + (r * 0.00019841269863053618 + 0.0013888888917213717)
    q = q * r2 + (r * 0.008333333333330062 + 0.04166666666662413)
    q = q * r2 + (r * 0.16666666666666669 + 0.5000000000000001)
    return bits_left(rounded, 52), q * r2 + r


@helper
def decay(x: Lanes) -> Lanes:
    """exp(x) for x <= 709, and 0 where that is below the normal numbers."""
    power, rest = _reduce(x)
    return where(x < _UNDERFLOW, 0.0, power * rest + power)


@helper
def exp(x: Lanes) -> Lanes:
    """exp(x), flushed to 0 below -708 and to infinity above 709."""
    return where(x > 709.0, math.inf, decay(x))


@helper
def expm1(x: Lanes) -> Lanes:
    """exp(x) - 1, accurate near 0."""
    power, rest = _reduce(x)
    return where(x > 709.0, math.inf, where(x < _UNDERFLOW, -1.0, power * rest + (power - 1.0)))


@helper
def _split(x: Lanes) -> tuple[Lanes, Lanes]:
    """(m, e) with x = m 2^e and 1 <= m < 2, for positive normal x."""
    exponent = bits_or(bits_right(x, 52), _BITS_OF_2_52) - (2.0**52 + 1023)
    return bits_or(bits_and(x, _MANTISSA), _BITS_OF_ONE), exponent


@helper
def log(x: Lanes) -> Lanes:
    """log(x) for positive normal x, by the series of 2 artanh((m - 1) / (m + 1))."""
    mantissa, exponent = _split(x)
    high = mantissa > math.sqrt(2)
    mantissa, exponent = where(high, 0.5 * mantissa, mantissa), where(high, exponent + 1, exponent)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    s2 = s * s
    s4 = s2 * s2
    q = (s2 * (2 / 19) + 2 / 17) + s4 * (2 / 21)
    q = q * s4 + (s2 * (2 / 15) + 2 / 13)
    q = q * s4 + (s2 * (2 / 11) + 2 / 9)
    q = q * s4 + (s2 * (2 / 7) + 2 / 5)
    return exponent * _LN2 + ((q * s4 + s2 * (2 / 3)) * s + (s + s))


@helper
def empty_log_sum() -> LogSum:
    """A sum of logarithms, held as a product of mantissas and a sum of exponents."""
    return splat(1.0), splat(0.0)


@helper
def add_logs(log_sum: LogSum, x: Lanes) -> LogSum:
    """Add log(x) to the sum. Any x that is not positive, normal and finite spoils it."""
    grown = log_sum[0] * x
    mantissa, exponent = _split(grown)
    spoiled = where(x >= SMALLEST_NORMAL, grown * 0.0, math.nan)
    return mantissa, log_sum[1] + (exponent + spoiled)


@helper
def add_all_logs(log_sum: LogSum, x: np.ndarray, count: int) -> LogSum:
    """Add the logarithms of the first `count` numbers of a vector."""
    for i in range(0, count, WIDTH):
        log_sum = add_logs(log_sum, load_until(x, i, count, 1.0))
    return log_sum


@helper
def read_log_sum(log_sum: LogSum) -> float:
    """The sum as a number, at the cost of one logarithm. NaN if it was spoiled."""
    return math.log(product(log_sum[0])) + _LN2 * total(log_sum[1])


@helper
def linear_recurrence(factor: Lanes, term: Lanes, before: Lanes) -> Lanes:
    """y[i] = factor[i] * y[i - 1] + term[i], with y[-1] in every lane of `before`.

    A prefix scan in three steps. Only the last line waits for the previous vector.
    """
    term = factor * shift(0.0, term, 1) + term
    factor = factor * shift(1.0, factor, 1)
    term = factor * shift(0.0, term, 2) + term
    factor = factor * shift(1.0, factor, 2)
    term = factor * shift(0.0, term, 4) + term
    factor = factor * shift(1.0, factor, 4)
    return factor * before + term


@helper
def largest(lanes: Lanes) -> float:
    """The greatest of the lanes."""
    other = shift(lanes, lanes, 4)
    lanes = where(other > lanes, other, lanes)
    other = shift(lanes, lanes, 2)
    lanes = where(other > lanes, other, lanes)
    return max(lane(lanes, 0), lane(lanes, 1))


@helper
def last_lane(lanes: Lanes) -> Lanes:
    """The last lane in every lane."""
    return splat(lane(lanes, WIDTH - 1))
