"""Where a table begins, and where its wanted columns stand: by name, by position or by date."""

import re
import statistics
import unicodedata
from collections.abc import Hashable, Sequence
from numbers import Integral
from typing import NamedTuple

from hawkes_ppl._data.columns import listing
from hawkes_ppl._data.frames import Name, no_column_error
from hawkes_ppl._files.layout.rows import NO_VALUE, Row
from hawkes_ppl._files.values.cells import NAME_ENCODING, UNDECODED
from hawkes_ppl._files.values.date_spellings import TIME_OF_DAY, is_date, is_value
from hawkes_ppl._files.values.numerals import is_numeral

HEADER_LINES = 500
LABELS = "type", "sequence"


class Wanted(NamedTuple):
    names: list[Name]
    may_be_wide: bool = False  # A column for each date will do in place of `time` and `count`.
    has_pattern: bool = False
    decimal: str | None = None

    @property
    def is_by_position(self) -> bool:
        return all(is_position(name) for _, name in self.names)


class Layout(NamedTuple):
    line: int  # The last one above the rows.
    titles: list[str]  # One for each column, and empty where there is none.
    width: int  # Of a whole row.
    places: dict[Name, int]
    dated: Sequence[int] = ()  # The columns of a wide table's counts.
    rank: tuple[int, ...] = ()  # Among the ways to read a file, the least is the likeliest.
    warning: str = ""

    @property
    def time(self) -> int:
        """The place of a column in which each row has a number or a date."""
        return self.dated[0] if self.dated else next(iter(self.places.values()))

    def check_places(self) -> None:
        """Once it is chosen. Until then, a position beyond its columns only lowers its rank."""
        for name in self.places:
            _place_of(self.titles, *name)


def is_position(name: Hashable) -> bool:
    return isinstance(name, Integral) and not isinstance(name, bool)


def find_layout(rows: list[Row], wanted: Wanted) -> Layout | None:
    """From the first rows of a file."""
    rows = [row for row in rows if not row.is_ornament]
    if wanted.is_by_position:
        return _by_position(rows, wanted.names)
    return _by_name(rows, wanted.names) or (_by_date(rows, wanted) if wanted.may_be_wide else None)


def _place_of(titles: Sequence[str], argument: str, name: Hashable) -> int:
    """Case, spaces and underscores count only to tell two titles apart."""
    if is_position(name):
        if not 0 <= (place := int(str(name))) < len(titles):
            raise ValueError(
                f"`{argument}` is {name}, and an integer is a position, from 0 to "
                f"{len(titles) - 1} in this file. If it is a column's name, give it as '{name}'."
            )
        return place
    alike = [i for i, title in enumerate(titles) if _key(title) == _key(name)]
    found = [i for i in alike if titles[i] == name] or alike
    if not found:
        raise no_column_error(argument, name, titles)
    if len(found) > 1:
        raise ValueError(
            f"There are several columns {name!r}. Set `{argument}` to the position of one: "
            f"{listing(found)}."
        )
    return found[0]


