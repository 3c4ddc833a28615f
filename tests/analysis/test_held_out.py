"""Checks on data that the fit has not seen, and residuals of short windows."""

import numpy as np
import pytest

import hawkes_ppl as hp
from hawkes_ppl._estimators.fit import quiet_fit
from hawkes_ppl.kernels import Exponential
from hawkes_ppl.renewal import Weibull

P = hp.Process(0.5, 0.5, Exponential(2.0))


def checked(truth, first, second, rng, process=None):
    events = truth.simulate(first + second, seed=rng)
    fit = quiet_fit(events.window(0, first), process, None, None)
    return hp.check(fit, events.window(first, first + second), seed=rng)


def test_the_right_family_is_rejected_at_about_the_level():
    rng = np.random.default_rng(1)
    pvalues = np.array([checked(P, 100, 1000, rng).pvalue for _ in range(60)])
    assert np.all(np.mean(pvalues < 0.05, axis=0) < 0.15)
    assert 0.02 < np.mean(pvalues < 0.1) < 0.16


@pytest.mark.parametrize(
    ("truth", "process", "first"),
    [
        (P, hp.Process(None, 0, P.kernel), 100),
        (hp.Process(Weibull(3, 2), 0.5, P.kernel), None, 1000),
    ],
)
def test_a_wrong_family_is_still_rejected(truth, process, first):
    table = checked(truth, first, 1000, np.random.default_rng(1), process)
    assert table.pvalue.min() < 1e-3
    assert table.rejected.tolist() == (table.pvalue < 0.05).tolist()


def test_a_change_after_the_fit_is_found():
    known = P.simulate(1000, seed=1)
    later = P.replace(baseline=0.9).simulate(2000, history=known, seed=1)
    assert hp.check(hp.fit(known), later, seed=1).pvalue["ks"] < 1e-3


def test_a_posterior_remembers_that_its_data_is_held_out():
    events = P.simulate(600, seed=1)
    post, later = hp.posterior(hp.fit(events.window(0, 300)), seed=1), events.window(300, 600)
    moved = hp.posterior(post, later)
    assert hp.check(moved, seed=1).equals(hp.check(post, later, seed=1))
    assert hp.check(post, events.window(0, 300), seed=1).equals(hp.check(post, seed=1))


def test_types_marks_and_groups():
    truth = hp.Process([0.5, 0.2], [[0.3, 0.4], [0.2, 0.4]], P.kernel)
    events = truth.simulate({"a": 900, "b": 900}, marks=[1.0, 2.0, 3.0], seed=1)
    fit = hp.fit(events.window(0, 300))
    table = hp.check(fit, events.window(300, {"a": 900, "b": 300.1}), by="sequence", seed=1)
    assert table.loc["a"].pvalue.min() > 0.01
    assert table.loc["b"].isna().all(axis=None)


@pytest.mark.parametrize("method", ["binned", "moments"])
@pytest.mark.filterwarnings("ignore:The kernel is too short for the bins")
def test_counts(method):
    counts = P.simulate(500, seed=1).bin(0.25)
    fit = hp.fit(counts.window(0, 300), method=method)
    assert hp.check(fit, counts.window(300, 500), seed=1).pvalue.min() > 0.01


def test_short_windows_lose_their_long_gaps_but_pass_the_check():
    events = P.simulate([5.0] * 300, seed=1)
    assert P.residuals(events).mean() == pytest.approx(0.71, abs=0.05)
    assert hp.check(P, events).pvalue.min() > 0.05
    for method in hp.Process.residuals, hp.Posterior.residuals:
        assert "`check`" in method.__doc__
