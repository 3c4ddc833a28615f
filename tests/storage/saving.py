"""A `Posterior` on its way through a file."""

import tempfile

import numpy as np
import xarray as xr

import hawkes_ppl as hp
from hawkes_ppl._analysis.ensemble import draws_of, seed_of
from hawkes_ppl._data import all_bins_of, known_events, labels_of, table_of


def assert_same_data(found, expected):
    assert type(found) is type(expected)
    assert labels_of(found) == labels_of(expected)
    if isinstance(expected, hp.Counts):
        np.testing.assert_equal(all_bins_of(found), all_bins_of(expected))
        found, expected = known_events(found), known_events(expected)
    np.testing.assert_equal(table_of(found), table_of(expected))


def assert_survives(post):
    """Returns what was read."""
    with tempfile.TemporaryDirectory() as folder:
        post.to_netcdf(f"{folder}/post.nc")
        opened = hp.read_posterior(f"{folder}/post.nc")
    assert_same_data(opened.data, post.data)
    if isinstance(post.data, hp.Events):
        np.testing.assert_equal(opened.data.parents, post.data.parents)
    assert (len(opened), opened[0], opened[-1]) == (len(post), post[0], post[-1])
    xr.testing.assert_identical(opened.params, post.params)
    np.testing.assert_equal(draws_of(opened)[2:], draws_of(post)[2:])
    assert seed_of(opened) == seed_of(post)
    return opened
