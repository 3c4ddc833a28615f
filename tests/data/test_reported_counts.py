"""Tables of counts as they are reported: totals, corrections, moving hours, and periods of them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hawkes_ppl as hp


def table(count, time=None, **options):
    time = range(len(count)) if time is None else time
    return hp.Counts.from_frame({"time": time, "count": count}, **options)


def corrected(reports):
    """The obvious way: take each correction off one event at a time, from the latest."""
    counts = []
    for report in reports:
        counts.append(max(report, 0))
        for _ in range(-report):
            counts[max(i for i, count in enumerate(counts) if count)] -= 1
    return counts


@given(st.lists(st.integers(0, 9), min_size=2, max_size=12))
def test_a_correction_comes_off_the_latest_bins(totals):
    reports = np.diff(totals, prepend=0).tolist()
    for given_counts, cumulative in (reports, False), (totals, True):
        found = table(given_counts, cumulative=cumulative, negative="earlier").counts
        assert (found.tolist(), found.sum()) == (corrected(reports), totals[-1])


@pytest.mark.parametrize("seed", range(5))
def test_totals_run_within_each_type_and_sequence(seed):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(3, (2, 9, 3))
    index = pd.MultiIndex.from_product([list("ab"), range(9), list("xyz")], names=list("stk"))
    frame = pd.DataFrame({"count": counts.cumsum(axis=1).ravel()}, index).sample(
        frac=1, random_state=seed
    )
    columns = {"sequence": "s", "time": "t", "type": "k"}
    with pytest.warns(UserWarning, match="as running totals do"):
        hp.Counts.from_frame(frame, **columns)
    found = hp.Counts.from_frame(frame, **columns, cumulative=True, start=2, end=7)
    np.testing.assert_array_equal(found.counts, counts[:, 2:7].reshape(-1, 3))


def test_an_epidemic_that_grows_and_ends_is_not_taken_for_totals():
    means = 400 * np.exp(-(((np.arange(60) - 45) / 15) ** 2))
    for seed in range(20):
        counts = np.random.default_rng(seed).poisson(means)
        assert table(counts).counts.tolist() == counts.tolist()


def test_a_first_total_with_a_backlog_gets_a_warning():
    with pytest.warns(UserWarning, match="first bin gets 500 events.*`start` be 1.0"):
        table([500, 503, 505], cumulative=True)
    assert table([500, 503, 505], cumulative=True, start=1).counts.tolist() == [3, 2]


def test_faults_outside_the_period_do_not_matter():
    days = pd.to_datetime(["2021-01-01", "2021-01-04", "2021-01-05", "2021-01-06", "2021-01-13"])
    found = table([-3, 2, 5, None, 9], days, start="2021-01-04", end="2021-01-06")
    assert (found.counts.tolist(), found.edges.tolist()) == ([2, 5], [0, 1, 2])


def test_each_sequence_may_have_its_own_period():
    frame = {"time": [0, 1, 2] * 2, "count": [1, 0, 3, 4, 2, 6], "ward": list("aaabbb")}
    found = hp.Counts.from_frame(frame, sequence="ward", start={"a": 1, "b": 0}, end=[3, 2])
    assert found.counts.tolist() == [0, 3, 4, 2]


@pytest.mark.parametrize(
    "times",
    [
        ["01 18:00", "02 17:00", "03 09:30", "04 18:00"],
        ["01 23:50", "03 00:10", "03 23:45", "04 23:55"],
    ],
)
def test_a_report_counts_for_its_day_whatever_its_hour(times):
    found = table([4, 6, 5, 2], [f"2021-03-{time}" for time in times], width="1D")
    assert (found.counts.tolist(), found.edges.tolist()) == ([4, 6, 5, 2], [0, 1, 2, 3, 4])


def test_two_reports_of_one_day_are_not_merged():
    with pytest.raises(ValueError, match="row 1, which falls on the day of an earlier row"):
        table([4, 6], ["2021-03-01 09:00", "2021-03-01 17:00"], width="1D")
