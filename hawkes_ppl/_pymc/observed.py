"""Turn what the user observed into the data of a graph."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from hawkes_ppl._compat.pymc_internals import rvs_in_graph
from hawkes_ppl._compat.versions import Tensor
from hawkes_ppl._data import Events, labels_of, table_of
from hawkes_ppl._data.late_start import DEFAULT_START
from hawkes_ppl._data.table import Labels
from hawkes_ppl._data.windows import Edge
from hawkes_ppl._engine.core.layout import WINDOWS
from hawkes_ppl._model import simulation
from hawkes_ppl._model.parameter_layout import Sizes
from hawkes_ppl._parts.parameters import is_symbolic
from hawkes_ppl._parts.value import Value
from hawkes_ppl._pymc.options import refuse_minibatches
from hawkes_ppl._pymc.tensors import (
    current_shape,
    current_value,
    data_tensors,
    is_placeholder,
    shared,
)
from hawkes_ppl._pymc.values import as_value

Observable: TypeAlias = Events | ArrayLike | Tensor | None

_CAPACITY_WITHOUT_DATA = 10_000


class Observed(NamedTuple):
    events: Events  # As they are now. Default priors and dims follow these.
    built_for: Events  # What `data` holds: the same, or only their windows if the times can change.
    data: list[Tensor]  # The vectors of the engine's `Data`.
    value: Tensor | None
    capacity: Tensor  # The default width of a draw.

    @property
    def is_events(self) -> bool:
        """Whether the graph holds these very events, which cannot change."""
        return self.value is not None and self.built_for is self.events


def _default_capacity(n_events: Value) -> Value:
    return 4 * n_events + 100


def _vectors(
    built_for: Events, start: Edge | Tensor | None, end: Edge | Tensor | None
) -> list[Tensor]:
    """With `start` and `end` in place of their current values, if they can change.

    There is no history, so the start is the origin too.
    """
    vectors = data_tensors(table_of(built_for))
    edges = ("start", start), ("start", start), ("end", end)
    for i, (name, edge) in enumerate(edges, WINDOWS.start):
        if is_symbolic(edge):
            edge = pt.as_tensor(edge).astype("float64")
            if rvs_in_graph(edge):
                raise ValueError(f"`{name}` is random. The window is data: use pm.Data.")
            vectors[i] = pt.zeros(table_of(built_for).start.shape) + edge
    return vectors


def _now(value: Value) -> Value:
    return current_value(pt.as_tensor(value)) if is_symbolic(value) else value


def _window_now(start: Edge | Tensor | None, end: Edge | Tensor | None) -> tuple[Value, Value]:
    """Inside `pm.CustomDist` an edge may have no value yet. Then the other one stands in."""
    edges = 0.0 if start is None else start, end
    known = [_now(x) for x in edges if not (is_symbolic(x) and is_placeholder(pt.as_tensor(x)))]
    if len(known) == 2:
        return known[0], known[1]
    both = np.zeros(current_shape(pt.add(*edges))) + (known[0] if known else 0.0)
    return both, both


def from_events(events: Events, start: Edge | Tensor | None, end: Edge | Tensor | None) -> Observed:
    if start is not None or end is not None:
        raise TypeError(
            "These Events have their own window. Leave out `start` and `end`, "
            "or observe events.window(start, end)."
        )
    table, sizes = table_of(events), Sizes.of(labels_of(events))
    widest = np.max(table.bounds[1:] - table.first)
    if sizes.types is not None:
        rows = table.sequence_codes() * sizes.types + table.type_codes()
        widest = np.bincount(rows, minlength=1).max()
    value = as_value(events)
    return Observed(events, events, value.owner.inputs, value, shared(_default_capacity(widest)))


def _is_block(times: object) -> bool:
    """Whether this is an array that only a draw's layout explains: it has rows, or padding."""
    if not isinstance(times, np.ndarray):
        return False
    return times.ndim > 1 or (times.dtype.kind == "f" and np.inf in times)


def _unpadded(block: np.ndarray, start: Edge, end: Edge, typed: bool) -> Events:
    """The events in a block, labelled by their positions along its leading axes."""
    axes = ["types"] if typed else []
    if block.ndim == len(axes) + 2:
        axes.insert(0, "sequence")
    if block.ndim != len(axes) + 1:
        raise ValueError(
            f"`observed` has shape {block.shape}. Give hp.Events{' with types' * typed}, or times "
            f"along the axes [sequence], {'type, ' * typed}event, padded with inf."
        )
    filled = np.nonzero(block != np.inf)
    labels: dict[str, Any] = {
        axis: pd.Categorical(filled[i], range(block.shape[i])) for i, axis in enumerate(axes)
    }
    return Events(block[filled], start=start, end=end, **labels)


def from_times(times: Value, start: Value, end: Value, typed: bool) -> Observed:
    """Plain times, or a block as a draw holds them: [sequence], [type], event, padded with inf."""
    start = DEFAULT_START if start is None else start
    if is_symbolic(times):
        refuse_minibatches(pt.as_tensor(times))
    if is_symbolic(times) or _is_block(times):
        events = _unpadded(np.asarray(_now(times), np.float64), _now(start), _now(end), typed)
    else:
        events = Events(times, start=_now(start), end=_now(end))
        if not is_symbolic([start, end]):
            return from_events(events, None, None)
        times = events.times
    value = pt.as_tensor(times if is_symbolic(times) else shared(np.asarray(times, np.float64)))
    built_for = simulation.empty_window(labels_of(events), events.start, events.end, None)
    data = _vectors(built_for, start, end)
    return Observed(events, built_for, data, value, _default_capacity(value.shape[-1]))


def from_window(labels: Labels, start: Edge | Tensor | None, end: Edge | Tensor | None) -> Observed:
    """For a variable that is only drawn from."""
    if end is None:
        raise TypeError("Give `observed`, or `end` for a variable that is only drawn from.")
    window = simulation.empty_window(labels, *_window_now(start, end), None)
    return Observed(window, window, _vectors(window, start, end), None, _CAPACITY_WITHOUT_DATA)
