"""`after`, windows of counts, and a `start` that was forgotten."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hawkes_ppl as hp
from hawkes_ppl._data import table_of
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl.kernels import Exponential

CASCADE, SPREAD = hp.Events([0, 0.2, 0.5, 0.9, 2], end=5), hp.Process(0, 0.8, Exponential(1))
P = hp.Process(0.5, 0.5, Exponential(2))
TYPED = hp.Process([0.5, 0.2], [[0.3, 0.4], [0.1, 0.4]], Exponential(0.7))


def test_a_cascade_is_given_its_first_event():
    assert SPREAD.loglik(CASCADE.after("first")) == pytest.approx(-4.421943, abs=1e-6)
    for use in (
        SPREAD.loglik,
        SPREAD.loglik_and_grad,
        lambda x: hp.fit(x, hp.Process(0)),
        lambda x: hp.stan.data(x, hp.Process(0)),
    ):
        with pytest.raises(ValueError, match=r'events\.after\("first"\)'):
            use(CASCADE)


def test_after_takes_times_dates_and_mappings():
    events = hp.Events([1, 2, 3, 2, 4], sequence=list("aaabb"), end=5)
    assert events.after(2).times.tolist() == [3, 4]
    assert events.after({"b": 1, "a": 3}).times.tolist() == [2, 4]
    assert events.after("first").start.tolist() == [1, 2]
    assert events.after("first").after("first").times.tolist() == [3]
    dated = hp.Events(["2020-01-02", "2020-01-03"], start="2020-01-01", end="2020-01-05")
    assert dated.after("2020-01-02").times.tolist() == [2]
    with pytest.raises(ValueError, match="reaches outside"):
        events.after(6)
    with pytest.raises(ValueError, match="no events of sequence 'a'"):
        events.after(3).after("first")


def test_history_at_the_start_stays_history():
    events = CASCADE.after("first")
    assert events.window(0, 1).times.tolist() == [0.2, 0.5, 0.9]
    assert SPREAD.loglik(events.window(0, 1)) + SPREAD.loglik(events.window(1, 5)) == pytest.approx(
        -4.421943
    )
    assert events.bin(1).counts.tolist() == [3, 0, 1, 0, 0]
    with pytest.warns(UserWarning, match="tie"):
        tied = hp.Events([1, 1, 2], end=3).after("first")
    assert np.all(table_of(tied.jitter(0.5, seed=1)).times[:2] <= 1)


def test_after_renumbers_parents():
    events = P.simulate(50, seed=1)
    later = events.after(events.times[9])
    expected = np.where(events.parents[10:] >= 10, events.parents[10:] - 10, -2)
    assert later.parents.tolist() == np.where(events.parents[10:] < 0, -1, expected).tolist()


def approximation(counts, process):
    problem = Problem(counts, process.replace(baseline=None), approximate=True)
    return problem.loglik(problem.theta_of(process))[0]


@pytest.mark.parametrize(("process", "end"), [(P, 30), (TYPED, {"a": 30, "b": 30})])
def test_windows_of_counts_split_the_approximate_likelihood(process, end):
    counts = process.simulate(end, seed=1).bin(2)
    middle = pickle.loads(pickle.dumps(counts.window(6, 30).window(10, 20)))
    parts = counts.window(0, 10), middle, counts.window(20, 30)
    assert sum(approximation(x, process) for x in parts) == pytest.approx(
        approximation(counts, process), rel=1e-12
    )


def test_earlier_bins_excite_the_exact_model():
    later = hp.Counts([[2, 1], [0, 0], [1, 0]], [0, 1, 2, 3]).window(1, 2).jitter(seed=1)
    with_history = hp.Events([0.25, 0.5, 0.75], types=[0, 1, 0], end=2).window(1, 2)
    assert_allclose(TYPED.intensity(later, [1.5]), TYPED.intensity(with_history, [1.5]))


def test_a_window_of_counts_needs_edges():
    counts = hp.Counts([1, 2, 3], pd.date_range("2020-03-01", periods=4, freq="7D"))
    assert counts.window("2020-03-08", "2020-03-22").counts.tolist() == [2, 3]
    assert hp.Counts([1] * 9, np.arange(10) * 0.1).window(0.3, 0.7).counts.size == 4
    with pytest.raises(ValueError, match=r"no edge of a bin. The nearest is 2020-03-08"):
        counts.window("2020-03-09", "2020-03-22")
    with pytest.raises(ValueError, match="holds no bin"):
        counts.window(7, 7)


@pytest.mark.parametrize(
    ("start", "length"), [(34_200, 23_400), (1990, 30), (1.7e9, 3600), (7200, 79_200)]
)
def test_a_forgotten_start_is_named(start, length):
    times = start + length * P.simulate(1000, seed=1).times / 1000
    window = {"end": start + length}
    with pytest.warns(UserWarning, match="Give `start`") as caught:
        hp.Events(times, **window)
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="Give `start`"):
        hp.Events.from_frame({"time": times}, **window)
    file = io.StringIO("time\n" + "\n".join(map(str, times)))
    with (
        pytest.warns(UserWarning, match="`start`")
        if start < 1e7
        else pytest.raises(ValueError, match="`start`")
    ):
        hp.read_events(file, **window)
    assert hp.Events(times, start=0, **window).start == 0


def test_many_short_sequences_tell_together():
    with pytest.warns(UserWarning, match="Give `start`"):
        hp.Events(1990 + np.arange(40.0) / 2, sequence=np.arange(40) % 20 // 1, end=2020)


def test_one_late_sequence_is_named():
    times = np.r_[np.arange(1.0, 200), np.arange(5000.0, 5200)]
    with pytest.warns(UserWarning, match="of sequence 'late'"):
        hp.Events(times, sequence=np.where(times < 5000, "early", "late"), end="last")


def test_clustered_events_from_0_on_raise_no_alarm():
    process = hp.Process(0.05, 0.9, Exponential(1))
    for seed in range(200):
        times = process.simulate(500, seed=seed).times
        assert hp.Events(times, end=500).start == 0
