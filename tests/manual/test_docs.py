"""The code in the manual runs, page by page, and gives the results that the page claims.

A comment after a bare expression is its value, and one that begins with `UserWarning:` is the
line's warning. What a page says in prose is checked by the function of its name below.
"""

import ast
import contextlib
import re
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
from manual.claims import Claims, as_params, chains_agree, interval_holds, recovers
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from stan_side.toolchain import require_cmdstan

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential

PAGES = sorted((Path(__file__).parents[2] / "docs").glob("*.md"))
BLOCK = re.compile(r"^```py(?:thon)?\n(.*?)^```", re.DOTALL | re.MULTILINE)
CODE = {page: "\n".join(blocks) for page in PAGES if (blocks := BLOCK.findall(page.read_text()))}
TRUTH = hp.Process(0.5, 0.5, Exponential(2.0))  # Several pages simulate it.
claims = Claims()


def run(code, variables):
    """Execute code, and hold each statement to its comment."""
    lines = code.splitlines()
    for statement in ast.parse(code).body:
        comment = lines[statement.end_lineno - 1].partition("  # ")[2]
        expected = contextlib.nullcontext()
        if warning := re.fullmatch(r"UserWarning: (.*?)(\.\.\.)?", comment):
            expected = pytest.warns(UserWarning, match=re.escape(warning[1]))
        source = ast.get_source_segment(code, statement, padded=True)
        with expected:
            if isinstance(statement, ast.Expr) and comment and not source.startswith("print("):
                assert_shown_as(eval(source, variables), comment)
            else:
                exec(compile(ast.Module([statement], []), variables["__name__"], "exec"), variables)


def assert_shown_as(value, comment):
    """Plain numbers agree to the digits that are shown, and anything else by its repr."""
    if re.fullmatch(r"[-\d.,\[\] ]+", comment):
        digits = max(map(len, re.findall(r"\.(\d*)", comment)), default=0)
        assert np.round(value, digits).tolist() == ast.literal_eval(comment)
    else:
        assert repr(value) == comment


@pytest.mark.parametrize(
    "code", ["1 / 3  # 0.334", "[1.0]  # 1.0", "'a'  # 'b'", "x = 1  # UserWarning: Found ..."]
)
def test_a_false_comment_fails(code):
    with pytest.raises((AssertionError, pytest.fail.Exception)):
        run(code, {"__name__": "page"})


def test_every_page_with_code_has_its_claims_checked():
    assert set(claims) == {page.stem for page in CODE}


@pytest.mark.parametrize("page", as_params(CODE))
def test_page(page, tmp_path, monkeypatch, capsys):
    if "hp.stan" in CODE[page]:
        require_cmdstan()
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    variables = {"__name__": page.stem}
    try:
        run(CODE[page], variables)
    finally:
        plt.close("all")
    assert not re.search(r"rows x \d+ columns", capsys.readouterr().out), "A table was cut short."
    claims.verify(page.stem, variables)


def free(model):
    return {rv.name for rv in model.free_RVs}


def observed_logp(model, **values):
    """The log-likelihood at these values of the free variables."""
    fixed = pm.do(model, values, make_interventions_shared=False)
    return pm.draw(fixed.observedlogp, mode="FAST_COMPILE")


@claims
def tutorial(idata, post, rival, seen, later, total, chances, background):
    assert chains_agree(idata)
    own = {f"quakes_{name}" for name in ("branching", "kernel_c", "kernel_p", "impact_slope")}
    assert set(idata.posterior) == own | {"b"}
    assert len(post) == idata.posterior["b"].size
    assert hp.check(post, seed=1).pvalue.min() > 0.03
    assert post.score(later) > rival.score(later)
    assert total.lower < len(later) < total.upper
    assert chances.columns.tolist() == ["1 day", "7 days", "30 days"]
    assert background.shape == (len(seen),)
    assert 0 < background.sum() < 2


@claims
def catalogues(fit, quakes, chances):
    assert fit.params["impact_slope"] > fit.params["marks_b"] * np.log(10)
    assert fit.params["baseline"] * 7 > 0.1 * len(quakes)  # It takes up what is slow.
    assert np.all(np.diff(chances, axis=0) < 0)
    assert np.all(np.diff(chances, axis=1) > 0)
    assert 0 < chances.loc[7, "1 day"] < 1 / 500


@claims
def space(fit, truth, rates, cases):
    assert recovers(fit, truth)
    assert rates.sum() == pytest.approx(28 * len(cases) / 365, rel=0.2)
    assert not rates.sel(x=slice(5, 12), y=slice(5, 10)).any()


