"""Maximise sum(log(a @ rows)) - a @ costs over a >= 0, which is concave.

Two moves take turns. One goes through the coefficients, and raises each that has much to gain:
that is how one leaves 0. The other is Newton's step for those above 0, which stops each that
would fall below at 0 exactly. So the Hessian is only as large as the solution.
"""

import math

import numpy as np
from numba import types

from hawkes_ppl._engine.core.elementary import add_all_logs, empty_log_sum, read_log_sum
from hawkes_ppl._engine.core.layout import IN, OUT, OUT_ROWS, Floats, f8, i8, or_impossible
from hawkes_ppl._engine.core.linking import allocating, helper, implements
from hawkes_ppl._engine.core.simd import WIDTH, add_up, load_until, splat, total

_MOST_STEPS = 200
_RIDGE = 1e-8  # On a unit diagonal. There may be more links than events.
_DEEPEST_FALL = 0.9  # Of any intensity in one step. Newton's method only doubles a low one.


@helper
def _add_scaled(scale: float, row: Floats, out: Floats) -> None:
    for i in range(out.size):
        out[i] += scale * row[i]


@helper
def _sum_of_logs(values: Floats) -> float:
    return read_log_sum(add_all_logs(empty_log_sum(), values, values.size))


@helper
def _intensities(rows: Floats, a: Floats, levels: Floats, inverses: Floats) -> bool:
    """Fill in both, and tell whether all are above 0."""
    levels.fill(0.0)
    for j in range(a.size):
        if a[j] > 0:
            _add_scaled(a[j], rows[j], levels)
    good = True
    for i in range(levels.size):
        inverses[i] = 1 / levels[i]
        good &= (levels[i] > 1e-140) & (levels[i] < math.inf)
    return good


@helper
def _raise_each(
    rows: Floats,
    costs: Floats,
    held: int,
    least_gain: float,
    a: Floats,
    levels: Floats,
    inverses: Floats,
) -> bool:
    """Whether any coefficient had `least_gain` to gain alone.

    With u = row / levels, the slope after a rise d is sum(u / (1 + d u)) - cost. By Jensen's
    inequality that sum is at least s1 / (1 + d s2 / s1), where s1 and s2 sum u and its square.
    So a rise to the root of this bound is safe.
    """
    n, raised = levels.size, False
    for j in range(held, a.size):
        row, firsts, seconds = rows[j], splat(0.0), splat(0.0)
        for i in range(0, n, WIDTH):
            u = load_until(row, i, n, 0.0) * load_until(inverses, i, n, 0.0)
            firsts, seconds = firsts + u, seconds + u * u
        s1, s2 = total(firsts), total(seconds)
        if not (s1 > costs[j] > 0 and s2 > 0):
            continue
        ratio = s1 / costs[j]
        if s1 / s2 * s1 * (math.log(ratio) - 1 + 1 / ratio) > least_gain:
            rise, raised = (ratio - 1) * s1 / s2, True
            a[j] += rise
            for i in range(n):
                levels[i] += rise * row[i]
                inverses[i] = 1 / levels[i]
    return raised


@allocating
def _bounded_step(inverse: Floats, slopes: Floats, room: Floats) -> Floats:
    """Newton's step from the inverse curvature, which it spoils. No entry falls below -room.

    On the way to the top, the first entry to reach its bound is held there, which moves the top.
    """
    m = slopes.size
    top, step, column = np.zeros(m), np.zeros(m), np.empty(m)
    for j in range(m):
        _add_scaled(slopes[j], inverse[j], top)
    while True:
        share, first = 1.0, -1
        for j in range(m):
            if top[j] < -room[j] and (step[j] + room[j]) / (step[j] - top[j]) <= share:
                share, first = (step[j] + room[j]) / (step[j] - top[j]), j
        if first < 0:
            return top
        for j in range(m):
            step[j] += share * (top[j] - step[j])
            column[j] = inverse[first, j]
        _add_scaled((-room[first] - top[first]) / column[first], column, top)
        for j in range(m):
            _add_scaled(-column[j] / column[first], column, inverse[j])
            inverse[j, first] = 0.0
        top[first] = -room[first]


