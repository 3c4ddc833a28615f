"""Text files. Arrow splits the regular lines, and those that need a look are taken one by one."""

import csv
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from hawkes_ppl._data.columns import Unchecked
from hawkes_ppl._data.table import Integers, Mask
from hawkes_ppl._files.layout.body import Body
from hawkes_ppl._files.layout.header import HEADER_LINES, Layout, Wanted
from hawkes_ppl._files.layout.rows import ORNAMENT, REMARK, Row
from hawkes_ppl._files.layout.separators import find_separator, reader, split
from hawkes_ppl._files.layout.sheets import Sheet, column_of, needed_places, sheet_of
from hawkes_ppl._files.values.cells import Arrow, bytes_of, mask, matches, trimmed
from hawkes_ppl._files.values.date_spellings import is_value

_NEWLINE, _SPACE, _QUOTE = b'\n "'
_BLOCK = 2**18
_IS_ALPHANUMERIC = np.array([bytes([code]).isalnum() for code in range(256)])


def read_text(data: bytes, wanted: Wanted) -> Sheet:
    """`data` is UTF-8, and each of its lines ends in a line feed."""
    codes = np.frombuffer(data, np.uint8)
    starts = np.append(0, _find(_NEWLINE, codes) + 1)
    lines = pa.LargeStringArray.from_buffers(starts.size - 1, *map(pa.py_buffer, (starts, data)))
    separator, layout, top = find_separator(lines[:HEADER_LINES].to_pylist(), wanted)

    is_regular = np.arange(len(lines)) >= layout.line
    rows = []
    if b'"' in data:
        is_stray = _have_stray_quotes(codes, starts, separator)
        if separator == " ":  # Runs of spaces count only within quotes.
            is_stray |= matches(lines, r'"[^"]*(  |\t)')
        rows = _take_quoted(lines, np.flatnonzero(is_stray), is_regular, separator, layout)
    marked = np.flatnonzero(~_IS_ALPHANUMERIC[codes[starts[:-1]]] & is_regular)
    is_odd, is_blank = np.zeros((2, len(lines)), bool)
    is_odd[marked] = matches(lines.take(marked), rf'^\s*("?({REMARK})|{ORNAMENT})')
    is_blank[is_odd] = matches(lines.filter(is_odd), r'^[\s",;|]*$')
    is_regular[:-1] &= ~(is_blank[:-1] & is_blank[1:])  # A spreadsheet may leave a million.
    if b"#" in data:
        is_odd |= matches(lines, " # ")

    body = Body(layout, separator, top)
    columns, plain = _split_by_arrow(lines, is_regular & ~is_odd, separator, layout, body.n_cells)
    is_regular[plain] = False
    others = np.flatnonzero(is_regular)
    texts = zip(others.tolist(), lines.take(others).to_pylist(), strict=True)
    rows += [split(i + 1, text, separator) for i, text in texts]
    rows = body.data_rows(sorted(rows), plain.size)

    numbers = np.append(plain + 1, np.array([row.line for row in rows], np.int64))
    columns = {i: pa.chunked_array([*x.chunks, column_of(rows, i)]) for i, x in columns.items()}
    if np.any(numbers[1:] < numbers[:-1]):
        order = np.argsort(numbers, kind="stable")
        numbers, columns = numbers[order], {i: x.take(order) for i, x in columns.items()}
    return sheet_of(layout, columns, numbers, separator)


def _find(code: int, codes: np.ndarray) -> Integers:
    """Where it stands. By blocks, which fit the processor's cache."""
    firsts = range(0, codes.size, _BLOCK)
    return np.concatenate([np.flatnonzero(codes[i : i + _BLOCK] == code) + i for i in firsts])


def _have_stray_quotes(codes: np.ndarray, starts: Integers, separator: str) -> Mask:
    """For each line, whether a quote in it does other than enclose a cell of that line."""
    quotes = _find(_QUOTE, codes)
    n_quotes = np.diff(np.searchsorted(quotes, starts))
    if (has_stray := (n_quotes & 1).astype(bool)).any():
        quotes = quotes[~np.repeat(has_stray, n_quotes)]
    for own, step in (quotes[::2], -1), (quotes[1::2], 1):  # Those that open, and those that close.
        outside = codes[own + step]
        is_stray = (outside != _QUOTE) & (outside != _NEWLINE) & (outside != ord(separator))
        has_stray[np.searchsorted(starts, own[is_stray], side="right") - 1] = True
    return has_stray


