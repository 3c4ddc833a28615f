import numpy as np
import pytest
import twins
from parts import BASELINES, IMPACTS, KERNELS
from squares_twin import squared_loss

import hawkes_ppl as hp
from hawkes_ppl._estimators.methods import aslsd
from hawkes_ppl._estimators.methods.aslsd_descent import SCHEMES, Descent
from hawkes_ppl._estimators.methods.aslsd_loss import SampledLoss
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl._model import evaluator_of, values_of
from hawkes_ppl._model.parameter_layout import flatten
from hawkes_ppl._model.squared_loss import loss_and_grad
from hawkes_ppl.kernels import Delayed, Exponential, Gaussian, Mixture, Omori, Rayleigh

TRUTH = hp.Process(0.5, 0.5, Exponential(2.0))
MATRIX = [[0.3, 0.1], [0.4, 0.2]]
TWO_RATES = Mixture([Exponential([[1.3, 0.4], [2.0, 1.3]]), Exponential(0.2)], [0.3, 0.7])
EXPONENTIAL = hp.Process([0.5, 0.2], MATRIX, TWO_RATES, hp.impacts.Exponential([0.5, -0.3]))
EVERYTHING = {"n_types": 2, "n_sequences": 3, "history": True}


def sampled(process, events, samples):
    """The estimator, and theta. Only the branching is unknown, so that theta keeps its shapes."""
    return SampledLoss(Problem(events, process.replace(branching=None)), samples), flatten(
        values_of(process)
    )


def estimates(loss, theta, size, adapt=True):
    rng = np.random.default_rng(1)
    return np.array([np.r_[loss(theta, rng, adapt)] for _ in range(size)])


def assert_unbiased(found, exact, precision):
    """Within 4 standard errors, which are small enough to mean something."""
    errors, size = found.std(axis=0) / len(found) ** 0.5, abs(exact).max()
    assert errors.max() < precision * size
    np.testing.assert_array_less(abs(found.mean(axis=0) - exact), 4 * errors + 1e-7 * size)


@pytest.mark.filterwarnings("ignore:.*jitter")
def test_a_sample_of_all_pairs_gives_the_exact_loss_and_gradient():
    events = twins.random_events(np.random.default_rng(1), 40, **EVERYTHING)
    columns = {name: getattr(events, name) for name in ("types", "marks", "sequence")}
    tied = hp.Events(events.times.round(), end=21, **columns)
    weighted = hp.Process([0.5, 0.2], MATRIX, TWO_RATES, np.linspace(0, 2, len(tied)))
    for process, own in (EXPONENTIAL, events), (EXPONENTIAL, tied.window(12, 21)), (weighted, tied):
        [found] = estimates(*sampled(process, own, 100_000), 1)
        np.testing.assert_allclose(
            found, np.r_[loss_and_grad(evaluator_of(process, own))], atol=1e-9
        )


@pytest.mark.parametrize("baseline", [[0.5, 0.2], hp.baselines.Piecewise([0, 900, 5e3], [0.2, 1])])
def test_the_gradient_is_unbiased_against_the_exact_one(baseline):
    process = hp.Process(baseline, MATRIX, TWO_RATES, EXPONENTIAL.impact)
    events = twins.random_events(np.random.default_rng(2), 5000, end=2000.0, **EVERYTHING)
    exact = np.r_[loss_and_grad(evaluator_of(process, events))]
    assert_unbiased(estimates(*sampled(process, events, 2000), 300), exact, precision=0.01)


@pytest.mark.parametrize(
    ("kernel", "baseline", "impact", "corners"),
    [
        (KERNELS["Gaussian"], "periodic", "none", ()),
        (KERNELS["Omori, p < 1"], "constant", "exponential", ()),
        (
            Mixture([KERNELS["gamma"], Delayed(Rayleigh(0.7), 0.4)], [0.4, 0.6]),
            "linear",
            "none",
            [0.4],
        ),
    ],
)
def test_monte_carlo_correlations_are_unbiased(kernel, baseline, impact, corners):
    process = hp.Process(BASELINES[baseline], MATRIX, kernel, IMPACTS[impact])
    events = twins.random_events(np.random.default_rng(3), 16, end=6.0, **EVERYTHING)

    def twin(params):
        return squared_loss(process, events, params, corners, order=16)

    slopes = twins.finite_differences(twin, process.params)
    exact = np.r_[twin(process.params), flatten(dict.fromkeys(values_of(process), 0.0) | slopes)]
    found = estimates(*sampled(process, events, 200), 1000)
    known = np.r_[
        True, flatten({n: np.full(np.shape(v), n in slopes) for n, v in values_of(process).items()})
    ]
    assert_unbiased(found[:, known], exact[known], precision=0.03)


@pytest.mark.parametrize("kernel", [Exponential(2.0), Gaussian(5.0, 1.0)])
def test_adaptive_allocation_lowers_the_variance(kernel):
    process = hp.Process(0.5, 0.5, kernel)
    loss, theta = sampled(process, process.simulate(30_000, seed=1), 2000)
    even = estimates(loss, theta, 200, adapt=False).var(axis=0)
    adapted = estimates(loss, theta, 220)[20:].var(axis=0)
    by_pairs = [0, 1, *range(3, theta.size + 1)]  # All but the slope by the baseline.
    assert np.all(adapted[by_pairs] < even[by_pairs] / 2)


