"""Every kernel, baseline and impact in a PyMC model."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from parts import BASELINES, IMPACTS, KERNELS
from pytensor.compile.mode import Mode
from pytensor.graph.replace import clone_replace

import hawkes_ppl as hp
from hawkes_ppl import baselines, impacts, kernels
from hawkes_ppl._engine.likelihood import fixed_kernels
from hawkes_ppl._model import parameters_of

PYTHON = Mode(linker="py", optimizer=None)
BACK_ENDS = pytest.mark.parametrize("mode", ["NUMBA", PYTHON], ids=["numba", "python"])
P = hp.Process(0.5, 0.5, kernels.Exponential(2.0))
PARTS = {
    f"{name} {role}": hp.Process(**{role: part})
    for role, parts in {"kernel": KERNELS, "baseline": BASELINES, "impact": IMPACTS}.items()
    for name, part in parts.items()
    if name not in ("constant", "none", "Omori, p = 1", "Omori, p < 1")
}
BASIS = kernels.Mixture([kernels.Exponential(3.0), kernels.Uniform(0.3, 2.0), KERNELS["gamma"]])


def random_events(types=False, sequences=False, unit=1.0):
    rng, n = np.random.default_rng(1), 40
    return hp.Events(
        rng.uniform(0, 20, n) * unit,
        marks=rng.integers(3, size=n),
        types=rng.integers(2, size=n) if types else None,
        sequence=rng.integers(3, size=n) if sequences else None,
        end=20 * unit,
    )


def left_out(process):
    """The process without the value of any parameter that NUTS can give a default prior."""
    blank = process.replace(**dict.fromkeys(process.params))
    fixed = (n for n, p in parameters_of(blank).items() if p.jumps or n == "baseline_period")
    return blank.replace(**{name: process.params[name] for name in fixed})


def observe(process, events):
    front = hp.MultivariateHawkes if "type" in events.coords else hp.Hawkes
    parts = process.baseline, process.branching, process.kernel, process.impact
    return front("y", *parts, observed=events)


def model_of(process, events):
    with pm.Model() as model:
        observe(process, events)
    return model


def likelihood(model, values, mode=PYTHON):
    """The log-likelihood, and its gradient by the untransformed variables."""
    total = pm.logp(model["y"], model.rvs_to_values[model["y"]]).sum()
    inputs = [rv.type(rv.name) for rv in model.free_RVs]
    total = clone_replace(total, dict(zip(model.free_RVs, inputs, strict=True)))
    function = pytensor.function(inputs, [total, *pt.grad(total, inputs)], mode=mode)
    value, *gradient = function(*(values[x.name] for x in inputs))
    return value, {x.name: slope for x, slope in zip(inputs, gradient, strict=True)}


def start_of(model):
    """The initial point, and the untransformed variables there."""
    with pytensor.config.change_flags(mode=PYTHON):
        point = model.initial_point()
    variables = model.replace_rvs_by_values(model.free_RVs)
    values = pytensor.function(model.value_vars, variables, mode=PYTHON)(**point)
    return point, {rv.name: value for rv, value in zip(model.free_RVs, values, strict=True)}


def process_at(process, values, events):
    """The process that these values of its default priors stand for."""
    params = {name.removeprefix("y_"): value for name, value in values.items()}
    if "type" in events.coords:  # A kernel's parameters are by target.
        params |= {n: value[:, None] for n, value in params.items() if n.startswith("kernel")}
    return process.replace(**params)


def assert_agrees_with_numpy(model, process, events, values, mode=PYTHON):
    expected, slopes = process_at(process, values, events).loglik_and_grad(events)
    value, gradient = likelihood(model, values, mode)
    assert np.isfinite(value)
    assert value == pytest.approx(expected, rel=1e-12)
    for name, slope in gradient.items():
        wanted = np.ravel(slopes[name.removeprefix("y_")])
        assert_allclose(slope.ravel(), wanted, rtol=1e-10, equal_nan=False)


WITH_TYPES = ["mixture kernel", "linear baseline", "periodic baseline", "affine impact"]


@pytest.mark.parametrize(
    ("name", "types"), [*((name, False) for name in PARTS), *((name, True) for name in WITH_TYPES)]
)
def test_default_priors_start_where_density_and_gradient_are_right(name, types):
    process, events = left_out(PARTS[name]), random_events(types)
    model = model_of(process, events)
    point, values = start_of(model)
    assert sorted(values) == sorted(f"y_{n}" for n, v in process.params.items() if v is None)
    assert np.isfinite(pytensor.function(model.value_vars, model.varlogp, mode=PYTHON)(**point))
    assert_agrees_with_numpy(model, process, events, values)


def test_a_compiled_model_with_all_three_parts():
    parts = BASELINES["piecewise"], None, KERNELS["Omori"], IMPACTS["categorical"]
    process, events = left_out(hp.Process(*parts)), random_events(types=True, sequences=True)
    model = model_of(process, events)
    values = start_of(model)[1]
    assert {name: model.named_vars_to_dims[name] for name in values} == {
        "y_baseline_rates": ("type", "y_baseline_rates_index"),
        "y_branching": ("target", "source"),
        "y_kernel_c": ("target",),
        "y_kernel_p": ("target",),
        "y_impact_weights": ("type", "y_impact_weights_index"),
    }
    assert (values["y_baseline_rates"].shape, values["y_impact_weights"].shape) == ((2, 5), (2, 3))
    assert_agrees_with_numpy(model, process, events, values, "NUMBA")


IN_UNITS = {
    "Omori, linear": lambda unit: hp.Process(baselines.Linear(), kernel=kernels.Omori()),
    "delayed, periodic": lambda unit: hp.Process(
        baselines.Periodic(period=7 * unit), kernel=kernels.Delayed(kernels.Rayleigh())
    ),
    "mixture, decaying": lambda unit: hp.Process(
        baselines.Decaying(),
        kernel=kernels.Mixture(
            [kernels.PowerLaw(), kernels.Gamma(), kernels.Gaussian(), kernels.Triangular()]
        ),
    ),
    "piecewise, marks": lambda unit: hp.Process(
        baselines.Piecewise(np.array([0, 5, 20]) * unit), impact=impacts.Exponential()
    ),
}


@pytest.mark.parametrize("name", IN_UNITS)
def test_a_sampler_meets_the_same_posterior_in_days_and_seconds(name, monkeypatch):
    """A step from the priors' centre has the same density, so a jittered start is as good."""
    monkeypatch.setattr("hawkes_ppl._pymc.starts.quick_start", lambda *_: {})
    densities = []
    for unit in 1.0, 86_400.0:
        events, rng = random_events(unit=unit), np.random.default_rng(1)
        model = model_of(IN_UNITS[name](unit), events)
        point = {n: x + rng.uniform(0, 0.5, x.shape) for n, x in start_of(model)[0].items()}
        if "y_kernel_p_log__" in point:  # The unit of K depends on p.
            moved = np.exp(point["y_kernel_p_log__"]) - start_of(model)[1]["y_kernel_p"]
            point["y_branching_log__"] += moved * np.log(unit)
        density = pytensor.function(model.value_vars, model.logp(), mode=PYTHON)(**point)
        densities.append(density + len(events) * np.log(unit))
    assert np.isfinite(densities[0])
    assert densities[0] == pytest.approx(densities[1], rel=1e-10)


