"""Building Events from numbers: order, labels, windows of observation, and refusals."""

import copy
import pickle
import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import hawkes_ppl as hp
from hawkes_ppl._data import events_from, labels_of, table_of


@pytest.fixture
def full():
    return hp.Events(
        [4.0, 3.0, 1.0, 2.0],
        types=["x", "y", "y", "x"],
        marks=[40, 30, 10, 20],
        sequence=["a", "b", "a", "b"],
        end={"b": 6, "a": 5},
    )


def test_plain_times_have_no_other_columns():
    events = hp.Events([2, 1, 4], end=5)
    assert_array_equal(events.times, np.array([1.0, 2.0, 4.0]), strict=True)
    assert (len(events), events.start, events.end, events.coords) == (3, 0.0, 5.0, {})
    assert type(events.start) is type(events.end) is float
    assert events.types is events.marks is events.sequence is events.parents is None
    assert table_of(events).types.size == table_of(events).marks.size == 0
    assert list(events.to_frame()) == ["time"]


def test_columns_are_sorted_together(full):
    assert full.times.tolist() == [1, 4, 2, 3]
    assert full.types.tolist() == ["y", "x", "x", "y"]
    assert full.marks.tolist() == [10, 40, 20, 30]
    assert full.sequence.tolist() == ["a", "a", "b", "b"]
    assert (full.start.tolist(), full.end.tolist()) == ([0, 0], [5, 6])
    assert full.coords == {
        "sequence": ("a", "b"),
        **dict.fromkeys(["type", "target", "source"], ("x", "y")),
    }


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.floats(0, 9), unique=True, min_size=1, max_size=20), st.integers(0, 2**32))
def test_any_shuffle_gives_the_same_table(times, seed):
    rng = np.random.default_rng(seed)
    types, sequence = rng.integers(3, size=(2, len(times)))
    frame = pd.DataFrame({"time": times, "k": types, "s": sequence, "m": rng.random(len(times))})
    ordered = frame.sort_values(["s", "time"])
    one, other = (
        hp.Events.from_frame(rows, type="k", sequence="s", marks="m", end=9)
        for rows in (ordered, frame.sample(frac=1, random_state=rng))
    )
    assert labels_of(one) == labels_of(other)
    assert_array_equal(other.marks, ordered.m)
    for a, b in zip(table_of(one), table_of(other), strict=True):
        assert_array_equal(a, b, strict=True)


def test_no_events_is_data():
    events = hp.Events([], end=5)
    assert (len(events), events.end, len(events.to_frame())) == (0, 5.0, 0)


def test_end_is_never_guessed():
    with pytest.raises(TypeError, match=r'`end` is required.*end="last"'):
        hp.Events([1, 2, 4])


def test_first_and_last_are_per_sequence():
    events = hp.Events([5, 1, 2, 7], sequence=[0, 0, 1, 1], start="first", end="last")
    assert (events.start.tolist(), events.end.tolist(), len(events)) == ([1, 2], [5, 7], 4)


@pytest.mark.parametrize("mapping", [dict, pd.Series])
def test_a_label_in_a_mapping_is_an_empty_sequence(mapping):
    events = hp.Events([1, 2], sequence=["c", "a"], end=mapping({"c": 3, "b": 4, "a": 5}))
    assert events.coords == {"sequence": ("a", "b", "c")}
    assert events.end.tolist() == [5, 4, 3]
    assert table_of(events).bounds.tolist() == [0, 1, 1, 2]


def test_all_sequences_may_be_empty():
    events = hp.Events([], sequence=[], marks=[], end={"a": 1, "b": 2})
    assert (len(events), events.end.tolist(), events.marks.size) == (0, [1, 2], 0)


def test_a_categorical_keeps_its_order_and_unused_categories():
    labels = pd.Categorical(["a", "z"], categories=["z", "m", "a"])
    events = hp.Events([1, 2], types=labels, sequence=pd.Series(labels), end=3)
    assert events.coords["type"] == events.coords["sequence"] == ("z", "m", "a")
    assert events.times.tolist() == [2, 1]
    assert table_of(events).types.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (np.array([10, 9]), (9, 10)),
        (np.array(["b", "a"]), ("a", "b")),
        (pd.array([10, 9], dtype="Int64"), (9, 10)),
        ([True, False], (False, True)),
        ([("b", 1), ("a", 2)], (("a", 2), ("b", 1))),
    ],
)
def test_labels_are_sorted_plain_values(labels, expected):
    events = hp.Events([1, 2], types=labels, end=3)
    assert events.coords["type"] == expected
    assert list(map(type, events.coords["type"])) == list(map(type, expected))
    assert events.types.tolist() == events.to_frame().type.tolist() == list(labels)


