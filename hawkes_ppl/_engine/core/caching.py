"""Keys for compiled code on disk, which cover every source that the code depends on."""

import functools
import hashlib
import re
from pathlib import Path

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
