"""What baselines add to a log-likelihood: their integrals, and logarithms of intensities."""

import numpy as np

from hawkes_ppl._engine.core.elementary import add_all_logs, empty_log_sum, read_log_sum
from hawkes_ppl._engine.core.layout import (
    BASELINE,
    FILTER,
    RATE_ADJOINT,
    RATES,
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
    copy_params,
    part_varies,
    weight_of,
)
from hawkes_ppl._engine.core.linking import allocating


@allocating
def baseline_integrals(
    data: Data, plan: Plan, theta: Floats, weights: Floats, values: Floats, gradient: Floats
) -> float:
    """The weighted sum of the windows' integrals over all types, whose gradient it subtracts.

    `values`, unless empty, takes each sequence's. Neighbours that share the baseline are done
    together if they share the window too, or if the baseline is constant.
    """
    part, addresses, n_sequences = plan.parts[BASELINE], plan.addresses[BASELINE], data.first.size
    params, partials = np.empty(part.n_params), np.empty(part.n_params)
    shared, is_flat, total, s = not part_varies(plan, BASELINE), part.is_flat == 1, 0.0, 0
    while s < n_sequences:
        window, stop, weight, integral = (data.start[s], data.end[s]), s, 0.0, 0.0
        while stop == s or (
            shared
            and stop < n_sequences
            and (is_flat or (data.start[stop], data.end[stop]) == window)
        ):
            weight += weight_of(weights, stop) * (
                data.end[stop] - data.start[stop] if is_flat else 1.0
            )
            stop += 1
        start, end = (0.0, 1.0) if is_flat else window
        for k in range(plan.n_types):
            copy_params(plan.slots, part, theta, (s, k, 0), params)
            partials.fill(0.0)
            integral += call_baseline_integral(
                addresses[WINDOW_INTEGRAL], start, end, params, addresses, partials
            )
            add_partials(plan.slots, part, (s, k, 0), weight, partials, gradient)
        for own in range(s, stop if values.size else s):
            values[own] = integral * (data.end[own] - data.start[own] if is_flat else 1.0)
        total, s = total + weight * integral, stop
    return total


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
def renewal_log_intensities(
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
