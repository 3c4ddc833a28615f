"""The log-likelihood and gradient of any process with a detection."""

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BASELINE,
    DETECTION,
    IMPACT_CURVE,
    LOGLIK,
    MARKED_TERMS,
    MARKS,
    RATE_ADJOINT,
    RATES,
    RECORDED_AREAS,
    SUMS,
    Data,
    Floats,
    Plan,
    add_partials,
    call_baseline_adjoint,
    call_baseline_curve,
    finite_or_rejected,
    in_domain,
    linked_sources,
    or_impossible,
    read_params,
    rejected,
    weight_of,
)
from hawkes_ppl._engine.core.linking import allocating, implements
from hawkes_ppl._engine.likelihood.excitation import (
    new_states,
    tape_adjoint,
    taped_excitation,
    weights_adjoint,
)
from hawkes_ppl._engine.likelihood.general import event_weights_adjoint
from hawkes_ppl._engine.likelihood.recorded.areas import call_areas
from hawkes_ppl._engine.likelihood.recorded.events import call_terms
from hawkes_ppl._engine.parts.events_by_type import (
    Groups,
    group,
    live_sources,
    longest_lag,
    targets_of,
)


@allocating
def _of_events(
    data: Data,
    groups: Groups,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    weight: float,
    by_weight: Floats,
    gradient: Floats,
) -> float:
    (s, k), part, addresses = at, plan.parts[BASELINE], plan.addresses[BASELINE]
    live, targets = (
        live_sources(groups, linked_sources(plan, k)),
        targets_of(groups, plan.columns[k]),
    )
    states = new_states(plan, live, longest_lag(groups, (data.start[s], data.end[s])))
    rates, tape = taped_excitation(groups, plan, theta, at, live, targets, states, False)
    params, each = read_params(plan.slots, part, theta, (s, k, 0)), np.empty(targets.size)
    call_baseline_curve(addresses[RATES], targets, params, addresses, each)
    for i in range(targets.size):
        rates[i] += each[i]
    location, partials = plan.addresses[MARKS, MARKED_TERMS], np.zeros(params.size)
    value = call_terms(location, data, groups, plan, theta, at, rates, each, weight, gradient)
    cotangent = rates
    tape_adjoint(plan, theta, at, live, (tape, cotangent), weight, gradient)
    call_baseline_adjoint(addresses[RATE_ADJOINT], targets, cotangent, params, addresses, partials)
    add_partials(plan.slots, part, (s, k, 0), weight, partials, gradient)
    if by_weight.size:
        weights_adjoint(groups, plan, theta, at, live, targets, cotangent, by_weight)
    return value


@implements(LOGLIK, needs=(SUMS, RATES, RATE_ADJOINT, IMPACT_CURVE, MARKED_TERMS, RECORDED_AREAS))
def loglik(
    data: Data, plan: Plan, theta: Floats, weights: Floats, values: Floats, gradient: Floats
) -> float:
    if not in_domain(plan.slots, theta):
        return rejected(values)
    value, window, areas = 0.0, np.empty(2), np.empty(2)
    location = plan.addresses[DETECTION, RECORDED_AREAS]
    for s in range(data.first.size):
        groups, weight, own = group(data, plan, theta, s), weight_of(weights, s), 0.0
        by_weight, window[0], window[1] = np.zeros(groups.weights.size), data.start[s], data.end[s]
        for k in range(plan.n_types):
            at = s, k
            call_areas(
                location, groups, plan, theta, at, window, weight, areas, by_weight, gradient
            )
            own -= areas[1]
            if groups.first[plan.columns[k]] < groups.bounds[plan.columns[k] + 1]:
                own += _of_events(data, groups, plan, theta, at, weight, by_weight, gradient)
        if by_weight.size:
            oldest = s, data.bounds[s]
            event_weights_adjoint(groups, plan, theta, oldest, by_weight, weight, gradient)
        if values.size:
            values[s] = or_impossible(own)
        value += weight * own
    return finite_or_rejected(value, gradient)
