"""Numbers as people write them: with a decimal point or comma, and digits in groups."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hawkes_ppl._data.table import Floats, Mask
from hawkes_ppl._files.values.cells import Arrow, Cells, converted, mask, matches, plain

_GROUPING = {".": "[, '\u2019]", ",": "[. '\u2019]"}
_NUMERALS = {
    mark: rf"^[-+]?((\d+|[1-9]\d{{0,2}}({group}\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
    r"([eE][-+]?\d+)?$"
    for mark, group in _GROUPING.items()
}
_EITHER = re.compile("|".join(_NUMERALS.values()))


def is_numeral(text: str) -> bool:
    return _EITHER.match(plain(text)) is not None


def read_numerals(cells: Cells, decimal: str | None, keep_text: bool = False) -> np.ndarray:
    """The cells as numbers, with one decimal mark for all, and NaN for empty ones.

    With `keep_text`, a cell that is no number stays as it is, and is not yet an error.
    """
    if not cells.is_text:
        return cells.values.to_numpy(zero_copy_only=False)
    if (numbers := _read_by_arrow(cells, decimal)) is not None:
        return numbers.to_numpy(zero_copy_only=False)

    texts, empty = cells.plain_text(), mask(cells.values.is_null())
    fits = {mark: matches(texts, pattern) for mark, pattern in _NUMERALS.items()}
    is_text = ~(fits["."] | fits[","] | empty)
    if not keep_text:
        cells.require(~is_text, "is not a number. Correct it, or remove the row.")
    typed = fits["."] & (False if cells.typed is None else cells.typed)
    written = ~(is_text | empty | typed)
    marks = [mark for mark in decimal or ".," if fits[mark][written].all()]
    if not marks:
        row = max(int(np.argmax(written & ~fits[mark])) for mark in decimal or ".,")
        problem = f"than decimal={decimal!r}." if decimal else "than the rest."
        raise cells.error(row, f"has another decimal mark {problem} Use one for all.")
    numbers, *others = (_floats(texts, written, mark) for mark in marks)
    for comma in others:
        unclear = written & (numbers != comma) & (matches(texts, ",") | (cells.separator == ";"))
        for row in np.flatnonzero(unclear)[:1]:
            raise cells.error(
                row,
                f'is {numbers[row]} with decimal="." and {comma[row]} with decimal=",". Pass one.',
            )
    numbers = np.where(typed, _floats(texts, typed, "."), numbers)
    if is_text.any():
        return np.where(is_text, cells.values.to_numpy(zero_copy_only=False), numbers)
    return numbers


def _read_by_arrow(cells: Cells, decimal: str | None) -> Arrow | None:
    """Numbers without groups of digits, if the first ones leave no doubt of the decimal mark."""
    if (integers := converted(cells.values, pa.int64())) is not None:
        return integers
    top = cells.values[:100].drop_null()
    marks = decimal or "".join(x for x, form in _NUMERALS.items() if matches(top, form).all())
    # Where semicolons separate, 1.234 may well be a whole number.
    if marks == "." or (decimal is None and marks != "," and cells.separator != ";"):
        return converted(cells.values, pa.float64())
    if marks == "," and not pc.any(pc.match_substring(cells.values, ".")).as_py():
        return converted(pc.replace_substring(cells.values, ",", "."), pa.float64())
    return None


def _floats(texts: Arrow, rows: Mask, mark: str) -> Floats:
    """NaN in the other rows."""
    digits = pc.replace_substring_regex(texts.filter(rows), rf"^\+|{_GROUPING[mark]}", "")
    numbers = np.full(rows.size, np.nan)
    numbers[rows] = pc.replace_substring(digits, ",", ".").cast(pa.float64())
    return numbers
