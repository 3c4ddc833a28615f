"""Random tables in random forms give the clean result, or an error that names the cause."""

import csv
import datetime
import gzip
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_ppl as hp

LABELS = ["north", "NA", "007", "São Paulo", "Napa, CA", 'the "Gap"', "a;b", "x|y", "50%"]
PARTS = ["year", "month", "day", "hour", "minute", "second"]
# The titles and patterns of a time's columns, and what a reader may have to ask about them.
TIMES = [
    ({"time": "%Y-%m-%dT%H:%M:%S"}, {}),
    ({"time": "%Y-%m-%d %H:%M:%S.%fZ"}, {}),
    ({"time": "%Y%m%d%H%M%S"}, {}),
    ({"time": "%d %b %Y %I:%M:%S %p"}, {}),
    ({"time": "%d.%m.%Y %H:%M:%S"}, {"date_format": "day first"}),
    ({"date": "%m/%d/%Y", "time": "%H:%M:%S"}, {"date_format": "month first"}),
    ({"date": "%Y/%m/%d", "time": "%H:%M:%S"}, {}),
    ({"date": "%Y%m%d", "time": "%H:%M:%S"}, {}),
    (dict(zip(PARTS, ["%Y", "%m", "%d", "%H", "%M", "%S"], strict=True)), {}),
]
WINDOW = {"start": "1960-01-01", "end": "2030-01-01"}


def one_of(rng, *choices):
    return choices[rng.integers(len(choices))]


def line_of(cells, separator, quoting):
    csv.writer(text := io.StringIO(), delimiter=separator, quoting=quoting).writerow(cells)
    return text.getvalue().rstrip("\r\n")


