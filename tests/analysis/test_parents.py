"""Declustering, family trees and expected descendants."""

import itertools

import numpy as np
import pytest
import twins
from parts import KERNELS
from scipy import linalg, stats

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential

P = hp.Process(0.5, 0.5, Exponential(2.0))
MATRIX = np.array([[0.3, 0.4], [0.1, 0.4]])
MARKED = hp.Process([0.5, 0.2], MATRIX, Exponential(2.0), hp.impacts.Exponential(0.7))


@pytest.mark.quick
def test_who_triggered_whom():
    post = hp.posterior(P, hp.Events([1, 2], end=3))
    assert post.decluster()[1] == pytest.approx(0.786986, abs=1e-6)
    [link] = post.parents().to_dataframe().to_numpy()
    assert link == pytest.approx([1, 0, 1 - 0.786986], abs=1e-6)


def test_links_and_trees_follow_the_direct_sum():
    events = MARKED.simulate([12, 9], marks=[-1.0, 0.0, 1.0], seed=3)
    lags, types = events.times[:, None] - events.times, events.types
    rates = MATRIX[np.ix_(types, types)] * 2 * np.exp(0.7 * events.marks - 2 * abs(lags))
    rates *= (lags > 0) & (events.sequence[:, None] == events.sequence)
    scored, immigrants = events.times >= 2, np.array([0.5, 0.2])[types]
    twin = np.c_[rates[:, ~scored].sum(axis=1), immigrants, rates[:, scored]][scored]
    twin /= twin.sum(axis=1, keepdims=True)  # Columns: the history, background, each event.
    assert twin[:, 0].max() > 0.01  # The history is a likely parent.

    post = hp.posterior(MARKED, events.window(2, events.end))
    links, found = post.parents(0.01), np.zeros_like(twin)
    found[links.child, links.parent + 2], found[:, 1] = links.probability, post.decluster()
    np.testing.assert_allclose(found, twin * ((twin >= 0.01) | (np.arange(len(twin) + 2) == 1)))
    trees = post.trees(draws=2000, seed=1).values
    shares = np.mean(trees[..., None] == np.arange(-2, len(twin)), axis=0)
    np.testing.assert_allclose(shares, twin, atol=0.04)


@pytest.mark.filterwarnings("ignore:Found .* tie")
@pytest.mark.parametrize("name", ["Omori, p < 1", "uniform", "mixture", "log-normal"])
def test_parents_far_back_follow_the_direct_sum(name):
    rng, n = np.random.default_rng(4), 700
    times, types = rng.integers(20 * 64, size=n) / 64, (rng.random(n) < 0.2).astype(int)
    events = hp.Events(times, types=types, marks=rng.exponential(1.5, n), end=20).window(2, 20)
    process = hp.Process([0.5, 0.2], MATRIX, KERNELS[name], MARKED.impact)
    [direct] = twins.sequences(process, events)
    scored = list(zip(direct.types[direct.scored], direct.times[direct.scored], strict=True))
    parts, past = np.array([direct.contributions(*event) for event in scored]), direct.scored.start
    immigrants = [direct.baseline(*event) for event in scored]
    twin = np.c_[parts[:, :past].sum(axis=1), immigrants, parts[:, past:]]
    twin /= twin.sum(axis=1, keepdims=True)

    post = hp.posterior(process, events)
    links, found = post.parents(0.02), np.zeros_like(twin)
    found[links.child, links.parent + 2] = links.probability
    likely = (twin >= 0.02) & (np.arange(twin.shape[1]) != 1)
    np.testing.assert_allclose(found, twin * likely, rtol=1e-8)

    columns, rows = post.trees(draws=20, seed=1).values + 2, np.arange(len(twin))
    assert twin[rows, columns].min() > 0
    ranks = twin.cumsum(axis=1)[rows, columns] - rng.random(columns.shape) * twin[rows, columns]
    assert stats.kstest(ranks.ravel(), "uniform").pvalue > 0.001


def test_renewal_trees_have_the_joint_law_of_all_labellings():
    times, wait = np.array([0.9, 1.3, 2.1, 2.4]), stats.weibull_min(3)
    phi = [np.sum(np.exp(-2 * (t - times[times < t]))) for t in times]
    labellings = np.array(list(itertools.product([False, True], repeat=4)))
    chances = [
        np.prod(wait.pdf(np.diff(own := np.r_[0, times[flags]])))
        * wait.sf(3 - own[-1])
        * np.prod(phi, where=~flags)
        for flags in labellings
    ]
    process = hp.Process(hp.renewal.Weibull(3, 1), 0.5, Exponential(2.0))
    trees = hp.posterior(process, hp.Events(times, end=3)).trees(draws=3000, seed=1).values
    shares = np.mean(((trees == -1)[:, None] == labellings).all(axis=-1), axis=0)
    np.testing.assert_allclose(shares, np.divide(chances, sum(chances)), atol=0.03)


def test_renewal_trees_of_a_long_sequence_agree_with_the_probabilities():
    process = hp.Process(hp.renewal.Weibull(0.5, 1), 0.5, Exponential(2.0))
    post = hp.posterior(process, process.simulate(200, seed=1).window(20, 200))
    shares = (post.trees(draws=400, seed=1) == -1).mean("draw")
    np.testing.assert_allclose(shares, post.decluster(), atol=0.1)


@pytest.mark.parametrize("rate", [0.1, 2.0, 1e5])
def test_descendants_agree_with_the_matrix_exponential(rate):
    events, lags = (
        hp.Events([1, 2], types=["a", "b"], marks=[0.5, -1], end=3),
        np.array([0, 0.5, 3, 10]),
    )
    post = hp.posterior(MARKED.replace(kernel_rate=rate), events)
    drift = MATRIX * np.exp(0.7 * events.marks) - np.eye(2)
    twin = [linalg.solve(drift, linalg.expm(rate * t * drift) - np.eye(2)) @ MATRIX for t in lags]
    found = post.descendants(lags, mark=2.0)
    assert found.dims == ("draw", "lag", "target", "source")
    np.testing.assert_allclose(found[0], np.exp(1.4) * np.array(twin), rtol=2e-3, atol=1e-12)


def test_descendants_under_a_heavy_tail_agree_with_simulation():
    process = hp.Process(0.0, 0.1, hp.kernels.Omori(0.01, 0.9))
    roots = hp.Events(np.zeros(20_000), sequence=np.arange(20_000), end=0)
    sizes = np.bincount(process.simulate(20, history=roots, seed=1).sequence, minlength=20_000)
    expected = hp.posterior(process, roots).descendants([20]).item()
    assert sizes.mean() == pytest.approx(expected, abs=3.5 * stats.sem(sizes))


def test_descendants_by_sequence_and_in_an_explosion():
    events = hp.Events([1, 1], sequence=["calm", "wild"], end=2)
    post = hp.posterior(P.replace(branching=[0.5, 3.0]), events)
    with pytest.raises(ValueError, match="`branching` varies by sequence"):
        post.descendants([1])
    assert post.descendants([1e4], sequence="calm").item() == pytest.approx(1, rel=1e-3)
    assert post.descendants([1], sequence="wild").item() == pytest.approx(
        1.5 * np.expm1(4), rel=0.01
    )
    assert post.descendants([1e4], sequence="wild").item() == np.inf
