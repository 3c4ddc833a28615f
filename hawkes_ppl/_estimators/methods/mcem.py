"""Monte Carlo EM for counts, with the event times as the missing data.

The E step draws times from their law given the counts. Their mean score is the score of the counts,
and by Louis's identity their mean information, less the score's variance, is the information of the
counts. The M step is a Newton step with these two. Plain EM has the same fixed point, but only
covers the share of the way to it that the bins leave of the information.

The paper takes the most likely times in each bin as its sample. Those are no draws from that law,
so here a Markov chain makes them, and they need no importance weights.

Shlomovich, Cohen, Adams and Patel (2020), section 2. Louis (1982).
"""

import math
import numbers
from typing import NamedTuple

import numpy as np
from scipy import linalg

from hawkes_ppl._data import Counts, Events, count_events
from hawkes_ppl._data.limits import check_latent
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._estimators.curvature import curvature
from hawkes_ppl._estimators.methods.mle import covers_counts
from hawkes_ppl._estimators.problem import Objective, Problem
from hawkes_ppl._estimators.progress import progress
from hawkes_ppl._estimators.result import Fit, Method, make_fit
from hawkes_ppl._estimators.search import Optimum, search, snapped_to_zero
from hawkes_ppl._model import binned

_FIRST_DRAWS = 64
_BATCHES = 16  # Their means measure the Monte Carlo error, and their last draws the curvature.
_LONGEST_STEP = 0.5  # In any coordinate.
_OFF_THE_BOUND = 0.05  # A square has no slope at 0, so a start there would stay.


class _Expectation(NamedTuple):
    """What an E step finds, in coordinates."""

    score: Floats
    noise: Floats  # The Monte Carlo covariance of that score.
    complete: Floats  # The information, had the times been seen.
    missing: Floats  # What the bins lose of it.
    kept: list[Events]  # The last draw of each batch.


def _mean_loglik(problem: Problem, draws: list[Events]) -> Objective:
    def objective(theta: Floats) -> tuple[float, Floats]:
        terms = [problem.evaluator(theta, events).loglik_and_grad() for events in draws]
        values, gradients = zip(*terms, strict=True)
        return float(np.mean(values)), np.mean(gradients, axis=0)

    return objective


def _expect(
    problem: Problem, x: Floats, events: Events, draws: int, rng: np.random.Generator
) -> _Expectation:
    """One batch more than `draws` lets the chain settle at the new parameters."""
    assert isinstance(problem.data, Counts)
    theta, size = problem.space.theta(x), draws // _BATCHES
    chain = binned.latent_chain(problem.evaluator(theta, events), problem.data, rng)
    by_theta, kept = np.empty((_BATCHES + 1, size, theta.size)), []
    for batch in progress(by_theta, "E step"):
        for row, events in zip(batch, chain, strict=False):
            row[:] = problem.evaluator(theta, events).loglik_and_grad()[1]
        kept.append(events)
    scores = by_theta[1:] @ problem.space.jacobian(x).toarray()
    noise = np.atleast_2d(np.cov(scores.mean(axis=1).T)) / _BATCHES
    missing = np.atleast_2d(np.cov(scores.reshape(-1, x.size).T))
    complete = curvature(problem, _mean_loglik(problem, kept[1:]), x).among()
    return _Expectation(scores.mean(axis=(0, 1)), noise, complete, missing, kept[1:])


class _Step(NamedTuple):
    """An M step. Its length and Monte Carlo error are in standard errors, along the worst axis."""

    move: Floats
    length: float
    error: float
    information: Floats  # Without what cannot be told from Monte Carlo error.


def _maximise(found: _Expectation) -> _Step:
    """Along axes on which the complete information is 1, and the missing one a share of that."""
    curvatures, axes = np.linalg.eigh(found.complete)
    uphill = (axes * np.maximum(abs(curvatures), 1.0)) @ axes.T
    lost, axes = linalg.eigh(found.missing, uphill)
    # One axis loses nothing, as the counts fix the total. Rounding can take its noise below 0.
    noise = np.sum(axes * (found.noise @ axes), axis=0).clip(0)
    lost_error = np.sqrt(2 * lost.clip(0) * noise)  # By Monte Carlo.
    left, slopes = np.maximum(1 - lost, np.clip(2 * lost_error, 1e-3, 1)), found.score @ axes
    move = axes @ (slopes / left)
    sure = np.where(1 - lost > lost_error, 1.0, 0.0)
    onto = uphill @ (axes * sure) @ axes.T
    return _Step(
        move / max(1.0, abs(move).max() / _LONGEST_STEP),
        float(np.max(abs(slopes) / np.sqrt(left))),
        math.sqrt(np.max(noise / left)),
        onto @ (found.complete - found.missing) @ onto.T,
    )


def monte_carlo_em(
    problem: Problem, rng: np.random.Generator, tolerance: float = 0.1, max_draws: int = 20_000
) -> Fit:
    """It stops once the Monte Carlo error is below `tolerance` standard errors."""
    counts, space = problem.data, problem.space
    assert isinstance(counts, Counts)
    check_latent(count_events(counts), 'Give method="cascade", whose cost goes with the bins.')
    if not (isinstance(tolerance, numbers.Real) and tolerance > 0):
        raise ValueError(f"`tolerance` is {tolerance!r}. Give a number above 0, such as 0.1.")
    if not (isinstance(max_draws, numbers.Integral) and max_draws >= _FIRST_DRAWS):
        raise ValueError(f"`max_draws` is {max_draws!r}. Give a whole number from {_FIRST_DRAWS}.")

    kept = [counts.jitter(seed=rng)]
    x = search(problem, _mean_loglik(problem, kept))[0].x
    x = np.where(space.squares, np.maximum(abs(x), _OFF_THE_BOUND), x)
    draws, spent, converged = _FIRST_DRAWS, 0, False
    while not converged and (draws := min(draws, max_draws - spent)) >= _FIRST_DRAWS:
        found = _expect(problem, x, kept[-1], draws, rng)
        step, kept, spent = _maximise(found), found.kept, spent + draws
        x = np.clip(x + step.move, -space.reach, space.reach)
        converged = step.error < tolerance and step.length < 3 * tolerance
        if step.length < 3 * step.error:  # Only more draws can tell where to go.
            draws = int(draws * np.clip(1.5 * (step.error / tolerance) ** 2, 1, 3))

    optimum, notes = Optimum(x, math.nan, converged), []
    if not converged:
        notes.append(
            f"After {spent:,} draws of the times, the last step was {step.length:.2g} standard "
            f"errors long and its Monte Carlo error {step.error:.2g}. Raise `max_draws`, unless "
            "the bins are too wide to show the kernel."
        )
    objective = _mean_loglik(problem, kept)
    optimum = snapped_to_zero(
        problem, objective, optimum._replace(value=objective(space.theta(x))[0])
    )
    return make_fit(problem, "mcem", optimum, step.information, notes=notes)


METHODS = {"mcem": Method(monte_carlo_em, covers_counts, "counts, with any jump fixed", 3000)}
