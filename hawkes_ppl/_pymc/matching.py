"""Put a process's tensors in the data's order, as `_model.matching` does with its numbers."""

import dataclasses
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.raise_op import CheckAndRaise

from hawkes_ppl._compat.versions import Tensor
from hawkes_ppl._data.table import Labels
from hawkes_ppl._model import Process, in_order, matching, parameters_of, with_values
from hawkes_ppl._parts.labelled import Axes, Axis, axes_of, values_and_axes
from hawkes_ppl._parts.pairs import Pairs
from hawkes_ppl._parts.parameters import Parameter, is_symbolic
from hawkes_ppl._parts.value import Value
from hawkes_ppl._pymc.dims import DimReader, Unmatched
from hawkes_ppl._pymc.tensors import current_shape


class KeepsShape(CheckAndRaise):
    """Parameters lie in one vector, where one that grew would take the places of the next."""


class Matcher:
    """For one variable, and the labels of its data."""

    def __init__(self, model: pm.Model | None, name: str, labels: Labels) -> None:
        self.labels, self._reader = labels, DimReader(model, name, labels)

    @property
    def coords(self) -> dict[str, tuple[Hashable, ...]]:
        """Those of the model that the order rests on."""
        return self._reader.coords

    def process(self, process: Process) -> Process:
        own = in_order(process, self.labels)
        tensors = {
            name: self.tensor(name, parameter)
            for name, parameter in parameters_of(process).items()
            if is_symbolic(parameter.value)
        }
        return with_values(own, tensors)

    def tensor(self, name: str, parameter: Parameter) -> Tensor:
        """In the data's order, and held to the shape that it has now."""
        if mask := (pairs := parameter.pairs) or parameter.rows:
            self._reader.known += self._pair_labels(mask)
        tensor, axes = self._read(name, parameter.value)
        shape = current_shape(tensor)
        if None in tensor.type.shape:
            message = f"`{name}` has changed its shape. Build the model again for the new data."
            same = [pt.eq(tensor.shape[i], n) for i, n in enumerate(shape)]
            tensor = KeepsShape(ValueError, message)(tensor, *same)
        if name == "impact":  # It runs over events.
            return tensor
        for axis, length in zip(axes, shape, strict=True):
            if isinstance(axis.name, Unmatched) and length > 1:
                raise ValueError(
                    f"`{name}` {axis.name.reason}, so it cannot be matched to the data. Give its "
                    "dims the data's order, as in pm.Model(coords=events.coords), or say what its "
                    "axes are with pm.Deterministic(..., dims=...)."
                )
        if pairs and (not shape or (shape[-1] == 1 and not axes[-1].labels)):  # One serves all.
            tensor = tensor.reshape((*shape[:-1], 1)) + pt.zeros(len(pairs))
            shape, axes = (*shape[:-1], len(pairs)), (*axes[:-1], Axis())
        if pairs:
            pairs.check_length(name, shape)
        return matching.arrangement(name, axes, shape, parameter, self.labels).apply(tensor)

    def _pair_labels(self, pairs: Pairs) -> list[tuple[Hashable, ...]]:
        """What the values of a mask stand for if they go by position, in both spellings."""
        labels = self.labels
        if labels.sources and not pairs.n_outside:  # It has values for all rows.
            labels = Labels(labels.sources)
        matched, before = matching.matched_pairs(pairs, labels)
        named, places = matched.named(labels), np.argsort(before).tolist()
        return [tuple(own[i] for i in places) for own in (named.texts, named.labels)]

    def own_labels(self, process: Process, n_types: int | None = None) -> Labels:
        """For data that has none, or for no data. `n_types` stands in for an unknown matrix."""
        axes, shapes = dict[str, Axes | None](), {}
        for name, own in parameters_of(process).items():
            if is_symbolic(value := own.value):
                tensor, axes[name] = self._read(name, value)
                shapes[name] = current_shape(tensor)
            else:
                axes[name], shapes[name] = axes_of(value), own.shape or np.shape(value)
        if n_types and process.branching is None:
            shapes["branching"] = n_types, n_types
        return matching.implied_labels(parameters_of(process), axes, shapes)

    def _read(self, name: str, value: Value) -> tuple[Tensor, Axes]:
        outer = None
        if isinstance(value, Mapping | pd.Series | pd.DataFrame):
            value, outer = values_and_axes(name, value)
            value = value.tolist() if isinstance(value, np.ndarray) else value
        tensor = _stacked(value)
        axes = self._reader.axes(tensor)
        if outer is not None:
            pairs = zip(outer, axes, strict=False)
            axes = (*(x if x.labels else y for x, y in pairs), *axes[len(outer) :])
        return tensor, axes


def _stacked(value: Value) -> Tensor:
    if isinstance(value, list | tuple):
        return pt.stack([_stacked(entry) for entry in value])
    return pt.as_tensor(value.values if hasattr(getattr(value, "type", None), "dims") else value)


def by_position(own: Labels, numbered: Labels) -> Labels:
    """What the rows of a block stand for: the process's own labels, where there are as many."""
    names = (x for x in ("types", "sequences") if getattr(numbered, x))
    fitting = [x for x in names if len(getattr(own, x) or ()) == len(getattr(numbered, x))]
    return dataclasses.replace(numbered, **{x: getattr(own, x) for x in fitting})
