"""Excel's workbooks, read by openpyxl. Their cells become text, and then go the way of all text."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from io import BytesIO
from itertools import islice

import numpy as np
import pyarrow as pa

from hawkes_ppl._data.columns import Unchecked, listing
from hawkes_ppl._files.layout.archives import naming_damage
from hawkes_ppl._files.layout.body import Body
from hawkes_ppl._files.layout.header import (
    HEADER_LINES,
    Layout,
    Wanted,
    find_layout,
    no_header_error,
)
from hawkes_ppl._files.layout.rows import Row
from hawkes_ppl._files.layout.sheets import Sheet, column_of, needed_places, sheet_of

# Formatting whole columns leaves millions of empty cells, and openpyxl makes an object of each.
_EMPTY_CELLS = re.compile(rb'(?:<c r="[^<>/]*+(?:/>|></c>))++')
_EMPTY_ROWS = re.compile(rb'(?:<row r="[^<>/]*+(?:/>|></row>))++')


def read_workbook(data: bytes, wanted: Wanted, sheet: str | None) -> Sheet:
    with _opened(data) as book:
        pages = {page.title: page for page in book.worksheets}
        if sheet is not None:
            if sheet not in pages:
                raise ValueError(f"There is no sheet {sheet!r}. Choose from {listing(pages)}.")
            pages = {sheet: pages[sheet]}
        tops = {title: _top(page) for title, page in pages.items()}
        title, layout = _only_table(tops, wanted)
        values = _values(pages[title], None, layout.width)
    rows = [Row(i, list(map(_text, x))) for i, x in enumerate(values, 1) if i > layout.line]
    rows = Body(layout, None, tops[title]).data_rows(rows)

    columns, typed = {}, {}
    for place in needed_places(layout):
        own = [values[row.line - 1][place] for row in rows]
        are_durations = own and all(isinstance(x, datetime.timedelta) for x in own)
        columns[place] = pa.array(own) if are_durations else column_of(rows, place)
        typed[place] = np.array([not isinstance(x, str | None) for x in own], bool)
    return sheet_of(layout, columns, np.array([row.line for row in rows], np.int64), None, typed)


@contextmanager
def _opened(data: bytes) -> Iterator[Unchecked]:
    try:
        import openpyxl
    except ImportError as error:
        raise ImportError(
            'Reading Excel files needs openpyxl. Install it with `pip install "hawkes-ppl[excel]"`.'
        ) from error
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(style|extension)", module="openpyxl")
        with _naming_damage():
            book = openpyxl.load_workbook(
                _without_empty_cells(data), read_only=True, data_only=True
            )
        with closing(book):
            yield book


def _naming_damage() -> Unchecked:
    return naming_damage("workbook", LookupError, SyntaxError, TypeError, ValueError)


def _without_empty_cells(data: bytes) -> BytesIO:
    """Cells and rows that state their places keep them."""
    lean = BytesIO()
    with zipfile.ZipFile(BytesIO(data)) as archive, zipfile.ZipFile(lean, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            part = archive.read(name)
            if name.startswith("xl/worksheets/") and not re.search(rb"<(c|row)(>|/| [^r])", part):
                part = _EMPTY_ROWS.sub(b"", _EMPTY_CELLS.sub(b"", part))
            copy.writestr(name, part)
    return lean


def _values(page: Unchecked, n_rows: int | None, width: int | None) -> list[tuple[object, ...]]:
    page.reset_dimensions()  # Some programs state a wrong size, which would cut rows off.
    with _naming_damage():
        return list(islice(page.iter_rows(max_col=width, values_only=True), n_rows))


def _top(page: Unchecked) -> list[Row]:
    rows = [Row(i, list(map(_text, x))) for i, x in enumerate(_values(page, HEADER_LINES, None), 1)]
    width = max((row.extent for row in rows), default=0)
    return [Row(row.line, [row.cell(i) for i in range(width)]) for row in rows]


def _only_table(tops: dict[str, list[Row]], wanted: Wanted) -> tuple[str, Layout]:
    found = {title: layout for title, top in tops.items() if (layout := find_layout(top, wanted))}
    if not found:
        raise no_header_error(list(tops.values()), wanted)
    best = min(layout.rank[0] for layout in found.values())
    found = {title: layout for title, layout in found.items() if layout.rank[0] == best}
    if len(found) > 1:
        raise ValueError(f"The sheets {listing(found)} all have the columns. Give `sheet`.")
    title, layout = found.popitem()
    layout.check_places()
    return title, layout


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else str(value).strip()
