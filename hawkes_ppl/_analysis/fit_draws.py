"""Draws from a `Fit`: by importance sampling where that applies, else by its standard errors."""

import numpy as np

from hawkes_ppl import links
from hawkes_ppl._analysis import importance
from hawkes_ppl._data.notices import warn
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl._estimators.result import (
    Fit,
    approximation_of,
    covariance_of,
    options_of,
    threads_of,
    unfitted,
)
from hawkes_ppl._model import merging
from hawkes_ppl._model.draws import Draws
from hawkes_ppl._parts.excesses import Excesses
from hawkes_ppl._parts.parameters import FINITE

_DRAWS, _FEWEST_DRAWS = 1000, 20
_MOST_NUMBERS = 20_000_000  # Of all draws together.
_MANY_PAIRS = 50_000
_FEWEST_EFFECTIVE, _ENOUGH_EFFECTIVE = 100, 400
# Those whose estimate is the top of an unbiased likelihood.
_EXACT_METHODS = ("mle", "em", "cascade")
_MOST_MODES, _FURTHEST_BELOW = 3, 10.0
_REMEDY = "Sample with NUTS: give the process to hp.Hawkes or hp.BinnedHawkes, and call pm.sample."


def draws_of_fit(fit: Fit, rng: np.random.Generator) -> tuple[Draws, float | None]:
    """With the Pareto k of their weights, if importance sampling was tried."""
    problem = Problem(fit.data, unfitted(fit), threads_of(fit), approximation_of(fit.method))
    is_exact = fit.method in _EXACT_METHODS and not fit.penalty
    if problem.program.has_spread:  # Thousands of evaluations pay for merging sooner than a fit.
        asked = options_of(fit).get("merge_pairs")
        problem.merging = (
            merging.n_pairs(problem.engine_data) > _MANY_PAIRS if asked is None else bool(asked)
        )
    error = None
    if is_exact and importance.affordable_batches(problem):
        problem.merge_around(problem.theta_of(fit.process))
        thetas, k = _corrected(fit, problem, rng)
        error = merging.measured_error(problem.evaluator(thetas[0]), thetas)
    else:
        thetas, k = _normal(fit, problem, rng), None
        if is_exact and (n := sum(np.count_nonzero(np.isnan(x)) for x in fit.stderr.values())):
            warn(
                "The fit is too large for importance sampling, so the draws are from its normal "
                f"approximation. That leaves out the uncertainty of {n:,} estimates without a "
                f"standard error. {_REMEDY}"
            )
    template = problem.process.replace(**dict.fromkeys(problem.unknown))
    draws = Draws.of_thetas(fit.data, template, problem.shapes, thetas[None])
    return draws._replace(approximate=problem.approximate, merge_error=error), k


def _corrected(fit: Fit, problem: Problem, rng: np.random.Generator) -> tuple[Floats, float]:
    near = [process for value, process in fit.modes if value > fit.loglik - _FURTHEST_BELOW]
    modes = [problem.theta_of(process) for process in (fit.process, *near[:_MOST_MODES])]
    weighted = importance.sample(problem, modes, _DRAWS, rng)
    state = f"Pareto k is {weighted.k:.2f}, with {weighted.size:.0f} effective draws"
    if weighted.size < _FEWEST_EFFECTIVE:
        warn(
            f"Importance sampling has failed: {state}. So the draws are from the fit's normal "
            f"approximation, which is poor here. {_REMEDY}"
        )
        return _normal(fit, problem, rng), weighted.k
    if weighted.k > importance.HIGHEST_K or weighted.size < _ENOUGH_EFFECTIVE:
        warn(f"The draws of this fit may miss a part of the posterior: {state}. {_REMEDY}")
    return weighted.resampled(_DRAWS, rng), weighted.k


def _normal(fit: Fit, problem: Problem, rng: np.random.Generator) -> Floats:
    """In free coordinates, or the estimate alone if it has no covariance."""
    space, estimate = problem.space, problem.theta_of(fit.process)
    if (covariance := covariance_of(fit)) is None:
        return estimate[None]
    x, size = space.coordinates(estimate), _MOST_NUMBERS // estimate.size
    shape = covariance.root.shape[1], np.clip(size, _FEWEST_DRAWS, _DRAWS)
    points = x + (covariance.root @ rng.standard_normal(shape)).T
    # On its bound, a parameter has lost its correlations with the others. So it stays.
    points[:, space.squares & (x == 0)] = 0
    thetas = space.theta(np.clip(points, -space.reach, space.reach, out=points))
    signed = [name for name, block in space.blocks.items() if block.domain == FINITE]
    is_positive = isinstance(problem.process.link, links.Softplus | links.Exponential)
    may_be_negative = any(name.startswith("impact") or not is_positive for name in signed)
    if may_be_negative or isinstance(problem.process.marks, Excesses):
        # A draw may have a negative intensity or impact, or excesses without a mean.
        thetas = thetas[[np.isfinite(problem.loglik(theta)[0]) for theta in thetas]]
    return thetas if len(thetas) else estimate[None]
