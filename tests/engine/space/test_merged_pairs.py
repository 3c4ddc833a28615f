"""Merged pairs, against the exact sum."""

from dataclasses import replace

import located_twin
import numpy as np
import pytest
from located_twin import NOTCHED
from numpy.testing import assert_allclose

import hawkes_ppl as hp
from hawkes_ppl import impacts, kernels, spreads
from hawkes_ppl._analysis.ensemble import draws_of
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._engine.space import scene
from hawkes_ppl._model import evaluator_of, merging

ETAS = hp.Process(
    0.5,
    0.4,
    kernels.PowerLaw(0.05, 0.3),
    impacts.Exponential(0.8),
    marks=impacts.GutenbergRichter(1.0, 0.0, 3.0),
    spread=spreads.PowerLaw(0.1, 0.7, 0.8),
)
PARTS = {
    "ETAS": {},
    "threshold": {"detection": hp.detection.Threshold([100, 900], [7.0, 7.0])},
    "modulation": {"modulation": hp.baselines.Piecewise([0, 400, 900, 1500], [0.8, 1.2, 1.0])},
    "types": {"branching": [[0.3, 0.2], [0.0, 0.3]], "baseline": [0.3, 0.2]},
    "mixture": {"kernel": kernels.Mixture([kernels.Gamma(2.0, 1.0), ETAS.kernel], [0.3, 0.7])},
    "Gaussian": {"spread": spreads.Gaussian(0.3, 0.8)},
}


def merged(process, events, asked=True):
    exact = evaluator_of(process, events)
    return exact, exact._replace(data=merging.merged_around(exact, asked))


def at(evaluator, theta):
    return evaluator._replace(theta=frozen(theta)).loglik_and_grad()


@pytest.mark.parametrize("parts", PARTS.values(), ids=PARTS)
def test_they_are_exact_at_the_reference_and_near_it_have_their_own_gradient(parts):
    process = replace(ETAS, **parts)
    events = process.simulate([1500, 700], region=NOTCHED, seed=1)
    exact, rough = merged(process, events)
    assert scene.unpacked(rough.data.scene)[scene.PAIRS].size / 2 < 60 * len(events)
    for found, expected in zip(rough.loglik_and_grad(), exact.loglik_and_grad(), strict=True):
        assert_allclose(found, expected, rtol=1e-9, atol=1e-8)
    assert_allclose(rough.sequence_terms(), exact.sequence_terms(), rtol=1e-14)
    moves = np.random.default_rng(1).normal(0, 0.05, exact.theta.size)
    moves *= exact.loglik_and_grad()[1] != 0
    if "kernel" in parts:
        moves[np.isin(exact.theta, [0.3, 0.7])] = 0
    theta = np.where(moves, exact.theta * np.exp(moves) + 0.01 * (exact.theta == 0), exact.theta)
    value, slopes = at(rough, theta)
    assert 0 < abs(value - at(exact, theta)[0]) < 0.03
    step = np.where(moves, 1e-5 * theta, 0)
    rise = at(rough, theta + step)[0] - at(rough, theta - step)[0]
    assert 2 * slopes[moves != 0] @ step[moves != 0] == pytest.approx(rise, rel=1e-5)


def test_by_default_only_large_data_with_heavy_tails_has_them():
    few, many = (ETAS.simulate(end, region=NOTCHED, seed=1) for end in (500, 4000))
    light = replace(ETAS, kernel=kernels.Exponential(2.0))
    cases = (ETAS, few, None), (light, many, None), (ETAS, many, False), (ETAS, many, None)
    assert [merging.is_merged(merged(*x)[1].data) for x in cases] == [False, False, False, True]


def test_their_error_across_the_jma_posterior(reference_data):
    events, published, unknown = located_twin.jma(reference_data)
    fit = hp.fit(events, unknown)
    assert "merged pairs" in repr(fit)
    assert fit.params == pytest.approx(published.params, rel=1e-4)
    assert fit.loglik == pytest.approx(fit.process.loglik(events), abs=1e-7)
    post = hp.posterior(fit, seed=1)
    exact, rough = merged(fit.process, events, None)
    thetas = (
        evaluator_of(draws_of(post).process(i), events).theta for i in range(0, len(post), 25)
    )
    errors = [at(rough, theta)[0] - at(exact, theta)[0] for theta in thetas]
    assert 0 < np.std(errors) < 0.02
    assert 0 < post.merge_error < 0.02
    assert "merged pairs with error" in repr(post)
