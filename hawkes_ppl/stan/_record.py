"""The data and process of a run, kept in its result so that they survive a netCDF file.

Users store these, so a later version must go on reading each `FORMAT` that was released.
"""

from __future__ import annotations

import dataclasses
import hashlib
import json
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hawkes_ppl import baselines, impacts, kernels, renewal
from hawkes_ppl._data import (
    Counts,
    Events,
    bins_of,
    counts_from,
    events_from,
    known_events,
    labels_of,
    table_of,
    with_centred_history,
)
from hawkes_ppl._data.bins import Bins
from hawkes_ppl._data.clock import NANOSECONDS, Clock
from hawkes_ppl._data.table import Floats, Labels, Table, sealed
from hawkes_ppl._model import Process
from hawkes_ppl._model.draws import Draws
from hawkes_ppl._model.traces import Trace, by_draw, coord_labels
from hawkes_ppl._parts.base import Record
from hawkes_ppl._parts.value import Value
from hawkes_ppl.stan._results import label_coords

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 1
_GROUP, _KEY, _CHECKSUM = "constant_data", "hawkes_ppl", "hawkes_ppl_sha256"
_DIMS = "sequence", "type"
_ARRAYS = *Table._fields, *(f"bin_{name}" for name in Bins._fields)
_CLASSES = {
    f"{module.__name__.rpartition('.')[2]}.{name}": getattr(module, name)
    for module in (baselines, impacts, kernels, renewal)
    for name in module.__all__
} | {"Process": Process}
_NAMES = {cls: name for name, cls in _CLASSES.items()}


def write(idata: Trace, data: Events | Counts, process: Process, approximate: bool = False) -> None:
    import xarray as xr

    data = with_centred_history(data) if approximate and isinstance(data, Counts) else data
    events, clock = known_events(data), labels_of(data).clock
    arrays = {name: x for name, x in table_of(events)._asdict().items() if x.size}
    if isinstance(data, Counts):
        arrays |= {f"bin_{name}": x.ravel() for name, x in bins_of(data)._asdict().items()}
    described = {
        "format": FORMAT,
        "process": _plain(process),
        "marked": labels_of(data).marked,
        "approximate": approximate,
        "clock": clock and {"origin": clock.origin.isoformat(), "unit": clock.unit},
    }
    group = xr.Dataset(
        {name: (f"{name}_index", x) for name, x in arrays.items()},
        label_coords(data.coords, _DIMS),
        {_KEY: json.dumps(described)},
    )
    idata[_GROUP] = group.assign_attrs({_CHECKSUM: _checksum(group)})


def is_in(idata: Trace) -> bool:
    return hasattr(idata, _GROUP) and _KEY in idata[_GROUP].attrs


def is_approximate(idata: Trace) -> bool:
    """For a result of counts. Where the record does not say, only the exact one has times."""
    said = json.loads(idata[_GROUP].attrs[_KEY]).get("approximate")
    return "times" not in idata.posterior if said is None else bool(said)


def read(idata: Trace, posterior: xr.Dataset) -> Draws:
    """The draws of a result, with their data and process."""
    data, process = _read_group(idata[_GROUP])
    for dim, labels in data.coords.items():
        if dim in posterior.coords and set(found := coord_labels(posterior, dim)) != set(labels):
            raise _changed("posterior", f"its `{dim}` is {list(found)}, not {list(labels)}")
    draws = Draws.by_name(posterior, data, process, None)
    if isinstance(data, Counts) and "times" in posterior:
        return draws._replace(latent=(_latent_times(posterior["times"], data),))
    return draws._replace(approximate=isinstance(data, Counts) and is_approximate(idata))


