"""Forecasts, replicates and predictive statistics."""

from functools import partial

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential

P = hp.Process(0.5, 0.5, Exponential(2.0))
TYPED = hp.Process([0.5, 0.2], [[0.3, 0.4], [0.1, 0.4]], Exponential(2.0))
BURST = hp.Events([4.8, 4.9, 5.0], end=5)


@pytest.mark.quick
def test_a_forecast_remembers_the_past():
    forecast = hp.posterior(P, BURST).forecast(1, draws=5000, seed=1)
    counts, summary = forecast.counts(), forecast.summary()
    assert counts.mean() == pytest.approx(2.2573, abs=3.5 * counts.std().item() / 5000**0.5)
    law = P.next_event(BURST, [0.2, 1.0])
    assert summary.at_least_one == pytest.approx(1 - law.survival[1], abs=0.02)
    assert (forecast.next_event().wait > 0.2).mean() == pytest.approx(law.survival[0], abs=0.025)
    assert [len(path) for path in forecast.paths] == counts.values.tolist()
    assert (forecast.counts(0.25).sum("bin") == counts).all()


def test_scores_do_not_depend_on_how_the_end_of_the_horizon_rounds():
    """An event comes every hour on the hour, and none is forecast."""
    hours = pd.date_range("2024-01-01", periods=60, freq="h")
    events = hp.Events(hours, start=hours[0], end=hours[-1])
    for cut in range(1, 50):
        post = hp.posterior(P.replace(baseline=1e-99, branching=0), events.window(0, hours[cut]))
        forecast = post.forecast("6h", draws=1, seed=1)
        for observed in events, events.window(hours[cut], hours[cut + 6]):
            assert forecast.score(observed) == 6
            assert forecast.score(observed, "2h").values.tolist() == [2, 2, 2]
    with pytest.raises(ValueError, match="reaches outside the data"):
        forecast.score(events.window(hours[cut], hours[cut + 5]))


def test_later_data_may_count_from_another_date_and_reach_further():
    frame = pd.DataFrame({"time": pd.date_range("2024-01-01", periods=20), "count": range(20)})
    counts_of = partial(hp.Counts.from_frame, cumulative=False)
    known, later, whole = map(counts_of, [frame[:10], frame[10:13], frame])
    forecast = hp.posterior(hp.Process(1e-99, 0, P.kernel), known).forecast("3D", draws=1, seed=1)
    in_hours = counts_of(frame[5:], unit="hours")
    for observed in later, whole, in_hours:
        assert forecast.score(observed).values.tolist() == [10, 11, 12]
        assert forecast.score(observed.jitter(seed=1)) == 33
    assert hp.plot_forecast(forecast, in_hours).lines[1].get_ydata()[-1] == 45 + 33
    plt.close("all")
    for short in frame[10:12], frame[15:]:
        with pytest.raises(ValueError, match="Give edges that span it"):
            forecast.score(counts_of(short))


@pytest.mark.parametrize("cumulative", [False, True])
def test_a_forecast_is_drawn_after_a_window_of_no_length(cumulative):
    forecast = hp.posterior(P, hp.Events([], end=0)).forecast(2, draws=20, seed=1)
    assert np.isfinite(hp.plot_forecast(forecast, cumulative=cumulative).get_ylim()).all()
    plt.close("all")


def test_lengths_of_time_may_be_durations():
    events = hp.Events(["2024-01-01 06:00"], start="2024-01-01", end="2024-01-01 12:00")
    post, days = hp.posterior(P, events), [0.25, 1.0]
    for lengths in ["6h", "1D"], pd.to_timedelta(days, "D"):
        np.testing.assert_equal(P.next_event(events, lengths), P.next_event(events, days))
        assert post.descendants(lengths).equals(post.descendants(days))
    with pytest.raises(ValueError, match="is a date"):
        P.next_event(events, pd.Timestamp("2024-01-02"))


def test_a_baseline_that_falls_below_zero_within_the_horizon():
    post = hp.posterior(hp.Process(hp.baselines.Linear(1, -0.1), 0.5, P.kernel), BURST)
    with pytest.raises(ValueError, match=r"at time 11\.0.*every draw.*Decaying"):
        post.forecast(6)


def test_forecasts_of_a_fit_cover_at_their_nominal_rate():
    rng, levels = np.random.default_rng(1), []
    for _ in range(120):
        events = P.simulate(330, seed=rng)
        post = hp.posterior(hp.fit(events.window(0, 300)), seed=rng)
        counts, seen = (
            post.forecast(30, draws=39, seed=rng).counts().values,
            len(events.window(300, 330)),
        )
        levels.append((np.sum(counts < seen) + rng.random() * (1 + np.sum(counts == seen))) / 40)
    assert np.mean(abs(np.array(levels) - 0.5) < 0.45) == pytest.approx(0.9, abs=0.08)
    assert stats.kstest(levels, "uniform").pvalue > 0.01


