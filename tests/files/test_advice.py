"""Errors and warnings give advice. These tests take it from the message, and follow it."""

import ast
import io
import re

import numpy as np
import pandas as pd
import pytest

import hawkes_ppl as hp

ADVICE = re.compile(r"""\b([a-z_]+)=("[^"]*"|\[[^\]]*\]|True|False|\d+)""")
OPEN = {"start": "first", "end": "last"}
CHICAGO = OPEN | {"timezone": "America/Chicago"}


def outcomes(read, text, arguments, depth=0):
    """What each piece of advice leads to, in the order of the message. Warnings are errors here."""
    try:
        return [read(io.StringIO(text), **arguments)]
    except (ValueError, UserWarning) as error:
        message = str(error)
    pieces = [
        {name: ast.literal_eval(value) for name, value in ADVICE.findall(piece)}
        for piece in re.split(r"\bor\b|\band\b|\. ", message)
    ]
    assert any(pieces), message
    assert depth < 2, message
    each = (outcomes(read, text, arguments | piece, depth + 1) for piece in pieces if piece)
    return [data for found in each for data in found]


def last_time(data):
    frame = data.to_frame()
    if "date" in frame:
        return frame["date"].iloc[-1].tz_convert(None)
    return frame["time" if "time" in frame else "start"].iloc[-1]