def no_header_error(readings: list[list[Row]], wanted: Wanted) -> ValueError:
    """An error that shows the likeliest header, among the first rows as split in several ways."""
    names, keys, found = wanted.names, _keys(wanted.names), []
    for rows in ([row for row in rows if not row.is_ornament] for rows in readings):
        for i, row in enumerate(rows):
            below, _ = _rows_below(rows, i)
            fits = len(below.cells) == len(row.cells) and any(map(is_value, below.cells))
            is_data = any(map(is_value, row.cells)) and not row.is_remark
            late = row.line if row.is_remark else -row.line
            n_named = len(keys & set(map(_key, row.cells)))
            rank = (n_named if fits or not row.is_remark else 0), fits and row.extent > 1
            found.append(((*rank, fits, not row.is_remark or is_data, late), is_data, row, below))
            if is_data and fits and i and len(rows[i - 1].cells) == len(row.cells):
                break
    if not found:
        return ValueError("The file is empty. It needs a row for each event or bin.")
    # The first row of data yields to a remark just above it, as that is often the header.
    *_, row, below = max(found, key=lambda x: (x[0][:3], not x[1], x[0][3:]))
    if wanted.may_be_wide and any(map(is_date, row.cells)):
        names = sorted(names, key=lambda x: x[0] not in LABELS)
    argument, name = next(
        (x for x in names if not is_position(x[1]) and _key(x[1]) not in map(_key, row.cells)),
        names[0],
    )
    first = below if row.is_remark and below.cells else row
    shown = ", ".join(f"{i} for {cell!r}" for i, cell in enumerate(first.cells[:8]))
    if _is_like(row, below):
        return ValueError(
            f"There is no column {name!r}, as the file has no header above line {row.line}. Give "
            f"all columns by position ({shown}), or add a header."
        )
    message = str(no_column_error(argument, name, filter(None, row.cells)))
    if UNDECODED in "".join(row.cells):
        message += f" Some of those could not be decoded. {NAME_ENCODING}"
    elif row.is_remark:
        message += f" If those are no names, give all columns by position: {shown}."
    return ValueError(message)


def _is_like(row: Row, below: Row) -> bool:
    """Whether it has numbers and dates, and only where the row below has, as data does."""
    pairs = [(cell, below.cell(i) or cell) for i, cell in enumerate(row.cells) if cell]
    kinds = [
        (is_value(cell), is_value(other), is_numeral(cell) == is_numeral(other))
        for cell, other in pairs
    ]
    return (
        not (row.is_remark or _counts_from_zero(row))
        and any(is_own for is_own, _, _ in kinds)
        and all(is_own == is_other and is_alike for is_own, is_other, is_alike in kinds)
    )


def _counts_from_zero(row: Row) -> bool:
    """As the header that pandas gives to unnamed columns."""
    return row.text == " ".join(map(str, range(max(len(row.text.split()), 2))))


def layout_of_titles(titles: list[str], wanted: Wanted) -> Layout:
    """For a format that keeps its titles apart from its rows."""
    header = Row(0, titles)
    is_wide = wanted.may_be_wide and not _by_name([header], wanted.names)
    return (is_wide and _by_date([header], wanted)) or _under(header, wanted.names)


def _by_name(rows: list[Row], names: list[Name]) -> Layout | None:
    """A row with all the names. One that has data below it goes first, and a remark last."""
    keys, found = _keys(names), {}
    for i, row in enumerate(rows):
        if tuple(row.cells) in found or not keys <= set(map(_key, row.cells)):
            continue
        _, name = names[0]
        titles = [_key(cell) for cell in row.cells]
        time = int(str(name)) if is_position(name) else titles.index(_key(name))
        below = _rows_below(rows, i)
        if is_value(row.cell(time)) and _is_like(row, below[0]) and row.text != "0":
            continue
        misfit = not any(
            x.extent <= len(row.cells) and row.extent <= len(x.cells) and is_value(x.cell(time))
            for x in below  # One may be faulty, or hold units.
        )
        rank = 0, misfit, row.is_remark, -row.line if row.is_remark else row.line
        found[tuple(row.cells)] = rank, row, time
    if not found:
        return None
    rank, header, time = min(found.values())
    above = (row for row in rows if row.line < header.line and not row.is_remark)
    warning = next(
        (
            f"Line {row.line} looks like data, and is left out with all else above the header on "
            f"line {header.line}. If it is data, move the header up."
            for row in above
            if row.extent == header.extent > 1
            and is_value(row.cell(time))
            and not is_value(header.cell(time))
        ),
        "",
    )
    return _under(header, names)._replace(rank=rank, warning=warning)


