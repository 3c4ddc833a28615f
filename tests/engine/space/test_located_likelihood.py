"""The likelihood of a process in space, against the direct sum and published values."""

from dataclasses import replace

import located_twin
import numpy as np
import pandas as pd
import pytest
import shapely
import twins
from hypothesis import given, settings
from hypothesis import strategies as st
from located_twin import NOTCHED, SQUARE
from numpy.testing import assert_allclose
from parts import BASELINES, IMPACTS, KERNELS
from scipy import integrate, stats

import hawkes_ppl as hp
from hawkes_ppl import backgrounds, baselines, impacts, kernels, spreads
from hawkes_ppl._engine.space.merged_pairs import merged_pairs
from hawkes_ppl._model import evaluator_of
from hawkes_ppl._model.structure import parameters_of

SPREADS = {
    "Gaussian": spreads.Gaussian(1.5, 0.4, 1.0),
    "power law": spreads.PowerLaw(0.8, 0.6, 0.4, 1.0),
}
_RNG = np.random.default_rng(0)
GRID = backgrounds.Grid([-1, 2, 5.5, 12], [-3, 4, 10], _RNG.uniform(0.2, 3, (3, 2)))
SMOOTHED = backgrounds.Smoothed(_RNG.uniform(-2, 11, (11, 2)), *_RNG.uniform(0.5, 3, (2, 11)))
PLAIN = hp.Process(
    0.6, 0.5, KERNELS["power law"], IMPACTS["exponential"], spread=SPREADS["power law"]
)
either = pytest.mark.parametrize("spread", SPREADS.values(), ids=SPREADS)


def some_events(n=30, **options):
    return located_twin.random_events(np.random.default_rng(3), n, **options)


def assert_right(process, events, analytic=True):
    """The value in all its forms, and the gradient: to 1e-9 where the twin takes complex steps."""
    expected = located_twin.loglik(process, events)
    value, gradient = process.loglik_and_grad(events)
    found = value, *(process.loglik(events, by=by).sum() for by in ("sequence", "event", "part"))
    assert_allclose(found, expected, rtol=1e-11, atol=1e-10)
    smooth = {k: x for k, x in process.params.items() if not parameters_of(process)[k].jumps}

    def twin(params):
        return located_twin.loglik(process, events, process.params | params)

    slopes = (
        twins.complex_steps(twin, smooth)
        if analytic
        else twins.finite_differences(twin, smooth, 1e-4)
    )
    for name, slope in slopes.items():
        tolerance = 1e-9 if analytic else 1e-6
        assert_allclose(gradient[name], slope, rtol=tolerance, atol=tolerance, err_msg=name)


@pytest.mark.parametrize(
    ("first", "expected"),
    [(2, (-2304.950040753, -2205.191957549)), (0, (-2300.368814855, -2219.180415462))],
    ids=["aftershocks in the box", "all as sources"],
)
@pytest.mark.filterwarnings("ignore:.* repeat the place")
def test_the_values_of_ridgecrest(reference_data, first, expected):
    table = pd.read_csv(reference_data / "ridgecrest_located.csv")[first:]
    table = table[table.x_km.between(-30, 30) & table.y_km.between(-30, 45)] if first else table
    box = [(-30, -30), (30, -30), (30, 45), (-30, 45)]
    columns = {"time": "days", "marks": "magnitude", "x": "x_km", "y": "y_km"}
    events = hp.Events.from_frame(table, **columns, region=box, start=-2, end=7).after(0)
    light = hp.Process(4.5, 0.8, kernels.Exponential(2), spread=spreads.Gaussian(3))
    parts = kernels.PowerLaw(0.01, 0.2), impacts.Exponential(1.5, 2.5)
    heavy = hp.Process(4.5, 0.2, *parts, spread=spreads.PowerLaw(1, 0.5, 1, 2.5))
    assert len(events) == 799
    assert [light.loglik(events), heavy.loglik(events)] == pytest.approx(expected, abs=1e-8)


def test_the_value_of_the_jma_catalogue(reference_data):
    events, published, _ = located_twin.jma(reference_data)
    assert len(events) == 4656
    assert published.loglik(events) == pytest.approx(-15310.956, abs=1e-3)


@either
@pytest.mark.parametrize("background", [None, GRID, SMOOTHED], ids=["uniform", "grid", "smoothed"])
def test_backgrounds_on_a_concave_region_with_sources_outside(spread, background):
    events = some_events(history=True)
    assert "outside the region" in repr(events)
    assert_right(replace(PLAIN, spread=spread, background=background), events)


@pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)
def test_every_kernel(kernel):
    assert_right(replace(PLAIN, kernel=kernel), some_events(14, history=True), analytic=False)


