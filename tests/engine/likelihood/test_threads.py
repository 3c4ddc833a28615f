"""A likelihood on several threads is the same to rounding."""

import dataclasses
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import twins

import hawkes_ppl as hp
from hawkes_ppl._engine.likelihood.choice import fastest
from hawkes_ppl._model import evaluator_of
from hawkes_ppl.kernels import Delayed, Exponential, Gamma, Omori

N = 9000
MATRIX = [[0.3, 0.1, 0.0], [0.2, 0.2, 0.1], [0.0, 0.4, 0.1]]
PROCESSES = {
    "exponential": hp.Process(0.5, 0.5, Exponential(2.0)),
    "slow": hp.Process(0.5, 0.5, Exponential(1e-4)),
    "ETAS": hp.Process(0.5, 0.02, Omori(0.01, 1.1), hp.impacts.Exponential(0.5)),
    "gamma, seasons": hp.Process(hp.baselines.Periodic(0.6, 0.8, 7.0, 1.0), 0.5, Gamma(2.5, 3.0)),
    "delay, weights": hp.Process(0.5, 0.5, Delayed(Exponential(2), 0.3), np.linspace(0.5, 1, N)),
    "types": hp.Process(0.5, MATRIX, Exponential([[1.0], [2.0], [3.0]])),
    "renewal": hp.Process(hp.renewal.Weibull(1.5, 0.5), 0.5, Exponential(2.0)),
}


def assert_same(process, events, threads):
    serial = evaluator_of(process, events)
    parallel = serial._replace(
        program=fastest(dataclasses.replace(serial.program, threads=threads))
    )
    weights = np.linspace(0.5, 2, serial.data.first.size)
    weights.flags.writeable = False
    for arguments in (), (weights,):
        (value, gradient), (expected, slopes) = (
            x.loglik_and_grad(*arguments) for x in (parallel, serial)
        )
        assert value == pytest.approx(expected, rel=1e-12)
        np.testing.assert_allclose(gradient, slopes, rtol=1e-9, atol=1e-7)
    np.testing.assert_allclose(parallel.sequence_terms(), serial.sequence_terms(), rtol=1e-12)


@pytest.mark.parametrize("n_sequences", [None, 3, 40])
@pytest.mark.parametrize("case", PROCESSES)
def test_stretches_and_sequences(case, n_sequences):
    columns = {"n_types": 3 if case == "types" else None, "n_sequences": n_sequences}
    events = twins.random_events(np.random.default_rng(1), N, end=2000.0, history=True, **columns)
    for threads in 2, 3, 7:
        assert_same(PROCESSES[case], events, threads)


def test_parameters_by_sequence():
    rng = np.random.default_rng(2)
    process = hp.Process(rng.random(4), rng.random(4), Exponential(rng.uniform(1, 3, 4)))
    assert_same(process, twins.random_events(rng, N, n_sequences=4, end=2000.0), 5)


@pytest.mark.parametrize("n_times", [1, 2, 5])
def test_no_cut_parts_a_tie(n_times):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        events = hp.Events(1.0 + np.arange(N) % n_times, end=6)
    assert_same(PROCESSES["exponential"], events, 4)


def test_an_impossible_event_in_one_stretch():
    events = hp.Events(np.append(np.linspace(0, 100, N), 1e4), end=1e4).after("first")
    value, gradient = hp.Process(0.0, 0.5, Exponential(2.0)).loglik_and_grad(events, threads=2)
    assert value == -np.inf
    assert not any(gradient.values())


def test_an_error_on_a_thread_reaches_the_caller():
    class Picky(hp.kernels.Kernel):
        rate: float = hp.kernels.parameter()

        @staticmethod
        def density(t, rate):
            if t > 0:
                raise ValueError("No such lag.")
            return 0.0, 0.0, 0.0

        @staticmethod
        def cumulative(t, rate):
            return 0.0, 0.0

    events = hp.Events(np.linspace(0, 100, N), end=100)
    with pytest.raises(ValueError, match="No such lag"):
        hp.Process(0.5, 0.5, Picky(1.0)).loglik_and_grad(events, threads=2)


def test_chains_may_use_threads_at_once():
    process = PROCESSES["exponential"]
    events = process.simulate(20_000, seed=1)
    with ThreadPoolExecutor(4) as executor:
        values = executor.map(lambda _: process.loglik_and_grad(events, threads=3)[0], range(200))
    [value] = set(values)
    assert value == pytest.approx(process.loglik(events), rel=1e-13)
