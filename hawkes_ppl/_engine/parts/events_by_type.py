"""One sequence's events, grouped by type, as the routines of a kernel take them."""

from typing import NamedTuple

import numpy as np
from numba import types

from hawkes_ppl._engine.core.layout import (
    IN,
    OUT_INTEGERS,
    SPREAD,
    Codes,
    Data,
    Floats,
    Integers,
    Plan,
    f8,
)
from hawkes_ppl._engine.core.linking import allocating, helper, readonly
from hawkes_ppl._engine.parts.impacts import has_impact, impact_weights, marks_of
from hawkes_ppl._engine.parts.modulation import has_modulation, modulation_at


class Groups(NamedTuple):
    """Source `j` has its history in `bounds[j] : first[j]`, then its scored events.

    Those of target `k` are at `plan.columns[k]`. All events of an outside type count as history.
    """

    times: Floats
    marks: Floats  # Empty without an impact.
    weights: Floats  # Each event's impact times the modulation. Empty if all are 1.
    rows: Integers  # Where each event stands in the sequence. Empty if there is one type.
    bounds: Integers
    first: Integers
    origin: float


GROUPS = types.NamedTuple([*[IN] * 3, *[OUT_INTEGERS] * 3, f8], Groups)


@helper
def type_of(data: Data, row: int) -> int:
    """The code of an event's type."""
    return data.types[row] if data.types.size else 0


@helper
def counting_sort(
    types: Codes, n_history: int, rows: Integers, bounds: Integers, first: Integers
) -> None:
    """Fill in the rows, bounds and firsts of `Groups`, of which the last two start as zeros."""
    for row in range(types.size):
        bounds[types[row] + 1] += 1
        first[types[row]] += row < n_history
    filled = 0
    for k in range(first.size):  # For now, bounds[k + 1] is where the next of type k goes.
        bounds[k + 1], first[k], filled = filled, first[k] + filled, filled + bounds[k + 1]
    for row in range(types.size):
        rows[bounds[types[row] + 1]] = row
        bounds[types[row] + 1] += 1


@allocating
def in_order(values: Floats, rows: Integers) -> Floats:
    """`values[rows]`, which compiles much more slowly. No rows leave the values as they are."""
    ordered = np.empty(rows.size)
    for i in range(rows.size):
        ordered[i] = values[np.uintp(rows[i])]
    return readonly(ordered) if rows.size else values


@allocating
def _grouped(data: Data, codes: Codes, n_types: int, sequence: int) -> Groups:
    oldest, stop = data.bounds[sequence], data.bounds[sequence + 1]
    times, n_history = data.times[oldest:stop], data.first[sequence] - oldest
    bounds, first = np.zeros(n_types + 1, np.int64), np.zeros(n_types, np.int64)
    rows = np.empty(times.size if n_types > 1 else 0, np.int64)
    if n_types > 1:
        counting_sort(codes, n_history, rows, bounds, first)
        times = in_order(times, rows)
    else:
        bounds[1], first[0] = times.size, n_history
    return Groups(times, times[:0], times[:0], rows, bounds, first, data.origin[sequence])


@allocating
def group_times(data: Data, n_types: int, sequence: int) -> Groups:
    """The events of one sequence, still in order of time within each type, without weights."""
    codes = data.types[data.bounds[sequence] : data.bounds[sequence + 1]]
    return _grouped(data, codes, n_types, sequence)


@allocating
def _columns_of(data: Data, plan: Plan, sequence: int) -> Codes:
    """Where the type of each of its events stands among the sources."""
    oldest, stop = data.bounds[sequence], data.bounds[sequence + 1]
    if plan.columns.size == plan.n_types:
        return data.types[oldest:stop]
    columns = np.empty(stop - oldest, np.int32)
    for i in range(columns.size):
        columns[i] = plan.columns[type_of(data, oldest + i)]
    return readonly(columns)


@allocating
def group_sources(data: Data, plan: Plan, sequence: int) -> Groups:
    """`group_times` by source."""
    return _grouped(data, _columns_of(data, plan, sequence), plan.columns.size, sequence)


@allocating
def group(data: Data, plan: Plan, theta: Floats, sequence: int) -> Groups:
    """`group_sources`, `weighed`. Under a spread they serve only as targets, and are not."""
    groups = group_sources(data, plan, sequence)
    return groups if plan.parts[SPREAD].kind else weighed(groups, data, plan, theta, sequence)


@allocating
def weighed(groups: Groups, data: Data, plan: Plan, theta: Floats, sequence: int) -> Groups:
    """With the marks of any impact, and the events' weights."""
    if not (has_impact(plan) or has_modulation(plan)):
        return groups
    times, marks, _, rows, bounds, first, origin = groups
    if has_impact(plan):
        marks = in_order(marks_of(data, plan, theta)[data.bounds[sequence] :][: times.size], rows)
    weights = np.empty(times.size)
    for j in range(plan.columns.size):
        low, high, at = bounds[j], bounds[j + 1], (sequence, j, 0)
        impact_weights(marks[low:high], plan, theta, at, weights[low:high])
        if has_modulation(plan):
            for i, factor in enumerate(modulation_at(times[low:high], plan, theta, at)):
                weights[low + i] *= factor
    return Groups(times, marks, readonly(weights), rows, bounds, first, origin)


@allocating
def live_sources(groups: Groups, candidates: Integers) -> Integers:
    """Those of some types that have events."""
    live, count = np.empty(candidates.size, np.int64), 0
    for j in candidates:
        live[count] = j
        count += groups.bounds[j] < groups.bounds[j + 1]
    return readonly(live[:count])


@allocating
def sources_of(groups: Groups, k: int) -> tuple[Floats, Floats]:
    """Times and weights of all events of one type."""
    low, high = groups.bounds[k], groups.bounds[k + 1]
    return groups.times[low:high], groups.weights[low:high]


@allocating
def targets_of(groups: Groups, k: int) -> Floats:
    """The times of the scored events of one type."""
    return groups.times[groups.first[k] : groups.bounds[k + 1]]


@helper
def row_of(groups: Groups, index: int) -> int:
    """Where an event of the groups stands in its sequence, history included."""
    return groups.rows[index] if groups.rows.size else index


@helper
def horizon_of(data: Data, sequence: int, until: float) -> float:
    """The longest lag from an event of the sequence, or from its start, to a time."""
    oldest, start = data.bounds[sequence], data.start[sequence]
    return until - (min(data.times[oldest], start) if oldest < data.first[sequence] else start)


@helper
def longest_lag(groups: Groups, window: tuple[float, float]) -> float:
    """`horizon_of` its end, also for a thread, whose history is in order only within each type."""
    earliest = window[0]
    for j in range(groups.first.size):
        if groups.bounds[j] < groups.first[j]:
            earliest = min(earliest, groups.times[groups.bounds[j]])
    return window[1] - earliest


@helper
def types_in(data: Data, low: int, high: int, room: Codes) -> int:
    """List the types of some rows in `room[0]`, and count them. For many rows it lists all.

    `room[1]` must hold a zero for each type, and does so afterwards.
    """
    kinds, marked, count = room[0], room[1], 0
    if high - low >= 2 * kinds.size or kinds.size == 1:
        for k in range(kinds.size):
            kinds[k] = k
        return kinds.size
    for k in data.types[low:high]:
        if not marked[k]:
            kinds[count], marked[k], count = k, 1, count + 1
    for k in kinds[:count]:
        marked[k] = 0
    return count
