"""The ready model "binned", and through it the functions of hawkes_binned.stan."""

import re

import numpy as np
import pymc as pm
import pytensor
import pytest
import twins
from scipy import stats
from stan_side.results import assert_is_read, dated, log_density, reopened

import hawkes_ppl as hp
from hawkes_ppl._data import events_at, known_events
from hawkes_ppl._model import Evaluator, binned, evaluator_of
from hawkes_ppl.kernels import Exponential

QUICK = {"chains": 2, "iter_warmup": 150, "iter_sampling": 100, "seed": 1, "show_progress": False}
P = hp.Process(0.5, 0.5, Exponential(2))
SMALL = hp.Counts([2, 0, 1], [0, 1, 2, 4])


def uneven(n, **options):
    rng = np.random.default_rng(1)
    events = twins.random_events(rng, n, **options)
    windows = zip(np.ravel(events.start), np.ravel(events.end), strict=True)
    edges = [np.sort([a, b, *rng.uniform(a, b, 12)]) for a, b in windows]
    return events.bin(dict(enumerate(edges)) if "n_sequences" in options else edges[0])


CASES = {
    "plain": uneven(60),
    "sequences and history": uneven(90, n_sequences=3, history=True),
    "no events": hp.Counts([0, 0], [0, 1, 3]),
    "one bin": hp.Counts([5], [-2, 3]),
}


@pytest.mark.parametrize("approximate", [False, True])
@pytest.mark.parametrize("case", CASES)
@pytest.mark.usefixtures("double_constants")
def test_density_gradient_and_default_priors_equal_those_of_pymc(case, approximate):
    counts, rng, names = CASES[case], np.random.default_rng(2), list(P.params)
    data = hp.stan.data(counts, approximate=approximate)
    with pm.Model() as model:
        hp.BinnedHawkes("y", observed=counts, approximate=approximate)
    outputs = [model.logp(), *pytensor.grad(model.logp(), model.value_vars)]
    in_pymc = model.compile_fn(outputs, inputs=model.value_vars, mode="FAST_COMPILE")
    median, log_sd = np.concatenate([data[f"{name}_prior"] for name in names]).T
    n_latent = 0 if approximate else counts.counts.sum()
    for z in [0.3, -0.5, 0.4], [-1, 1, -8], [0.5, 1, 2.5]:  # A slow kernel's mass cancels.
        free = rng.logistic(size=n_latent) * 2
        point = [*(np.log(median) + log_sd * z), free]
        expected, *slopes = in_pymc(dict(zip(map(str, model.value_vars), point, strict=False)))
        params = {f"{name}_z": [x] for name, x in zip(names, z, strict=True)} | {"times_z": free}
        value, gradient = log_density(hp.stan.model("binned"), data, params)
        constants = stats.norm.logpdf(0, scale=log_sd).sum()
        assert value + constants == pytest.approx(expected, rel=0, abs=1e-8)
        by_z = np.concatenate([log_sd * slopes[:3], *slopes[3:]])
        np.testing.assert_allclose(gradient, by_z, rtol=1e-8, atol=1e-8)


def test_the_approximation_takes_counts_beyond_the_integers_of_stan():
    counts, unknown = hp.Counts([3e9, 4e9], [0, 1, 3]), hp.Process(None, 0.5, Exponential(2))
    data = hp.stan.data(counts, unknown, priors={"baseline": (2e9, 1)}, approximate=True)
    z = {f"{name}_z": [] for name in [*P.params, "times"]} | {"baseline_z": [0]}
    means = [2e9, 2 * (2e9 + 3e9 * np.exp(-3))]
    expected = stats.poisson.logpmf(counts.counts, means).sum()
    assert log_density(hp.stan.model("binned"), data, z)[0] == pytest.approx(expected, rel=1e-10)


def test_sampling_recovers_the_truth_and_keeps_the_latent_times():
    counts = dated(P.simulate({"b": 150, "a": 150}, seed=1)).window(10, 150).bin("18h")
    idata = hp.stan.sample(counts, **QUICK)
    assert list(idata.posterior.data_vars) == [*P.params, "times"]
    np.testing.assert_array_equal(idata.observed_data["counts"], counts.counts)
    assert not idata.sample_stats["diverging"].any()
    for name, value in P.params.items():
        draws = idata.posterior[name].values
        assert abs(draws.mean() - value) < 3 * draws.std() < 2 * value
    first = P.replace(**{name: idata.posterior[name].values[0, 0] for name in P.params})
    post = assert_is_read(idata, counts, first)
    events = events_at(counts, idata.posterior["times"].values[0, 0], None)
    np.testing.assert_array_equal(events.bin("18h").counts, counts.counts)
    np.testing.assert_allclose(post.intensity([20, 90])[0], first.intensity(events, [20, 90]))


