"""The wanted columns of a file's rows, under a header that may have titles above it."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

import pandas as pd

from hawkes_ppl._data.columns import Unchecked
from hawkes_ppl._data.frames import Name, no_column_error

Row: TypeAlias = tuple[int, Sequence[Unchecked]]  # The line on which it begins, and its cells.

HEADER_LINES = 500
REMARK = re.compile(r"#+(\s|$)|```")  # Not "#N/A" or "#1".
TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)
UNDECODED = "\ufffd"
NAME_ENCODING = (
    "Give the file's `encoding`, such as 'cp1252' (Western Europe), 'cp1251' (Cyrillic), "
    "'cp932' (Japanese) or 'gb18030' (Chinese)."
)


class Sheet(NamedTuple):
    """Columns under the names that were asked for. Text is trimmed, and None if empty."""

    columns: dict[Hashable, pd.Series]
    lines: Sequence[int] | None = None
    separator: str | None = None


def find_header(rows: Iterable[Row], names: list[Name]) -> Row | None:
    """The first row with all the names. One behind a "#" is taken only if no other is."""
    wanted = {_key(name) for _, name in names}
    found = [row for row in rows if wanted <= set(map(_key, row[1]))]
    return min(found, key=lambda row: str(row[1][0]).startswith("#"), default=None)


def no_header_error(rows: Iterable[Row], names: list[Name]) -> ValueError:
    """An error that lists the cells of the row that is most like the header."""
    wanted = {_key(name) for _, name in names}
    filled = [[cell for cell in map(_trimmed, cells) if cell is not None] for _, cells in rows]
    widths = Counter(map(len, filled))  # A title is unlike the rows below it.
    header = max(
        filter(None, filled),
        key=lambda x: (len(wanted & set(map(_key, x))), widths[len(x)] * (len(x) > 1)),
        default=[],
    )
    if not header:
        return ValueError("The file is empty. It needs a header, and then the rows.")
    argument, name = next(pair for pair in names if _key(pair[1]) not in map(_key, header))
    error = no_column_error(argument, name, header)
    if UNDECODED in "".join(map(str, header)):
        return ValueError(f"{error} Some of those could not be decoded. {NAME_ENCODING}")
    if re.match(r"[-+.]?\d", str(header[0])):
        return ValueError(f"{error} If those are data, add a header above them.")
    return error


def position(header: Sequence[object], argument: str, name: object) -> int:
    """Where a name stands. Case, spaces and underscores count only to tell two apart."""
    alike = [i for i, cell in enumerate(header) if _key(cell) == _key(name)]
    found = [i for i in alike if _trimmed(header[i]) == name] or alike
    if not found:
        raise no_column_error(argument, name, header)
    if len(found) > 1:
        raise ValueError(f"There are several columns {name!r}. Rename all but one.")
    return found[0]


def collect(rows: Iterable[Row], header: Row, names: list[Name], separator: str | None) -> Sheet:
    """The rows below the header, but for empty ones, remarks and repeats of the header."""
    top, titles = header[0], list(header[1])
    places = {name: position(titles, argument, name) for argument, name in names}
    width = len(titles)
    named = max(i for i, title in enumerate(titles) if _trimmed(title) is not None) + 1
    lines, firsts = [], []
    picked: list[tuple[int, list[object]]] = [(i, []) for i in places.values()]
    for line, cells in rows:
        if line <= top or cells == titles or _is_void(cells, width):
            continue
        # Notes beside a table in a workbook shift nothing, but a separator too many does.
        spills = separator and len(cells) > named and any(map(str.strip, cells[named:]))
        if spills or (separator == " " and len(cells) < width):
            raise ValueError(
                f"Line {line} has {len(cells)} cells, but the header on line {top} names {named}. "
                f"Name every column, and put quotes around any cell that holds {separator!r}."
            )
        lines.append(line)
        firsts.append(cells[0])
        for i, values in picked:
            values.append(_trimmed(cells[i]) if i < len(cells) else None)
    if firsts and TOTAL.fullmatch(str(firsts[-1]).strip()) and firsts.count(firsts[-1]) == 1:
        raise ValueError(f"Line {lines[-1]} begins with {firsts[-1]!r}. Remove the row of totals.")
    columns = (pd.Series(values, dtype=object) for _, values in picked)
    return Sheet(dict(zip(places, columns, strict=True)), lines, separator)


def _is_void(cells: Sequence[object], width: int) -> bool:
    first = _trimmed(cells[0]) if cells else None
    if first is None:
        return all(_trimmed(cell) is None for cell in cells)
    if not (isinstance(first, str) and REMARK.match(first)):
        return False
    return len(cells) != width or all(_trimmed(cell) is None for cell in cells[1:])


def _trimmed(cell: object) -> object:
    return (cell.strip() or None) if isinstance(cell, str) else cell


def _key(name: object) -> str:
    text = unicodedata.normalize("NFKC", "" if name is None else str(name))
    return re.sub(r"^#+|[\s_\ufeff\u200b]", "", text).casefold()
