"""`Events` and `Counts`: the two public forms of data, each of which turns into the other.

The classes hold the documentation and the arguments. The work is done on a `Table` or `Bins`.
"""

import dataclasses
from collections.abc import Hashable
from functools import cached_property
from typing import Any, Literal, NoReturn, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hawkes_ppl._data.bin_windows import window_rows, with_earlier_events
from hawkes_ppl._data.bins import Binning, Bins, Edges, assemble_bins, count_in_bins, declared_bins
from hawkes_ppl._data.categories import categorical, decode
from hawkes_ppl._data.clock import Duration, show_time
from hawkes_ppl._data.columns import listing
from hawkes_ppl._data.count_tables import bins_from_frame
from hawkes_ppl._data.event_tables import MISSING_END, assemble_table
from hawkes_ppl._data.frames import Frame, named, select
from hawkes_ppl._data.late_start import DEFAULT_START, warn_of_late_first_event
from hawkes_ppl._data.locations import Locations, coordinates, warn_of_repeats
from hawkes_ppl._data.outside import (
    Outside,
    declared,
    interleaved,
    is_beyond,
    outside_part,
    set_aside,
    unlocated,
)
from hawkes_ppl._data.plane import Region, shown_region
from hawkes_ppl._data.reporting import Lacking, Reporting
from hawkes_ppl._data.selection import select_parents
from hawkes_ppl._data.table import Floats, Integers, Labels, Mask, Table, read_only, sealed
from hawkes_ppl._data.ties import read_resolution, spread_ties, warn_of_ties
from hawkes_ppl._data.windows import (
    Edge,
    check_inside,
    check_order,
    cut_after,
    cut_to_window,
    first_times,
    per_sequence,
)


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
    outside
        One or more types that excite and are not scored, such as stimuli, news or imported
        cases. They are sources and no targets, and their events are in `outside`, not in `times`.
    locations
        A row of x and y for each event, in any one unit of length. For longitudes and latitudes,
        use `from_frame` or `read_events`.
    region
        Where events are scored: the vertices of a polygon, or a Shapely Polygon or MultiPolygon.
        Events outside it excite, and like history they are not in `times`.

    Warns
    -----
    UserWarning
        If events of one sequence have the same time or place, or if `start` is left out and the
        first event comes far too late for a window that starts at 0.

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
        outside: Outside = None,
        locations: Locations = None,
        region: Region = None,
    ) -> None:
        if end is None:
            raise TypeError(MISSING_END)
        table, labels = assemble_table(
            times, start, end, types, marks, sequence, unit, locations, region
        )
        self._store(*declared(table, labels, outside), parents=None)
        warn_of_ties(table, labels)
        warn_of_repeats(table)
        if start is DEFAULT_START:
            warn_of_late_first_event(table, labels)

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
        outside: Outside = None,
        x: Hashable | None = None,
        y: Hashable | None = None,
        longitude: Hashable | None = None,
        latitude: Hashable | None = None,
        region: Region = None,
    ) -> Self:
        """Events from a table of pandas, Polars, Arrow or xarray, with one row an event.

        `time`, `type`, `marks` and `sequence` name its columns. So do `x` and `y`, or else
        `longitude` and `latitude`, which are projected to km. `region` is then in degrees too. The
        other arguments are those of `Events`.

        Examples
        --------
        >>> frame = pd.DataFrame({"day": [1.0, 2.5, 0.5], "ward": ["a", "a", "b"]})
        >>> Events.from_frame(frame, time="day", sequence="ward", end={"a": 3, "b": 7}).end
        array([3., 7.])
        """
        axes = {"x": x, "y": y, "longitude": longitude, "latitude": latitude}
        names = named(type=type, marks=marks, sequence=sequence, **axes)
        columns = select(frame, [("time", time), *names])
        return cls(
            columns[time],
            types=columns.get(type),
            marks=columns.get(marks),
            sequence=columns.get(sequence),
            unit=unit,
            start=start,
            end=end,
            outside=outside,
            locations=coordinates(lambda axis: columns[axes[axis]], **axes),
            region=region,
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

    def _with_rows(self, table: Table, rows: Integers) -> Self:
        """Events whose table scores these rows of the present one, in this order."""
        parents = (
            None if self._parents is None else select_parents(self._table, self._parents, rows)
        )
        return self._from_table(table, self._labels, parents)

    @cached_property
    def times(self) -> Floats:
        """The times of the scored events, by sequence and then by time."""
        return self._table.scored(self._table.times)

    @cached_property
    def types(self) -> np.ndarray | None:
        """The type of each event, or None."""
        labels = self._labels.types
        return None if labels is None else decode(self._table.type_codes(), labels)

    @cached_property
    def marks(self) -> Floats | None:
        """The mark of each event, or None."""
        return self._table.scored(self._table.marks) if self._labels.marked else None

    @cached_property
    def sequence(self) -> np.ndarray | None:
        """The sequence of each event, or None."""
        labels = self._labels.sequences
        return None if labels is None else decode(self._table.sequence_codes(), labels)

    @cached_property
    def locations(self) -> Floats | None:
        """The x and y of each event, or None. Degrees become km here, and stay in `to_frame`."""
        plane, points = self._labels.plane, self._table.scored(self._table.points)
        return read_only(plane.projected(points)) if plane else None

    @property
    def region(self) -> Region:
        """Its vertices in the unit of `locations`, or None. With holes or parts, a geometry."""
        plane = self._labels.plane
        return shown_region(plane) if plane and plane.outline else None

    @cached_property
    def outside(self) -> "Events | None":
        """The events of the outside types, as plain events in the same windows, or None."""
        table, labels = self._table, self._labels
        return Events._from_table(*outside_part(table, labels)) if labels.sources else None

    @property
    def parents(self) -> Integers | None:
        """For simulated events, the index in `times` of each one's parent; otherwise None.

        It is -1 for a background event, and -2 if the parent is in the history or outside.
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
        sources = self._labels.sources or types
        dims = {"sequence": sequences, "type": types, "target": types, "source": sources}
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
        table, scored = cut_to_window(self._table, opens, closes)
        return self._with_rows(table, np.flatnonzero(scored))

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
        table, scored = cut_after(self._table, opens)
        return self._with_rows(table, np.flatnonzero(scored))

    def jitter(
        self,
        resolution: Duration,
        *,
        seed: int | np.random.Generator | None = None,
    ) -> Self:
        """Move each tied event from its time t to a uniform draw from [t, t + resolution).

        Other events stay where they are. No event leaves its window or the history: the
        interval is cut there, and ties at the very end are spread over the `resolution`
        before it. For dated events `resolution` may be a timedelta, or text such as "1s".
        """
        width = read_resolution(resolution, self._labels.clock, "resolution")
        table, rows = interleaved(self._table, self._labels)
        table, moved = spread_ties(table, width, np.random.default_rng(seed))
        warn_of_ties(table, self._labels)
        table, parted = set_aside(table, self._labels)
        return self._with_rows(table, table.scored(rows[moved[parted]]))

    def bin(self, width_or_edges: Binning) -> "Counts":
        """Count the events in bins of one width, or between edges that span the window.

        For dated events the width may be a timedelta, or text such as "1h", and the edges
        dates. The last bin of a width may be shorter. Any history stays exact. Counts have
        no places, so events outside the region are not among them.

        Examples
        --------
        >>> Events([0.2, 0.7, 2.0], end=3).bin(1).counts
        array([2, 0, 1])
        """
        table, labels = unlocated(self._table, dataclasses.replace(self._labels, marked=False))
        table, _ = interleaved(table, labels)
        window = Events._from_table(table.history()._replace(marks=np.empty(0)), labels)
        return Counts._from_bins(count_in_bins(table, labels, width_or_edges), window)

    def to_frame(self) -> pd.DataFrame:
        """The scored events, one a row.

        The columns are `time`, and those of `date`, `type`, `mark`, `x`, `y`, `longitude`,
        `latitude`, `sequence` and `parent` that these events have.
        """
        labels = self._labels
        places = self._table.scored(self._table.points).T if labels.plane else ()
        columns = {
            "time": self.times,
            "date": labels.clock and labels.clock.dates(self.times),
            "type": labels.types and categorical(self._table.type_codes(), labels.types),
            "mark": self.marks,
            **dict(zip(labels.plane.axes if labels.plane else (), places, strict=True)),
            "sequence": labels.sequences
            and categorical(self._table.sequence_codes(), labels.sequences),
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
        n_outside = len(self.outside or ())
        n_beyond = int(np.sum(is_beyond(table, labels) & ~table.is_scored()))
        text += f", with {n_beyond} outside the region" if n_beyond else ""
        history = table.times.size - len(self) - n_outside - n_beyond
        return f"<Events: {text}{_unscored(labels, n_outside, history)}>"

    def __reduce__(self) -> tuple[object, ...]:
        return self._from_table, (self._table, self._labels, self._parents)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"Cannot set `{name}`: Events are immutable. Make new ones.")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"Cannot delete `{name}`: Events are immutable.")


class Counts:
    """Numbers of events in adjoining bins. A bin holds its left edge.

    Parameters
    ----------
    counts
        Shape `(bins,)`, or `(bins, types)`. A DataFrame's columns label the types.
    edges
        Rising numbers or dates, one more than there are bins. With sequences, either the
        edges that all share, or a mapping from each label to its own.
    types
        A label for each column.
    sequence
        A label for each row. The rows of one sequence are in order of time.
    unit
        What dates are counted in, as for `Events`.
    missing
        True where nobody counted: for each bin, or each bin and type. `counts` may hold anything
        there, such as NaN.
    outside
        One or more types that excite and are not scored, such as imported cases. Their counts are
        in `outside`, not in `counts`.

    Examples
    --------
    >>> counts = Counts([2, 0, 1], edges=[0, 1, 2, 4])
    >>> counts
    <Counts: 3 events in 3 bins, from 0.0 to 4.0>
    >>> Counts([2, 0], ["2020-03-01", "2020-03-08", "2020-03-15"], unit="weeks").edges
    array([0., 1., 2.])
    """

    _all: Bins  # With the bins before the window, and last the columns of outside types.
    _n_earlier: Integers  # By sequence: the bins before the window.
    _labels: Labels
    _window: Events  # The windows, and any history whose times are known. It precedes all bins.

    def __init__(
        self,
        counts: ArrayLike,
        edges: Edges,
        *,
        types: ArrayLike | None = None,
        sequence: ArrayLike | None = None,
        unit: str | None = None,
        missing: ArrayLike | None = None,
        outside: Outside = None,
    ) -> None:
        bins, labels = assemble_bins(counts, edges, types, sequence, unit, missing)
        vars(self).update(vars(self._without_history(*declared_bins(bins, labels, outside))))

    @classmethod
    def from_frame(
        cls,
        frame: Frame,
        *,
        time: Hashable = "time",
        count: Hashable | list[Any] = "count",
        type: Hashable | None = None,
        sequence: Hashable | None = None,
        width: Duration | None = None,
        until: Hashable | None = None,
        gaps: Lacking = "error",
        blanks: Lacking = "error",
        cumulative: bool | None = None,
        negative: Literal["error", "earlier", "zero"] = "error",
        unit: str | None = None,
        start: Edge | None = None,
        end: Edge | None = None,
        outside: Outside = None,
    ) -> Self:
        """Counts from a table of pandas, Polars, Arrow or xarray, with rows in any order.

        Parameters
        ----------
        time
            The column of the numbers or dates at which the bins begin.
        count
            The column of counts, or a list with one column for each type.
        type, sequence
            Columns of labels.
        width
            A number, a duration such as "7D", or "month", "quarter" or "year". By default
            the times must be evenly spaced, and that spacing is the width. With a width of
            whole days, the hour of the rows may move: each counts for its day.
        until
            For uneven bins, the column of the times at which they end.
        gaps
            A bin without a row is an error, unless this is "zero", or "missing" if nobody counted.
        blanks
            So is a row without a count.
        cumulative
            Whether the counts are running totals. If this is left out they are not, with a
            warning if they look so. After a missing total, the next bin is missing too.
        negative
            For a negative count, or a total that falls. "earlier" takes it off the latest bins
            before it, which keeps the sum. "zero" ignores it.
        unit
            What dates are counted in, as for `Events`.
        start, end
            The period, by default from each sequence's first bin to its last. Rows outside it
            are left out. To keep earlier ones as history, use `window` instead.
        outside
            As for `Counts`.

        Examples
        --------
        >>> frame = pd.DataFrame({"time": ["2020-03-01", "2020-03-03"], "count": [2, 1]})
        >>> Counts.from_frame(frame, width="1D", gaps="zero").counts
        array([2, 0, 1])
        """
        bins, labels = bins_from_frame(
            frame,
            time=time,
            count=count,
            type=type,
            sequence=sequence,
            width=width,
            until=until,
            gaps=gaps,
            reporting=Reporting(blanks, cumulative, negative),
            unit=unit,
            start=start,
            end=end,
        )
        return cls._without_history(*declared_bins(bins, labels, outside))

    @classmethod
    def _without_history(cls, bins: Bins, labels: Labels) -> Self:
        return cls._from_bins(bins, Events._from_table(bins.windows(), labels))

    @classmethod
    def _from_bins(cls, bins: Bins, window: Events, n_earlier: Integers | None = None) -> Self:
        counts, none = cls.__new__(cls), np.zeros(bins.bounds.size - 1, np.int64)
        earlier = read_only(none if n_earlier is None else n_earlier)
        vars(counts).update(
            _all=bins.sealed(), _n_earlier=earlier, _labels=window._labels, _window=window
        )
        return counts

    @cached_property
    def _inside(self) -> Bins:
        """Those of the window."""
        if not self._n_earlier.any():
            return self._all
        return self._all.part(self._n_earlier, np.diff(self._all.bounds))

    @cached_property
    def _bins(self) -> Bins:
        """Those that are scored."""
        return self._inside.columns(slice(len(self._labels.types or [0]))).sealed()

    @cached_property
    def _past(self) -> Events:
        """`_window`, with the events of the earlier bins in its history."""
        if not self._n_earlier.any():
            return self._window
        earlier, typed = self._all.part(0, self._n_earlier), bool(self._labels.types)
        return Events._from_table(
            with_earlier_events(self._window._table, earlier, typed), self._labels
        )

    @property
    def counts(self) -> Integers:
        """By sequence and then by time: shape `(bins,)` or `(bins, types)`. A missing one is 0."""
        return self._bins.counts if self._labels.types else self._bins.counts[:, 0]

    @property
    def missing(self) -> Mask:
        """Where nobody counted, in the shape of `counts`."""
        return self._bins.missing if self._labels.types else self._bins.missing[:, 0]

    @cached_property
    def outside(self) -> "Counts | None":
        """The counts of the outside types, as plain counts in the same bins, or None."""
        if self._labels.sources is None:
            return None
        window = Events._from_table(*outside_part(self._window._table, self._labels))
        bins = self._all.columns(slice(self._bins.counts.shape[1], None))
        return Counts._from_bins(bins, window, self._n_earlier)

    @property
    def edges(self) -> Floats | dict[Hashable, Floats]:
        """The edges as numbers, or with sequences a mapping from their labels to those."""
        each = [self._bins.edges(s) for s in range(self._bins.bounds.size - 1)]
        labels = self._labels.sequences
        return each[0] if labels is None else dict(zip(labels, each, strict=True))

    @property
    def sequence(self) -> np.ndarray | None:
        """The sequence of each bin, or None."""
        labels = self._labels.sequences
        return None if labels is None else decode(self._bins.sequence_codes(), labels)

    @property
    def start(self) -> float | Floats:
        """The first edge: a float, or with sequences an array in label order."""
        return self._window.start

    @property
    def end(self) -> float | Floats:
        """The last edge: a float, or with sequences an array in label order."""
        return self._window.end

    @property
    def coords(self) -> dict[str, tuple[Hashable, ...]]:
        """The labels along each dimension, for `pymc.Model(coords=...)`."""
        return self._window.coords

    def window(self, start: Edge, end: Edge) -> Self:
        """The bins from `start` to `end`, with all earlier ones as history.

        Both are edges of bins, given as for `Events.window`. History excites and is not scored.
        The exact likelihood takes its events to be evenly spaced in their bins. The cascade and the
        Poisson approximation treat its bins like all others.

        Examples
        --------
        >>> Counts([2, 0, 1], edges=[0, 1, 2, 4]).window(1, 4)
        <Counts: 1 events in 2 bins, from 1.0 to 4.0, after 2 in the history>
        """
        first, stop = (
            self._n_earlier + x for x in window_rows(self._bins, self._labels, start, end)
        )
        bins = self._all.part(0, stop)
        opens, closes = bins.low[bins.bounds[:-1] + first], bins.high[bins.bounds[1:] - 1]
        past = self._window._table._replace(start=opens, end=closes)
        return self._from_bins(bins, Events._from_table(past, self._labels), first)

    def jitter(self, *, seed: int | np.random.Generator | None = None) -> Events:
        """Events spread uniformly in their bins. A fit to those understates fast clustering."""
        for row, _ in np.argwhere(self._all.missing)[:1]:
            raise ValueError(
                f"Nobody counted in {self._all.name(row, self._labels)}, so the counts do not say "
                "which events there were. Leave the missing bins out of the data."
            )
        times, types = self._inside.uniform_events(np.random.default_rng(seed))
        table = self._inside.table_of_events(self._past._table, self._labels, times, types)
        return Events._from_table(set_aside(table, self._labels)[0], self._labels)

    def to_frame(self) -> pd.DataFrame:
        """A row for each bin and scored type.

        The columns are `start`, `end`, any `date`, `type` and `sequence`, and `count`, which is NA
        where it is missing.
        """
        bins, labels, n_types = self._bins, self._labels, self._bins.counts.shape[1]
        rows, types = np.divmod(np.arange(bins.counts.size), n_types)
        columns = {
            "start": bins.low[rows],
            "end": bins.high[rows],
            "date": labels.clock and labels.clock.dates(bins.low[rows]),
            "type": labels.types and categorical(types, labels.types),
            "sequence": labels.sequences
            and categorical(bins.sequence_codes()[rows], labels.sequences),
            "count": pd.arrays.IntegerArray(bins.counts.flatten(), bins.missing.flatten())
            if bins.missing.any()
            else bins.counts.ravel(),
        }
        return pd.DataFrame({name: data for name, data in columns.items() if data is not None})

    def __len__(self) -> int:
        """The number of bins."""
        return len(self._bins.counts)

    def __repr__(self) -> str:
        bins, labels = self._bins, self._labels
        text = f"{bins.counts.sum()} events"
        text += f" of {len(labels.types)} types" if labels.types else ""
        text += f" in {len(self)} bins"
        text += f" of {len(labels.sequences)} sequences" if labels.sequences else ""
        text += f", from {bins.low.min()} to {bins.high.max()}"
        text += f", with {bins.missing.sum()} counts missing" if bins.missing.any() else ""
        n_outside = int(self._inside.counts.sum() - bins.counts.sum())
        history = (
            self._window._table.times.size + self._all.counts.sum() - self._inside.counts.sum()
        )
        return f"<Counts: {text}{_unscored(labels, n_outside, int(history))}>"

    def __reduce__(self) -> tuple[object, ...]:
        return self._from_bins, (self._all, self._window, self._n_earlier)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"Cannot set `{name}`: Counts are immutable. Make new ones.")


def _unscored(labels: Labels, n_outside: int, history: int) -> str:
    """The words for outside events and history."""
    text = f", with {n_outside} outside, of {listing(labels.outside)}" if labels.sources else ""
    return text + (f", after {history} in the history" if history else "")


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
