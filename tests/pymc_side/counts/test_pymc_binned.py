import itertools

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytest
import twins
from parts import BASELINES, KERNELS
from scipy import special, stats

import hawkes_ppl as hp
from hawkes_ppl._data import bins_of, events_at, table_of
from hawkes_ppl._model import binned
from hawkes_ppl._pymc.counts.distribution import _UNIT_WITH_TYPES
from hawkes_ppl.kernels import Exponential

ONE = hp.Process(0.6, 0.5, Exponential(2.0))
TWO = hp.Process([0.5, 0.3], [[0.1, 0.05], [0.8, 0.2]], Exponential(3.0))


def model_of(process, counts, **options):
    """Every parameter is flat and untransformed, so that the log-density is the likelihood."""
    with pm.Model() as model:
        free = process.replace(
            **{name: pm.Flat(name, shape=np.shape(x)) for name, x in process.params.items()}
        )
        hp.BinnedHawkes("y", free.baseline, free.branching, free.kernel, observed=counts, **options)
    return model


def value_and_gradient(model):
    names = [value.name for value in model.continuous_value_vars]
    outputs = [model.logp(), *pytensor.grad(model.logp(), model.continuous_value_vars)]
    function = model.compile_fn(outputs, inputs=model.value_vars)

    def run(point):
        value, *gradients = function({name: np.asarray(x) for name, x in point.items()})
        return value, dict(zip(names, gradients, strict=True))

    return run


def placed(counts, z):
    """The times and the log-determinant, by the plain formula."""
    low, high, left, *_ = bins_of(counts).latent()
    times, log_det = np.empty(z.size), 0.0
    for i in range(z.size):
        room = high[i] - (times[i - 1] if i and left[i - 1] > 1 else low[i])
        times[i] = high[i] - room * special.expit(-z[i]) ** (1 / left[i])
        log_det += np.log((high[i] - times[i]) * special.expit(z[i]) / left[i])
    return times, log_det


