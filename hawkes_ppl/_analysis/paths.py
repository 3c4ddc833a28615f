"""One simulated path for each draw: a replicate of the data, or its continuation."""

import dataclasses
import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from hawkes_ppl._analysis import approximation, count_paths, event_weights
from hawkes_ppl._analysis.draw_selection import draw_indices, with_events
from hawkes_ppl._data import (
    Counts,
    Events,
    bins_of,
    count_events,
    events_from,
    known_events,
    labels_of,
    past_events,
    recounted,
    table_of,
)
from hawkes_ppl._data.bins import Bins, rounding
from hawkes_ppl._data.notices import warn
from hawkes_ppl._data.table import Floats, Table
from hawkes_ppl._engine.counts.cascade.within_bin import LARGEST_COUNT
from hawkes_ppl._estimators.progress import progress
from hawkes_ppl._model import Process, binned, evaluator_of, outside_events, simulation
from hawkes_ppl._model.draws import Draws
from hawkes_ppl._model.mark_laws import Marks
from hawkes_ppl._model.mark_sources import MarkSource, mark_source, warn_of_dominant_mark
from hawkes_ppl._model.simulation import Seed

_MOST_KEPT = 50_000_000  # Events in all paths that are held at once.
_PILOTS = 25  # Draws that show how weights by event behave.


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
        if labels.sources:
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


def default_limit(draws: Draws, horizon: float | None) -> int:
    """Far above what a stable draw of a sequence has, in the data's window or over a horizon."""
    if draws.approximate == binned.CASCADE:  # Its counts take no memory.
        return int(LARGEST_COUNT)
    data = draws.data
    span = np.max(np.subtract(data.end, data.start))
    share = horizon / span if horizon and span else 1.0
    return int(min(50_000 + 20 * count_events(data) * share, _MOST_KEPT))


def _draw(
    process: Process,
    events: Events,
    horizon: float | None,
    marks: Marks,
    limit: int,
    rng: np.random.Generator,
    future: Table | None,
) -> Path:
    """Over the windows of the events after their history, or for a `horizon` after them all."""
    if isinstance(process.impact, np.ndarray) and marks is not None:
        process, events = event_weights.as_marks(process, events)
    window, past = _window_and_history(events, horizon)
    if future is not None:
        (window, order), past = outside_events.joined(window, future), future
        if isinstance(process.impact, np.ndarray):
            process = dataclasses.replace(process, impact=process.impact[order])
    if isinstance(process.impact, np.ndarray):  # The engine resamples these weights.
        source, past = MarkSource(), past._replace(marks=np.empty(0))
    else:
        source = mark_source(marks, events, window, process.impact)
    most = min(limit * past.first.size, max(limit, _MOST_KEPT))
    evaluator = evaluator_of(process, window)
    routine = simulation.routine_for(evaluator.program)
    new = simulation.draw_until_it_fits(evaluator, routine, source, rng, limit, most)
    drawn = simulation.as_events(evaluator.program, past, new, labels_of(events), source)
    latest = np.append(drawn.times, 0.0)[np.cumsum(new.counts) - 1]
    return Path(drawn, np.where(new.cut_off, np.where(new.counts, latest, past.start), np.inf))


def _of_cascade(
    processes: Iterable[Process],
    data: Counts,
    horizon: float | None,
    limit: int,
    rng: np.random.Generator,
    future: Table | None,
) -> Iterator[CountPath]:
    shown, whole = (
        (data, data) if horizon is None else count_paths.bins_ahead(data, horizon, future)
    )
    for process in processes:
        drawn, cut_at = count_paths.draw(process, whole, limit, rng)
        yield CountPath(recounted(shown, drawn, False), cut_at, int(rng.integers(2**63)))