def test_latent_times_alone_are_sampled_and_stay_in_their_bins_far_from_zero():
    counts = hp.Counts(SMALL.counts, 1.7e9 + SMALL.edges)
    idata = hp.stan.sample(counts, P.replace(branching=0), **QUICK | {"iter_sampling": 2000})
    times = idata.posterior["times"].values.reshape(-1, 3) - 1.7e9
    np.testing.assert_allclose(times.mean(axis=0), [1 / 3, 2 / 3, 3], atol=0.04)
    assert_is_read(idata, counts, P.replace(branching=0))


def test_the_approximation_has_terms_by_bin_and_no_times():
    counts, process = CASES["sequences and history"], hp.Process(kernel=Exponential(2))
    with pytest.warns(UserWarning, match="too short for the bins: many of its children"):
        fit = hp.fit(counts, process, method="binned")
    idata = hp.stan.sample(counts, process, approximate=True, log_lik=True, inits=fit, **QUICK)
    first = process.replace(**{n: x.values[0, 0] for n, x in idata.posterior.data_vars.items()})
    assert_is_read(idata, counts, first)
    _, program, theta = evaluator_of(first, known_events(counts))
    bound, expected = Evaluator(binned.cell_data(counts), program, theta), np.empty(len(counts))
    bound.run(binned.poisson_program(program).loglik, np.empty(0), expected, np.zeros(3))
    terms = idata.log_likelihood["counts"]
    assert terms.dims == ("chain", "draw", "bin")
    np.testing.assert_allclose(terms[0, 0], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (hp.Counts([200_001], [0, 1]), {}, 'limit is 200,000.*approximate="cascade"'),
        (SMALL, {"log_lik": True}, "no input for LOO"),
        (SMALL, {"process": hp.Process(impact=hp.impacts.Exponential())}, "have no marks"),
        (SMALL, {"process": hp.Process(hp.renewal.Weibull())}, "needs exact times"),
        (SMALL, {"process": P, "approximate": True}, "no unknown parameter"),
        (hp.Counts([[1, 2]], [0, 1]), {}, "order of latent events with types is discrete"),
        (hp.Events([1], end=2), {"approximate": True}, "`approximate` is for counts"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(ValueError, match=message):
        hp.stan.sample(data, **options)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"counts": [2, 0.5, 1]}, r"counts\[2\] is 0.5"),
        ({"counts": [2, -1, 2]}, r"counts\[2\] is -1"),
        ({"counts": [2, np.nan, 1]}, r"counts\[2\] is nan"),
        ({"edges": [0, 2, 1, 4]}, "bin 2 is from 2 to 1"),
        ({"edges": [0, 1, 2, np.inf]}, "bin 3 is from 2 to inf"),
        ({"bin_bounds": [0, 2]}, "from 0 to 3"),
        ({"N": 1, "times": [0.5], "bounds": [0, 1]}, r"times\[1\] is 0.5"),
    ],
)
def test_stan_rejects_bad_data(changes, message, caplog):
    z = {f"{name}_z": [0] for name in P.params} | {"times_z": [0, 0, 0]}
    with pytest.raises(RuntimeError):
        log_density(hp.stan.model("binned"), hp.stan.data(SMALL) | changes, z)
    assert re.search(message, caplog.text)


def test_a_result_of_the_approximation_stays_one():
    counts = hp.Process(1.0, 0.7, hp.kernels.Exponential(1.0)).simulate(1500, seed=1).bin(1)
    options = {"chains": 1, "iter_warmup": 200, "iter_sampling": 100, "show_progress": False}
    later = counts.window(10, 1500)
    idata = hp.stan.sample(later, approximate=True, log_lik=True, seed=1, **options)
    post = hp.posterior(reopened(idata))
    assert post.params["branching"].mean() > 1
    assert post.forecast(100, draws=100, seed=1).counts().mean() == pytest.approx(333, rel=0.2)
    terms = stats.poisson.logpmf(later.counts, post.intensity(later.edges[:-1], draws=1)[0])
    np.testing.assert_allclose(idata.log_likelihood["counts"][0, 0], terms, rtol=1e-4)
