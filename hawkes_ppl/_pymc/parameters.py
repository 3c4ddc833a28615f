"""A process's parameters as tensors: the user's own, or default priors with named dims."""

import dataclasses
from collections.abc import Hashable, Mapping
from typing import TypeAlias

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.logprob.transforms import Transform

from hawkes_ppl._compat.pymc_internals import rvs_in_graph
from hawkes_ppl._compat.versions import Tensor
from hawkes_ppl._data import Counts, Events
from hawkes_ppl._model import Process, parameters_of, values_of
from hawkes_ppl._model.parameter_layout import Shape, theta_order, unknown_axes
from hawkes_ppl._parts.parameters import ANY_LENGTH, Parameter
from hawkes_ppl._parts.priors import Network, Prior, Scales
from hawkes_ppl._parts.value import Value
from hawkes_ppl._pymc.network_prior import network_variable
from hawkes_ppl._pymc.specification import template_of
from hawkes_ppl._pymc.starts import QuickFit, start_from, wrapped
from hawkes_ppl._pymc.tensors import current_shape

Dims: TypeAlias = Mapping[str, str]  # From our name for a dim to the model's.


def _add_dim(model: pm.Model, name: str, dim: str, labels: tuple[Hashable, ...]) -> str:
    """Use the plain name, unless the model has given it to something else."""
    for label in (label for label in labels if isinstance(label, tuple)):
        raise TypeError(f"PyMC cannot take the tuple {label} as a `{dim}`. Convert it to text.")
    known = model.coords.get(dim) or ()
    if tuple(known) != labels and set(known) == set(labels):
        raise ValueError(
            f"The model orders `{dim}` as {list(known)}, and the events as {list(labels)}. "
            "Use pm.Model(coords=events.coords), or order the labels with a pandas Categorical."
        )
    if tuple(known) != labels and (dim in model.coords or dim in model.named_vars):
        dim = f"{name}_{dim}"
    model.add_coord(dim, labels)
    return dim


def add_dims(model: pm.Model, name: str, events: Events) -> Dims:
    """Give the model the events' labels."""
    return {dim: _add_dim(model, name, dim, labels) for dim, labels in events.coords.items()}


def label_axes(model: pm.Model, rv: Tensor, dims: Dims) -> None:
    """Give a variable the dims of its sequences and types, if it has any."""
    if labelled := [dims[dim] for dim in ("sequence", "type") if dim in dims]:
        # nutpie needs a name for every axis. This one has no labels, and its length is
        # nominal, since the data and the draws differ in it.
        model.add_coord(f"{rv.name}_event", length=1)
        model.named_vars_to_dims[rv.name] = (*labelled, f"{rv.name}_event")


def check_smooth(process: Process) -> None:
    """Refuse to sample a parameter whose gradient misses the likelihood's jumps."""
    for name, own in parameters_of(process).items():
        if own.jumps and (own.value is None or rvs_in_graph(pt.as_tensor(own.value))):
            raise ValueError(
                f"The likelihood jumps as `{name}` changes, so it must be fixed under NUTS. Give "
                "it a number, or use a kernel without jumps, such as Gamma or Triangular."
            )


class _Scaled(Transform):
    """Sample in units of a scale. Samplers jitter their start by 1, whatever the unit."""

    name = "scaled"

    def __init__(self, scale: ArrayLike) -> None:
        self.scale = np.asarray(scale)

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return value / self.scale

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return value * self.scale

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.zeros_like(value) + np.log(self.scale)


class _Circular(Transform):
    """An angle within half a turn of a centre, so that draws near that do not wrap around."""

    name = "circular"

    def __init__(self, centre: ArrayLike) -> None:
        self.centre = np.asarray(centre)

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.as_tensor(value)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.centre + wrapped(value - self.centre)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.zeros_like(value)


def _variable(name: str, own: Parameter, prior: Prior, scales: Scales, dims: list[str]) -> Tensor:
    if prior.network:
        return network_variable(name, prior.arguments[0], Network.of(scales), tuple(dims))
    options: dict[str, Transform] = {}
    if prior.family == "Normal":
        options["default_transform"] = _Scaled(prior.arguments[1])
    elif own.angle and own.starts:
        options["default_transform"] = _Circular(own.starts(scales)[0])
    return getattr(pm, prior.family)(name, *prior.arguments, dims=tuple(dims) or None, **options)


def _shifted(prior: Prior, flat_name: str, values: Mapping[str, Value], ndim: int) -> Prior:
    """The prior given the parameter that it follows, if there is one."""
    if prior.shift is None:
        return prior
    (leader, factor), (first, *rest) = prior.shift, prior.arguments
    shift = factor * pt.as_tensor(values[leader])
    if shift.ndim > ndim:
        raise ValueError(
            f"The default prior of `{flat_name}` follows `{leader}`, which varies by sequence. "
            f"Give `{flat_name}` a prior."
        )
    return dataclasses.replace(prior, arguments=(shift + first, *rest), shift=None)


def with_default_priors(process: Process, name: str, data: Events | Counts, dims: Dims) -> Process:
    """Add a prior to the current model for each unknown parameter."""
    unknown = {n: p for n, p in parameters_of(process).items() if p.value is None}
    if not unknown:
        return process
    if lacking := [n for n, parameter in unknown.items() if parameter.prior is None]:
        raise ValueError(f"`{lacking[0]}` has no default prior. Give it a number or a prior.")
    scales, values, fit = Scales.of(data), process.params, QuickFit(data, template_of(process))
    priors = {n: parameter.prior(scales) for n, parameter in unknown.items() if parameter.prior}
    for flat_name in sorted(priors, key=lambda n: priors[n].shift is not None):
        layout = unknown_axes(flat_name, "type" in dims)
        prior = _shifted(priors[flat_name], flat_name, values, len(layout))
        own = [dims[axis] for axis in layout if axis is not None]
        if (length := unknown[flat_name].length) is not None:
            own.append(f"{name}_{flat_name}_index")
            length = np.shape(prior.arguments[0])[-1] if length == ANY_LENGTH else length
            pm.modelcontext(None).add_coord(own[-1], range(length))
        variable = _variable(f"{name}_{flat_name}", unknown[flat_name], prior, scales, own)
        start_from(fit, flat_name, variable)
        values[flat_name] = pt.expand_dims(variable, [i for i, a in enumerate(layout) if a is None])
    return process.replace(**values)


def as_tensors(process: Process) -> tuple[dict[str, Tensor], dict[str, Shape]]:
    """The parameters and their shapes, which from here on are fixed."""
    if unknown := [name for name, value in process.params.items() if value is None]:
        raise ValueError(
            f"{unknown} are left out, and default priors take their scale from observed events. "
            "Give each a number or a prior."
        )
    tensors = {name: pt.as_tensor(value) for name, value in values_of(process).items()}
    return tensors, {name: current_shape(tensor) for name, tensor in tensors.items()}


def as_theta(tensors: Mapping[str, Tensor]) -> Tensor:
    """The flat vector that the engine takes."""
    return pt.concatenate(
        [tensors[name].astype("float64").ravel() for name in theta_order(tensors)]
    )
