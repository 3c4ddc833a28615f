"""Fits, checks, forecasts and plots of data with outside types."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hawkes_ppl as hp
from hawkes_ppl._data import all_scored
from hawkes_ppl._parts.priors import Network, Scales
from hawkes_ppl.kernels import Exponential

TYPES = ["ad", "buy", "news", "sell"]
LINKS = pd.DataFrame([[0.8, 0.3, 0.0, 0.1], [0.2, 0.1, 1.5, 0.2]], ["buy", "sell"], TYPES)
TRUTH = hp.Process([0.3, 0.2], LINKS, Exponential([[2.0], [1.0]]))
ECHO = hp.Process(0.0, [[5.0, 0.0]], Exponential(50.0))  # Each outside event is answered at once.


def drawn(process, types, end, size, **options):
    rng = np.random.default_rng(0)
    marks = rng.random(size) if options else None
    given = hp.Events(
        rng.uniform(0, end, size), types=rng.choice(types, size), marks=marks, end=end
    )
    return process.simulate(end, outside=given, seed=1, **options)


@pytest.fixture(scope="module")
def events():
    return drawn(TRUTH, ["ad", "news"], 1000, 500)


@pytest.fixture(scope="module")
def fit(events):
    return hp.fit(events.window(0, 900), hp.Process(branching=hp.Sparse(LINKS != 0)))


def test_a_fit_recovers_the_links(fit, events):
    assert np.all(
        abs(fit.process.branching.values - LINKS.values[LINKS != 0])
        < 4 * fit.stderr["branching_values"]
    )
    assert "branching_values[sell, news]" in fit.summary().index
    assert fit.process.spectral_radius() == pytest.approx(0.36, abs=0.1)
    assert pickle.loads(pickle.dumps(fit)).process.loglik(events) == fit.process.loglik(events)


def test_one_scored_type_has_impacts_by_source():
    truth = hp.Process(
        0.3,
        pd.DataFrame([[0.3, 0.9]], ["b"], ["b", "z"]),
        Exponential(2.0),
        hp.impacts.Exponential([-0.5, 1.0]),
    )
    fit = hp.fit(
        drawn(truth, ["z"], 2000, 800, marks=[0, 1]), hp.Process(impact=hp.impacts.Exponential())
    )
    assert {"branching[b, z]", "impact_slope[z]"} < set(fit.summary().index)
    for name, value in truth.params.items():
        assert np.all(abs(fit.params[name] - np.asarray(value)) < 4 * fit.stderr[name]), name
    assert hp.posterior(fit, seed=1).params["impact_slope"].dims == ("chain", "draw", "source")


@pytest.mark.filterwarnings("ignore:The estimate of")
@pytest.mark.parametrize("impact", [None, hp.impacts.Exponential(0.5)])
def test_networks_have_the_rows_of_a_fit_to_all_types(impact):
    links = 0.25 * (np.eye(15) + np.eye(15, k=1))  # With 13 scored, both fits go by target.
    whole = hp.Process(0.2, links, Exponential(2.0), impact).simulate(1500, marks=[0, 1], seed=1)
    columns = {"types": whole.types, "marks": whole.marks}
    events = hp.Events(whole.times, **columns, end=1500, outside=[0, 7]).window(100, 1500)
    process, scored = (
        hp.Process(kernel=Exponential(2.0), impact=impact),
        list(events.coords["type"]),
    )
    for penalty in 0, 20:
        found, expected = (
            hp.fit(x, process, penalty=penalty) for x in (events, all_scored(events))
        )
        assert_allclose(found.params["branching"], expected.params["branching"][scored], atol=1e-4)
    assert hp.fit(events, hp.Process(impact=impact), penalty="held-out").penalty > 0


def test_default_priors_are_the_rows_of_those_for_all_types(events):
    found, expected = (Network.of(Scales.of(x)) for x in (events, all_scored(events)))
    assert_allclose(found.offsets, expected.offsets[[1, 3]])
    assert_array_equal(found.chances, expected.chances[[1, 3]])


def test_checks_and_scores(fit, events):
    post, later = hp.posterior(fit, seed=1), events.window(900, 1000)
    assert hp.check(post, draws=5, seed=1).pvalue.min() > 0.001
    assert hp.check(post, later, by="type", seed=1).pvalue.min() > 0.001
    swapped = TRUTH.replace(branching=LINKS.rename(columns={"ad": "news", "news": "ad"}))
    assert hp.check(swapped, events, seed=1).pvalue.min() < 0.001
    assert post.score(later, draws=50) == pytest.approx(TRUTH.loglik(later), abs=5)
    terms = hp.posterior(TRUTH, events).log_likelihood(100).log_likelihood["events"]
    assert terms[0, 0, -1] == pytest.approx(TRUTH.loglik(later))
    blocks = hp.leave_future_out(
        lambda past: hp.posterior(TRUTH, past), events, start=800, blocks=100
    )
    assert_allclose(blocks.elpd, terms[0, 0, -2:])
    assert hp.bootstrap(fit, 3, seed=1).params["branching_values"].shape == (1, 3, 7)
    assert_array_equal(post.simulate(draws=1, seed=1)[0].outside.times, post.data.outside.times)
    assert post.predictive(draws=3, seed=1).posterior_predictive["counts"].sizes["type"] == 2


def test_an_outside_parent_counts_as_history():
    events = hp.Events([1, 2, 3, 4], types=list("baab"), end=5, outside="a")
    post = hp.posterior(hp.Process(0.5, [[0.8, 0.4]], Exponential(1.0)), events)
    parts = np.array([0.8 * (np.exp(-1) + np.exp(-2)), 0.4 * np.exp(-3), 0.5])
    links = post.parents()
    assert (links.child.values.tolist(), links.parent.values.tolist()) == ([1, 1], [-2, 0])
    assert_allclose(links.probability, parts[:2] / parts.sum())
    assert set(post.trees(draws=200, seed=1).values[:, 1]) == {-2, -1, 0}


def dated(days, types=None, start="2024-03-01", end="2024-03-11", **options):
    dates = pd.Timestamp("2024-03-01") + pd.to_timedelta(days, "D")
    return hp.Events(dates, types=types, start=start, end=end, **options)


WHOLE = dated([1, 1.01, 5, 7.5, 7.51], list("abaab"), outside="a")


@pytest.mark.parametrize(
    ("past", "outside"),
    [
        (WHOLE.window(0, 5), WHOLE),
        (WHOLE.window(0, 5), WHOLE.outside),
        (WHOLE.window(0, 5), dated([5, 7.5], start="2024-03-04", unit="hours")),
        (dated([1, 1.01, 5], list("aba"), end="2024-03-06", outside="a"), WHOLE),
    ],
    ids=["declared", "plain", "another clock", "known at the edge"],
)
def test_a_forecast_takes_the_outside_events_to_come(past, outside):
    forecast = hp.posterior(ECHO, past).forecast("4D", outside=outside, draws=400, seed=1)
    assert_allclose(forecast.counts(1).mean("draw").squeeze(), [5, 0, 5, 0], atol=0.4)
    assert forecast.paths[0].outside.times[-1] == 7.5
    assert forecast.score(WHOLE) == forecast.score(all_scored(WHOLE)) > 5
    assert forecast.score(WHOLE.bin(1)).sizes == {"bin": 4, "type": 1}


def test_a_forecast_says_that_it_assumed_none():
    post = hp.posterior(ECHO, WHOLE.window(0, 5))
    with pytest.warns(UserWarning, match="no events of the outside types 'a'.*outside=\"none\""):
        assert not post.forecast(4, draws=5).counts().any()
    assert not post.forecast(4, outside="none", draws=5).counts().any()


def test_outside_events_are_matched_by_sequence_and_need_marks():
    columns = {"types": list("ab"), "sequence": list("xy"), "marks": [0.0, 1.0]}
    past = hp.Events([1, 2], **columns, end=5, outside="a")
    post = hp.posterior(
        hp.Process(0, ECHO.branching, ECHO.kernel, hp.impacts.Exponential(1.0)), past
    )
    window = {"sequence": pd.Categorical(["y"], list("zyx")), "start": 5, "end": 7}
    forecast = post.forecast(2, outside=hp.Events([6], marks=[np.log(4)], **window), seed=1)
    assert_allclose(forecast.counts().mean("draw").squeeze(), [0, 20], atol=0.8)
    for outside, message in [
        (hp.Events([6], **window), "Give `marks=` to the outside events"),
        (hp.Events([6], types=["c"], **window), "types 'c', but the outside types are 'a'"),
        (hp.Events([6], start=5, end=7), "Give it each of those"),
        (hp.Events([6], **window | {"end": 6.5}), "to 6.5, and the draw of sequence 'x'"),
        (WHOLE, "the times of the draw are numbers"),
    ]:
        with pytest.raises(ValueError, match=message):
            post.forecast(2, outside=outside)
    with pytest.raises(ValueError, match="there are no outside types"):
        hp.posterior(TRUTH.replace(branching=np.eye(2)), all_scored(past)).forecast(2, outside=past)


def test_plots_show_the_scored_types(events):
    plt.switch_backend("agg")
    post = hp.posterior(TRUTH, events.window(0, 100))
    forecast = post.forecast(20, outside=events, draws=20, seed=1)
    plots = (
        hp.plot_intensity(post),
        hp.plot_counts(post, draws=20),
        hp.plot_forecast(forecast, events),
    )
    assert [np.size(axes) for axes in plots] == [2, 2, 2]
    hp.plot_qq(post)
    plt.close("all")
