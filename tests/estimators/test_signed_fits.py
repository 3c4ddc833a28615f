"""Fits under a link, and all that is done with them."""

import numpy as np
import pandas as pd
import pytest
import twins
from manual.claims import recovers
from scipy import optimize

import hawkes_ppl as hp
from hawkes_ppl import baselines, links
from hawkes_ppl._estimators import newton
from hawkes_ppl._estimators.curvature import curvature
from hawkes_ppl._estimators.problem import Problem, evaluate
from hawkes_ppl._estimators.signed_profile import SignedProfile
from hawkes_ppl.kernels import Exponential, Mixture, ladder

SOFT = links.Softplus(1.0)
LINKS = [SOFT, links.Rectified(), links.Exponential()]
TWO = [Exponential(10.0), Exponential(1.0)]
WEIGHTS = np.array([[[-0.5, 0.1], [0.0, 0.0]], [[0.05, -0.3], [-0.4, 0.1]]])


def network(link, end=1500):
    truth = hp.Process([1.0, 1.2], kernel=Mixture(TWO, WEIGHTS), link=link)
    return truth, truth.simulate(end, seed=1)


def test_the_neuron_reaches_its_maximum_and_passes(reference_data):
    spikes = hp.Events(pd.read_csv(reference_data / "cockroach_neuron.csv").iloc[:, 0], end=59)
    kernel = Mixture([Exponential(rate) for rate in (300, 100, 30, 10, 3, 1, 0.3)])
    fit = hp.fit(spikes, hp.Process(kernel=kernel, link=links.Softplus(505 / 59)))
    assert fit.loglik == pytest.approx(1048.4, abs=0.05)
    assert hp.check(fit.process, spikes).pvalue["ks"] == pytest.approx(0.67, abs=0.01)
    flexible = hp.fit(spikes, hp.Process(kernel=ladder(spikes), link=links.Softplus()))
    assert flexible.loglik > fit.loglik


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("by_source", [False, True])
def test_the_curvature_is_the_slope_of_the_gradient(link, by_source):
    truth, events = network(link, 100)
    kernel = Mixture([Exponential([10.0, 10.0]), TWO[1]] if by_source else TWO)
    problem = Problem(events, hp.Process(kernel=kernel, link=link))
    x = problem.space.coordinates(problem.theta_of(truth.replace(kernel_0_rate=10.0)))
    known = SignedProfile(problem).curvature(x)
    exact, differenced = (
        curvature(problem, problem.loglik, x, own).among() for own in (known, None)
    )
    np.testing.assert_allclose(exact, differenced, atol=1e-4 * exact.max())


@pytest.mark.quick
def test_newton_finds_the_lasso():
    rng = np.random.default_rng(1)
    design, wanted, costs = rng.normal(size=(30, 6)), rng.normal(size=30), np.full(5, 3.0)

    def expand(x):
        rest = wanted - design @ x
        return -rest @ rest / 2, design.T @ rest, design.T @ design

    x, _, converged = newton.maximise(expand, [np.zeros(6)], costs, 1e-12)
    slopes, is_zero = expand(x)[1], x[:5] == 0
    assert converged
    assert 0 < is_zero.sum() < 5
    assert slopes[:5][~is_zero] == pytest.approx(3 * np.sign(x[:5][~is_zero]))
    assert np.all(abs(slopes[:5][is_zero]) <= 3)
    assert slopes[5] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("link", LINKS)
def test_a_network_is_recovered_at_the_top_of_its_likelihood(link):
    truth, events = network(link)
    process = hp.Process(kernel=Mixture(TWO), link=link)
    fit, problem = hp.fit(events, process), Problem(events, process)
    assert recovers(fit, truth)
    assert fit.loglik == pytest.approx(fit.process.loglik(events), rel=1e-12)
    x = problem.space.coordinates(problem.theta_of(fit.process))
    polished = optimize.minimize(
        lambda at: -evaluate(problem, problem.loglik, at)[0], x, method="Nelder-Mead"
    )
    assert -polished.fun < fit.loglik + 1e-4
    assert hp.fit(events, process, threads=2).loglik == pytest.approx(fit.loglik, abs=1e-6)


