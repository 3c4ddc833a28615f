"""The whole log-likelihood and its gradient in one pass, for the commonest model.

One type, one exponential kernel, a constant baseline:

    loglik = sum_i log(baseline + branching rate level_i) - baseline (end - start)
             - branching sum_j (integral of the kernel of event j over the window),

with level and moment as in `kernel_exponential`. Each block of events takes three short loops
over buffers in the L1 cache: the decays, the recurrences, and the sums. The end of the
window joins as one more event of weight 0, so the state at the end, from which the
integral follows, costs nothing extra.
"""

import math

from hawkes_ppl._engine.core.elementary import (
    add_logs,
    decay,
    empty_log_sum,
    last_lane,
    linear_recurrence,
    read_log_sum,
)
from hawkes_ppl._engine.core.layout import (
    BASELINE,
    BRANCHING,
    FIRST_TERM,
    LOGLIK,
    Data,
    Floats,
    Plan,
    finite_or_rejected,
    first_from,
    in_domain,
    load_weights,
    locate,
    or_impossible,
    rejected,
    weight_of,
)
from hawkes_ppl._engine.core.linking import helper, implements
from hawkes_ppl._engine.core.simd import (
    WIDTH,
    any_lane,
    first_lanes,
    lane,
    load,
    load_until,
    scratch,
    shift,
    splat,
    store,
    total,
    where,
)
from hawkes_ppl._engine.likelihood.fused.decays import FORGOTTEN

BLOCK = 256
# Below this share of its two terms, their difference has lost too many digits.
CANCELLATION = 1e-3


@helper
def direct_mass(time: float, start: float, end: float, rate: float) -> tuple[float, float]:
    """The integral over the window of one event's kernel, and its derivative by the rate."""
    near, far = max(start - time, 0.0), end - time
    left = math.exp(-rate * near)
    width = end - max(start, time)
    spent = -math.expm1(-rate * width)
    return left * spent, left * (width - far * spent)


@helper
def decays(
    times: Floats,
    block: int,
    stop: int,
    span: tuple[float, float],
    rate: float,
    factors: Floats,
    gaps: Floats,
) -> tuple[float, bool]:
    """The gap and decay before each event of a block, from span[0], and at last on to span[1].

    Returns the time reached, and whether any gap was 0.
    """
    before, smallest = splat(span[0]), splat(math.inf)
    for i in range(0, min(BLOCK, stop + 1 - block), WIDTH):
        now = load_until(times, block + i, stop, span[1])
        gap = now - shift(before, now, 1)
        store(gaps, i, gap)
        store(factors, i, decay(gap * -rate))
        before = now
        smallest = where(where(first_lanes(stop - block - i), gap, 1.0) < smallest, gap, smallest)
    return lane(before, WIDTH - 1), any_lane(smallest == 0.0)


@helper
def scan(
    weights: Floats | None, left: int, level: float, moment: float, levels: Floats, moments: Floats
) -> tuple[float, float]:
    """Turn a block's decays and gaps into the level and moment that each event sees.

    `left` events are still to come. Ties excite each other here. Returns the state after it.
    """
    last, last_moment = splat(level), splat(moment)
    for i in range(0, min(BLOCK, left + 1), WIDTH):
        factor, gap = load(levels, i), load(moments, i)
        joining = (
            where(first_lanes(left - i), 1.0, 0.0)
            if weights is None
            else load_weights(weights, i, left)
        )
        after = linear_recurrence(factor, joining, last)
        seen = factor * shift(last, after, 1)
        last_moment = linear_recurrence(factor, gap * seen, last_moment)
        store(levels, i, seen)
        store(moments, i, last_moment)
        last, last_moment = last_lane(after), last_lane(last_moment)
    return lane(last, 0), lane(last_moment, 0)


@helper
def level_ties(
    times: Floats, block: int, count: int, first: int, last_level: float, levels: Floats
) -> None:
    """Give events at one time the level that the first of them saw, perhaps in the last block."""
    for i in range(count):
        if block + i > first and times[block + i] == times[block + i - 1]:
            levels[i] = last_level
        last_level = levels[i]


@helper
def recall(
    data: Data, s: int, rate: float, levels: Floats, moments: Floats
) -> tuple[int, float, float]:
    """The oldest row of a history that still counts, and the level and moment at the start."""
    times, first, start, level, moment = data.times, data.first[s], data.start[s], 0.0, 0.0
    oldest = first_from(times, data.bounds[s], first, start - FORGOTTEN / rate)
    if oldest < first:
        now = times[oldest]
        for block in range(oldest, first + 1, BLOCK):
            now, _ = decays(times, block, first, (now, start), rate, levels, moments)
            level, moment = scan(None, first - block, level, moment, levels, moments)
    return oldest, level, moment


@implements(LOGLIK)
def loglik(
    data: Data, plan: Plan, theta: Floats, weights: Floats, values: Floats, gradient: Floats
) -> float:
    times, slots = data.times, plan.slots
    if not in_domain(slots, theta):
        return rejected(values)
    baselines = slots[plan.parts[BASELINE].first_slot]
    rates = slots[plan.parts[FIRST_TERM].first_slot]
    levels, moments = scratch((BLOCK,)), scratch((BLOCK,))
    value, log_sum = 0.0, empty_log_sum()

    for s in range(data.first.size):
        at_baseline, at_rate = locate(baselines, s, 0, 0), locate(rates, s, 0, 0)
        at_branching = locate(slots[BRANCHING], s, 0, 0)
        baseline, branching, rate = theta[at_baseline], theta[at_branching], theta[at_rate]
        first, stop, start, end = data.first[s], data.bounds[s + 1], data.start[s], data.end[s]
        oldest, level, moment = recall(data, s, rate, levels, moments)
        now, inflow, moment_at_start = start, level + (stop - first), moment

        jump, last_level = branching * rate, 0.0
        by_baseline, by_level, by_moment = splat(0.0), splat(0.0), splat(0.0)
        for block in range(first, stop + 1, BLOCK):
            now, tied = decays(times, block, stop, (now, end), rate, levels, moments)
            level, moment = scan(None, stop - block, level, moment, levels, moments)
            count = min(BLOCK, stop - block)
            if tied:
                level_ties(times, block, count, first, last_level, levels)
            last_level = levels[BLOCK - 1]
            for i in range(0, count, WIDTH):
                seen, scored = load(levels, i), first_lanes(count - i)
                intensity = where(scored, jump * seen + baseline, 1.0)
                log_sum = add_logs(log_sum, intensity)
                inverse = where(scored, 1.0 / intensity, 0.0)
                by_baseline += inverse
                by_level += inverse * seen
                by_moment += inverse * load(moments, i)

        mass, mass_by_rate = inflow - level, moment - moment_at_start
        if mass < CANCELLATION * inflow:
            mass, mass_by_rate = 0.0, 0.0
            for j in range(oldest, stop):
                share, share_by_rate = direct_mass(times[j], start, end, rate)
                mass, mass_by_rate = mass + share, mass_by_rate + share_by_rate

        weight, own = weight_of(weights, s), -(baseline * (end - start) + branching * mass)
        if values.size:
            own, log_sum = own + read_log_sum(log_sum), empty_log_sum()
            values[s] = or_impossible(own)
        value += weight * own
        gradient[at_baseline] += weight * (total(by_baseline) - (end - start))
        gradient[at_branching] += weight * (rate * total(by_level) - mass)
        by_rate = total(by_level - rate * by_moment) - mass_by_rate
        gradient[at_rate] += weight * branching * by_rate

    return finite_or_rejected(value + read_log_sum(log_sum), gradient)
