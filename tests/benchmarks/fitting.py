"""Whole fits, beside those of the dedicated libraries."""

import contextlib
import io
import time
import warnings
from functools import partial

import hawkesbook
import intensify
import numpy as np
from exponential import PROCESS
from hawkes import multivariate
from other_parts import OMORI, omori_events
from sampling import seconds_per_effective_draw, with_op
from timing import Row, best_times, run

import hawkes_ppl as hp
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl._estimators.search import maximise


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


def network(n_types):
    """Five links into each type, and 1e5 events."""
    rng, links = np.random.default_rng(1), np.zeros((n_types, n_types))
    for row in links:
        row[rng.choice(n_types, 5, replace=False)] = rng.uniform(0.05, 0.15, 5)
    process = hp.Process(
        np.full(n_types, 0.05), hp.Sparse(links > 0, links[links > 0]), PROCESS.kernel
    )
    return links, process.simulate(1e6 / n_types, seed=1)


def hundred_type_fit():
    """The rival knows the rate, and stops at the first iteration that is as near to the truth."""
    links, events = network(100)
    lists = [events.times[events.types == k] for k in range(100)]
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        from tick.hawkes import HawkesADM4

        def rival(iterations):
            model = HawkesADM4(2.0, max_iter=iterations, tol=0)
            np.random.seed(1)  # noqa: NPY002
            model.fit(lists, end_times=float(events.end))
            return np.linalg.norm(model.adjacency - links)

        error = np.linalg.norm(hp.fit(events).params["branching"] - links)
        needed = next((n for n in range(1, 10) if rival(n) <= error), 10)
        ours, theirs = best_times(partial(hp.fit, events), partial(rival, needed))
    name = f"tick's ADM4, {needed} iterations"
    yield Row("Fit of 100 types, 1e5 events, with errors", ours, name, theirs, "s", at_least=4)
    seconds, fit = once(partial(hp.fit, events, penalty="held-out"))
    case = "The same with a held-out penalty, which leaves {:.0%} of the error"
    case = case.format(np.linalg.norm(fit.params["branching"] - links) / error)
    yield Row(case, seconds, "without", ours, "s")


LARGE_FIT = """
import sys, time, warnings
import numpy as np, hawkes_ppl as hp
from scipy.sparse import coo_array
from timing import peak_memory
warnings.simplefilter("ignore")
n_types, is_sparse = int(sys.argv[1]), sys.argv[2] == "sparse"
rng = np.random.default_rng(1)
pairs = np.repeat(range(n_types), 5), rng.integers(n_types, size=5 * n_types)
mask = coo_array((np.ones(5 * n_types), pairs), (n_types, n_types))
truth = hp.Process(np.full(n_types, 0.05), hp.Sparse(mask, 0.1), hp.kernels.Exponential(2.0))
events, began = truth.simulate(1e6 / n_types, seed=1), time.process_time()
fit = hp.fit(events, hp.Process(branching=hp.Sparse(mask) if is_sparse else None))
assert fit.loglik > truth.loglik(events)
print(time.process_time() - began, peak_memory())
"""


def large_fits():
    for n_types, kind in (1000, "dense"), (5000, "sparse"):
        seconds, peak = run(LARGE_FIT, n_types, kind)
        case = f"Peak memory to fit {n_types:,} {kind} types to 1e5 events, in {seconds:.0f} s"
        yield Row(case, peak, "limit", 2, "GB", at_most=1)


def renewal_fit():
    for shape, scale in (3, 1.2), (1 / 3, 0.2):
        truth = hp.Process(hp.renewal.Weibull(shape, scale), 0.5, hp.kernels.Exponential(1))
        problem = Problem(truth.simulate(1e4, seed=1), hp.Process(hp.renewal.Weibull()))
        ours, one = best_times(
            partial(hp.fit, problem.data, problem.process),
            partial(maximise, problem, problem.loglik, problem.start(problem.scales.lag)),
        )
        case = f"Renewal fit of {problem.n_events:,} events, shape {shape:.2g}"
        yield Row(case, ours, "one start", one, "s")


def importance_sampling():
    """Ours includes the fit. Neither includes compiling, and nutpie's includes a short tuning."""
    events = PROCESS.simulate(1e5, seed=1)
    [ours] = best_times(lambda: hp.posterior(hp.fit(events), seed=1))
    theirs = 1000 * seconds_per_effective_draw(with_op, events)
    yield Row("1,000 effective draws of a fit, 1e5 events", ours, "nutpie", theirs, "s", at_least=8)


CASES = (
    default_fit,
    ten_type_fit,
    hundred_type_fit,
    large_fits,
    omori_fit,
    renewal_fit,
    importance_sampling,
)
