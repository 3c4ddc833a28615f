"""One simulated path for each draw: a replicate of the data, or its continuation.

Stored forecasts look for `Path` under this module's name.
"""

import dataclasses
from collections.abc import Iterable, Iterator

import numpy as np

from hawkes_ppl._analysis import approximation, count_paths, event_weights
from hawkes_ppl._analysis.draw_selection import draw_indices, with_events
from hawkes_ppl._analysis.path_forms import MOST_KEPT, AnyPath, CountPath, Path
from hawkes_ppl._data import (
    Counts,
    Events,
    count_events,
    known_events,
    labels_of,
    past_events,
    recounted,
    table_of,
)
from hawkes_ppl._data.notices import warn
from hawkes_ppl._data.table import Table
from hawkes_ppl._engine.counts.cascade.within_bin import LARGEST_COUNT
from hawkes_ppl._estimators.progress import progress
from hawkes_ppl._model import Process, binned, evaluator_of, outside_events, simulation
from hawkes_ppl._model.draws import Draws
from hawkes_ppl._model.mark_laws import Marks
from hawkes_ppl._model.mark_sources import MarkSource, mark_source, warn_of_dominant_mark, with_law
from hawkes_ppl._model.simulation import Seed
from hawkes_ppl._model.space import as_modelled

_PILOTS = 25  # Draws that show how weights by event behave.


def default_limit(draws: Draws, horizon: float | None) -> int:
    """Far above what a stable draw of a sequence has, in the data's window or over a horizon."""
    if draws.approximate == binned.CASCADE:  # Its counts take no memory.
        return int(LARGEST_COUNT)
    data = draws.data
    span = np.max(np.subtract(data.end, data.start))
    share = horizon / span if horizon and span else 1.0
    return int(min(50_000 + 20 * count_events(data) * share, MOST_KEPT))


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
    (process, marks), events = with_law(process, marks), as_modelled(process.spread, events)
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
        source = mark_source(marks, events, window, process)
    most = min(limit * past.first.size, max(limit, MOST_KEPT))
    evaluator = evaluator_of(process, window, to_draw=True)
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
    if isinstance(events := draws.data, Counts) or draws.template.marks is not None:
        return
    if draws.process(0).impact is None:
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
        outside = count_paths.outside_events_ahead(outside, draws.data, horizon)
    window = simulation.window_after(
        as_modelled(draws.template.spread, known_events(draws.data)), horizon
    )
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
