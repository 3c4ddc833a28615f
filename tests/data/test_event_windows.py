"""Windows: history, half-open edges, and parents."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_ppl as hp
from hawkes_ppl._data import events_from, labels_of, table_of
from hawkes_ppl._data.table import Labels
from hawkes_ppl._data.windows import per_sequence


@pytest.fixture
def pair():
    return hp.Events([1, 2, 4, 1, 3, 6], sequence=list("aaabbb"), marks=range(6), end=[5, 6])


def test_earlier_events_become_history():
    window = hp.Events([1, 2, 4], types=list("xyx"), marks=[7, 8, 9], end=5).window(3, 5)
    assert (len(window), window.start, window.end) == (1, 3.0, 5.0)
    assert window.to_frame().to_numpy().tolist() == [[4.0, "x", 9.0]]
    assert window.coords["type"] == ("x", "y")
    assert (table_of(window).times.tolist(), table_of(window).first.tolist()) == ([1, 2, 4], [2])


def test_only_the_datas_own_end_is_inclusive():
    events = hp.Events([0, 2, 4], end=4)
    assert events.window(0, 2).times.tolist() == [0]
    assert events.window(2, 4).times.tolist() == [2, 4]
    assert events.window(0, 2).window(0, 2).times.tolist() == [0]
    assert events.window(2, 4).window(3, 4).times.tolist() == [4]
    assert events.window(4, 4).times.tolist() == []


def test_the_datas_own_window_changes_nothing(pair):
    assert len(pair.window(pair.start, pair.end)) == 6
    assert len(hp.Events([1], start="first", end="last").window(1, 1)) == 1


def test_each_sequence_may_have_its_own_window(pair):
    window = pair.window({"b": 3, "a": 2}, {"a": 4, "b": 6})
    assert window.times.tolist() == [2, 3, 6]
    assert window.marks.tolist() == [1, 4, 5]
    assert window.sequence.tolist() == ["a", "b", "b"]
    assert (table_of(window).bounds.tolist(), table_of(window).first.tolist()) == (
        [0, 2, 5],
        [1, 3],
    )


@settings(derandomize=True, deadline=None, max_examples=80)
@given(
    st.sets(st.tuples(st.integers(0, 2), st.integers(0, 8))),
    st.lists(st.integers(0, 8), max_size=4),
)
def test_adjacent_windows_partition_the_events(rows, cuts):
    sequence, times = [s for s, _ in rows], [t for _, t in rows]
    events = hp.Events(times, sequence=sequence, end=dict.fromkeys(range(3), 8))
    seen = []
    for start, end in pairwise([0, *sorted(cuts), 8]):
        window = events.window(start, end)
        assert table_of(window).times.size - len(window) == sum(t < start for t in times)
        seen += zip(window.sequence, window.times, strict=True)
    assert sorted(seen) == sorted(rows)


@pytest.mark.parametrize(
    ("start", "end", "message"),
    [
        (-1, 4, "outside the data of sequence 'a', which runs from 0.0 to 5.0"),
        (0, 6, "from 0.0 to 6.0 reaches outside"),
        (3, 2, "is before its start"),
        (np.nan, 2, "`start` has nan"),
        (0, {"a": 1}, "no time for sequence 'b'"),
        (0, {"a": 1, "b": 1, "c": 1}, "names 'c', but the sequences are 'a', 'b'"),
    ],
)
def test_bad_windows_are_refused(pair, start, end, message):
    with pytest.raises(ValueError, match=message):
        pair.window(start, end)


def test_a_window_cannot_be_widened(pair):
    with pytest.raises(ValueError, match="outside"):
        pair.window(2, 4).window(1, 4)


def test_parents_follow_their_events(pair):
    simulated = events_from(table_of(pair), labels_of(pair), np.array([-1, 0, 1, -1, -1, 4]))
    window = simulated.window(2, pair.end)
    assert window.parents.tolist() == window.to_frame().parent.tolist() == [-2, 0, -1, 2]
    assert window.window({"a": 3, "b": 3}, pair.end).parents.tolist() == [-2, -1, 1]
    assert window.window(2, {"a": 3, "b": 6}).parents.tolist() == [-2, -1, 1]
    assert not window.parents.flags.writeable


def test_per_sequence_gives_a_float_for_each_sequence():
    labels = Labels(sequences=("a", "b"))
    assert per_sequence(3, Labels(), "end").tolist() == [3.0]
    assert per_sequence(3, labels, "end").dtype == np.float64
    assert per_sequence({"b": 1, "a": 2}, labels, "end").tolist() == [2.0, 1.0]
