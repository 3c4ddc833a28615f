"""What the plots draw, read back from their axes."""

import matplotlib.dates
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import hawkes_ppl as hp
from hawkes_ppl.kernels import Delayed, Exponential, Omori

P = hp.Process(0.5, 0.5, Exponential(2.0))
MATRIX = np.array([[0.3, 0.4], [0.1, 0.2]])
TYPED = hp.Process([0.5, 0.2], MATRIX, Exponential(2.0))
OF_THEIR_OWN = "plot_forecast", "plot_magnitudes", "plot_map"
PLOTS = [getattr(hp, x) for x in dir(hp) if x.startswith("plot_") and x not in OF_THEIR_OWN]


@pytest.fixture(autouse=True)
def no_style_changes():
    plt.switch_backend("agg")
    before = dict(plt.rcParams)
    yield
    plt.close("all")
    assert dict(plt.rcParams) == before


def drawn(ax, label):
    """The x and y of a line, or of a band's outline."""
    (artist,) = (x for x in (*ax.lines, *ax.collections) if x.get_label() == label)
    return artist.get_xydata().T if artist in ax.lines else artist.get_paths()[0].vertices.T


@pytest.mark.quick
def test_the_band_of_the_intensity_holds_the_posteriors_quantiles():
    post = hp.posterior(hp.fit(P.simulate(100, seed=1)), seed=1)
    ax = hp.plot_intensity(post, prob=0.8, draws=25)
    times, median = drawn(ax, "median")
    ordered = np.sort(post.intensity(times, draws=25).values, axis=0)
    assert median == pytest.approx(ordered[12])
    assert set(drawn(ax, "80% credible")[1]) == {*ordered[2], *ordered[22]}


@pytest.mark.parametrize("kernel", [Exponential(1e3), Delayed(Exponential(1e3), 1e-2)])
def test_no_spike_is_too_narrow(kernel):
    events = hp.Events([123.456, 6543.21], end=1e4)
    times, rates = drawn(hp.plot_intensity(hp.Process(0.5, 0.5, kernel), events), "model")
    assert [rates[abs(times - t) < 1].max() for t in events.times] == pytest.approx(
        [500.5] * 2, rel=0.2 if isinstance(kernel, Delayed) else 0.002
    )


def test_many_events_are_thinned_and_keep_the_highest_peak():
    events = P.simulate(1e5, seed=1)
    ax = hp.plot_intensity(P, events)
    times, rates = drawn(ax, "model")
    assert rates.max() == pytest.approx(P.intensity(events, events.times).max() + 1, rel=0.002)
    assert times.size <= 3001
    assert len(ax.collections[0].get_segments()) <= 1000
    assert drawn(hp.plot_qq(P, events), "model").shape[1] <= 400


def test_each_sequence_has_its_own_parameters_weights_and_history():
    ends = {"a": 4, "b": 6, "empty": 2}
    events = hp.Events([1, 2, 0.5, 3], sequence=list("aabb"), end=ends).window(0.8, ends)
    process = hp.Process([1, 2, 3], 0.5, Exponential(2.0), np.array([1.0, 2.0, 3.0, 4.0]))
    for s, ax in enumerate(hp.plot_intensity(process, events)):
        times, rates = drawn(ax, "model")
        assert (ax.get_title(), times[0], times[-1]) == (list(ends)[s], 0.8, events.end[s])
        assert rates == pytest.approx(process.intensity(events, times)[s])


def test_kernels_and_branching_are_target_by_source():
    events = TYPED.simulate(50, seed=1)
    axes = hp.plot_kernels(TYPED, events)
    assert axes[0, 1].get_title() == "type 1 → type 0"
    for at in np.ndindex(2, 2):
        lags, rates = drawn(axes[at], "model")
        assert rates == pytest.approx(MATRIX[at] * 2 * np.exp(-2 * lags))
        assert (axes[at].get_xscale(), lags[-1]) == ("linear", pytest.approx(2.8, rel=0.05))
    image = hp.plot_branching(TYPED, events, type=[1, 0]).images[0]
    assert np.array_equal(image.get_array(), MATRIX[::-1, ::-1])


