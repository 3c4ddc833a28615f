"""A file's times as numbers or dates, by what the user has said and the cells show."""

import zoneinfo
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from hawkes_ppl._data.categories import plain_label
from hawkes_ppl._data.clock import is_date
from hawkes_ppl._data.columns import Unchecked, check_choice, listing
from hawkes_ppl._files.values import date_numbers
from hawkes_ppl._files.values.cells import Cells
from hawkes_ppl._files.values.date_patterns import read_pattern, with_leading_zeros
from hawkes_ppl._files.values.date_spellings import ORDERS, TIME_OF_DAY, read_spelled
from hawkes_ppl._files.values.numerals import is_numeral, read_numerals
from hawkes_ppl._files.values.split_dates import joined, read_split
from hawkes_ppl._files.values.stamps import Stamps
from hawkes_ppl._files.values.weeks import CALENDARS, check_not_weeks, read_weeks
from hawkes_ppl._files.values.zones import CLOCK_CHANGES, Series, instants

_FORMATS = *ORDERS, *CALENDARS, *date_numbers.EPOCHS, "time of day", "number"


@dataclass(frozen=True)
class Style:
    """How a file writes its numbers and dates, as far as the user has said."""

    decimal: str | None
    date_format: str | None
    timezone: str | None
    clock_change: str
    edges: tuple[Unchecked, Unchecked]  # `start` and `end`, which show what the times are to be.

    def __post_init__(self) -> None:
        check_choice("decimal", self.decimal, None, ".", ",")
        check_choice("clock_change", self.clock_change, *CLOCK_CHANGES)
        if self.date_format not in (None, *_FORMATS) and not self.pattern:
            raise ValueError(
                f"`date_format` is {self.date_format!r}. Choose from {listing(_FORMATS)}, or give "
                "a pattern such as '%d.%m.%y %H:%M'."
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

    @property
    def pattern(self) -> str | None:
        return self.date_format if "%" in str(self.date_format) else None

    def times(self, columns: list[Cells], series: Series) -> pd.Series:
        """Numbers, durations or dates, from the one or several columns that hold them."""
        for cells in columns:
            cells.require_present()
        if not len(cells):
            return pd.Series([], dtype=float)
        kind, zone = cells.values.type, self.timezone
        found: Stamps | np.ndarray
        if len(columns) > 1:
            found = self._of_several(columns)
        elif pa.types.is_duration(kind):
            return cells.values.to_pandas()
        elif pa.types.is_timestamp(kind):
            if kind.tz and not zone:
                return cells.values.to_pandas()
            found = Stamps(cells.values.to_numpy(), bool(kind.tz))
        else:
            found = self._of_one(cells)
        if isinstance(found, Stamps):
            return instants(
                joined(columns) if zone else cells, found, zone, self.clock_change, series
            )
        return pd.Series(found)

    def edge(self, value: Unchecked, name: str) -> Unchecked:
        """`start` or `end`, with dates that have no time zone in that of the file."""
        is_time_of_day = self.date_format == "time of day"
        if not (is_time_of_day or (self.timezone and _holds_dates(value))):
            return value
        if isinstance(value, Mapping | pd.Series):
            return {plain_label(label): self.edge(time, name) for label, time in value.items()}
        if np.ndim(value):
            return [self.edge(time, name) for time in value]
        cells = Cells(name, pa.array([str(value)]))
        if is_time_of_day:
            return _seconds_after_midnight(cells)[0] if TIME_OF_DAY.match(str(value)) else value
        date: Unchecked = pd.Timestamp(value)
        if date.tzinfo is not None:
            return date
        choice = "error" if self.clock_change == "by order" else self.clock_change
        stamps = Stamps(np.array([date.to_datetime64()]))
        return instants(cells, stamps, self.timezone, choice, Series())[0]

    def _of_several(self, columns: list[Cells]) -> Stamps:
        if self.pattern:
            return read_pattern(joined(with_leading_zeros(columns, self.pattern)), self.pattern)
        if self.date_format not in (None, *ORDERS, *CALENDARS):
            raise ValueError(
                f"date_format={self.date_format!r} is for one column, and "
                f"`{columns[0].argument}` names {len(columns)}. Leave it out, or name one."
            )
        return read_split(columns, self.date_format, self.decimal)

    def _of_one(self, cells: Cells) -> Stamps | np.ndarray:
        date_format = self.date_format
        if self.pattern:
            return read_pattern(with_leading_zeros([cells], self.pattern)[0], self.pattern)
        if date_format in CALENDARS:
            return Stamps(read_weeks(cells, date_format))
        if date_format == "time of day":
            return _seconds_after_midnight(cells.as_text())
        if date_format is None:
            check_not_weeks(cells)
        if date_format in (None, *ORDERS):
            if not is_numeral(cells.first) and not pa.types.is_floating(cells.values.type):
                return read_spelled(cells.as_text(), date_format)
            if date_numbers.are_packed_dates(cells):
                return self._packed(cells.as_text())
            date_numbers.check_not_packed(cells)
        return self._of_numbers(cells, read_numerals(cells, self.decimal))

    def _packed(self, cells: Cells) -> Stamps:
        if any(isinstance(_first(edge), int | float | np.number) for edge in self.edges):
            raise cells.error(
                0,
                "looks like a date packed into digits, but `start` or `end` is a number. Give "
                'those as dates, such as "2021-01-31". If the times are plain numbers, pass '
                'date_format="number".',
            )
        return read_spelled(cells, None)

    def _of_numbers(self, cells: Cells, numbers: np.ndarray) -> Stamps | np.ndarray:
        cells.require(np.isfinite(numbers), "is not finite. Correct it or leave it out.")
        n_dated, epoch = sum(map(_holds_dates, self.edges)), self.date_format
        if epoch is None and n_dated == 2:
            epoch = date_numbers.unix_unit(numbers)
        if epoch in date_numbers.EPOCHS:
            return date_numbers.read_epoch(cells, numbers, epoch)
        if n_dated or self.timezone or epoch in ORDERS:
            raise cells.error(
                0,
                f"is a number, but other arguments are for dates. {date_numbers.if_dates(numbers)} "
                "If they are not, give `start` and `end` as numbers, and no `timezone`.",
            )
        return numbers


def _first(edge: Unchecked) -> Unchecked:
    values = list(edge.values()) if isinstance(edge, Mapping) else edge
    return next(iter(np.ravel(values)), None)


def _holds_dates(edge: Unchecked) -> bool:
    return is_date(_first(edge))


def _seconds_after_midnight(cells: Cells) -> np.ndarray:
    days = cells.with_values(pa.array(np.zeros(len(cells), "M8[D]")))
    stamps = read_spelled(joined([days, cells]), None)
    return (stamps.dates - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")
