"""The log-likelihood of times and marks: that of the times, and the marks' density under a law."""

import math

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BASELINE,
    GROUND,
    LOGLIK,
    MARK_TERMS,
    MARKS,
    Data,
    Floats,
    Plan,
    add_partials,
    call_loglik,
    call_mark_terms,
    finite_or_rejected,
    or_impossible,
    read_params,
    weight_of,
)
from hawkes_ppl._engine.core.linking import allocating, implements
from hawkes_ppl._engine.parts.events_by_type import Groups, group_sources
from hawkes_ppl._engine.parts.mark_laws import grouped_marks


@allocating
def mark_terms(
    groups: Groups,
    marks: Floats,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    counted: Floats,
    each: Floats,
    weight: float,
    gradient: Floats,
) -> float:
    """MARK_TERMS for one (sequence, type), from `grouped_marks`. `gradient` may be empty."""
    own, law, place = plan.columns[at[1]], plan.parts[MARKS], (at[0], at[1], 0)
    params, low = read_params(plan.slots, law, theta, place), groups.bounds[own]
    partials, chain = np.zeros(params.size), marks[low : groups.bounds[own + 1]]
    location = plan.addresses[MARKS, MARK_TERMS]
    value = call_mark_terms(
        location, chain, groups.first[own] - low, counted, params, each, partials
    )
    if gradient.size:
        add_partials(plan.slots, law, place, weight, partials, gradient)
    return value


@implements(LOGLIK, needs=(GROUND, MARK_TERMS))
def loglik(
    data: Data, plan: Plan, theta: Floats, weights: Floats, values: Floats, gradient: Floats
) -> float:
    ground = plan.addresses[BASELINE, GROUND]
    value, none = call_loglik(ground, data, plan, theta, weights, values, gradient), gradient[:0]
    if value == -math.inf and not values.size:
        return value
    for s in range(data.first.size):
        groups, weight, own = group_sources(data, plan, s), weight_of(weights, s), 0.0
        marks = grouped_marks(data, groups, s)
        for k in range(plan.n_types):
            if groups.first[plan.columns[k]] < groups.bounds[plan.columns[k] + 1]:
                own += mark_terms(groups, marks, plan, theta, (s, k), none, none, weight, gradient)
        if values.size:
            values[s] = or_impossible(values[s] + own)
        value += weight * own
    return finite_or_rejected(value, gradient)
