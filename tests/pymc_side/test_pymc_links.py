"""A link in PyMC: the density, default priors, their coordinates, draws and NUTS."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import hawkes_ppl as hp
from hawkes_ppl import links
from hawkes_ppl._compat.versions import arviz_data
from hawkes_ppl._estimators.default_priors import log_prior
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl.kernels import Exponential, Mixture

SOFT = links.Softplus(1.0)
TWO = [Exponential(10.0), Exponential(1.0)]
WEIGHTS = np.array([[[-0.5, 0.1], [0.1, 0.0]], [[0.05, -0.3], [-0.4, 0.1]]])
TRUTH = hp.Process([1.0, 1.2], kernel=Mixture(TWO, WEIGHTS), link=SOFT)


@pytest.mark.stack
def test_the_density_and_its_gradient_are_those_of_the_process():
    events = TRUTH.simulate(50, seed=1)
    with pm.Model() as model:
        kernel = Mixture(TWO, pm.Flat("weights", shape=(2, 2, 2)))
        link = links.Softplus(pm.Flat("scale"))
        hp.MultivariateHawkes("y", TRUTH.baseline, kernel=kernel, link=link, observed=events)
    (value, gradient), point = TRUTH.loglik_and_grad(events), {"weights": WEIGHTS, "scale": 1.0}
    assert model.compile_logp()(point) == pytest.approx(value)
    expected = np.append(gradient["kernel_weights"], gradient["link_scale"])
    assert model.compile_dlogp()(point) == pytest.approx(expected)
    assert model.compile_logp()(point | {"scale": -1.0}) == -np.inf


@pytest.mark.stack
@pytest.mark.parametrize("sparse", [False, True])
def test_default_priors_are_those_of_a_fit_and_start_at_their_mode(sparse):
    events, mask = TRUTH.simulate(300, seed=1), hp.Sparse(np.ones((2, 2))) if sparse else None
    process = hp.Process(branching=mask, kernel=Mixture(TWO), link=SOFT)
    with pm.Model() as model:
        hp.MultivariateHawkes("y", None, mask, process.kernel, link=SOFT, observed=events)
    pair = ("pair",) if sparse else ("target", "source")
    assert model.named_vars_to_dims["y_kernel_weights"] == (*pair, "y_kernel_weights_index")
    start = model.initial_point()
    assert np.abs(model.compile_dlogp()(start)).max() < 0.01

    problem, rng = Problem(events, process), np.random.default_rng(1)
    natural = model.compile_fn(model.replace_rvs_by_values(model.free_RVs))
    excess = []
    for point in start, {name: x + rng.normal(size=x.shape) for name, x in start.items()}:
        baseline, weights = natural(point)
        theta = problem.theta_of(process.replace(baseline=baseline, kernel_weights=weights))
        value, gradient = problem.loglik(theta)
        excess.append(model.compile_logp()(point) - value - log_prior(problem, theta, gradient))
    assert excess[0] == pytest.approx(excess[1])


@pytest.mark.stack
def test_draws_follow_the_process():
    kernel = Mixture(TWO, [-0.8, 0.4])
    block = pm.draw(hp.Hawkes.dist(2.0, None, kernel, link=SOFT, end=2000), random_seed=1)
    events = hp.Events(block[np.isfinite(block)], end=2000)
    residuals = hp.Process(2.0, kernel=kernel, link=SOFT).residuals(events)
    assert stats.kstest(residuals, "expon").pvalue > 0.001


@pytest.mark.stack
def test_a_branching_of_your_own_beside_weights_is_drawn_and_not_one():
    events, kernel = TRUTH.simulate(20, seed=1), TRUTH.kernel
    with pm.Model():
        hp.MultivariateHawkes(
            "y", 1.0, pm.Normal("b", 0.5, 0.1), kernel, link=SOFT, observed=events
        )
        post = hp.posterior(
            arviz_data(posterior=xr.Dataset({"b": (("chain", "draw"), [[0.4, 0.7]])}))
        )
    assert [process.branching for process in post] == [0.4, 0.7]


def test_nuts_on_the_neuron(reference_data):
    spikes = hp.Events(pd.read_csv(reference_data / "cockroach_neuron.csv").iloc[:, 0], end=59)
    kernel = Mixture([Exponential(rate) for rate in (300, 100, 30, 10, 3, 1, 0.3)])
    with pm.Model():
        hp.Hawkes("y", kernel=kernel, link=links.Softplus(505 / 59), observed=spikes)
        idata = pm.sample(
            chains=4, cores=1, nuts_sampler="nutpie", progressbar=False, random_seed=1
        )
        post = hp.posterior(idata)
    assert az.summary(idata, round_to=4)["r_hat"].max() < 1.01
    assert not idata.sample_stats["diverging"].any()
    assert hp.check(post).pvalue["ks"] > 0.2
