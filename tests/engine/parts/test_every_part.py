"""Every kernel with every baseline and impact, against the direct sum."""

import numpy as np
import pandas as pd
import pytest
import twins
from hypothesis import given
from hypothesis import strategies as st
from parts import BASELINES, IMPACTS, KERNELS

import hawkes_ppl as hp
from hawkes_ppl import baselines, impacts, kernels
from hawkes_ppl._data import table_of
from hawkes_ppl._parts.base import declare
from hawkes_ppl._parts.parameters import NON_NEGATIVE

RNG = np.random.default_rng(1)
ONE = twins.random_events(RNG, 24, history=True)
MANY = twins.random_events(RNG, 30, n_types=2, n_sequences=3, history=True)
MATRIX = [[0.2, 0.5], [0.1, 0.4]]


def by_event(events):
    return np.linspace(0.1, 2, table_of(events).times.size)


def assert_matches_twin(process, events):
    """The gradient is checked along random directions, one for each parameter."""
    value, gradient = process.loglik_and_grad(events)
    assert value == pytest.approx(twins.loglik(process, events), rel=1e-9)
    rng = np.random.default_rng(2)
    for name, point in process.params.items():
        direction = point * rng.uniform(0.5, 1, np.shape(point))

        def along(step, name=name, point=point, direction=direction):
            moved = {**process.params, name: point + step["x"] * direction}
            return twins.loglik(process, events, moved)

        expected = twins.finite_differences(along, {"x": 0.0}, 2e-5)["x"]
        assert np.sum(gradient[name] * direction) == pytest.approx(expected, rel=1e-8, abs=1e-8), (
            name
        )


@pytest.mark.parametrize("impact", [*IMPACTS, "by event"])
@pytest.mark.parametrize("baseline", BASELINES)
@pytest.mark.parametrize("kernel", KERNELS)
def test_every_combination(kernel, baseline, impact):
    weights = IMPACTS.get(impact, by_event(ONE))
    assert_matches_twin(hp.Process(BASELINES[baseline], 0.4, KERNELS[kernel], weights), ONE)


def varied(process, rng):
    """Each parameter gets its own value for every sequence and type, or pair."""
    values = {}
    for name, value in process.params.items():
        if name not in ("kernel_weights", "impact"):
            own = np.shape(value) if name != "branching" else ()
            types = (2,) if name.startswith(("baseline", "impact")) else (2, 2)
            values[name] = value * rng.uniform(0.8, 1, (3, *types, *own))
    return process.replace(**values)


@pytest.mark.parametrize("number", range(len(KERNELS)), ids=KERNELS)
def test_types_sequences_and_curves(number):
    choices = BASELINES.values(), KERNELS.values(), [*IMPACTS.values(), by_event(MANY)]
    baseline, kernel, impact = (list(parts)[number % len(parts)] for parts in choices)
    process = varied(hp.Process(baseline, MATRIX, kernel, impact), np.random.default_rng(number))
    assert_matches_twin(process, MANY)
    sequences, at = twins.sequences(process, MANY), [7.0, 19.0, 7.5, MANY.times[3]]
    np.testing.assert_allclose(process.loglik(MANY, "sequence"), [s.loglik() for s in sequences])
    assert process.loglik(MANY, "event").sum() == pytest.approx(process.loglik(MANY), rel=1e-9)
    expected = [
        [[(s.intensity(k, t), s.integral(k, s.start, t)) for k in (0, 1)] for t in at]
        for s in sequences
    ]
    curves = np.stack([process.intensity(MANY, at), process.compensator(MANY, at)], axis=-1)
    np.testing.assert_allclose(curves, expected, rtol=1e-9)


