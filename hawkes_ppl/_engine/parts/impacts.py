"""Impacts that have routines of their own, and the weights that any impact gives to events."""

import math

import numpy as np

from hawkes_ppl._engine.core.elementary import exp
from hawkes_ppl._engine.core.layout import (
    BY_PARAMS,
    CHUNK,
    CURVE,
    IMPACT,
    IMPACT_CURVE,
    VALUE,
    Data,
    Floats,
    Integers,
    Plan,
    call_curve,
    read_params,
)
from hawkes_ppl._engine.core.linking import allocating, helper, implements
from hawkes_ppl._engine.core.simd import WIDTH, dot, load_until, store_until


@implements(CURVE)
def exponential(marks: Floats, params: Floats, addresses: Integers, rows: Floats) -> None:
    """exp(slope * (mark - reference)). Of an impact, only the value and slopes are read."""
    slope, reference, n = params[0], params[1], marks.size
    value, by_slope = rows[VALUE], rows[min(BY_PARAMS, len(rows) - 1)]
    for i in range(0, n, WIDTH):
        excess = load_until(marks, i, n, reference) - reference
        weight = exp(slope * excess)
        store_until(by_slope, i, n, excess * weight)
        store_until(value, i, n, weight)


@implements(CURVE)
def categorical(marks: Floats, params: Floats, addresses: Integers, rows: Floats) -> None:
    """params[mark], or NaN for a mark that is no index."""
    for i, mark in enumerate(marks):
        known = 0 <= mark < params.size and mark == math.floor(mark)
        rows[VALUE, i] = params[np.uintp(mark)] if known else math.nan
    for category in range(len(rows) - BY_PARAMS):
        for i, mark in enumerate(marks):
            rows[BY_PARAMS + category, i] = mark == category


@helper
def has_impact(plan: Plan) -> bool:
    return plan.parts[IMPACT].n_slots > 0 or plan.parts[IMPACT].weights >= 0


@allocating
def marks_of(data: Data, plan: Plan, theta: Floats) -> Floats:
    """What the impact is a function of. Weights given by event are their own marks."""
    if plan.parts[IMPACT].weights < 0:
        marks = data.marks
    else:
        slot = plan.slots[plan.parts[IMPACT].weights]
        marks = theta[slot.offset : slot.offset + slot.size]
    if has_impact(plan) and marks.size != data.times.size:
        raise ValueError("An impact needs one mark or weight for each event.")
    return marks


@allocating
def impact_weights(
    marks: Floats, plan: Plan, theta: Floats, at: tuple[int, int, int], out: Floats
) -> None:
    """The impacts of events of one sequence and type, which are 1 if there is none."""
    part, addresses = plan.parts[IMPACT], plan.addresses[IMPACT]
    if not has_impact(plan):
        out.fill(1.0)
    elif part.weights >= 0:
        for i, mark in enumerate(marks):
            out[i] = mark
    else:
        params = read_params(plan.slots, part, theta, at)
        call_curve(addresses[IMPACT_CURVE], marks, params, addresses, out.reshape(1, out.size))


@allocating
def impact_weights_adjoint(
    marks: Floats, plan: Plan, theta: Floats, at: tuple[int, int, int], cotangent: Floats
) -> Floats:
    """The gradient of sum(cotangent * weights) by the impact's parameters."""
    part, addresses = plan.parts[IMPACT], plan.addresses[IMPACT]
    params, partials = read_params(plan.slots, part, theta, at), np.zeros(part.n_params)
    rows = np.empty((BY_PARAMS + part.n_params, min(marks.size, CHUNK)))
    for low in range(0, marks.size, CHUNK):
        call_curve(addresses[IMPACT_CURVE], marks[low : low + CHUNK], params, addresses, rows)
        for i in range(part.n_varied):
            partials[i] += dot(cotangent[low : low + CHUNK], rows[BY_PARAMS + i])
    return partials
