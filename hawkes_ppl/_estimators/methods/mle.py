"""Maximum likelihood, for exact times and under the Poisson approximation for counts."""

import numpy as np

from hawkes_ppl._data import Counts, Events
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._estimators.modes import second_mode_notes
from hawkes_ppl._estimators.problem import Objective, Problem
from hawkes_ppl._estimators.result import Fit, Method, make_fit
from hawkes_ppl._estimators.search import curvature, search, snapped_to_zero
from hawkes_ppl._model import Evaluator, Process, binned, parameters_of


def is_smooth(process: Process) -> bool:
    """Whether the likelihood is continuous in all unknown parameters."""
    return not any(own.jumps and own.value is None for own in parameters_of(process).values())


def covers_events(data: Events | Counts, process: Process) -> bool:
    return isinstance(data, Events) and is_smooth(process)


def covers_counts(data: Events | Counts, process: Process) -> bool:
    return isinstance(data, Counts) and is_smooth(process)


def _maximised(problem: Problem, method: str, objective: Objective) -> Fit:
    best, *others = search(problem, objective)
    best = snapped_to_zero(problem, objective, best)
    information = curvature(problem, objective, best.x)
    notes = second_mode_notes(problem, objective, best, others)
    return make_fit(
        problem, method, best, information, loglik=best.value, others=others, notes=notes
    )


def exact(problem: Problem, rng: np.random.Generator) -> Fit:
    return _maximised(problem, "mle", problem.loglik)


def binned_loglik(problem: Problem) -> Objective:
    """That of the Poisson approximation."""
    assert isinstance(problem.data, Counts)
    cells, program = binned.cell_data(problem.data), binned.approximate_program(problem.program)

    def objective(theta: Floats) -> tuple[float, Floats]:
        return Evaluator(cells, program, frozen(theta.view())).loglik_and_grad()

    return objective


def approximate(problem: Problem, rng: np.random.Generator) -> Fit:
    return _maximised(problem, "binned", binned_loglik(problem))


METHODS = {
    "mle": Method(exact, covers_events, "exact times, with any jump of the kernel fixed"),
    "binned": Method(approximate, covers_counts, "counts, with any jump fixed"),
}