@pytest.mark.parametrize(
    "parts",
    [{"baseline": x} for x in BASELINES.values()]
    + [{"impact": x} for x in (*IMPACTS.values(), np.linspace(0.5, 2, 14))]
    + [{"modulation": x} for x in (BASELINES["piecewise"], baselines.Periodic(1.0, 0.5, 7.0, 1.0))],
    ids=lambda parts: " ".join(f"{name} {type(x).__name__}" for name, x in parts.items()),
)
def test_every_baseline_impact_and_modulation(parts):
    assert_right(replace(PLAIN, **parts), some_events(14, history=True), analytic=False)


@either
@pytest.mark.parametrize("shape", [(), (2,), (2, 1), (3, 2, 2)], ids=str)
def test_types_and_sequences(spread, shape):
    rng = np.random.default_rng(1)
    varied = {
        name: x * rng.uniform(0.7, 1.4, shape)
        for name, x in vars(spread).items()
        if name != "reference"
    }
    grid = replace(GRID, weights=rng.uniform(0.2, 3, (2, 3, 2)))
    links, kernel = rng.uniform(0.1, 0.5, (2, 2)), kernels.Exponential([[1.0], [2.0]])
    process = hp.Process([0.3, 0.6], links, kernel, impacts.Exponential([0.2, 0.5]))
    process = replace(process, spread=replace(spread, **varied), background=grid)
    assert_right(process, some_events(24, n_types=2, n_sequences=3, history=True))


def test_a_sparse_branching_is_a_dense_one_with_zeros():
    links, events = np.array([[0.3, 0, 0.2], [0, 0, 0], [0.1, 0.4, 0]]), some_events(n_types=3)
    dense = replace(PLAIN, branching=links).loglik_and_grad(events)
    sparse = replace(PLAIN, branching=hp.Sparse(links > 0, links[links > 0])).loglik_and_grad(
        events
    )
    assert sparse[0] == pytest.approx(dense[0], rel=1e-13)
    assert_allclose(sparse[1]["branching_values"], dense[1]["branching"][links > 0])
    assert sparse[1]["spread_scale"] == pytest.approx(dense[1]["spread_scale"])


def test_outside_types_excite_and_are_not_scored():
    process = replace(PLAIN, branching=np.arange(1, 10).reshape(3, 3) / 20)
    [twin] = located_twin.sequences(process, some_events(n_types=3, history=True))
    events = some_events(n_types=3, history=True, outside=[1])
    assert process.loglik(events) == pytest.approx(twin.loglik([0, 2]), rel=1e-11)


@pytest.mark.parametrize(
    "detection", [None, hp.detection.Threshold([9.0, 1.5], [5.5, 5.2])], ids=str
)
@pytest.mark.parametrize("n_types", [None, 2])
@pytest.mark.filterwarnings("ignore:.* below the threshold")
def test_a_law_of_magnitudes_and_a_threshold(detection, n_types):
    events, links = some_events(16, n_types=n_types), np.full((2, 2), 0.2) if n_types else 0.5
    process = replace(
        PLAIN, branching=links, marks=impacts.GutenbergRichter(0.4, 0.0), detection=detection
    )
    value, gradient = process.loglik_and_grad(events)
    assert value == pytest.approx(located_twin.Recorded(process, events).loglik(), rel=1e-7)
    assert process.loglik(events, by="event").sum() == pytest.approx(value, rel=1e-7)
    slopes = twins.finite_differences(
        lambda x: process.replace(**x).loglik(events), process.params, 1e-4
    )
    for name, slope in slopes.items():
        assert_allclose(gradient[name], slope, rtol=1e-5, atol=1e-5, err_msg=name)


def test_a_region_with_a_hole():
    region = shapely.Polygon(SQUARE[::-1], [[(3, 3), (7, 4), (5, 8)]])
    assert_right(replace(PLAIN, background=GRID), some_events(region=region))


def mass_of(spread, place, region):
    """From the integral of one source, without any immigrants."""
    events = hp.Events([0.0, 1.0], locations=[place, (1, 1)], region=region, end=2)
    return float(
        hp.Process(0.0, 1.0, kernels.Exponential(800), spread=spread).compensator(events, 1)
    )


ELL = [(0, 0), (4, 0), (4, 1.5), (2, 1.5), (2, 3), (0, 3)]  # Two boxes.
BOXES = (0, 4, 0, 1.5), (0, 2, 1.5, 3)
coordinates = st.floats(-2, 6) | st.sampled_from([0.0, 1.5, 2.0, 3.0, 1e-9, 2 + 1e-10])


@given(coordinates, coordinates, st.floats(-7, 7))
@settings(max_examples=200)
@pytest.mark.filterwarnings("ignore:.* repeat the place")
def test_a_gaussian_has_its_mass_at_any_place_and_scale(x, y, log_scale):
    law = stats.norm([x, y], np.exp(log_scale))
    expected = sum(np.prod(law.cdf([b, d]) - law.cdf([a, c])) for a, b, c, d in BOXES)
    found = mass_of(spreads.Gaussian(np.exp(log_scale)), (x, y), ELL)
    assert found == pytest.approx(expected, abs=1e-11, rel=0)


