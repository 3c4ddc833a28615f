"""One log-likelihood on several threads.

The data is cut in two, again and again, between sequences or within one. A later stretch has the
earlier as its history, so the two log-likelihoods add up to the whole. A renewal filter would have
to pass through all that history, so it is cut only between sequences.
"""

import math

import numpy as np

from hawkes_ppl._engine.core.forking import forker
from hawkes_ppl._engine.core.layout import (
    BASELINE,
    FILTER,
    LOGLIK,
    SERIAL,
    THREADED,
    Data,
    Floats,
    Plan,
    call_loglik,
    finite_or_rejected,
    in_domain,
    rejected,
)
from hawkes_ppl._engine.core.linking import allocating, helper, implements, readonly

LEAST_EVENTS = 1000  # For a thread.

_both = forker(LOGLIK)


@helper
def _cut(data: Data, plan: Plan) -> tuple[int, int]:
    """The sequence and the row at which the later part begins. Both are 0 if there is none."""
    n_scored = 0
    for s in range(data.first.size):
        n_scored += data.bounds[s + 1] - data.first[s]
    if n_scored < 2 * LEAST_EVENTS:
        return 0, 0
    left, s = n_scored * (plan.threads // 2) // plan.threads, 0
    while left >= data.bounds[s + 1] - data.first[s]:
        left, s = left - (data.bounds[s + 1] - data.first[s]), s + 1
    first, stop = data.first[s], data.bounds[s + 1]
    row = first + left
    while first < row < stop and data.times[row] == data.times[row - 1]:
        row += 1
    if plan.addresses[BASELINE, FILTER] or min(row - first, stop - row) < LEAST_EVENTS // 2:
        s += row - first > stop - row
        return (s, data.first[s]) if 0 < s < data.first.size else (0, 0)
    return s, row


@allocating
def _stretches(data: Data, s: int, row: int) -> tuple[Data, Data]:
    """All before a row of a sequence, and the rest. They share the columns of events."""
    times, types, marks, bounds, first, origin, start, end, scene = data
    n = s + (row > first[s])
    stops, ends, firsts, starts = (
        bounds[: n + 1].copy(),
        end[:n].copy(),
        first[s:].copy(),
        start[s:].copy(),
    )
    if n > s:
        stops[-1] = firsts[0] = row
        ends[-1] = starts[0] = times[row]
    return (
        Data(
            times,
            types,
            marks,
            readonly(stops),
            first[:n],
            origin[:n],
            start[:n],
            readonly(ends),
            scene,
        ),
        Data(
            times,
            types,
            marks,
            bounds[s:],
            readonly(firsts),
            origin[s:],
            readonly(starts),
            end[s:],
            scene,
        ),
    )


@allocating
def _plan_from(plan: Plan, s: int, threads: int) -> Plan:
    """For data that begins with sequence `s`."""
    slots = plan.slots.copy()
    for slot in slots:
        slot.offset += s * slot.by_sequence
        slot.size -= s * slot.by_sequence
    n_types, _, parts, addresses, rows, sources, columns, _ = plan
    return Plan(n_types, readonly(slots), parts, addresses, rows, sources, columns, threads)


@implements(LOGLIK, needs=(SERIAL, THREADED))
def loglik(
    data: Data, plan: Plan, theta: Floats, weights: Floats, values: Floats, gradient: Floats
) -> float:
    serial, again = plan.addresses[BASELINE, SERIAL], plan.addresses[BASELINE, THREADED]
    s, row = _cut(data, plan) if plan.threads > 1 else (0, 0)
    if not (s or row):
        return call_loglik(serial, data, plan, theta, weights, values, gradient)
    (earlier, later), half = _stretches(data, s, row), plan.threads // 2
    n, rest, slopes = earlier.first.size, np.zeros(values[s:].size), np.zeros(gradient.size)
    value = _both(
        (again, earlier, _plan_from(plan, 0, half), theta, weights[:n], values[:n], gradient),
        (again, later, _plan_from(plan, s, plan.threads - half), theta, weights[s:], rest, slopes),
    )
    if math.isnan(value):  # A thread cannot pass an error on, so this one meets it again.
        gradient.fill(0.0)
        return call_loglik(serial, data, plan, theta, weights, values, gradient)
    if value == -math.inf and not in_domain(plan.slots, theta):
        rejected(values)
    else:
        for i in range(rest.size):
            values[s + i] = rest[i] + (values[s + i] if s + i < n else 0.0)
        for i in range(gradient.size):
            gradient[i] += slopes[i]
    return finite_or_rejected(value, gradient)
