"""Opening a file as what its first bytes say it is, whatever its name."""

from os import PathLike
from pathlib import Path
from typing import IO, TypeAlias

import pyarrow as pa

from hawkes_ppl._files.layout.archives import ZIP, naming_damage, unpacked
from hawkes_ppl._files.layout.delimited import read_text
from hawkes_ppl._files.layout.encodings import as_utf8
from hawkes_ppl._files.layout.header import LABELS, Wanted, layout_of_titles
from hawkes_ppl._files.layout.sheets import Sheet, needed_places, sheet_of
from hawkes_ppl._files.layout.workbooks import read_workbook
from hawkes_ppl._files.values.cells import Arrow, trimmed

Source: TypeAlias = str | PathLike[str] | IO[str] | IO[bytes]


def read_sheet(source: Source, wanted: Wanted, encoding: str | None, sheet: str | None) -> Sheet:
    """The wanted columns of a text, Excel or Parquet file."""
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
        data = unpacked(data)
        if data.startswith(ZIP):
            return read_workbook(data, wanted, sheet)
    if sheet is not None:
        raise ValueError(f"`sheet` is {sheet!r}, but the file is no workbook. Leave it out.")
    if isinstance(data, bytes) and data.startswith(b"PAR1"):
        return _read_parquet(data, wanted)
    return read_text(as_utf8(data, encoding), wanted)


def _read_parquet(data: bytes, wanted: Wanted) -> Sheet:
    from pyarrow.parquet import ParquetFile

    with naming_damage("Parquet file", pa.ArrowInvalid):
        file = ParquetFile(pa.BufferReader(data))
    layout = layout_of_titles(file.schema_arrow.names, wanted)
    titles = {i: layout.titles[i] for i in needed_places(layout)}
    with naming_damage("Parquet file", pa.ArrowInvalid):
        table = file.read(list(dict.fromkeys(titles.values())))
    labels = {i for (argument, _), i in layout.places.items() if argument in LABELS}
    columns = {i: table[x] if i in labels else _plain(table[x]) for i, x in titles.items()}
    return sheet_of(layout, columns)


def _plain(values: Arrow) -> Arrow:
    """As numbers, dates, durations or text."""
    if pa.types.is_dictionary(values.type):
        values = values.cast(values.type.value_type)
    if getattr(values.type, "extension_name", None) == "pandas.period":
        return pa.chunked_array([pa.array(values.to_pandas().dt.start_time)])
    if pa.types.is_decimal(values.type) or "string" in str(values.type):
        return trimmed(values.cast(pa.string()))
    return values
