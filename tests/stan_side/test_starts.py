"""Where the chains of the ready models start."""

import numpy as np
import pytest
import twins

import hawkes_ppl as hp
from hawkes_ppl._estimators.quick_start import quick_start
from hawkes_ppl.kernels import Exponential, Omori
from hawkes_ppl.renewal import Weibull

P = hp.Process(0.5, 0.5, Exponential(2))
PLAIN, WARDS = P.simulate(200, seed=1), P.simulate({"a": 50, "b": 0, "c": 90}, seed=1)
MARKED = twins.random_events(np.random.default_rng(1), 60)
TYPED = twins.random_events(np.random.default_rng(1), 60, n_types=2)
MANY = hp.Process([0.5, 0.2], [[0.2, 0.5], [0.1, 0.4]], Exponential([[1.0], [4.0]]))
OMORI = hp.Process(0.5, 0.1, Omori(0.2, 1.3))
ETAS = hp.Process(0.5, 0.1, Omori(0.2, 1.3), hp.impacts.Exponential(-0.4))
CASES = {
    "single": (PLAIN, P, {}),
    "multivariate": (TYPED, MANY, {}),
    "hierarchical": (WARDS, P, {"varying": ["kernel_rate", "baseline"], "covariates": [1, 2, 4]}),
    "omori": (MARKED, OMORI, {}),
    "etas": (MARKED, ETAS, {}),
    "renewal": (TYPED, hp.Process(Weibull([0.8, 2], [1, 3]), MANY.branching, MANY.kernel), {}),
    "binned": (PLAIN.bin(2), P, {}),
}


def unknown(process):
    return process.replace(**dict.fromkeys(process.params))


def as_fit(process, data):
    return hp.Fit(process, {}, np.nan, True, (), (), "mle", data)


def started(data, process=None, chains=1, **options):
    """Each chain's start, as a sampler that never moves reports it."""
    still = {"fixed_param": True, "iter_sampling": chains, "sig_figs": 17, "show_progress": False}
    posterior = hp.stan.sample(data, process, chains=chains, **still, **options).posterior
    return {name: values.values[:, 0] for name, values in posterior.data_vars.items()}


@pytest.mark.parametrize("name", CASES)
def test_chains_start_at_a_fit(name):
    data, process, options = CASES[name]
    found = started(data, unknown(process), 2, inits=as_fit(process, data), **options)
    for key, value in process.params.items():
        np.testing.assert_allclose(found[key] / np.squeeze(value), 1, rtol=1e-12)


@pytest.mark.parametrize("name", CASES)
def test_chains_start_apart_around_the_quick_fit(name):
    data, process, options = CASES[name]
    found = started(data, unknown(process), 3, seed=1, **options)
    assert all(np.unique(values).size == values.size for values in found.values())
    centre = quick_start(data, unknown(process))
    if "kernel_p" in centre:  # Its prior keeps the branching in step with p.
        shift = hp.stan.data(data, unknown(process))["branching_shift"]
        found["branching"] /= np.exp(shift * (found["kernel_p"] - centre["kernel_p"]))
    for key, value in centre.items():
        values, value = found.get(f"{key}_median", found[key]), np.squeeze(value)
        away = (values - value) * data.marks.std() if "slope" in key else np.log(values / value)
        assert np.all(abs(away) <= 1)


def test_the_spread_is_that_of_pymc_and_follows_the_seed():
    found = started(PLAIN, chains=12, seed=1)
    centre = quick_start(PLAIN, hp.Process())
    away = np.array([np.log(found[name] / value) for name, value in centre.items()])
    assert -1 <= away.min() < -0.8 < 0.8 < away.max() <= 1
    assert started(PLAIN, seed=1, chain_ids=5)["baseline"] == found["baseline"][4]
    assert started(PLAIN, seed=2)["baseline"] != found["baseline"][0]
    assert started(PLAIN)["baseline"] != started(PLAIN)["baseline"]


def test_a_fit_is_adapted_to_the_priors():
    """Two rates are pooled into one, an absent link stays so, and a 0 moves off its bound."""
    fit = as_fit(MANY.replace(branching=[[0, 0.5], [0.1, 0.4]]), TYPED)
    priors = {"kernel_rate": ([[1]], 1), "branching": ([[1, 1], [0, 1]], [[1, 1], [0, 1]])}
    found = started(TYPED, priors=priors | {"baseline": (3, 0.01)}, inits=fit)
    np.testing.assert_allclose(found["kernel_rate"], 2.5)
    np.testing.assert_allclose(found["branching"][0], [[np.exp(-5), 0.5], [0, 0.4]])
    np.testing.assert_allclose(found["baseline"], 3 * np.exp(-0.05))


def test_a_fit_far_from_the_priors_starts_within_their_reach():
    fit = as_fit(OMORI.replace(kernel_c=1e30, kernel_p=50), MARKED)
    found = started(MARKED, unknown(ETAS), inits=fit, priors={"kernel_p": (1, 0.1)})
    assert found["kernel_p"] == pytest.approx(np.exp(0.5))
    assert found["impact_slope"] == 0  # The fit has none.


def test_without_events_chains_start_around_the_priors():
    found = started(hp.Events([], end=5), chains=2, seed=1)
    assert np.all(abs(np.log(found["baseline"] / 0.1)) <= 1)


@pytest.mark.parametrize(("inits", "z"), [(0, 0), ({"baseline_z": [0.5]}, 0.5)])
def test_other_inits_go_to_cmdstanpy(inits, z):
    found = started(PLAIN, priors={"baseline": (2, 1)}, inits=inits)
    assert found["baseline"] == pytest.approx(2 * np.exp(z))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inits": as_fit(MANY, TYPED)}, r"types \(0, 1\), and the data has None"),
        ({"inits": as_fit(OMORI, PLAIN), "process": hp.Process(1, 0.5)}, "none of these is"),
        ({"inits": P.params}, "samples .*baseline_z.*or a Fit"),
        ({"inits": [{"baseline_z": [0]}, P.params]}, "samples .*baseline_z.*or a Fit"),
        ({"chains": 2, "chain_ids": [1, 5]}, "count up by one"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        hp.stan.sample(PLAIN, **options)
