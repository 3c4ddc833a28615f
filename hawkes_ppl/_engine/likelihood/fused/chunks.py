"""Baselines and impacts at a chunk of events whose types are interleaved.

A routine takes the parameters of one type. So a chunk is sorted by type for the routines, and
their results go back into the order of time.
"""

from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BASELINE,
    BY_PARAMS,
    IMPACT,
    IMPACT_CURVE,
    RATE_ADJOINT,
    RATES,
    VALUE,
    Data,
    Floats,
    Integers,
    Plan,
    add_partials,
    call_baseline_adjoint,
    call_baseline_curve,
    call_curve,
    copy_params,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.core.simd import WIDTH, padded, scratch
from hawkes_ppl._engine.parts.events_by_type import counting_sort


class Work(NamedTuple):
    """The parameters of one sequence, and what they give at one chunk."""

    size: int  # The most events of a chunk.
    baselines: Floats  # [type, parameter]
    by_baseline: Floats
    impacts: Floats
    weights: Floats  # [channel, event]
    rates: Floats  # The baselines, then the intensities, and at last their cotangents.
    # Type `k` has the events `rows[bounds[k] : bounds[k + 1]]`. The rest is scratch.
    rows: Integers
    bounds: Integers
    first: Integers
    points: Floats
    results: Floats


@allocating
def empty_work(plan: Plan, block: int, n_events: int) -> Work:
    """Chunks hold whole blocks, and enough events to pay for a call for each type."""
    n_types, impact = plan.columns.size, plan.parts[IMPACT]
    size = block * max(min(512 + 64 * n_types, 4096) // block, 1)
    size = min(size, padded(n_events + 1))
    baselines = np.empty((2, n_types, plan.parts[BASELINE].n_params))
    baselines.fill(1.0)  # The rate of outside types.
    weights = scratch((1 + impact.n_varied, size))
    weights.fill(1.0)
    return Work(
        size,
        baselines[0],
        baselines[1],
        np.empty((n_types, impact.n_params)),
        weights,
        scratch((size + WIDTH,)),
        np.empty(size, np.int64),
        np.empty(n_types + 1, np.int64),
        np.empty(n_types, np.int64),
        np.empty(size),
        np.empty((BY_PARAMS + impact.n_params, size)),
    )


@helper
def read_impacts(work: Work, plan: Plan, theta: Floats, s: int) -> None:
    for k in range(plan.columns.size if work.impacts.size else 0):
        copy_params(plan.slots, plan.parts[IMPACT], theta, (s, k, 0), work.impacts[k])


@helper
def read_baselines(work: Work, plan: Plan, theta: Floats, s: int) -> None:
    work.by_baseline.fill(0.0)
    for k in range(plan.n_types):
        copy_params(plan.slots, plan.parts[BASELINE], theta, (s, k, 0), work.baselines[k])


@helper
def add_baseline_partials(work: Work, plan: Plan, s: int, gradient: Floats) -> None:
    for k in range(plan.n_types):
        partials = work.by_baseline[k]
        add_partials(plan.slots, plan.parts[BASELINE], (s, k, 0), 1.0, partials, gradient)


@helper
def _pick(work: Work, k: int, column: Floats, out: Floats) -> int:
    """Copy the entries of one type, and count them."""
    rows = work.rows[work.bounds[k] : work.bounds[k + 1]]
    for i in range(rows.size):
        out[i] = column[np.uintp(rows[i])]
    return rows.size


@helper
def _put(work: Work, k: int, entries: Floats, column: Floats) -> None:
    """The inverse of `_pick`."""
    rows = work.rows[work.bounds[k] : work.bounds[k + 1]]
    for i in range(rows.size):
        column[np.uintp(rows[i])] = entries[i]


@helper
def _impact_weights(work: Work, plan: Plan, marks: Floats) -> None:
    addresses, results, alone = plan.addresses[IMPACT], work.results, plan.columns.size == 1
    for k in range(plan.columns.size):
        count = marks.size if alone else _pick(work, k, marks, work.points)
        if count:
            points = marks if alone else work.points[:count]
            call_curve(addresses[IMPACT_CURVE], points, work.impacts[k], addresses, results)
        for channel in range(len(work.weights) if count else 0):
            own, weights = (
                results[BY_PARAMS + channel - 1 if channel else VALUE],
                work.weights[channel],
            )
            if alone:
                for i in range(count):
                    weights[i] = own[i]
            else:
                _put(work, k, own, weights)


@helper
def prepare(work: Work, data: Data, plan: Plan, low: int, high: int, scored: bool) -> None:
    """Fill in the weights of some events, and if they are scored their baselines."""
    times, types, addresses = data.times[low:high], data.types[low:high], plan.addresses[BASELINE]
    is_flat = plan.parts[BASELINE].is_flat == 1
    if plan.columns.size > 1 and (work.impacts.size or not is_flat):
        work.bounds.fill(0)
        work.first.fill(0)
        counting_sort(types, 0, work.rows, work.bounds, work.first)
    if work.impacts.size:
        _impact_weights(work, plan, data.marks[low:high])
    if not scored:
        return
    if plan.columns.size == 1:
        call_baseline_curve(addresses[RATES], times, work.baselines[0], addresses, work.rates)
    elif is_flat:
        for i in range(types.size):
            work.rates[i] = work.baselines[np.uintp(types[i]), 0]
    else:
        work.rates[: times.size * (plan.columns.size > plan.n_types)].fill(1.0)
        for k in range(plan.n_types):
            own, rates = work.points[: _pick(work, k, times, work.points)], work.results[VALUE]
            if own.size:
                call_baseline_curve(addresses[RATES], own, work.baselines[k], addresses, rates)
                _put(work, k, rates, work.rates)


@helper
def baselines_adjoint(work: Work, data: Data, plan: Plan, low: int, high: int) -> None:
    """Add the gradient of sum(cotangents * baselines) to `by_baseline`."""
    times, types, addresses = data.times[low:high], data.types[low:high], plan.addresses[BASELINE]
    adjoint, params, partials = addresses[RATE_ADJOINT], work.baselines, work.by_baseline
    if plan.columns.size == 1:
        cotangents = work.rates[: times.size]
        call_baseline_adjoint(adjoint, times, cotangents, params[0], addresses, partials[0])
    elif plan.parts[BASELINE].is_flat:
        for i in range(types.size):
            partials[np.uintp(types[i]), 0] += work.rates[i]
    else:
        for k in range(plan.n_types):
            own = work.points[: _pick(work, k, times, work.points)]
            cotangents = work.results[VALUE][: _pick(work, k, work.rates, work.results[VALUE])]
            if own.size:
                call_baseline_adjoint(adjoint, own, cotangents, params[k], addresses, partials[k])