@pytest.mark.parametrize(
    ("text", "arguments", "expected"),
    [
        ("time\n01/02/2024", OPEN, ["2024-02-01", "2024-01-02"]),
        ("time\n01/02/03", OPEN, ["2003-02-01", "2003-01-02", "2001-02-03"]),
        ("time\n1706709900", {"end": "last"}, ["2024-01-31 14:05"]),
        ("time\n1706709900500", {"end": "last"}, ["2024-01-31 14:05:00.5"]),
        ("time\n45323.5", {"start": "2024-01-01", "end": "last"}, ["2024-02-01 12:00"]),
        ("time\n2024.5", {"start": "2024-01-01", "end": "2025-01-01"}, ["2024-07-02"]),
        ("time\n20240201", {"start": 0, "end": "last"}, [20240201]),
        ("time\n202105", OPEN, ["2021-05-01", "2021-02-01", "2021-01-31", 202105]),
        ("time\n210130\n210131\n210201", OPEN, ["2021-02-01", 210201]),
        ("time\n2021013123", OPEN, ["2021-01-31 23:00", 2021013123]),
        ("time\n2021-13", OPEN, ["2021-03-29", "2021-03-28"]),
        ("week\n2021-05", OPEN | {"time": "week"}, ["2021-05-01", "2021-02-01", "2021-01-31"]),
        ("2021 5", OPEN | {"time": [0, 1]}, ["2021-05-01", "2021-02-01", "2021-01-31"]),
        ("year,week\n2014,53", OPEN | {"time": ["year", "week"]}, ["2014-12-28"]),
        ("time\n09:30", OPEN, [34200]),
        ("2024-01-02,09:30", OPEN | {"time": 0}, ["2024-01-02 09:30"]),
        ("time\n2021-11-07 01:30", CHICAGO, ["2021-11-07 06:30", "2021-11-07 07:30"]),
        ("time\n2021-03-14 02:30", CHICAGO, ["2021-03-14 07:30", "2021-03-14 08:30"]),
        ("time\n2021-11-07 01:50\n2021-11-07 01:10", CHICAGO, ["2021-11-07 07:10"]),
        ("time;x\n1.250;a", OPEN, [1.25, 1250]),
        ("1,25", OPEN | {"time": 0}, [1.25, 1]),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_advice_on_times(text, arguments, expected):
    found = map(last_time, outcomes(hp.read_events, text, arguments))
    assert list(found) == [pd.Timestamp(x) if isinstance(x, str) else x for x in expected]


@pytest.mark.parametrize(
    ("rows", "arguments", "expected"),
    [
        ("0,9 1,-2 2,4", {}, [[7, 0, 4], [9, 0, 4]]),
        ("0,2 1,9 2,7", {"cumulative": True}, [[2, 5, 0], [2, 7, 0]]),
        ("0,1 1,2 2,3 3,5 4,6 5,7 6,9", {}, [[1, 1, 1, 2, 1, 1, 2], [1, 2, 3, 5, 6, 7, 9]]),
        ("0,9 1, 2,4", {}, [[9, 0, 4], [9, None, 4]]),
        ("0,2 1, 2,4", {"cumulative": True}, [[2, 0, 2], [2, None, None]]),
        ("0,9 1,1 3,4", {"width": 1}, [[9, 1, 0, 4], [9, 1, None, 4]]),
        ("0,9 1,1 3,4", {}, [[9, 1, 0, 4], [9, 1, None, 4]]),
        ("2021-01,9 2021-02,1 2021-04,4", {}, [[9, 1, 0, 4], [9, 1, None, 4]]),
        ("20210330,4 20210331,5 20210402,2", {}, [[4, 5, 0, 2], [4, 5, None, 2]]),
        ("2021-01,9 2021-04,1 2021-10,4", {}, [[9, 1, 0, 4], [9, 1, None, 4]]),
        ("2021-W01,9 2021-W02,1 2021-W04,4", {}, [[9, 1, 0, 4], [9, 1, None, 4]]),
        (
            "2021-03-01T09:00,9 2021-03-01T09:15,1 2021-03-01T09:45,4",
            {},
            [[9, 1, 0, 4], [9, 1, None, 4]],
        ),
        ("202050,4 202051,5 202052,1", {}, [[4, 5, 1]] * 3),
        ("2021-03-01T18:00,4 2021-03-02T18:00,6 2021-03-03T17:00,5", {}, [[4, 6, 5]]),
        ("2021-03-01T18:00,4 2021-03-02T19:00,6 2021-03-03T19:00,5", {}, [[4, 6, 5]]),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_advice_on_counts(rows, arguments, expected):
    text = "time,count\n" + rows.replace(" ", "\n")
    found = outcomes(hp.read_counts, text, arguments)
    assert [np.where(x.missing, None, x.counts).tolist() for x in found] == expected


def test_the_positions_that_are_offered_are_those_of_the_cells():
    text = "# A catalogue\n0.5\t6.5\tnorth\n1.5\t4.1\tsouth\n"
    with pytest.raises(ValueError, match="by position") as refusal:
        hp.read_events(io.StringIO(text), end=9)
    places = {cell: int(i) for i, cell in re.findall(r"(\d) for '(.*?)'", str(refusal.value))}
    columns = {"time": places["0.5"], "marks": places["6.5"], "type": places["north"]}
    frame = hp.read_events(io.StringIO(text), end=9, **columns).to_frame()
    assert frame.values.tolist() == [[0.5, "north", 6.5], [1.5, "south", 4.1]]


@pytest.mark.parametrize(
    ("text", "advice", "edit"),
    [
        ("time,a,m\n1,2,3\n2,4\n", "Write an empty cell", ("2,4", "2,,4")),
        ("time a m\n1 2 3\n2 4\n", "Write NA", ("2 4", "2 NA 4")),
        ("time,a,m\n1,x,3\n2,y,z,4\n", "Put quotes around", ("y,z", '"y,z"')),
        ("time,a,m\n1,2,3\nfelt,here\n2,2,4\n", "begin it with '# '", ("felt", "# felt")),
        ("a,time,m\nx,1,3\ny,2,4\nTotal,3,7\n", "Remove the row", ("Total,3,7\n", "")),
    ],
)
def test_advice_to_edit_a_line(text, advice, edit):
    with pytest.raises(ValueError, match=advice):
        hp.read_events(io.StringIO(text), marks="m", end=9)
    events = hp.read_events(io.StringIO(text.replace(*edit)), marks="m", end=9)
    assert (events.times.tolist(), events.marks.tolist()) == ([1, 2], [3, 4])


@pytest.mark.parametrize(("name", "edge"), [("start", "2021-03-03"), ("end", "2021-03-10")])
def test_the_edges_that_are_offered_cut_no_bin(name, edge):
    text = "time,count\n2021-03-01,1\n2021-03-08,2\n2021-03-15,4\n"
    with pytest.raises(ValueError, match="Give one of those") as refusal:
        hp.read_counts(io.StringIO(text), **{name: edge})
    offered = re.search(r"from (\S+) to (\S+)\.", str(refusal.value)).groups()
    sums = [hp.read_counts(io.StringIO(text), **{name: x}).counts.sum() for x in offered]
    assert sums == {"start": [7, 6], "end": [1, 3]}[name]
