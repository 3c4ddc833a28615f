"""`Events`: times, what is known of each, and the window in which they were observed."""

import datetime
from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from hawkes_ppl._data.categories import categorical, decode
from hawkes_ppl._data.clock import show_time
from hawkes_ppl._data.event_tables import MISSING_END, assemble
from hawkes_ppl._data.frames import Frame, named, select
from hawkes_ppl._data.late_start import DEFAULT_START, warn_of_late_first_event
from hawkes_ppl._data.selection import codes_of, select_table
from hawkes_ppl._data.table import Floats, Integers, Labels, Table, read_only, sealed
from hawkes_ppl._data.ties import read_resolution, spread_ties, warn_of_ties
from hawkes_ppl._data.windows import (
    Edge,
    check_inside,
    check_order,
    condition,
    first_times,
    per_sequence,
    restrict,
)

if TYPE_CHECKING:
    from hawkes_ppl._data.counts import Counts

PARENT_IN_HISTORY = -2


class Events:
    """Event times and the window in which they were observed.

    The columns are copied, validated and sorted once, by sequence and then by time.
    The object and its arrays cannot be changed.

    Parameters
    ----------
    times
        Numbers, dates (datetime64, Timestamps or ISO 8601 strings) or timedeltas.
        A date without a time zone is in UTC.
    end
        When observation stopped, or "last" for the last event. It is required. With
        sequences it may be a mapping from their labels to times.
    start
        When observation began, or "first" for the first event; otherwise like `end`.
        Dated events need one, and the earliest start becomes time 0.
    types
        A label for each event. Types excite each other.
    marks
        A number for each event, such as a magnitude.
    sequence
        A label for each event. Sequences are independent. A label that only a mapping
        or a Categorical's categories name is a sequence with no events.
    unit
        What dates and timedeltas are counted in: "days" (the default), "years", "weeks",
        "hours", "minutes", "seconds", "milliseconds", "microseconds" or "nanoseconds".

    Warns
    -----
    UserWarning
        If events of one sequence have the same time, or if `start` is left out and the first
        event comes far too late for a window that starts at 0.

    Examples
    --------
    >>> events = Events([4.0, 1.0, 2.0], types=["sell", "buy", "buy"], end=5)
    >>> events
    <Events: 3 events of 2 types, from 0.0 to 5.0>
    >>> events.times
    array([1., 2., 4.])
    >>> Events(["2019-07-06T12:00"], start="2019-07-06", end="2019-07-07", unit="hours").times
    array([12.])
    """

    _table: Table
    _labels: Labels
    _parents: Integers | None

    def __init__(
        self,
        times: ArrayLike,
        *,
        end: Edge | None = None,
        start: Edge = DEFAULT_START,
        types: ArrayLike | None = None,
        marks: ArrayLike | None = None,
        sequence: ArrayLike | None = None,
        unit: str | None = None,
    ) -> None:
        if end is None:
            raise TypeError(MISSING_END)
        self._store(*assemble(times, start, end, types, marks, sequence, unit), parents=None)
        warn_of_ties(self._table, self._labels)
        if start is DEFAULT_START:
            warn_of_late_first_event(self._table, self._labels)

    @classmethod
    def from_frame(
        cls,
        frame: Frame,
        *,
        time: Hashable = "time",
        type: Hashable | None = None,
        marks: Hashable | None = None,
        sequence: Hashable | None = None,
        unit: str | None = None,
        start: Edge = DEFAULT_START,
        end: Edge | None = None,
    ) -> Self:
        """Events from a table of pandas, Polars, Arrow or xarray, with one row an event.

        `time`, `type`, `marks` and `sequence` name its columns. The other arguments are
        those of `Events`.

        Examples
        --------
        >>> frame = pd.DataFrame({"day": [1.0, 2.5, 0.5], "ward": ["a", "a", "b"]})
        >>> Events.from_frame(frame, time="day", sequence="ward", end={"a": 3, "b": 7}).end
        array([3., 7.])
        """
        columns = select(frame, [("time", time), *named(type=type, marks=marks, sequence=sequence)])
        return cls(
            columns[time],
            types=columns.get(type),
            marks=columns.get(marks),
            sequence=columns.get(sequence),
            unit=unit,
            start=start,
            end=end,
        )

    @classmethod
    def _from_table(cls, table: Table, labels: Labels, parents: Integers | None = None) -> Self:
        """Events that take over trusted arrays, with no checks and no copies."""
        events = cls.__new__(cls)
        events._store(table, labels, parents)
        return events

    def _store(self, table: Table, labels: Labels, parents: Integers | None) -> None:
        parents = None if parents is None else read_only(parents, np.int64)
        vars(self).update(_table=sealed(*table), _labels=labels, _parents=parents)

    @cached_property
    def times(self) -> Floats:
        """The times of the scored events, by sequence and then by time."""
        return self._table.scored(self._table.times)

    @cached_property
    def types(self) -> NDArray[Any] | None:
        """The type of each event, or None."""
        labels = self._labels.types
        return None if labels is None else decode(self._type_codes(), labels)

    @cached_property
    def marks(self) -> Floats | None:
        """The mark of each event, or None."""
        return self._table.scored(self._table.marks) if self._labels.marked else None

    @cached_property
    def sequence(self) -> NDArray[Any] | None:
        """The sequence of each event, or None."""
        labels = self._labels.sequences
        return None if labels is None else decode(self._sequence_codes(), labels)

    @property
    def parents(self) -> Integers | None:
        """For simulated events, the index in `times` of each one's parent; otherwise None.

        It is -1 for a background event, and -2 if the parent is in the history.
        """
        return self._parents

    @property
    def start(self) -> float | Floats:
        """When the window opens: a float, or with sequences an array in label order."""
        return self._table.start if self._labels.sequences else float(self._table.start[0])

    @property
    def end(self) -> float | Floats:
        """When the window closes: a float, or with sequences an array in label order."""
        return self._table.end if self._labels.sequences else float(self._table.end[0])

    @property
    def coords(self) -> dict[str, tuple[Hashable, ...]]:
        """The labels along each dimension, for `pymc.Model(coords=...)`."""
        types, sequences = self._labels.types, self._labels.sequences
        dims = {"sequence": sequences, "type": types, "target": types, "source": types}
        return {dim: labels for dim, labels in dims.items() if labels is not None}

    def window(self, start: Edge, end: Edge) -> Self:
        """The events in [start, end), with all earlier ones as history.

        History excites and is not scored. Only the data's own end is inclusive, so
        neighbouring windows share no event. `start` and `end` are numbers, dates for
        dated events, or mappings from sequence labels to those. Times keep their origin.

        Examples
        --------
        >>> Events([1.0, 2.0, 4.0], end=5).window(3, 5)
        <Events: 1 event, from 3.0 to 5.0, after 2 in the history>
        """
        opens = per_sequence(start, self._labels, "start")
        closes = per_sequence(end, self._labels, "end")
        check_order(opens, closes, self._labels)
        check_inside(self._table, opens, closes, self._labels)
        table, scored = restrict(self._table, opens, closes)
        return self._from_table(table, self._labels, self._parents_of(np.flatnonzero(scored)))

    def after(self, time: Edge) -> Self:
        """The events after a time, with those up to and including it as history.

        `time` is like the `start` of `window`, or "first" for each sequence's first event. That
        conditions a cascade on the event that set it off.

        Examples
        --------
        >>> Events([0.0, 0.2, 0.5], end=5).after("first")
        <Events: 2 events, from 0.0 to 5.0, after 1 in the history>
        """
        if isinstance(time, str) and time == "first":
            opens = first_times(self._table, self._labels)
        else:
            opens = per_sequence(time, self._labels, "time")
        check_inside(self._table, opens, np.maximum(opens, self._table.end), self._labels)
        table, scored = condition(self._table, opens)
        return self._from_table(table, self._labels, self._parents_of(np.flatnonzero(scored)))

    def jitter(
        self,
        resolution: float | str | datetime.timedelta | np.timedelta64,
        *,
        seed: int | np.random.Generator | None = None,
    ) -> Self:
        """Move each tied event from its time t to a uniform draw from [t, t + resolution).

        Other events stay where they are. No event leaves its window or the history: the
        interval is cut there, and ties at the very end are spread over the `resolution`
        before it. For dated events `resolution` may be a timedelta, or text such as "1s".
        """
        width = read_resolution(resolution, self._labels.clock, "resolution")
        table, rows = spread_ties(self._table, width, np.random.default_rng(seed))
        warn_of_ties(table, self._labels)
        return self._from_table(table, self._labels, self._parents_of(table.scored(rows)))

    def bin(self, width_or_edges: Any) -> "Counts":
        """Count the events in bins of one width, or between edges that span the window.

        For dated events the width may be a timedelta, or text such as "1h", and the edges
        dates. The last bin of a width may be shorter. Any history stays exact.

        Examples
        --------
        >>> Events([0.2, 0.7, 2.0], end=3).bin(1).counts
        array([2, 0, 1])
        """
        from hawkes_ppl._data.counts import Counts

        return Counts._of(self, width_or_edges)

    def to_frame(self) -> pd.DataFrame:
        """The scored events, one a row.

        The columns are `time`, and those of `date`, `type`, `mark`, `sequence` and `parent`
        that these events have.
        """
        labels = self._labels
        columns = {
            "time": self.times,
            "date": labels.clock and labels.clock.dates(self.times),
            "type": labels.types and categorical(self._type_codes(), labels.types),
            "mark": self.marks,
            "sequence": labels.sequences and categorical(self._sequence_codes(), labels.sequences),
            "parent": self.parents,
        }
        return pd.DataFrame({name: data for name, data in columns.items() if data is not None})

    def __len__(self) -> int:
        return int((self._table.bounds[1:] - self._table.first).sum())

    def __repr__(self) -> str:
        table, labels = self._table, self._labels
        text = _counted(len(self), "marked event" if labels.marked else "event")
        if labels.types:
            text += f" of {_counted(len(labels.types), 'type')}"
        if labels.sequences:
            text += f" in {_counted(len(labels.sequences), 'sequence')}"
        text += f", from {table.start.min()} to {table.end.max()}"
        if labels.clock:
            text += f" {labels.clock.unit} since {show_time(0.0, labels.clock)}"
        if history := table.times.size - len(self):
            text += f", after {history} in the history"
        return f"<Events: {text}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_table, (self._table, self._labels, self._parents)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"Cannot set `{name}`: Events are immutable. Make new ones.")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"Cannot delete `{name}`: Events are immutable.")

    def _selected(self, labels: Labels) -> Self:
        """Some of the sequences, and all types, in the order of these labels."""
        own = self._labels
        if labels == own:
            return self
        sequences, types = (
            codes_of(labels.sequences, own.sequences),
            codes_of(labels.types, own.types),
        )
        return self._from_table(select_table(self._table, sequences, types), labels)

    def _type_codes(self) -> NDArray[Any]:
        return self._table.scored(self._table.types)

    def _sequence_codes(self) -> NDArray[Any]:
        counts = self._table.bounds[1:] - self._table.first
        return np.repeat(np.arange(counts.size), counts)

    def _parents_of(self, rows: Integers) -> Integers | None:
        """The parents for new events that score these rows of the table, in this order."""
        if self._parents is None:
            return None
        kept = (np.cumsum(self._table.is_scored()) - 1)[rows]
        new_index = np.full(self._parents.size, PARENT_IN_HISTORY)
        new_index[kept] = np.arange(kept.size)
        parents = self._parents[kept]
        known = parents >= 0
        parents[known] = new_index[parents[known]]
        return parents


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
