"""The data and process of some draws, as a group beside them in ArviZ data.

Users store these, so a later version must go on reading each `FORMAT` that was released.
Format 2 adds the vectors `middles` and `parents`, the latent `types`, and the entries that `groups`
describes. Any of those may be lacking, so that format 1 is read by the same code. Format 3 adds
`Sparse` and `unknown` to the process, and the entry `pareto_k`. Format 4 adds `link` to the
process, and outside types: the entry `sources`, and a mask's `n_outside`. Format 5 adds
`modulation` and `dispersion`, "cascade" as a value of `approximate`, and the vector `missing`. It
keeps the bins before a window, `n_earlier` of each sequence, in place of their events and
`middles`. Format 6 adds `marks` and `detection` to the process. Format 7 adds `spread` and
`background`, the vector `places`, and the entries `plane` and `merge_error`.
"""

from __future__ import annotations

import hashlib
import json
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hawkes_ppl._data import Counts, Events, labels_of
from hawkes_ppl._data.clock import NANOSECONDS, Clock
from hawkes_ppl._data.plane import Plane
from hawkes_ppl._data.polygons import checked_rings
from hawkes_ppl._data.table import Labels
from hawkes_ppl._model import Process, binned
from hawkes_ppl._model.draws import Draws
from hawkes_ppl._model.traces import (
    Trace,
    are_latent_events,
    by_draw,
    coord_labels,
    label_coords,
)
from hawkes_ppl._storage import data_vectors, label_json, process_json

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 7
GROUP, _KEY, _CHECKSUM = "constant_data", "hawkes_ppl", "hawkes_ppl_sha256"
_DIMS = "sequence", "type"
_LATENT = "times", "types"


def write(
    idata: Trace,
    data: Events | Counts,
    process: Process,
    approximate: binned.Approximation,
    merge_error: float | None = None,
) -> None:
    """Add the record to a sampler's result, whose variables have the parameters' flat names."""
    coords = label_coords(data.coords, *_DIMS)
    idata[GROUP] = _group(data, process, coords, approximate=approximate, merge_error=merge_error)


def groups(
    draws: Draws, params: xr.Dataset, seed: int, pareto_k: float | None
) -> dict[str, xr.Dataset]:
    """Draws and their record, with only numbers and text as coordinates."""
    coords, spelled = label_coords(draws.data.coords, *draws.data.coords), {}
    for dim, labels in draws.data.coords.items():
        if _needs_text(coords[dim]):
            coords[dim] = np.array(list(map(str, labels)), object)
            if dim in _DIMS:
                spelled[dim] = label_json.plain(labels, dim)
    latent = zip(_LATENT, draws.latent, strict=False)
    posterior = params.assign({name: (("chain", "draw", "event"), x) for name, x in latent})
    record = _group(
        draws.data,
        draws.template,
        {dim: coords[dim] for dim in _DIMS if dim in coords},
        approximate=draws.approximate,
        held_out=draws.held_out,
        labels=spelled,
        seed=seed,
        pareto_k=pareto_k,
        merge_error=draws.merge_error,
        shapes={name: x.shape[2:] for name, x in draws.values.items()},
    )
    used = {dim: x for dim, x in coords.items() if dim in posterior.dims}
    return {"posterior": posterior.assign_coords(used), GROUP: record}


def is_in(idata: Trace) -> bool:
    return hasattr(idata, GROUP) and _KEY in idata[GROUP].attrs


def approximation_in(idata: Trace) -> binned.Approximation:
    """For a result of counts. Where the record does not say, only the exact one has times."""
    said = _entries(idata[GROUP]).get("approximate")
    return "times" not in idata.posterior if said is None else binned.checked_approximation(said)


def seed_in(idata: Trace) -> int | None:
    """That of the `Posterior` which was saved."""
    return _entries(idata[GROUP]).get("seed") if is_in(idata) else None


def pareto_k_in(idata: Trace) -> float | None:
    """That of the `Posterior` which was saved."""
    return _entries(idata[GROUP]).get("pareto_k") if is_in(idata) else None


def read(idata: Trace, posterior: xr.Dataset) -> Draws:
    """The draws of a result, with their data and process."""
    group = idata[GROUP]
    (data, process), entries = _read_group(group), _entries(group)
    posterior = _relabelled(posterior, group, data)
    draws = Draws.by_name(posterior, data, process, None)
    if "shapes" in entries:
        draws = draws._replace(values=_shaped(draws, posterior, entries["shapes"]))
    if isinstance(data, Counts):
        latent = _latent_events(posterior, data)
        draws = draws._replace(latent=latent, approximate=not latent and approximation_in(idata))
    return draws._replace(
        held_out=bool(entries.get("held_out")), merge_error=entries.get("merge_error")
    )


def _needs_text(labels: np.ndarray) -> bool:
    return labels.dtype.kind not in "biuf" and any(type(x) is not str for x in labels)


