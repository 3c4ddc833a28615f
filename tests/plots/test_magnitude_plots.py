"""What `plot_magnitudes` draws, read back from its axes."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import hawkes_ppl as hp
from hawkes_ppl.detection import BlindTime, Threshold

EVENTS = hp.Events([0.01, 0.1, 2.0, 3.0], marks=[3.0, 6.0, 2.5, 2.6], end=4)
POISSON = hp.Process(
    70.0, 0.0, hp.kernels.Exponential(1), marks=hp.impacts.GutenbergRichter(1, 2.5)
)


@pytest.fixture(autouse=True)
def closed():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize("logarithmic", [False, True])
def test_a_threshold_parts_the_events_before_any_fit(logarithmic):
    process = hp.Process(marks=POISSON.marks, detection=Threshold(0, 7.1))
    ax = hp.plot_magnitudes(process, EVENTS, logarithmic=logarithmic)
    dots = {own.get_label(): own.get_offsets()[:, 0].tolist() for own in ax.collections}
    assert dots == {"recorded": [0.1, 2.0, 3.0], "not scored": [0.01]}
    times, heights = ax.lines[0].get_xydata().T
    assert_allclose(heights, np.maximum(2.6 - 0.75 * np.log10(times), 2.5))
    assert ax.get_xscale() == ("log" if logarithmic else "linear")


def test_a_blind_time_is_drawn_where_half_are_recorded():
    ax = hp.plot_magnitudes(hp.posterior(replace(POISSON, detection=BlindTime(0.1)), EVENTS))
    assert_allclose(np.exp(-7 * 10 ** (2.5 - ax.lines[0].get_ydata())), 0.5)


def test_events_alone_get_a_panel_for_each_sequence():
    axes = hp.plot_magnitudes(hp.Events([1, 2, 3], marks=[3, 4, 5], sequence=list("aba"), end=4))
    assert [ax.collections[0].get_offsets()[:, 1].tolist() for ax in axes] == [[3, 5], [4]]
    with pytest.raises(ValueError, match="has no magnitudes"):
        hp.plot_magnitudes(hp.Events([1], end=2))
