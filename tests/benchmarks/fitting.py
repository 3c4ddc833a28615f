"""Whole fits, beside those of the dedicated libraries."""

import time
import warnings
from functools import partial

import hawkesbook
import intensify
import numpy as np
from exponential import PROCESS
from hawkes import multivariate
from other_parts import OMORI, omori_events
from timing import Row, best_times

import hawkes_ppl as hp


def once(function):
    began = time.perf_counter()
    result = function()
    return time.perf_counter() - began, result


def default_fit():
    events = PROCESS.simulate(1e5, seed=1)
    times = events.times.copy()

    def rival():
        model = intensify.Hawkes(mu=0.3, kernel=intensify.ExponentialKernel(alpha=0.3, beta=1.0))
        return model.fit(times, T=events.end)

    assert hp.fit(events).loglik >= rival().log_likelihood - 1e-6
    ours, theirs = best_times(lambda: hp.fit(events), rival, seconds=2)
    yield Row("Fit of 1e5 events", ours, "intensify, one start", theirs, "s", at_least=1)


def ten_type_fit():
    """The rival has one start, one rate for all types, and no standard errors."""
    matrices = {
        20: 0.3 * np.eye(10) + 0.2 * np.roll(np.eye(10), 1, axis=1),
        100: np.random.default_rng(1).uniform(0.02, 0.08, (10, 10)),
    }
    for links, branching in matrices.items():
        events = hp.Process(np.full(10, 0.05), branching, PROCESS.kernel).simulate(1e5, seed=1)
        lists = [events.times[events.types == k] for k in range(10)]
        theirs, rival = once(partial(multivariate.fit, lists, events.end))
        with warnings.catch_warnings(action="ignore"):  # Absent links are on their bound.
            assert hp.fit(events).loglik >= -rival.negative_log_likelihood
            [ours] = best_times(partial(hp.fit, events))
        name = "hawkes-rs" if rival.converged else "hawkes-rs, unconverged"
        yield Row(f"Fit of 10 types, {links} links, 1e5 events", ours, name, theirs, "s", 30)


def omori_fit():
    events, theta = omori_events(50_000), np.array([0.5, 0.03, 0.01, 1.3])
    [ours] = best_times(lambda: hp.fit(events, hp.Process(kernel=hp.kernels.Omori())))
    hawkesbook.power_log_likelihood(events.times[:9].copy(), events.end, theta)
    theirs, value = once(
        lambda: hawkesbook.power_log_likelihood(events.times.copy(), events.end, theta)
    )
    np.testing.assert_allclose(value, OMORI.loglik(events), rtol=1e-8)
    yield Row("Omori fit of 50,000 events", ours, "one hawkesbook value", theirs, "s", at_least=1)


CASES = default_fit, ten_type_fit, omori_fit
