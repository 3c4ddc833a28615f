"""`posterior` and `read_posterior`: draws from a trace, a fit, a process or a file."""

from __future__ import annotations

import dataclasses
import sys
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import xarray as xr

from hawkes_ppl._analysis.ensemble import Posterior, draws_of, seed_of
from hawkes_ppl._analysis.fit_draws import draws_of_fit
from hawkes_ppl._data import Counts, Events
from hawkes_ppl._estimators.result import Fit
from hawkes_ppl._model import Process, binned, matched, require_numbers
from hawkes_ppl._model.draws import Draws
from hawkes_ppl._model.ordering import give_notice
from hawkes_ppl._model.simulation import Seed
from hawkes_ppl._model.traces import Trace
from hawkes_ppl._storage import netcdf, record

if TYPE_CHECKING:
    import pymc as pm
    from cmdstanpy import CmdStanMCMC

Source: TypeAlias = Posterior | Fit | Process | Trace


def posterior(
    source: Source,
    data: Events | Counts | None = None,
    process: Process | None = None,
    *,
    model: pm.Model | None = None,
    name: str | None = None,
    seed: Seed = None,
) -> Posterior:
    """One process for each draw, to check, score, forecast and decluster with.

    Parameters
    ----------
    source
        A trace from PyMC or from `hawkes_ppl.stan.sample`, also after it was saved and read
        again. Or a `Fit`. One by "mle", "em" or "cascade" gives the posterior under the default
        priors, by importance sampling. Any other gives its normal approximation, or a single draw
        if it has no standard errors. Or a `Process`, which is a single draw.
    data
        For a `Process`, or with `process`. With any other source it takes the place of the
        fitted data: give later events to forecast from their end.
    process
        For a trace without its model, or the `CmdStanMCMC` of a Stan program of your own.
        Its unknown parameters are looked up by their flat names, or as `<name>_<parameter>`.
    model
        The PyMC model of a trace, by default the current one. Parameters may be any expressions.
    name
        The Hawkes variable, if the model has several.
    seed
        For the draws of a `Fit`, for the times of counts whose trace has none, and for random
        variables that the model holds and did not sample, as after `pm.do`.

    Warns
    -----
    UserWarning
        If the draws of a `Fit` cannot stand for its posterior, so that it needs NUTS.

    Examples
    --------
    >>> from hawkes_ppl.kernels import Exponential
    >>> post = posterior(Process(0.5, 0.5, Exponential(2)), Events([1, 2], end=3))
    >>> post.decluster().values.round(3)
    array([1.   , 0.787])
    """
    if not isinstance(data, Events | Counts | None):
        raise TypeError(f"`data` is a {type(data).__name__}. Give hp.Events or hp.Counts.")
    rng = np.random.default_rng(seed)
    if isinstance(source, Posterior | Fit | Process):
        if process is not None or model is not None or name is not None:
            raise TypeError("`process`, `model` and `name` describe a trace. Leave them out.")
        draws, k = _of_estimate(source, data, rng)
    else:
        draws, k = _of_trace(source, data, process, model, name, rng), record.pareto_k_in(source)
        if not record.is_in(source) and _saw_other_data(source, draws.data):
            draws = draws._replace(held_out=True)
    if data is not None and data is not draws.data:
        draws = draws.on(data)
    draws = draws.settled()
    if data is not None and draws.template.detection is not None:
        give_notice(draws.process(0), data)
    kept = seed_of(source) if isinstance(source, Posterior) else record.seed_in(source)
    own_seed = kept if seed is None and kept is not None else int(rng.integers(2**63))
    return Posterior(draws, own_seed, k)


def read_posterior(path: netcdf.FilePath) -> Posterior:
    """Open a file from `Posterior.to_netcdf`, or a saved result of `hawkes_ppl.stan.sample`.

    It needs neither the model nor the data. A kernel of your own must be defined first.
    """
    trace = netcdf.read(path, "posterior", record.GROUP)
    if not (hasattr(trace, "posterior") and record.is_in(trace)):
        raise ValueError(
            f"{str(path)!r} does not hold draws with their process and data. If it is a trace of "
            "PyMC, build its model again, and save hp.posterior(az.from_netcdf(path), model=model) "
            "with `to_netcdf`."
        )
    draws = record.read(trace, _by_chain_and_draw(trace["posterior"]))
    return Posterior(draws, record.seed_in(trace) or 0, record.pareto_k_in(trace))


