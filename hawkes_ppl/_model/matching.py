"""Match the labelled axes of a parameter to the data's types and sequences.

Numbers, tensors and draws all go through `arrangement`. What it leaves has the data's order and
the engine's axes, and needs no labels any more.
"""

import dataclasses
import functools
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hawkes_ppl._data.columns import listing
from hawkes_ppl._data.table import Labels
from hawkes_ppl._engine.core.layout import Integers
from hawkes_ppl._model.parameter_layout import (
    Shape,
    Sizes,
    axes,
    check_branching,
    implied_sizes,
    roles_of,
    theta_order,
)
from hawkes_ppl._parts.dated import Dated
from hawkes_ppl._parts.labelled import Axes, Axis, axes_of, with_axes
from hawkes_ppl._parts.pairs import Pairs
from hawkes_ppl._parts.parameters import Parameter
from hawkes_ppl._parts.value import Value

_OF_TYPES = "type", "target", "source"
ROLES = "sequence", *_OF_TYPES
_MASK = "branching_mask"  # As `with_values` takes it.


class Arrangement(NamedTuple):
    """How to take a parameter's values so that they follow the data."""

    orders: dict[int, list[int]]  # By the axis as it was given: the entries to take.
    axes: list[int | None]  # The axis that goes in each place, or None for a new one of length 1.

    def apply(self, values: Value, leading: int = 0) -> Value:
        """For an array or a tensor, perhaps with further axes in front."""
        front = (slice(None),) * leading
        for axis, order in self.orders.items():
            values = values[(*front, *[slice(None)] * axis, np.array(order))]
        if self.axes == list(range(len(self.axes))):
            return values
        kept = [leading + axis for axis in self.axes if axis is not None]
        values = values.transpose(*range(leading), *kept)
        return values[(*front, *(None if axis is None else slice(None) for axis in self.axes))]


def labels_along(role: str, labels: Labels) -> tuple[Hashable, ...] | None:
    if role == "source" and labels.sources:
        return labels.sources
    return labels.sequences if role == "sequence" else labels.types


def arrangement(
    name: str, given: Axes, shape: Shape, parameter: Parameter, labels: Labels
) -> Arrangement:
    """For values of a parameter that have these axes and this shape.

    An axis plays the role that it is named for. Without such a name it plays that of its place,
    counted from the right as in broadcasting, unless its labels are those of another role.
    """
    if rows := parameter.rows_at(len(given)):
        along = _pair_order(name, rows, given[0], labels), _own_order(given[1])
        return Arrangement({i: order for i, order in enumerate(along) if order}, [0, 1])
    roles, shared = roles_of(name, labels), list(range(len(given)))
    own = [_own_axis(name, given, roles, labels)] if parameter.has_own_axis and given else []
    shared = [i for i in shared if i not in own]
    if len(shared) > len(roles):  # `build_program` says what is wrong with the shape.
        return Arrangement({}, list(range(len(given))))
    places = dict(zip(shared[::-1], roles[::-1], strict=False))
    claims = {i: _claim(name, given[i], places[i], roles, labels, len(shared)) for i in shared}
    by_role = {role: i for i, role in claims.items() if role}
    if len(by_role) < sum(map(bool, claims.values())):
        raise ValueError(
            f"`{name}` has two axes for the same one of {roles}. Name each for what it runs over."
        )
    for i in sorted((i for i in shared[::-1] if not claims[i]), key=lambda i: places[i] in by_role):
        free = [role for role in (places[i], *roles[::-1]) if role not in by_role]
        by_role[free[0]] = i

    if (pairs := parameter.pairs) and own and own != [len(given) - 1]:
        raise ValueError(f"`{name}` ends in an axis of sequences. Give it as [sequence, pair].")
    orders = {
        i: _pair_order(name, pairs, given[i], labels) if pairs else _own_order(given[i])
        for i in own
    }
    for role, i in by_role.items():
        # The one column of a table may be called anything.
        if claims[i] or len(given[i].labels or ()) != 1 or not any(claims.values()):
            orders[i] = _order_for(name, given[i], shape[i], role, labels)
    used = roles[min(map(roles.index, by_role), default=len(roles)) :]
    return Arrangement(
        {i: order for i, order in orders.items() if order}, [*map(by_role.get, used), *own]
    )


