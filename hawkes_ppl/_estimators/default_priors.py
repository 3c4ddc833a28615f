"""The default priors as a term of an objective. Links count as independent here."""

import numpy as np

from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._estimators.problem import Objective, Problem


def with_priors(problem: Problem, likelihood: Objective) -> Objective:
    def objective(theta: Floats) -> tuple[float, Floats]:
        value, gradient = likelihood(theta)
        return value + _log_prior(problem, theta, gradient), gradient

    return objective


def _log_prior(problem: Problem, theta: Floats, gradient: Floats) -> float:
    """Up to a constant, on the scale on which samplers move. It adds its gradient."""
    total = 0.0
    for name, prior in problem.priors.items():
        block = problem.space.blocks[name]
        x = theta[block.theta]
        first, *rest = (np.broadcast_to(a, block.shape).ravel() for a in prior.arguments)
        if prior.shift:
            first = first + prior.shift[1] * theta[problem.space.scaled_by(block)]
        with np.errstate(divide="ignore", invalid="ignore"):
            if prior.family in ("LogNormal", "Normal"):
                logs = prior.family == "LogNormal"
                z = ((np.log(x) if logs else x) - first) / rest[0]
                terms, slopes = -z * z / 2, -z / rest[0] / (x if logs else 1)
                if prior.shift:
                    np.add.at(
                        gradient, problem.space.scaled_by(block), prior.shift[1] * z / rest[0]
                    )
            elif prior.family == "VonMises":
                terms, slopes = rest[0] * np.cos(x - first), -rest[0] * np.sin(x - first)
            else:
                terms, slopes = first * np.log(x), first / x
                if prior.family == "Beta":
                    terms, slopes = terms + rest[0] * np.log1p(-x), slopes - rest[0] / (1 - x)
            gradient[block.theta] += slopes
        total += terms.sum()
    return total