@allocating
def _newton(
    rows: Floats, costs: Floats, held: int, ridge: float, a: Floats, inverses: Floats
) -> float:
    """Move the coefficients that are above 0. It returns the gain, or -1 if it found no way up."""
    n, m = inverses.size, 0
    free, units, slopes = np.empty(a.size, np.int64), np.empty(a.size), np.empty(a.size)
    for j in range(held, a.size):
        free[m] = j
        m += a[j] > 0
    if m == 0:
        return 0.0
    shares, room = np.empty((m, n)), np.empty(m)
    for p in range(m):
        row, own = rows[free[p]], shares[p]
        for i in range(n):
            own[i] = row[i] * inverses[i]
    bends = np.dot(shares, shares.T)
    for p in range(m):
        # A link that explains no event has no curvature, and its cost gives it a unit.
        units[p] = 1 / max(math.sqrt(bends[p, p]), 1e-3 * costs[free[p]], 1e-150)
        slopes[p] = (add_up(shares[p]) - costs[free[p]]) * units[p]
        room[p] = a[free[p]] / units[p]
    for p in range(m):
        for q in range(m):
            bends[p, q] *= units[p] * units[q]
        bends[p, p] += ridge
    step = _bounded_step(np.ascontiguousarray(np.linalg.inv(bends).T), slopes[:m], room)

    change, ratios, rise, cost, length = np.zeros(n), np.empty(n), 0.0, 0.0, 1.0
    for p in range(m):
        _add_scaled(step[p] * units[p], shares[p], change)
        rise, cost = rise + step[p] * slopes[p], cost + step[p] * units[p] * costs[free[p]]
    for i in range(n):
        length = min(length, _DEEPEST_FALL / max(-change[i], _DEEPEST_FALL))
    for _ in range(20):
        for i in range(n):
            ratios[i] = 1 + length * change[i]
        gain = _sum_of_logs(ratios) - length * cost
        if gain >= 0.1 * length * abs(rise) - 1e-15 * (n + 1):
            for p in range(m):
                a[free[p]] = max(room[p] + length * step[p], 0.0) * units[p]
            return max(gain, 0.0) if length == 1 else max(gain, rise, 0.0)
        length /= 2
    return -1.0


@implements(types.Tuple((f8, types.boolean))(OUT_ROWS, IN, i8, f8, OUT))
def maximise(
    rows: Floats, costs: Floats, held: int, tolerance: float, a: Floats
) -> tuple[float, bool]:
    """From `a` and into it, but for its first `held`. It returns the value, and if it converged.

    It has when no coefficient can gain `tolerance` alone, and Newton's next step would not either.
    """
    n = rows.shape[1]
    levels, inverses = np.empty(n), np.empty(n)
    for j in range(a.size):
        if not (math.isfinite(costs[j]) and math.isfinite(add_up(rows[j]))):
            return -math.inf, False
    for j in range(held, a.size):
        a[j] = a[j] if n and costs[j] > 0 else 0.0
    filled = held
    while not _intensities(rows, a, levels, inverses):  # Some event has no cause yet.
        if filled == a.size:
            return -math.inf, False
        a[filled] += 1 / costs[filled] if costs[filled] > 0 else 0.0
        filled += 1

    gain, ridge, converged = math.inf, _RIDGE, False
    for _ in range(_MOST_STEPS):
        raised = _raise_each(rows, costs, held, tolerance, a, levels, inverses)
        converged = not raised and gain * gain < tolerance
        if converged:
            break
        gain = _newton(rows, costs, held, ridge, a, inverses)
        gain, ridge = (math.inf, ridge * 100) if gain < 0 else (gain, max(ridge / 10, _RIDGE))
        if not _intensities(rows, a, levels, inverses):
            return -math.inf, False
    value = _sum_of_logs(levels)
    for j in range(a.size):
        value -= a[j] * costs[j]
    return or_impossible(value), converged
