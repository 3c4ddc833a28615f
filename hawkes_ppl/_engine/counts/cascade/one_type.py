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
    add_all_logs,
    empty_log_sum,
    expm1,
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
    load,
    load_until,
    scratch,
    splat,
    store,
    total,
    where,
)

_BLOCK = 256
# The rows of the work. Short loops keep their lanes in registers.
_CHANGE, _SPENT, _WITHIN, _BY_SHARE, _OWED, _OWED_BY_RATE, _RATIO = range(7)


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
    each = np.array([(y - 1) * math.log(y) - math.lgamma(y + 1) if y else 0.0 for y in sizes])[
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
    gaps: Floats, widths: Floats, counts: Floats, rate: float, unit: float, work: Floats
) -> None:
    """Fill in the work up to _BY_SHARE. Over a gap, the level is multiplied by 1 + _CHANGE."""
    usual, n = _shares(splat(unit), rate), gaps.size
    for i in range(0, n, WIDTH):
        store(work[_CHANGE], i, expm1(load_until(gaps, i, n, 0.0) * -rate))
    for i in range(0, n, WIDTH):
        own = load_until(widths, i, n, unit)
        is_odd = any_lane((own - unit) * (own - unit) > 1e-22 * unit * unit)
        spent, within, by_share = _shares(own, rate) if is_odd else usual
        store(work[_SPENT], i, spent)
        store(work[_WITHIN], i, within * load_until(counts, i, n, 0.0))
        store(work[_BY_SHARE], i, by_share * load_until(counts, i, n, 0.0))


@helper
def _carry(
    gaps: Floats, widths: Floats, counts: Floats, state: tuple[float, float], work: Floats
) -> tuple[float, float]:
    """Take the level and its slope by the rate through some bins, and note both before each gap."""
    level, slope = state
    for i in range(gaps.size):
        work[_OWED, i], work[_OWED_BY_RATE, i] = level, slope
        left = (1 + work[_CHANGE, i]) * (1 - work[_SPENT, i])
        slope = left * slope + (work[_BY_SHARE, i] - (gaps[i] + widths[i]) * left * level)
        level = left * level + (counts[i] - work[_WITHIN, i])
    return level, slope


@helper
def _settle(gaps: Floats, widths: Floats, work: Floats) -> tuple[float, float]:
    """Turn levels into what bins are owed. It gives all children in bins and gaps, and a slope."""
    n, children, slope = gaps.size, splat(0.0), splat(0.0)
    for i in range(0, n, WIDTH):
        level, by_rate = (
            load_until(work[_OWED], i, n, 0.0),
            load_until(work[_OWED_BY_RATE], i, n, 0.0),
        )
        change, spent = load(work[_CHANGE], i), load(work[_SPENT], i)
        before = level + change * level
        lost_by_rate = load_until(gaps, i, n, 0.0) * before - change * by_rate
        fading = load_until(widths, i, n, 0.0) * (before - spent * before)
        owed, owed_by_rate = spent * before, spent * (by_rate - lost_by_rate) + fading
        store(work[_OWED], i, owed)
        store(work[_OWED_BY_RATE], i, owed_by_rate)
        children += owed - change * level + load(work[_WITHIN], i)
        slope += owed_by_rate + lost_by_rate - load(work[_BY_SHARE], i)
    return total(children), total(slope)


@helper
def _slopes(
    widths: Floats, counts: Floats, baseline: float, branching: float, work: Floats
) -> tuple[float, float, float]:
    """Of log(founders) + (count - 1) log(rate / count), whose two arguments it puts in the work."""
    n, by_baseline, by_branching, by_rate = widths.size, splat(0.0), splat(0.0), splat(0.0)
    for i in range(0, n, WIDTH):
        seen, width = load_until(counts, i, n, 0.0), load_until(widths, i, n, 0.0)
        owed, within = load(work[_OWED], i), load(work[_WITHIN], i)
        founders = where(seen > 0.0, baseline * width + branching * owed, 1.0)
        rates = founders + branching * within
        inverse = where(seen > 0.0, 1.0 / (founders * rates * seen), 0.0)
        by_rates = (seen - 1.0) * seen * founders * inverse
        by_founders = by_rates + rates * seen * inverse
        by_baseline += by_founders * width
        by_branching += by_founders * owed + by_rates * within
        by_rate += by_founders * load(work[_OWED_BY_RATE], i) - by_rates * load(work[_BY_SHARE], i)
        store(work[_OWED], i, founders)
        store(work[_RATIO], i, where(seen > 0.0, rates * rates * founders * inverse, 1.0))
    return total(by_baseline), total(by_branching), branching * total(by_rate)


@implements(LOGLIK)
def loglik(
    data: Data, plan: Plan, theta: Floats, weights: Floats, values: Floats, gradient: Floats
) -> float:
    slots, n, value, log_sum = plan.slots, data.first.size, 0.0, empty_log_sum()
    if not in_domain(slots, theta):
        return rejected(values)
    heads, work = data.marks[2 * data.times.size :], scratch((_RATIO + 1, _BLOCK))
    columns, low = heads[3 * n :].reshape(3, -1), 0
    for s in range(n):
        at_baseline = locate(slots[plan.parts[BASELINE].first_slot], s, 0, 0)
        at_rate = locate(slots[plan.parts[FIRST_TERM].first_slot], s, 0, 0)
        at_branching = locate(slots[BRANCHING], s, 0, 0)
        baseline, branching, rate = theta[at_baseline], theta[at_branching], theta[at_rate]
        stop, first, state, logs = int(heads[s]), int(heads[n + s]), (0.0, 0.0), splat(0.0)
        while low < stop:
            high = min(low + _BLOCK, first if low < first else stop)
            gaps, widths, counts = columns[0][low:high], columns[1][low:high], columns[2][low:high]
            _fade(gaps, widths, counts, rate, data.origin[s], work)
            state = _carry(gaps, widths, counts, state, work)
            if low >= first:
                children, by_rate = _settle(gaps, widths, work)
                slopes = _slopes(widths, counts, baseline, branching, work)
                for i in range(0, counts.size, WIDTH):
                    logs += (load_until(counts, i, counts.size, 0.0) - 1.0) * log(
                        load(work[_RATIO], i)
                    )
                log_sum = add_all_logs(log_sum, work[_OWED], counts.size)
                value -= branching * children + 0.0 * slopes[0]  # NaN if a product has underflowed.
                gradient[at_baseline] += slopes[0]
                gradient[at_branching] += slopes[1] - children
                gradient[at_rate] += slopes[2] - branching * by_rate
            low = high
        value += total(logs) + heads[2 * n + s] - baseline * (data.end[s] - data.start[s])
        gradient[at_baseline] -= data.end[s] - data.start[s]
    return finite_or_rejected(value + read_log_sum(log_sum), gradient)
