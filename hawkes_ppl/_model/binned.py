"""A process fitted to counts: what each of its three likelihoods takes, and the engine's data."""

import dataclasses
import itertools
import weakref
from collections.abc import Iterator
from typing import Literal, TypeAlias

import numpy as np

from hawkes_ppl._data import (
    Counts,
    Events,
    all_bins_of,
    bins_of,
    count_events,
    events_at,
    known_events,
    labels_of,
    past_events,
    table_of,
    with_centred_history,
)
from hawkes_ppl._data.bins import Bins
from hawkes_ppl._data.limits import check_latent
from hawkes_ppl._data.table import Floats, Table, sealed
from hawkes_ppl._engine.core.layout import Data
from hawkes_ppl._engine.core.program import Program, frozen
from hawkes_ppl._engine.counts import exact_likelihood, metropolis, poisson_approximation
from hawkes_ppl._engine.likelihood.choice import serial_loglik
from hawkes_ppl._engine.likelihood.fused import one_type
from hawkes_ppl._model import cascade
from hawkes_ppl._model.evaluation import Evaluator, evaluator_of
from hawkes_ppl._model.process import Process
from hawkes_ppl._model.structure import check_modulation, check_times, parameters_of
from hawkes_ppl._parts.base import Renewal

# The likelihood of counts: that of latent times, the Poisson approximation, or the cascade.
Approximation: TypeAlias = bool | Literal["cascade"]
CASCADE: Approximation = "cascade"
USE_CASCADE = 'Give approximate="cascade", which has no latent times.'

_CELLS: weakref.WeakKeyDictionary[Counts, Data] = weakref.WeakKeyDictionary()


def check_process(process: Process) -> None:
    """Raise if counts cannot be modelled by it."""
    if process.impact is not None:
        raise ValueError(f"`impact` is {process.impact}, but counts have no marks. Leave it out.")
    if process.marks is not None:
        raise ValueError(f"`marks` is {process.marks}, but counts have no marks. Leave it out.")
    if process.spread is not None:
        raise ValueError(
            f"`spread` is {process.spread}, but counts have no places. Leave it out, and give "
            "the areas in which they were counted as types."
        )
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


def checked_approximation(approximate: object) -> Approximation:
    if isinstance(approximate, str) and approximate != CASCADE:
        raise ValueError(f'`approximate` is {approximate!r}. Give False, "cascade" or True.')
    return CASCADE if isinstance(approximate, str) else bool(approximate)


def needs_cascade(process: Process, counts: Counts) -> str | None:
    """Words for what only the cascade takes, if there is any."""
    found = {
        "a `dispersion`": process.dispersion is not None,
        "a `modulation`": process.modulation is not None,
        "missing bins": all_bins_of(counts)[0].missing.any(),
        "outside types": labels_of(counts).sources is not None,
    }
    return " and ".join(name for name in found if found[name]) or None


def check_sampled(process: Process, counts: Counts, approximate: Approximation) -> None:
    """Raise if NUTS cannot sample it under that likelihood."""
    check_process(process)
    if approximate != CASCADE and (needed := needs_cascade(process, counts)):
        raise ValueError(
            f"`approximate` is {approximate}, which does not take {needed}. {USE_CASCADE}"
        )
    if not cascade.has_term(counts).any():
        raise ValueError(f"All bins of {counts} are missing. Give at least one count.")
    if not approximate:
        check_latent(count_events(counts), USE_CASCADE)
        if any(own.jumps for own in parameters_of(process).values()):
            raise ValueError(
                f"The kernel {process.kernel} jumps, which NUTS cannot follow as it moves the "
                f"latent times. Use a smooth one, such as Gamma. Or: {USE_CASCADE}"
            )


def check_earlier_bins(process: Process, counts: Counts) -> None:
    """Raise if the cascade needs a curve before the window, where it is undefined."""
    bins, n_earlier = all_bins_of(counts)
    if n_earlier.any():
        check_modulation(process, known_events(counts), bins.low[bins.bounds[:-1]][None])
        lacking = bins.missing[:, : bins_of(counts).counts.shape[1]].any(axis=1)
        first = np.minimum.reduceat(np.where(lacking, bins.low, np.inf), bins.bounds[:-1])
        check_times(process, known_events(counts), np.minimum(first, counts.start)[None])


def engine_data(counts: Counts, approximate: Approximation) -> Data:
    """What a likelihood in closed form takes, and what draws of counts take."""
    return cascade.rows_of(counts) if approximate == CASCADE else cell_data(counts)


def poisson_program(program: Program) -> Program:
    return dataclasses.replace(program, loglik=poisson_approximation.loglik)


def closed_program(program: Program, counts: Counts, approximate: Approximation) -> Program:
    """The program of the cascade, or of the Poisson approximation."""
    return (
        cascade.program_for(program, counts) if approximate == CASCADE else poisson_program(program)
    )


def on_counts(evaluator: Evaluator, counts: Counts, approximate: Approximation) -> Evaluator:
    """One for a likelihood in closed form, from one for the counts' `known_events`."""
    program = closed_program(evaluator.program, counts, approximate)
    return Evaluator(engine_data(counts, approximate), program, evaluator.theta)


def bin_terms(evaluator: Evaluator, counts: Counts, approximate: Approximation) -> Floats:
    """The terms of that likelihood, for each bin in which anything was counted."""
    if approximate == CASCADE:
        return cascade.terms(evaluator, counts)
    terms, slopes = np.empty(bins_of(counts).counts.shape), np.zeros(evaluator.theta.size)
    cells = evaluator._replace(data=cell_data(counts))
    cells.run(poisson_approximation.loglik, np.empty(0), terms.ravel(), slopes)
    return terms.sum(axis=1)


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


def latent_program(program: Program, counts: Counts) -> Program:
    """The program whose gradient also covers the times."""
    plain = (
        serial_loglik(program) is one_type.loglik and not table_of(past_events(counts)).times.size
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
