"""Whatever carries labels is matched by label, or refused."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import hawkes_ppl as hp
from hawkes_ppl.baselines import Piecewise
from hawkes_ppl.kernels import Exponential, Mixture, Omori, Uniform

WARDS = hp.Events([1, 2, 3, 4], sequence=list("aaab"), end=5)
TYPED = hp.Events(
    [1, 2, 4, 1.5], types=list("abab"), sequence=list("xxxy"), marks=[0, 1, 2, 1], end=5
)
MATRIX = np.array([[0.1, 0.2], [0.3, 0.4]])
FRAME = pd.DataFrame(MATRIX, list("ab"), list("ab"))
BARE = hp.Process([0.5, 0.2], MATRIX, Exponential(2.0))


def reordered(events, **orders):
    frame = events.to_frame()
    for column, order in orders.items():
        frame[column] = frame[column].cat.reorder_categories(order)
    named = {"type": "type", "sequence": "sequence", "marks": "mark"}
    columns = {key: name for key, name in named.items() if name in frame}
    return hp.Events.from_frame(frame[::-1], end=np.max(events.end), **columns)


@pytest.mark.parametrize(
    "baseline",
    [
        {"b": 0.1, "a": 3},
        pd.Series({"b": 0.1, "a": 3}),
        pd.Series({"b": 0.1, "unseen": 9, "a": 3}),
        xr.DataArray([0.1, 3], {"ward": ["b", "a"]}),
        pd.Series([3, 0.1]),  # Row numbers are no labels.
        [3, 0.1],
    ],
)
def test_values_by_sequence(baseline):
    assert hp.Process(baseline, 0.1, Exponential(1)).loglik(WARDS) == pytest.approx(
        -14.82, abs=5e-3
    )


@pytest.mark.parametrize(
    "branching",
    [
        FRAME.iloc[::-1],
        FRAME.iloc[:, ::-1],
        FRAME.rename_axis(index="target", columns="source").T,
        xr.DataArray(MATRIX.T, dims=("source", "target")),
        {"b": {"b": 0.4, "a": 0.3}, "a": {"a": 0.1, "b": 0.2}},
        [FRAME.loc["a"], FRAME.loc["b"][::-1]],
        {"b": [0.3, 0.4], "a": [0.1, 0.2]},
    ],
)
def test_matrices(branching):
    assert BARE.replace(branching=branching).loglik(TYPED) == BARE.loglik(TYPED)


@pytest.mark.parametrize(
    ("name", "labelled", "bare"),
    [
        ("baseline", {"y": 2, "x": 1}, [[1], [2]]),
        ("baseline", pd.DataFrame([[4, 2], [3, 1]], list("ba"), list("yx")), [[1, 2], [3, 4]]),
        ("kernel_rate", {"b": 2, "a": 1}, [1, 2]),
        ("kernel_rate", pd.Series({"b": 2, "a": 1}).rename_axis("target"), [[1], [2]]),
        ("kernel_rate", pd.DataFrame({"rate": {"b": 2, "a": 1}}), [[1], [2]]),
        ("kernel_rate", {"y": 2, "x": 1}, [[[1]], [[2]]]),
    ],
)
def test_an_axis_plays_the_role_of_its_name_or_labels(name, labelled, bare):
    process = BARE.replace(**{name: labelled})
    value, gradient = process.loglik_and_grad(TYPED)
    assert value == BARE.replace(**{name: bare}).loglik(TYPED)
    # The gradient is laid out as the parameter was given.
    step = 1e-6 * np.arange(1, np.size(bare) + 1).reshape(process.params[name].shape)
    up, down = (process.replace(**{name: process.params[name] + x}) for x in (step, -step))
    rise = (up.loglik(TYPED) - down.loglik(TYPED)) / 2
    assert np.sum(gradient[name] * step) == pytest.approx(rise, rel=1e-6)


def test_every_part_and_method_is_matched():
    def built(by_type, matrix):
        kernel = Mixture(
            [Uniform(by_type(0, 2), by_type(1, 3)), Exponential(matrix(9 * MATRIX))], [0.5, 0.5]
        )
        baseline = Piecewise([0, 2, 9], by_type([1, 2], [3, 4]))
        return hp.Process(
            baseline, matrix(MATRIX), kernel, hp.impacts.Affine(by_type(0.1, 0.3), by_type(0, 1))
        )

    labelled = built(
        lambda a, b: {"b": b, "a": a}, lambda x: pd.DataFrame(x, list("ab"), list("ab"))[::-1]
    )
    bare = built(lambda a, b: [a, b], np.array)
    for use in (
        lambda p: p.loglik(TYPED, "event"),
        lambda p: p.intensity(TYPED, [2.5]),
        lambda p: p.residuals(TYPED),
        lambda p: p.next_event(TYPED, 1).density,
        lambda p: p.spectral_radius(TYPED),
        lambda p: p.simulate(8, history=TYPED, seed=1).times,
        lambda p: hp.posterior(p, TYPED).descendants([1.0]),
        lambda p: hp.posterior(p, TYPED).forecast(2, draws=5, seed=1).counts(),
    ):
        assert_allclose(use(labelled), use(bare), rtol=1e-12)


def test_categories_go_by_their_numbers():
    def value(weights):
        return hp.Process(
            BARE.baseline, MATRIX, BARE.kernel, hp.impacts.Categorical(weights)
        ).loglik(TYPED)

    assert value({2: 3.0, 0: 1.0, 1: 2.0}) == value([1, 2, 3])


@pytest.mark.parametrize(
    ("changes", "events", "message"),
    [
        ({"baseline": {"a": 1, "c": 2}}, TYPED, "no `type` 'b', only 'a', 'c'"),
        ({"baseline": {"a": 1}}, TYPED, "no `type` 'b'"),
        ({"baseline": {"a": 1, "b": 2, "c": 3}}, TYPED, "has the `type` 'c'.*Categorical"),
        ({"baseline": pd.Series([1, 2, 3], list("aba"))}, TYPED, "several values for 'a'"),
        ({"kernel_rate": FRAME["a"].rename_axis("type")}, TYPED, "`target` or `source`"),
        ({"baseline": {"a": 1}, "branching": 0.5}, hp.Events([1], end=2), "has no sequences"),
    ],
)
def test_what_cannot_be_matched_is_refused(changes, events, message):
    with pytest.raises(ValueError, match=message):
        BARE.replace(**changes).loglik(events)


def test_rows_with_different_labels_are_refused():
    with pytest.raises(ValueError, match="different labels"):
        hp.Process(branching={"a": {"a": 0.1}, "b": {"b": 0.2}})


def test_without_data_the_labels_are_the_parameters_own():
    process = hp.Process({"a": 0.5, "b": 0.2}, FRAME.iloc[::-1], Omori({"a": 1, "b": 2}, 2.5))
    bare = hp.Process([0.5, 0.2], MATRIX, Omori([1, 2], 2.5))
    assert process.spectral_radius() == pytest.approx(bare.spectral_radius())
    assert_allclose(hp.moments.mean(process), hp.moments.mean(bare)[::-1])
    events = process.simulate(20, seed=1)
    assert events.coords["type"] == ("b", "a")
    assert process.loglik(events) == pytest.approx(bare.loglik(reordered(events, type=["a", "b"])))
    wards = hp.Process({"busy": 50, "shut": 0}, 0.1, BARE.kernel)
    assert set(wards.simulate(1, seed=1).sequence) == {"busy"}
    assert wards.simulate({"busy": 1}, seed=1).coords == {"sequence": ("busy",)}


@pytest.fixture(scope="module")
def fit():
    drawn = BARE.simulate(1500, seed=1)
    return hp.fit(hp.Events(drawn.times, types=np.array(["buy", "sell"])[drawn.types], end=1500))


def test_a_fitted_process_keeps_its_labels(fit):
    other, own = reordered(fit.data, type=["sell", "buy"]), fit.process
    copies = [
        own,
        pickle.loads(pickle.dumps(own)),
        copy.deepcopy(own),
        hp.Process(own.baseline, own.branching, own.kernel),
        hp.Process().replace(**{name: 1.0 * x.copy() for name, x in fit.params.items()}),
        own.replace(branching=own.branching.tolist()),
        hp.posterior(own, fit.data)[0],
    ]
    assert [x.loglik(other) for x in copies] == pytest.approx([fit.loglik] * len(copies))
    assert own.simulate(10, seed=1).coords == fit.data.coords
    assert own == hp.Process().replace(**{name: x.tolist() for name, x in fit.params.items()})
    with pytest.raises(ValueError, match=r"has no `target` 'a', 'b'|has no `type` 'a', 'b'"):
        own.loglik(TYPED)


def test_a_fit_that_was_stored_without_labels_gets_them(fit):
    bare = hp.Process().replace(**{name: x.tolist() for name, x in fit.params.items()})
    stored = pickle.dumps(hp.Fit(bare, fit.stderr, fit.loglik, True, (), (), "mle", fit.data))
    other = reordered(fit.data, type=["sell", "buy"])
    assert pickle.loads(stored).process.loglik(other) == pytest.approx(fit.loglik)


def test_a_posterior_follows_other_orders(fit):
    post, other = hp.posterior(fit, seed=1), reordered(fit.data, type=["sell", "buy"])
    assert post.score(other, draws=20) == pytest.approx(post.score(fit.data, draws=20))
    moved = hp.posterior(post, other).params
    xr.testing.assert_equal(moved.sortby(["type", "target", "source"]), post.params)
    forecast = hp.posterior(post, fit.data.window(0, 1490)).forecast(10, draws=20, seed=1)
    assert forecast.score(other).equals(forecast.score(fit.data))


def test_a_fitted_process_knows_its_unit_and_origin():
    day = pd.Timestamp("2020-01-01")
    dates = day + pd.to_timedelta(hp.Process(1, 0.4, BARE.kernel).simulate(300, seed=1).times, "D")
    process = hp.Process(hp.baselines.Linear(), None, BARE.kernel)
    fitted = hp.fit(hp.Events(dates, start=day, end="last"), process).process
    with pytest.raises(ValueError, match=r"fitted in days.*unit='days'"):
        fitted.loglik(hp.Events(dates, start=day, end="last", unit="hours"))
    with pytest.warns(UserWarning, match="baseline moves"):
        fitted.loglik(hp.Events(dates, start="2019-12-01", end="last"))
    assert fitted.simulate("2020-01-09", seed=1).end == 8


def test_stan_takes_labelled_values_and_priors():
    priors = {"baseline": ({"b": 2, "a": 1}, {"b": 0.2, "a": 0.1})}
    data = hp.stan.data(TYPED, hp.Process(branching=FRAME.iloc[::-1, ::-1]), priors=priors)
    assert data["baseline_prior"].tolist() == [[1, 0.1], [2, 0.2]]
    assert data["branching_prior"][:, 0].tolist() == MATRIX.ravel().tolist()
    covariates = xr.DataArray([[2, 1], [4, 3]], {"x": ["age", "size"], "sequence": ["b", "a"]})
    priors = {"baseline_coef": ({"size": 6, "age": 5}, 1)}
    data = hp.stan.data(WARDS, varying="baseline", covariates=covariates, priors=priors)
    assert data["covariates"].tolist() == [[1, 3], [2, 4]]
    assert data["coef_prior_mean"].tolist() == [[5], [6]]


@given(st.integers(0, 2**32 - 1), st.sampled_from(["pandas", "xarray", "dict"]))
def test_no_order_of_rows_labels_or_parameters_changes_a_result(seed, form):
    rng, types, sequences = np.random.default_rng(seed), list("abc"), list("xyz")
    coords = {"sequence": sequences, "type": types, "target": types, "source": types}
    dims = {
        "baseline": ("sequence", "type"),
        "branching": ("target", "source"),
        "kernel_rate": ("target", "source"),
        "impact_slope": ("type",),
    }
    params = {
        name: xr.DataArray(rng.uniform(0.05, 0.3, [3] * len(own)), {x: coords[x] for x in own})
        for name, own in dims.items()
    }
    rows = pd.DataFrame({"time": rng.uniform(0, 9, 20), "mark": rng.random(20)})
    rows = rows.assign(type=rng.choice(types, 20), sequence=rng.choice(sequences, 20))
    ends = {"x": 9, "y": 10, "z": 11}

    def shuffled(array):
        array = array.isel({dim: rng.permutation(3) for dim in array.dims})
        if form == "dict":
            return array.to_pandas().T.to_dict()
        array = array.transpose(*rng.permutation(array.dims))
        return array if form == "xarray" else array.to_pandas()

    def results(frame, values, arrange):
        frame = frame.assign(
            **{x: pd.Categorical(frame[x], arrange(coords[x])) for x in ("type", "sequence")}
        )
        events = hp.Events.from_frame(
            frame, type="type", sequence="sequence", marks="mark", end=ends
        )
        process = hp.Process(impact=hp.impacts.Exponential()).replace(**values)
        post = hp.posterior(process, events)
        return [
            process.loglik(events),
            process.spectral_radius(events),
            post.intensity([3.0, 8.0]).sortby(["sequence", "type"]),
            post.decluster().sortby("time"),
        ]

    expected = results(rows, {name: x.values for name, x in params.items()}, list)
    values = {name: shuffled(x) for name, x in params.items()}
    found = results(rows.sample(frac=1, random_state=rng), values, rng.permutation)
    for one, other in zip(found, expected, strict=True):
        assert_allclose(one, other, rtol=1e-11)


def test_windows_go_by_label_too():
    ends = xr.DataArray([9, 5], {"sequence": ["b", "a"]})
    events = hp.Events(WARDS.times, sequence=WARDS.sequence, end=ends)
    assert events.end.tolist() == [5, 9]
    assert events.window(0, ends - 1).end.tolist() == [4, 8]


def test_a_missing_type_is_not_taken_for_values_by_sequence():
    events = hp.Events([1, 2, 3], types=[0, 1, 2], sequence=[0, 0, 1], end=5)
    with pytest.raises(ValueError, match="has no `type` 2"):
        hp.Process({0: 1.0, 1: 2.0}, np.eye(3) / 2, BARE.kernel).loglik(events)