def matched_value(name: str, parameter: Parameter, labels: Labels) -> Value:
    """Its value as plain numbers in the data's order and unit. Any other passes unchanged."""
    if isinstance(value := parameter.value, Dated):
        value = value.numbers(name, labels.clock)
    if (given := _given_axes(value, parameter, labels)) is None:
        return value
    return arrangement(name, given, value.shape, parameter, labels).apply(np.asarray(value))


def matched_pairs(pairs: Pairs, labels: Labels) -> tuple[Pairs, Integers]:
    """A mask in the order of the data's types, and where each of its pairs was before."""
    return _matched_pairs(pairs, Labels(labels.types, sources=labels.sources))


@functools.lru_cache(maxsize=16)
def _matched_pairs(pairs: Pairs, labels: Labels) -> tuple[Pairs, Integers]:
    given = zip(pairs.axes or (Axis(), Axis()), pairs.shape, ("target", "source"), strict=True)
    rows, columns = (_order_for("mask", *x, labels) if labels.types else None for x in given)
    check_branching((len(rows) if rows else pairs.shape[0], pairs.shape[1]), Sizes.of(labels))
    matched, before = pairs.reordered(rows, columns)
    if not before.size:
        raise ValueError(
            f"`mask` has no pair whose target is scored, as {listing(labels.types or ())} are. For "
            "no links, give any mask of those and `values=0`."
        )
    return matched, before


def needs_data(parameter: Parameter) -> bool:
    value = parameter.value
    return isinstance(value, Dated) or any(map(axes_of, (value, parameter.pairs, parameter.rows)))


def matched_values(parameters: Mapping[str, Parameter], labels: Labels) -> dict[str, Value]:
    """Those that `matched_value` changes, and with the values of a mask the mask."""
    values = {}
    for name, own in parameters.items():
        may_move = needs_data(own) or labels.sources is not None
        if may_move and own.value is not None:
            values[name] = matched_value(name, own, labels)
        if may_move and own.pairs:
            values[_MASK] = matched_pairs(own.pairs, labels)[0]
    return values


def labelled_values(parameters: Mapping[str, Parameter], labels: Labels) -> dict[str, Value]:
    """The bare arrays and any bare mask, with the labels of the data that they are in order of."""
    values, shape = {}, tuple(len(labels_along(x, labels) or ()) for x in ("target", "source"))
    for name, own in parameters.items():
        if own.pairs and not own.pairs.axes and own.pairs.shape == shape:
            values[_MASK] = own.pairs.named(labels)
            own = dataclasses.replace(own, pairs=values[_MASK])
        if own.rows and _MASK in values:
            own = dataclasses.replace(own, rows=values[_MASK])
        if isinstance(own.value, np.ndarray) and axes_of(own.value) is None:
            values[name] = with_axes(own.value, data_axes(name, own.value.shape, own, labels))
    return values


def unmatched_value(name: str, values: Value, parameter: Parameter, labels: Labels) -> Value:
    """The reverse of `matched_value`, as for a gradient: with the parameter's shape and labels."""
    if (given := _given_axes(like := parameter.value, parameter, labels)) is None:
        return values
    out = np.zeros(math.prod(like.shape))
    places = np.arange(out.size).reshape(like.shape)
    out[arrangement(name, given, like.shape, parameter, labels).apply(places)] = values
    return with_axes(out.reshape(like.shape), given)


def data_axes(name: str, shape: Shape, parameter: Parameter, labels: Labels) -> Axes:
    """The axes of values that are in the data's order."""
    if rows := parameter.rows_at(len(shape)):
        return _pair_axis(rows), Axis()
    shared = shape[: len(shape) - parameter.has_own_axis]
    roles = ("",) * len(shared) + roles_of(name, labels)
    found = []
    for role, n in zip(roles[len(roles) - len(shared) :], shared, strict=True):
        along = labels_along(role, labels) if role and (role != "sequence" or n > 1) else None
        found.append(Axis(None, along if len(along or ()) == n else None, stated=False))
    own = _pair_axis(parameter.pairs) if parameter.pairs else Axis()
    return (*found, *[own] * (len(shape) - len(shared)))


