"""What a variable remembers of the process that it was built from."""

from collections.abc import Hashable
from typing import NamedTuple

import pymc as pm

from hawkes_ppl._compat.versions import Tensor
from hawkes_ppl._data import Counts, Events
from hawkes_ppl._data.categories import plain_label
from hawkes_ppl._model import Process
from hawkes_ppl._model.parameter_layout import Shape
from hawkes_ppl._parts.parameters import is_symbolic
from hawkes_ppl._pymc import values
from hawkes_ppl._pymc.tensors import current_value

OTHER_COUNTS = "Only the observed counts have a density. Build a model for the others."


class Specification(NamedTuple):
    """An attribute of the variable's op. It holds no tensor, so it outlives edits of the model."""

    template: Process
    shapes: dict[str, Shape]
    built_for: Events | Counts  # What the op's inputs were made of. Its value may be another.
    coords: dict[str, tuple[Hashable, ...]]  # Of the dims by which parameters were matched.


def template_of(process: Process) -> Process:
    """With None for each tensor. A tensor of weights thus leaves no impact."""
    tensors = [name for name, value in process.params.items() if is_symbolic(value)]
    return process.replace(**dict.fromkeys(tensors))


def find_variable(model: pm.Model, name: str | None) -> Tensor:
    """The observed Hawkes variable of that name, or the only one."""
    ours = {rv.name: rv for rv in model.observed_RVs if getattr(rv.owner.op, "specification", None)}
    if not ours:
        raise ValueError("The model has no Hawkes variable with `observed=`. Give one that has.")
    if name is None and len(ours) == 1:
        return next(iter(ours.values()))
    if name is None or (rv := ours.get(name, ours.get(model.name_for(name)))) is None:
        raise ValueError(f"`name` is {name!r}. Choose one of the Hawkes variables {list(ours)}.")
    return rv


def theta_of(rv: Tensor) -> Tensor:
    return rv.owner.inputs[2]


def data_of(model: pm.Model, rv: Tensor) -> Events | Counts:
    """The data that the model holds now."""
    op, value = rv.owner.op, model.rvs_to_values[rv]
    built_for, data = op.specification.built_for, rv.owner.inputs[3:-1]
    if isinstance(built_for, Counts):
        if not getattr(value.tag, "hawkes_counts", False):
            raise ValueError(OTHER_COUNTS)
        return built_for
    events = values.events_in(value, built_for, data)
    if events is not built_for and op.program.reads_marks:
        raise ValueError(values.NO_MARKS)
    if events is None:
        return values.events_of_block(current_value(value), built_for, data)
    return events


def check_coords(model: pm.Model, rv: Tensor) -> None:
    for dim, then in rv.owner.op.specification.coords.items():
        if (now := tuple(map(plain_label, model.coords.get(dim) or then))) != then:
            raise ValueError(
                f"The dim `{dim}` had the labels {list(then)} when `{rv.name}` matched them to "
                f"its data, and now has {list(now)}. Build the model again."
            )
