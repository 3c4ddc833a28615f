"""The data and process that a result keeps: old files open, and changed ones are refused."""

import json
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pytest
import twins
from stan_side.results import assert_is_read
from storage.saving import assert_same_data, assert_survives

import hawkes_ppl as hp
from hawkes_ppl._analysis.ensemble import draws_of
from hawkes_ppl._storage import record
from hawkes_ppl.kernels import Exponential

STILL = {"chains": 2, "fixed_param": True, "iter_sampling": 2, "seed": 1, "show_progress": False}
STORED = Path(__file__).with_name("format_1.nc")  # Never write it again: users have such files.


def stored_counts():
    dates = ["2020-03-01 06:00", "2020-03-02 03:00", "2020-03-02 09:00", "2020-03-04 12:00"]
    events = hp.Events(
        dates, sequence=list("aaab"), start="2020-03-01", end="2020-03-05", unit="days"
    )
    return events.window(1, 4).bin([1, 2, 4])


def opened():
    idata = az.from_netcdf(STORED)
    idata.load()
    idata.close()
    return idata


def typed():
    rng = np.random.default_rng(1)
    events = twins.random_events(rng, 30, n_types=2, n_sequences=3, history=True)
    return hp.stan.sample(events, **STILL)


@pytest.fixture(scope="module")
def traces():
    return {"counts": opened(), "events": typed()}


def with_group(idata, name, change):
    idata = idata.copy()
    group = idata[name]
    idata[name] = change(group.to_dataset() if hasattr(group, "to_dataset") else group)
    return idata


@pytest.mark.quick
@pytest.mark.parametrize("read", [hp.read_posterior, lambda _: hp.posterior(opened())])
def test_a_file_of_format_1_opens(read):
    post = read(STORED)
    assert_same_data(post.data, stored_counts())
    assert len(post) == 4
    assert post[0].kernel == Exponential(2)
    assert (post[0].baseline, post[0].branching) == pytest.approx((0.22936059, 0.16428895))
    assert draws_of(post).latent[0][0, 0] == pytest.approx([1.13377439, 1.31956201, 2.57203945])


def test_draws_may_be_selected_and_latent_times_dropped(traces):
    whole = hp.posterior(traces["counts"])
    assert list(hp.posterior(traces["counts"].sel(chain=[1]))) == list(whole)[2:]
    assert list(hp.posterior(traces["counts"].sel(chain=1))) == list(whole)[2:]
    lean = hp.posterior(with_group(traces["counts"], "posterior", lambda x: x.drop_vars("times")))
    assert list(lean) == list(whole)
    assert not draws_of(lean).latent


def test_each_group_comes_once_and_warm_up_gets_our_names():
    options = {"chains": 1, "iter_warmup": 20, "iter_sampling": 5, "show_progress": False}
    idata, again = (
        hp.stan.sample(
            hp.Events([1, 2], end=3), log_lik=True, save_warmup=True, seed=rng, **options
        )
        for rng in map(np.random.default_rng, [1, 1])
    )
    assert list(hp.posterior(idata)) == list(hp.posterior(again))
    assert list(idata.warmup_posterior.data_vars) == list(idata.posterior.data_vars)
    assert idata.warmup_posterior.sizes["draw"] == 20
    names = list(idata.groups() if callable(idata.groups) else idata.children)
    assert len(names) == len(set(names))


@pytest.mark.parametrize(
    "labels",
    [[2.5, 1], [True, False], ["é", ""], pd.to_datetime(["2021-01-01", "2020-01-01"])],
    ids=["numbers", "booleans", "text", "dates"],
)
def test_labels_keep_their_kind_and_order(labels):
    events = hp.Events([1, 2], sequence=pd.Categorical(labels, labels), end=3)
    idata = hp.stan.sample(events, priors={"baseline": (1, 1), "branching": (0.5, 0)}, **STILL)
    draw = {name: x.values[0, 0] for name, x in idata.posterior.data_vars.items()}
    assert_is_read(idata, events, hp.Process(branching=0.5).replace(**draw))


def test_labels_may_be_tuples():
    events = hp.Events([1, 2], sequence=pd.Series([("a", 1), ("a", 2)]), end=3)
    post = hp.posterior(hp.stan.sample(events, varying=["baseline"], **STILL))
    assert_same_data(assert_survives(post).data, events)


@pytest.mark.parametrize(
    ("kind", "selection"),
    [
        ("events", {"sequence": [0, 1]}),
        ("events", {"sequence": [2, 1, 0]}),
        ("events", {"sequence": 0}),
        ("events", {"type": [1]}),
        ("events", {"target": [1]}),
        ("events", {"source": 0}),
        ("events", {"times_index": slice(5)}),
        ("counts", {"sequence": [1]}),
        ("counts", {"event": [0, 1]}),
        ("counts", {"event": [2, 1, 0]}),
    ],
    ids=str,
)
def test_a_selection_is_refused(traces, kind, selection):
    with pytest.raises(ValueError, match="was changed, as by selecting"):
        hp.posterior(traces[kind].isel(**selection))


def test_an_edit_is_refused(traces):
    idata = with_group(traces["events"], "constant_data", lambda x: x.assign(end=x["end"] + 1))
    with pytest.raises(ValueError, match="checksum differs"):
        hp.posterior(idata)


def test_no_array_reaches_the_engine_under_a_forged_checksum(traces):
    def forged(group, name, change):
        values = change(group[name].values)
        group = group.drop_vars(name)
        if values is not None:
            group[name] = [f"axis_{i}" for i in range(values.ndim)], values
        return group.assign_attrs(hawkes_ppl_sha256=record._checksum(group))

    changes = [lambda x: x[1:], lambda x: x[None], lambda x: x * np.nan, lambda x: None]
    for idata in traces.values():
        for name in idata.constant_data.data_vars:
            moves = {"marks": [], "origin": [99], "bin_counts": [-99]}.get(name, [-99, 99])
            moves = [-99] if name == "end" else moves
            for change in changes + [lambda x, by=by: x + by for by in moves]:
                edited = with_group(idata, "constant_data", lambda x: forged(x, name, change))  # noqa: B023
                with pytest.raises(ValueError, match=r"`constant_data` .* changed.*its arrays"):
                    hp.posterior(edited)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 99}, "format 99.*Upgrade"),
        ({"format": None}, "was changed"),
        ({"process": {"class": "os.system"}}, "was changed"),
        ({"process": {"class": "kernels.Exponential"}}, "holds no process"),
        ({"process": {"class": "Process", "baseline": -1}}, "`baseline` is -1"),
        ({"clock": {"origin": "2020-03-01", "unit": "moons"}}, "was changed"),
        ({"marked": True}, "was changed"),
    ],
)
def test_a_forged_description_is_refused(traces, changes, message):
    def forged(group):
        text = json.dumps(json.loads(group.attrs["hawkes_ppl"]) | changes)
        group = group.assign_attrs(hawkes_ppl=text)
        return group.assign_attrs(hawkes_ppl_sha256=record._checksum(group))

    with pytest.raises(ValueError, match=message):
        hp.posterior(with_group(traces["counts"], "constant_data", forged))