@claims
def data(events, events_again, cases, cases_again, train, test, rounded, spread):
    assert (len(train), len(test)) == (2, 1)
    assert TRUTH.loglik(train) + TRUTH.loglik(test) == pytest.approx(TRUTH.loglik(events))
    assert 1 <= spread.times[0] < spread.times[1] < 2 == spread.times[2] == rounded.times[2]
    assert_array_equal(events_again.times, events.times)
    assert_array_equal(cases_again.counts, cases.counts)
    assert_array_equal(cases_again.edges, cases.edges)


@claims
def files(file):
    file.seek(0)
    counts = hp.read_counts(file, sequence="region")
    assert counts.to_frame()["date"].dt.strftime("%F").tolist() == ["2021-03-30", "2021-03-31"] * 2


@claims
def saving(post, again, forecast):
    assert list(again) == list(post)
    assert_array_equal(forecast.counts(), post.forecast(1, seed=1).counts())


@claims
def process(process, events, value, gradient, past, future, wards):
    lags = np.subtract.outer(events.times, events.times)
    intensity = 0.5 + 0.5 * stats.expon(scale=1 / 2).pdf(np.where(lags > 0, lags, -1)).sum(axis=1)
    integral = 0.5 * 1000 + 0.5 * stats.expon(scale=1 / 2).cdf(1000 - events.times).sum()
    assert value == pytest.approx(np.log(intensity).sum() - integral, rel=1e-12)
    assert set(gradient) == set(process.params) == {"baseline", "branching", "kernel_rate"}
    assert stats.kstest(process.residuals(events), "expon").pvalue > 0.01
    assert (future.start, future.end) == (5, 6)
    assert np.all(future.times > 5)
    assert process.intensity(future, 5 + 1e-9) > 0.5 + 0.5 * len(past)  # It keeps the history.
    assert wards.coords["sequence"] == ("a", "b")
    assert_array_equal(wards.end, [10, 30])


@claims
def inhibition(fit, truth, spikes):
    assert hp.check(fit.process, spikes).pvalue["ks"] > 0.05
    alone = hp.Events([0], end=100)
    for process in truth, fit.process:
        dip, rebound, rest = process.intensity(alone, [0.005, 0.06, 99])
        assert 10 * dip < rest < rebound


@claims
def networks(truth, fit, mask, matrix, link, post):
    assert abs(fit.params["kernel_rate"] - 2) < 4 * fit.stderr["kernel_rate"]
    assert_allclose(matrix, truth.branching.toarray(), atol=0.1)
    assert_array_equal(matrix[mask], fit.params["branching_values"])
    assert abs(link.mean() - 0.3) < 0.1
    assert post.params["branching_values"].dims == ("chain", "draw", "pair")


@claims
def labels(trades, value, gradient, visits, model):
    in_order = hp.Process([0.5, 0.2], [[0.3, 0.2], [0.1, 0.4]], Exponential(2.0))  # buy, sell
    expected, slopes = in_order.loglik_and_grad(trades)
    assert value == pytest.approx(expected)
    assert_allclose(gradient["branching"], slopes["branching"][::-1, ::-1])
    by_ward = TRUTH.replace(baseline=[3.0, 0.1])  # Ward a has the 300 beds.
    logp = observed_logp(model, rate=0.01, y_branching=0.5, y_kernel_rate=2.0)
    assert logp == pytest.approx(by_ward.loglik(visits))


@claims
def parts(etas, quakes, fits):
    assert set(etas.params) == {"baseline", "branching", "kernel_c", "kernel_p", "impact_slope"}
    children = 0.02 * 0.01**-0.2 / 0.2 * np.exp(quakes.marks - 3).mean()
    assert etas.spectral_radius(marks=quakes) == pytest.approx(children)
    assert fits[0].params["baseline_rates"].shape == (3,)
    assert fits[1].params["baseline_cos"].shape == (2,)
    for fit in fits:  # Both baselines repeat after a day.
        rates = fit.process.replace(branching=0).intensity(fit.data, np.linspace(0.01, 2.01, 21))
        assert_allclose(rates[:10], rates[10:20])
        assert np.ptp(rates) > 0


@claims
def own_kernel(LogLogistic, events, model):
    law = stats.fisk(1.7, scale=0.8)
    assert LogLogistic.density(0.3, 1.7, 0.8)[0] == pytest.approx(law.pdf(0.3))
    assert LogLogistic.cumulative(0.3, 1.7, 0.8)[0] == pytest.approx(law.cdf(0.3))
    assert LogLogistic.quantile(0.3, 1.7, 0.8) == pytest.approx(law.ppf(0.3))
    assert free(model) == {"y_baseline", "y_branching", "y_kernel_shape", "y_kernel_scale"}
    born = events.parents >= 0
    lags = events.times[born] - events.times[events.parents[born]]
    assert stats.kstest(lags, law.cdf).pvalue > 0.01


