"""Text files: their encoding, their separator and their rows."""

import codecs
import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from hawkes_ppl._data.frames import Name
from hawkes_ppl._files.header import (
    HEADER_LINES,
    NAME_ENCODING,
    Row,
    Sheet,
    collect,
    find_header,
    no_header_error,
)

if TYPE_CHECKING:
    from _csv import Reader

SEPARATORS = ",", ";", "\t", "|", " "
NO_SEPARATOR = "\x1f"
# The mark of UTF-32 LE begins with that of UTF-16 LE.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def decode(data: bytes, encoding: str | None) -> str:
    """The text. Without an `encoding`, what cannot be decoded is marked, and matters if used."""
    marked = next((name for mark, name in MARKS.items() if data.startswith(mark)), None)
    if encoding is not None and marked is None:
        try:
            return data.decode(encoding)
        except (LookupError, UnicodeError) as error:
            raise ValueError(f"`encoding` is {encoding!r}: {error}. {NAME_ENCODING}") from None
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if marked is None and 4 * max(even, odd) > len(data[:200]):
        marked = "utf-16-le" if odd > even else "utf-16-be"
    return data.decode(marked or "utf-8", errors="replace")


def read_text(text: str, names: list[Name]) -> Sheet:
    """The named columns, split by the separator under which a header has all the names."""
    if "\0" in text:
        raise ValueError(
            "The file has NUL bytes, so it is damaged, or neither text nor .xlsx nor Parquet. Save "
            "it again as one of those."
        )
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    tops = {separator: _top(lines, separator) for separator in SEPARATORS}
    found = [(header, x) for x, top in tops.items() if (header := find_header(top, names))]
    if not found:
        raise no_header_error([row for top in tops.values() for row in top], names)
    header, separator = min(found, key=lambda x: (x[0][1][0][:1] == "#", x[1] == " ", x[0][0]))
    if len(header[1]) == 1:
        separator = NO_SEPARATOR
    elif separator == " " and header[1][0] == "#":  # As numpy.savetxt writes it.
        header = header[0], header[1][1:]
    return collect(_rows(lines, header[0], separator), header, names, separator)


def _top(lines: list[str], separator: str) -> list[Row]:
    """Each of the first lines by itself, so that a quote in a title swallows nothing."""
    rows: list[Row] = []
    for number, line in enumerate(lines[:HEADER_LINES], 1):
        if separator == " " and any(other in line for other in SEPARATORS[:-1]):
            continue
        with suppress(csv.Error):
            rows.append((number, next(_reader([line], separator))))
    return rows


def _rows(lines: list[str], done: int, separator: str) -> Iterator[Row]:
    """The rows after the first `done` lines."""
    top, reader = done, _reader(lines[done:], separator)
    try:
        for cells in reader:
            stop = top + reader.line_num
            if stop > done + 1:  # A quote that is never closed takes in the rows after it.
                next(_reader(lines[done:stop], separator, strict=True))
            yield done + 1, cells
            done = stop
    except csv.Error:
        raise ValueError(f"A quote on line {done + 1} is not closed. Close or remove it.") from None


def _reader(lines: list[str], separator: str, strict: bool = False) -> "Reader":
    if separator == " ":
        lines = [re.sub(r"\s", " ", line.strip()) for line in lines]
    ended = (line + "\n" for line in lines)
    return csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=strict)
