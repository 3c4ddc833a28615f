"""Where chains start."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hawkes_ppl._data import Counts, Events, labels_of
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._estimators.result import Fit
from hawkes_ppl._model import matched
from hawkes_ppl._model.parameter_layout import Shape
from hawkes_ppl._parts.value import Value
from hawkes_ppl.stan._request import Job

REACH = 5.0  # No start lies more standard deviations of a log-normal prior from its median.


def starts(job: Job, data: Events | Counts, options: Mapping[str, Any]) -> object:
    """The `inits` to give cmdstanpy, for these options of `sample`."""
    given = options.get("inits")
    if isinstance(given, Fit):
        _check(given, job, data)
        return job.start(matched(given.process, data).params, None)
    if given is not None:
        for point in given if isinstance(given, list) else [given]:
            if isinstance(point, Mapping):
                _check_names(point, job)
        return given
    values, entropy = job.estimate(), np.random.SeedSequence(options.get("seed")).entropy
    streams = (np.random.SeedSequence(entropy, spawn_key=[i]) for i in _chain_ids(options))
    return [job.start(values, np.random.default_rng(stream)) for stream in streams]


def _check(fit: Fit, job: Job, data: Events | Counts) -> None:
    if labels_of(fit.data).in_order_of(labels_of(data)).types != labels_of(data).types:
        raise ValueError(
            f"`inits` was fitted to the types {labels_of(fit.data).types}, and the data has "
            f"{labels_of(data).types}. Fit the same data."
        )
    unknown = [name for name, value in job.process.params.items() if value is None]
    if not set(unknown) & set(fit.params):
        raise ValueError(
            f"`inits` has {list(fit.params)}, and none of these is sampled. Fit the same process."
        )


def _check_names(point: Mapping[str, object], job: Job) -> None:
    """Stan passes over a name that it does not sample."""
    sampled = job.start({}, None)
    if point and not point.keys() & sampled.keys():
        raise ValueError(
            f"`inits` has {list(point)}, and the program samples {list(sampled)}. Give "
            "those, or a Fit from hp.fit."
        )


def _chain_ids(options: Mapping[str, Any]) -> range:
    """Runs that share a seed and differ in `chain_ids` get different starts."""
    chains, given = options.get("chains"), options.get("chain_ids")
    ids = np.ravel(1 if given is None else given)
    if np.any(np.diff(ids) != 1):
        raise ValueError(
            f"`chain_ids` is {given}, and cmdstanpy gives each chain its own start only if they "
            "count up by one. Give such numbers, or `inits`."
        )
    return range(ids[0], ids[0] + (4 if chains is None else chains))


def network_coordinates(z: Floats, knee: float) -> Floats:
    """The inverse of `hawkes_network_z` in stan/functions."""
    root = np.exp((z - knee) / 2)
    stretched = 2 * (root + np.log(-np.expm1(-root)))
    return stretched + (1 / np.cbrt(z.size) - 1) * stretched.mean()


def flat_mean(value: Value, shape: Shape) -> Floats:
    """A flat value for each element of `shape`: the mean of those that the element stands for."""
    full = np.broadcast_to(value, np.broadcast_shapes(np.shape(value), shape))
    padded = (1,) * (full.ndim - len(shape)) + shape
    return np.ravel(full.mean(axis=tuple(i for i, n in enumerate(padded) if n == 1)))
