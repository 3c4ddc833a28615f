"""Times that stand in several columns, and local times around a change of clocks."""

import io

import pandas as pd
import pytest

import hawkes_ppl as hp

OPEN = {"start": "first", "end": "last"}
CHICAGO = {"timezone": "America/Chicago"}


def dates(header, *rows, **arguments):
    file = io.StringIO("\n".join([header, *rows]))
    events = hp.read_events(file, **{"time": header.split(",")} | OPEN | arguments)
    return events.to_frame()["date"].dt.tz_convert(None).tolist()


@pytest.mark.parametrize(
    ("header", "row", "date_format", "expected"),
    [
        ("V1,V2,V3,V4,V5", "2024,2,29,14,5", None, "2024-02-29 14:05"),
        ("day,month,year", "3,2,2024", None, "2024-02-03"),
        ("year,month,day", "2024,Feb,3", None, "2024-02-03"),
        ("V1,V2,V3,V4", "3,Feb,2024,14:05", None, "2024-02-03 14:05"),
        ("year,month,day,time", "2024,2,3,14:05:09.5", None, "2024-02-03 14:05:09.5"),
        ("year,doy,hour", "2024,61,6", None, "2024-03-01 06:00"),
        ("year,quarter", "2024,3", None, "2024-07-01"),
        ("MMWR year,MMWR week", "2021,1", None, "2021-01-03"),
        ("date,hour", "2024-02-03,24", None, "2024-02-04"),
        ("date,time", "20240203,140509", None, "2024-02-03 14:05:09"),
        ("date,time", "20240203,93001.25", None, "2024-02-03 09:30:01.25"),
        ("date,time", "2024-02-03,1405", None, "2024-02-03 14:05"),
        ("date,seconds", "2024-02-03,34200.5", None, "2024-02-03 09:30:00.5"),
        ("date,time,ms", "2024-02-03,14:05:09,7", None, "2024-02-03 14:05:09.007"),
        ("V1,V2,V3,V4,V5,V6", "2024,12,31,23,59,60", None, "2025-01-01"),
        ("a,b", "240203,12345", "%y%m%d %H%M%S", "2024-02-03 01:23:45"),
        ("a,b", "3|2|24,24h00", "%d|%m|%y %Hh%M", "2024-02-04"),
        ("a,b", "2024.034,14:05:09.25", "%Y.%j %H:%M:%S", "2024-02-03 14:05:09.25"),
    ],
)
def test_every_split_gives_its_date(header, row, date_format, expected):
    assert dates(header, row, date_format=date_format) == [pd.Timestamp(expected)]


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("year,month,day", "2023,2,29", "not a date and time that exists"),
        ("year,doy", "2023,366", "not a date and time that exists"),
        ("year,month,day", "24,2,3", "no century"),
        ("date,time", "2024-02-03,57599", "title `seconds`"),
        ("date,hour", "2024-02-03 10:00,5", "time of day twice"),
    ],
)
def test_bad_splits_are_explained(header, row, message):
    with pytest.raises(ValueError, match=f"Line 2: .*{message}"):
        dates(header, row)


def test_a_decimal_year_that_was_rounded_up_keeps_its_december():
    found = dates("V1,V2,V3,V4", "2019.50,7,2,12", "2020.00,12,31,6")
    assert found == [pd.Timestamp("2019-07-02 12:00"), pd.Timestamp("2019-12-31 06:00")]


def hours_in_utc(*times, **arguments):
    found = dates("time", *(f"2021-11-07 {time}" for time in times), **CHICAGO | arguments)
    return [f"{date:%H:%M}" for date in found]


def test_rows_may_go_through_the_repeated_hour_in_either_direction():
    times = "00:10", "00:50", "01:20", "01:50", "01:10", "02:05", "02:30"
    expected = ["05:10", "05:50", "06:20", "06:50", "07:10", "08:05", "08:30"]
    assert hours_in_utc(*times, clock_change="by order") == expected
    assert hours_in_utc(*times[::-1], clock_change="by order") == expected
    with pytest.raises(ValueError, match="not in order of time"):
        hours_in_utc("01:50", "01:30", "01:10", clock_change="by order")
    with pytest.warns(UserWarning, match="does not show which"):
        assert hours_in_utc("01:30", clock_change="by order") == ["06:30"]


def test_an_abbreviation_says_which_hour_it_is():
    assert hours_in_utc("01:40 CDT", "01:30 CST") == ["06:40", "07:30"]
    with pytest.raises(ValueError, match="is no time in America/Chicago"):
        hours_in_utc("09:00 EST")


def test_hourly_counts_keep_both_of_the_repeated_hours():
    rows = [f"{x},2021-11-07 0{hour}:00,{n}" for x in "ab" for n, hour in enumerate([0, 1, 1, 2])]
    file = io.StringIO("\n".join(["ward,time,count", *rows]))
    options = {"unit": "hours", "clock_change": "by order", "cumulative": False}
    counts = hp.read_counts(file, sequence="ward", **CHICAGO, **options)
    assert (counts.counts.tolist(), counts.edges["b"].tolist()) == ([0, 1, 2, 3] * 2, [*range(5)])