@pytest.mark.parametrize(
    "times",
    [(1, 2), range(1, 3), np.float32([1, 2]), [Decimal(1), 2], pd.Series([1, 2], dtype="Int64")],
)
def test_any_numbers_become_floats(times):
    assert_array_equal(hp.Events(times, end=3).times, np.array([1.0, 2.0]), strict=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": [2, np.nan]}, "`times` has nan in row 1, which is not finite"),
        ({"times": [np.inf, 1]}, "`times` has inf in row 0"),
        ({"times": [1, None]}, "None in row 1, which is missing"),
        ({"times": np.ma.array([1, 2], mask=[0, 1])}, "row 1, which is missing"),
        ({"times": [1, "soon"]}, "'soon' in row 1, which is neither a number"),
        ({"times": ["1", "2"]}, "'1' in row 0, which is text"),
        ({"times": [True, False]}, "True in row 0"),
        ({"times": [1, 2j]}, "neither a number"),
        ({"times": [1, 2**53 + 1]}, "9007199254740993 in row 1, which is too large"),
        ({"times": [7, 1]}, r"7 in row 0, which is after the end, 5\.0.*\.window"),
        ({"times": [1, -1]}, r"-1 in row 1, which is before the start, 0\.0.*\.window"),
        ({"sequence": ["b", "a"], "end": {"a": 1.5, "b": 1}}, "row 1.*end of sequence 'a'"),
        ({"types": ["a", None]}, "`types` has .* in row 1, which is missing"),
        ({"sequence": ["a", np.nan]}, "`sequence` has nan in row 1"),
        ({"marks": [1, np.inf]}, "`marks` has inf in row 1"),
        ({"marks": [1, "big"]}, "'big' in row 1, which is not a number"),
        ({"marks": [[1, 2], [3, 4]]}, r"`marks` has shape \(2, 2\)"),
        ({"types": ["a"]}, r"`types` has shape \(1,\), but there are 2 times"),
        ({"start": 6}, r"end, 5\.0, is before its start, 6\.0"),
        ({"end": np.inf}, "`end` has inf, which is not finite"),
        ({"end": "first"}, "`end` cannot be 'first'"),
        ({"end": "2020-01-01"}, "these events have no dates"),
        ({"end": {"a": 5}}, "no `sequence`"),
        ({"sequence": ["a", "b"], "end": {"a": 5}}, "no time for sequence 'b'"),
        ({"sequence": ["a", "b"], "end": {"a": 5, "b": np.nan}}, "nan for sequence 'b'"),
        ({"sequence": ["a", "a"], "end": pd.Series([5, 6], ["a", "a"])}, "several times.*'a'"),
        ({"sequence": ["a", "b"], "end": [5, 5, 5]}, "for 2 sequences"),
        ({"sequence": [0, 0], "start": {0: 0, 1: 0}, "end": "last"}, "no events of sequence 1"),
        ({"times": [], "start": "first"}, 'start="first" needs an event'),
        ({"times": [], "types": []}, "`types` has no labels"),
        ({"unit": "days"}, "already numbers"),
    ],
)
def test_bad_values_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        hp.Events(**{"times": [1, 2], "end": 5} | arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": 1.0}, "list or array"),
        ({"times": pd.DataFrame({"time": [1, 2]})}, "from_frame"),
        ({"types": "ab"}, "one value an event"),
        ({"types": [1, "a"]}, "cannot be sorted"),
        ({"types": [[1], [2]]}, "one label an event"),
    ],
)
def test_arguments_of_the_wrong_kind_are_refused(arguments, message):
    with pytest.raises(TypeError, match=message):
        hp.Events(**{"times": [1, 2], "end": 5} | arguments)


@pytest.mark.parametrize(
    "times", [[np.ones(2), np.ones(3)], [[1], []], np.ones((2, 3)), {"a": [1], "b": [2]}]
)
def test_several_arrays_get_both_spellings(times):
    with pytest.raises(ValueError, match=r"(?s)types=labels.*sequence=labels"):
        hp.Events(times, end=5)


@pytest.mark.parametrize("values", [[1.0, 2.0], [2.0, 1.0]])
def test_the_users_arrays_are_neither_changed_nor_shared(values):
    times, marks, end, types = np.array(values), np.array(values), np.array([5.0]), np.int32([0, 1])
    events = hp.Events(times, marks=marks, types=types, sequence=[0, 0], end=end)
    assert times.tolist() == marks.tolist() == values
    for given_array in (times, marks, end, types):
        assert given_array.flags.writeable
        assert not any(np.shares_memory(given_array, array) for array in table_of(events))


@pytest.mark.parametrize(
    "clone", [lambda x: x, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_arrays_stay_read_only_and_fit_for_the_engine(full, clone):
    window = full.window(1.5, 5)
    events = clone(window)
    pd.testing.assert_frame_equal(events.to_frame(), window.to_frame())
    for table in (table_of(events), clone(table_of(window))):
        assert [array.dtype for array in table] == ["f8", "i4", "f8", "i8", "i8", *["f8"] * 4]
        assert all(array.flags.c_contiguous and not array.flags.writeable for array in table)
    for name in ("times", "types", "marks", "sequence", "start", "end"):
        assert not getattr(events, name).flags.writeable


def test_attributes_cannot_change(full):
    with pytest.raises(AttributeError, match="immutable"):
        full.times = np.zeros(4)
    with pytest.raises(AttributeError, match="immutable"):
        del full.times


def test_the_trusted_constructor_copies_nothing(full):
    times = np.ones(4)
    events = events_from(table_of(full)._replace(times=times), labels_of(full))
    assert table_of(events).times is times
    assert not times.flags.writeable


def test_a_frame_is_a_copy_that_round_trips(full):
    frame = full.to_frame()
    assert list(frame) == ["time", "type", "mark", "sequence"]
    assert frame.type.dtype.name == frame.sequence.dtype.name == "category"
    again = hp.Events.from_frame(
        frame, type="type", marks="mark", sequence="sequence", end=full.end
    )
    pd.testing.assert_frame_equal(again.to_frame(), frame)
    frame.loc[0, ["time", "type"]] = 0.5, "x"
    assert (full.times[0], full.types[0]) == (1.0, "y")


def test_repr(full):
    assert repr(full) == "<Events: 4 marked events of 2 types in 2 sequences, from 0.0 to 6.0>"


def test_sorted_floats_cost_about_one_copy():
    times = np.arange(1e6)
    tracemalloc.start()
    events = hp.Events(times, end="last")
    assert events.times.size == times.size
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 1.3 * times.nbytes
