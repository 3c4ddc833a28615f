"""What comes back from Stan: log densities, and results that `hp.posterior` must read."""

import tempfile

import arviz as az
import numpy as np
import pandas as pd
from storage.saving import assert_same_data, assert_survives

import hawkes_ppl as hp

DAY_0 = pd.Timestamp("2020-03-01 12:00:00.000000001", tz="Asia/Tokyo")


def log_density(model, data, params):
    """A model's log density, without the Jacobian, and its gradient, to 18 figures.

    The gradient is by the unconstrained parameters, in Stan's order: matrices go by column.
    """
    row = model.log_prob(params, data, jacobian=False, sig_figs=18).to_numpy(float)[0]
    return row[0], row[1:]


def dated(events):
    """The same with dates, in days."""
    frame, ends = events.to_frame(), np.ravel(events.end)
    columns = {"types": "type", "marks": "mark", "sequence": "sequence"}
    return hp.Events(
        DAY_0 + pd.to_timedelta(events.times, "D"),
        start=DAY_0,
        end=DAY_0 + pd.Timedelta(days=ends.max()),
        unit="days",
        **{name: frame[column] for name, column in columns.items() if column in frame},
    )


def reopened(idata):
    with tempfile.TemporaryDirectory() as folder:
        idata.to_netcdf(f"{folder}/trace.nc")
        opened = az.from_netcdf(f"{folder}/trace.nc")
        opened.load()
        opened.close()
    return opened


def assert_is_read(idata, data, first):
    """`first` is the process of the first draw. Returns the posterior of the reopened file."""
    for trace in idata, reopened(idata):
        post = hp.posterior(trace)
        assert len(post) == idata.posterior.sizes["chain"] * idata.posterior.sizes["draw"]
        assert_same_data(post.data, data)
        assert post[0] == first
    assert_survives(post)
    return post