def test_starts_have_the_mean_rates_of_the_data():
    truth = hp.Process([2.0, 0.01], [[0.3, 0.1], [0.001, 0.2]], Exponential(2.0))
    events = truth.simulate(5000, marks=[4.0, 5.0], seed=1)
    problem = Problem(events, hp.Process(impact=hp.impacts.Exponential(1.0)))
    x = aslsd.with_mean_rates(
        SampledLoss(problem, 4000), problem.start(1.0), np.random.default_rng(1)
    )
    start = problem.process_at(problem.space.theta(x))
    assert start.spectral_radius(events) < 1
    np.testing.assert_allclose(
        start.compensator(events, 5000), np.bincount(events.types), rtol=0.05
    )


def test_a_wild_gradient_is_clipped():
    descent = Descent(
        SCHEMES["momentum"], np.zeros(1), np.ones(1), np.full(1, np.inf), np.zeros(1, bool)
    )
    for slope in [1e-3, -1e-3] * 40 + [1e6] + [0.0] * 80:
        descent.step(lambda x, slope=slope: (0.0, np.full(1, slope)), 1.0)
    assert abs(descent.x[0]) < 0.01


@pytest.mark.parametrize("optimizer", SCHEMES)
def test_each_optimizer_finds_the_exact_minimum(optimizer):
    events = TRUTH.simulate(1500, seed=1)
    exact, fit = (
        hp.fit(events, method="least-squares"),
        hp.fit(events, None, "aslsd", 1, optimizer=optimizer),
    )
    assert fit.converged
    assert fit.loglik == pytest.approx(fit.process.loglik(events))
    for name, value in exact.params.items():
        assert abs(fit.params[name] - value) < exact.stderr[name] / 4, name


def test_a_seed_gives_the_same_fit_in_any_unit():
    events, process = TRUTH.simulate(300, seed=1), hp.Process(kernel=Exponential(2.0))
    seconds = hp.Events(events.times * 86400, end=300 * 86400)
    fit = hp.fit(events, process, "aslsd", seed=1)
    other = hp.fit(seconds, process.replace(kernel_rate=2 / 86400), "aslsd", seed=1)
    assert other.params["branching"] == pytest.approx(fit.params["branching"], rel=1e-6)
    assert other.params["baseline"] * 86400 == pytest.approx(fit.params["baseline"], rel=1e-6)


def test_a_peaked_kernel_with_seasons_and_marks_in_many_sequences():
    parts = hp.baselines.Periodic(0.5, 0.6, 50.0, 1.0), 0.4, Gaussian(2.0, 0.5)
    truth = hp.Process(*parts, hp.impacts.Exponential(0.4))
    events = truth.simulate(dict.fromkeys(range(30), 200.0), marks=[-1.0, 0.0, 1.0], seed=1)
    unknown = truth.replace(**dict.fromkeys(set(truth.params) - {"baseline_period"}))
    fit, best = hp.fit(events, unknown, "aslsd", seed=1, tolerance=0.02), hp.fit(events, unknown)
    for name, error in best.stderr.items():
        assert abs(fit.params[name] - best.params[name]) < 2 * error, name


def test_a_baseline_is_kept_from_going_negative():
    events = hp.Events(1000 * np.random.default_rng(1).beta(3, 1, 500), end=1000)
    process = hp.Process(hp.baselines.Linear(), 0.0, TRUTH.kernel)
    with pytest.warns(UserWarning, match="left the domain"):
        fit = hp.fit(events, process, "aslsd", seed=1, samples=400, max_iterations=200)
    assert not fit.converged
    assert fit.params["baseline_intercept"] >= 0


def test_a_fit_that_is_cut_short_says_so():
    events, process = TRUTH.simulate(300, seed=1), hp.Process(kernel=Rayleigh(1.0))
    with pytest.warns(UserWarning, match="After 100 iterations.*did not converge"):
        fit = hp.fit(events, process, "aslsd", seed=1, max_iterations=100)
    assert not fit.converged
    assert fit.loglik == pytest.approx(fit.process.loglik(events))


@pytest.mark.parametrize(
    "option", [{"optimizer": "sgd"}, {"samples": 0}, {"tolerance": -1}, {"max_iterations": 1e3}]
)
def test_bad_options(option):
    with pytest.raises(ValueError, match=f"`{next(iter(option))}` is"):
        hp.fit(hp.Events([1, 2, 4], end=5), method="aslsd", **option)


@pytest.mark.parametrize(
    "process", [hp.Process(hp.renewal.Weibull()), hp.Process([0.5, 1.0, 2.0], kernel=Omori())]
)
def test_what_it_does_not_cover(process):
    events = twins.random_events(np.random.default_rng(1), 20, n_sequences=3)
    with pytest.raises(ValueError, match=r"which covers.*choose from \['mle'"):
        hp.fit(events, process, "aslsd")
