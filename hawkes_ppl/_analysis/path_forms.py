"""A simulated path, as events or as counts, and what is read from either."""

import functools
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from hawkes_ppl._data import (
    Counts,
    Events,
    bins_of,
    events_from,
    known_events,
    labels_of,
    recounted,
    table_of,
)
from hawkes_ppl._data.bins import Bins, rounding
from hawkes_ppl._data.table import Floats

MOST_KEPT = 50_000_000  # Events in all paths that are held at once.


class Path(NamedTuple):
    events: Events  # Over the whole window, though a sequence that was cut has none after that.
    cut_at: Floats  # By sequence. Infinite for one that is whole.

    @property
    def is_cut(self) -> bool:
        return bool(np.isfinite(self.cut_at).any())

    @property
    def window(self) -> Events:
        """Events that have its windows and labels."""
        return self.events

    def with_times(self) -> "Path":
        return self

    def exact(self) -> Events:
        """The events in the windows in which they are complete."""
        table, labels = table_of(self.events), labels_of(self.events)
        table = table._replace(end=np.minimum(table.end, self.cut_at))
        if labels.sources or labels.plane:
            table = table.only(table.times <= table.by_row(table.end))
        return events_from(table, labels, self.events.parents)

    def between(self, s: int, edges: Floats, least_mark: float | None = None) -> Floats:
        """[bin, type]: the counts of one sequence, infinite from where it was cut."""
        table, n_types = table_of(self.events), len(labels_of(self.events).types or [0])
        rows, inner = slice(table.first[s], table.bounds[s + 1]), edges[1:-1]
        cells = np.searchsorted(inner - rounding(edges[0], inner), table.times[rows], "right")
        cells = cells * n_types + (table.types[rows] if table.types.size else 0)
        if least_mark is not None:
            cells = cells[table.marks[rows] >= least_mark]
        counts = np.bincount(cells, minlength=(edges.size - 1) * n_types).reshape(-1, n_types)
        return np.where(edges[1:, None] > self.cut_at[s], np.inf, counts)


class CountPath(NamedTuple):
    """A path that was drawn as counts. Its events get times only where those are asked for."""

    drawn: Counts
    cut_at: Floats
    seed: int

    @property
    def is_cut(self) -> bool:
        return bool(np.isfinite(self.cut_at).any())

    @property
    def window(self) -> Events:
        return known_events(self.drawn)

    def with_times(self) -> Path:
        return Path(_jittered(self.drawn, self.seed), self.cut_at)

    def between(self, s: int, edges: Floats, least_mark: float | None = None) -> Floats:
        bins = bins_of(self.drawn)
        own, first = bins.edges(s), bins.bounds[s]
        slack = rounding(own[0], own[-1]) + 1e-9 * np.diff(own).min()
        places = np.searchsorted(own[:-1], edges - slack)
        if np.any(abs(own[places] - edges) > slack) or not np.diff(places).all():
            return self.with_times().between(s, edges)
        counts = np.add.reduceat(bins.counts[first : first + places[-1]], places[:-1])
        return np.where(own[places[1:], None] > self.cut_at[s], np.inf, counts)


AnyPath: TypeAlias = Path | CountPath
SomePath = TypeVar("SomePath", bound=AnyPath)


@functools.lru_cache(maxsize=1)  # Sequences ask one after another.
def _jittered(counts: Counts, seed: int) -> Events:
    return counts.jitter(seed=seed)


def counts_of(path: AnyPath, bins: Bins, least_mark: float | None = None) -> Floats:
    """[bin, type], infinite from where it was cut."""
    sequences = range(bins.bounds.size - 1)
    return np.concatenate([path.between(s, bins.edges(s), least_mark) for s in sequences])


def as_data(path: AnyPath, data: Counts) -> Counts:
    """A whole replicate, as the data would have recorded it."""
    return recounted(data, counts_of(path, bins_of(data)), True)


def with_times(paths: Iterable[AnyPath]) -> list[Events]:
    """The events of each, in the windows in which they are complete."""
    return [path.exact() for path in collect(path.with_times() for path in paths)]


def collect(paths: Iterable[SomePath]) -> list[SomePath]:
    """All paths, unless they outgrow the memory that they may take."""
    all_paths, size = [], 0
    for path in paths:
        all_paths.append(path)
        if (size := size + table_of(path.window).times.size) > MOST_KEPT:
            raise RuntimeError(
                f"The first {len(all_paths)} paths hold more than {MOST_KEPT:,} events. "
                "Lower `draws` or `max_events`, or shorten the horizon."
            )
    return all_paths
