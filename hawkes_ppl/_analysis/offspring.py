"""What one event sets off: its children, and all its descendants."""

import dataclasses
from collections.abc import Hashable, Iterable, Sequence
from typing import TypeAlias

import numpy as np

from hawkes_ppl._data import Counts, Events, events_from, known_events, labels_of
from hawkes_ppl._data.limits import check_all_pairs
from hawkes_ppl._data.table import Floats, Integers, Labels, Table
from hawkes_ppl._engine.core.linking import Routine
from hawkes_ppl._engine.diagnostics import intensity
from hawkes_ppl._model import Process, evaluator_of, parameters_of, values_of, with_values
from hawkes_ppl._model.mark_laws import Marks
from hawkes_ppl._model.parameter_layout import WEIGHTS, axes, shared_shape
from hawkes_ppl._model.stationarity import mean_impact
from hawkes_ppl._parts.base import Impact
from hawkes_ppl._parts.sparse import Sparse
from hawkes_ppl._parts.value import Value
from hawkes_ppl.impacts import GutenbergRichter

PairCodes: TypeAlias = tuple[Integers, Integers]  # Targets and the places of sources, in one shape.

# Grids over (0, 1] that resolve a kernel on any scale: of the solution, and of the kernel's table.
_NODES = np.union1d(np.geomspace(1e-9, 1, 220), np.linspace(0, 1, 121))
_TABLE = np.union1d(np.geomspace(1e-12, 1, 3000), np.linspace(0, 1, 1001))


def excitation_of_sequence(
    process: Process, data: Events | Counts, sequence: Hashable | None
) -> Process:
    """The links of one sequence, and nothing else. It may be left out if all share them."""
    links = dataclasses.replace(
        process,
        baseline=0.0,
        modulation=None,
        dispersion=None,
        detection=None,
        spread=None,
        background=None,
    )
    return process_of_sequence(links, data, sequence)


def process_of_sequence(
    process: Process, data: Events | Counts, sequence: Hashable | None
) -> Process:
    """The process with the parameters of one sequence."""
    labels, typed = labels_of(data).sequences or (), "type" in data.coords
    if sequence is not None and sequence not in labels:
        raise ValueError(f"`sequence` is {sequence!r}. Choose from {list(labels)}.")
    chosen = {}
    for name, value in values_of(process).items():
        shape = shared_shape(parameters_of(process)[name], np.shape(value))
        if len(shape) == len(axes(name, typed)):
            if shape[0] > 1 and sequence is None:
                raise ValueError(f"`{name}` varies by sequence. Give `sequence=` one of {labels}.")
            chosen[name] = value[labels.index(sequence) if shape[0] > 1 else 0]
    return with_values(process, chosen)


def all_pairs(targets: Iterable[int], sources: Iterable[int]) -> PairCodes:
    rows, columns = np.meshgrid(list(targets), list(sources), indexing="ij")
    return rows, columns


def links_of(process: Process, pairs: PairCodes) -> Floats:
    """The branching of some pairs, for a process whose sequences share it."""
    if not isinstance(process.branching, Sparse):
        return _of_pairs(process.branching, pairs)
    found = process.branching.tocsr()[pairs[0].ravel(), pairs[1].ravel()]
    return np.reshape(found, pairs[0].shape)


def _of_pairs(values: Value, pairs: PairCodes, own_axes: int = 0) -> Floats:
    """From values that broadcast against [target, source]."""
    matrix = np.array(values, ndmin=2 + own_axes)
    return matrix[pairs[0] % matrix.shape[0], pairs[1] % matrix.shape[1]]


def signed_terms(process: Process, pairs: PairCodes) -> tuple[Floats, Floats]:
    """The weights and rates of a kernel under a link: [*pairs, component]."""
    owns = {name: x for name, x in parameters_of(process).items() if name.startswith("kernel")}
    weights = owns.pop(WEIGHTS, None)
    rates = np.stack([_of_pairs(own.value, pairs) for own in owns.values()], axis=-1)
    if weights is None:
        return np.ones_like(rates), rates
    if mask := weights.rows_at(np.ndim(weights.value)):  # A pair outside it gets any other's.
        places = np.searchsorted(mask.flat, pairs[0] * mask.n_types + pairs[1])
        return weights.value[np.minimum(places, len(mask) - 1)], rates
    return _of_pairs(weights.value, pairs, 1), rates


