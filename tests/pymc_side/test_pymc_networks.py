"""`Sparse`, `unknown` and `threads` in PyMC."""

import networks
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from networks import FRAME, MASK, MATRIX, VALUES, dense, in_order
from numpy.testing import assert_allclose
from pymc_side.models import PYTHON, likelihood_at, trace_of
from storage.saving import assert_survives

import hawkes_ppl as hp
from hawkes_ppl.baselines import Linear, Periodic
from hawkes_ppl.kernels import Exponential, Mixture, Omori

pytestmark = pytest.mark.stack

EVENTS, KERNEL = networks.some_events(), Exponential(2.0)
OTHER = in_order(EVENTS, "cab")
EXPECTED = hp.Process(0.3, MATRIX, KERNEL).loglik(EVENTS)
TEXTS = "a, b", "b, b", "b, c", "c, a"


def observe(branching, events=OTHER, **options):
    return hp.MultivariateHawkes("y", 0.3, branching, KERNEL, observed=events, **options)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("labels", "order"),
    [(None, [0, 1, 2, 3]), (list("wxyz"), [0, 1, 2, 3]), (TEXTS[::-1], [3, 2, 1, 0])],
)
def test_a_prior_goes_by_its_labels_or_else_by_the_mask(labels, order):
    with pm.Model(coords=labels and {"pair": labels}) as model:
        values = pm.Flat("x", shape=4, dims=labels and "pair")
        observe(hp.Sparse(FRAME, 2 * values), threads=2)
    point = {"x": VALUES[order] / 2}
    assert_allclose(likelihood_at(model, point), EXPECTED)
    slopes = hp.Process(0.3, MATRIX, KERNEL).loglik_and_grad(EVENTS)[1]["branching"][MASK]
    assert_allclose(model.compile_dlogp(mode=PYTHON)(point), 2 * slopes[order])


def test_one_variable_serves_all_pairs():
    with pm.Model() as model:
        observe(hp.Sparse(FRAME, pm.Flat("x")))
    expected = hp.Process(0.3, 0.2 * MASK, KERNEL).loglik(EVENTS)
    assert_allclose(likelihood_at(model, {"x": 0.2}), expected)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (lambda: pm.Flat("x", shape=5), "the mask has 4 pairs"),
        (lambda: pm.Flat("x", dims="wrong"), "has no pair 'c, a'"),
        (lambda: pt.cumsum(pm.Flat("x", dims="turned")), "cannot be matched"),
    ],
)
def test_refusals(values, message):
    coords = {"wrong": [*TEXTS[:3], "a, c"], "turned": TEXTS[::-1]}
    with pm.Model(coords=coords), pytest.raises(ValueError, match=message):
        observe(hp.Sparse(FRAME, values()))


def test_default_priors_through_to_a_saved_posterior():
    with pm.Model() as model:
        hp.MultivariateHawkes("y", branching=hp.Sparse(FRAME), observed=OTHER)
    assert model.named_vars_to_dims["y_branching_values"] == ("pair",)
    assert model.coords["pair"] == ("c, a", "a, b", "b, c", "b, b")
    trace = trace_of(model)
    post = hp.posterior(trace, model=model)
    drawn = trace.posterior["y_branching_values"].sel(pair=list(TEXTS)).values
    process = hp.Process(branching=hp.Sparse(FRAME))
    for same in (
        post,
        assert_survives(post),
        hp.posterior(post, EVENTS),
        hp.posterior(trace, EVENTS, process, name="y"),
    ):
        assert_allclose(same.params["branching_values"].sel(pair=list(TEXTS)), drawn)
        assert_allclose(dense(same[4]).loglik(EVENTS), post[4].loglik(OTHER))
        assert_allclose(same[4].loglik(OTHER), post[4].loglik(EVENTS))


def test_the_default_prior_shares_a_target_among_its_links():
    even = hp.Events(np.arange(9), types=list("abc") * 3, end=9)
    with pm.Model() as model:
        observe(hp.Sparse(MASK), even)
    log_medians = model["y_branching_values"].owner.inputs[2].eval(mode=PYTHON)
    assert_allclose(np.exp(log_medians), [0.25, 0.125, 0.125, 0.25])


def test_a_variable_without_data_takes_the_labels_of_its_mask():
    links = hp.Sparse(FRAME.iloc[::-1, ::-1], pt.as_tensor(VALUES[::-1]))
    y = hp.MultivariateHawkes.dist(0.3, links, KERNEL, end=EVENTS.end, threads=2)
    assert_allclose(pm.logp(y, OTHER).sum().eval(mode=PYTHON), EXPECTED)


def test_draws_and_starts():
    with pm.Model() as model:
        y = observe(hp.Sparse(FRAME, pm.LogNormal("x", -2, 0.3, shape=4)))
    assert np.isfinite(pm.draw(y, random_seed=1, mode="FAST_COMPILE")[:, 0]).all()
    for links in hp.Sparse(FRAME, VALUES), hp.Sparse(np.ones((3, 3)), MATRIX.ravel()), MATRIX:
        fit = hp.fit(EVENTS, hp.Process(None, links, KERNEL))
        assert_allclose(hp.initvals(fit, model)["x"], VALUES, rtol=1e-4)


@pytest.mark.parametrize("approximate", [False, True])
def test_counts_have_the_density_of_the_dense_twin(approximate):
    densities = []
    for links in MATRIX, hp.Sparse(FRAME, VALUES):
        with pm.Model() as model:
            hp.BinnedHawkes(
                "y", 0.3, links, KERNEL, observed=EVENTS.bin(4), approximate=approximate
            )
        densities.append(model.compile_logp(mode=PYTHON)(model.initial_point()))
    assert_allclose(*densities)


@pytest.mark.parametrize(
    ("parts", "dims"),
    [
        ({"kernel": Exponential(hp.unknown(()))}, {"kernel_rate": None}),
        ({"kernel": Exponential(hp.unknown(3))}, {"kernel_rate": ("source",)}),
        ({"kernel": Exponential(hp.unknown((3, 3)))}, {"kernel_rate": ("target", "source")}),
        ({"baseline": hp.unknown((2, 1))}, {"baseline": ("sequence",)}),
        ({"branching": hp.unknown((2, 3, 3))}, {"branching": ("sequence", "target", "source")}),
        ({"branching": hp.unknown((1, 3, 3))}, {"branching": ("target", "source")}),
        (
            {"branching": hp.Sparse(MASK, hp.unknown((2, 4))), "kernel": Omori()},
            {"branching_values": ("sequence", "pair")},
        ),
        (
            {"kernel": Mixture([KERNEL, Exponential(1)], hp.unknown((3, 3, 2)))},
            {"kernel_weights": ("target", "source", "y_kernel_weights_index")},
        ),
        ({"baseline": Linear(slope=hp.unknown(()))}, {"baseline_slope": None}),
        ({"baseline": Periodic(period=7, phase=hp.unknown(()))}, {"baseline_phase": None}),
    ],
)
def test_unknown_parameters_take_their_shapes(parts, dims):
    events = hp.Process(0.3, MATRIX, KERNEL).simulate({"x": 20, "y": 30}, seed=1)
    with pm.Model() as model:
        hp.MultivariateHawkes("y", observed=events, **parts)
    post = hp.posterior(trace_of(model), model=model)
    [(name, expected)] = dims.items()
    assert model.named_vars_to_dims.get(f"y_{name}") == expected
    assert post.params[name].ndim == 2 + len(expected or ())
    assert_survives(post)
