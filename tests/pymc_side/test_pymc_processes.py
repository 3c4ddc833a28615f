"""Models in other processes, and the package in an awkward place."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import cloudpickle
import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential

OPTIONS = {"progressbar": False, "random_seed": 1, "compute_convergence_checks": False}
NUTS = {"draws": 10, "tune": 10, "chains": 2, "nuts_sampler": "pymc", **OPTIONS}


def run(code, **options):
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout.splitlines()


@pytest.fixture(scope="module")
def model():
    events = hp.Process(0.5, 0.5, Exponential(2)).simulate(300, seed=1)
    with pm.Model() as model:
        hp.Hawkes("y", 0.5, pm.Beta("n", 2, 2), Exponential(2), observed=events)
    return model


@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_workers_draw_what_one_process_draws(model, method):
    options = {"model": model, "compile_kwargs": {"mode": "NUMBA"}, **NUTS}
    serial, parallel = pm.sample(cores=1, **options), pm.sample(cores=2, mp_ctx=method, **options)
    assert np.ptp(serial.posterior["n"].values) > 0
    assert_allclose(parallel.posterior["n"], serial.posterior["n"], rtol=1e-10)


def test_workers_of_smc_draw_what_one_process_draws(model):
    options = {"draws": 50, "chains": 2, "model": model, "mp_ctx": "spawn", **OPTIONS}
    serial, parallel = pm.sample_smc(cores=1, **options), pm.sample_smc(cores=2, **options)
    assert np.ptp(serial.posterior["n"].values) > 0
    assert_allclose(parallel.posterior["n"], serial.posterior["n"], rtol=1e-10)


def test_a_pickled_model_has_the_same_density(model):
    copy, point = cloudpickle.loads(cloudpickle.dumps(model)), {"n_logodds__": np.array(0.3)}
    assert copy.compile_logp()(point) == model.compile_logp()(point)


def test_importing_the_package_loads_no_heavy_library():
    loaded = run("import sys, hawkes_ppl; print(*sys.modules, sep='\\n')")
    assert {"hawkes_ppl", "pymc", "cmdstanpy", "matplotlib"} & set(loaded) == {"hawkes_ppl"}


def test_a_read_only_copy_in_a_path_with_a_space(tmp_path):
    site = tmp_path / "site packages"
    caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(hp.__file__).parent, site / "hawkes_ppl", ignore=caches)
    for module in list(site.rglob("__init__.py")):
        module.with_name("__pycache__").touch()  # Permissions would not bind root.
    before = {path: path.stat().st_mtime_ns for path in site.rglob("*")}
    code = """
import hawkes_ppl as hp, pymc as pm
with pm.Model() as model:
    hp.Hawkes("y", 0.5, 0.5, hp.kernels.Exponential(2), observed=[1, 2, 4], end=5)
print(hp.__file__, model.compile_logp(mode="NUMBA")({}), sep="\\n")
"""
    environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)
    origin, logp = run(code, cwd=site, env={**environment, "PYTHONPATH": str(site)})
    assert Path(origin).is_relative_to(site)
    assert float(logp) == pytest.approx(-5.730075, abs=1e-6)
    assert {path: path.stat().st_mtime_ns for path in site.rglob("*")} == before


def test_a_second_process_finds_predictive_draws_in_the_cache(tmp_path):
    code = """
import pymc as pm, hawkes_ppl as hp
with pm.Model():
    y = hp.Hawkes("y", 0.5, 0.5, hp.kernels.Exponential(2), observed=[1, 2], end=3)
    counts = hp.Counts([1, 2], [0, 1, 2])
    z = hp.BinnedHawkes("z", 0.5, 0.5, hp.kernels.Exponential(2), observed=counts, approximate=True)
print(pm.draw([y, z], random_seed=1, mode="NUMBA"))
"""
    options = {"env": os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}"}}
    first, files = run(code, **options), set(tmp_path.rglob("*"))
    assert files
    assert run(code, **options) == first
    assert set(tmp_path.rglob("*")) == files


def test_a_clash_of_versions_is_named():
    code = """
import importlib.metadata as metadata, hawkes_ppl as hp
real = metadata.version
metadata.version = lambda name: {"pymc": "5.28.0", "arviz": "1.0.0"}.get(name) or real(name)
try:
    hp.Hawkes
except ImportError as error:
    print(error)
"""
    assert run(code)[0].startswith("PyMC 5.28.0 does not work with ArviZ 1.0.0. Install")