@claims
def renewal(process, events, value, expected_immigrants, uniforms, any_within_one, by_chain):
    full = hp.Process(hp.renewal.Weibull(3, 1.2, tolerance=0), 0.5, Exponential(1))
    assert value == pytest.approx(full.loglik(events), abs=1e-8)
    chances = process.decluster(events)
    spread = np.sqrt(np.sum(chances * (1 - chances)))
    assert abs(expected_immigrants - np.sum(events.parents == -1)) < 3 * spread
    assert stats.kstest(uniforms, "uniform").pvalue > 0.01
    came = [len(process.simulate(201, history=events, seed=seed)) > 0 for seed in range(500)]
    assert stats.binomtest(sum(came), 500, float(any_within_one)).pvalue > 1e-4
    assert by_chain.shape == (4,)
    assert np.ptp(by_chain) < 1


@claims
def cascade(truth, fit, idata, wide, shares, checks, week):
    assert recovers(fit, truth)
    for name, value in truth.params.items():
        assert interval_holds(idata.posterior[f"y_{name}"], value, 0.99), name
    assert wide.method == "cascade"
    assert wide.params["dispersion"] == pytest.approx(1 / 25, abs=0.02)
    assert_allclose(shares, [0.5, 0.5, 0], atol=0.1)
    assert checks.pvalue.min() > 0.05 / len(checks)
    assert week["lower"] < 700 < week["upper"]


@claims
def modulation(children, model):
    assert np.all(abs(children.mean("draw") - [0.8, 0.4, 0.2]) < 3 * children.std("draw"))
    assert "effect" in free(model)


@claims
def binned(model, idata, exact, rough):
    truth = hp.Process(0.2, 0.5, Exponential(1.0))
    assert "y_times" in free(model)
    assert set(idata.posterior) == {f"y_{name}" for name in truth.params}
    for name, value in truth.params.items():
        assert interval_holds(idata.posterior[f"y_{name}"], value), name
    assert exact.method == "mcem"
    assert np.isnan(exact.loglik)
    assert recovers(exact, truth)
    for name in "baseline", "branching":
        assert rough.params[name] > exact.params[name]


@claims
def converting(process, lam, alpha, beta):
    """The intensity is that of hawkesbook's model, also after the jump."""
    events = hp.Events([0, 1], types=[1, 0], end=3)
    expected = lam + alpha[1] * np.exp(-beta * 2) + alpha[0] * np.exp(-beta * 1)
    assert_allclose(process.intensity(events, 2.0), expected)
    mu, a, slope, c, p = 0.3, 7.0, 1.5, 0.02, 1.2  # And that of PtProcess.
    etas = hp.Process(mu, a * c**p, hp.kernels.Omori(c, p), hp.impacts.Exponential(slope, 3))
    expected = mu + a * np.exp(slope * 2) * (1 + 0.5 / c) ** -p
    assert etas.intensity(hp.Events([1], marks=[5], end=2), 1.5) == pytest.approx(expected)


@claims
def pymc(pooled, idata, post, driven, draws, counts, changing, observed, clustering):
    assert free(pooled) == {"sd", "z", "quakes_branching", "quakes_kernel_rate"}
    assert idata.posterior["z"].dims == ("chain", "draw", "sequence")
    # The new network's effect comes from the population, and the rest from the trace.
    effects = (
        np.log(post.params["baseline"].values.ravel() / 10) / idata.posterior["sd"].values.ravel()
    )
    assert stats.kstest(effects, "norm").pvalue > 1e-4
    assert_allclose(
        post.params["branching"].values.ravel(), idata.posterior["quakes_branching"].values.ravel()
    )

    assert free(driven) == {"level", "trend", "weights", "quakes_branching", "quakes_kernel_rate"}

    assert draws.shape == (100, 10_000)
    assert_array_equal(draws, np.sort(draws))
    assert np.isposinf(draws[:, -1]).all()
    # From an empty start the mean rate is 1 - exp(-t) / 2, so 49.5 events are expected.
    assert abs(counts.mean() - 49.5) < 4 * stats.sem(counts)

    logp = observed_logp(changing, y_baseline=0.5, y_branching=0.5, y_kernel_rate=2.0)
    assert logp == pytest.approx(TRUTH.loglik(hp.Events([0.5, 7.0], end=9)))
    logp = observed_logp(observed, branching=0.5)
    assert logp == pytest.approx(TRUTH.loglik(hp.Events([1, 2, 4], end=5)))

    at_truth = pm.do(clustering, {"weights": [0.5, 0.5], "branching": [0.1, 0.7]})
    membership = pm.draw(at_truth["membership"], mode="FAST_COMPILE")
    assert_array_equal(membership.argmax(axis=1), [0, 1] * 10)


