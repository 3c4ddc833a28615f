"""Find out what the axes of an expression stand for, from the dims of the variables in it."""

import functools
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import pymc as pm
from pytensor.graph import Apply, Op
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import basic, math, special, subtensor
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.shape import Shape, SpecifyShape

from hawkes_ppl._compat.pytensor_internals import TypeCastingOp
from hawkes_ppl._compat.versions import Tensor, index_entries
from hawkes_ppl._data.categories import plain_label
from hawkes_ppl._data.table import Labels
from hawkes_ppl._model.matching import ROLES, disagree
from hawkes_ppl._parts.labelled import Axes, Axis

_BARE = Axis(strict=False)
_AS_THEIR_FIRST_INPUT = (
    TypeCastingOp,
    CheckAndRaise,
    basic.Alloc,
    SpecifyShape,
    special.Softmax,
    subtensor.IncSubtensor,
    subtensor.AdvancedIncSubtensor,
)
_INDEXING = "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1"  # Not all versions have all.


class Unmatched(NamedTuple):
    """In place of the name of an axis whose order is not the data's, and cannot be made so."""

    reason: str


class DimReader:
    """Follows dims through elementwise operations, transposes, indexing, sums and products."""

    def __init__(self, model: pm.Model | None, prefix: str, labels: Labels) -> None:
        self.model = model
        self.known = [x for x in (labels.types, labels.sources, labels.sequences) if x]
        # With outside types, targets and sources each have their own places.
        self._in_order = (labels.types, labels.sources) if labels.sources else ()
        self.roles = {f"{prefix}_{role}": role for role in ROLES} | {role: role for role in ROLES}
        self.coords: dict[str, tuple[Hashable, ...]] = {}  # Of the dims that the result rests on.
        self._found: dict[Tensor, Axes] = {}

    def axes(self, tensor: Tensor) -> Axes:
        stack = [tensor]
        while stack:
            inputs = stack[-1].owner.inputs if stack[-1].owner else ()
            if waiting := [x for x in inputs if x not in self._found]:
                stack += waiting
            else:
                self._found[stack[-1]] = self._axes_of(stack[-1])
                stack.pop()
        return self._found[tensor]

    def _axes_of(self, x: Tensor) -> Axes:
        ndim = getattr(x.type, "ndim", 0)
        if hasattr(x.type, "dims"):  # From pymc.dims, whose types name their axes.
            return tuple(map(self._axis, x.type.dims))
        inferred = self._inferred(x.owner, ndim) if x.owner and ndim else (_BARE,) * ndim
        if self.model is None or self.model.named_vars.get(x.name) is not x:
            return inferred
        dims = self.model.named_vars_to_dims.get(x.name) or (None,) * ndim
        return tuple(
            axis if dim is None else self._merged(self._axis(dim), axis._replace(name=None))
            for dim, axis in zip(dims, inferred, strict=True)
        )

    def _axis(self, dim: str) -> Axis:
        coords = self.model.coords.get(dim) if self.model is not None else None
        labels = None if coords is None else tuple(map(plain_label, coords))
        if labels and self._is_the_datas(labels):
            self.coords[dim] = labels
        return Axis(self.roles.get(dim), labels, strict=False)

    def _inferred(self, node: Apply, ndim: int) -> Axes:
        op, given = node.op, [self._found[x] for x in node.inputs]
        if isinstance(op, DimShuffle):
            kept = [i for i in op.new_order if i != "x"]
            # Who transposes has chosen the roles.
            own = given[0] if kept == sorted(kept) else [x._replace(name=None) for x in given[0]]
            return tuple(_BARE if i == "x" else own[i] for i in op.new_order)
        if isinstance(op, Elemwise) or (isinstance(op, RandomVariable) and not op.ndim_supp):
            return self._broadcast(given[0 if isinstance(op, Elemwise) else 2 :], ndim)
        if isinstance(op, _AS_THEIR_FIRST_INPUT):
            return self._broadcast(given[:1], ndim)
        if isinstance(op, CAReduce):
            return tuple(x for i, x in enumerate(given[0]) if i not in op.axis)
        if isinstance(op.core_op if isinstance(op, Blockwise) else op, math.Dot):
            a, b = given
            if not isinstance(self._merged(a[-1], b[-min(len(b), 2)]).name, Unmatched):
                batch = self._broadcast([a[:-2], b[:-2]], max(ndim - 2, 0))
                return (*batch, *a[-2:-1], *b[1:][-1:])
        if isinstance(op, basic.Join):
            return self._joined(node, given, ndim)
        is_index = type(op).__name__ in _INDEXING
        if is_index and (indexed := _indexed(node, given)) is not None and len(indexed) == ndim:
            return indexed
        return (_BARE if isinstance(op, Shape) else self._lost(op, given),) * ndim

    def _broadcast(self, given: Sequence[Axes], ndim: int) -> Axes:
        padded = [(_BARE,) * (ndim - len(axes)) + tuple(axes) for axes in given]
        return tuple(
            functools.reduce(self._merged, (x[i] for x in padded), _BARE) for i in range(ndim)
        )

    def _joined(self, node: Apply, given: list[Axes], ndim: int) -> Axes:
        """The axis is an attribute of the op, or else its first input."""
        along = getattr(node.op, "axis", None)
        along, parts = (node.inputs[0].eval(), given[1:]) if along is None else (along, given)
        joined = list(self._broadcast(parts, ndim))
        joined[along] = self._lost(node.op, [(x[along],) for x in parts])
        return tuple(joined)

    def _merged(self, one: Axis, other: Axis) -> Axis:
        for axis in one, other:
            if isinstance(axis.name, Unmatched):
                return axis
        if one.labels and other.labels and disagree(one.labels, other.labels):
            reason = f"combines the orders {list(one.labels)} and {list(other.labels)} by position"
            return Axis(Unmatched(reason))
        if one.name and other.name and {one.name, other.name} == {"target", "source"}:
            return Axis(Unmatched("combines a `target` axis with a `source` axis by position"))
        first = one.labels and (self._is_the_datas(one.labels) or not other.labels)
        name = other.name if one.name in (None, "type") else one.name
        return Axis(name or one.name, (one if first else other).labels, strict=False)

    def _lost(self, op: Op, given: Sequence[Axes]) -> Axis:
        """An operation that is not followed does no harm unless an input needed matching."""
        for axis in (axis for axes in given for axis in axes):
            if isinstance(axis.name, Unmatched):
                return axis
            if axis.labels in self._in_order:
                continue
            if axis.labels and any(disagree(axis.labels, labels) for labels in self.known):
                reason = (
                    f"passes the order {list(axis.labels)}, which is not the data's, through {op}"
                )
                return Axis(Unmatched(reason))
        return _BARE

    def _is_the_datas(self, labels: tuple[Hashable, ...]) -> bool:
        return not self.known or any(not set(labels).isdisjoint(own) for own in self.known)


def _indexed(node: Apply, given: list[Axes]) -> Axes | None:
    """Whole slices keep their labels. Who picks entries has done the matching."""
    axes, entries = given[0], index_entries(node)
    pickers = [x for x in given[1:] if x]
    n_picked = sum(not isinstance(entry, slice) for entry in entries)
    if pickers and n_picked > 1:
        whole = any(entry == slice(None) for entry in entries) or len(entries) < len(axes)
        return None if whole else (_BARE,) * max(map(len, pickers))
    found: list[Axis] = []
    for axis, entry in zip(axes, entries + [slice(None)] * len(axes), strict=False):
        if isinstance(entry, slice):
            found.append(axis if entry == slice(None) else _BARE)
        elif pickers:
            found += pickers[0]
    return tuple(found)
