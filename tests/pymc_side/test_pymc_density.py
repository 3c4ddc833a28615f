"""The log-density and its gradient, as a model compiles them."""

import functools

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import twins
from numpy.testing import assert_allclose
from pytensor.compile.mode import Mode

import hawkes_ppl as hp
from hawkes_ppl._pymc.likelihood import Loglik, Terms
from hawkes_ppl._pymc.padded_blocks import Pad, Unpad
from hawkes_ppl.kernels import Exponential, Mixture

# PyTensor warns when Numba falls back to object mode, and warnings are errors here.
PYTHON = Mode(linker="py", optimizer="fast_compile")
BACK_ENDS = pytest.mark.parametrize("mode", ["NUMBA", PYTHON], ids=["numba", "python"])
P = hp.Process(0.5, 0.5, Exponential(2.0))
MATRIX = np.array([[0.3, 0.1], [0.2, 0.4]])
CASES = {
    "one type": (P, {}),
    "types and history": (
        hp.Process([0.5, 0.2], MATRIX, Exponential(5 * MATRIX.T)),
        {"n_types": 2, "history": True},
    ),
    "mixture": (hp.Process(0.5, 0.5, Mixture([Exponential(1), Exponential(7)], [0.3, 0.7])), {}),
    "sequences": (hp.Process([0.5, 0.2, 0.9], 0.4, Exponential([1, 2, 3])), {"n_sequences": 3}),
}


def case(name):
    process, options = CASES[name]
    return process, twins.random_events(np.random.default_rng(1), 30, **options)


def flat_model(process, observed, **window):
    """A model whose density is the likelihood, and the point of the process's parameters."""
    point = {name: np.asarray(value, float) for name, value in process.params.items()}
    front = hp.MultivariateHawkes if point["branching"].ndim > 1 else hp.Hawkes
    with pm.Model() as model:
        free = process.replace(**{n: pm.Flat(n, shape=v.shape) for n, v in point.items()})
        front("y", free.baseline, free.branching, free.kernel, observed=observed, **window)
    return model, point


def flat(gradient):
    return np.concatenate([np.ravel(value) for value in gradient.values()])


def logp(model):
    return model.compile_logp(mode=PYTHON)(model.initial_point() if model.free_RVs else {})


@BACK_ENDS
@pytest.mark.parametrize("name", CASES)
def test_value_and_gradient_of_the_function_that_samplers_compile(name, mode):
    process, events = case(name)
    model, point = flat_model(process, events)
    function = model.logp_dlogp_function(ravel_inputs=True, mode=mode, initial_point=point)
    function.set_extra_values({})
    value, gradient = function(flat(point))

    assert value == pytest.approx(twins.loglik(process, events), rel=1e-12)
    assert_allclose(gradient, flat(process.loglik_and_grad(events)[1]), rtol=1e-12)
    twin = functools.partial(twins.loglik, process, events)
    assert_allclose(gradient, flat(twins.complex_steps(twin, point)), rtol=1e-10)
    moves = gradient != 0  # At an exact zero, differences give only their rounding error.
    assert_allclose(gradient[moves], flat(twins.finite_differences(twin, point))[moves], rtol=1e-7)
    assert function(flat({**point, "baseline": -point["baseline"]}))[0] == -np.inf
    assert function(flat({**point, "branching": np.nan * point["branching"]}))[0] == -np.inf
    ops = [type(node.op) for node in function._pytensor_function.maker.fgraph.apply_nodes]
    assert [op for op in ops if issubclass(op, Loglik | Terms | Pad | Unpad)] == [Loglik]


@pytest.mark.quick
@pytest.mark.parametrize(
    ("events", "branching", "expected"),
    [
        (hp.Events([1, 2, 4], end=5), 0.5, -5.730075),
        (hp.Events([1, 2, 4], end=5), 0.0, -4.579442),
        (hp.Events([4, 1, 2], end=4), 0.5, -4.788752),
        (hp.Events([], end=5), 0.5, -2.5),
        (hp.Events([1, 2, 4], end=5).window(3, 5), 0.5, -2.160151),
    ],
)
def test_known_values(events, branching, expected):
    with pm.Model() as model:
        hp.Hawkes("y", 0.5, branching, P.kernel, observed=events)
    assert logp(model) == pytest.approx(expected, abs=1e-6)


def test_ties_warn_and_do_not_excite_each_other():
    with pm.Model() as model, pytest.warns(UserWarning, match="jitter"):
        hp.Hawkes("y", 0.5, 0.5, P.kernel, observed=[1, 1, 2], end=3)
    assert logp(model) == pytest.approx(-4.560805, abs=1e-6)


def test_a_padded_block_equals_its_events():
    block = np.array([[[1, 4], [2, np.inf]], [[np.inf, np.inf], [3, 0.5]]])
    events = hp.Events([1, 4, 2, 3, 0.5], types=[0, 0, 1, 1, 1], sequence=[0, 0, 0, 1, 1], end=5)
    process = CASES["types and history"][0]
    model, point = flat_model(process, block, end=5)
    assert model.compile_logp(mode="NUMBA")(point) == pytest.approx(process.loglik(events))


