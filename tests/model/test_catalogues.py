"""Laws of marks and detections in a process: simulation, fits, notices and refusals."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
import thinned
import twins
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import hawkes_ppl as hp
from hawkes_ppl.detection import BlindTime, Threshold
from hawkes_ppl.extremes import Excesses
from hawkes_ppl.impacts import Affine, GutenbergRichter
from hawkes_ppl.kernels import Exponential, Omori

LAW = GutenbergRichter(1.0, 2.5)
POISSON = hp.Process(2000.0, 0.0, Exponential(1.0), marks=LAW)
ETAS = hp.Process(kernel=Omori(), impact=hp.impacts.Exponential(reference=2.5))
FEW = hp.Events([0.01, 0.1, 2.0, 3.0], marks=[3.0, 4.0, 2.5, 2.6], end=4)
LOSSES = hp.Process(0.3, 0.3, Exponential(1.0), Affine(0.5), marks=Excesses(0.2, 1.0, 0.3))


@pytest.mark.quick
def test_the_maximum_of_ridgecrest():
    process = replace(ETAS, marks=GutenbergRichter(minimum=2.5), detection=Threshold(0, 7.1))
    fit = hp.fit(hp.datasets.ridgecrest(main_shock=True), process)
    assert fit.loglik == pytest.approx(3271.529438, abs=1e-4)
    expected = [24.46, 0.000991, 0.00229, 1.292, 2.623, 1.050]
    assert list(fit.params.values()) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("name", thinned.DETECTIONS)
def test_a_detection_recovers_what_the_plain_model_gets_wrong(name):
    events, lost = thinned.sequence(name, seed=1)
    assert lost > 0.3
    errors, spreads = thinned.errors(events, thinned.DETECTIONS[name])
    assert np.all(abs(errors) < 3 * spreads)
    errors, spreads = thinned.errors(events, None)
    assert np.all((errors < -5 * spreads)[[0, 2]])


@pytest.mark.parametrize("step", [0.0, 0.1, 0.5])
def test_the_estimate_of_b_is_that_of_the_textbook(step):
    """Aki's, and for rounded magnitudes that of Tinti and Mulargia."""
    events = replace(POISSON, marks=replace(LAW, step=step)).simulate(5, seed=1)
    fit = hp.fit(events, replace(POISSON, marks=GutenbergRichter(minimum=2.5, step=step)))
    excess = events.marks.mean() - 2.5
    rate = np.log1p(step / excess) / step if step else 1 / excess
    assert fit.params["marks_b"] == pytest.approx(rate / np.log(10), rel=1e-5)
    assert abs(fit.params["marks_b"] - 1) < 3 * fit.stderr["marks_b"]


def test_simulated_magnitudes_follow_the_law_of_their_type():
    law = GutenbergRichter([0.5, 1.5], 2.5, 4.0)
    events = hp.Process([1.0, 1.0], np.full((2, 2), 0.2), Exponential(1), marks=law).simulate(
        2000, seed=1
    )
    for k, rate in enumerate(law.b * np.log(10)):
        own = stats.truncexpon(1.5 * rate, 2.5, 1 / rate)
        assert stats.kstest(events.marks[np.asarray(events.types) == k], own.cdf).pvalue > 0.01


def test_a_threshold_thins_a_poisson_process_by_a_power_of_time():
    events = replace(POISSON, detection=Threshold(0, 7.0)).simulate(1, seed=1)
    assert (
        stats.poisson(2000 / 1.75).ppf(0.001) < len(events) < stats.poisson(2000 / 1.75).isf(0.001)
    )
    assert stats.kstest(events.times**1.75, "uniform").pvalue > 0.01
    above = events.marks - (2.5 - 0.75 * np.log10(events.times))
    assert stats.kstest(above * np.log(10), "expon").pvalue > 0.01


@pytest.mark.parametrize("step", [0.0, 0.5])
def test_a_blind_time_leaves_the_rate_of_hainzl(step):
    process = replace(POISSON, marks=replace(LAW, step=step), detection=BlindTime(0.001))
    events = process.simulate(20, seed=1)
    assert len(events) == pytest.approx(20 * -np.expm1(-2) / 0.001, rel=0.02)
    assert hp.check(process, events, seed=1).pvalue["marks_ks"] > 0.01


