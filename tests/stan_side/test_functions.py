"""The pure Stan functions against the Python engine."""

import re
from pathlib import Path

import numpy as np
import pytest
import twins
from stan_side.results import log_density

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential

P = hp.Process(0.5, 0.5, Exponential(2))
MANY = hp.Process([0.5, 0.2], [[0.2, 0.5], [0.0, 0.4]], Exponential([[1, 2], [3, 4]]))
NONE, SERIAL, REDUCE_SUM, TYPED, FALLBACK, TYPED_FALLBACK = range(6)


@pytest.fixture(scope="module")
def model():
    return hp.stan.model(Path(__file__).parent / "programs" / "exponential.stan")


def inputs(process, events, route, at=(), capacity=1):
    data = hp.stan.data(events)
    data = {"K": 1, "types": np.ones(data["N"], int), **data}
    data.update(route=route, at=np.array(at, float), n_at=len(at), capacity=capacity)
    shapes = [(data["S"], *[data["K"]] * n) for n in (1, 2, 2)]
    named = zip(process.params.items(), shapes, strict=True)
    return data, {name: np.reshape(value, shape) for (name, value), shape in named}


def generate(model, process, events, draws=1, **options):
    data, params = inputs(process, events, NONE, **options)
    fit = model.sample(
        data, inits=params, fixed_param=True, chains=1, iter_sampling=draws, seed=1, sig_figs=17,
        show_progress=False,
    )  # fmt: skip
    return fit.stan_variables()


@pytest.mark.filterwarnings("ignore:Found .* tie")
@pytest.mark.parametrize("route", [SERIAL, REDUCE_SUM, TYPED])
@pytest.mark.parametrize("seed", range(6))
def test_density_and_gradient_equal_python(model, route, seed):
    rng, n_types = np.random.default_rng(seed), 3 if route == TYPED else None
    events = twins.random_events(rng, 80, n_types=n_types, n_sequences=4)
    if seed % 2:
        frame = events.to_frame().round({"time": 0})
        events = hp.Events.from_frame(frame, type=n_types and "type", sequence="sequence", end=21)
    events = events.window(seed, events.end)
    pair = (4, 3, 3) if n_types else (4,)
    rate = 10 ** rng.uniform(-9 if seed > 3 else -1, 2, pair)
    process = hp.Process(rng.uniform(0.1, 2, pair[:2]), rng.random(pair), Exponential(rate))
    value, gradient = log_density(model, *inputs(process, events, route))
    expected, by_name = process.loglik_and_grad(events)
    assert value == pytest.approx(expected, rel=1e-8)
    # Stan lays a matrix out column by column.
    flat = [g.transpose(0, 2, 1) if g.ndim == 3 else g for g in by_name.values()]
    np.testing.assert_allclose(gradient, np.concatenate(flat, axis=None), rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize(
    ("branching", "events", "expected"),
    [
        (0.5, hp.Events([1, 2, 4], end=5), -5.730075),
        (0.0, hp.Events([1, 2, 4], end=5), -4.579442),
        (0.5, hp.Events([], end=5), -2.5),
        (0.5, hp.Events([1, 2, 4], end=5).window(3, 5), -2.160151),
    ],
)
@pytest.mark.parametrize("route", [SERIAL, FALLBACK, TYPED_FALLBACK])
def test_small_cases(model, branching, events, expected, route):
    value, _ = log_density(model, *inputs(P.replace(branching=branching), events, route))
    assert value == pytest.approx(expected, abs=5e-7)


def test_history_at_the_very_start_is_not_scored(model):
    future = P.simulate(9, history=hp.Events([4.8, 5.0], end=5), seed=1)
    assert log_density(model, *inputs(P, future, SERIAL))[0] == pytest.approx(P.loglik(future))


@pytest.mark.parametrize(("process", "n_types"), [(P, None), (MANY, 2)])
@pytest.mark.parametrize("n", [0, 40])
def test_terms_and_compensators_equal_python(model, process, n_types, n):
    events = twins.random_events(np.random.default_rng(1), n, n_types=n_types, history=True)
    at = [7.0, 7.0, 12.5, 30.0]
    stan = generate(model, process, events, at=at)
    np.testing.assert_allclose(stan["terms"][0], process.loglik(events, "event"), rtol=1e-10)
    expected = process.compensator(events, at).reshape(4, -1)
    np.testing.assert_allclose(stan["compensator"][0], expected, rtol=1e-10)


def test_a_forecast_has_the_mean_of_theory(model):
    draws = generate(model, P, hp.Events([4.8, 4.9, 5.0], end=5), 20_000, capacity=40)["draw"]
    assert np.isfinite(draws).sum(axis=-1).mean() == pytest.approx(2.2573, abs=0.06)


def test_draws_of_many_types_agree_with_python(model):
    n, times, types = 20_000, [4.8, 4.9, 5.0], [0, 1, 1]
    draws = generate(model, MANY, hp.Events(times, types=types, end=5), n, capacity=30)["draw"]
    past = hp.Events(times * n, types=types * n, sequence=np.repeat(np.arange(n), 3), end=5)
    expected = np.bincount(MANY.simulate(6, history=past, seed=1).types) / n
    np.testing.assert_allclose(np.isfinite(draws).sum(axis=-1).mean(axis=0), expected, atol=0.08)


def test_an_explosive_draw_ends_in_nan(model):
    draw = generate(model, P.replace(branching=50), hp.Events([5.0], end=5), capacity=20)["draw"]
    assert np.isfinite(draw[0, 0, :-1]).all()
    assert np.isnan(draw[0, 0, -1])


@pytest.mark.parametrize(
    ("route", "change", "message"),
    [
        (SERIAL, {"times": [2.0, 1.0, 4.0]}, r"times\[2\] is 1"),
        (SERIAL, {"times": [1.0, np.nan, 4.0]}, r"times\[2\] is nan"),
        (SERIAL, {"end": [3.0]}, r"times\[3\] is 4.*end = 3"),
        (SERIAL, {"start": [6.0]}, "from 6 to 5"),
        (SERIAL, {"bounds": [0, 2]}, "from 0 to 3"),
        (SERIAL, {"kernel_rate": [[[-1.0]]]}, "a parameter is -1"),
        (TYPED, {"types": [1, 2, 1]}, r"types\[2\] is 2"),
    ],
)
def test_nonsense_is_rejected(model, route, change, message, caplog):
    data, params = inputs(P, hp.Events([1, 2, 4], end=5), route)
    with pytest.raises(RuntimeError):
        log_density(model, data | change, params | change)
    assert re.search(message, caplog.text)
