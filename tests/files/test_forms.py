"""The small files in `forms`. Each is made up in the shape of a real catalogue or table."""

import io
from pathlib import Path

import pandas as pd
import pytest

import hawkes_ppl as hp

FORMS = Path(__file__).with_name("forms")


def events(name, **arguments):
    return hp.read_events(FORMS / name, **{"start": "first", "end": "last"} | arguments)


def counts(name, **arguments):
    return hp.read_counts(FORMS / name, **arguments)


def assert_dates(data, *dates):
    assert data.to_frame()["date"].tolist() == [pd.Timestamp(date, tz="UTC") for date in dates]


def test_seconds_after_midnight():
    with pytest.warns(UserWarning, match="Give `start`"):
        events("seconds_after_midnight.csv", start=None, end=57600)
    assert events("seconds_after_midnight.csv", start=34200, end=57600).times[0] == 34200.5


def test_packed_stamps():
    for window in {}, {"start": "2021-01-01", "end": "2021-03-01"}:
        found = events("packed_stamps.csv", time="date", **window)
        assert_dates(found, "2021-01-31 23:59", "2021-02-01 00:01")
    with pytest.raises(ValueError, match="date_format"):
        events("packed_stamps.csv", time="date", start=None, end=2.1e13)


def test_packed_days():
    assert_dates(counts("packed_days.csv", time="date"), "2021-03-30", "2021-03-31", "2021-04-01")


@pytest.mark.parametrize(
    ("date_format", "first"),
    [
        (None, "2021-02-01"),
        ("iso week", "2021-02-01"),
        ("%Y %W", "2021-02-01"),
        ("%G %V", "2021-02-01"),
        ("cdc week", "2021-01-31"),
    ],
)
def test_year_and_week(date_format, first):
    found = counts("year_and_week.csv", time=["year", "week"], date_format=date_format)
    assert_dates(found, *pd.date_range(first, periods=3, freq="7D"))
    assert (found.counts.tolist(), found.end) == ([3, 4, 1], 21)


def test_year_week_dash():
    found = counts("year_week_dash.csv", date_format="%G-%V")
    assert_dates(found, "2021-01-04", "2021-01-11", "2021-01-18")


def test_cumulative():
    with pytest.warns(UserWarning, match="cumulative=True"):
        counts("cumulative.csv", time="date")
    assert counts("cumulative.csv", time="date", cumulative=True).counts.sum() == 50


def test_no_header():
    found = events("no_header.txt", time=0, marks=1)
    assert (found.times.tolist(), found.marks.tolist()) == ([0, 0.02, 1.75], [6.5, 4.1, 3])


def test_short_row():
    with pytest.raises(ValueError, match="Line 3 has 3 cells"):
        events("short_row.csv", marks="mag")


def test_commented_row():
    assert events("commented_row.csv").times.tolist() == [1, 3]


def test_second_60():
    found = events("second_60.txt", time=["date", "time"])
    assert_dates(found, "1990-05-04 10:20:31.5", "1990-05-04 11:43:00")


def test_split_date():
    found = events("split_date.csv", time=["year", "month", "day", "hour", "minute", "second"])
    assert_dates(found, "2001-02-03 04:05:06.5", "2001-02-04 00:00:07")


@pytest.mark.parametrize(("choice", "hour"), [("earlier", "06:30"), ("later", "07:30")])
def test_clock_change(choice, hour):
    with pytest.raises(ValueError, match=f'Line 3: .*clock_change="{choice}"'):
        events("clock_change.csv", timezone="America/Chicago")
    found = events("clock_change.csv", timezone="America/Chicago", clock_change=choice)
    assert_dates(found, "2021-11-07 03:00", f"2021-11-07 {hour}", "2021-11-07 15:00")


def test_report_hour_moves():
    found = counts("report_hour_moves.csv", width="1D")
    assert (found.counts.tolist(), found.edges.tolist()) == ([4, 6, 5, 2], [0, 1, 2, 3, 4])


def test_wide_by_date():
    found = counts("wide_by_date.csv", sequence="region")
    assert (found.sequence.tolist(), found.counts.tolist()) == (list("AABB"), [1, 4, 0, 2])
    assert_dates(found, *["2021-01-22", "2021-01-23"] * 2)
    with pytest.raises(ValueError, match=r"no column 'area'. Set `sequence` to one of 'region'"):
        counts("wide_by_date.csv", sequence="area")


@pytest.mark.parametrize(("choice", "expected"), [("earlier", [7, 0, 4]), ("zero", [9, 0, 4])])
def test_negative_correction(choice, expected):
    with pytest.raises(ValueError, match=f'Line 3: .*negative="{choice}"'):
        counts("negative_correction.csv", time="date")
    found = counts("negative_correction.csv", time="date", negative=choice)
    assert found.counts.tolist() == expected


def test_footer():
    assert events("footer.txt", time=["date", "time"], marks="mag").marks.tolist() == [3.1, 3.4]


def test_remarks_above():
    with pytest.raises(ValueError, match=r"one of '#?date', 'time', 'mag', 'a'"):
        events("remarks_above.txt", time=["date", "time"], marks="magnitude")


@pytest.mark.parametrize(
    "text", ['time,note\n1,5" wide\n2,b\n3,7" wide\n', 'time,note\n1,"a\n2,b\n3,c"\n4,d\n']
)
def test_a_stray_quote_merges_no_rows(text):
    try:
        assert len(hp.read_events(io.StringIO(text), end=9)) == text.count("\n") - 1
    except ValueError as error:
        assert "quote on line 2" in str(error)  # noqa: PT017


def test_labels_that_differ_in_case_get_a_warning():
    with pytest.warns(UserWarning, match="'Buy' and 'buy', which differ only in letter case"):
        found = hp.read_events(io.StringIO("time,side\n1,Buy\n2,buy\n"), type="side", end=9)
    assert found.coords["type"] == ("Buy", "buy")


@pytest.mark.parametrize("text", ["1,,5\n2,,6\n", "1,,5\n2,7,6\n", "1\t\t5\t\n2\t\t6\tx\n"])
def test_an_empty_column_does_not_make_a_header(text):
    assert hp.read_events(io.StringIO(text), time=0, marks=2, end=9).marks.tolist() == [5, 6]
    with pytest.raises(ValueError, match="no header above line 1"):
        hp.read_events(io.StringIO(text), end=9)
