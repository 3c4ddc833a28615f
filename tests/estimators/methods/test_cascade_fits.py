"""`hp.fit` by the cascade."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from manual.claims import recovers
from numpy.testing import assert_allclose

import hawkes_ppl as hp
from hawkes_ppl import baselines, kernels
from hawkes_ppl._data import known_events
from hawkes_ppl._model import cascade, evaluator_of

P = hp.Process(0.5, 0.45, kernels.Exponential(1.2))
TWO = hp.Process([0.5, 0.2], [[0.3, 0.2], [0.4, 0.1]], kernels.Exponential([[1.0], [0.6]]))


def drawn(process, n_bins, seed=1):
    """Counts of the cascade itself, at any size."""
    n_types = np.shape(process.baseline)
    empty = hp.Counts(np.zeros((n_bins, *n_types)), range(n_bins + 1))
    bound = evaluator_of(process, known_events(empty))
    numbers = cascade.drawn_counts(bound, empty, np.random.default_rng(seed))
    return hp.Counts(numbers.reshape(empty.counts.shape), empty.edges)


@pytest.mark.parametrize(
    "truth",
    [
        P,
        TWO,
        hp.Process(0.5, 0.6, kernels.Gamma(3.0, 1.0)),
        hp.Process(0.5, 0.6, kernels.PowerLaw(1.0, 0.8)),
    ],
    ids=repr,
)
def test_it_recovers_a_process_in_continuous_time(truth):
    counts = truth.simulate(6000, seed=1).bin(1.0)
    fit = hp.fit(counts, truth.replace(**dict.fromkeys(truth.params)), "cascade")
    assert recovers(fit, truth)
    assert fit.aic == 2 * sum(map(np.size, fit.params.values())) - 2 * fit.loglik


def test_uneven_bins_of_many_sequences():
    rng = np.random.default_rng(1)
    edges = {s: np.append(0, np.cumsum(rng.uniform(0.3, 2, 100))) for s in range(30)}
    counts = P.simulate({s: x[-1] for s, x in edges.items()}, seed=1).bin(edges)
    assert recovers(hp.fit(counts, method="cascade"), P)


@pytest.mark.parametrize(("size", "dispersion"), [(10, None), (1e5, None), (10, 0.05), (1e9, 0.05)])
def test_counts_of_any_size(size, dispersion):
    truth = dataclasses.replace(P.replace(baseline=size), dispersion=dispersion)
    fit = hp.fit(
        drawn(truth, 1600).window(100, 1600), method="cascade", dispersion=bool(dispersion)
    )
    assert recovers(fit, truth)
    assert 0.02 < fit.stderr["branching"] < 0.06


def test_a_fifth_missing_leaves_estimates_unbiased():
    rng, estimates = np.random.default_rng(1), []
    for _ in range(30):
        full = P.simulate(1500, seed=rng).bin(1.0)
        fit = hp.fit(hp.Counts(full.counts, full.edges, missing=rng.random(1500) < 0.2))
        estimates.append([fit.params["baseline"], fit.params["branching"]])
    assert fit.method == "cascade"
    errors = np.mean(estimates, axis=0) - [P.baseline, P.branching]
    assert np.all(abs(errors) < 3 * np.std(estimates, axis=0) / np.sqrt(30))


def test_imported_cases_and_a_sparse_network():
    mask = np.eye(4, dtype=bool) | np.eye(4, k=1, dtype=bool)
    whole = hp.Process([0.3, 0.3, 0.3, 1.0], hp.Sparse(mask, [0.3] * 6 + [0]), P.kernel)
    counts = whole.simulate(5000, seed=1).bin(1.0)
    counts = hp.Counts(counts.counts, counts.edges, outside=3)
    fit = hp.fit(
        counts, hp.Process(branching=hp.Sparse(mask), kernel=kernels.Exponential(hp.unknown(())))
    )
    assert recovers(fit, hp.Process(0.3, hp.Sparse(mask[:3], 0.3), P.kernel))


def test_a_kernel_that_is_too_short_for_its_bins_is_noted():
    counts = P.replace(kernel_rate=12.0).simulate(5000, seed=1).bin(1.0)
    with pytest.warns(UserWarning, match=r"too short for the bins: 9\d% of its children"):
        fit = hp.fit(counts, method="cascade")
    assert fit.params["branching"] == pytest.approx(P.branching, rel=0.06)
    assert not hp.fit(counts, hp.Process(kernel=kernels.Exponential(12.0)), "cascade").notes


@pytest.mark.parametrize("method", ["binned", "inar"])
def test_the_approximations_need_far_shorter_bins(method):
    events = P.simulate(2000, seed=1)
    with pytest.warns(UserWarning, match='too short for the bins.*Give method="cascade"'):
        hp.fit(events.bin(1.0), method=method)
    assert not hp.fit(events.bin(0.05), method=method).notes


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (hp.Counts([300_000], [0, 1]), {}, 'Give method="cascade"'),
        (
            hp.Counts([3], [0, 1]),
            {"method": "binned", "dispersion": 0.1},
            r"not take a `dispersion`.*\['cascade'\]",
        ),
        (hp.Counts([3, 1], range(3), missing=[False, True]), {"method": "mcem"}, "missing bins"),
        (hp.Counts([3], [0, 1]), {"dispersion": -1}, "`dispersion` is -1.0"),
        (
            hp.Counts([3], [0, 1]),
            {"process": hp.Process(dispersion=0.1), "dispersion": True},
            "only once",
        ),
        (hp.Events([1], end=2), {"dispersion": True}, "no meaning for exact times"),
        (hp.Events([1], end=2), {"method": "cascade"}, "covers counts"),
        (
            hp.Counts([3, 1, 2], range(4)).window(1, 3),
            {"process": hp.Process(modulation=baselines.Piecewise([1, 2, 3]))},
            "modulation is needed at time 0",
        ),
        (
            hp.Counts([3, 1, 2], range(4), missing=[False, True, False]).window(2, 3),
            {"process": hp.Process(baselines.Piecewise([2, 3]))},
            "baseline is needed at time 1",
        ),
    ],
)
def test_what_is_refused(data, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        hp.fit(data, **options)


def test_a_dispersion_is_not_dropped_in_silence():
    process = dataclasses.replace(P, dispersion=0.1)
    with pytest.warns(UserWarning, match="Events have no dispersion"):
        events = process.simulate(10, seed=1)
    for call in process.loglik, lambda events: hp.posterior(process, events):
        with pytest.raises(ValueError, match="no meaning for exact times"):
            call(events)
    assert process.replace(dispersion=None) == dataclasses.replace(P, dispersion=True)
    assert dataclasses.replace(P, dispersion=True) != dataclasses.replace(P, dispersion=1.0)


def test_meningococcus_scores_above_hhh4_without_contagion(reference_data):
    weekly = pd.read_csv(reference_data / "influenza_meningococcus_weekly.csv")["meningococcus"]
    counts, season = hp.Counts(weekly, range(313)).window(1, 312), baselines.Harmonics(52, 1)
    alone = hp.fit(counts, hp.Process(season, 0.0, P.kernel), dispersion=True)
    assert_allclose(alone.loglik, -850.2, atol=0.05)  # It is that model.
    assert hp.fit(counts, hp.Process(season), dispersion=True).loglik > -845
