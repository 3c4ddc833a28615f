"""`hp.posterior` of PyMC traces. Prior draws stand in for a sampler's, which need no compiling."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from pymc_side.models import trace_of

import hawkes_ppl as hp
from hawkes_ppl._analysis.ensemble import draws_of, each_draw
from hawkes_ppl._compat.versions import arviz_data, groups_of
from hawkes_ppl._data import table_of

TYPED = hp.Events([1, 2, 4, 1.5], types=list("abab"), sequence=list("xxxy"), end=5)


def test_expressions_are_evaluated_also_after_a_trip_through_netcdf(tmp_path):
    with pm.Model(coords=TYPED.coords) as model:
        baseline = pm.math.exp(pm.Normal("z", dims="sequence"))[:, None]
        hp.MultivariateHawkes("y", baseline, observed=TYPED)
    trace_of(model).to_netcdf(tmp_path / "trace.nc")
    idata = az.from_netcdf(tmp_path / "trace.nc")
    post, drawn = hp.posterior(idata, model=model), idata.posterior
    np.testing.assert_allclose(post.params.baseline, np.exp(drawn["z"]))
    assert post.params.kernel_rate.dims == ("chain", "draw", "target")
    np.testing.assert_array_equal(post[4].kernel.rate[:, 0], drawn["y_kernel_rate"][1, 1])
    ours = post.log_likelihood().log_likelihood["events"]
    theirs = pm.compute_log_likelihood(
        idata, model=model, progressbar=False, compile_kwargs={"mode": "FAST_COMPILE"}
    )
    np.testing.assert_allclose(ours, theirs.log_likelihood["y"])
    assert post.log_likelihood(draws=4).posterior.draw.values.tolist() == [0, 1]


def test_a_trace_without_its_model_takes_data_and_process():
    with pm.Model() as model:
        hp.MultivariateHawkes("y", baseline=0.5, observed=TYPED)
    idata = trace_of(model)
    with model:
        assert list(hp.posterior(idata)) == list(
            hp.posterior(idata, TYPED, hp.Process(baseline=0.5), name="y")
        )
    with pytest.raises(TypeError, match="inside `with model:`"):
        hp.posterior(idata)
    with pytest.raises(ValueError, match="no `y_baseline`"):
        hp.posterior(idata, TYPED, hp.Process(), name="y")


def test_a_trace_without_its_model_keeps_targets_and_sources_apart():
    with pm.Model(coords={"target": ["something", "else"]}) as model:
        hp.MultivariateHawkes("y", observed=TYPED)
    idata = trace_of(model)
    expected = list(hp.posterior(idata, model=model))
    assert list(hp.posterior(idata, TYPED, hp.Process(), name="y")) == expected
    with pytest.raises(ValueError, match=r"dim `k`, which could be any of"):
        hp.posterior(with_posterior(idata, "rename", y_target="k"), TYPED, hp.Process(), name="y")


@pytest.mark.parametrize("labels", [["a", "b"], [False, True]])
def test_both_routes_go_by_label(labels):
    def built(order):
        types = pd.Categorical(labels * 2, order)
        events = hp.Events([1, 2, 3, 4], types=types, end=5)
        with pm.Model() as model:
            hp.MultivariateHawkes("y", observed=events)
        return events, model

    (events, model), (reordered, rebuilt) = built(labels), built(labels[::-1])
    idata = trace_of(model)
    expected = hp.posterior(idata, model=model)[1].loglik(events)
    assert hp.posterior(idata, model=rebuilt)[1].loglik(reordered) == pytest.approx(expected)
    by_name = hp.posterior(idata, reordered, hp.Process(), name="y")
    assert by_name[1].loglik(reordered) == pytest.approx(expected)


def test_a_label_that_the_trace_lacks_is_named():
    other = hp.Events([1, 2], types=["a", "c"], end=5)
    with pm.Model() as model:
        hp.MultivariateHawkes("y", observed=TYPED)
    with pm.Model() as rebuilt:
        hp.MultivariateHawkes("y", observed=other)
    with pytest.raises(ValueError, match=r"has no .* 'c'"):
        hp.posterior(trace_of(model), model=rebuilt)
    with pytest.raises(ValueError, match="has no `type` 'c'"):
        hp.posterior(trace_of(model), other, hp.Process(), name="y")


def test_dims_of_the_users_own_go_by_their_labels():
    with pm.Model(coords=TYPED.coords | {"site": ["x", "y"]}) as model:
        hp.MultivariateHawkes("y", pm.LogNormal("baseline", dims=("site", "type")), observed=TYPED)
    idata = trace_of(model)
    expected = list(hp.posterior(idata, model=model))
    assert list(hp.posterior(idata, TYPED, hp.Process(), name="y")) == expected
    swapped = arviz_data(posterior=groups_of(idata)["posterior"].transpose(..., "site"))
    assert list(hp.posterior(swapped, TYPED, hp.Process(), name="y")) == expected


def test_latent_events_are_used_only_if_they_are_those_of_the_counts():
    kept = {"y_times": [0.5, 1.2, 1.7], "y_types": [0, 1, 1]}
    group = xr.Dataset({name: (("chain", "draw", "event"), [[x]]) for name, x in kept.items()})
    process = hp.Process([1, 1], np.full((2, 2), 0.2), hp.kernels.Exponential(1))

    def are_used(counts, edges=(0, 1, 2)):
        data = hp.Counts(counts, edges)
        return bool(
            draws_of(hp.posterior(arviz_data(posterior=group), data, process, name="y")).latent
        )

    assert are_used([[1, 0], [0, 2]])
    assert not are_used([[0, 1], [2, 0]])
    assert not are_used([[1, 0], [0, 2]], [0, 0.2, 2])
    assert not are_used([[1, 0], [0, 3]])


def test_a_vector_of_rates_must_not_land_on_the_sources_by_accident():
    with pm.Model(
        coords={"target": [1, 2, 3], "y_target": ["a", "b"], "type": ["a", "b"]}
    ) as model:
        kernel = hp.kernels.Exponential(pm.LogNormal("rate", dims="y_target"))
        hp.MultivariateHawkes("y", kernel=kernel, observed=TYPED)
        assert hp.posterior(trace_of(model))[0].kernel.rate.shape == (2, 1)
        kernel = hp.kernels.Exponential(pm.LogNormal("by_type", dims="type"))
        with pytest.raises(ValueError, match="by source"):
            hp.MultivariateHawkes("z", kernel=kernel, observed=TYPED)


def test_tuples_as_labels_are_refused():
    events = hp.Events([1, 2], sequence=pd.Series([("a", 1), ("a", 2)]), end=3)
    with pm.Model(), pytest.raises(TypeError, match="Convert it to text"):
        hp.Hawkes("y", observed=events)


def with_posterior(idata, method, **arguments):
    return arviz_data(posterior=getattr(groups_of(idata)["posterior"], method)(**arguments))


def test_a_single_chain_or_draw_may_be_selected():
    with pm.Model() as model:
        hp.MultivariateHawkes("y", observed=TYPED)
        idata = with_posterior(trace_of(model), "assign_coords", chain=[0, 1], draw=[0, 1, 2])
        whole = list(hp.posterior(idata))
        assert list(hp.posterior(idata.sel(chain=1))) == whole[3:]
        assert list(hp.posterior(idata.sel(chain=1, draw=1))) == whole[4:5]
        with pytest.raises(ValueError, match="needs `chain` and `draw`"):
            hp.posterior(with_posterior(idata, "stack", sample=("chain", "draw")))


def test_priors_that_depend_on_each_other():
    """The default prior of Omori's productivity follows its p."""
    with pm.Model() as model:
        hp.Hawkes("y", kernel=hp.kernels.Omori(), observed=[1, 2], end=3)
        idata = trace_of(model)
        for name, values in hp.posterior(idata).params.items():
            np.testing.assert_array_equal(values, idata.posterior[f"y_{name}"])


