"""Detection: which events a catalogue records, where it misses small ones after large ones.

A process with a detection needs `marks=hp.impacts.GutenbergRichter(...)`, which says how many were
missed. Its likelihood is that of the recorded events, and neglects the children of the others.
"""

import dataclasses
from collections.abc import Mapping

import numpy as np

from hawkes_ppl._data.clock import Clock
from hawkes_ppl._engine.parts import threshold
from hawkes_ppl._parts.base import Detection, declare
from hawkes_ppl._parts.dated import Dated, dated
from hawkes_ppl._parts.labelled import Axes, values_and_axes, with_axes
from hawkes_ppl._parts.parameters import (
    FINITE,
    POSITIVE,
    Parameter,
    checked,
    checked_parameter,
    is_symbolic,
)
from hawkes_ppl._parts.priors import Prior, Scales, lognormal_around
from hawkes_ppl._parts.unknown import Unknown
from hawkes_ppl._parts.value import Value

__all__ = ["BlindTime", "Threshold"]


class _OneDay(Dated):
    """Data without dates is taken to count days."""

    def numbers(self, name: str, clock: Clock | None) -> Value:
        return 1.0 if clock is None else float(super().numbers(name, clock))


_ONE_DAY = _OneDay(np.array(np.timedelta64(24 * 3600, "s")), None)


class Threshold(Detection):
    """After a shock, magnitudes below `magnitude - offset - slope * log10(days since)` are missed.

    With several shocks the highest curve counts. An event that is below it all the same excites
    and is not scored, and a warning says how many those are. Nothing here is estimated: choose it
    so that the catalogue is complete above the curve, as `plot_magnitudes` shows.

    Parameters
    ----------
    times, magnitudes
        Of one shock or of many, in any order. Times may be dates. Matrices [sequence, shock] give
        each sequence its own.
    offset, slope
        The defaults are those of Helmstetter, Kagan and Jackson (2006) for southern California.
    day
        Its length in the unit of the times. The default follows the data's dates, and without dates
        it is 1.

    Examples
    --------
    >>> Threshold("2019-07-06T03:19:53.04Z", 7.1).magnitudes
    array([7.1])
    """

    times: Value
    magnitudes: Value
    offset: Value = 4.5
    slope: Value = 0.75
    _: dataclasses.KW_ONLY
    day: Value = None
    _kind, _routines = threshold.THRESHOLD, threshold.ROUTINES

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            is_lacking = isinstance(value, Unknown) or (value is None and field.name != "day")
            if is_lacking or is_symbolic(value):
                raise TypeError(
                    f"`{field.name}` is {value}. A threshold decides which events are scored, so "
                    "it cannot be estimated. Give numbers."
                )
        times = self.times
        if not isinstance(times, Dated):
            times, axes = _by_shock("times", times)
            times = dated("times", times, axes, dates=True) or with_axes(
                checked("times", times, FINITE), axes
            )
        magnitudes, axes = _by_shock("magnitudes", self.magnitudes)
        magnitudes = with_axes(checked("magnitudes", magnitudes, FINITE), axes)
        if not 0 < times.shape[-1] == magnitudes.shape[-1]:
            raise ValueError(
                f"`times` has shape {times.shape}, and `magnitudes` {magnitudes.shape}. Give a "
                "time and a magnitude for each of one or more shocks, along the last axis."
            )
        vars(self).update(
            times=times,
            magnitudes=magnitudes,
            offset=checked_parameter("offset", self.offset, FINITE),
            slope=checked_parameter("slope", self.slope, POSITIVE),
            day=checked_parameter("day", self.day, POSITIVE, duration=True),
        )

    def _parameters(self) -> dict[str, Parameter]:
        n = self.magnitudes.shape[-1]
        return {
            "times": Parameter(self.times, FINITE, length=n, constant=True),
            "magnitudes": Parameter(self.magnitudes, FINITE, length=n, constant=True),
            "offset": Parameter(self.offset, FINITE, constant=True),
            "slope": Parameter(self.slope, POSITIVE, constant=True),
            "day": Parameter(_ONE_DAY if self.day is None else self.day, POSITIVE, constant=True),
        }


def _by_shock(name: str, value: Value) -> tuple[Value, Axes | None]:
    """With a last axis over shocks, on which the row numbers of a table mean nothing."""
    values, axes = values_and_axes(name, value)
    if np.ndim(values) > 1:
        return values, axes
    if isinstance(value, Mapping):
        raise TypeError(
            f"`{name}` is {value}. Give each sequence a list, with an entry for each of its shocks."
        )
    is_named = axes and any(isinstance(label, str) for label in axes[0].labels or ())
    return (values if np.ndim(values) else [values]), axes if is_named else None


def _among_the_shortest_gaps(data: Scales) -> Prior:
    gaps = np.diff(data.times)
    return lognormal_around(np.quantile(gaps[gaps > 0], 0.02) if any(gaps > 0) else data.lag, 1.5)


class BlindTime(Detection):
    """An event hides the smaller ones of its type that follow within `duration`.

    This is the ETASI model of Hainzl (2022). It needs no list of large shocks, as the loss follows
    from the rate R: an event is recorded with the probability `exp(-duration * R * S)`, where S is
    the share of larger magnitudes.

    Parameters
    ----------
    duration
        In the unit of the times, or with dates a duration such as "90s".
    """

    duration: Value = declare(POSITIVE, _among_the_shortest_gaps, duration=True)
    _kind = threshold.BLIND_TIME
