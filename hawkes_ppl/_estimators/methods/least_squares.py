"""The minimum of the exact squared loss, with standard errors from a sandwich."""

import numpy as np

from hawkes_ppl._data import Counts, Events
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._estimators.curvature import curvature
from hawkes_ppl._estimators.modes import second_mode_notes
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl._estimators.result import Fit, Method, make_fit
from hawkes_ppl._estimators.search import search, snapped_to_zero
from hawkes_ppl._model import Process, squared_loss


def covers(data: Events | Counts, process: Process) -> bool:
    return isinstance(data, Events) and squared_loss.is_exact(process.baseline, process.kernel)


def least_squares(problem: Problem, rng: np.random.Generator) -> Fit:
    # Divided by twice a typical intensity, the loss is curved like a log-likelihood.
    space, rates = problem.space, problem.scales.rates
    scale = 2 * float(np.sum(rates**2) / np.sum(rates))

    def objective(theta: Floats) -> tuple[float, Floats]:
        loss, gradient = squared_loss.loss_and_grad(problem.evaluator(theta))
        return -loss / scale, -gradient / scale

    best, *others = search(problem, objective)
    best = snapped_to_zero(problem, objective, best)
    chosen = space.in_theta
    jacobian = space.jacobian(best.x).toarray()[chosen] / scale
    by_theta = squared_loss.gradient_covariance(problem.evaluator(space.theta(best.x)), chosen)
    bread = curvature(problem, objective, best.x).among()
    information = bread @ np.linalg.pinv(jacobian.T @ by_theta @ jacobian, 1e-12) @ bread
    notes = second_mode_notes(problem, objective, best, others)
    return make_fit(problem, "least-squares", best, information, others=others, notes=notes)


METHODS = {
    "least-squares": Method(least_squares, covers, f"exact times and {squared_loss.SCOPE}", 3000)
}
