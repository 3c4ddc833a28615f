"""From a user's columns to a validated, sorted table."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from pandas.api.types import is_list_like

from hawkes_ppl._data.categories import encode, encode_types
from hawkes_ppl._data.clock import (
    Clock,
    checked_unit,
    kind_of,
    read_dates,
    read_durations,
    read_times,
    show_time,
)
from hawkes_ppl._data.columns import Column, Unchecked
from hawkes_ppl._data.locations import read_places
from hawkes_ppl._data.table import Codes, Floats, Integers, Labels, Table
from hawkes_ppl._data.windows import Edge, check_order, edge_column, edge_labels

MISSING_END = """\
`end` is required: give the time at which observation stopped. The quiet stretch after the \
last event is evidence too, so it is never guessed. If observation did stop at the last \
event, pass end="last"."""

NESTED_TIMES = """\
`times` must be one flat array, but it holds several. Join them, and say what they are:
    times = np.concatenate(arrays)
    labels = np.repeat(range(len(arrays)), [len(a) for a in arrays])
    Events(times, types=labels, end=...)     # types of event that excite each other
    Events(times, sequence=labels, end=...)  # independent sequences"""


def assemble_table(
    times: ArrayLike,
    start: Edge,
    end: Edge,
    types: ArrayLike | None,
    marks: ArrayLike | None,
    sequence: ArrayLike | None,
    unit: str | None,
    locations: Unchecked,
    region: Unchecked,
) -> tuple[Table, Labels]:
    """The table and labels for the arguments of `Events`. They share no memory with those."""
    column = _times_column(times)
    size = column.values.size
    for name, values in {"types": types, "marks": marks, "sequence": sequence}.items():
        if values is not None:
            _check_length(values, name, size)

    type_codes, type_labels = np.empty(0, np.int32), None
    if types is not None:
        type_codes, type_labels = encode_types(types, "types")
    codes, sequences = None, None
    if sequence is not None:
        declared = edge_labels(start) + edge_labels(end)
        codes, sequences = encode(sequence, "sequence", declared)

    opening = _edge_or_keyword(start, sequences, "start", "first")
    closing = _edge_or_keyword(end, sequences, "end", "last")
    numbers, scale = _read_times(column, opening, closing, unit)
    places, plane = read_places(locations, region, size)
    labels = Labels(type_labels, sequences, scale.clock, marked=marks is not None, plane=plane)

    counts = [size] if codes is None else np.bincount(codes, minlength=len(sequences or ()))
    bounds = np.concatenate([[0], np.cumsum(counts)])
    unset = np.empty(0)
    table = Table(numbers, type_codes, _read_marks(marks), bounds, bounds[:-1], *[unset] * 3)
    table = table._replace(places=places.ravel())
    order = _sorting_order(numbers, codes)
    if order is not None:
        table = table.take(order)

    opens = _edge_times(opening, scale, table, labels, "first")
    closes = _edge_times(closing, scale, table, labels, "last")
    table = table._replace(origin=opens, start=opens, end=closes)
    check_order(table.start, table.end, labels)
    _check_events_inside(table, labels, column, order)
    return table, labels


@dataclass(frozen=True)
class _Scale:
    """How times became numbers, so that `start` and `end` follow suit."""

    clock: Clock | None = None  # For dates.
    unit: str | None = None  # For timedeltas.

    def numbers(self, column: Column) -> Floats:
        if self.clock is not None:
            return self.clock.numbers(_edge_dates(column))
        if self.unit is not None and kind_of(column) == "durations":
            return read_durations(column, self.unit)
        return read_times(column, None)


def _times_column(times: ArrayLike) -> Column:
    column = Column.of(times, "times")
    values = column.values
    holds_arrays = values.dtype == object and values.ndim == 1 and any(map(is_list_like, values))
    if values.ndim > 1 or holds_arrays or isinstance(times, Mapping):
        if hasattr(times, "columns"):
            raise TypeError("`times` is a DataFrame. Use `Events.from_frame(frame, ...)`.")
        raise ValueError(NESTED_TIMES)
    if values.ndim == 0:
        raise TypeError(f"`times` is {times!r}. Give a list or array with one time an event.")
    return column


