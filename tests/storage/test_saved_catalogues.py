"""Laws of marks and detections in saved results."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from storage.saving import assert_same_data, assert_survives

import hawkes_ppl as hp
from hawkes_ppl._analysis.ensemble import draws_of
from hawkes_ppl.detection import BlindTime, Threshold

STORED = Path(__file__).with_name("format_6.nc")  # Never write it again.
EVENTS = hp.Events(
    ["2020-01-02", "2020-01-03"], marks=[6.0, 3.1], start="2020-01-01", end="2020-01-05"
)
PROCESS = hp.Process(
    1.0,
    0.2,
    hp.kernels.Exponential(1.0),
    marks=hp.impacts.GutenbergRichter(1.1, 2.5, step=0.1),
    detection=Threshold(1.0, 6.0, slope=0.8),
)


def two_draws():
    draws = draws_of(hp.posterior(PROCESS, EVENTS))
    template, values = draws.template.replace(marks_b=None), {"marks_b": np.array([[0.9, 1.1]])}
    return hp.Posterior(draws._replace(template=template, values=values), 1)


@pytest.mark.parametrize(
    "parts",
    [
        {},
        {"detection": Threshold("2020-01-02", 6.0)},
        {"detection": BlindTime("90s")},
        {"marks": hp.extremes.Excesses(0.1, 1.0, 0.2), "detection": None},
    ],
    ids=str,
)
def test_all_of_it_survives(parts):
    process = replace(PROCESS, **parts)
    assert assert_survives(hp.posterior(process, EVENTS)).score(EVENTS) == process.loglik(EVENTS)
    assert pickle.loads(pickle.dumps(process)) == process


def test_a_file_of_format_6_opens():
    post = hp.read_posterior(STORED)
    assert_same_data(post.data, EVENTS)
    assert post[1] == two_draws()[1]
    assert post[1].loglik(EVENTS) == pytest.approx(PROCESS.loglik(EVENTS))
