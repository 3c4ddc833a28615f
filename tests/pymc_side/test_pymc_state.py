"""Densities, draws and `hp.posterior` follow what a model holds now, under PyMC's own tools."""

import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pymc_side.models import PYTHON, likelihood_at, trace_of
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.traversal import graph_inputs
from scipy.special import logsumexp

import hawkes_ppl as hp
from hawkes_ppl._analysis.ensemble import draws_of
from hawkes_ppl._compat.versions import arviz_data, groups_of
from hawkes_ppl.kernels import Exponential, Gamma

P = hp.Process(0.5, 0.5, Exponential(2.0))
THREE = hp.Events([1, 2, 4], end=5)
MATRIX = np.array([[0.1, 0.2], [0.3, 0.4]])
BACK_ENDS = pytest.mark.parametrize("mode", ["NUMBA", PYTHON], ids=["numba", "python"])
ONE_DRAW = arviz_data(posterior=xr.Dataset({"n": (("chain", "draw"), [[0.5]])}))


def model_of(kernel=P.kernel, **data):
    with pm.Model() as model:
        hp.Hawkes("y", 0.5, pm.Uniform("n", default_transform=None), kernel, **data)
    return model


@pytest.mark.parametrize("new", [[4.8, 4.9, 5.0], hp.Events([4.8, 4.9, 5.0], end=5)])
@pytest.mark.parametrize("old", [[0.1, 0.2, 0.3], np.array([0.1, np.inf]), None])
def test_a_forecast_starts_from_what_is_observed_now(old, new):
    post = hp.posterior(ONE_DRAW, model=pm.observe(model_of(observed=old, end=5), {"y": new}))
    assert post.data.times.tolist() == [4.8, 4.9, 5.0]
    assert post.forecast(1, draws=2000, seed=1).counts().mean() == pytest.approx(2.2573, abs=0.15)


@BACK_ENDS
@pytest.mark.parametrize("value", [[1, 2, 4], THREE], ids=["times", "events"])
def test_a_generative_model_is_observed_later(value, mode):
    model = pm.observe(cloudpickle.loads(cloudpickle.dumps(model_of(end=5))), {"y": value})
    assert likelihood_at(model, {"n": 0.5}, mode) == pytest.approx(-5.730075, abs=1e-6)
    terms = pm.logp(hp.Hawkes.dist(0.5, 0.5, P.kernel, end=5), value)
    assert terms.sum().eval(mode=mode) == pytest.approx(-5.730075, abs=1e-6)


def test_simulate_then_observe_then_sample():
    model = model_of(end=300, capacity=1000)
    times = pm.draw(pm.do(model, {"n": 0.5})["y"], random_seed=1)
    with pm.observe(model, {"y": hp.Events(times[np.isfinite(times)], end=300)}):
        idata = pm.sample(
            300,
            tune=300,
            chains=1,
            nuts_sampler="nutpie",
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
        )
        assert hp.posterior(idata).params["branching"].mean() == pytest.approx(0.5, abs=0.12)
        draws = pm.sample_posterior_predictive(idata, random_seed=1, progressbar=False)
    assert np.isfinite(draws.posterior_predictive["y"]).sum() / 300 == pytest.approx(300, rel=0.25)


def test_new_times_keep_the_history_and_leave_the_table_of_a_fixed_kernel():
    kernel = Gamma(2.0, 3.0)
    model = pm.observe(model_of(kernel, observed=THREE.window(3, 5)), {"y": [3.5, 4.5]})
    expected = hp.Process(0.5, 0.5, kernel).loglik(hp.Events([1, 2, 3.5, 4.5], end=5).window(3, 5))
    assert likelihood_at(model, {"n": 0.5}) == pytest.approx(expected)
    post = hp.posterior(ONE_DRAW, model=model)
    assert post[0].loglik(post.data) == pytest.approx(expected)


def test_observed_events_are_matched_by_label():
    with pm.Model(coords={"type": ["b", "a"]}) as model:
        baseline = pm.Data("baseline", [2.0, 1.0], dims="type")
        hp.MultivariateHawkes("y", baseline, MATRIX[::-1, ::-1], P.kernel, end={"x": 5, "z": 6})
    sequence = pd.Categorical(list("xxz"), list("zx"))
    events = hp.Events([1, 2, 4], types=list("aab"), sequence=sequence, end={"x": 5, "z": 6})
    expected, observed = (
        hp.Process([1, 2], MATRIX, P.kernel).loglik(events),
        pm.observe(model, {"y": events}),
    )
    assert likelihood_at(observed) == pytest.approx(expected)
    assert pm.logp(model["y"], events).sum().eval(mode=PYTHON) == pytest.approx(expected)
    post = hp.posterior(ONE_DRAW, model=observed)
    assert post[0].loglik(events) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("events", "message"),
    [
        (hp.Events([1, 2, 4], end=9), "run from 0.0 to 9.0, and the variable from 0.0 to 5.0"),
        (hp.Events([-1, 2], start=-2, end=5).window(0, 5), "another history"),
        (hp.Events([1, 2], types=list("ab"), end=5), "have the types"),
    ],
)
def test_events_that_do_not_fit_the_variable_are_refused(events, message):
    with pytest.raises(ValueError, match=message):
        likelihood_at(pm.observe(model_of(end=5), {"y": events}), {"n": 0.5})


