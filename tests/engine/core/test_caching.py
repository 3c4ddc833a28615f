"""The cache of compiled routines survives damage, and notices every change."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hawkes_ppl as hp

PROBE = """
from hawkes_ppl._engine.core.layout import f8
from hawkes_ppl._engine.core.linking import implements
from hawkes_ppl._engine.probe_constants import (
    FACTOR,
)

@implements(f8(f8))
def scaled(x):
    return FACTOR * x
"""
CODE = """
from hawkes_ppl._engine import probe
from hawkes_ppl._engine.core import linking
routine = linking.compiled(probe.scaled)
print(routine(1.0), "hit" if routine.stats.cache_hits else "miss")
"""


@pytest.fixture
def site(tmp_path):
    """A copy of the package, with a routine that takes a constant from afar."""
    ignore = shutil.ignore_patterns("__pycache__")
    engine = (
        shutil.copytree(Path(hp.__file__).parent, tmp_path / "hawkes_ppl", ignore=ignore)
        / "_engine"
    )
    (engine / "probe.py").write_text(PROBE)
    (engine / "probe_constants.py").write_text(
        "from hawkes_ppl._engine.probe_base import BASE\nFACTOR = 2 * BASE"
    )
    (engine / "probe_base.py").write_text("BASE = 1.0")
    return tmp_path


def run(site):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(site / "cache")}
    command = [sys.executable, "-B", "-c", CODE]
    return subprocess.check_output(command, cwd=site, env=environment, text=True).strip()


def test_a_changed_constant_is_a_miss(site):
    assert [run(site), run(site)] == ["2.0 miss", "2.0 hit"]
    (site / "hawkes_ppl/_engine/probe_base.py").write_text("BASE = 3.0")
    assert run(site) == "6.0 miss"


def test_a_damaged_file_is_a_miss_and_is_mended(site):
    def flipped(data):
        return (
            data[: len(data) // 2] + bytes([data[len(data) // 2] ^ 1]) + data[len(data) // 2 + 1 :]
        )

    assert run(site) == "2.0 miss"
    for suffix, damage in [
        ("nbi", lambda data: b""),
        ("nbi", lambda data: data[:-20]),
        ("nbc", lambda data: b""),
        ("nbc", lambda data: data[: len(data) // 2]),
        ("nbc", flipped),
    ]:
        [file] = (site / "cache").rglob(f"*.{suffix}")
        file.write_bytes(damage(file.read_bytes()))
        assert run(site) == "2.0 miss"
    assert run(site) == "2.0 hit"