@pytest.mark.filterwarnings("ignore:Found .* tie")
@pytest.mark.parametrize("kernel", ["exponential", "Omori", "Rayleigh"])
@pytest.mark.parametrize("rate", [1.0, 1e-9])
def test_ties_and_sequences_across_blocks_and_chunks(kernel, rate):
    rng, kernel = np.random.default_rng(3), KERNELS[kernel]
    times, labels = rng.integers(0, 300, 1000) / 10, (rng.random(1000) < 0.1).astype(int)
    events = hp.Events(times, marks=rng.integers(3, size=1000), sequence=labels, end=30)
    kernel = kernels.Exponential(rate) if isinstance(kernel, kernels.Exponential) else kernel
    process = hp.Process(BASELINES["piecewise"], [0.4, 0.1], kernel, IMPACTS["logistic"])
    assert_matches_twin(process, events.window(9.0 * rate**0.01, 30))


def by_target(process, n_types, rng):
    """Each parameter but the branching gets its own value for every type, or target."""
    shapes = dict.fromkeys(process.params, (n_types,)) | {"kernel_rate": (n_types, 1)}
    return process.replace(
        **{
            name: value * rng.uniform(0.8, 1, shapes[name] + np.shape(value))
            for name, value in process.params.items()
            if name != "branching"
        }
    )


@pytest.mark.parametrize("impact", IMPACTS)
@pytest.mark.parametrize("baseline", BASELINES)
def test_a_rate_for_each_target_with_every_baseline_and_impact(baseline, impact):
    process = hp.Process(BASELINES[baseline], MATRIX, KERNELS["exponential"], IMPACTS[impact])
    assert_matches_twin(by_target(process, 2, np.random.default_rng(5)), MANY)


class Ramp(baselines._Smooth):
    """A baseline as docs/contributing.md adds one."""

    slope: float = declare(NON_NEGATIVE)
    _rate = staticmethod(lambda t, slope: (slope * t, slope, t))
    _integral = staticmethod(lambda t, slope: (slope * t * t / 2, t * t / 2))
    _rate_range = staticmethod(lambda t, end, slope: (slope * t, slope * end, end))


def test_a_baseline_with_one_parameter_is_not_taken_for_a_constant():
    ramp, line = (
        hp.Process(baseline, MATRIX, KERNELS["exponential"]).loglik_and_grad(MANY)
        for baseline in (Ramp(0.1), baselines.Linear(0.0, 0.1))
    )
    assert ramp[0] == pytest.approx(line[0], rel=1e-12)
    assert ramp[1]["baseline_slope"] == pytest.approx(line[1]["baseline_slope"], rel=1e-12)


@pytest.mark.filterwarnings("ignore:Found .* tie")
@pytest.mark.parametrize("n_times", [4, 300, 10**6], ids=["long ties", "ties", "no ties"])
@pytest.mark.parametrize("rate", [1.0, 1e-9])
@pytest.mark.parametrize("n_types", [2, 11])
def test_types_across_blocks_and_chunks(n_types, rate, n_times):
    """The double sum would take long. Its stand-in is a mixture, whose path is tested above."""
    rng, n = np.random.default_rng(6), 4000
    events = hp.Events(
        rng.integers(n_times, size=n) * 30 / n_times,
        types=rng.integers(n_types, size=n),
        marks=rng.integers(3, size=n),
        sequence=rng.random(n) < 0.1,
        end=30,
    ).window(12, 30)
    parts = BASELINES["piecewise"], rng.random((n_types, n_types))
    process = hp.Process(*parts, kernels.Exponential(rate), IMPACTS["logistic"])
    process = by_target(process, n_types, rng)
    mixture = kernels.Mixture([process.kernel, kernels.Exponential(1.0)], [1, 0])
    twin = hp.Process(process.baseline, process.branching, mixture, process.impact)
    (value, gradient), (expected, slopes) = (p.loglik_and_grad(events) for p in (process, twin))
    assert value == pytest.approx(expected, rel=1e-12)
    for name, own in gradient.items():
        np.testing.assert_allclose(own, slopes[name.replace("kernel", "kernel_0")], rtol=1e-9)


