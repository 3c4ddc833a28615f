"""Compressed files, unpacked no further than a limit."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BytesIO

import pyarrow as pa

from hawkes_ppl._data.columns import Unchecked, listing

ZIP = b"PK\x03\x04"
# Real tables pack to a fifth or a thirtieth of their size.
ANY_FILE_UNPACKS_TO, MOST_TIMES_PACKED, MOST_UNPACKED = 250_000_000, 100, 4_000_000_000

_OPENERS: dict[bytes, Callable[[BytesIO], Unchecked]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
}
_OTHER_WORKBOOK = "The file is a workbook, but not in the .xlsx format. Save it as .xlsx or CSV."
_PIECE = 2**24


@contextmanager
def naming_damage(kind: str, *errors: type[Exception]) -> Iterator[None]:
    """Our own error for those with which libraries meet a file that is cut short."""
    errors += EOFError, OSError, lzma.LZMAError, zipfile.BadZipFile, zlib.error
    try:
        yield
    except errors as error:
        raise ValueError(
            f"The {kind} is cut short or damaged ({error}). Download or save it again."
        ) from None


def unpacked(data: bytes) -> bytes:
    """A workbook stays the archive that it is."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(_OTHER_WORKBOOK)
    if data.startswith(ZIP):
        with naming_damage("archive or workbook"), zipfile.ZipFile(BytesIO(data)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()), len(data))
            return data if "xl/workbook.xml" in archive.namelist() else _only_member(archive)
    opener = next((x for magic, x in _OPENERS.items() if data.startswith(magic)), None)
    if opener is None:
        return data
    with naming_damage("compressed file"), opener(BytesIO(data)) as file, BytesIO() as whole:
        while whole.write(file.read(_PIECE)):
            check_size(whole.tell(), len(data))
        return whole.getvalue()


def check_size(size: int, packed: int) -> None:
    limit = min(max(ANY_FILE_UNPACKS_TO, MOST_TIMES_PACKED * packed), MOST_UNPACKED)
    if size > limit:
        raise ValueError(
            f"The file unpacks to more than {limit / 1e6:,.0f} MB, which is the limit for one of "
            f"{packed / 1e6:.3g} MB. If it is really so large, unpack it or save it as CSV: plain "
            "text has no limit."
        )


def _only_member(archive: zipfile.ZipFile) -> bytes:
    members = [x for x in archive.namelist() if not (x.startswith("__MACOSX/") or x.endswith("/"))]
    if {"content.xml", "xl/workbook.bin"}.intersection(members):
        raise ValueError(_OTHER_WORKBOOK)
    if len(members) != 1:
        raise ValueError(f"The archive holds {listing(members)}. Unpack the one to read.")
    try:
        return archive.read(members[0])
    except RuntimeError as error:  # A password, or a rare method.
        raise ValueError(f"The archive cannot be opened ({error}). Unpack it first.") from None
