import numpy as np
import pytest
import twins
from scipy import optimize, special

import hawkes_ppl as hp
from hawkes_ppl._estimators.methods import inar
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl.kernels import Exponential

ONE = hp.Process(0.5, 0.5, Exponential(1.0))
TWO = hp.Process([0.5, 0.3], [[0.3, 0.2], [0.5, 0.2]], Exponential(1.0))


def errors(fit, truth):
    """Of all estimates, in standard errors."""
    return np.concatenate(
        [np.ravel((fit.params[n] - truth.params[n]) / size) for n, size in fit.stderr.items()]
    )


def integrated_loglik(counts, size=400):
    """The probability of many short sequences of counts, by averaging over uniform times.

    It takes the logarithms of the parameters, and leaves out a constant.
    """
    tallies, repeats = np.unique(counts.counts.reshape(-1, 3), axis=0, return_counts=True)
    rows = np.repeat(tallies, size, axis=0)
    sequence, low = np.divmod(np.repeat(range(rows.size), rows.ravel()), 3)
    times = low + np.random.default_rng(1).random(low.size)
    events = hp.Events(times, sequence=sequence, end=dict.fromkeys(range(len(rows)), 3.0))

    def loglik(logs):
        baseline, branching, rate = np.exp(logs)
        terms = hp.Process(baseline, branching, Exponential(rate)).loglik(events, by="sequence")
        return repeats @ special.logsumexp(terms.reshape(-1, size), axis=1)

    return loglik


def test_mcem_finds_the_maximum_and_curvature_of_the_integrated_likelihood():
    counts = hp.Process(0.3, 0.5, Exponential(1.5)).simulate(np.full(600, 3.0), seed=1).bin(1.0)
    fit, loglik = hp.fit(counts, seed=1), integrated_loglik(counts)
    assert (fit.method, fit.converged) == ("mcem", True)
    assert np.isnan(fit.loglik)

    x, steps = np.log(list(fit.params.values())), 1e-3 * np.eye(3)

    def slopes(x):
        return np.array([loglik(x + step) - loglik(x - step) for step in steps]) / 2e-3

    covariance = np.linalg.inv([(slopes(x - step) - slopes(x + step)) / 2e-3 for step in steps])
    sizes = np.sqrt(np.diag(covariance))
    assert abs(covariance @ slopes(x) / sizes).max() < 0.2
    np.testing.assert_allclose([fit.stderr[n] for n in fit.params], sizes * np.exp(x), rtol=0.15)


def test_mcem_mends_the_bias_of_jitter_in_uneven_bins():
    truth = hp.Process(0.3, 0.6, Exponential(2.0))
    counts = truth.simulate(2000, seed=2).bin(np.cumsum([0] + [0.5, 1.5] * 1000))
    assert abs(errors(hp.fit(counts, seed=1, tolerance=0.2), truth)).max() < 3
    assert abs(errors(hp.fit(counts.jitter(seed=1)), truth)).max() > 4


@pytest.mark.parametrize(
    ("method", "width", "options"),
    [("mcem", 1.0, {"tolerance": 0.3}), ("inar", 0.1, {"lags": 50}), ("binned", 0.1, {})],
)
def test_two_types(method, width, options):
    counts = TWO.simulate(800, seed=3).bin(width)
    fit = hp.fit(counts, hp.Process(kernel=TWO.kernel), method, seed=1, **options)
    assert abs(errors(fit, TWO)).max() < 3


@pytest.mark.parametrize("method", ["mcem", "inar", "binned"])
@pytest.mark.filterwarnings("ignore:The kernel is too short for the bins")
def test_the_seed_decides_and_the_unit_of_time_does_not(method):
    counts = ONE.simulate(300, seed=4).bin(0.5)
    seconds = hp.Counts(counts.counts, counts.edges * 86400)
    one, again, other = (hp.fit(data, method=method, seed=1) for data in (counts, counts, seconds))
    assert one.params == again.params
    for name, factor in {"baseline": 86400, "branching": 1, "kernel_rate": 86400}.items():
        assert other.params[name] * factor == pytest.approx(one.params[name], rel=1e-3)


