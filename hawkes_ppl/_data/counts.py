"""`Counts`: how many events fell in each bin of time."""

import dataclasses
from collections.abc import Hashable, Mapping
from typing import Any, Literal, NamedTuple, NoReturn, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from hawkes_ppl._data.bin_windows import edge_rows, with_history
from hawkes_ppl._data.bins import Bins, assemble_bins, tally
from hawkes_ppl._data.categories import categorical, decode
from hawkes_ppl._data.count_tables import tabulate
from hawkes_ppl._data.events import Events
from hawkes_ppl._data.frames import Frame
from hawkes_ppl._data.limits import MOST_JITTERED_EVENTS, MOST_LATENT_EVENTS
from hawkes_ppl._data.selection import codes_of, rows_of, select_bins
from hawkes_ppl._data.table import Floats, Integers, Labels, Table, read_only
from hawkes_ppl._data.windows import Edge, per_sequence


class Latent(NamedTuple):
    """The counted events in order of their bins, and what is known of each."""

    low: Floats
    high: Floats
    left: Floats  # How many of its bin are still to come, itself included.
    types: NDArray[np.int32]  # One possible order.
    bins: Integers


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

    Examples
    --------
    >>> counts = Counts([2, 0, 1], edges=[0, 1, 2, 4])
    >>> counts
    <Counts: 3 events in 3 bins, from 0.0 to 4.0>
    >>> Counts([2, 0], ["2020-03-01", "2020-03-08", "2020-03-15"], unit="weeks").edges
    array([0., 1., 2.])
    """

    _bins: Bins
    _stage: Events  # The windows and labels, and any history.
    _middles: Floats  # The history's times, with each counted event in the middle of its bin.

    def __init__(
        self,
        counts: ArrayLike,
        edges: ArrayLike | Mapping[Any, ArrayLike],
        *,
        types: ArrayLike | None = None,
        sequence: ArrayLike | None = None,
        unit: str | None = None,
    ) -> None:
        bins, labels = assemble_bins(counts, edges, types, sequence, unit)
        vars(self).update(vars(self._without_history(bins, labels)))

    @classmethod
    def from_frame(
        cls,
        frame: Frame,
        *,
        time: Hashable = "time",
        count: Hashable | list[Any] = "count",
        type: Hashable | None = None,
        sequence: Hashable | None = None,
        width: Any = None,
        until: Hashable | None = None,
        gaps: Literal["error", "zero"] = "error",
        unit: str | None = None,
        start: Edge | None = None,
        end: Edge | None = None,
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
            the times must be evenly spaced, and that spacing is the width.
        until
            For uneven bins, the column of the times at which they end.
        gaps
            A bin without a row is an error, unless this is "zero".
        unit
            What dates are counted in, as for `Events`.
        start, end
            When counting began and stopped, if not with each sequence's first and last row.

        Examples
        --------
        >>> frame = pd.DataFrame({"time": ["2020-03-01", "2020-03-03"], "count": [2, 1]})
        >>> Counts.from_frame(frame, width="1D", gaps="zero").counts
        array([2, 0, 1])
        """
        bins, labels = tabulate(
            frame,
            time=time,
            count=count,
            type=type,
            sequence=sequence,
            width=width,
            until=until,
            gaps=gaps,
            unit=unit,
            start=start,
            end=end,
        )
        return cls._without_history(bins, labels)

    @classmethod
    def _without_history(cls, bins: Bins, labels: Labels) -> Self:
        start, end = bins.low[bins.bounds[:-1]], bins.high[bins.bounds[1:] - 1]
        none, bounds = np.empty(0), np.zeros(bins.bounds.size, np.int64)
        table = Table(none, np.empty(0, np.int32), none, bounds, bounds[1:], start, start, end)
        return cls._from_bins(bins, Events._from_table(table, labels))

    @classmethod
    def _from_bins(cls, bins: Bins, stage: Events, middles: Floats | None = None) -> Self:
        counts, middles = cls.__new__(cls), stage._table.times if middles is None else middles
        vars(counts).update(_bins=bins.sealed(), _stage=stage, _middles=read_only(middles))
        return counts

    @classmethod
    def _of(cls, events: Events, width_or_edges: Any) -> Self:
        """Marks are left behind, and the history stays exact."""
        table, labels = events._table, dataclasses.replace(events._labels, marked=False)
        stage = Events._from_table(table.history()._replace(marks=np.empty(0)), labels)
        return cls._from_bins(tally(table, labels, width_or_edges), stage)

    @property
    def counts(self) -> Integers:
        """The counts, by sequence and then by time: shape `(bins,)` or `(bins, types)`."""
        return self._bins.counts if self._labels.types else self._bins.counts[:, 0]

    @property
    def edges(self) -> Floats | dict[Hashable, Floats]:
        """The edges as numbers, or with sequences a mapping from their labels to those."""
        each = [self._bins.edges(s) for s in range(self._bins.bounds.size - 1)]
        labels = self._labels.sequences
        return each[0] if labels is None else dict(zip(labels, each, strict=True))

    @property
    def sequence(self) -> NDArray[Any] | None:
        """The sequence of each bin, or None."""
        labels = self._labels.sequences
        return None if labels is None else decode(self._bins.sequence_codes(), labels)

    @property
    def start(self) -> float | Floats:
        """The first edge: a float, or with sequences an array in label order."""
        return self._stage.start

    @property
    def end(self) -> float | Floats:
        """The last edge: a float, or with sequences an array in label order."""
        return self._stage.end

    @property
    def coords(self) -> dict[str, tuple[Hashable, ...]]:
        """The labels along each dimension, for `pymc.Model(coords=...)`."""
        return self._stage.coords

    def window(self, start: Edge, end: Edge) -> Self:
        """The bins from `start` to `end`, with all earlier ones as history.

        Both are edges of bins, given as for `Events.window`. History excites and is not scored.
        The exact likelihood takes its events to be evenly spaced in their bins, and the
        approximation to be in the middle, like all others.

        Examples
        --------
        >>> Counts([2, 0, 1], edges=[0, 1, 2, 4]).window(1, 4)
        <Counts: 1 events in 2 bins, from 1.0 to 4.0, after 2 in the history>
        """
        bins, labels = self._bins, self._labels
        first, stop = (
            edge_rows(bins, per_sequence(edge, labels, name), labels, name)
            for name, edge in {"start": start, "end": end}.items()
        )
        for s in np.flatnonzero(stop <= first)[:1]:
            raise ValueError(
                f"The window{labels.of_sequence(s)} holds no bin. Give an `end` after `start`."
            )
        rows, codes = np.arange(len(self)), bins.sequence_codes()
        earlier = rows < first[codes]
        kept, bounds = ~earlier & (rows < stop[codes]), np.append(0, np.cumsum(stop - first))
        past, middles = with_history(
            self._stage._table, self._middles, bins, earlier, bool(labels.types)
        )
        stage = Events._from_table(
            past._replace(start=bins.low[first], end=bins.high[stop - 1]), labels
        )
        inside = Bins(bins.counts[kept], bins.low[kept], bins.high[kept], bounds)
        return self._from_bins(inside, stage, middles)

    def jitter(self, *, seed: int | np.random.Generator | None = None) -> Events:
        """Events spread uniformly in their bins. A fit to those understates fast clustering."""
        if (total := self._bins.counts.sum(dtype=float)) > MOST_JITTERED_EVENTS:
            raise ValueError(
                f"These counts hold {total:,.0f} events, and the limit of `jitter` is "
                f"{MOST_JITTERED_EVENTS:,}. Model the counts themselves with `BinnedHawkes`."
            )
        latent = self._latent()
        times = np.random.default_rng(seed).uniform(latent.low, latent.high)
        return self._events(np.minimum(times, np.nextafter(latent.high, latent.low)), latent.types)

    def to_frame(self) -> pd.DataFrame:
        """A row for each bin and type: `start`, `end`, any `date`, `type`, `sequence`; `count`."""
        bins, labels, n_types = self._bins, self._labels, self._bins.counts.shape[1]
        rows, types = np.divmod(np.arange(bins.counts.size), n_types)
        columns = {
            "start": bins.low[rows],
            "end": bins.high[rows],
            "date": labels.clock and labels.clock.dates(bins.low[rows]),
            "type": labels.types and categorical(types, labels.types),
            "sequence": labels.sequences
            and categorical(bins.sequence_codes()[rows], labels.sequences),
            "count": bins.counts.ravel(),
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
        text += f", after {self._middles.size} in the history" if self._middles.size else ""
        return f"<Counts: {text}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_bins, (self._bins, self._stage, self._middles)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"Cannot set `{name}`: Counts are immutable. Make new ones.")

    @property
    def _labels(self) -> Labels:
        return self._stage._labels

    def _selected(self, labels: Labels) -> Self:
        """As for `Events`."""
        own = self._labels
        sequences, types = (
            codes_of(labels.sequences, own.sequences),
            codes_of(labels.types, own.types),
        )
        middles = self._middles[rows_of(self._stage._table.bounds, sequences)[0]]
        bins = select_bins(self._bins, sequences, types)
        return self._from_bins(bins, self._stage._selected(labels), middles)

    def _recounted(self, events: Events) -> Self:
        """Other events in these bins, after this history."""
        return self._from_bins(events.bin(self.edges)._bins, self._stage, self._middles)

    def _centred(self) -> Self:
        """With the history as the approximation takes it."""
        table = self._stage._table._replace(times=self._middles)
        return self._from_bins(self._bins, Events._from_table(table, self._labels))

    def _check_latent(self, remedy: str) -> None:
        if (total := self._bins.counts.sum()) > MOST_LATENT_EVENTS:
            raise ValueError(
                f"These counts hold {total:,} events, and the exact likelihood has a latent time "
                f"for each. Its limit is {MOST_LATENT_EVENTS:,}. {remedy}"
            )

    def _latent(self) -> Latent:
        counts = self._bins.counts
        totals = counts.sum(axis=1)
        bins = np.repeat(np.arange(totals.size), totals)
        left = np.cumsum(totals)[bins] - np.arange(bins.size)
        types = np.repeat(np.arange(counts.size) % counts.shape[1], counts.ravel())
        low, high = self._bins.low[bins], self._bins.high[bins]
        return Latent(low, high, left.astype(np.float64), types.astype(np.int32), bins)

    def _events(self, times: Floats, types: NDArray[Any]) -> Events:
        """The events at these latent times, which may be in any order within a bin."""
        totals = self._bins.counts.sum(axis=1)
        order = np.lexsort((times, np.repeat(np.arange(totals.size), totals)))
        sizes = np.add.reduceat(totals, self._bins.bounds[:-1])
        columns = {"times": times[order]} | ({"types": types[order]} if self._labels.types else {})
        return Events._from_table(self._stage._table.extended(sizes, columns), self._labels)

    def _evenly(self) -> Events:
        """Events evenly spaced in their bins."""
        latent = self._latent()
        sizes = self._bins.counts.sum(axis=1)[latent.bins]
        times = latent.high - (latent.high - latent.low) * latent.left / (sizes + 1)
        return self._events(read_only(times), latent.types)
