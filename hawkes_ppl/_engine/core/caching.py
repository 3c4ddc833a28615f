"""Keep compiled routines on disk, under keys that cover every source that they depend on."""

import contextlib
import functools
import hashlib
import pickle
import re
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

PACKAGE = __name__.partition(".")[0]
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rf"^\s*(?:from|import) ({PACKAGE}[\w.]*)(?: import (\([^)]*|.*))?", re.M)
# Read now, so that an upgrade under a running program cannot file old code under new keys.
_SOURCES = {
    ".".join([PACKAGE, *path.relative_to(_ROOT).with_suffix("").parts]).removesuffix(
        ".__init__"
    ): path.read_text("utf-8")
    for path in _ROOT.rglob("*.py")
}


@functools.cache
def _imported_by(module: str) -> set[str]:
    """By its text, since a constant does not know which module it came from."""
    found: set[str] = set()
    for origin, names in _IMPORT.findall(_SOURCES[module]):
        members = {f"{origin}.{name}" for name in re.findall(r"\w+", names)}
        modules = members & _SOURCES.keys()
        found |= modules if members and modules == members else modules | {origin}
    return found & _SOURCES.keys()


@functools.cache
def source_digest(module: str) -> str:
    """A hash of a module of ours, and of all that it imports from this package, at any remove."""
    seen, queue = {module}, [module]
    while queue:
        queue += (new := _imported_by(queue.pop()) - seen)
        seen |= new
    return hashlib.sha256("".join(_SOURCES[name] for name in sorted(seen)).encode()).hexdigest()


def _checksum(key: Any, code: bytes) -> bytes:
    return hashlib.sha256(repr(key).encode() + code).digest()


class _CheckedFiles(IndexDataCacheFile):
    """A file that is cut, altered or meant for another key is a miss, and is written again."""

    def _load_index(self) -> dict[Any, str]:
        with contextlib.suppress(Exception):  # Damaged bytes can make pickle raise anything.
            return dict(super()._load_index())
        return {}

    def load(self, key: Any) -> Any:
        with contextlib.suppress(Exception):
            code, checksum = super().load(key)
            if checksum == _checksum(key, code):
                return pickle.loads(code)
        return None

    def save(self, key: Any, data: Any) -> None:
        code = self._dump(data)
        with contextlib.suppress(OSError):  # A full disk costs only the next compilation.
            super().save(key, (code, _checksum(key, code)))


class RoutineCache(FunctionCache):
    """Numba's cache, which by itself notices neither damage nor a change in another file."""

    def __init__(self, routine: Any) -> None:
        super().__init__(routine)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        digest = source_digest(self._py_func.__module__)
        return sig, codegen.magic_tuple(), digest, bool(numba.config.BOUNDSCHECK)
