"""Spreads and backgrounds in PyMC."""

import logging
from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from located_twin import NOTCHED, SQUARE, random_events
from pymc_side.models import likelihood_at, trace_of
from storage.saving import assert_survives

import hawkes_ppl as hp
from hawkes_ppl import backgrounds, impacts, kernels, spreads
from hawkes_ppl._compat.versions import arviz_data

LAW = impacts.GutenbergRichter(1.0, 0.0, 3.0)
TIMING = 0.5, 0.35, kernels.PowerLaw(0.05, 0.5), impacts.Exponential(0.9)
ETAS = hp.Process(*TIMING, spread=spreads.PowerLaw(0.1, 0.7, 0.8))
EDGES = [-1, 5, 10], [0, 3, 6, 10]


def some_events(**options):
    return random_events(np.random.default_rng(1), 40, history=True, **options)


@pytest.mark.parametrize(
    ("front", "options", "parts"),
    [
        (hp.Hawkes, {}, {"background": backgrounds.Smoothed(), "kernel": kernels.Omori()}),
        (hp.Hawkes, {"n_sequences": 3}, {"kernel": kernels.Gamma(2.0, 1.0)}),
        (hp.MultivariateHawkes, {"n_types": 2}, {"background": backgrounds.Grid(*EDGES)}),
    ],
    ids=["smoothed", "fixed kernel", "types and a grid"],
)
def test_default_priors_give_the_likelihood_of_the_process(front, options, parts):
    events = some_events(**options)
    with pm.Model() as model:
        front("y", spread=spreads.PowerLaw(growth=None), **parts, observed=events)
    assert np.isfinite(model.compile_logp()(model.initial_point()))
    trace = trace_of(model)
    post = assert_survives(hp.posterior(trace, model=model))
    first = {x.name: trace.posterior[x.name].values[0, 0] for x in model.free_RVs}
    assert {"y_spread_scale", "y_spread_exponent", "y_spread_growth"} < set(first)
    assert likelihood_at(pm.do(model, first)) == pytest.approx(post[0].loglik(events))
    assert post.merge_error is None


def test_own_priors_get_the_gradient_and_bad_values_are_impossible():
    def parts(scale, weights):
        return {"spread": spreads.Gaussian(scale), "background": backgrounds.Grid(*EDGES, weights)}

    events, weights = some_events(), np.arange(1.0, 7).reshape(2, 3)
    with pm.Model(coords={"x": range(2), "y": range(3)}) as model:
        own = parts(pm.Flat("scale"), 1 + pm.Flat("weights", dims=("x", "y")))
        hp.Hawkes("quakes", *TIMING, **own, observed=events)
    gradient = hp.Process(*TIMING, **parts(1.1, 1 + weights)).loglik_and_grad(events)[1]
    expected = [gradient["spread_scale"], *gradient["background_weights"]]
    assert model.compile_dlogp()({"scale": 1.1, "weights": weights}) == pytest.approx(expected)
    logp = model.compile_logp()
    assert logp({"scale": -1.0, "weights": weights}) == -np.inf
    assert (
        logp({"scale": 1.0, "weights": -weights})
        == logp({"scale": 1.0, "weights": -np.ones((2, 3))})
        == -np.inf
    )


def test_the_default_prior_follows_the_unit_of_length():
    events, draws = ETAS.simulate(100, region=NOTCHED, marks=LAW, seed=1), []
    for unit in 1, 1000:
        places = {"locations": unit * events.locations, "region": unit * NOTCHED}
        with pm.Model() as model:
            observed = hp.Events(events.times, marks=events.marks, **places, end=100)
            hp.Hawkes("y", *TIMING, spread=spreads.Gaussian(growth=None), observed=observed)
        draws.append(pm.draw(model["y_spread_scale"], 5, random_seed=1, mode="FAST_COMPILE") / unit)
    assert draws[0] == pytest.approx(draws[1])


def test_draws_lose_the_children_who_leave():
    seen = hp.Events([1.0], marks=[1.0], locations=[(1, 1)], region=SQUARE, end=100)
    process = hp.Process(1.0, 0.8, kernels.Exponential(5.0), spread=spreads.Gaussian(4.0, 0.5))
    with pm.Model():
        y = hp.Hawkes(
            "y", 1.0, 0.8, process.kernel, spread=process.spread, observed=seen, capacity=500
        )
    counts = np.isfinite(pm.draw(y, 200, random_seed=1)).sum(axis=-1)
    expected = [len(process.simulate(100, region=SQUARE, marks=[1.0], seed=i)) for i in range(200)]
    assert abs(counts.mean() - np.mean(expected)) < 4 * np.std(expected) / 10 < 10


