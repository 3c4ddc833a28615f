"""A process on counts by their cascade: the engine's rows, and what it predicts for each bin."""

import dataclasses
import weakref

import numpy as np

from hawkes_ppl._data import Counts, all_bins_of, bins_of, known_events, table_of
from hawkes_ppl._data.bins import Bins
from hawkes_ppl._data.limits import check_cascade_types
from hawkes_ppl._data.table import Floats, Mask, sealed
from hawkes_ppl._engine.core.layout import Data
from hawkes_ppl._engine.core.program import Program
from hawkes_ppl._engine.counts.cascade import one_type, passes
from hawkes_ppl._engine.likelihood.choice import serial_loglik
from hawkes_ppl._engine.likelihood.fused.one_type import loglik as plain_loglik
from hawkes_ppl._model.evaluation import Evaluator

LOGLIKS = one_type.loglik, passes.loglik

_ROWS: weakref.WeakKeyDictionary[Counts, Data] = weakref.WeakKeyDictionary()
_UNUSED = np.random.default_rng(0)  # Only draws read a generator.


def program_for(program: Program, counts: Counts) -> Program:
    """With the routine that gives the log-likelihood of these counts soonest."""
    check_cascade_types(program.n_types)
    is_plain = serial_loglik(program) is plain_loglik and not program.has_dispersion
    loglik = one_type.loglik if is_plain and _is_one_whole_series(counts) else passes.loglik
    return dataclasses.replace(program, loglik=loglik)


def _is_one_whole_series(counts: Counts) -> bool:
    """In each sequence, with no history of exact times."""
    missing = all_bins_of(counts)[0].missing
    return missing.shape[1] == 1 and not (
        missing.any() or table_of(known_events(counts)).times.size
    )


def has_term(counts: Counts) -> Mask:
    """By bin: whether anything was counted."""
    return ~bins_of(counts).missing.all(axis=1)


def rows_of(counts: Counts) -> Data:
    """The layout that `passes` describes, made once for all draws."""
    if counts not in _ROWS:
        (bins, n_earlier), past = all_bins_of(counts), table_of(known_events(counts))
        events = np.zeros((past.times.size, bins.counts.shape[1]))
        events[np.arange(len(events)), past.types if past.types.size else 0] = 1
        places = bins.bounds[past.by_row(np.arange(past.first.size))]
        low, high = (np.insert(edge, places, past.times) for edge in (bins.low, bins.high))
        seen = np.insert(seen_counts(bins, bins_of(counts).counts.shape[1]), places, events, axis=0)
        bounds, first = bins.bounds + past.bounds, bins.bounds[:-1] + past.bounds[1:] + n_earlier
        scored = np.flatnonzero(np.arange(low.size) >= np.repeat(first, np.diff(bounds)))
        marks = [high, seen.ravel()]
        if _is_one_whole_series(counts):
            marks.append(one_type.compacted(low, high, seen[:, 0], bounds, first))
        columns = low, scored[has_term(counts)], np.concatenate(marks)
        _ROWS[counts] = Data(
            *sealed(*columns, bounds, first, _usual_widths(bins), past.start, past.end)
        )
    return _ROWS[counts]


def _usual_widths(bins: Bins) -> Floats:
    """By sequence, the median. Where many bins share it, it has none of their edges' rounding."""
    usual = []
    for widths in np.split(bins.high - bins.low, bins.bounds[1:-1]):
        middle = np.partition(widths, widths.size // 2)[widths.size // 2]
        usual.append(widths[abs(widths - middle) <= 1e-9 * middle].mean())
    return np.array(usual)


def seen_counts(bins: Bins, n_types: int) -> Floats:
    """With NaN for missing counts. An outside type has no model, so it gets its mean rate there."""
    seen = np.where(bins.missing, np.nan, bins.counts)
    if (missing := bins.missing[:, n_types:]).any():
        widths, starts = (bins.high - bins.low)[:, None], bins.bounds[:-1]
        totals, exposures = (
            np.add.reduceat(x, starts) for x in (bins.counts[:, n_types:], widths * ~missing)
        )
        rates = (totals / np.where(exposures, exposures, 1))[bins.sequence_codes()]
        seen[:, n_types:][missing] = (rates * widths)[missing]
    return seen


def terms(evaluator: Evaluator, counts: Counts) -> Floats:
    """For each bin that `has_term`. The evaluator is one for the `known_events`, here and below."""
    rows = evaluator._replace(data=rows_of(counts))
    out = np.empty(rows.data.types.size)
    rows.run(passes.loglik, np.empty(0), out, np.zeros(rows.theta.size))
    return out


def _predicted(
    evaluator: Evaluator, counts: Counts, wanted: int, rng: np.random.Generator
) -> Floats:
    n_bins, n_types = bins_of(counts).counts.shape
    out = np.empty((n_bins, 1 if wanted == passes.DRAWS else passes.N_COLUMNS, n_types))
    evaluator._replace(data=rows_of(counts)).run(passes.predict, rng, wanted, out)
    return out


def drawn_counts(evaluator: Evaluator, counts: Counts, rng: np.random.Generator) -> Floats:
    """[bin, type], after the same history and with the same outside counts. NaN if it explodes."""
    return _predicted(evaluator, counts, passes.DRAWS, rng)[:, 0]


def mean_parts(evaluator: Evaluator, counts: Counts) -> Floats:
    """[bin, type, part] one step ahead: the background, and children of the own and other types."""
    out = _predicted(evaluator, counts, passes.MEANS, _UNUSED)
    own = out[:, passes.OWN_EARLIER] + out[:, passes.OWN_WITHIN]
    others = out[:, passes.OTHER_EARLIER] + out[:, passes.OTHER_WITHIN]
    return np.stack([out[:, passes.BACKGROUND], own, others], axis=-1)


def moments(evaluator: Evaluator, counts: Counts) -> tuple[Floats, Floats]:
    """[bin, type]: the mean and the variance, one step ahead."""
    out = _predicted(evaluator, counts, passes.VARIANCES, _UNUSED)
    return out[:, : passes.VARIANCE].sum(axis=1), out[:, passes.VARIANCE]


def share_within_bins(evaluator: Evaluator, counts: Counts) -> float:
    """Of all children, those in their parent's bin. It is inf if a bin's cascade explodes."""
    sums = _predicted(evaluator, counts, passes.MEANS, _UNUSED).sum(axis=(0, 2))
    within = sums[passes.OWN_WITHIN] + sums[passes.OTHER_WITHIN]
    children = within + sums[passes.OWN_EARLIER] + sums[passes.OTHER_EARLIER]
    return np.inf if not np.isfinite(children) else float(within / children) if children else 0.0
