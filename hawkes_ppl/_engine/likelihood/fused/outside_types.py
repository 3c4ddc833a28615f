"""Outside types for the sweeps, which take events in order of time and as many targets as sources.

So the outside events go back among the scored ones, and their types become targets to which nothing
links. The driver gives them the intensity 1, and then they add nothing to the log-likelihood.
"""

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BASELINE,
    BRANCHING,
    IMPACT,
    INTERLEAVED,
    LOGLIK,
    Data,
    Floats,
    Integers,
    Plan,
    Record,
    call_loglik,
    first_from,
    is_sparse,
    locate,
)
from hawkes_ppl._engine.core.linking import allocating, helper, implements, readonly
from hawkes_ppl._engine.parts.impacts import has_impact, marks_of

_ZERO = -1  # In place of an index into theta.


@helper
def _copy(data: Data, row: int, into: Data, at: int) -> int:
    """Copy an event, and give the next free row."""
    source, place = np.uintp(row), np.uintp(at)
    into.times[place], into.types[place] = data.times[source], data.types[source]
    if into.marks.size:
        into.marks[place] = data.marks[source]
    return at + 1


@helper
def _interleave(data: Data, n_types: int, s: int, into: Data) -> None:
    at, row, stop = data.bounds[s], data.first[s], data.bounds[s + 1]
    inside = first_from(data.times, at, row, data.start[s])
    for old in range(at, row):
        if old < inside or data.types[np.uintp(old)] < n_types:  # History may reach the start.
            at = _copy(data, old, into, at)
    into.first[s] = at
    for old in range(inside, data.first[s]):
        if data.types[np.uintp(old)] >= n_types:
            time = data.times[np.uintp(old)]
            while row < stop and data.times[np.uintp(row)] < time:
                at, row = _copy(data, row, into, at), row + 1
            at = _copy(data, old, into, at)
    for old in range(row, stop):
        at = _copy(data, old, into, at)


@allocating
def _interleaved(data: Data, n_types: int, has_marks: bool) -> Data:
    """With the outside events of each window among its scored ones."""
    size, bounds, edges = data.times.size, data.bounds, (data.origin, data.start, data.end)
    times, types, marks = np.empty(size), np.empty(size, np.int32), np.empty(size * has_marks)
    first = np.empty(data.first.size, np.int64)
    into = Data(times, types, marks, bounds, first, *edges, data.scene)
    for s in range(first.size):
        _interleave(data, n_types, s, into)
    return Data(
        readonly(times),
        readonly(types),
        readonly(marks),
        bounds,
        readonly(first),
        *edges,
        data.scene,
    )


@helper
def _fill_index(plan: Plan, i: int, shape: Integers, index: Integers) -> None:
    """For slot `i` as `[sequence, target, source]` by code: where each value lies in theta."""
    slot, impact, at = plan.slots[i], plan.parts[IMPACT], 0
    of_impact = impact.first_slot <= i < impact.first_slot + impact.n_slots  # Its rows are sources.
    for s in range(shape[0]):
        for k in range(shape[1]):
            row = plan.columns[k] if of_impact else min(k, plan.n_types - 1)
            for j in range(shape[2]):
                first = locate(slot, s, row, plan.columns[j])
                for entry in range(first, first + slot.length):
                    index[at], at = _ZERO if i == BRANCHING and k > row else entry, at + 1


@allocating
def _square_slots(plan: Plan, n_sequences: int, size: int) -> tuple[Record, Integers]:
    """Slots by code, whose values go after the `size` of theta; and where those lie within it.

    Outside types borrow the kernels of the last target.
    """
    slots, width, stop = plan.slots.copy(), plan.columns.size, size
    shapes = np.zeros((slots.size, 3), np.int64)
    for i, slot in enumerate(slots):
        is_matrix = i == BRANCHING and not is_sparse(plan)
        if is_matrix or (i >= plan.parts[IMPACT].first_slot and slot.by_target + slot.by_source):
            n_tables = shapes[i, 0] = n_sequences if slot.by_sequence else 1
            n_rows = shapes[i, 1] = width if is_matrix or slot.by_target else 1
            n_columns = shapes[i, 2] = width if is_matrix or slot.by_source else 1
            slot.by_source = slot.length * (n_columns > 1)
            slot.by_target = slot.length * n_columns * (n_rows > 1)
            slot.by_sequence = slot.length * n_columns * n_rows * (n_tables > 1)
            slot.offset, slot.size = stop, slot.length * n_columns * n_rows * n_tables
            stop += slot.size
    index = np.empty(stop - size, np.int64)
    for i, slot in enumerate(slots):
        _fill_index(plan, i, shapes[i], index[max(slot.offset - size, 0) :])
    return readonly(slots), index


@allocating
def _square_plan(plan: Plan, slots: Record) -> Plan:
    """With those slots, and the codes as its sources."""
    n_types, _, parts, addresses, _, _, columns, threads = plan
    codes, sources = np.empty(columns.size, np.int64), np.empty(plan.sources.size, np.int64)
    rows = np.empty(columns.size + 1 if is_sparse(plan) else 0, np.int64)
    for code in range(columns.size):
        codes[columns[code]] = code
    for link in range(sources.size):
        sources[link] = codes[plan.sources[link]] if is_sparse(plan) else link
    for k in range(rows.size):
        rows[k] = plan.rows[min(k, n_types)]
    tables = readonly(rows), readonly(sources), readonly(np.arange(columns.size))
    return Plan(n_types, slots, parts, addresses, *tables, threads)


@implements(LOGLIK, needs=(INTERLEAVED,))
def loglik(
    data: Data, plan: Plan, theta: Floats, weights: Floats, values: Floats, gradient: Floats
) -> float:
    marks_of(data, plan, theta)  # It checks their number.
    slots, index = _square_slots(plan, data.first.size, theta.size)
    extended, slopes = np.empty(theta.size + index.size), np.zeros(theta.size + index.size)
    for i in range(theta.size):
        extended[i] = theta[i]
    for i, entry in enumerate(index):
        extended[theta.size + i] = 0.0 if entry == _ZERO else theta[entry]
    events = _interleaved(data, plan.n_types, has_impact(plan))
    square = events, _square_plan(plan, slots), readonly(extended)
    value = call_loglik(plan.addresses[BASELINE, INTERLEAVED], *square, weights, values, slopes)
    for i in range(theta.size):
        gradient[i] += slopes[i]
    for i, entry in enumerate(index):
        if entry != _ZERO:
            gradient[entry] += slopes[theta.size + i]
    return value