def test_mcem_says_when_the_bins_hide_the_kernel():
    counts = ONE.replace(kernel_rate=20.0).simulate(500, seed=1).bin(1.0)
    with pytest.warns(UserWarning, match="bins are too wide"):
        fit = hp.fit(counts, seed=1, max_draws=400)
    assert not fit.converged
    assert fit.params["kernel_rate"] > 5
    assert fit.params["branching"] == pytest.approx(0.5, abs=0.1)


@pytest.mark.filterwarnings("ignore:The kernel is too short for the bins")
def test_inar_is_least_squares_on_earlier_bins_of_the_same_sequence():
    width, lags = 0.5, 12
    counts = ONE.simulate([600.0, 600.0], seed=5).bin(width)
    own = counts.counts.reshape(2, -1)
    rows = np.array([x[t - lags : t + 1][::-1] for x in own for t in range(lags, x.size)])

    def means(params):
        baseline, branching, rate = params
        kernel = rate * np.exp(-rate * width * np.arange(1, lags + 1))
        return width * (baseline + branching * rows[:, 1:] @ kernel)

    slow = optimize.least_squares(lambda p: means(p) - rows[:, 0], [0.5, 0.5, 1.0], ftol=1e-14)
    bread, scores = np.linalg.inv(slow.jac.T @ slow.jac), slow.jac * slow.fun[:, None]
    fit = hp.fit(counts, method="inar", lags=lags)
    np.testing.assert_allclose(list(fit.params.values()), slow.x, rtol=1e-4)
    np.testing.assert_allclose(
        [fit.stderr[name] for name in fit.params],
        np.sqrt(np.diag(bread @ scores.T @ scores @ bread)),
        rtol=1e-3,
    )


def test_the_coefficients_of_inar_and_their_adjoint():
    counts, rng = TWO.simulate(20, seed=6).bin(0.5), np.random.default_rng(6)
    problem = Problem(counts, hp.Process(kernel=Exponential()))
    model, theta = inar._Coefficients(problem, 0.5, 3), problem.theta_of(TWO)
    decay = np.exp(-0.5 * np.arange(1, 4))[:, None]
    by_source = (column * decay for column in np.transpose(TWO.branching))
    np.testing.assert_allclose(model.at(theta), 0.5 * np.vstack([TWO.baseline, *by_source]))

    cotangent = rng.normal(size=(7, 2))
    slow = twins.finite_differences(lambda p: np.sum(cotangent * model.at(p["x"])), {"x": theta})
    np.testing.assert_allclose(model.pull(theta, cotangent), slow["x"], rtol=1e-6, atol=1e-9)


def test_inar_says_when_it_has_too_few_lags():
    counts = ONE.replace(kernel_rate=0.2).simulate(3000, seed=7).bin(1.0)
    with pytest.warns(UserWarning, match="well past 3 bins"):
        hp.fit(counts, method="inar", lags=3)


def test_refusals():
    even, uneven = hp.Counts([1, 0, 2, 1], range(5)), hp.Counts([1, 0, 2], [0, 1, 2, 4])
    for data, options, message in [
        (even, {"tolerance": 0}, "`tolerance` is 0"),
        (even, {"max_draws": 10}, "`max_draws` is 10"),
        (hp.Counts([1e6, 1e6], range(3)), {}, r'2,000,000 events.*"cascade"'),
        (even, {"method": "inar", "lags": 4}, "from 1 to 3"),
        (hp.Counts([3], range(2)), {"method": "inar"}, "only one bin"),
        (uneven, {"method": "inar"}, "bins of one width.*'mcem'"),
        (even.jitter(seed=1), {"method": "mcem"}, "covers counts.*'mle'"),
    ]:
        with pytest.raises(ValueError, match=message):
            hp.fit(data, **options)
