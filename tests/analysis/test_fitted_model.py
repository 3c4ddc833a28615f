"""Forecasts and checks are of the model that was fitted."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import hawkes_ppl as hp
from hawkes_ppl._model.draws import Draws
from hawkes_ppl.impacts import GutenbergRichter
from hawkes_ppl.kernels import Exponential, Omori

P = hp.Process(0.5, 0.5, Exponential(2.0))
ETAS = hp.Process(0.2, 0.02, Omori(0.01, 1.2), hp.impacts.Exponential(1, 3))
# In unit bins, an event has 1.5 * 2 * exp(-2) / (1 - exp(-2)) = 0.47 children. Exactly, it has 1.5.
STEEP, COUNTS = hp.Process(2.0, 1.5, Exponential(2.0)), hp.Counts([3, 0, 9], [0, 1, 2, 3])


def approximate(process, counts):
    return hp.Posterior(Draws(counts, process, {}, approximate=True), 1)


def means(counts, ahead=0):
    """Of each bin under `STEEP`, given the counts before it or else their means."""
    counts, found = list(counts), []
    for i in range(len(counts) + ahead):
        found.append(2 + sum(3 * np.exp(-2 * (i - j)) * n for j, n in enumerate(counts[:i])))
        counts += found[-1:] * (i == len(counts))
    return np.array(found)


def test_a_forecast_of_the_approximation_goes_on_in_its_bins():
    forecast = approximate(STEEP, COUNTS).forecast(4.5, draws=3000, seed=1)
    counts, expected = forecast.counts(1), means(COUNTS.counts, 5)[3:] * [1, 1, 1, 1, 0.5]
    assert np.all(abs(counts.mean("draw") - expected) < 4 * counts.std("draw") / np.sqrt(3000))
    assert counts[:, 0].var() == pytest.approx(expected[0], rel=0.1)


def test_intensity_parents_and_replicates_of_the_approximation():
    post, expected = approximate(STEEP, COUNTS), means(COUNTS.counts)
    assert_allclose(post.intensity([0.1, 1.9, 2.0, 2.7])[0], expected[[0, 1, 2, 2]])
    assert_allclose(post.decluster(), np.repeat(2 / expected, COUNTS.counts))
    sizes = [len(x) for x in approximate(STEEP, COUNTS.window(1, 3)).simulate(draws=2000, seed=1)]
    assert np.mean(sizes) == pytest.approx(means([3], 2)[1:].sum(), abs=0.25)
    with pytest.raises(ValueError, match="only within its bins"):
        post.intensity([4])
    with pytest.warns(UserWarning, match="hold for bins of the fitted width"):
        hp.posterior(post, hp.Counts([1, 1], [0, 7, 14]))


def test_an_exploding_approximation_is_whole_up_to_its_cut():
    with pytest.warns(UserWarning, match="reached max_events"):
        forecast = approximate(STEEP.replace(branching=300), COUNTS).forecast(30, draws=3, seed=1)
    counts = forecast.counts(1)
    assert np.isfinite(counts[:, 0]).all()
    assert np.isinf(counts[:, -1]).all()


def test_types_and_sequences_of_the_approximation():
    process = hp.Process([[5, 0], [0, 0]], [[0, 0], [1.5, 0]], STEEP.kernel)
    counts = hp.Counts(
        [[0, 0], [0, 0], [10, 0]], {"a": [0, 1, 2], "b": [5, 7]}, sequence=list("aab")
    )
    drawn = approximate(process, counts).forecast(2, draws=2000, seed=1).counts().mean("draw")
    assert_allclose(drawn, [[10, 15 * np.exp(-2)], [0, 60 * np.exp(-4)]], atol=0.25)


@pytest.mark.parametrize("method", ["binned", "inar"])
def test_a_fit_by_the_approximation_forecasts_the_datas_rate(method):
    counts = hp.Process(1.0, 0.7, Exponential(1.0)).simulate(3000, seed=1).bin(1)
    with pytest.warns(UserWarning, match="too short for the bins"):
        fit = hp.fit(counts, method=method)
    assert fit.params["branching"] > 1
    for post in hp.posterior(fit, seed=1), hp.bootstrap(fit, 5, seed=1):
        assert post.forecast(100, draws=100, seed=1).counts().mean() == pytest.approx(333, rel=0.15)


def aftershocks():
    main, law = hp.Events([0.0], marks=[9.0], end=0), GutenbergRichter(1, 3, 6)
    return ETAS.replace(impact_slope=1.3).simulate(1, history=main, marks=law, seed=1), law


def test_a_main_shock_is_not_resampled_in_silence():
    (events, law), process = aftershocks(), ETAS.replace(impact_slope=1.3)
    post = hp.posterior(process, events)
    for use in (
        lambda **marks: post.forecast(0.01, draws=2, seed=1, **marks),
        lambda **marks: process.simulate(1.001, history=events, seed=1, **marks),
    ):
        with pytest.warns(UserWarning, match="One mark, 9, dominates.*`marks=`"):
            use()
        assert use(marks=law) is not None


@pytest.mark.parametrize(
    "weights",
    [
        lambda t: np.exp(-t / 20),
        lambda t: np.where(t < 50, 1.0, 0.2),
        lambda t: np.exp(-t / 20) * np.random.default_rng(1).lognormal(size=t.size),
        lambda t: 1 + np.sin(t / 5),
    ],
)
def test_weights_that_change_with_time_are_not_resampled(weights):
    events = P.simulate(100, seed=1)
    post = hp.posterior(hp.Process(0.5, 0.5, P.kernel, weights(events.times)), events)
    with pytest.raises(ValueError, match="Give `marks=` the weights that new events are to get"):
        post.forecast(10)
    paths = post.forecast(100, marks=[0.2], draws=300, seed=1).paths
    assert np.mean([len(path) for path in paths]) == pytest.approx(50 / 0.9, abs=2.5)


def test_independent_weights_are_resampled():
    events, rng = P.simulate(100, seed=1), np.random.default_rng(1)
    post = hp.posterior(hp.Process(0.5, 0.5, P.kernel, rng.uniform(0, 2, len(events))), events)
    assert post.forecast(100, seed=1).counts().mean() == pytest.approx(100, rel=0.1)


@pytest.mark.parametrize(
    ("slope", "law", "mean"),
    [
        (1, GutenbergRichter(1, 3), np.log(10) / (np.log(10) - 1)),
        (2.29, GutenbergRichter(1, 3), np.log(10) / (np.log(10) - 2.29)),
        (2.31, GutenbergRichter(1, 3), np.inf),
        (np.log(10), GutenbergRichter(1, 3, 8), 5 * np.log(10) / (1 - 1e-5)),
        (-2, stats.norm(3, 0.5), np.exp(0.5)),
        (0.5, stats.poisson(2, loc=3), np.exp(2 * np.expm1(0.5))),
    ],
)
def test_the_spectral_radius_under_a_law_of_marks(slope, law, mean):
    assert ETAS.spectral_radius(marks=GutenbergRichter(1, 3)) == pytest.approx(0.444027, abs=1e-6)
    found = ETAS.replace(impact_slope=slope).spectral_radius(marks=law)
    assert found == pytest.approx(0.1 * 0.01**-0.2 * mean, rel=1e-8)


def test_checks_and_plots_of_the_approximation_with_types_and_sequences():
    process = hp.Process([0.5, 0.2], [[0.6, 0.8], [0.2, 0.8]], STEEP.kernel)
    empty = hp.Counts(
        np.zeros((900, 2)),
        {"a": np.arange(601), "b": np.arange(301) * 0.5},
        sequence=["a"] * 600 + ["b"] * 300,
    )
    [events] = approximate(process, empty).simulate(draws=1, seed=1)
    post = approximate(process, events.bin(empty.edges))
    assert hp.check(post, seed=1).pvalue.min() > 0.01
    assert hp.check(process, post.data, seed=1).pvalue.min() < 1e-6
    assert len(hp.plot_intensity(post)) == 4
    assert post.parents().probability.max() < 1
    plt.close("all")
