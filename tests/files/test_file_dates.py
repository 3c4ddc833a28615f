"""Dates in files: spellings, epochs and time zones."""

import datetime
import io

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_ppl as hp

YEAR = {"start": "2024-01-01", "end": "2025-01-01"}
OPEN = {"start": "first", "end": "last"}


def file_of(*cells):
    return io.StringIO("time;note\n" + "".join(f"{cell};x\n" for cell in cells))


def dates(*cells, **arguments):
    events = hp.read_events(file_of(*cells), **YEAR | arguments)
    return events.to_frame().date.dt.tz_convert(None).tolist()


def stamps(*texts):
    return [pd.Timestamp(text) for text in texts]


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31 14:05",
        "2024-01-31t14:05:00,000z",
        "2024/1/31 14:05:00 UTC",
        "20240131T140500Z",
        "2024年1月31日 14:05",
        "31.01.2024 14:05",
        "1/31/2024 2:05 PM",
        "31-JAN-2024 15:05 +0100",
        "Wed, 31 Jan 2024 09:05:00 GMT-5",
        "January 31st, 2024 at 2:05 p.m.",
        "2024-01-31T19:35+05:30",
        "1706709900",
        "1706709900,0",
        "1.7067099e12",
        "1706709900000000",
        "1706709900000000000",
    ],
)
def test_every_spelling_gives_the_same_date(cell):
    assert dates(cell) == stamps("2024-01-31 14:05")


@settings(max_examples=40)
@given(
    st.lists(st.integers(0, 365 * 86_400), min_size=1, max_size=3, unique=True),
    st.sampled_from(["%d/%m/%Y %H:%M:%S", "%m-%d-%Y %I:%M:%S %p", "%d %b %Y %H:%M:%S"]),
)
def test_dates_are_read_rightly_or_their_order_is_asked_for(seconds, pattern):
    truth = [datetime.datetime(2024, 1, 1) + datetime.timedelta(seconds=s) for s in sorted(seconds)]
    cells = [date.strftime(pattern) for date in truth]
    assert dates(*cells, date_format="day first" if pattern[1] == "d" else "month first") == truth
    if "%b" in pattern or any(x.day > 12 for x in truth) or all(x.day == x.month for x in truth):
        assert dates(*cells) == truth
    else:
        with pytest.raises(
            ValueError, match='date_format="day first" or date_format="month first"'
        ):
            dates(*cells)


def test_precision_may_vary():
    cells = "2024-01-02", "2024-01-02 12:30 AM", "2024-01-02T03:04:05.000000006Z"
    expected = stamps("2024-01-02", "2024-01-02 00:30", "2024-01-02 03:04:05.000000006")
    assert dates(*cells) == expected


@pytest.mark.parametrize(
    ("cell", "date_format", "date"),
    [
        ("01.02.24", "%d.%m.%y", "2024-02-01"),
        ("20240201", "%Y%m%d", "2024-02-01"),
        ("45323,4274305556", "excel", "2024-02-01 10:15:30"),
        ("-0.25", "unix seconds", "1969-12-31 23:59:59.75"),
        ("1706709900123", "unix milliseconds", "2024-01-31 14:05:00.123"),
        ("1706709900123456789", "unix nanoseconds", "2024-01-31 14:05:00.123456789"),
        ("2024-W05", None, "2024-01-29"),
        ("Feb 2024", None, "2024-02-01"),
    ],
)
def test_date_format_settles_the_rest(cell, date_format, date):
    assert dates(cell, date_format=date_format, **OPEN) == stamps(date)


def test_the_date_and_the_time_of_day_may_stand_apart():
    file = io.StringIO("Date,Time\n31/01/2024,12:00\n")
    assert hp.read_events(file, time=["date", "time"], **YEAR).times.tolist() == [30.5]


@pytest.mark.parametrize("start", ["2024-03-31", {"x": datetime.date(2024, 3, 31)}])
def test_a_time_zone_holds_for_the_rows_and_the_window(start):
    file = file_of("2024-03-31 01:00", "2024-03-31 03:00", "2024-03-31 02:00Z")
    events = hp.read_events(
        file, sequence="note", timezone="Europe/Oslo", start=start, end="2024-04-01", unit="hours"
    )
    assert (events.times.tolist(), events.end.tolist()) == ([1, 2, 3], [23])


def test_daily_counts_follow_the_local_clocks():
    file = io.StringIO("time,count\n30.03.2024,1\n31.03.2024,2\n01.04.2024,3\n")
    counts = hp.read_counts(file, timezone="Europe/Oslo", unit="hours")
    assert counts.edges.tolist() == [0, 24, 47, 71]


@pytest.mark.parametrize(
    ("cells", "arguments", "message"),
    [
        (["13/01/2024", "01/13/2024"], {}, "Line 3: .* another order than '13/01/2024'"),
        (["13/01/2024"], {"date_format": "month first"}, "not a date and time that exists"),
        (["30 Feb 2024"], {}, "not a date and time that exists"),
        (["3 Mai 2024"], {}, "'3 Mai 2024'.*`date_format`"),
        (["01/02/24"], {}, '"day first" or .*"month first" or .*"year first"'),
        (["2024-01-02 10-15"], {}, "`date_format`"),
        (["2024-01-02 13:00 AM"], {}, "`date_format`"),
        (["2024-W54"], {}, "not a week"),
        (["2024-01-02", "today"], {}, "Line 3: .*'today'"),
        (["12:30"], {}, "has no date.*name both"),
        (["2024-01-02 10:00 CST"], {}, "abbreviation"),
        (["2024-01-02 10:00+01:00", "2024-01-02 11:00"], {}, "Line 3: .*Give `timezone`"),
        (["2024-10-27 02:30"], {"timezone": "Europe/Oslo"}, "came twice or never"),
        (["2024-03-31 02:30"], {"timezone": "Europe/Oslo"}, "came twice or never"),
        (["2024-01-02"], {"timezone": "Oslo"}, "`timezone` is 'Oslo'"),
        (["2024-01-02"], {"date_format": "dmy"}, "Choose from 'day first'"),
        (["2024-01-02"], {"date_format": "%Y %Z"}, "Use %z"),
        (["2024-01-02"], {"date_format": "%d.%m.%y"}, "does not fit"),
        (["45323"], {}, 'is a number.*"excel"'),
        (["20240201"], {"end": 9, "start": 0}, 'packed into digits.*date_format="number"'),
        (["1706709900"], {"start": None, "end": "last"}, "default start of 0.*unix seconds"),
        (["1706709900123"], {"date_format": "unix seconds"}, "no date in this `date_format`"),
    ],
)
def test_unclear_dates_are_explained(cells, arguments, message):
    with pytest.raises(ValueError, match=message):
        dates(*cells, **arguments)


def test_a_pattern_with_spaces_needs_no_header():
    file = io.StringIO("31 01 2024,3\n")
    events = hp.read_events(file, time=0, marks=1, date_format="%d %m %Y", **YEAR)
    assert (events.times.tolist(), events.marks.tolist()) == ([30], [3])
