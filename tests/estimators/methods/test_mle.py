import pickle
import subprocess
import sys

import numpy as np
import pytest
import twins

import hawkes_ppl as hp
from hawkes_ppl._estimators.curvature import curvature
from hawkes_ppl._estimators.problem import Problem, evaluate
from hawkes_ppl.kernels import Exponential, Gamma, Mixture, Omori
from hawkes_ppl.renewal import Weibull

TRUTH = hp.Process(0.5, 0.5, Exponential(2.0))


@pytest.fixture(scope="module")
def catalogues(reference_data):
    ogata, fiji = reference_data / "ogata1988_japan.csv", reference_data / "fiji_vanuatu.csv"
    japan = reference_data / "japan_2015_2019_hawkesbook.csv"
    return {
        "Ogata": hp.read_events(ogata, time="time_untied", marks="mag", end=35064),
        "Fiji": hp.read_events(fiji, type="type", end=9131 - 1 / 86400),
        "Japan": hp.read_events(japan, end=1826),
    }


@pytest.mark.parametrize(
    ("name", "process", "maximum"),
    [
        ("Ogata", hp.Process(), -2283.767852),
        ("Japan", hp.Process(), 1655.739652),
        ("Japan", hp.Process(kernel=Omori()), 1736.326543),
        (
            "Ogata",
            hp.Process(kernel=Omori(p=1), impact=hp.impacts.Exponential(reference=6)),
            -2185.227803,
        ),
    ],
)
def test_published_maxima(catalogues, name, process, maximum):
    fit = hp.fit(catalogues[name], process)
    assert fit.converged
    assert maximum - 1e-6 <= fit.loglik < maximum + 0.01


def test_both_renewal_modes_and_the_standard_errors(catalogues):
    fit = hp.fit(catalogues["Ogata"], hp.Process(Weibull()))
    assert fit.loglik == pytest.approx(-2252.622326, abs=1e-6)
    assert any(abs(value + 2277.5508) < 1e-3 for value, _ in fit.modes)
    np.testing.assert_allclose(fit.summary().stderr[:3], [0.019, 5.47, 0.047], rtol=0.03)


def test_the_higher_fiji_mode(catalogues):
    with pytest.warns(UserWarning, match=r"`branching\[.*on its bound"):
        fit = hp.fit(catalogues["Fiji"], hp.Process(Weibull()))
    assert fit.converged
    assert fit.loglik >= -3868.305109830 - 1e-6
    assert "branching[2, 1]" in fit.summary().index


@pytest.mark.parametrize("kernel", [Exponential(), Omori()])
@pytest.mark.parametrize("factor", [1e-6, 86400.0])
def test_the_unit_of_time_does_not_matter(kernel, factor):
    events = hp.Process(0.5, 0.03, Omori(0.01, 1.3)).simulate(1000, seed=1)
    scaled = hp.Events(events.times * factor, end=events.end * factor)
    one, other = (hp.fit(data, hp.Process(kernel=kernel)) for data in (events, scaled))
    assert other.loglik + len(events) * np.log(factor) == pytest.approx(one.loglik, abs=1e-6)


@pytest.mark.quick
def test_standard_errors_match_the_spread_of_estimates():
    fits = [hp.fit(TRUTH.simulate(3000, seed=seed)) for seed in range(60)]
    for name, truth in TRUTH.params.items():
        scores = [(fit.params[name] - truth) / fit.stderr[name] for fit in fits]
        assert abs(np.mean(scores)) < 0.45
        assert 0.7 < np.std(scores) < 1.3
    assert fits[0].aic == 6 - 2 * fits[0].loglik
    assert fits[0].bic == pytest.approx(3 * np.log(len(fits[0].data)) - 2 * fits[0].loglik)


@pytest.mark.parametrize(
    "truth",
    [
        hp.Process([0.3, 0.2], [[0.4, 0.2], [0.3, 0.3]], Exponential([[30.0], [0.2]])),
        hp.Process(0.4, 0.6, Mixture([Exponential(20), Exponential(0.5)], [0.4, 0.6])),
        hp.Process(hp.baselines.Periodic(0.5, 0.7, 50, 2.0), 0.5, Gamma(4, 2)),
        hp.Process(hp.baselines.Linear(0.8, -1e-4), 0.5, Exponential(1)),
    ],
    ids=["two time scales", "mixture", "seasons", "trend"],
)
def test_the_fit_is_at_least_as_likely_as_the_truth_and_near_it(truth):
    events = truth.simulate(6000, seed=2)
    unknown = [name for name in truth.params if name != "baseline_period"]
    fit = hp.fit(events, truth.replace(**dict.fromkeys(unknown)))
    assert fit.loglik >= truth.loglik(events)
    for name in unknown:
        assert np.all(abs(fit.params[name] - truth.params[name]) < 4 * fit.stderr[name]), name