def _by_date(rows: list[Row], wanted: Wanted) -> Layout | None:
    """The first row with dates in it. Plain numbers will do beside a name that was asked for."""
    names = [(argument, name) for argument, name in wanted.names if argument in LABELS]
    keys = _keys(names)
    for row in rows:
        if not keys <= set(map(_key, row.cells)):
            continue
        dated = [
            i
            for i, cell in enumerate(row.cells)
            if _key(cell) not in keys
            and (is_value(cell) or (wanted.has_pattern and _has_digits(cell)))
        ]
        n_dates = sum(not is_numeral(row.cells[i]) for i in dated)
        if dated and (keys or n_dates == len(dated) > 1):
            layout = _under(row, names)
            others = set(range(dated[0], layout.width)) - {*dated, *layout.places.values()}
            doubtful = [row.cells[i] for i in sorted(others) if _has_digits(row.cells[i])]
            warning = f"The columns {listing(doubtful)} are left out, as their titles are no dates."
            return layout._replace(
                dated=dated, rank=(1, -len(dated)), warning=warning * bool(doubtful)
            )
    return None


def _by_position(rows: list[Row], names: list[Name]) -> Layout | None:
    """Rows begin with the first that could be data. One of words just above them is a header."""
    time = int(str(names[0][1]))
    plain = [row for row in rows if not row.is_remark]
    if not plain:
        return None
    data = [row for row in plain if is_value(row.cell(time))] or plain
    width = statistics.mode(len(row.cells) for row in data)

    def is_data(row: Row) -> bool:
        cell = row.cell(time)
        is_faulty = NO_VALUE.fullmatch(cell) or len(re.findall(r"\d", cell)) > 1
        is_whole = len(row.cells) == width and (row.extent > 1 or width == 1)
        return is_value(cell) or (is_whole and bool(is_faulty or any(map(is_value, row.cells))))

    first = next(filter(is_data, plain), None)
    if first is None:
        first = Row(plain[0].line + 1, [])
    above = [row.cells for row in rows if row.line < first.line and len(row.cells) == width]
    titles = above[-1] if above else [""] * width
    places = {name: int(str(name[1])) for name in names}
    cell, is_narrow = first.cell(time), max(places.values()) >= width
    rank = not is_value(cell), not (is_numeral(cell) or is_date(cell)), is_narrow
    warning = _doubt_of_positions(first, data[1:2], list(places.values()))
    return Layout(first.line - 1, titles, width, places, (), rank, warning)


def _doubt_of_positions(first: Row, second: list[Row], places: list[int]) -> str:
    time = places[0]
    if _counts_from_zero(first) and any(
        not cell.isdigit() for row in second for cell in row.cells[1:]
    ):
        return (
            f"Line {first.line} is read as data, but counts like the header that pandas gives "
            "to unnamed columns. If it is one, give the names as text, such as time='0'."
        )
    is_day = is_date(first.cell(time)) and ":" not in first.cell(time)
    if is_day and time + 1 not in places and TIME_OF_DAY.match(first.cell(time + 1)):
        return (
            f"Column {time} has only dates, and the times of day in column {time + 1} are not "
            f"read. For both, pass time=[{time}, {time + 1}]."
        )
    return ""


def _under(header: Row, names: list[Name]) -> Layout:
    places = {name: _place_of(header.cells, *name) for name in names}
    width = max([header.extent, *(place + 1 for place in places.values())])
    return Layout(header.line, header.cells, width, places)


def _has_digits(title: str) -> bool:
    return len(re.findall(r"\d", title)) > 2


def _rows_below(rows: list[Row], i: int) -> list[Row]:
    """The next two that are no remarks, or empty ones."""
    below = (rows[k] for k in range(i + 1, len(rows)) if not rows[k].is_remark)
    return [next(below, Row(0, [])) for _ in range(2)]


def _keys(names: list[Name]) -> set[str]:
    return {_key(name) for _, name in names if not is_position(name)}


def _key(name: object) -> str:
    text = unicodedata.normalize("NFKC", "" if name is None else str(name))
    return re.sub(r"^[#%]+|[\s_\ufeff\u200b]", "", text).casefold()
