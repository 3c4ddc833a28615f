"""The log-likelihood and gradient of any process, from the routines of its parts.

For each target type, *excitation* sums the kernel terms at its events, and keeps their
derivatives on a tape. *Immigration* adds the baseline, takes logarithms, and gives the
derivative by each excitation, which is then multiplied into the tape. Events go through
both in chunks that stay in the cache, except under a renewal filter, which takes them all. The
derivative by the weight of a source is the same sum run backwards in time, from the targets.
"""

import numpy as np

from hawkes_ppl._engine.core.elementary import add_all_logs, empty_log_sum, read_log_sum
from hawkes_ppl._engine.core.layout import (
    BASELINE,
    CHUNK,
    CUMULATIVE,
    FILTER,
    FIRST_TERM,
    IMPACT,
    IMPACT_CURVE,
    LOGLIK,
    RATE_ADJOINT,
    RATES,
    STATE_SIZE,
    SUMS,
    WINDOW_INTEGRAL,
    Data,
    Floats,
    Integers,
    Plan,
    add_partials,
    call_baseline_adjoint,
    call_baseline_curve,
    call_baseline_integral,
    call_filter,
    finite_or_rejected,
    in_domain,
    or_impossible,
    read_params,
    rejected,
    reset_state,
    weight_of,
)
from hawkes_ppl._engine.core.linking import allocating, implements
from hawkes_ppl._engine.core.simd import dot
from hawkes_ppl._engine.likelihood.excitation import (
    excitation_adjoint,
    tape_height,
    taped_excitation,
)
from hawkes_ppl._engine.parts.events_by_type import (
    Groups,
    group,
    horizon_of,
    row_of,
    sources_of,
    targets_of,
)
from hawkes_ppl._engine.parts.impacts import impact_weights_adjoint


@allocating
def poisson_log_intensities(
    addresses: Integers, params: Floats, targets: Floats, excitation: Floats, partials: Floats
) -> tuple[float, Floats]:
    """sum log(baseline + excitation), and its gradient by the excitation."""
    cotangent = np.empty(targets.size)
    call_baseline_curve(addresses[RATES], targets, params, addresses, cotangent)
    for i in range(targets.size):
        cotangent[i] += excitation[i]
    value = read_log_sum(add_all_logs(empty_log_sum(), cotangent, targets.size))
    for i in range(targets.size):
        cotangent[i] = 1.0 / cotangent[i]
    call_baseline_adjoint(addresses[RATE_ADJOINT], targets, cotangent, params, addresses, partials)
    return value, cotangent


@allocating
def _renewal_log_intensities(
    addresses: Integers,
    params: Floats,
    targets: Floats,
    excitation: Floats,
    partials: Floats,
    n_history: int,
    edges: tuple[float, float, float],
) -> tuple[float, Floats]:
    """The same for a renewal process: the likelihood of all, over that of the history."""
    (origin, start, end), cotangent, value = edges, np.zeros(targets.size), 0.0
    for stop, until, sign in (targets.size, end, 1.0), (n_history, start, -1.0):
        if until > origin:
            known, span = targets[:stop], (origin, until)
            value += call_filter(
                addresses[FILTER],
                known,
                excitation,
                span,
                sign,
                params,
                addresses,
                cotangent,
                partials,
            )
    return value, cotangent


@allocating
def impact_adjoint(
    groups: Groups,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    by_weight: Floats,
    weight: float,
    gradient: Floats,
) -> None:
    """Pass the derivatives by the events' weights on to the impact's parameters."""
    (s, oldest), part = at, plan.parts[IMPACT]
    if part.weights >= 0:
        offset = plan.slots[part.weights].offset + oldest
        for i in range(by_weight.size):
            gradient[offset + row_of(groups, i)] += weight * by_weight[i]
        return
    for j in range(plan.n_types):
        low, high = groups.bounds[j], groups.bounds[j + 1]
        partials = impact_weights_adjoint(
            groups.marks[low:high], plan, theta, (s, j, 0), by_weight[low:high]
        )
        add_partials(plan.slots, part, (s, j, 0), weight, partials, gradient)


@implements(
    LOGLIK, needs=(SUMS, CUMULATIVE, RATES, RATE_ADJOINT, WINDOW_INTEGRAL, IMPACT_CURVE, FILTER)
)
def loglik(
    data: Data, plan: Plan, theta: Floats, weights: Floats, values: Floats, gradient: Floats
) -> float:
    slots, baseline, addresses = plan.slots, plan.parts[BASELINE], plan.addresses[BASELINE]
    if not in_domain(slots, theta):
        return rejected(values)
    states = np.empty((plan.parts.size - FIRST_TERM, plan.n_types, STATE_SIZE))
    height, value, renews = tape_height(plan), 0.0, addresses[FILTER] != 0
    for s in range(data.first.size):
        groups, window = group(data, plan, theta, s), (data.start[s], data.end[s])
        weight, own, by_weight = weight_of(weights, s), 0.0, np.zeros(groups.weights.size)
        for k in range(plan.n_types):
            for state in states.reshape(-1, STATE_SIZE):
                reset_state(state, horizon_of(data, s, window[1]))
            params = read_params(slots, baseline, theta, (s, k, 0))
            targets = sources_of(groups, k)[0] if renews else targets_of(groups, k)
            gains, partials = np.zeros(height), np.zeros(params.size)
            cotangents = np.empty(targets.size if by_weight.size else 0)
            step = targets.size + 1 if renews else CHUNK
            for low in range(0, max(targets.size, 1), step):
                chunk = targets[low : low + step]
                tape = np.empty((height, chunk.size))
                excitation = taped_excitation(groups, plan, theta, (s, k), chunk, states, tape)
                if renews:
                    past = groups.first[k] - groups.bounds[k], (data.origin[s], *window)
                    logs, cotangent = _renewal_log_intensities(
                        addresses, params, chunk, excitation, partials, *past
                    )
                else:
                    logs, cotangent = poisson_log_intensities(
                        addresses, params, chunk, excitation, partials
                    )
                own += logs
                for row in range(height):
                    gains[row] += dot(cotangent, tape[row])
                for i in range(min(chunk.size, cotangents.size)):
                    cotangents[low + i] = cotangent[i]
            adjoints = gains, cotangents, by_weight
            if not renews:
                own -= call_baseline_integral(
                    addresses[WINDOW_INTEGRAL], *window, params, addresses, partials
                )
            own -= excitation_adjoint(
                groups, plan, theta, (s, k), window, adjoints, weight, gradient
            )
            add_partials(slots, baseline, (s, k, 0), weight, partials, gradient)
        if by_weight.size:
            impact_adjoint(groups, plan, theta, (s, data.bounds[s]), by_weight, weight, gradient)
        if values.size:
            values[s] = or_impossible(own)
        value += weight * own
    return finite_or_rejected(value, gradient)
