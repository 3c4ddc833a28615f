"""The log-likelihood and its gradient, against known values and the double sum."""

import warnings

import numpy as np
import pandas as pd
import pytest
import twins
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential, Mixture

P = hp.Process(baseline=0.5, branching=0.5, kernel=Exponential(rate=2))
THREE = hp.Events([1, 2, 4], end=5)


def tied(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return hp.Events(*arguments, **options)


def assert_matches_twin(process, events):
    """Value and gradient by the logarithm of each parameter, to 1e-10 of their terms' size."""
    value, gradient = process.loglik_and_grad(events)
    expected = twins.loglik(process, events)
    assert value == pytest.approx(expected, rel=1e-10, abs=1e-12)
    exact = twins.complex_steps(lambda p: twins.loglik(process, events, p), process.params)
    for name, size in process.params.items():
        assert np.shape(gradient[name]) == np.shape(size)
        np.testing.assert_allclose(
            gradient[name] * size, exact[name] * size, rtol=1e-10, atol=1e-10, err_msg=name
        )
    for by in "sequence", "event":
        assert process.loglik(events, by).sum() == pytest.approx(expected, rel=1e-10, abs=1e-12)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("process", "events", "expected"),
    [
        (P, THREE, -5.730075),
        (P.replace(branching=0), THREE, -4.579442),
        (P, hp.Events([1, 2, 4], end=4), -4.788752),
        (P, hp.Events([], end=5), -2.5),
        (P, THREE.window(3, 5), -2.160151),
        (P, tied([1, 1, 2], end=3), -4.560805),
    ],
)
def test_small_cases(process, events, expected):
    assert process.loglik(events) == pytest.approx(expected, abs=5e-7)


OGATA = "ogata1988_japan", "time_untied", 35064
JAPAN = "japan_2015_2019_hawkesbook", "time", 1826


@pytest.mark.parametrize(
    ("file", "column", "end", "params", "expected", "digits"),
    [
        (*OGATA, (0.01, 0.3, 1), -2287.787450238, 9),
        (*OGATA, (0.0096689, 0.29807, 1 / 1.62988), -2283.767852, 6),
        (*JAPAN, (0.85, 1.01 / 1.45, 1.45), 1567.028324385, 9),
        (*JAPAN, (1.969589, 0.406049, 2.553193), 1655.739652, 6),
    ],
)
def test_published_values(reference_data, file, column, end, params, expected, digits):
    events = tied(pd.read_csv(reference_data / f"{file}.csv")[column], end=end)
    process = hp.Process(*params[:2], Exponential(params[2]))
    assert process.loglik(events) == pytest.approx(expected, abs=10.0**-digits)


SHAPES = {  # types, sequences, and the shapes of baseline, branching and rate
    "one type": (None, None, (), (), ()),
    "shared by sequences": (None, 4, (), (), ()),
    "by sequence": (None, 4, (4,), (4,), (4,)),
    "one typed type": (1, None, (1,), (1, 1), ()),
    "one rate": (3, None, (3,), (3, 3), ()),
    "rate by target": (3, None, (), (3, 3), (3, 1)),
    "rate by source": (3, None, (3,), (3, 3), (3,)),
    "rate by pair": (3, None, (3,), (3, 3), (3, 3)),
    "types and sequences": (2, 3, (3, 2), (3, 2, 2), (3, 1, 1)),
    "pairs and sequences": (2, 3, (3, 1), (2, 2), (3, 2, 2)),
}


@pytest.mark.quick
@pytest.mark.parametrize("history", [False, True], ids=["cold", "history"])
@pytest.mark.parametrize("mixture", [False, True], ids=["exponential", "mixture"])
@pytest.mark.parametrize("case", SHAPES)
def test_every_shape_matches_the_double_sum(case, mixture, history):
    rng = np.random.default_rng(1)
    n_types, n_sequences, *shapes = SHAPES[case]
    baseline, branching, rate = (rng.uniform(0.2, 2, shape) for shape in shapes)
    kernel = Exponential(rate)
    if mixture:
        kernel = Mixture([kernel, Exponential(9.0)], rng.dirichlet([2, 2], shapes[2]))
    events = twins.random_events(rng, 40, n_types=n_types, n_sequences=n_sequences, history=history)
    assert_matches_twin(hp.Process(baseline, branching, kernel), events)


@pytest.mark.parametrize("rate_shape", [(), (11, 1), (11, 11)])
def test_more_types_than_lanes(rate_shape):
    rng = np.random.default_rng(2)
    process = hp.Process(0.3, rng.random((11, 11)) / 9, Exponential(rng.uniform(1, 3, rate_shape)))
    assert_matches_twin(process, twins.random_events(rng, 45, n_types=11, history=True))