def of_draws(
    draws: Draws,
    indices: np.ndarray,
    horizon: float | None,
    marks: Marks,
    limit: int,
    rng: np.random.Generator,
    future: Table | None = None,
) -> Iterator[AnyPath]:
    """A path of the model that was fitted, for each of these draws. `future` is outside events."""
    if draws.approximate and isinstance(data := draws.data, Counts):
        if marks is not None:
            raise ValueError("Counts have no marks. Leave out `marks`.")
        processes = map(draws.process, progress(indices, "Draws"))
        if draws.approximate == binned.CASCADE:
            return _of_cascade(processes, data, horizon, limit, rng, future)
        return (Path(*approximation.draw(p, data, horizon, limit, rng)) for p in processes)
    if horizon is None:  # A replicate needs no latent events.
        draws = draws._replace(data=past_events(draws.data))
    each = with_events(draws, indices, rng)
    return (_draw(*draw, horizon, marks, limit, rng, future) for draw in each)


def check_default_marks(draws: Draws) -> None:
    """Object if resampling the data's marks or weights would misrepresent new events."""
    if isinstance(events := draws.data, Counts) or draws.process(0).impact is None:
        return
    if isinstance(impact := draws.centre().process(0).impact, np.ndarray):
        pilots = [draws.process(index).impact for index in draw_indices(draws, _PILOTS)]
        event_weights.check_resampling(np.array(pilots), events)
    warn_of_dominant_mark(impact, events)


def simulate(
    draws: Draws,
    size: int,
    horizon: float | None,
    marks: Marks,
    max_events: int | None,
    seed: Seed,
    future: Table | None = None,
) -> Iterator[AnyPath]:
    """`of_draws` for a user, with one warning at the end of the paths that were cut."""
    limit = default_limit(draws, horizon) if max_events is None else max_events
    rng = np.random.default_rng(seed)
    if not limit >= 1:
        raise ValueError(f"`max_events` is {limit}. Give a number of at least 1.")
    indices, n_cut = draw_indices(draws, size, repeat=True), 0
    if marks is None:
        check_default_marks(draws)
    for path in of_draws(draws, indices, horizon, marks, limit, rng, future):
        yield path
        n_cut += path.is_cut
    if n_cut:
        warn(
            f"{n_cut} of {size} paths reached max_events={limit}. Each ends there, and its "
            "later counts are inf. Use quantiles instead of means, raise `max_events`, or keep "
            "the process from exploding by its priors."
        )


def future_of(draws: Draws, horizon: float, outside: outside_events.Given | Counts) -> Table | None:
    """The outside events of a forecast, if the data has such types."""
    if isinstance(outside, Counts):
        if isinstance(draws.data, Events):
            raise TypeError(f"`outside` is {outside}, but the data has exact times. Give Events.")
        outside = (outside.outside or outside).jitter(seed=0)  # They are binned again.
    window = simulation.window_after(known_events(draws.data), horizon)
    labels = labels_of(window)
    future = outside_events.coming(window, outside, draws.process(0).impact, labels.marked)
    return future if labels.sources else None


def _window_and_history(events: Events, horizon: float | None) -> tuple[Events, Table]:
    """What the engine draws from, and the history that the path keeps."""
    table = table_of(events)
    if horizon is None:
        return events, table.history()
    window = simulation.window_after(events, horizon)
    table, none = table_of(window), np.zeros_like(table.bounds)
    return window, table.take(none[:0])._replace(bounds=none, first=none[1:], origin=table.start)


def with_times(paths: Iterable[AnyPath]) -> list[Events]:
    """The events of each, in the windows in which they are complete."""
    return [path.exact() for path in collect(path.with_times() for path in paths)]


def collect(paths: Iterable[SomePath]) -> list[SomePath]:
    """All paths, unless they outgrow the memory that they may take."""
    all_paths, size = [], 0
    for path in paths:
        all_paths.append(path)
        if (size := size + table_of(path.window).times.size) > _MOST_KEPT:
            raise RuntimeError(
                f"The first {len(all_paths)} paths hold more than {_MOST_KEPT:,} events. "
                "Lower `draws` or `max_events`, or shorten the horizon."
            )
    return all_paths