@pytest.mark.parametrize("place", [(1.0, 2.0), (3.0, 2.5), (2.0, 1.5), (-20.0, 1.0)], ids=str)
@pytest.mark.parametrize("exponent", [0.05, 1.0, 40.0])
def test_a_power_law_has_its_mass(place, exponent):
    def density(y, x):
        return exponent / np.pi * (1 + (x - place[0]) ** 2 + (y - place[1]) ** 2) ** (-1 - exponent)

    expected = sum(integrate.dblquad(density, *box, epsabs=1e-13, epsrel=1e-13)[0] for box in BOXES)
    assert mass_of(spreads.PowerLaw(1.0, exponent), place, ELL) == pytest.approx(
        expected, abs=1e-11
    )


LIGHT = {
    "in space": (KERNELS["power law"], spreads.Gaussian(0.02, 2.5, 1.0)),
    "in time": (kernels.Exponential(5.0), SPREADS["power law"]),
    "in both": (kernels.Exponential(0.3), spreads.Gaussian(0.05)),
}


def clustered(kernel, spread, n_types=None):
    links = np.full((2, 2), 0.4) if n_types else 0.8
    process = hp.Process(0.8, links, kernel, spread=spread)
    return process, process.simulate(300, region=NOTCHED, marks=[0, 1, 2], seed=1)


@pytest.mark.parametrize("parts", LIGHT.values(), ids=LIGHT)
@pytest.mark.parametrize("baseline", [0.8, 1e-40])
def test_neighbours_are_enough_under_a_light_tail(parts, baseline):
    process, events = clustered(*parts)
    assert len(events) > 500
    assert_right(process.replace(baseline=baseline), events)


@pytest.mark.parametrize("parts", LIGHT.values(), ids=LIGHT)
def test_a_light_tail_visits_few_pairs(parts):
    process = hp.Process(0.8, 0.8, parts[0], spread=parts[1])
    events = process.simulate(3000, region=10 * NOTCHED, marks=[0, 1, 2], seed=1)
    evaluator_of(process, events).run(merged_pairs, 10.0, visited := np.empty(1))
    assert visited[0] < 0.05 * len(events) ** 2 / 2


@pytest.mark.parametrize("threads", [2, 3])
@pytest.mark.filterwarnings("ignore:.* below the threshold")
def test_threads_change_nothing(threads):
    process, _ = clustered(*LIGHT["in time"], n_types=2)
    process = replace(process, impact=impacts.Exponential(0.05), background=GRID)
    events = process.simulate([400, 5, 30, 300], region=NOTCHED, marks=[0, 1, 2], seed=1)
    law, detection = impacts.GutenbergRichter(0.4, 0.0), hp.detection.Threshold(9.0, 6.5)
    for own in process, replace(process, marks=law, detection=detection):
        one, many = own.loglik_and_grad(events), own.loglik_and_grad(events, threads=threads)
        assert many[0] == pytest.approx(one[0], rel=1e-12)
        for name, slope in one[1].items():
            assert_allclose(many[1][name], slope, rtol=1e-9, err_msg=name)
        assert_allclose(
            evaluator_of(own, events, threads).sequence_terms(), own.loglik(events, "sequence")
        )


@given(st.integers(0, 2**32 - 1), st.floats(-8, 8), st.floats(0, 6.3))
@settings(max_examples=20)
def test_the_plane_may_be_moved_turned_and_measured_in_any_unit(seed, log_unit, angle):
    rng, unit = np.random.default_rng(seed), np.exp(log_unit)
    times, places = rng.uniform(0, 20, 25), np.r_[[(2, 2)], rng.uniform(-2, 11, (24, 2))]
    turn = unit * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    one = hp.Events(times, locations=places, region=NOTCHED, end=20)
    other = hp.Events(times, locations=(places + 50) @ turn, region=(NOTCHED + 50) @ turn, end=20)
    process = hp.Process(0.6, 0.5, KERNELS["Omori"], spread=spreads.PowerLaw(0.8, 0.6))
    found = process.replace(spread_scale=0.8 * unit).loglik(other) + 2 * len(one) * log_unit
    assert found == pytest.approx(process.loglik(one), rel=1e-10)


def test_simultaneous_events_do_not_excite_each_other():
    with pytest.warns(UserWarning, match="tie"):
        events = hp.Events([1, 1, 2], locations=[(1, 1), (1, 2), (2, 2)], region=SQUARE, end=3)
    assert_right(hp.Process(0.6, 0.5, kernels.Exponential(1), spread=spreads.Gaussian(1)), events)


@either
@pytest.mark.parametrize("scale", [1e-300, 1e-160, 1e160, 1e300])
def test_absurd_scales_give_a_number_or_are_impossible(spread, scale):
    process, events = clustered(KERNELS["power law"], spreads.Gaussian(0.1))
    value = replace(process, spread=replace(spread, scale=scale)).loglik(events)
    assert value < process.loglik(events)