def written(rng, header, rows, separator):
    """The lines of a file, and the indices of its rows among them."""
    quoting = one_of(rng, csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    tail = "" if separator == " " else one_of(rng, "", "", separator)
    lines = one_of(rng, [], [], ["# Made on 2024-05-06, by version 2", "#"], ["A catalogue", ""])
    lines += [line_of(header, separator, quoting) + tail] if header else []
    places = []
    for row in rows:
        lines += one_of(rng, *[[]] * 8, [""], ["# The network changed here"])
        places.append(len(lines))
        lines.append(line_of(row, separator, quoting) + tail)
    lines += one_of(rng, [], [], [""], ["", "Source: our own network"], [f"# {len(rows)} rows"])
    return lines, places


def file_of(rng, lines):
    text = one_of(rng, "\n", "\r\n", "\r").join([*lines, *one_of(rng, [], [""])])
    data = text.encode(one_of(rng, "utf-8", "utf-8", "utf-8-sig", "utf-16"))
    return one_of(rng, data, gzip.compress(data))


def answering(read, data, arguments, answers):
    """Each answer is given only once an error has named it."""
    try:
        return read(io.BytesIO(data), **arguments)
    except ValueError as error:
        asked = {name: x for name, x in answers.items() if f'{name}="{x}"' in str(error)}
        if not asked or asked.keys() <= arguments.keys():
            raise
    return answering(read, data, arguments | asked, answers)


def catalogue(rng):
    """Its columns as text, the arguments and answers that go with them, and the clean events."""
    n, (patterns, answers) = one_of(rng, 1, 2, 3, 8, 40), one_of(rng, *TIMES)
    seconds = rng.choice(one_of(rng, 10**5, 10**9), n, replace=False) + rng.integers(
        -(10**8), 10**8
    )
    dates = pd.Timestamp("1990-01-01") + pd.to_timedelta(seconds, "s")
    marks, labels = rng.normal(3, 2, n).round(one_of(rng, 1, 3)), rng.choice(LABELS, n)
    decimal = one_of(rng, ".", ".", ",")
    columns = {title: dates.strftime(pattern) for title, pattern in patterns.items()} | {
        "mag": [str(mark).replace(".", decimal) for mark in marks],
        "place": labels,
        "depth": rng.integers(0, 700, n),
    }
    if rng.random() < 0.5:
        columns = {str(title): columns[title] for title in rng.permutation(list(columns))}
    clean = hp.Events(dates, marks=marks, types=labels, **WINDOW)
    names = {"time": list(patterns), "marks": "mag", "type": "place"}
    return columns, names, answers | {"decimal": decimal}, clean


def by_position(names, titles):
    def place(name):
        return list(map(place, name)) if isinstance(name, list) else titles.index(name)

    return {argument: place(name) for argument, name in names.items()}


def assert_same(found, clean):
    pd.testing.assert_frame_equal(found.to_frame(), clean.to_frame(), check_dtype=False)


@settings(max_examples=300)
@given(st.integers(0, 2**32))
def test_events(seed):
    rng = np.random.default_rng(seed)
    columns, names, answers, clean = catalogue(rng)
    header = one_of(rng, list(columns), [x.upper() for x in columns], None)
    if header is None or rng.random() < 0.2:
        names = by_position(names, list(columns))
    rows = list(zip(*columns.values(), strict=True))
    lines, _ = written(rng, header, rows, one_of(rng, *",;\t| "))
    assert_same(answering(hp.read_events, file_of(rng, lines), names | WINDOW, answers), clean)


@settings(max_examples=300)
@given(st.integers(0, 2**32))
def test_a_spoilt_row_is_named_or_does_no_harm(seed):
    rng = np.random.default_rng(seed)
    columns, names, answers, clean = catalogue(rng)
    rows = list(map(list, zip(*columns.values(), strict=True)))
    row, cell = rng.integers(len(rows)), rng.integers(len(columns))
    rows[row][cell : cell + 1] = one_of(rng, [], [""], [rows[row][cell], "5"])
    separator = one_of(rng, *",;\t|")
    lines, places = written(rng, list(columns), rows, separator)
    with warnings.catch_warnings(action="error"):
        try:
            found = answering(hp.read_events, file_of(rng, lines), names | WINDOW, answers)
        except (ValueError, UserWarning) as error:
            # Among very few rows, it may not show which one is spoilt.
            line = places[row] + 1 if len(rows) > 3 else ""
            assert f"Line {line}" in str(error)  # noqa: PT017
        else:
            assert_same(found, clean)


def cdc_week(day):
    """Its Wednesday says which year a week is of."""
    wednesday = day + datetime.timedelta(3)
    return wednesday.year, (wednesday.timetuple().tm_yday - 1) // 7 + 1


@pytest.mark.parametrize("shape", ["long", "wide"])
@settings(max_examples=150)
@given(seed=st.integers(0, 2**32))
def test_counts(shape, seed):
    rng = np.random.default_rng(seed)
    step, spell, stated, answers = one_of(
        rng,
        ("D", "{:%Y-%m-%d}".format, {}, {}),
        ("D", "{:%Y%m%d}".format, {}, {}),
        ("D", "{:%m/%d/%Y}".format, {}, {"date_format": "month first"}),
        ("MS", "{:%Y-%m}".format, {}, {}),
        ("W-MON", "{:%G-W%V}".format, {}, {}),
        ("W-MON", "{:%G%V}".format, {}, {"date_format": "iso week"}),
        ("W-SUN", lambda day: "{}-{}".format(*cdc_week(day)), {"date_format": "cdc week"}, {}),
    )
    n, first = one_of(rng, 2, 5, 60), pd.Timestamp("1990") + pd.Timedelta(days=rng.integers(12_000))
    edges, regions = (
        pd.date_range(first, periods=n + 1, freq=step),
        sorted(rng.choice(LABELS, 2, False)),
    )
    counts = rng.poisson(4, (2, n))
    clean = hp.Counts(counts.ravel(), edges, sequence=np.repeat(regions, n))

    cumulative, dates = one_of(rng, False, True), list(map(spell, edges[:-1]))
    cells = counts.cumsum(axis=1) if cumulative else counts
    header, rows = ["region", *dates], [[x, *row] for x, row in zip(regions, cells, strict=True)]
    if shape == "long":
        header = ["region", "time", "count"]
        rows = [
            [regions[i], dates[k], cells[i, k]] for i, k in rng.permutation([*np.ndindex(2, n)])
        ]
    lines, _ = written(rng, header, rows, one_of(rng, *",;\t| "))
    arguments = stated | {"sequence": "region", "cumulative": cumulative}
    assert_same(answering(hp.read_counts, file_of(rng, lines), arguments, answers), clean)
