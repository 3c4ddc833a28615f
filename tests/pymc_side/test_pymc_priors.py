"""Default priors and starts must not decide the answer."""

import warnings

import arviz as az
import numpy as np
import pymc as pm
import pytest
import twins
from numpy.testing import assert_allclose
from pymc.model.transform.conditioning import change_value_transforms
from pymc_side.models import PYTHON
from scipy import integrate, stats

import hawkes_ppl as hp
from hawkes_ppl._engine.core.linking import compiled
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._engine.estimation import network_prior
from hawkes_ppl._parts.priors import Network, Scales
from hawkes_ppl.baselines import Harmonics, Periodic, Piecewise
from hawkes_ppl.kernels import Exponential, Mixture, Omori

QUICK = {"tune": 400, "draws": 300, "chains": 1, "nuts_sampler": "nutpie", "random_seed": 1}
QUICK |= {"progressbar": False, "compute_convergence_checks": False}


def density(z, chances, gap):
    gradient = np.empty(z.size)
    return compiled(network_prior.log_density)(
        frozen(z.copy()), frozen(chances), gap, gradient
    ), gradient


@pytest.mark.parametrize(("size", "level"), [(4, 0), (4, 5), (9, -3), (400, 1), (400, -4)])
def test_the_density_of_links_against_a_fine_grid(size, level):
    rng, gap = np.random.default_rng(size), 4.0
    chances = rng.uniform(0.01, 0.3, size)
    z = rng.normal(np.where(rng.random(size) < chances, gap, level))
    levels = np.linspace(-12, 12, 4001)
    strong = np.exp(z - gap) * stats.f.pdf(np.exp(z - gap), 1, network_prior.DEGREES)
    each = (1 - chances) * stats.norm.pdf(z, levels[:, None]) + chances * strong
    logs = np.log(each).sum(axis=1) + stats.norm.logpdf(levels, 0, network_prior.LEVEL_SD)
    expected = logs.max() + np.log(integrate.trapezoid(np.exp(logs - logs.max()), levels))
    value, gradient = density(z, chances, gap)
    assert value == pytest.approx(expected, abs=1e-6)
    way = rng.normal(size=size) * 1e-4
    rise = (density(z + way, chances, gap)[0] - density(z - way, chances, gap)[0]) / 2
    assert gradient @ way == pytest.approx(rise, rel=1e-5)
    assert density(z * np.nan, chances, gap)[0] == -np.inf


@pytest.mark.parametrize(
    ("n_types", "kernel"), [(2, Exponential()), (4, Exponential()), (4, Omori())]
)
def test_coordinates_of_links_have_the_right_inverse_jacobian_and_gradient(n_types, kernel):
    rng = np.random.default_rng(1)
    with pm.Model() as model:
        hp.MultivariateHawkes(
            "y", kernel=kernel, observed=twins.random_events(rng, 50, n_types=n_types)
        )
    rv, value = model["y_branching"], model.rvs_to_values[model["y_branching"]]
    point = {x.name: rng.normal(size=(n_types,) * x.ndim) / 2 for x in model.value_vars}

    def function(outputs):
        return model.compile_fn(
            outputs, inputs=model.value_vars, on_unused_input="ignore", mode=PYTHON
        )

    links, y = function(model.replace_rvs_by_values([rv])[0]), point[value.name]
    steps = 1e-6 * np.eye(y.size).reshape(-1, *y.shape)

    def slopes(f):
        return np.array(
            [
                np.ravel(f(point | {value.name: y + x}) - f(point | {value.name: y - x})) / 2e-6
                for x in steps
            ]
        )

    plain = function(model.replace_rvs_by_values([pm.logp(rv, links(point))])[0])
    expected = plain(point) + np.linalg.slogdet(slopes(links))[1]
    assert function(model.logp([rv]))(point) == pytest.approx(expected, abs=1e-6)
    assert_allclose(
        function(model.dlogp([rv]))(point), slopes(function(model.logp())).ravel(), rtol=1e-5
    )
    back = model.rvs_to_transforms[rv].forward(rv, *rv.owner.inputs)
    assert_allclose(function(model.replace_rvs_by_values([back])[0])(point), y, rtol=1e-9)


def test_links_count_their_jacobian_once_under_a_value_variable_made_anew():
    events = twins.random_events(np.random.default_rng(1), 50, n_types=2)
    with pm.Model() as model:
        hp.MultivariateHawkes("y", [1, 1], kernel=Exponential(2), observed=events)
    transform, point = model.rvs_to_transforms[model["y_branching"]], model.initial_point()
    changed = change_value_transforms(model, {"y_branching": transform})
    before, after = (x.compile_logp(mode=PYTHON)(point) for x in (model, changed))
    assert after == pytest.approx(before)


@pytest.mark.parametrize("mode", ["NUMBA", PYTHON], ids=["numba", "python"])
def test_draws_of_links_leave_the_spectral_radius_open(mode):
    events = twins.random_events(np.random.default_rng(1), 5000, n_types=50)
    with pm.Model() as model:
        hp.MultivariateHawkes("y", observed=events)
    assert "y_branching" in [rv.name for rv in model.free_RVs]
    draws = pm.draw(model["y_branching"], 300, random_seed=1, mode=mode)
    weak, chances, gap = (x.eval(mode=PYTHON) for x in model["y_branching"].owner.inputs[2:])
    z = np.log(draws) - weak
    assert np.median(z, axis=(1, 2)).std() == pytest.approx(network_prior.LEVEL_SD, rel=0.15)
    assert np.mean(z[np.median(z, axis=(1, 2)) < 0] > gap) == pytest.approx(
        chances.mean() * stats.f.sf(1, 1, network_prior.DEGREES), rel=0.2
    )
    low, high = np.quantile(draws.sum(axis=2).mean(axis=1), [0.05, 0.95])
    assert high > 2.5 * low


