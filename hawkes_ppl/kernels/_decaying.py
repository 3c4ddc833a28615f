"""Kernels that fall from their first moment on. Their sums have recursions of their own."""

import math
from collections.abc import Callable

import numpy as np

from hawkes_ppl._data.table import Mask
from hawkes_ppl._engine.core.layout import NO_DENSITY, Floats
from hawkes_ppl._engine.core.special import exprel
from hawkes_ppl._engine.parts import kernel_exponential, kernel_power_law
from hawkes_ppl._parts.priors import Prior, Scales
from hawkes_ppl._parts.value import Value
from hawkes_ppl.kernels._base import Kernel, parameter


class Exponential(Kernel):
    """`rate * exp(-rate * t)`.

    Parameters
    ----------
    rate
        One over the mean delay. With `K` types, a number is one rate for all, shape
        `(K, 1)` is a rate for each target, `(K,)` for each source, `(K, K)` for each pair.
    """

    rate: Value = parameter(time=-1)
    _routines = kernel_exponential.ROUTINES

    @staticmethod
    def density(t: float, rate: float) -> tuple[float, ...]:
        left = math.exp(-rate * t)
        return rate * left, -rate * rate * left, (1 - rate * t) * left

    @staticmethod
    def cumulative(t: float, rate: float) -> tuple[float, ...]:
        return -math.expm1(-rate * t), t * math.exp(-rate * t)

    @staticmethod
    def quantile(mass: float, rate: float) -> float:
        return -math.log1p(-mass) / rate


class PowerLaw(Kernel):
    """`exponent / scale * (1 + t / scale) ** -(1 + exponent)`."""

    scale: Value = parameter(0.3, time=1)
    exponent: Value = parameter(0.5, 1.0)
    _routines = kernel_power_law.LOMAX

    @staticmethod
    def density(t: float, scale: float, exponent: float) -> tuple[float, ...]:
        growth = math.log1p(t / scale)
        value = exponent / (t + scale) * math.exp(-exponent * growth)
        by_t = -(1 + exponent) / (t + scale) * value
        return value, by_t, by_t + exponent / scale * value, (1 / exponent - growth) * value

    @staticmethod
    def cumulative(t: float, scale: float, exponent: float) -> tuple[float, ...]:
        growth = math.log1p(t / scale)
        left = math.exp(-exponent * growth)
        by_scale = -exponent * t / (scale * (t + scale)) * left
        return -math.expm1(-exponent * growth), by_scale, growth * left

    @staticmethod
    def quantile(mass: float, scale: float, exponent: float) -> float:
        return scale * math.expm1(-math.log1p(-mass) / exponent)

    def _exponential_limits(self) -> dict[str, Mask]:
        return {"exponent": np.greater(self.exponent, 30)}


def _productivity_prior(data: Scales) -> Prior:
    """K has the unit of time to the power p - 1, so its prior follows p."""
    median = 0.05 / data.source_rates.size / data.lag
    return Prior("LogNormal", (math.log(median), 1.5), shift=("kernel_p", math.log(data.lag)))


class Omori(Kernel):
    """`(t + c) ** -p`, the Omori-Utsu law of aftershocks.

    It is no density: `branching` is then the productivity K, and `p` may be 1 or less.
    """

    c: Value = parameter(0.3, time=1)
    p: Value = parameter(1.1, 0.3)
    _kind, _routines = NO_DENSITY, kernel_power_law.OMORI

    @staticmethod
    def density(t: float, c: float, p: float) -> tuple[float, ...]:
        log_lag = math.log(t + c)
        value = math.exp(-p * log_lag)
        return value, -p * value / (t + c), -p * value / (t + c), -log_lag * value

    @staticmethod
    def cumulative(t: float, c: float, p: float) -> tuple[float, ...]:
        growth, unit = math.log1p(t / c), c ** (1 - p)
        mean, slope = exprel((1 - p) * growth)
        value, by_c = unit * growth * mean, unit / c * math.expm1(-p * growth)
        return value, by_c, -math.log(c) * value - unit * growth * growth * slope

    @staticmethod
    def quantile(mass: float, c: float, p: float) -> float:
        growth = mass * c ** (p - 1)
        return c * math.expm1(math.log1p((1 - p) * growth) / (1 - p) if p != 1 else growth)

    def _exponential_limits(self) -> dict[str, Mask]:
        return {"p": np.greater(self.p, 5)}

    def _mass(self) -> float | Floats:
        with np.errstate(divide="ignore"):
            return np.power(self.c, 1 - self.p) / np.maximum(self.p - 1, 0)

    def _productivity(self) -> Callable[[Scales], Prior]:
        return _productivity_prior
