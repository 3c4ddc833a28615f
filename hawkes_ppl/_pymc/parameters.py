"""A process's parameters as tensors: the user's own, or default priors with named dims."""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.logprob.transforms import Transform

from hawkes_ppl._compat.pymc_internals import rvs_in_graph
from hawkes_ppl._compat.versions import Tensor
from hawkes_ppl._data import Counts, Events, labels_of
from hawkes_ppl._model import Process, parameters_of, values_of
from hawkes_ppl._model.binned import Approximation
from hawkes_ppl._model.parameter_layout import Shape, Sizes, theta_order, unknown_axes
from hawkes_ppl._model.unknowns import coords_of, default_prior, dims_of, pooled, unknown_shape
from hawkes_ppl._parts.parameters import Parameter
from hawkes_ppl._parts.priors import Network, Prior, Scales
from hawkes_ppl._parts.value import Value
from hawkes_ppl._pymc.network_prior import network_variable
from hawkes_ppl._pymc.specification import template_of
from hawkes_ppl._pymc.starts import QuickFit, start_from, wrapped
from hawkes_ppl._pymc.tensors import current_shape
from hawkes_ppl._pymc.walk_prior import walk_variable

Dims: TypeAlias = Mapping[str, str]  # From our name for a dim to the model's.


def _add_dim(model: pm.Model, name: str, dim: str, labels: tuple[Hashable, ...]) -> str:
    """Use the plain name, unless the model has given it to something else."""
    for label in (label for label in labels if isinstance(label, tuple)):
        raise TypeError(f"PyMC cannot take the tuple {label} as a `{dim}`. Convert it to text.")
    known = model.coords.get(dim) or ()
    if tuple(known) != labels and set(known) == set(labels) and dim != "pair":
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
    """Sample in units of a scale. Samplers jitter their start by 1, whatever the unit.

    `steps` are those of a `Prior`.
    """

    name = "scaled"

    def __init__(self, scale: ArrayLike, steps: ArrayLike) -> None:
        self.scale, self.steps = np.asarray(scale), np.asarray(steps)

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        inverse = np.linalg.inv(self.steps) if self.steps.ndim else 1 / self.steps
        return _times(inverse, value / self.scale)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return _times(self.steps, value) * self.scale

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        lengths = np.diag(self.steps) if self.steps.ndim else self.steps
        return pt.zeros_like(value) + np.log(self.scale * lengths)


def _times(factor: np.ndarray, value: Tensor) -> Tensor:
    """A number, or a matrix along the last axis. A sum needs no BLAS."""
    return pt.sum(factor * value[..., None, :], axis=-1) if factor.ndim else factor * value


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


def _variable(name: str, prior: Prior, scales: Scales, dims: list[str], centre: Value) -> Tensor:
    """`centre` is that of an angle, or None."""
    if prior.network:
        return network_variable(name, prior.arguments[0], Network.of(scales), tuple(dims))
    if prior.walk:
        return walk_variable(name, prior, tuple(dims))
    options: dict[str, Transform] = {}
    if prior.family == "Normal":
        options["default_transform"] = _Scaled(prior.arguments[1], prior.steps)
    elif centre is not None:
        options["default_transform"] = _Circular(centre)
    if prior.degrees:
        mu, sigma = prior.arguments
        return pm.StudentT(
            name, prior.degrees, mu, sigma=sigma, dims=tuple(dims) or None, **options
        )
    return getattr(pm, prior.family)(name, *prior.arguments, dims=tuple(dims) or None, **options)


def _shifted(
    prior: Prior,
    flat_name: str,
    own: Parameter,
    values: Mapping[str, Value],
    layout: Sequence[str | None],
) -> Prior:
    """The prior given the parameter that it follows, if there is one."""
    if prior.shift is None:
        return prior
    (leader, factor), (first, *rest) = prior.shift, prior.arguments
    shift = factor * pt.as_tensor(values[leader])
    shift = own.pairs.take(shift) if own.pairs and shift.ndim else shift
    if shift.ndim > len(layout):
        raise ValueError(
            f"The default prior of `{flat_name}` follows `{leader}`, which varies by sequence. "
            f"Give `{flat_name}` a prior."
        )
    idle = [i for i, dim in enumerate(layout[len(layout) - shift.ndim :]) if dim is None]
    return dataclasses.replace(prior, arguments=(shift.squeeze(idle) + first, *rest), shift=None)


def _model_dims(
    name: str, flat_name: str, own: Parameter, scales: Scales, dims: Dims
) -> list[str | None]:
    """For each axis of an unknown parameter, with None for one that only broadcasts."""
    model, shape = pm.modelcontext(None), unknown_shape(flat_name, own, scales)
    layout = dims_of(flat_name, own, shape, scales.data)[: len(shape) - own.has_own_axis]
    if own.shape is None:
        layout = unknown_axes(flat_name, own, Sizes.of(labels_of(scales.data)))
    if own.pairs or "pair" in layout:
        dims = {**dims, "pair": _add_dim(model, name, "pair", coords_of(own, scales.data)["pair"])}
    found = [axis and dims[axis] for axis in layout]
    if own.pairs:
        found.append(dims["pair"])
    elif own.has_own_axis:
        found.append(f"{name}_{flat_name}_index")
        model.add_coord(found[-1], range(shape[-1]))
    return found


def _squeezed(values: ArrayLike, layout: Sequence[str | None]) -> Value:
    """Without the axes that only broadcast."""
    own = layout[len(layout) - np.ndim(values) :]
    return np.squeeze(values, tuple(i for i, dim in enumerate(own) if dim is None))


def with_default_priors(
    process: Process,
    name: str,
    data: Events | Counts,
    dims: Dims,
    approximate: Approximation = False,
    start: dict[str, Value] | None = None,
) -> Process:
    """Add a prior to the current model for each unknown parameter. `start` spares a fit."""
    unknown = {n: p for n, p in parameters_of(process).items() if p.value is None}
    if not unknown:
        return process
    scales, values = Scales.of(data), process.params
    fit = QuickFit(data, template_of(process), approximate)
    if start is not None:
        fit.values = start
    priors = {n: default_prior(n, own, scales) for n, own in unknown.items()}
    layouts = {n: _model_dims(name, n, own, scales, dims) for n, own in unknown.items()}
    for flat_name in sorted(priors, key=lambda n: priors[n].shift is not None):
        own, layout, prior, centre = unknown[flat_name], layouts[flat_name], priors[flat_name], None
        kept = [dim for dim in layout if dim is not None]
        prior = dataclasses.replace(
            prior, arguments=tuple(_squeezed(x, layout) for x in prior.arguments)
        )
        prior = _shifted(prior, flat_name, own, values, layout)
        if own.angle and own.starts:
            turns = pooled(
                np.exp(1j * own.starts(scales)[0]), unknown_shape(flat_name, own, scales)
            )
            centre = _squeezed(np.angle(turns), layout)
        variable = _variable(f"{name}_{flat_name}", prior, scales, kept, centre)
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
    pieces = [tensors[name].astype("float64") for name in theta_order(tensors)]
    if not any(piece.ndim for piece in pieces):  # Its gradient compiles seconds sooner.
        return pt.stack(pieces)
    return pt.concatenate([piece.ravel() for piece in pieces])
