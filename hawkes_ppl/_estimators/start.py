"""A quick fit under the default priors, from which samplers start."""

import numpy as np

from hawkes_ppl._data import Counts, Events
from hawkes_ppl._engine.layout import Floats
from hawkes_ppl._estimators import mle
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl._estimators.search import search
from hawkes_ppl._estimators.threads import one_blas_thread
from hawkes_ppl._model import Process


@one_blas_thread()
def quick_start(data: Events | Counts, process: Process) -> dict[str, float | Floats]:
    """The highest mode of the posterior that a search finds, or nothing if none can be made.

    The priors keep it off the bounds, where the maximum of a weak likelihood often lies and no
    sampler can start.
    """
    try:
        problem = Problem(data, process)
        likelihood = problem.loglik if isinstance(data, Events) else mle.binned_loglik(problem)

        def objective(theta: Floats) -> tuple[float, Floats]:
            value, gradient = likelihood(theta)
            return value + _log_prior(problem, theta, gradient), gradient

        return problem.values(problem.space.theta(search(problem, objective)[0].x))
    except ValueError:
        return {}


def _log_prior(problem: Problem, theta: Floats, gradient: Floats) -> float:
    """Up to a constant, on the scale on which samplers move. It adds its gradient."""
    total = 0.0
    for name, prior in problem.priors.items():
        block = problem.space.blocks[name]
        x = theta[block.theta]
        first, *rest = (np.broadcast_to(a, block.shape).ravel() for a in prior.arguments)
        if prior.shift:
            first = first + prior.shift[1] * theta[problem.space.leader(block)]
        with np.errstate(divide="ignore", invalid="ignore"):
            if prior.family in ("LogNormal", "Normal"):
                logs = prior.family == "LogNormal"
                z = ((np.log(x) if logs else x) - first) / rest[0]
                terms, slopes = -z * z / 2, -z / rest[0] / (x if logs else 1)
                if prior.shift:
                    np.add.at(gradient, problem.space.leader(block), prior.shift[1] * z / rest[0])
            elif prior.family == "VonMises":
                terms, slopes = rest[0] * np.cos(x - first), -rest[0] * np.sin(x - first)
            else:
                terms, slopes = first * np.log(x), first / x
                if prior.family == "Beta":
                    terms, slopes = terms + rest[0] * np.log1p(-x), slopes - rest[0] / (1 - x)
            gradient[block.theta] += slopes
        total += terms.sum()
    return total
