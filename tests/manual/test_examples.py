"""Each example runs as it is published, and gives the results that its text claims."""

import runpy
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from manual.claims import (
    Claims,
    as_params,
    chains_agree,
    interval_holds,
    mean_is,
    median_is,
    recovers,
)
from scipy import special
from stan_side.toolchain import require_cmdstan

import hawkes_ppl as hp

EXAMPLES = sorted((Path(__file__).parents[2] / "examples").glob("*.py"))
claims = Claims()


def test_every_example_has_its_claims_checked():
    assert set(claims) == {script.stem for script in EXAMPLES}


@pytest.mark.parametrize("script", as_params(EXAMPLES))
def test_example(script, tmp_path, monkeypatch, capsys):
    if "hp.stan" in script.read_text():
        require_cmdstan()
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: plt.savefig("picture.png"))
    capsys.readouterr()
    try:
        variables = runpy.run_path(str(script))
    finally:
        plt.close("all")
    printed = capsys.readouterr().out
    print(printed)  # For the report of a failure.

    assert "?" in variables["__doc__"].strip().splitlines()[0]
    assert "..." not in printed
    assert 0 < max(map(len, printed.splitlines())) <= 80
    assert plt.imread("picture.png").std() > 0
    claims.verify(script.stem, variables)


@claims
def neuron(table, post, spikes, low, high, edges):
    assert table["KS p-value"]["signed"] > 0.05 > table["KS p-value"]["Poisson"]
    alone, lags = hp.Events([0], end=1000), [2.5, 12, 999]
    rates = np.array([post[i].intensity(alone, lags) for i in range(0, len(post), 10)])
    assert rates[:, 0].max() < 0.05 * len(spikes) / spikes.end
    assert np.mean(rates[:, 1] > rates[:, 2]) > 0.95
    seen = np.histogram(np.diff(spikes.times), edges)[0]
    assert np.mean((low <= seen) & (seen <= high)) > 0.75


@claims
def circuit(synapses, found):
    assert (np.sign(synapses) == found).all(axis=None)
    assert (synapses[["I1", "I2"]] < 0).any().all()
    assert np.count_nonzero(synapses["tone"]) == 1


@claims
def ridgecrest(idata, checks, total, later, chances):
    draws = idata.posterior
    assert chains_agree(idata)
    assert mean_is(draws["quakes_impact_slope"], 2.35, 2.45)
    assert mean_is(draws["quakes_kernel_p"], 1.15, 1.25)
    assert mean_is(draws["quakes_marks_b"], 1.025, 1.075)
    assert (checks.rejected < 0.5 + 4 * np.sqrt(0.25 / 100)).all()  # Of 100 draws.
    assert total.lower < len(later) < total.upper
    assert 1 / 25 < chances.loc[6, "7 days"] < 1 / 14


@claims
def aftershock_map(idata, post, checks, total, later, shares, forecast):
    assert chains_agree(idata)
    assert post.merge_error < 0.05
    assert checks.pvalue[["distances_ks", "directions_ks"]].min() > 0.05
    assert checks.pvalue[["ljung_box", "marks_ks"]].max() < 0.01
    assert len(later) < total["median"]
    assert all(0 < share < 0.2 for share in shares.values())
    rates = forecast.gridded(0.05).sel
    east, north = ({"longitude": x, "latitude": y} for x, y in [(-117.38, 35.94), (-117.88, 36.17)])
    assert 10 * rates(east, method="nearest") < rates(north, method="nearest")


@claims
def etas(table, quakes, process, expected):
    slope, _, b, pvalue = (row for _, row in table.iterrows())
    assert b["Complete"] < 0.7 < 1 < b.drop("Complete").min()
    assert slope["Complete"] < slope.drop("Complete").min() / 2
    assert pvalue.drop("Threshold").max() < 0.01 < 0.05 < pvalue["Threshold"]
    assert 0.7 < 1 - len(quakes) / expected < 0.8
    early = replace(process, detection=None).compensator(quakes, 0.25) - len(quakes.window(0, 0.25))
    assert early > (expected - len(quakes)) / 2


@claims
def etas_stan(idata, productivity, week):
    assert chains_agree(idata)
    assert mean_is(idata.posterior["kernel_p"], 0.9, 1.1)
    assert mean_is(idata.posterior["impact_slope"], 1.8, 2.2)
    children = {magnitude: (size * week).reshape(4, -1) for magnitude, size in productivity.items()}
    assert mean_is(1.0 * (children[7.1] > 300), 0.6, 1)
    assert mean_is(children[5.0], 9, 11)
    assert np.quantile(children[3.0], 0.95) < 1


@claims
def comparison(scores, later):
    aic, pvalue, held_out, forecast, lower, upper = (row for _, row in scores.iterrows())
    assert (pvalue > 0.05).all()
    assert aic.idxmin() == held_out.idxmax() == forecast.idxmin() == "ETAS"
    assert lower["ETAS"] < len(later) < upper["ETAS"]
    assert (lower.drop("ETAS") > 1.5 * len(later)).all()