SIGNED = Mixture(TWO, [-0.8, 0.4])
PIECES = np.arange(5)
CASES = {
    "rate": (hp.Process(2.0, -0.7, Exponential(4.0), link=SOFT), hp.Process(link=SOFT)),
    "rectified": (
        hp.Process(2.0, -0.7, Exponential(4.0), link=LINKS[1]),
        hp.Process(link=LINKS[1]),
    ),
    "rates and scale": (
        hp.Process(1.0, kernel=SIGNED, link=SOFT),
        hp.Process(kernel=Mixture([Exponential()] * 2), link=links.Softplus()),
    ),
    "pieces": (
        hp.Process(baselines.Piecewise(PIECES, [3, -1, 1, 2], period=4), kernel=SIGNED, link=SOFT),
        hp.Process(baselines.Piecewise(PIECES, period=4), kernel=Mixture(TWO), link=SOFT),
    ),
    "season": (
        hp.Process(baselines.Periodic(2, 0.8, 7, 2.0), kernel=SIGNED, link=SOFT),
        hp.Process(baselines.Periodic(period=7), kernel=Mixture(TWO), link=SOFT),
    ),
    "impact": (
        hp.Process(2.0, -0.5, Exponential(3.0), hp.impacts.Exponential(0.5), link=SOFT),
        hp.Process(impact=hp.impacts.Exponential(), link=SOFT),
    ),
    "by sequence": (
        hp.Process([1.0, 3.0], [-0.5, 0.3], Exponential(3.0), link=SOFT),
        hp.Process(hp.unknown(2), hp.unknown(2), link=SOFT),
    ),
    "branching beside fixed weights": (
        hp.Process(1.0, [[1.0, -0.3], [0.2, 0.7]], SIGNED, link=SOFT),
        hp.Process(branching=hp.unknown((2, 2)), kernel=SIGNED, link=SOFT),
    ),
    "weights that targets share": (
        hp.Process(1.0, np.eye(2), SIGNED, link=SOFT),
        hp.Process(None, np.eye(2), Mixture(TWO, hp.unknown(2)), link=SOFT),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_no_hints_are_needed(case):
    truth, process = CASES[case]
    events = truth.simulate(2000, marks=[0, 1, 2], seed=1)
    fit = hp.fit(events, process)
    assert fit.loglik >= truth.loglik(events)
    assert recovers(fit, truth)


@pytest.mark.parametrize("link", LINKS)
def test_the_unit_of_time_does_not_matter(link):
    events = hp.Process(1.0, -0.4, Exponential(4.0), link=link).simulate(500, seed=1)
    slow = hp.Events(1000 * events.times, end=500_000)
    other = links.Softplus(1e-3) if link is SOFT else link
    one, two = hp.fit(events, hp.Process(link=link)), hp.fit(slow, hp.Process(link=other))
    assert two.loglik + len(events) * np.log(1000) == pytest.approx(one.loglik, abs=1e-4)


def test_a_penalty_removes_absent_links_and_keeps_signs():
    _, events = network(SOFT)
    process = hp.Process(kernel=Mixture(TWO), link=SOFT)
    fit = hp.fit(events, process, penalty=80)
    weights = fit.params["kernel_weights"]
    assert not weights[0, 1].any()
    assert np.array_equal(np.sign(weights.sum(axis=-1)), np.sign(WEIGHTS.sum(axis=-1)))
    slopes = fit.process.loglik_and_grad(events)[1]["kernel_weights"]
    assert slopes[weights != 0] == pytest.approx(80 * np.sign(weights[weights != 0]), rel=1e-3)
    assert fit.aic == pytest.approx(2 * (2 + np.count_nonzero(weights)) - 2 * fit.loglik)
    assert hp.fit(events, process, penalty="held-out").penalty < 80
    with pytest.raises(ValueError, match="targets do not share"):
        hp.fit(events, CASES["weights that targets share"][1], penalty=1)


def test_a_link_that_would_run_off_is_named():
    """The third type comes once, and then nothing does."""
    rng = np.random.default_rng(1)
    times, types = np.r_[rng.uniform(0, 100, 400), 100], np.r_[rng.integers(2, size=400), 2]
    events = hp.Events(times, types=twins.categories(types, 4), end=110)
    with pytest.warns(UserWarning, match='does not determine.*Give penalty="held-out"'):
        fit = hp.fit(events, hp.Process(kernel=Mixture(TWO), link=SOFT))
    assert fit.converged
    assert np.isfinite(fit.params["kernel_weights"]).all()


def test_a_sparse_fit_with_outside_types_keeps_its_labels_to_a_file(tmp_path):
    mask = pd.DataFrame([[1, 1, 0], [0, 1, 1]], ["c", "b"], ["a", "c", "b"])
    weights = np.array([[0.5, 0.3], [-0.5, 0.1], [0.2, -0.3], [-0.4, 0.2]])
    truth = hp.Process(1.0, hp.Sparse(mask), Mixture(TWO, weights), link=SOFT)
    news = hp.Events(np.arange(0.5, 1000, 2), types=["a"] * 500, end=1000)
    drawn = truth.simulate(1000, outside=news, seed=1)
    types = np.r_[drawn.types, news.types]
    events = hp.Events(np.r_[drawn.times, news.times], types=types, end=1000, outside="a")
    fit = hp.fit(events, hp.Process(branching=hp.Sparse(mask), kernel=Mixture(TWO), link=SOFT))
    row = fit.summary().loc["kernel_weights[c, a, 0]"]
    assert row.estimate == pytest.approx(0.5, abs=3 * row.stderr)
    assert fit.process.loglik(drawn) == pytest.approx(fit.loglik)
    assert fit.loglik > truth.loglik(events)

    post = hp.posterior(fit, seed=1)
    assert post.params["kernel_weights"].sel(pair="c, a")[..., 0].std() == pytest.approx(
        row.stderr, rel=0.2
    )
    post.to_netcdf(tmp_path / "post.nc")
    assert hp.read_posterior(tmp_path / "post.nc").score(drawn, draws=5) == post.score(
        drawn, draws=5
    )


def test_scores_checks_and_forecasts_prefer_the_true_family():
    events = hp.Process(2.0, kernel=SIGNED, link=SOFT).simulate(1200, seed=1)
    known, later = events.window(0, 1000), events.window(1000, 1200)
    post = hp.posterior(hp.fit(known, hp.Process(kernel=Mixture(TWO), link=SOFT)), seed=1)
    poisson = hp.posterior(hp.fit(known, hp.Process(None, 0, Exponential(1))), seed=1)
    assert post.score(later, draws=100) > poisson.score(later, draws=100) + 10
    assert hp.check(post, draws=10).pvalue["ks"] > 0.05 > hp.check(poisson, draws=10).pvalue["ks"]
    summary = post.forecast(200, draws=200, seed=1).summary(prob=0.99)
    assert summary.lower < len(later) < summary.upper
    terms = post.log_likelihood(100, draws=1).log_likelihood["events"]
    assert terms.sum() == pytest.approx(post[0].loglik(known))
    spread = hp.bootstrap(
        hp.fit(known, hp.Process(kernel=Mixture(TWO), link=SOFT)), 40, seed=1
    ).params.std("draw")
    assert spread["baseline"].item() == pytest.approx(post.params["baseline"].std().item(), rel=0.4)