def _pair_axis(pairs: Pairs) -> Axis:
    """With the labels that a fit gave to the mask."""
    is_fitted = pairs.axes and not pairs.axes[0].stated
    return Axis(None, pairs.labels, stated=False) if is_fitted else Axis()


def implied_labels(
    parameters: Mapping[str, Parameter],
    given: Mapping[str, Axes | None],
    shapes: Mapping[str, Shape],
) -> Labels:
    """The types and sequences that parameters name, where there is no data to name them.

    Each comes in the order of the first parameter that has it, and `branching` goes first.
    Where none has labels, they count from 0.
    """
    sizes = implied_sizes(parameters, shapes)
    typed, found = sizes.types is not None, dict[str, tuple[Hashable, ...]]()
    named: list[tuple[str, Axes]] = []
    for name in theta_order(parameters):
        own = parameters[name]
        if own.pairs:
            named.append(("branching", own.pairs.axes or ()))
        if not own.rows_at(len(shapes[name])):
            named.append((name, (given[name] or ())[: -1 if own.length else None]))
    for name, shared in named:
        roles = axes(name, typed, bool(sizes.columns))[::-1]
        for place, axis in reversed(list(zip(roles, shared[::-1], strict=False))):
            role = axis.name if axis.name in ROLES else place
            alone = len(axis.labels or ()) == 1 and len(shared) > 1 and name != "branching"
            if axis.labels and not alone and (axis.strict or not _are_numbers(axis.labels)):
                is_apart = role == "sequence" or (role == "source" and sizes.columns)
                found.setdefault(str(role) if is_apart else "type", axis.labels)
    sequences, types = (None if n is None else tuple(range(n)) for n in sizes[:2])
    labels = Labels(found.get("type", types) if typed else None, found.get("sequence", sequences))
    if not sizes.columns:
        return labels
    sources = found.get("source", sizes.columns)
    if not set(found.get("type", sources)) < set(sources):
        raise ValueError(
            f"`branching` has {sizes.types} targets and {len(sources)} sources, and does not say "
            "which of those are outside types. Label its rows and columns, as in a DataFrame, or "
            "give events that declare `outside`."
        )
    return dataclasses.replace(labels, sources=sources)


def disagree(one: Sequence[Hashable], other: Sequence[Hashable]) -> bool:
    """Whether positions provably mean different things: a label stands in two places."""
    if set(one) != set(other) and (_are_numbers(one) or _are_numbers(other)):
        return False
    places = {label: i for i, label in enumerate(other)}
    return len(set(one)) == len(one) and any(places.get(x, i) != i for i, x in enumerate(one))


def _are_numbers(labels: Sequence[Hashable]) -> bool:
    """Whether the labels only count from 0."""
    return tuple(labels) == tuple(range(len(labels)))


def _covers(axis: Axis, wanted: tuple[Hashable, ...] | None) -> bool:
    return bool(axis.labels and wanted and set(axis.labels).issuperset(wanted))


def _own_axis(name: str, given: Axes, roles: tuple[str, ...], labels: Labels) -> int:
    """The last that does not stand for types or sequences."""
    for i, axis in reversed(list(enumerate(given))):
        counted = set(axis.labels or ()) == set(range(len(axis.labels or ())))
        fits = not counted and any(_covers(axis, labels_along(role, labels)) for role in roles)
        if not fits and axis.name not in (ROLES if labels.types else roles):
            return i
    raise ValueError(
        f"`{name}` runs over types or sequences alone. Give it a last axis of its own, over its "
        "pieces, components or categories."
    )


