import numpy as np
import pytest
import twins
from scipy import stats

import hawkes_ppl as hp
from hawkes_ppl import moments
from hawkes_ppl._estimators.methods.moments import Conditions
from hawkes_ppl._estimators.methods.moments_sample import Bands
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl.kernels import Exponential, Gamma, Mixture

TRUTH = hp.Process(0.5, 0.5, Exponential(2.0))
TYPED = hp.Process([0.3, 0.2], [[0.4, 0.2], [0.1, 0.3]], Exponential([[4.0], [0.5]]))
JUMPY = hp.Process(0.5, 0.5, Exponential(2.0), hp.impacts.Affine(1, reference=1))


def scores(fit, truth):
    return np.concatenate(
        [np.ravel((fit.params[n] - truth.params[n]) / error) for n, error in fit.stderr.items()]
    )


def test_the_moments_of_events_against_a_double_sum():
    events = twins.random_events(
        np.random.default_rng(1), 80, n_types=2, n_sequences=3, history=True
    )
    bands, edges, lengths = Bands(events), np.array([0, 0.5, 2.0]), events.end - events.start
    rates, slow = np.bincount(events.types) / lengths.sum(), np.zeros((2, 2, 2))
    for band, k, j in np.ndindex(slow.shape):
        low, high = edges[band : band + 2]
        for s, (start, end) in enumerate(zip(events.start, events.end - high, strict=True)):
            later, earlier = (
                events.times[(events.sequence == s) & (events.types == i)] for i in (k, j)
            )
            lags, expected = later - earlier[earlier < end, None], rates[k] * (high - low)
            seen = np.sum(np.clip(later - low, start, end) - np.clip(later - high, start, end))
            slow[band, k, j] += np.sum((low < lags) & (lags <= high)) - expected * len(lags)
            slow[band, k, j] -= rates[j] * (seen - expected * (end - start))
        slow[band, k, j] /= np.sum(lengths - high)
    found = bands.sample(edges / bands.unit, 7).moments / bands.unit
    np.testing.assert_allclose(found, np.append(rates, slow), atol=1e-12)


def test_the_moments_of_counts_are_sums_of_autocovariances():
    counts = np.random.default_rng(2).poisson(1.5, (50, 2))
    x, mean = counts - counts.mean(axis=0), counts.mean(axis=0)
    slow = x.T @ x / 50 - np.diag(mean), x[1:].T @ x[:-1] / 49, (x[2:-1] + x[3:]).T @ x[:-3] / 47
    sample = Bands(hp.Counts(counts, 0.3 * np.arange(51))).sample(np.array([-1.0, 0, 1, 3]), 6)
    np.testing.assert_allclose(sample.moments, np.append(mean, slow), atol=1e-12)


def test_the_conditions_for_counts_are_sums_of_the_public_covariances():
    counts = TYPED.simulate(30, seed=3).bin(0.5)
    problem, mean = Problem(counts, hp.Process()), moments.mean(TYPED) * 0.5
    theory = Conditions(problem, Bands(counts), np.ones((2, 2)), np.array([-1.0, 0, 1, 3]))
    each = moments.covariance(TYPED, 0.5 * np.arange(4), width=0.5)
    slow = np.append(mean, [each[0] - np.diag(mean), each[1], each[2] + each[3]])
    np.testing.assert_allclose(theory.at(problem.theta_of(TYPED)), slow, rtol=1e-10)


def test_the_covariance_of_the_moments_matches_their_spread():
    samples = []
    for seed in range(150):
        bands = Bands(TRUTH.simulate(2000, seed=seed).bin(0.5))
        samples.append(bands.sample(np.array([-1.0, 0, 1, 2, 4]), 500))
    spread = np.cov([sample.moments for sample in samples], rowvar=False)
    np.testing.assert_allclose(np.mean([s.covariance for s in samples], axis=0), spread, rtol=0.3)