def test_other_counts_and_other_marked_events_are_refused():
    marked = hp.Events([1, 2], marks=[1, 2], end=5)
    with pm.Model() as model:
        hp.BinnedHawkes("c", 0.5, 0.5, P.kernel, observed=THREE.bin(1), approximate=True)
        hp.Hawkes("m", 0.5, 0.5, P.kernel, hp.impacts.Exponential(1), observed=marked)
    for name, value, message in ("c", np.ones(5), "Only the observed"), ("m", [3, 4], "no marks"):
        with pytest.raises(ValueError, match=message):
            hp.posterior(ONE_DRAW, model=pm.observe(model, {name: value}), name=name)


@BACK_ENDS
def test_a_parameter_that_changes_its_shape_is_an_error_on_every_path(mode):
    wards = hp.Events([1, 2, 4], sequence=list("aab"), end=5)
    with pm.Model() as model:
        x, rate = pm.Data("x", [1.0, 2.0]), pm.Data("rate", [1.0, 2.0])
        y = hp.Hawkes("y", x, pm.Uniform("n"), Exponential(rate), observed=wards)
        for rates in [1.0, 2.0], [1.0]:  # With the second, all parameters have their old size.
            pm.set_data({"x": [1.0, 2.0, 3.0], "rate": rates})
            for use in (
                lambda: pm.draw(y, mode=mode),
                lambda: model.compile_logp(mode=mode)({"n_interval__": 0.0}),
                lambda: hp.posterior(ONE_DRAW),
            ):
                with pytest.raises(ValueError, match="has changed its shape"):
                    use()


@BACK_ENDS
def test_a_window_that_changes_its_shape_is_an_error(mode):
    with pm.Model():
        y = hp.Hawkes("y", 0.5, 0.5, P.kernel, end=pm.Data("end", [5.0]))
        pm.set_data({"end": [5.0, 6.0]})
        with pytest.raises(
            (ValueError, AssertionError), match=r"one value for each|shape|broadcast"
        ):
            pm.draw(y, mode=mode)


def test_coords_that_change_after_they_were_matched_are_an_error():
    wards = hp.Events([1, 2, 4], sequence=list("aab"), end=5)
    with pm.Model(coords={"ward": ["b", "a"]}):
        hp.Hawkes("y", pm.Data("x", [1.0, 2.0], dims="ward"), 0.5, P.kernel, observed=wards)
        pm.set_data({"x": [2.0, 1.0]}, coords={"ward": ["a", "b"]})
        with pytest.raises(ValueError, match="The dim `ward` had the labels"):
            hp.posterior(ONE_DRAW)


def test_a_random_intervention_is_drawn_for_each_draw():
    model = model_of(observed=THREE)
    idata, intervened = trace_of(model), pm.do(model, {"n": pm.Uniform.dist(0.8, 0.9)})
    first, again = (hp.posterior(idata, model=intervened, seed=1).params["branching"] for _ in "12")
    assert np.unique(first).size == 6
    assert np.all((first >= 0.8) & (first <= 0.9))
    assert first.equals(again)


def test_a_stored_deterministic_is_not_used_once_it_is_stale():
    with pm.Model() as model:
        rate = pm.Deterministic(
            "rate", pt.exp(pm.Normal("z")) * pm.Data("x", 1.0) * pm.Uniform("u")
        )
        hp.Hawkes("y", rate, 0.5, P.kernel, observed=THREE)
    posterior = groups_of(trace_of(model, ["rate", "u"]))["posterior"]
    idata = arviz_data(posterior=posterior, constant_data=xr.Dataset({"x": 1.0}))
    assert_allclose(hp.posterior(idata, model=model).params["baseline"], posterior["rate"])
    for changes in {"x": 2.0}, {"u": 0.5}, {"u": pm.Uniform.dist()}:
        with pytest.raises(ValueError, match=r"depends on \['z'\]"):
            hp.posterior(idata, model=pm.do(model, changes))


