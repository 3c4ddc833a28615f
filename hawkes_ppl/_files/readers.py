"""Events and counts from files."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from hawkes_ppl._data.clock import Duration
from hawkes_ppl._data.columns import RowError
from hawkes_ppl._data.frames import named
from hawkes_ppl._data.late_start import DEFAULT_START, start_of_file
from hawkes_ppl._data.locations import coordinates
from hawkes_ppl._data.notices import warn
from hawkes_ppl._data.observations import Counts, Events
from hawkes_ppl._data.outside import Outside
from hawkes_ppl._data.plane import Region
from hawkes_ppl._data.reporting import Lacking
from hawkes_ppl._data.windows import Edge
from hawkes_ppl._files import wide_tables
from hawkes_ppl._files.layout.formats import Source, read_sheet
from hawkes_ppl._files.layout.header import LABELS, Wanted, is_position
from hawkes_ppl._files.layout.sheets import Sheet
from hawkes_ppl._files.values.date_numbers import check_no_epoch
from hawkes_ppl._files.values.labels import read_labels
from hawkes_ppl._files.values.numerals import read_numerals
from hawkes_ppl._files.values.time_column import Style
from hawkes_ppl._files.values.zones import Series

Columns: TypeAlias = str | int | list[str] | list[int] | list[str | int]
ClockChange: TypeAlias = Literal["error", "earlier", "later", "by order"]

_MAY_BE_LISTS = "time", "until", "count", *LABELS


def read_events(
    path: Source,
    *,
    time: Columns = "time",
    type: Columns | None = None,
    marks: str | int | None = None,
    sequence: Columns | None = None,
    unit: str | None = None,
    start: Edge | None = None,
    end: Edge | None = None,
    outside: Outside = None,
    x: str | int | None = None,
    y: str | int | None = None,
    longitude: str | int | None = None,
    latitude: str | int | None = None,
    region: Region = None,
    date_format: str | None = None,
    timezone: str | None = None,
    clock_change: ClockChange = "error",
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Events:
    """Read events from a text, Excel or Parquet file with one row an event.

    What the file shows of its form is detected. What it leaves open is an error that names the
    argument to give. Labels stay as they are written, "NA" and "007" included, except that a
    column of plain integers gives integers. Only an empty cell is missing.

    Parameters
    ----------
    time, type, marks, sequence
        Names of columns in any letter case, or positions from 0. With positions alone, the file
        needs no header. Times and labels may be split over a list of columns.
    unit, start, end, outside
        As for `Events`. Numbers start at 0 by default.
    x, y, longitude, latitude, region
        Two columns of coordinates and the region, as for `Events.from_frame`.
    date_format
        "day first", "month first", "year first", "iso week", "cdc week", "decimal year",
        "unix seconds" (or milliseconds, microseconds, nanoseconds), "excel" for serial numbers,
        or a pattern for `datetime.strptime`. "time of day" gives seconds after midnight, and
        "number" keeps numbers that look like dates.
    timezone
        The zone of dates that state none, in the file and in `start` and `end`. By default UTC.
    clock_change
        For a local time that came twice or never, the "earlier" or the "later" of the two
        instants that it may be. "by order" is for rows that go through the repeated hour twice.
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
    style = Style(decimal, date_format, timezone, clock_change, (start, end))
    axes = {"x": x, "y": y, "longitude": longitude, "latitude": latitude}
    names = named(_MAY_BE_LISTS, time=time, type=type, marks=marks, sequence=sequence, **axes)
    wanted = Wanted(names, has_pattern=bool(style.pattern), decimal=decimal)
    found = read_sheet(path, wanted, encoding, sheet)
    with _naming_lines(found):
        labels = _labels(found)
        times = style.times(found.of("time"), Series(list(labels.values())))
        events = Events(
            times,
            types=labels.get("type"),
            marks=None if marks is None else _numbers(found, "marks", decimal),
            sequence=labels.get("sequence"),
            unit=unit,
            start=_default_start(times) if start is None else style.edge(start, "start"),
            end=style.edge(end, "end"),
            outside=outside,
            locations=coordinates(lambda axis: _numbers(found, axis, decimal), **axes),
            region=region,
        )
    if not found.n_rows:
        warn("The file has a header and no rows, so there are no events.")
    return events


