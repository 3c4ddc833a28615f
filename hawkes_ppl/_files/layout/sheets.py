"""The wanted columns of a file, whatever its format."""

from collections.abc import Mapping
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from hawkes_ppl._data.frames import Name
from hawkes_ppl._data.notices import warn
from hawkes_ppl._data.table import Integers, Mask
from hawkes_ppl._files.layout.body import TOTAL
from hawkes_ppl._files.layout.header import Layout
from hawkes_ppl._files.layout.rows import Row
from hawkes_ppl._files.values.cells import Arrow, Cells


class Sheet(NamedTuple):
    columns: Mapping[Name, Cells]
    dated: list[Cells]  # The counts of a wide table, with their dates as titles.
    lines: Integers | None  # Of the rows. Parquet has none.
    header_line: int

    @property
    def n_rows(self) -> int:
        return len(next(iter([*self.columns.values(), *self.dated])))

    def of(self, argument: str) -> list[Cells]:
        return [cells for (name, _), cells in self.columns.items() if name == argument]


def needed_places(layout: Layout) -> list[int]:
    """The first column shows a row of totals."""
    return sorted({0, *layout.places.values(), *layout.dated})


def column_of(rows: list[Row], place: int) -> Arrow:
    return pa.array([row.cell(place) or None for row in rows], pa.string())


def sheet_of(
    layout: Layout,
    columns: Mapping[int, Arrow],
    lines: Integers | None = None,
    separator: str | None = None,
    typed: Mapping[int, Mask] | None = None,
) -> Sheet:
    """From the columns at `needed_places`."""
    if lines is not None and lines.size:
        _check_no_totals(columns[0], lines)
    if layout.warning:
        warn(layout.warning)

    def cells(argument: str, i: int) -> Cells:
        return Cells(argument, columns[i], layout.titles[i], separator, (typed or {}).get(i))

    named = {name: cells(name[0], i) for name, i in layout.places.items()}
    return Sheet(named, [cells("count", i) for i in layout.dated], lines, layout.line)


def _check_no_totals(firsts: Arrow, lines: Integers) -> None:
    last = firsts[-1]
    if TOTAL.fullmatch(str(last)) and pc.sum(pc.equal(firsts, last)).as_py() == 1:
        raise ValueError(f"Line {lines[-1]} begins with {str(last)!r}. Remove the row of totals.")
