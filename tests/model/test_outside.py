"""Outside types: their data, their likelihood, and draws given their events."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import hawkes_ppl as hp
from hawkes_ppl._data import labels_of, table_of
from hawkes_ppl._data.table import Labels
from hawkes_ppl.kernels import Exponential, Gamma, Mixture, PowerLaw

TYPES = ["a", "b", "c", "d"]
OUTSIDE, SCORED = ["a", "c"], [1, 3]
LINKS = np.random.default_rng(0).uniform(0.05, 0.3, (4, 4))
RATES = np.random.default_rng(1).uniform(0.5, 3.0, (4, 4))
BASELINE = np.array([0.3, 0.5, 0.4, 0.2])
MASK = np.array([[1, 0, 0, 1], [1, 0, 1, 1], [0, 1, 0, 0], [0, 0, 1, 1]], bool)
SMALL = hp.Events([1, 2, 4], types=["news", "post", "post"], end=5, outside="news")
ONE = hp.Process(0.5, [[0.8, 0.5]], Exponential(2.0))


def frame(size=40, span=12.0, sequences=("x", "y")):
    rng = np.random.default_rng(2)
    columns = {"time": rng.uniform(0, span, size), "type": rng.choice(TYPES, size)}
    columns |= {"mark": rng.random(size), "sequence": rng.choice(sequences, size)}
    return pd.DataFrame(columns).sort_values(["sequence", "time"])


def events_of(rows, end=12.0, outside=OUTSIDE):
    names = {"type": "type", "marks": "mark", "sequence": "sequence"}
    return hp.Events.from_frame(rows, **names, end=end, outside=outside)


ROWS = frame()
ALL, EVENTS = events_of(ROWS, outside=None), events_of(ROWS)


def slow_loglik(rows, window, rate, mass=None):
    """Of `rate(target, time, earlier rows)`, whose integral is `mass` or else found numerically."""
    total, (start, end) = 0.0, window
    for _, own in rows[rows.time < end].groupby("sequence"):
        time, mark = own.time.to_numpy(), own.mark.to_numpy()
        source = np.searchsorted(TYPES, own.type.to_numpy(str))
        for k in SCORED:

            def at(t, k=k, columns=(time, source, mark)):
                return rate(k, t, *(x[columns[0] < t] for x in columns))

            total += sum(np.log(at(t)) for t in time[(source == k) & (time >= start)])
            if mass is None:
                edges = [start, *time[time > start], end]
                total -= sum(
                    integrate.quad(at, *edges[i : i + 2])[0] for i in range(len(edges) - 1)
                )
            else:
                total -= mass(k, end, time, source, mark)
                total += mass(k, start, *(x[time < start] for x in (time, source, mark)))
    return total


def assert_gradient(process, events):
    gradient, rng = process.loglik_and_grad(events)[1], np.random.default_rng(3)
    for name, value in process.params.items():
        step = 1e-6 * rng.standard_normal(np.shape(value))
        up, down = (process.replace(**{name: value + x}).loglik(events) for x in (step, -step))
        assert np.sum(gradient[name] * step) == pytest.approx((up - down) / 2, rel=1e-6), name


@pytest.mark.quick
def test_the_known_value():
    assert ONE.loglik(SMALL) == pytest.approx(-5.213699, abs=1e-6)


@pytest.mark.quick
def test_outside_events_are_sources_and_not_among_the_times():
    assert (SMALL.times.tolist(), SMALL.outside.times.tolist()) == ([2, 4], [1])
    assert SMALL.coords == {"type": ("post",), "target": ("post",), "source": ("news", "post")}
    assert repr(SMALL) == "<Events: 2 events of 1 type, from 0.0 to 5.0, with 1 outside, of 'news'>"
    assert SMALL.bin(2.5).counts.tolist() == [[1], [1]]
    assert ALL.outside is EVENTS.outside.outside is events_of(ROWS, outside=[]).outside is None
    given = ROWS[ROWS.type.isin(OUTSIDE)]
    for name, column in pickle.loads(pickle.dumps(EVENTS)).outside.to_frame().items():
        assert column.tolist() == given[name].tolist()
    file = io.StringIO("time,kind\n1,news\n2,post\n4,post\n")
    assert repr(hp.read_events(file, type="kind", end=5, outside="news")) == repr(SMALL)


def test_labels_that_were_stored_without_sources_have_none():
    old = Labels.__new__(Labels)
    vars(old).update(types=("a",), sequences=None, clock=None, marked=False)
    assert pickle.loads(pickle.dumps(old)) == Labels(("a",))


@pytest.mark.parametrize(
    "cut",
    [
        lambda events: events.window(3, 9),
        lambda events: events.window(2, 11).window(4, 6),
        lambda events: events.after(5.0).window(5, 5),
        lambda events: events.after({"x": 1, "y": 7}),
    ],
)
def test_a_window_is_that_of_all_events(cut):
    found, whole = cut(EVENTS), cut(ALL)
    is_outside, table = np.isin(whole.types, OUTSIDE), table_of(found)
    assert_array_equal(found.times, whole.times[~is_outside])
    assert_array_equal(found.outside.times, whole.times[is_outside])
    assert table.times.size == table_of(whole).times.size
    for low, high in zip(table.bounds, table.first, strict=False):
        assert np.all(np.diff(table.times[low:high]) > 0)


def test_ties_with_outside_events_are_found_and_spread():
    with pytest.warns(UserWarning, match="Found 2 ties among 4"):
        tied = hp.Events([1, 1, 3, 3], types=list("abba"), end=5, outside="a")
    spread = tied.jitter(0.5, seed=1)
    for times in spread.times, spread.outside.times:
        assert 1 < times[0] < 1.5 < 3 < times[1] < 3.5


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize(
    ("kernel", "law"),
    [
        (Exponential(RATES), lambda k, j: stats.expon(scale=1 / RATES[k, j])),
        (PowerLaw(scale=0.5, exponent=1.5), lambda k, j: stats.lomax(1.5, scale=0.5)),
        (Gamma(2.5, RATES[0]), lambda k, j: stats.gamma(2.5, scale=1 / RATES[0, j])),
    ],
    ids=["exponential", "power law", "gamma"],
)
def test_the_likelihood_is_the_double_sum(kernel, law, sparse):
    slopes, links = np.array([0.2, -0.4, 0.9, 0.5]), LINKS * (MASK | (not sparse))
    branching = hp.Sparse(MASK, LINKS[MASK]) if sparse else LINKS
    process = hp.Process(BASELINE, branching, kernel, hp.impacts.Exponential(slopes))

    def rate(k, t, time, j, mark):
        return BASELINE[k] + links[k, j] * np.exp(slopes[j] * mark) @ law(k, j).pdf(t - time)

    def mass(k, t, time, j, mark):
        return BASELINE[k] * t + links[k, j] * np.exp(slopes[j] * mark) @ law(k, j).cdf(t - time)

    events, expected = EVENTS.window(3, 10), slow_loglik(ROWS, (3, 10), rate, mass)
    assert process.loglik(events) == pytest.approx(expected, rel=1e-10)
    for by in "event", "sequence":
        assert process.loglik(events, by).sum() == pytest.approx(expected, rel=1e-10)
    assert_gradient(process, events)


@pytest.mark.parametrize("sparse", [False, True])
def test_so_it_is_under_a_link(sparse):
    weights, rates = np.stack([LINKS - 0.2, 0.3 - LINKS.T], -1), np.array([0.7, 3.0])
    kernel = Mixture([Exponential(x) for x in rates], weights[MASK] if sparse else weights)
    branching, weights = (
        hp.Sparse(MASK) if sparse else None,
        weights * (MASK | (not sparse))[..., None],
    )
    impact = hp.impacts.Exponential(BASELINE)
    process = hp.Process(BASELINE, branching, kernel, impact, link=hp.links.Softplus(BASELINE))

    def rate(k, t, time, j, mark):
        terms = weights[k, j] * rates * np.exp(rates * (time - t)[:, None])
        drive = BASELINE[k] + np.exp(BASELINE[j] * mark) @ terms.sum(1)
        return BASELINE[k] * np.logaddexp(0, drive / BASELINE[k])

    events, expected = EVENTS.window(3, 10), slow_loglik(ROWS, (3, 10), rate)
    assert process.loglik(events) == pytest.approx(expected, rel=1e-8)
    assert process.loglik(events, "event").sum() == pytest.approx(expected, rel=1e-8)
    assert_gradient(process, events)


@pytest.mark.parametrize(
    "baseline",
    [
        BASELINE,
        hp.baselines.Periodic(BASELINE, 0.5, 4.0, 1.0),
        hp.renewal.Weibull(1.5, 1 / BASELINE),
    ],
    ids=["constant", "periodic", "renewal"],
)
def test_scored_types_are_as_they_are_among_all(baseline):
    process, at = hp.Process(baseline, LINKS, Exponential(RATES)), np.linspace(3, 10, 9)
    events, whole = EVENTS.window(3, 10), ALL.window(3, 10)
    is_scored = ~np.isin(whole.types, OUTSIDE)
    for curve in process.intensity, process.compensator:
        assert_allclose(curve(events, at), curve(whole, at)[..., SCORED], 1e-12)
    for each in process.residuals, process.decluster:
        assert_allclose(each(events), each(whole)[is_scored], 1e-12)
    others = events_of(ROWS, outside=["b", "d"]).window(3, 10)
    assert process.loglik(events) + process.loglik(others) == pytest.approx(process.loglik(whole))
    assert_gradient(process, events)


def test_weights_by_event_take_outside_events_first():
    by_mark = hp.Process(BASELINE, LINKS, Exponential(2.0), hp.impacts.Affine(1.0, reference=1.0))
    rows = ROWS.assign(scored=~ROWS.type.isin(OUTSIDE)).sort_values(["sequence", "scored", "time"])
    process = hp.Process(BASELINE, LINKS, Exponential(2.0), rows.mark.to_numpy())
    assert process.loglik(EVENTS) == pytest.approx(by_mark.loglik(EVENTS), rel=1e-12)
    step, gradient = 1e-6 * rows.time.to_numpy(), process.loglik_and_grad(EVENTS)[1]["impact"]
    up, down = (process.replace(impact=process.impact + x).loglik(EVENTS) for x in (step, -step))
    assert gradient @ step == pytest.approx((up - down) / 2, rel=1e-6)


@pytest.mark.parametrize(
    "process",
    [
        hp.Process(BASELINE, LINKS, PowerLaw(0.5, 1.5), hp.impacts.Exponential(0.3)),
        hp.Process(BASELINE, LINKS, Gamma(2.5, 1.0)),
        hp.Process(BASELINE, LINKS - 0.2, Exponential(2.0), link=hp.links.Softplus(0.5)),
    ],
    ids=["power law", "gamma", "link"],
)
def test_threads_cut_among_outside_events(process):
    rows = frame(9000, 3000.0, ["x"])
    events = events_of(rows[(rows.time > 1500) | ~rows.type.isin(OUTSIDE)], 3000.0)
    for data in events, events_of(rows, 3000.0):
        (one, slopes), (many, others) = (process.loglik_and_grad(data, threads=n) for n in (1, 4))
        assert many == pytest.approx(one, rel=1e-10)
        for name in slopes:
            assert_allclose(others[name], slopes[name], 1e-7)


def test_all_forms_of_parameters_agree():
    links, kernel = LINKS * MASK, Exponential(RATES[SCORED])
    expected = hp.Process(BASELINE[SCORED], links[SCORED], kernel).loglik(EVENTS)
    table = pd.DataFrame(links, TYPES, TYPES).iloc[[3, 0, 2, 1], ::-1]
    rows, baseline = table.loc[["d", "b"]], pd.Series(BASELINE, TYPES)[::-1]
    sparse = [
        hp.Sparse(x != 0, np.asarray(x)[np.asarray(x) != 0]) for x in (table, rows, links[SCORED])
    ]
    for branching in links, table, rows, *sparse:
        for own in baseline, baseline[["d", "b"]], BASELINE:
            assert hp.Process(own, branching, kernel).loglik(EVENTS) == pytest.approx(expected)
    gradient = hp.Process(BASELINE, table, kernel).loglik_and_grad(EVENTS)[1]
    assert_array_equal(gradient["baseline"] != 0, [False, True, False, True])
    assert_array_equal(np.any(gradient["branching"], axis=1), [True, False, False, True])
    radius = abs(np.linalg.eigvals(links[np.ix_(SCORED, SCORED)])).max()
    for branching in rows, sparse[1]:
        assert hp.Process(1.0, branching).spectral_radius() == pytest.approx(radius)


def test_children_of_outside_events_are_as_many_as_theory_says():
    trials = np.repeat(np.arange(2000), 2)
    news = hp.Events(np.tile([1.0, 30.0], 2000), types=["a"] * 4000, sequence=trials, end=60)
    links = pd.DataFrame([[2.0, 0.5]], ["b"], ["a", "b"])
    drawn = hp.Process(0.0, links, Gamma(2.0, 4.0)).simulate(60, outside=news, seed=1)
    assert_array_equal(drawn.outside.times, news.times)
    assert drawn.times.min() > 1
    assert np.sum(drawn.parents == -2) == pytest.approx(8000, abs=4 * 8000**0.5)
    assert len(drawn) == pytest.approx(16_000, abs=4 * (8000 * 8) ** 0.5)


@pytest.mark.parametrize(
    ("baseline", "shift", "link"),
    [
        (BASELINE, 0.0, None),
        (hp.renewal.Weibull(1.5, 1 / BASELINE), 0.0, None),
        (BASELINE, 0.25, hp.links.Softplus(0.2)),
    ],
    ids=["linear", "renewal", "link"],
)
def test_draws_have_exponential_residuals(baseline, shift, link):
    whole, impact = events_of(frame(6000, 3000.0), 3000.0), hp.impacts.Exponential(BASELINE)
    process = hp.Process(baseline, LINKS - shift, Exponential(RATES), impact, link=link)
    drawn = process.simulate(3000, history=whole.window(0, 20), outside=whole, seed=1)
    assert_array_equal(drawn.outside.marks, whole.window(20, 3000).outside.marks)
    assert labels_of(drawn) == labels_of(whole)
    assert stats.kstest(process.residuals(drawn), "expon").pvalue > 0.01


@pytest.mark.parametrize("link", [None, hp.links.Softplus(0.2)])
def test_the_next_event_follows_the_outside_events_to_come(link):
    impact, waits = hp.impacts.Exponential(BASELINE), np.array([0.5, 2.0, 4.0])
    process, past = (
        hp.Process(BASELINE, LINKS, Exponential(RATES), impact, link=link),
        EVENTS.window(2, 8),
    )
    with pytest.warns(UserWarning, match="assumes that no events of the outside types"):
        process.next_event(past, waits)
    for outside, kept in (EVENTS, ROWS.type.isin(OUTSIDE)), ("none", False):
        quiet = events_of(ROWS[(ROWS.time < 8) | kept])
        law = process.next_event(past, waits, outside=outside)
        assert_allclose(law.hazard, process.intensity(quiet, 8 + waits))
        logs = [process.loglik(quiet.window(8, 8 + wait), "sequence") for wait in waits]
        assert_allclose(law.survival, np.exp(logs).T)


def test_a_process_of_all_types_takes_plain_events_of_some():
    process = hp.Process(BASELINE, LINKS, Exponential(2.0))
    drawn = process.simulate(9, outside=hp.Events([1, 2, 10], types=[2, 0, 2], end=10), seed=1)
    assert (drawn.coords["type"], drawn.outside.types.tolist()) == ((1, 3), [2, 0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: events_of(ROWS, outside="e"), "names 'e', but the types are 'a'"),
        (lambda: events_of(ROWS, outside=TYPES), "Leave at least one"),
        (lambda: hp.Events([1], end=2, outside="a"), "there are no types"),
        (lambda: ONE.replace(branching=0.5).loglik(SMALL), r"1 of them outside.*\(1, 2\)"),
        (
            lambda: hp.Process(1, hp.Sparse([[1, 1], [0, 0]], 1), ONE.kernel).loglik(SMALL),
            "no pair",
        ),
        (lambda: ONE.simulate(5), "does not say which of those are outside"),
        (
            lambda: ONE.simulate(9, outside=SMALL),
            "runs from 0.0 to 5.0, and the draw from 0.0 to 9",
        ),
        (lambda: ONE.simulate(5, outside=SMALL, method="exact"), "only 'cluster' serves outside"),
        (lambda: ONE.squared_loss(SMALL), "'news', which the squared loss does not take"),
        (lambda: hp.moments.mean(ONE), "outside types have no law"),
        (lambda: hp.fit(SMALL, method="em"), "not take a link, .* or outside types"),
        (lambda: hp.fit(SMALL.bin(1), method="mcem"), "not take outside types.*'cascade'"),
    ],
)
def test_refusals_name_a_remedy(call, message):
    with pytest.raises(ValueError, match=message):
        call()