@pytest.mark.parametrize("n", [1, 7, 8, 9, 255, 256, 257, 512, 600])
@pytest.mark.parametrize("rate", [0.7, [[0.7], [2]], [0.7, 2]], ids=["one", "target", "source"])
def test_ties_and_history_across_block_edges(n, rate):
    rng = np.random.default_rng(n)
    times = np.concatenate([rng.integers(0, 20, n), rng.integers(20, 41, n)])
    events = tied(times, types=twins.categories(rng.integers(2, size=2 * n), 2), end=40)
    process = hp.Process(0.5, [[0.1, 0.2], [0.3, 0.4]], Exponential(rate))
    for model, data in (process, events), (P, tied(times, end=40)):
        data = data.window(20, 40)
        assert model.loglik(data) == pytest.approx(twins.loglik(model, data), rel=1e-12)


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


@settings(max_examples=150)
@given(
    gaps=st.lists(st.one_of(st.just(0.0), powers(-12, 9)), min_size=1, max_size=20),
    rates=st.tuples(powers(-14, 14), powers(-14, 14)),
    baseline=powers(-12, 3),
    branching=powers(-6, 3),
    kind=st.sampled_from(["one", "types", "targets", "pairs", "mixture"]),
    skipped=st.integers(0, 3),
)
def test_extreme_rates_and_gaps(gaps, rates, baseline, branching, kind, skipped):
    *times, end = np.cumsum(gaps)
    types, kernel = None, Exponential(rates[0])
    if kind in ("types", "targets", "pairs"):
        types = twins.categories(np.arange(len(times)) % 3 % 2, 2)
        branching = branching * np.array([[1, 0.5], [0.2, 0.7]])
    if kind == "targets":
        kernel = Exponential(np.c_[[*rates]])
    if kind == "pairs":
        kernel = Exponential([rates, rates[::-1]])
    if kind == "mixture":
        kernel = Mixture([kernel, Exponential(rates[1])], [0.4, 0.6])
    events = tied(times, types=types, end=end)
    if 0 < skipped < len(times):
        events = events.window(times[skipped], end)
    assert_matches_twin(hp.Process(baseline, branching, kernel), events)


@pytest.mark.parametrize("kernel", [Exponential(2), Exponential([[1, 2], [3, 4]])])
def test_the_gradient_is_finite_and_right_at_absent_links(kernel):
    process = hp.Process([0.5, 0.2], [[0.5, 0.0], [0.0, 0.0]], kernel)
    events = twins.random_events(np.random.default_rng(3), 30, n_types=2)
    exact = twins.finite_differences(
        lambda p: twins.loglik(process, events, p), process.params, 1e-4
    )
    for name, gradient in process.loglik_and_grad(events)[1].items():
        np.testing.assert_allclose(gradient, exact[name], rtol=1e-8, atol=1e-8)


def test_an_impossible_event_gives_minus_infinity_in_its_own_term():
    process = P.replace(baseline=[0.0, 0.5])
    events = hp.Events([1, 1, 2, 4], sequence=list("abbb"), end=5)
    assert process.loglik(events) == -np.inf
    np.testing.assert_allclose(process.loglik(events, "sequence"), [-np.inf, P.loglik(THREE)])
    assert np.isfinite(process.loglik(events, "event")).tolist() == [False, True, True, True]


def test_an_event_term_is_the_density_given_the_past():
    terms = P.loglik(THREE, by="event")
    assert terms[0] == pytest.approx(np.log(0.5) - 0.5)
    assert terms[:2].sum() == pytest.approx(P.loglik(hp.Events([1, 2], end=2)))
    assert P.loglik(hp.Events([], end=5), by="event").tolist() == [-2.5]


@given(seed=st.integers(0, 2**32), cut=st.floats(0, 20), scale=powers(-6, 6))
def test_windows_add_up_and_units_only_shift(seed, cut, scale):
    events = twins.random_events(np.random.default_rng(seed), 30)
    whole = P.loglik(events)
    assert P.loglik(events.window(0, cut)) + P.loglik(events.window(cut, 20)) == pytest.approx(
        whole
    )
    rescaled = P.replace(baseline=0.5 / scale, kernel_rate=2 / scale)
    stretched = hp.Events(events.times * scale, end=20 * scale)
    assert rescaled.loglik(stretched) + 30 * np.log(scale) == pytest.approx(whole, abs=1e-9)
