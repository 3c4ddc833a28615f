"""Extreme losses: a law for their excesses over a threshold, and the risk that follows.

The events are the times at which a loss passed the threshold, and their marks the excesses.
This is the model of Stindl (2019), Statistical inference for renewal Hawkes self-exciting point
processes, chapter 6.
"""

import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hawkes_ppl._data import Events, labels_of, table_of
from hawkes_ppl._data.ties import read_resolution
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._model import Process
from hawkes_ppl._parts.excesses import Excesses, as_excesses, scalar
from hawkes_ppl._parts.parameters import (
    FINITE,
    POSITIVE,
    Domain,
    checked,
    is_fixed,
)

__all__ = ["Excesses", "risk"]

_LEVEL = Domain("above 0 and below 1, such as 0.99", POSITIVE.lower, float(np.nextafter(1, 0)))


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
    if not isinstance(law, Excesses) or not all(map(is_fixed, (law.shape, law.scale, law.carry))):
        raise TypeError(f"`law` is {law!r}. Give hp.extremes.Excesses with numbers.")
    tail = 1 - checked("level", level, _LEVEL)
    threshold = scalar("threshold", threshold, FINITE)
    width = read_resolution(day, labels_of(events).clock, "day")
    if labels_of(events).types is not None or labels_of(events).sequences is not None:
        raise ValueError("The events have types or sequences. Give the losses of one series.")
    survival = process.next_event(events, width).survival
    if events.marks is None and table_of(events).times.size:
        raise ValueError("The events have no marks. Give the excesses as `marks=`.")
    latest = np.append(law.mean, as_excesses(table_of(events).marks))[
        -1
    ]  # It may be in the history.
    probability, scale = 1 - float(survival), law.scale + law.carry * latest
    excess = scale * np.expm1(law.shape * np.log(np.maximum(probability / tail, 1))) / law.shape
    beyond = np.minimum(probability / tail, 1) * (scale + law.shape * excess) / (1 - law.shape)
    return _Risk(threshold + excess, threshold + excess + beyond, probability)