@pytest.mark.parametrize(
    "process",
    [
        hp.Process(hp.baselines.Periodic(period=7), kernel=Omori(), impact=hp.impacts.Logistic()),
        hp.Process(kernel=Mixture([Exponential(), Gamma()]), impact=hp.impacts.Categorical()),
    ],
)
def test_coordinates_and_their_gradient(process):
    rng = np.random.default_rng(3)
    problem = Problem(twins.random_events(rng, 60, n_types=2), process)
    x = problem.start(0.5) + rng.uniform(0.05, 0.2, problem.space.size)
    theta = problem.space.theta(x)
    np.testing.assert_allclose(problem.space.theta(problem.space.coordinates(theta)), theta)
    slow = twins.finite_differences(
        lambda p: evaluate(problem, problem.loglik, p["x"])[0], {"x": x}
    )
    np.testing.assert_allclose(evaluate(problem, problem.loglik, x)[1], slow["x"], atol=1e-7)


@pytest.mark.parametrize(
    "process",
    [
        hp.Process(),
        hp.Process([0.3, 0.2, 0.4], kernel=Omori(), impact=hp.impacts.Exponential()),
        hp.Process(Weibull(), kernel=Mixture([Exponential(), Exponential()])),
    ],
)
def test_curvature_by_target_is_that_of_one_coordinate_at_a_time(process):
    rng = np.random.default_rng(4)
    events = hp.Events(
        rng.uniform(0, 50, 90), types=rng.integers(3, size=90), marks=rng.random(90), end=50
    )
    problem = Problem(events, process)
    x = problem.start(0.5) + rng.uniform(0.05, 0.2, problem.space.size)
    slow = [
        evaluate(problem, problem.loglik, x - step)[1]
        - evaluate(problem, problem.loglik, x + step)[1]
        for step in 1e-5 * np.eye(x.size)
    ]
    fast = curvature(problem, problem.loglik, x).among()
    np.testing.assert_allclose(fast, np.array(slow) / 2e-5, rtol=1e-4, atol=1e-3)


@pytest.mark.filterwarnings("ignore:.*on its bound")  # A weak link may be.
def test_each_target_of_a_large_fit_finds_its_own_time_scale():
    rates = [[300.0], [10.0], [0.3], [0.02]]
    truth = hp.Process(np.full(4, 0.1), 0.4 * np.eye(4) + 0.05, Exponential(rates))
    fit = hp.fit(events := truth.simulate(15_000, seed=1))
    assert fit.loglik >= truth.loglik(events)
    np.testing.assert_allclose(fit.params["kernel_rate"], rates, rtol=0.3)


@pytest.mark.filterwarnings("ignore:.*`(branching|kernel_rate)`:UserWarning")
def test_seasons_are_not_mistaken_for_contagion():
    seasons = hp.baselines.Periodic(2.0, 0.9, 50, 1.0)
    events = hp.Process(seasons, 0.0, Exponential(1)).simulate(2000, seed=1)
    assert hp.fit(events).params["branching"] > 0.6
    assert hp.fit(events, hp.Process(hp.baselines.Periodic(period=50))).params["branching"] < 0.05


def test_regular_events_put_the_branching_on_its_bound():
    with pytest.warns(UserWarning, match="`branching` is on its bound"):
        fit = hp.fit(hp.Events(np.arange(1.0, 100), end=100))
    assert fit.params["branching"] == 0
    assert np.isnan([fit.stderr["branching"], fit.stderr["kernel_rate"]]).all()
    assert fit.stderr["baseline"] == pytest.approx(np.sqrt(99) / 100, rel=1e-3)
    assert pickle.loads(pickle.dumps(fit)).process == fit.process


def test_the_approximation_is_good_for_short_bins():
    events = TRUTH.simulate(2000, seed=4)
    exact, binned = hp.fit(events), hp.fit(events.bin(0.02), method="binned")
    assert binned.params == pytest.approx(exact.params, rel=0.04)


def test_refusals():
    events = hp.Events([1, 2, 4], end=5)
    with pytest.raises(ValueError, match=r"'binned', which covers counts.*choose from \['mle'"):
        hp.fit(events, method="binned")
    with pytest.raises(ValueError, match="no unknown parameter"):
        hp.fit(events, TRUTH)
    with pytest.raises(ValueError, match="`baseline_period` cannot be estimated"):
        hp.fit(events, hp.Process(hp.baselines.Periodic()))
    with pytest.raises(ValueError, match="impossible"):
        hp.fit(events, hp.Process(0.0))
    with pytest.raises(ValueError, match="no events"):
        hp.fit(hp.Events([], end=5))
    with pytest.raises(TypeError, match="no option `steps`"):
        hp.fit(events, steps=3)


def test_a_fit_loads_neither_pymc_nor_stan():
    code = (
        "import sys, hawkes_ppl as hp; hp.fit(hp.datasets.ridgecrest()); "
        "assert not {'pymc', 'pytensor', 'cmdstanpy', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
