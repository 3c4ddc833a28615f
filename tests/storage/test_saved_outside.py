"""Outside types and links in saved results."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from storage.saving import assert_same_data, assert_survives

import hawkes_ppl as hp
from hawkes_ppl._analysis.ensemble import draws_of
from hawkes_ppl._storage import netcdf, record
from hawkes_ppl.kernels import Exponential, Mixture

STORED = Path(__file__).with_name("format_4.nc")  # Never write it again.
EVENTS = hp.Events([1, 1.5, 2, 3, 3.5, 4], types=list("abcacb"), end=5, outside="a").window(1.2, 5)
WEIGHTS = np.arange(-6, 6).reshape(2, 3, 2) / 10


def with_draws(process, events, name, values):
    draws = draws_of(hp.posterior(process, events))
    template = draws.template.replace(**{name: None})
    return hp.Posterior(draws._replace(template=template, values={name: np.array([values])}), 1)


def test_a_file_of_format_4_opens():
    post = hp.read_posterior(STORED)
    assert_same_data(post.data, EVENTS)
    assert post.params["kernel_weights"].source.values.tolist() == ["a", "b", "c"]
    kernel = Mixture([Exponential(1.0), Exponential(4.0)], WEIGHTS / 2)
    assert post[1] == hp.Process([0.5, -0.1], kernel=kernel, link=hp.links.Softplus(0.3))


@pytest.mark.parametrize(
    "labels", [[3, 2.5, 1], ["1", 1, "x"], pd.date_range("2021-03-27", periods=3)], ids=str
)
def test_outside_labels_and_masks_survive(labels):
    types = pd.Categorical.from_codes([0, 1, 2], pd.Index(labels))
    events = hp.Events([1, 2, 3], types=types, end=4, outside=[labels[1]])
    dense = hp.Process(1.0, np.ones((2, 3)), Exponential(1.0))
    assert_survives(with_draws(dense, events, "branching", WEIGHTS.transpose(2, 0, 1) ** 2))
    sparse = hp.Process(1.0, hp.Sparse(np.eye(3, k=1), 0.5), Exponential(1.0))
    assert_survives(with_draws(sparse, events, "branching_values", [[0.1], [0.2]]))


@pytest.mark.parametrize(("name", "change"), [("first", -1), ("types", 1), ("end", -2.5)])
def test_forged_outside_events_are_refused(name, change):
    tree = netcdf.read(STORED, "posterior", "constant_data")
    group = tree["constant_data"].to_dataset()
    forged = group.assign({name: group[name] + change})
    tree["constant_data"] = forged.assign_attrs(hawkes_ppl_sha256=record._checksum(forged))
    with pytest.raises(ValueError, match="its arrays are not those of events"):
        hp.posterior(tree)
