"""Simulated places against theory, and all that is said of them against the direct sum."""

from dataclasses import replace

import located_twin
import numpy as np
import pandas as pd
import pytest
import shapely
from located_twin import NOTCHED, SQUARE
from numpy.testing import assert_allclose
from scipy import stats

import hawkes_ppl as hp
from hawkes_ppl import backgrounds, impacts, kernels, spreads

FAST = kernels.Exponential(2.0)
GRID = backgrounds.Grid([-1, 2, 5.5, 12], [-3, 4, 10], [[1, 0], [3, 0.5], [0.2, 2]])
SMOOTHED = backgrounds.Smoothed([(1, 1), (8, 9), (14, 3)], [0.5, 2.0, 3.0], [1.0, 2.0, 5.0])
ETAS = hp.Process(
    0.5,
    0.4,
    kernels.PowerLaw(0.1, 0.8),
    impacts.Exponential(0.6),
    marks=impacts.GutenbergRichter(1.0, 0.0, 3.0),
    spread=spreads.PowerLaw(0.5, 0.7, 0.8),
    background=GRID,
)


@pytest.mark.parametrize(
    "spread", [spreads.Gaussian(0.5, 0.8, 1), spreads.PowerLaw(0.5, 1.5, 0.8, 1)]
)
def test_children_are_spread_by_their_parents_mark(spread):
    process = hp.Process(1.0, 0.6, FAST, spread=spread)
    events = process.simulate(5000, region=1e6 * SQUARE, marks=[0, 3], seed=1)
    children = np.flatnonzero(events.parents >= 0)
    steps = events.locations[children] - events.locations[events.parents[children]]
    s = 0.25 * np.exp(0.8 * (events.marks[events.parents[children]] - 1))
    levels = located_twin.disc_mass(spread, np.sum(steps**2, axis=1), s, 1.5)
    assert stats.kstest(levels, "uniform").pvalue > 0.01
    assert stats.kstest(np.arctan2(*steps.T), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 0.01
    assert abs(len(events) - 12_500) < 4 * np.sqrt(5000 / 0.4**3)


@pytest.mark.parametrize("background", [None, GRID, SMOOTHED], ids=["uniform", "grid", "smoothed"])
def test_immigrants_follow_the_background(background):
    process = hp.Process(100.0, 0.0, FAST, spread=spreads.Gaussian(1), background=background)
    events = process.simulate(300, region=NOTCHED, seed=1)
    assert shapely.contains_xy(shapely.Polygon(NOTCHED), *events.locations.T).all()
    edges = np.linspace(-1, 10, 8), np.linspace(0, 10, 6)
    expected = hp.posterior(process, events).forecast(300, draws=1, seed=1).gridded(edges).values
    seen = np.histogram2d(*events.locations.T, edges)[0]
    assert expected.sum() == pytest.approx(30_000, rel=2e-3)
    assert not seen[expected == 0].any()
    misfit = np.sum((seen - expected)[expected > 5] ** 2 / expected[expected > 5])
    assert stats.chi2.sf(misfit, np.sum(expected > 5)) > 0.01


def test_a_source_outside_has_children_by_its_mass_inside():
    process = hp.Process(0.0, [[0.0, 20_000], [0, 0]], FAST, spread=spreads.Gaussian(2.0))
    with pytest.warns(UserWarning, match="None of the 1 events lies in"):
        history = hp.Events(
            [0.0], types=pd.Categorical([1], [0, 1]), locations=[(11, 5)], region=SQUARE, end=0
        )
    events = process.simulate(50, history=history, seed=1)
    expected = 20_000 * np.prod(np.diff(stats.norm.cdf([[0, 10]], [[11], [5]], 2)))
    assert abs(len(events) - expected) < 4 * np.sqrt(expected)
    assert set(events.parents) == {-2}


@pytest.mark.parametrize(
    "parts",
    [
        {},
        {"detection": hp.detection.Threshold([100, 900], [7.0, 7.0]), "background": SMOOTHED},
        {
            "branching": [[0.3, 0.2], [0.0, 0.4]],
            "spread": spreads.Gaussian([[0.3, 3.0], [1.0, 0.6]], 0.5),
            "modulation": hp.baselines.Periodic(1.0, 0.5, 70.0, 1.0),
        },
    ],
    ids=["ETAS", "threshold", "types"],
)
def test_the_truth_passes_its_checks_and_has_no_slope(parts):
    process = replace(ETAS, **parts)
    events = process.simulate([1500] * 2, region=NOTCHED, seed=2)
    assert hp.check(process, events, seed=1)["pvalue"].min() > 0.002
    draws = (process.simulate(150, region=NOTCHED, seed=seed) for seed in range(150))
    slopes = np.array(
        [np.concatenate([*map(np.ravel, process.loglik_and_grad(x)[1].values())]) for x in draws]
    )
    on_bound = np.concatenate([np.ravel(x) == 0 for x in process.params.values()])
    assert stats.ttest_1samp(slopes[:, ~on_bound & slopes.any(axis=0)], 0).pvalue.min() > 1e-3


@pytest.mark.parametrize(
    "wrong",
    [{"spread": spreads.PowerLaw(1.5, 0.7, 0.8)}, {"background": None}],
    ids=["scale", "background"],
)
def test_checks_find_a_wrong_model_of_space(wrong):
    events = ETAS.simulate(3000, region=NOTCHED, seed=2)
    assert hp.check(replace(ETAS, **wrong), events, seed=1).loc["distances_ks", "pvalue"] < 1e-4


def test_checks_find_a_fault():
    process = hp.Process(0.5, 0.7, FAST, spread=spreads.Gaussian(0.1))
    round_ones = process.simulate(2000, region=10 * SQUARE, seed=1)
    places, region = round_ones.locations * [3, 1 / 3], 10 * SQUARE * [3, 1 / 3]
    events = hp.Events(round_ones.times, locations=places, region=region, end=2000)
    table = hp.check(process.replace(spread_scale=0.2), events, seed=1)
    assert table.loc["directions_ks", "pvalue"] < 1e-6 < 0.01 < table.loc["ks", "pvalue"]


@pytest.fixture(scope="module")
def small():
    process = replace(ETAS, branching=[[0.3, 0.9], [0.5, 0.4]], background=SMOOTHED)
    events = located_twin.random_events(
        np.random.default_rng(1), 60, n_types=2, n_sequences=3, history=True
    )
    return process, events, located_twin.sequences(process, events)


def test_curves_are_those_of_the_region_or_of_places(small):
    process, events, twins = small
    times, places = np.array([15.0, 8.0, 19.0]), np.array([(2.0, 2.0), (8.0, 5.0), (5.0, 9.0)])
    found = process.intensity(events, times, places)
    assert found.shape == (3, 3, 3, 2)
    for s, t, k in np.ndindex(3, 3, 2):
        twin = twins[s]
        assert process.intensity(events, times)[s, t, k] == pytest.approx(
            twin.intensity(k, times[t])
        )
        area = twin.integral(k, twin.start, times[t])
        assert process.compensator(events, times)[s, t, k] == pytest.approx(area)
        for p, is_inside in enumerate([True, True, False]):
            floor, parts = twin.parts(k, times[t], places[p])
            assert found[s, t, p, k] == pytest.approx(floor * is_inside + parts.sum(), rel=1e-10)


def shares_of(twins):
    """[child, parent + 2]"""
    n = sum(len(twin.scored) for twin in twins)
    shares, done = np.zeros((n, n + 2)), 0
    for twin in twins:
        first, size = twin.scored.start, len(twin.scored)
        for child, i in enumerate(twin.scored, done):
            floor, parts = twin.parts(twin.types[i], twin.times[i], twin.points[i])
            shares[child, :2] = parts[:first].sum(), floor
            shares[child, 2 + done :][:size] = parts[first:]
        done += size
    return shares / shares.sum(axis=1, keepdims=True)


def test_parents_go_by_their_share(small):
    process, events, twins = small
    post, shares = hp.posterior(process, events), shares_of(twins)
    assert_allclose(post.decluster(), shares[:, 1], rtol=1e-10)
    links = post.parents(0.02)
    assert_allclose(links["probability"], shares[links["child"], links["parent"] + 2], rtol=1e-10)
    assert links.sizes["link"] == np.sum(np.delete(shares, 1, axis=1) >= 0.02)
    trees = post.trees(draws=2000, seed=1).values
    found = np.array([np.bincount(own + 2, minlength=shares.shape[1]) for own in trees.T]) / 2000
    assert abs(found - shares).max() < 0.045


def test_the_likelihood_splits_into_time_and_space(small):
    process, events, twins = small
    process = replace(process, marks=None)
    of_times = sum(
        np.log(twin.intensity(twin.types[i], twin.times[i])) for twin in twins for i in twin.scored
    ) - sum(twin.integral(k, twin.start, twin.end) for twin in twins for k in range(2))
    parts = process.loglik(events, by="part")
    assert parts.to_dict() == pytest.approx(
        {"time": of_times, "space": process.loglik(events) - of_times}
    )