def read_counts(
    path: Source,
    *,
    time: Columns = "time",
    count: Columns = "count",
    type: Columns | None = None,
    sequence: Columns | None = None,
    width: Duration | None = None,
    until: Columns | None = None,
    gaps: Lacking = "error",
    blanks: Lacking = "error",
    cumulative: bool | None = None,
    negative: Literal["error", "earlier", "zero"] = "error",
    unit: str | None = None,
    start: Edge | None = None,
    end: Edge | None = None,
    outside: Outside = None,
    date_format: str | None = None,
    timezone: str | None = None,
    clock_change: ClockChange = "error",
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Counts:
    """Read counts from a text, Excel or Parquet file with one row a bin, or one column a date.

    The arguments from `time` to `outside` are those of `Counts.from_frame`. The others, and the
    forms of files and ways to name columns, are those of `read_events`. For a table with a column
    for each date, leave out `time` and `count`.

    Examples
    --------
    >>> from io import StringIO
    >>> read_counts(StringIO("week,count\\n2020-03-02,4\\n2020-03-09,1\\n"), time="week")
    <Counts: 5 events in 2 bins, from 0.0 to 14.0>
    >>> totals = StringIO("town,3/30/20,3/31/20\\nAsti,2,7\\n")
    >>> read_counts(totals, sequence="town", cumulative=True).counts
    array([2, 5])
    """
    style = Style(decimal, date_format, timezone, clock_change, (start, end))
    names = named(_MAY_BE_LISTS, time=time, count=count, type=type, sequence=sequence, until=until)
    may_be_wide = (time, count, until) == ("time", "count", None)
    wanted = Wanted(names, may_be_wide, bool(style.pattern), decimal)
    found = read_sheet(path, wanted, encoding, sheet)
    found, columns = _long_table(found, style)
    with _naming_lines(found):
        # A tuple is the name of no column of counts.
        frame: dict[Any, Any] = {(argument,): values for argument, values in columns.items()}
        counts = _counts(found, decimal)
        if isinstance(count, list) and len(counts) < len(count):
            raise ValueError(f"`count` is {count!r}, which has a name twice. Give each type one.")
        return Counts.from_frame(
            frame | counts,
            time=("time",),
            count=list(counts) if isinstance(count, list) else next(iter(counts)),
            type=None if type is None else ("type",),
            sequence=None if sequence is None else ("sequence",),
            width=width,
            until=None if until is None else ("until",),
            gaps=gaps,
            blanks=blanks,
            cumulative=cumulative,
            negative=negative,
            unit=unit,
            start=style.edge(start, "start"),
            end=style.edge(end, "end"),
            outside=outside,
        )


@contextmanager
def _naming_lines(sheet: Sheet) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        if not sheet.n_rows:
            raise ValueError(
                "The file has a header and no rows. Check that it is the right one, and whole."
            ) from error
        lines, edges = sheet.lines, ("start", "end")
        if isinstance(error, RowError) and error.argument not in edges and lines is not None:
            error.args = (f"Line {lines[error.row]}: {error}",)
        raise


def _labels(sheet: Sheet) -> dict[str, pd.Series]:
    labels = {}
    for argument in filter(sheet.of, LABELS):
        first, *others = columns = sheet.of(argument)
        is_typed = sheet.lines is None and not others  # Parquet states what its values are.
        labels[argument] = first.values.to_pandas() if is_typed else read_labels(columns)
    return labels


def _numbers(sheet: Sheet, argument: str, decimal: str | None) -> np.ndarray:
    [cells] = sheet.of(argument)
    cells.require_present()
    return read_numerals(cells, decimal)


def _default_start(times: pd.Series) -> float:
    if not times.size or times.dtype.kind not in "iuf":
        return DEFAULT_START
    check_no_epoch(times.to_numpy())
    return start_of_file(times.to_numpy())


def _long_table(sheet: Sheet, style: Style) -> tuple[Sheet, dict[str, pd.Series]]:
    """A sheet with a row for each bin, and those rows' labels and times by argument."""
    with _naming_lines(sheet):
        labels = _labels(sheet)
        if not sheet.dated:
            series = Series(list(labels.values()), has_ties=False)
            times = {
                x: style.times(sheet.of(x), series) for x in filter(sheet.of, ("time", "until"))
            }
            return sheet, labels | times
    with _naming_lines(header := wide_tables.dates_of(sheet)):
        dates = style.times(header.of("time"), Series(has_ties=False))
    rows, columns = np.divmod(np.arange(sheet.n_rows * len(dates)), len(dates))
    labels = {argument: values.take(rows) for argument, values in labels.items()}
    return wide_tables.counts_of(sheet), labels | {"time": dates.take(columns)}


def _counts(sheet: Sheet, decimal: str | None) -> dict[Hashable, np.ndarray]:
    """By the names that were given. For a position, that is its title if it has one."""
    return {
        (is_position(name) and cells.title) or name: read_numerals(cells, decimal, keep_text=True)
        for (argument, name), cells in sheet.columns.items()
        if argument == "count"
    }
