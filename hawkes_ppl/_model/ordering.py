"""Whole processes in the order of some data's labels, or of their own."""

import dataclasses

from hawkes_ppl._data import Counts, Events, all_scored, labels_of, selected
from hawkes_ppl._data.clock import Clock
from hawkes_ppl._data.notices import warn
from hawkes_ppl._data.table import Labels
from hawkes_ppl._model import marks as marked_events
from hawkes_ppl._model import matching
from hawkes_ppl._model.mark_laws import Marks
from hawkes_ppl._model.space import check_planes
from hawkes_ppl._model.structure import SomeProcess, Structure, pairs_of, parameters_of, with_values
from hawkes_ppl._parts.base import Baseline, Renewal
from hawkes_ppl._parts.labelled import axes_of
from hawkes_ppl.detection import Threshold


def labelled(process: SomeProcess, labels: Labels) -> SomeProcess:
    """A process that was in the order of this data, and from now on remembers that."""
    new = with_values(process, matching.labelled_values(parameters_of(process), labels))
    vars(new)["_fitted_to"] = labels
    return new


def in_order(process: SomeProcess, labels: Labels) -> SomeProcess:
    """With plain numbers in the order and unit of this data, as the engine takes them."""
    if process._fitted_to is not None:
        _check_clocks(process._fitted_to.clock, labels.clock, process)
        if process.spread is not None:
            check_planes(process._fitted_to, labels)
    values = matching.matched_values(parameters_of(process), labels)
    return with_values(process, values) if values or process._fitted_to else process


def matched(process: SomeProcess, data: Events | Counts) -> SomeProcess:
    """`in_order`, once for each data set."""
    if process._is_bare and labels_of(data).sources is None:
        return process
    if data not in process._matched:
        process._matched[data] = in_order(process, labels_of(data))
    return process._matched[data]


def give_notice(process: Structure, data: Events | Counts) -> None:
    """Warn of what its law of marks and its detection make of some data."""
    if process.marks is not None and isinstance(data, Events):
        own = matched(process, data)
        marked_events.give_notice(own.marks, own.detection, data)


def fitted_clock(process: Structure) -> Clock | None:
    return process._fitted_to.clock if process._fitted_to else None


def own_labels(process: Structure) -> Labels:
    """The types and sequences that its parameters name, and the clock and plane of any fit."""
    labels, fitted = process._implied_labels, process._fitted_to
    if fitted and fitted.sources:  # A single row of weights looks like one that all types share.
        labels = dataclasses.replace(labels, types=fitted.types, sources=fitted.sources)
    return dataclasses.replace(
        labels, clock=fitted_clock(process), plane=fitted.plane if fitted else None
    )


def in_own_order(process: SomeProcess, marks: Marks) -> tuple[SomeProcess, Marks]:
    """In the order of its own labels, with the marks in that order: by default its own law."""
    labels = own_labels(process)
    marks = all_scored(marks) if isinstance(marks, Events) else marks
    if isinstance(marks, Events) and labels.sources and labels_of(marks).types:
        marks = selected(marks, labels_of(marks).in_order_of(Labels(labels.sources)))
        if (types := labels_of(marks).types) != labels.sources:
            raise ValueError(f"`marks` has the types {types}, but the process {labels.sources}.")
    elif isinstance(marks, Events) and labels.types and labels_of(marks).types:
        if axes_of(pairs_of(process) or process.branching) is None:
            labels = dataclasses.replace(labels, types=labels_of(marks).types)
        marks = selected(marks, labels_of(marks).in_order_of(labels))
        # It raises if those events have other types.
        in_order(process, dataclasses.replace(labels, types=labels_of(marks).types))
    own = in_order(process, labels)
    return own, own.marks if marks is None else marks


def _check_clocks(fitted: Clock | None, other: Clock | None, process: Structure) -> None:
    """Estimates are in the unit of the fitted data, and a curve counts from its origin."""
    if fitted is None or other is None:
        return
    if fitted.unit != other.unit:
        raise ValueError(
            f"The process was fitted in {fitted.unit}, and this data counts {other.unit}. Give "
            f"the data unit={fitted.unit!r}."
        )
    if fitted.origin != other.origin and (curve := curve_in_time(process)):
        warn(
            f"The {curve} was fitted with time 0 at {fitted.origin}, and this data has it at "
            f"{other.origin}, so the {curve} moves with it. To keep its dates, give both the "
            "same `start`, and cut with `.window`."
        )


def curve_in_time(process: Structure) -> str | None:
    """The name of a part that depends on where time 0 is."""
    if isinstance(process.baseline, Baseline) and not isinstance(process.baseline, Renewal):
        return "baseline"
    if process.modulation is not None:
        return "modulation"
    return "threshold" if isinstance(process.detection, Threshold) else None