def test_the_radius_averages_over_the_own_law():
    process = hp.Process(1, 0.2, Exponential(1), hp.impacts.Exponential(1.0, 2.5), marks=LAW)
    assert process.spectral_radius() == pytest.approx(0.2 / (1 - 1 / np.log(10)))
    rounded = replace(process, marks=replace(LAW, step=0.1))
    assert rounded.spectral_radius() == pytest.approx(
        0.2 * (1 - 10**-0.1) / (1 - np.e**0.1 / 10**0.1)
    )
    assert process.replace(impact_slope=2.4).spectral_radius() == np.inf
    assert process.spectral_radius(marks=[2.5]) == pytest.approx(0.2)
    assert LOSSES.spectral_radius() == pytest.approx(0.3 * (1 + 0.5 * 2.0))


def test_an_event_below_the_threshold_excites_and_is_not_scored():
    process = hp.Process(1.0, 0.5, Exponential(1.0), marks=LAW, detection=Threshold(0, 7.1))
    with pytest.warns(UserWarning, match="1 of the 4 events lies below the threshold"):
        with_it = process.loglik(FEW)
    with pytest.warns(UserWarning, match="1 of the 4 events"):
        hp.fit(FEW, replace(process, baseline=None))
    others = hp.Events(FEW.times[1:], marks=FEW.marks[1:], end=4)
    assert with_it != process.loglik(others)
    with pytest.warns(UserWarning, match="1 of the 4 events"):
        assert process.replace(branching=0).loglik(FEW) == process.replace(branching=0).loglik(
            others
        )
    gaps = process.residuals(FEW)
    assert np.isnan(gaps[0])
    assert_allclose(np.cumsum(gaps[1:]), process.compensator(FEW, FEW.times[1:]))


def test_unstated_rounding_is_noticed():
    events = replace(POISSON, marks=replace(LAW, step=0.1)).simulate(0.1, seed=1)
    with pytest.warns(UserWarning, match=r"rounded to 0\.1, .* step=0\.1"):
        hp.fit(events, replace(POISSON, marks=GutenbergRichter(minimum=2.5)))


def test_dates_units_and_rows_of_a_table_give_one_threshold():
    origin, days = pd.Timestamp("2020-03-01"), np.array([0.5, 0.52, 0.9, 3.0])
    frame = pd.DataFrame({"time": origin + pd.to_timedelta(days, "D"), "mag": [7, 4.1, 6, 2.9]})
    shocks = frame[frame.mag >= 6]

    def loglik(events, detection, day):
        process = hp.Process(3 / day, 0.5, Exponential(2 / day), marks=LAW, detection=detection)
        return process.loglik(events) + 4 * np.log(day)

    plain = hp.Events(days, marks=frame.mag, end=4)
    hours = hp.Events(24 * days, marks=frame.mag, end=96)
    dated = hp.Events(frame.time, marks=frame.mag, start=origin, end="2020-03-05", unit="hours")
    expected = loglik(plain, Threshold([0.9, 0.5], [6, 7]), 1)
    assert loglik(dated, Threshold(shocks.time, shocks.mag), 24) == pytest.approx(expected)
    assert loglik(hours, Threshold([12, 21.6], [7, 6], day=24), 24) == pytest.approx(expected)
    assert loglik(dated, BlindTime("90min"), 24) == pytest.approx(
        loglik(plain, BlindTime(1 / 16), 1)
    )


@pytest.mark.parametrize("baseline", [0.3, hp.renewal.Weibull(0.7, 3.0)], ids=str)
def test_excesses_join_the_likelihood(baseline):
    process = replace(LOSSES, baseline=baseline)
    events, timing = process.simulate(60, seed=1), replace(process, marks=None)
    scales = 1.0 + 0.3 * np.append(2.0, events.marks[:-1])
    terms = stats.genpareto.logpdf(events.marks, 0.2, scale=scales)
    value, gradient = process.loglik_and_grad(events)
    assert value == pytest.approx(timing.loglik(events) + terms.sum())
    early, late = events.window(0, 25), events.window(25, 60)
    assert process.loglik(early) + process.loglik(late) == pytest.approx(value)
    slopes = twins.finite_differences(lambda x: process.replace(**x).loglik(events), process.params)
    assert_allclose([gradient[name] for name in slopes], list(slopes.values()), rtol=1e-6)


