import numpy as np
import pytest
import twins
from hypothesis import given, settings
from hypothesis import strategies as st
from parts import BASELINES, IMPACTS
from squares_twin import squared_loss

import hawkes_ppl as hp
from hawkes_ppl._data import table_of
from hawkes_ppl._model import evaluator_of, shapes_of
from hawkes_ppl._model.parameter_layout import unflatten
from hawkes_ppl._model.squared_loss import loss_and_grad
from hawkes_ppl.kernels import Exponential, Gamma, Mixture

TRUTH = hp.Process(0.5, 0.5, Exponential(2.0))
MATRIX, RATES = [[0.3, 0.1], [0.4, 0.2]], [[1.3, 0.4], [2.0, 1.3]]
TWO_RATES = Mixture([Exponential(RATES), Exponential(0.2)], [0.3, 0.7])
CASES = {
    "plain": (TRUTH, {}),
    "history": (hp.Process(BASELINES["piecewise"], 0.5, TRUTH.kernel), {"history": True}),
    "weights": (hp.Process(0.5, 0.5, TRUTH.kernel, np.linspace(0, 2, 18)), {}),
    "by sequence": (
        hp.Process([0.5, 1, 2], [0.1, 0.5, 1.2], Exponential([1, 2, 0.1]), IMPACTS["categorical"]),
        {"n_sequences": 3},
    ),
    "all at once": (
        hp.Process([0.5, 0.2], MATRIX, TWO_RATES, hp.impacts.Exponential([0.5, -0.3])),
        {"n_types": 2, "n_sequences": 3, "history": True},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_loss_and_its_gradient_match_quadrature(name):
    process, options = CASES[name]
    events = twins.random_events(np.random.default_rng(1), 18, **options)
    duration = np.sum(table_of(events).end - table_of(events).start)
    assert process.squared_loss(events) * duration == pytest.approx(
        squared_loss(process, events), rel=1e-11
    )
    varied = {name: value for name, value in process.params.items() if name != "impact"}
    wanted = twins.complex_steps(
        lambda params: squared_loss(process, events, process.params | params), varied
    )
    found = unflatten(loss_and_grad(evaluator_of(process, events))[1], shapes_of(process))
    for key in wanted:
        np.testing.assert_allclose(found[key], wanted[key], rtol=1e-9, atol=1e-10, err_msg=key)


@pytest.mark.filterwarnings("ignore:.*jitter")
@settings(max_examples=25)
@given(st.lists(st.integers(0, 8), max_size=12), st.integers(0, 7))
def test_ties_and_events_on_edges(times, start):
    process = hp.Process(BASELINES["piecewise"], 0.5, TRUTH.kernel)
    events = hp.Events(np.array(times, float), end=8).window(start, 8)
    assert process.squared_loss(events) * (8 - start) == pytest.approx(
        squared_loss(process, events), rel=1e-10, abs=1e-10
    )


def test_the_truth_scores_best_out_of_sample():
    events = TRUTH.simulate(40_000, seed=1)
    train, test = events.window(0, 30_000), events.window(30_000, 40_000)
    scores = [TRUTH.squared_loss(part) for part in (train, test)]
    assert np.dot(scores, [0.75, 0.25]) == pytest.approx(TRUTH.squared_loss(events))
    for wrong in {"baseline": 0.7}, {"branching": 0.7}, {"kernel_rate": 4.0}:
        assert TRUTH.replace(**wrong).squared_loss(test) > scores[1]


def test_the_fit_is_the_minimum_in_any_unit():
    events = TRUTH.simulate(5000, seed=2)
    fit = hp.fit(events, method="least-squares")
    assert fit.converged
    assert fit.loglik == pytest.approx(fit.process.loglik(events))
    for name, value in fit.params.items():
        for factor in 0.999, 1.001:
            other = fit.process.replace(**{name: value * factor})
            assert other.squared_loss(events) > fit.process.squared_loss(events)
    seconds = hp.fit(hp.Events(events.times * 86400, end=5000 * 86400), method="least-squares")
    np.testing.assert_allclose(
        seconds.summary() * np.c_[[86400, 1, 86400]], fit.summary(), rtol=1e-3
    )


def test_standard_errors_are_the_spread_of_estimates():
    fits = [hp.fit(TRUTH.simulate(5000, seed=i), method="least-squares") for i in range(40)]
    scores = [[(f.params[n] - v) / f.stderr[n] for n, v in TRUTH.params.items()] for f in fits]
    np.testing.assert_allclose(np.mean(scores, axis=0), 0, atol=3.5 / 40**0.5)
    np.testing.assert_allclose(np.std(scores, axis=0), 1, atol=3 / 80**0.5)


def test_types_marks_and_sequences_are_recovered():
    truth = hp.Process([0.5, 0.2], MATRIX, Exponential([[2.0], [0.7]]), hp.impacts.Exponential(0.3))
    events = truth.simulate(dict.fromkeys(range(20), 500.0), marks=[-1.0, 0.0, 1.0], seed=3)
    fit = hp.fit(events, hp.Process(impact=hp.impacts.Exponential()), "least-squares")
    for name, value in truth.params.items():
        assert np.all(abs(fit.params[name] - value) < 4 * fit.stderr[name]), name


def test_what_has_no_exact_loss_is_refused():
    events = hp.Events([1, 2, 4], end=5)
    for process in (
        hp.Process(0.5, 0.5, Gamma(2, 1)),
        hp.Process(BASELINES["linear"], 0.5, TRUTH.kernel),
    ):
        with pytest.raises(ValueError, match=r"needs an Exponential kernel.*`loglik`"):
            process.squared_loss(events)
        with pytest.raises(ValueError, match=r"choose from.*aslsd"):
            hp.fit(events, process.replace(branching=None), "least-squares")
    with pytest.raises(ValueError, match="length 0"):
        TRUTH.squared_loss(hp.Events([], end=0))
