"""Extreme losses: a law for their excesses over a threshold, and the risk that follows.

The events are the times at which a loss passed the threshold, and their marks the excesses.
This is the model of Stindl (2019), Statistical inference for renewal Hawkes self-exciting point
processes, chapter 6.
"""

import datetime
from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hawkes_ppl._data import Events, labels_of, table_of
from hawkes_ppl._data.ties import read_resolution
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._model import Process
from hawkes_ppl._parts.base import Record
from hawkes_ppl._parts.parameters import (
    FINITE,
    NON_NEGATIVE,
    POSITIVE,
    Domain,
    checked,
    is_symbolic,
)
from hawkes_ppl._parts.value import Value

__all__ = ["Excesses", "risk"]

_LEVEL = Domain("above 0 and below 1, such as 0.99", POSITIVE.lower, float(np.nextafter(1, 0)))


class Excesses(Record):
    """Generalised Pareto excesses, each with the scale `scale + carry * previous excess`.

    Each parameter is a number or a scalar PyTensor variable. The first excess follows one of
    the size `mean`.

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

    shape: Value
    scale: Value
    carry: Value

    def __post_init__(self) -> None:
        for name, domain in {"shape": POSITIVE, "scale": POSITIVE, "carry": NON_NEGATIVE}.items():
            vars(self)[name] = _scalar(name, getattr(self, name), domain)
        if not is_symbolic([self.shape, self.carry]) and self.shape + self.carry >= 1:
            raise ValueError(
                f"`shape + carry` is {self.shape + self.carry}, so the excesses have no mean. "
                "Keep the sum below 1."
            )

    @property
    def mean(self) -> Value:
        """The mean excess in the long run."""
        return self.scale / (1 - self.shape - self.carry)

    def logpdf(self, excesses: ArrayLike) -> Value:
        """The log-density of each excess of one sequence, given the one before it.

        It is `-inf` where a PyTensor variable leaves its domain.
        """
        sizes, ops = _sizes(excesses), self._ops()
        previous, first = np.append(0.0, sizes)[:-1], np.arange(sizes.size) == 0
        scales = self.scale + self.carry * (previous + self.mean * first)
        terms = -ops.log(scales) - (1 + 1 / self.shape) * ops.log1p(self.shape * sizes / scales)
        positive = (self.shape > 0) & (self.scale > 0) & (self.carry >= 0)
        return ops.where(positive & (self.shape + self.carry < 1), terms, -np.inf)

    def impact(self, excesses: ArrayLike, slope: Value) -> Value:
        """`(1 + slope * excess) / (1 + slope * mean)`, to give to a process as its `impact`.

        These weights have the mean 1, so `branching` stays the mean number of children.
        """
        slope = _scalar("slope", slope, NON_NEGATIVE)
        return (1 + slope * _sizes(excesses)) / (1 + slope * self.mean)

    def _ops(self) -> ModuleType:
        if not is_symbolic(self._fields()):
            return np
        import pytensor.tensor

        return pytensor.tensor


class _Risk(NamedTuple):
    value_at_risk: float | Floats
    expected_shortfall: float | Floats
    probability: float


def risk(
    process: Process,
    law: Excesses,
    events: Events,
    *,
    level: ArrayLike,
    threshold: float,
    day: float | str | datetime.timedelta = 1.0,
) -> _Risk:
    """The `value_at_risk` and `expected_shortfall` of the day after the events' end.

    Its loss passes the threshold with the `probability` of at least one event in that day. If
    that is below `1 - level`, both are upper bounds, which take all lesser losses to be at the
    threshold.

    Parameters
    ----------
    process, law
        The models of the times and of the excesses, with numbers for all parameters.
    events
        One sequence without types, whose marks are the excesses.
    level
        Such as 0.99. An array gives arrays.
    threshold
        The loss from which the excesses count.
    day
        The time that one loss covers: in the unit of the events' times, or with dates a duration.
    """
    if not isinstance(law, Excesses) or is_symbolic(law._fields()):
        raise TypeError(f"`law` is {law!r}. Give hp.extremes.Excesses with numbers.")
    tail = 1 - checked("level", level, _LEVEL)
    threshold = _scalar("threshold", threshold, FINITE)
    width = read_resolution(day, labels_of(events).clock, "day")
    if labels_of(events).types is not None or labels_of(events).sequences is not None:
        raise ValueError("The events have types or sequences. Give the losses of one series.")
    survival = process.next_event(events, width).survival
    if events.marks is None and table_of(events).times.size:
        raise ValueError("The events have no marks. Give the excesses as `marks=`.")
    latest = np.append(law.mean, _sizes(table_of(events).marks))[-1]  # It may be in the history.
    probability, scale = 1 - float(survival), law.scale + law.carry * latest
    excess = scale * np.expm1(law.shape * np.log(np.maximum(probability / tail, 1))) / law.shape
    beyond = np.minimum(probability / tail, 1) * (scale + law.shape * excess) / (1 - law.shape)
    return _Risk(threshold + excess, threshold + excess + beyond, probability)


def _scalar(name: str, value: Value, domain: Domain) -> Value:
    value = checked(name, value, domain)
    if getattr(value, "ndim", not isinstance(value, float)):
        raise TypeError(f"`{name}` is {value!r}. Give one number, or a scalar PyTensor variable.")
    return value


def _sizes(excesses: ArrayLike) -> Floats:
    if is_symbolic(excesses) or np.ndim(excesses) != 1:
        raise TypeError(f"`excesses` is {excesses!r}. Give a vector of numbers, in order of time.")
    return checked("excesses", excesses, NON_NEGATIVE)
