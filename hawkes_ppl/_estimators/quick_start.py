"""A quick fit under the default priors, from which samplers start."""

import numpy as np

from hawkes_ppl._data import Counts, Events
from hawkes_ppl._data.notices import warn
from hawkes_ppl._engine.core.layout import Data, Floats
from hawkes_ppl._estimators import penalty
from hawkes_ppl._estimators.bin_width import short_kernel_notes
from hawkes_ppl._estimators.blas_threads import one_blas_thread
from hawkes_ppl._estimators.curvature import check_size
from hawkes_ppl._estimators.default_priors import with_priors
from hawkes_ppl._estimators.link_search import profile_of, search_links
from hawkes_ppl._estimators.methods import mle
from hawkes_ppl._estimators.modes import second_mode
from hawkes_ppl._estimators.problem import Objective, Problem
from hawkes_ppl._estimators.search import maximise
from hawkes_ppl._estimators.settling import settled_search
from hawkes_ppl._estimators.signed_profile import SignedProfile
from hawkes_ppl._model import Process, binned
from hawkes_ppl._model.evaluation import data_of
from hawkes_ppl._model.fence import fence_for
from hawkes_ppl._model.merging import Merging
from hawkes_ppl._model.traits import is_density
from hawkes_ppl._parts.base import Background

_OFF_THE_BOUND = 0.2  # Of a coordinate at a usual start.
_STEPS = 30


@one_blas_thread()
def quick_start(
    data: Events | Counts, process: Process, approximate: binned.Approximation = False
) -> dict[str, float | Floats]:
    """The highest mode of the posterior that a search finds, or nothing if none can be made.

    The priors keep it off the bounds, where the maximum of a weak likelihood often lies and no
    sampler can start. It warns of a second mode that holds real mass. The exact model of counts
    starts from the cascade.
    """
    try:
        problem = Problem(
            data, process, 1, isinstance(data, Counts) and (approximate or binned.CASCADE)
        )
        problem.merging = None if problem.program.has_spread else False
        return _highest_mode(problem, approximate)
    except ValueError:
        return {}


@one_blas_thread()
def settled_start(
    events: Events, process: Process, merge_pairs: Merging, threads: int
) -> tuple[dict[str, float | Floats], Background | None, Data]:
    """Under a spread: that mode, the background there, and the data that a sampler is to use."""
    problem = Problem(events, process, threads)
    problem.merging = merge_pairs or None
    values = _highest_mode(problem)
    data = data_of(problem.process, events) if merge_pairs is False else problem.engine_data
    return values, problem.process.background, data


def _highest_mode(
    problem: Problem, approximate: binned.Approximation = False
) -> dict[str, float | Floats]:
    if problem.program.has_spread:
        problem.fence = fence_for(problem.events)
    objective = with_priors(problem, problem.loglik)
    if mle.is_network(problem):
        return _of_network(problem, objective)
    check_size(problem)
    best, *others = settled_search(problem, objective)
    if rival := second_mode(problem, objective, best, others):
        warn(
            f"{rival} Chains start at the highest and may never leave it, which R-hat cannot "
            "show. Start some in each, from hp.fit(...).modes, or give the process a part for "
            "each, such as a Mixture of two kernels."
        )
    theta = problem.space.theta(best.x)
    for note in short_kernel_notes(problem, theta) if approximate == binned.CASCADE else ():
        warn(note)
    return problem.values(theta)


def _of_network(problem: Problem, posterior: Objective) -> dict[str, float | Floats]:
    """A penalty stands in for the priors, which then take the estimate off its bounds."""
    if problem.program.has_link:  # Its links take their priors as they are.
        x = search_links(SignedProfile(problem, priors=True)).x
        return problem.values(problem.space.theta(maximise(problem, posterior, x, _STEPS).x))
    cost = penalty.usual(problem) if is_density(problem.process.kernel) else 0.0
    x, floor = search_links(profile_of(problem, cost)).x, problem.start(problem.scales.lag)
    x = np.where(problem.space.squares, np.maximum(abs(x), _OFF_THE_BOUND * floor), x)
    return problem.values(problem.space.theta(maximise(problem, posterior, x, _STEPS).x))
