"""Our two ways to a value and its gradient, as functions of no arguments."""

import numpy as np
import pymc as pm

import hawkes_ppl as hp


def direct(process, events):
    return lambda: process.loglik_and_grad(events)


def through_pymc(process, events):
    """The function that NUTS calls, with a log-normal prior on every parameter."""
    with pm.Model() as model:
        priors = {n: pm.LogNormal(n, np.log(v), 1) for n, v in process.params.items()}
        symbolic = process.replace(**priors)
        front = hp.Hawkes if events.types is None else hp.MultivariateHawkes
        front("y", symbolic.baseline, symbolic.branching, symbolic.kernel, observed=events)
    function = model.logp_dlogp_function(ravel_inputs=True, mode="NUMBA")._pytensor_function
    function.trust_input = True
    point = np.concatenate([np.log(value).ravel() for value in process.params.values()])
    return lambda: function(point)


WAYS = {"`loglik_and_grad`": direct, "PyMC": through_pymc}
