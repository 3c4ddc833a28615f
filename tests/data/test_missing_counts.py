"""Counts with bins in which nobody counted, and with outside types."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import hawkes_ppl as hp

FRAME = pd.DataFrame({"south": [1, np.nan, 3], "north": [4, 5, np.nan], "abroad": [7, 8, 9]})


def test_what_is_missing_may_hold_anything():
    given = np.array([2.0, np.nan, -1.0, 1.0])
    counts = hp.Counts(given, range(5), missing=[False, True, True, False])
    assert counts.counts.tolist() == [2, 0, 0, 1]
    assert counts.missing.tolist() == [False, True, True, False]
    assert counts.to_frame()["count"].isna().tolist() == counts.missing.tolist()
    assert repr(counts) == "<Counts: 3 events in 4 bins, from 0.0 to 4.0, with 2 counts missing>"
    assert np.isnan(given[1])
    assert not hp.Counts([2, 1], range(3)).missing.any()


def test_a_mask_goes_by_its_labels_and_follows_the_rows():
    counts = hp.Counts(FRAME, range(4), missing=FRAME.isna().iloc[:, ::-1], outside="abroad")
    assert counts.coords["type"] == ("north", "south")
    assert_array_equal(counts.missing, FRAME[["north", "south"]].isna())
    assert counts.outside.counts.tolist() == [[7], [8], [9]]
    mixed = hp.Counts([1, 2, 3, 4], range(3), sequence=list("baba"), missing=np.arange(4) == 0)
    assert mixed.counts.tolist() == [2, 4, 0, 3]
    whole_bins = hp.Counts(FRAME, range(4), missing=FRAME.isna().any(axis=1))
    assert whole_bins.missing.sum(axis=1).tolist() == [0, 3, 3]


@pytest.mark.parametrize(
    ("missing", "message"),
    [
        (None, "mark it in `missing`"),
        ([0, 1, 2], "Give True or False for each of the 3 bins"),
        ([True, False], r"shape \(2,\)"),
        (FRAME.isna().rename(columns={"north": "east"}), "has the columns"),
        (FRAME.isna().iloc[::-1], "another index"),
    ],
)
def test_a_bad_mask_is_refused(missing, message):
    with pytest.raises(ValueError, match=message):
        hp.Counts(FRAME, range(4), missing=missing)


def test_gaps_and_blanks_of_a_table():
    table = {"time": [0, 1, 3, 4, 5], "count": [1, 3, 7, None, 12]}
    options = {"width": 1, "gaps": "missing", "blanks": "missing"}
    counts = hp.Counts.from_frame(table, cumulative=False, **options)
    assert counts.missing.tolist() == [False, False, True, False, True, False]
    again = hp.read_counts(
        io.StringIO(counts.to_frame().to_csv()), time="start", until="end", blanks="missing"
    )
    assert again.to_frame().equals(counts.to_frame())
    with pytest.raises(ValueError, match='blanks="missing"'):
        hp.Counts.from_frame(table, width=1, gaps="missing")
    with pytest.raises(ValueError, match='gaps="missing"'):
        hp.Counts.from_frame(table, width=1, blanks="missing")
    with pytest.raises(ValueError, match='Give `width` with gaps="missing"'):
        hp.Counts.from_frame(table, gaps="missing")


def test_the_rise_after_a_missing_total_is_missing_too():
    table = {"time": [0, 1, 3, 4, 5, 6, 7], "count": [1, 3, 7, 8, None, 12, 15]}
    counts = hp.Counts.from_frame(table, width=1, gaps="missing", blanks="missing", cumulative=True)
    assert counts.counts.tolist() == [1, 2, 0, 0, 1, 0, 0, 3]
    assert np.flatnonzero(counts.missing).tolist() == [2, 3, 5, 6]


def test_a_long_table_may_lack_one_type():
    text = "time,kind,count\n0,local,1\n0,import,2\n1,import,0\n2,local,4\n2,import,1\n"
    counts = hp.read_counts(
        io.StringIO(text), type="kind", width=1, gaps="missing", outside="import"
    )
    assert counts.missing.ravel().tolist() == [False, True, False]
    assert counts.outside.counts.ravel().tolist() == [2, 0, 1]


def test_windows_keep_it_all_at_any_size():
    counts = hp.Counts(FRAME * 1e9, range(4), missing=FRAME.isna(), outside="abroad")
    later = pickle.loads(pickle.dumps(counts.window(1, 3).window(2, 3)))
    assert later.missing.tolist() == [[True, False]]
    assert later.outside.counts.tolist() == [[9e9]]
    assert repr(later).endswith(
        "9000000000 outside, of 'abroad', after 25000000000 in the history>"
    )
    with pytest.raises(ValueError, match="Nobody counted in bin 1"):
        later.jitter()


def test_outside_events_are_binned_and_jittered_like_the_others():
    events = hp.Events([0.5, 1.2, 1.5, 2.5, 2.7], types=list("abaab"), end=3, outside="a")
    counts = events.window(1, 3).bin(1)
    assert (counts.counts.ravel().tolist(), counts.outside.counts.ravel().tolist()) == (
        [1, 1],
        [1, 1],
    )
    spread = counts.window(2, 3).jitter(seed=1)
    assert (len(spread), len(spread.outside)) == (1, 1)
    assert repr(spread).endswith("after 3 in the history>")
