"""Dates whose parts stand in several columns."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hawkes_ppl._data.table import Floats, Integers
from hawkes_ppl._files.values.cells import Cells
from hawkes_ppl._files.values.date_numbers import are_packed_dates
from hawkes_ppl._files.values.date_spellings import MONTHS, read_spelled
from hawkes_ppl._files.values.numerals import is_numeral, read_numerals
from hawkes_ppl._files.values.stamps import NO_SUCH_DATE, Stamps, at_time_of_day, days_of
from hawkes_ppl._files.values.weeks import CALENDARS, IF_WEEKS, week_starts

# What a column's title says that it holds, by its letters alone. "mm" says nothing.
_TITLES = {
    "year": r".*year|y|yr|yy|yyyy",
    "quarter": r"quarter|q|qtr",
    "month": r"month|mo|mon",
    "week": r"(mmwr|cdc|iso|epi|calendar)?week(n[a-z]*|ofyear)?|wk",
    "yearday": r"doy|jday|julianday|dayofyear|yday",
    "day": r"day|d|dd|dy",
    "hour": r"hours?|h|hh|hr",
    "minute": r"minutes?|min|mi",
    "second": r"sec(ond)?s?((after|since|from)midnight)?|s|ss",
    "millisecond": r"milli(s|seconds?)?|msec|ms",
    "microsecond": r"micro(s|seconds?)?|usec|us",
    "nanosecond": r"nano(s|seconds?)?|nsec|ns",
}
_SUBSECONDS = {"millisecond": 10**6, "microsecond": 10**3, "nanosecond": 1}
_DATE, _CLOCK = ["year", "month", "day"], ["hour", "minute", "second"]


def joined(columns: list[Cells]) -> Cells:
    """With a space between the cells of a row."""
    if len(columns) == 1:
        return columns[0]
    texts = [x.as_text().values.cast(pa.string()) for x in columns]
    if pa.types.is_timestamp(columns[0].values.type):  # A day is stored as its midnight.
        texts[0] = pc.replace_substring_regex(texts[0], r" 00:00:00(\.0+)?$", "")
    return Cells(columns[0].argument, pc.binary_join_element_wise(*texts, " "))


def read_split(columns: list[Cells], date_format: str | None, decimal: str | None) -> Stamps:
    """Titles say which part a column of numbers holds. Others go from the year down."""
    columns, whole = [_with_month_numbers(x) for x in columns], joined(columns)
    is_number = [is_numeral(x.first) for x in columns]
    is_number[0] &= not are_packed_dates(columns[0])
    counted = [x for x, flag in zip(columns, is_number, strict=True) if flag]
    written = [x for x, flag in zip(columns, is_number, strict=True) if not flag]
    numbers = [read_numerals(x, decimal) for x in counted]
    roles = _roles(whole, counted, numbers, date_format, has_date=not is_number[0])
    if not roles:
        return read_spelled(whole, date_format)
    parts = dict(zip(roles, numbers, strict=True))
    if "digits" in parts:
        parts = _packed_time(whole, parts["digits"])
    integers = _integers(whole, parts)

    if "year" in parts:
        is_cdc = any(re.search("mmwr|cdc", x.title, re.IGNORECASE) for x in counted)
        calendar = date_format if date_format in CALENDARS else "cdc week" if is_cdc else None
        stamps = Stamps(_days(whole, integers, calendar))
        written = written and [whole.with_values(pa.array(stamps.dates)), *written]
    if written:
        stamps = read_spelled(joined(written).as_text(), date_format)
    if integers.keys() & set(_CLOCK):
        whole.require(
            (stamps.dates == stamps.dates.astype("M8[D]")) | np.asarray(stamps.in_utc),
            "has its time of day twice. Leave a column out of `time`.",
        )
    return stamps._replace(dates=at_time_of_day(whole, stamps.dates, integers))


def _with_month_numbers(cells: Cells) -> Cells:
    if not (cells.is_text and cells.first.lower() in MONTHS and _role(cells.title) == "month"):
        return cells
    places = pc.index_in(pc.utf8_lower(cells.values), pa.array(MONTHS))
    numbers = pa.array(MONTHS.values()).take(places)
    cells.require(np.asarray(numbers.is_valid()), "is not a month. Correct it.")
    return cells.with_values(numbers)


def _role(title: str) -> str | None:
    letters = re.sub("[^a-z]", "", title.lower())
    return next((role for role, pattern in _TITLES.items() if re.fullmatch(pattern, letters)), None)


def _roles(
    whole: Cells,
    columns: list[Cells],
    numbers: list[np.ndarray],
    date_format: str | None,
    has_date: bool,
) -> list[str] | None:
    """None if the numbers are only pieces of one spelling, as in "31 Jan 2024"."""
    named = [_role(x.title) for x in columns]
    if has_date:
        if "year" in named or "day" in named or whole.first[:1].isalpha():
            return None
        usual = _CLOCK if len(columns) > 1 else ["digits"]
        if named == [None] and ":" in whole.first:
            return None
    elif "year" not in named and (named[0] or not 100 <= numbers[0].max() <= 9999):
        return None
    elif date_format in CALENDARS or "week" in named:
        usual = ["year", "week"]
    elif len(columns) == 2 and None in named[1:] and not re.search("[A-Za-z]", whole.first):
        raise whole.error(0, f'may be a month, with date_format="%Y %m", or a week. {IF_WEEKS}')
    else:
        usual = (["year"] if "yearday" in named else _DATE) + _CLOCK
    free = [role for role in usual if role not in named]
    roles = [role or (free.pop(0) if free else "") for role in named]
    kinds = set(roles) & {"quarter", "month", "week", "yearday"}
    if "" in roles or len(set(roles)) < len(roles) or len(kinds) > 1:
        return None
    return None if "day" in roles and kinds - {"month"} else roles


def _packed_time(whole: Cells, digits: np.ndarray) -> dict[str, np.ndarray]:
    """The largest shows whether they are hours, or like 1405 or 140509."""
    n_parts = 1 if digits.max() <= 24 else 2 if digits.max() <= 2400 else 3
    parts = {"hour": digits // 100 ** (n_parts - 1)}
    if n_parts > 1:
        parts["minute"] = digits // 100 ** (n_parts - 2) % 100
    parts |= {"second": digits % 100} if n_parts == 3 else {}
    whole.require(
        np.all([x < 61 for x in parts.values()], axis=0) & ((digits % 1 == 0) | (n_parts == 3)),
        "has no time of day such as 14, 1405 or 140509. If that column counts seconds after "
        "midnight, give it the title `seconds`.",
    )
    return parts


def _integers(whole: Cells, parts: dict[str, Floats]) -> dict[str, Integers]:
    """Seconds may have a fraction. So may the year, as in ZMAP, but the other columns say more."""
    parts = dict(parts)
    nanoseconds = sum(parts.pop(x, 0) * size for x, size in _SUBSECONDS.items())
    nanoseconds = np.rint(nanoseconds + parts.get("second", np.zeros(len(whole))) % 1 * 1e9)
    if "second" in parts:
        parts["second"] = np.floor(parts["second"])
    if "day" in parts and "month" in parts and np.mean(parts["year"] % 1 > 0) >= 0.5:
        # Late in December it may have been rounded up.
        parts["year"] = np.rint(parts["year"] - (parts["month"] - 0.5) / 12)
    elif "day" in parts:
        parts["year"] = np.floor(parts["year"])
    parts["nanosecond"] = nanoseconds
    for values in parts.values():
        whole.require((values % 1 == 0) & (np.abs(values) <= 1e9), NO_SUCH_DATE)
    return {name: values.astype(np.int64) for name, values in parts.items()}


def _days(whole: Cells, parts: dict[str, Integers], calendar: str | None) -> np.ndarray:
    year, ones = parts["year"], np.ones(len(whole), np.int64)
    whole.require(
        year >= 100,
        "has no century. Give the pattern of its columns as `date_format`, with %y for the year, "
        "such as '%y %m %d'.",
    )
    if "week" in parts:
        return week_starts(whole, year, parts["week"], calendar)
    if "month" in parts or "quarter" in parts:
        month = parts["month"] if "month" in parts else 3 * parts["quarter"] - 2
        return days_of(whole, year, month, parts.get("day", ones))
    first = days_of(whole, year, ones, ones)
    days = first + (parts.get("yearday", parts.get("day", ones)) - 1).astype("m8[D]")
    whole.require(days.astype("M8[Y]") == first, NO_SUCH_DATE)
    return days
