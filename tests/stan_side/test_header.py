"""The C++ exponential likelihoods against the Python engine."""

from pathlib import Path

import numpy as np
import pytest
import twins
from stan_side.results import log_density

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential

pytestmark = pytest.mark.filterwarnings("ignore:Found .* tie")

NONE, ONE, ONE_MIXED, MANY, MANY_MIXED = range(5)
BLOCK, END = 256, 50.0


@pytest.fixture(scope="module")
def model():
    return hp.stan.model(Path(__file__).parent / "programs" / "header.stan")


def inputs(route, times=(1, 2, 4), types=None, start=0, end=5, baseline=0.5, branching=0.5, rate=2):
    types = np.ones(len(times), int) if types is None else types
    params = {"baseline": np.atleast_1d(baseline)}
    params |= {"branching": np.atleast_2d(branching), "rate": np.atleast_2d(rate)}
    data = {"route": route, "times": list(times), "types": types, "start": start, "end": end}
    data |= {"N": len(times), "n_types": len(types), "K": len(params["baseline"])}
    data |= {f"fixed_{name}": value for name, value in params.items()}
    return {**data, "n_columns": params["rate"].shape[1]}, params


def assert_equals_python(model, route, rng, times, start=0.0, rates=(0.1, 10)):
    n_types = 3 if route in (MANY, MANY_MIXED) else None
    pair = (n_types, n_types) if n_types else ()
    baseline, branching = rng.uniform(0.1, 2, pair[:1]), rng.random(pair)
    rate = np.exp(rng.uniform(*np.log(rates), pair))
    times, codes = np.sort(times), rng.integers(n_types or 1, size=len(times))
    types = twins.categories(codes, n_types) if n_types else None
    events = hp.Events(times, start=0, end=END, types=types).window(start, END)
    expected, by_name = hp.Process(baseline, branching, Exponential(rate)).loglik_and_grad(events)
    fixed = {ONE_MIXED: ("baseline", "kernel_rate"), MANY_MIXED: ("branching",)}.get(route, ())
    slopes = [np.ravel(slope, "F") * (name not in fixed) for name, slope in by_name.items()]

    arguments = inputs(route, times, codes + 1, start, END, baseline, branching, rate)
    value, gradient = log_density(model, *arguments)
    assert value == pytest.approx(expected, rel=1e-10)
    np.testing.assert_allclose(gradient, np.concatenate(slopes), rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("route", [ONE, ONE_MIXED, MANY, MANY_MIXED])
@pytest.mark.parametrize("start", [0, 20])
@pytest.mark.parametrize("tied", [False, True])
def test_random_events(model, route, start, tied):
    """Rounding puts ties at the start, at the end and across the edges of blocks."""
    rng = np.random.default_rng([route, start, tied])
    times = rng.uniform(0, END, 1500)
    assert_equals_python(model, route, rng, times.round() if tied else times, start)


@pytest.mark.parametrize("route", [ONE, MANY])
@pytest.mark.parametrize("n_past", [0, 1, BLOCK, BLOCK + 1])
@pytest.mark.parametrize("n", [0, 1, 7, 8, BLOCK - 1, BLOCK, BLOCK + 1])
def test_edges_of_blocks(model, route, n_past, n):
    rng = np.random.default_rng([n_past, n])
    times = np.append(rng.uniform(0, 10, n_past), rng.uniform(10, END, n))
    assert_equals_python(model, route, rng, times, start=10)


@pytest.mark.parametrize("route", [ONE, MANY])
@pytest.mark.parametrize("start", [0, 20, END - 1e-9])
@pytest.mark.parametrize("rates", [(1e-12, 1e-9), (1e-5, 1e-4), (1e3, 1e4), (1e20, 1e200)])
def test_extreme_rates(model, route, start, rates):
    rng = np.random.default_rng(1)
    assert_equals_python(model, route, rng, rng.uniform(0, END, 300), start, rates)


@pytest.mark.parametrize("route", [ONE, MANY])
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, -5.730075),
        ({"branching": 0}, -4.579442),
        ({"end": 4}, -4.788752),
        ({"times": []}, -2.5),
        ({"start": 3}, -2.160151),
        ({"times": [1, 1, 2], "end": 3}, -4.560805),
        ({"times": [5], "baseline": 1e-300}, -300 * np.log(10)),
        ({"baseline": 0}, -np.inf),
        ({"baseline": 0, "start": 3}, -4.380823),
    ],
)
def test_known_values(model, route, changes, expected):
    assert log_density(model, *inputs(route, **changes))[0] == pytest.approx(expected, abs=1e-6)


def test_generated_quantities(model):
    data, _ = inputs(NONE)
    fit = model.sample(data, fixed_param=True, chains=1, iter_sampling=1, show_progress=False)
    np.testing.assert_allclose([fit.one, fit.many], -5.730075, atol=1e-5)


BAD_FOR_BOTH = [
    ({"times": [1, 3, 2]}, "element at 3 is 2"),
    ({"times": [1, np.nan, 2]}, "times[2] is nan"),
    ({"times": [np.nan]}, "times[1] is nan"),
    ({"times": [-np.inf, 1]}, "times[1] is -inf"),
    ({"times": [1, 6]}, "times[2] is 6"),
    ({"start": 6}, "end is 5"),
    ({"start": np.nan}, "start is nan"),
    ({"end": np.inf}, "end is inf"),
    ({"baseline": -1}, "is -1, but must be nonnegative"),
    ({"baseline": np.inf}, "is inf, but must be finite"),
    ({"branching": -2}, "is -2, but must be nonnegative"),
    ({"branching": np.nan}, "is nan, but must be finite"),
    ({"rate": 0}, "is 0, but must be positive finite"),
    ({"rate": np.inf}, "is inf, but must be positive finite"),
]
BAD_FOR_MANY = [
    ({"types": [1, 2, 1]}, "types[2] is 2"),
    ({"types": [0, 1, 1]}, "types[1] is 0"),
    ({"types": [1, 1]}, "size of types (2) and size of times (3)"),
    ({"branching": [1, 1], "rate": [1, 1]}, "columns of branching (2)"),
    ({"baseline": [1, 1], "branching": np.eye(2), "rate": [[1, 1], [-3, 1]]}, "rate[2, 1] is -3"),
]


@pytest.mark.parametrize(
    ("route", "changes", "message"),
    [(ONE, *bad) for bad in BAD_FOR_BOTH] + [(MANY, *bad) for bad in BAD_FOR_BOTH + BAD_FOR_MANY],
)
def test_rejections(model, caplog, route, changes, message):
    with pytest.raises(RuntimeError, match="log_prob"):
        log_density(model, *inputs(route, **changes))
    assert message in caplog.text
