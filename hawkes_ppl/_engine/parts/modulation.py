"""The factor by which a modulation multiplies the children of events. It is a baseline's curve."""

import math

import numpy as np

from hawkes_ppl._engine.core.layout import (
    MODULATION,
    RATE_ADJOINT,
    RATES,
    Floats,
    Plan,
    add_partials,
    call_baseline_adjoint,
    call_baseline_curve,
    read_params,
)
from hawkes_ppl._engine.core.linking import allocating, helper


@helper
def has_modulation(plan: Plan) -> bool:
    return plan.parts[MODULATION].n_slots > 0


@allocating
def modulation_at(times: Floats, plan: Plan, theta: Floats, at: tuple[int, int, int]) -> Floats:
    """At sorted times of one sequence and source, with NaN where it is negative."""
    factors, addresses = np.empty(times.size), plan.addresses[MODULATION]
    if times.size:
        params = read_params(plan.slots, plan.parts[MODULATION], theta, at)
        call_baseline_curve(addresses[RATES], times, params, addresses, factors)
    for i in range(factors.size):
        factors[i] = factors[i] if factors[i] >= 0 else math.nan
    return factors


@allocating
def modulation_adjoint(
    times: Floats,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int, int],
    cotangent: Floats,
    weight: float,
    gradient: Floats,
) -> None:
    """Add the weighted gradient of sum(cotangent * `modulation_at`)."""
    part, addresses = plan.parts[MODULATION], plan.addresses[MODULATION]
    if times.size:
        params, partials = read_params(plan.slots, part, theta, at), np.zeros(part.n_params)
        slopes = cotangent[: times.size]
        call_baseline_adjoint(addresses[RATE_ADJOINT], times, slopes, params, addresses, partials)
        add_partials(plan.slots, part, at, weight, partials, gradient)
