"""Stan's draws as ArviZ data, with our names, dims and labels."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from hawkes_ppl._data import Counts, Events, bins_of, labels_of, table_of
from hawkes_ppl._engine.core.layout import Data, Floats
from hawkes_ppl._engine.core.linking import compiled
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._engine.counts import latent_times
from hawkes_ppl._engine.simulation import padded_blocks
from hawkes_ppl._model.parameter_layout import Sizes
from hawkes_ppl._model.traces import Trace, label_coords
from hawkes_ppl.stan._inputs import Job
from hawkes_ppl.stan._priors import Output

if TYPE_CHECKING:
    import xarray as xr
    from cmdstanpy import CmdStanMCMC


def _group(
    raw: xr.Dataset, outputs: Mapping[str, Output], coords: Mapping[str, Sequence[Hashable]]
) -> xr.Dataset:
    import xarray as xr

    variables = {}
    for name, (variable, column, dims) in outputs.items():
        draws = raw[variable].values[(..., *column)]
        shape = [len(coords[dim]) if dim in coords else -1 for dim in dims]
        variables[name] = ("chain", "draw", *dims), draws.reshape(*draws.shape[:2], *shape)
    used = label_coords(coords, *(dim for own in outputs.values() for dim in own.dims))
    samples = {dim: raw[dim].values for dim in ("chain", "draw")}
    return xr.Dataset(variables, samples | used, dict(raw.attrs))


def _observed(data: Events | Counts) -> xr.Dataset:
    """The data in the layout of a PyMC variable."""
    import xarray as xr

    if isinstance(data, Counts):
        return xr.Dataset({"counts": ("bin", data.counts)})
    sizes, coords = Sizes.of(labels_of(data)), label_coords(data.coords, "sequence", "type")
    block = compiled(padded_blocks.pad_data)(Data(*table_of(data)), sizes.types or 1)
    block = block.reshape(*sizes.present, block.shape[-1])
    return xr.Dataset({"events": ((*coords, "event"), block)}, coords)


def _times_in_bins(z: Floats, counts: Counts) -> Floats:
    """The latent times. Had Stan written them, rounding could have moved them out of their bins."""
    (low, high, left) = map(frozen, bins_of(counts).latent()[:3])
    place = compiled(latent_times.times_in_bins)
    times, rises = np.empty(z.shape), np.empty(z.shape[-1])
    for at in np.ndindex(z.shape[:-1]):
        place(frozen(z[at].copy()), low, high, left, times[at], rises)
    return times


def _posterior(raw: xr.Dataset, job: Job, data: Events | Counts) -> xr.Dataset:
    posterior = _group(raw, job.outputs, job.coords)
    if isinstance(data, Counts) and job.n_latent:
        posterior["times"] = ("chain", "draw", "event"), _times_in_bins(raw["times_z"].values, data)
    return posterior


def _log_likelihood(raw: xr.Dataset, job: Job, data: Events | Counts) -> xr.Dataset:
    name, dim = "events", "sequence" if "sequence" in job.coords else "event"
    if isinstance(data, Counts):
        name, dim = "counts", "bin"
    return _group(raw, {name: Output("log_lik", (), (dim,))}, job.coords)


def to_arviz(fit: CmdStanMCMC, job: Job, data: Events | Counts, save_warmup: bool) -> Trace:
    """Whatever the installed ArviZ calls its data: a DataTree or an InferenceData."""
    import arviz as az

    from hawkes_ppl._compat.versions import arviz_data, groups_of

    log_lik = "log_lik" if job.data["log_lik_by"] else None
    groups = groups_of(az.from_cmdstanpy(fit, log_likelihood=log_lik, save_warmup=save_warmup))
    for name, convert in {"posterior": _posterior, "log_likelihood": _log_likelihood}.items():
        for key in groups.keys() & {name, f"warmup_{name}"}:
            groups[key] = convert(groups[key], job, data)
    return arviz_data(**groups, observed_data=_observed(data))
