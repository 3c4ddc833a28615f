"""Branching that changes with time, for exact times."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
import twins
from manual.claims import recovers
from numpy.testing import assert_allclose
from parts import BASELINES, KERNELS
from scipy import stats

import hawkes_ppl as hp
from hawkes_ppl import baselines, impacts, kernels, links
from hawkes_ppl._estimators.default_priors import log_prior
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl.baselines import Piecewise

STEP = Piecewise([0, 3, 5], [1.5, 0.5])
P = hp.Process(0.5, 0.5, kernels.Exponential(2), modulation=STEP)
EVENTS = hp.Events([1, 2, 4], end=5)
CURVES = [x for x in BASELINES.values() if not isinstance(x, float)] + [
    baselines.Harmonics(7.0, 1, 1.0, [0.3], [0.4]),
    Piecewise([0, 1.5, 4], [0.3, 1.1], period=4),
]


def check(process, events):
    value, gradient = process.loglik_and_grad(events)
    assert value == pytest.approx(twins.loglik(process, events), rel=1e-10)
    assert process.loglik(events, by="event").sum() == pytest.approx(value, rel=1e-10)
    slopes = twins.finite_differences(
        lambda at: twins.loglik(process, events, at), process.params, 1e-4
    )
    for name, slope in slopes.items():
        assert_allclose(gradient[name], slope, 1e-6, 1e-7, err_msg=name)


def test_a_known_value():
    assert P.loglik(EVENTS) == pytest.approx(-5.892229, abs=5e-7)
    assert pickle.loads(pickle.dumps(P)) == P


@pytest.mark.parametrize("curve", CURVES, ids=lambda x: type(x).__name__)
@pytest.mark.parametrize("kernel", ["exponential", "Omori", "gamma"])
def test_every_curve_against_the_twin(curve, kernel):
    events = twins.random_events(np.random.default_rng(1), 40, history=True)
    check(hp.Process(0.6, 0.4, KERNELS[kernel], modulation=curve), events)


@pytest.mark.parametrize("by_event", [False, True])
def test_by_sequence_and_type_beside_an_impact(by_event):
    rng = np.random.default_rng(2)
    events = twins.random_events(rng, 30, n_types=2, n_sequences=3)
    impact = rng.uniform(0.5, 2, 30) if by_event else impacts.Exponential([0.5, -0.2], 1.0)
    curve = Piecewise([0, 8, 50], rng.uniform(0.5, 1.5, (3, 2, 2)))
    check(
        hp.Process([0.5, 0.2], [[0.3, 0.2], [0.4, 0.1]], P.kernel, impact, modulation=curve), events
    )


@pytest.mark.parametrize(
    "process",
    [
        hp.Process(2.0, -0.4, P.kernel, link=links.Softplus(0.5)),
        hp.Process(2.0, -0.4, P.kernel, link=links.Rectified()),
        hp.Process(hp.renewal.Weibull(0.7, 2.0), 0.4, P.kernel),
    ],
)
def test_it_is_a_weight_for_each_event_under_links_and_renewal(process):
    events = twins.random_events(np.random.default_rng(3), 40)
    pieces, rates = (events.times >= 8).astype(int), np.array([1.4, 0.6])
    modulated = dataclasses.replace(process, modulation=Piecewise([0, 8, 20], rates))
    value, slopes = modulated.loglik_and_grad(events)
    expected, by_weight = dataclasses.replace(process, impact=rates[pieces]).loglik_and_grad(events)
    assert value == pytest.approx(expected, rel=1e-12)
    assert_allclose(slopes["modulation_rates"], np.bincount(pieces, by_weight["impact"]))


def test_outside_types_labels_and_threads():
    rates = pd.DataFrame([[2.0, 0.5], [1.0, 0.2]], ["local", "import"])
    links = pd.DataFrame([[0.4, 0.8]], ["local"], ["local", "import"])
    process = hp.Process(0.5, links, P.kernel, modulation=Piecewise([0, 900, 3000], rates))
    outside = hp.Events(np.arange(0.5, 3000, 2), types=["import"] * 1500, end=3000)
    events = process.simulate(3000, outside=outside, seed=1)
    both = pd.concat([x.to_frame() for x in (events, events.outside)])
    weights = [rates.loc[k, int(t >= 900)] for t, k in zip(both["time"], both["type"], strict=True)]
    marked = hp.Events(
        both["time"], types=list(both["type"]), marks=weights, end=3000, outside="import"
    )
    twin = hp.Process(0.5, links, P.kernel, impacts.Affine(1.0, 1.0))
    for threads in 1, 2:
        value, _ = process.loglik_and_grad(events, threads=threads)
        assert value == pytest.approx(twin.loglik(marked), rel=1e-11)


@pytest.mark.parametrize("method", ["cluster", "exact", "thinning", "inverse"])
def test_an_event_has_children_by_its_own_time(method):
    process = dataclasses.replace(P, modulation=Piecewise([0, 10, 20], [1.6, 0.4], period=20))
    events = process.simulate(20_000, method=method, seed=1)
    children = np.bincount(events.parents[events.parents >= 0], minlength=len(events))
    for early, mean in (True, 0.8), (False, 0.2):
        own = children[(events.times % 20 < 10) == early]
        assert abs(own.mean() - mean) < 4 * np.sqrt(mean / own.size)
    assert stats.kstest(process.residuals(events), "expon").pvalue > 0.001


def test_draws_under_a_link_have_exponential_residuals():
    curve = baselines.Periodic(1.0, 0.9, 20.0, 0.0)
    process = hp.Process(2.0, -1.0, P.kernel, link=links.Softplus(0.5), modulation=curve)
    events = process.simulate(8000, seed=1)
    assert stats.kstest(process.residuals(events), "expon").pvalue > 0.001
    steady = dataclasses.replace(process, modulation=None)
    assert process.loglik(events) > steady.loglik(events) + 50


def test_beyond_its_last_piece_it_keeps_that_value_and_says_so():
    endless = dataclasses.replace(P, modulation=Piecewise([0, 3, np.inf], STEP.rates))
    with pytest.warns(UserWarning, match="ends at 5.0, and this assumes that it keeps the value"):
        assert_allclose(P.simulate(50, seed=1).times, endless.simulate(50, seed=1).times)
    post, expected = hp.posterior(P, EVENTS), hp.posterior(endless, EVENTS)
    with pytest.warns(UserWarning, match="keeps the value"):
        assert post.forecast(9, seed=1).counts().equals(expected.forecast(9, seed=1).counts())
    with pytest.warns(UserWarning, match="keeps the value"):
        assert post.reproduction([1, 4, 99]).values.tolist() == [[0.75, 0.25, 0.25]]
    later = hp.Events([1, 2, 4, 6], end=7).window(5, 7)
    with pytest.warns(UserWarning, match="keeps the value"):
        assert post.score(later) == endless.loglik(later)


def test_the_reproduction_number_counts_children_of_all_types():
    events = hp.Events(
        [1, 2, 3, 4], types=list("abab"), marks=[0, 1, 2, 1], sequence=list("xxyy"), end=5
    )
    matrix, curve = np.array([[0.3, 0.0], [0.4, 0.1]]), Piecewise([0, 3, 5], [[1, 2], [3, 4]])
    for branching in matrix, hp.Sparse(matrix > 0, matrix[matrix > 0]):
        process = hp.Process(
            1.0, branching, kernels.Omori(1, 3), impacts.Affine(1, 0), modulation=curve
        )
        found = hp.posterior(process, events).reproduction([4, 0])
        assert found.dims == ("draw", "sequence", "time", "source")
        assert_allclose(found.sel(sequence="y")[0], [[0.7 * 2, 0.1 * 4], [0.7 * 1, 0.1 * 3]])
    steady = hp.posterior(dataclasses.replace(P, modulation=None), EVENTS)
    assert steady.reproduction([2, 77]).values.tolist() == [[0.5, 0.5]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hp.Process(modulation=2.0), "Give a curve from hp.baselines"),
        (lambda: hp.Process(modulation=hp.renewal.Weibull()), "Give a curve"),
        (lambda: P.replace(modulation_rates=[1, -1]), r"`modulation_rates\[1\]` is -1.0"),
        (lambda: P.loglik(hp.Events([1], end=6)), "modulation is needed at time 6"),
        (lambda: P.loglik(hp.Events([-1, 1], start=-2, end=5).window(0, 5)), "needed at time -1"),
        (
            lambda: dataclasses.replace(P, modulation=baselines.Linear(1, -1)).loglik(EVENTS),
            "The modulation is -4.0 at time 5",
        ),
        (P.spectral_radius, "no spectral radius"),
        (lambda: P.squared_loss(EVENTS), "no squared loss"),
        (lambda: hp.moments.mean(P), "no moments"),
        (lambda: hp.posterior(P, EVENTS).descendants([1]), "no descendants"),
        (lambda: hp.fit(EVENTS, P.replace(baseline=None), "em"), r"choose from \['mle'\]"),
    ],
)
def test_what_is_refused(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_a_fit_finds_the_product_and_holds_the_level_near_one():
    edges, children = np.linspace(0, 8000, 5), np.array([0.8, 0.6, 0.2, 0.4])
    events = hp.Process(0.5, 1.0, P.kernel, modulation=Piecewise(edges, children)).simulate(
        8000, seed=1
    )
    fit = hp.fit(events, hp.Process(modulation=Piecewise(edges)))
    assert np.log(fit.params["modulation_rates"]).mean() == pytest.approx(0, abs=1e-3)
    assert fit.loglik == fit.process.loglik(events)
    found = hp.posterior(fit, seed=1).reproduction(edges[:-1])
    assert np.all(abs(found.mean("draw") - children) < 3 * found.std("draw"))
    direct = hp.fit(events, hp.Process(branching=1.0, modulation=Piecewise(edges)))
    assert_allclose(direct.params["modulation_rates"], found.mean("draw"), 0.05)


def test_a_fit_finds_a_season_in_the_contagion():
    truth = dataclasses.replace(P, modulation=baselines.Periodic(1.0, 0.6, 50.0, 3.0))
    unknown = hp.Process(modulation=baselines.Periodic(period=50))
    assert recovers(hp.fit(truth.simulate(8000, seed=1), unknown), truth)


def test_the_default_prior_and_its_gradient():
    events = hp.Events([1, 2, 4], types=list("aba"), end=5)
    problem = Problem(events, hp.Process(modulation=Piecewise(range(6), hp.unknown((2, 5)))))
    theta = problem.space.theta(np.random.default_rng(1).uniform(0.5, 1.5, problem.space.size))
    place, names = problem.space.places["modulation_rates"], ["modulation_rates"]

    def twin(params):
        logs = np.log(params["x"]).reshape(2, 5)
        steps = stats.t.logpdf(np.diff(logs), 4, scale=0.7 / np.sqrt(5))
        return steps.sum() + stats.norm.logpdf(logs.mean(axis=1), scale=0.05).sum()

    flat = np.where(np.isin(np.arange(theta.size), np.r_[place]), 1.0, theta)
    slopes = np.zeros(theta.size)
    rise = log_prior(problem, theta, slopes, names=names) - log_prior(
        problem, flat, 0 * flat, names=names
    )
    assert rise == pytest.approx(twin({"x": theta[place]}) - twin({"x": flat[place]}))
    assert_allclose(slopes[place], twins.finite_differences(twin, {"x": theta[place]})["x"], 1e-6)
