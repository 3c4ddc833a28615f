"""Events and counts from files."""

import re
import unicodedata
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any, Literal

import numpy as np
import pandas as pd

from hawkes_ppl._data.clock import Duration
from hawkes_ppl._data.columns import Column, RowError
from hawkes_ppl._data.frames import named
from hawkes_ppl._data.late_start import DEFAULT_START
from hawkes_ppl._data.observations import Counts, Events
from hawkes_ppl._data.windows import Edge
from hawkes_ppl._files.formats import Source, read_sheet
from hawkes_ppl._files.header import NAME_ENCODING, UNDECODED, Sheet
from hawkes_ppl._files.numerals import read_numerals
from hawkes_ppl._files.time_column import NAME_EPOCH, Style, holds_dates

# Integers that fit in 64 bits and have no leading zero. A trip through floats adds the ".0".
PLAIN_INTEGER = re.compile(r"(0|-?[1-9][0-9]{0,17})(\.0)?")
LEAST_EPOCH = 10**7  # Below Unix times since 1971, and dates such as 19000101.


def read_events(
    path: Source,
    *,
    time: str | list[str] = "time",
    type: str | None = None,
    marks: str | None = None,
    sequence: str | None = None,
    unit: str | None = None,
    start: Edge | None = None,
    end: Edge | None = None,
    date_format: str | None = None,
    timezone: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Events:
    """Read events from a text, Excel or Parquet file with a header and one row an event.

    What the file shows of its form is detected. What it leaves open is an error that names the
    argument to give. Labels stay as they are written, "NA" and "007" included, except that a
    column of plain integers gives integers. Only an empty cell is missing.

    Parameters
    ----------
    time, type, marks, sequence
        Names of columns, in any letter case. `time` may name two, of dates and times of day.
    unit, start, end
        As for `Events`. Numbers start at 0 by default.
    date_format
        "day first", "month first", "unix seconds" (or milliseconds, microseconds, nanoseconds),
        "excel" for serial numbers, or a pattern for `datetime.strptime`.
    timezone
        The zone of dates that state none, in the file and in `start` and `end`. By default UTC.
    decimal
        The decimal mark.
    encoding
        That of a text file which is not in Unicode, such as "cp1252".
    sheet
        The name of a workbook's sheet.

    Examples
    --------
    >>> from io import StringIO
    >>> file = StringIO("Time;Region\\n2,5;NA\\n1,0;EU\\n")
    >>> events = read_events(file, sequence="region", end=3)
    >>> events.times, events.coords
    (array([1. , 2.5]), {'sequence': ('EU', 'NA')})
    """
    style = Style(decimal, date_format, timezone)
    names = named(time=time, type=type, marks=marks, sequence=sequence)
    found = read_sheet(path, names, encoding, sheet)
    with _naming_lines(found):
        times = _times(found, style, "time", time, start, end)
        if start is None and times.dtype.kind in "iuf":
            _check_start_at_zero(times)
        return Events(
            times,
            types=None if type is None else _labels(found, "type", type),
            marks=None if marks is None else _numbers(found, style, "marks", marks),
            sequence=None if sequence is None else _labels(found, "sequence", sequence),
            unit=unit,
            start=DEFAULT_START if start is None else style.edge(start, "start"),
            end=style.edge(end, "end"),
        )


def read_counts(
    path: Source,
    *,
    time: str | list[str] = "time",
    count: str | list[str] = "count",
    type: str | None = None,
    sequence: str | None = None,
    width: Duration | None = None,
    until: str | None = None,
    gaps: Literal["error", "zero"] = "error",
    unit: str | None = None,
    start: Edge | None = None,
    end: Edge | None = None,
    date_format: str | None = None,
    timezone: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Counts:
    """Read counts from a text, Excel or Parquet file with a header and one row a bin.

    The arguments from `time` to `end` are those of `Counts.from_frame`. The others, and the
    forms of files, are those of `read_events`.

    Examples
    --------
    >>> from io import StringIO
    >>> read_counts(StringIO("week,count\\n2020-03-02,4\\n2020-03-09,1\\n"), time="week")
    <Counts: 5 events in 2 bins, from 0.0 to 14.0>
    """
    style = Style(decimal, date_format, timezone)
    names = named(time=time, count=count, type=type, sequence=sequence, until=until)
    found = read_sheet(path, names, encoding, sheet)
    with _naming_lines(found):
        begins = tuple(time) if isinstance(time, list) else time
        frame: dict[Any, Any] = {begins: _times(found, style, "time", time, start, end)}
        if until is not None:
            frame[until] = _times(found, style, "until", until, start, end)
        frame |= {x: _numbers(found, style, argument, x) for argument, x in named(count=count)}
        frame |= {
            x: _labels(found, argument, x) for argument, x in named(type=type, sequence=sequence)
        }
        return Counts.from_frame(
            frame,
            time=begins,
            count=count,
            type=type,
            sequence=sequence,
            width=width,
            until=until,
            gaps=gaps,
            unit=unit,
            start=style.edge(start, "start"),
            end=style.edge(end, "end"),
        )


@contextmanager
def _naming_lines(sheet: Sheet) -> Iterator[None]:
    try:
        yield
    except RowError as error:
        if sheet.lines is not None and error.argument not in ("start", "end"):
            error.args = (f"Line {sheet.lines[error.row]}: {error}",)
        raise


def _times(
    sheet: Sheet, style: Style, argument: str, name: str | list[str], *edges: Edge | None
) -> pd.Series:
    if isinstance(name, list):
        for part in name:
            Column.of(sheet.columns[part], argument).require_present()
        # A workbook holds a day as its midnight.
        days, *rest = (sheet.columns[part].map(str) for part in name)
        cells = zip((day.removesuffix(" 00:00:00") for day in days), *rest, strict=True)
        series = pd.Series([" ".join(parts) for parts in cells], dtype=object)
    else:
        series = sheet.columns[name]
    return style.times(series, argument, sheet.separator, sum(map(holds_dates, edges)))


def _numbers(sheet: Sheet, style: Style, argument: str, name: Hashable) -> np.ndarray:
    return read_numerals(Column.of(sheet.columns[name], argument), style.decimal, sheet.separator)


def _labels(sheet: Sheet, argument: str, name: Hashable) -> pd.Series:
    series = sheet.columns[name]
    if sheet.lines is None:  # Parquet states what its values are.
        return series
    column = Column.of(series, argument)
    column.require_present()
    texts = [unicodedata.normalize("NFC", str(label)) for label in column.values]
    column.require(
        np.array([UNDECODED not in text for text in texts]), f"is not UTF-8. {NAME_ENCODING}"
    )
    if all(map(PLAIN_INTEGER.fullmatch, set(texts))):
        return pd.Series([int(text.removesuffix(".0")) for text in texts], dtype="int64")
    return pd.Series(texts, dtype=object)


def _check_start_at_zero(times: pd.Series) -> None:
    if (first := times.min()) >= max(LEAST_EPOCH, times.max() / 2):
        raise ValueError(
            f"The first time is {first}, far from the default start of 0. {NAME_EPOCH} "
            "If they are not, give `start`."
        )
