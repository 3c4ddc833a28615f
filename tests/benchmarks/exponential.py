"""Value plus full gradient, and simulation, beside the dedicated libraries."""

import hawkesbook
import numpy as np
from hawkes import multivariate, univariate
from intensify._libintensify import likelihood as intensify
from intensify._libintensify import simulation as intensify_simulation
from models import WAYS
from timing import Row, best_times

import hawkes_ppl as hp

PROCESS = hp.Process(0.5, 0.5, hp.kernels.Exponential(2.0))  # One event a unit of time.


def race(case, process, events, rivals, target):
    """Our two ways beside the fastest rival. All must agree on the value."""
    for rival in rivals.values():
        np.testing.assert_allclose(-rival()[0], process.loglik(events), rtol=1e-9)
    ours = [way(process, events) for way in WAYS.values()]
    times = np.array(best_times(*ours, *rivals.values(), seconds=3)) * 1e9 / len(events)
    theirs, rival = min(zip(times[len(ours) :], rivals, strict=True))
    for way, time in zip(WAYS, times, strict=False):
        yield Row(f"{case}, {way}", time, rival, theirs, "ns", at_least=target)


def one_type():
    for label, end in {"1e5": 1e5, "1e6": 1e6}.items():
        events = PROCESS.simulate(end, seed=1)
        times, params = events.times.copy(), univariate.Parameters(0.5, 0.5, 2.0)
        rivals = {
            "intensify": lambda t=times, e=end: intensify.uni_exp_neg_ll_with_grad(
                t, e, 0.5, 0.5, 2.0
            ),
            "hawkes-rs": lambda t=times, e=end, p=params: (
                univariate.negative_log_likelihood_and_gradient(p, t, e)
            ),
        }
        yield from race(f"One type, {label} events", PROCESS, events, rivals, 8)
        x, out = -np.diff(times), np.empty(times.size - 1)
        both = best_times(
            lambda e=events: PROCESS.loglik_and_grad(e), lambda x=x, o=out: np.exp(x, o)
        )
        ours, exp = np.array(both) * 1e9 / len(events)
        yield Row(f"One type, {label} events", ours, "one `np.exp` pass", exp, "ns")


def ten_types():
    rng = np.random.default_rng(1)
    baseline, branching = np.full(10, 0.05), rng.uniform(0.02, 0.08, (10, 10))
    process = hp.Process(baseline, branching, hp.kernels.Exponential(2.0))
    events = process.simulate(1e5, seed=1)
    times, types = events.times.copy(), events.types.astype(np.int64)

    params = multivariate.Parameters(baseline, branching, 2.0)
    lists = [times[types == k] for k in range(10)]
    rival = lambda: multivariate.negative_log_likelihood_and_gradient(params, lists, 1e5)  # noqa: E731
    yield from race("10 types, one rate", process, events, {"hawkes-rs": rival}, 8)

    rates = rng.uniform(1, 3, (10, 10))
    arguments = times, types, 1e5, 10, baseline, branching.ravel(), rates.ravel()
    rivals = {"intensify": lambda: intensify.mv_exp_dense_neg_ll_with_grad(*arguments)}
    yield from race(
        "10 types, a rate per pair", process.replace(kernel_rate=rates), events, rivals, 15
    )

    rates = rates[:, :1]
    arguments = *arguments[:-1], rates.repeat(10)
    yield from race(
        "10 types, a rate per target", process.replace(kernel_rate=rates), events, rivals, 15
    )


def sequences():
    spread = np.random.default_rng(1).uniform(0.9, 1.1, (3, 1000))
    process = hp.Process(0.5 * spread[0], 0.5 * spread[1], hp.kernels.Exponential(2 * spread[2]))
    many, one = process.simulate(101, seed=1), PROCESS.simulate(1e5, seed=1)
    for name, way in WAYS.items():
        times = best_times(way(process, many), way(PROCESS, one))
        ours, single = np.array(times) * 1e9 / [len(many), len(one)]
        case = f"1,000 sequences with their own parameters, {name}"
        yield Row(case, ours, "one sequence", single, "ns", at_most=1.5)


def simulation():
    theta, n = np.array([0.5, 1.0, 2.0]), 1_000_000
    rivals = {
        "hawkesbook, composition": lambda: hawkesbook.exp_simulate_by_composition(theta, n),
        "hawkesbook, thinning": lambda: hawkesbook.exp_simulate_by_thinning(theta, n),
        "intensify, thinning": lambda: intensify_simulation.simulate_uni_exp_hawkes(
            n, 0.5, 0.5, 2.0, 1
        ),
        "intensify, branching": lambda: intensify_simulation.simulate_uni_exp_branching(
            n, 0.5, 0.5, 2.0, 1
        ),
    }
    ours, *times = best_times(lambda: PROCESS.simulate(n, seed=1), *rivals.values(), seconds=4)
    theirs, rival = min(zip(times, rivals, strict=True))
    yield Row("Simulation, 1e6 events", ours * 1e9 / n, rival, theirs * 1e9 / n, "ns", at_least=1)


CASES = one_type, ten_types, sequences, simulation
