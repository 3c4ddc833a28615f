"""Text in any encoding as UTF-8, with one kind of line end."""

import codecs

from hawkes_ppl._files.values.cells import NAME_ENCODING

# The mark of UTF-32 LE begins with that of UTF-16 LE.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def as_utf8(data: bytes | str, encoding: str | None) -> bytes:
    """Without an `encoding`, what cannot be decoded is marked, and matters only if it is used."""
    if isinstance(data, bytes) and (encoding or not data.isascii() or b"\0" in data[:200]):
        data = _decoded(data, encoding)
    if isinstance(data, str):
        data = data.replace("\ufeff", "").encode(errors="replace")
    if b"\0" in data:
        raise ValueError(
            "The file has NUL bytes, so it is damaged, or neither text nor .xlsx nor Parquet. Save "
            "it again as one of those."
        )
    if b"\r" in data:
        # Python's `csv` on Windows doubles the return.
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.removesuffix(b"\x1a")
    return data if data.endswith(b"\n") else data + b"\n"


def _decoded(data: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is not None and marked is None:
        try:
            return data.decode(encoding)
        except (LookupError, UnicodeError) as error:
            raise ValueError(f"`encoding` is {encoding!r}: {error}. {NAME_ENCODING}") from None
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if marked is None and 4 * max(even, odd) > len(data[:200]):
        marked = "utf-16-le" if odd > even else "utf-16-be"
    return data.decode(marked or "utf-8", errors="replace")
