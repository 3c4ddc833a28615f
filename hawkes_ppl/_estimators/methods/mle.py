"""Maximum likelihood, for exact times and for the likelihoods of counts in closed form."""

import numpy as np

from hawkes_ppl._data import Counts, Events
from hawkes_ppl._estimators import penalty as penalties
from hawkes_ppl._estimators.bin_width import short_kernel_notes
from hawkes_ppl._estimators.curvature import check_size, curvature
from hawkes_ppl._estimators.default_priors import with_priors
from hawkes_ppl._estimators.link_search import obstacle, profile_of, search_links
from hawkes_ppl._estimators.modes import second_mode_notes
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl._estimators.result import Fit, Method, make_fit
from hawkes_ppl._estimators.search import MANY_TYPES, snapped_to_zero
from hawkes_ppl._estimators.settling import settled_search
from hawkes_ppl._model import Process, parameters_of
from hawkes_ppl._model.merging import checked_merging

_EVENTS_A_LINK = 10


def is_smooth(process: Process) -> bool:
    """Whether the likelihood is continuous in all unknown parameters."""
    return not any(own.jumps and own.value is None for own in parameters_of(process).values())


def covers_events(data: Events | Counts, process: Process) -> bool:
    return isinstance(data, Events) and is_smooth(process)


def covers_counts(data: Events | Counts, process: Process) -> bool:
    return isinstance(data, Counts) and is_smooth(process)


def _maximised(problem: Problem, method: str) -> Fit:
    check_size(problem)
    anchors = [name for name in problem.unknown if parameters_of(problem.process)[name].anchors]
    objective = with_priors(problem, problem.loglik, anchors) if anchors else problem.loglik
    best, *others = settled_search(problem, objective)
    best = snapped_to_zero(problem, objective, best)
    information, theta = curvature(problem, objective, best.x), problem.space.theta(best.x)
    notes = second_mode_notes(problem, problem.loglik, best, others)
    notes += short_kernel_notes(problem, theta)
    return make_fit(problem, method, best, information, others=others, notes=notes)


def is_network(problem: Problem) -> bool:
    """Whether it is large or signed, and so gains by going target by target, and can."""
    return (problem.n_types >= MANY_TYPES or problem.program.has_link) and not obstacle(problem)


def exact(
    problem: Problem,
    rng: np.random.Generator,
    penalty: float | str = 0.0,
    merge_pairs: bool | None = None,
) -> Fit:
    """It maximises the log-likelihood less `penalty` times the sum of the links' sizes."""
    problem.merging = checked_merging(merge_pairs, problem.program.has_spread)
    if penalty := penalties.chosen(problem, penalty):
        return make_fit(problem, "mle", search_links(profile_of(problem, penalty)), penalty=penalty)
    if not is_network(problem):
        return _maximised(problem, "mle")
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


def poisson(problem: Problem, rng: np.random.Generator) -> Fit:
    return _maximised(problem, "binned")


def cascade(problem: Problem, rng: np.random.Generator) -> Fit:
    return _maximised(problem, "cascade")


_COUNTS = "counts, with any jump fixed"
METHODS = {
    "mle": Method(
        exact, covers_events, "exact times, with any jump of the kernel fixed", is_general=True
    ),
    "cascade": Method(cascade, covers_counts, _COUNTS, is_general=True),
    "binned": Method(poisson, covers_counts, _COUNTS),
}
