"""Dates and durations as numbers, and numbers as dates."""

import datetime
import re
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from hawkes_ppl._data.columns import Column, listing

Duration: TypeAlias = float | str | datetime.timedelta | np.timedelta64

NANOSECONDS = {
    "nanoseconds": 1,
    "microseconds": 10**3,
    "milliseconds": 10**6,
    "seconds": 10**9,
    "minutes": 60 * 10**9,
    "hours": 3_600 * 10**9,
    "days": 86_400 * 10**9,
    "weeks": 604_800 * 10**9,
    "years": 31_557_600 * 10**9,  # 365.25 days.
}
# A count of ticks below this survives the trip to a float in any unit and back.
EXACT_TICKS = 2**50
# pandas would also take "now", or the number "2019", for ISO 8601.
ISO_DATE = re.compile(r"\s*(\d{4}-\d\d(-\d\d|$)|\d{8}T)")
UTC_OFFSET = re.compile(r"\d[T ].*[+-]\d")
PARSE_FIRST = "Correct it, or parse other formats first with pandas.to_datetime(..., format=...)."


@dataclass(frozen=True)
class Clock:
    """The date of time 0, in UTC, and the unit that times count."""

    origin: pd.Timestamp
    unit: str

    def numbers(self, dates: NDArray[np.datetime64]) -> NDArray[np.float64]:
        """The times of UTC dates."""
        seconds, nanoseconds = _split(dates)
        origin_seconds, origin_nanoseconds = _split(np.asarray(self.origin.to_datetime64()))
        return _in_unit(seconds - origin_seconds, nanoseconds - origin_nanoseconds, self.unit)

    def dates(self, numbers: ArrayLike) -> pd.DatetimeIndex:
        """The UTC dates of times, to the finest tick that their floats can resolve."""
        elapsed = np.ravel(np.asarray(numbers, dtype=np.float64)) * NANOSECONDS[self.unit]
        reach = np.abs(elapsed).max(initial=0.0)
        ticks = {"ns": 1, "us": 10**3, "ms": 10**6}
        if not pd.Timestamp.min.year < self.origin.year < pd.Timestamp.max.year:
            del ticks["ns"]
        tick = next((name for name, size in ticks.items() if reach < EXACT_TICKS * size), "ms")
        steps = np.rint(elapsed / ticks[tick]).astype(np.int64).astype(f"timedelta64[{tick}]")
        return pd.DatetimeIndex(self.origin.to_datetime64() + steps, tz="UTC")


def to_numbers(values: object, clock: Clock | None, name: str) -> NDArray[np.float64]:
    """Times as finite floats of the same shape: numbers, or dates if there is a clock."""
    return read_times(Column.of(values, name), clock)


def read_lengths(values: object, clock: Clock | None, name: str) -> NDArray[np.float64]:
    """Lengths of time: numbers, or if there is a clock timedeltas or text such as "1h"."""
    column = with_durations(Column.of(values, name))
    if kind_of(column) == "dates":
        raise column.error(0, "is a date. Give a positive length of time.")
    return read_times(column, clock)


def with_durations(column: Column) -> Column:
    """A column of text such as "1h" as timedeltas, and any other as it is."""
    if not column.values.size or not all(isinstance(value, str) for value in column.values.flat):
        return column
    durations = [_parse_duration(str(text), column.name) for text in column.values.flat]
    return Column.of(np.reshape(durations, column.values.shape), column.name)


def read_times(column: Column, clock: Clock | None) -> NDArray[np.float64]:
    """`to_numbers` for a column."""
    kind = kind_of(column)
    if kind == "numbers":
        return column.floats(f"is neither a number nor an ISO 8601 date. {PARSE_FIRST}")
    if clock is None:
        raise column.error(0, "is not a number, and these events have no dates. Give a number.")
    if kind == "durations":
        return read_durations(column, clock.unit)
    return clock.numbers(read_dates(column))


