"""Checks of what a catalogue recorded, and forecasts of all events."""

from dataclasses import replace

import numpy as np
import pytest
import thinned
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import hawkes_ppl as hp
from hawkes_ppl._analysis.ensemble import draws_of
from hawkes_ppl.detection import BlindTime, Threshold
from hawkes_ppl.impacts import GutenbergRichter

POISSON = hp.Process(10.0, 0.0, hp.kernels.Exponential(1.0), marks=GutenbergRichter(1.0, 2.5))
DATED = hp.Events(["2020-01-01T12:00"], marks=[8.0], start="2020-01-01", end="2020-01-01T18:00")
THINNED = replace(thinned.TRUTH, detection=Threshold(0, 7.1))


@pytest.mark.parametrize("step", [0.0, 0.1])
def test_checks_pass_with_the_threshold_and_fail_without(step):
    process = replace(THINNED, marks=replace(THINNED.marks, step=step))
    events = process.simulate(30, history=thinned.MAIN_SHOCK, seed=1)
    checks = hp.check(process, events, seed=1).pvalue
    assert checks.min() > 0.05 / len(checks)
    plain = hp.check(replace(process, detection=None), events, seed=1).pvalue
    assert plain[["ks", "marks_ks", "marks_ljung_box"]].max() < 1e-4


def test_checks_pass_with_a_blind_time():
    events = thinned.childless("BlindTime", seed=1)
    process = replace(THINNED, detection=BlindTime(thinned.BLIND))
    assert hp.check(process, events, seed=1).pvalue.min() > 0.01
    assert hp.check(process.replace(detection_duration=0.002), events, seed=1).pvalue.min() < 0.001
    assert hp.check(thinned.TRUTH, events, seed=1).pvalue[["ks", "marks_ks"]].max() < 1e-4


def test_events_below_the_threshold_have_no_residual_and_the_others_are_right():
    events = thinned.TRUTH.simulate(30, history=thinned.MAIN_SHOCK, seed=1)
    is_below = events.marks < 2.6 - 0.75 * np.log10(events.times)
    with pytest.warns(UserWarning, match=f"{is_below.sum():,} of the {len(events):,} events lie"):
        post = hp.posterior(THINNED, events)
    for kind, law in ("times", "expon"), ("marks", "uniform"):
        levels = post.residuals(of=kind, seed=1).values[0]
        assert_array_equal(np.isnan(levels), is_below)
        assert stats.kstest(levels[~is_below], law).pvalue > 0.01
    assert hp.check(post, seed=1).pvalue.min() > 0.005


def test_replicates_are_of_recorded_events_and_forecasts_of_all():
    post = hp.posterior(replace(POISSON, detection=Threshold(0, 9.0)), DATED)
    assert np.mean([len(events) for events in post.simulate(draws=200, seed=1)]) < 0.2
    counts = post.forecast(1, draws=2000, seed=1).counts()
    assert abs(counts.mean() - 10) < 4 * np.sqrt(10 / 2000)


@pytest.mark.quick
@pytest.mark.parametrize("step", [0.0, 0.1])
def test_the_table_is_that_of_a_poisson_process(step):
    process = replace(POISSON, marks=GutenbergRichter(1.0, 2.5, step=step))
    table = hp.posterior(process, DATED).forecast("30D", draws=2000, seed=1).exceedance()
    assert table.columns.tolist() == ["1 day", "7 days", "30 days"]
    assert table.index.tolist() == [3, 4, 5, 6, 7]
    expected = -np.expm1(-np.outer(10 * 10 ** (2.5 - table.index.values), [1, 7, 30]))
    assert_allclose(table, expected, rtol=0.04)  # Down to 3e-4, from 2,000 paths.


def test_the_table_agrees_with_the_paths_of_a_cascade():
    forecast = hp.posterior(thinned.TRUTH, thinned.MAIN_SHOCK).forecast(0.2, seed=1)
    table = forecast.exceedance([5.5, 6.0, 7.0])
    for mark, chance in table.iloc[:, -1].items():
        assert chance == pytest.approx(
            forecast.summary(min_mark=mark).at_least_one.item(), abs=0.05
        )
    assert table.loc[7.0].item() == 0  # Above the maximum.


def test_the_table_without_a_law_is_the_share_of_paths_by_sequence():
    events = hp.Events([1, 2, 1], marks=[1, 2, 3], sequence=list("aab"), end=3)
    forecast = hp.posterior(replace(POISSON, baseline=0.5, marks=None), events).forecast(2, seed=1)
    table = forecast.exceedance([3], within=[2])
    assert table.index.tolist() == [("a", 3), ("b", 3)]
    assert_allclose(table["2"], forecast.summary(min_mark=3).at_least_one)
    with pytest.raises(ValueError, match="`within` has 7, and the forecast ends after 2"):
        forecast.exceedance(within=7)


def test_each_path_has_the_b_of_its_draw():
    draws = draws_of(hp.posterior(POISSON.replace(baseline=500), DATED))
    values = {"marks_b": np.array([[0.5, 2.0]])}
    post = hp.Posterior(
        draws._replace(template=draws.template.replace(marks_b=None), values=values), 1
    )
    estimates = [
        1 / np.log(10) / (x.marks.mean() - 2.5) for x in post.forecast(4, draws=2, seed=1).paths
    ]
    assert_allclose(estimates, [0.5, 2.0], rtol=0.1)


@pytest.mark.parametrize("name", thinned.DETECTIONS)
def test_a_fit_serves_scores_held_out_checks_and_the_bootstrap(name):
    events = thinned.childless(name, seed=2)
    unknown = replace(thinned.TRUTH, detection=thinned.DETECTIONS[name])
    fit = hp.fit(events.window(0, 5), unknown.replace(branching=None, marks_b=None))
    post, later = hp.posterior(fit, seed=1), events.window(5, 30)
    assert post.score(later) == pytest.approx(fit.process.loglik(later), abs=3)
    assert hp.check(post, later, draws=20, seed=1).pvalue[["ks", "marks_ks"]].min() > 0.01
    spread = hp.bootstrap(fit, draws=20, seed=1).params["marks_b"].std()
    assert 0.5 < spread / fit.stderr["marks_b"] < 1.6
    [terms] = post.log_likelihood("event", draws=2).log_likelihood.data_vars.values()
    assert terms.values.reshape(2, -1)[0].sum() == pytest.approx(post[0].loglik(fit.data))
