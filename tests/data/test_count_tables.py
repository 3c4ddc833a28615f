"""Counts from tables with one row a bin."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_ppl as hp

DAYS = ["2020-03-01", "2020-03-02", "2020-03-03", "2020-03-05"]


def table(time, count=1, options=None, **columns):
    frame = pd.DataFrame({"time": time, "count": count, **columns})
    return hp.Counts.from_frame(frame, **{name: name for name in columns}, **options or {})


@pytest.mark.parametrize(
    ("time", "edges"),
    [
        ([3, 1, 2], [1, 2, 3, 4]),
        ([0.1, 0.2, 0.3], [0.1, 0.2, 0.3, 0.4]),
        (["2020-03-01", "2020-03-08"], [0, 7, 14]),
        (["2020-01", "2020-02", "2020-03"], [0, 31, 60, 91]),
        (["2019-01-01", "2020-01-01"], [0, 365, 731]),
        (pd.period_range("2020Q1", periods=2, freq="Q"), [0, 91, 182]),
        (pd.date_range("2024-03-30", periods=2, tz="Europe/Oslo"), [0, 1, 2 - 1 / 24]),
        (pd.date_range("2024-03-31", periods=2, tz="Europe/Oslo"), np.array([0, 23, 47]) / 24),
        (pd.date_range("2024-03-31", periods=4, freq="h", tz="Europe/Oslo"), np.arange(5) / 24),
    ],
)
def test_the_spacing_of_the_rows_is_the_width(time, edges):
    np.testing.assert_allclose(table(time).edges, edges, rtol=1e-14)


@settings(max_examples=20)
@given(st.integers(0, 2**32))
def test_uneven_typed_sequences_survive_a_shuffled_file(seed):
    rng = np.random.default_rng(seed)
    edges = {label: np.cumsum(rng.uniform(0.1, 2, n + 1)) for label, n in {"a": 3, "b": 1}.items()}
    counts = hp.Counts(rng.poisson(2, (4, 2)), edges, types=["x", "y"], sequence=list("aaab"))
    file = io.StringIO(counts.to_frame().sample(frac=1, random_state=rng).to_csv())
    again = hp.read_counts(file, time="start", until="end", type="type", sequence="sequence")
    pd.testing.assert_frame_equal(again.to_frame(), counts.to_frame(), check_exact=True)


def test_several_columns_are_types():
    frame = pd.DataFrame({"time": [1, 0], "young": [1, 2], "old": [3, 4]})
    counts = hp.Counts.from_frame(frame, count=["young", "old"])
    assert (counts.coords["type"], counts.counts.tolist()) == (("old", "young"), [[4, 2], [3, 1]])


def test_sequences_keep_their_own_range_on_one_clock():
    counts = table(["2020-03-03", "2020-03-10", "2020-03-01"], sequence=["a", "a", "b"])
    assert (counts.start.tolist(), counts.end.tolist()) == ([2, 0], [16, 7])


def test_gaps_are_zeros_when_asked_for():
    zero = {"gaps": "zero", "width": "1D"}
    assert table(DAYS, options=zero).counts.tolist() == [1, 1, 1, 0, 1]
    wider = table(DAYS, options=zero | {"start": "2020-02-29", "end": "2020-03-07"})
    assert (wider.counts.tolist(), wider.start, wider.end) == ([0, 1, 1, 1, 0, 1, 0], 0, 7)
    months = table(["2020-01", "2020-03"], options=zero | {"width": "month"})
    assert (months.counts.tolist(), months.edges.tolist()) == ([1, 0, 1], [0, 31, 60, 91])
    assert table([0, 5], until=[1, 7], options={"gaps": "zero"}).counts.tolist() == [1, 0, 1]


def test_absent_types_and_sequences_are_zeros_when_asked_for():
    options = {"gaps": "zero", "width": 1, "start": 0, "end": {"a": 2, "b": 0.5}}
    counts = table([0, 1], [3, 4], options, type=["x", "y"], sequence="a")
    assert counts.counts.tolist() == [[3, 0], [0, 4], [0, 0]]
    assert counts.edges["b"].tolist() == [0, 0.5]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": DAYS}, 'no row for bin 3, from 2020-03-04.* to 2020-03-05.*gaps="zero"'),
        ({"time": ["2020-01", "2020-02", "2020-04"]}, "no row for bin 2, from 2020-03-01"),
        ({"options": {"end": 4}}, r"no row for bin 3, from 3\.0 to 4\.0"),
        ({"time": [0, 0, 1], "type": list("xyx")}, "no row for type 'y' for bin 1"),
        ({"until": [1, 1.5, 3]}, r"no row for bin 2, from 1\.5 to 2\.0.*does not hold its `until`"),
        ({"count": [1, 1, -2], "time": [2, 1, 0]}, r"bin 0, from 0\.0 to 1\.0, is -2"),
        ({"count": [1, 0.5], "time": 0, "until": 1, "type": ["y", "x"]}, r"type 'x' in bin 0"),
        ({"count": [1, None, 1], "options": {"gaps": "zero", "width": 1}}, "bin 1.* is missing"),
        ({"time": [0, 1, 1]}, "1 in row 2, which repeats the bin"),
        ({"time": [0, 2, 4, 7]}, "7 in row 3, which lies inside bin 3.*`until`"),
        ({"until": [2, 2, 3]}, "0 in row 0, which begins a bin that overlaps"),
        ({"until": [1, 1, 3]}, "1 in row 1, which is not after"),
        ({"time": [0]}, "Give `width`"),
        ({"time": []}, "no rows"),
        ({"time": [0, np.nan]}, "nan in row 1"),
        ({"options": {"start": 0.5}}, r"`start` is 0\.5, inside the bin from 0\.0 to 1\.0"),
        ({"options": {"end": 1.5}}, r"`end` is 1\.5, inside the bin from 1\.0 to 2\.0"),
        ({"options": {"start": 5, "end": 7}}, r"run from 0\.0 to 2\.0, so none is between"),
        ({"count": [1, 3, 2], "options": {"cumulative": True}}, "is -1.*running total falls"),
        ({"options": {"negative": "drop"}}, "Choose 'error', 'earlier' or 'zero'"),
        ({"time": DAYS, "options": {"start": 0}}, "`start` has 0, which is not a date"),
        ({"sequence": pd.Categorical(list("aaa"), ["a", "b"])}, "no rows of sequence 'b'"),
        ({"options": {"gaps": "zero"}}, "Give `width`"),
        ({"options": {"gaps": 0}}, "Choose 'error', 'zero' or 'missing'"),
        ({"until": [1, 2, 3], "options": {"width": 1}}, "Give one of them"),
        ({"type": "x", "options": {"count": ["count"]}}, "Leave `type` out"),
        ({"options": {"count": "cases"}}, "no column 'cases'. Set `count`"),
    ],
)
def test_bad_tables_are_explained(arguments, message):
    with pytest.raises(ValueError, match=message):
        table(**{"time": [0, 1, 2]} | arguments)


def test_the_tokyo_measles_file_loads(reference_data):
    counts = hp.read_counts(reference_data / "measles_tokyo_weekly.csv", time="thursday")
    assert (len(counts), counts.counts.sum()) == (393, 264)
    assert counts.edges.tolist() == list(range(0, 7 * 394, 7))