def kind_of(column: Column) -> Literal["numbers", "dates", "durations"]:
    """What a column of times holds, going by its dtype or else its first value."""
    values = column.values
    if values.dtype.kind in "mM":
        return "dates" if values.dtype.kind == "M" else "durations"
    if values.dtype.kind in "OUT" and values.size:
        column.require_present()
        if is_date(values.flat[0]):
            return "dates"
        if _is_duration(values.flat[0]):
            return "durations"
    return "numbers"


def read_dates(column: Column) -> NDArray[np.datetime64]:
    """Dates in UTC. One without a time zone is taken to be in UTC already."""
    column.require_present()
    if column.values.dtype.kind == "M":
        return column.values
    values = column.values.astype(object).ravel()
    problem = f"is not an ISO 8601 date such as '2019-07-06T03:19:53Z'. {PARSE_FIRST}"
    column.require(np.array([is_date(value) for value in values]), problem)
    dates = parse_iso(values)
    column.require(~np.isnat(dates), problem)
    return dates.reshape(column.values.shape)


def parse_iso(values: np.ndarray) -> NDArray[np.datetime64]:
    """Dates in UTC for a flat array of ISO 8601 text or date objects, and NaT for bad ones."""
    # pandas 2 lends a text's UTC offset to later texts that have none, so those go first.
    order = np.argsort([has_offset(value) for value in values], kind="stable")
    parsed = pd.to_datetime(values[order], format="ISO8601", utc=True, errors="coerce")
    return parsed.tz_convert(None).to_numpy()[np.argsort(order)]


def read_durations(column: Column, unit: str) -> NDArray[np.float64]:
    """Timedeltas as multiples of a unit."""
    column.require_present()
    values = column.values
    if values.dtype.kind != "m":
        column.require(
            np.array([_is_duration(value) for value in values.flat]),
            "is not a timedelta like the others. Convert it with pandas.to_timedelta.",
        )
        values = pd.to_timedelta(values.ravel()).to_numpy().reshape(values.shape)
    return _in_unit(*_split(values), unit)


def checked_unit(unit: str | None) -> str:
    if unit is None:
        return "days"
    if unit not in NANOSECONDS:
        raise ValueError(f"`unit` is {unit!r}. Choose from {listing(NANOSECONDS)}.")
    return unit


def show_time(time: float, clock: Clock | None) -> str:
    """A time as the user would write it."""
    return repr(float(time)) if clock is None else clock.dates(time)[0].isoformat()


def is_date(value: object) -> bool:
    if isinstance(value, str):
        return ISO_DATE.match(value) is not None
    return isinstance(value, datetime.date | np.datetime64)


def has_offset(value: object) -> bool:
    return isinstance(value, str) and UTC_OFFSET.search(value) is not None


def _parse_duration(text: str, name: str) -> np.timedelta64:
    # pandas would read a bare number as nanoseconds.
    duration = pd.to_timedelta([text], errors="coerce")[0]
    if pd.isna(duration) or not re.search("[A-Za-z:]", text):
        raise ValueError(f"`{name}` is {text!r}. Give a number, or a duration such as '1s'.")
    return duration.to_timedelta64()


def _is_duration(value: object) -> bool:
    return isinstance(value, datetime.timedelta | np.timedelta64)


def _split(values: np.ndarray) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Whole seconds and the nanoseconds left over.

    The pair cannot overflow, and is the same for an instant whatever its dtype, so an event
    on the edge of a window gets the very float that the edge gets.
    """
    seconds = values.astype(f"{values.dtype.kind}8[s]")
    return seconds.astype(np.int64), (values - seconds).astype("m8[ns]").astype(np.int64)


def _in_unit(
    seconds: NDArray[np.int64], nanoseconds: NDArray[np.int64], unit: str
) -> NDArray[np.float64]:
    return np.asarray((seconds * 1e9 + nanoseconds) / NANOSECONDS[unit])


def moved(times: NDArray[np.float64], old: Clock | None, new: Clock | None) -> NDArray[np.float64]:
    """The same dates on another clock."""
    if old is None or new is None or old == new:
        return times
    return new.numbers(old.dates(times).tz_convert(None).to_numpy())
