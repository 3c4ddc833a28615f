"""Draws from a `Fit`."""

import numpy as np

from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl._estimators.result import Fit, covariance_of, is_approximate, threads_of, unfitted
from hawkes_ppl._model.draws import Draws
from hawkes_ppl._parts.parameters import FINITE

_MOST_NUMBERS = 20_000_000  # Of all draws together.
_FEWEST_DRAWS = 20


def normal_draws(fit: Fit, size: int, rng: np.random.Generator) -> Draws:
    """From the normal approximation in free coordinates, or the estimate if there is none."""
    problem = Problem(fit.data, unfitted(fit), threads_of(fit))
    space, estimate = problem.space, problem.theta_of(fit.process)
    thetas, size = [estimate], min(size, max(_MOST_NUMBERS // estimate.size, _FEWEST_DRAWS))
    if covariance := covariance_of(fit):
        x = space.coordinates(estimate)
        points = x + (covariance.root @ rng.standard_normal((covariance.root.shape[1], size))).T
        # On its bound, a parameter has lost its correlations with the others. So it stays.
        points[:, space.squares & (x == 0)] = 0
        drawn = [space.theta(np.clip(point, -space.reach, space.reach)) for point in points]
        if any(block.domain == FINITE for block in space.blocks.values()):
            # Such a parameter can make a baseline or an impact negative.
            drawn = [theta for theta in drawn if np.isfinite(problem.loglik(theta)[0])]
        thetas = drawn or thetas
    template = problem.process.replace(**dict.fromkeys(problem.unknown))
    draws = Draws.of_thetas(fit.data, template, problem.shapes, np.array([thetas]))
    return draws._replace(approximate=is_approximate(fit))