def test_merged_pairs_are_stated_measured_and_can_be_turned_off(caplog):
    events, models = ETAS.simulate(4000, region=NOTCHED, marks=LAW, seed=1), {}
    for merge_pairs in False, None:
        with pm.Model() as models[merge_pairs], caplog.at_level(logging.INFO, "pymc"):
            spread = replace(ETAS.spread, scale=pm.LogNormal("scale", -2, 1))
            hp.Hawkes("y", *TIMING, spread=spread, observed=events, merge_pairs=merge_pairs)
        assert ("merge_pairs=False" in caplog.text) == (merge_pairs is None)
    exact, point = ETAS.replace(spread_scale=0.11).loglik(events), {"scale_log__": np.log(0.11)}
    assert likelihood_at(models[False], point) == pytest.approx(exact, rel=1e-12)
    assert 1e-7 < abs(likelihood_at(models[None], point) - exact) < 0.05

    def posterior_of(scales, model=models[None]):
        trace = arviz_data(posterior=xr.Dataset({"scale": (("chain", "draw"), [scales])}))
        return hp.posterior(trace, model=model)

    assert posterior_of([0.1, 0.11], models[False]).merge_error is None
    assert 0 < assert_survives(posterior_of([0.095, 0.1, 0.105])).merge_error < 0.01
    with pytest.warns(UserWarning, match="sample again with merge_pairs=False"):
        posterior_of([0.1, 5.0, 0.001])


def rounded(events, width):
    with pytest.warns(UserWarning, match="repeat the place"):
        return hp.Events(
            events.times,
            marks=events.marks,
            types=events.types,
            locations=(events.locations / width).round() * width,
            region=SQUARE,
            end=events.end,
        )


@pytest.mark.parametrize("n_types", [1, 2])
def test_a_fence_keeps_samplers_from_the_pole_of_repeated_places(n_types):
    branching = 0.3 if n_types == 1 else np.full((2, 2), 0.15)
    process = ETAS.replace(branching=branching)
    events = rounded(process.simulate(200, region=SQUARE, marks=LAW, seed=1), 0.1)
    with pm.Model() as model:
        spread = spreads.PowerLaw(pm.math.exp(pm.Flat("log")), pm.Flat("tail"), pm.Flat("growth"))
        front = hp.Hawkes if n_types == 1 else hp.MultivariateHawkes
        front("y", 0.5, branching, *TIMING[2:], spread=spread, observed=events)
    logp, dlogp = model.compile_logp(), model.compile_dlogp()

    def point(log, step=(0, 0, 0)):
        return dict(zip(("log", "tail", "growth"), np.add((log, 0.7, 0.8), step), strict=True))

    def at(*where):
        return logp(point(*where))

    places = events.locations.round(9).tolist()
    marks = events.marks[[x in places[i + 1 :] for i, x in enumerate(places)]]
    for log in -2.0, -4.5, -5.0, -30.0:
        depths = (np.log(1.7 * 0.01**2) - 2 * log - 0.8 * marks).clip(0)
        exact = process.replace(spread_scale=np.exp(log)).loglik(events)
        assert at(log) == pytest.approx(exact - depths @ depths / 2, rel=1e-12)
        differences = [at(log, step) - at(log, -step) for step in 1e-6 * np.eye(3)]
        assert dlogp(point(log)) == pytest.approx(np.divide(differences, 2e-6), rel=1e-5)
    assert at(-100.0) < at(-30.0) < at(-2.0)

    def posterior_at(log):
        trace = xr.Dataset({name: (("chain", "draw"), [[x, x]]) for name, x in point(log).items()})
        return hp.posterior(arviz_data(posterior=trace), model=model)

    posterior_at(-2.0)
    with pytest.warns(UserWarning, match="narrowed the spread to a width of 0\\.01,"):
        posterior_at(-6.0)


@pytest.mark.parametrize("merge_pairs", [False, True])
def test_no_chain_starts_at_the_pole(merge_pairs):
    events = rounded(ETAS.simulate(200, region=SQUARE, marks=LAW, seed=1), 1.0)
    with pm.Model() as model:
        hp.Hawkes("y", *TIMING, spread=spreads.Gaussian(), observed=events, merge_pairs=merge_pairs)
    assert 0.03 < np.exp(model.initial_point()["y_spread_scale_log__"]) < 0.1


def test_a_spread_needs_observed_places():
    with pm.Model(), pytest.raises(ValueError, match=r"needs `observed=hp\.Events"):
        hp.Hawkes("y", *TIMING[:3], spread=spreads.Gaussian(1.0), observed=[1, 2], end=5)
    with pm.Model(), pytest.raises(ValueError, match="needs places"):
        hp.Hawkes("y", spread=spreads.Gaussian(), observed=hp.Events([1, 2], end=5))
    with pytest.raises(TypeError, match="needs observed events with places"):
        hp.Hawkes.dist(*TIMING[:3], spread=spreads.Gaussian(1.0), end=5)
