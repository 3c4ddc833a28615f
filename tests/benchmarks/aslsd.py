"""An iteration of ASLSD, whose cost should hardly depend on the number of events."""

import numpy as np
from timing import Row, best_times

import hawkes_ppl as hp
from hawkes_ppl._estimators.methods import aslsd
from hawkes_ppl._estimators.methods.aslsd_descent import SCHEMES
from hawkes_ppl._estimators.methods.aslsd_loss import SampledLoss
from hawkes_ppl._estimators.problem import Problem

KERNELS = hp.kernels.Exponential(2.0), hp.kernels.Gaussian(1.5, 0.5), hp.kernels.PowerLaw(0.7, 1.0)


def iteration(kernel, n_events):
    """One with the default options, near the truth, once the allocation has adapted."""
    truth = hp.Process(1.5, 0.5, kernel)
    problem = Problem(truth.simulate(n_events / 3, seed=1), hp.Process(kernel=type(kernel)()))
    loss, x = (
        SampledLoss(problem, aslsd.SAMPLES_A_TYPE),
        problem.space.coordinates(problem.theta_of(truth)),
    )
    run = aslsd.Run(loss, SCHEMES["adam"], x, np.random.default_rng(1))
    run.descend(100, slowing=10.0)
    return lambda: run.descent.step(run.slope, 10.0)


def flat_cost():
    for kernel in KERNELS:
        many, few = (1e3 * t for t in best_times(iteration(kernel, 3e6), iteration(kernel, 3e4)))
        case = f"ASLSD iteration, {type(kernel).__name__}, 3e6 events"
        yield Row(case, many, "3e4 events", few, "ms", at_most=2)


CASES = (flat_cost,)