def test_an_endless_kernel_is_logarithmic_and_counted_within_the_data():
    events = hp.Events([1, 2], marks=[0, 1], end=100)
    process = hp.Process(0.5, 0.02, Omori(0.01, 1.0), hp.impacts.Exponential(1.0))
    ax, productivity = hp.plot_kernels(process, events), 0.02 * (1 + np.e) / 2
    lags, rates = drawn(ax, "model")
    assert ax.get_xscale() == ax.get_yscale() == "log"
    assert rates == pytest.approx(productivity / (lags + 0.01))
    children = drawn(hp.plot_branching(process, events), "median")[0]
    assert children == pytest.approx(productivity * np.log(10_001))


@pytest.mark.parametrize("baseline", [0.5, hp.renewal.Weibull(3, 2)])
def test_residuals_are_those_of_the_process(baseline):
    process = hp.Process(baseline, 0.5, Exponential(2.0))
    events = process.simulate(50, seed=1)
    gaps, ranks = process.residuals(events), np.arange(1, len(events) + 1)
    expected, seen = drawn(hp.plot_qq(process, events), "model")
    assert seen == pytest.approx(np.sort(gaps))
    assert expected == pytest.approx(stats.expon.ppf(stats.beta(ranks, ranks[::-1]).median()))
    x = stats.expon.cdf(gaps) - stats.expon.cdf(gaps).mean()
    correlations = np.correlate(x, x, "full")[x.size :][:5] / (x @ x)
    ax = hp.plot_autocorrelation(process, events, lags=5)
    assert drawn(ax, "model")[1] == pytest.approx(correlations)


def test_residuals_of_one_type_and_sequence():
    events = TYPED.simulate({"a": 60, "b": 60, "short": 1e-3}, seed=1)
    own, short = hp.plot_qq(TYPED, events, type=1, sequence=["b", "short"])
    gaps = TYPED.residuals(events)[(events.types == 1) & (events.sequence == "b")]
    assert drawn(own, "model")[1] == pytest.approx(np.sort(gaps))
    assert short.texts[0].get_text() == "Too few events: 0"


def test_counts_stand_against_replicates():
    events = P.simulate(2000, seed=1)
    ax = hp.plot_counts(P, events, bins=200, seed=1)
    assert ax.get_ylabel() == "Events per bin of 200"
    assert np.array_equal(drawn(ax, "observed")[1][::2], events.bin(200).counts)
    assert drawn(ax, "median")[1] == pytest.approx(200, rel=0.06)
    uneven = hp.plot_counts(P, events, bins=[0, 500, 2000], draws=20, seed=1)
    assert drawn(uneven, "median")[1] == pytest.approx(1, rel=0.1)
    merged = drawn(hp.plot_counts(P, events.bin(1), draws=5, seed=1), "observed")[1][::2]
    assert np.array_equal(merged, events.bin(8).counts)


@pytest.mark.parametrize("binned", [False, True])
def test_the_fan_is_the_forecasts_own_summary(binned):
    events = TYPED.simulate(60, seed=1)
    known, later = (events.window(*x) for x in ((0, 50), (50, 60)))
    before, after = (x.bin(1) if binned else x for x in (known, later))
    forecast = hp.posterior(TYPED, before, seed=1).forecast(10, draws=99, seed=1)
    ax, total = hp.plot_forecast(forecast, after, type=1), forecast.summary().sel(type=1)
    so_far = np.sum(known.types == 1)
    assert drawn(ax, "data")[:, -1].tolist() == [50, so_far]
    assert drawn(ax, "what followed")[:, -1].tolist() == [60, np.sum(events.types == 1)]
    assert drawn(ax, "median")[1, -1] == so_far + total["median"]
    assert drawn(ax, "90% predictive")[1].max() == so_far + total.upper
    ax = hp.plot_forecast(forecast, bins=1, cumulative=False, type=1)
    assert np.array_equal(drawn(ax, "data")[1][::2], known.bin(1).counts[-15:, 1])
    assert np.array_equal(drawn(ax, "median")[1][::2], forecast.summary(1)["median"][:, 1])