def _group(
    data: Events | Counts, process: Process, coords: dict[str, np.ndarray], **entries: object
) -> xr.Dataset:
    import xarray as xr

    clock = labels_of(data).clock
    described = {
        "format": FORMAT,
        "process": process_json.plain(process),
        "marked": labels_of(data).marked,
        "clock": clock and {"origin": clock.origin.isoformat(), "unit": clock.unit},
    }
    if sources := labels_of(data).sources:
        described["sources"] = label_json.plain(sources, "source")
    if plane := labels_of(data).plane:
        described["plane"] = {"rings": [x.tolist() for x in plane.rings], "centre": plane.centre}
    vectors = {name: (f"{name}_index", x) for name, x in data_vectors.vectors_of(data).items()}
    group = xr.Dataset(vectors, coords, {_KEY: json.dumps(described | entries)})
    return group.assign_attrs({_CHECKSUM: _checksum(group)})


def _entries(group: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(group.attrs[_KEY]))


def _texts(group: xr.Dataset, dim: str) -> list[str]:
    return list(map(str, coord_labels(group, dim)))


def _checksum(group: xr.Dataset) -> str:
    """It depends on no dtype, which a file may change. Other variables may be added."""
    labels = {dim: _texts(group, dim) for dim in _DIMS if dim in group.coords}
    digest = hashlib.sha256((group.attrs[_KEY] + json.dumps(labels)).encode())
    for name in (name for name in data_vectors.NAMES if name in group):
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
        entries = _entries(group)
        if entries["format"] <= FORMAT:
            if group.attrs.get(_CHECKSUM) != _checksum(group):
                raise ValueError("its checksum differs")
            if not isinstance(process := process_json.built(entries["process"]), Process):
                raise TypeError("it holds no process")
            vectors = {name: group[name].values for name in data_vectors.NAMES if name in group}
            centred = entries.get("approximate") is True
            return data_vectors.data_from(vectors, _labels(group, entries), centred), process
    except (LookupError, TypeError, ValueError) as error:
        raise _changed(GROUP, str(error)) from error
    raise ValueError(
        f"This trace is stored in format {entries['format']}, and this version of "
        f"hawkes_ppl reads up to {FORMAT}. Upgrade it."
    )


def _labels(group: xr.Dataset, entries: dict[str, Any]) -> Labels:
    found = {dim: coord_labels(group, dim) for dim in _DIMS if dim in group.coords}
    for dim, spelled in entries.get("labels", {}).items():
        found[dim] = tuple(label_json.built(x) for x, _ in zip(spelled, found[dim], strict=True))
    if (clock := entries["clock"]) is not None:
        if clock["unit"] not in NANOSECONDS:
            raise ValueError(f"its unit is {clock['unit']!r}")
        clock = Clock(pd.Timestamp(clock["origin"]), clock["unit"])
    sources = tuple(map(label_json.built, entries.get("sources", ()))) or None
    types = found.get("type")
    if sources and not (types and set(types) < set(sources) and len(set(sources)) == len(sources)):
        raise ValueError(f"its sources are {sources}, and its types {types}")
    if plane := entries.get("plane"):
        rings = [np.reshape(ring, (-1, 2)) for ring in plane["rings"]]
        plane = Plane.of(rings and checked_rings(rings), plane["centre"] and tuple(plane["centre"]))
    return Labels(types, found.get("sequence"), clock, bool(entries["marked"]), sources, plane)


def _relabelled(posterior: xr.Dataset, group: xr.Dataset, data: Events | Counts) -> xr.Dataset:
    """With the data's own labels, where both groups have text for them."""
    for dim in filter(posterior.coords.__contains__, data.coords):
        found, known = _texts(posterior, dim), _texts(group, dim if dim in _DIMS else "type")
        if dim == "source" and (sources := labels_of(data).sources):
            stored = label_coords(data.coords, dim)[dim]
            known = list(map(str, sources if _needs_text(stored) else stored.tolist()))
        if sorted(found) != sorted(known):
            raise _changed("posterior", f"its `{dim}` is {found}, not {known}")
        if found != known:
            posterior = posterior.isel({dim: pd.Index(found).get_indexer(pd.Index(known))})
        if dim in posterior.dims:
            posterior = posterior.assign_coords(label_coords(data.coords, dim))
    return posterior


def _shaped(
    draws: Draws, posterior: xr.Dataset, shapes: dict[str, list[int]]
) -> dict[str, np.ndarray]:
    """With the axes along which they only broadcast, and any weights of events."""
    samples, values = (posterior.sizes["chain"], posterior.sizes["draw"]), {}
    for name, shape in shapes.items():
        try:
            found = draws.values[name] if name in draws.values else by_draw(posterior[name])
            values[name] = found.reshape((*samples, *shape))
        except (KeyError, ValueError):
            raise _changed("posterior", f"it has no `{name}` of shape {tuple(shape)}") from None
    return values


def _latent_events(posterior: xr.Dataset, counts: Counts) -> tuple[np.ndarray, ...]:
    names = _LATENT[: 1 + ("type" in counts.coords)]
    if not all(name in posterior for name in names):
        return ()
    latent = tuple(by_draw(posterior[name]) for name in names)
    if not are_latent_events(counts, *latent):
        raise _changed("posterior", "its latent events are not those that were counted")
    return latent
