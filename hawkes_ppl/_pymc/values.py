"""`Events` as the value of a variable that was built before them, and a value as `Events`."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt

from hawkes_ppl._compat.pytensor_internals import tensor_form_of
from hawkes_ppl._compat.versions import Tensor
from hawkes_ppl._data import Events, events_from, labels_of, selected, table_of
from hawkes_ppl._data.table import Labels, Table
from hawkes_ppl._engine.core.layout import WINDOWS
from hawkes_ppl._engine.core.linking import compiled
from hawkes_ppl._engine.simulation import padded_blocks
from hawkes_ppl._model.parameter_layout import Sizes
from hawkes_ppl._parts.value import Value
from hawkes_ppl._pymc.engine_calls import as_view, python_data
from hawkes_ppl._pymc.padded_blocks import WRONG_SHAPE, Pad
from hawkes_ppl._pymc.tensors import current_value, data_tensors

NO_MARKS = (
    "A value has no marks or places, so under a part that reads them only `observed` has a density."
)


@tensor_form_of(Events)
def as_value(events: Events, *arguments: object, **options: object) -> Tensor:
    """A padded block that remembers its events. `pm.logp` and `pt.as_tensor` come here too."""
    op = Pad(Sizes.of(labels_of(events)))
    op.events = events
    return op(*data_tensors(table_of(events)))


class TakesEvents:
    """Stands in for the `filter_variable` of a variable's type, which `pm.observe` calls."""

    def __init__(self, plain: pt.TensorType, labels: Labels) -> None:
        self.plain, self.labels = plain, labels

    def __call__(self, value: Value, *arguments: object, **options: object) -> Tensor:
        if isinstance(value, Events):
            value = as_value(_in_order(value, self.labels))
        return self.plain.filter_variable(value, *arguments, **options)


def events_in(value: Tensor, built_for: Events, data: Sequence[Tensor]) -> Events | None:
    """Those that a value was made of, if any. They must fit what the variable was built for."""
    events = getattr(getattr(value.owner, "op", None), "events", None)
    if events is None or (events is built_for and value.owner.inputs == list(data)):
        return events
    events, (start, end) = (
        _in_order(events, labels_of(built_for)),
        map(current_value, data[WINDOWS][1:]),
    )
    table = table_of(events)
    if not (np.array_equal(table.start, start) and np.array_equal(table.end, end)):
        raise ValueError(
            f"These events run from {events.start} to {events.end}, and the variable from "
            f"{np.squeeze(start)} to {np.squeeze(end)}. Build it with their `start` and `end`, or "
            "with them as `observed`."
        )
    own, past = table.history(), table_of(built_for).history()
    if not (_are_equal(own[:2], past[:2]) and np.array_equal(own.bounds, past.bounds)):
        raise ValueError(
            "These events have another history than the variable. Build it with them as `observed`."
        )
    if labels_of(events) == labels_of(built_for) and _are_equal(table, table_of(built_for)):
        return built_for
    return events


def events_of_block(block: np.ndarray, built_for: Events, data: Sequence[Tensor]) -> Events:
    """With the labels and history of `built_for`, in the windows that `data` has now."""
    sizes, past = Sizes.of(labels_of(built_for)), python_data(list(map(current_value, data)))
    if block.shape[:-1] != sizes.present:
        raise ValueError(WRONG_SHAPE)
    shape, flat = (*sizes.at_least_one, block.shape[-1]), as_view(block.astype(float).ravel())
    times, types, bounds, first = compiled(padded_blocks.unpad)(flat, shape, past)
    types = np.zeros(times.size, np.int32) if sizes.types and not types.size else types
    table = Table(times, types, np.empty(0), bounds, first, *map(np.array, past[WINDOWS]))
    return events_from(table, dataclasses.replace(labels_of(built_for), marked=False))


def _in_order(events: Events, labels: Labels) -> Events:
    """A variable whose labels only count from 0 takes any, by position."""
    events = selected(events, labels_of(events).in_order_of(labels))
    for name in "types", "sequences", "clock":
        given, own = getattr(labels_of(events), name), getattr(labels, name)
        unlabelled = (
            not (given and own) if name == "clock" else given and own == tuple(range(len(given)))
        )
        if given != own and not unlabelled:
            raise ValueError(
                f"These events have the {name} {given}, and the variable {own}. Build it with "
                "them as `observed`, or with parameters and an `end` that have their labels."
            )
    if labels_of(events).columns != labels.columns:
        raise ValueError(
            f"These events have the outside types {labels_of(events).outside}, and the variable "
            f"{labels.outside}. Build it with them as `observed`."
        )
    return events


def _are_equal(one: Sequence[np.ndarray], other: Sequence[np.ndarray]) -> bool:
    return all(map(np.array_equal, one, other))
