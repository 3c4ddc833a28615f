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
    Codes,
    Floats,
    Integers,
    Plan,
    call_baseline_adjoint,
    call_baseline_curve,
    call_curve,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.parts.events_by_type import counting_sort


class Sorting(NamedTuple):
    """Type `k` has the events `rows[bounds[k] : bounds[k + 1]]`. The rest is scratch."""

    rows: Integers
    bounds: Integers
    first: Integers
    points: Floats
    results: Floats


@allocating
def empty_sorting(plan: Plan, size: int) -> Sorting:
    return Sorting(
        np.empty(size, np.int64),
        np.empty(plan.n_types + 1, np.int64),
        np.empty(plan.n_types, np.int64),
        np.empty(size),
        np.empty((BY_PARAMS + plan.parts[IMPACT].n_params, size)),
    )


@helper
def is_constant(plan: Plan) -> bool:
    """Whether the baseline is, and so needs no sorting. Every other has several parameters."""
    return plan.parts[BASELINE].n_params == 1


@helper
def sort(sorting: Sorting, plan: Plan, types: Codes) -> None:
    """Prepare for the functions below."""
    if plan.parts[IMPACT].n_params or not is_constant(plan):
        sorting.bounds.fill(0)
        sorting.first.fill(0)
        counting_sort(types, 0, sorting.rows, sorting.bounds, sorting.first)


@helper
def _pick(sorting: Sorting, k: int, column: Floats, out: Floats) -> int:
    """Copy the entries of one type, and count them."""
    rows = sorting.rows[sorting.bounds[k] : sorting.bounds[k + 1]]
    for i in range(rows.size):
        out[i] = column[np.uintp(rows[i])]
    return rows.size


@helper
def _put(sorting: Sorting, k: int, entries: Floats, column: Floats) -> None:
    """The inverse of `_pick`."""
    rows = sorting.rows[sorting.bounds[k] : sorting.bounds[k + 1]]
    for i in range(rows.size):
        column[np.uintp(rows[i])] = entries[i]


@helper
def weigh(sorting: Sorting, plan: Plan, params: Floats, marks: Floats, weights: Floats) -> None:
    """Fill `weights[channel]`: the impact, then its derivatives. `params` is by type."""
    links, points, results = plan.links[IMPACT], sorting.points, sorting.results
    for k in range(plan.n_types if params.size else 0):
        count = _pick(sorting, k, marks, points)
        call_curve(links[IMPACT_CURVE], points[:count], params[k], links, results)
        for channel in range(len(weights)):
            _put(
                sorting, k, results[BY_PARAMS + channel - 1 if channel else VALUE], weights[channel]
            )


@helper
def baselines(
    sorting: Sorting, plan: Plan, params: Floats, events: tuple[Floats, Codes], out: Floats
) -> None:
    """Each event's own baseline."""
    (times, types), links = events, plan.links[BASELINE]
    if is_constant(plan):
        for i in range(types.size):
            out[i] = params[np.uintp(types[i]), 0]
        return
    for k in range(plan.n_types):
        count, rates = _pick(sorting, k, times, sorting.points), sorting.results[VALUE]
        call_baseline_curve(links[RATES], sorting.points[:count], params[k], links, rates)
        _put(sorting, k, rates, out)


@helper
def baselines_adjoint(
    sorting: Sorting,
    plan: Plan,
    params: Floats,
    events: tuple[Floats, Codes],
    cotangent: Floats,
    partials: Floats,
) -> None:
    """Add the gradient of sum(cotangent * baselines) to `partials[type]`."""
    (times, types), links = events, plan.links[BASELINE]
    if is_constant(plan):
        for i in range(types.size):
            partials[np.uintp(types[i]), 0] += cotangent[i]
        return
    for k in range(plan.n_types):
        count = _pick(sorting, k, times, sorting.points)
        _pick(sorting, k, cotangent, sorting.results[VALUE])
        points, own = sorting.points[:count], sorting.results[VALUE][:count]
        call_baseline_adjoint(links[RATE_ADJOINT], points, own, params[k], links, partials[k])
