"""The start and end of each sequence, and cutting a table down to a window."""

import datetime
from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hawkes_ppl._data.categories import plain_label
from hawkes_ppl._data.clock import read_times, show_time
from hawkes_ppl._data.columns import Column, Unchecked, library_of, listing
from hawkes_ppl._data.table import Floats, Labels, Mask, Table

Time: TypeAlias = float | str | datetime.date | datetime.timedelta | np.generic
Edge: TypeAlias = Time | Mapping[Any, Time] | ArrayLike


def per_sequence(value: Edge, labels: Labels, name: str) -> Floats:
    """A `start` or `end` argument as one float for each sequence."""
    times = read_times(edge_column(value, labels.sequences, name), labels.clock)
    return np.full(len(labels.sequences or [None]), times)


def edge_column(value: Edge, sequences: tuple[Hashable, ...] | None, name: str) -> Column:
    """A `start` or `end` argument as one value, or as one for each sequence in label order."""
    value = _as_mapping(value)
    if not isinstance(value, Mapping | pd.Series):
        column = Column.of(value, name)
        if column.values.ndim == 0:
            return column
    if sequences is None:
        raise ValueError(f"`{name}` must be a single time, since these events have no `sequence`.")
    if isinstance(value, Mapping | pd.Series):
        _check_keys(edge_labels(value), sequences, name)
        by_label = {plain_label(label): time for label, time in value.items()}
        column = Column.of([by_label[label] for label in sequences], name, sequences)
    else:
        column = Column.of(value, name, sequences)
    if column.values.shape != (len(sequences),):
        raise ValueError(
            f"`{name}` has shape {column.values.shape}, for {len(sequences)} sequences. "
            "Give one time, or a mapping from each sequence's label to its time."
        )
    return column


def edge_labels(value: Edge) -> list[Hashable]:
    """The labels in a `start` or `end` argument: none unless it is a mapping."""
    if isinstance(value := _as_mapping(value), Mapping | pd.Series):
        return [plain_label(label) for label, _ in value.items()]
    return []


def _as_mapping(value: Unchecked) -> Unchecked:
    """A DataArray along one labelled dim as a Series, and anything else as it is."""
    labelled = library_of(value) == "xarray" and value.ndim == 1 and value.dims[0] in value.indexes
    return value.to_series() if labelled else value


def check_order(start: Floats, end: Floats, labels: Labels) -> None:
    for s in np.flatnonzero(end < start)[:1]:
        raise ValueError(
            f"The end{labels.of_sequence(s)}, {show_time(end[s], labels.clock)}, is before its "
            f"start, {show_time(start[s], labels.clock)}. Correct `start` or `end`."
        )


def check_inside(table: Table, start: Floats, end: Floats, labels: Labels) -> None:
    for s in np.flatnonzero((start < table.start) | (end > table.end))[:1]:
        a, b, low, high = (
            show_time(edge[s], labels.clock) for edge in (start, end, table.start, table.end)
        )
        raise ValueError(
            f"The window from {a} to {b} reaches outside the data{labels.of_sequence(s)}, which "
            f"runs from {low} to {high}. Choose a window inside that range."
        )


def cut_to_window(table: Table, start: Floats, end: Floats) -> tuple[Table, Mask]:
    """The table for the windows [start, end), and which of the old rows it scores.

    A window that reaches the table's own end keeps any event there, unless it has no
    length and so leaves that event to the window before it.
    """
    closed = (end == table.end) & ((start < end) | (start == table.start))
    unscored = ~table.is_scored()
    past = unscored & (table.times <= table.by_row(table.start))  # Others are outside events.
    kept = past | (table.times < table.by_row(end)) | table.by_row(closed)
    return _cut(table, kept, kept & (unscored | (table.times < table.by_row(start))), start, end)


def cut_after(table: Table, start: Floats) -> tuple[Table, Mask]:
    """As `cut_to_window`, for the windows that open just after `start`."""
    history = (table.times <= table.by_row(start)) | ~table.is_scored()
    return _cut(table, np.ones_like(history), history, start, table.end)


def first_times(table: Table, labels: Labels) -> Floats:
    """Of each sequence's first scored event."""
    for s in np.flatnonzero(table.first == table.bounds[1:])[:1]:
        raise ValueError(
            f'"first" needs an event, but there are no events{labels.of_sequence(s)}. Give a '
            "time, or a mapping from each sequence to its time."
        )
    return table.times[table.first]


def _cut(table: Table, kept: Mask, history: Mask, start: Floats, end: Floats) -> tuple[Table, Mask]:
    bounds = np.searchsorted(np.flatnonzero(kept), table.bounds)
    first = bounds[:-1] + np.diff(np.searchsorted(np.flatnonzero(history), table.bounds))
    window = table.take(kept)._replace(bounds=bounds, first=first, start=start, end=end)
    if not np.isin(np.flatnonzero(np.diff(window.times) < 0) + 1, [bounds[:-1], first]).all():
        window, _ = window.with_history(history[kept])  # New history goes among outside events.
    return window, kept & ~history


def _check_keys(keys: list[Hashable], sequences: tuple[Hashable, ...], name: str) -> None:
    given, known = set(keys), set(sequences)
    if missing := [label for label in sequences if label not in given]:
        raise ValueError(f"`{name}` has no time for sequence {listing(missing)}. Add one for each.")
    if unknown := [label for label in keys if label not in known]:
        raise ValueError(
            f"`{name}` names {listing(unknown)}, but the sequences are {listing(sequences)}."
        )
    if len(keys) > len(given):
        index = pd.Index(keys)
        repeated = index[index.duplicated()].unique()
        raise ValueError(f"`{name}` has several times for sequence {listing(repeated)}. Keep one.")
