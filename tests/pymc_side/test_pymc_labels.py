"""Variables and expressions with dims are matched to the data by their labels, or refused."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from pymc_side.models import PYTHON, likelihood_at, trace_of

import hawkes_ppl as hp
from hawkes_ppl._compat.versions import arviz_data
from hawkes_ppl.kernels import Exponential

KERNEL = Exponential(1.0)
WARDS = hp.Events([1, 2, 3, 4], sequence=list("aaab"), end=5)
TYPED = hp.Events([1, 2, 4, 1.5], types=list("abab"), sequence=list("xxxy"), end=5)
MATRIX = np.array([[0.1, 0.2], [0.3, 0.4]])
EXPECTED = hp.Process([3, 0.1], 0.1, KERNEL).loglik(WARDS)
COORDS = {"ward": ["b", "a"], "sorted": ["a", "b"], "column": [0, 1]}


def by_ward():
    return pm.Data("x", [0.1, 3.0], dims="ward")


def table():
    return pm.Data("table", [[0.1, 0.0], [1.0, 2.0]], dims=("ward", "column"))


BASELINES = {
    "data": by_ward,
    "elementwise": lambda: pt.exp(pt.log(by_ward()) + np.zeros(2)),
    "deterministic": lambda: pm.Deterministic("d", 1 * by_ward()),
    "declared": lambda: pm.Deterministic("d", pt.cumsum(by_ward()) - [0, 0.1], dims="ward"),
    "product": lambda: table() @ np.ones(2),
    "dot": lambda: pt.dot(np.ones(2), table().T),
    "sum": lambda: table().sum(axis=1),
    "columns": lambda: (x := table())[:, 0] + x[:, 1],
    "picked columns": lambda: table()[:, [0, 1]].sum(axis=1),
    "groups": lambda: pt.constant([3.0, 0.1], dtype="float64")[
        pm.Data("group", [1, 0], dims="ward")
    ],
    "stacked": lambda: pt.stack([x := by_ward(), x], axis=-1).mean(axis=-1),
    "by hand": lambda: by_ward()[[1, 0]],
    "reversed by hand": lambda: by_ward()[::-1],
    "dict": lambda: {"b": pm.Data("b", 0.1), "a": 3.0},
    "series": lambda: pd.Series({"b": 0.1, "a": 3}),
}


@pytest.mark.parametrize("name", BASELINES)
def test_a_dim_of_the_users_own_in_another_order(name):
    with pm.Model(coords=COORDS) as model:
        hp.Hawkes("y", BASELINES[name](), 0.1, KERNEL, observed=WARDS)
    assert likelihood_at(model) == pytest.approx(EXPECTED, rel=1e-12)


def test_variables_from_pymc_dims():
    dims = pytest.importorskip("pymc.dims")
    with pm.Model(coords=COORDS) as model:
        x = dims.Data("x", np.array([0.1, 3.0]), dims="ward")
        hp.Hawkes("y", x, 0.1, KERNEL, observed=WARDS)
        hp.Hawkes("z", 1 * x.values, 0.1, KERNEL, observed=WARDS)
    assert likelihood_at(model) == pytest.approx(2 * EXPECTED, rel=1e-12)


@pytest.mark.parametrize(
    ("baseline", "message"),
    [
        (lambda: by_ward() * pm.Data("z", [1, 2], dims="sorted"), "combines the orders"),
        (lambda: pm.Deterministic("d", by_ward(), dims="sorted"), "combines the orders"),
        (lambda: pt.cumsum(by_ward()), "passes the order"),
        (lambda: table().reshape((4,))[:2] + by_ward().reshape((2, 1)).ravel(), "passes the order"),
    ],
)
def test_an_order_that_differs_and_cannot_be_followed_is_refused(baseline, message):
    with pm.Model(coords=COORDS), pytest.raises(ValueError, match=f"`baseline` {message}"):
        hp.Hawkes("y", baseline(), 0.1, KERNEL, observed=WARDS)


def test_other_labels_go_by_position_unless_one_is_out_of_place():
    with pm.Model(coords={"unit": ["first", "second"], "some": ["b", "c"]}) as model:
        hp.Hawkes("y", pm.Data("x", [3, 0.1], dims="unit"), 0.1, KERNEL, observed=WARDS)
        assert likelihood_at(model) == pytest.approx(EXPECTED)
        with pytest.raises(ValueError, match="has no `sequence` 'a'"):
            hp.Hawkes("z", pm.Data("w", [3, 0.1], dims="some"), 0.1, KERNEL, observed=WARDS)


@pytest.mark.parametrize("binned", [False, True])
@pytest.mark.parametrize(
    "arrange", [pt.exp, lambda x: pt.exp(x).T, lambda x: pm.Deterministic("b", pt.exp(x))]
)
def test_axes_go_where_their_dims_say(arrange, binned):
    def built(branching, rate):
        if binned:
            options = {"observed": TYPED.bin(0.5), "approximate": True}
            return hp.BinnedHawkes("y", [1, 2], branching, Exponential(rate), **options)
        return hp.MultivariateHawkes("y", [1, 2], branching, Exponential(rate), observed=TYPED)

    with pm.Model(coords=TYPED.coords) as model:
        x = pm.Data("x", np.log(MATRIX.T), dims=("source", "target"))
        built(arrange(x), pm.Data("rate", [1.0, 5.0], dims="target"))
    with pm.Model() as bare:
        built(MATRIX, [[1], [5]])
    assert likelihood_at(model) == pytest.approx(likelihood_at(bare), rel=1e-12)


def test_a_target_is_not_broadcast_over_the_sources():
    with pm.Model(coords=TYPED.coords):
        links, sizes = (
            pm.HalfNormal("b", dims=("target", "source")),
            pm.HalfNormal("s", dims="target"),
        )
        with pytest.raises(ValueError, match="`target` axis with a `source`"):
            hp.MultivariateHawkes("y", branching=links * sizes, observed=TYPED)


def test_gradients_and_draws_go_back_to_their_labels():
    with pm.Model(coords=COORDS) as model:
        hp.Hawkes(
            "y",
            pm.Uniform("x", 0, 9, dims="ward", default_transform=None),
            0.1,
            KERNEL,
            observed=WARDS,
        )
    slopes = hp.Process([3, 0.1], 0.1, KERNEL).loglik_and_grad(WARDS)[1]["baseline"]
    assert_allclose(model.compile_dlogp(mode="NUMBA")({"x": np.array([0.1, 3])}), slopes[::-1])
    idata = trace_of(model)
    drawn = idata.posterior["x"].sel(ward=["a", "b"])
    assert_allclose(hp.posterior(idata, model=model).params["baseline"], drawn)
    renamed = arviz_data(posterior=idata.posterior["x"].to_dataset(name="baseline"))
    by_name = hp.posterior(renamed, WARDS, hp.Process(None, 0.1, KERNEL))
    assert_allclose(by_name.params["baseline"], drawn)


def test_a_fit_serves_a_model_with_the_types_in_another_order():
    drawn = hp.Process([0.5, 0.2], MATRIX, KERNEL).simulate(1500, seed=1)
    fit = hp.fit(drawn)
    other = hp.Events(drawn.times, types=pd.Categorical(drawn.types, [1, 0]), end=1500)
    own = fit.process
    with pm.Model() as model:
        hp.MultivariateHawkes("y", own.baseline, own.branching, own.kernel, observed=other)
    assert likelihood_at(model) == pytest.approx(fit.loglik)
    with pm.Model(), pytensor.config.change_flags(mode=PYTHON):
        hp.MultivariateHawkes("y", None, own.branching, own.kernel, observed=other)
        assert_allclose(hp.initvals(fit)["y_baseline"], own.baseline[::-1], rtol=1e-3)


def test_without_labelled_data_the_parameters_agree_with_each_other():
    block, frame = (
        np.array([[4.0, np.inf], [1.0, 2.0]]),
        pd.DataFrame(MATRIX, list("ab"), list("ab")),
    )
    expected = hp.Process([3, 0.1], MATRIX, KERNEL).loglik(
        hp.Events([4, 1, 2], types=list("abb"), end=5)
    )
    with pm.Model(coords=COORDS) as model:
        hp.MultivariateHawkes("y", by_ward(), frame, KERNEL, observed=block, end=5)
    assert likelihood_at(model) == pytest.approx(expected)


@pytest.fixture
def hierarchy():
    with pm.Model(coords=WARDS.coords) as model:
        baseline = pt.exp(pm.Normal("mean") + pm.HalfNormal("sd") * pm.Normal("z", dims="sequence"))
        hp.Hawkes("y", baseline, 0.1, KERNEL, observed=WARDS)
    return model, trace_of(model)


def test_a_hierarchy_serves_one_of_its_own_sequences(hierarchy):
    post = hp.posterior(hierarchy[1], model=hierarchy[0])
    own = hp.Events([4], sequence=["b"], end=5)
    expected = [process.loglik(WARDS, "sequence")[1] for process in post]
    assert_allclose([process.loglik(own) for process in post], expected)
    assert_allclose([process.loglik(own) for process in hp.posterior(post, own)], expected)
    assert post.score(own) == pytest.approx(np.log(np.mean(np.exp(expected))))
    with pytest.raises(ValueError, match=r"sequence=\[label\]"):
        hp.posterior(post, hp.Events([4], end=5))


def test_a_new_sequence_draws_its_own_effects(hierarchy):
    (model, idata), new = hierarchy, hp.Events([1, 2], sequence=["c", "d"], end=5)
    with pytest.raises(ValueError, match=r"no parameters for 'c', 'd'.*`\.dist\(\)`"):
        hp.posterior(idata, new, model=model)
    with pm.Model(coords=new.coords):
        hp.Hawkes("y", pt.exp(pm.Normal("z", dims="sequence")), 0.1, KERNEL, observed=new)
        with pytest.raises(ValueError, match="`z` has no `sequence` 'c', 'd'"):
            hp.posterior(idata)
    with pm.Model():
        baseline = pt.exp(pm.Normal("mean") + pm.HalfNormal("sd") * pm.Normal.dist(shape=2))
        hp.Hawkes("y", baseline, 0.1, KERNEL, observed=new)
        logs = np.log(hp.posterior(idata, seed=1).params["baseline"].values)
    z = (logs - idata.posterior["mean"].values[..., None]) / idata.posterior["sd"].values[..., None]
    assert np.unique(z.round(6)).size == 12
    assert 0.4 < z.std() < 2
