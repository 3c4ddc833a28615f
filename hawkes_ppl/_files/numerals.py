"""Numbers as people write them: with a decimal point or comma, and digits in groups."""

import re
import unicodedata
from contextlib import suppress
from numbers import Number

import numpy as np

from hawkes_ppl._data.columns import Column

NUMERALS = {
    mark: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}([{group} '\u2019]\d{{3}})+|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?([eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
GROUPING = {mark: str.maketrans(mark, ".", f"{group} '\u2019") for mark, group in (".,", ",.")}


def is_numeral(cell: object) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, Number)
    return any(pattern.fullmatch(_plain(cell)) for pattern in NUMERALS.values())


def read_numerals(column: Column, decimal: str | None, separator: str | None) -> np.ndarray:
    """The cells as numbers, with one decimal mark for all. Empty cells stay missing."""
    cells = column.values
    if cells.dtype != object:
        return cells
    written = np.array([isinstance(cell, str) for cell in cells], bool)
    # Where semicolons separate, 1.234 may well be a whole number.
    if written.all() and (decimal == "." or (decimal is None and separator != ";")):
        for dtype in np.int64, np.float64:
            with suppress(ValueError, OverflowError):
                return cells.astype(dtype)

    texts = {int(row): _plain(cells[row]) for row in np.flatnonzero(written)}
    readings, misfits = {}, {}
    for mark in decimal or ".,":
        misfit = next((i for i, x in texts.items() if not NUMERALS[mark].fullmatch(x)), None)
        if misfit is None:
            readings[mark] = [_value(text.translate(GROUPING[mark])) for text in texts.values()]
        else:
            misfits[mark] = misfit
    if not readings:
        row = max(misfits.values())
        if is_numeral(cells[row]):
            raise column.error(row, "has another decimal mark than the rest. Use one for all.")
        raise column.error(row, "is not a number. Correct it, or remove the row.")
    if len(readings) == 2:
        for row, point, comma in zip(texts, readings["."], readings[","], strict=True):
            if point != comma and (separator == ";" or "," in texts[row]):
                raise column.error(
                    row, f'is {point} with decimal="." and {comma} with decimal=",". Pass one.'
                )
    numbers = cells.copy()
    numbers[written] = next(iter(readings.values()))
    return np.array(numbers.tolist()) if set(map(type, numbers)) <= {int, float} else numbers


def _plain(text: str) -> str:
    """With ASCII for wide digits, the minus sign and the spaces that do not break."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("\u2212", "-")


def _value(text: str) -> float:
    return int(text) if len(text) < 20 and text.lstrip("+-").isdigit() else float(text)
