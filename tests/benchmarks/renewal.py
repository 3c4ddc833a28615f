"""Renewal Hawkes processes, on the models of Stindl (2019)."""

import time

import arviz as az
import numpy as np
import pymc as pm
from models import direct
from timing import Row, best_times

import hawkes_ppl as hp

MODELS = {  # Section 4.4.1.
    "Weibull shape 3": hp.Process(hp.renewal.Weibull(3, 1.2), 0.5, hp.kernels.Exponential(1)),
    "Weibull shape 1/3": hp.Process(hp.renewal.Weibull(1 / 3, 0.2), 0.5, hp.kernels.Exponential(1)),
}


def first_events(process, n):
    times = process.simulate(n, seed=1).times
    return hp.Events(times[:n], end=times[n])


def numpy_filter(events, shape, scale, branching, rate):
    """The value alone, vectorised over all candidates."""
    nodes = np.append(0.0, events.times)
    weights, spent = np.zeros(nodes.size), np.zeros(nodes.size)
    weights[0], level, value = 1.0, 0.0, 0.0
    for i in range(1, nodes.size):
        level = (level + (i > 1)) * np.exp(-rate * (nodes[i] - nodes[i - 1]))
        waits = nodes[i] - nodes[:i]
        integrals = (waits / scale) ** shape
        weights[:i] *= np.exp(spent[:i] - integrals)
        spent[:i], weights[i] = integrals, shape * (weights[:i] @ (integrals / waits))
        weights[:i] *= branching * rate * level
        weights[: i + 1] /= (norm := weights[: i + 1].sum())
        value += np.log(norm)
    tail = weights @ np.exp(spent - ((events.end - nodes) / scale) ** shape)
    return value + np.log(tail) + branching * np.expm1(-rate * (events.end - events.times)).sum()


def filters():
    for name, process in MODELS.items():
        events, params = first_events(process, 5000), process.params.values()
        np.testing.assert_allclose(numpy_filter(events, *params), process.loglik(events), 1e-10)
        rival = lambda e=events, p=params: numpy_filter(e, *p)  # noqa: E731
        ours, theirs = np.array(best_times(direct(process, events), rival, seconds=2)) * 1e3
        yield Row(f"{name}, 5,000 events", ours, "NumPy full filter", theirs, "ms", at_least=50)
        calls = [direct(process, first_events(process, n)) for n in (100_000, 10_000)]
        large, small = np.array(best_times(*calls, seconds=2)) * 1e3
        yield Row(f"{name}, 1e5 events", large, "1e4 events", small, "ms", at_most=10)


def bursts():
    """With one immigrant in fifty events, the filter keeps over a thousand candidates."""
    trades = hp.Process(hp.renewal.Weibull(0.3, 1), 0.98, hp.kernels.Exponential(10))
    times, calm = np.unique(trades.simulate(8000, seed=1).times), MODELS["Weibull shape 1/3"]
    bursty = hp.Events(times[:20_000], end=times[20_000])
    calls = direct(trades, bursty), direct(calm, first_events(calm, 20_000))
    ours, theirs = np.array(best_times(*calls, seconds=2)) * 1e9 / 20_000
    yield Row("Weibull shape 0.3, branching 0.98", ours, "branching 0.5", theirs, "ns")


def whole_run():
    """The first model of Table 5.6.1: 4 chains of 1,000 + 1,000 draws, on one core."""
    law, kernel = hp.renewal.Weibull([3, 1 / 3], [1.2, 0.2]), hp.kernels.Exponential(1)
    events = hp.Process(law, [[0.7, 0.2], [0.1, 0.3]], kernel).simulate(170, seed=1)
    began = time.perf_counter()
    with pm.Model():
        hp.RenewalHawkes("y", observed=events)
        idata = pm.sample(
            chains=4, cores=1, nuts_sampler="nutpie", random_seed=1, progressbar=False
        )
    seconds, worst = (
        time.perf_counter() - began,
        float(az.summary(idata)["r_hat"].astype(float).max()),
    )
    yield Row(
        f"NUTS for two renewal types, {len(events):,} events, R-hat {worst:.2f}",
        seconds,
        "the published point estimate",
        20.2 * 3600,
        "s",
    )


CASES = filters, bursts, whole_run
