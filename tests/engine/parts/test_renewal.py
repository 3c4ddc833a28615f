import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import twins
from hypothesis import example, given
from hypothesis import strategies as st
from parts import IMPACTS, KERNELS
from scipy import integrate, stats

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential
from hawkes_ppl.renewal import Gamma, LogNormal, Weibull

LAWS = {Weibull: stats.weibull_min, Gamma: stats.gamma, LogNormal: stats.lognorm}


def labellings(process, events, params=None):
    """Every way to call the events immigrants or children, and its joint log-density."""
    [twin] = twins.sequences(process, events, params)
    shape, scale = twin.get("baseline_shape", 1), twin.get("baseline_scale", 1)
    laws = [LAWS[type(process.baseline)](a, scale=b) for a, b in zip(shape, scale, strict=True)]
    times, types = twin.times, twin.types
    phi = np.array([twin.contributions(k, t).sum() for k, t in zip(types, times, strict=True)])
    labels = np.array(list(itertools.product([False, True], repeat=times.size)))
    with np.errstate(divide="ignore"):
        logs = np.where(labels, 0, np.log(phi)).sum(axis=1)
    for k, law in enumerate(laws):
        factors, _, mass = twin.offspring(k)
        logs -= np.sum(factors * mass(twin.end - times))
        latest = np.full(len(labels), twin.start)
        for i in np.flatnonzero(types == k):
            logs += np.where(labels[:, i], law.logpdf(times[i] - latest), 0)
            latest = np.where(labels[:, i], times[i], latest)
        logs += law.logsf(twin.end - latest)
    return labels, logs


def enumerated(process, events, params=None):
    return np.logaddexp.reduce(labellings(process, events, params)[1])


def assert_enumerated(process, events):
    value, gradient = process.loglik_and_grad(events)
    labels, logs = labellings(process, events)
    assert value == pytest.approx(np.logaddexp.reduce(logs), abs=1e-10)
    assert process.loglik(events, by="event").sum() == pytest.approx(value, abs=1e-10)
    np.testing.assert_allclose(process.decluster(events), np.exp(logs - value) @ labels, atol=1e-10)
    slow = twins.finite_differences(lambda p: enumerated(process, events, p), process.params, 1e-4)
    for name in gradient:
        np.testing.assert_allclose(gradient[name], slow[name], rtol=1e-7, atol=1e-7, err_msg=name)


@pytest.mark.parametrize("shape", [0.4, 2.5])
@pytest.mark.parametrize("law", LAWS)
def test_one_type_agrees_with_all_labellings(law, shape):
    events = twins.random_events(np.random.default_rng(1), 11, end=9.0)
    assert_enumerated(hp.Process(law(shape, 1.1), 0.6, Exponential(1.3)), events)


@pytest.mark.parametrize("law", LAWS)
def test_three_types_agree_with_all_labellings(law):
    rng = np.random.default_rng(2)
    baseline, kernel = law([0.5, 1.2, 2.0], [1.0, 2.0, 3.0]), Exponential([[1.0], [2.0], [0.5]])
    process = hp.Process(baseline, rng.uniform(0.1, 0.4, (3, 3)), kernel)
    assert_enumerated(process, twins.random_events(rng, 10, n_types=3, end=8.0))


@pytest.mark.parametrize(("kernel", "impact"), list(zip(KERNELS, itertools.cycle(IMPACTS))))
def test_every_kernel_and_impact(kernel, impact):
    process = hp.Process(Weibull(0.7, 1.5), 0.4, KERNELS[kernel], IMPACTS[impact])
    assert_enumerated(process, twins.random_events(np.random.default_rng(3), 8, end=7.0))


@pytest.mark.quick
@pytest.mark.parametrize("law", [Weibull, Gamma])
def test_shape_one_is_the_classical_process(law):
    rng = np.random.default_rng(4)
    events = twins.random_events(rng, 900, n_types=2, n_sequences=3, end=200.0, history=True)
    rest = rng.uniform(0.1, 0.4, (2, 2)), Exponential(1.5), IMPACTS["affine"]
    renewal, classical = hp.Process(law(1.0, [2.0, 4.0]), *rest), hp.Process([0.5, 0.25], *rest)
    at = np.linspace(70, 190, 7)
    for view in (
        lambda p: p.loglik(events, by="sequence"),
        lambda p: p.loglik(events, by="event"),
        lambda p: p.loglik_and_grad(events)[1]["branching"],
        lambda p: p.loglik_and_grad(events)[1]["impact_slope"],
        lambda p: p.residuals(events),
        lambda p: p.decluster(events),
        lambda p: p.intensity(events, at),
        lambda p: p.compensator(events, at),
        lambda p: p.next_event(events, [0, 1, 5]).density,
    ):
        np.testing.assert_allclose(view(renewal), view(classical), rtol=1e-9, atol=1e-9)


