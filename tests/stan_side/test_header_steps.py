"""The C++ power law against the double sum, and the C++ renewal filter against the pure one."""

from pathlib import Path

import numpy as np
import pytest
from stan_side.results import log_density

import hawkes_ppl as hp

FREE, EACH_FIXED, PAIR_FIXED, PURE = 1, 2, 3, 4
OMORI, WEIBULL, GAMMA, LOG_NORMAL = range(4)


@pytest.fixture(scope="module")
def model():
    return hp.stan.model(Path(__file__).parent / "programs" / "steps.stan")


def evaluate(model, route, law, times, each, pair, targets=(), start=0, end=5, tolerance=1e-13):
    data = {"route": route, "law": law, "times": times, "targets": targets, "tolerance": tolerance}
    data |= {"N": len(times), "n_targets": len(targets), "n_each": len(each)}
    data |= {"start": start, "end": end, "fixed_each": each, "fixed_pair": pair}
    return log_density(model, data, {"each": each, "pair": pair})


def assert_close(result, route, value, gradient):
    free = np.repeat([route != EACH_FIXED, route != PAIR_FIXED], [len(gradient) - 2, 2])
    assert result[0] == pytest.approx(value, rel=1e-9)
    np.testing.assert_allclose(result[1], gradient * free, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("route", [FREE, EACH_FIXED, PAIR_FIXED])
@pytest.mark.parametrize(("n_sources", "n_targets"), [(0, 3), (3, 0), (1, 1), (90, 70)])
@pytest.mark.parametrize(("c", "p"), [(1e-3, 0.3), (0.1, 1.0), (10.0, 3.0)])
def test_omori_sums(model, route, n_sources, n_targets, c, p):
    """Rounding ties sources and targets, among themselves and with each other."""
    rng = np.random.default_rng(1)
    sources, targets = (np.sort(rng.uniform(-40, 40, n)).round() for n in (n_sources, n_targets))
    weights, lags = rng.random(n_sources), targets[:, None] - sources
    ages = np.abs(lags) + c
    kernel = (lags > 0) * ages**-p
    slopes = 1 / (1 + kernel @ weights) @ np.array([kernel, kernel / ages, kernel * np.log(ages)])
    gradient = np.array([*slopes[0], -p * slopes[1] @ weights, -slopes[2] @ weights])
    result = evaluate(model, route, OMORI, sources, weights, [c, p], targets)
    assert_close(result, route, np.log1p(kernel @ weights).sum(), gradient)


def assert_equals_pure(model, route, *arguments, **options):
    expected = evaluate(model, PURE, *arguments, **options)
    assert np.isfinite(expected[0])
    assert_close(evaluate(model, route, *arguments, **options), route, *expected)


@pytest.mark.parametrize("route", [FREE, EACH_FIXED, PAIR_FIXED])
@pytest.mark.parametrize("law", [WEIBULL, GAMMA, LOG_NORMAL])
@pytest.mark.parametrize("shape", [0.3, 1.0, 3.0])
@pytest.mark.parametrize("start", [0, 40])
def test_renewal_with_history_and_certain_immigrants(model, route, law, shape, start):
    rng = np.random.default_rng([law, start])
    times, excitation = np.sort(rng.uniform(0, 100, 150)), rng.random(150)
    excitation[rng.random(150) < 0.05] = 0
    assert_equals_pure(model, route, law, times, excitation, [shape, 1.1], start=start, end=100)


@pytest.mark.parametrize("tolerance", [0, 1e-13, 1e-2])
@pytest.mark.parametrize(
    ("law", "pair"),
    [
        (WEIBULL, [0.3, 0.05]),
        (WEIBULL, [2, 3]),
        (GAMMA, [0.05, 20]),
        (GAMMA, [300, 0.01]),
        (LOG_NORMAL, [0.2, 2]),
        (LOG_NORMAL, [0.1, 2]),
    ],
)
def test_renewal_with_long_gaps(model, law, pair, tolerance):
    gaps = np.random.default_rng(3).exponential(size=200)
    gaps[[120, -1]] = 2000
    arguments = law, np.cumsum(gaps)[:-1], np.full(199, 0.7), pair
    assert_equals_pure(model, FREE, *arguments, end=gaps.sum(), tolerance=tolerance)


@pytest.mark.parametrize("law", [WEIBULL, GAMMA, LOG_NORMAL])
@pytest.mark.parametrize(("times", "start"), [([], 0), ([5], 0), ([1, 2], 2), ([1, 2], 4)])
def test_renewal_at_the_edges(model, law, times, start):
    assert_equals_pure(model, FREE, law, times, [0.5] * len(times), [0.3, 1], start=start)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"law": OMORI, "each": [1]}, "size of weights (1) and size of sources (2)"),
        ({"law": OMORI, "targets": [3, 2]}, "times is not a valid sorted vector"),
        ({"each": [1]}, "size of excitation (1) and size of times (2)"),
        ({"each": [1, -1]}, "excitation[2] is -1"),
        ({"each": [1, np.nan]}, "excitation[2] is nan"),
        ({"times": [1, 1]}, "tied at time 1"),
        ({"pair": [0, 1]}, "shape 0"),
        ({"law": 4}, "the law is 4"),
    ],
)
def test_rejections(model, caplog, changes, message):
    arguments = {"law": WEIBULL, "times": [1, 2], "each": [1, 1], "pair": [1, 1]} | changes
    with pytest.raises(RuntimeError, match="log_prob"):
        evaluate(model, FREE, **arguments)
    assert message in caplog.text
