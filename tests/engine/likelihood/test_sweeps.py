"""Each sweep against the double sum, and at sizes beyond that against the general likelihood."""

import dataclasses
import warnings

import numpy as np
import pytest
import twins
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import hawkes_ppl as hp
from hawkes_ppl._engine.likelihood import general
from hawkes_ppl._engine.likelihood.choice import fastest
from hawkes_ppl._engine.likelihood.fused import (
    by_event,
    by_link,
    by_node,
    by_source,
    by_target,
    outside_types,
)
from hawkes_ppl._model import evaluator_of
from hawkes_ppl.kernels import Exponential, Mixture, Omori, PowerLaw


def exponentials(draw, shape):
    return Mixture([Exponential(draw(shape)), Exponential(draw(()) / 30)], [0.3, 0.7])


def power_law(draw, shape):
    return PowerLaw(draw(shape) / 4, draw(shape))


SWEEPS = {  # The routine, and the types, kernel, shape of its parameters and sparsity that take it.
    "one type": (by_event.loglik, None, exponentials, (), False),
    "one rate": (by_source.loglik, 11, exponentials, (), False),
    "one rate, sparse": (by_source.loglik, 11, exponentials, (), True),
    "by target": (by_target.loglik, 11, exponentials, (11, 1), False),
    "by target, sparse": (by_link.loglik, 11, exponentials, (11, 1), True),
    "by source": (by_link.loglik, 11, exponentials, (11,), False),
    "by pair": (by_link.loglik, 11, exponentials, (11, 11), False),
    "power law": (by_node.lomax_loglik, None, power_law, (), False),
    "power law, types": (by_node.lomax_loglik, 6, power_law, (), False),
    "power law by target": (by_node.lomax_loglik, 6, power_law, (6, 1), False),
    "power law by pair": (by_node.lomax_loglik, 3, power_law, (3, 3), False),
}
SEASON, LOGISTIC = hp.baselines.Periodic(0.6, 0.8, 7.0, 1.0), hp.impacts.Logistic(0.5, -1.2)


def process_for(case, rng, speed=1.0, rich=False, n_sequences=()):
    _, n_types, kernel, shape, sparse = SWEEPS[case]
    pairs = (n_types, n_types) if n_types else ()
    branching = rng.uniform(0.1, 1, (*n_sequences, *pairs)) / (n_types or 1)
    if sparse:
        mask = rng.random(pairs) < 0.3
        mask[2], mask[:, 3] = False, False  # A target and a source without links.
        branching = hp.Sparse(mask, branching[..., mask])
    kernel = kernel(lambda shape: speed * rng.uniform(0.5, 2, shape), shape)
    return hp.Process(SEASON if rich else 0.6, branching, kernel, LOGISTIC if rich else None)


def events_for(case, rng, n, n_sequences=None, tied=False, outside=None):
    """With history, in a window that does not begin at 0."""
    n_types, times = SWEEPS[case][1], rng.uniform(-100, 500, n)
    columns = {"marks": np.arange(n) % 3, "outside": outside}
    if n_types:
        columns["types"] = twins.categories(rng.integers(n_types, size=n), n_types)
    if n_sequences:
        columns["sequence"] = twins.categories(rng.integers(n_sequences - 1, size=n), n_sequences)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        events = hp.Events(times.round(-2) if tied else times, start=-100, end=500, **columns)
        return events.window(100, 500)


def assert_agrees_with_general(process, events, rng, threads=1):
    evaluator = evaluator_of(process, events)
    slow = evaluator._replace(program=dataclasses.replace(evaluator.program, loglik=general.loglik))
    evaluator = evaluator._replace(
        program=fastest(dataclasses.replace(slow.program, threads=threads))
    )
    weights = rng.uniform(0.5, 2, evaluator.data.first.size)
    weights.flags.writeable = False
    (value, gradient), (expected, slopes) = (x.loglik_and_grad(weights) for x in (evaluator, slow))
    assert value == pytest.approx(expected, rel=1e-10)
    theta = abs(evaluator.theta)
    np.testing.assert_allclose(gradient * theta, slopes * theta, rtol=1e-9, atol=1e-8)
    np.testing.assert_allclose(evaluator.sequence_terms(), slow.sequence_terms(), rtol=1e-10)


