"""Counts from arrays and from events."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import hawkes_ppl as hp
from hawkes_ppl._data import bins_of, table_of


@pytest.fixture
def full():
    edges = {"b": [0, 1, 3], "a": [5, 6]}
    return hp.Counts([[1, 2], [3, 4], [5, 0]], edges, types=["y", "x"], sequence=["b", "a", "b"])


def test_plain_counts():
    counts = hp.Counts([2.0, 0.0, 1.0], [0, 1, 2, 4])
    assert_array_equal(counts.counts, np.array([2, 0, 1]), strict=True)
    assert counts.edges.tolist() == [0, 1, 2, 4]
    assert (len(counts), counts.start, counts.end) == (3, 0, 4)
    assert (counts.sequence, counts.coords) == (None, {})


def test_types_and_sequences_are_put_in_label_order(full):
    assert full.counts.tolist() == [[4, 3], [2, 1], [0, 5]]
    assert full.sequence.tolist() == ["a", "b", "b"]
    assert {label: x.tolist() for label, x in full.edges.items()} == {"a": [5, 6], "b": [0, 1, 3]}
    assert (full.start.tolist(), full.end.tolist()) == ([5, 0], [6, 3])
    assert repr(full) == "<Counts: 15 events of 2 types in 3 bins of 2 sequences, from 0.0 to 6.0>"
    assert full.to_frame().iloc[-1].tolist() == [1, 3, "y", "b", 5]


def test_dates_are_remembered():
    counts = hp.Counts([2, 0], ["2020-03-01", "2020-03-08", "2020-03-22"], unit="weeks")
    assert counts.edges.tolist() == [0, 1, 3]
    assert counts.to_frame().date.dt.day.tolist() == [1, 8]


def test_counts_are_a_copy_that_cannot_change(full):
    values = np.array([1, 2])
    assert not np.shares_memory(hp.Counts(values, [0, 1, 2]).counts, values)
    again = pickle.loads(pickle.dumps(full))
    pd.testing.assert_frame_equal(again.to_frame(), full.to_frame())
    assert not any(array.flags.writeable for array in bins_of(again))
    with pytest.raises(AttributeError, match="immutable"):
        full.counts = values


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"counts": [1, -1]}, r"bin 1, from 1\.0 to 3\.0, is -1\. Give a whole number"),
        ({"counts": [0.5, 1]}, r"bin 0, from 0\.0 to 1\.0, is 0\.5"),
        ({"counts": [1, np.inf]}, "bin 1.* is inf"),
        ({"counts": [1, "<5"]}, "bin 1.* is <5"),
        ({"counts": [1, np.nan]}, "bin 1.* is missing. Write 0"),
        ({"counts": [1, None]}, "bin 1.* is missing"),
        ({"counts": pd.array([1, None], "Int64")}, "bin 1.* is missing"),
        ({"counts": np.ma.array([1, 2], mask=[0, 1])}, "bin 1.* is missing"),
        ({"counts": np.array([1, 2], "M8[ns]")}, "bin 0.* is 1970"),
        ({"counts": [[1, 1], [-1, 1]], "types": ["y", "x"]}, "type 'y' in bin 1"),
        ({"counts": [-1, 1], "sequence": ["b", "a"], "edges": [0, 1]}, "bin 0 of sequence 'b'"),
        ({"counts": []}, r"shape \(0,\)"),
        ({"edges": [0, 1]}, "2 edges for 2 bins"),
        ({"edges": [0, 1, 1]}, "1 in row 2, which is not after"),
        ({"edges": {"a": [0, 1, 2]}}, "`edges` names 'a'"),
        ({"counts": np.ones((2, 2)), "types": ["x", "x"]}, "a different label for each"),
        ({"sequence": ["a"]}, "`sequence` has 1 labels"),
        ({"unit": "days"}, "no dates"),
    ],
)
def test_bad_counts_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        hp.Counts(**{"counts": [1, 2], "edges": [0, 1, 3]} | arguments)


def test_jittered_events_fall_back_into_their_bins(full):
    events = full.jitter(seed=0)
    assert_array_equal(events.times, full.jitter(seed=0).times)
    pd.testing.assert_frame_equal(events.bin(full.edges).to_frame(), full.to_frame())


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.integers(0, 40), st.floats(0.3, 12))
def test_binning_agrees_with_a_histogram(seed, size, width):
    rng = np.random.default_rng(seed)
    times, (types, sequence) = rng.uniform(0, 7, size), rng.integers(2, size=(2, size))
    labels = pd.Categorical(types, [0, 1])
    counts = hp.Events(times, types=labels, sequence=sequence, end={0: 7, 1: 9}).bin(width)
    for s, k in np.ndindex(2, 2):
        expected, _ = np.histogram(times[(sequence == s) & (types == k)], counts.edges[s])
        assert_array_equal(counts.counts[counts.sequence == s, k], expected)


def test_the_last_bin_may_be_shorter_and_holds_the_end():
    counts = hp.Events([0, 2, 5], end=5).bin(2)
    assert (counts.edges.tolist(), counts.counts.tolist()) == ([0, 2, 4, 5], [1, 1, 1])


@pytest.mark.parametrize("start", [0, -70, 17_000_000_001])
def test_rounded_times_begin_their_bins(start):
    events = hp.Events((start + np.arange(500)) / 10, start=start / 10, end=(start + 500) / 10)
    assert events.bin(0.1).counts.tolist() == [1] * 500


def test_dated_events_take_a_duration_or_dates():
    hours = pd.date_range("2020-01-01", periods=240, freq="h")
    events = hp.Events(hours, start="first", end="2020-01-11")
    assert events.bin("1h").counts.tolist() == [1] * 240
    assert events.bin(["2020-01-01", "2020-01-02", "2020-01-11"]).counts.tolist() == [24, 216]


def test_history_stays_exact_and_marks_are_left_behind():
    counts = hp.Events([1, 2, 4], marks=[1, 2, 3], end=5).window(3, 5).bin(1)
    events = counts.jitter(seed=0)
    assert (counts.counts.tolist(), len(events), events.marks) == ([0, 1], 1, None)
    assert table_of(events).times[:2].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("bins", "message"),
    [(0, "positive length"), ("1h", "no dates"), ([0, 1, 4], r"edges run from 0\.0 to 4\.0")],
)
def test_bad_bins_are_refused(bins, message):
    with pytest.raises(ValueError, match=message):
        hp.Events([1, 2], end=5).bin(bins)
