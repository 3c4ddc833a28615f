"""Where chains start, in the coordinates that the ready models sample."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hawkes_ppl._data import Counts, Events, labels_of
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._estimators.quick_start import quick_start
from hawkes_ppl._estimators.result import Fit
from hawkes_ppl._model import matched
from hawkes_ppl._model.parameter_layout import Shape
from hawkes_ppl._parts.value import Value
from hawkes_ppl.stan._hierarchy import NUMBERED
from hawkes_ppl.stan._inputs import Job

# Stan gives up on a start that it rejects, so these keep it inside stan/models/parts/grid.stan.
_REACH = 5.0  # In standard deviations of the prior.
_LARGEST_P = 5.9  # Times the larger of 1 and the prior's median.


class _Range(NamedTuple):
    """Where a Stan parameter starts: within `width` of `centre`, and no higher than `top`."""

    centre: Floats
    width: Floats | float = 1.0
    top: Floats | float = np.inf


def starts(job: Job, data: Events | Counts, options: Mapping[str, Any]) -> object:
    """The `inits` to give cmdstanpy, for these options of `sample`."""
    given = options.get("inits")
    if isinstance(given, Fit):
        _check(given, job, data)
        return _point(job, _ranges(job, matched(given.process, data).params), None)
    if given is not None:
        for point in given if isinstance(given, list) else [given]:
            if isinstance(point, Mapping):
                _check_names(point, job)
        return given
    ranges, seed = (
        _ranges(job, quick_start(data, job.process, bool(job.data.get("approximate")))),
        options.get("seed"),
    )
    entropy = np.random.SeedSequence(seed).entropy
    streams = (np.random.SeedSequence(entropy, spawn_key=[i]) for i in _chain_ids(options))
    return [_point(job, ranges, np.random.default_rng(stream)) for stream in streams]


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
    sampled = _point(job, _ranges(job, {}), None)
    if point and not point.keys() & sampled.keys():
        raise ValueError(
            f"`inits` has {list(point)}, and the ready model samples {list(sampled)}. Give "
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


def _point(
    job: Job, ranges: Mapping[str, _Range], rng: np.random.Generator | None
) -> dict[str, Floats]:
    point = {}
    for name, (centre, width, top) in ranges.items():
        away = rng.uniform(-1, 1, centre.shape) if rng else 0.0
        point[name] = np.minimum(centre + width * away, top)
    if job.model == "hierarchical":
        point["median_z"] = np.concatenate([point.pop(f"{name}_z") for name in NUMBERED])
        point["sds"] = np.exp(point.pop("log_sds"))
        if not point["coefs_z"].size:  # JSON cannot give a matrix without rows its columns.
            del point["coefs_z"]
    return point


def _ranges(job: Job, values: Mapping[str, Value]) -> dict[str, _Range]:
    """As in PyMC a parameter moves by up to a factor of e, but by no more than its prior's sd."""
    data, ranges, p = job.data, {}, 0.0
    for name in sorted(job.process.params, key=lambda name: name != "kernel_p"):
        centre, spread = data[f"{name}_prior"].T
        if name == "branching":
            centre = centre * np.exp(data["branching_shift"] * p)
        value = _pooled(values[name], job.shapes[name]) if name in values else centre
        free = spread > 0
        value, middle, sd = value[free], centre[free], spread[free]
        if name == "impact_slope":
            ranges[f"{name}_z"] = _Range(np.clip((value - middle) / sd, -_REACH, _REACH))
            continue
        with np.errstate(divide="ignore", invalid="ignore"):
            z = np.nan_to_num(np.log(value / middle) / sd)
        z = np.clip(z, -_REACH, _REACH + data["branching_gap"] * (name == "branching"))
        if name == "branching" and data["L"]:
            z = _network_coordinates(z, data["branching_knee"])
        top = np.inf
        if name == "kernel_p":
            top = np.log(_LARGEST_P * np.maximum(middle, 1) / middle) / sd
            p = centre[0] * np.exp(sd @ np.minimum(z, top))
        ranges[f"{name}_z"] = _Range(z, 1 / np.maximum(sd, 1), top)
    if job.model == "hierarchical":
        effects = data["coef_prior_sd"] * abs(data["covariates"]).max(axis=0)[:, None]
        ranges["coefs_z"] = _Range(np.zeros(effects.shape), 1 / np.maximum(effects, 1))
        ranges["log_sds"] = _Range(np.log(data["sd_prior"]))
        ranges["sequence_z"] = _Range(np.zeros((data["S"], data["V"])))
    if job.model == "binned":
        ranges["times_z"] = _Range(np.zeros(job.n_latent))
    return ranges


def _network_coordinates(z: Floats, knee: float) -> Floats:
    """The inverse of `network_z` in stan/models/parts/network.stan."""
    root = np.exp((z - knee) / 2)
    stretched = 2 * (root + np.log(-np.expm1(-root)))
    return stretched + (1 / np.cbrt(z.size) - 1) * stretched.mean()


def _pooled(value: Value, shape: Shape) -> Floats:
    """A flat value for each element of `shape`: the mean of those that the element stands for."""
    full = np.broadcast_to(value, np.broadcast_shapes(np.shape(value), shape))
    padded = (1,) * (full.ndim - len(shape)) + shape
    return np.ravel(full.mean(axis=tuple(i for i, n in enumerate(padded) if n == 1)))
