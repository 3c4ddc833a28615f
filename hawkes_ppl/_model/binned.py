"""A process fitted to counts: the engine's data and programs for its two likelihoods."""

import dataclasses
import itertools
import weakref
from collections.abc import Iterator

import numpy as np

from hawkes_ppl._data import (
    Counts,
    Events,
    bins_of,
    events_at,
    known_events,
    labels_of,
    table_of,
    with_centred_history,
)
from hawkes_ppl._data.bins import Bins
from hawkes_ppl._data.table import Floats, Table, sealed
from hawkes_ppl._engine.core.layout import Data
from hawkes_ppl._engine.core.program import Program, frozen
from hawkes_ppl._engine.counts import exact_likelihood, metropolis, poisson_approximation
from hawkes_ppl._engine.likelihood.choice import serial_loglik
from hawkes_ppl._engine.likelihood.fused import one_type
from hawkes_ppl._model.evaluation import Evaluator, evaluator_of
from hawkes_ppl._model.process import Process
from hawkes_ppl._parts.base import Renewal

_CELLS: weakref.WeakKeyDictionary[Counts, Data] = weakref.WeakKeyDictionary()


def check_process(process: Process) -> None:
    """Raise if counts cannot be modelled by it."""
    if process.impact is not None:
        raise ValueError(f"`impact` is {process.impact}, but counts have no marks. Leave it out.")
    if process.link is not None:
        raise ValueError(
            f"`link` is {process.link}, which needs exact times. For counts leave it out, or if "
            "the bins are very short, give counts.jitter()."
        )
    if isinstance(process.baseline, Renewal):
        raise ValueError(
            f"`baseline` is {process.baseline}, and a renewal process needs exact times. "
            "For counts, give a rate or one of hp.baselines."
        )


def cell_data(counts: Counts) -> Data:
    """The layout that `poisson_approximation` describes, made once for all draws."""
    if counts not in _CELLS:
        past, sizes = _merged(table_of(known_events(with_centred_history(counts))))
        _CELLS[counts] = cells_after(past, sizes, bins_of(counts), bool(labels_of(counts).types))
    return _CELLS[counts]


def intensities(evaluator: Evaluator, counts: Counts) -> Floats:
    """[bin, type]: those of the Poisson approximation."""
    levels = np.empty(bins_of(counts).counts.shape)
    evaluator._replace(data=cell_data(counts)).run(
        poisson_approximation.intensities, levels.ravel()
    )
    return levels


def cells_after(past: Table, earlier: Floats, bins: Bins, typed: bool) -> Data:
    """The cells of some bins, after a history in which each row stands for `earlier` events."""
    rows, types = np.divmod(np.arange(bins.counts.size), bins.counts.shape[1])
    sizes = np.diff(bins.bounds) * bins.counts.shape[1]
    columns = {"times": (bins.low + bins.high)[rows] / 2}
    table = past.extended(sizes, columns | ({"types": types} if typed else {}))
    marks = np.ones((3, table.times.size))
    marks[0, ~table.is_scored()] = earlier
    marks[:, table.is_scored()] = bins.counts.ravel(), bins.low[rows], bins.high[rows]
    return Data(*sealed(*table._replace(marks=marks.ravel())))


def _merged(past: Table) -> tuple[Table, Floats]:
    """One row for all events of a sequence, time and type, and how many those are."""
    types = past.types if past.types.size else np.zeros(past.times.size)
    keys = np.stack([past.by_row(np.arange(past.first.size)), past.times, types])
    order = np.lexsort(keys[::-1])
    firsts = np.flatnonzero(np.diff(keys[:, order], prepend=-np.inf).any(axis=0))
    bounds = np.searchsorted(firsts, past.bounds)
    table = past.take(order[firsts])._replace(bounds=bounds, first=bounds[1:])
    return table, np.diff(firsts, append=order.size).astype(np.float64)


def approximate_program(program: Program) -> Program:
    """The program of the Poisson approximation."""
    return dataclasses.replace(program, loglik=poisson_approximation.loglik)


def latent_program(program: Program, counts: Counts) -> Program:
    """The program whose gradient also covers the times."""
    plain = (
        serial_loglik(program) is one_type.loglik and not table_of(known_events(counts)).times.size
    )
    return dataclasses.replace(
        program, loglik=exact_likelihood.fused_loglik if plain else exact_likelihood.loglik
    )


def latent_chain(
    evaluator: Evaluator, counts: Counts, rng: np.random.Generator
) -> Iterator[Events]:
    """A Markov chain from the evaluator's events on, which keeps their law given the counts."""
    low, high = map(frozen, bins_of(counts).latent()[:2])
    scored, times = Table(*evaluator.data).is_scored(), np.empty(low.size)
    while True:
        evaluator.run(metropolis.move_times, rng, low, high, times)
        types = evaluator.data.types
        events = events_at(counts, times, types[scored] if types.size else types)
        evaluator = evaluator._replace(data=Data(*table_of(events)))
        yield events


def after_sweeps(
    process: Process, counts: Counts, events: Events, steps: int, rng: np.random.Generator
) -> Events:
    """The latent events after so many `latent_chain`."""
    chain = itertools.chain([events], latent_chain(evaluator_of(process, events), counts, rng))
    return next(itertools.islice(chain, steps, None))