@pytest.mark.parametrize("case", SWEEPS)
def test_a_sweep_matches_the_double_sum(case):
    rng = np.random.default_rng(1)
    process = process_for(case, rng, rich=True)
    events = twins.random_events(rng, 60, n_types=SWEEPS[case][1], n_sequences=3, history=True)
    assert evaluator_of(process, events).program.loglik is SWEEPS[case][0]
    value, gradient = process.loglik_and_grad(events)

    def twin(step):
        params = {name: x * np.exp(step * ways[name]) for name, x in process.params.items()}
        if "branching_values" not in params:
            return twins.loglik(process, events, params)
        matrix = hp.Sparse(process.branching.mask, params.pop("branching_values")).toarray()
        return twins.loglik(process, events, params | {"branching": matrix})

    ways = {name: rng.normal(size=np.shape(x)) for name, x in process.params.items()}
    slope = sum(np.sum(gradient[name] * x * ways[name]) for name, x in process.params.items())
    assert value == pytest.approx(twin(0.0), rel=1e-10)
    differences = twins.finite_differences(lambda p: twin(p["step"]), {"step": 0.0}, 1e-4)
    assert slope == pytest.approx(differences["step"], rel=1e-7)


@settings(max_examples=150)
@given(
    case=st.sampled_from(list(SWEEPS)),
    seed=st.integers(0, 2**32),
    n=st.sampled_from([0, 1, 9, 300, 3000]),
    n_sequences=st.sampled_from([None, 3, 200]),
    speed=st.sampled_from([1e-9, 1e-3, 1.0, 300.0, 1e7]),
    flags=st.tuples(st.booleans(), st.booleans(), st.booleans()),
)
def test_long_short_tied_fast_and_slow(case, seed, n, n_sequences, speed, flags):
    rng, (rich, tied, by_sequence) = np.random.default_rng(seed), flags
    speed = speed if SWEEPS[case][2] is exponentials else np.clip(speed, 0.1, 20)
    process = process_for(
        case, rng, speed, rich, (n_sequences,) * bool(n_sequences and by_sequence)
    )
    assert_agrees_with_general(process, events_for(case, rng, n, n_sequences, tied), rng)


@settings(max_examples=150)
@given(
    case=st.sampled_from([case for case, (_, n_types, *_) in SWEEPS.items() if n_types]),
    seed=st.integers(0, 2**32),
    n=st.sampled_from([0, 9, 300, 9000]),
    n_sequences=st.sampled_from([None, 3, 200]),
    threads=st.sampled_from([1, 2]),
    flags=st.tuples(st.booleans(), st.booleans(), st.booleans()),
)
def test_any_types_may_be_outside(case, seed, n, n_sequences, threads, flags):
    rng, (rich, tied, by_sequence), n_types = np.random.default_rng(seed), flags, SWEEPS[case][1]
    lead = (n_sequences,) * bool(n_sequences and by_sequence)
    process, each = process_for(case, rng, 1.0, rich, lead), rng.uniform(0.5, 2, (*lead, n_types))
    process = process.replace(
        **dict.fromkeys(["baseline_mean", "impact_intercept"] if rich else ["baseline"], each)
    )
    outside = rng.permutation(n_types)[: rng.integers(1, n_types)].tolist()
    assume(not SWEEPS[case][-1] or np.delete(process.branching.toarray(), outside, -2).any())
    events = events_for(case, rng, n, n_sequences, tied, outside)
    most_outside = {3: 1, 6: 3, 11: 7}[n_types]
    routine = outside_types if len(outside) <= most_outside else general
    assert evaluator_of(process, events).program.loglik is routine.loglik
    assert_agrees_with_general(process, events, rng, threads)


def test_omori_with_marks_and_a_long_history():
    rng = np.random.default_rng(2)
    process = hp.Process(0.3, 0.02, Omori(0.01, 0.9), hp.impacts.Exponential(1.0, 1.0))
    events = events_for("power law", rng, 20_000)
    assert evaluator_of(process, events).program.loglik is by_node.omori_loglik
    assert_agrees_with_general(process, events, rng)


def test_power_laws_too_unlike_for_one_grid():
    rng = np.random.default_rng(3)
    kernel = PowerLaw([[0.01], [1e4]], [[0.2], [2e4]])
    process = hp.Process(0.5, [[0.2, 0.1], [0.3, 0.2]], kernel)
    events = twins.random_events(rng, 50, n_types=2, history=True)
    assert process.loglik(events) == pytest.approx(twins.loglik(process, events), rel=1e-9)
    unlike = PowerLaw([[0.01], [1.0], [1e4]], [[0.2], [1.0], [2e4]])
    events = events_for("power law by pair", rng, 300, outside=1)
    assert_agrees_with_general(hp.Process(0.5, rng.random((3, 3)), unlike), events, rng)


@pytest.mark.parametrize("case", ["one rate", "by target", "by pair"])
def test_a_cascade_is_explained_by_a_far_tail(case):
    """The only excitation is exp(-650), across a move of the origin."""
    rate = np.full(SWEEPS[case][3], 1.0)
    process = hp.Process(0.0, np.full((11, 11), 0.1), Exponential(rate))
    events = hp.Events([0, 300, 950], types=twins.categories([0, 9, 3], 11), end=951).after("first")
    assert process.loglik(events) == pytest.approx(twins.loglik(process, events), rel=1e-12)
