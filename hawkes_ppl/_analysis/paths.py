"""One simulated path for each draw: a replicate of the data, or its continuation."""

import warnings
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from hawkes_ppl._analysis.sampling import Cases
from hawkes_ppl._data import Counts, Events
from hawkes_ppl._data.bins import Bins, rounding
from hawkes_ppl._data.table import Floats, Table
from hawkes_ppl._engine import cluster
from hawkes_ppl._model import Process, simulation
from hawkes_ppl._model.mark_sources import MarkSource, mark_source

_MOST_KEPT = 50_000_000  # Events in all paths that are held at once.


class Path(NamedTuple):
    events: Events  # Over the whole window, though a sequence that was cut has none after that.
    cut_at: Floats  # By sequence. Infinite for one that is whole.

    @property
    def is_cut(self) -> bool:
        return bool(np.isfinite(self.cut_at).any())

    def exact(self) -> Events:
        """The events in the windows in which they are complete."""
        table, labels = self.events._table, self.events._labels
        table = table._replace(end=np.minimum(table.end, self.cut_at))
        return Events._from_table(table, labels, self.events.parents)

    def counts(self, bins: Bins, least_mark: float | None = None) -> Floats:
        """[bin, type], infinite from where it was cut."""
        table, n_types = self.events._table, bins.counts.shape[1]
        counts = np.empty(bins.counts.shape)
        for s, (first, stop) in enumerate(zip(table.first, table.bounds[1:], strict=True)):
            low, high = bins.bounds[s : s + 2]
            inner = bins.low[low + 1 : high]
            inner = inner - rounding(bins.low[low], inner)
            cells = np.searchsorted(inner, table.times[first:stop], "right")
            cells = cells * n_types + (table.types[first:stop] if table.types.size else 0)
            if least_mark is not None:
                cells = cells[table.marks[first:stop] >= least_mark]
            counts[low:high].flat = np.bincount(cells, minlength=(high - low) * n_types)
        counts[bins.high > self.cut_at[bins.sequence_codes()]] = np.inf
        return counts


def default_limit(data: Events | Counts, horizon: float | None) -> int:
    """Far above what a stable draw of a sequence has, in the data's window or over a horizon."""
    size = int(data.counts.sum()) if isinstance(data, Counts) else len(data)
    span = np.max(np.subtract(data.end, data.start))
    share = horizon / span if horizon and span else 1.0
    return int(min(50_000 + 20 * size * share, _MOST_KEPT))


def draw(
    process: Process,
    events: Events,
    horizon: float | None,
    marks: Any,
    limit: int,
    rng: np.random.Generator,
) -> Path:
    """Over the windows of the events after their history, or for a `horizon` after them all."""
    stage, past = _stage(events, horizon)
    if isinstance(process.impact, np.ndarray):  # The engine resamples these weights.
        if marks is not None:
            raise ValueError("This process has a weight for each event. Leave out `marks`.")
        source, past = MarkSource(), past._replace(marks=np.empty(0))
    else:
        source = mark_source(marks, events, stage, process.impact)
    most = min(limit * past.first.size, max(limit, _MOST_KEPT))
    new = simulation.roomy_draw(process._bind(stage), cluster.simulate, source, rng, limit, most)
    drawn = simulation.as_events(past, new, events._labels, source)
    latest = np.append(drawn.times, 0.0)[np.cumsum(new.counts) - 1]
    return Path(drawn, np.where(new.cut_off, np.where(new.counts, latest, past.start), np.inf))


def simulate(
    cases: Cases, horizon: float | None, marks: Any, limit: int, rng: np.random.Generator
) -> Iterator[Path]:
    """`draw` for each case, and at the end one warning of the paths that were cut."""
    if not limit >= 1:
        raise ValueError(f"`max_events` is {limit}. Give a number of at least 1.")
    n_paths = n_cut = 0
    for process, events in cases:
        yield (path := draw(process, events, horizon, marks, limit, rng))
        n_paths, n_cut = n_paths + 1, n_cut + path.is_cut
    if n_cut:
        warnings.warn(
            f"{n_cut} of {n_paths} paths reached max_events={limit}. Each ends there, and its "
            "later counts are inf. Use quantiles instead of means, raise `max_events`, or keep "
            "the branching below 1 by its prior.",
            stacklevel=4,
        )


def _stage(events: Events, horizon: float | None) -> tuple[Events, Table]:
    """What the engine draws from, and the history that the path keeps."""
    table = events._table
    if horizon is None:
        bounds = np.append(0, np.cumsum(table.first - table.bounds[:-1]))
        return events, table.take(~table.is_scored())._replace(bounds=bounds, first=bounds[1:])
    table = table._replace(first=table.bounds[1:], start=table.end, end=table.end + horizon)
    none = np.zeros_like(table.bounds)
    empty = table.take(none[:0])._replace(bounds=none, first=none[1:], origin=table.start)
    return Events._from_table(table, events._labels), empty


def kept(paths: Iterable[Path]) -> list[Path]:
    """All paths, unless they outgrow the memory that they may take."""
    all_paths, size = [], 0
    for path in paths:
        all_paths.append(path)
        if (size := size + path.events._table.times.size) > _MOST_KEPT:
            raise RuntimeError(
                f"The first {len(all_paths)} paths hold more than {_MOST_KEPT:,} events. "
                "Lower `draws` or `max_events`, or shorten the horizon."
            )
    return all_paths