@claims
def stan(quakes, idata, program, data, from_counts):
    assert 50 <= len(program.splitlines()) <= 100
    assert set(idata.posterior) == set(from_counts.posterior) == set(TRUTH.params)
    assert "events" in idata.observed_data
    assert chains_agree(idata)
    fit = hp.fit(quakes)
    for name, estimate in fit.params.items():
        assert interval_holds(idata.posterior[name], estimate), name
    assert_array_equal(hp.posterior(idata).data.times, quakes.times)
    assert_allclose(data["branching_prior"], [[0.5, 0.3]])
    assert_allclose(data["kernel_rate_prior"], [[25, 0]])
    assert from_counts.observed_data["counts"].dims == ("bin",)
    assert_array_equal(from_counts.observed_data["counts"], quakes.bin(0.01).counts)


@claims
def estimators(events, fit, omori, start, replicates, ring, network):
    links = network.params["branching"]
    assert links[ring > 0].min() > links[ring == 0].max() > 0
    assert np.mean(links == 0) > 0.5
    assert fit.method == "mle"
    assert fit.converged
    assert omori.converged
    assert recovers(fit, TRUTH)
    in_hours = hp.fit(hp.Events(24 * events.times, end=24 * events.end))
    assert 24 * in_hours.params["kernel_rate"] == pytest.approx(fit.params["kernel_rate"], rel=1e-4)
    assert np.exp(start["log_rate"]) == pytest.approx(fit.params["baseline"], rel=1e-4)
    # The bootstrap's spread is the standard error, as far as 20 replicates can tell.
    low, high = np.sqrt(stats.chi2(19).ppf([1e-4, 1 - 1e-4]) / 19)
    for name, error in fit.stderr.items():
        assert low < replicates.params[name].std(ddof=1) / error < high
    assert replicates.params.equals(hp.bootstrap(fit, draws=20, seed=1).params)


@claims
def em_and_moments(truth, events, by_em, by_moments, seen, unseen, spectrum, marked):
    mle = hp.fit(events)
    for name, error in mle.stderr.items():
        assert abs(by_em.params[name] - mle.params[name]) < 0.01 * error
        assert by_em.stderr[name] == pytest.approx(error, rel=0.01)
    for fit in by_moments, seen, unseen:
        assert recovers(fit, truth)
    # Far above the kernel's rate, the spectrum falls to that of a Poisson process.
    poisson = 0.5 / (1 - 0.5 * marked.marks.mean()) / (2 * np.pi)
    assert spectrum[0] > spectrum[1] > spectrum[2] == pytest.approx(poisson, rel=0.05)


@claims
def least_squares(exact, sampled, test):
    assert recovers(exact, TRUTH)
    assert np.isnan(list(sampled.stderr.values())).all()
    for name, error in exact.stderr.items():  # Both minimise the same loss.
        assert abs(sampled.params[name] - exact.params[name]) < error
    poisson = hp.Process(len(test) / 1000, 0, Exponential(1))
    assert poisson.squared_loss(test) == pytest.approx(-((len(test) / 1000) ** 2))
    for fit in exact, sampled:
        assert fit.process.squared_loss(test) < poisson.squared_loss(test)


@claims
def after_the_fit(post, poisson, replicated, later, blocks, forecast):
    assert len(post) == 1000
    assert post.pareto_k < 0.7
    pvalues = hp.check(post, seed=1).pvalue
    assert pvalues.min() > 0.05 / len(pvalues)  # The family is right: 5% for all tests together.
    assert hp.check(poisson, seed=1).pvalue["ks"] < 0.05
    statistics = {"counts", "dispersion", "autocovariance", "log10_gaps"}
    assert set(replicated.posterior_predictive) == statistics
    models = {"hawkes": post, "poisson": poisson}
    ranks = az.compare({name: own.log_likelihood("event") for name, own in models.items()})
    assert ranks.index[0] == "hawkes"
    assert_array_equal(blocks.start, [270, 290, 310])
    total = forecast.summary()
    assert total.lower <= len(later) <= total.upper
    assert set(forecast.summary(10)) == {"mean", "lower", "median", "upper", "at_least_one"}
    assert forecast.summary(10)["mean"].size == 3
    assert plt.imread("forecast.png").std() > 0