def test_windows_add_up():
    process = hp.Process(Weibull(2.0, 1.5), 0.5, Exponential(1.0))
    events = process.simulate(300, seed=1)
    edges = [0, events.times[0] / 2, 100, events.times[-9], 300]
    pieces = [process.loglik_and_grad(events.window(*w)) for w in itertools.pairwise(edges)]
    value, gradient = process.loglik_and_grad(events)
    assert sum(piece[0] for piece in pieces) == pytest.approx(value, abs=1e-9)
    for name in gradient:
        assert sum(piece[1][name] for piece in pieces) == pytest.approx(gradient[name], abs=1e-8)
    assert process.loglik(events.window(100, edges[3]), by="event").sum() == pytest.approx(
        pieces[2][0], abs=1e-9
    )


@given(
    st.sampled_from(list(LAWS)),
    *(st.floats(*edges) for edges in [(-2, 2), (-4, 4), (-6, 1), (-5, 5), (0, 8)]),
    st.integers(0, 99),
)
@example(Weibull, 2.0, 0.0, 0.0, 0.0, 2.0, 0)  # One wait costs 3e8 nats.
def test_pruning_changes_nothing(law, shape, scale, branching, rate, stretch, seed):
    rng = np.random.default_rng(seed)
    gaps = rng.exponential(size=400) * np.where(rng.random(400) < 0.01, np.exp(stretch), 1)
    events = hp.Events(np.cumsum(gaps)[:-1], end=gaps.sum())
    (value, gradient), (full_value, full_gradient) = (
        hp.Process(
            law(np.exp(shape), np.exp(scale), **option),
            np.exp(branching),
            Exponential(np.exp(rate)),
        ).loglik_and_grad(events)
        for option in ({}, {"tolerance": 0})
    )
    assert np.isfinite(value)
    assert value == pytest.approx(full_value, abs=1e-8, rel=1e-14)
    assert gradient == pytest.approx(full_gradient, abs=1e-7, rel=1e-8)


def test_the_gradient_at_no_branching_is_its_limit():
    events = twins.random_events(np.random.default_rng(5), 60)
    process = hp.Process(Weibull(0.8, 0.5), 0.0, Exponential(1.0))
    value, gradient = process.loglik_and_grad(events)
    law = stats.weibull_min(0.8, scale=0.5)
    waits = np.diff(events.times, prepend=0)
    assert value == pytest.approx(law.logpdf(waits).sum() + law.logsf(20 - events.times[-1]))
    near = process.replace(branching=1e-9).loglik_and_grad(events)[1]
    assert gradient == pytest.approx(near | {"kernel_rate": 0.0})


def test_no_branching_means_no_children_however_unlikely_the_waits():
    law, events = stats.lognorm(0.02, scale=1.0), hp.Events([1.0, 1.1, 2.0], end=2.5)
    exact = law.logpdf([1.0, 0.1, 0.9]).sum() + law.logsf(0.5)
    assert hp.Process(LogNormal(0.02, 1), 0, Exponential(1)).loglik(events) == pytest.approx(exact)


def test_a_million_events_do_not_underflow():
    process = hp.Process(Weibull(3.0, 1.2), 0.5, Exponential(1.0))
    events = process.simulate(540_000, seed=1)
    value, gradient = process.loglik_and_grad(events)
    assert len(events) > 1_000_000
    assert value == pytest.approx(process.loglik(events, by="event").sum(), rel=1e-10)
    assert max(map(abs, gradient.values())) < 8 * np.sqrt(len(events))  # A score at the truth.


