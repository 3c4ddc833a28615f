"""Dates as people write them.

A general parser decides for each cell alone whether the day comes first, and fills in what is
missing from today's date. Here the whole column decides, and what it leaves open is an error.

Arrow reads ISO 8601 by itself. Other cells have few shapes, such as "00/0/0000 00:00". Each shape
is matched once, which says where the parts stand in all its cells.
"""

import datetime
import re
from collections import defaultdict

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hawkes_ppl._data.categories import rows_by_code
from hawkes_ppl._data.table import Integers
from hawkes_ppl._files.values.cells import Arrow, Cells, bytes_of, converted, in_one_piece, plain
from hawkes_ppl._files.values.numerals import is_numeral
from hawkes_ppl._files.values.stamps import Stamps, at_time_of_day, days_of, fit_nanoseconds
from hawkes_ppl._files.values.weeks import IF_WEEKS, ISO_WEEK, read_weeks

ORDERS = "day first", "month first", "year first"
_NAMES = "january february march april may june july august september october november december"
MONTHS = {
    name[:size]: number
    for number, name in enumerate(_NAMES.split(), 1)
    for size in range(3, len(name) + 1)
}
TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
_ISO = re.compile(
    r"\d{4}[-/]\d\d[-/]\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(?P<zone>Z|[+-]\d\d:?\d\d)?)?"
)
_TIME = (
    r"(?:(?:T|,? |, ?| at )(?P<hour>\d\d?)(?:(?P<colon>:?)(?P<minute>\d\d)"
    r"(?:(?P=colon)(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9})\d*)?)?)?"
    r"(?: ?(?P<half>[AP])\.?M\.?)?(?: ?(?P<utc>Z|UTC|GMT))?"
    r"(?: ?(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?| (?P<zone>(?-i:[A-Z]{3,5})))?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DAY, _MONTH, _YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<month>[a-z]+)\.?", r"(?P<year>\d{4})"
_ANY_YEAR, _PACKED = r"(?P<year>\d{4}|\d\d)", rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)"
_SPELLINGS = [
    re.compile(_WEEKDAY + date + _TIME, re.IGNORECASE)
    for date in (
        rf"{_YEAR}[-/.年] ?(?P<month>\d\d?|[a-z]+)[-/.月] ?{_DAY}[.日]?",
        rf"(?P<one>\d\d?)[-/.] ?(?P<other>\d\d?)[-/.] ?{_ANY_YEAR}",
        rf"{_DAY}\.?[-/ ]?{_MONTH},?[-/ ]?{_YEAR}",
        rf"{_DAY}-?{_MONTH}-?(?P<year>\d\d)",
        rf"{_MONTH}[-/ ]{_DAY},?[-/ ]{_YEAR}",
        rf"{_PACKED}(?:\.0$)?",
        rf"{_YEAR}[-/](?P<month>\d\d?)$",
        rf"(?P<month>\d\d?|[a-z]+)[-/ ]{_YEAR}$",
    )
] + [
    re.compile(
        rf"{_PACKED}(?P<hour>\d\d)(?P<minute>\d\d)(?:(?P<second>\d\d)\.?(?P<fraction>\d{{1,9}})?)?"
    )
]
_DIGITS = "year", "month", "day", "one", "other", "hour", "minute", "second", "hours", "minutes"
_AS_ZEROS = bytes.maketrans(b"123456789", b"000000000")
_AS_DASHES = bytes.maketrans(b"/", b"-")


def is_date(text: str) -> bool:
    return _match(plain(text)) is not None or ISO_WEEK.fullmatch(text) is not None


def is_value(text: str) -> bool:
    """Whether it looks like a number or a date, even a faulty one, rather than like a name."""
    if text[:1].isdigit() and not re.search(r"[^\W\d]{4}", text):
        return True
    return is_numeral(text) or is_date(text)


def read_spelled(cells: Cells, order: str | None) -> Stamps:
    """`order` is one of `ORDERS`, if the user gave one."""
    if stamps := _read_iso(cells):
        return stamps
    if ISO_WEEK.fullmatch(cells.first):
        return Stamps(read_weeks(cells, "iso week"))
    parts, abbreviations = _parts(cells)
    if parts["unordered"].any():
        _put_in_order(cells, parts, order)
    this_year = datetime.date.today().year
    year = np.where(parts["short"], this_year - (this_year - parts["year"]) % 100, parts["year"])
    hint = f" {IF_WEEKS}" if parts["no_day"].all() else ""
    days = days_of(cells, year, parts["month"], parts["day"] + parts["no_day"], hint)

    hour, half = parts["hour"], parts["half"]
    cells.require((half == 0) | ((hour >= 1) & (hour <= 12)), _problem(""))
    parts["hour"] = np.where(half, hour % 12 + 12 * (half - 1), hour)
    cells.require(
        (parts["hours"] < 24) & (parts["minutes"] < 60), "has no such offset. Correct it."
    )
    offsets = (parts["sign"] * (60 * parts["hours"] + parts["minutes"])).astype("m8[m]")
    dates = at_time_of_day(cells, days, parts) - offsets
    return Stamps(dates, parts["in_utc"] > 0, bool(offsets.any()), abbreviations)


def _read_iso(cells: Cells) -> Stamps | None:
    """Arrow wants an offset in all cells or in none, and knows neither a 60th second nor 24:00."""
    if not (match := _ISO.fullmatch(cells.first)):
        return None
    zone, texts = "UTC" if match["zone"] else None, cells.values
    if "/" in cells.first:
        texts = _translated(in_one_piece(texts), _AS_DASHES)
    dates = converted(texts, pa.timestamp("us", zone))
    if dates is None and fit_nanoseconds(*pc.min_max(texts).as_py().values()):
        dates = converted(texts, pa.timestamp("ns", zone))
    return None if dates is None else Stamps(dates.to_numpy(zero_copy_only=False), bool(zone))


