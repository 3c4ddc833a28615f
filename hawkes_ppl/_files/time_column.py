"""A file's times as numbers or dates: epochs, spellings and time zones."""

import datetime
import zoneinfo
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hawkes_ppl._data.categories import plain_label
from hawkes_ppl._data.clock import NANOSECONDS, has_offset, is_date, parse_iso
from hawkes_ppl._data.columns import Column, Unchecked, listing
from hawkes_ppl._files.date_spellings import ORDERS, respell
from hawkes_ppl._files.numerals import is_numeral, read_numerals

UNIX = {
    f"unix {unit}": NANOSECONDS[unit]
    for unit in ("seconds", "milliseconds", "microseconds", "nanoseconds")
}
EXCEL_1970 = 25_569
NAME_EPOCH = (
    'If the numbers are dates, pass date_format="unix seconds", "unix milliseconds", "excel" or '
    'a pattern such as "%Y%m%d".'
)


@dataclass(frozen=True)
class Style:
    """How a file writes its numbers and dates, as far as the user has said."""

    decimal: str | None
    date_format: str | None
    timezone: str | None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"`decimal` is {self.decimal!r}. Choose '.' or ','.")
        known = [*ORDERS, *UNIX, "excel"]
        if self.date_format not in (None, *known) and "%" not in str(self.date_format):
            raise ValueError(
                f"`date_format` is {self.date_format!r}. Choose from {listing(known)}, or give a "
                "pattern such as '%d.%m.%y %H:%M'."
            )
        if "%Z" in (self.date_format or ""):  # Python reads the name, and ignores it.
            raise ValueError("`date_format` has %Z. Use %z for offsets, or give `timezone`.")
        try:
            if self.timezone is not None:
                zoneinfo.ZoneInfo(self.timezone)
        except (zoneinfo.ZoneInfoNotFoundError, OSError, TypeError, ValueError):
            raise ValueError(
                f"`timezone` is {self.timezone!r}. Give a name such as 'Asia/Tokyo' or 'UTC'."
            ) from None

    def times(
        self, series: pd.Series, name: str, separator: str | None, dated_edges: int
    ) -> pd.Series:
        """Numbers, or dates. `dated_edges` says how many of `start` and `end` are dates."""
        column, pattern = Column.of(series, name), "%" in (self.date_format or "")
        cells = column.values
        if not cells.size or cells.dtype.kind == "m":
            return series
        column.require_present()
        if cells.dtype.kind == "M":
            return self._zoned(column, cells, getattr(series.dtype, "tz", None))
        if isinstance(cells[0], datetime.timedelta):
            return series
        numeric = cells.dtype != object or is_numeral(cells[0])
        if pattern or (not numeric and self.date_format not in (*UNIX, "excel")):
            return self._written(column)

        numbers = read_numerals(column, self.decimal, separator)
        epoch = self.date_format or (_unix_unit(numbers) if dated_edges == 2 else None)
        if epoch == "excel":
            # A float of days resolves no more than microseconds, and Excel keeps milliseconds.
            ticks = np.rint((Column(name, numbers).floats() - EXCEL_1970) * 86_400_000)
            return self._zoned(column, _since_1970(column, ticks, 10**6), None)
        if epoch in UNIX:
            return self._zoned(column, _since_1970(column, numbers, UNIX[epoch]), "UTC")
        if dated_edges or epoch or self.timezone:
            raise column.error(
                0, f"is a number, but the other arguments are for dates. {NAME_EPOCH}"
            )
        return pd.Series(numbers)

    def edge(self, value: Unchecked, name: str) -> Unchecked:
        """`start` or `end`, with dates that have no time zone in that of the file."""
        if self.timezone is None or not holds_dates(value):
            return value
        if isinstance(value, Mapping | pd.Series):
            return {plain_label(label): self.edge(time, name) for label, time in value.items()}
        if np.ndim(value):
            return [self.edge(time, name) for time in value]
        date: Unchecked = pd.Timestamp(value)
        if date.tzinfo is not None:
            return date
        return self._zoned(Column.of(value, name), np.array([date.to_datetime64()]), None)[0]

    def _written(self, column: Column) -> pd.Series:
        texts = respell(column, self.date_format)
        dates = parse_iso(texts)
        column.require(~np.isnat(dates), "is not a date and time that exists. Correct it.")
        zoned = np.array([text.endswith("Z") or has_offset(text) for text in texts])
        if self.timezone is None and not all(x.endswith(("Z", "+00:00")) for x in texts[zoned]):
            column.require(zoned, "has no time zone, though other rows do. Give `timezone`.")
        if self.timezone is not None and not zoned.all():
            local = self._zoned(column, np.where(zoned, np.datetime64("2000-01-15"), dates), None)
            dates = np.where(zoned, dates, local.dt.tz_convert(None).to_numpy())
        return self._zoned(column, dates, "UTC")

    def _zoned(
        self, column: Column, dates: np.ndarray, zone: datetime.tzinfo | str | None
    ) -> pd.Series:
        """Dates in UTC that are shown in `zone`, or if that is None, readings of local clocks."""
        series = pd.Series(dates)
        if zone is not None:
            shown = self.timezone or (None if zone == "UTC" else zone)
            return series.dt.tz_localize("UTC").dt.tz_convert(shown)
        if self.timezone is None:
            return series
        series = series.dt.tz_localize(self.timezone, ambiguous="NaT", nonexistent="NaT")
        column.require(
            series.notna().to_numpy(),
            f"came twice or never in {self.timezone}, as the clocks changed. Write it with its "
            "offset from UTC, such as +01:00.",
        )
        return series


def holds_dates(edge: Unchecked) -> bool:
    """Whether a `start` or `end` argument is given in dates."""
    values = list(edge.values()) if isinstance(edge, Mapping) else edge
    return any(map(is_date, np.ravel(values)[:1]))


def _unix_unit(numbers: np.ndarray) -> str | None:
    """The one unit, if any, that puts all numbers in the years 1973 to 5138."""
    if numbers.dtype.kind in "iuf":
        for name, size in UNIX.items():
            if float(numbers.min()) * size >= 1e17 and float(numbers.max()) * size < 1e20:
                return name
    return None


def _since_1970(column: Column, numbers: np.ndarray, size: int) -> NDArray[np.datetime64]:
    """Dates for numbers of ticks of `size` nanoseconds."""
    floats = numbers.astype(np.float64) if numbers.dtype != object else column.floats()
    reach = 9e18 if size == 1 else 6e19
    column.require(
        np.abs(floats) * size < reach, "is no date in this `date_format`. Correct either."
    )
    if size == 1:
        return numbers.astype(np.int64).astype("M8[ns]")
    # A float of seconds resolves no more than microseconds.
    whole, micro = np.floor(floats), size // 1000
    ticks = whole.astype(np.int64) * micro + np.rint((floats - whole) * micro).astype(np.int64)
    return ticks.astype("M8[us]")
