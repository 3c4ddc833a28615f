"""The pairs of types that a sparse branching links."""

import dataclasses
import functools
from collections.abc import Hashable
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from hawkes_ppl._data.columns import listing
from hawkes_ppl._data.table import Labels
from hawkes_ppl._engine.core.layout import Integers
from hawkes_ppl._engine.core.program import Links, frozen
from hawkes_ppl._parts.labelled import (
    Axes,
    Axis,
    HasAxes,
    axis_of,
    has_names_or_labels,
    values_and_axes,
)
from hawkes_ppl._parts.value import Value


@dataclasses.dataclass(frozen=True)
class Pairs(HasAxes):
    """Entries of a matrix [target, source] in row-major order, and any labels of its axes."""

    n_types: int  # Of sources.
    places: bytes  # Of the entries in the flattened matrix, as int64.
    axes: Axes | None = None
    n_outside: int = 0  # Of those types, so many are no targets.

    @classmethod
    def at(cls, places: ArrayLike, shape: tuple[int, int], axes: Axes | None = None) -> Self:
        return cls(shape[1], np.asarray(places, np.int64).tobytes(), axes, shape[1] - shape[0])

    @classmethod
    def of(cls, mask: Value) -> Self:
        """Where a dense, sparse or labelled matrix is not 0."""
        matrix, axes = _as_matrix(mask)
        if axes and (axes[0].name == "source" or axes[1].name == "target"):
            raise ValueError(
                "`mask` has its sources in the rows, which leaves the order of its values in "
                "doubt. Give it transposed, as [target, source]."
            )
        targets, sources = matrix.nonzero()
        if not targets.size:
            raise ValueError("`mask` has no pair. For no links, give any mask and `values=0`.")
        places = np.unique(targets.astype(np.int64) * matrix.shape[1] + sources)
        return cls.at(places, matrix.shape, axes if has_names_or_labels(axes) else None)

    def __len__(self) -> int:
        return len(self.places) // 8

    def __repr__(self) -> str:
        return f"<{len(self)} of the {self.shape[0]} x {self.shape[1]} pairs>"

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.n_types, self.places, self.axes, self.n_outside)

    @property
    def shape(self) -> tuple[int, int]:
        return self.n_types - self.n_outside, self.n_types

    @property
    def flat(self) -> Integers:
        return np.frombuffer(self.places, np.int64)

    @functools.cached_property
    def targets(self) -> Integers:
        return frozen(self.flat // self.n_types)

    @functools.cached_property
    def sources(self) -> Integers:
        return frozen(self.flat % self.n_types)

    @functools.cached_property
    def links(self) -> Links:
        return Links.of(self.targets, self.sources, self.shape[0])

    @functools.cached_property
    def labels(self) -> tuple[tuple[Hashable, Hashable], ...]:
        """(target, source), by number where an axis has no labels."""
        rows, columns = (x.labels or range(self.n_types) for x in self.axes or (Axis(), Axis()))
        codes = zip(self.targets.tolist(), self.sources.tolist(), strict=True)
        return tuple((rows[target], columns[source]) for target, source in codes)

    @functools.cached_property
    def texts(self) -> tuple[str, ...]:
        """The labels as coordinates. They are quoted if they would otherwise be mistaken."""
        texts = tuple(f"{target}, {source}" for target, source in self.labels)
        if len(set(texts)) == len(texts):
            return texts
        return tuple(f"{target!r}, {source!r}" for target, source in self.labels)

    def named(self, labels: Labels) -> "Pairs":
        """With the labels of the data that it is in the order of."""
        sources = labels.sources or labels.types or ()
        return _named(self, labels.types or (), sources, tuple(map(type, sources)))

    def reordered(self, rows: ArrayLike | None, columns: ArrayLike | None) -> tuple[Self, Integers]:
        """The pairs of `matrix[rows][:, columns]` without labels, and where each was before."""
        taken = np.arange(self.shape[0]) if rows is None else np.asarray(rows)
        targets = np.full(self.shape[0], -1)
        targets[taken] = np.arange(taken.size)
        sources = self.sources if columns is None else np.argsort(columns)[self.sources]
        order = np.argsort(places := targets[self.targets] * self.n_types + sources)
        order = order[places[order] >= 0]
        return self.at(places[order], (taken.size, self.n_types)), order

    def order_in(self, name: str, axis: Axis) -> Integers | None:
        """Where each pair stands in an axis of values, or None if that goes by position."""
        if axis.labels is None:
            return None
        places = {label: i for i, label in enumerate(axis.labels)}
        wanted = self.texts if isinstance(axis.labels[0], str) else self.labels
        missing = [label for label in wanted if label not in places]
        if not missing:
            return np.array([places[label] for label in wanted])
        if len(missing) == len(wanted) and not axis.strict:
            return None
        raise ValueError(
            f"`{name}` has no pair {listing(missing)}, only {listing(axis.labels)}. Label each "
            "value (target, source), or give a plain array in the mask's row-major order."
        )

    def check_length(self, name: str, shape: tuple[int, ...]) -> None:
        if shape[-1:] != (len(self),) or len(shape) > 2:
            raise ValueError(
                f"`{name}` has shape {shape}, but the mask has {len(self)} pairs. Give one value "
                "for each along the last axis, with at most an axis of sequences before it."
            )

    def take(self, matrix: Value) -> Value:
        """[..., pair], from an array or tensor that broadcasts against [..., target, source]."""
        matrix = matrix[(None,) * max(2 - matrix.ndim, 0)]
        return matrix[..., self.targets % matrix.shape[-2], self.sources % matrix.shape[-1]]

    def matrix(self, values: ArrayLike) -> sparse.csr_array:
        entries = np.array(values), (self.targets, self.sources)
        return sparse.csr_array(entries, shape=self.shape)


@functools.lru_cache(maxsize=16)
def _named(
    pairs: Pairs,
    targets: tuple[Hashable, ...],
    sources: tuple[Hashable, ...],
    kinds: tuple[type, ...],
) -> Pairs:
    """All draws of a fit share one, and with it its labels. `kinds` tells 1 from 1.0."""
    axes = tuple(Axis(None, labels, stated=False) for labels in (targets, sources))
    return dataclasses.replace(pairs, axes=axes)


def _as_matrix(mask: Value) -> tuple[Value, Axes | None]:
    matrix: Value
    axes: Axes | None
    if _is_sparse_frame(mask):
        matrix, axes = mask.sparse.to_coo(), tuple(axis_of(x.name, x) for x in mask.axes)
    else:
        matrix, axes = values_and_axes("mask", mask)
    try:
        matrix = matrix.tocoo() if hasattr(matrix, "tocoo") else np.asarray(matrix)
        entries = matrix if isinstance(matrix, np.ndarray) else matrix.data
        is_valid = entries.dtype == bool or np.isfinite(entries.astype(np.float64)).all()
    except (TypeError, ValueError):
        is_valid = False
    if not is_valid or entries.dtype.kind in "UST":
        raise TypeError(
            f"`mask` is {mask!r}. Give a matrix of booleans or finite numbers, dense or from "
            "scipy.sparse, in which the pairs that are not 0 are linked."
        )
    if len(matrix.shape) != 2 or matrix.shape[0] > matrix.shape[1]:
        raise ValueError(
            f"`mask` has shape {matrix.shape}. Give one square matrix [target, source], or one "
            "without the rows of outside types."
        )
    return matrix, axes


def _is_sparse_frame(mask: object) -> bool:
    dtypes = list(mask.dtypes) if isinstance(mask, pd.DataFrame) else []
    return bool(dtypes) and all(isinstance(x, pd.SparseDtype) and x.fill_value == 0 for x in dtypes)
