"""Dates as people write them, respelled in ISO 8601.

A general parser decides for each cell alone whether the day comes first, and fills in what is
missing from today's date. Here the whole column decides, and what it leaves open is an error.
"""

import datetime
import re
import unicodedata

import numpy as np

from hawkes_ppl._data.columns import Column

ORDERS = "day first", "month first"
_NAMES = "january february march april may june july august september october november december"
MONTHS = {
    name[:size]: number
    for number, name in enumerate(_NAMES.split(), 1)
    for size in range(3, len(name) + 1)
}
ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?", re.ASCII)
WEEK = re.compile(r"(\d{4})-?W(\d\d)")
_TIME = (
    r"(?:(?:T|,? |, ?| at )(?P<hour>\d\d?)(?:(?P<colon>:?)(?P<minute>\d\d)"
    r"(?:(?P=colon)(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?)?(?: ?(?P<half>[AP])\.?M\.?)?"
    r"(?: ?(?P<utc>Z|UTC|GMT))?(?: ?(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DAY, _MONTH, _YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<month>[a-z]+)\.?", r"(?P<year>\d{4})"
SPELLINGS = [
    re.compile(_WEEKDAY + date + _TIME, re.IGNORECASE)
    for date in (
        rf"{_YEAR}[-/.年] ?(?P<month>\d\d?|[a-z]+)[-/.月] ?{_DAY}[.日]?",
        rf"(?P<one>\d\d?)[-/.] ?(?P<other>\d\d?)[-/.] ?{_YEAR}",
        rf"{_DAY}\.?[-/ ]?{_MONTH},?[-/ ]?{_YEAR}",
        rf"{_MONTH}[-/ ]{_DAY},?[-/ ]{_YEAR}",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        rf"{_YEAR}[-/](?P<month>\d\d?)$",
        rf"(?P<month>\d\d?|[a-z]+)[-/ ]{_YEAR}$",
    )
]
UNKNOWN = (
    "is neither a number nor a date in a known spelling. Correct it, or give its pattern as "
    "`date_format`, such as '%d.%m.%y %H:%M'."
)


def respell(column: Column, date_format: str | None) -> np.ndarray:
    """ISO 8601 text for each cell. `date_format` is one of `ORDERS`, a pattern, or None."""
    cells = column.values
    if date_format is not None and date_format not in ORDERS:
        texts = [_by_pattern(column, row, date_format) for row in range(cells.size)]
        return np.array(texts, object)
    texts = [cell.isoformat() if isinstance(cell, datetime.date) else str(cell) for cell in cells]
    parts = {row: _parts(column, row, x) for row, x in enumerate(texts) if not ISO.fullmatch(x)}
    unordered = {row: found for row, found in parts.items() if "one" in found}
    if unordered:
        day_first = (date_format or _order(column, unordered)) == "day first"
        day, month = ("one", "other") if day_first else ("other", "one")
        for found in unordered.values():
            found.update(day=found[day], month=found[month])
    for row, found in parts.items():
        texts[row] = _iso(found)
    return np.array(texts, object)


def _by_pattern(column: Column, row: int, pattern: str) -> str:
    cell = column.values[row]
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    try:
        return datetime.datetime.strptime(str(cell), pattern).isoformat()
    except ValueError:
        raise column.error(row, f"does not fit date_format={pattern!r}. Correct either.") from None


def _parts(column: Column, row: int, text: str) -> dict[str, str]:
    text = " ".join(unicodedata.normalize("NFKC", text).replace("\u2212", "-").split())
    if week := WEEK.fullmatch(text):
        try:
            text = datetime.date.fromisocalendar(int(week[1]), int(week[2]), 1).isoformat()
        except ValueError:
            raise column.error(row, "is not a week of that year. Correct it.") from None
    for spelling in SPELLINGS:
        if match := spelling.fullmatch(text):
            found = {name: part for name, part in match.groupdict().items() if part}
            if (month := found.get("month", "")).isalpha():
                if month.lower() not in MONTHS:
                    break
                found["month"] = str(MONTHS[month.lower()])
            if "half" in found and not 1 <= int(found["hour"]) <= 12:
                break
            if "sign" in found and "minute" not in found:  # In "10-15", 15 is no offset.
                break
            return found
    if re.match(r"\d\d?:\d\d", text):
        problem = 'has no date. If that is in another column, name both: time=["date", "time"].'
    elif re.search(r":\d\d.* (?![AP]M|UTC|GMT)[A-Z]{3,5}$", text):
        problem = (
            "ends in an abbreviation, and time zones share those. Write an offset such as +01:00, "
            "or remove it and give `timezone`."
        )
    else:
        problem = UNKNOWN
    raise column.error(row, problem)


def _order(column: Column, parts: dict[int, dict[str, str]]) -> str:
    pairs = {row: (int(found["one"]), int(found["other"])) for row, found in parts.items()}
    if any(isinstance(cell, datetime.date) for cell in column.values):
        raise column.error(
            min(pairs),
            "is text among cells of dates, so the spreadsheet may have swapped day and month in "
            'those. Check them, then pass date_format="day first" or "month first".',
        )
    day_first, month_first = ([row for row, x in pairs.items() if x[i] > 12] for i in (0, 1))
    if day_first and month_first:
        earlier, later = sorted([day_first[0], month_first[0]])
        if earlier != later:
            raise column.error(
                later,
                f"has day and month in another order than {column.values[earlier]!r}. Use one.",
            )
    unclear = [row for row, (one, other) in pairs.items() if one != other]
    if unclear and not day_first and not month_first:
        raise column.error(
            unclear[0],
            "may have the day or the month first, and no other row shows which. Pass "
            'date_format="day first" or date_format="month first".',
        )
    return "month first" if month_first else "day first"


def _iso(found: dict[str, str]) -> str:
    """The parts as they are. Whether there is such a date is for the parser to say."""
    month, day, hour, minute, second, hours, minutes = (
        int(found.get(name, name == "day"))
        for name in ("month", "day", "hour", "minute", "second", "hours", "minutes")
    )
    if "half" in found:
        hour = hour % 12 + 12 * (found["half"] in "Pp")
    zone = f"{found['sign']}{hours:02}:{minutes:02}" if "sign" in found else "Z" * ("utc" in found)
    time = f"{hour:02}:{minute:02}:{second:02}.{found.get('fraction', '0')[:9]}"
    return f"{found['year']}-{month:02}-{day:02}T{time}{zone}"
