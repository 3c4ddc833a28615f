"""Checks, scores, forecasts and pictures of counts by their cascade."""

import dataclasses
import warnings

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from cascade_twin import Twin
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import hawkes_ppl as hp
from hawkes_ppl import baselines, kernels
from hawkes_ppl._analysis.ensemble import draws_of
from hawkes_ppl._analysis.one_step import levels

P = hp.Process(0.8, 0.5, kernels.Exponential(1.2))
TWO = hp.Process([0.8, 0.4], [[0.2, 0.5], [0.5, 0.1]], kernels.Exponential(2.0))
# Types 0 and 2 are scored.
FULL = hp.Process(
    [2.0, 1.0],
    [[0.3, 0.9, 0.1], [0.2, 0.0, 0.4]],
    kernels.Gamma(2.0, 1.0),
    modulation=baselines.Piecewise([0, 20, np.inf], [1.3, 0.7]),
    dispersion=0.1,
)
SEEN = np.random.default_rng(1).poisson(4.0, (40, 3)).astype(float)
SEEN[[5, 30], 0] = SEEN[[5, 12], 2] = np.nan
COUNTS = hp.Counts(SEEN, range(41), missing=np.isnan(SEEN), outside=1)


def by_cascade(process, counts):
    """A posterior of one draw."""
    return hp.Posterior(draws_of(hp.posterior(process, counts))._replace(approximate="cascade"), 1)


def replicate(process, n_bins, seed=1):
    empty = hp.Counts(np.zeros((n_bins, *np.shape(process.baseline))), range(n_bins + 1))
    group = by_cascade(process, empty).predictive(draws=1, seed=seed)["posterior_predictive"]
    return hp.Counts(group["counts"].values[0, 0], empty.edges)


@pytest.fixture(scope="module")
def fitted():
    counts = replicate(dataclasses.replace(P.replace(baseline=5.0), dispersion=0.1), 400)
    counts = hp.Counts(counts.counts, counts.edges, missing=np.arange(400) % 17 == 3)
    fit = hp.fit(counts.window(0, 300), dispersion=True)
    return counts, fit, hp.posterior(fit, seed=1)


def test_fitted_means_and_the_intensity():
    post, twin = hp.posterior(FULL, COUNTS), Twin(FULL, range(41), SEEN, [0, 2])
    means = post.fitted()
    assert means.dims == ("draw", "bin", "type", "part")
    assert_allclose(means.sum("part")[0], [step[2] for step in twin.steps()], 1e-9)
    assert_allclose(means.sel(part="background")[0], [[2, 1]] * 40)
    assert_allclose(post.intensity([0.2, 7.0, 40.0]), means.sum("part")[:, [0, 7, 39]])
    alone = hp.posterior(FULL.replace(branching=[[0.3, 0, 0], [0, 0, 0]]), COUNTS).fitted()
    assert not alone.sel(part="imported").any()
    assert not alone.sel(part="own", type=2).any()
    with pytest.raises(ValueError, match="Only counts that were fitted with"):
        hp.posterior(P, hp.Counts([1], [0, 1])).fitted()


class Ends:
    """In place of a generator: one end of each slice."""

    def __init__(self, end):
        self.random = lambda shape: np.full(shape, end)


