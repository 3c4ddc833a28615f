"""Arrays that know what their axes stand for."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Literal, NamedTuple, Self, SupportsIndex, TypeAlias

import numpy as np
import pandas as pd

from hawkes_ppl._data.categories import plain_label
from hawkes_ppl._data.columns import library_of, listing
from hawkes_ppl._parts.value import Value


class Axis(NamedTuple):
    """An axis of a parameter, with whatever name and labels it came with."""

    name: Hashable | None = None
    labels: tuple[Hashable, ...] | None = None
    # Labels that were not meant for the data, such as row numbers, yield to positions.
    strict: bool = True
    stated: bool = True  # By the user. Labels that a fit adds do not make equal numbers unequal.


Axes: TypeAlias = tuple[Axis, ...]


class HasAxes:
    axes: Axes | None = None


class Labelled(np.ndarray, HasAxes):
    """An array with `axes`. Copies and elementwise arithmetic keep them, and all else drops them.

    Labels ride on the values, so they stay when a process is taken apart and put together again.
    """

    def __array_wrap__(
        self,
        array: np.ndarray,
        context: tuple[np.ufunc, tuple[object, ...], int] | None = None,
        return_scalar: bool = False,
    ) -> Value:
        if return_scalar:
            return array[()]
        operands = context[1] if context and not context[0].signature else ()
        known = {x.axes for x in operands if isinstance(x, Labelled) and x.axes}
        kept = len(known) == 1 and array.shape == self.shape and self.axes
        return with_axes(array, self.axes if kept else None)

    def copy(self, order: Literal["K", "A", "C", "F"] | None = "C") -> Self:
        return with_axes(np.array(self, order=order), self.axes)

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[object, ...]:
        return with_axes, (np.asarray(self), self.axes)

    def __copy__(self) -> Self:
        return self.copy()

    def __deepcopy__(self, memo: object) -> Self:
        return self.copy()

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def with_axes(values: Value, axes: Axes | None) -> Value:
    """An array with these axes, or a plain one if they say nothing."""
    if not has_names_or_labels(axes):
        return np.asarray(values) if isinstance(values, Labelled) else values
    array = np.asarray(values).view(Labelled)
    array.axes = axes
    return array


def has_names_or_labels(axes: Axes | None) -> bool:
    return any(axis.name is not None or axis.labels is not None for axis in axes or ())


def axes_of(value: Value) -> Axes | None:
    """Those of a checked value."""
    return value.axes if isinstance(value, HasAxes) else None


def axis_of(name: Hashable | None, index: Iterable[Hashable]) -> Axis:
    """The axis of an index, or of any other collection of labels."""
    if isinstance(index, pd.MultiIndex) and list(index.names) == ["source", "target"]:
        index = index.swaplevel()
    numbered = isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)
    return Axis(name, tuple(map(plain_label, index)), not numbered)


def values_and_axes(name: str, value: Value) -> tuple[Value, Axes | None]:
    """What NumPy takes of a Series, DataFrame, DataArray, dict or list of those, and its axes."""
    if isinstance(value, pd.Series | pd.DataFrame):
        return value.to_numpy(), tuple(axis_of(index.name, index) for index in value.axes)
    if library_of(value) == "xarray":
        known = {dim: axis_of(dim, index) for dim, index in value.indexes.items()}
        return value.values, tuple(known.get(dim, Axis(dim)) for dim in value.dims)
    if library_of(value) == "polars" and hasattr(value, "columns"):
        return value.to_numpy(), (Axis(), axis_of(None, value.columns))
    if isinstance(value, Mapping):
        return _stacked(name, axis_of(None, value), list(value.values()))
    if isinstance(value, list | tuple) and value and not np.isscalar(value[0]):
        return _stacked(name, Axis(), value)
    return value, axes_of(value)


def _stacked(name: str, outer: Axis, entries: Sequence[Value]) -> tuple[Value, Axes | None]:
    """Rows whose own labels may come in different orders."""
    rows = [values_and_axes(name, entry) for entry in entries]
    inner = next((axes for _, axes in rows if has_names_or_labels(axes)), None)
    if inner is None:
        bare = [row for row, _ in rows]
        return bare, (outer, *[Axis()] * _depth(bare[0])) if outer.labels else None
    return [_like(name, row, axes, inner) for row, axes in rows], (outer, *inner)


def _depth(value: Value) -> int:
    if isinstance(value, list | tuple) and value:
        return 1 + _depth(value[0])
    return getattr(value, "ndim", 0)


def _like(name: str, row: Value, axes: Axes | None, model: Axes) -> Value:
    if axes == model:
        return row
    if axes is None or [(x.name, set(x.labels or ())) for x in axes] != [
        (x.name, set(x.labels or ())) for x in model
    ]:
        raise ValueError(
            f"The entries of `{name}` have different labels. Give each the labels "
            f"{listing(model[0].labels or ())}, with 0 for a link that is absent."
        )
    row = np.asarray(row)
    for i, (own, wanted) in enumerate(zip(axes, model, strict=True)):
        if own.labels and wanted.labels:
            place = {label: at for at, label in enumerate(own.labels)}
            row = row.take([place[label] for label in wanted.labels], i)
    return row.tolist()
