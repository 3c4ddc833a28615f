"""The data's labels and dates, as the coordinates of results."""

from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from hawkes_ppl._data import Counts, Events, bins_of, labels_of
from hawkes_ppl._data.table import Floats, Labels
from hawkes_ppl._model import parameters_of
from hawkes_ppl._model.draws import Draws
from hawkes_ppl._model.traces import label_coords
from hawkes_ppl._model.unknowns import coords_of, dims_of
from hawkes_ppl._parts.parameters import ANY_LENGTH, NON_NEGATIVE, Parameter

Coords: TypeAlias = dict[str, Any]

_WEIGHTS = Parameter(None, NON_NEGATIVE, length=ANY_LENGTH)  # Of events, which no template holds.


def date_coords(labels: Labels, dim: str, times: Floats) -> Coords:
    """Dates are in UTC."""
    return {"date": (dim, labels.clock.dates(times).tz_convert(None))} if labels.clock else {}


def event_coords(data: Events | Counts) -> Coords:
    """The events of counts have the middle of their bins as times, and no fixed types."""
    if isinstance(data, Counts):
        latent = bins_of(data).latent()
        times, types = (latent.low + latent.high) / 2, None
        sequence = None if data.sequence is None else data.sequence[latent.bins]
    else:
        times, types, sequence = data.times, data.types, data.sequence
    columns = {"event": np.arange(times.size), "time": times, "type": types, "sequence": sequence}
    known = {name: ("event", x) for name, x in columns.items() if x is not None}
    return known | date_coords(labels_of(data), "event", times)


def interval_coords(labels: Labels, dim: str, low: Floats, high: Floats) -> Coords:
    edges = {dim: np.arange(low.size), "start": (dim, low), "end": (dim, high)}
    return edges | date_coords(labels, dim, low)


def by_bin(values: np.ndarray, counts: Counts, *leading: str) -> xr.DataArray:
    """An array [*leading, bin, type], labelled like some counts."""
    coords = interval_coords(labels_of(counts), "bin", bins_of(counts).low, bins_of(counts).high)
    if counts.sequence is not None:
        coords["sequence"] = "bin", counts.sequence
    return by_type(values, counts, (*leading, "bin"), coords)


def by_time(values: np.ndarray, data: Events | Counts, times: Floats, last: str) -> xr.DataArray:
    """An array [draw, sequence, time, last], without the axes that the data has no labels for."""
    coords = (
        label_coords(data.coords, "sequence") | {"time": times} | label_coords(data.coords, last)
    )
    shaped = values.reshape(len(values), *map(len, coords.values()))
    return xr.DataArray(
        shaped, coords | date_coords(labels_of(data), "time", times), ("draw", *coords)
    )


def by_type(
    values: np.ndarray, data: Events | Counts, dims: tuple[str, ...], coords: Coords
) -> xr.DataArray:
    """An array [*dims, type], which loses its last axis if the data has no types."""
    types = label_coords(data.coords, "type")
    return xr.DataArray(values if types else values[..., 0], coords | types, (*dims, *types))


def parameters(draws: Draws) -> xr.Dataset:
    """An axis along which a parameter only broadcasts is left out."""
    data, variables = draws.data, {}
    for name, values in draws.values.items():
        own = parameters_of(draws.template).get(name, _WEIGHTS)
        layout = dims_of(name, own, values.shape[2:], data)
        dims = [dim for dim in layout if dim is not None]
        kept = values.squeeze(tuple(i for i, dim in enumerate(layout, 2) if dim is None))
        coords = label_coords(coords_of(own, data), *dims)
        variables[name] = xr.DataArray(kept, coords, ("chain", "draw", *dims))
    return xr.Dataset(variables, dict(zip(("chain", "draw"), map(range, draws.shape), strict=True)))
