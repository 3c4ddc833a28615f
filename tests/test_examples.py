"""Every example runs, with few draws, and ends in a picture."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from stan_side.toolchain import require_cmdstan

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.stem)
def test_example(script, tmp_path, monkeypatch):
    if "hp.stan" in script.read_text():
        require_cmdstan()
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    runpy.run_path(str(script))["main"](draws=100)
    plt.close("all")
    assert plt.imread(tmp_path / f"{script.stem}.png").std() > 0
