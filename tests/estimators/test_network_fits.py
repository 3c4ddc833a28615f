"""Fits of many types, which go target by target."""

import numpy as np
import pandas as pd
import pytest

import hawkes_ppl as hp
from hawkes_ppl._estimators.curvature import Curvature, curvature, inverse
from hawkes_ppl._estimators.fit import quiet_fit
from hawkes_ppl._estimators.link_profile import LinearProfile
from hawkes_ppl._estimators.methods import mle
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl._estimators.quick_start import quick_start
from hawkes_ppl._estimators.result import make_fit, unfitted
from hawkes_ppl._estimators.search import Optimum, best_by_target, maximise
from hawkes_ppl.baselines import Periodic
from hawkes_ppl.kernels import Exponential, Gamma, Mixture, Omori

K = 14
MASK = np.eye(K) + np.roll(np.eye(K), 1, axis=1) + np.eye(K, k=5) > 0


def ring(n_types, rate=2.0):
    links = 0.3 * np.eye(n_types) + 0.2 * np.roll(np.eye(n_types), 1, axis=1)
    return hp.Process(np.full(n_types, 0.1), links, Exponential(rate))


def fit_of(events, process=None, **options):
    return quiet_fit(events, process, None, None, **options)


@pytest.fixture(scope="module")
def events():
    marks = np.random.default_rng(1).exponential(size=100)
    return ring(K).simulate(1500, marks=marks, seed=1)


@pytest.fixture(scope="module")
def fit(events):
    return fit_of(events)


@pytest.mark.filterwarnings("ignore:.*(tie|same time)")
@pytest.mark.parametrize(
    "process",
    [
        hp.Process(),
        hp.Process(branching=hp.Sparse(MASK), kernel=Omori()),
        hp.Process(hp.unknown((3, K)), kernel=Exponential(hp.unknown((3, 1, 1)))),
        hp.Process(kernel=Exponential(1e-7)),
        hp.Process(0.1, kernel=Exponential(np.linspace(1, 3, K)[None])),
        hp.Process(Periodic(period=7), kernel=Mixture([Exponential(), Gamma()])),
        hp.Process(kernel=Omori(), impact=hp.impacts.Exponential()),
        hp.Process(impact=hp.impacts.Exponential()),
    ],
)
def test_the_terms_of_the_targets_sum_to_the_likelihood(process):
    rng = np.random.default_rng(2)
    columns = {"types": rng.integers(K, size=300), "marks": rng.random(300)}
    tied = rng.uniform(0, 30, 300).round(1)
    whole = hp.Events(tied, sequence=rng.integers(3, size=300), end=30, **columns)
    problem = Problem(whole.window({0: 0, 1: 10, 2: 29.95}, 30), process)
    theta = problem.space.theta(problem.start(0.5) + rng.uniform(0, 0.1, problem.space.size))
    assert LinearProfile(problem).terms(theta).sum() == pytest.approx(
        problem.loglik(theta)[0], rel=1e-10
    )


@pytest.mark.parametrize(
    "process",
    [
        hp.Process(),
        hp.Process(0.1),
        hp.Process(impact=hp.impacts.Exponential()),
        hp.Process(branching=hp.Sparse(MASK)),
        hp.Process(hp.unknown(()), kernel=Exponential(hp.unknown(()))),
        hp.Process(branching=hp.Sparse(MASK), kernel=Exponential(hp.unknown((1, K)))),
    ],
)
def test_newton_by_target_agrees_with_a_search_in_all_coordinates(events, process):
    ours = fit_of(events, process)
    problem = Problem(events, process)
    theirs = mle._maximised(problem, "mle")
    assert ours.converged
    assert ours.loglik == pytest.approx(ours.process.loglik(events), abs=1e-7)
    assert ours.loglik == pytest.approx(theirs.loglik, abs=1e-3)
    clear = theirs.summary().query("estimate.abs() > stderr / 5")
    own = ours.summary().loc[clear.index]
    assert np.all(abs(own.estimate - clear.estimate) < 0.02 * clear.stderr)
    top = Optimum(problem.space.coordinates(problem.theta_of(ours.process)), 0.0, True)
    differenced = make_fit(problem, "mle", top, curvature(problem, problem.loglik, top.x))
    np.testing.assert_allclose(own.stderr, differenced.summary().stderr[clear.index], rtol=2e-3)
    assert not any("determine" in note for note in ours.notes)


