"""Starts in the coordinates that the ready models sample."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._model.parameter_layout import Shape
from hawkes_ppl.stan._ready.hierarchy import NUMBERED
from hawkes_ppl.stan._request import StanData, Values
from hawkes_ppl.stan._starts import REACH, flat_mean, network_coordinates


class _Range(NamedTuple):
    """A Stan parameter starts within `width` of `centre`."""

    centre: Floats
    width: Floats | float = 1.0


def start(
    model: str,
    data: StanData,
    shapes: Mapping[str, Shape],
    values: Values,
    rng: np.random.Generator | None,
) -> dict[str, Floats]:
    """`shapes` has those of the parameters."""
    point = {
        name: centre + width * (rng.uniform(-1, 1, centre.shape) if rng else 0.0)
        for name, (centre, width) in _ranges(model, data, shapes, values).items()
    }
    if model == "hierarchical":
        point["median_z"] = np.concatenate([point.pop(f"{name}_z") for name in NUMBERED])
        point["sds"] = np.exp(point.pop("log_sds"))
        if not point["coefs_z"].size:  # JSON cannot give a matrix without rows its columns.
            del point["coefs_z"]
    return point


def _ranges(
    model: str, data: StanData, shapes: Mapping[str, Shape], values: Values
) -> dict[str, _Range]:
    """As in PyMC a parameter moves by up to a factor of e, but by no more than its prior's sd."""
    ranges, p = {}, 0.0
    for name in sorted(shapes, key=lambda name: name != "kernel_p"):
        centre, spread = data[f"{name}_prior"].T
        if name == "branching":
            centre = centre * np.exp(data["branching_shift"] * p)
        value = flat_mean(values[name], shapes[name]) if name in values else centre
        free = spread > 0
        value, middle, sd = value[free], centre[free], spread[free]
        if name == "impact_slope":
            ranges[f"{name}_z"] = _Range(np.clip((value - middle) / sd, -REACH, REACH))
            continue
        with np.errstate(divide="ignore", invalid="ignore"):
            z = np.nan_to_num(np.log(value / middle) / sd)
        z = np.clip(z, -REACH, REACH + data["branching_gap"] * (name == "branching"))
        if name == "branching" and data["L"]:
            z = network_coordinates(z, data["branching_knee"])
        if name == "kernel_p":
            p = centre[0] * np.exp(sd @ z)
        ranges[f"{name}_z"] = _Range(z, 1 / np.maximum(sd, 1))
    if model == "hierarchical":
        effects = data["coef_prior_sd"] * abs(data["covariates"]).max(axis=0)[:, None]
        ranges["coefs_z"] = _Range(np.zeros(effects.shape), 1 / np.maximum(effects, 1))
        ranges["log_sds"] = _Range(np.log(data["sd_prior"]))
        ranges["sequence_z"] = _Range(np.zeros((data["S"], data["V"])))
    if model == "binned":
        ranges["times_z"] = _Range(
            np.zeros(0 if data["approximate"] else int(data["counts"].sum()))
        )
    return ranges
