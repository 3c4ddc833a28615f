"""Tests of fit: their statistics, their rates of rejection, and published values."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hawkes_ppl as hp
from hawkes_ppl._analysis import residuals, statistics
from hawkes_ppl.kernels import Exponential

P = hp.Process(0.5, 0.5, Exponential(2.0))
TYPED = hp.Process([0.5, 0.2], [[0.3, 0.4], [0.1, 0.4]], Exponential([[2.0], [0.7]]))
LAW = hp.impacts.GutenbergRichter(1.0, 0.0, 2.0)


def test_statistics_agree_with_scipy_and_their_definitions():
    u = np.random.default_rng(1).random(60) ** 1.2
    assert statistics.ks(u) == pytest.approx(tuple(stats.kstest(u, "uniform")), rel=5e-3)
    known = {"loc": 0, "scale": 1}
    anderson = stats.goodness_of_fit(stats.uniform, u, known_params=known, rng=1)
    assert statistics.anderson_darling(u)[0] == pytest.approx(anderson.statistic)
    assert statistics.anderson_darling(u)[1] == pytest.approx(anderson.pvalue, abs=0.015)
    alternating = np.tile([0.1, 0.9], 5)  # 10 runs, where 6 are expected with variance 20 / 9.
    assert statistics.runs(alternating)[0] == pytest.approx(4 / np.sqrt(20 / 9))
    assert statistics.ljung_box(alternating, 1)[0] == pytest.approx(10 * 12 * 0.81 / 9)
    assert statistics.arcsine(np.array([0.1, 0.2, 0.9, 0.6]))[0] == 0.5


@pytest.mark.parametrize(
    ("process", "end", "options"),
    [
        (P, 150, {}),
        (P, [3.0] * 60, {}),  # Sequences so short that their empty tails matter.
        (TYPED, [4.0] * 40, {"by": "type"}),
        (TYPED, 100, {"marks": LAW}),
        (hp.Process(hp.renewal.Weibull(0.6, 1.5), 0.4, Exponential(2.0)), 200, {}),
    ],
    ids=["plain", "short sequences", "by type", "types and marks", "renewal"],
)
def test_under_the_true_model_each_test_rejects_at_its_nominal_rate(process, end, options):
    rng, n = np.random.default_rng(1), 600
    simulated = (process.simulate(end, marks=options.get("marks"), seed=rng) for _ in range(n))
    pvalues = pd.concat(
        [hp.check(process, e, seed=rng, **options).pvalue for e in simulated], axis=1
    )
    for level in 0.05, 0.5:
        rates = (pvalues < level).mean(axis=1)
        assert (abs(rates - level) < 3.7 * np.sqrt(level * (1 - level) / n)).all(), rates


@pytest.mark.quick
def test_a_poisson_fit_to_clustered_data_is_rejected():
    events = P.simulate(2000, seed=1)
    poisson = hp.check(hp.fit(events, hp.Process(None, 0.0, Exponential(1.0))), seed=1).drop(
        "arcsine"
    )
    assert (poisson.pvalue < 1e-3).all()
    assert (poisson.rejected == 1).all()
    assert (hp.check(hp.fit(events), seed=1).pvalue > 0.05).all()


def test_wrong_types_and_marks_are_found():
    events = TYPED.simulate(1000, marks=LAW, seed=1)
    swapped = TYPED.replace(baseline=[0.2, 0.5])
    table = hp.check(swapped, events, marks=stats.uniform(0, 2), seed=1)
    assert (table.pvalue[["types_ks", "marks_ks"]] < 1e-3).all()
    assert table.pvalue["marks_ljung_box"] > 0.01


def test_ogatas_published_pvalues(reference_data):
    events = hp.read_events(reference_data / "ogata1988_japan.csv", time="time_untied", end=35064)
    process = hp.Process(hp.renewal.Weibull(0.3142, 22.24), 0.5120, Exponential(1 / 1287.5))
    table = hp.check(process, events)
    assert table.pvalue[["ks", "ljung_box"]].round(2).tolist() == [0.93, 0.22]


def test_groups_are_labelled_and_small_ones_are_nan():
    events = TYPED.simulate({"long": 300, "short": 0.1}, seed=1)
    table = hp.check(TYPED, events, by=["type", "sequence"])
    assert table.index.names == ["sequence", "type", "test"]
    assert table.loc["short"].isna().all(axis=None)
    own = TYPED.residuals(events)[(events.sequence == "long") & (events.types == 1)]
    assert table.statistic["long", 1, "ks"] == pytest.approx(stats.kstest(own, "expon").statistic)


def test_pooled_sequences_pass_their_tails_on():
    events = hp.Events([1.0, 2.0], sequence=["a", "c"], end={"a": 3, "b": 4, "c": 5})
    [uniforms] = residuals.of_times(P.replace(branching=0), events)
    np.testing.assert_allclose(-np.log1p(-uniforms), [0.5, 0.5 * (2 + 4 + 2)])


def test_bad_arguments():
    events = P.simulate(50, seed=1)
    with pytest.raises(ValueError, match="`by` names 'type'"):
        hp.check(P, events, by="type")
    with pytest.raises(ValueError, match="`lags` is 0"):
        hp.check(P, events, lags=0)
    with pytest.raises(ValueError, match="no marks"):
        hp.check(P, events, marks=LAW)
    with pytest.raises(TypeError, match="needs its data"):
        hp.check(P)
