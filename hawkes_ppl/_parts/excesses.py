"""The law of excesses over a threshold, which users find in `extremes`."""

import sys
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._engine.parts import mark_laws
from hawkes_ppl._parts.base import MarkLaw, declare
from hawkes_ppl._parts.parameters import NON_NEGATIVE, POSITIVE, Domain, checked, is_symbolic
from hawkes_ppl._parts.priors import Prior, Scales, lognormal_around
from hawkes_ppl._parts.unknown import Unknown
from hawkes_ppl._parts.value import Value


def _around_the_typical_excess(data: Scales) -> Prior:
    sizes = data.marks[data.marks > 0]
    return lognormal_around(np.median(sizes) if sizes.size else 1.0, 1.0)


class Excesses(MarkLaw):
    """Generalised Pareto excesses, each with the scale `scale + carry * previous excess`.

    Each parameter is a number or a scalar PyTensor variable, and as the `marks` of a process it may
    be left out. The first excess follows one of the size `mean`.

    Parameters
    ----------
    shape
        Above 0. The larger it is, the heavier the tail.
    scale
        Above 0, in the unit of the losses.
    carry
        At least 0, which makes the excesses independent. `shape + carry` must be below 1.

    Examples
    --------
    >>> law = Excesses(shape=0.25, scale=1.0, carry=0.25)
    >>> law.mean
    2.0
    >>> law.impact([0.0, 2.0, 4.0], slope=0.5)
    array([0.5, 1. , 1.5])
    """

    shape: Value = declare(POSITIVE, lambda data: lognormal_around(0.15, 0.8))
    scale: Value = declare(POSITIVE, _around_the_typical_excess)
    carry: Value = declare(NON_NEGATIVE, lambda data: lognormal_around(0.1, 1.0))
    _routines = mark_laws.EXCESSES

    def __post_init__(self) -> None:
        for name, own in self._parameters().items():
            if own.value is not None or own.shape:
                vars(self)[name] = scalar(name, getattr(self, name), own.domain)
        if (known := sum(x for x in (self.shape, self.carry) if isinstance(x, float))) >= 1:
            raise ValueError(
                f"`shape + carry` is {known}, so the excesses have no mean. Keep the sum below 1."
            )

    @property
    def mean(self) -> Value:
        """The mean excess in the long run."""
        self._require_values()
        return self.scale / (1 - self.shape - self.carry)

    def logpdf(self, excesses: ArrayLike) -> Value:
        """The log-density of each excess of one sequence, given the one before it.

        It is `-inf` where a PyTensor variable leaves its domain.
        """
        self._require_values()
        sizes, ops = as_excesses(excesses), self._ops()
        previous, first = np.append(0.0, sizes)[:-1], np.arange(sizes.size) == 0
        scales = self.scale + self.carry * (previous + self.mean * first)
        terms = -ops.log(scales) - (1 + 1 / self.shape) * ops.log1p(self.shape * sizes / scales)
        positive = (self.shape > 0) & (self.scale > 0) & (self.carry >= 0)
        return ops.where(positive & (self.shape + self.carry < 1), terms, -np.inf)

    def impact(self, excesses: ArrayLike, slope: Value) -> Value:
        """`(1 + slope * excess) / (1 + slope * mean)`, to give to a process as its `impact`.

        These weights have the mean 1, so `branching` stays the mean number of children. They serve
        only these excesses. For new ones too, give the process `impacts.Affine` instead.
        """
        slope = scalar("slope", slope, NON_NEGATIVE)
        return (1 + slope * as_excesses(excesses)) / (1 + slope * self.mean)

    def _ops(self) -> ModuleType:
        """Whoever made a symbolic parameter has imported PyTensor."""
        return sys.modules["pytensor.tensor"] if is_symbolic(self._fields()) else np


def scalar(name: str, value: Value, domain: Domain) -> Value:
    value = value if isinstance(value, Unknown) else checked(name, value, domain)
    if getattr(value, "ndim", not isinstance(value, float)):
        raise TypeError(f"`{name}` is {value!r}. Give one number, or a scalar PyTensor variable.")
    return value


def as_excesses(excesses: ArrayLike) -> Floats:
    if is_symbolic(excesses) or np.ndim(excesses) != 1:
        raise TypeError(f"`excesses` is {excesses!r}. Give a vector of numbers, in order of time.")
    return checked("excesses", excesses, NON_NEGATIVE)
