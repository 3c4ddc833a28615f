"""Workbooks, Parquet files, and the tables and arrays of other libraries."""

import datetime
import io
import sys

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal

import hawkes_ppl as hp

DAYS = pd.date_range("2024-03-30", periods=3, tz="Europe/Oslo")
FRAME = pd.DataFrame({"time": DAYS, "count": [3, 0, 1], "kind": ["b", "a", "b"]})
EVENTS = {"marks": "count", "type": "kind", "start": "first", "end": "last"}


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return io.BytesIO(file.getvalue())


def assert_same(events, counts):
    assert_frame_equal(events.to_frame(), hp.Events.from_frame(FRAME, **EVENTS).to_frame())
    assert_frame_equal(counts.to_frame(), hp.Counts.from_frame(FRAME).to_frame())


def test_a_workbook_gives_the_frames_result():
    rows = [
        ["Cases"],
        [],
        [None, "Time", "Count ", "Kind"],
        [None, datetime.datetime(2024, 3, 30), 3, "b", "a note"],
        [],
        [None, "2024-03-31", "0", "a"],
        [None, datetime.date(2024, 4, 1), 1.0, "b "],
    ]
    assert_same(
        hp.read_events(workbook(about=[["Notes"]], data=rows), timezone="Europe/Oslo", **EVENTS),
        hp.read_counts(workbook(data=rows), timezone="Europe/Oslo"),
    )


def test_a_decimal_mark_leaves_a_workbooks_numbers_alone():
    file = workbook(data=[["time"], [1.234], ["2,5"]])
    assert hp.read_events(file, decimal=",", end=3).times.tolist() == [1.234, 2.5]


def test_a_workbooks_days_and_times_of_day_are_joined():
    file = workbook(data=[["day", "hour"], [datetime.date(2024, 1, 2), datetime.time(6)]])
    events = hp.read_events(file, time=["day", "hour"], start="2024-01-01", end="last")
    assert events.times.tolist() == [1.25]


def test_one_of_several_sheets_must_be_chosen():
    sheets = {"a": [["time"], [1]], "b": [["time"], [2]]}
    assert hp.read_events(workbook(**sheets), sheet="b", end=3).times.tolist() == [2]
    for sheet, message in [
        (None, "'a', 'b' all have the columns. Give `sheet`"),
        ("c", "no sheet"),
    ]:
        with pytest.raises(ValueError, match=message):
            hp.read_events(workbook(**sheets), sheet=sheet, end=3)


def test_dates_that_a_spreadsheet_half_converted_are_refused():
    file = workbook(data=[["time"], [datetime.date(2024, 12, 1)], ["13/01/2024"]])
    with pytest.raises(ValueError, match=r"Line 3: .*may have swapped day and month"):
        hp.read_events(file, start="first", end="last")


def test_parquet_gives_the_frames_result(tmp_path):
    path = tmp_path / "cases"
    FRAME.rename(columns=str.title).set_index("Time").to_parquet(path)
    assert_same(hp.read_events(path, **EVENTS), hp.read_counts(path))


def test_parquet_keeps_its_labels_and_may_hold_text(tmp_path):
    kind = pd.Categorical(["1", "2"], ["2", "1"])
    pd.DataFrame({"time": ["31/01/2024", "01/02/2024"], "kind": kind}).to_parquet(tmp_path / "x")
    events = hp.read_events(tmp_path / "x", type="kind", start="first", end="last")
    assert (events.times.tolist(), events.coords["type"]) == ([0, 1], ("2", "1"))


def test_a_missing_extra_is_named(monkeypatch):
    file = workbook()
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r'pip install "hawkes-ppl\[excel\]"'):
        hp.read_counts(file)


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame.set_index("time"),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: frame.to_dict("series"),
        pa.Table.from_pandas,
        pl.from_pandas,
        lambda frame: pl.from_pandas(frame).lazy(),
        lambda frame: frame.set_index("time").to_xarray().assign(other=("depth", [1, 2])),
    ],
)
def test_other_tables_give_the_same_result(convert):
    frame = convert(FRAME)
    assert_same(hp.Events.from_frame(frame, **EVENTS), hp.Counts.from_frame(frame))


@pytest.mark.parametrize("array", [pl.Series, xr.DataArray, pa.array])
def test_other_arrays_are_columns(array):
    events = hp.Events(array([2.0, 1.0]), types=array(["a", "b"]), marks=array([5, 6]), end=3)
    assert events.to_frame().to_numpy().tolist() == [[1, "b", 6], [2, "a", 5]]
    assert hp.Counts(array([1, 2]), array([0, 1, 3])).counts.tolist() == [1, 2]
    with pytest.raises(ValueError, match=r"bin 1.* is missing"):
        hp.Counts(array([1, None]), [0, 1, 3])


def test_a_polars_enum_orders_the_labels():
    kinds = pl.Series(["a"], dtype=pl.Enum(["z", "a"]))
    assert hp.Events([1], types=kinds, end=2).coords["type"] == ("z", "a")


def test_a_matrix_labels_its_types():
    columns = {"y": [1, 2], "x": [3, 4]}
    array = xr.DataArray([[1, 3], [2, 4]], {"time": [0, 1], "kind": ["y", "x"]})
    matrices = pd.DataFrame(columns), pl.DataFrame(columns), array
    each = [hp.Counts(matrix, [0, 1, 2]) for matrix in matrices]
    for counts in [*each, hp.Counts.from_frame(array, type="kind")]:
        assert (counts.coords["type"], counts.counts.tolist()) == (("x", "y"), [[3, 1], [4, 2]])


def test_files_and_tables_are_not_confused():
    with pytest.raises(TypeError, match="read_counts"):
        hp.Counts.from_frame("cases.csv")
    with pytest.raises(TypeError, match="from_frame"):
        hp.read_counts(FRAME)


def test_a_column_for_each_date_in_a_workbook_or_parquet():
    days = [datetime.datetime(2024, 3, day) for day in (30, 31)]
    rows = [["region", "code", *days], ["b", 7, 1, 4], ["a", 8, 0, 2]]
    frame = pd.DataFrame(rows[1:], columns=["region", "code", "2024-03-30", "2024-03-31"])
    clean = hp.Counts([0, 2, 1, 4], [*days, datetime.datetime(2024, 4, 1)], sequence=list("aabb"))
    for file in workbook(cases=rows), io.BytesIO(frame.to_parquet()):
        assert_frame_equal(hp.read_counts(file, sequence="region").to_frame(), clean.to_frame())
