"""Where the bins of a table lie, when its rows give only the time at which each begins."""

import datetime
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from hawkes_ppl._data.clock import NANOSECONDS, Clock, Duration
from hawkes_ppl._data.table import Codes, Floats
from hawkes_ppl._data.ties import read_resolution

MONTHS = {"month": 1, "quarter": 3, "year": 12}
SLACK = 1e-6  # Times that differ by this share of a bin are the same edge.


@dataclass(frozen=True)
class Spacing:
    """Bins of one width, or of one step of the calendar, in which months and days vary."""

    width: float  # For a step of the calendar, its mean.
    clock: Clock | None = None
    step: pd.DateOffset | None = None
    zone: datetime.tzinfo | str | None = None

    @classmethod
    def of(
        cls,
        width: Duration | None,
        low: Floats,
        codes: Codes,
        clock: Clock | None,
        zone: datetime.tzinfo | str | None,
    ) -> Self:
        """The spacing for `width`, or if that is None, the usual one of the rows."""
        if clock is None:
            given = None if width is None else read_resolution(width, None, "width")
            return cls(given or _usual_step(low, codes))
        day = NANOSECONDS["days"] / NANOSECONDS[clock.unit]
        dates = clock.dates(low).tz_convert(zone or "UTC").tz_localize(None)
        months = MONTHS.get(width) if isinstance(width, str) else None
        if width is None and (dates.is_month_start & (dates == dates.normalize())).all():
            months = round(_usual_step(np.asarray(12.0 * dates.year + dates.month), codes))
        if months:
            return cls(months * day * 365.25 / 12, clock, pd.DateOffset(months=months), zone)
        if width is not None:
            width = read_resolution(width, clock, "width")
        elif zone is not None and (dates == dates.normalize()).all():
            width = _usual_step(clock.numbers(dates.to_numpy()), codes)
        else:
            width = _usual_step(low, codes)
        days = round(width / day)
        if zone is not None and abs(width / day - days) < SLACK * days:
            return cls(width, clock, pd.DateOffset(days=days), zone)
        return cls(width, clock)

    def edges(self, first: float, last: float) -> Floats:
        """The edges from `first` on, through the end of the bin that begins at `last`."""
        size = round((last - first) / self.width) + 2
        if self.step is None or self.clock is None:
            return first + self.width * np.arange(size)
        begin = self.clock.dates(first).round("ms").tz_convert(self.zone or "UTC").tz_localize(None)
        local = pd.DatetimeIndex([begin[0] + k * self.step for k in range(size)])
        dates = local.tz_localize(
            self.zone or "UTC", ambiguous=np.ones(size, bool), nonexistent="shift_forward"
        )
        return self.clock.numbers(dates.tz_convert(None).to_numpy())


def _usual_step(low: Floats, codes: Codes) -> float:
    order = np.lexsort((low, codes))
    steps = np.diff(low[order])[np.diff(codes[order]) == 0]
    steps = steps[steps > 0]
    if not steps.size:
        raise ValueError("A single time does not show how wide its bin is. Give `width`.")
    usual = np.quantile(steps, 0.5, method="lower")
    return float(steps[np.abs(steps - usual) <= SLACK * usual].mean())
