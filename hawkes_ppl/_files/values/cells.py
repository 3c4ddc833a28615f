"""One column of a file, as Arrow holds it."""

import unicodedata
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hawkes_ppl._data.columns import Column, Unchecked
from hawkes_ppl._data.table import Mask

Arrow: TypeAlias = Unchecked  # An array, maybe in chunks.

UNDECODED = "\ufffd"
NAME_ENCODING = (
    "Give the file's `encoding`, such as 'cp1252' (Western Europe), 'cp1251' (Cyrillic), "
    "'cp932' (Japanese) or 'gb18030' (Chinese)."
)


@dataclass(frozen=True)
class Cells:
    """Text is trimmed, and null if empty. Only Parquet and durations come as anything else."""

    argument: str
    values: Arrow
    title: str = ""
    separator: str | None = None
    typed: Mask | None = None  # In a workbook: the cells that were numbers or dates, and no text.

    def __len__(self) -> int:
        return len(self.values)

    @property
    def is_text(self) -> bool:
        return pa.types.is_string(self.values.type) or pa.types.is_large_string(self.values.type)

    @property
    def first(self) -> str:
        return str(self.values[0].as_py())

    def with_values(self, values: Arrow) -> Self:
        return replace(self, values=values)

    def as_text(self) -> Self:
        return self if self.is_text else self.with_values(self.values.cast(pa.string()))

    def plain_text(self) -> Arrow:
        """`plain` of each cell."""
        odd = matches(self.values, "[^ -~]|  ")
        if not odd.any():
            return self.values
        texts = self.values.to_numpy(zero_copy_only=False).copy()
        texts[odd] = [plain(text) for text in texts[odd]]
        return pa.array(texts, pa.string())

    def error(self, row: int, problem: str) -> ValueError:
        value = np.array([self.values[int(row)].as_py()], object)
        return Column(self.argument, value, rows=np.array([row])).error(0, problem)

    def require(self, good: Mask, problem: str) -> None:
        if not np.all(good):
            raise self.error(int(np.argmin(good)), problem)

    def require_present(self) -> None:
        if self.values.null_count:
            self.require(mask(self.values.is_valid()), "is missing. Fill it in or leave it out.")


def mask(flags: Arrow) -> Mask:
    """Null is false."""
    return np.array(flags.fill_null(False).to_numpy(zero_copy_only=False))


def matches(texts: Arrow, pattern: str) -> Mask:
    return mask(pc.match_substring_regex(texts, pattern))


def bytes_of(texts: Arrow) -> np.ndarray:
    """Those of all the cells of an array in one piece, without a copy."""
    _, offsets, data = texts.buffers()
    starts = np.frombuffer(offsets, np.int64 if pa.types.is_large_string(texts.type) else np.int32)
    return np.frombuffer(data or b"", np.uint8)[
        starts[texts.offset] : starts[texts.offset + len(texts)]
    ]


def trimmed(texts: Arrow) -> Arrow:
    """Null if empty."""
    is_ascii = all(bytes_of(chunk).max(initial=0) < 128 for chunk in texts.chunks)
    texts = pc.ascii_trim_whitespace(texts) if is_ascii else pc.utf8_trim_whitespace(texts)
    is_empty = pc.equal(pc.binary_length(texts), 0)
    return pc.if_else(is_empty, None, texts) if pc.any(is_empty).as_py() else texts


def converted(texts: Arrow, kind: Arrow) -> Arrow | None:
    """None unless all fit that type."""
    try:
        texts[:100].cast(kind)  # Arrow goes on after a misfit, and slowly.
        return texts.cast(kind)
    except pa.ArrowInvalid:
        return None


def in_one_piece(values: Arrow) -> Arrow:
    return values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values


def plain(text: str) -> str:
    """With single spaces, and with ASCII for other digits, spaces and the minus sign."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
        text = "".join(str(unicodedata.decimal(char, char)) for char in text)
    return " ".join(text.split())
