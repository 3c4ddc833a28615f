"""Which rows below a header are data. One that might be data is never left out in silence."""

import re
import statistics
from dataclasses import dataclass
from functools import cached_property

from hawkes_ppl._data.notices import warn
from hawkes_ppl._files.layout.header import LABELS, Layout
from hawkes_ppl._files.layout.rows import NO_VALUE, Row
from hawkes_ppl._files.values.date_spellings import is_value
from hawkes_ppl._files.values.numerals import is_numeral

TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)
_NOTE = re.compile(r"[^\W\d][\w ]*:( |$)|(end|eof)$", re.IGNORECASE)  # As "Source: ...".
_TALLY = re.compile(r"\(?\d+ (rows?|records?|lines?|events?|earthquakes?)\b\D*", re.IGNORECASE)
_IF_REMARK = "If the line is a remark, begin it with '# '."


@dataclass(frozen=True)
class Body:
    layout: Layout
    separator: str | None  # None in a workbook, where no cell can shift.
    sample: list[Row]  # The first rows of the file.

    def data_rows(self, rows: list[Row], n_others: int = 0) -> list[Row]:
        """Those of `rows` that are data, with their cells in place.

        `n_others` further rows are plainly data. None of them is below the last such of `rows`.
        """
        blank = {row.line for row in rows if not row.text}
        rows = [row for row in rows if not self._is_no_data(row)]
        footer = []
        while rows and self._is_footer(rows[-1], rows[-1].line - 1 in blank):
            footer.append(rows.pop())
        if footer and not self._is_plain_footer(first := footer[-1], first.line - 1 in blank):
            warn(
                f"Line {first.line}, {first.text!r}, has no time. It is taken for a footer, and "
                f"left out with any lines below it. {_IF_REMARK}"
            )
        rows = [self._in_place(row) for row in rows]
        self._warn_of_doubtful(rows, len(rows) + n_others)
        return rows

    @cached_property
    def n_cells(self) -> int:
        """Of most lines. It is above the width if they end in separators."""
        below = (row for row in self.sample if row.line > self.layout.line)
        lengths = [len(row.cells) for row in below if row.text and not row.is_remark]
        return max(self.layout.width, statistics.mode([len(self.layout.titles), *lengths]))

    @cached_property
    def _holds_values(self) -> list[bool]:
        """For each column, whether it is of numbers or dates in most whole rows."""
        line, width = self.layout.line, self.layout.width
        rows = [row for row in self.sample if row.line > line and not row.is_remark]
        whole = [row for row in rows if row.extent <= width <= len(row.cells)][:50]
        columns = ([row.cells[i] for row in whole if row.cells[i]] for i in range(width))
        return [2 * sum(map(is_value, cells)) > len(cells) for cells in columns]

    def _places(self, of_labels: bool) -> list[int]:
        places = [x for (name, _), x in self.layout.places.items() if (name in LABELS) == of_labels]
        return places if of_labels else [*places, *self.layout.dated]

    def _is_no_data(self, row: Row) -> bool:
        width = self.layout.width
        if row.is_ornament or row.cells[:width] == self.layout.titles[:width]:
            return True
        if not row.is_remark:
            return False
        if 0 in self._places(of_labels=False):
            return not re.fullmatch("#{4,}", row.cells[0])  # A spreadsheet's column was too narrow.
        is_whole, has_time = row.extent <= width <= len(row.cells), self._has_time(row)
        is_spaced = re.match(r"\W+(\s|$)", row.cells[0]) is not None
        if is_whole and 0 in self._places(of_labels=True):
            others = (row.cell(place) or "0" for place in self._places(of_labels=False))
            return not (has_time and all(map(is_value, others))) and (is_spaced or row.extent == 1)
        return is_spaced or not has_time

    def _has_time(self, row: Row) -> bool:
        return is_value(row.cell(self.layout.time))

    def _is_footer(self, row: Row, is_apart: bool) -> bool:
        if _TALLY.fullmatch(row.text) and (self.separator == " " or row.extent == 1):
            return True
        time = row.cell(self.layout.time)
        if is_value(time) or NO_VALUE.fullmatch(time) or TOTAL.fullmatch(row.cells[0]):
            return self.separator == " " and row.cells[0].endswith(":") and self._holds_values[0]
        is_whole = row.extent == self.layout.width
        if _NOTE.match(row.text) and (self._holds_values[0] or not is_whole):
            return True
        has_values = any(is_value(row.cell(place)) for place in self._places(of_labels=False))
        if self.separator == " " or self.layout.width == 1:
            return len(row.text.split()) > 1 and not (is_whole and has_values)
        is_prose = any(" " in cell and not is_value(cell) for cell in row.cells[:2])
        return is_prose and not has_values and (is_apart or not is_whole)

    def _is_plain_footer(self, row: Row, is_apart: bool) -> bool:
        if is_apart or _NOTE.match(row.text) or _TALLY.fullmatch(row.text):
            return True
        return (
            self._holds_values[0] and row.extent != self.layout.width and row.cells[0][:1].isalpha()
        )

    def _in_place(self, row: Row) -> Row:
        if self.separator is None:
            return row
        width = self.layout.width
        if width <= len(row.cells) < self.n_cells and row.extent < width:
            row = Row(row.line, row.cells[: max(row.extent, len(row.cells) + width - self.n_cells)])
        number, mark, _ = row.cell(width - 1).partition(" # ")
        if mark and is_numeral(number):
            return Row(row.line, [*row.cells[: width - 1], number.strip()])
        if row.extent <= width <= len(row.cells) or re.match(r"#(\s|$)", row.cell(width)):
            return row
        # Only text ends a row, from this column on.
        free = max((i + 1 for i, flag in enumerate(self._holds_values) if flag), default=0)
        if self.separator == " ":
            kinds = [is_value(row.cell(i)) for i in range(free + 1)]
            last = max([*self.layout.places.values(), *self.layout.dated])
            if kinds == self._holds_values[: free + 1] and (last < free or free == width - 1):
                return Row(row.line, [*row.cells[:free], " ".join(row.cells[free:])] + [""] * width)
        elif free <= len(row.cells) < width:
            return row
        raise self._width_error(row)

    def _width_error(self, row: Row) -> ValueError:
        if len(row.cells) > self.layout.width:
            remedy = f"Put quotes around any cell that holds {self.separator!r}"
        else:
            filler = "NA" if self.separator == " " else "an empty cell"
            remedy = f"Write {filler} where a value is lacking, so that the others keep their place"
        if self.separator == " " and any(self.layout.titles):
            remedy += ". If the header does not fit the rows, give all columns by position, from 0"
        return ValueError(f"{self._count_cells(row)}. {remedy}. {_IF_REMARK}")

    def _count_cells(self, row: Row) -> str:
        line, width = self.layout.line, self.layout.width
        usual = f"the header on line {line} names" if any(self.layout.titles) else "most rows have"
        cells = "1 cell" if len(row.cells) == 1 else f"{len(row.cells)} cells"
        return f"Line {row.line} has {cells}, but {usual} {width}"

    def _warn_of_doubtful(self, rows: list[Row], n_rows: int) -> None:
        marked = [row for row in rows if row.is_remark and self._has_time(row)]
        if 0 < 2 * len(marked) < n_rows:
            warn(
                f"Line {marked[0].line} begins with {marked[0].cells[0]!r}, and is read as data. "
                "If it is meant as a remark, remove it."
            )
        short = [row for row in rows if len(row.cells) < self.layout.width and self._has_time(row)]
        if short and self.separator:
            warn(
                f"{self._count_cells(short[0])}. Its last cells are taken to be empty. If others "
                f"are lacking, write {self.separator!r} for each, or the rest are shifted."
            )
