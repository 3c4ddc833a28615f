"""Arrays of a trace, with their axes and labels in the order that the data has them."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from hawkes_ppl._data import Counts, Events
from hawkes_ppl._data.categories import plain
from hawkes_ppl._data.columns import listing
from hawkes_ppl._model.binding import axes
from hawkes_ppl._parts.parameters import Parameter


def by_draw(array: Any) -> np.ndarray:
    return array.transpose("chain", "draw", ...).values


def labels_of(array: Any, dim: str) -> tuple[Hashable, ...]:
    index = array.indexes[dim] if dim in array.indexes else np.ravel(array[dim])
    return tuple(map(plain, index))


def in_order(array: Any, dim: str, labels: Sequence[Hashable]) -> Any:
    """Select by label. `sel` would take booleans for a mask."""
    if dim not in array.coords:
        return array
    position = {label: i for i, label in enumerate(labels_of(array, dim))}
    if missing := [label for label in labels if label not in position]:
        raise ValueError(
            f"`{array.name}` has no `{dim}` {listing(missing)}, only {listing(position)}. Give "
            "the data that the trace was sampled from."
        )
    return array.isel({dim: [position[label] for label in labels]})


def parameter_values(
    array: Any, name: str, parameter: Parameter, data: Events | Counts, prefix: str | None
) -> np.ndarray:
    """[chain, draw, ...], with the axes that broadcast against the process's."""
    wanted = axes(name, "type" in data.coords)
    # A PyMC variable puts its name before a dim that the model uses for something else.
    array = array.rename({own: dim for dim in wanted if (own := f"{prefix}_{dim}") in array.dims})
    dims = [dim for dim in array.dims if dim not in ("chain", "draw")]
    named, unnamed = [dim for dim in wanted if dim in dims], [d for d in dims if d not in wanted]
    if parameter.length is not None and unnamed:
        dims.remove(unnamed.pop())
    for dim in data.coords.keys() & named:
        array = in_order(array, dim, data.coords[dim])
    if named and not unnamed:
        wanted = wanted[wanted.index(named[0]) :]
        array = array.expand_dims([dim for dim in wanted if dim not in named])
        return array.transpose("chain", "draw", *wanted, ...).values

    # Other names say nothing, so the axes count from the right, as they do in broadcasting.
    fits = all(d == axis or d in unnamed for d, axis in zip(dims[::-1], wanted[::-1], strict=False))
    is_vector = "target" in wanted and len(dims) == 1 and array.sizes[dims[0]] > 1
    if is_vector or not fits:
        raise ValueError(
            f"`{array.name}` has the dim `{unnamed[0]}`, which could be any of {wanted}. Rename "
            "it to one of those, or give the `model`."
        )
    return by_draw(array)


def latent_events(
    posterior: Any, prefix: str | None, data: Events | Counts
) -> tuple[np.ndarray, ...]:
    """The times and any types that a PyMC trace kept, if they are those of these counts."""
    names = (f"{prefix}_times", f"{prefix}_types")[: 1 + ("type" in data.coords)]
    if isinstance(data, Events) or not all(name in posterior for name in names):
        return ()
    (times, *types), counts = (by_draw(posterior[name]) for name in names), data._bins.counts
    if times.shape[2:] != (counts.sum(),):
        return ()
    latent = data._latent()
    cells = latent.bins * counts.shape[1] + (types[0][0, 0] if types else 0)
    are_counted = np.array_equal(np.bincount(cells, minlength=counts.size), counts.ravel())
    are_inside = np.all((latent.low <= times) & (times <= latent.high))
    return (times, *types) if are_counted and are_inside else ()
