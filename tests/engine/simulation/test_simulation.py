"""The simulator against theory. Bounds are about four standard errors wide."""

import numpy as np
import pytest
from scipy import stats

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential, Mixture

pytestmark = pytest.mark.quick

P = hp.Process(baseline=0.5, branching=0.5, kernel=Exponential(rate=2))
MATRIX = np.array([[0.2, 0.5], [0.0, 0.4]])
MANY = hp.Process(
    [0.5, 0.2], MATRIX, Mixture([Exponential([[1, 2], [3, 4]]), Exponential(0.2)], [0.7, 0.3])
)


def counts_by_sequence(events):
    return np.bincount(events.sequence, minlength=len(events.coords["sequence"]))


def test_counts_have_the_mean_and_variance_of_theory():
    counts = np.bincount((P.simulate(1e6, seed=1).times // 200).astype(int))
    assert counts.mean() == pytest.approx(200, abs=1.6)
    # Var N(w) = rate * (w / (1 - n)^2 - (1 / (1 - n)^2 - 1) (1 - exp(-g w)) / g), g = 1.
    assert counts.var() == pytest.approx(4 * 200 - 3, rel=0.08)


def test_rates_and_families_of_many_types():
    events = MANY.simulate(2e5, seed=2)
    rates = np.bincount(events.types) / 2e5
    np.testing.assert_allclose(rates, np.linalg.solve(np.eye(2) - MATRIX, [0.5, 0.2]), rtol=0.025)
    child = np.flatnonzero(events.parents >= 0)
    parent = events.parents[child]
    assert np.all(events.times[parent] < events.times[child])
    pairs = np.bincount(2 * events.types[child] + events.types[parent], minlength=4).reshape(2, 2)
    np.testing.assert_allclose(pairs / np.bincount(events.types), MATRIX, atol=0.012)
    lags = (events.times[child] - events.times[parent])[events.types[child] == 1]
    law = lambda t: 1 - 0.7 * np.exp(-4 * t) - 0.3 * np.exp(-0.2 * t)  # noqa: E731
    assert stats.kstest(lags, law).pvalue > 0.001


@pytest.mark.parametrize("process", [P, MANY])
def test_residuals_of_a_draw_are_unit_exponential(process):
    residuals = process.residuals(process.simulate(5e4, seed=3))
    assert stats.kstest(residuals, "expon").pvalue > 0.001


def test_a_forecast_remembers_the_past():
    n = 40_000
    past = hp.Events(np.tile([4.8, 4.9, 5.0], n), sequence=np.repeat(np.arange(n), 3), end=5)
    warm = P.simulate(6, history=past, seed=4)
    assert warm.start[0] == 5 < warm.times.min()
    assert counts_by_sequence(warm).mean() == pytest.approx(2.2573, abs=0.045)
    assert -2 in warm.parents
    cold = P.simulate(np.full(n, 6.0), start=5, seed=4)
    assert counts_by_sequence(cold).mean() == pytest.approx(0.6839, abs=0.025)


def test_a_draw_keeps_the_labels_dates_and_influence_of_its_history():
    days = ["2020-01-02", "2020-01-03"]
    past = hp.Events(days, types=["buy", "sell"], start="2020-01-01", end="2020-01-03")
    future = MANY.simulate("2020-02-01", history=past, seed=5)
    assert set(future.types) == {"buy", "sell"}
    assert str(future.to_frame()["date"].min()) > "2020-01-03"
    times, types = np.r_[past.times, future.times], np.r_[past.types, future.types]
    whole = MANY.loglik(hp.Events(times, types=types, end=31))
    assert MANY.loglik(past) + MANY.loglik(future) == pytest.approx(whole)


def test_sequences_come_from_parameters_or_from_windows():
    by_parameter = P.replace(baseline=[0.0, 1.0, 4.0]).simulate(5000, seed=6)
    np.testing.assert_allclose(counts_by_sequence(by_parameter), [0, 1e4, 4e4], rtol=0.08)
    by_window = P.simulate({"b": 1000, "a": 0}, seed=6)
    assert by_window.coords == {"sequence": ("a", "b")}
    assert set(by_window.sequence) == {"b"}


def test_a_seed_fixes_the_draw_whatever_the_limit():
    first = P.simulate(1e4, seed=7)
    np.testing.assert_array_equal(P.simulate(1e4, seed=7, max_events=len(first)).times, first.times)
    assert P.simulate(1e4, seed=8).times[0] != first.times[0]
    with pytest.raises(RuntimeError, match="max_events"):
        P.simulate(1e4, seed=7, max_events=len(first) - 1)


@pytest.mark.parametrize("branching", [1.5, 1e6])
def test_an_explosive_draw_is_stopped(branching):
    with pytest.raises(RuntimeError, match="explodes"):
        P.replace(branching=branching).simulate(1000, seed=9, max_events=100_000)


def test_bad_windows_are_refused():
    with pytest.raises(ValueError, match="before its start"):
        P.simulate(1, start=2)
    with pytest.raises(ValueError, match="inf"):
        P.simulate(np.inf)
    with pytest.raises(ValueError, match=r"event at 4.0, after `start`"):
        P.simulate(9, start=3, history=hp.Events([1, 4], end=5))
