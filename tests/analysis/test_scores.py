"""Log-likelihood terms, held-out scores and leave-future-out scores."""

import itertools

import arviz as az
import numpy as np
import pytest
from scipy import stats

import hawkes_ppl as hp
from hawkes_ppl._analysis.ensemble import Posterior
from hawkes_ppl._compat.versions import pareto_smoothed
from hawkes_ppl._model.draws import Draws
from hawkes_ppl.kernels import Exponential

P = hp.Process(0.5, 0.5, Exponential(2.0))
POISSON = hp.Process(None, 0.0, Exponential(1.0))
EVENTS = P.simulate(600, seed=1)


@pytest.mark.parametrize("baseline", [[0.5, 0.2], hp.renewal.Weibull(0.7, 2.0)])
def test_a_block_is_its_window_given_the_past(baseline):
    process = hp.Process(baseline, [[0.3, 0.4], [0.1, 0.4]], Exponential(2.0))
    events, edges = process.simulate([30, 14], seed=1), [0, 10, 25, 30]
    terms = hp.posterior(process, events).log_likelihood(edges).log_likelihood["events"]
    windows = (np.minimum.outer(pair, events.end) for pair in itertools.pairwise(edges))
    np.testing.assert_allclose(terms[0, 0], [process.loglik(events.window(*w)) for w in windows])


@pytest.mark.parametrize(("by", "size"), [(None, len(EVENTS)), (20, 30)])
def test_comparison_picks_the_generating_model(by, size):
    fits = {"hawkes": hp.fit(EVENTS), "poisson": hp.fit(EVENTS, POISSON)}
    terms = {name: hp.posterior(fit, seed=1).log_likelihood(by) for name, fit in fits.items()}
    assert terms["hawkes"].log_likelihood["events"].shape == (1, 1000, size)
    assert az.compare(terms).index[0] == "hawkes"


def exact_poisson(events):
    """The posterior of a rate under the prior Gamma(1, 1)."""
    rates = stats.gamma(len(events) + 1, scale=1 / (events.end + 1)).ppf(
        (np.arange(500) + 0.5) / 500
    )
    return Posterior(Draws(events, POISSON, {"baseline": rates[None]}), 0)


def evidence(end):
    n = len(EVENTS.window(0, end))
    return np.log(np.arange(1, n + 1)).sum() - (n + 1) * np.log(end + 1)


def test_scores_agree_with_the_exact_evidence():
    held_out = exact_poisson(EVENTS.window(0, 500)).score(EVENTS.window(500, 600))
    assert held_out == pytest.approx(evidence(600) - evidence(500), abs=0.01)
    scores = hp.leave_future_out(exact_poisson, EVENTS, start=20, blocks=20, max_k=0.3)
    np.testing.assert_allclose(
        scores.elpd, np.diff([evidence(t) for t in range(20, 601, 20)]), atol=0.1
    )
    assert scores.refitted[0]
    assert (scores.refitted[1:] == (scores.pareto_k[1:] > 0.3)).all()
    assert scores.refitted.sum() < 10


def test_without_weights_every_block_is_refitted():
    scores = hp.leave_future_out(hp.fit, EVENTS, start=400, blocks=100, max_k=-np.inf, seed=1)
    assert scores.refitted.all()
    assert scores.elpd.sum() == pytest.approx(P.loglik(EVENTS.window(400, 600)), abs=3)


def test_smoothing_keeps_the_order_of_weights():
    log_weights = np.random.default_rng(1).exponential(0.8, 4000)
    smoothed, k = pareto_smoothed(log_weights)
    assert k == pytest.approx(0.8, abs=0.25)
    assert np.corrcoef(smoothed, log_weights)[0, 1] > 0.99


def test_what_cannot_be_scored_says_what_can():
    post = hp.posterior(P, EVENTS)
    with pytest.raises(ValueError, match="one observation"):
        post.log_likelihood("sequence")
    with pytest.raises(ValueError, match="`by` is 'block'"):
        post.log_likelihood("block")
    with pytest.raises(ValueError, match="forecast"):
        hp.posterior(P, EVENTS.bin(1)).log_likelihood()
    with pytest.raises(ValueError, match="types"):
        post.score(hp.Events([1], types=["a"], end=2))
    with pytest.raises(ValueError, match="`start` is 0"):
        hp.leave_future_out(hp.fit, EVENTS, start=0, blocks=10)
