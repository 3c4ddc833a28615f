"""The likelihood under a link, against adaptive quadrature of the direct sum."""

import dataclasses

import linked_twin
import numpy as np
import pandas as pd
import pytest
import twins
from hypothesis import given, settings
from hypothesis import strategies as st
from parts import BASELINES, IMPACTS

import hawkes_ppl as hp
from hawkes_ppl import baselines, kernels, links
from hawkes_ppl._data import table_of

LINKS = {
    "softplus": links.Softplus(0.3),
    "rectified": links.Rectified(),
    "exponential": links.Exponential(),
}
SIGNED_BASELINES = {
    "constant": 0.6,
    "piecewise": baselines.Piecewise([0, 3, 8, 8.5, 15, np.inf], [0.2, 1.0, -0.5, 0.4, 0.7]),
    "repeating": baselines.Piecewise([0, 0.5, 2], [-0.2, 0.8], period=2),
    "linear": baselines.Linear(-0.3, 0.04),
    "periodic": baselines.Periodic(0.6, 0.8, 0.7, 1.0),
    "harmonics": baselines.Harmonics(3.0, 2, 0.5, [0.8, -0.3], [0.2, 0.5]),
    "decaying": baselines.Decaying(0.4, -3.0, 0.3),
}


def mixture(rates, weights=None):
    return kernels.Mixture([kernels.Exponential(rate) for rate in rates], weights)


def possible(process, events):
    """The events without those that a rectified process rules out, one by one."""
    while not np.isfinite(terms := process.loglik(events, "event")).all():
        table = table_of(events)
        rows = np.concatenate(
            [
                np.arange(a, max(b, a + 1))
                for a, b in zip(table.first, table.bounds[1:], strict=True)
            ]
        )
        row = rows[np.argmin(np.isfinite(terms))]
        table = table.take(np.arange(table.times.size) != row)._replace(
            bounds=table.bounds - (table.bounds > row), first=table.first - (table.first > row)
        )
        events = hp._data.events_from(table, hp._data.labels_of(events))
    return events


def assert_matches_twin(process, events, seed=0):
    """The gradient is checked along a random direction for each parameter."""
    rng, (value, gradient) = np.random.default_rng(seed), process.loglik_and_grad(events)
    directions = {n: x * rng.uniform(0.5, 1, np.shape(x)) for n, x in process.params.items()}
    expected, slopes = linked_twin.loglik_and_slopes(process, events, directions)
    assert np.isfinite(expected)
    assert value == pytest.approx(expected, rel=1e-8)
    assert process.loglik(events, "event").sum() == pytest.approx(expected, rel=1e-8)
    found = {name: np.sum(gradient[name] * x) for name, x in directions.items()}
    assert found == pytest.approx(slopes, rel=1e-8, abs=1e-8)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("baseline", "link", "expected"),
    [
        (0.5, links.Rectified(), -3.777952),
        (0.5, links.Softplus(0.25), -3.860782),
        (-0.5, links.Exponential(), -4.021302),
    ],
)
def test_known_values(baseline, link, expected):
    process = hp.Process(baseline, -0.5, kernels.Exponential(2), link=link)
    assert process.loglik(hp.Events([1, 2, 4], end=5)) == pytest.approx(expected, abs=5e-7)


def test_the_neuron(reference_data):
    spikes = hp.Events(pd.read_csv(reference_data / "cockroach_neuron.csv").iloc[:, 0], end=59)
    process = hp.Process(10, -0.2, kernels.Exponential(50), link=links.Softplus(2))
    assert process.loglik(spikes) == pytest.approx(463.471126, abs=5e-7)


def random_case(name, seed):
    """Rates over four orders of magnitude, and jumps of both signs up to 100 times the baseline."""
    rng = np.random.default_rng(seed)
    rates = 10 ** np.r_[-1, 3, rng.uniform(-1, 3, rng.integers(3))] * 10 ** rng.uniform(-1, 1)
    jumps = rng.normal(size=rates.size) * 10 ** rng.uniform(-1, 2)
    link = links.Softplus(10 ** rng.uniform(-3, 1)) if name == "softplus" else LINKS[name]
    if name == "exponential":
        jumps = np.where(jumps > 0, np.minimum(jumps, 0.5 + np.log1p(rates)), jumps)
    jumps *= np.minimum(rates, 1) / (1 + (rates < 1) * abs(jumps))
    gaps = 10 ** rng.uniform(-3, 1, 12)
    events = hp.Events(gaps.cumsum(), start=0, end=gaps.sum() + 10 ** rng.uniform(-1, 2))
    process = hp.Process(rng.uniform(0.3, 2), kernel=mixture(rates, jumps / rates), link=link)
    return process, possible(process, events)