def test_masked_links_have_finite_gradients():
    (process, events), mask = case("types and history"), np.array([[1, 0], [0, 0]])
    with pm.Model() as model:
        theta = pm.Flat("theta", shape=(2, 2))
        hp.MultivariateHawkes("y", process.baseline, theta * mask, process.kernel, observed=events)
    expected = process.replace(branching=MATRIX * mask).loglik_and_grad(events)[1]["branching"]
    gradient = model.compile_dlogp(mode=PYTHON)({"theta": MATRIX})
    assert_allclose(gradient, (expected * mask).ravel(), rtol=1e-12, equal_nan=False)


@BACK_ENDS
def test_weighted_sequences(mode):
    (process, events), weights = case("sequences"), np.array([2.0, -0.5, 3.0])
    model, point = flat_model(process, events)
    total = pt.sum(model.logp(model["y"], sum=False)[0] * weights)
    outputs = [total, *pt.grad(total, model.value_vars)]
    value, *gradient = pytensor.function(model.value_vars, outputs, mode=mode)(**point)

    def twin(params):
        return weights @ [s.loglik() for s in twins.sequences(process, events, params)]

    assert value == pytest.approx(twin(point), rel=1e-12)
    assert_allclose(np.hstack(gradient), flat(twins.complex_steps(twin, point)), rtol=1e-10)


def test_single_events_cannot_be_weighted():
    model, point = flat_model(P, [1, 2, 4], end=5)
    total = pt.sum(model.logp(model["y"], sum=False)[0] * np.arange(3.0))
    slope = pytensor.function(model.value_vars, pt.grad(total, model.value_vars), mode=PYTHON)
    with pytest.raises(ValueError, match="Weight whole sequences"):
        slope(**point)


@BACK_ENDS
def test_new_data_equals_a_fresh_model(mode):
    with pm.Model() as model:
        times, end = pm.Data("times", [1.0, 2.0, 4.0]), pm.Data("end", 5.0)
        hp.Hawkes("y", pm.Flat("baseline"), 0.5, P.kernel, observed=times, end=end)
        function, point = model.compile_logp(mode=mode), {"baseline": np.array(0.5)}
        assert function(point) == pytest.approx(-5.730075, abs=1e-6)
        for new in [], [0.5, 7.0, 3.0, 7.5, 8.0]:
            pm.set_data({"times": new, "end": 9.0})
            assert function(point) == pytest.approx(P.loglik(hp.Events(new, end=9)), rel=1e-12)
        pm.set_data({"end": 6.0})
        with pytest.raises(ValueError, match="outside the window"):
            function(point)


def test_default_priors_give_one_posterior_in_days_and_seconds():
    times, densities = case("one type")[1].times, []
    for unit in 1, 86_400:
        with pm.Model() as model:
            hp.Hawkes("y", observed=times * unit, end=20 * unit)
        point = {"y_baseline": 0.7 / unit, "y_branching": 0.4, "y_kernel_rate": 3 / unit}
        point = {f"{name}_log__": np.log(value) for name, value in point.items()}
        densities.append(model.compile_logp(mode=PYTHON)(point) + times.size * np.log(unit))
    assert densities[0] == pytest.approx(densities[1], rel=1e-12)


def test_two_variables_keep_their_own_priors_and_labels():
    def model_of(**labels):
        with pm.Model() as model:
            for name, types in labels.items():
                hp.MultivariateHawkes(name, observed=hp.Events([1, 2, 4], types=types, end=5))
        return model

    x, y = ["a", "b", "a"], ["c", "d", "e"]
    both = model_of(x=x, y=y)
    assert {rv.name: both.named_vars_to_dims[rv.name] for rv in both.free_RVs} == {
        "x_baseline": ("type",),
        "x_branching": ("target", "source"),
        "x_kernel_rate": ("target",),
        "y_baseline": ("y_type",),
        "y_branching": ("y_target", "y_source"),
        "y_kernel_rate": ("y_target",),
    }
    assert logp(both) == pytest.approx(logp(model_of(x=x)) + logp(model_of(y=y)), rel=1e-12)


TYPED = hp.Events([1, 2, 4], types=["a", "b", "a"], end=5)
MISTAKES = {
    "need hp.MultivariateHawkes": lambda: hp.Hawkes("y", observed=TYPED),
    "use hp.Hawkes": lambda: hp.MultivariateHawkes("y", observed=[1, 2], end=5),
    "`end`": lambda: hp.Hawkes("y", observed=[1, 2]),
    "Give `observed`, or `end`": lambda: hp.Hawkes("y", 0.5, 0.5, P.kernel),
    "own window": lambda: hp.MultivariateHawkes("y", observed=TYPED, end=9),
    "`end` is random": lambda: hp.Hawkes("y", observed=[], end=pm.Uniform("end", 5, 6)),
    "(?s)types=.*sequence=|sequence=.*types=": lambda: hp.Hawkes(
        "y", observed=[np.array([1.0, 2.0]), np.array([3.0, 4.0])], end=5
    ),
    "(?s)sequence=.*types=|types=.*sequence=": lambda: hp.Hawkes(
        "y", observed=[np.array([1.0, 2.0]), np.array([3.0, 4.0])], end=pm.Data("end", 5.0)
    ),
    "has shape": lambda: hp.Hawkes("y", observed=np.ones((1, 1, 1)), end=5),
    "no observed events": lambda: (hp.Hawkes("y", 0.5, 0.5, P.kernel, end=5), pm.sample()),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes_are_named(message):
    with pm.Model(coords=TYPED.coords), pytest.raises((TypeError, ValueError), match=message):
        MISTAKES[message]()
