"""Where chains start: at a quick fit under default priors, or where `initvals` puts them."""

import pickle

import numpy as np
import pymc as pm
import pytest
from pymc.model.transform.optimization import freeze_dims_and_data

import hawkes_ppl as hp
from hawkes_ppl._estimators import default_priors
from hawkes_ppl._estimators.problem import Problem

TRUTH = hp.Process(0.5, 0.5, hp.kernels.Exponential(300.0))
EVENTS = TRUTH.simulate(2000, seed=1)
RICH = hp.Process(
    hp.baselines.Periodic(period=100),
    kernel=hp.kernels.Mixture([hp.kernels.Exponential(), hp.kernels.Exponential()]),
)


def test_default_priors_start_at_a_fit_and_the_model_stays_an_ordinary_one():
    with pm.Model() as model:
        hp.Hawkes("y", branching=pm.Beta("n", 2, 2), observed=EVENTS)
    for same in model, freeze_dims_and_data(model):
        point = same.initial_point()
        assert np.exp(point["y_kernel_rate_log__"]) == pytest.approx(300, rel=0.1)
        assert point["n_logodds__"] == 0
    assert pickle.loads(pickle.dumps(model["y_baseline"].owner.op)).fit.values.keys() >= {
        "baseline"
    }


def test_every_family_of_prior_starts_inside_its_support():
    with pm.Model() as model:
        hp.Hawkes("y", RICH.baseline, kernel=RICH.kernel, observed=EVENTS.window(0, 20))
    assert all(np.isfinite(value).all() for value in model.initial_point().values())


def test_without_events_the_priors_give_the_start():
    with pm.Model() as model:
        hp.Hawkes("y", observed=hp.Events([], end=5))
    assert np.isfinite(model.initial_point()["y_baseline_log__"])


@pytest.mark.parametrize("process", [RICH, hp.Process(kernel=hp.kernels.Omori())])
def test_the_gradient_of_the_priors(process):
    problem = Problem(EVENTS, process)
    theta = problem.space.theta(problem.start(0.1) + 0.1)
    default_priors.log_prior(problem, theta, gradient := np.zeros(theta.size))
    for step in 1e-6 * np.eye(theta.size):
        up, down = (
            default_priors.log_prior(problem, theta + d, gradient.copy()) for d in (step, -step)
        )
        assert up - down == pytest.approx(2 * gradient @ step, rel=1e-5, abs=1e-13)


def test_initvals_solve_for_the_users_own_variables():
    fit = hp.fit(EVENTS)
    with pm.Model():
        pm.Normal("unrelated")
        kernel = hp.kernels.Exponential(1 / pm.Gamma("lag", 2, 1))
        hp.Hawkes("y", pm.math.exp(1 + 2 * pm.Normal("z")), kernel=kernel, observed=EVENTS)
        found = hp.initvals(fit)
    z, lag = (np.log(fit.params["baseline"]) - 1) / 2, 1 / fit.params["kernel_rate"]
    expected = {"z": z, "lag": lag, "y_branching": fit.params["branching"]}
    assert found == pytest.approx(expected, rel=1e-5)


def test_initvals_serve_a_hierarchy_and_stay_inside_a_prior():
    events = TRUTH.simulate([300, 200, 100], seed=2)
    fit = hp.fit(events)
    with pm.Model(coords=events.coords) as model:
        log_rates = pm.Normal("mean") + pm.HalfNormal("sd") * pm.Normal("z", dims="sequence")
        hp.Hawkes("y", pm.math.exp(log_rates), pm.Uniform("n", 0, 0.2), observed=events)
    found = hp.initvals(fit, model)
    rates = np.exp(found["mean"] + found["sd"] * found["z"])
    np.testing.assert_allclose(rates, fit.params["baseline"], rtol=1e-3)
    assert 0.19 < found["n"] < 0.2


def test_initvals_name_what_is_wrong():
    fit = hp.fit(EVENTS)
    with pm.Model() as model:
        with pytest.raises(ValueError, match="no Hawkes variable"):
            hp.initvals(fit)
        for name in "ab":
            hp.Hawkes(name, observed=EVENTS)
    with pytest.raises(ValueError, match=r"\['a', 'b'\]"):
        hp.initvals(fit, model)
    with pytest.raises(TypeError, match=r"hp\.fit"):
        hp.initvals(TRUTH, model)
    assert set(hp.initvals(fit, model, name="b")) == {"b_baseline", "b_branching", "b_kernel_rate"}
