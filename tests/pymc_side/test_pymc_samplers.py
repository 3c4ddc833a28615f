"""NumPyro, ADVI and SMC give the posterior that a grid gives."""

import jax
import numpy as np
import pymc as pm
import pytest
from pymc.sampling.jax import get_jaxified_graph
from scipy import stats
from twins import finite_differences

import hawkes_ppl as hp

KERNEL = hp.kernels.Exponential(2.0)
EVENTS = hp.Process(0.5, 0.5, KERNEL).simulate(300, seed=1)
SHORT = hp.Process(0.5, 0.5, KERNEL).simulate([6, 9], seed=1)


@pytest.fixture(scope="module")
def model():
    with pm.Model() as model:
        hp.Hawkes("y", pm.Exponential("mu", 1), pm.Beta("n", 2, 2), KERNEL, observed=EVENTS)
    return model


@pytest.fixture(scope="module")
def exact():
    """The mean and standard deviation of each parameter."""
    grid = np.stack(np.meshgrid(np.linspace(0.2, 0.9, 30), np.linspace(0.15, 0.85, 30))).reshape(
        2, -1
    )
    logs = np.array([hp.Process(mu, n, KERNEL).loglik(EVENTS) for mu, n in grid.T])
    weights = np.exp(logs - logs.max() - grid[0]) * stats.beta(2, 2).pdf(grid[1])
    sds = np.sqrt(np.diag(np.cov(grid, aweights=weights, ddof=0)))
    return dict(zip(["mu", "n"], zip(np.average(grid, 1, weights), sds, strict=True), strict=True))


def numpyro():
    options = {"chains": 2, "random_seed": 1, "progressbar": False}
    return pm.sample(600, tune=400, nuts_sampler="numpyro", **options)


def advi():
    steps = {"obj_optimizer": pm.adam(learning_rate=0.003), "progressbar": False}
    return pm.fit(15_000, "fullrank_advi", random_seed=1, **steps).sample(2000, random_seed=1)


def smc():
    return pm.sample_smc(600, chains=2, cores=1, random_seed=1, progressbar=False)


@pytest.mark.filterwarnings("ignore:There are not enough devices")
@pytest.mark.parametrize("sampler", [numpyro, advi, smc])
def test_the_posterior(model, exact, sampler):
    with model:
        posterior = sampler().posterior
    for name, (mean, sd) in exact.items():
        assert posterior[name].mean() == pytest.approx(mean, abs=0.25 * sd)
        assert posterior[name].std() == pytest.approx(sd, rel=0.15)


@pytest.mark.parametrize("kind", ["weighted sequences", "latent times", "approximate"])
def test_gradients_under_jax(kind):
    with pm.Model() as model:
        if kind == "weighted sequences":
            y = hp.Hawkes("y", observed=SHORT)
        else:
            y = hp.BinnedHawkes("y", observed=SHORT.bin(3), approximate=kind == "approximate")
    [terms] = model.logp([y], sum=False)
    total = model.logp() + (terms @ np.array([0.3, 2.0]) if kind == "weighted sequences" else 0)
    function = get_jaxified_graph(model.value_vars, [total])
    start = {name: value + 0.3 for name, value in model.initial_point().items()}
    density = jax.jit(lambda point: function(*(point[name] for name in start))[0])
    direct = model.compile_fn(total, mode="FAST_COMPILE")
    assert density(start) == pytest.approx(direct(start), rel=1e-12)
    expected = finite_differences(lambda point: float(direct(point)), start)
    for name, slope in jax.grad(density)(start).items():
        np.testing.assert_allclose(slope, expected[name], rtol=1e-6, atol=1e-8)
