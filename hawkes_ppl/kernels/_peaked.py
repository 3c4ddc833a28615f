"""Kernels that peak after a while, such as the generation time of an infection."""

import math

import numpy as np

from hawkes_ppl._data.table import Mask
from hawkes_ppl._engine.core.linking import helper
from hawkes_ppl._engine.core.special import digamma, log_gamma, lower_gamma
from hawkes_ppl._parts.base import declare
from hawkes_ppl._parts.parameters import FINITE, is_fixed, is_symbolic
from hawkes_ppl._parts.priors import lognormal_around
from hawkes_ppl._parts.value import Value
from hawkes_ppl.kernels._base import Kernel, parameter

_ROOT_2, _ROOT_2_PI = math.sqrt(2), math.sqrt(2 * math.pi)
_SPENT = 7.0  # Beyond this log of its hazard's integral, no mass is left of a Weibull density.


def _may_exceed_one(shape: Value) -> bool:
    """Whether a shape is above 1, or has a prior that the user can keep there."""
    return is_symbolic(shape) or (is_fixed(shape) and bool(np.all(shape > 1)))


class Gamma(Kernel):
    """`rate ** shape * t ** (shape - 1) * exp(-rate * t) / Gamma(shape)`."""

    shape: Value = parameter(2.0, 1.0)
    rate: Value = parameter(2.0, time=-1)

    @staticmethod
    def density(t: float, shape: float, rate: float) -> tuple[float, ...]:
        log_x = math.log(rate * t)
        value = math.exp(shape * log_x - rate * t - log_gamma(shape)) / t
        by_t, by_rate = (shape - 1) / t - rate, shape / rate - t
        return value, by_t * value, (log_x - digamma(shape)) * value, by_rate * value

    @staticmethod
    def cumulative(t: float, shape: float, rate: float) -> tuple[float, ...]:
        if t == 0:
            return 0.0, 0.0, 0.0
        value, by_shape = lower_gamma(shape, rate * t)
        log_slope = shape * math.log(rate * t) - rate * t - log_gamma(shape)
        return value, by_shape, math.exp(log_slope) / rate

    def _is_continuous(self) -> bool:
        return _may_exceed_one(self.shape)


class LogNormal(Kernel):
    """Lags with median `scale`, whose logarithm has the standard deviation `shape`."""

    shape: Value = parameter(0.75, 0.75)
    scale: Value = parameter(time=1)

    @staticmethod
    def density(t: float, shape: float, scale: float) -> tuple[float, ...]:
        z = math.log(t / scale) / shape
        value = math.exp(-z * z / 2) / (_ROOT_2_PI * shape * t)
        slope = z * value / shape
        return value, -(slope + value) / t, z * slope - value / shape, slope / scale

    @staticmethod
    def cumulative(t: float, shape: float, scale: float) -> tuple[float, ...]:
        if t == 0:
            return 0.0, 0.0, 0.0
        z = math.log(t / scale) / shape
        slope = math.exp(-z * z / 2) / (_ROOT_2_PI * shape)
        return math.erfc(-z / _ROOT_2) / 2, -z * slope, -slope / scale

    def _is_continuous(self) -> bool:
        return True


class Weibull(Kernel):
    """Lags that outlast `t` with probability `exp(-(t / scale) ** shape)`."""

    shape: Value = parameter(1.5, 0.75)
    scale: Value = parameter(time=1)

    @staticmethod
    def density(t: float, shape: float, scale: float) -> tuple[float, ...]:
        log_x = math.log(t / scale)
        spent = math.exp(min(shape * log_x, _SPENT))
        value = shape * spent * math.exp(-spent) / t
        slope = (1 - spent) * value
        by_shape = value / shape + log_x * slope
        return value, (shape * slope - value) / t, by_shape, -shape / scale * slope

    @staticmethod
    def cumulative(t: float, shape: float, scale: float) -> tuple[float, ...]:
        if t == 0:
            return 0.0, 0.0, 0.0
        log_x = math.log(t / scale)
        spent = math.exp(min(shape * log_x, _SPENT))
        slope = spent * math.exp(-spent)
        return -math.expm1(-spent), log_x * slope, -shape / scale * slope

    @staticmethod
    def quantile(mass: float, shape: float, scale: float) -> float:
        return scale * (-math.log1p(-mass)) ** (1 / shape)

    def _is_continuous(self) -> bool:
        return _may_exceed_one(self.shape)


@helper
def _mills(x: float) -> float:
    """The normal tail beyond x over the density at x, also where both underflow."""
    if x < 30:
        return math.sqrt(math.pi / 2) * math.erfc(x / _ROOT_2) * math.exp(x * x / 2)
    fraction = x
    for k in range(8, 0, -1):
        fraction = x + k / fraction
    return 1 / fraction


@helper
def _cut_normal(x: float, mean: float) -> tuple[float, float]:
    """At x and at 0: the density of a normal with unit variance, cut at 0."""
    if mean < 0:
        edge = 1 / _mills(-mean)
        return edge * math.exp(x * (mean - x / 2)), edge
    kept = math.sqrt(math.pi / 2) * math.erfc(-mean / _ROOT_2)
    return math.exp(-((x - mean) ** 2) / 2) / kept, math.exp(-mean * mean / 2) / kept


class Gaussian(Kernel):
    """The normal density with mean `loc` and standard deviation `scale`, cut at 0."""

    loc: Value = declare(FINITE, lambda data: lognormal_around(data.lag, 2.0), duration=True)
    scale: Value = parameter(time=1)

    @staticmethod
    def density(t: float, loc: float, scale: float) -> tuple[float, ...]:
        z, cut = (t - loc) / scale, loc / scale
        height, edge = _cut_normal(t / scale, cut)
        slope = height / scale**2
        return height / scale, -z * slope, (z - edge) * slope, (z * z - 1 + edge * cut) * slope

    @staticmethod
    def cumulative(t: float, loc: float, scale: float) -> tuple[float, ...]:
        z, cut = (t - loc) / scale, loc / scale
        height, edge = _cut_normal(t / scale, cut)
        left = height * _mills(z) if z > 0 else math.erfc(z / _ROOT_2) / math.erfc(-cut / _ROOT_2)
        return 1 - left, (left * edge - height) / scale, -(z * height + left * edge * cut) / scale

    def _exponential_limits(self) -> dict[str, Mask]:
        return {"loc": np.less(self.loc, -3 * self.scale)}


class Rayleigh(Kernel):
    """`t / scale ** 2 * exp(-t ** 2 / (2 * scale ** 2))`."""

    scale: Value = parameter(time=1)

    @staticmethod
    def density(t: float, scale: float) -> tuple[float, ...]:
        square = (t / scale) ** 2
        slope = math.exp(-square / 2) / scale**2
        return t * slope, (1 - square) * slope, (square - 2) * t / scale * slope

    @staticmethod
    def cumulative(t: float, scale: float) -> tuple[float, ...]:
        square = (t / scale) ** 2
        return -math.expm1(-square / 2), -square / scale * math.exp(-square / 2)

    @staticmethod
    def quantile(mass: float, scale: float) -> float:
        return scale * math.sqrt(-2 * math.log1p(-mass))

    def _is_continuous(self) -> bool:
        return True
