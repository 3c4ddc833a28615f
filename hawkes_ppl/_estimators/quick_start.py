"""A quick fit under the default priors, from which samplers start."""

from hawkes_ppl._data import Counts, Events
from hawkes_ppl._data.notices import warn
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._estimators.blas_threads import one_blas_thread
from hawkes_ppl._estimators.default_priors import with_priors
from hawkes_ppl._estimators.methods import mle
from hawkes_ppl._estimators.modes import second_mode
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl._estimators.search import search
from hawkes_ppl._model import Process


@one_blas_thread()
def quick_start(data: Events | Counts, process: Process) -> dict[str, float | Floats]:
    """The highest mode of the posterior that a search finds, or nothing if none can be made.

    The priors keep it off the bounds, where the maximum of a weak likelihood often lies and no
    sampler can start. It warns of a second mode that holds real mass.
    """
    try:
        problem = Problem(data, process)
        likelihood = problem.loglik if isinstance(data, Events) else mle.binned_loglik(problem)
        objective = with_priors(problem, likelihood)
        best, *others = search(problem, objective)
    except ValueError:
        return {}
    if rival := second_mode(problem, objective, best, others):
        warn(
            f"{rival} Chains start at the highest and may never leave it, which R-hat cannot "
            "show. Start some in each, from hp.fit(...).modes, or give the process a part for "
            "each, such as a Mixture of two kernels."
        )
    return problem.values(problem.space.theta(best.x))
