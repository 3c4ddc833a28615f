"""What the plots draw of signed kernels and outside types."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential, Mixture

SOFT = hp.links.Softplus(1.0)
TWO = [Exponential(50.0), Exponential(2.0)]
WEIGHTS = np.array([[[0.3, 0.2], [-0.9, 0.3], [0.0, -0.2]], [[0, 0], [0.1, 0.1], [-0.5, 0.1]]])
EVENTS = hp.Events([1, 2, 2.5, 4], types=list("abcb"), end=20, outside="a")
MASK = WEIGHTS.any(axis=-1)
PROCESSES = [
    hp.Process(1.0, kernel=Mixture(TWO, WEIGHTS), link=SOFT),
    hp.Process(1.0, hp.Sparse(MASK), Mixture(TWO, WEIGHTS[MASK]), link=SOFT),
]


@pytest.fixture(autouse=True)
def closed():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize("process", PROCESSES)
def test_kernels_are_signed_and_in_view(process):
    axes = hp.plot_kernels(process, EVENTS)
    assert axes.shape == (2, 3)
    for (target, source), ax in zip(np.ndindex(2, 3), axes[:, [2, 0, 1]].flat, strict=True):
        assert ax.get_title() == f"{'abc'[source]} → {'bc'[target]}"
        (lags, values), (low, high) = ax.lines[0].get_xydata().T, ax.get_ylim()
        each = WEIGHTS[target, source] * [50, 2] * np.exp(-np.outer(lags, [50, 2]))
        assert values == pytest.approx(each.sum(axis=1))
        assert low < values.min() <= values.max() < high


@pytest.mark.parametrize("process", PROCESSES)
def test_the_matrix_diverges_from_zero(process):
    ax = hp.plot_branching(process, EVENTS)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["b", "c", "a"]
    [image] = ax.images
    assert image.get_array().filled(0) == pytest.approx(WEIGHTS.sum(axis=-1)[:, [1, 2, 0]])
    assert image.get_clim() == pytest.approx((-0.6, 0.6))


@pytest.mark.parametrize("process", PROCESSES)
def test_the_intensity_shows_the_dip_after_an_event(process):
    times, values = hp.plot_intensity(process, EVENTS, type="b").lines[0].get_xydata().T
    assert values == pytest.approx(process.intensity(EVENTS, times)[:, 0])
    assert values.min() < 1e-6


def test_outside_events_have_their_own_rug():
    ax = hp.plot_intensity(PROCESSES[0], EVENTS, type="b")
    own, outside = ([tick[0, 0] for tick in rug.get_segments()] for rug in ax.collections[-2:])
    assert (own, outside) == ([2, 4], [1])


def test_outside_sources_without_a_link():
    process = hp.Process(0.5, [[0.8, 0.5, 0.0], [0.0, 0.2, 0.0]], Exponential(2.0))
    [image] = hp.plot_branching(process, EVENTS, type="b").images
    assert image.get_array().tolist() == [[0.5, 0.8]]
    found = hp.posterior(process, EVENTS).descendants([50.0]).isel(draw=0, lag=0)
    assert found.sel(source="a").values == pytest.approx([1.6, 0.32], rel=1e-3)
