"""The cascade of one type in one pass: an exponential kernel, a constant baseline, and no more.

With `q = exp(-rate * width)`, and `f = (1 - q) / (rate * width)` the share of an event's children
that come after its bin, the children still to come are `branching * level`, where

    level' = q * level + f * count.

Empty bins only let the level fade, so it passes over them. It reads what `compacted` appends to the
rows of `passes`, if all are bins and none is missing. It gives no single terms.
"""

import math

import numpy as np

from hawkes_ppl._engine.core.elementary import (
    add_logs,
    empty_log_sum,
    expm1,
    last_lane,
    linear_recurrence,
    log,
    read_log_sum,
)
from hawkes_ppl._engine.core.layout import (
    BASELINE,
    BRANCHING,
    FIRST_TERM,
    LOGLIK,
    Data,
    Floats,
    Integers,
    Plan,
    finite_or_rejected,
    in_domain,
    locate,
    rejected,
)
from hawkes_ppl._engine.core.linking import helper, implements
from hawkes_ppl._engine.core.simd import (
    WIDTH,
    Lanes,
    any_lane,
    first_lanes,
    load,
    load_until,
    scratch,
    shift,
    splat,
    store,
    total,
    where,
)

_BLOCK = 256
_OWED, _OWED_BY_RATE, _WITHIN, _BY_SHARE = (_BLOCK * row for row in range(4))


def compacted(
    low: Floats, high: Floats, counts: Floats, bounds: Integers, first: Integers
) -> Floats:
    """The bins that have events, with the last before each window and the last in it.

    For each sequence it has where those stop and are first scored, and the terms that no parameter
    touches. Then come the columns: the empty time before each, its width, and its count.
    """
    kept = counts > 0
    kept[bounds[1:] - 1] = kept[np.maximum(first - 1, bounds[:-1])] = True
    rows = np.flatnonzero(kept)
    starts, firsts = np.searchsorted(rows, bounds), np.searchsorted(rows, first)
    gaps, seen = low[rows] - np.roll(high[rows], 1), counts[rows]
    gaps[starts[:-1]] = 0.0
    sizes, places = np.unique(seen, return_inverse=True)
    each = np.array([(y - 1) * math.log(y) - y - math.lgamma(y + 1) if y else 0.0 for y in sizes])[
        places
    ]
    constants = [each[a:b].sum() for a, b in zip(firsts, starts[1:], strict=True)]
    return np.concatenate([starts[1:], firsts, constants, gaps, (high - low)[rows], seen])


@helper
def _shares(widths: Lanes, rate: float) -> tuple[Lanes, Lanes, Lanes]:
    """1 - q, 1 - f, and the derivative of f by the rate."""
    x = widths * rate
    spent = 0.0 - expm1(0.0 - x)
    tail = 1 / 120 - x * (1 / 720 - x * (1 / 5040 - x * (1 / 40320)))
    series = x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * tail)))
    within = where(x < 0.03, series, 1.0 - spent / x)
    return spent, within, (within - spent) / rate