@pytest.mark.parametrize("dispersion", [None, 0.0, 0.2])
@pytest.mark.parametrize("baseline", [0.7, 40.0, 5000.0])
def test_a_residual_lies_in_the_slice_of_its_count(baseline, dispersion):
    process = dataclasses.replace(P.replace(baseline=baseline), dispersion=dispersion)
    share = 0.5 * (1 + np.expm1(-1.2) / 1.2)
    seen, mean = np.arange(int(10 + 2 * baseline)), baseline / (1 - share)
    rates, variance = (
        baseline + share * seen,
        baseline / (1 - share) ** 3 + (dispersion or 0) * mean**2,
    )
    law = stats.poisson.pmf(seen, rates) * baseline / rates
    if dispersion is not None:
        law = stats.nbinom.pmf(seen, mean**2 / (variance - mean), mean / variance)
    chosen = seen[:: seen.size // 10]
    counts = hp.Counts(chosen, [0, 1], sequence=range(chosen.size))
    tolerance = 1e-4 if baseline > 1000 and dispersion is None else 1e-9
    for end, expected in (0, np.cumsum(law) - law), (1, np.cumsum(law)):
        assert_allclose(levels(process, counts, Ends(end))[:, 0], expected[chosen], 0, tolerance)


@pytest.mark.parametrize(
    "process", [P, TWO, P.replace(baseline=1e6), dataclasses.replace(TWO, dispersion=0.3)], ids=repr
)
def test_the_truth_passes_its_checks(process):
    post = by_cascade(process, replicate(process, 5000))
    table = hp.check(post, by=["type"] * np.ndim(process.baseline), seed=1)
    assert table["pvalue"].min() > 0.001


def test_checks_find_missed_dispersion_and_a_missed_season():
    truth = dataclasses.replace(P.replace(baseline=20.0), dispersion=0.2)
    counts = replicate(truth, 400)
    with pytest.warns(UserWarning, match="need dispersion=True"):
        hp.fit(counts, method="cascade")
    assert hp.check(by_cascade(P.replace(baseline=20.0), counts), seed=1).pvalue["ks"] < 1e-6
    seasonal = dataclasses.replace(truth, baseline=baselines.Periodic(20, 0.9, 10, 0))
    assert hp.check(truth, replicate(seasonal, 400), seed=1).pvalue["ljung_box"] < 1e-6


def test_residuals_of_missing_counts_are_left_out():
    post = hp.posterior(FULL, COUNTS)
    assert_array_equal(np.isnan(post.residuals(seed=1)[0]), COUNTS.missing)
    assert hp.check(post, by="type", seed=1)["pvalue"].notna().all()
    with pytest.raises(ValueError, match="only those of counts"):
        post.residuals("types")


def test_scores_are_sums_of_terms():
    post, terms = hp.posterior(FULL, COUNTS), Twin(FULL, range(41), SEEN, [0, 2]).terms()
    found = post.log_likelihood()["log_likelihood"]["counts"]
    assert found["start"].values.tolist() == [i for i in range(40) if i != 5]
    assert_allclose(found[0, 0], np.delete(terms, 5), 1e-9)
    blocks = post.log_likelihood(10)["log_likelihood"]["counts"]
    assert_allclose(blocks[0, 0], terms.reshape(4, 10).sum(axis=1), 1e-9)
    assert post.score(COUNTS.window(25, 40)) == pytest.approx(terms[25:].sum())
    with pytest.raises(ValueError, match=r"begins at 2.5, inside bin 2"):
        post.log_likelihood(2.5)
    with pytest.raises(ValueError, match='approximate="cascade"'):
        hp.posterior(P, hp.Counts([1], [0, 1])).log_likelihood()


def test_loo_is_near_aic(fitted):
    _, fit, post = fitted
    assert post.pareto_k < 0.7
    loo = az.loo(post.log_likelihood())
    assert (loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo) == pytest.approx(
        -fit.aic / 2, abs=2
    )


def test_held_out_counts(fitted):
    counts, _, post = fitted
    later = counts.window(300, 400)
    terms = hp.posterior(post, later).log_likelihood()["log_likelihood"]["counts"].sum("bin")
    assert post.score(later) == pytest.approx(special.logsumexp(terms) - np.log(1000))
    assert hp.check(post, later, seed=1)["pvalue"].min() > 0.001
    options = {"start": 300, "blocks": 20, "seed": 1}
    scores = hp.leave_future_out(lambda own: hp.fit(own, dispersion=True), counts, **options)
    assert scores["elpd"].sum() == pytest.approx(post.score(later), abs=0.5)
    with pytest.warns(UserWarning, match="dispersed counts, which hold for bins of the fitted"):
        post.score(hp.Counts([30, 40], [0, 7, 14]))


def test_the_bootstrap_keeps_the_gaps_and_the_dispersion(fitted):
    fit = hp.fit(fitted[0], hp.Process(kernel=P.kernel), dispersion=True)
    spread = hp.bootstrap(fit, 40, seed=1).params.std("draw")
    for name in "branching", "dispersion":
        assert 0.6 < spread[name].item() / fit.stderr[name] < 1.6


@pytest.mark.parametrize("dispersion", [None, 0.2])
@pytest.mark.parametrize("size", [3, 10**9])
def test_a_forecast_has_the_fitted_mean_and_variance(size, dispersion):
    process, seen = (
        dataclasses.replace(P.replace(baseline=size), dispersion=dispersion),
        [2 * size, 5 * size],
    )
    forecast = by_cascade(process, hp.Counts(seen, range(3))).forecast(3, draws=3000, seed=1)
    twin = Twin(process, range(6), [*seen, np.nan, np.nan, np.nan])
    steps, drawn = list(twin.steps())[2:], forecast.counts(1).values
    errors = drawn.mean(axis=0) - [step[2][0] for step in steps]
    assert np.all(abs(errors) < 4 * drawn.std(axis=0) / np.sqrt(3000))
    assert drawn[:, 0].var() == pytest.approx(twin.variances(*steps[0][1:3])[0], rel=0.15)
    assert_array_equal(forecast.counts(), drawn.sum(axis=1))


def test_a_forecast_gives_events_and_other_bins_where_asked():
    forecast = by_cascade(P, hp.Counts([2, 5], [0, 2, 4])).forecast(5, draws=30, seed=1)
    assert_array_equal(forecast.counts(), [len(path) for path in forecast.paths])
    assert_array_equal(forecast.counts(0.5).sum("bin"), forecast.counts())
    assert_array_equal(forecast.counts(2), [path.bin(2).counts for path in forecast.paths])
    assert_array_equal(
        forecast.next_event()["time"], [min(x.times, default=np.inf) for x in forecast.paths]
    )


def test_a_forecast_takes_the_outside_counts_to_come():
    post = hp.posterior(FULL, COUNTS.window(0, 28))
    with pytest.warns(UserWarning, match="no events of the outside types"):
        without = post.forecast(4, draws=1000, seed=1)
    forecast = post.forecast(4, outside=COUNTS, draws=3000, seed=1)
    unseen = SEEN[:32].copy()
    unseen[28:, [0, 2]] = np.nan
    expected = [step[2] for step in Twin(FULL, range(33), unseen, [0, 2]).steps()][28:]
    assert_allclose(forecast.counts(1).mean("draw"), expected, 0.05)
    assert forecast.counts().mean() > 1.1 * without.counts().mean()
    undeclared = hp.Counts(SEEN, range(41), missing=np.isnan(SEEN))
    for later in COUNTS, undeclared:
        assert_array_equal(np.isnan(forecast.score(later)), COUNTS.missing[28:32])


def test_only_the_outside_counts_within_the_horizon_must_be_known():
    days, seen = (
        pd.date_range("2024-01-01", periods=7),
        np.array([[1, 1e12], [2, 0], [0, 0], [0, 500], [0, 0], [0, 0]]),
    )
    counts = hp.Counts(seen, days, missing=np.isin(range(6), [1, 5]), outside=1)
    process = hp.Process([0.0], [[0.0, 1.0]], kernels.Uniform(0, 1e-3))
    post = hp.posterior(process, hp.Counts(seen[2:3], days[2:4], outside=1))
    for outside in counts, counts.window(2, 5).outside:
        means = post.forecast("2D", outside=outside, draws=50, seed=1).counts(1).mean("draw")
        assert_allclose(means[:, 0], [500, 0], atol=15)
    with pytest.raises(ValueError, match="Nobody counted in bin 5"):
        post.forecast("3D", outside=counts)


def test_sequences_are_forecast_from_their_own_ends():
    counts = hp.Counts([0, 0, 0, 90], {"a": [0, 1, 2], "b": [5, 7, 9]}, sequence=list("aabb"))
    forecast = by_cascade(P.replace(baseline=1e-9), counts).forecast(4, draws=50, seed=1)
    totals = forecast.counts().mean("draw")
    assert totals.sel(sequence="a") == 0
    assert totals.sel(sequence="b") > 20
    assert forecast.counts(2)["start"].values.tolist() == [2, 4, 9, 11]


def test_an_explosion_is_cut_with_a_warning():
    post = by_cascade(P.replace(baseline=50.0, branching=4.0), hp.Counts([2], [0, 1]))
    with pytest.warns(UserWarning, match="5 of 5 paths reached max_events"):
        assert np.isinf(post.forecast(2, draws=5, seed=1).counts()).all()


def test_replicates_fill_the_gaps_and_keep_the_outside_counts():
    post = hp.posterior(FULL, COUNTS)
    groups = post.predictive(draws=20, seed=1)
    assert_array_equal(np.isnan(groups["observed_data"]["counts"]), COUNTS.missing)
    assert all(np.isfinite(x).all() for x in groups["posterior_predictive"].data_vars.values())
    assert np.isfinite(groups["observed_data"]["autocovariance"]).all()
    [events] = post.simulate(draws=1, seed=1)
    assert_array_equal(events.bin(1).outside.counts, COUNTS.outside.counts)


def test_parents_need_events():
    counts = replicate(P, 50)
    assert by_cascade(P, counts).decluster().size == counts.counts.sum()
    with pytest.raises(ValueError, match="Nobody counted"):
        hp.posterior(FULL, COUNTS).decluster()


def test_pictures(fitted):
    plt.switch_backend("agg")
    counts, _, post = fitted
    one = hp.posterior(FULL, COUNTS)
    with warnings.catch_warnings(action="error"):
        ax = hp.plot_intensity(one, type=2)
        tops = [patch.get_data().values for patch in ax.patches]
        assert_allclose(np.transpose(tops), one.fitted().sel(type=2)[0].cumsum("part"))
        assert_array_equal(ax.lines[0].get_ydata(), SEEN[:, 2])
        first, second = hp.plot_reproduction(one)
        assert first.lines[0].get_ydata()[[0, -1]] == pytest.approx([0.5 * 1.3, 0.5 * 0.7])
        assert second.get_title() == "type 2"
        assert hp.plot_reproduction(one, type=1).lines[0].get_ydata()[0] == pytest.approx(0.9 * 1.3)
        assert hp.plot_qq(post).get_xlabel() == "Quantile of N(0, 1)"
        assert hp.plot_autocorrelation(post).get_xlabel() == "Lag (bins)"
        assert hp.plot_kernels(one).shape == (2, 3)
        assert hp.plot_branching(one).images
        forecast = post.forecast(20, draws=50, seed=1)
        for cumulative in True, False:
            for ax in (
                hp.plot_counts(one, type=0, cumulative=cumulative, seed=1),
                hp.plot_forecast(forecast, cumulative=cumulative),
                hp.plot_forecast(forecast, counts, cumulative=cumulative),
            ):
                assert np.nanmax(ax.lines[0].get_ydata()) < ax.get_ylim()[1] < np.inf
            plt.close("all")