CASES = {
    "fused": (ONE.replace(baseline=[0.5, 0.6, 0.7]), {"n_sequences": 3}),
    "types, history": (
        hp.Process(BASELINES["periodic"], TWO.branching, KERNELS["gamma"]),
        {"n_types": 2, "history": True},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_augmented_density_and_its_gradient(case):
    (process, options), rng = CASES[case], np.random.default_rng(1)
    counts = twins.random_events(rng, 30, end=8.0, **options).bin(1.5)
    types = table_of(counts.jitter(seed=1)).type_codes().astype(int)
    fixed = {"y_types": types} if "n_types" in options else {}
    unit = _UNIT_WITH_TYPES if fixed else 1
    point = process.params | {"y_times_binned__": rng.normal(size=counts.counts.sum()) / unit}

    def twin(point):
        times, log_det = placed(counts, unit * point["y_times_binned__"])
        log_det += times.size * np.log(unit)
        return twins.loglik(process, events_at(counts, times, types), point) + log_det

    value, gradient = value_and_gradient(model_of(process, counts))(point | fixed)
    assert value == pytest.approx(twin(point), abs=1e-9)
    for name, slow in twins.finite_differences(twin, point).items():
        np.testing.assert_allclose(gradient[name], slow, rtol=1e-6, atol=1e-7, err_msg=name)


@pytest.mark.parametrize(("process", "tally"), [(ONE, [2, 0, 1]), (TWO, [[1, 1], [0, 1], [0, 0]])])
def test_the_density_integrates_to_the_probability_of_the_counts(process, tally):
    edges, n = [0, 0.8, 1.2, 2], 400_000
    counts, rng = hp.Counts(tally, edges), np.random.default_rng(2)
    with pm.Model() as model:
        hp.BinnedHawkes("y", process.baseline, process.branching, process.kernel, observed=counts)
    logp = model.compile_logp()
    orders = [{}] if process is ONE else [{"y_types": np.array(x)} for x in ([0, 1, 1], [1, 0, 1])]
    law = stats.logistic(scale=1 if process is ONE else 1 / _UNIT_WITH_TYPES)
    z = law.ppf(stats.qmc.Sobol(3, seed=rng).random(2048))
    logs = [[logp({"y_times_binned__": x} | order) for x in z] for order in orders]
    integral = np.exp(logs - law.logpdf(z).sum(axis=1)).sum(axis=0).mean()

    draws = process.simulate(np.full(n, 2.0), seed=3)
    cells = table_of(draws).sequence_codes() * 3 + np.digitize(draws.times, edges[1:-1])
    cells = cells if process is ONE else 2 * cells + draws.types
    simulated = np.bincount(cells, minlength=n * np.size(tally)).reshape(n, -1)
    frequency = (simulated == np.ravel(tally)).all(axis=1).mean()
    assert integral == pytest.approx(frequency, abs=3.5 * np.sqrt(frequency / n))


def test_plain_sampling_finds_the_order_of_types():
    counts, grid = hp.Counts([[1, 2]], [0, 1]), np.random.default_rng(4).random((4000, 3))
    sequence = np.repeat(range(4000), 3)
    events = hp.Events(grid.ravel(), types=np.tile([0, 1, 1], 4000), sequence=sequence, end=1)
    weights = special.softmax(TWO.loglik(events, by="sequence"))
    expected = weights @ (grid.argmin(axis=1) == 0), weights @ grid[:, 0]

    with pm.Model():
        hp.BinnedHawkes("y", TWO.baseline, TWO.branching, TWO.kernel, observed=counts)
        options = {"chains": 1, "progressbar": False, "compute_convergence_checks": False}
        idata = pm.sample(2500, tune=200, random_seed=1, **options)
        with pytest.raises(ValueError, match=r"NUTS|differentiable"):
            pm.sample(nuts_sampler="nutpie", **options)
        with pytest.raises(ValueError, match="Only their own step"):
            pm.sample(50, tune=50, step=pm.Metropolis(), **options)
    types, times = (idata.posterior[f"y_{name}"].values[0] for name in ("types", "times"))
    assert (np.mean(types[:, 0] == 0), times[types == 0].mean()) == pytest.approx(
        expected, abs=0.04
    )

    rng, events, firsts = np.random.default_rng(5), counts.jitter(seed=1), []
    for _ in range(4000):
        events = binned.after_sweeps(TWO, counts, events, 1, rng)
        firsts.append([events.types[0] == 0, events.times[events.types == 0][0]])
    assert np.mean(firsts, axis=0) == pytest.approx(expected, abs=0.04)


def test_a_posterior_and_its_predictive_counts():
    counts = ONE.simulate(400, seed=6).bin(1.0)
    with pm.Model():
        hp.BinnedHawkes("y", observed=counts)
        options = {"progressbar": False, "random_seed": 1}
        idata = pm.sample(400, tune=400, chains=2, cores=1, nuts_sampler="nutpie", **options)
        draws = pm.sample_posterior_predictive(idata, **options).posterior_predictive["y"].values
        prior = pm.sample_prior_predictive(20, random_seed=1)
    assert not idata.sample_stats["diverging"].any()
    for name, truth in ONE.params.items():
        low, high = np.quantile(idata.posterior[f"y_{name}"], [0.005, 0.995])
        assert low < truth < high
    for times in idata.posterior["y_times"].values[0, 0], prior.prior["y_times"].values[0, 0]:
        np.testing.assert_array_equal(hp.Events(times, end=400).bin(1.0).counts, counts.counts)
    assert draws.shape == (2, 400, 400)
    assert draws.mean() == pytest.approx(counts.counts.mean(), rel=0.05)
    assert np.all(draws % 1 == 0)


def approximate_means(process, counts, params):
    """Each cell's Poisson mean, from the twin of a process whose events sit in the middle."""
    frame = counts.to_frame()
    middle, n, codes = (frame.start + frame.end).values / 2, frame["count"], frame.type.cat.codes
    events = events_at(counts, np.repeat(middle, n), np.repeat(codes.values, n))
    [twin] = twins.sequences(process, events, params)
    levels = list(itertools.starmap(twin.intensity, zip(codes, middle, strict=True)))
    return (frame.end - frame.start).values * levels


@pytest.mark.quick
def test_the_approximation():
    process = hp.Process(BASELINES["linear"], TWO.branching, KERNELS["Gaussian"])
    events = twins.random_events(np.random.default_rng(7), 60, n_types=2, end=9.0, history=True)
    counts = events.bin([3, 3.5, 4, 5, 5.5, 7, 8, 9])

    def terms(params):
        return stats.poisson.logpmf(
            counts.counts.ravel(), approximate_means(process, counts, params)
        )

    model = model_of(process, counts, approximate=True)
    value, gradient = value_and_gradient(model)(process.params)
    assert value == pytest.approx(terms(None).sum(), abs=1e-9)
    for name, slow in twins.finite_differences(lambda p: terms(p).sum(), process.params).items():
        np.testing.assert_allclose(gradient[name], slow, rtol=1e-7, atol=1e-8, err_msg=name)

    draw = {name: np.asarray(x)[None, None] for name, x in process.params.items()}
    trace = (
        az.convert_to_inference_data(draw)
        if az.__version__ < "1"
        else az.from_dict({"posterior": draw})
    )
    pm.compute_log_likelihood(trace, model=model, progressbar=False)
    np.testing.assert_allclose(trace.log_likelihood["y"].values.ravel(), terms(None))


def test_draws_of_the_approximation_follow_its_density():
    counts = hp.Counts(np.ones((4, 2)), [0, 0.2, 0.5, 0.6, 1])
    process = TWO.replace(baseline=[9.0, 4.0])
    with pm.Model():
        y = hp.BinnedHawkes("y", *process._fields()[:3], observed=counts, approximate=True)
    draws = pm.draw(y, 400, random_seed=1)
    means = [approximate_means(process, hp.Counts(x, counts.edges), None) for x in draws]
    scores = (draws.reshape(400, -1) - means) / np.sqrt(means)
    assert abs(scores.mean(axis=0)).max() < 3.5 / np.sqrt(400)
    assert scores.var() == pytest.approx(1, abs=0.1)


def test_refusals():
    counts = hp.Counts([1, 2], [0, 1, 2])
    with pm.Model():
        with pytest.raises(ValueError, match=r'3,000,000,000 events.*approximate="cascade"'):
            hp.BinnedHawkes("y", observed=hp.Counts([1e9, 2e9], [0, 1, 2]))
        with pytest.raises(ValueError, match="jumps"):
            hp.BinnedHawkes("y", kernel=KERNELS["uniform"], observed=counts)
        with pytest.raises(ValueError, match="exact times"):
            hp.BinnedHawkes("y", hp.renewal.Weibull(), observed=counts)
        with pytest.raises(TypeError, match=r"hp\.Counts"):
            hp.BinnedHawkes("y", observed=[1, 2])
        with pytest.raises(TypeError, match="BinnedHawkes"):
            hp.Hawkes("y", observed=counts)