@claims
def binned(idata, counts):
    draws = idata.posterior
    assert chains_agree(idata)
    assert "counts_times" not in draws
    assert mean_is(draws["exact_kernel_rate"] * np.diff(counts.edges)[0], 1.5, 2.5)

    def compared(fit, name):
        """The shift of the mean and the ratio of the spreads, both by the exact fit's spread."""
        own, exact = draws[f"{fit}_{name}"].values, draws[f"exact_{name}"].values
        return abs(own.mean() - exact.mean()) / exact.std(), own.std() / exact.std()

    # With over 1,000 effective draws, four standard errors of such a ratio are about 15%.
    for name in "baseline", "branching":
        shift, ratio = compared("counts", name)
        assert shift < 1
        assert ratio < 1.25
    assert 1.5 < compared("counts", "kernel_rate")[1] < 2.4
    shift, ratio = compared("jittered", "kernel_rate")
    assert shift < 1
    assert ratio < 1.15


def nevada_stands_out(branching, networks):
    """What both pages on networks say. `branching` is [chain, draw, network]."""
    assert networks[branching.mean(axis=(0, 1)).argmax()] == "nn"
    for k, network in enumerate(networks):
        assert median_is(branching[..., k], *((0.25, 0.35) if network == "nn" else (0.05, 0.15)))


@claims
def networks(idata, week, sizes, low, high):
    draws = idata.posterior
    assert chains_agree(idata)
    assert (len(sizes), sizes.min()) == (12, 1)
    nevada_stands_out(draws["branching"].values, week.coords["sequence"])
    assert low.max() < high.min()
    effects = np.random.default_rng(1).normal(size=draws["branching_sd"].shape)
    population = special.expit(draws["branching_mean"] + draws["branching_sd"] * effects)
    assert mean_is(draws["branching"].sel(sequence=sizes.idxmin()) - population, -0.03, 0.03)


@claims
def networks_stan(idata, networks, medians):
    assert chains_agree(idata)
    nevada_stands_out(idata.posterior["branching"].values, networks)
    assert medians["Mean delay (minutes)"].between(20, 180).all()


@claims
def seasons(idata, post, truth, cases):
    assert chains_agree(idata)
    assert len(post.params) == 6
    for name, draws in post.params.items():
        assert interval_holds(draws.values.reshape(4, -1), truth.params[name]), name
    for name in "baseline_amplitude", "branching":
        assert post.params[name].quantile(0.025) > 0.4
    fit = hp.fit(cases, truth.replace(**dict.fromkeys(post.params)))
    assert any(mode.params["kernel_delay"] > 30 for _, mode in fit.modes)


@claims
def epidemic(idata, weekly, table, forecast, cases):
    assert chains_agree(idata)
    assert (weekly[:, -1] < 1).mean() > 0.9
    assert (abs(table["median"] - table["truth"])[2:] < 0.2).all()
    assert (table["95%"] - table["5%"]).argmax() == 0
    band, later = forecast.summary(1), cases.counts[70:]
    assert np.mean((band["lower"] <= later) & (later <= band["upper"])) > 0.9
    spread = band["upper"] / band["lower"]
    assert spread[-1] > 2 * spread[0]


@claims
def regions(idata, truth, sources, checks):
    assert chains_agree(idata)
    for name, value in truth.items():
        assert interval_holds(idata.posterior[name], value), name
    assert sources["own"].between(0.45, 0.58).all()
    assert sources[["background", "imported"]].min(axis=None) > 0.15
    assert checks.pvalue[["ks", "anderson_darling"]].min() > 0.05


@claims
def random_jumps(idata, truth, draws):
    assert chains_agree(idata, list(truth))
    for name, value in truth.items():
        assert interval_holds(idata.posterior[name], value), name
    assert (draws.std() / draws.mean()).idxmin() == "a"


@claims
def price_impact(fit, truth, exogenous, lags, low, median, high, true):
    assert recovers(fit, truth)
    assert 0.25 < exogenous < 0.35
    assert 0.65 < median[-1] / 0.5 < 0.75
    assert low[-1] < true[-1] < high[-1]
    assert abs(np.interp(1, lags, median) - median[-1]) < 0.05 * (0.5 - median[-1])
    # A move's family changes the price by 1 / (1 + 0.55 - 0.15) of the move in the end.
    assert true[-1] == pytest.approx(0.5 / 1.4, abs=1e-3)


@claims
def ruin(paths, needed, reserves, bound):
    hawkes, poisson = (np.array([len(path) for path in own]) for own in paths.values())
    assert hawkes.mean() == pytest.approx(poisson.mean(), rel=0.03)
    assert hawkes.std() > 2 * poisson.std()
    assert 2.5 < np.quantile(needed["Hawkes"], 0.99) / np.quantile(needed["Poisson"], 0.99) < 3.5
    ruined = {name: (own[:, None] > reserves).mean(axis=0) for name, own in needed.items()}
    limit = bound + 4 * np.sqrt(bound * (1 - bound) / len(poisson))
    assert np.all((ruined["Poisson"] <= limit)[bound > 0.002])
    assert np.all((ruined["Hawkes"] > limit)[(reserves >= 10) & (reserves <= 80)])


@claims
def extreme_losses(idata, backtest):
    assert chains_agree(idata)
    assert mean_is(idata.posterior["days_branching"], 0.75, 0.85)
    expected, breaches, pvalue, fixed, loss, forecast = (row for _, row in backtest.iterrows())
    assert pvalue["99%"] < 0.05 < pvalue["95%"]
    assert 1.35 < breaches["99%"] / expected["99%"] < 1.7
    assert (abs(breaches - expected) < abs(fixed - expected)).all()
    np.testing.assert_allclose(forecast, loss, rtol=0.1)