@helper
def _fade(
    columns: Floats,
    rows: tuple[int, int, int],
    scales: tuple[float, float],
    state: tuple[Lanes, Lanes, Lanes, Lanes],
    work: Floats,
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Fill `work` for the rows (low, first scored, high), with children over the branching.

    The state is the level and the children in scored empty bins, each with its slope by the rate.
    """
    (low, first, high), (rate, unit), (level, slope, idle, idle_by_rate) = rows, scales, state
    usual, gaps, all_widths, seen = _shares(splat(unit), rate), columns[0], columns[1], columns[2]
    for i in range(low, high, WIDTH):
        gap, widths = load_until(gaps, i, high, 0.0), load_until(all_widths, i, high, unit)
        is_odd = any_lane((widths - unit) * (widths - unit) > 1e-22 * unit * unit)
        spent, within, by_share = _shares(widths, rate) if is_odd else usual
        counts, change = load_until(seen, i, high, 0.0), expm1(gap * -rate)
        left = (1.0 + change) * (1.0 - spent)
        after = linear_recurrence(left, counts - within * counts, level)
        earlier = shift(level, after, 1)
        slopes = linear_recurrence(left, by_share * counts - (gap + widths) * left * earlier, slope)
        earlier_slope = shift(slope, slopes, 1)
        level, slope = last_lane(after), last_lane(slopes)
        lost = change * earlier
        before = earlier + lost
        lost_slope = change * earlier_slope - gap * before
        before_slope = earlier_slope + lost_slope
        idle -= where(first_lanes(first - i), 0.0, lost)
        idle_by_rate -= where(first_lanes(first - i), 0.0, lost_slope)
        store(work, _OWED + i - low, spent * before)
        store(work, _OWED_BY_RATE + i - low, spent * before_slope + widths * left * earlier)
        store(work, _WITHIN + i - low, within)
        store(work, _BY_SHARE + i - low, by_share)
    return level, slope, idle, idle_by_rate


@implements(LOGLIK)
def loglik(
    data: Data, plan: Plan, theta: Floats, weights: Floats, values: Floats, gradient: Floats
) -> float:
    slots, n, value, log_sum = plan.slots, data.first.size, 0.0, empty_log_sum()
    if not in_domain(slots, theta):
        return rejected(values)
    heads, work = data.marks[2 * data.times.size :], scratch((4 * _BLOCK + WIDTH,))
    columns, stop = heads[3 * n :].reshape(3, -1), 0
    for s in range(n):
        at_baseline = locate(slots[plan.parts[BASELINE].first_slot], s, 0, 0)
        at_rate = locate(slots[plan.parts[FIRST_TERM].first_slot], s, 0, 0)
        at_branching = locate(slots[BRANCHING], s, 0, 0)
        baseline, branching, rate = theta[at_baseline], theta[at_branching], theta[at_rate]
        oldest, stop, first = stop, int(heads[s]), int(heads[n + s])
        state = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
        terms, by_baseline, by_branching, by_rate = state
        for low in range(oldest, stop, _BLOCK):
            high = min(low + _BLOCK, stop)
            state = _fade(columns, (low, first, high), (rate, data.origin[s]), state, work)
            for i in range(max(low, first), high, WIDTH):
                counts, widths = (
                    load_until(columns[2], i, high, 0.0),
                    load_until(columns[1], i, high, 0.0),
                )
                owed, within = (
                    where(widths > 0.0, load(work, _OWED + i - low), 0.0),
                    load(work, _WITHIN + i - low),
                )
                founders, has_any = baseline * widths + branching * owed, counts > 0.0
                children, others = owed + within * counts, where(has_any, counts - 1.0, 0.0)
                rates = baseline * widths + branching * children
                inverse = where(has_any, 1.0 / (founders * rates * counts), 0.0)
                log_sum = add_logs(log_sum, where(has_any, founders, 1.0))
                terms += others * log(where(has_any, rates * rates * founders * inverse, 1.0))
                terms += counts - branching * children
                by_rates, by_founders = (
                    others * counts * founders * inverse,
                    rates * counts * inverse,
                )
                by_baseline += (by_rates + by_founders) * widths
                by_branching += (by_rates - 1.0) * children + by_founders * owed
                by_owed = where(widths > 0.0, by_rates + by_founders - 1.0, 0.0)
                by_rate += by_owed * load(work, _OWED_BY_RATE + i - low)
                by_rate -= (by_rates - 1.0) * counts * load(work, _BY_SHARE + i - low)
        length, idle = data.end[s] - data.start[s], total(state[2])
        value += total(terms) + heads[2 * n + s] - baseline * length - branching * idle
        value += 0.0 * total(by_baseline)  # NaN if a product has underflowed.
        gradient[at_baseline] += total(by_baseline) - length
        gradient[at_branching] += total(by_branching) - idle
        gradient[at_rate] += branching * total(by_rate - state[3])
    return finite_or_rejected(value + read_log_sum(log_sum), gradient)
