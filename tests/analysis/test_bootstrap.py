"""The bootstrap and many fits, on each kind of executor."""

import contextlib
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl
import xarray as xr

import hawkes_ppl as hp

P = hp.Process(0.5, 0.5, hp.kernels.Exponential(2.0))
DATASETS = [P.simulate(1000, seed=seed) for seed in range(3)]


@contextlib.contextmanager
def dask_cluster():
    from distributed import Client

    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False},
    }
    with Client(n_workers=2, threads_per_worker=1, **local) as client:
        yield client.get_executor()


EXECUTORS = {
    "threads": lambda: ThreadPoolExecutor(3),
    "processes": lambda: ProcessPoolExecutor(1, multiprocessing.get_context("spawn")),
    "dask": dask_cluster,
}


def test_the_bootstrap_agrees_with_the_standard_errors():
    fit = hp.fit(DATASETS[0])
    params = hp.bootstrap(fit, 100, seed=1).params
    for name, stderr in fit.stderr.items():
        assert params[name].std() == pytest.approx(stderr, rel=0.25)
        assert params[name].median() == pytest.approx(fit.params[name], abs=stderr / 2)


@pytest.mark.filterwarnings("ignore:The kernel is too short for the bins")
def test_counts_are_bootstrapped_in_their_bins():
    fit = hp.fit(DATASETS[0].bin(0.25), method="binned")
    branching = hp.bootstrap(fit, 10, seed=1).params.branching
    assert 0 < branching.std() < 0.1
    assert branching.mean() == pytest.approx(fit.params["branching"], abs=0.1)


@pytest.mark.filterwarnings("ignore:The kernel is too short for the bins")
def test_the_fits_options_are_kept():
    fit = hp.fit(DATASETS[0].bin(0.25), method="inar", lags=6)
    kept, same, other = (
        hp.bootstrap(fit, 2, seed=1, **options).params for options in ({}, {"lags": 6}, {"lags": 9})
    )
    assert kept.equals(same)
    assert not kept.equals(other)
    with pytest.raises(ValueError, match="`jump_cv` is 1"):
        hp.bootstrap(hp.fit(fit.data, method="moments", jump_cv=1))


@pytest.mark.filterwarnings("ignore:Port 8787 is already in use")
@pytest.mark.parametrize("name", EXECUTORS)
def test_every_executor_gives_the_same_numbers(name):
    fit, before = hp.fit(DATASETS[0]), threadpoolctl.threadpool_info()
    with EXECUTORS[name]() as executor:
        there = hp.bootstrap(fit, 4, seed=1, executor=executor)
        fits = hp.fit_many(DATASETS, executor=executor)
    xr.testing.assert_identical(there.params, hp.bootstrap(fit, 4, seed=1).params)
    assert [own.process for own in fits] == [hp.fit(data).process for data in DATASETS]
    assert all(pool in threadpoolctl.threadpool_info() for pool in before)


def test_many_fits_warn_once():
    even = hp.Events(np.arange(1.0, 50), end=50)
    with pytest.warns(UserWarning, match="2 of 3 fits have `notes`. The first is number 1"):
        hp.fit_many([DATASETS[0], even, even])


def test_bad_arguments():
    with pytest.raises(TypeError, match="get_executor"):
        hp.fit_many(DATASETS, executor=4)
    with pytest.raises(TypeError, match="Give a list"):
        hp.fit_many(DATASETS[0])
    explosive = hp.fit(DATASETS[0], hp.Process(None, 1.5, P.kernel))
    with pytest.raises(RuntimeError, match="explodes"):
        hp.bootstrap(explosive, seed=1)
