"""The two halves of the log-likelihood of events whose parents are known, for the M step of EM."""

import math

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BASELINE,
    BY_PARAMS,
    CHUNK,
    CUMULATIVE,
    DATA,
    DENSITY,
    FIRST_TERM,
    IMPACT_CURVE,
    IN,
    IN_INTEGERS,
    LOG_DENSITY,
    OUT,
    PLAN,
    RATE_ADJOINT,
    RATES,
    VALUE,
    WINDOW_INTEGRAL,
    Data,
    Floats,
    Integers,
    Plan,
    add_partials,
    add_scale_partials,
    call_baseline_adjoint,
    call_baseline_curve,
    call_baseline_integral,
    call_curve,
    f8,
    i8,
    read_params,
    read_scales,
)
from hawkes_ppl._engine.core.linking import allocating, implements
from hawkes_ppl._engine.core.simd import add_up, dot
from hawkes_ppl._engine.estimation.em_e_step import HEAD
from hawkes_ppl._engine.likelihood.general import event_weights_adjoint
from hawkes_ppl._engine.parts.events_by_type import group, sources_of
from hawkes_ppl._engine.parts.kernel_sums import masses


@allocating
def _score(
    role: int,
    addresses: Integers,
    params: Floats,
    points: Floats,
    weights: Floats,
    partials: Floats,
) -> float:
    """The weighted sum of a curve's logarithm. Its gradient is added to the partials."""
    rows, factors = np.empty((BY_PARAMS + params.size, points.size)), np.empty(points.size)
    if role == RATES:
        call_baseline_curve(addresses[RATES], points, params, addresses, rows[VALUE])
    else:
        call_curve(addresses[role], points, params, addresses, rows)
    value = 0.0
    for i in range(points.size):
        if role in (LOG_DENSITY, CUMULATIVE):  # Of a wait: log f, and -log S.
            factors[i] = weights[i] if role == LOG_DENSITY else -weights[i]
            value += factors[i] * rows[VALUE, i]
        else:
            factors[i] = weights[i] / rows[VALUE, i]
            value += weights[i] * math.log(rows[VALUE, i])
    if role == RATES:
        call_baseline_adjoint(addresses[RATE_ADJOINT], points, factors, params, addresses, partials)
    else:
        for row in range(partials.size):
            partials[row] += dot(factors, rows[BY_PARAMS + row])
    return value


@implements(
    f8(DATA, PLAN, IN, IN_INTEGERS, IN, IN, OUT),
    needs=(DENSITY, CUMULATIVE, LOG_DENSITY, RATES, RATE_ADJOINT, IMPACT_CURVE),
)
def log_rates(
    data: Data,
    plan: Plan,
    theta: Floats,
    heads: Integers,
    points: Floats,
    weights: Floats,
    gradient: Floats,
) -> float:
    """The log-rates of the `em_e_step.samples`. Their gradient is added."""
    value, done = 0.0, 0
    for h in range(0, heads.size, HEAD):
        part, addresses, role = plan.parts[heads[h]], plan.addresses[heads[h]], heads[h + 1]
        at, stop = (heads[h + 2], heads[h + 3], heads[h + 4]), heads[h + 5]
        params, partials = read_params(plan.slots, part, theta, at), np.zeros(part.n_params)
        for low in range(done, stop, CHUNK):
            own, varied = points[low : min(low + CHUNK, stop)], partials[: part.n_varied]
            value += _score(role, addresses, params, own, weights[low:], varied)
        add_partials(plan.slots, part, at, 1.0, partials, gradient)
        if role == DENSITY and stop > done:
            branching, share = read_scales(plan, part, theta, at)
            children, scale = add_up(weights[done:stop]), branching * share
            value += children * math.log(scale)
            add_scale_partials(plan, part, theta, at, children / scale, gradient)
        done = stop
    return value


@implements(f8(DATA, PLAN, IN, i8, OUT), needs=(CUMULATIVE, WINDOW_INTEGRAL, IMPACT_CURVE))
def exposure(data: Data, plan: Plan, theta: Floats, endless: int, gradient: Floats) -> float:
    """Minus the integral of the excitation and of a Poisson baseline. Its gradient is added.

    If `endless`, each kernel is a density whose mass after the window counts too.
    """
    slots, value, sign = plan.slots, 0.0, -1.0 if endless else 1.0
    for s in range(data.first.size):
        groups, start, end = group(data, plan, theta, s), data.start[s], data.end[s]
        window = (-math.inf, start) if endless else (start, end)  # Endless: all but that.
        by_weight = np.zeros(groups.weights.size)
        for k in range(plan.n_types):
            part, addresses = plan.parts[BASELINE], plan.addresses[BASELINE]
            if addresses[WINDOW_INTEGRAL]:
                params = read_params(slots, part, theta, (s, k, 0))
                partials = np.zeros(params.size)
                value -= call_baseline_integral(
                    addresses[WINDOW_INTEGRAL], start, end, params, addresses, partials
                )
                add_partials(slots, part, (s, k, 0), 1.0, partials, gradient)
            for term in range(FIRST_TERM, plan.parts.size):
                part, addresses = plan.parts[term], plan.addresses[term]
                for j in range(plan.n_types):
                    at, oldest = (s, k, j), groups.bounds[j]
                    sources, weights = sources_of(groups, j)
                    params, each = read_params(slots, part, theta, at), np.zeros(weights.size)
                    counted = sources[: groups.first[j] - oldest] if endless else sources
                    sums = masses(addresses, params, window, counted, weights, each)
                    whole = add_up(weights) if weights.size else float(sources.size)
                    mass = endless * whole + sign * sums[VALUE]
                    branching, share = read_scales(plan, part, theta, at)
                    scale = branching * share
                    value -= scale * mass
                    add_scale_partials(plan, part, theta, at, -mass, gradient)
                    add_partials(slots, part, at, -sign * scale, sums[BY_PARAMS:], gradient)
                    for i in range(weights.size):
                        by_weight[oldest + i] -= scale * (endless + sign * each[i])
        if by_weight.size:
            event_weights_adjoint(
                groups, plan, theta, (s, data.bounds[s]), by_weight, 1.0, gradient
            )
    return value