@pytest.mark.parametrize("name", LINKS)
@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_random_signed_cases(name, seed):
    assert_matches_twin(*random_case(name, seed), seed)


@pytest.mark.parametrize("name", LINKS)
@pytest.mark.parametrize("number", range(len(SIGNED_BASELINES)), ids=SIGNED_BASELINES)
def test_baselines_impacts_types_and_sequences(number, name):
    """Each parameter has a value for every sequence, and type or pair. Rates take turns."""
    rng = np.random.default_rng(number)
    events = twins.random_events(rng, 24, n_types=2, n_sequences=3, history=True)
    impact = list(IMPACTS.values())[number % 4]
    kernel = mixture([9.0, 0.8], rng.normal(0, 0.2, (3, 2, 2, 2)))
    baseline = list(SIGNED_BASELINES.values())[number]
    process, values = hp.Process(baseline, 0.9, kernel, impact, link=LINKS[name]), {}
    for key, value in process.params.items():
        types = (2, 2) if key == "branching" else (2, 1 + number % 2) if "kernel" in key else (2,)
        if key != "kernel_weights":
            values[key] = value * rng.uniform(0.8, 1, (3, *types, *np.shape(value)))
    process = process.replace(**values)
    events = possible(process, events)
    assert_matches_twin(process, events)

    at = np.array([7.0, 19.0, 7.5, events.times[3]])
    curves = np.stack([process.intensity(events, at), process.compensator(events, at)])
    expected = [
        [own.intensity(at), [own.integral(own.intervals(own.own.start, t)) for t in at]]
        for own in linked_twin.targets(process, events)
    ]
    expected = np.reshape(expected, (3, 2, 2, 4)).transpose(2, 0, 3, 1)
    np.testing.assert_allclose(curves, expected, rtol=1e-9, atol=1e-12)
    assert process.loglik(events, "sequence").sum() == pytest.approx(process.loglik(events))


def test_weights_by_event():
    events = twins.random_events(np.random.default_rng(1), 20, n_types=2, history=True)
    weights, matrix = np.linspace(0.1, 2, 20), [[-0.4, 0.3], [0.5, -0.2]]
    process = hp.Process(0.5, matrix, kernels.Exponential(3), weights, link=LINKS["softplus"])
    assert_matches_twin(process, events)


@pytest.mark.filterwarnings("ignore:Found 4 ties")
@pytest.mark.parametrize("name", LINKS)
@pytest.mark.parametrize("kernel", [kernels.Exponential(2), mixture([2, 7], [1.3, -0.4])])
def test_ties_do_not_act_on_each_other_even_at_the_edges(name, kernel):
    events = hp.Events([0, 0, 2, 2, 2, 5, 8, 8], end=8)
    process = hp.Process(0.9, -0.3, kernel, link=LINKS[name])
    for own in events, events.window(2, 8), events.after(2):
        assert_matches_twin(process, own)


@pytest.mark.parametrize(
    ("baseline", "branching", "rate"),
    [(1.0, -0.8, 5.0), (-0.2, 0.9, 0.2), (2.0, 0.5, 1.0), (3.0, -1e3, 1e3), (1.0, -1e6, 1e-10)],
)
def test_the_closed_form_is_the_quadrature(baseline, branching, rate):
    """Over many blocks, after a history. A mixture with an idle term takes the general path."""
    link, ends = links.Rectified(), {"a": 700.0, "b": 1.0, "c": 30.0}
    closed = hp.Process(baseline, branching, kernels.Exponential(rate), link=link)
    general = hp.Process(baseline, branching, mixture([rate, 1.0], [1.0, 0.0]), link=link)
    past = hp.Events(
        np.linspace(-9, -1, 40), sequence=["a"] * 40, start=-9, end=dict.fromkeys(ends, 0)
    )
    events = closed.simulate(ends, history=past, seed=1)
    (value, gradient), (expected, slopes) = (x.loglik_and_grad(events) for x in (closed, general))
    assert len(events) > 20
    assert value == pytest.approx(expected, rel=1e-9)
    assert closed.loglik(events, "sequence") == pytest.approx(general.loglik(events, "sequence"))
    wanted = slopes["baseline"], slopes["branching"], slopes["kernel_0_rate"]
    assert tuple(gradient.values()) == pytest.approx(wanted, rel=1e-8)


