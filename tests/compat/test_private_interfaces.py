"""A library that drops a private interface breaks one feature, with a message, and no import."""

import subprocess
import sys

import pytest

from hawkes_ppl._compat import numba_internals, pymc_internals, pytensor_internals
from hawkes_ppl._compat.features import Feature

# The libraries need their own interfaces, so these are hidden from us alone.
SETUP = """
import pkgutil, sys, warnings
hidden, resolve = tuple(sys.argv[1:]), pkgutil.resolve_name
def resolve_name(path):
    if path.startswith(hidden) or path.endswith(hidden):
        raise AttributeError(path)
    return resolve(path)
pkgutil.resolve_name = resolve_name
warnings.showwarning = lambda message, *rest: print(message)
warnings.simplefilter("ignore")
warnings.simplefilter("default", RuntimeWarning)

import pymc as pm
import hawkes_ppl as hp
for name in hp.__all__:
    getattr(hp, name)
events = hp.Events([1, 2, 4], end=5)
typed = hp.Events([1, 2, 4], types=["a", "b", "a"], end=5)
process = hp.Process(0.5, 0.5, hp.kernels.Exponential(2))

def attempt(action):
    try:
        with pm.Model() as model:
            print(action(model))
    except RuntimeError as error:
        print(error)

def log_density(model):
    hp.Hawkes("y", 0.5, 0.5, process.kernel, observed=events)
    return model.compile_logp(mode="NUMBA")({})
"""
LOGLIK = "-5.73007"


def output_without(hidden, *actions):
    code = SETUP + "".join(f"attempt(lambda model: {action})\n" for action in actions)
    return subprocess.check_output([sys.executable, "-c", code, *hidden], text=True)


@pytest.mark.quick
@pytest.mark.parametrize("module", [numba_internals, pymc_internals, pytensor_internals])
def test_the_installed_libraries_have_all(module):
    features = [value for value in vars(module).values() if isinstance(value, Feature)]
    assert features
    assert [path for feature in features for path in feature.missing] == []


def test_without_any_the_package_imports_and_holds_data():
    data, loglik, density = output_without(
        ["numba", "pymc", "pytensor"],
        "events.bin(1)",
        "process.loglik(events)",
        "log_density(model)",
    ).splitlines()
    assert data.startswith("<Counts: 3 events in 5 bins")
    assert "to_fixed_tuple`, so likelihoods and simulations cannot be compiled" in loglik
    assert "so the Hawkes distributions cannot be built" in density
    assert density.endswith("install an earlier PyMC.")


def test_without_the_disk_cache_it_compiles_anew():
    output = output_without(["_index_key"], "process.loglik(events)")
    assert "FunctionCache._index_key`, so compiled code is not kept on disk" in output
    assert output.splitlines()[-1].startswith(LOGLIK)


def test_without_the_hooks_of_pytensor_the_density_is_the_same():
    output = output_without(["pytensor"], "log_density(model)")
    assert "so Hawkes variables run through Python" in output
    assert output.splitlines()[-1].startswith(LOGLIK)


def test_the_lesser_interfaces_of_pymc_each_break_their_own_feature():
    *refusals, warning, density = output_without(
        ["TransformedValue", "STEP_METHODS", "str_for_dist", "MinibatchOp"],
        "hp.MultivariateHawkes('y', observed=typed)",
        "hp.BinnedHawkes('y', 0.5, [[0.1, 0], [0, 0.1]], observed=typed.bin(1))",
        "hp.Hawkes('y', observed=events).str_repr()",
        "log_density(model)",
    ).splitlines()
    losses = "has no default prior", "only by an approximation", "cannot be printed"
    assert [loss in line for loss, line in zip(losses, refusals, strict=True)] == [True] * 3
    assert "pm.Minibatch" in warning
    assert density.startswith(LOGLIK)


def test_a_change_that_shows_only_in_use():
    feature = Feature("Numba", "this is lost")
    message = r"Numba \S+ has changed \(.*'call_conv'\), so this is lost"
    with pytest.raises(RuntimeError, match=message), feature.in_use():
        _ = feature.call_conv
    with pytest.warns(RuntimeWarning, match=message), feature.attempted():
        _ = feature.call_conv
