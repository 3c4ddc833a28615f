"""A process as JSON. Reading one imports nothing, and builds only parts of a process."""

import dataclasses
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from hawkes_ppl import backgrounds, baselines, detection, impacts, kernels, links, renewal, spreads
from hawkes_ppl._data.limits import check_types
from hawkes_ppl._model import Process
from hawkes_ppl._parts.base import Record
from hawkes_ppl._parts.excesses import Excesses
from hawkes_ppl._parts.pairs import Pairs
from hawkes_ppl._parts.sparse import Sparse
from hawkes_ppl._parts.unknown import Unknown, unknown
from hawkes_ppl._parts.value import Value

_CLASSES = {
    f"{module.__name__.rpartition('.')[2]}.{name}": getattr(module, name)
    for module in (backgrounds, baselines, detection, impacts, kernels, links, renewal, spreads)
    for name in module.__all__
} | {"Process": Process, "Sparse": Sparse, "extremes.Excesses": Excesses}
_NAMES = {cls: name for name, cls in _CLASSES.items()}
_LAGS = 0.3, 1.5, 7.0


def plain(value: object) -> object:
    if isinstance(value, Record):
        cls = type(value)
        fields = {f.name: plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
        return {"class": _NAMES.get(cls) or _described(cls), **fields}
    if isinstance(value, Unknown):
        return {"class": "unknown", "shape": plain(value.shape)}
    if isinstance(value, Pairs):
        codes = {"targets": value.targets.tolist(), "sources": value.sources.tolist()}
        outside = {"n_outside": value.n_outside} if value.n_outside else {}
        return {"class": "mask", "n_types": value.n_types, **outside, **codes}
    if isinstance(value, tuple):
        return list(map(plain, value))
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def built(value: Value) -> Value:
    if isinstance(value, list):
        return list(map(built, value))
    if not isinstance(value, dict):
        return value
    name = value["class"]
    cls = _users_class(name) if isinstance(name, dict) else (_CLASSES | _VALUES)[name]
    return cls(**{k: built(v) for k, v in value.items() if k != "class"})


def _mask(n_types: int, targets: list[int], sources: list[int], n_outside: int = 0) -> Pairs:
    check_types(n_types)
    shape = n_types - n_outside, n_types
    return Pairs.of(sparse.coo_array((np.ones(len(targets)), (targets, sources)), shape))


def _unknown(shape: list[int] | None) -> Unknown:
    return Unknown() if shape is None else unknown(shape)


_VALUES: dict[str, Callable[..., object]] = {"mask": _mask, "unknown": _unknown}


def _described(cls: type[Record]) -> dict[str, Any]:
    """A user's class. Some values of its density tell it from another of the same name."""
    fields, densities = dataclasses.fields(cls), []
    params = [1.25 + i for i, field in enumerate(fields) if field.metadata]
    for lag in _LAGS:
        with suppress(Exception), np.errstate(all="ignore"):  # It may run only under Numba.
            densities.append(float(cls.density(lag, *params)[0]))  # type: ignore[attr-defined]
    return {"name": cls.__name__, "fields": [f.name for f in fields], "densities": densities}


def _users_class(wanted: dict[str, Any]) -> type[Record]:
    """The latest that fits: a notebook's cell defines its class again each time it is run."""
    name, densities = wanted["name"], wanted["densities"]
    namesakes = [cls for cls in _subclasses(Record) if cls.__name__ == name and cls not in _NAMES]
    for cls in reversed(namesakes):
        own = _described(cls)
        is_alike = own["fields"] == wanted["fields"] and len(own["densities"]) == len(densities)
        if is_alike and np.allclose(own["densities"], densities, 1e-9, 0.0, equal_nan=True):
            return cls
    found = "has other parameters or another density here" if namesakes else "is not defined here"
    raise NameError(
        f"The process was saved with your own class `{name}`, which {found}. Define or import it "
        f"as it was, with the fields {wanted['fields']}, and then read the draws."
    )


def _subclasses(cls: type[Record]) -> Iterator[type[Record]]:
    for subclass in cls.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)