def _check_length(values: Unchecked, name: str, size: int) -> None:
    if isinstance(values, Mapping) or not is_list_like(values, allow_sets=False):
        raise TypeError(f"`{name}` is {values!r}. Give a list or array with one value an event.")
    shape = getattr(values, "shape", None) or (len(values),)
    if shape != (size,):
        raise ValueError(
            f"`{name}` has shape {shape}, but there are {size} times. Give one value an event."
        )


def _read_marks(marks: Unchecked) -> Floats:
    if marks is None:
        return np.empty(0)
    column = Column.of(marks, "marks")
    _check_length(column.values, "marks", len(marks))
    return column.floats()


def _edge_or_keyword(
    value: Edge, sequences: tuple[Hashable, ...] | None, name: str, keyword: str
) -> Column | None:
    """The column for `start` or `end`, or None if the events themselves are to set it."""
    if isinstance(value, str) and value in ("first", "last"):
        if value != keyword:
            raise ValueError(f"`{name}` cannot be {value!r}. Give a time, or {keyword!r}.")
        return None
    return edge_column(value, sequences, name)


def _read_times(
    times: Column, start: Column | None, end: Column | None, unit: str | None
) -> tuple[Floats, _Scale]:
    # With no events, only the window can tell what kind of time is meant.
    kind = kind_of(times if times.values.size or end is None else end)
    if kind == "numbers":
        numbers = read_times(times, None)
        if unit is not None and numbers.size:
            raise ValueError(
                f"`unit` is {unit!r}, but the times are already numbers. Leave it out, or "
                "convert the times with pandas.to_datetime or pandas.to_timedelta."
            )
        return numbers, _Scale()
    unit = checked_unit(unit)
    if kind == "durations":
        return read_durations(times, unit), _Scale(unit=unit)
    dates = read_dates(times)
    starts = dates if start is None else _edge_dates(start)
    if not starts.size:
        raise _no_event_error("start", "first", "")
    clock = Clock(pd.Timestamp(starts.min(), tz="UTC"), unit)
    return clock.numbers(dates), _Scale(clock=clock)


def _edge_dates(edge: Column) -> NDArray[np.datetime64]:
    if edge.values.dtype.kind in "iuf":
        keyword = "first" if edge.name == "start" else "last"
        raise ValueError(
            f"The times are dates, so `{edge.name}` must be given as a date too, or as a mapping "
            f'from sequences to dates. {edge.name}="{keyword}" takes the {keyword} event.'
        )
    return read_dates(edge)


def _sorting_order(times: Floats, codes: Codes | None) -> Integers | None:
    """The stable order by sequence and then time, or None if the rows are in it already."""
    ordered = times[1:] >= times[:-1]
    if codes is None:
        return None if ordered.all() else np.argsort(times, kind="stable")
    ordered = np.where(codes[1:] == codes[:-1], ordered, codes[1:] > codes[:-1])
    return None if ordered.all() else np.lexsort((times, codes))


def _edge_times(
    edge: Column | None, scale: _Scale, table: Table, labels: Labels, keyword: str
) -> Floats:
    if edge is not None:
        return np.full(table.first.size, scale.numbers(edge))
    name, rows = ("start", table.first) if keyword == "first" else ("end", table.bounds[1:] - 1)
    for s in np.flatnonzero(np.diff(table.bounds) == 0)[:1]:
        raise _no_event_error(name, keyword, labels.of_sequence(s))
    return table.times[rows]


def _no_event_error(name: str, keyword: str, of_sequence: str) -> ValueError:
    return ValueError(
        f'{name}="{keyword}" needs an event, but there are no events{of_sequence}. '
        f"Give `{name}` as a time."
    )


def _check_events_inside(
    table: Table, labels: Labels, times: Column, order: Integers | None
) -> None:
    for outside, edge, problem in (
        (np.less, table.start, "before the start"),
        (np.greater, table.end, "after the end"),
    ):
        for row in np.flatnonzero(outside(table.times, table.by_row(edge)))[:1]:
            s = int(np.searchsorted(table.bounds, row, side="right")) - 1
            raise times.error(
                row if order is None else order[row],
                f"is {problem}{labels.of_sequence(s)}, {show_time(edge[s], labels.clock)}. "
                "Let `start` and `end` cover all events, then call `.window(start, end)` to "
                "score a part with earlier events as its history.",
            )