def _match(text: str) -> re.Match[str] | None:
    for match in filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)):
        found = match.groupdict()
        month = found.get("month") or "1"
        # In "10-15", 15 is no offset.
        if (month.isdigit() or month.lower() in MONTHS) and (
            found["minute"] or not found.get("sign")
        ):
            return match
    return None


def _parts(cells: Cells) -> tuple[defaultdict[str, Integers], np.ndarray | None]:
    """A number for each part of each cell, 0 if it has none, and any abbreviations of zones."""
    shapes = _shapes(texts := in_one_piece(cells.values))
    if any(plain(shape) != shape for shape in shapes.dictionary.to_pylist()):
        shapes = _shapes(texts := in_one_piece(cells.plain_text()))
    codes = shapes.indices.to_numpy()
    groups = rows_by_code(codes, len(shapes.dictionary))
    parts: defaultdict[str, Integers] = defaultdict(lambda: np.zeros(len(cells), np.int64))
    zones = []
    for shape, rows in zip(shapes.dictionary.to_pylist(), groups, strict=True):
        if not (match := _match(shape)):
            raise cells.error(rows[0], _problem(shape))
        place, own = (slice(None), texts) if len(groups) == 1 else (rows, texts.take(rows))
        for name, value in _parts_of_shape(match, own).items():
            if np.any(value):
                parts[name][place] = value
        zones.append(match.groupdict().get("zone") or "")
    return parts, np.array(zones)[codes] if any(zones) else None


def _shapes(texts: Arrow) -> Arrow:
    return _translated(texts, _AS_ZEROS).dictionary_encode()


def _translated(texts: Arrow, table: bytes) -> Arrow:
    *layout, data = texts.buffers()
    data = pa.py_buffer(data.to_pybytes().translate(table))
    return pa.Array.from_buffers(texts.type, len(texts), [*layout, data], offset=texts.offset)


def _parts_of_shape(match: re.Match[str], texts: Arrow) -> dict[str, Integers | int]:
    found = {name: text for name, text in match.groupdict().items() if text}
    characters = bytes_of(texts).reshape(len(texts), -1)

    def number(name: str) -> Integers | int:
        if found[name].isalpha():
            return MONTHS[found[name].lower()]
        first = len(match.string[: match.start(name)].encode())
        value: np.ndarray = np.zeros(len(texts), np.int32)
        for i in range(first, first + len(found[name])):
            value *= 10
            value += characters[:, i] - ord("0")
        return value

    parts = {name: number(name) for name in _DIGITS if name in found}
    if "fraction" in found:
        parts["nanosecond"] = number("fraction") * 10 ** (9 - len(found["fraction"]))
    return parts | {
        "half": " AP".index(found.get("half", " ").upper()),
        "sign": -1 if found.get("sign") == "-" else 1,
        "in_utc": "sign" in found or "utc" in found,
        "short": len(found["year"]) == 2,
        "unordered": len(found.get("one", "")),
        "no_day": "day" not in found and "one" not in found,
    }


def _problem(shape: str) -> str:
    if TIME_OF_DAY.match(shape):
        return (
            "has no date. If that is in another column, name both in a list, as `time`. If all "
            'rows are of one day, pass date_format="time of day".'
        )
    return (
        "is neither a number nor a date in a known spelling. Correct it, or give its pattern as "
        "`date_format`, such as '%d.%m.%y %H:%M'."
    )


def _put_in_order(cells: Cells, parts: dict[str, Integers], order: str | None) -> None:
    """Give the cells such as 01/02/2024 their year, month and day."""
    rows = np.flatnonzero(parts["unordered"])
    one, other, last = (parts[name][rows] for name in ("one", "other", "year"))
    readings = dict(zip(ORDERS, [(last, other, one), (last, one, other)], strict=False))
    if np.all(parts["short"][rows] & (parts["unordered"][rows] == 2)):
        readings["year first"] = one, other, last
    if order not in readings:
        order = _only_order(cells, rows, {name: np.array(x) for name, x in readings.items()})
    parts["year"][rows], parts["month"][rows], parts["day"][rows] = readings[order]


def _only_order(cells: Cells, rows: Integers, readings: dict[str, Integers]) -> str:
    if cells.typed is not None and cells.typed.any():
        raise cells.error(
            rows[0],
            "is text among cells of dates, so the spreadsheet may have swapped day and month in "
            'those. Check them, then pass date_format="day first" or date_format="month first".',
        )
    # For each order, how many cells fit it before one does not.
    reach = {
        order: int(np.argmax(np.append((month > 12) | (day > 31) | (day == 0), True)))
        for order, (_, month, day) in readings.items()
    }
    best, *others = sorted(reach, key=lambda order: -reach[order])
    if reach[others[0]] < reach[best] < rows.size:
        earlier = cells.values[int(rows[reach[others[0]]])].as_py()
        if any(readings[order][1, reach[best]] <= 12 for order in others):
            raise cells.error(
                rows[reach[best]], f"has day and month in another order than {earlier!r}. Use one."
            )
    rivals = [order for order in others if reach[order] == rows.size]
    unclear = np.any([(readings[order] != readings[best]).any(axis=0) for order in rivals], axis=0)
    if unclear.any():
        choices = " or ".join(f'date_format="{order}"' for order in (best, *rivals))
        raise cells.error(
            rows[np.argmax(unclear)],
            f"can be read in several orders, and no other row shows which. Pass {choices}.",
        )
    return best