def mixture(weights=(0.3, 0.7), **window):
    parts = [hp.Hawkes.dist(rate, 0.5, P.kernel, capacity=400, **window) for rate in (0.01, 5.0)]
    return pm.Mixture.dist(np.array(weights), parts), [P.replace(baseline=x) for x in (0.01, 5.0)]


def test_a_mixture_mixes_whole_draws():
    dist, processes = mixture(end=5)
    expected = logsumexp([p.loglik(THREE) for p in processes], b=[0.3, 0.7])
    assert_allclose(pm.logp(dist, THREE.times).eval(mode=PYTHON), expected, strict=True)

    (dist, _), wards = mixture(end=[5, 5]), hp.Events([1, 2, 4], sequence=[0, 0, 1], end=5)
    expected = logsumexp([p.loglik(wards) for p in processes], b=[0.3, 0.7])
    assert_allclose(pm.logp(dist, wards).eval(mode=PYTHON), expected, strict=True)
    busy = np.isfinite(pm.draw(dist, 200, random_seed=1)).sum(axis=-1) > 10
    assert np.mean(busy[:, 0] == busy[:, 1]) > 0.97
    assert busy.mean() == pytest.approx(0.7, abs=0.1)


def test_a_batch_of_mixtures_mixes_each_sequence():
    block, wards = np.array([[1, 2], [4, np.inf]]), hp.Events([1, 2, 4], sequence=[0, 0, 1], end=5)
    with pm.Model() as model:
        parts = [hp.Hawkes.dist(rate, 0.5, P.kernel, end=5, capacity=400) for rate in (0.01, 5.0)]
        y = pm.Mixture("y", np.array([0.5, 0.5]), parts, observed=block)
    terms = [P.replace(baseline=x).loglik(wards, "sequence") for x in (0.01, 5.0)]
    assert_allclose(model.logp(sum=False)[0].eval(mode=PYTHON), logsumexp(terms, 0, 0.5))
    busy = np.isfinite(pm.draw(y, 200, random_seed=1)).sum(axis=-1) > 10
    assert np.mean(busy[:, 0] == busy[:, 1]) == pytest.approx(0.5, abs=0.12)


def test_the_recipe_for_clustering_sequences():
    truth = np.arange(20) % 2
    events = P.replace(branching=np.where(truth, 0.7, 0.1)).simulate(80, seed=1)
    with pm.Model():
        weights = pm.Dirichlet("weights", np.ones(2))
        branching = pm.Beta("branching", [1, 3], [3, 1])
        parts = [hp.Hawkes.dist(0.5, branching[k], P.kernel, end=events.end) for k in range(2)]
        terms = pt.stack([pm.logp(part, events) for part in parts], axis=1) + pt.log(weights)
        pm.Potential("events", pt.logsumexp(terms, axis=1))
        pm.Deterministic("membership", pt.special.softmax(terms, axis=1))
        idata = pm.sample(
            200,
            tune=300,
            chains=1,
            nuts_sampler="nutpie",
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
        )
    means = idata.posterior["membership"].mean(("chain", "draw")).values
    assert means.argmax(axis=1).tolist() == truth.tolist()
    assert_allclose(idata.posterior["branching"].mean(("chain", "draw")), [0.1, 0.7], atol=0.07)


@pytest.mark.parametrize("signature", [None, "(),()->(n)"])
@pytest.mark.parametrize("sized", [False, True])
def test_inside_a_custom_distribution(sized, signature):
    def dist(branching, end, size):
        return hp.Hawkes.dist(0.5, branching, P.kernel, end=end, size=size if sized else None)

    with pm.Model() as model:
        n = pm.Uniform("n", default_transform=None)
        y = pm.CustomDist("y", n, 5.0, dist=dist, observed=THREE.times, signature=signature)
    assert likelihood_at(model, {"n": 0.5}) == pytest.approx(-5.730075, abs=1e-6)
    draws = pm.draw(y, 20, random_seed=1)
    assert 0 < draws[np.isfinite(draws)].max() <= 5


def test_a_start_that_is_an_argument_of_a_custom_distribution():
    def dist(start, size):
        return hp.Hawkes.dist(0.5, 0.5, P.kernel, start=start, end=5)

    with pm.Model() as model:
        pm.CustomDist("y", 0.5, dist=dist, observed=THREE.times)
    assert likelihood_at(model) == pytest.approx(-5.730075 + 0.25, abs=1e-6)