@pytest.mark.parametrize("baseline", BASELINES)
def test_rectified_without_a_negative_term_is_the_linear_model(baseline):
    events = twins.random_events(np.random.default_rng(2), 300, n_types=3, history=True)
    matrix, kernel = np.full((3, 3), 0.2), mixture([40.0, 0.5], [0.3, 0.7])
    linear = hp.Process(BASELINES[baseline], matrix, kernel, IMPACTS["exponential"])
    linked = dataclasses.replace(linear, link=links.Rectified())
    (value, gradient), (expected, slopes) = (x.loglik_and_grad(events) for x in (linked, linear))
    assert value == pytest.approx(expected, rel=1e-11)
    for name, slope in slopes.items():
        np.testing.assert_allclose(gradient[name], slope, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(linked.residuals(events), linear.residuals(events), rtol=1e-9)


@pytest.mark.parametrize("depth", [1e-2, 1e-5, -1e-5])
def test_a_brief_dip_below_zero_is_found(depth):
    """With u = exp(-t) the drive is (u - 0.3)^2 - depth, which only grazes 0."""
    kernel = mixture([2.0, 1.0], [0.5, -0.6])
    process = hp.Process(0.09 - depth, kernel=kernel, link=links.Rectified())
    assert_matches_twin(process, hp.Events([1.0], end=9))


@pytest.mark.parametrize("name", LINKS)
def test_sparse_is_dense_with_zeros(name):
    """The third type has no source, and the second is none of its own."""
    rng, mask = np.random.default_rng(3), np.array([[1, 0, 1], [1, 0, 1], [0, 0, 0]], bool)
    events = twins.random_events(rng, 60, n_types=3, n_sequences=3, history=True)
    weights, rates = rng.normal(0, 0.02, (3, 3, 2)), [rng.uniform(3, 6, (3, 3)), 0.5]
    dense = hp.Process(2.0, mask * 0.7, mixture(rates, weights), link=LINKS[name])
    sparse = hp.Process(2.0, hp.Sparse(mask, 0.7), mixture(rates, weights[mask]), link=LINKS[name])
    (value, gradient), (expected, slopes) = (x.loglik_and_grad(events) for x in (sparse, dense))
    assert value == pytest.approx(expected, rel=1e-11)
    assert sparse.replace(kernel_weights=weights).loglik(events) == value
    slopes |= {"branching_values": slopes.pop("branching")[mask]}
    slopes["kernel_weights"] = slopes["kernel_weights"][mask]
    for key, slope in slopes.items():
        np.testing.assert_allclose(gradient[key], slope, rtol=1e-8, atol=1e-9)
    np.testing.assert_allclose(sparse.residuals(events), dense.residuals(events), rtol=1e-9)


@pytest.mark.parametrize("link", [links.Softplus(0.5), links.Rectified()])
def test_threads_agree(link):
    process = hp.Process(2.0, -0.6, kernels.Exponential(4.0), link=link)
    events = process.simulate(3000, seed=1)
    (value, gradient), (expected, slopes) = (
        process.loglik_and_grad(events, threads=n) for n in (2, 1)
    )
    assert value == pytest.approx(expected, rel=1e-11)
    assert gradient == pytest.approx(slopes, rel=1e-8)


@pytest.mark.parametrize(
    "process",
    [
        hp.Process(0.5, -5.0, kernels.Exponential(0.5), link=links.Rectified()),
        hp.Process(0.5, kernel=mixture([0.5, 1], [-5.0, 0.1]), link=links.Rectified()),
        hp.Process(0.5, 500.0, kernels.Exponential(2), link=links.Exponential()),
        hp.Process(0.5, 1e300, kernels.Exponential(1e300), link=links.Softplus(1.0)),
    ],
)
def test_impossible_or_overflowing_parameters_give_minus_infinity(process):
    value, gradient = process.loglik_and_grad(hp.Events([1, 2, 4], end=5))
    assert value == -np.inf
    assert not any(map(np.any, gradient.values()))


def test_an_event_in_deep_inhibition_keeps_a_finite_value():
    process = hp.Process(-2000.0, 0.0, kernels.Exponential(1), link=links.Softplus(2.0))
    assert process.loglik(hp.Events([1.0], end=2)) == pytest.approx(np.log(2) - 1000)
