"""`BinnedHawkes` by the cascade, and modulations in PyMC."""

import pickle

import arviz as az
import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from cascade_twin import Twin
from numpy.testing import assert_allclose, assert_array_equal
from pymc_side.models import PYTHON, likelihood_at, trace_of
from scipy import stats
from twins import finite_differences

import hawkes_ppl as hp
from hawkes_ppl._analysis.ensemble import draws_of
from hawkes_ppl.baselines import Piecewise
from hawkes_ppl.kernels import Exponential, Gamma

SEEN = np.random.default_rng(1).poisson(3.0, (12, 3)).astype(float)
SEEN[4] = SEEN[7, 0] = np.nan
SEEN[4, 1] = 2
COUNTS = hp.Counts(SEEN, range(13), missing=np.isnan(SEEN), outside=1)
LINKS = np.array([[0.3, 0.9, 0.1], [0.2, 0.1, 0.4]])
SAMPLE = {"chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}


def full_model():
    with pm.Model() as model:
        walk = pm.Normal("steps", 0, 0.3, shape=3).cumsum()
        hp.BinnedHawkes(
            "y",
            [2.0, 1.0],
            LINKS * pm.LogNormal("size", 0, 0.2),
            Gamma(2.0, pm.LogNormal("rate", 0, 0.2)),
            modulation=Piecewise([0, 4, 8, 12], pm.math.exp(walk)),
            dispersion=pm.LogNormal("dispersion", -2, 0.2),
            observed=COUNTS,
            approximate="cascade",
        )
    return model


def twin_terms(point):
    size, rate, dispersion = (np.exp(point[f"{x}_log__"]) for x in ("size", "rate", "dispersion"))
    curve = Piecewise([0, 4, 8, 12], np.exp(np.cumsum(point["steps"])))
    process = hp.Process(
        [2.0, 1.0], LINKS * size, Gamma(2.0, rate), modulation=curve, dispersion=dispersion
    )
    return np.delete(Twin(process, range(13), SEEN, [0, 2]).terms(), 4)


POINT = {
    "steps": np.array([0.2, -0.4, 0.1]),
    "size_log__": -0.1,
    "rate_log__": 0.3,
    "dispersion_log__": -2.0,
}


@pytest.mark.parametrize(
    ("seen", "baseline", "branching", "value"),
    [
        ([2, 0, 1], 0.5, 0.5, -4.693496),
        ([[2, 1], [0, 0], [1, 3]], [0.5, 0.2], [[0.3, 0.2], [0.4, 0.1]], -10.242258),
    ],
)
def test_known_values(seen, baseline, branching, value):
    with pm.Model() as model:
        counts = hp.Counts(seen, range(4))
        hp.BinnedHawkes(
            "y", baseline, branching, Exponential(2), observed=counts, approximate="cascade"
        )
    assert likelihood_at(model) == pytest.approx(value, abs=5e-7)


@pytest.mark.parametrize("mode", [PYTHON, "NUMBA", "JAX"], ids=["python", "numba", "jax"])
def test_terms_and_gradient(mode):
    model = full_model()
    logp = model.logp(model.observed_RVs)
    terms = model.logp(model.observed_RVs, sum=False)[0]
    slopes = pm.pytensorf.gradient(pm.pytensorf.rewrite_pregrad(logp), model.value_vars)
    if mode == "JAX":
        from pymc.sampling.jax import get_jaxified_graph

        function = get_jaxified_graph(model.value_vars, [terms, slopes])
        found = function(*(POINT[x.name] for x in model.value_vars))
    else:
        found = model.compile_fn([terms, slopes], inputs=model.value_vars, mode=mode)(POINT)
    assert_allclose(found[0], twin_terms(POINT), 1e-9)
    expected = finite_differences(lambda at: twin_terms(at).sum(), POINT)
    assert_allclose(
        found[1], np.concatenate([np.ravel(expected[x.name]) for x in model.value_vars]), 1e-6
    )


@pytest.mark.parametrize("mode", ["FAST_COMPILE", "NUMBA"])
def test_draws_leave_out_missing_bins(mode):
    model = full_model()
    fixed = pm.do(model, {"steps": np.zeros(3), "size": 1.0, "rate": 1.0, "dispersion": 0.1})
    assert model.coords["y_bin"] == (0, 1, 2, 3, 5, 6, 7, 8, 9, 10, 11)
    drawn = pm.draw(fixed["y"], 2000, random_seed=1, mode=mode)
    unseen = np.where([False, True, False], SEEN, np.nan)
    twin = Twin(hp.Process([2.0, 1.0], LINKS, Gamma(2.0, 1.0)), range(13), unseen, [0, 2])
    assert_allclose(drawn.mean(axis=0), np.delete([step[2] for step in twin.steps()], 4, 0), 0.08)


def test_a_trace_gives_the_fitted_model_and_a_model_pickles():
    model = pickle.loads(cloudpickle.dumps(full_model()))
    post = hp.posterior(trace_of(model), model=model)
    assert draws_of(post).approximate == "cascade"
    assert set(post.params) == {"branching", "kernel_rate", "modulation_rates", "dispersion"}


def test_the_whole_workflow_with_default_priors():
    with pm.Model() as model:
        curve = Piecewise([0, 4, 8, 12])
        options = {"modulation": curve, "dispersion": True, "approximate": "cascade"}
        hp.BinnedHawkes("y", kernel=Gamma(2.0, 1.0), observed=COUNTS, **options)
        idata = pm.sample(200, tune=300, nuts_sampler="nutpie", **SAMPLE)
        pm.compute_log_likelihood(idata, progressbar=False)
        predictive = pm.sample_posterior_predictive(idata, random_seed=1, progressbar=False)
        post = hp.posterior(idata)
    assert model.named_vars_to_dims["y_dispersion"] == ("type",)
    assert idata["log_likelihood"]["y"].dims == ("chain", "draw", "y_bin")
    assert_allclose(idata["log_likelihood"]["y"], post.log_likelihood()["log_likelihood"]["counts"])
    assert predictive["posterior_predictive"]["y"].shape == (2, 200, 11, 2)
    assert not draws_of(post).held_out
    again = hp.posterior(
        idata, COUNTS, hp.Process(kernel=Gamma(2.0, 1.0), modulation=curve), name="y"
    )
    assert (again[7], draws_of(again).approximate) == (post[7], "cascade")


@pytest.mark.parametrize("shape", [None, (2, 4)])
def test_the_default_prior_of_pieces(shape):
    events = hp.Events([1, 2, 3], types=list("aba"), end=4)
    with pm.Model() as model:
        curve = Piecewise(range(5), shape and hp.unknown(shape))
        hp.MultivariateHawkes("y", 1.0, kernel=Exponential(1.0), modulation=curve, observed=events)
    pieces = model["y_modulation_rates"]
    for mode in "FAST_COMPILE", "NUMBA":
        logs = np.log(pm.draw(pieces, 1000, random_seed=1, mode=mode))
        assert stats.kstest(logs.mean(axis=-1).ravel() / 0.05, "norm").pvalue > 0.001
        assert stats.kstest(np.diff(logs).ravel() / 0.35, "t", (4,)).pvalue > 0.001
    expected = stats.t.logpdf(np.diff(logs[0]), 4, scale=0.35).sum()
    expected += stats.norm.logpdf(logs[0].mean(axis=-1), scale=0.05).sum()
    point = model.initial_point() | {"y_modulation_rates_log__": logs[0]}
    assert model.compile_logp([pieces], mode=PYTHON)(point) == pytest.approx(expected)


def test_a_modulation_of_exact_times_takes_any_expression():
    events = hp.Events([1, 2, 4], end=5)
    with pm.Model() as model:
        rates = 1 + pm.Normal("effect") * np.array([1.0, -1.0])
        hp.Hawkes(
            "y", 0.5, 0.5, Exponential(2), modulation=Piecewise([0, 3, 5], rates), observed=events
        )
    assert likelihood_at(model, {"effect": 0.5}) == pytest.approx(-5.892229, abs=5e-7)
    assert likelihood_at(model, {"effect": 1.5}) == -np.inf
    silent = hp.Hawkes.dist(
        1.0, 9.0, Exponential(2), modulation=Piecewise([0, 200], [0.0]), end=200
    )
    assert 150 < np.isfinite(pm.draw(silent, random_seed=1, mode="FAST_COMPILE")).sum() < 250


def test_the_exact_model_starts_from_the_cascade():
    counts = hp.Process(0.5, 0.45, Exponential(2.0)).simulate(3000, seed=1).bin(1.0)
    with pm.Model() as model:
        hp.BinnedHawkes("y", observed=counts)
    assert np.exp(model.initial_point()["y_branching_log__"]) == pytest.approx(0.45, rel=0.1)


def test_a_start_warns_of_a_kernel_that_is_too_short():
    counts = hp.Process(0.5, 0.45, Exponential(20.0)).simulate(3000, seed=1).bin(1.0)
    with pm.Model() as model:
        hp.BinnedHawkes("y", observed=counts, approximate="cascade")
    with pytest.warns(UserWarning, match="too short for the bins"):
        model.initial_point()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observed": hp.Counts([300_000], [0, 1])}, 'Give approximate="cascade"'),
        ({"dispersion": 0.1}, 'does not take a `dispersion`. Give approximate="cascade"'),
        ({"modulation": Piecewise([0, 1]), "approximate": True}, "does not take a `modulation`"),
        ({"observed": COUNTS}, "does not take missing bins and outside types"),
        ({"approximate": "Cascade"}, 'Give False, "cascade" or True'),
        (
            {"observed": hp.Counts([1], [0, 1], missing=[True]), "approximate": "cascade"},
            "All bins",
        ),
    ],
)
def test_what_is_refused(options, message):
    with pm.Model(), pytest.raises(ValueError, match=message):
        hp.BinnedHawkes("y", **{"observed": hp.Counts([3], [0, 1])} | options)


