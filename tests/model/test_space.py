"""Spreads and backgrounds as parts: what they refuse, and how they meet degrees and labels."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from located_twin import SQUARE

import hawkes_ppl as hp
from hawkes_ppl import backgrounds, kernels, spreads

PROCESS = hp.Process(1.0, 0.5, kernels.Exponential(1.0), spread=spreads.Gaussian(2.0))
PLACELESS = replace(PROCESS, spread=None)
EVENTS = hp.Events([1, 2, 3], locations=[(1, 1), (2, 2), (3, 1)], region=SQUARE, end=4)
BEYOND = hp.Events([1, 2, 3], locations=[(1, 1), (12, 2), (3, 1)], region=SQUARE, end=4)
LAW = hp.impacts.GutenbergRichter(1.0, 0.0)


def on_earth(places, region):
    frame = pd.DataFrame(places, columns=["lon", "lat"]).assign(time=np.arange(len(places)))
    return hp.Events.from_frame(
        frame, longitude="lon", latitude="lat", region=region, end=len(places)
    )


FIJI = on_earth(
    [(179.5, -18), (-179.6, -17.2), (178.1, -19)],
    [(178, -20), (-179, -20), (-179, -16), (178, -16)],
)


def test_names_and_defaults():
    assert hp.Process(spread=spreads.PowerLaw(growth=None)).params.keys() >= {
        "spread_scale",
        "spread_exponent",
        "spread_growth",
    }
    assert hp.Process(spread=spreads.Gaussian()).params["spread_growth"] == 0
    uniform = replace(PROCESS, background=backgrounds.Uniform())
    assert uniform.loglik(EVENTS) == PROCESS.loglik(EVENTS)
    smoothed = replace(PROCESS, background=backgrounds.Smoothed(EVENTS.locations))
    assert (
        pickle.loads(pickle.dumps(smoothed))
        == smoothed
        != replace(smoothed, background=backgrounds.Smoothed(BEYOND.locations))
    )


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: hp.Process(spread=kernels.Gaussian()), TypeError, "hp.spreads.Gaussian"),
        (lambda: replace(PROCESS, background=0.3), TypeError, "is `baseline`"),
        (lambda: hp.Process(background=backgrounds.Uniform()), ValueError, "Give `spread` too"),
        (
            lambda: replace(PROCESS, link=hp.links.Softplus()),
            ValueError,
            "does not go with Softplus",
        ),
        (
            lambda: replace(PROCESS, baseline=hp.renewal.Gamma()),
            ValueError,
            "does not go with Gamma",
        ),
        (
            lambda: replace(PROCESS, marks=LAW, detection=hp.detection.BlindTime()),
            ValueError,
            "does not go with BlindTime",
        ),
        (
            lambda: hp.fit(EVENTS.bin(1), hp.Process(spread=spreads.Gaussian())),
            ValueError,
            "counts have no places",
        ),
        (lambda: spreads.PowerLaw(1.0, -0.5), ValueError, "`exponent` is -0.5"),
        (lambda: PROCESS.loglik(hp.Events([1], end=2)), ValueError, "needs places"),
        (
            lambda: PROCESS.loglik(hp.Events([1], locations=[(1, 1)], end=2)),
            ValueError,
            "never guessed",
        ),
        (
            lambda: PROCESS.replace(spread_growth=1.0).loglik(EVENTS),
            ValueError,
            "growth .* needs marks",
        ),
        (
            lambda: PROCESS.replace(spread_growth=1.0).simulate(5, region=SQUARE),
            ValueError,
            "needs marks for new",
        ),
        (lambda: PLACELESS.loglik(BEYOND), ValueError, "1 of these events lie outside the region"),
        (lambda: hp.stan.data(BEYOND, hp.Process()), ValueError, "lie outside the region"),
        (lambda: PLACELESS.loglik(EVENTS, by="part"), ValueError, "no `spread`"),
        (lambda: PROCESS.simulate(5), TypeError, "needs `region=`"),
        (lambda: PLACELESS.simulate(5, region=SQUARE), TypeError, "Leave out `region`"),
        (lambda: PROCESS.simulate(5, history=EVENTS, region=SQUARE), TypeError, "has its own"),
        (lambda: PROCESS.simulate(5, region=SQUARE, method="exact"), ValueError, "serves a spread"),
        (lambda: PROCESS.squared_loss(EVENTS), ValueError, "may leave the region"),
        (lambda: hp.moments.mean(PROCESS), ValueError, "may leave the region"),
        (lambda: PROCESS.intensity(FIJI, 1, [(-18, 179)]), ValueError, "longitude and latitude"),
        (lambda: hp.fit(EVENTS, merge_pairs=True), ValueError, "only a spread has pairs"),
        (lambda: backgrounds.Grid([0, 5, 3], [0, 10]), ValueError, "rising"),
        (
            lambda: backgrounds.Grid([0, 5, 10], [0, 2, 4, 10], np.ones((3, 2))),
            ValueError,
            "transposing",
        ),
        (lambda: backgrounds.Grid([0, 5, 10], [0, 10], [[0], [0]]), ValueError, "0 in every cell"),
        (
            lambda: backgrounds.Grid([0, 5, 10], [0, 10], pd.DataFrame([[1], [2]])),
            TypeError,
            "labels",
        ),
        (lambda: backgrounds.Smoothed([1, 2, 3]), ValueError, "two coordinates"),
        (lambda: backgrounds.Smoothed([(1, 2)], [1, 2]), ValueError, "each of the 1 points"),
        (lambda: backgrounds.Smoothed(weights=[1, 2]), ValueError, "`points` too"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize(
    ("background", "events", "message"),
    [
        (backgrounds.Smoothed(), EVENTS, "yet to be estimated"),
        (backgrounds.Grid([0, 5], [0, 10], [[1]]), EVENTS, "the region's x from 0.0 to 10.0"),
        (backgrounds.Grid([-90, 90], [-90, 90], [[1]]), FIJI, "edges of longitude"),
        (backgrounds.Smoothed([(-40.0, 22.0)], 5.0), FIJI, r"as \(longitude, latitude\)"),
        (backgrounds.Smoothed([(40.0, 122.0)], 5.0), FIJI, r"as \(longitude, latitude\)"),
    ],
    ids=["unestimated", "too small", "km as edges", "km as points", "beyond a pole"],
)
def test_backgrounds_that_do_not_suit_the_data(background, events, message):
    with pytest.raises(ValueError, match=message):
        replace(PROCESS, background=background).loglik(events)


def test_without_a_spread_places_change_nothing_and_new_events_have_none():
    assert PLACELESS.loglik(EVENTS) == PLACELESS.loglik(hp.Events([1, 2, 3], end=4))
    assert PLACELESS.simulate(20, history=EVENTS, seed=1).locations is None


def test_backgrounds_take_degrees_across_the_date_line():
    grid = backgrounds.Grid([-182, -180, -179], [-20, -16], [[1.0], [4.0]])
    process = replace(PROCESS, branching=0.0, background=grid)
    ratio = np.exp(process.loglik(FIJI) - replace(process, background=None).loglik(FIJI))
    assert ratio == pytest.approx(0.5 * 2 * 0.5, rel=1e-3)
    new = process.simulate(20_000, history=FIJI, seed=1).to_frame()
    assert new["longitude"].between(177.99, 181.01).all()
    assert np.mean(new["longitude"] > 180) == pytest.approx(2 / 3, abs=0.015)
    bump = replace(process, background=backgrounds.Smoothed([(-179.6, -17.2)], 3.0))
    assert bump.intensity(FIJI, 0.5, (180.4, -17.2)) == pytest.approx(1 / (2 * np.pi * 9))


def test_events_on_the_edges_of_a_grid_take_a_cell_of_the_region():
    events = hp.Events([1, 2], locations=[(10, 10), (5, 0)], region=SQUARE, end=4)
    grid = backgrounds.Grid([0, 5, 10, 15], [-5, 0, 10, 15], [[0, 1, 0], [0, 3, 0], [0, 0, 0]])
    found = replace(PROCESS, branching=0.0, background=grid).loglik(events)
    assert found == pytest.approx(2 * np.log(3 / 200) - 4)


def test_a_worldwide_catalogue_serves_a_small_region():
    events = on_earth([(13, 42), (-167, -42), (140, 35)], [(12, 41), (14, 41), (14, 43), (12, 43)])
    alone = hp.Events([0], locations=events.locations, region=events.region, end=3)
    assert PROCESS.loglik(events) == pytest.approx(PROCESS.loglik(alone))


def test_parameters_go_by_label():
    events = hp.Events(
        [1, 2, 3], types=list("aba"), locations=EVENTS.locations, region=SQUARE, end=4
    )
    scales, weights = [[1.0, 2.0], [3.0, 4.0]], [[1.0, 2.0], [5.0, 1.0]]

    def process(scale, weights):
        grid = backgrounds.Grid([0, 1.5, 10], [0, 10], weights)
        return replace(
            PROCESS, branching=np.full((2, 2), 0.3), spread=spreads.Gaussian(scale), background=grid
        )

    labelled = pd.DataFrame(scales, list("ab"), list("ab")), pd.DataFrame(weights, list("ab"))
    found = process(labelled[0].iloc[::-1, ::-1], labelled[1].iloc[::-1]).loglik(events)
    assert found == process(scales, weights).loglik(events)


def test_outside_events_that_will_come_need_places():
    columns = {"types": list("ab"), "region": SQUARE, "outside": "b"}
    history = hp.Events([1, 2], locations=[(1, 1), (2, 2)], **columns, end=3)
    process = replace(PROCESS, baseline=0.0, branching=[[0.0, 50.0]], spread=spreads.Gaussian(0.01))
    coming = hp.Events([40], locations=[(7, 8)], start=3, end=60)
    new = process.simulate(60, history=history, outside=coming, seed=1).window(40, 60)
    assert len(new) > 25
    assert abs(new.locations - (7, 8)).max() < 0.1
    with pytest.raises(ValueError, match="need places too"):
        process.simulate(60, history=history, outside=hp.Events([40], start=3, end=60))
