"""Tied times: the warning, and jitter."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest

import hawkes_ppl as hp
from hawkes_ppl._data import events_from, labels_of, table_of


def tied(times, **arguments):
    with pytest.warns(UserWarning, match="tie"):
        return hp.Events(times, **arguments)


@pytest.mark.parametrize(
    "build",
    [
        lambda: hp.Events([1, 1, 2], end=3),
        lambda: hp.Events.from_frame(pd.DataFrame({"time": [1, 2, 1]}), end=3),
        lambda: hp.read_events(io.StringIO("time\n1\n1\n2\n"), end=3),
    ],
)
def test_one_warning_counts_the_ties_and_points_at_the_caller(build):
    with pytest.warns(UserWarning, match="1 tie among 3 events.*jitter.*BinnedHawkes") as caught:
        build()
    assert [(w.filename, w.lineno) for w in caught] == [(__file__, build.__code__.co_firstlineno)]


def test_equal_times_in_different_sequences_are_no_tie():
    assert len(hp.Events([1, 1], sequence=["a", "b"], end=2)) == 2


def test_tied_rows_keep_their_order_and_a_window_does_not_warn_again():
    events = tied([2] * 40 + [1], marks=range(41), end=3)
    assert events.window(2, 3).marks.tolist() == list(range(40))


def test_jitter_moves_only_tied_events_and_keeps_columns_together():
    times = np.array([1, 1, 1, 1.2, 3])
    events = tied(times, marks=range(5), types=range(5), end=4)
    spread = events.jitter(0.5, seed=1)
    moved = spread.times - times[spread.types]
    assert np.all(np.diff(spread.times) > 0)
    assert np.all(np.where(spread.types < 3, (moved > 0) & (moved < 0.5), moved == 0))
    assert spread.marks.tolist() == spread.types.tolist()
    assert events.times.tolist() == times.tolist()
    assert events.jitter(0.5, seed=1).times.tolist() == spread.times.tolist()


def test_jitter_is_uniform():
    times = tied(np.ones(4000), end=9).jitter(2, seed=0).times
    assert np.abs(times - np.linspace(1, 3, 4000)).max() < 0.06


def test_jitter_keeps_events_in_their_window_and_history_before_it():
    events = tied(([1] * 20 + [2] * 20) * 2, sequence=[0] * 40 + [1] * 40, end=9)
    spread = events.window(1.1, 2.1).jitter(1, seed=0)
    history = table_of(spread).times[~table_of(spread).is_scored()]
    assert len(spread) == history.size == 40
    assert 1 <= history.min() < history.max() < 1.1
    assert 2 <= spread.times.min() < spread.times.max() < 2.1


def test_ties_at_the_very_end_are_spread_before_it():
    times = tied([5, 5, 5], end="last").jitter(1, seed=0).times
    assert 4 <= times[0] < times[1] < times[2] < 5


def test_jitter_warns_if_ties_remain():
    events = tied([1e9, 1e9], end=2e9)
    with pytest.warns(UserWarning, match="1 tie"):
        events.jitter(1e-12, seed=0)


def test_jitter_keeps_each_events_parent():
    events = tied([1, 2, 2, 2, 4], marks=range(5), end=5)
    parents = np.array([-1, 0, -1, 0, 3])
    spread = events_from(table_of(events), labels_of(events), parents).jitter(1, seed=0)
    old_rows = spread.marks.astype(int)
    assert old_rows.tolist() != sorted(old_rows)
    followed = np.where(spread.parents < 0, -1, old_rows[spread.parents])
    assert followed.tolist() == parents[old_rows].tolist()


@pytest.mark.parametrize("second", ["1s", datetime.timedelta(seconds=1), np.timedelta64(1, "s")])
def test_dated_events_take_a_duration(second):
    events = tied(["2020-01-02"] * 2, start="2020-01-01", end="2020-01-03")
    expected = events.jitter(1 / 86400, seed=0)
    assert events.jitter(second, seed=0).times.tolist() == expected.times.tolist()


@pytest.mark.parametrize("resolution", [0, -1, np.nan, "1", "soon", "1s", [1, 2]])
def test_bad_resolutions_are_refused(resolution):
    with pytest.raises(ValueError, match="`resolution`"):
        hp.Events([1], end=2).jitter(resolution)
