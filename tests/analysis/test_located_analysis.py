"""Forecasts, scores and checks with places."""

import datetime
from dataclasses import replace

import csep
import numpy as np
import pytest
from located_twin import NOTCHED, SQUARE
from numpy.testing import assert_allclose
from scipy import stats

import hawkes_ppl as hp
from hawkes_ppl import backgrounds, impacts, kernels, spreads

LAW = impacts.GutenbergRichter(1.0, 2.5, 6.0)
PROCESS = hp.Process(0.5, 0.6, kernels.Exponential(2.0), marks=LAW, spread=spreads.Gaussian(0.3))
BOX = [(-118, 35.4), (-117.2, 35.4), (-117.2, 36.3), (-118, 36.3)]


def test_the_gridded_rate_of_one_generation():
    history = hp.Events(
        [0.0, 1e-9],
        types=["b", "a"],
        marks=[5, 3],
        locations=[(9, 4), (1, 1)],
        region=SQUARE,
        end=1e-9,
    )
    process = replace(
        PROCESS, baseline=[3.0, 0.0], branching=[[0, 40], [0, 0]], spread=spreads.Gaussian(1.5)
    )
    forecast = hp.posterior(process, history).forecast(10, draws=2000, seed=1)
    rates = forecast.gridded(2.5)
    assert rates.dims == ("type", "x", "y")
    assert_allclose(rates["x"], [1.25, 3.75, 6.25, 8.75])
    across, up = (np.diff(stats.norm.cdf(np.linspace(0, 10, 5), x, 1.5)) for x in (9, 4))
    children = 40 * np.outer(across, up)
    assert np.all(
        abs(rates.sel(type="a") - children - 30 / 16) < 4 * np.sqrt(children / 2000) + 1e-3
    )
    assert not rates.sel(type="b").any()
    assert_allclose(forecast.gridded(2.5, min_mark=4.0), rates * (1 - LAW.cdf(4.0)))
    assert forecast.gridded(([7.5, 10], [2.5, 5])).values.ravel()[0] == pytest.approx(
        rates[0, 3, 1]
    )
    assert not forecast.gridded(([20, 30], [0, 10])).any()


def test_sequences_and_resampled_marks():
    process = replace(PROCESS, baseline=[0.5, 2.0], marks=None)
    events = process.simulate([100, 50], region=NOTCHED, marks=[0, 0, 0, 1], seed=1)
    forecast = hp.posterior(process, events).forecast(20, draws=400, seed=1)
    for least in None, 0.5:
        found = forecast.gridded(min_mark=least).sum(["x", "y"])
        assert_allclose(found, forecast.counts(min_mark=least).mean("draw"), rtol=0.06)
    assert_allclose(forecast.paths[0].region, NOTCHED)


def test_what_a_forecast_refuses(tmp_path):
    events = PROCESS.simulate(50, region=SQUARE, seed=1)
    forecast = hp.posterior(PROCESS, events.window(0, 40)).forecast(10, draws=5, seed=1)
    assert forecast.score(events) >= 0
    with pytest.raises(ValueError, match="another region"):
        forecast.score(PROCESS.simulate(50, region=NOTCHED, seed=1))
    with pytest.raises(ValueError, match="needs `longitude` and `latitude`"):
        forecast.to_csep(tmp_path / "forecast.csv")
    with pytest.raises(ValueError, match="rising edges of x and of y"):
        forecast.gridded(([0, 1], [3, 2]))
    with pytest.raises(ValueError, match="greater width"):
        forecast.gridded(1e-4)
    with pytest.raises(ValueError, match="no `spread`"):
        hp.posterior(replace(PROCESS, spread=None), events).forecast(1, draws=2).gridded()


@pytest.mark.parametrize("baseline", [40.0, 0.1])
def test_pycsep_loads_every_path(tmp_path, baseline):
    quakes = hp.datasets.ridgecrest(region=BOX).window(0, 5)
    process = replace(
        PROCESS,
        baseline=baseline,
        branching=1e-3,
        background=backgrounds.Smoothed([(-117.6, 35.8)], 9.0),
    )
    forecast = hp.posterior(process, quakes).forecast("2D", draws=30, seed=1)
    forecast.to_csep(path := tmp_path / "forecast.csv")
    loaded = list(csep.load_catalog_forecast(str(path), n_cat=30))
    assert [catalogue.event_count for catalogue in loaded] == list(map(len, forecast.paths))
    own, theirs = next(
        (a.to_frame(), b) for a, b in zip(forecast.paths, loaded, strict=True) if len(a)
    )
    found = theirs.get_longitudes(), theirs.get_latitudes(), theirs.get_magnitudes()
    assert_allclose(np.transpose(found), own[["longitude", "latitude", "mark"]], rtol=1e-6)
    assert abs(theirs.get_datetimes()[0] - own["date"][0]) < datetime.timedelta(seconds=0.01)
    rates = forecast.gridded(0.05)
    assert rates.dims == ("longitude", "latitude")
    assert rates.shape == (16, 18)
    assert rates.min() > 0
    assert rates.sum() == pytest.approx(2 * baseline, abs=0.3, rel=0.01)


def test_scores_split_into_time_and_space():
    events = PROCESS.simulate(400, region=NOTCHED, seed=1)
    unknown = PROCESS.replace(baseline=None, spread_scale=None)
    post, later = (
        hp.posterior(hp.fit(events.window(0, 300), unknown), seed=1),
        events.window(300, 400),
    )
    parts = post.score(later, by="part", draws=50)
    assert parts.sum() == pytest.approx(post.score(later, draws=50))
    wide = hp.posterior(PROCESS.replace(spread_scale=0.9), events).score(later, by="part")
    assert parts["space"] - wide["space"] > 5 * abs(parts["time"] - wide["time"])
    assert hp.check(post, later, seed=1)["pvalue"].min() > 0.005
    assert post.log_likelihood(100, draws=4).log_likelihood["events"].sum("block")[
        0, 0
    ] == pytest.approx(post[0].loglik(post.data))


def test_replicates_keep_the_observed_events_outside():
    quakes = hp.datasets.ridgecrest(region=BOX)
    post = hp.posterior(replace(PROCESS, spread=spreads.Gaussian(3.0)), quakes)
    [replicate] = post.simulate(draws=1, seed=1)
    assert repr(replicate).endswith(repr(quakes).rpartition(",")[2])
    assert "outside the region" in repr(replicate)
    for kind in "distances", "directions":
        assert post.residuals(kind, seed=1).shape == (1, len(quakes))
