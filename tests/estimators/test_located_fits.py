"""`hp.fit` under a spread."""

from dataclasses import replace

import located_twin
import numpy as np
import pytest
from located_twin import NOTCHED, SQUARE
from numpy.testing import assert_allclose

import hawkes_ppl as hp
from hawkes_ppl import backgrounds, impacts, kernels, spreads

LAW = impacts.GutenbergRichter(1.0, 0.0, 3.0)
PARTS = 0.5, 0.35, kernels.PowerLaw(0.05, 0.5), impacts.Exponential(0.9)
ETAS = hp.Process(*PARTS, spread=spreads.PowerLaw(0.1, 0.7, 0.8))
TWO = np.array([[0.4, 0.15], [0.2, 0.3]])
TRUTHS = {
    "ETAS": ETAS,
    "light": hp.Process(0.5, 0.6, kernels.Exponential(2.0), spread=spreads.Gaussian(0.3, 0.5)),
    "types": hp.Process(
        [0.3, 0.2],
        TWO,
        kernels.Exponential([[2.0], [0.5]]),
        spread=spreads.Gaussian([[0.1], [0.6]], [[0.3], [0.6]]),
    ),
    "sparse": hp.Process(
        [0.3, 0.2],
        hp.Sparse(np.tri(2, dtype=bool), [0.4, 0.2, 0.3]),
        kernels.Exponential([[2.0], [0.5]]),
        spread=spreads.Gaussian([[0.1], [0.6]], [[0.3], [0.6]]),
    ),
    "threshold": replace(ETAS, marks=LAW, detection=hp.detection.Threshold([100, 900], [7.0, 7.0])),
}


def left_out(process):
    return process.replace(**dict.fromkeys(process.params))


def drawn(process, end=2000, region=NOTCHED):
    return process.simulate(end, region=region, marks=None if process.marks else LAW, seed=1)


@pytest.mark.parametrize("truth", TRUTHS.values(), ids=TRUTHS)
def test_the_truth_is_found_without_hints(truth):
    fit = hp.fit(drawn(truth), left_out(truth))
    for name, value in truth.params.items():
        assert np.all(abs(fit.params[name] - value) < 3.5 * fit.stderr[name]), name


def test_merged_pairs_lead_to_the_exact_maximum():
    events = drawn(ETAS, 700)
    exact, merged = (hp.fit(events, left_out(ETAS), merge_pairs=x) for x in (False, True))
    assert ["merged pairs" in repr(fit) for fit in (exact, merged)] == [False, True]
    assert merged.loglik == pytest.approx(exact.loglik, abs=1e-5)
    for name, error in exact.stderr.items():
        assert merged.params[name] == pytest.approx(exact.params[name], abs=0.01 * error)
        assert merged.stderr[name] == pytest.approx(error, rel=0.02)


def test_no_unit_of_length_matters():
    events, process = drawn(ETAS, 300), replace(left_out(ETAS), background=backgrounds.Smoothed())
    places = {"locations": 1e5 * events.locations + 3e6, "region": 1e5 * NOTCHED + 3e6}
    in_metres = hp.Events(events.times, marks=events.marks, **places, end=300)
    fits = hp.fit(events, process), hp.fit(in_metres, process)
    expected = fits[0].params | {"spread_scale": 1e5 * fits[0].params["spread_scale"]}
    assert fits[1].params == pytest.approx(expected, rel=1e-3)
    means = [hp.posterior(fit, seed=1).params["spread_scale"].mean().item() for fit in fits]
    assert means[1] == pytest.approx(1e5 * means[0], rel=0.02)


def test_the_weights_of_a_grid():
    grid = backgrounds.Grid([0, 5, 10], [0, 3, 10], [[1.0, 4.0], [2.0, 0.5]])
    truth = replace(TRUTHS["light"], background=grid)
    weights = hp.fit(drawn(truth, 6000, SQUARE), left_out(truth)).params["background_weights"]
    assert_allclose(weights / weights.sum(), grid.weights.ravel() / 7.5, rtol=0.15)


def test_a_smoothed_background_is_its_own_declustering():
    bumps = backgrounds.Smoothed([(2, 3), (8, 6)], [0.7, 1.5], [1.0, 2.0])
    truth = replace(TRUTHS["light"], spread=spreads.Gaussian(0.05, 0.5), background=bumps)
    events = drawn(truth, 2000, SQUARE)
    fit = hp.fit(events, replace(left_out(truth), background=backgrounds.Smoothed(least_width=0.4)))
    found = fit.process.background
    assert_allclose(found.points, events.locations)
    assert abs(found.weights - fit.process.decluster(events)).mean() < 1e-3
    assert fit.params["baseline"] == pytest.approx(0.5, rel=0.1)
    assert fit.params["branching"] == pytest.approx(0.6, rel=0.1)
    places = [(2, 3), (8, 6), (6, 5)]
    assert_allclose(*(p.intensity(events, 0, places) for p in (fit.process, truth)), rtol=0.35)


def test_declustering_finds_the_published_background_of_the_jma_catalogue(reference_data):
    events, published, unknown = located_twin.jma(reference_data)
    fit = hp.fit(events, replace(unknown, background=backgrounds.Smoothed(least_width=0.05)))
    assert fit.params == pytest.approx(published.params, rel=0.01)
    found, expected = fit.process.background, published.background
    own, theirs = (np.lexsort((x.weights, *x.points.T)) for x in (found, expected))
    assert_allclose(found.widths[own], expected.widths[theirs], atol=1e-9)
    assert abs(found.weights[own] - expected.weights[theirs]).mean() < 2e-3


def test_a_fitted_process_knows_its_region_and_its_coordinates():
    fit = hp.fit(drawn(TRUTHS["light"], 200), left_out(TRUTHS["light"]))
    assert_allclose(fit.process.simulate(50, marks=LAW, seed=1).region, NOTCHED)
    with pytest.warns(UserWarning, match="another region"):
        fit.process.loglik(drawn(TRUTHS["light"], 20, SQUARE))
    with pytest.raises(ValueError, match="fitted to places in"):
        fit.process.loglik(hp.datasets.ridgecrest())
    assert len(hp.bootstrap(fit, 3, seed=1)) == 3
