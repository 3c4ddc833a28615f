"""Arrays of a trace, with their axes and labels in the order that the data has them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from hawkes_ppl._data import Counts, Events, bins_of, labels_of
from hawkes_ppl._data.categories import plain_label
from hawkes_ppl._model.matching import ROLES, arrangement
from hawkes_ppl._model.parameter_layout import axes
from hawkes_ppl._parts.labelled import Axis
from hawkes_ppl._parts.parameters import Parameter

if TYPE_CHECKING:
    import xarray as xr

Trace: TypeAlias = Any  # Whatever the installed ArviZ holds its groups in.


def by_draw(array: xr.DataArray) -> np.ndarray:
    return array.transpose("chain", "draw", ...).values


def coord_labels(array: xr.DataArray, dim: str) -> tuple[Hashable, ...]:
    index = array.indexes[dim] if dim in array.indexes else np.ravel(array[dim])
    return tuple(map(plain_label, index))


def label_coords(coords: Mapping[str, Sequence[Hashable]], *dims: str) -> dict[str, Any]:
    """The coordinates of those dims that have labels. A label may be anything, even a tuple."""
    known = (dim for dim in dims if dim in coords)
    return {dim: pd.Index(list(coords[dim]), tupleize_cols=False).to_numpy() for dim in known}


def parameter_values(
    array: xr.DataArray, name: str, parameter: Parameter, data: Events | Counts, prefix: str | None
) -> np.ndarray:
    """[chain, draw, ...], with the axes that broadcast against the process's."""
    roles = axes(name, "type" in data.coords)
    # A PyMC variable puts its name before a dim that the model uses for something else.
    ours = {f"{prefix}_{role}": role for role in ROLES} | {role: role for role in ROLES}
    dims = [dim for dim in array.dims if dim not in ("chain", "draw")]
    given = tuple(
        Axis(ours.get(dim), coord_labels(array, dim) if dim in array.coords else None, dim in ours)
        for dim in dims
    )
    is_vector = len(dims) == 1 + parameter.has_own_axis and array.sizes[dims[0]] > 1
    by_sequence = is_vector and set(given[0].labels or ()) == set(
        data.coords.get("sequence", [None])
    )
    is_vector = is_vector and not (parameter.rows and dims[0].endswith("pair"))
    if "target" in roles and is_vector and dims[0] not in ours and not by_sequence:
        raise ValueError(
            f"`{array.name}` has the dim `{dims[0]}`, which could be any of {roles}. Rename it to "
            "one of those, or give the `model`."
        )
    if parameter.pairs:
        parameter.pairs.check_length(str(array.name), by_draw(array).shape[2:])
    order = arrangement(name, given, by_draw(array).shape[2:], parameter, labels_of(data))
    return order.apply(by_draw(array), leading=2)


def kept_latent_events(
    posterior: xr.Dataset, prefix: str | None, data: Events | Counts
) -> tuple[np.ndarray, ...]:
    """The times and any types that a PyMC trace kept, if they are those of these counts."""
    names = (f"{prefix}_times", f"{prefix}_types")[: 1 + ("type" in data.coords)]
    if isinstance(data, Events) or not all(name in posterior for name in names):
        return ()
    latent = tuple(by_draw(posterior[name]) for name in names)
    return latent if are_latent_events(data, *latent) else ()


def are_latent_events(data: Counts, times: np.ndarray, types: np.ndarray | None = None) -> bool:
    """Whether these, by [chain, draw, event], lie in the bins and add up to the counts."""
    counts = bins_of(data).counts
    if times.shape[2:] != (counts.sum(),):
        return False
    latent, n_types = bins_of(data).latent(), counts.shape[1]
    if types is not None:
        if types.shape != times.shape or not np.all((types >= 0) & (types < n_types)):
            return False
        cells = latent.bins * n_types + types[0, 0]
        if not np.array_equal(np.bincount(cells, minlength=counts.size), counts.ravel()):
            return False
    return bool(np.all((latent.low <= times) & (times <= latent.high)))
