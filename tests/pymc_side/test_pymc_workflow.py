"""PyMC's and ArviZ's own tools on models with a Hawkes variable."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
import twins
from numpy.testing import assert_allclose, assert_array_equal
from pytensor.compile.mode import Mode

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential

P = hp.Process(0.5, 0.5, Exponential(2.0))
PYTHON = Mode(linker="py", optimizer="fast_compile")
QUIET = {"progressbar": False, "random_seed": 1}
SHORT = {"draws": 200, "tune": 200, "chains": 1, "compute_convergence_checks": False, **QUIET}


def process_at(draw, process=P):
    return process.replace(**{name: draw[f"y_{name}"].values for name in P.params})


def assert_recovers(posterior, truth):
    for name, value in truth.items():
        assert abs(posterior[name].mean() - value) < 3 * posterior[name].std() < value


@pytest.fixture(scope="module")
def events():
    return P.simulate(1000, seed=1)


@pytest.fixture(scope="module")
def model(events):
    with pm.Model() as model:
        hp.Hawkes("y", observed=events)
    return model


@pytest.fixture(scope="module")
def idata(model):
    return pm.sample(model=model, nuts_sampler="pymc", **SHORT)


@pytest.mark.quick
def test_nuts_recovers_the_parameters(idata, events):
    assert_recovers(idata.posterior, {f"y_{name}": value for name, value in P.params.items()})
    assert_array_equal(idata.observed_data["y"], events.times)


def test_the_mode_lies_in_the_posterior(model, idata):
    mode = pm.find_MAP(model=model, progressbar=False)
    assert_recovers(idata.posterior, {rv.name: mode[rv.name] for rv in model.free_RVs})


def test_loo_has_a_term_for_each_event(model, idata, events):
    idata = pm.compute_log_likelihood(idata, model=model, progressbar=False)
    expected = process_at(idata.posterior.isel(chain=0, draw=0)).loglik(events, by="event")
    assert_allclose(idata.log_likelihood["y"][0, 0], expected, rtol=1e-10)
    assert az.loo(idata, pointwise=True).pareto_k.size == len(events)


def test_the_posterior_predicts_the_count(model, idata, events):
    draws = pm.sample_posterior_predictive(idata, model, **QUIET).posterior_predictive["y"]
    assert not np.isnan(draws).any()
    assert np.isfinite(draws.values).sum(-1).mean() == pytest.approx(len(events), rel=0.03)


def test_graphviz(model):
    source = pm.model_to_graphviz(model).source
    assert "y_branching -> y" in source
    assert "Hawkes" in source


def test_labels_reach_every_group():
    rng = np.random.default_rng(1)
    labels = {"type": ["buy", "sell"], "sequence": [f"day {i:02}" for i in range(40)]}
    types, days = (rng.choice(values, 400) for values in labels.values())
    events = hp.Events(rng.uniform(0, 9, 400), types=types, sequence=days, end=9)
    with pm.Model():
        hp.MultivariateHawkes("y", observed=events)
        prior = pm.sample_prior_predictive(5, random_seed=1)
        idata = pm.sample(nuts_sampler="nutpie", **SHORT)
        pm.sample_posterior_predictive(idata, extend_inferencedata=True, **QUIET)
        pm.compute_log_likelihood(idata, progressbar=False)
    blocks = prior.prior_predictive, prior.observed_data, idata.posterior_predictive
    for group in *blocks, idata.observed_data:
        assert group["y"].dims[-3:-1] == ("sequence", "type")
        assert {dim: list(group[dim].values) for dim in labels} == labels
    for group in prior.prior, idata.posterior:
        assert group["y_branching"].dims == ("chain", "draw", "target", "source")
        assert list(group["source"].values) == labels["type"]
    terms = idata.log_likelihood["y"]
    assert terms.dims == ("chain", "draw", "sequence")
    draw = idata.posterior.isel(chain=0, draw=0)
    process = process_at(draw).replace(kernel_rate=draw["y_kernel_rate"].values[:, None])
    assert_allclose(terms[0, 0], process.loglik(events, by="sequence"), rtol=1e-10)
    assert list(az.loo(idata, pointwise=True).pareto_k["sequence"].values) == labels["sequence"]


def test_one_sequence_of_many_types_has_a_term_for_each_event():
    events = twins.random_events(np.random.default_rng(1), 30, n_types=2)
    with pm.Model() as model:
        hp.MultivariateHawkes("y", pm.HalfNormal("mu"), np.eye(2) / 2, P.kernel, observed=events)
    convert = getattr(az, "convert_to_inference_data", None) or az.convert_to_datatree
    draws = convert({"mu": np.full((1, 2), 0.5)})
    options = {"progressbar": False, "compile_kwargs": {"mode": PYTHON}}
    terms = pm.compute_log_likelihood(draws, model=model.copy(), **options).log_likelihood["y"]
    assert "type" not in terms.dims
    assert_allclose(terms[0, 0], P.replace(branching=np.eye(2) / 2).loglik(events, by="event"))


def test_patients_with_covariates():
    rng = np.random.default_rng(2)
    dose, ward = rng.normal(size=50), np.arange(50) % 5
    truth = P.replace(baseline=np.exp(-1 + 0.8 * dose + 0.3 * rng.normal(size=5)[ward]))
    events = truth.simulate(8, seed=rng)
    assert len(set(events.sequence)) < len(events.coords["sequence"]) == 50
    with pm.Model():
        wards = pm.Normal("wards", -1, 0.5, shape=5)
        baseline = pm.math.exp(pm.Normal("slope") * dose + wards[ward])
        hp.Hawkes("y", baseline, observed=events)
        idata = pm.sample(nuts_sampler="nutpie", **SHORT)
    assert_recovers(idata.posterior, {"slope": 0.8})


@pytest.mark.parametrize("mode", ["NUMBA", PYTHON], ids=["numba", "python"])
def test_draws_are_seeded_and_have_the_right_count_and_density(mode):
    y = hp.Hawkes.dist(0.5, 0.5, P.kernel, end=10, capacity=100)
    draws = pm.draw(y, 2000, random_seed=1, mode=mode)
    assert_array_equal(pm.draw(y, 2, random_seed=1, mode=mode), draws[:2])
    counts = np.isfinite(draws).sum(-1)
    mean = 10 - 0.5 * (1 - np.exp(-10))  # The integral of the mean intensity, 1 - exp(-t) / 2.
    assert abs(counts.mean() - mean) < 4 * counts.std() / np.sqrt(counts.size)
    expected = twins.loglik(P, hp.Events(draws[0, : counts[0]], end=10))
    assert pm.logp(y, draws[0]).sum().eval(mode=mode) == pytest.approx(expected, rel=1e-12)


def test_explosive_draws_are_cut_off_and_never_pass_as_whole():
    with pm.Model():
        hp.Hawkes("y", 0.5, pm.Uniform("n", 2, 50), P.kernel, observed=[1, 2, 4], end=1000)
        draws = pm.sample_prior_predictive(20, random_seed=1).prior_predictive["y"].values[0]
    assert np.isfinite(draws[:, 0]).all()
    assert np.isnan(draws[:, -1]).all()
    with pytest.raises(ValueError, match="NaN"):
        pm.logp(hp.Hawkes.dist(0.5, 2, P.kernel, end=1000), draws[0]).eval(mode=PYTHON)


def test_predictions_follow_new_data():
    with pm.Model():
        times, end = pm.Data("times", [1.0, 2.0, 4.0]), pm.Data("end", 5.0)
        hp.Hawkes("y", pm.Uniform("mu", 1, 2), 0.5, P.kernel, observed=times, end=end)
        idata = pm.sample(nuts_sampler="nutpie", **SHORT)
        pm.set_data({"times": np.arange(50.0), "end": 50.0})
        draws = pm.sample_posterior_predictive(idata, **QUIET).posterior_predictive["y"].values
    assert draws.shape[-1] == 4 * 50 + 100
    assert 49 < draws[np.isfinite(draws)].max() <= 50
