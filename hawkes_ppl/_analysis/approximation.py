"""Intensities and paths of counts that were fitted by the Poisson approximation.

There no event excites its own bin, so the same parameters in continuous time are another model,
which may well explode where this one does not.
"""

import numpy as np

from hawkes_ppl._analysis.count_paths import cut_at_limit, edges_ahead
from hawkes_ppl._data import (
    Counts,
    Events,
    bins_of,
    counts_from,
    events_at,
    events_from,
    known_events,
    labels_of,
    past_events,
    table_of,
    with_centred_history,
)
from hawkes_ppl._data.bins import Bins
from hawkes_ppl._data.clock import show_time
from hawkes_ppl._data.table import Floats, Table
from hawkes_ppl._data.windows import cut_to_window
from hawkes_ppl._engine.core.layout import Data
from hawkes_ppl._engine.counts import poisson_approximation
from hawkes_ppl._model import Process, binned, evaluator_of, pairs_of
from hawkes_ppl._parts.sparse import Sparse
from hawkes_ppl.baselines import Piecewise
from hawkes_ppl.kernels import Exponential


def at_bin_centres(counts: Counts) -> Events:
    """Events in the middle of their bins, where they have the approximation's parents."""
    latent = bins_of(counts).latent()
    return events_at(with_centred_history(counts), (latent.low + latent.high) / 2, latent.types)


def as_poisson_process(process: Process, counts: Counts) -> Process:
    """The Poisson process that has the approximation's intensity, given these counts."""
    bins, labels = bins_of(counts), labels_of(counts)
    levels = binned.intensities(evaluator_of(process, known_events(counts)), counts)
    edges = np.union1d(bins.low, bins.high)
    rates = levels[bins.rows_at(edges[:-1])].transpose(0, 2, 1)
    baseline = Piecewise(edges, rates if labels.types else rates[:, 0])
    no_links = Sparse(pairs, 0.0) if (pairs := pairs_of(process)) else 0 * process.branching
    return Process(baseline, no_links, Exponential(1.0))


def check_times(counts: Events | Counts, times: Floats) -> None:
    for time in times[(times < np.min(counts.start)) | (times > np.max(counts.end))][:1]:
        raise ValueError(
            f"`at` has {show_time(time, labels_of(counts).clock)}, and this model of counts has an "
            "intensity only within its bins. For later times, use `forecast`."
        )


def draw(
    process: Process, counts: Counts, horizon: float | None, limit: int, rng: np.random.Generator
) -> tuple[Events, Floats]:
    """Events spread evenly within drawn counts, and by sequence the time at which it was cut.

    A forecast goes on in bins of each sequence's median width.
    """
    data = binned.cell_data(counts)
    if horizon is not None:
        counts, data = _forecast_bins(counts, data, horizon)
    bins, drawn = bins_of(counts), np.empty(bins_of(counts).counts.shape)
    evaluator_of(process, known_events(counts))._replace(data=data).run(
        poisson_approximation.draw, rng, drawn.ravel()
    )
    cut_at = cut_at_limit(drawn, bins, limit)
    replicate = counts_from(bins._replace(counts=drawn.astype(np.int64)), past_events(counts))
    events = replicate.jitter(seed=rng)
    if horizon is not None:
        start = table_of(events).start
        events = events_from(
            cut_to_window(table_of(events), start, start + horizon)[0], labels_of(events)
        )
    return events, cut_at


def _forecast_bins(counts: Counts, data: Data, horizon: float) -> tuple[Counts, Data]:
    """Empty bins that cover the horizon, and their cells with all the data as history."""
    old, edges = bins_of(counts), edges_ahead(counts, horizon)
    empty = np.zeros((sum(x.size - 1 for x in edges), old.counts.shape[1]), np.int64)
    bins = Bins.between(empty, edges)
    ahead = counts_from(bins, events_from(bins.windows(), labels_of(counts)))
    past = Table(*data)._replace(
        first=data.bounds[1:], start=data.end, end=table_of(known_events(ahead)).end
    )
    earlier = data.marks[: data.times.size]
    return ahead, binned.cells_after(past, earlier, bins, bool(labels_of(counts).types))
