"""Stan for the tests: the user's CmdStan, or else conda-forge's, or else a stand-in."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

CONDA_PACKAGE = "cmdstan=2.39"
# GCC takes a precompiled header only if it comes first, before any user header.
PRECOMPILED = """PRECOMPILED_HEADERS=true
CXXFLAGS_PROGRAM+=-include stan/src/stan/model/model_header.hpp
"""


class StanUnavailableError(RuntimeError):
    """There is no CmdStan, and none can be set up on this machine."""


def from_conda_forge(conda, cache):
    """Install CmdStan with its compiler, so that it works without activating the environment."""
    prefix = cache / CONDA_PACKAGE.replace("=", "-")
    folder, done = prefix / "bin" / "cmdstan", prefix / ".complete"
    if not done.exists():
        shutil.rmtree(prefix, ignore_errors=True)
        create = "create --yes --quiet --override-channels --channel conda-forge --prefix"
        subprocess.run([conda, *create.split(), prefix, CONDA_PACKAGE], check=True)
        ask = [conda, "run", "--prefix", prefix, "sh", "-c", 'command -v "$CXX"']
        compiler = subprocess.check_output(ask, text=True).strip()
        with (folder / "make" / "local").open("a") as local:
            local.write(f"\nCXX={compiler}\n{PRECOMPILED}")
        subprocess.run(["make", "-s", "-C", folder, "examples/bernoulli/bernoulli"], check=True)
        done.touch()
    return folder


def stand_in(cache):
    command = ["bash", Path(__file__).parent / "standin" / "build.sh", cache / "standin"]
    subprocess.run(command, env={**os.environ, "PYTHON": sys.executable}, check=True)
    return cache / "standin"


def set_up(cache):
    conda = next(filter(None, map(shutil.which, ["micromamba", "mamba", "conda"])), None)
    if sys.platform == "linux" and shutil.which("make"):
        if conda:
            return from_conda_forge(conda, cache)
        if platform.machine() == "x86_64" and shutil.which("g++"):
            return stand_in(cache)
    raise StanUnavailableError(
        "CmdStan was not found. Install it with `python -m cmdstanpy.install_cmdstan`"
    )


def ensure_cmdstan():
    """The folder of CmdStan. If cmdstanpy finds none, set one up in the cache and set CMDSTAN."""
    try:
        import cmdstanpy
        import filelock
        import platformdirs
    except ImportError as error:
        raise StanUnavailableError(f"{error}: pip install '.[stan]'") from error
    try:
        return Path(cmdstanpy.cmdstan_path())
    except ValueError:
        cache = platformdirs.user_cache_path("hawkes_ppl", ensure_exists=True)
    with filelock.FileLock(cache / "toolchain.lock"):
        folder = set_up(cache)
    os.environ["CMDSTAN"] = str(folder)
    return folder


def require_cmdstan():
    """`ensure_cmdstan` for a test: without Stan it skips, or in CI fails."""
    try:
        return ensure_cmdstan()
    except StanUnavailableError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))
