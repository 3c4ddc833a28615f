"""`one_type` under the rectifier, whose integral has a closed form.

In a gap the drive, baseline + branching rate level, is monotone, so it crosses 0 at most once:
where the level is -baseline / (branching rate). From a to b, where it is positive,

    integral = baseline (b - a) + branching (level(a) - level(b)),

and the derivative of that by the rate is branching (moment(b) - moment(a)). See Bonnet, Martinez
Herrera and Sangnier (2021), Statistics and Probability Letters 179.
"""

from hawkes_ppl._engine.core.elementary import add_logs, empty_log_sum, expm1, log, read_log_sum
from hawkes_ppl._engine.core.layout import (
    BASELINE,
    BRANCHING,
    FIRST_TERM,
    LOGLIK,
    Data,
    Floats,
    Plan,
    finite_or_rejected,
    in_domain,
    locate,
    or_impossible,
    rejected,
    weight_of,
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
    total,
    where,
)
from hawkes_ppl._engine.likelihood.fused.one_type import BLOCK, decays, level_ties, recall, scan


@helper
def _positive_part(
    params: tuple[float, float, float], gap: Lanes, opening: tuple[Lanes, Lanes], seen: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Its length, the fall of the level and the rise of the moment, from these at its opening."""
    (baseline, jump, rate), (level, moment) = params, opening
    before, after, lost = jump * level + baseline, jump * seen + baseline, expm1(gap * -rate)
    fall, rise = 0.0 - level * lost, moment * lost + gap * seen
    ends_on = where(after > 0.0, 1.0, 0.0)
    turn = ends_on - where(before > 0.0, 1.0, 0.0)  # 1 if it comes on, and -1 if it goes off.
    length, fall, rise = ends_on * gap, ends_on * fall, ends_on * rise
    if any_lane(turn * turn > 0.0):
        critical = max(-baseline / jump, 1e-300)
        left = where(turn == 0.0, 1.0, critical / level)
        root = log(left) * (-1 / rate)
        root = where(root < 0.0, 0.0, where(root > gap, gap, root))
        length -= turn * root
        fall -= turn * (level - critical)
        rise -= turn * (moment * (left - 1.0) + root * critical)
    return length, fall, rise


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
        first, stop, now, end = data.first[s], data.bounds[s + 1], data.start[s], data.end[s]
        _, level, moment = recall(data, s, rate, levels, moments)

        params, last_level = (baseline, branching * rate, rate), 0.0
        length = fall = rise = by_baseline = by_level = by_moment = splat(0.0)
        for block in range(first, stop + 1, BLOCK):
            before, earlier, earlier_moment = splat(now), splat(level), splat(moment)
            now, tied = decays(times, block, stop, (now, end), rate, levels, moments)
            level, moment = scan(None, stop - block, level, moment, levels, moments)
            for i in range(0, min(BLOCK, stop + 1 - block), WIDTH):
                at, seen, held = (
                    load_until(times, block + i, stop, end),
                    load(levels, i),
                    load(moments, i),
                )
                opening = shift(earlier, seen + 1.0, 1), shift(earlier_moment, held, 1)
                parts = _positive_part(params, at - shift(before, at, 1), opening, seen)
                inside = first_lanes(stop + 1 - block - i)
                length += where(inside, parts[0], 0.0)
                fall, rise = (
                    fall + where(inside, parts[1], 0.0),
                    rise + where(inside, parts[2], 0.0),
                )
                before, earlier, earlier_moment = at, seen + 1.0, held
            count = min(BLOCK, stop - block)
            if tied:
                level_ties(times, block, count, first, last_level, levels)
            last_level = levels[BLOCK - 1]
            for i in range(0, count, WIDTH):
                seen, scored = load(levels, i), first_lanes(count - i)
                intensity = where(scored, params[1] * seen + baseline, 1.0)
                log_sum = add_logs(log_sum, intensity)
                inverse = where(scored, 1.0 / intensity, 0.0)
                by_baseline += inverse
                by_level += inverse * seen
                by_moment += inverse * load(moments, i)

        weight, own = weight_of(weights, s), -total(baseline * length + branching * fall)
        if values.size:
            own, log_sum = own + read_log_sum(log_sum), empty_log_sum()
            values[s] = or_impossible(own)
        value += weight * own
        gradient[at_baseline] += weight * total(by_baseline - length)
        gradient[at_branching] += weight * total(rate * by_level - fall)
        gradient[at_rate] += weight * branching * total(by_level - rate * by_moment - rise)

    return finite_or_rejected(value + read_log_sum(log_sum), gradient)
