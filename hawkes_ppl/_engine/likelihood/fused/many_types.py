"""The one-pass log-likelihood and gradient of `one_type`, for many types.

The exponential kernel has one rate, or a rate for each source or pair.
"""

import numpy as np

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
from hawkes_ppl._engine.core.simd import padded, scratch
from hawkes_ppl._engine.likelihood.fused.many_types_loops import (
    empty_tables,
    sweep_one_rate,
    sweep_pair_rates,
)
from hawkes_ppl._engine.likelihood.fused.one_type import CANCELLATION, direct_mass


@helper
def _sum_masses(data: Data, s: int, source: int, target: int, rate: float) -> tuple[float, float]:
    """A pair's kernel integrals and their derivative, event by event."""
    mass, by_rate = 0.0, 0.0
    for i in range(data.bounds[s], data.bounds[s + 1]):
        if data.types[i] == source:
            share, share_by_rate = direct_mass(data.times[i], data.start[s], data.end[s], rate)
            mass, by_rate = mass + share, by_rate + share_by_rate
    return mass, by_rate


@implements(LOGLIK)
def loglik(
    data: Data, plan: Plan, theta: Floats, weights: Floats, values: Floats, gradient: Floats
) -> float:
    slots, n_types, row = plan.slots, plan.n_types, padded(plan.n_types)
    if not in_domain(slots, theta):
        return rejected(values)
    baselines = slots[plan.parts[BASELINE].first_slot]
    rates = slots[plan.parts[FIRST_TERM].first_slot]

    tables, counts, state = empty_tables(n_types), np.empty(n_types), scratch((4, row * row))
    levels, moments, levels_at_start, moments_at_start = state[0], state[1], state[2], state[3]
    one_rate, value = rates.by_source == rates.by_target == 0, 0.0
    by_source, by_target = (1, 0) if one_rate else (row, 1)  # Strides of the state.

    for s in range(data.first.size):
        for k in range(n_types):
            tables.baseline[k] = theta[locate(baselines, s, k, 0)]
            tables.by_baseline[k] = counts[k] = 0.0
            for j in range(n_types):
                rate = theta[locate(rates, s, k, j)]
                tables.rate[k, j] = tables.rate_by_source[j, k] = rate
                tables.jump[k, j] = rate * theta[locate(slots[BRANCHING], s, k, j)]
                tables.by_level[k, j] = tables.by_moment[k, j] = 0.0
        oldest, first, stop = data.bounds[s], data.first[s], data.bounds[s + 1]
        start, end, own = data.start[s], data.end[s], 0.0

        state.fill(0.0)
        for in_window in range(0 if oldest < first else 1, 2):  # The history, then the window.
            scored = in_window == 1
            low, high = (first, stop) if scored else (oldest, first)
            span = (start, end) if scored else (data.times[oldest], start)
            times, types = data.times[low:high], data.types[low:high]
            for i in range(levels.size):
                levels_at_start[i], moments_at_start[i] = levels[i], moments[i]
            if one_rate:
                own = sweep_one_rate(times, types, span, scored, tables, levels, moments)
            else:
                own = sweep_pair_rates(times, types, span, scored, tables, levels, moments)
        for k in data.types[first:stop]:
            counts[np.uintp(k)] += 1.0

        weight = weight_of(weights, s)
        for k in range(n_types):
            own -= tables.baseline[k] * (end - start)
            gradient[locate(baselines, s, k, 0)] += weight * (tables.by_baseline[k] - (end - start))
            for j in range(n_types):
                at, rate = j * by_source + k * by_target, tables.rate[k, j]
                inflow = levels_at_start[at] + counts[j]
                mass, mass_by_rate = inflow - levels[at], moments[at] - moments_at_start[at]
                if mass < CANCELLATION * inflow:
                    mass, mass_by_rate = _sum_masses(data, s, j, k, rate)
                at_branching = locate(slots[BRANCHING], s, k, j)
                branching, by_level = theta[at_branching], tables.by_level[k, j]
                own -= branching * mass
                gradient[at_branching] += weight * (rate * by_level - mass)
                by_rate = by_level - rate * tables.by_moment[k, j] - mass_by_rate
                gradient[locate(rates, s, k, j)] += weight * branching * by_rate
        if values.size:
            values[s] = or_impossible(own)
        value += weight * own

    return finite_or_rejected(value, gradient)