def test_results_have_the_datas_labels_and_dates():
    events = hp.Events(
        ["2020-01-01T06:00", "2020-01-02T12:00", "2020-01-02T18:00"],
        types=["up", "down", "up"],
        marks=[1.0, 2.0, 3.0],
        sequence=["x", "x", "y"],
        start="2020-01-01",
        end={"x": "2020-01-03", "y": "2020-01-04"},
    )
    post = hp.posterior(TYPED, events)
    forecast = post.forecast("48h", draws=50, seed=1)
    daily, first = forecast.counts("1D"), forecast.next_event()
    assert daily.dims == ("draw", "bin", "type")
    assert pd.DatetimeIndex(daily.date).day.tolist() == [3, 4, 4, 5]
    assert (daily.groupby("sequence").sum() == forecast.counts()).all()
    assert (forecast.counts(min_mark=2.5).sel(type="down") == 0).all()
    assert (first.date.isnull() == np.isinf(first.time)).all()
    assert (first.type.isnull() == (forecast.counts().sum("type") == 0)).all()
    levels = post.intensity(["2020-01-02T20:00"]).sel(sequence="y", type="up")
    assert levels.item() == pytest.approx(TYPED.intensity(events, 1 + 20 / 24)[1, 1])


def test_the_score_is_the_ranked_probability_score():
    events = P.simulate(60, seed=2)
    forecast = hp.posterior(P, events.window(0, 50)).forecast(10, draws=40, seed=1)
    drawn, later = forecast.counts(5).values, events.window(50, 60).bin(5)
    twin = abs(drawn - later.counts).mean(0) - abs(drawn[:, None] - drawn).mean((0, 1)) / 2
    np.testing.assert_allclose(forecast.score(events, 5), twin)
    np.testing.assert_allclose(forecast.score(later), twin)


def test_an_exploding_path_never_passes_as_whole():
    post = hp.posterior(P.replace(branching=[3.0, 0.1]), hp.Events([1, 1], sequence=[0, 1], end=2))
    with pytest.warns(UserWarning, match="10 of 10 paths reached max_events=500"):
        forecast = post.forecast(40, draws=10, max_events=500, seed=1)
    assert np.isinf(forecast.summary()["median"]).values.tolist() == [True, False]
    assert all(path.end[0] < path.end[1] == 42 for path in forecast.paths)


def test_counts_are_forecast_from_latent_times():
    quiet, busy = (hp.Counts([1, 1, last], [0, 1, 2, 3]) for last in (0, 12))
    means = [hp.posterior(P, c, seed=1).forecast(1, seed=1).counts().mean() for c in (quiet, busy)]
    assert means[0] < 1 < 3 < means[1]


def test_replicates_keep_the_history_and_resample_weights():
    events = BURST.window(4.95, 5)
    weighted = hp.Process(0.0, 0.5, Exponential(2.0), impact=[50.0, 0.0, 0.0])
    replicates = hp.posterior(weighted, events).simulate(draws=400, seed=1)
    children = [np.sum(replicate.parents == -2) for replicate in replicates]
    assert np.mean(children) == pytest.approx(25 * (np.exp(-0.3) - np.exp(-0.4)), abs=0.25)


def test_predictive_statistics_expose_clustering():
    events = P.simulate(2000, seed=1)
    good, bad = (
        hp.posterior(p, events).predictive(draws=50, seed=1)
        for p in (P, P.replace(baseline=1, branching=0))
    )
    seen = good.observed_data
    counts = events.bin(seen.scale[0].item()).counts
    assert seen.dispersion[0] == pytest.approx(counts.var(ddof=1) / counts.mean())
    for name in "dispersion", "autocovariance", "log10_gaps":
        drawn = good.posterior_predictive[name][0, :, 1], bad.posterior_predictive[name][0, :, 1]
        assert [bool(x.min() < seen[name][1] < x.max()) for x in drawn] == [True, False]


@pytest.mark.filterwarnings("ignore")  # ArviZ advises on the kind of plot.
@pytest.mark.parametrize("binned", [False, True])
def test_arviz_plots_the_predictive_groups(binned):
    plt.switch_backend("agg")
    events = TYPED.simulate(200, seed=1)
    idata = hp.posterior(TYPED, events.bin(2) if binned else events).predictive(draws=50, seed=1)
    assert idata.posterior_predictive["counts"].dims == ("chain", "draw", "bin", "type")
    getattr(az, "plot_ppc_dist" if hasattr(az, "plot_ppc_dist") else "plot_ppc")(idata)
    assert plt.gcf().axes[0].lines
    plt.close("all")


def test_bad_arguments():
    post = hp.posterior(P, BURST)
    with pytest.raises(ValueError, match="`horizon` is -1"):
        post.forecast(-1)
    with pytest.raises(ValueError, match="`draws` is 0"):
        post.forecast(1, draws=0)
    with pytest.raises(ValueError, match="no marks"):
        post.forecast(1, draws=2).counts(min_mark=3)
    with pytest.raises(ValueError, match="Extend them"):
        hp.posterior(
            hp.Process(hp.baselines.Piecewise([0, 5], [1]), 0.5, P.kernel), BURST
        ).forecast(1)


def test_the_normal_approximation_keeps_an_estimate_of_zero():
    with pytest.warns(UserWarning, match="`branching` is on its bound"):
        fit = hp.fit(hp.Events(np.arange(1.0, 50), end=50), hp.Process(kernel=P.kernel), "quasi-em")
    params = hp.posterior(fit, seed=1).params
    assert not params.branching.any()
    assert params.baseline.std() == pytest.approx(fit.stderr["baseline"], rel=0.1)