def test_nested_models_keep_their_dims_apart():
    def add(size):
        counts = hp.Counts(np.ones((size, size), int), np.arange(size + 1))
        hp.BinnedHawkes("y", observed=counts)
        baseline = hp.baselines.Piecewise(np.linspace(0, 5, size + 1))
        hp.Hawkes("z", baseline, observed=THREE)

    with pm.Model() as model:
        for size in 2, 3, 4:
            with pm.Model(f"m{size}"):
                add(size)
    idata = trace_of(model)
    for size in 2, 3, 4:
        post = hp.posterior(idata, model=model, name=f"m{size}::y")
        assert post.params["branching"].shape[2:] == (size, size)
        assert draws_of(post).latent
        assert hp.posterior(idata, model=model, name=f"m{size}::z")[0].baseline.rates.size == size


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda: {"observed": THREE, "dims": "event"}, "takes no `dims`.*come from the data"),
        (lambda: {"end": 5, "shape": 3}, "takes no `shape`.*`capacity`"),
        (lambda: {"observed": THREE, "total_size": 9}, "takes no `total_size`.*window"),
        (
            lambda: {"observed": pm.Minibatch(THREE.times, batch_size=2), "end": 5},
            "Minibatch.*window",
        ),
        (lambda: {"observed": THREE, "rate": 1}, "unexpected keyword argument 'rate'"),
    ],
)
def test_arguments_without_a_meaning_say_what_to_do(options, message):
    with pm.Model(), pytest.raises(TypeError, match=message):
        hp.Hawkes("y", 0.5, 0.5, P.kernel, **options())


def test_a_variable_shows_its_parameters_by_name():
    with pm.Model() as model:
        y = hp.Hawkes("y", 2 * pm.HalfNormal("mu"), kernel=P.kernel, observed=THREE)
    assert y.str_repr() == "y ~ Hawkes(baseline=f(mu), branching=y_branching, kernel_rate=2)"
    assert r"kernel\_rate=2" in y._repr_latex_()
    assert y.str_repr(include_params=False) == "y ~ Hawkes"
    assert "y ~ Hawkes(" in model.str_repr()


def test_a_trace_of_the_approximation_forecasts_the_approximation():
    counts = hp.Counts([3, 0, 9], [0, 1, 2, 3])
    with pm.Model() as model:
        hp.BinnedHawkes("y", 2.0, 3 * pm.Uniform("n"), P.kernel, observed=counts, approximate=True)
    seen = xr.Dataset({"y": ("y_bin", counts.counts)})
    idata = arviz_data(posterior=groups_of(ONE_DRAW)["posterior"], observed_data=seen)
    steep = hp.Process(2.0, 1.5, P.kernel)
    for post in hp.posterior(idata, model=model), hp.posterior(idata, counts, steep, name="y"):
        assert post.forecast(8, seed=1).counts().mean() == pytest.approx(33, abs=2)


def test_a_cascade_needs_its_first_event_as_history():
    cascade = hp.Events([0, 0.2, 0.5, 0.9, 2], end=5)
    with pm.Model() as model:
        hp.Hawkes("y", 0, 0.8, Exponential(1), observed=cascade.after("first"))
        with pytest.raises(ValueError, match=r'after\("first"\)'):
            hp.Hawkes("z", 0, 0.8, Exponential(1), observed=cascade)
    assert likelihood_at(model) == pytest.approx(-4.421943, abs=1e-6)


def test_data_that_was_set_after_sampling_counts_as_held_out():
    old, new = P.simulate(50, seed=1).times, P.simulate(2000, seed=2).times
    with pm.Model():
        times, end = pm.Data("times", old), pm.Data("end", 50.0)
        hp.Hawkes("y", 0.5, pm.Uniform("n"), P.kernel, observed=times, end=end)
        draws = xr.Dataset({"n": (("chain", "draw"), [np.linspace(0.2, 0.7, 50)])})
        idata = arviz_data(posterior=draws, observed_data=xr.Dataset({"y": ("event", old)}))
        assert 0 < hp.check(idata, seed=1).pvalue["ks"] == hp.check(idata, seed=2).pvalue["ks"]
        pm.set_data({"times": new, "end": 2000.0})
        assert hp.check(idata, seed=1).pvalue["ks"] > 0.05


@pytest.mark.parametrize(("n_events", "shared_sizes"), [(100, []), (20_000, [1, 2, 20_000])])
def test_a_density_shares_only_large_data_that_it_reads(n_events, shared_sizes):
    times = np.arange(1.0, n_events + 1)
    events = hp.Events(times, marks=np.ones(n_events), end=n_events + 1)
    model = model_of(observed=events)
    shared = [x for x in graph_inputs([model.logp()]) if isinstance(x, SharedVariable)]
    assert sorted(x.get_value().size for x in shared) == shared_sizes
    assert likelihood_at(model, {"n": 0.5}, "NUMBA") == pytest.approx(P.loglik(events))
