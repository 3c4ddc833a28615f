"""Power laws, marks and time-varying baselines."""

import tracemalloc
from dataclasses import replace

import Hawkes
import numpy as np
from exponential import PROCESS
from models import direct
from timing import Row, best_times

import hawkes_ppl as hp

OMORI = hp.Process(0.5, 0.03, hp.kernels.Omori(0.01, 1.3))


def omori_events(n):
    times = OMORI.simulate(1.5 * n, seed=1).times
    return hp.Events(times[:n], end=times[n])


def power_law():
    events = omori_events(10_000)
    peer = Hawkes.estimator().set_kernel("pow").set_baseline("const")
    peer.set_data({"T": events.times.copy()}, [0, events.end])
    params = {"mu": 0.5, "k": 0.03, "p": 1.3, "c": 0.01}
    np.testing.assert_allclose(peer.LG(params)[0], OMORI.loglik(events), rtol=1e-7)
    ours, theirs = np.array(best_times(direct(OMORI, events), lambda: peer.LG(params))) * 1e5
    yield Row("Omori, 1e4 events", ours, "Hawkes", theirs, "ns", at_least=80)


def peak_megabytes(n):
    """What the events and one evaluation take. The engine's own allocations are traced too."""
    times = omori_events(n).times
    tracemalloc.start()
    OMORI.loglik_and_grad(hp.Events(times, end=times[-1]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def power_law_growth():
    sizes = 1_000_000, 100_000
    large, small = np.array(best_times(*(direct(OMORI, omori_events(n)) for n in sizes))) * 1e3
    yield Row("Omori, 1e6 events", large, "1e5 events", small, "ms", at_most=10)
    large, small = map(peak_megabytes, sizes)
    yield Row("Omori, 1e6 events, memory", large, "1e5 events", small, "MB", at_most=10)


def marks_and_baselines():
    rng = np.random.default_rng(1)
    rates = hp.kernels.Exponential(rng.uniform(1, 3, (10, 1)))
    typed = hp.Process(0.05, rng.uniform(0.02, 0.08, (10, 10)), rates)
    for label, plain in {"1e5 events": PROCESS, "1e5 events of 10 types": typed}.items():
        events = plain.simulate(1e5, seed=1)
        marks = rng.exponential(0.4, len(events))
        events = hp.Events(events.times, types=events.types, marks=marks, end=events.end)
        pieces = hp.baselines.Piecewise(np.linspace(0, events.end, 101), np.full(100, 0.5))
        cases = {
            "an exponential impact": replace(plain, impact=hp.impacts.Exponential(0.5)),
            "an affine impact": replace(plain, impact=hp.impacts.Affine(0.5)),
            "a baseline of 100 pieces": replace(plain, baseline=pieces),
        }
        calls = [direct(process, events) for process in (plain, *cases.values())]
        without, *times = np.array(best_times(*calls, seconds=3)) * 1e9 / len(events)
        for case, time in zip(cases, times, strict=True):
            yield Row(f"{label} with {case}", time, "without", without, "ns", at_most=2)


CASES = power_law, power_law_growth, marks_and_baselines
