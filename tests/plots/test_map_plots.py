"""What the maps show."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from located_twin import SQUARE, random_events
from numpy.testing import assert_allclose

import hawkes_ppl as hp

GRID = hp.backgrounds.Grid([0, 5, 10], [0, 10], [[1.0], [3.0]])
PROCESS = hp.Process(
    2.0, 0.5, hp.kernels.Exponential(1.0), spread=hp.spreads.Gaussian(0.5), background=GRID
)
EVENTS = random_events(np.random.default_rng(1), 80, region=SQUARE)


@pytest.fixture(autouse=True)
def closed_figures():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def dots(ax):
    return {x.get_label(): x.get_offsets() for x in ax.collections if x.get_label()[0] != "_"}


def test_events_in_degrees():
    quakes = hp.datasets.ridgecrest(region=[(-118, 35.4), (-117.2, 35.4), (-117.6, 36.3)])
    ax = hp.plot_map(quakes)
    assert_allclose(dots(ax)["events"], quakes.to_frame()[["longitude", "latitude"]])
    assert len(dots(ax)["outside"]) == 829 - len(quakes)
    assert (ax.get_xlabel(), ax.get_aspect()) == ("Longitude", pytest.approx(1.234, abs=1e-3))


def test_the_background_and_its_immigrants():
    ax = hp.plot_map(PROCESS, EVENTS, cells=5)
    assert_allclose(ax.collections[0].get_array(), [[0.01, 0.03]] * 2)
    assert_allclose(dots(ax)["children"], EVENTS.locations[PROCESS.decluster(EVENTS) < 0.5])


def test_a_forecast_with_what_came():
    forecast = hp.posterior(PROCESS, EVENTS.window(0, 15)).forecast(5, draws=20, seed=1)
    ax = hp.plot_map(forecast, EVENTS, cells=2)
    assert_allclose(ax.collections[0].get_array(), forecast.gridded(2).T)
    assert_allclose(dots(ax)["events"], EVENTS.window(15, 20).locations)
    assert not dots(hp.plot_map(forecast))


def test_a_panel_for_each_type_and_the_other_plots():
    events = random_events(np.random.default_rng(1), 80, region=SQUARE, n_types=2)
    post = hp.posterior(replace(PROCESS, branching=np.full((2, 2), 0.2)), events)
    shown = [
        sum(len(x) for name, x in dots(ax).items() if name != "outside") for ax in hp.plot_map(post)
    ]
    assert shown == np.bincount(events.types).tolist()
    for plot in (
        hp.plot_intensity,
        hp.plot_qq,
        hp.plot_kernels,
        hp.plot_counts,
        hp.plot_reproduction,
    ):
        assert all(ax.lines or ax.patches for ax in np.ravel(plot(post)))


def test_a_map_needs_places():
    with pytest.raises(ValueError, match="has no places"):
        hp.plot_map(hp.Events([1], end=2))
    with pytest.raises(ValueError, match="Give the events alone"):
        hp.plot_map(hp.Process(1.0, 0.5, PROCESS.kernel), hp.datasets.ridgecrest())
