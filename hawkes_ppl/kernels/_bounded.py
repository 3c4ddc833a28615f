"""Kernels that are 0 outside a range of lags."""

import math

import numpy as np

from hawkes_ppl._parts.base import declare
from hawkes_ppl._parts.labelled import axes_of
from hawkes_ppl._parts.parameters import NON_NEGATIVE, POSITIVE, is_fixed
from hawkes_ppl._parts.priors import lognormal_around
from hawkes_ppl._parts.value import Value
from hawkes_ppl.kernels._base import Kernel, parameter


def _check_edges(lower: Value, upper: Value) -> None:
    """Labelled ones are checked once they are in the data's order."""
    if all(is_fixed(edge) and not axes_of(edge) for edge in (lower, upper)):
        for low, high in np.broadcast(lower, upper):
            if not low < high:
                raise ValueError(f"`lower` is {low} and `upper` is {high}. Give lower < upper.")


class Uniform(Kernel):
    """`1 / (upper - lower)` for `lower < t <= upper`. NUTS needs both edges fixed."""

    lower: Value = declare(NON_NEGATIVE, jumps=True, duration=True)
    upper: Value = declare(POSITIVE, jumps=True, duration=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_edges(self.lower, self.upper)

    @staticmethod
    def density(t: float, lower: float, upper: float) -> tuple[float, ...]:
        value = 1 / (upper - lower) if lower < t <= upper else 0.0
        return value, 0.0, value * value, -value * value

    @staticmethod
    def cumulative(t: float, lower: float, upper: float) -> tuple[float, ...]:
        width = upper - lower if lower < upper else math.nan
        if t <= lower < upper or t >= upper > lower:
            return (0.0 if t <= lower else 1.0), 0.0, 0.0
        value = (t - lower) / width
        return value, (value - 1) / width, -value / width

    @staticmethod
    def quantile(mass: float, lower: float, upper: float) -> float:
        return lower + mass * (upper - lower)


class Triangular(Kernel):
    """0 until `lower`, then a straight rise for a time `rise`, and a straight fall for `fall`."""

    lower: Value = declare(
        NON_NEGATIVE, lambda data: lognormal_around(data.lag / 3, 2.0), duration=True
    )
    rise: Value = parameter(time=1)
    fall: Value = parameter(time=1)

    @staticmethod
    def density(t: float, lower: float, rise: float, fall: float) -> tuple[float, ...]:
        x, width = t - lower, rise + fall
        if not 0 < x < width:
            return 0.0, 0.0, 0.0, 0.0, 0.0
        if x <= rise:
            slope = 2 / (width * rise)
            value = slope * x
            return value, slope, -slope, -value / width - value / rise, -value / width
        slope = 2 / (width * fall)
        value = slope * (width - x)
        return value, -slope, slope, slope - value / width, slope - value / width - value / fall

    @staticmethod
    def cumulative(t: float, lower: float, rise: float, fall: float) -> tuple[float, ...]:
        width = rise + fall
        x = min(max(t - lower, 0.0), width)
        if x <= rise:
            value = x * x / (width * rise)
            return value, -2 * x / (width * rise), -value / width - value / rise, -value / width
        left, height = (width - x) ** 2 / (width * fall), 2 * (width - x) / (width * fall)
        return 1 - left, -height, left / width - height, left / width + left / fall - height

    def _is_continuous(self) -> bool:
        return True


class TruncatedPowerLaw(Kernel):
    """In proportion to `t ** -(1 + exponent)` for `lower < t <= upper`.

    NUTS needs both edges fixed.
    """

    exponent: Value = parameter(0.5, 1.0)
    lower: Value = declare(POSITIVE, jumps=True, duration=True)
    upper: Value = declare(POSITIVE, jumps=True, duration=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_edges(self.lower, self.upper)

    @staticmethod
    def density(t: float, exponent: float, lower: float, upper: float) -> tuple[float, ...]:
        if not lower < t <= upper:
            return 0.0, 0.0, 0.0, 0.0, 0.0
        growth, span = math.log(t / lower), math.log(upper / lower)
        odds = 1 / math.expm1(exponent * span)  # The mass cut off, over the mass kept.
        value = exponent / t * math.exp(-exponent * growth) * (1 + odds)
        by_exponent = (1 / exponent - growth - odds * span) * value
        by_edges = exponent * (1 + odds) / lower * value, -exponent * odds / upper * value
        return value, -(1 + exponent) / t * value, by_exponent, by_edges[0], by_edges[1]

    @staticmethod
    def cumulative(t: float, exponent: float, lower: float, upper: float) -> tuple[float, ...]:
        if t <= lower < upper or t >= upper > lower:
            return (0.0 if t <= lower else 1.0), 0.0, 0.0, 0.0
        growth, span = math.log(t / lower), math.log(upper / lower)
        odds = 1 / math.expm1(exponent * span) if lower < upper else math.nan
        value = -math.expm1(-exponent * growth) * (1 + odds)
        left, cut = math.exp(-exponent * growth) * (1 + odds), value * odds
        by_lower, by_upper = exponent * (cut - left) / lower, -exponent * cut / upper
        return value, left * growth - cut * span, by_lower, by_upper
