"""Baselines that repeat, and parameters that are dates or durations."""

import datetime

import numpy as np
import pandas as pd
import pytest
import twins
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special

import hawkes_ppl as hp
from hawkes_ppl.baselines import Harmonics, Periodic, Piecewise
from hawkes_ppl.kernels import Delayed, Exponential, Gamma

KERNEL = Exponential(2.0)
EVENTS = twins.random_events(np.random.default_rng(1), 40, history=True)
HOURS = hp.Events(
    pd.Timestamp("2020-01-01 06:00") + pd.to_timedelta([1, 5, 20, 30, 47], "h"),
    start="2020-01-01 06:00",
    end="2020-01-03 06:00",
    unit="hours",
)
TWO = Harmonics(7.0, 2, 0.6, [0.8, -0.5], [0.3, 0.9])
WEEKLY = Piecewise([1, 3, 4, 8], [0.2, 2.0, 0.7], period=7)


def rate_of(baseline, t):
    angles = 2 * np.pi * np.arange(1, baseline.order + 1) * t / baseline.period
    return baseline.level * np.exp(baseline.cos @ np.cos(angles) + baseline.sin @ np.sin(angles))


@pytest.mark.parametrize("kernel", [KERNEL, Gamma(2.5, 3.0)])
def test_harmonics_against_the_formula_and_quadrature(kernel):
    def twin(params):
        own = hp.Process(TWO, 0.4, kernel).replace(**params)
        rates = [rate_of(own.baseline, t) for t in EVENTS.times]
        links = hp.Process(0.0, own.branching, own.kernel)
        area = integrate.quad(
            lambda t: rate_of(own.baseline, t), EVENTS.start, EVENTS.end, limit=200
        )[0]
        logs = np.log(rates + links.intensity(EVENTS, EVENTS.times))
        return logs.sum() - area - links.compensator(EVENTS, EVENTS.end)

    process = hp.Process(TWO, 0.4, kernel)
    value, gradient = process.loglik_and_grad(EVENTS)
    assert value == pytest.approx(twin(process.params), rel=1e-11)
    for name, slope in twins.finite_differences(twin, process.params).items():
        assert_allclose(gradient[name], slope, rtol=1e-6)


@given(st.floats(0, 60), st.floats(-np.pi, np.pi), st.integers(1, 4))
def test_the_integral_of_a_harmonic_of_any_height(size, phase, k):
    weights = size * np.eye(4)[k - 1]
    baseline = Harmonics(3.0, 4, 1.0, weights * np.cos(phase), weights * np.sin(phase))
    found = hp.Process(baseline, 0, KERNEL).compensator(hp.Events([], start=0.4, end=7), 6.4)
    assert found == pytest.approx(6 * special.i0(size), rel=1e-12)


def test_repeating_pieces_equal_pieces_written_out():
    edges = np.ravel(np.arange(-7, 28, 7)[:, None] + [1, 3, 4])
    written = hp.Process(Piecewise(edges, np.tile(WEEKLY.rates, 5)[:-1]), 0.4, KERNEL)
    process, at = hp.Process(WEEKLY, 0.4, KERNEL), np.linspace(7, 20, 27)
    (value, gradient), (expected, slopes) = (p.loglik_and_grad(EVENTS) for p in (process, written))
    assert value == pytest.approx(expected, rel=1e-12)
    by_piece = np.append(slopes["baseline_rates"], 0).reshape(5, 3).sum(axis=0)
    assert_allclose(gradient["baseline_rates"], by_piece, rtol=1e-12)
    for curve in hp.Process.intensity, hp.Process.compensator:
        assert_allclose(curve(process, EVENTS, at), curve(written, EVENTS, at), rtol=1e-12)


@pytest.mark.parametrize("baseline", [TWO, Harmonics(7.0, 1, 1.0, [0.3], [0.4]), WEEKLY])
def test_simulated_immigrants_follow_the_baseline(baseline):
    process = hp.Process(baseline, 0, KERNEL)
    events = process.simulate(7 * 3000, seed=1)
    expected = 3000 * np.diff(process.compensator(events, np.arange(8.0)))
    counts = events.bin(1).counts.reshape(-1, 7).sum(axis=0)
    assert np.all(abs(counts - expected) < 4 * np.sqrt(expected))


@pytest.mark.parametrize("method", ["mle", "em"])
@pytest.mark.parametrize(
    ("truth", "unknown"), [(TWO, Harmonics(7.0)), (WEEKLY, Piecewise(WEEKLY.edges, period=7))]
)
def test_cycles_are_recovered(truth, unknown, method):
    process = hp.Process(truth, 0.4, KERNEL)
    fit = hp.fit(process.simulate(2000, seed=1), hp.Process(unknown), method)
    for name, value in process.params.items():
        assert np.all(abs(fit.params[name] - value) < 4 * fit.stderr[name])


@pytest.mark.parametrize(
    ("dated", "numbers"),
    [
        (Periodic(1, 0.5, "1D", 1), Periodic(1, 0.5, 24, 1)),
        (Harmonics(datetime.timedelta(days=1), 1, 1, [1], [2]), Harmonics(24, 1, 1, [1], [2])),
        (
            Piecewise(pd.date_range("2020-01-01", periods=4), [1, 2, 3]),
            Piecewise([-6, 18, 42, 66], [1, 2, 3]),
        ),
        (
            Piecewise(
                ["2020-01-01T09:00+01:00", "2020-01-01T17:00Z", "2020-01-02T08:00Z"], [3, 1], "1D"
            ),
            Piecewise([2, 11, 26], [3, 1], 24),
        ),
        (Piecewise(["0h", "4h", "1D"], [3, 1], "24h"), Piecewise([0, 4, 24], [3, 1], 24)),
    ],
)
def test_dates_and_durations_count_in_the_datas_unit(dated, numbers):
    process = hp.Process(dated, 0.4, Delayed(KERNEL, "90min"))
    expected = hp.Process(numbers, 0.4, Delayed(KERNEL, 1.5))
    assert process.loglik(HOURS) == expected.loglik(HOURS)
    assert (
        process.simulate(60, history=HOURS, seed=1).times.tolist()
        == expected.simulate(60, history=HOURS, seed=1).times.tolist()
    )
    assert len(process.simulate("2020-01-03", start="2020-01-02", seed=1).coords) == 0
    with pytest.raises(ValueError, match="needs data with dates"):
        process.loglik(EVENTS)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Piecewise([0, 1, 2], period=3), "span one period"),
        (lambda: Piecewise(["2020-01-02", "2020-01-01"]), "must be above"),
        (lambda: Periodic(period="2020-01-01"), "is a date"),
        (lambda: Periodic(period="daily"), "a duration such as"),
        (lambda: Harmonics(7, 2, cos=[1, 2, 3]), "2 harmonics"),
        (lambda: Harmonics(7, 0), "`order` is 0"),
        (lambda: Harmonics(None), "`period` is None"),
        (lambda: hp.Process(Periodic(1, 0.5, "-1D", 0), 0, KERNEL).loglik(HOURS), "above 0"),
        (lambda: hp.Process(WEEKLY, 0, KERNEL).squared_loss(EVENTS), "without a period"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mistake()