def test_covariates_drive_piecewise_rates():
    events, edges = random_events(), np.linspace(0, 20, 11)
    covariates, effects = np.random.default_rng(2).normal(size=(10, 2)), np.array([0.3, -0.2])
    with pm.Model() as model:
        rates = pt.exp(covariates @ pm.Normal("effects", shape=2))
        observe(hp.Process(baselines.Piecewise(edges, rates), 0.5, P.kernel), events)
    rates = np.exp(covariates @ effects)
    process = hp.Process(baselines.Piecewise(edges, rates), 0.5, P.kernel)
    expected, slopes = process.loglik_and_grad(events)
    value, gradient = likelihood(model, {"effects": effects})
    assert value == pytest.approx(expected, rel=1e-12)
    assert_allclose(gradient["effects"], slopes["baseline_rates"] * rates @ covariates, rtol=1e-10)


@pytest.mark.parametrize("types", [False, True], ids=["one type", "types and sequences"])
def test_a_latent_weight_for_each_event(types):
    events, weights = random_events(types, types), np.random.default_rng(2).exponential(size=40)
    process = hp.Process(0.5, np.full((2, 2), 0.2) if types else 0.5, P.kernel, weights)
    with pm.Model() as model:
        observe(process.replace(impact=pm.Exponential("weights", 1, shape=40)), events)
    expected, slopes = process.loglik_and_grad(events)
    value, gradient = likelihood(model, {"weights": weights})
    assert value == pytest.approx(expected, rel=1e-12)
    assert_allclose(gradient["weights"], slopes["impact"], rtol=1e-12)


TABULATED = {
    "one type": lambda: random_events(),
    "history": lambda: random_events().window(5, 18),
    "types": lambda: random_events(types=True).window(5, 18),
    "types and sequences": lambda: random_events(types=True, sequences=True).window(5, 18),
}


