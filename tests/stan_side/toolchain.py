"""Stan for the tests: the user's CmdStan, or else one from conda-forge or cmdstanpy's installer."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

CONDA_PACKAGE, RELEASE = "cmdstan=2.39", "2.39.0"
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


def from_installer(cache):
    """Download CmdStan, and build it with this machine's compiler."""
    import cmdstanpy

    folder = cache / f"cmdstan-{RELEASE}"
    done = folder / ".complete"
    if not (done.exists() or cmdstanpy.install_cmdstan(RELEASE, str(cache), cores=os.cpu_count())):
        raise StanUnavailableError(
            "CmdStan was not found, and cmdstanpy could not install it. Install it yourself, as "
            "with `conda install -c conda-forge cmdstan`, and set CMDSTAN to its folder"
        )
    done.touch()
    return folder


def set_up(cache):
    conda = next(filter(None, map(shutil.which, ["micromamba", "mamba", "conda"])), None)
    if conda and sys.platform == "linux" and shutil.which("make"):
        return from_conda_forge(conda, cache)
    return from_installer(cache)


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
