"""Stan's draws as ArviZ data, with our names, dims and labels."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from hawkes_ppl._data import Counts, Events, bins_of, known_events, labels_of, table_of
from hawkes_ppl._engine.core.layout import Data, Floats
from hawkes_ppl._engine.core.linking import compiled
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._engine.counts import latent_times
from hawkes_ppl._engine.simulation import padded_blocks
from hawkes_ppl._model import Evaluator, binned, cascade, parameters_of, program_of, values_of
from hawkes_ppl._model.evaluation import data_of
from hawkes_ppl._model.parameter_layout import Sizes, theta_order
from hawkes_ppl._model.traces import Trace, label_coords
from hawkes_ppl._storage import record
from hawkes_ppl.stan._request import Job, Output, Request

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
        counts = np.where(data.missing, np.nan, data.counts) if data.missing.any() else data.counts
        coords = label_coords(data.coords, "type")
        return xr.Dataset({"counts": (("bin", *coords), counts)}, coords)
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
    for name, own in parameters_of(job.process).items():
        if own.domain.simplex and name in posterior:  # Stan wrote them rounded.
            posterior[name].values /= posterior[name].values.sum(axis=-1, keepdims=True)
    if isinstance(data, Counts) and job.n_latent:
        posterior["times"] = ("chain", "draw", "event"), _times_in_bins(raw["times_z"].values, data)
    return posterior


def _thetas(posterior: xr.Dataset, job: Job) -> Floats:
    """[draw, element]: all parameters and constants, as the engine takes them."""
    n, values = posterior.sizes["chain"] * posterior.sizes["draw"], values_of(job.process)
    pieces = [
        posterior[name].values.reshape(n, -1)
        if values[name] is None
        else np.tile(np.ravel(values[name]), (n, 1))
        for name in theta_order(values)
    ]
    return np.concatenate(pieces, axis=1)


def _terms(posterior: xr.Dataset, job: Job, request: Request) -> Floats:
    """[chain, draw, term] of the log-likelihood, for a program that does not write them."""
    data, events = request.data, known_events(request.data)
    engine = data_of(job.process, events), program_of(job.process, job.shapes, events)
    terms = []
    for theta in _thetas(posterior, job):
        evaluator = Evaluator(*engine, frozen(theta.copy()))
        if isinstance(data, Counts):
            terms.append(binned.bin_terms(evaluator, data, request.approximate))
        else:
            by_sequence = "sequence" in job.coords
            terms.append(evaluator.sequence_terms() if by_sequence else evaluator.event_terms())
    return np.reshape(terms, (posterior.sizes["chain"], posterior.sizes["draw"], -1))


def _log_likelihood(
    raw: xr.Dataset, posterior: xr.Dataset, job: Job, request: Request
) -> xr.Dataset:
    name, dim = "events", "sequence" if "sequence" in job.coords else "event"
    coords: Mapping[str, Sequence[Hashable]] = job.coords
    if isinstance(request.data, Counts):
        name, dim = "counts", "bin"
        if not (has_term := cascade.has_term(request.data)).all():
            coords = {dim: np.flatnonzero(has_term).tolist()}
    if "log_lik" not in raw:
        raw = raw.assign(log_lik=(("chain", "draw", "term"), _terms(posterior, job, request)))
    return _group(raw, {name: Output("log_lik", (), (dim,))}, coords)


def to_arviz(fit: CmdStanMCMC, job: Job, request: Request, save_warmup: bool) -> Trace:
    """Whatever the installed ArviZ calls its data, with the record of the data and the process."""
    import arviz as az

    from hawkes_ppl._compat.versions import arviz_data, groups_of

    written = "log_lik" if job.data.get("log_lik_by") else None
    groups = groups_of(az.from_cmdstanpy(fit, log_likelihood=written, save_warmup=save_warmup))
    for phase in (x for x in ("", "warmup_") if f"{x}posterior" in groups):
        raw, terms = groups[f"{phase}posterior"], f"{phase}log_likelihood"
        groups[f"{phase}posterior"] = posterior = _posterior(raw, job, request.data)
        if request.log_lik:
            groups[terms] = _log_likelihood(groups.get(terms, raw), posterior, job, request)
    idata = arviz_data(**groups, observed_data=_observed(request.data))
    error = job.review(_thetas(groups["posterior"], job)) if job.review else None
    record.write(idata, request.data, job.process, request.approximate, error)
    return idata