def test_neither_stan_nor_exact_times_take_what_is_the_cascade_s():
    with pm.Model(), pytest.raises(TypeError, match="widens the law of counts"):
        hp.Hawkes("y", dispersion=True, observed=hp.Events([1], end=2))
    with pytest.raises(ValueError, match='Give approximate="cascade"'):
        hp.stan.data(COUNTS)


def test_the_reproduction_number_of_covid_ends_near_that_of_epinow2(reference_data):
    cases = hp.read_counts(reference_data / "covid_daily.csv", time="date", count="confirm")
    weeks = pd.date_range("2020-02-22", periods=10, freq="7D")
    with pm.Model():
        options = {"modulation": Piecewise(weeks), "dispersion": True, "approximate": "cascade"}
        hp.BinnedHawkes("y", kernel=Gamma(1.35, 0.375), observed=cases.window(0, 60), **options)
        idata = pm.sample(2000, nuts_sampler="nutpie", **SAMPLE | {"chains": 4})
        found = hp.posterior(idata).reproduction(["2020-02-25", "2020-04-21"]).median("draw")
    assert max(float(x.max()) for x in az.rhat(idata).data_vars.values()) < 1.01
    assert found[0] > 1.5
    assert 0.7 < found[1] < 1.1
    assert_array_equal(found["time"], [3, 59])
