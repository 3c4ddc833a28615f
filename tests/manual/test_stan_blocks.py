"""The Stan blocks of the manual build, take `hp.stan.data`, and give Python's likelihood."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from stan_side.results import log_density
from stan_side.toolchain import require_cmdstan

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential, Gamma

BLOCKS = {
    f"{page.stem}-{i}": block
    for page in sorted((Path(__file__).parents[2] / "docs").glob("*.md"))
    for i, block in enumerate(re.findall(r"(?ms)^```stan\n(.*?)^```", page.read_text()))
}
PLAIN = {"baseline": 0.5, "branching": 0.4, "rate": 2.0}
EXPONENTIAL = hp.Process(0.5, 0.4, Exponential(2.0))
EVENTS = EXPONENTIAL.simulate(60, marks=[0.0, 1.0], seed=1)


def plain():
    return hp.stan.data(later := EVENTS.window(9, 60)), PLAIN, EXPONENTIAL.loglik(later)


def seasonal():
    weeks, events = hp.baselines.Periodic(0.5, 0.3, 7, 1.0), EVENTS.window(9, 60)
    process = hp.Process(weeks, 0.4, Gamma(3.0, 2.0), hp.impacts.Exponential(0.2))
    point = PLAIN | {"level": 0.5, "amplitude": 0.3, "phase": 1.0, "shape": 3.0, "slope": 0.2}
    return hp.stan.data(events), point, process.loglik(events)


def latent():
    """With one event in each bin, a `z` of 0 puts it in the middle."""
    value = EXPONENTIAL.loglik(hp.Events([1, 5], end=6))
    value += 2 * (stats.logistic.logpdf(0) + np.log(2))
    return hp.stan.data(hp.Counts([1, 0, 1], [0, 2, 4, 6])), PLAIN | {"z": [0, 0]}, value


def for_r():
    value = hp.Process(0.5, 0.4, Gamma(3.0, 2.0)).loglik(EVENTS)
    value += stats.lognorm.logpdf([0.5, 0.4, 3.0, 2.0], 1).sum()
    return hp.stan.data(EVENTS) | {"end": 60}, PLAIN | {"shape": 3.0}, value


CLAIMS = {
    "r-0": for_r,
    "stan_functions-0": plain,
    "stan_functions-1": seasonal,
    "stan_functions-2": latent,
}


@pytest.mark.parametrize("name", BLOCKS)
def test_block(name, tmp_path):
    require_cmdstan()
    (program := tmp_path / "block.stan").write_text(BLOCKS[name])
    data, point, value = CLAIMS[name]()
    assert log_density(hp.stan.model(program), data, point)[0] == pytest.approx(value, rel=1e-9)


def test_every_function_that_the_manual_names_exists():
    pages = (Path(__file__).parents[2] / "docs").glob("*.md")
    named = {x for page in pages for x in re.findall(r"`(hawkes_(?!ppl)\w+)[`(]", page.read_text())}
    code = "".join(file.read_text() for file in hp.stan.include_path().glob("*.stan"))
    assert named <= set(re.findall(r"(?m)^\S.* (hawkes_\w+)\(", code))