def _take_quoted(
    lines: Arrow, indices: Integers, is_regular: Mask, separator: str, layout: Layout
) -> list[Row]:
    """The rows that begin on these lines. All the lines that they span are no longer regular."""
    rows = []
    for i in indices.tolist():
        if is_regular[i]:
            row, n_lines = _quoted_row(lines, i, separator, layout)
            is_regular[i : i + n_lines] = False
            rows.append(row)
    return rows


def _quoted_row(lines: Arrow, first: int, separator: str, layout: Layout) -> tuple[Row, int]:
    taken = [lines[first].as_py()]
    if re.match(REMARK, taken[0]):
        return split(first + 1, taken[0], separator), 1

    def onward() -> Iterator[str]:
        yield taken[0]
        for line in lines[first + 1 :]:
            taken.append(line.as_py())
            yield taken[-1]
        taken.append("")

    def is_a_row(line: str) -> bool:
        row = split(0, line.replace('"', ""), separator)
        return len(row.cells) >= layout.width and is_value(row.cell(layout.time))

    try:
        cells = next(reader(onward(), separator))
        if len(taken) > 1:
            next(reader(taken, separator, strict=True))
        # A second stray quote closes the first, and the rows between them would pass for a cell.
        if sum(map(is_a_row, taken)) < 2:
            return Row(first + 1, [cell.strip() for cell in cells]), len(taken)
    except csv.Error:
        pass
    raise ValueError(f"A quote on line {first + 1} is not closed there. Close or remove it.")


def _split_by_arrow(
    lines: Arrow, chosen: Mask, separator: str, layout: Layout, n_cells: int
) -> tuple[dict[int, Arrow], Integers]:
    """The needed columns of those chosen lines that are plainly data, and which lines they are."""
    places, spare = needed_places(layout), range(layout.width, n_cells)
    indices = np.flatnonzero(chosen)
    if not indices.size:
        return {i: pa.chunked_array([], pa.string()) for i in places}, indices
    is_one_run = indices[-1] - indices[0] < indices.size
    lines = lines[indices[0] : indices[-1] + 1] if is_one_run else lines.filter(chosen)
    table, misfits = _parsed(lines, separator, n_cells, [*places, *spare])
    indices = np.delete(indices, misfits)
    columns = {int(name): trimmed(table[name]) for name in table.column_names}

    times = columns[layout.time]
    is_plain = ~mask(pc.equal(times, layout.titles[layout.time]))
    for i in spare:
        is_plain &= mask(columns[i].is_null())
    # A footer may have as many cells as a row. The last row with a time shows where it can begin.
    tail = times[max(len(times) - HEADER_LINES, 0) :].to_pylist()[::-1]
    n_last = next((k for k, time in enumerate(tail, 1) if is_value(time or "")), len(tail))
    n_first = indices.size - n_last
    if is_plain[:n_first].all():
        return {i: columns[i][:n_first] for i in places}, indices[:n_first]
    is_plain[n_first:] = False
    return {i: columns[i].filter(is_plain) for i in places}, indices[is_plain]


def _parsed(
    lines: Arrow, separator: str, n_cells: int, places: list[int]
) -> tuple[Arrow, list[int]]:
    """A table of text, and the lines that are not in it for their number of cells."""
    misfits = []

    def leave_out(row: Unchecked) -> str:
        misfits.append(row.number - 1)
        return "skip"

    text, longest = bytes_of(lines), pc.max(pc.binary_length(lines)).as_py()
    table = pyarrow.csv.read_csv(
        pa.BufferReader(_single_spaced(text.tobytes()) if separator == " " else text),
        pyarrow.csv.ReadOptions(
            column_names=list(map(str, range(n_cells))),
            use_threads=False,  # Threads do not know the numbers of their rows.
            block_size=max(2**22, 2 * longest),
        ),
        pyarrow.csv.ParseOptions(
            delimiter=separator, ignore_empty_lines=False, invalid_row_handler=leave_out
        ),
        pyarrow.csv.ConvertOptions(
            column_types={str(i): pa.string() for i in places},
            include_columns=list(map(str, places)),
            check_utf8=False,
        ),
    )
    return table, misfits


def _single_spaced(text: bytes) -> bytes:
    codes = np.frombuffer(text.replace(b"\t", b" "), np.uint8)
    is_space = codes == _SPACE
    follows_none = np.append(True, is_space[:-1] | (codes[:-1] == _NEWLINE))
    return codes[~(is_space & follows_none)].tobytes().replace(b" \n", b"\n")