def _given_axes(value: Value, parameter: Parameter, labels: Labels) -> Axes | None:
    """Bare values move with the labels of their mask, and lose any rows of outside types."""
    if isinstance(value, np.ndarray) and (
        labels.sources or axes_of(parameter.pairs or parameter.rows_at(value.ndim))
    ):
        return axes_of(value) or (Axis(),) * value.ndim
    return axes_of(value)


def _pair_order(name: str, pairs: Pairs, axis: Axis, labels: Labels) -> list[int] | None:
    """Values go by their own labels, and else by their place in the mask."""
    matched, by_place = matched_pairs(pairs, labels)
    by_label = axis.labels and matched.named(labels).order_in(name, axis)
    order = by_place if by_label is None else np.asarray(by_label)
    return None if order.size == len(pairs) and np.all(np.diff(order) > 0) else order.tolist()


def _own_order(axis: Axis) -> list[int] | None:
    """Pieces, components and categories are known by their numbers."""
    labels = axis.labels or ()
    shuffled = set(labels) == set(range(len(labels))) and not _are_numbers(labels)
    return np.argsort(np.array(labels)).tolist() if shuffled else None


def _claim(
    name: str, axis: Axis, place: str, roles: tuple[str, ...], labels: Labels, ndim: int
) -> str | None:
    """The role that an axis has by its name or its labels."""
    named = "type" if axis.name in _OF_TYPES and "type" in roles else axis.name
    if named == "type" and "target" in roles and ndim == 1:
        raise ValueError(
            f"`{name}` has the dim `type`, but is by target and source. Call the dim `target` or "
            "`source`, or give x[:, None] for a value by target, or x[None, :] for one by source."
        )
    claimed = [role for role in roles if role == named]
    # Labels that are partly those of their place are a mistake there, and no other role's.
    others = roles if set(axis.labels or ()).isdisjoint(labels_along(place, labels) or ()) else ()
    tried = (*claimed, place, *others) if axis.strict or not _are_numbers(axis.labels or ()) else ()
    fitting = [role for role in tried if _covers(axis, labels_along(role, labels))]
    return next(iter(fitting + claimed), None)


def _order_for(name: str, axis: Axis, length: int, role: str, labels: Labels) -> list[int] | None:
    """`order_along` a role. Of targets that include the outside types, it takes the others."""
    if role not in ("type", "target") or length != len(labels.sources or ()):
        return order_along(name, axis, role, labels_along(role, labels))
    order = order_along(name, axis, role, labels.sources) or range(length)
    return [order[column] for column in labels.scored_columns]


def order_along(
    name: str, axis: Axis, role: str, wanted: tuple[Hashable, ...] | None
) -> list[int] | None:
    """Where each of the data's labels stands in an axis, or None to take the axis as it is."""
    if axis.labels is None or axis.labels == wanted:
        return None
    places = {label: i for i, label in enumerate(axis.labels)}
    if not axis.strict and len(places) < len(axis.labels):
        return None
    if not _covers(axis, wanted) and not axis.strict and not disagree(axis.labels, wanted or ()):
        return None
    if wanted is None:
        raise ValueError(
            f"`{name}` varies over {listing(axis.labels)}, and the data has no sequences. Say "
            "which it is, as in hp.Events(times, sequence=[label] * len(times), ...)."
        )
    if len(places) < len(axis.labels):
        repeated = {label for i, label in enumerate(axis.labels) if places[label] != i}
        raise ValueError(f"`{name}` has several values for {listing(repeated)}. Keep one.")
    if missing := [label for label in wanted if label not in places]:
        raise ValueError(
            f"`{name}` has no `{role}` {listing(missing)}, only {listing(axis.labels)}. Give it "
            "a value for each of the data's labels, or a plain array to go by position."
        )
    if role != "sequence" and len(places) > len(wanted):
        surplus = [label for label in axis.labels if label not in set(wanted)]
        raise ValueError(
            f"`{name}` has the `{role}` {listing(surplus)}, and the data only {listing(wanted)}. "
            "If such events could have come, declare the type with a pandas Categorical. "
            "Otherwise take it out of the parameters."
        )
    return [places[label] for label in wanted]
