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


class ByType(NamedTuple):
    """Type `k` has the events `rows[bounds[k] : bounds[k + 1]]`. The rest is scratch."""

    rows: Integers
    bounds: Integers
    first: Integers
    points: Floats
    results: Floats


@allocating
def empty_by_type(plan: Plan, size: int) -> ByType:
    return ByType(
        np.empty(size, np.int64),
        np.empty(plan.n_types + 1, np.int64),
        np.empty(plan.n_types, np.int64),
        np.empty(size),
        np.empty((BY_PARAMS + plan.parts[IMPACT].n_params, size)),
    )


@helper
def is_constant(plan: Plan) -> bool:
    """Whether the baseline is, and so needs no sorting."""
    return plan.parts[BASELINE].is_flat == 1


@helper
def sort(by_type: ByType, plan: Plan, types: Codes) -> None:
    """Prepare for the functions below."""
    if plan.parts[IMPACT].n_params or not is_constant(plan):
        by_type.bounds.fill(0)
        by_type.first.fill(0)
        counting_sort(types, 0, by_type.rows, by_type.bounds, by_type.first)


@helper
def _pick(by_type: ByType, k: int, column: Floats, out: Floats) -> int:
    """Copy the entries of one type, and count them."""
    rows = by_type.rows[by_type.bounds[k] : by_type.bounds[k + 1]]
    for i in range(rows.size):
        out[i] = column[np.uintp(rows[i])]
    return rows.size


@helper
def _put(by_type: ByType, k: int, entries: Floats, column: Floats) -> None:
    """The inverse of `_pick`."""
    rows = by_type.rows[by_type.bounds[k] : by_type.bounds[k + 1]]
    for i in range(rows.size):
        column[np.uintp(rows[i])] = entries[i]


@helper
def impact_weights(
    by_type: ByType, plan: Plan, params: Floats, marks: Floats, weights: Floats
) -> None:
    """Fill `weights[channel]`: the impact, then its derivatives. `params` is by type."""
    addresses, points, results = plan.addresses[IMPACT], by_type.points, by_type.results
    for k in range(plan.n_types if params.size else 0):
        count = _pick(by_type, k, marks, points)
        call_curve(addresses[IMPACT_CURVE], points[:count], params[k], addresses, results)
        for channel in range(len(weights)):
            _put(
                by_type, k, results[BY_PARAMS + channel - 1 if channel else VALUE], weights[channel]
            )


@helper
def baselines(
    by_type: ByType, plan: Plan, params: Floats, events: tuple[Floats, Codes], out: Floats
) -> None:
    """Each event's own baseline."""
    (times, types), addresses = events, plan.addresses[BASELINE]
    if is_constant(plan):
        for i in range(types.size):
            out[i] = params[np.uintp(types[i]), 0]
        return
    for k in range(plan.n_types):
        count, rates = _pick(by_type, k, times, by_type.points), by_type.results[VALUE]
        call_baseline_curve(addresses[RATES], by_type.points[:count], params[k], addresses, rates)
        _put(by_type, k, rates, out)


@helper
def baselines_adjoint(
    by_type: ByType,
    plan: Plan,
    params: Floats,
    events: tuple[Floats, Codes],
    cotangent: Floats,
    partials: Floats,
) -> None:
    """Add the gradient of sum(cotangent * baselines) to `partials[type]`."""
    (times, types), addresses = events, plan.addresses[BASELINE]
    if is_constant(plan):
        for i in range(types.size):
            partials[np.uintp(types[i]), 0] += cotangent[i]
        return
    for k in range(plan.n_types):
        count = _pick(by_type, k, times, by_type.points)
        _pick(by_type, k, cotangent, by_type.results[VALUE])
        points, own = by_type.points[:count], by_type.results[VALUE][:count]
        call_baseline_adjoint(
            addresses[RATE_ADJOINT], points, own, params[k], addresses, partials[k]
        )
