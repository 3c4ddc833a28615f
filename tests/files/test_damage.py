"""Files that are cut short, or that unpack to far more than they hold."""

import bz2
import gzip
import io
import lzma
import tracemalloc
import zipfile

import pandas as pd
import pyarrow as pa
import pytest

import hawkes_ppl as hp
from hawkes_ppl._files.layout import archives, delimited

FRAME = pd.DataFrame({"time": range(1, 2001)})
TEXT = FRAME.to_csv(index=False).encode()


def read(data):
    return hp.read_events(io.BytesIO(data), end=2000)


def zipped(parts):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return file.getvalue()


def workbook(more_rows=b""):
    FRAME.to_excel(file := io.BytesIO(), index=False)
    with zipfile.ZipFile(file) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    end = b"</sheetData>"
    return zipped({name: part.replace(end, more_rows + end) for name, part in parts.items()})


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda text: pa.compress(text, "zstd", asbytes=True),
    "zip": lambda text: zipped({"events.csv": text}),
}


@pytest.mark.parametrize("kind", [*PACKERS, "xlsx", "parquet"])
def test_a_file_that_is_cut_short_says_so(kind):
    others = {"xlsx": lambda _: workbook(), "parquet": lambda _: FRAME.to_parquet()}
    whole = (PACKERS | others)[kind](TEXT)
    assert len(read(whole)) == 2000
    for size in 12, len(whole) // 2, len(whole) - 3:
        with pytest.raises(ValueError, match="cut short or damaged"):
            read(whole[:size])


@pytest.mark.parametrize("kind", [*PACKERS, "xlsx"])
def test_the_limit_holds_for_every_kind(kind, monkeypatch):
    monkeypatch.setattr(archives, "ANY_FILE_UNPACKS_TO", 10**6)
    filler = b"\n" * 5 * 10**6
    with pytest.raises(ValueError, match=r"unpacks to more than .* MB.*save it as CSV"):
        read(workbook(filler) if kind == "xlsx" else PACKERS[kind](TEXT + filler))


def test_gigabytes_are_refused_before_they_are_unpacked():
    bomb = bz2.compress(b"1\n" * 5 * 10**6) * 1000
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="unpacks to more than 250 MB"):
            read(bomb)
        assert tracemalloc.get_traced_memory()[1] < 5e8
    finally:
        tracemalloc.stop()


def test_a_run_of_empty_rows_is_passed_over_at_once(monkeypatch):
    split, lines = delimited.split, []
    monkeypatch.setattr(delimited, "split", lambda *x: lines.append(1) or split(*x))
    assert len(read(b"time,m\n1,5\n" + b",\n\n" * 10**4 + b"2,6\n")) == 2
    assert len(lines) < 9


def test_empty_formatted_cells_do_not_reach_openpyxl(monkeypatch):
    from openpyxl.worksheet._reader import WorkSheetParser

    row = '<row r="{0}">' + "".join(f'<c r="{x}{{0}}" s="0"/>' for x in "ABCDEFGHIJ") + "</row>"
    data = workbook("".join(map(row.format, range(2002, 50_000))).encode())
    parse, parsed = WorkSheetParser.parse_cell, []
    monkeypatch.setattr(WorkSheetParser, "parse_cell", lambda *x: parsed.append(1) or parse(*x))
    assert len(read(data)) == 2000
    assert 2000 < len(parsed) < 3000
