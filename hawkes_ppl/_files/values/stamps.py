"""Dates and times of day from their parts, before any time zone is known."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hawkes_ppl._data.table import Integers, Mask
from hawkes_ppl._files.values.cells import Cells

NO_SUCH_DATE = "is not a date and time that exists. Correct it."


class Stamps(NamedTuple):
    """Readings of local clocks, or else in UTC where the cell states its offset."""

    dates: np.ndarray
    in_utc: Mask | bool = False
    has_offsets: bool = False  # Other than 0.
    abbreviations: np.ndarray | None = None  # Such as "CST", and "" for none.


def days_of(
    cells: Cells, year: Integers, month: Integers, day: Integers, hint: str = ""
) -> np.ndarray:
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    exists = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12)
    cells.require(exists & (days.astype("M8[M]") == months), NO_SUCH_DATE + hint)
    return days


def at_time_of_day(cells: Cells, days: np.ndarray, parts: Mapping[str, Integers]) -> np.ndarray:
    """A second of 60, from rounding or a leap, begins the next minute. 24:00 ends the day."""
    hour, minute, second, nanosecond = (
        parts.get(name, np.zeros(len(cells), np.int64))
        for name in ("hour", "minute", "second", "nanosecond")
    )
    seconds = 3600 * hour + 60 * minute + second
    exists = (np.minimum.reduce([hour, minute, second, nanosecond]) >= 0) & (nanosecond <= 10**9)
    exists &= (hour < 24) | ((seconds == 86_400) & (nanosecond == 0))
    # A lone column of minutes or seconds counts from midnight.
    exists &= (minute < 60) | ("hour" not in parts)
    exists &= (second <= 60) | ("minute" not in parts)
    cells.require(exists & (seconds <= 86_400), NO_SUCH_DATE)
    dates = days + seconds.astype("m8[s]")
    if np.any(nanosecond % 1000) and fit_nanoseconds(str(days.min()), str(days.max())):
        return dates + nanosecond.astype("m8[ns]")
    return dates + (nanosecond // 1000).astype("m8[us]")


def fit_nanoseconds(earliest: str, latest: str) -> bool:
    """Whether 64 bits can count them between two dates in ISO 8601."""
    return earliest >= "1678" and latest < "2262"
