"""All that is done with a sparse process gives what its dense twin gives."""

import dataclasses
import tracemalloc
from pathlib import Path

import matplotlib.pyplot as plt
import networks
import numpy as np
import pandas as pd
import pytest
from networks import FRAME, MASK, MATRIX, VALUES, dense, in_order, ring
from numpy.testing import assert_allclose

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential, Omori

EVENTS = in_order(networks.some_events(), "cab")
RATES = pd.Series({"a": 1.0, "b": 2.0, "c": 3.0})
SPARSE = hp.Process(0.3, hp.Sparse(FRAME, VALUES), Exponential(RATES))


@pytest.fixture(autouse=True)
def figures():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "result",
    [
        lambda process: hp.check(process, EVENTS, seed=1),
        lambda process: hp.posterior(process, EVENTS).decluster(),
        lambda process: hp.posterior(process, EVENTS).descendants([1, 5]),
        lambda process: process.squared_loss(EVENTS),
        hp.moments.mean,
        lambda process: hp.moments.covariance(process, [0, 1], width=1),
        lambda process: hp.moments.spectrum(process, [0, 1]),
        lambda process: [x.lines[0].get_ydata()[-1] for x in hp.plot_kernels(process, EVENTS)[0]],
        lambda process: hp.plot_intensity(process, EVENTS, type="b").lines[0].get_xydata(),
    ],
)
def test_results_are_those_of_the_dense_twin(result):
    assert_allclose(result(SPARSE), result(dense(SPARSE)), rtol=1e-9)


def test_the_mean_of_a_network_that_is_all_but_critical():
    assert_allclose(hp.moments.mean(hp.Process(1, hp.Sparse(ring(5), 0.9999), Exponential(1))), 1e4)


def test_a_forecast_has_the_stationary_mean():
    paths = hp.posterior(SPARSE, EVENTS).forecast(2000, draws=20, seed=1).paths
    counts = pd.concat([path.to_frame() for path in paths])["type"].value_counts()
    assert_allclose(counts[list("abc")] / 40_000, hp.moments.mean(SPARSE), rtol=0.04)


@pytest.mark.parametrize("kernel", [Exponential(2.0), Omori(1.0, RATES)])
def test_the_matrix_is_blank_outside_the_mask(kernel):
    process = dataclasses.replace(SPARSE, kernel=kernel)
    found, expected = (
        hp.plot_branching(x, EVENTS, type=list("abc")).images[0].get_array()
        for x in (process, dense(process))
    )
    assert np.array_equal(found.mask, ~MASK)
    assert_allclose(found.filled(0), expected)


def test_a_large_network_takes_no_dense_matrix(tmp_path):
    def use(n):
        process = hp.Process(30 / n, hp.Sparse(ring(n) + ring(n).T, 0.2), Exponential(2.0))
        post = hp.posterior(process, process.simulate(1, seed=1))
        assert np.isfinite(process.loglik_and_grad(post.data)[0])
        assert_allclose(process.spectral_radius(), 0.4)
        post.to_netcdf(tmp_path / "post.nc")
        assert hp.read_posterior(tmp_path / "post.nc")[0] == process
        post.forecast(1, draws=2, seed=1)
        assert len(hp.plot_branching(post).collections[0].get_offsets()) == 2 * n
        hp.plot_kernels(post, type=[0, 1])
        return post

    use(101)  # Compiling and importing take memory too.
    tracemalloc.start()
    try:
        post = use(6000)
        assert tracemalloc.get_traced_memory()[1] < 6000**2
    finally:
        tracemalloc.stop()
    with pytest.raises(ValueError, match="6,000 types, and the limit is 200"):
        post.descendants([1])
    with pytest.raises(ValueError, match="6,000 types, and the limit is 200"):
        hp.moments.spectrum(post[0], [1])
    with pytest.raises(ValueError, match=r"is 5,000, .* hp.Sparse\(mask\)"):
        hp.fit(post.data)


def test_a_file_of_format_3_opens():
    post = hp.read_posterior(Path(__file__).parents[1] / "storage" / "format_3.nc")
    assert post.params["branching_values"].pair.values.tolist() == ["a, b", "b, b", "b, c", "c, a"]
    assert_allclose(post[1].branching.toarray(), MATRIX / 2)
    assert post[1].kernel.rate == 3


def test_the_ready_stan_model_takes_the_shapes_of_kernels():
    for shape, n_rates in ((), 1), ((3,), 3), ((3, 3), 9):
        assert (
            hp.stan.data(EVENTS, hp.Process(kernel=Exponential(hp.unknown(shape))))["R"] == n_rates
        )
    assert "real<lower=0> baseline;" in hp.stan.code(EVENTS, hp.Process(hp.unknown(())))
