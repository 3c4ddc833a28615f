"""What separates the cells of a text file, as its first lines show."""

import csv
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

from hawkes_ppl._files.layout.header import Layout, Wanted, find_layout, no_header_error
from hawkes_ppl._files.layout.rows import REMARK, Row
from hawkes_ppl._files.values.date_spellings import is_date, is_value
from hawkes_ppl._files.values.numerals import is_numeral

if TYPE_CHECKING:
    from _csv import Reader

NO_SEPARATOR = "\x1f"
# Each is likelier to stand within a cell than those before it.
_SEPARATORS = "\t", ";", "|", ",", " "


def find_separator(lines: list[str], wanted: Wanted) -> tuple[str, Layout, list[Row]]:
    """The separator, the layout under it, and the lines as it splits them."""
    text = "".join(lines)
    present = [x for x in _SEPARATORS if re.search(r"[^\S\n]" if x == " " else re.escape(x), text)]
    tops = {separator: _top(lines, separator) for separator in (*present, NO_SEPARATOR)}
    found = {x: layout for x, top in tops.items() if (layout := find_layout(top, wanted))}
    choose = _without_names if wanted.is_by_position else _with_names
    separator = choose(found, lines, wanted) if found else None
    if separator is None:
        tops[" "] = [
            row for row in tops.get(" ", []) if not _has_others(row.text) or is_value(row.text)
        ]
        raise no_header_error(list(tops.values()), wanted)
    found[separator].check_places()
    return separator, found[separator], tops[separator]


def reader(lines: Iterable[str], separator: str, strict: bool = False) -> "Reader":
    if separator == " ":
        lines = (re.sub(r"\s", " ", line.strip()) + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def split(number: int, line: str, separator: str) -> Row:
    """A line by itself, so that a quote in it takes in no other."""
    with suppress(csv.Error):
        return Row(number, [cell.strip() for cell in next(reader([line], separator))])
    return Row(number, [cell.strip() for cell in line.split(separator)])  # A cell is very long.


def _top(lines: list[str], separator: str) -> list[Row]:
    """With a title over each column, where a program writes one more or one fewer."""
    rows = [split(number, line, separator) for number, line in enumerate(lines, 1)]
    numbered = [re.match(rf'"\d+"{re.escape(separator)}', line) for line in lines]
    for i, (row, below) in enumerate(zip(rows, [*rows[1:], Row(0, [])], strict=False)):
        n_more = len(below.cells) - len(row.cells)
        if separator == " " and re.fullmatch(f"({REMARK})+", row.cell(0)) and row.cell(1):
            if n_more or below.is_remark:  # NumPy's "# time".
                row.cells[:2] = [" ".join(row.cells[:2])]
        elif n_more == 1 and lines[i].startswith('"') and numbered[i + 1] and not numbered[i]:
            lengths = [len(x.cells) for x in rows[i + 1 : i + 3]]
            if below.cells[0] == "1" or lengths == [len(below.cells)] * 2:
                row.cells.insert(0, "")  # R gives its row names no title.
    return rows


def _with_names(found: dict[str, Layout], lines: list[str], wanted: Wanted) -> str | None:
    if " " in found and _has_others(lines[found[" "].line - 1]):
        del found[" "]
    separator = min(found, key=lambda x: (found[x].rank, x == " "), default=None)
    is_one_column = separator and len(found[separator].titles) == 1
    return NO_SEPARATOR if is_one_column and NO_SEPARATOR in found else separator


def _has_others(header: str) -> bool:
    """Then its spaces stand within names."""
    return re.search("[,;|]", header) is not None


def _without_names(found: dict[str, Layout], lines: list[str], wanted: Wanted) -> str | None:
    def rows_by(separator: str) -> list[str]:
        rows = [line.strip() for line in lines[found[separator].line :]]
        return [row for row in rows if row and not re.match(REMARK, row)]

    def is_within_cells(mark: str) -> bool:
        rows = rows_by(mark)
        if mark == "," == wanted.decimal and not any(re.search('",|,"', row) for row in rows):
            return True
        if mark in " \t" or wanted.has_pattern:  # A pattern may have spaces between numerals.
            return False
        return _are_spaced(rows, mark, only_numerals=not any(found[mark].rank))

    fitting = [x for x, layout in found.items() if layout.width > 1 and not is_within_cells(x)]
    needs_one = all(name == 0 for _, name in wanted.names)
    if not fitting:
        return NO_SEPARATOR
    # Spaces stand within dates and labels, so they win only over a reading with several faults.
    faults = {x: found[x].rank for x in fitting}
    separator = min(fitting, key=lambda x: (faults[x][0], all(faults[x][1:]), x == " ", faults[x]))
    rows = rows_by(separator)
    if needs_one and separator == " " and rows and is_date(rows[0]):
        return NO_SEPARATOR
    is_unclear = needs_one and wanted.decimal is None and any("," in row for row in rows)
    if is_unclear and all(re.fullmatch(r"-?\d+(,\d+)?", row) for row in rows):
        raise ValueError(
            f'Line {found[separator].line + 1}, {rows[0]!r}, is one number with decimal="," and '
            'two with decimal=".". Pass one.'
        )
    return separator


def _are_spaced(lines: list[str], mark: str, only_numerals: bool) -> bool:
    """Whether the mark stands only in numerals and quotes between spaces, as in "0,5 3,1"."""
    rows = [re.sub(r'("[^"]*")+', "0", line).split() for line in lines]
    cells = (x for row in rows for x in row if only_numerals or mark in x)
    is_spaced = any(len(row) > 1 for row in rows)
    return is_spaced and all(is_numeral(x) and x == x.strip(",") for x in cells)