@pytest.mark.parametrize("cumulative", [False, True])
def test_paths_that_were_cut_run_off_the_top(cumulative):
    post = hp.posterior(P.replace(branching=2), hp.Events([4, 5], end=5))
    with pytest.warns(UserWarning, match="reached max_events"):
        forecast = post.forecast(20, draws=30, max_events=200, seed=1)
    ax = hp.plot_forecast(forecast, cumulative=cumulative)
    assert np.isfinite(drawn(ax, "90% predictive")).all()
    assert drawn(ax, "median")[1, -1] > ax.get_ylim()[1] > 2


def test_dates_make_a_date_axis():
    events = hp.Events(["2020-03-01T06:00"], start="2020-03-01", end="2020-03-02", unit="hours")
    forecast = hp.posterior(P, events).forecast("12h", draws=5, seed=1)
    ax = hp.plot_forecast(forecast, bins="30min", cumulative=False)
    limits = [f"{x:%d %H:%M}" for x in matplotlib.dates.num2date(ax.get_xlim())]
    assert (limits, ax.get_ylabel()) == (["01 06:00", "02 12:00"], "Events per 30 minutes")
    times, rates = drawn(hp.plot_intensity(P, events), "model")
    assert f"{matplotlib.dates.num2date(times[rates.argmax()]):%H:%M}" == "06:00"


@pytest.mark.parametrize("plot", PLOTS)
def test_every_plot_takes_axes_and_any_data(plot):
    events = P.simulate(40, seed=1)
    _, axes = plt.subplots(3)
    cases = (hp.fit(events),), (P, events.bin(1)), (P, hp.Events([], end=1))
    for ax, case in zip(axes, cases, strict=True):
        assert plot(*case, draws=5, seed=1, ax=ax) is ax
        assert ax.lines or ax.texts
    ax.figure.canvas.draw()
    assert len(plt.get_fignums()) == 1


def test_bad_arguments():
    events, many = TYPED.simulate(20, seed=1), P.simulate(dict.fromkeys(range(40), 1), seed=1)
    forecast = hp.posterior(TYPED, events).forecast(2, draws=5, seed=1)
    for message, call in {
        "`type` is 'x'. Choose from": lambda: hp.plot_counts(TYPED, events, type="x"),
        "has no sequences": lambda: hp.plot_qq(TYPED, events, sequence="a"),
        "40 panels": lambda: hp.plot_intensity(P, many),
        "4 panels, and `ax` holds 1": lambda: hp.plot_kernels(TYPED, events, ax=plt.gca()),
        "Give Matplotlib axes": lambda: hp.plot_branching(TYPED, events, ax=plt.gcf()),
        "`prob` is 90": lambda: hp.plot_intensity(TYPED, events, prob=90),
        "`lags` is 0": lambda: hp.plot_autocorrelation(TYPED, events, lags=0),
        "their own bins": lambda: hp.plot_counts(TYPED, events.bin(1), bins=2),
        "`forecast` is a Process": lambda: hp.plot_forecast(TYPED),
        "reaches outside the data": lambda: hp.plot_forecast(forecast, events),
        "Give edges that span it": lambda: hp.plot_forecast(forecast, events.bin(1)),
    }.items():
        with pytest.raises((TypeError, ValueError), match=message):
            call()


@pytest.mark.parametrize("plot", ["intensity", "kernels", "branching", "counts", "qq"])
def test_labels_are_drawn_as_written(plot):
    labels = ["$AAPL", "$MSFT", "$5_to_$10", r"$\nope$"]
    process = hp.Process(dict.fromkeys(labels, 1), np.full((4, 4), 0.1), hp.kernels.Exponential(2))
    options = {} if plot in ("kernels", "branching") else {"sequence": "$x$"}
    events = process.simulate({"$x$": 20}, seed=1)
    axes = np.ravel(getattr(hp, f"plot_{plot}")(process, events, type=labels, draws=2, **options))
    axes[0].figure.canvas.draw()
    texts = [text for ax in axes for text in (ax.title, *ax.get_xticklabels())]
    drawn = [text._preprocess_math(text.get_text()) for text in texts]
    assert all(any(label in words and not is_math for words, is_math in drawn) for label in labels)
    plt.close("all")