def _of_estimate(
    source: Posterior | Fit | Process, data: Events | Counts | None, rng: np.random.Generator
) -> tuple[Draws, float | None]:
    """With any Pareto k."""
    if isinstance(source, Posterior):
        return draws_of(source), source.pareto_k
    if isinstance(source, Fit):
        return draws_of_fit(source, rng)
    if data is None:
        raise TypeError("A Process needs its data. Give the events or counts after it.")
    require_numbers(source)
    return Draws(data, matched(source, data), {}), None


def _of_trace(
    trace: Trace,
    data: Events | Counts | None,
    process: Process | None,
    model: pm.Model | None,
    name: str | None,
    rng: np.random.Generator,
) -> Draws:
    if type(trace).__name__ == "CmdStanMCMC":
        trace = _of_cmdstanpy(trace, process)
    if not hasattr(trace, "posterior"):
        raise TypeError(
            f"`source` is a {type(trace).__name__} without a posterior. Give the result of "
            "pm.sample, hp.stan.sample or hp.fit, or a Process."
        )
    group = _by_chain_and_draw(trace.posterior)
    if process is not None:
        if data is None or model is not None:
            raise TypeError("`process` goes with `data`, and in place of `model`.")
        approximate = isinstance(data, Counts) and _approximation(trace, name)
        if approximate and process.dispersion is None and f"{name}_dispersion" in group:
            process = dataclasses.replace(process, dispersion=True)
        return Draws.by_name(group, data, process, name)._replace(approximate=approximate)
    if record.is_in(trace):
        return record.read(trace, group)
    if model is None and "pymc" in sys.modules:
        model = sys.modules["pymc"].Model.get_context(error_if_none=False)
    if model is None:
        raise TypeError(
            "This trace does not say which process it is of. Call this inside `with model:`, "
            "or give `model=`, or give the data and the process: hp.posterior(idata, events, "
            "hp.Process(...))."
        )
    from hawkes_ppl._pymc.trace import read_trace

    return read_trace(group, getattr(trace, "constant_data", None), model, name, rng)


def _saw_other_data(trace: Trace, data: Events | Counts) -> bool:
    """Whether the trace kept what it observed, and that is not this, as after `pm.set_data`."""
    own = np.sort(data.times if isinstance(data, Events) else data.counts[~data.missing], axis=None)
    observed = getattr(trace, "observed_data", {})
    kept = (np.sort(observed[name].values, axis=None) for name in observed)
    return bool(len(observed)) and not any(np.array_equal(x[x < np.inf], own) for x in kept)


def _of_cmdstanpy(fit: CmdStanMCMC, process: Process | None) -> Trace:
    if process is None:
        raise TypeError(
            "A CmdStanMCMC does not say which process it is of. Give the data and the process: "
            "hp.posterior(fit, events, hp.Process(...))."
        )
    import arviz as az

    return az.from_cmdstanpy(fit)


def _approximation(trace: Trace, name: str | None) -> binned.Approximation:
    """Of a trace of counts. PyMC's has the counts, and constants that tell models apart."""
    if record.is_in(trace):
        return record.approximation_in(trace)
    observed, constants = (
        getattr(trace, group, {}) for group in ("observed_data", "constant_data")
    )
    if any(f"{key}_cascade" in constants for key in observed if name in (None, key)):
        return binned.CASCADE
    return any(
        f"{key}_bin" in observed[key].dims
        and f"{key}_bins" not in constants
        and f"{key}_times" not in trace.posterior
        for key in observed
        if name in (None, key)
    )


def _by_chain_and_draw(group: xr.Dataset | xr.DataTree) -> xr.Dataset:
    """Selecting a single chain or draw drops its dim, which this puts back."""
    dataset: xr.Dataset = group if isinstance(group, xr.Dataset) else group.to_dataset()
    for dim in "draw", "chain":
        if dim not in dataset.dims:
            if dim not in dataset.coords or dataset[dim].ndim:
                raise ValueError(
                    f"The posterior has the dims {list(dataset.dims)}, and needs `chain` and "
                    "`draw`. Give it as it was before stacking or averaging."
                )
            dataset = dataset.expand_dims(dim)
    return dataset
