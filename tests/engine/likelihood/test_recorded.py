"""Laws of magnitudes and detections, against adaptive quadrature and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
import recorded_twin
import twins
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from parts import BASELINES, IMPACTS, KERNELS

import hawkes_ppl as hp
from hawkes_ppl import baselines, impacts, kernels
from hawkes_ppl._model.marks import threshold_at
from hawkes_ppl._model.structure import parameters_of
from hawkes_ppl.detection import BlindTime, Threshold
from hawkes_ppl.impacts import GutenbergRichter

pytestmark = pytest.mark.filterwarnings("ignore:.* below the threshold", "ignore:All magnitudes")

LAW = GutenbergRichter(0.4, 0.0)
DETECTIONS = {
    "threshold": Threshold([9.0, 1.5, 13.0], [4.9, 5.2, 4.0]),
    "blind time": BlindTime(0.4),
}
PLAIN = hp.Process(0.6, 0.5, KERNELS["Omori"], IMPACTS["exponential"], marks=LAW)
KINKS = {
    "truncated power law": [0.1, 4.0],
    "uniform": [0.3, 2.0],
    "triangular": [0.2, 0.7, 2.2],
    **dict.fromkeys(["delayed", "mixture", "delayed mixture"], (0.4,)),
}
either = pytest.mark.parametrize("detection", DETECTIONS.values(), ids=DETECTIONS)


def some_events(n=10, **options):
    return twins.random_events(np.random.default_rng(3), n, **options)


def assert_right(process, events, kinks=()):
    """The value to 1e-7 of the integral, also by sequence, and the gradient.

    Panels follow the value, so at a kink its derivative keeps only half of the digits.
    """
    expected, area = recorded_twin.loglik(process, events, kinks)
    value, gradient = process.loglik_and_grad(events)
    assert value == pytest.approx(expected, abs=1e-7 * area)
    assert process.loglik(events) == pytest.approx(expected, abs=1e-7 * area)
    assert np.sum(process.loglik(events, by="sequence")) == pytest.approx(value, abs=1e-7 * area)
    jumps = {name for name, own in parameters_of(process).items() if own.jumps}
    assert {name for name, slope in gradient.items() if np.isnan(slope).any()} == jumps
    smooth = {name: x for name, x in process.params.items() if name not in jumps}
    if (shares := smooth.pop("kernel_weights", None)) is not None:  # Their sum stays 1.
        ends = (process.replace(kernel_weights=np.add(shares, [h, -h])) for h in (1e-4, -1e-4))
        slope = np.subtract(*(own.loglik(events) for own in ends)) / 2e-4
        assert np.subtract(*gradient["kernel_weights"]) == pytest.approx(slope, abs=1e-5 * area)
    slopes = twins.finite_differences(lambda x: process.replace(**x).loglik(events), smooth, 1e-4)
    for name, slope in slopes.items():  # By the logarithm, as the steps are.
        found, expected = gradient[name] * smooth[name], slope * smooth[name]
        assert_allclose(
            found, expected, rtol=1e-4 if kinks else 1e-5, atol=1e-6 * area, err_msg=name
        )


@pytest.mark.parametrize(
    ("detection", "expected"),
    [(None, 2536.683864), (Threshold(0, 7.1), 3203.551077), (BlindTime(0.001), 2936.139090)],
)
@pytest.mark.quick
def test_the_values_of_ridgecrest(detection, expected):
    parts = kernels.Omori(0.01, 1.1), impacts.Exponential(2, 2.5)
    process = hp.Process(1, 0.01, *parts, marks=GutenbergRichter(1, 2.5), detection=detection)
    quakes = hp.datasets.ridgecrest(main_shock=True)
    assert process.loglik(quakes) == pytest.approx(expected, abs=1e-4)
    assert process.loglik_and_grad(quakes)[0] == pytest.approx(expected, abs=1e-4)


@either
@pytest.mark.parametrize("name", KERNELS)
def test_every_kernel(name, detection):
    process = replace(PLAIN, kernel=KERNELS[name], detection=detection)
    assert_right(process, some_events(6, history=True), KINKS.get(name, ()))


@either
@pytest.mark.parametrize(
    "kernel",
    [
        kernels.Gamma(0.6, 2.0),
        kernels.Gaussian(1.0, 0.003),
        kernels.Exponential(1e4),
        kernels.Omori(1e-6, 1.1),
        kernels.Omori(0.3, 6.0),
    ],
    ids=str,
)
def test_kernels_that_are_singular_narrow_or_steep(kernel, detection):
    kinks = [1e-5, 1e-3, 0.98, 1.0, 1.02]
    assert_right(replace(PLAIN, kernel=kernel, detection=detection), some_events(4), kinks)


@either
@pytest.mark.parametrize("name", BASELINES)
def test_every_baseline(name, detection):
    assert_right(replace(PLAIN, baseline=BASELINES[name], detection=detection), some_events())


@either
@pytest.mark.parametrize("name", [*IMPACTS, "by event"])
def test_every_impact(name, detection):
    impact = IMPACTS.get(name, np.linspace(0.5, 2, 10))
    assert_right(replace(PLAIN, impact=impact, detection=detection), some_events())


@either
def test_a_modulation(detection):
    modulation = baselines.Piecewise([0, 8, np.inf], [1.5, 0.4])
    assert_right(replace(PLAIN, modulation=modulation, detection=detection), some_events())


@pytest.mark.parametrize("detection", [None, *DETECTIONS.values()], ids=["complete", *DETECTIONS])
@pytest.mark.parametrize(("maximum", "step"), [(np.inf, 0), (2.5, 0), (np.inf, 0.5), (2.0, 0.25)])
def test_magnitudes_with_a_maximum_and_a_step(maximum, step, detection):
    law = GutenbergRichter(0.4, 0.0, maximum, step=step)
    assert_right(replace(PLAIN, marks=law, detection=detection), some_events(history=True))


@pytest.mark.parametrize(
    "detection",
    [None, Threshold([[1.5], [9.0], [2.0]], [[5.2], [4.9], [6.0]]), BlindTime([0.4, 0.1, 0.2])],
    ids=["complete", *DETECTIONS],
)
def test_types_and_sequences(detection):
    process = hp.Process(
        [0.6, 0.2],
        [[0.3, 0.1], [0.5, 0.2]],
        kernels.Omori([[0.2], [0.05]], 1.4),
        impacts.Exponential([0.5, 0.2], 1.0),
        marks=GutenbergRichter([[0.4, 0.6], [0.3, 0.5], [1.0, 0.8]], 0.0),
        detection=detection,
    )
    events = some_events(16, n_types=2, n_sequences=3, history=True)
    assert_right(process, events)
    threaded = process.loglik_and_grad(events, threads=2)
    assert threaded[0] == pytest.approx(process.loglik(events), rel=1e-8)
    assert_allclose(threaded[1]["marks_b"], process.loglik_and_grad(events)[1]["marks_b"])


@either
def test_sparse_links_are_as_dense_ones(detection):
    links, events = np.array([[0.3, 0, 0], [0.5, 0, 0.2], [0, 0, 0]]), some_events(30, n_types=3)
    dense = replace(PLAIN, branching=links, detection=detection)
    sparse = replace(dense, branching=hp.Sparse(links > 0, links[links > 0]))
    (value, gradient), expected = sparse.loglik_and_grad(events), dense.loglik_and_grad(events)
    assert value == pytest.approx(expected[0], rel=1e-8)
    assert_allclose(gradient["branching_values"], expected[1]["branching"][links > 0], rtol=1e-6)


@settings(max_examples=25)
@given(
    c=st.floats(-5, 0).map(lambda x: 10**x),
    p=st.floats(0.5, 3),
    slope=st.floats(0.1, 4),
    b=st.floats(0.3, 2),
    size=st.floats(-4, 0).map(lambda x: 10**x),
    is_blind=st.booleans(),
)
def test_etas_over_wide_ranges(c, p, slope, b, size, is_blind):
    events = some_events(7)
    detection = BlindTime(size) if is_blind else Threshold(events.times[2], 7 + np.log10(size))
    parts = kernels.Omori(c, p), impacts.Exponential(slope)
    process = hp.Process(0.3, c ** (p - 1), *parts, marks=replace(LAW, b=b), detection=detection)
    expected, area = recorded_twin.loglik(process, events, [c, 30 * c])
    assert process.loglik_and_grad(events)[0] == pytest.approx(expected, abs=1e-7 * area)


@either
def test_a_long_catalogue_is_the_sum_of_its_short_windows(detection):
    """Those have one chunk each, and the whole has many."""
    process = replace(PLAIN, branching=0.1, kernel=kernels.Omori(0.01, 1.2), detection=detection)
    events = some_events(3000, end=3000.0)
    value, gradient = process.loglik_and_grad(events)
    parts = [process.loglik_and_grad(events.window(t, t + 30)) for t in range(0, 3000, 30)]
    assert value == pytest.approx(sum(own[0] for own in parts), rel=1e-8)
    for name, slope in gradient.items():
        assert slope == pytest.approx(sum(own[1][name] for own in parts), rel=1e-6), name


@either
def test_intensity_compensator_and_terms_are_of_recorded_events(detection):
    process, events = replace(PLAIN, detection=detection), some_events(history=True)
    (twin,), times = recorded_twin.sequences(process, events), np.linspace(7, 20, 9)
    assert_allclose(process.intensity(events, times), [twin.rate(0, t) for t in times], rtol=1e-9)
    areas = [twin.area(0, events.start, t) for t in times]
    assert_allclose(process.compensator(events, times), areas, rtol=1e-7)
    assert np.sum(process.loglik(events, by="event")) == pytest.approx(process.loglik(events))


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(40, 80)), min_size=1, max_size=12))
def test_the_threshold_is_the_highest_curve(shocks):
    days, sizes = np.transpose(shocks) / [[4], [10]]
    times = np.sort(np.random.default_rng(1).uniform(-1, 30, 200))
    lags = times[:, None] - days
    curves = np.where(lags > 0, sizes - 4.5 - 0.75 * np.log10(abs(lags)), -np.inf)
    assert_allclose(threshold_at(Threshold(days, sizes, day=1), 0, times), curves.max(axis=1))


@either
@pytest.mark.parametrize(
    ("name", "baseline"),
    [
        ("Omori", 0.6),
        ("exponential", BASELINES["decaying"]),
        ("gamma", BASELINES["linear"]),
        ("power law", baselines.Harmonics(7.0, 1, 0.6, [0.5], [0.2])),
    ],
)
def test_parameters_far_out_end_with_a_number_or_minus_infinity(name, baseline, detection):
    process = replace(PLAIN, baseline=baseline, kernel=KERNELS[name], detection=detection)
    events, rng = some_events(30), np.random.default_rng(1)
    for _ in range(40):
        wild = {key: x * np.exp(rng.normal(0, 12)) for key, x in process.params.items()}
        value, gradient = process.replace(**wild).loglik_and_grad(events)
        assert value == -np.inf or np.isfinite(np.hstack([value, *gradient.values()])).all(), wild