@pytest.mark.parametrize(
    ("baseline", "method"),
    [
        (Weibull(3, 1.2), "cluster"),
        (Weibull(0.4, 0.3), "exact"),
        (Gamma(0.5, 2.0), "cluster"),
        (LogNormal(0.7, 1.0), "inverse"),
    ],
)
def test_simulation_has_the_right_waits_and_residuals(baseline, method):
    process = hp.Process(baseline, 0.5, Exponential(1.0))
    events = process.simulate(2000, seed=2, method=method)
    law = LAWS[type(baseline)](baseline.shape, scale=baseline.scale)
    immigrant = events.parents == -1
    assert stats.kstest(np.diff(events.times[immigrant]), law.cdf).pvalue > 0.01
    assert stats.kstest(process.residuals(events), "expon").pvalue > 0.01
    chances = process.decluster(events)
    assert abs(chances.mean() - immigrant.mean()) < 0.02


def test_simulation_onward_follows_the_law_of_the_next_event():
    process, n = hp.Process(Weibull(3.0, 2.0), 0.4, Exponential(1.0)), 4000
    past = np.array([1.5, 2.0, 3.4, 3.9])
    history = hp.Events(np.tile(past, n), sequence=np.repeat(range(n), 4), end=5.2)
    firsts = (
        process.simulate(15, history=history, seed=3).to_frame().groupby("sequence", observed=True)
    )
    one = hp.Events(past, end=5.2)

    def cdf(wait):
        return 1 - process.next_event(one, wait).survival

    assert stats.kstest(firsts.time.min() - 5.2, cdf).pvalue > 0.01
    waits = np.linspace(0, 1.5, 301)
    area = integrate.simpson(process.next_event(one, waits).density, x=waits)
    assert area == pytest.approx(cdf(1.5), abs=1e-8)


def test_waits_of_zero_are_refused():
    process = hp.Process(Weibull(0.5, 1.0), np.full((2, 2), 0.2), Exponential(1.0))
    with pytest.warns(UserWarning, match="tie"):
        events = hp.Events([1, 1, 1], types=[1, 0, 1], end=3)
    with pytest.raises(ValueError, match=r"tied at time 1\.0.*jitter"):
        process.loglik(events)
    with pytest.warns(UserWarning, match="tie"):
        assert np.isfinite(process.loglik(hp.Events([1, 1], types=[0, 1], end=3)))
    with pytest.raises(ValueError, match="very start"):
        process.loglik(hp.Events([0, 1], types=[0, 1], end=3))
    with pytest.raises(ValueError, match="`tolerance` is -1"):
        Weibull(tolerance=-1)


def test_a_process_pickles():
    process = hp.Process(Gamma(0.5, 1.0, tolerance=0), 0.5, Exponential(1.0))
    assert pickle.loads(pickle.dumps(process)) == process


@pytest.mark.parametrize(
    ("shape", "scale", "branching", "lag", "expected"),
    [
        (0.314, 22.2, 0.512, 1266, -2252.624045989),
        (0.5, 20, 0.5, 1000, -2323.562178772),
        (1, 100, 0.3, 1, -2287.787450238),
        (0.3142, 22.24, 0.5120, 1287.5, -2252.622326),
    ],
)
def test_published_values_for_japan(reference_data, shape, scale, branching, lag, expected):
    events = hp.read_events(reference_data / "ogata1988_japan.csv", time="time_untied", end=35064)
    process = hp.Process(Weibull(shape, scale), branching, Exponential(1 / lag))
    # The last is a maximum, whose parameters are rounded.
    assert process.loglik(events) == pytest.approx(expected, abs=1e-5 if lag == 1287.5 else 1e-6)


@pytest.mark.parametrize(
    ("shapes", "scales", "branching", "lags", "expected"),
    [
        ([0.47, 0.342], [19.97, 10.36], [[0.428, 0.367], [0.382, 0]], [394, 566], -3878.352850359),
        (
            [0.9195, 0.3468],
            [14.19, 9.526],
            [[0.0452, 0], [0.3436, 0]],
            [0.05069, 435.6],
            -3868.305109830,
        ),
    ],
)
def test_published_values_for_fiji(reference_data, shapes, scales, branching, lags, expected):
    frame = pd.read_csv(reference_data / "fiji_vanuatu.csv")
    events = hp.Events.from_frame(frame, type="type", end=9131 - 1 / 86400)
    process = hp.Process(Weibull(shapes, scales), branching, Exponential(1 / np.c_[lags]))
    assert process.loglik(events) == pytest.approx(expected, abs=1e-6)
