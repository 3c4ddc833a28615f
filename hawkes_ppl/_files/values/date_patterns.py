"""Dates in a pattern that the user gave, read by pandas."""

import re

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from hawkes_ppl._files.values.cells import Cells, matches
from hawkes_ppl._files.values.stamps import Stamps

_PACKED = re.compile(r"(%[ymdHMS]){2,}")


def with_leading_zeros(columns: list[Cells], pattern: str) -> list[Cells]:
    """A time that was kept as a number lost them, and 12345 for %H%M%S would pass for 12:34:05."""
    pieces = pattern.split(" ")
    if len(pieces) != len(columns):
        return columns
    return [
        cells.with_values(pc.utf8_lpad(cells.values, len(piece), "0"))
        if _PACKED.fullmatch(piece)
        else cells
        for cells, piece in zip(map(Cells.as_text, columns), pieces, strict=True)
    ]


def read_pattern(cells: Cells, pattern: str) -> Stamps:
    """As `strptime`, but that a week begins on its first day, and seconds may have a fraction."""
    texts, full = cells.as_text().values.to_pandas(), pattern
    if re.search("%[UVW]", pattern) and not re.search("%[aAdjuw]", pattern):
        texts = texts + (" 0" if "%U" in pattern else " 1")
        full = pattern + (" %u" if "%V" in pattern else " %w")
    if "%V" in full:
        full = full.replace("%Y", "%G")
    exact = re.sub(r"%S([.,]%f)?", "%S", full)
    dates = _parsed(texts, full)
    for other in (exact, exact.replace("%S", "%S.%f")) if "%f" not in exact else ():
        if dates.isna().any() and other != full:
            dates = dates.combine_first(_parsed(texts[dates.isna()], other))
    if dates.isna().any() and "%H" in full:
        midnights = _parsed(texts[dates.isna()], full.replace("%H", "24"))
        whole_days = midnights[midnights == midnights.dt.normalize()]
        dates = dates.combine_first(whole_days + pd.Timedelta(days=1))
    if cells.typed is not None:  # A workbook's own dates need no pattern.
        own = cells.typed & matches(cells.values, r"^\d{4}-\d\d-\d\d")
        dates = _parsed(cells.values.to_pandas()[own], "ISO8601").combine_first(dates[~own])
    fits = dates.notna().to_numpy() & ~texts.isin(["now", "today"]).to_numpy()
    cells.require(fits, f"does not fit date_format={pattern!r}. Correct either.")
    return Stamps(np.asarray(dates), "%z" in pattern)


def _parsed(texts: pd.Series, pattern: str) -> pd.Series:
    try:
        return pd.to_datetime(texts, format=pattern, errors="coerce", utc=True).dt.tz_convert(None)
    except (ValueError, re.error) as error:
        raise ValueError(f"`date_format` is no pattern for `strptime`: {error}.") from None