def test_the_inverse_by_blocks_is_that_of_the_whole_matrix():
    marks = np.random.default_rng(1).exponential(size=100)
    truth = hp.Process(np.full(3, 0.2), 0.1 + 0.2 * np.eye(3), Exponential(2))
    events = truth.simulate(1500, marks=marks, seed=1)
    fit = hp.fit(events, hp.Process(impact=hp.impacts.Exponential()))
    problem = Problem(events, unfitted(fit))
    x = problem.space.coordinates(problem.theta_of(fit.process))
    bends = curvature(problem, problem.loglik, x)
    for form in bends, Curvature.of_matrix(bends.among()):
        root = inverse(form).root.toarray()
        np.testing.assert_allclose(root @ root.T @ bends.among(), np.eye(x.size), atol=1e-9)


def test_the_jacobian_is_that_of_differences(events):
    kernel = Mixture([Exponential(), Exponential(), Exponential()])
    for process in hp.Process(Periodic(period=7), kernel=kernel), hp.Process(kernel=Omori()):
        space = Problem(events, process).space
        x = np.random.default_rng(1).uniform(0.2, 1, space.size)
        slow = [space.theta(x + h) - space.theta(x - h) for h in 1e-6 * np.eye(x.size)]
        np.testing.assert_allclose(space.jacobian(x).toarray().T, np.array(slow) / 2e-6, atol=1e-6)


def test_each_of_many_targets_finds_its_own_time_scale():
    rates = np.resize([200.0, 10.0, 0.5], (K, 1))
    truth = ring(K, rates)
    events = truth.simulate(4000, seed=1)
    for process in hp.Process(), hp.Process(branching=truth.branching):
        found = fit_of(events, process).params["kernel_rate"]
        np.testing.assert_allclose(np.log(found), np.log(rates), atol=0.5)


def test_many_targets_choose_among_optima_without_a_pass_for_each():
    rates = np.resize([100.0, 0.5], (K, 1))
    problem = Problem(ring(K, rates).simulate(1000, seed=1), hp.Process())
    frozen = problem.space.mask(lambda name: name == "kernel_rate")
    optima = [maximise(problem, problem.loglik, problem.start(x), 20, frozen) for x in (0.01, 2)]
    best = problem.values(problem.space.theta(best_by_target(problem, problem.loglik, optima)))
    np.testing.assert_allclose(best["kernel_rate"], rates)


def test_more_links_than_events_and_a_type_without_any():
    whole = ring(60).simulate(60, seed=3)
    kept = whole.types != 7
    events = hp.Events(whole.times[kept], types=pd.Categorical(whole.types)[kept], end=60)
    fit = fit_of(events, hp.Process(kernel=Exponential(2.0)))
    assert fit.converged
    assert "follows much noise" in fit.notes[0]
    for name, slopes in fit.process.loglik_and_grad(events)[1].items():
        if name != "kernel_rate":  # The conditions of a maximum on the bounds.
            assert np.max(slopes) < 1e-2
            assert abs(slopes * fit.params[name]).max() < 1e-2
    assert not fit.params["branching"][7].any()
    assert not fit.params["branching"][:, 7].any()


def test_threads_change_nothing(events, fit):
    shared = fit_of(events, threads=2)
    np.testing.assert_allclose(shared.summary(), fit.summary(), rtol=1e-4, atol=1e-8)
    with pytest.raises(ValueError, match="`threads` is 0"):
        hp.fit(events, threads=0)


def test_a_long_fit_shows_a_part_of_itself(fit):
    assert len(fit.summary()) == K * (K + 2)
    assert fit.summary().estimate["branching[2, 3]"] == fit.params["branching"][2, 3]
    assert "... and 194 more" in repr(fit)


def test_samplers_start_a_network_off_its_bounds(events):
    start = quick_start(events, hp.Process())
    assert start["branching"].min() > 1e-5
    np.testing.assert_allclose(start["branching"], ring(K).branching, atol=0.15)


