"""Kernels without a recursion of their own, and the parents under any kernel."""

import numpy as np
from models import direct
from timing import Row, best_times

import hawkes_ppl as hp

OMORI = hp.Process(0.5, 0.03, hp.kernels.Omori(0.01, 1.3))
SMOOTH = {
    "`Gamma(2.5, 0.5)`": hp.Process(0.5, 0.5, hp.kernels.Gamma(2.5, 0.5)),
    "`LogNormal(0.8, 4)`": hp.Process(0.5, 0.5, hp.kernels.LogNormal(0.8, 4.0)),
}


def plain(n):
    return hp.Events(np.random.default_rng(1).uniform(0, 365, n), end=365)


def clustered(n):
    """300 bursts in a year, whose lags from their start range from seconds to months."""
    rng = np.random.default_rng(1)
    starts = rng.choice(rng.uniform(0, 365, 300), n)
    return hp.Events((starts + 0.01 * rng.pareto(0.5, n)) % 365, end=365)


def smooth_kernels():
    for make in plain, clustered:
        many, few = make(110_000), make(11_000)
        for name, process in SMOOTH.items():
            calls = direct(process, many), direct(OMORI, many), direct(process, few)
            ours, omori, small = np.array(best_times(*calls, seconds=3)) * 1e3
            case = f"{name}, 110,000 {make.__name__} events in a year"
            yield Row(case, ours, "Omori", omori, "ms", at_most=2)
            yield Row(case, ours, "11,000 events", small, "ms", at_most=13)


def diagnostics():
    gamma = SMOOTH["`Gamma(2.5, 0.5)`"]
    cases = {
        "Gamma, residuals": lambda events: gamma.residuals(events),
        "Gamma, a family tree": lambda events: hp.posterior(gamma, events).trees(draws=1, seed=1),
        "Gamma, likely parents": lambda events: hp.posterior(gamma, events).parents(),
        "Omori, a family tree": lambda events: hp.posterior(OMORI, events).trees(draws=1, seed=1),
        "Omori, likely parents": lambda events: hp.posterior(OMORI, events).parents(),
    }
    times = OMORI.simulate(40_000, seed=1).times
    for case, run in cases.items():
        calls = [
            lambda n=n, run=run: run(hp.Events(times[:n], end=times[n])) for n in (22_000, 2200)
        ]
        large, small = np.array(best_times(*calls)) * 1e3
        yield Row(f"{case}, 22,000 events", large, "2,200 events", small, "ms")


CASES = smooth_kernels, diagnostics