def test_a_deterministic_stands_for_variables_that_were_not_kept():
    with pm.Model() as model:
        rate = pm.Deterministic("rate", pm.math.exp(pm.Normal("z")))
        hp.Hawkes("y", rate, pm.Beta("n", 2, 2), hp.kernels.Exponential(2), observed=[1, 2], end=3)
        idata = trace_of(model, ["rate", "n"])
        assert hp.posterior(idata)[0].baseline == idata.posterior["rate"][0, 0]
        with pytest.raises(ValueError, match=r"depends on \['n'\]"):
            hp.posterior(trace_of(model, ["rate", "z"]))


def test_data_that_changes_and_interventions():
    with pm.Model() as model:
        hp.Hawkes("y", observed=pm.Data("times", [1.0, 2.0]), end=pm.Data("end", 3.0))
        idata = trace_of(model)
        pm.set_data({"times": [0.5, 4.0, 7.0], "end": 9.0})
    post = hp.posterior(idata, model=pm.do(model, {"y_branching": 0.25}))
    assert (post.data.times.tolist(), post.data.end) == ([0.5, 4.0, 7.0], 9.0)
    assert post[0].branching == 0.25


def test_latent_weights_are_forecast():
    with pm.Model() as model:
        weights = pm.Uniform("weights", shape=2)
        hp.Hawkes("y", 0.5, 0.5, hp.kernels.Exponential(2), weights, observed=[1, 2], end=3)
        post = hp.posterior(idata := trace_of(model))
    np.testing.assert_array_equal(post[1].impact, idata.posterior["weights"][0, 1])
    assert post.forecast(1, draws=9, seed=1).counts().sizes == {"draw": 9}


def test_counts_use_the_traces_latent_events_or_else_impute_them():
    counts = TYPED.bin(2.5)
    with pm.Model() as model:
        hp.BinnedHawkes("y", observed=counts)
        idata = trace_of(model)
        _, events = list(each_draw(hp.posterior(idata), 6))[4]
        lean = hp.posterior(trace_of(model, ["y_baseline", "y_branching", "y_kernel_rate"]), seed=1)
    np.testing.assert_array_equal(events.times, idata.posterior["y_times"][1, 1])
    np.testing.assert_array_equal(table_of(events).type_codes(), idata.posterior["y_types"][1, 1])
    assert all((events.bin(2.5).counts == counts.counts).all() for _, events in each_draw(lean, 6))
    assert lean.decluster().sequence.values.tolist() == list("xxxy")