@given(c=st.floats(-9, 6), p=st.floats(-2, 1.5), end=st.floats(-3, 9))
def test_power_laws_over_wide_ranges(c, p, end):
    events = twins.random_events(np.random.default_rng(4), 40, end=10**end)
    process = hp.Process(1e-3 / 10**end, 0.5, kernels.PowerLaw(10**c, 10**p))
    assert_matches_twin(process, events)


@pytest.mark.parametrize(
    ("file", "end", "params", "slope", "expected", "digits"),
    [
        ("ogata1988_japan", 35064, (0.00523, 0.0448, 0.0167, 0.996), None, -2226.406030531, 8),
        ("ogata1988_japan", 35064, (0.00536, 0.017284, 0.01959, 1), 1.61385, -2185.227803, 6),
        (
            "japan_2015_2019_hawkesbook",
            1826,
            (0.298, 0.101, 0.0436, 1.148),
            None,
            1660.146428039,
            8,
        ),
        (
            "japan_2015_2019_hawkesbook",
            1826,
            (1.15484, 0.07721, 0.037855, 1.134976),
            None,
            1736.326543,
            6,
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:Found .* tie")
def test_published_values(reference_data, file, end, params, slope, expected, digits):
    frame = pd.read_csv(reference_data / f"{file}.csv")
    events = hp.Events(frame.get("time_untied", frame["time"]), marks=frame["mag"], end=end)
    impact = slope and impacts.Exponential(slope, reference=6)
    process = hp.Process(*params[:2], kernels.Omori(*params[2:]), impact)
    assert process.loglik(events) == pytest.approx(expected, abs=10.0**-digits)


def test_spectral_radius_counts_the_kernels_mass_and_the_mean_impact():
    omori = hp.Process(1, 0.1, kernels.Omori(0.25, 1.5))
    assert omori.spectral_radius() == pytest.approx(0.4)
    assert omori.replace(kernel_p=1).spectral_radius() == np.inf
    marked = hp.Process(1, np.diag([0.1, 0.2]), impact=impacts.Affine(1))
    assert marked.spectral_radius([0, 2]) == pytest.approx(0.4)
    events = hp.Events([1, 2], types=["a", "b"], marks=[8, 0], end=3)
    assert marked.spectral_radius(events) == pytest.approx(0.9)


def on_one(baseline=1.0, impact=None, events=ONE):
    return hp.Process(baseline, 0.5, KERNELS["exponential"], impact).loglik(events)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: kernels.Uniform(2, 1), "`lower` is 2.0 and `upper` is 1.0"),
        (lambda: kernels.Mixture([kernels.Omori(), kernels.Gamma()]), "Use PowerLaw"),
        (lambda: kernels.Delayed(KERNELS["delayed"], 1), "a delay already"),
        (lambda: baselines.Periodic(1, 1.5, 7), "`amplitude` is 1.5"),
        (lambda: baselines.Piecewise([0, 2, 2]), r"`edges\[2\]` is 2.0"),
        (lambda: baselines.Piecewise([0, 1, 2], [1, 2, 3]), "there are 2 pieces"),
        (lambda: on_one(baselines.Piecewise([0, 15], [1])), "time 20.0.*to 15.0"),
        (lambda: on_one(baselines.Linear(1, -0.1)), "is -1.0 at time 20.0"),
        (lambda: on_one(impact=impacts.Affine(-1)), "negative at the mark 2.0"),
        (lambda: on_one(impact=impacts.Categorical([1, 2])), "mark 2.0 has no weight"),
        (lambda: on_one(impact=[1, 2]), r"\(2,\), for 24 events"),
        (lambda: on_one(1, IMPACTS["affine"], hp.Events([1], end=2)), "needs marks"),
        (lambda: hp.Process(1, 1, impact=IMPACTS["affine"]).spectral_radius(), "Give `marks=`"),
    ],
)
def test_nonsense_is_refused(action, message):
    with pytest.raises(ValueError, match=message):
        action()
