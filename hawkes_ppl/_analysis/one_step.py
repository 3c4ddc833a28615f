"""Counts by their cascade, one step ahead: each bin's law given those before it."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from hawkes_ppl._data import Counts, bins_of, known_events, labels_of
from hawkes_ppl._data.categories import rows_by_code
from hawkes_ppl._data.table import Floats
from hawkes_ppl._engine.core.linking import compiled
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._engine.counts.cascade.laws import generalised_poisson_levels
from hawkes_ppl._model import Process, cascade, evaluator_of

PARTS = "background", "own", "imported"
_NEARLY_NORMAL = 1000.0  # From this many founders on, three moments give a level to 1e-4.


def mean_parts(process: Process, counts: Counts) -> Floats:
    """[bin, type, part]"""
    return cascade.mean_parts(evaluator_of(process, known_events(counts)), counts)


def rates_at(process: Process, counts: Counts, times: Floats) -> Floats:
    """The mean over the width of the bin that holds each time, shaped like an intensity."""
    bins, labels = bins_of(counts), labels_of(counts)
    rates = mean_parts(process, counts).sum(axis=-1) / (bins.high - bins.low)[:, None]
    rates = rates[bins.rows_at(times)]
    rates = rates if labels.types else rates[..., 0]
    return rates if labels.sequences else rates[0]


def levels(process: Process, counts: Counts, rng: np.random.Generator) -> Floats:
    """[bin, type]: a uniform draw from the slice of (0, 1) that the model gave to each count.

    It is NaN for a missing one. Without a dispersion, a type's law is the generalised Poisson of
    its mean and variance, which for one type is exact.
    """
    means, variances = cascade.moments(evaluator_of(process, known_events(counts)), counts)
    seen, is_proper = bins_of(counts).counts.astype(np.float64), (means > 0) & (means < np.inf)
    # A mean of 0 leaves only the count 0, and any count is below an endless mean.
    slices = np.array([(seen > 0) & (means == 0), means == 0], np.float64)
    law = _generalised_poisson if process.dispersion is None else _negative_binomial
    means, ratios = means[is_proper], np.maximum(variances[is_proper] / means[is_proper], 1)
    slices[:, is_proper] = law(seen[is_proper], means, ratios)
    drawn = slices[0] + rng.random(seen.shape) * (slices[1] - slices[0])
    return np.where(bins_of(counts).missing, np.nan, drawn)


def _negative_binomial(seen: Floats, means: Floats, ratios: Floats) -> Floats:
    """The chances of less than each count, and of at most that. `ratios` is variance over mean."""
    excess = np.maximum(ratios - 1, 1e-9)
    return special.betaincc(np.array([seen, seen + 1]), means / excess, excess / (1 + excess))


def _generalised_poisson(seen: Floats, means: Floats, ratios: Floats) -> Floats:
    shares = 1 - ratios**-0.5
    rates, slices = means * (1 - shares), np.empty((2, seen.size))
    few = rates * (1 - shares) < _NEARLY_NORMAL
    exact = np.empty((2, np.count_nonzero(few)))
    arguments = frozen(seen[few]), frozen(rates[few]), frozen(shares[few])
    compiled(generalised_poisson_levels)(*arguments, exact)
    shapes = 4 * rates * (1 - shares) / (1 + 2 * shares) ** 2  # Of a gamma law with that skew.
    gaps = (np.array([seen - 0.5, seen + 0.5]) - means) / np.sqrt(means * ratios)
    slices[:, few] = exact
    slices[:, ~few] = special.gammainc(
        shapes[~few], (shapes + gaps * np.sqrt(shapes)).clip(0)[:, ~few]
    )
    return slices


def residuals(
    process: Process, counts: Counts, by: Sequence[str], rng: np.random.Generator
) -> list[Floats]:
    """The `levels` of each group, with types running faster than sequences.

    Within a group, the series of one sequence and type follow one another.
    """
    bins, drawn = bins_of(counts), levels(process, counts, rng)
    each = (
        rows_by_code(bins.sequence_codes(), bins.bounds.size - 1)
        if "sequence" in by
        else [slice(None)]
    )
    groups = [
        x for rows in each for x in (drawn[rows].T if "type" in by else [drawn[rows].T.ravel()])
    ]
    return [x[~np.isnan(x)] for x in groups]
