"""Places, spreads and backgrounds in saved results."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from storage.saving import assert_same_data, assert_survives

import hawkes_ppl as hp
from hawkes_ppl import backgrounds
from hawkes_ppl._analysis.ensemble import draws_of

STORED = Path(__file__).with_name("format_7.nc")  # Never write it again.
FRAME = pd.DataFrame({"time": [1, 2, 3], "e": [13.1, 15.0, 12.5], "n": [42.5, 42.0, 41.5]})
REGION = shapely.box(12, 41, 14, 43).difference(shapely.box(13.5, 41.2, 13.7, 41.4))
EVENTS = hp.Events.from_frame(FRAME, longitude="e", latitude="n", region=REGION, end=4)
PROCESS = hp.Process(
    1.0,
    0.2,
    hp.kernels.Exponential(1.0),
    spread=hp.spreads.PowerLaw(3.0, 0.5),
    background=backgrounds.Smoothed(FRAME[["e", "n"]], [20.0, 30.0, 40.0], [1.0, 0.5, 0.2]),
)


def two_draws():
    draws = draws_of(hp.posterior(PROCESS, EVENTS))
    template, values = (
        draws.template.replace(spread_scale=None),
        {"spread_scale": np.array([[2, 3.0]])},
    )
    return hp.Posterior(draws._replace(template=template, values=values, merge_error=0.01), 1)


@pytest.mark.parametrize(
    "background",
    [
        None,
        backgrounds.Uniform(),
        backgrounds.Grid([12, 13, 14], [41, 43], [[1.0], [2.0]]),
        backgrounds.Smoothed(
            np.random.default_rng(1).normal((13, 42), 1, (5000, 2)), least_width=9
        ),
    ],
    ids=lambda x: type(x).__name__,
)
def test_all_of_it_survives(background):
    process = replace(PROCESS, background=background)
    post = assert_survives(hp.posterior(process, EVENTS))
    assert post.score(EVENTS) == process.loglik(EVENTS)
    forecast = post.forecast(1, draws=3, seed=1)
    assert pickle.loads(pickle.dumps(forecast)).gridded(0.5).equals(forecast.gridded(0.5))


@pytest.mark.parametrize("region", [None, [(0, 0), (20, 0), (0, 200)]], ids=str)
def test_plain_places_survive_without_a_spread(region):
    events = hp.Events.from_frame(FRAME, x="e", y="n", region=region, end=4)
    assert_survives(hp.posterior(replace(PROCESS, spread=None, background=None), events))


def test_a_file_of_format_7_opens():
    post = hp.read_posterior(STORED)
    assert_same_data(post.data, EVENTS)
    assert (post[1], post.merge_error) == (two_draws()[1], 0.01)
    assert post[1].loglik(EVENTS) == pytest.approx(PROCESS.loglik(EVENTS))
