"""Special functions for formulas. They run both in Python and in compiled code.

Those of a parameter alone have no branch and no foreign call, so that the compiler lifts
them out of the loop over events.
"""

import math

from numba.extending import register_jitable

_SHIFT = 10  # From here on, the asymptotic series are good to rounding error.


@register_jitable(error_model="numpy", forceinline=True)
def log_gamma(x: float) -> float:
    """log Gamma(x) for x > 0, by Stirling's series."""
    y, ratios = x + _SHIFT, 1.0
    for i in range(_SHIFT):
        ratios *= (x + i) / y
    r = 1 / (y * y)
    tail = 1 / 1260 - r * (1 / 1680 - r * (1 / 1188 - r * (691 / 360360 - r / 156)))
    series = (1 / 12 - r * (1 / 360 - r * tail)) / y
    return (x - 0.5) * math.log(y) - y + 0.5 * math.log(2 * math.pi) + series - math.log(ratios)


@register_jitable(error_model="numpy", forceinline=True)
def digamma(x: float) -> float:
    """The derivative of `log_gamma`."""
    y, poles = x + _SHIFT, 0.0
    for i in range(_SHIFT):
        poles += 1 / (x + i)
    r = 1 / (y * y)
    tail = 1 / 252 - r * (1 / 240 - r * (1 / 132 - r * (691 / 32760 - r / 12)))
    return math.log(y) - 0.5 / y - r * (1 / 12 - r * (1 / 120 - r * tail)) - poles


@register_jitable(error_model="numpy", forceinline=True)
def lower_gamma(shape: float, x: float) -> tuple[float, float]:
    """The regularised incomplete gamma function, and its derivative by the shape.

    P = sum over n of exp(-x) x^(shape + n) / Gamma(shape + n + 1), to an absolute error.
    """
    reach = 9 * math.sqrt(shape)
    if x <= max(shape - reach, 0.0) or x > shape + reach + 40:
        return (0.0 if x < shape else 1.0), 0.0
    if not shape < 1e10:  # The series would take too long.
        return math.nan, math.nan
    term = math.exp(shape * math.log(x) - x - log_gamma(shape + 1))
    slope, value, by_shape = math.log(x) - digamma(shape + 1), 0.0, 0.0
    while term > 1e-17 * value:
        value, by_shape, shape = value + term, by_shape + term * slope, shape + 1
        term, slope = term * (x / shape), slope - 1 / shape
    return value, by_shape


@register_jitable(error_model="numpy", forceinline=True)
def log_upper_gamma(shape: float, x: float) -> tuple[float, float]:
    """log(1 - `lower_gamma`) and its derivative by the shape, also far into the tail.

    There it takes Legendre's continued fraction, evaluated forwards by Lentz's method.
    """
    if x < shape + 1:
        value, by_shape = lower_gamma(shape, x)
        return math.log1p(-value), -by_shape / (1 - value)
    b = x + 1 - shape
    c, c_slope, d, d_slope = math.inf, 0.0, b, -1.0
    fraction, slope = 1 / b, 1 / b
    for i in range(1, 100_000):
        a, b = i * (shape - i), b + 2
        c, c_slope = b + a / c, (i - a * c_slope / c) / c - 1
        d, d_slope = b + a / d, (i - a * d_slope / d) / d - 1
        change = c_slope / c - d_slope / d
        fraction, slope = fraction * (c / d), slope + change
        if not abs(c / d - 1) + abs(change) > 1e-15:
            break
    log_x = math.log(x)
    return shape * log_x - x - log_gamma(shape) + math.log(fraction), log_x - digamma(shape) + slope


@register_jitable(error_model="numpy", forceinline=True)
def log_normal_tail(z: float) -> float:
    """log P(Z > z) for a standard normal Z."""
    if z < 0:
        return math.log1p(-0.5 * math.erfc(-z / math.sqrt(2)))
    if z < 35:
        return math.log(0.5 * math.erfc(z / math.sqrt(2)))
    r = 1 / (z * z)
    series = 1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r * (1 - 9 * r))))
    return math.log(series / (z * math.sqrt(2 * math.pi))) - z * z / 2


@register_jitable(error_model="numpy", forceinline=True)
def exprel(x: float) -> tuple[float, float]:
    """(exp(x) - 1) / x and its derivative, also near 0."""
    if abs(x) > 0.05:
        rise = math.expm1(x)
        return rise / x, (rise + 1 - rise / x) / x
    tail = 1 / 30 + x * (1 / 144 + x * (1 / 840 + x * (1 / 5760 + x / 45360)))
    slope = 1 / 2 + x * (1 / 3 + x * (1 / 8 + x * tail))
    return math.exp(x) - x * slope, slope
