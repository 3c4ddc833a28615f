"""Leave-future-out scores."""

from collections.abc import Callable
from typing import cast

import numpy as np
import xarray as xr
from scipy.special import logsumexp

from hawkes_ppl._analysis import coordinates, draw_selection, scores
from hawkes_ppl._analysis.ensemble import draws_of
from hawkes_ppl._analysis.posterior import Source, posterior
from hawkes_ppl._data import known_events, labels_of, table_of
from hawkes_ppl._data.bins import Binning
from hawkes_ppl._data.clock import show_time, to_numbers
from hawkes_ppl._data.interface import Observations
from hawkes_ppl._data.table import Floats
from hawkes_ppl._data.windows import Edge
from hawkes_ppl._model.simulation import Seed

_FEWEST_DRAWS = 100  # For a Pareto k.


def leave_future_out(
    refit: Callable[[Observations], Source],
    events: Observations,
    *,
    start: Edge,
    blocks: Binning,
    max_k: float = 0.7,
    draws: int = 1000,
    seed: Seed = None,
) -> xr.Dataset:
    """Score each block of time by a model that has seen only what came before it.

    Between fits, Pareto-smoothed importance weights carry the posterior forward.

    Parameters
    ----------
    refit
        Takes the events up to some time, and returns a `Posterior`, a `Fit` or a trace from
        `hawkes_ppl.stan.sample`.
    events
        All events. Or counts, which `refit` fits by their cascade, and blocks of whole bins.
    start
        The time or date at which the first block begins.
    blocks
        A width, or edges from `start` to the end of the events.
    max_k
        It fits again when the weights' Pareto k passes this, and with `-inf` before each block.
    draws
        How many draws of each fit to use.
    seed
        For the draws of a `Fit`.

    Returns
    -------
    xarray.Dataset
        By `block`: the log predictive density `elpd`, whose sum is the score, the `pareto_k`
        of the weights that reached it, and whether it was `refitted`.

    References
    ----------
    Bürkner, Gabry and Vehtari (2020), Approximate leave-future-out cross-validation for Bayesian
    time series models, Journal of Statistical Computation and Simulation 90.
    """
    rng = np.random.default_rng(seed)
    table, first = (
        table_of(known_events(events)),
        to_numbers(start, labels_of(events).clock, "start"),
    )
    if first.ndim or not table.start.min() < first < table.end.max():
        low, high = (
            show_time(x, labels_of(events).clock) for x in (table.start.min(), table.end.max())
        )
        raise ValueError(f"`start` is {start!r}. Give one time between {low} and {high}.")

    def between(low: float | Floats, high: float | Floats) -> Observations:
        opens, closes = (np.clip(x, table.start, table.end) for x in (low, high))
        edges = (x if labels_of(events).sequences else x[0] for x in (opens, closes))
        return cast(Observations, events.window(*edges))

    later = between(first, np.inf)
    edges, rows, terms = scores.block_edges(later, blocks), [], np.empty((0, 0))
    log_weights = np.empty(0)
    for block, edge in enumerate(edges[:-1]):
        smoothed, k = _smoothed(log_weights) if block else (log_weights, np.nan)
        if refitted := not k <= max_k:
            fitted = draws_of(posterior(refit(between(-np.inf, edge)), later, seed=rng))
            scores.check_terms(fitted)
            processes = map(fitted.process, draw_selection.draw_indices(fitted, draws))
            terms = np.array(list(map(scores.by_block(fitted, edges), processes)))
            smoothed = log_weights = np.zeros(len(terms))
        rows.append((logsumexp(smoothed + terms[:, block]) - logsumexp(smoothed), k, refitted))
        log_weights = log_weights + terms[:, block]
    columns = zip(("elpd", "pareto_k", "refitted"), zip(*rows, strict=True), strict=True)
    coords = coordinates.interval_coords(labels_of(events), "block", edges[:-1], edges[1:])
    return xr.Dataset({name: ("block", np.array(x)) for name, x in columns}, coords)


def _smoothed(log_weights: Floats) -> tuple[Floats, float]:
    from hawkes_ppl._compat.versions import pareto_smoothed

    if log_weights.size < _FEWEST_DRAWS or not np.isfinite(log_weights).all():
        return log_weights, np.inf
    return pareto_smoothed(log_weights) if np.ptp(log_weights) else (log_weights, 0.0)
