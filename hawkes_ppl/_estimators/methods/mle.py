"""Maximum likelihood, for exact times and under the Poisson approximation for counts."""

import numpy as np

from hawkes_ppl._data import Counts, Events
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._estimators import penalty as penalties
from hawkes_ppl._estimators.curvature import check_size, curvature
from hawkes_ppl._estimators.link_search import obstacle, profile_of, search_links
from hawkes_ppl._estimators.modes import second_mode_notes
from hawkes_ppl._estimators.problem import Objective, Problem
from hawkes_ppl._estimators.result import Fit, Method, make_fit
from hawkes_ppl._estimators.search import MANY_TYPES, search, snapped_to_zero
from hawkes_ppl._model import Evaluator, Process, binned, parameters_of

_EVENTS_A_LINK = 10


def is_smooth(process: Process) -> bool:
    """Whether the likelihood is continuous in all unknown parameters."""
    return not any(own.jumps and own.value is None for own in parameters_of(process).values())


def covers_events(data: Events | Counts, process: Process) -> bool:
    return isinstance(data, Events) and is_smooth(process)


def covers_counts(data: Events | Counts, process: Process) -> bool:
    return isinstance(data, Counts) and is_smooth(process)


def _maximised(problem: Problem, method: str, objective: Objective) -> Fit:
    check_size(problem)
    best, *others = search(problem, objective)
    best = snapped_to_zero(problem, objective, best)
    information = curvature(problem, objective, best.x)
    notes = second_mode_notes(problem, objective, best, others)
    return make_fit(
        problem, method, best, information, loglik=best.value, others=others, notes=notes
    )


def is_network(problem: Problem) -> bool:
    """Whether it is large or signed, and so gains by going target by target, and can."""
    return (problem.n_types >= MANY_TYPES or problem.program.has_link) and not obstacle(problem)


def exact(problem: Problem, rng: np.random.Generator, penalty: float | str = 0.0) -> Fit:
    """It maximises the log-likelihood less `penalty` times the sum of the links' sizes."""
    if penalty := penalties.chosen(problem, penalty):
        return make_fit(problem, "mle", search_links(profile_of(problem, penalty)), penalty=penalty)
    if not is_network(problem):
        return _maximised(problem, "mle", problem.loglik)
    profile = profile_of(problem)
    check_size(problem, profile.mask)
    best = search_links(profile)
    information = curvature(problem, problem.loglik, best.x, profile.curvature(best.x))
    notes = []
    n_links = np.count_nonzero(best.x[problem.space.blocks[problem.links].x])
    if n_links * _EVENTS_A_LINK > problem.n_events:
        notes.append(
            f"With {n_links:,} links in use for {problem.n_events:,} events, the fit follows much "
            'noise. Give penalty="held-out", or allow fewer links with hp.Sparse.'
        )
    loglik = None if problem.program.has_link else best.value  # That has a tether in it.
    return make_fit(problem, "mle", best, information, loglik=loglik, notes=notes)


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
    "mle": Method(
        exact, covers_events, "exact times, with any jump of the kernel fixed", is_general=True
    ),
    "binned": Method(approximate, covers_counts, "counts, with any jump fixed"),
}
