"""Compile programs into a cache that belongs to the user.

A program is compiled in a temporary folder, with its includes written out. So the package
may be read-only, and its path may hold spaces, which `make` cannot take.
"""

import hashlib
import os
import shutil
import tempfile
from contextlib import nullcontext
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from hawkes_ppl._data.notices import warn
from hawkes_ppl.stan import _sources

if TYPE_CHECKING:
    from cmdstanpy import CmdStanModel

_HEADER = "hawkes_analytic.hpp"
_CHECKSUM = "sha256"
_BUILD_VARIABLES = "MAKEFLAGS", "CXX", "CXXFLAGS", "CPPFLAGS", "LDFLAGS", "STAN_THREADS"  # Of make.
_WITHOUT_HEADER = {"hawkes_fast.stan": "hawkes_fast_fallback.stan"}


def model(
    name: str | Path,
    *,
    stanc_options: dict[str, Any] | None = None,
    cpp_options: dict[str, Any] | None = None,
) -> "CmdStanModel":
    """A compiled ready model, or a compiled program of your own that includes our functions.

    Builds are cached by their sources, options, compiler flags and version of Stan, in the folder
    named by `HAWKES_PPL_CACHE` or else in your cache folder. A program that includes
    `hawkes_fast.stan` gets our C++ header. If that fails to build, it gets the same
    functions in pure Stan, with a warning.

    Parameters
    ----------
    name
        The name of a ready model, or the path of a `.stan` file.
    stanc_options, cpp_options
        As for cmdstanpy. For `reduce_sum` on threads: `cpp_options={"STAN_THREADS": True}`.
    """
    file = _sources.locate(name)
    return built(file.read_text("utf-8"), file, stanc_options, cpp_options)


def built(
    code: str,
    file: Path,
    stanc_options: dict[str, Any] | None = None,
    cpp_options: dict[str, Any] | None = None,
) -> "CmdStanModel":
    """The code, compiled as if it were in that file."""
    cmdstanpy, stanc_options = _cmdstanpy(), dict(stanc_options or {})
    extra = stanc_options.pop("include-paths", [])
    extra = str(extra).split(",") if isinstance(extra, str | Path) else extra
    folders = [file.parent, *map(Path, extra), _sources.include_path()]
    options = {"stanc_options": stanc_options, "cpp_options": dict(cpp_options or {})}
    fast, pure = (_sources.expand(code, folders, x, (file,)) for x in ({}, _WITHOUT_HEADER))
    headers = _sources.headers() if fast != pure else {}
    try:
        executable = _cached_build(file.stem, fast, headers, options)
    except ValueError as failure:
        if not headers:
            raise
        executable = _cached_build(file.stem, pure, {}, options)
        warn(
            "The C++ header of hawkes_ppl failed to build, so this model runs on the slower "
            f"pure Stan functions. The compiler ended with:\n{str(failure)[-1000:]}",
            RuntimeWarning,
        )
    return cmdstanpy.CmdStanModel(exe_file=executable)


def _cmdstanpy() -> ModuleType:
    try:
        import cmdstanpy
    except ImportError as error:
        raise ImportError("Stan needs cmdstanpy: pip install 'hawkes-ppl[stan]'") from error
    try:
        cmdstanpy.cmdstan_path()
    except ValueError as error:
        raise RuntimeError(
            f"CmdStan was not found ({error}). Install it with `python -m "
            "cmdstanpy.install_cmdstan`, or set CMDSTAN to the folder of your installation."
        ) from error
    return cmdstanpy


def _cached_build(
    name: str, program: str, headers: dict[str, str], options: dict[str, Any]
) -> Path:
    import filelock
    import platformdirs

    cmdstanpy = _cmdstanpy()
    stan = Path(cmdstanpy.cmdstan_path()).resolve()
    local = [path.read_bytes() for path in [stan / "make" / "local"] if path.exists()]
    settings = [sorted(group.items()) for group in options.values()]
    settings.append([(name, os.environ[name]) for name in _BUILD_VARIABLES if name in os.environ])
    local += [
        Path(x).read_bytes()
        for name, x in options["cpp_options"].items()
        if name.upper() == "USER_HEADER"
    ]
    toolchain = settings, str(stan), cmdstanpy.cmdstan_version(), local
    cache = Path(os.environ.get("HAWKES_PPL_CACHE") or platformdirs.user_cache_dir("hawkes_ppl"))
    folder = cache / "stan" / _key(program, headers, *toolchain)
    executable = folder / (name + ".exe" * (os.name == "nt"))
    if _is_whole(executable):
        return executable
    folder.mkdir(parents=True, exist_ok=True)
    # Builds share CmdStan's own object files, so they take turns until one has made those.
    used = folder.with_name(f"{_key(*toolchain)}.used")
    has_objects = used.exists() and any(stan.glob("src/cmdstan/main*.o"))
    turn = nullcontext() if has_objects else filelock.FileLock(folder.parent / "lock")
    with turn, filelock.FileLock(folder / "lock"), tempfile.TemporaryDirectory() as work:
        if not _is_whole(executable):
            source = Path(work, "program.stan")
            source.write_text(program, "utf-8")
            shutil.copy(source, folder)  # Stan's messages count the lines of this file.
            for path, text in headers.items():
                Path(work, path).parent.mkdir(exist_ok=True)
                Path(work, path).write_text(text, "utf-8")
            binary = cmdstanpy.compile_stan_file(
                source,
                user_header=Path(work, _HEADER) if headers else None,
                **{group: dict(values) for group, values in options.items()},
            )
            Path(shutil.copy(binary, folder / "incomplete")).replace(executable)
            (folder / _CHECKSUM).write_bytes(_checksum(executable))
            used.touch()
    return executable


def _key(*values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:24]


def _checksum(file: Path) -> bytes:
    return hashlib.sha256(file.read_bytes()).digest()


def _is_whole(executable: Path) -> bool:
    """Whether it is there as it was built, and may still be run."""
    try:
        unchanged = executable.with_name(_CHECKSUM).read_bytes() == _checksum(executable)
    except OSError:
        return False
    return unchanged and os.access(executable, os.X_OK)