@pytest.mark.parametrize(
    ("name", "mode"), [*((name, PYTHON) for name in TABULATED), ("types and sequences", "NUMBA")]
)
def test_fixed_kernels_are_tabulated(name, mode):
    process, events = hp.Process(baselines.Linear(), kernel=BASIS), TABULATED[name]()
    model = model_of(process, events)
    assert model["y"].owner.op.program.loglik is fixed_kernels.loglik
    rng = np.random.default_rng(2)
    values = {n: x + rng.uniform(0, 0.1, x.shape) for n, x in start_of(model)[1].items()}
    values["y_kernel_weights"] /= values["y_kernel_weights"].sum(-1, keepdims=True)
    assert_agrees_with_numpy(model, process, events, values, mode)


@pytest.mark.parametrize("name", TABULATED)
def test_a_tabulated_variable_has_the_right_terms(name):
    events = TABULATED[name]()
    branching = np.array([[0.3, 0.1], [0.2, 0.4]]) if "type" in events.coords else 0.5
    process = hp.Process(0.5, branching, BASIS).replace(kernel_weights=[0.2, 0.3, 0.5])
    [terms] = model_of(process, events).logp(sum=False)
    by = "sequence" if "sequence" in events.coords else "event"
    assert_allclose(terms.eval(mode=PYTHON), process.loglik(events, by=by), rtol=1e-12)


def test_the_table_does_not_serve_another_value():
    process = hp.Process(0.5, 0.5, BASIS).replace(kernel_weights=[0.2, 0.3, 0.5])
    y, other = model_of(process, random_events())["y"], np.array([1.0, 1.5, 2.0, 9.0])
    expected = process.loglik(hp.Events(other, end=20))
    assert pm.logp(y, other).sum().eval(mode=PYTHON) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("process", "name", "value"),
    [
        (hp.Process(baselines.Linear(1.0), 0.5, P.kernel), "baseline_slope", -0.0501),
        (hp.Process(0.5, 0.5, P.kernel, impacts.Affine()), "impact_slope", -0.501),
    ],
    ids=["linear baseline", "affine impact"],
)
def test_a_sampled_rate_or_weight_below_zero_is_impossible(process, name, value):
    model = model_of(process, random_events())
    assert likelihood(model, {f"y_{name}": value})[0] == -np.inf
    assert np.isfinite(likelihood(model, {f"y_{name}": 0.99 * value})[0])


@BACK_ENDS
def test_draws_resample_the_marks(mode):
    events = hp.Events([1, 2, 3, 4], marks=[0, 0, 0, 1], end=10)
    process = hp.Process(0.5, 0.25, P.kernel, impacts.Categorical([2.5, 0.5]))
    draws = pm.draw(model_of(process, events)["y"], 2000, random_seed=1, mode=mode)
    counts = np.isfinite(draws).sum(-1)
    mean = 10 - 0.5 * (1 - np.exp(-10))  # As for P, since the mean weight is 2.
    assert abs(counts.mean() - mean) < 4 * counts.std() / np.sqrt(counts.size)


def test_draws_resample_the_weights_of_events():
    process = hp.Process(0.5, 0.25, P.kernel, [2.5, 2.5, 2.5, 0.5])
    y = model_of(process, hp.Events([1, 2, 3, 4], end=10))["y"]
    counts = np.isfinite(pm.draw(y, 2000, random_seed=1, mode=PYTHON)).sum(-1)
    mean = 10 - 0.5 * (1 - np.exp(-10))
    assert abs(counts.mean() - mean) < 4 * counts.std() / np.sqrt(counts.size)


MISTAKES = {
    "`kernel_upper` changes, so it must be fixed under NUTS": lambda: hp.Process(
        kernel=kernels.Uniform(0, pm.HalfNormal("upper"))
    ),
    "`kernel_lower` changes, so it must be fixed under NUTS": lambda: hp.Process(
        kernel=kernels.TruncatedPowerLaw(upper=3)
    ),
    "`kernel_delay` changes, so it must be fixed under NUTS": lambda: hp.Process(
        kernel=kernels.Delayed(kernels.Exponential())
    ),
    "`baseline_period` has no default prior": lambda: hp.Process(baselines.Periodic()),
    "follows `kernel_p`, which varies by sequence": lambda: hp.Process(
        kernel=kernels.Omori(p=[1.1, 1.2, 1.3])
    ),
    "one weight for each": lambda: hp.Process(impact=pm.Exponential("weights", 1, shape=3)),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes_are_named(message):
    with pm.Model(), pytest.raises(ValueError, match=message):
        observe(MISTAKES[message](), random_events(sequences=True))


def test_an_impact_needs_marks():
    with pm.Model(), pytest.raises(ValueError, match="needs marks"):
        hp.Hawkes("y", impact=impacts.Categorical(), observed=[1, 2, 4], end=5)


def test_with_an_impact_only_the_observed_events_have_a_density():
    y = model_of(hp.Process(0.5, 0.5, P.kernel, IMPACTS["affine"]), random_events())["y"]
    with pytest.raises(ValueError, match="no marks"):
        pm.logp(y, [1.0, 2.0])
