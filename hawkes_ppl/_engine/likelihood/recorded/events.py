"""What each event adds to the log-likelihood under a law of marks, and any detection.

An event adds log(R) and its mark's log-density, unless it is below a threshold. Under a blind time
it is seen only if no larger one came in the time before, which adds -D R S, with S the share of
larger magnitudes. If magnitudes are rounded, let P be the share of its own. Some of those are
larger too, which adds log((1 - exp(-D R P)) / (D R P)).
"""

import math

import numpy as np
from numba import types

from hawkes_ppl._engine.core.elementary import expm1, log
from hawkes_ppl._engine.core.layout import (
    DATA,
    ENVELOPE,
    IN,
    MARK_TERMS,
    OUT,
    PLAN,
    Data,
    Floats,
    Plan,
)
from hawkes_ppl._engine.core.linking import allocating, caller, helper, implements
from hawkes_ppl._engine.core.simd import (
    WIDTH,
    Lanes,
    add_up,
    first_lanes,
    load_until,
    splat,
    store_until,
    total,
    where,
)
from hawkes_ppl._engine.likelihood.marked import mark_terms
from hawkes_ppl._engine.likelihood.recorded.detector import (
    add_detector_partials,
    read_detector,
    recorded_rate,
)
from hawkes_ppl._engine.parts.events_by_type import GROUPS, Groups, targets_of
from hawkes_ppl._engine.parts.mark_laws import Magnitudes, grouped_marks, share_from
from hawkes_ppl._engine.parts.threshold import SLACK, detection_kind, heights_at

_AT = types.UniTuple(types.int64, 2)
# (data, groups, plan, theta, (sequence, type), rates, terms, weight, gradient) -> the sum of the
# terms of that type's scored events. Their complete rates become the derivatives by those.
# `gradient` may be empty, and takes the weighted one by the law and the detection.
_TERMS = types.f8(DATA, GROUPS, PLAN, IN, _AT, OUT, OUT, types.f8, OUT)
# (plan, theta, (sequence, type), sorted times, rates): complete rates become recorded ones.
_RATES = types.void(PLAN, IN, _AT, IN, OUT)
call_terms, call_rates = caller(_TERMS), caller(_RATES)


@helper
def _among_equals(rivals: Lanes) -> tuple[Lanes, Lanes]:
    """log((1 - exp(-x)) / x) and its derivative."""
    is_small, lost = rivals < 1e-4, 0.0 - expm1(0.0 - rivals)
    value = where(is_small, rivals * (rivals * (1 / 24) - 0.5), log(lost / rivals))
    return value, where(is_small, rivals * (1 / 12) - 0.5, (1.0 - lost) / lost - 1.0 / rivals)


@helper
def _add_blindness(
    law: Magnitudes, duration: float, marks: Floats, rates: Floats, terms: Floats
) -> tuple[float, float]:
    """Returns the derivatives by b and by the duration."""
    n, by_b, by_duration = rates.size, splat(0.0), splat(0.0)
    for i in range(0, n, WIDTH):
        x, rate = load_until(marks, i, n, law.minimum) - law.minimum, load_until(rates, i, n, 0.0)
        crowd = duration * rate
        larger, larger_by_b = share_from(law, x + law.step)
        term, by_crowd, own_by_b = (0.0 - crowd) * larger, 0.0 - larger, 0.0 - larger_by_b
        if law.step:
            at_least, at_least_by_b = share_from(law, x)
            value, slope = _among_equals(crowd * (at_least - larger))
            term, by_crowd = term + value, by_crowd + slope * (at_least - larger)
            own_by_b += slope * (at_least_by_b - larger_by_b)
        by_b, by_duration = by_b + crowd * own_by_b, by_duration + rate * by_crowd
        store_until(terms, i, n, load_until(terms, i, n, 0.0) + term)
        store_until(rates, i, n, 1.0 / where(first_lanes(n - i), rate, 1.0) + duration * by_crowd)
    return total(by_b), total(by_duration)


@allocating
def _detected(
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    events: tuple[Floats, Floats],
    rates: Floats,
    terms: Floats,
    weight: float,
    gradient: Floats,
) -> Floats:
    """Add the detection to the log-rates of (times, marks). Returns 1 for each that counts."""
    law, duration, slope, curves = read_detector(plan, theta, at)
    if duration:
        by_b, by_duration = _add_blindness(law, duration, events[1], rates, terms)
        if gradient.size:
            add_detector_partials(plan, at, weight * by_b, weight * by_duration, gradient)
        return rates[:0]
    counted = heights_at(curves, slope, events[0])
    for i, mark in enumerate(events[1]):
        counted[i] = mark >= counted[i] - SLACK
        terms[i], rates[i] = (terms[i], 1 / rates[i]) if counted[i] else (0.0, 0.0)
    return counted


@implements(_TERMS, needs=(MARK_TERMS, ENVELOPE))
def terms(
    data: Data,
    groups: Groups,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    rates: Floats,
    each: Floats,
    weight: float,
    gradient: Floats,
) -> float:
    own, marks, counted = plan.columns[at[1]], grouped_marks(data, groups, at[0]), rates[:0]
    for i, rate in enumerate(rates):
        each[i] = math.log(rate)
    if detection_kind(plan):
        events = targets_of(groups, own), marks[groups.first[own] : groups.bounds[own + 1]]
        counted = _detected(plan, theta, at, events, rates, each, weight, gradient)
    mark_terms(groups, marks, plan, theta, at, counted, each, weight, gradient)
    return add_up(each)


@implements(_RATES, needs=(ENVELOPE,))
def rates(plan: Plan, theta: Floats, at: tuple[int, int], times: Floats, out: Floats) -> None:
    law, duration, slope, curves = read_detector(plan, theta, at)
    heights, n = heights_at(curves, slope, times), times.size
    for i in range(n):
        x = heights[i] - law.minimum
        heights[i] = np.ceil((x - SLACK) / law.step) * law.step if law.step else x
    for i in range(0, n, WIDTH):
        rate, height = load_until(out, i, n, 0.0), load_until(heights, i, n, 0.0)
        store_until(out, i, n, recorded_rate(law, duration, rate, height)[0])
