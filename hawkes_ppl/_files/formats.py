"""Opening a file as what its first bytes say it is, whatever its name."""

import bz2
import gzip
import importlib
import lzma
import zipfile
from collections.abc import Callable, Hashable, Iterator
from contextlib import closing
from io import BytesIO
from itertools import islice
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import IO, TypeAlias

import pandas as pd

from hawkes_ppl._data.columns import Unchecked, listing
from hawkes_ppl._data.frames import Name
from hawkes_ppl._files.delimited import decode, read_text
from hawkes_ppl._files.header import (
    HEADER_LINES,
    Row,
    Sheet,
    collect,
    find_header,
    no_header_error,
    position,
)

Source: TypeAlias = str | PathLike[str] | IO[str] | IO[bytes]

UNPACKERS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    b"BZh": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
}
OTHER_WORKBOOK = "The file is a workbook, but not in the .xlsx format. Save it as .xlsx or CSV."


def read_sheet(source: Source, names: list[Name], encoding: str | None, sheet: str | None) -> Sheet:
    """The named columns of a text, Excel or Parquet file."""
    if isinstance(source, str | PathLike):
        data: str | bytes = Path(source).expanduser().read_bytes()
    elif hasattr(source, "read"):
        data = source.read()
    else:
        raise TypeError(
            f"`path` is of type {type(source).__name__}. Give a path or an open file. For a table "
            "in memory, use `Events.from_frame` or `Counts.from_frame`."
        )
    if isinstance(data, bytes):
        data = _unpacked(data)
        if data.startswith(b"PK\x03\x04"):
            return _read_workbook(data, names, sheet)
    if sheet is not None:
        raise ValueError(f"`sheet` is {sheet!r}, but the file is no workbook. Leave it out.")
    if isinstance(data, str):
        return read_text(data, names)
    if data.startswith(b"PAR1"):
        return _read_parquet(data, names)
    return read_text(decode(data, encoding), names)


def _unpacked(data: bytes) -> bytes:
    for magic, unpack in UNPACKERS.items():
        if data.startswith(magic):
            return unpack(data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(OTHER_WORKBOOK)
    if not data.startswith(b"PK\x03\x04"):
        return data
    with zipfile.ZipFile(BytesIO(data)) as archive:
        members = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
        members = [name for name in members if not name.endswith("/")]
        if "xl/workbook.xml" in members:
            return data
        if {"content.xml", "xl/workbook.bin"}.intersection(members):
            raise ValueError(OTHER_WORKBOOK)
        if len(members) != 1:
            raise ValueError(f"The archive holds {listing(members)}. Unpack the one to read.")
        return archive.read(members[0])


def _read_workbook(data: bytes, names: list[Name], sheet: str | None) -> Sheet:
    openpyxl = _extra("openpyxl", "excel")
    with closing(openpyxl.load_workbook(BytesIO(data), read_only=True, data_only=True)) as book:
        pages = {page.title: page for page in book.worksheets}
        if sheet is not None:
            if sheet not in pages:
                raise ValueError(f"There is no sheet {sheet!r}. Choose from {listing(pages)}.")
            pages = {sheet: pages[sheet]}
        tops = {title: list(islice(_cells(page), HEADER_LINES)) for title, page in pages.items()}
        found = {title: row for title, top in tops.items() if (row := find_header(top, names))}
        if not found:
            raise no_header_error([row for top in tops.values() for row in top], names)
        if len(found) > 1:
            raise ValueError(f"The sheets {listing(found)} all have the columns. Give `sheet`.")
        title, header = found.popitem()
        return collect(_cells(pages[title]), header, names, None)


def _cells(page: Unchecked) -> Iterator[Row]:
    page.reset_dimensions()  # Some programs state a wrong size, which would cut rows off.
    return enumerate(map(list, page.iter_rows(values_only=True)), 1)


def _read_parquet(data: bytes, names: list[Name]) -> Sheet:
    file = _extra("pyarrow.parquet", "parquet").ParquetFile(BytesIO(data))
    header = file.schema_arrow.names
    stored = {name: header[position(header, argument, name)] for argument, name in names}
    table = file.read(list(dict.fromkeys(stored.values())))
    columns: dict[Hashable, pd.Series] = {name: table[x].to_pandas() for name, x in stored.items()}
    return Sheet(columns)


def _extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"Reading {extra.title()} files needs {module.partition('.')[0]}. Install it with "
            f'`pip install "hawkes-ppl[{extra}]"`.'
        ) from error