def test_standard_errors_match_the_spread_of_estimates():
    fits = [hp.fit(TRUTH.simulate(5000, seed=seed), method="moments") for seed in range(8)]
    found = np.array([scores(fit, TRUTH) for fit in fits])
    assert all(fit.converged and fit.loglik == fit.process.loglik(fit.data) for fit in fits)
    assert np.all(abs(found.mean(axis=0)) < 3 / np.sqrt(8))
    assert 0.7 < found.std() < 1.4


@pytest.mark.parametrize(
    ("truth", "end", "width"),
    [
        (TRUTH.replace(baseline=300), 2000, 1.0),
        (TYPED, 20_000, None),
        (TYPED, 20_000, 0.5),
        (hp.Process(0.4, 0.6, Mixture([Exponential(20), Exponential(0.5)], [0.4, 0.6])), 2e4, None),
        (TRUTH, dict.fromkeys(range(30), 300), None),
    ],
    ids=["crowded bins", "types", "typed counts", "mixture", "sequences"],
)
def test_recovery(truth, end, width):
    events, process = truth.simulate(end, seed=4), truth.replace(**dict.fromkeys(truth.params))
    fit = hp.fit(events.bin(width) if width else events, process, "moments")
    assert np.all(abs(scores(fit, truth)) < 3.5)
    assert np.all(fit.stderr["branching"] < 0.1)


def test_random_jumps_whether_seen_or_not():
    events = JUMPY.simulate(100_000, marks=stats.expon(), seed=5)
    seen = hp.fit(events, hp.Process(impact=JUMPY.impact), "moments")
    unseen, ignored = (hp.fit(events.bin(0.5), method="moments", jump_cv=cv) for cv in (1, 0))
    assert np.all(abs(scores(seen, JUMPY)) < 3)
    assert np.all(abs(scores(unseen, JUMPY)) < 3)
    assert abs(scores(ignored, JUMPY)).max() > 5


@pytest.mark.parametrize("factor", [1e-6, 86400.0])
def test_the_unit_of_time_does_not_matter(factor):
    events = TRUTH.simulate(2000, seed=6)
    scaled = hp.Events(events.times * factor, end=events.end * factor)
    one, other = (hp.fit(data, method="moments").summary() for data in (events, scaled))
    np.testing.assert_allclose(other * np.array([[factor], [1], [factor]]), one, rtol=1e-4)


def test_regular_events_put_the_branching_on_its_bound():
    with pytest.warns(UserWarning, match="`branching` is on its bound"):
        fit = hp.fit(hp.Events(np.arange(0.5, 500), end=500), method="moments")
    assert fit.params["branching"] == 0
    assert fit.params["baseline"] == pytest.approx(1, rel=0.05)


def test_a_trend_is_reported_as_a_kernel_that_is_too_slow():
    events = hp.Events(1000 * np.random.default_rng(7).beta(1.3, 1, 1000), end=1000)
    with pytest.warns(UserWarning, match="as slow as the longest lag"):
        hp.fit(events, hp.Process(branching=0.5), "moments")


def test_refusals():
    events = hp.Events([1, 2, 4], end=5, marks=[1, 2, 3])
    for process in hp.Process(kernel=Gamma()), hp.Process(impact=hp.impacts.Exponential()):
        with pytest.raises(ValueError, match=r"exponential kernels.*choose from \['mle'"):
            hp.fit(events, process, "moments")
    with pytest.raises(ValueError, match="bins of one width"):
        hp.fit(events.bin([0, 1, 5]), method="moments")
    with pytest.raises(ValueError, match="not stationary"):
        hp.fit(events, hp.Process(branching=1.5), "moments")
    with pytest.raises(ValueError, match="`jump_cv` is -1"):
        hp.fit(events, method="moments", jump_cv=-1)


def test_bins_of_one_width_at_unix_times():
    counts, origin = TRUTH.simulate(2000, seed=1).bin(0.2), 1.7e9
    near, far = (
        hp.fit(hp.Counts(counts.counts, counts.edges + shift), method="moments").params
        for shift in (0, origin)
    )
    assert far == pytest.approx(near, rel=1e-4)
