"""A kernel of the user's own, as docs/own_kernel.md defines it."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import scipy.stats
from numpy.testing import assert_allclose
from pytensor.compile.mode import Mode

import hawkes_ppl as hp

PAGE = Path(__file__).parents[2] / "docs" / "own_kernel.md"
DEFINITION = PAGE.read_text().split("```python\n")[1].partition("```")[0]
PARAMS = {"baseline": 0.5, "branching": 0.6, "kernel_shape": 2.5, "kernel_scale": 0.8}
EVENTS = hp.Events(np.random.default_rng(1).uniform(0, 30, 50), end=30)


@pytest.fixture(scope="module")
def process():
    names = {"__name__": __name__}
    exec(DEFINITION, names)
    return hp.Process(kernel=names["LogLogistic"]()).replace(**PARAMS)


def direct_sum(baseline, branching, kernel_shape, kernel_scale):
    law, times = scipy.stats.fisk(kernel_shape, scale=kernel_scale), EVENTS.times
    rates = [baseline + branching * law.pdf(t - times[times < t]).sum() for t in times]
    mass = baseline * EVENTS.end + branching * law.cdf(EVENTS.end - times).sum()
    return np.log(rates).sum() - mass


def direct_slope(name, step=2e-4):
    """By differences of fourth order."""
    values = [direct_sum(**{**PARAMS, name: PARAMS[name] + i * step}) for i in (-2, -1, 1, 2)]
    return np.dot([1, -8, 8, -1], values) / (12 * step)


@pytest.mark.quick
def test_likelihood_and_gradient(process):
    value, gradient = process.loglik_and_grad(EVENTS)
    assert value == pytest.approx(direct_sum(**PARAMS), rel=1e-10)
    assert gradient == pytest.approx({name: direct_slope(name) for name in PARAMS}, rel=1e-7)


def test_children_come_at_lags_from_the_kernel(process):
    events = process.simulate(5000, seed=1)
    children = events.parents >= 0
    lags = events.times[children] - events.times[events.parents[children]]
    assert children.mean() == pytest.approx(0.6, abs=0.03)
    assert scipy.stats.kstest(lags, scipy.stats.fisk(2.5, scale=0.8).cdf).pvalue > 0.01


def test_default_priors_and_the_gradient_in_pymc(process):
    with pm.Model() as model:
        hp.Hawkes("y", kernel=type(process.kernel)(), observed=EVENTS)
    mode = Mode(linker="py", optimizer=None)
    point = {f"y_{name}_log__": np.log(value) for name, value in PARAMS.items()}
    gradient = model.compile_fn(pt.grad(model.observedlogp, model.value_vars), mode=mode)(point)
    assert_allclose(gradient, [x * direct_slope(name) for name, x in PARAMS.items()], rtol=1e-7)


def test_a_model_with_a_kernel_from_a_script_runs_in_another_process():
    def run(code, given=b""):
        result = subprocess.run([sys.executable, "-c", code], input=given, capture_output=True)
        assert result.returncode == 0, result.stderr.decode()
        return result.stdout

    build = f"""{DEFINITION}
import sys, cloudpickle, pymc as pm
with pm.Model() as model:
    kernel = LogLogistic(2.5, pm.Flat("scale"))
    hp.Hawkes("y", 0.5, 0.6, kernel, observed={EVENTS.times.tolist()}, end=30)
cloudpickle.dump(model, sys.stdout.buffer)
"""
    use = """
import pickle, sys
print(pickle.load(sys.stdin.buffer).compile_logp(mode="NUMBA")({"scale": 0.8}))
"""
    assert float(run(use, run(build))) == pytest.approx(direct_sum(**PARAMS), rel=1e-10)


def test_a_missing_method_is_named():
    class Empty(hp.kernels.Kernel):
        rate: float = hp.kernels.parameter(time=-1)

    with pytest.raises(TypeError, match="Empty needs `density` and `cumulative`"):
        hp.Process(0.5, 0.5, Empty(1.0)).loglik(EVENTS)
    with pytest.raises(TypeError, match="Half needs `density` and `cumulative`"):

        class Half(Empty):
            @staticmethod
            def density(t, rate):
                return 0.0, 0.0, 0.0


def test_a_missing_derivative_is_named():
    class Short(hp.kernels.Kernel):
        rate: float = hp.kernels.parameter(time=-1)

        @staticmethod
        def density(t, rate):
            return rate * math.exp(-rate * t), (1 - rate * t) * math.exp(-rate * t)

        @staticmethod
        def cumulative(t, rate):
            return -math.expm1(-rate * t), t * math.exp(-rate * t)

    with pytest.raises(ValueError, match="its derivative by the lag and one by each parameter"):
        hp.Process(0.5, 0.5, Short(1.0)).loglik(EVENTS)