def kernel_by_lag(
    process: Process, pairs: PairCodes, lags: Floats, routine: Routine = intensity.intensity
) -> Floats:
    """[lag, *pairs]: the kernel, or as a compensator its integral.

    Pairs that differ in it become sequences of one type, whose history is one event at time 0.
    """
    if process.link is not None:
        weights, rates = signed_terms(process, pairs)
        spans = np.multiply.outer(lags, rates)
        each = rates * np.exp(-spans) if routine is intensity.intensity else -np.expm1(-spans)
        return np.sum(weights * each, axis=-1)
    values = {
        name: np.array(own.value, ndmin=2 + own.has_own_axis)
        for name, own in parameters_of(process).items()
        if name.startswith("kernel") and not own.constant
    }
    shape = np.broadcast_shapes((1, 1), *(x.shape[:2] for x in values.values()))
    kinds, kind_of_pair = np.unique(np.ravel_multi_index(pairs, shape, "wrap"), return_inverse=True)
    by_kind = {
        name: np.broadcast_to(x, shape + x.shape[2:])[np.unravel_index(kinds, shape)]
        for name, x in values.items()
    }
    times, bounds = np.zeros(kinds.size), np.arange(kinds.size + 1)
    none = np.empty(0, np.int32), np.empty(0)
    table = Table(times, *none, bounds, bounds[1:], times, times, times)
    events = events_from(table, Labels(None, tuple(range(kinds.size))))
    evaluator = evaluator_of(Process(0.0, 1.0, process.kernel).replace(**by_kind), events)
    return evaluator.curve(routine, lags)[..., 0].T[:, kind_of_pair.reshape(pairs[0].shape)]


def typical_marks(process: Process, data: Events | Counts) -> Marks:
    """What an impact is averaged over: a law of magnitudes that all sources have, or the data."""
    has_law = isinstance(process.marks, GutenbergRichter) and not labels_of(data).sources
    return process.marks if has_law else known_events(data)


def impacts_by_type(process: Process, data: Events | Counts, mark: float | None = None) -> Floats:
    """By source: the impact of a mark, or else its mean over the `typical_marks`."""
    if mark is not None and not isinstance(process.impact, Impact):
        raise ValueError(f"`mark` is {mark}, but the process has no impact of marks.")
    n_types = len(labels_of(data).by_code or ()) or None
    marks = typical_marks(process, data) if mark is None else [mark]
    means = mean_impact(process.impact, marks, n_types)
    if marks is process.marks and np.isinf(means).any():
        raise ValueError(
            f"Under {marks}, the mean of {process.impact} is infinite. Give the law a `maximum`."
        )
    return np.broadcast_to(means, n_types or 1)


def descendants(process: Process, means: Floats, lags: Floats, columns: Sequence[int]) -> Floats:
    """[lag, target, source], for an event of weight 1 whose descendants have mean weights.

    `means` go by source, and `columns` are the targets' places among the sources.

    With K for children, it solves D(t) = K(t) + integral of K(t - u) means dD(u). D is linear
    between nodes, and the kernel is integrated exactly over each step, however narrow it is.
    """
    if isinstance(process.branching, Sparse):
        check_all_pairs(means.size, "Descendants", "Count those of simulated events, by `parents`.")
    reach, pairs = lags.max(initial=0.0) or 1.0, all_pairs(range(len(columns)), range(means.size))
    children, first = (
        links_of(process, pairs) * kernel_by_lag(process, pairs, x * reach, intensity.compensator)
        for x in (_TABLE, _NODES)
    )
    areas = np.zeros_like(children)
    areas[1:] = np.cumsum((children[1:] + children[:-1]) / 2 * np.diff(_TABLE)[:, None, None], 0)
    steps, identity = np.zeros_like(first), np.eye(len(columns))
    for i in range(1, _NODES.size):
        spans = -np.diff(_between(_NODES[i] - _NODES[: i + 1], _TABLE, areas), axis=0)
        shares = spans / np.diff(_NODES[: i + 1])[:, None, None] * means
        shares = shares[..., columns]
        known = first[i] + np.tensordot(shares[:-1] - identity, steps[1:i], ((0, 2), (0, 1)))
        steps[i] = np.linalg.solve(identity - shares[-1], known)
        if steps[i].min() < -1e-3 * (1 + abs(known).max()):  # It explodes within one step.
            return np.where(
                (lags > _NODES[i - 1] * reach)[:, None, None], np.inf, _sum(steps, lags)
            )
    return _sum(steps, lags)


def _sum(steps: Floats, lags: Floats) -> Floats:
    return _between(lags / (lags.max(initial=0.0) or 1.0), _NODES, np.cumsum(steps, axis=0))


def _between(points: Floats, grid: Floats, values: Floats) -> Floats:
    """Linear interpolation along the first axis."""
    upper = np.clip(np.searchsorted(grid, points), 1, grid.size - 1)
    share = ((points - grid[upper - 1]) / (grid[upper] - grid[upper - 1]))[:, None, None]
    return values[upper - 1] + share * (values[upper] - values[upper - 1])
