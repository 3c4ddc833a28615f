"""Events that excite and are not scored: those of outside types, and those beyond the region.

A table keeps them in its history.
"""

import dataclasses
from collections.abc import Hashable, Iterable
from typing import TypeAlias

import numpy as np
from pandas.api.types import is_hashable, is_list_like

from hawkes_ppl._data.categories import plain_label
from hawkes_ppl._data.columns import Unchecked, listing
from hawkes_ppl._data.table import Integers, Labels, Mask, Table

Outside: TypeAlias = Hashable | Iterable[Hashable] | None  # A label, or some.


def with_outside(labels: Labels, outside: Unchecked) -> Labels:
    """Labels that had no outside types, with these."""
    types = labels.types or ()
    is_one = not is_list_like(outside) or (isinstance(outside, tuple) and outside in types)
    named = [] if outside is None else list(map(plain_label, [outside] if is_one else outside))
    if not named:
        return labels
    if not types:
        raise ValueError(f"`outside` is {outside!r}, but there are no types. Give `types` too.")
    known = set(types)
    if unknown := [label for label in named if not (is_hashable(label) and label in known)]:
        raise ValueError(
            f"`outside` names {listing(unknown)}, but the types are {listing(types)}. Choose from "
            "those, or declare a type that has no events with a pandas Categorical."
        )
    if not (scored := known.difference(named)):
        raise ValueError(
            f"`outside` names all the types, {listing(types)}. Leave at least one to be scored."
        )
    return dataclasses.replace(labels, types=tuple(x for x in types if x in scored), sources=types)


def declared(table: Table, labels: Labels, outside: Outside) -> tuple[Table, Labels]:
    """Events that were all scored, with these outside types and with their region."""
    if (new := with_outside(labels, outside)) is not labels:
        table = table._replace(types=np.argsort(new.columns).astype(np.int32)[table.types])
    elif labels.plane is None:
        return table, labels
    return set_aside(table, new)[0], new


def undeclared(table: Table, labels: Labels) -> tuple[Table, Labels, Integers]:
    """Without outside types, so with codes among the sources; and the old row of each new one."""
    if labels.sources is None:
        return table, labels, np.arange(table.times.size)
    table, order = _with_outside_types(table, labels)
    table = table._replace(types=np.array(labels.columns, np.int32)[table.types])
    return table, dataclasses.replace(labels, types=labels.sources, sources=None), order


def is_outside(table: Table, labels: Labels) -> Mask:
    """By row."""
    if labels.sources is None:
        return np.zeros(table.times.size, bool)
    return table.types >= len(labels.types or ())


def is_beyond(table: Table, labels: Labels) -> Mask:
    """By row: whether it lies outside the region."""
    return ~labels.plane.holds(table.points) if labels.plane else np.zeros(table.times.size, bool)


def interleaved(table: Table, labels: Labels) -> tuple[Table, Integers]:
    """With all such events of the window among the scored ones, and the old row of each new one."""
    if labels.sources is None and labels.plane is None:
        return table, np.arange(table.times.size)
    return _scoring(table, is_outside(table, labels) | is_beyond(table, labels))


def _with_outside_types(table: Table, labels: Labels) -> tuple[Table, Integers]:
    return _scoring(table, is_outside(table, labels) & ~is_beyond(table, labels))


def _scoring(table: Table, rows: Mask) -> tuple[Table, Integers]:
    inside = rows & (table.times >= table.by_row(table.start))
    return table.with_history(~(table.is_scored() | inside))


def set_aside(table: Table, labels: Labels) -> tuple[Table, Integers]:
    """The reverse of `interleaved`."""
    if labels.sources is None and labels.plane is None:
        return table, np.arange(table.times.size)
    unscored = is_outside(table, labels) | is_beyond(table, labels)
    return table.with_history(~table.is_scored() | unscored)


def outside_part(table: Table, labels: Labels) -> tuple[Table, Labels]:
    """The outside events, as plain ones in the same windows."""
    table, _ = _with_outside_types(table.only(is_outside(table, labels)), labels)
    table = table._replace(types=table.types - len(labels.types or ()))
    return table, dataclasses.replace(labels, types=labels.outside, sources=None)


def scored_part(table: Table, labels: Labels) -> tuple[Table, Labels]:
    """All other events."""
    return table.only(~is_outside(table, labels)), dataclasses.replace(labels, sources=None)


def unlocated(table: Table, labels: Labels) -> tuple[Table, Labels]:
    """Without places, and so without the events beyond the region."""
    if labels.plane is None:
        return table, labels
    table = table.only(table.is_scored() | ~is_beyond(table, labels))
    return table._replace(places=np.empty(0)), dataclasses.replace(labels, plane=None)


def refuse_outside(labels: Labels, what: str, remedy: str) -> None:
    """Raise if there are outside types, which `what` does not take."""
    if labels.sources is not None:
        raise ValueError(
            f"The data has the outside types {listing(labels.outside)}, which {what} does not "
            f"take. {remedy}"
        )
