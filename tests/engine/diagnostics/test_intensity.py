"""Intensity, compensator and residuals."""

import numpy as np
import pytest
import twins

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential, Mixture

pytestmark = pytest.mark.quick

P = hp.Process(baseline=0.5, branching=0.5, kernel=Exponential(rate=2))
MANY = hp.Process(
    baseline=[[0.5, 0.2], [0.1, 0.3], [1.0, 2.0]],
    branching=[[0.1, 0.4], [0.0, 0.3]],
    kernel=Mixture([Exponential([[1, 2], [3, 4]]), Exponential(0.2)], [0.7, 0.3]),
)
EVENTS = twins.random_events(np.random.default_rng(1), 60, n_types=2, n_sequences=3, history=True)


def test_intensity_leaves_out_the_event_itself():
    events = hp.Events([1], end=3)
    assert P.intensity(events, 2) == pytest.approx(0.635335, abs=5e-7)
    assert P.intensity(events, [1, 0.5]).tolist() == [0.5, 0.5]


def test_curves_match_the_double_sum_at_times_in_any_order():
    at = np.array([[19.0, 7.0, 45.0], [EVENTS.times[3], 1.0, 7.0]])
    intensity, compensator = MANY.intensity(EVENTS, at), MANY.compensator(EVENTS, at)
    assert intensity.shape == compensator.shape == (3, 2, 3, 2)
    sequences = twins.sequences(MANY, EVENTS)
    for s, i, j, k in np.ndindex(intensity.shape):
        twin, time = sequences[s], at[i, j]
        assert intensity[s, i, j, k] == pytest.approx(twin.intensity(k, time), rel=1e-12)
        expected = twin.integral(k, twin.start, max(time, twin.start))
        assert compensator[s, i, j, k] == pytest.approx(expected, rel=1e-12)


def test_residuals_are_the_rescaled_gaps_of_each_type():
    expected = []
    for twin in twins.sequences(MANY, EVENTS):
        latest = [twin.start, twin.start]
        for i in twin.scored:
            k, time = twin.types[i], twin.times[i]
            expected.append(twin.integral(k, latest[k], time))
            latest[k] = time
    np.testing.assert_allclose(MANY.residuals(EVENTS), expected, rtol=1e-10)


def test_curves_take_dates():
    events = hp.Events(["2020-01-02"], start="2020-01-01", end="2020-01-04")
    assert P.intensity(events, "2020-01-03") == P.intensity(events, 2.0)


def test_a_time_that_is_no_number_is_refused():
    with pytest.raises(ValueError, match="nan"):
        P.intensity(hp.Events([1], end=3), [1.0, np.nan])