@pytest.mark.parametrize("kind", ["none", "few", "many"])
def test_twenty_streams_show_what_they_are(kind):
    branching = np.full((20, 20), 0.025 * (kind == "many"))
    strong = ([1, 7, 7], [0, 3, 7]) if kind == "few" else ([], [])
    branching[strong] = 0.5
    truth = hp.Process(np.ones(20), branching, Exponential(20))
    events = truth.simulate(100, seed=1)
    with pm.Model():
        hp.MultivariateHawkes("y", observed=events)
        # A link that chance half supports can stay strong for a few hundred draws.
        post = hp.posterior(pm.sample(**QUICK | {"chains": 4, "cores": 1, "draws": 500}))
    assert post.decluster().mean() == pytest.approx(truth.decluster(events).mean(), abs=0.07)
    medians = post.params["branching"].median(("chain", "draw")).values
    assert_allclose(medians[strong], 0.5, atol=0.2)
    assert np.sum(medians > 0.2) == len(strong[0])


@pytest.mark.parametrize(
    "branching",
    [[[0.3, 0], [0.2, 0.4]], 0.4 * np.eye(5) + 0.2 * np.eye(5, k=1), np.full((12, 12), 0.05)],
    ids=["two", "chain", "dense"],
)
def test_find_map_keeps_the_links(branching):
    truth = hp.Process(np.full(len(branching), 0.5), branching, Exponential(10))
    events = truth.simulate(1000, seed=1)
    with pm.Model() as model:
        pm.Normal("other")
        hp.MultivariateHawkes("y", observed=events)
    with warnings.catch_warnings(action="ignore"):
        fitted = hp.fit(events).params["branching"]
        found = pm.find_MAP(model=pm.do(model, {"other": 0.0}), progressbar=False)
    assert_allclose(found["y_branching"], fitted, atol=0.07)
    assert found["y_branching"].sum() == pytest.approx(np.sum(branching), rel=0.1)


def test_no_valley_parts_strong_links_from_weak_ones():
    events = twins.random_events(np.random.default_rng(1), 2000, n_types=20)
    prior = Network.of(Scales.of(events))
    way = np.linspace(0, prior.gap, 30)
    heights = [
        density(np.append(x, np.zeros(399)), prior.chances.ravel(), prior.gap)[0] for x in way
    ]
    assert min(heights) > heights[-1] - 2


def test_a_mode_that_no_chain_starts_in_is_named():
    kernel = Mixture([Exponential(300), Exponential(0.5)], [0.075, 0.925])
    with pm.Model() as model:
        hp.Hawkes("y", observed=hp.Process(0.4, 0.6, kernel).simulate(1000, seed=7))
    with pytest.warns(UserWarning, match=r"second mode, with about 3.% .*R-hat cannot show"):
        model.initial_point()


def test_the_mean_of_a_phase_near_pi_does_not_wrap():
    events = hp.Process(Periodic(1, 0.8, 20, np.pi), 0.3, Exponential(2)).simulate(400, seed=1)
    with pm.Model():
        hp.Hawkes("y", Periodic(period=20), 0.3, Exponential(2), observed=events)
        idata = pm.sample(**QUICK)
    phases = idata.posterior["y_baseline_phase"].values
    assert abs(phases).min() < np.pi < abs(phases).max()
    row = az.summary(idata, kind="stats", round_to=4).loc["y_baseline_phase"]
    assert abs(row["mean"]) == pytest.approx(np.pi, abs=0.25)
    assert row["sd"] < 0.2


@pytest.mark.parametrize(
    "baseline",
    [
        Harmonics("1D"),
        Periodic(period="1D"),
        Piecewise(["2019-07-06", "2019-07-06T09:00", "2019-07-07"], period="1D"),
    ],
)
def test_dated_cycles_get_default_priors(baseline):
    quakes = hp.datasets.ridgecrest()
    with pm.Model() as model:
        hp.Hawkes("y", baseline, observed=quakes)
    value = model.compile_logp(model["y"], mode=PYTHON)(model.initial_point())
    assert value > hp.fit(quakes).loglik - 1


def test_links_and_matched_dims_under_jax():
    jax = pytest.importorskip("jax")
    from pymc.sampling.jax import get_jaxified_graph

    events = twins.random_events(np.random.default_rng(1), 50, n_types=4)
    with pm.Model(coords={"kind": [3, 1, 2, 0]}) as model:
        hp.MultivariateHawkes("y", pm.LogNormal("baseline", dims="kind"), observed=events)
    point = model.initial_point()
    logp = get_jaxified_graph(model.value_vars, [model.logp()])
    slopes = jax.grad(lambda x: logp(*x)[0])([point[x.name] for x in model.value_vars])
    expected = model.compile_dlogp(mode=PYTHON)(point)
    assert_allclose(np.concatenate([np.ravel(x) for x in slopes]), expected, rtol=1e-9, atol=1e-9)
