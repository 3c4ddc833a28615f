"""Where the bins of a table lie, when its rows give only the time at which each begins."""

import datetime
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from hawkes_ppl._data.clock import NANOSECONDS, Clock, Duration
from hawkes_ppl._data.table import Codes, Floats
from hawkes_ppl._data.ties import read_resolution

Zone: TypeAlias = datetime.tzinfo | str | None

MONTHS = {"month": 1, "quarter": 3, "year": 12}
SLACK = 1e-6  # Times that differ by this share of a bin are the same edge.
_MONTH = 365.25 / 12  # In days.


@dataclass(frozen=True)
class Spacing:
    """Bins of one width, or of one step of the calendar, in which months and days vary."""

    width: float  # For a step of the calendar, its mean.
    clock: Clock | None = None
    step: np.timedelta64 | None = None  # In months or in days.
    zone: Zone = None

    @classmethod
    def of(
        cls,
        width: Duration | None,
        low: Floats,
        codes: Codes,
        clock: Clock | None,
        zone: Zone,
    ) -> Self:
        """The spacing for `width`, or if that is None, the usual one of the rows."""
        if clock is None:
            given = None if width is None else read_resolution(width, None, "width")
            return cls(given or _usual_step(low, codes))
        day = NANOSECONDS["days"] / NANOSECONDS[clock.unit]
        dates = local_dates(clock.dates(pd.unique(low)), zone)
        months = MONTHS.get(width) if isinstance(width, str) else None
        if width is None and (dates.is_month_start & (dates == dates.normalize())).all():
            months = round(_usual_step(low, codes) / (day * _MONTH))
        if months:
            return cls(months * day * _MONTH, clock, np.timedelta64(months, "M"), zone)
        if width is not None:
            width = read_resolution(width, clock, "width")
        elif zone is not None and (dates == dates.normalize()).all():
            width = _usual_step(clock.numbers(dates.to_numpy())[pd.factorize(low)[0]], codes)
        else:
            width = _usual_step(low, codes)
        if zone is not None and is_whole(days := width / day):
            return cls(width, clock, np.timedelta64(round(days), "D"), zone)
        return cls(width, clock)

    @property
    def as_argument(self) -> str:
        """For a message."""
        if self.clock is None:
            return f"width={self.width:.12g}"
        days = self.width * NANOSECONDS[self.clock.unit] / NANOSECONDS["days"]
        if self.step is not None and self.step.dtype == "m8[M]":
            names = [name for name, n in MONTHS.items() if n == round(days / _MONTH)]
            return f'width="{names[0] if names else "month"}"'
        return f'width="{round(days)}D"' if is_whole(days) else f'width="{days * 86_400:.12g}s"'

    def edges(self, first: float, last: float) -> Floats:
        """The edges from `first` on, through the end of the bin that begins at `last`."""
        size = round((last - first) / self.width) + 2
        if self.step is None or self.clock is None:
            return first + self.width * np.arange(size)
        begin = local_dates(self.clock.dates(first).round("ms"), self.zone).to_numpy()
        local = _stepped(begin, self.step * np.arange(size))
        return self.clock.numbers(utc_dates(local, self.zone))


def is_whole(days: float) -> bool:
    return abs(days - round(days)) < SLACK * round(days)


def local_dates(dates: pd.DatetimeIndex, zone: Zone) -> pd.DatetimeIndex:
    """What the clocks of a zone show."""
    return dates.tz_convert(zone or "UTC").tz_localize(None)


def utc_dates(local: np.ndarray, zone: Zone) -> np.ndarray:
    """When the clocks of a zone first reach these readings."""
    first = np.ones(local.size, bool)
    dates = pd.DatetimeIndex(local).tz_localize(zone or "UTC", first, "shift_forward")
    return dates.tz_convert(None).to_numpy()


def _stepped(begin: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """A month that lacks the day of `begin` gives its last."""
    if steps.dtype != "m8[M]":
        return begin + steps
    month, day = begin.astype("M8[M]"), begin.astype("M8[D]")
    first, after = ((month + steps + np.timedelta64(k, "M")).astype("M8[D]") for k in (0, 1))
    return np.minimum(first + (day - month), after - np.timedelta64(1, "D")) + (begin - day)


def _usual_step(low: Floats, codes: Codes) -> float:
    order = np.lexsort((low, codes))
    steps = np.diff(low[order])[np.diff(codes[order]) == 0]
    steps = steps[steps > 0]
    if not steps.size:
        raise ValueError("A single time does not show how wide its bin is. Give `width`.")
    usual = np.quantile(steps, 0.5, method="lower")
    return float(steps[np.abs(steps - usual) <= SLACK * usual].mean())
