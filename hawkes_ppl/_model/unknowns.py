"""The shape, dims and default prior of a parameter that is unknown."""

import dataclasses
import math
from collections.abc import Hashable

import numpy as np
from numpy.typing import ArrayLike

from hawkes_ppl._data import Counts, Events, labels_of
from hawkes_ppl._model.parameter_layout import (
    Shape,
    Sizes,
    check_shape,
    roles_of,
    shared_shape,
    unknown_axes,
)
from hawkes_ppl._parts.parameters import ANY_LENGTH, Parameter
from hawkes_ppl._parts.priors import Prior, Scales


def unknown_shape(name: str, own: Parameter, scales: Scales) -> Shape:
    """The one that `hp.unknown` gave it, or else that of `unknown_axes`. It fits the data."""
    sizes, shape, length = Sizes.of(labels_of(scales.data)), own.shape, own.length
    if length == ANY_LENGTH and own.prior:
        length = np.shape(own.prior(scales).arguments[0])[-1]
    if shape is None:
        shape = tuple(map(sizes.along, unknown_axes(name, own, sizes)))
        shape = (len(own.rows),) if own.rows else shape
        shape += () if length is None else (length,)
    check_shape(name, dataclasses.replace(own, length=length), shape, sizes)
    return shape


def default_prior(name: str, own: Parameter, scales: Scales) -> Prior:
    """With arguments that broadcast to its `unknown_shape`."""
    if own.prior is None:
        raise ValueError(f"`{name}` has no default prior. Give it a number or a prior.")
    prior = own.prior(scales)
    if own.shape is None:
        return prior
    shape = unknown_shape(name, own, scales)
    if own.rows and not own.rows_at(len(shape)):
        prior = dataclasses.replace(prior, arguments=(0.0, np.asarray(prior.arguments[1]).mean(0)))
    arguments = tuple(pooled(x, shape) for x in prior.arguments)
    is_one_matrix = math.prod(shape[:-2]) == 1
    return dataclasses.replace(prior, arguments=arguments, network=prior.network and is_one_matrix)


def pooled(values: ArrayLike, shape: Shape) -> np.ndarray:
    """The mean over those axes along which a parameter of this shape does not vary."""
    values = np.asarray(values)
    padded = (1,) * values.ndim + shape
    idle = tuple(i for i in range(-values.ndim, 0) if padded[i] == 1)
    return values.mean(idle, keepdims=True).reshape(
        [min(values.shape[i], padded[i]) for i in range(-min(values.ndim, len(shape)), 0)]
    )


def dims_of(
    name: str, own: Parameter, shape: Shape, data: Events | Counts
) -> tuple[str | None, ...]:
    """For each axis of values in the data's order, with None for one that only broadcasts."""
    if own.rows_at(len(shape)):
        return "pair", f"{name}_index"
    shared, coords = shared_shape(own, shape), data.coords
    roles = roles_of(name, labels_of(data))[::-1][: len(shared)][::-1]
    dims = [x if n == len(coords.get(x, ())) else None for x, n in zip(roles, shared, strict=True)]
    return (*dims, *["pair" if own.pairs else f"{name}_index"] * own.has_own_axis)


def coords_of(own: Parameter, data: Events | Counts) -> dict[str, tuple[Hashable, ...]]:
    """The data's, and `pair` if the parameter runs over a mask that is in the data's order."""
    pairs = own.pairs or own.rows
    return data.coords | ({"pair": pairs.named(labels_of(data)).texts} if pairs else {})
