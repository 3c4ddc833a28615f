"""The log-likelihood and gradient of any process, from the routines of its parts.

For each target type, *excitation* sums the kernel terms at its events, and keeps their
derivatives on a tape. *Immigration* adds the baseline, takes logarithms, and gives the
derivative by each excitation, which is then multiplied into the tape. The derivative by the weight
of a source is the same sum run backwards in time, from the targets.

Only links whose source has events in the sequence take any work.
"""

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BASELINE,
    CUMULATIVE,
    FILTER,
    IMPACT,
    IMPACT_CURVE,
    LOGLIK,
    RATE_ADJOINT,
    RATES,
    SUMS,
    WINDOW_INTEGRAL,
    Data,
    Floats,
    Plan,
    add_partials,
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
    excitation_integral,
    new_states,
    tape_adjoint,
    tape_height,
    taped_excitation,
    weights_adjoint,
)
from hawkes_ppl._engine.likelihood.immigration import (
    baseline_integrals,
    poisson_log_intensities,
    renewal_log_intensities,
)
from hawkes_ppl._engine.parts.events_by_type import (
    Groups,
    group,
    live_sources,
    longest_lag,
    row_of,
    sources_of,
    targets_of,
)
from hawkes_ppl._engine.parts.impacts import has_impact, impact_weights, impact_weights_adjoint
from hawkes_ppl._engine.parts.modulation import has_modulation, modulation_adjoint, modulation_at

_LARGEST_TAPE = 2**22  # Numbers. More events go in chunks, except under a renewal filter.


@allocating
def event_weights_adjoint(
    groups: Groups,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    by_weight: Floats,
    weight: float,
    gradient: Floats,
) -> None:
    """Pass the derivatives by the events' weights on to the impact and the modulation."""
    (s, oldest), part = at, plan.parts[IMPACT]
    for j in range(plan.columns.size):
        low, high = groups.bounds[j], groups.bounds[j + 1]
        if low == high:
            continue
        times, marks, slopes = groups.times[low:high], groups.marks[low:high], by_weight[low:high]
        if has_modulation(plan):
            by_factor = np.empty(slopes.size)
            impact_weights(marks, plan, theta, (s, j, 0), by_factor)
            for i in range(slopes.size):
                by_factor[i] *= slopes[i]
            modulation_adjoint(times, plan, theta, (s, j, 0), by_factor, weight, gradient)
            if has_impact(plan):
                for i, factor in enumerate(modulation_at(times, plan, theta, (s, j, 0))):
                    slopes[i] *= factor
        if part.weights >= 0:
            offset = plan.slots[part.weights].offset + oldest
            for i in range(slopes.size):
                gradient[offset + row_of(groups, low + i)] += weight * slopes[i]
        elif part.n_slots:
            partials = impact_weights_adjoint(marks, plan, theta, (s, j, 0), slopes)
            add_partials(plan.slots, part, (s, j, 0), weight, partials, gradient)


@allocating
def _log_intensities(
    data: Data,
    groups: Groups,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    horizon: float,
    weight: float,
    by_weight: Floats,
    gradient: Floats,
) -> float:
    """Those of one (sequence, type). A renewal filter includes the integral of its hazard."""
    (s, k), baseline, addresses = at, plan.parts[BASELINE], plan.addresses[BASELINE]
    renews, live = addresses[FILTER] != 0, live_sources(groups, linked_sources(plan, k))
    own, states = plan.columns[k], new_states(plan, live, horizon)
    targets = sources_of(groups, own)[0] if renews else targets_of(groups, own)
    params = read_params(plan.slots, baseline, theta, (s, k, 0))
    partials, cotangents = np.zeros(params.size), np.empty(targets.size if by_weight.size else 0)
    step, value = (
        targets.size + 1 if renews else _LARGEST_TAPE // (tape_height(plan, live) + 1),
        0.0,
    )
    for low in range(0, max(targets.size, 1), step):
        chunk = targets[low : low + step]
        excitation, tape = taped_excitation(groups, plan, theta, at, live, chunk, states, False)
        if renews:
            edges = data.origin[s], data.start[s], data.end[s]
            past = groups.first[own] - groups.bounds[own], edges
            logs, cotangent = renewal_log_intensities(
                addresses, params, chunk, excitation, partials, *past
            )
        else:
            logs, cotangent = poisson_log_intensities(
                addresses, params, chunk, excitation, partials
            )
        value += logs
        tape_adjoint(plan, theta, at, live, (tape, cotangent), weight, gradient)
        for i in range(min(chunk.size, cotangents.size)):
            cotangents[low + i] = cotangent[i]
    if cotangents.size:
        weights_adjoint(groups, plan, theta, at, live, targets, cotangents, by_weight)
    add_partials(plan.slots, baseline, (s, k, 0), weight, partials, gradient)
    return value


@implements(
    LOGLIK, needs=(SUMS, CUMULATIVE, RATES, RATE_ADJOINT, WINDOW_INTEGRAL, IMPACT_CURVE, FILTER)
)
def loglik(
    data: Data, plan: Plan, theta: Floats, weights: Floats, values: Floats, gradient: Floats
) -> float:
    if not in_domain(plan.slots, theta):
        return rejected(values)
    values.fill(0.0)
    renews = plan.addresses[BASELINE, FILTER] != 0
    value = 0.0 if renews else -baseline_integrals(data, plan, theta, weights, values, gradient)
    for s in range(data.first.size):
        groups, window = group(data, plan, theta, s), (data.start[s], data.end[s])
        weight, by_weight = weight_of(weights, s), np.zeros(groups.weights.size)
        own = -excitation_integral(groups, plan, theta, s, window, weight, by_weight, gradient)
        horizon = longest_lag(groups, window)
        for k in range(plan.n_types):
            if renews or groups.first[plan.columns[k]] < groups.bounds[plan.columns[k] + 1]:
                own += _log_intensities(
                    data, groups, plan, theta, (s, k), horizon, weight, by_weight, gradient
                )
        if by_weight.size:
            event_weights_adjoint(
                groups, plan, theta, (s, data.bounds[s]), by_weight, weight, gradient
            )
        if values.size:
            values[s] = or_impossible(own - values[s])
        value += weight * own
    return finite_or_rejected(value, gradient)