@pytest.mark.parametrize("method", ["em", "moments", "least-squares"])
def test_a_method_with_dense_matrices_refuses_what_memory_cannot_hold(method):
    with pytest.raises(ValueError, match=r"memory. Here are 40,400 unknown.*Choose from \['mle'"):
        hp.fit(ring(200).simulate(30, seed=1), method=method)


def test_a_method_that_is_slow_for_a_network_says_so_and_still_fits_it():
    truth = ring(72)
    events = truth.simulate(300, seed=1)
    known = hp.Process(branching=truth.branching, kernel=truth.kernel)
    with pytest.warns(UserWarning, match=r"slow above 5,000.*72 types.*\['mle'") as caught:
        fit = hp.fit(events, known, method="em")
    assert caught[0].filename == __file__
    assert fit.loglik == pytest.approx(hp.fit(events, known).loglik, abs=1e-3)


def test_a_curvature_that_cannot_be_held_is_refused_at_once():
    with pytest.raises(ValueError, match=r"curvature.*hp\.Sparse"):
        hp.fit(ring(500).simulate(30, seed=1), hp.Process(hp.renewal.Weibull()))


@pytest.mark.parametrize("n_types", [1, 3, K])
def test_under_a_penalty_each_link_has_that_slope_or_is_0(n_types):
    truth = ring(n_types) if n_types > 1 else hp.Process(0.1, 0.5, Exponential(2))
    events = truth.simulate(1500, seed=1)
    fit = hp.fit(events, penalty=40)
    value, slopes = fit.process.loglik_and_grad(events)
    links, by_link = np.ravel(fit.params["branching"]), np.ravel(slopes["branching"])
    assert (fit.loglik, fit.penalty) == (pytest.approx(value), 40)
    np.testing.assert_allclose(by_link[links > 0], 40, atol=0.05)
    assert np.all(by_link < 40.05)
    np.testing.assert_allclose(slopes["kernel_rate"], 0, atol=0.05)
    assert fit.summary().stderr.isna().all()
    assert fit.aic == pytest.approx(2 * (2 * n_types + np.count_nonzero(links)) - 2 * value)


def test_a_penalty_is_the_same_in_any_unit_of_time(events):
    hours = hp.Events(24 * events.times, types=events.types, end=24 * 1500)
    one, other = (hp.fit(x, penalty=40).params["branching"] for x in (events, hours))
    np.testing.assert_allclose(one, other, atol=1e-4)


def test_a_held_out_penalty_predicts_better_and_finds_the_links():
    whole = ring(30).simulate(1600, seed=2)
    known, later = whole.window(0, 800), whole.window(800, 1600)
    plain, fit = fit_of(known), hp.fit(known, penalty="held-out")
    assert fit.process.loglik(later) > plain.process.loglik(later) + 50
    links, true = fit.params["branching"], ring(30).branching > 0
    assert links[true].min() > 0
    assert np.count_nonzero(links[~true]) < np.count_nonzero(plain.params["branching"][~true]) / 1.5
    assert hp.fit(known, penalty=fit.penalty).loglik == fit.loglik
    assert f"penalty {fit.penalty:.3g}" in repr(fit)


@pytest.mark.parametrize(
    ("process", "penalty", "message"),
    [
        (None, -1, "`penalty` is -1. Give a number"),
        (None, np.nan, "`penalty` is nan. Give a number"),
        (None, "cv", "`penalty` is 'cv'. Give a number"),
        (hp.Process(kernel=Omori()), 1, "unit of time"),
        (hp.Process(branching=np.eye(K) / 2), 1, "an unknown branching"),
        (hp.Process(hp.renewal.Weibull()), 1, "no renewal baseline"),
    ],
)
def test_a_penalty_without_meaning_is_refused(events, process, penalty, message):
    with pytest.raises(ValueError, match=message):
        hp.fit(events, process, penalty=penalty)


def test_few_events_cannot_be_held_out():
    with pytest.raises(ValueError, match="each part needs 20"):
        hp.fit(ring(3).simulate(50, seed=1), penalty="held-out")
