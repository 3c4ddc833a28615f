"""Dates and timedeltas as times."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest

import hawkes_ppl as hp
from hawkes_ppl._data import labels_of
from hawkes_ppl._data.clock import to_numbers

WEEK = {"start": "2020-01-01", "end": "2020-01-08"}
TEXTS = ["2020-01-01T12:00", "2020-01-03T00:00"]


@pytest.mark.parametrize(
    "times",
    [
        TEXTS,
        ["2020-01-01T14:00+02:00", "2020-01-03"],
        ["2020-01-01 07:00:00-05:00", "2020-01-03T00:00:00"],
        np.array(TEXTS, dtype="datetime64[m]"),
        pd.to_datetime(TEXTS),
        pd.Series(pd.to_datetime(TEXTS, utc=True).tz_convert("Asia/Tokyo")),
        [pd.Timestamp("2020-01-01T21:00", tz="Asia/Tokyo"), datetime.date(2020, 1, 3)],
    ],
)
def test_every_spelling_of_a_date_gives_the_same_days(times):
    events = hp.Events(times, **WEEK)
    assert (events.times.tolist(), events.start, events.end) == ([0.5, 2.0], 0.0, 7.0)
    assert events.to_frame().date.tolist() == pd.to_datetime(TEXTS, utc=True).tolist()


@pytest.mark.parametrize(
    ("unit", "end"),
    [("milliseconds", 6048e5), ("minutes", 10080), ("weeks", 1), ("years", 7 / 365.25)],
)
def test_the_unit_sets_the_scale(unit, end):
    assert hp.Events(TEXTS, unit=unit, **WEEK).end == end


def test_time_zero_is_the_earliest_start():
    starts = {"a": "2019-12-31", "b": datetime.date(2020, 1, 2)}
    events = hp.Events(TEXTS, sequence=["a", "b"], start=starts, end="last")
    assert (events.start.tolist(), events.end.tolist()) == ([0, 2], [1.5, 3])
    assert "days since 2019-12-31T00:00:00+00:00" in repr(pickle.loads(pickle.dumps(events)))
    first = hp.Events(TEXTS, sequence=["b", "a"], start="first", end=WEEK["end"])
    assert first.start.tolist() == [1.5, 0]


def test_nanoseconds_survive():
    dates = pd.to_datetime(["2020-01-06T00:00:00.000000001Z", "2020-01-06T00:00:00.000000002Z"])
    assert hp.Events(dates, **WEEK).to_frame().date.tolist() == dates.tolist()


def test_centuries_do_not_overflow():
    dates = np.array(["1066-10-14", "2020-01-01"], dtype="datetime64[D]")
    events = hp.Events(dates, start="first", end="last")
    assert events.end == np.diff(dates)[0].astype(int)
    assert events.to_frame().date.dt.year.tolist() == [1066, 2020]


def test_an_event_on_an_edge_is_on_it_whatever_the_dtype():
    edge = np.datetime64("2020-01-01T07:11:13.123")
    events = hp.Events(np.array([edge], dtype="datetime64[ns]"), start="1931-03-04", end=edge)
    assert events.times[0] == events.end


def test_a_window_takes_dates_or_numbers_and_keeps_the_origin():
    events = hp.Events(TEXTS, **WEEK)
    for window in (events.window("2020-01-02", pd.Timestamp("2020-01-05")), events.window(1, 4)):
        assert (window.start, window.end, window.times.tolist()) == (1.0, 4.0, [2.0])


def test_no_events_between_two_dates():
    events = hp.Events([], **WEEK)
    assert (events.end, list(events.to_frame())) == (7.0, ["time", "date"])


@pytest.mark.parametrize(
    "times", [pd.to_timedelta(["90min", "3h"]), [datetime.timedelta(hours=h) for h in (1.5, 3)]]
)
@pytest.mark.parametrize("end", [24, pd.Timedelta(days=1)])
def test_timedeltas_are_counted_in_the_unit(times, end):
    events = hp.Events(times, end=end, unit="hours")
    assert (events.times.tolist(), events.end, labels_of(events).clock) == ([1.5, 3], 24, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": 0.0}, '`start` must be given as a date.*start="first"'),
        ({"end": 7}, "`end` must be given as a date"),
        ({"end": "next week"}, "`end` has 'next week', which is not an ISO 8601 date"),
        ({"times": ["01/02/2020"]}, "'01/02/2020' in row 0.*ISO 8601.*pandas.to_datetime"),
        ({"times": [TEXTS[0], "now"]}, "'now' in row 1"),
        ({"times": [TEXTS[0], "2020-02-30"]}, "'2020-02-30' in row 1"),
        ({"times": pd.to_datetime([TEXTS[0], None])}, "NaT in row 1, which is missing"),
        ({"times": ["2020-01-09"]}, "'2020-01-09' in row 0, which is after the end, 2020-01-08"),
        ({"times": [datetime.timedelta(1), 2.0]}, "2.0 in row 1, which is not a timedelta"),
        ({"unit": "months"}, "'months'. Choose from .*'days'"),
    ],
)
def test_bad_dates_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        hp.Events(**{"times": TEXTS} | WEEK | arguments)


def test_query_times_keep_their_shape():
    clock = labels_of(hp.Events(TEXTS, **WEEK)).clock
    assert to_numbers([TEXTS], clock, "at").tolist() == [[0.5, 2.0]]
    assert to_numbers(TEXTS[0], clock, "at").shape == to_numbers(3, None, "at").shape == ()
    with pytest.raises(ValueError, match=r"`at` has nan at \(0, 1\)"):
        to_numbers([[1, np.nan]], clock, "at")
    with pytest.raises(ValueError, match="no dates"):
        to_numbers(TEXTS, None, "at")
