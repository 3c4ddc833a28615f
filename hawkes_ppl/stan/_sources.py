"""Where the Stan files are, and a program with its includes written out."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

_INSTALLED = Path(__file__).parent / "files"
ROOT = _INSTALLED if _INSTALLED.is_dir() else Path(__file__).parents[2] / "stan"

# Comments and strings are matched too, so that an include inside them is passed over.
_INCLUDE = re.compile(
    r"""//[^\n]*|/\*.*?\*/|"[^"\n]*"|\#include\s+(?:["'<]([^"'>\n]+)["'>]|(\S+))""", re.DOTALL
)


def include_path() -> Path:
    """The folder of our Stan functions, for the `include-paths` of any Stan interface.

    It also holds `hawkes_analytic.hpp`, the header for programs that include
    `hawkes_fast.stan`.
    """
    return ROOT / "functions"


def headers() -> dict[str, str]:
    """The text of each C++ file, by its path within `include_path`."""
    folder = include_path()
    paths = sorted(folder.rglob("*.hpp"))
    return {path.relative_to(folder).as_posix(): path.read_text("utf-8") for path in paths}


def locate(name: str | Path) -> Path:
    """The file of a ready model, or of the user's own program."""
    ready = {path.stem: path for path in sorted((ROOT / "models").glob("*.stan"))}
    if isinstance(name, str) and name in ready:
        return ready[name]
    if Path(name).suffix != ".stan" or not Path(name).is_file():
        raise ValueError(f"{str(name)!r} is neither a .stan file nor one of {list(ready)}.")
    return Path(name)


def ready_code(name: str) -> str:
    """A ready model with its parts written out, so that it includes only our functions."""
    file = locate(name)

    def part(match: re.Match[str]) -> str:
        return textwrap.indent((file.parent / "parts" / match[2]).read_text("utf-8"), match[1])

    return re.sub(r"(?m)^( *)#include parts/(\S+)\n", part, file.read_text("utf-8"))


def expand(
    code: str, folders: Sequence[Path], swaps: Mapping[str, str], within: tuple[Path, ...]
) -> str:
    """The code with each include replaced by its file, or by the file that `swaps` names.

    `within` ends with the code's own file.
    """

    def include(match: re.Match[str]) -> str:
        name = match[1] or match[2]
        if name is None:
            return match[0]
        paths = (folder / swaps.get(name, name) for folder in folders)
        found = next((path for path in paths if path.is_file()), None)
        if found is None or found in within:
            problem = "includes itself" if found else f"is not in {list(map(str, folders))}"
            raise ValueError(f"{within[-1]} includes {name}, which {problem}.")
        return expand(found.read_text("utf-8"), folders, swaps, (*within, found))

    return _INCLUDE.sub(include, code)
