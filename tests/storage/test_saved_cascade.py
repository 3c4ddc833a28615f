"""Counts by their cascade in saved results."""

from pathlib import Path

import numpy as np
import pytest
from storage.saving import assert_same_data, assert_survives

import hawkes_ppl as hp
from hawkes_ppl._analysis.ensemble import draws_of
from hawkes_ppl._storage import netcdf, record

STORED = Path(__file__).with_name("format_5.nc")  # Never write it again.
SEEN = np.array([[1, 2, 3], [np.nan, 0, 4], [2, 2, 1], [0, 1, np.nan]])
COUNTS = hp.Counts(SEEN, range(5), types=list("abc"), missing=np.isnan(SEEN), outside="b").window(
    2, 4
)
PROCESS = hp.Process(
    [1.0, 2.0],
    np.full((2, 3), 0.2),
    hp.kernels.Exponential(1.0),
    modulation=hp.baselines.Piecewise([0, 2, np.inf], [1.2, 0.8]),
    dispersion=0.1,
)


def two_draws():
    draws = draws_of(hp.posterior(PROCESS, COUNTS))
    values = {
        "dispersion": np.array([[0.2, 0.1]]),
        "modulation_rates": np.array([[[1, 1], [1.2, 0.8]]]),
    }
    return hp.Posterior(
        draws._replace(template=PROCESS.replace(**dict.fromkeys(values)), values=values), 1
    )


def test_all_of_it_survives():
    post = two_draws()
    assert assert_survives(post).score(COUNTS) == post.score(COUNTS)


def test_a_file_of_format_5_opens():
    post = hp.read_posterior(STORED)
    assert_same_data(post.data, COUNTS)
    assert (post[1], draws_of(post).approximate) == (PROCESS, "cascade")


@pytest.mark.parametrize(("name", "change"), [("n_earlier", 2), ("n_earlier", -1), ("missing", 1)])
def test_forged_counts_are_refused(name, change):
    tree = netcdf.read(STORED, "posterior", "constant_data")
    group = tree["constant_data"].to_dataset()
    forged = group.assign({name: group[name] + change})
    tree["constant_data"] = forged.assign_attrs(hawkes_ppl_sha256=record._checksum(forged))
    with pytest.raises(ValueError, match="not those of counts"):
        hp.posterior(tree)
