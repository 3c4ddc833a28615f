"""What a variable remembers of the process that it was built from."""

from typing import NamedTuple

import numpy as np
import pymc as pm

from hawkes_ppl._compat import Tensor
from hawkes_ppl._data import Counts, Events
from hawkes_ppl._model import Process
from hawkes_ppl._model.binding import Shape
from hawkes_ppl._parts.parameters import is_symbolic
from hawkes_ppl._pymc.observed import unpadded
from hawkes_ppl._pymc.tensors import current_value


class Blueprint(NamedTuple):
    """An attribute of the variable's op. It holds no tensor, so it outlives edits of the model."""

    template: Process
    shapes: dict[str, Shape]
    data: Events | Counts | None  # None if the times or their window can change.
    typed: bool


def template_of(process: Process) -> Process:
    """With None for each tensor. A tensor of weights thus leaves no impact."""
    tensors = [name for name, value in process.params.items() if is_symbolic(value)]
    return process.replace(**dict.fromkeys(tensors))


def find_variable(model: pm.Model, name: str | None) -> Tensor:
    """The observed Hawkes variable of that name, or the only one."""
    ours = {rv.name: rv for rv in model.observed_RVs if hasattr(rv.owner.op, "blueprint")}
    if not ours:
        raise ValueError("The model has no Hawkes variable with `observed=`. Give one that has.")
    if name is None and len(ours) == 1:
        return next(iter(ours.values()))
    if name not in ours:
        raise ValueError(f"`name` is {name!r}. Choose one of the Hawkes variables {list(ours)}.")
    return ours[name]


def theta_of(rv: Tensor) -> Tensor:
    return rv.owner.inputs[2]


def data_of(model: pm.Model, rv: Tensor) -> Events | Counts:
    """The data as it is now."""
    blueprint = rv.owner.op.blueprint
    if blueprint.data is not None:
        return blueprint.data
    block, start, end = map(current_value, [model.rvs_to_values[rv], *rv.owner.inputs[-3:-1]])
    if block.ndim == 1 + blueprint.typed:
        start, end = start[0], end[0]
    return unpadded(np.asarray(block, np.float64), start, end, blueprint.typed)
