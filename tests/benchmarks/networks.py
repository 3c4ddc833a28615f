"""Mixtures, power laws, sparse links and short sequences with many types, and threads."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from exponential import PROCESS
from models import direct
from other_parts import OMORI, omori_events
from scipy import sparse
from timing import Row, best_times

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential, Gamma, Mixture, PowerLaw


def dense(n_types, kernel=PROCESS.kernel):
    """One event a unit of time, of which half are children."""
    if n_types == 1:
        return hp.Process(0.5, 0.5, kernel)
    branching = np.random.default_rng(1).uniform(0.2, 0.8, (n_types, n_types)) / n_types
    return hp.Process(np.full(n_types, 0.5 / n_types), branching, kernel)


def five_links(n_types, kernel=PROCESS.kernel):
    rng = np.random.default_rng(1)
    sources = np.ravel([rng.choice(n_types, 5, replace=False) for _ in range(n_types)])
    mask = sparse.csr_array((np.ones(sources.size), (np.arange(n_types).repeat(5), sources)))
    mask.resize(n_types, n_types)
    return hp.Process(np.full(n_types, 0.5 / n_types), hp.Sparse(mask, 0.1), kernel)


def by_target(n_types):
    return Exponential(np.random.default_rng(1).uniform(1, 3, (n_types, 1)))


def nanoseconds(*cases, seconds=2):
    """For each event of each (process, events)."""
    times = best_times(*(direct(*case) for case in cases), seconds=seconds)
    return np.array(times) * 1e9 / [len(events) for _, events in cases]


def mixtures():
    rates = 2.0, 0.2, 20.0, 0.02, 200.0
    for n_types in 1, 10, 100:
        for label, end in {"one sequence": 1e5, "1,000 sequences": [100] * 1000}.items():
            events = dense(n_types).simulate(end, seed=1)
            kernels = [Mixture(list(map(Exponential, rates[:n])), [1 / n] * n) for n in (3, 5)]
            one, *times = nanoseconds(
                *((dense(n_types, kernel), events) for kernel in (PROCESS.kernel, *kernels))
            )
            for n, time in zip((3, 5), times, strict=True):
                case = f"{n} exponentials, {n_types} type{'s' * (n_types > 1)}, {label}"
                yield Row(case, time, "one", one, "ns", at_most=1.5 * n)


def power_laws():
    shared, scales = PowerLaw(0.1, 0.5), np.random.default_rng(1).uniform(0.05, 0.2, (10, 1))
    processes = dense(1, shared), dense(10, shared), dense(10, PowerLaw(scales, 5 * scales))
    one, *times = nanoseconds(*((x, x.simulate(1e5, seed=1)) for x in processes))
    for label, time in zip(("one kernel", "a kernel per target"), times, strict=True):
        yield Row(f"`PowerLaw`, 10 types, {label}", time, "one type", one, "ns", at_most=3)


def sparse_links():
    for label, kernel in {
        "one rate": lambda n: PROCESS.kernel,
        "a rate per target": by_target,
    }.items():
        processes = dense(10, kernel(10)), *(five_links(n, kernel(n)) for n in (500, 5000))
        ten, *times = nanoseconds(*((x, x.simulate(1e5, seed=1)) for x in processes))
        for n, time in zip((500, 5000), times, strict=True):
            case = f"`Sparse`, {n:,} types, {label}"
            yield Row(case, time, "10 dense types", ten, "ns", at_most=2)


def sparse_beside_tick():
    """tick keeps the kernel's sums from its first call, since its rate is fixed."""
    with warnings.catch_warnings(action="ignore"):
        from tick.hawkes import ModelHawkesExpKernLogLik

    process = five_links(500)
    events = process.simulate(1e5, seed=1)
    model = ModelHawkesExpKernLogLik(2.0, n_threads=1)
    model.fit([events.times[events.types == k] for k in range(500)], events.end)
    point = np.concatenate([process.baseline, process.branching.toarray().ravel()])
    value = -(model.loss(point) * len(events) + 500 * events.end)
    np.testing.assert_allclose(value, process.loglik(events), rtol=1e-9)
    both = best_times(direct(process, events), lambda: model.loss_and_grad(point), seconds=2)
    ours, theirs = np.array(both) * 1e9 / len(events)
    yield Row("`Sparse`, 500 types", ours, "tick", theirs, "ns", at_least=30)


def short_sequences():
    rng = np.random.default_rng(1)
    times, sequence = rng.uniform(0, 5, 7000), rng.integers(1500, size=7000)
    types = pd.Categorical(rng.integers(291, size=7000), range(291))
    many = hp.Events(times, types=types, sequence=sequence, end=5)
    one = hp.Events(times + 5 * sequence, types=types, end=7500)
    kernels = {"one rate": PROCESS.kernel, "a rate per target": by_target(291)}
    for label, kernel in (
        kernels | {"power law": PowerLaw(0.1, 0.5), "gamma": Gamma(2.5, 2)}
    ).items():
        process = dense(291, kernel)
        short, long = np.array(best_times(direct(process, many), direct(process, one))) * 1e3
        case = f"291 types, 7,000 events in 1,500 sequences, {label}"
        yield Row(case, short, "one sequence", long, "ms", at_most=2)


def threads():
    gamma = dense(1, Gamma(2.5, 0.5))
    cases = {
        "one type": (PROCESS, PROCESS.simulate(1e6, seed=1)),
        "1,000 sequences": (PROCESS, PROCESS.simulate([1000] * 1000, seed=1)),
        "10 types": (dense(10), dense(10).simulate(1e6, seed=1)),
        "Omori": (OMORI, omori_events(1_000_000)),
        "gamma": (gamma, gamma.simulate(1e6, seed=1)),
    }
    for label, (process, events) in cases.items():
        calls = [partial(process.loglik_and_grad, events, threads=n) for n in (2, 1)]
        np.testing.assert_allclose(calls[0]()[0], calls[1]()[0], rtol=1e-13)
        two, one = np.array(best_times(*calls, seconds=3)) * 1e3
        yield Row(f"Two threads, 1e6 events, {label}", two, "one thread", one, "ms", at_least=1.7)


CASES = mixtures, power_laws, sparse_links, sparse_beside_tick, short_sequences, threads