@pytest.mark.parametrize("baseline", [0.3, hp.renewal.Weibull(0.7, 3.0)], ids=str)
def test_stindls_marked_model_is_simulated_recovered_and_checked(baseline):
    process = replace(LOSSES, baseline=baseline)
    events = process.simulate(4000, seed=1)
    levels = stats.genpareto.cdf(events.marks[1:], 0.2, scale=1 + 0.3 * events.marks[:-1])
    assert stats.kstest(levels, "uniform").pvalue > 0.01
    assert hp.check(process, events, seed=1).pvalue.min() > 0.005
    independent = replace(process, marks=Excesses(0.2, 1.6, 0.0))
    assert hp.check(independent, events, seed=1).pvalue["marks_ljung_box"] < 1e-6
    fit = hp.fit(events, replace(process, marks=Excesses(), impact=Affine()))
    for name, error in fit.stderr.items():
        assert abs(fit.params[name] - process.params[name]) < 3 * error, name


@pytest.mark.parametrize("detection", [Threshold(0, 7.0), BlindTime(0.001)], ids=str)
def test_a_seed_repeats_a_draw(detection):
    one, other = (replace(POISSON, detection=detection).simulate(0.1, seed=4) for _ in range(2))
    assert_array_equal(one.marks, other.marks)


def with_marks(*marks, **law):
    events = hp.Events(np.arange(1, len(marks) + 1), marks=marks, end=9)
    return replace(POISSON, marks=replace(LAW, **law)).loglik(events)


BLIND = replace(POISSON, detection=BlindTime(0.001))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: GutenbergRichter(1.0), TypeError, "needs `minimum`"),
        (lambda: GutenbergRichter(1, 2.5, 7.05, step=0.1), ValueError, "`maximum` is 7.05"),
        (lambda: with_marks(3, 2.4, 2.3), ValueError, r"2.4 at 2.* below `minimum`, 2.5, and so"),
        (lambda: with_marks(3, 7.5, maximum=7), ValueError, r"7.5 at 2.* above `maximum`"),
        (lambda: with_marks(3, 2.75, step=0.1), ValueError, r"2.75 .* no whole number of steps"),
        (lambda: POISSON.loglik(hp.Events([1], end=2)), ValueError, "needs marks"),
        (lambda: LOSSES.loglik(hp.Events([1], marks=[-1], end=2)), ValueError, "-1.0 is no excess"),
        (lambda: hp.Process(marks=[3.0, 4.0]), TypeError, "observed marks go to hp.Events"),
        (lambda: hp.Process(detection=BlindTime()), ValueError, "needs the law of magnitudes"),
        (lambda: replace(POISSON, detection=3.0), TypeError, "`detection` is 3.0"),
        (lambda: replace(BLIND, link=hp.links.Softplus()), ValueError, "does not go with"),
        (lambda: replace(BLIND, baseline=hp.renewal.Gamma()), ValueError, "does not go with"),
        (lambda: Threshold([0, 1], [7.0]), ValueError, r"`times` has shape \(2,\)"),
        (lambda: Threshold([], []), ValueError, "one or more shocks"),
        (lambda: Threshold(0, np.nan), ValueError, "is nan"),
        (lambda: Threshold(0, 7, pt.dscalar()), TypeError, "cannot be estimated"),
        (lambda: BlindTime(-1), ValueError, "`duration` is -1"),
        (lambda: BLIND.simulate(1, marks=[3.0]), ValueError, "Leave out `marks`"),
        (lambda: BLIND.squared_loss(FEW), ValueError, "Under a detection"),
        (lambda: hp.fit(FEW, BLIND.replace(baseline=None), method="em"), ValueError, "'mle'"),
        (lambda: hp.fit(FEW.bin(1), POISSON.replace(baseline=None)), ValueError, "no marks"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
