"""Kernels that peak after a while, such as the generation time of an infection."""

import math

import numpy as np

from hawkes_ppl._engine.special import digamma, log_gamma, lower_gamma
from hawkes_ppl._parts.base import declare
from hawkes_ppl._parts.parameters import FINITE, Value, is_fixed, is_symbolic
from hawkes_ppl._parts.priors import around
from hawkes_ppl.kernels._base import Kernel, parameter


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
        return is_symbolic(self.shape) or (is_fixed(self.shape) and bool(np.all(self.shape > 1)))


class Gaussian(Kernel):
    """The normal density with mean `loc` and standard deviation `scale`, cut at 0."""

    loc: Value = declare(FINITE, lambda data: around(data.lag, 2.0))
    scale: Value = parameter(time=1)

    @staticmethod
    def density(t: float, loc: float, scale: float) -> tuple[float, ...]:
        z, cut = (t - loc) / scale, loc / scale
        kept = math.sqrt(math.pi / 2) * math.erfc(-cut / math.sqrt(2))
        value, edge = math.exp(-z * z / 2) / (scale * kept), math.exp(-cut * cut / 2) / kept
        slope = value / scale
        return value, -z * slope, (z - edge) * slope, (z * z - 1 + edge * cut) * slope

    @staticmethod
    def cumulative(t: float, loc: float, scale: float) -> tuple[float, ...]:
        z, cut = (t - loc) / scale, loc / scale
        kept = math.sqrt(math.pi / 2) * math.erfc(-cut / math.sqrt(2))
        left = math.sqrt(math.pi / 2) * math.erfc(z / math.sqrt(2)) / kept
        height, edge = math.exp(-z * z / 2) / kept, math.exp(-cut * cut / 2) / kept
        return 1 - left, (left * edge - height) / scale, -(z * height + left * edge * cut) / scale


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
