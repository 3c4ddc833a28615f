"""The outside events of a window that is to be simulated."""

import dataclasses
from typing import Literal, TypeAlias

import numpy as np

from hawkes_ppl._data import Events, all_scored, events_from, labels_of, selected, table_of
from hawkes_ppl._data.bins import rounding
from hawkes_ppl._data.clock import moved, show_time
from hawkes_ppl._data.columns import listing
from hawkes_ppl._data.notices import warn
from hawkes_ppl._data.outside import is_outside, with_outside
from hawkes_ppl._data.table import Codes, Integers, Labels, Table
from hawkes_ppl._model.ordering import fitted_clock, own_labels
from hawkes_ppl._model.structure import Structure
from hawkes_ppl._parts.base import Impact
from hawkes_ppl._parts.value import Value

Given: TypeAlias = Events | Literal["none"] | None


def labels_for(process: Structure, outside: Given) -> Labels:
    """Those of a draw without history: the outside events' if they declare them, else its own."""
    if not isinstance(outside, Events):
        return own_labels(process)
    own = given = labels_of(outside)
    if given.sources is None:
        own = own_labels(process)
        own = own if own.sources else with_outside(own, given.types)
    clock = fitted_clock(process) or given.clock
    return Labels(
        own.types, given.sequences or own.sequences, clock, sources=own.sources, plane=given.plane
    )


def coming(window: Events, outside: Given, impact: Value, marked: bool) -> Table:
    """Those that `window`, which is all history, lacks: as a history with its codes and windows.

    If they must be `marked` and are not, their marks are NaN.
    """
    labels, own = labels_of(window), table_of(window)
    if not isinstance(outside, Events):
        _check_none(outside, labels)
        return Table.empty(own.start, own.end)
    table = _in_terms_of(labels, all_scored(outside))
    # The edges are rounded sums, or dates on another clock.
    slack = rounding(own.start, own.end)
    for s in np.flatnonzero((table.start > own.start + slack) | (table.end < own.end - slack))[:1]:
        a, b, c, d = (
            show_time(x[s], labels.clock) for x in (table.start, table.end, own.start, own.end)
        )
        raise ValueError(
            f"`outside` runs from {a} to {b}, and the draw{labels.of_sequence(s)} from {c} to {d}. "
            "Give it a `start` and `end` that cover the draw, or shorten that."
        )
    start, end, slack = (table.by_row(x) for x in (own.start, own.end, slack))
    times = table.times.clip(start, end)
    kept = is_outside(table, labels) & (abs(times - table.times) <= slack)
    # An event at the very start may have been the last of the history.
    keys = [x.by_row(np.arange(x.first.size)) * len(labels.columns) + x.types for x in (table, own)]
    known = keys[1][own.times >= own.by_row(own.start - rounding(own.start, own.end))]
    kept &= ~((table.times <= start + slack) & np.isin(keys[0], known))
    table = table._replace(times=times).only(kept)
    if table.times.size:
        _check_impact(impact, labels_of(outside))
        _check_places(labels, labels_of(outside))
    marks = table.marks if labels_of(outside).marked else np.full(table.times.size, np.nan)
    edges = own.start, own.start, own.end
    return Table(
        *table[:2],
        marks if marked else marks[:0],
        table.bounds,
        table.bounds[1:],
        *edges,
        table.places if labels.plane else table.places[:0],
    )


def joined(window: Events, future: Table) -> tuple[Events, Integers]:
    """With what is `coming` in its history, and in order of time; and each row's place before."""
    table, labels = table_of(window), labels_of(window)
    if labels.sources is None:
        return window, np.arange(0)
    columns: dict[str, np.ndarray] = {"times": future.times, "types": future.types}
    if future.places.size:
        columns["places"] = future.places
    if future.marks.size and table.marks.size == table.times.size:
        columns["marks"], labels = future.marks, dataclasses.replace(labels, marked=True)
    table = table.extended(np.diff(future.bounds), columns)
    table, order = table.with_history(np.ones(table.times.size, bool))
    return events_from(table, labels), order


def _check_none(outside: object, labels: Labels) -> None:
    if outside is None and labels.sources:
        warn(
            f"This assumes that no events of the outside types {listing(labels.outside)} will "
            'come. Give those that will as `outside=events`, or say outside="none".'
        )
    elif outside is not None and not (isinstance(outside, str) and outside == "none"):
        raise TypeError(
            f"`outside` is {outside!r}. Give the outside events that will come, as hp.Events, or "
            '"none".'
        )


def _in_terms_of(labels: Labels, events: Events) -> Table:
    """With the codes, sequences and clock of these labels."""
    given = labels_of(events)
    if labels.sources is None:
        raise ValueError(
            f"`outside` is {events}, but there are no outside types. Declare them in the data, as "
            "in hp.Events(times, types=..., outside=[...]), or leave it out."
        )
    if (given.clock is None) != (labels.clock is None):
        wanted = "dates" if labels.clock else "numbers"
        raise ValueError(
            f"`outside` is {events}, but the times of the draw are {wanted}. Give it such."
        )
    if not set(labels.sequences or [None]) <= set(given.sequences or [None]):
        raise ValueError(
            f"`outside` has the sequences {given.sequences}, and the draw {labels.sequences}. Give "
            "it each of those. One without events needs only its `end`."
        )
    table = table_of(selected(events, dataclasses.replace(given, sequences=labels.sequences)))
    times, start, end = (
        moved(x, given.clock, labels.clock) for x in (table.times, table.start, table.end)
    )
    return table._replace(times=times, types=_codes(table, given, labels), start=start, end=end)


def _codes(table: Table, given: Labels, labels: Labels) -> Codes:
    codes = {label: code for code, label in enumerate(labels.by_code or ())}
    if given.types is None and (len(labels.outside) == 1 or not table.times.size):
        return np.full(table.times.size, len(codes) - 1, np.int32)
    types = given.types or ()
    if not codes.keys() >= set(types) or set(types).isdisjoint(labels.outside):
        raise ValueError(
            f"`outside` has {f'the types {listing(types)}' if types else 'no types'}, but the "
            f"outside types are {listing(labels.outside)}. Give each event one of those."
        )
    return np.array([codes[label] for label in types], np.int32)[table.types]


def _check_places(labels: Labels, given: Labels) -> None:
    if labels.plane and labels.plane.axes != (given.plane and given.plane.axes):
        first, second = labels.plane.axes
        raise ValueError(f"The outside events need places too. Give them `{first}` and `{second}`.")


def _check_impact(impact: Value, given: Labels) -> None:
    if isinstance(impact, Impact) and not given.marked:
        raise ValueError(f"The impact {impact} needs marks. Give `marks=` to the outside events.")
    if isinstance(impact, np.ndarray):
        raise ValueError(
            "The process has a weight for each fitted event, and none for the outside events that "
            "will come. Make the weights marks, with impact=hp.impacts.Affine(1, reference=1)."
        )
