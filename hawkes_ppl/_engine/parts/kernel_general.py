"""The routines of any kernel that has a density and a cumulative.

Sums run over the sources within the lag that holds all but NEGLECTED of the mass. Few events
are summed pair by pair. Many go through `box_walk`, whose leaves give a polynomial for the far
sources and leave a few near ones to the pairs. That takes linear time, for a relative error
below 1e-10.
"""

import math

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BY_LAG,
    BY_PARAMS,
    CUMULATIVE,
    DENSITY,
    FAR_FIELD,
    HORIZON,
    INTEGRALS,
    KERNEL_QUANTILE,
    KERNEL_SUMS,
    QUANTILE,
    SUMS,
    VALUE,
    Floats,
    Integers,
    Record,
    call_curve,
    first_from,
    rounding,
    weight_of,
)
from hawkes_ppl._engine.core.linking import Routines, allocating, helper, implements, readonly
from hawkes_ppl._engine.parts.box_couplings import NEGLECTED
from hawkes_ppl._engine.parts.far_field import call_far_field, far_field
from hawkes_ppl._engine.parts.kernel_pairs import BLOCK, add_areas, add_sums

__all__ = ["NEGLECTED", "ROUTINES", "integrals", "quantile", "reach", "sums"]

_FEW = 2**14  # Up to this product of sources and targets, a walk does not pay.
_REACH = 1  # In the state.


@allocating
def _cumulative(lag: float, params: Floats, addresses: Integers, rows: Floats) -> float:
    call_curve(addresses[CUMULATIVE], np.full(1, lag), params, addresses, rows)
    return rows[VALUE, 0]


@allocating
def reach(params: Floats, addresses: Integers, horizon: float) -> float:
    """A lag, at most the horizon, beyond which the kernel is negligible. It errs by a tenth."""
    rows, step = np.empty((1, 1)), 2.0**-64
    while step < 0.95:
        if _cumulative(horizon * step, params, addresses, rows) >= 1 - NEGLECTED:
            horizon *= step
        step = math.sqrt(step)
    return horizon


@allocating
def _distinct(times: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each time once, with the sum of its weights."""
    n_ties = 0
    for i in range(times.size - 1):
        n_ties += times[i] == times[i + 1]
    if not n_ties:
        return times, weights
    once, summed, last = np.empty(times.size - n_ties), np.zeros(times.size - n_ties), -1
    for i in range(times.size):
        last += i == 0 or times[i] != times[i - 1]
        once[last] = times[i]
        summed[last] += weight_of(weights, i)
    return readonly(once), readonly(summed)


@helper
def _spread(row: Floats, targets: Floats, n_distinct: int, repeats: bool) -> None:
    """Move the results at the distinct targets to their places. Ties repeat them, or get 0."""
    i, last = targets.size - 1, n_distinct - 1
    while last < i:
        is_first = targets[i] != targets[i - 1]
        row[i] = row[last] if is_first or repeats else 0.0
        i, last = i - 1, last - is_first


@allocating
def _all_but_pairs(
    points: tuple[Floats, Floats, Floats],
    integrates: bool,
    params: Floats,
    addresses: Integers,
    state: Floats,
    rows: Floats,
) -> tuple[tuple[Floats, Floats, Floats], Record, float]:
    """Start the rows. Returns the points that they stand for, the pairs left, and their slack."""
    (sources, weights, targets), low, high, slack = points, 0, 0, 0.0
    rows.fill(0.0)
    if sources.size and targets.size and sources[0] < targets[-1]:
        if not state[_REACH]:
            state[_REACH] = reach(params, addresses, state[HORIZON])
        slack = rounding(max(-targets[0], targets[-1]) + state[_REACH])
        high = first_from(sources, low, sources.size, targets[-1])
        low = first_from(sources, low, high, targets[0] - state[_REACH] - 2 * slack)
    if (high - low) * targets.size <= _FEW or not slack < 1e280:
        blocks = np.empty(1, BLOCK)
        whole = blocks[0]
        whole.first, whole.stop, whole.low, whole.high = 0, targets.size, low, high
        whole.start, whole.end = -math.inf, math.inf
        return points, blocks[: int(low < high)], slack
    sources, weights = _distinct(sources[low:high], weights[low:high])
    points = sources, weights, _distinct(targets, targets[:0])[0]
    far = addresses[FAR_FIELD]
    blocks = call_far_field(far, points, integrates, state[_REACH], slack, params, addresses, rows)
    return points, blocks, slack


@implements(KERNEL_SUMS, needs=(DENSITY, CUMULATIVE, FAR_FIELD))
def sums(
    sources: Floats,
    weights: Floats,
    targets: Floats,
    params: Floats,
    addresses: Integers,
    state: Floats,
    rows: Floats,
) -> None:
    points, blocks, slack = _all_but_pairs(
        (sources, weights, targets), False, params, addresses, state, rows
    )
    if blocks.size and not add_sums(points, blocks, state[_REACH], slack, params, addresses, rows):
        rows.fill(math.nan)  # Such a kernel is nowhere smooth, and would take quadratic time.
    for row in range(len(rows)):
        _spread(rows[row], targets, points[2].size, True)


@implements(KERNEL_SUMS, needs=(CUMULATIVE, FAR_FIELD))
def integrals(
    sources: Floats,
    weights: Floats,
    targets: Floats,
    params: Floats,
    addresses: Integers,
    state: Floats,
    rows: Floats,
) -> None:
    points, blocks, _ = _all_but_pairs(
        (sources, weights, targets), True, params, addresses, state, rows
    )
    if blocks.size and not add_areas(points, blocks, state[_REACH], params, addresses, rows[VALUE]):
        rows.fill(math.nan)
    _spread(rows[VALUE], targets, points[2].size, False)


@implements(KERNEL_QUANTILE, needs=(CUMULATIVE,))
def quantile(mass: float, params: Floats, addresses: Integers) -> float:
    """Newton's method, kept inside a bracket that grows or halves."""
    rows, low, high, lag = np.empty((BY_PARAMS + params.size, 1)), 0.0, math.inf, 1.0
    for _ in range(400):
        excess = _cumulative(lag, params, addresses, rows) - mass
        low, high = (lag, high) if excess < 0 else (low, lag)
        step = excess / rows[BY_LAG, 0]
        if abs(step) <= 1e-12 * lag or high - low <= 1e-12 * low:
            break
        lower, upper = low if low else high / 16, high if high < math.inf else 16 * low
        lag -= step
        if not lower < lag < upper:
            lag = lower if not low else upper if high == math.inf else (low + high) / 2
    return lag


ROUTINES: Routines = {SUMS: sums, INTEGRALS: integrals, QUANTILE: quantile, FAR_FIELD: far_field}
