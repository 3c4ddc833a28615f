"""A table with a column for each date, as rows that have one count each."""

import numpy as np
import pyarrow as pa

from hawkes_ppl._files.layout.sheets import Sheet
from hawkes_ppl._files.values.cells import Cells, in_one_piece


def dates_of(sheet: Sheet) -> Sheet:
    """The header, as a column of times."""
    titles = Cells("time", pa.array([cells.title for cells in sheet.dated]))
    lines = None if sheet.lines is None else np.full(len(titles), sheet.header_line)
    return Sheet({("time", "time"): titles}, [], lines, sheet.header_line)


def counts_of(sheet: Sheet) -> Sheet:
    """The counts of each row in turn, as one column."""
    columns, n_rows = sheet.dated, sheet.n_rows
    order = np.arange(len(columns) * n_rows).reshape(len(columns), n_rows).T.ravel()
    values = pa.concat_arrays([in_one_piece(x.as_text().values) for x in columns]).take(order)
    flags = [x.typed for x in columns if x.typed is not None]
    typed = np.concatenate(flags)[order] if flags else None
    counts = Cells("count", values, "count", columns[0].separator, typed)
    lines = None if sheet.lines is None else np.repeat(sheet.lines, len(columns))
    return Sheet({("count", "count"): counts}, [], lines, sheet.header_line)