def _plain(value: object) -> object:
    if isinstance(value, Record):
        fields = {f.name: _plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
        return {"class": _NAMES[type(value)], **fields}
    return value.tolist() if isinstance(value, np.ndarray) else value


def _built(value: Value) -> Value:
    if not isinstance(value, dict):
        return value
    return _CLASSES[value["class"]](**{k: _built(v) for k, v in value.items() if k != "class"})


def _checksum(group: xr.Dataset) -> str:
    """It depends on no dtype, which a file may change. Other variables may be added."""
    labels = {dim: list(map(str, coord_labels(group, dim))) for dim in _DIMS if dim in group.coords}
    digest = hashlib.sha256((group.attrs[_KEY] + json.dumps(labels)).encode())
    for name in (name for name in _ARRAYS if name in group):
        digest.update(f"{name}{group[name].shape}".encode())
        digest.update(np.ascontiguousarray(group[name].values, "<f8").data)
    return digest.hexdigest()


def _changed(group: str, how: str) -> ValueError:
    return ValueError(
        f"The group `{group}` of this trace was changed, as by selecting from it: {how}. Give the "
        "whole trace, or select only by `chain` and `draw`."
    )


def _read_group(group: xr.Dataset) -> tuple[Events | Counts, Process]:
    try:
        described = json.loads(group.attrs[_KEY])
        if described["format"] <= FORMAT:
            if group.attrs.get(_CHECKSUM) != _checksum(group):
                raise ValueError("its checksum differs")
            if not isinstance(process := _built(described["process"]), Process):
                raise TypeError("it holds no process")
            return _data(group, described), process
    except (LookupError, TypeError, ValueError) as error:
        raise _changed(_GROUP, str(error)) from error
    raise ValueError(
        f"This trace is stored in format {described['format']}, and this version of "
        f"hawkes_ppl reads up to {FORMAT}. Upgrade it."
    )


def _data(group: xr.Dataset, described: dict[str, Any]) -> Events | Counts:
    """A checksum can be forged, and the engine trusts its arrays. So they are checked too."""
    sequences, types = (coord_labels(group, dim) if dim in group.coords else None for dim in _DIMS)
    clock = described["clock"]
    clock = None if clock is None else Clock(pd.Timestamp(clock["origin"]), clock["unit"])
    labels = Labels(types, sequences, clock, bool(described["marked"]))
    arrays = {name: np.array(group.get(name, [])) for name in _ARRAYS}
    if not all(x.ndim == 1 and np.isfinite(x).all() for x in arrays.values()):
        raise ValueError("its arrays are not all finite vectors")
    table = sealed(*(arrays[name] for name in Table._fields))
    if not _is_table(table, labels) or (clock and clock.unit not in NANOSECONDS):
        raise ValueError("its arrays are not those of events")
    events = events_from(table, labels)
    counts, low, high, bounds = (arrays[f"bin_{name}"] for name in Bins._fields)
    if not (counts.size or bounds.size):
        return events
    counts = counts.astype(np.int64).reshape(-1, len(types or [None]))
    bins = Bins(counts, low.astype(np.float64), high.astype(np.float64), bounds.astype(np.int64))
    if not _are_bins(bins, table) or labels.marked:
        raise ValueError("its arrays are not those of counts")
    return counts_from(bins, events)


def _is_table(table: Table, labels: Labels) -> bool:
    times, types, marks, bounds, first, origin, start, end = table
    return bool(
        () not in (labels.types, labels.sequences)
        and {bounds.size - 1, first.size, origin.size, start.size, end.size}
        == {len(labels.sequences or [None])}
        and (bounds[0], bounds[-1]) == (0, times.size)
        and np.all((bounds[:-1] <= first) & (first <= bounds[1:]))
        and (types.size, marks.size)
        == (times.size * bool(labels.types), times.size * labels.marked)
        and np.all((types >= 0) & (types < len(labels.types or ())))
        and np.all((origin <= start) & (start <= end))
        and np.isin(np.flatnonzero(np.diff(times) < 0) + 1, bounds).all()
        and np.all(times >= np.where(table.is_scored(), table.by_row(start), table.by_row(origin)))
        and np.all(times <= np.where(table.is_scored(), table.by_row(end), table.by_row(start)))
    )


def _are_bins(bins: Bins, history: Table) -> bool:
    counts, low, high, bounds = bins
    return bool(
        not history.is_scored().any()
        and bounds.size == history.bounds.size
        and bounds[0] == 0
        and len(counts) == low.size == high.size == bounds[-1]
        and np.all(bounds[:-1] < bounds[1:])
        and np.all(counts >= 0)
        and counts.sum(dtype=float) < 2.0**63
        and np.all(low < high)
        and np.isin(np.flatnonzero(low[1:] != high[:-1]) + 1, bounds).all()
        and np.array_equal(low[bounds[:-1]], history.start)
        and np.array_equal(high[bounds[1:] - 1], history.end)
    )


def _latent_times(variable: xr.DataArray, counts: Counts) -> Floats:
    times, total = by_draw(variable), counts.counts.sum()
    if times.shape[2:] != (total,):
        raise _changed("posterior", f"`times` has shape {times.shape} for {total} counted events")
    latent = bins_of(counts).latent()
    if not np.all((latent.low <= times) & (times <= latent.high)):
        raise _changed("posterior", "`times` are not all in their bins")
    return times
