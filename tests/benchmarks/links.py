"""Signed kernels under a link, and outside types."""

import time
import warnings
from dataclasses import replace

import numpy as np
from exponential import PROCESS
from intensify.core.kernels import ExponentialKernel
from intensify.core.processes.nonlinear_hawkes import NonlinearHawkes
from models import direct
from scipy import integrate
from timing import Row, best_times

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential, Mixture
from hawkes_ppl.links import Rectified, Softplus

SOFTPLUS = hp.Process(1.5, -1.0, Exponential(2.0), link=Softplus(1.0))  # intensify has scale 1.
RUNGS = [Exponential(rate) for rate in (30, 10, 3, 1, 0.3)]
WEIGHTS = np.random.default_rng(0).normal(0, 0.06, (10, 10, len(RUNGS)))
WEIGHTS[..., 1] -= 0.8 * np.eye(10)
SIGNED = hp.Process(0.35, kernel=Mixture(RUNGS, WEIGHTS), link=Softplus(0.45))
PROTOTYPE = 9.0  # Seconds, on another machine.


def first_events(process, n):
    times = process.simulate(2 * n, seed=1).times
    return hp.Events(times[:n], end=times[n])


def rectified():
    inhibited = hp.Process(2.0, -1.5, Exponential(2.0), link=Rectified())  # 0 after every event.
    for label, process in ("excites", replace(PROCESS, link=Rectified())), ("inhibits", inhibited):
        events = first_events(process, 100_000)
        both = best_times(direct(process, events), direct(PROCESS, events), seconds=3)
        ours, linear = np.array(both) * 1e9 / len(events)
        yield Row(f"`Rectified`, one type that {label}", ours, "linear", linear, "ns", at_most=5)


def by_quadrature(events):
    """The log-likelihood of `SOFTPLUS`, by SciPy."""
    level, value = 0.0, 0.0
    for i, gap in enumerate(np.diff([0, *events.times, events.end])):

        def intensity(lag, level=level):
            return np.logaddexp(0, 1.5 - 2 * level * np.exp(-2 * lag))

        value -= integrate.quad(intensity, 0, gap, epsabs=1e-13, epsrel=1e-13)[0]
        value += np.log(intensity(gap)) * (i < len(events))
        level = level * np.exp(-2 * gap) + 1
    return value


def softplus():
    events = first_events(SOFTPLUS, 10_000)
    peer = NonlinearHawkes(1.5, ExponentialKernel(-1.0, 2.0, allow_signed=True))
    times, exact = events.times.copy(), by_quadrature(events)
    value = np.errstate(over="ignore")(peer.log_likelihood)  # It evaluates negative lags too.
    calls = direct(SOFTPLUS, events), lambda: value(times, events.end)
    ours, theirs = np.array(best_times(*calls)) * 1e3
    yield Row("Softplus, 1e4 events", ours, "intensify, value only", theirs, "ms", at_least=100)
    ours, theirs = abs(np.array([SOFTPLUS.loglik(events), calls[1]()]) - exact)
    yield Row("Its error", ours, "intensify", theirs, "nats", at_most=1)
    calls = [direct(SOFTPLUS, first_events(SOFTPLUS, n)) for n in (1_000_000, 10_000)]
    large, small = np.array(best_times(*calls, seconds=3)) * [1e3, 1e5]
    yield Row("Softplus, 1e6 events", large, "1e4 events", small, "ns", at_most=1.3)


def signed_network():
    """50,000 events of 10 types in 1,400 sequences."""
    return SIGNED.simulate(np.full(1400, 7.6), seed=1)


def alternating_types():
    """As many, where two groups of types take turns and some types are rare. No maximum exists."""
    rng, shape = np.random.default_rng(0), (1400, 36)
    gaps, zones = (
        rng.gamma(1.5, 0.15, shape),
        rng.choice(5, shape, p=[0.85, 0.08, 0.05, 0.015, 0.005]),
    )
    types, sequence = zones + 5 * (np.arange(36) % 2), np.repeat(np.arange(1400), 36)
    times = gaps.cumsum(axis=1)
    return hp.Events(times.ravel(), types=types.ravel(), sequence=sequence, end=times[:, -1])


def fits():
    process = hp.Process(kernel=Mixture(RUNGS), link=Softplus(0.45))
    for label, events in ("a network", signed_network()), ("taking turns", alternating_types()):
        seconds = []
        for _ in range(3):
            with warnings.catch_warnings(action="ignore"):
                began, fit = time.perf_counter(), hp.fit(events, process)
            seconds.append(time.perf_counter() - began)
        assert fit.converged
        case = f"Fit of 10 types by 5 rates, {len(events):,} events, {label}"
        yield Row(case, min(seconds), "a prototype", PROTOTYPE, "s", at_most=1)
    ours, linear = best_times(
        direct(fit.process, events),
        direct(hp.Process(0.4, np.full((10, 10), 0.01), Mixture(RUNGS, [0.2] * 5)), events),
    )
    yield Row("One gradient of that", ours * 1e3, "linear", linear * 1e3, "ms")


def outside_types():
    for n, n_outside in (2, 1), (10, 1), (100, 99):
        process = hp.Process(0.5 / n, np.full((n, n), 0.5 / n), Exponential(2.0))
        plain = process.simulate(1e5, seed=1)
        given = hp.Events(plain.times, types=plain.types, end=plain.end, outside=range(n_outside))
        both = best_times(direct(process, given), direct(process, plain))
        ours, theirs = np.array(both) * 1e9 / len(plain)
        yield Row(f"{n} types, {n_outside} of them outside, no link", ours, "none", theirs, "ns")


CASES = rectified, softplus, fits, outside_types
