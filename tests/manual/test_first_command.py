"""`examples/run` keeps pip's output out of sight, unless the install fails."""

import os
import subprocess
from pathlib import Path

import pytest

RUN = Path(__file__).parents[2] / "examples" / "run"
PYTHON = """#!/bin/sh
[ "$2" = pip ] || { echo results; exit 0; }
echo "pip's warning" >&2
exit $PIP_STATUS
"""


@pytest.fixture
def run(tmp_path):
    """Run it in an environment whose Python is a stub."""
    folder = tmp_path / "bin"
    folder.mkdir()
    (folder / "activate").write_text(f'PATH="{folder}:$PATH"')
    (folder / "python").write_text(PYTHON)
    (folder / "python").chmod(0o755)

    def run(*arguments, pip_status=0):
        env = os.environ | {"VENV": str(tmp_path), "PIP_STATUS": str(pip_status)}
        return subprocess.run(["bash", RUN, *arguments], env=env, capture_output=True, text=True)

    return run


def test_pip_is_silent_if_it_succeeds(run, tmp_path):
    result = run()
    assert (result.returncode, result.stdout) == (0, "results\n")
    assert "pip's warning" not in result.stderr
    assert "pip's warning" in (tmp_path / "pip.log").read_text()


def test_a_failed_install_shows_its_log_and_is_tried_again(run):
    result = run(pip_status=1)
    assert (result.returncode, result.stdout) == (1, "")
    assert "pip's warning" in result.stderr
    assert "Installing" in run().stderr
    assert "Installing" not in run().stderr


def test_an_unknown_name_lists_the_examples(run):
    result = run("nothing")
    assert result.returncode == 2
    assert "ridgecrest" in result.stderr
