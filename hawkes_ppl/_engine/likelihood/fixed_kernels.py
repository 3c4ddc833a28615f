"""The log-likelihood when every kernel term is fixed and there is no impact.

Their sums and integrals are then tabulated once. What is left to each evaluation is linear
in the branching and the mixture's weights, and the gradient covers those and the baseline.
For each sequence and target type, the table has a row for each term and source: the
integral, then the sum at each event.
"""

import numpy as np
from numba import types

from hawkes_ppl._engine.core.layout import (
    BASELINE,
    CHUNK,
    CUMULATIVE,
    DATA,
    FIRST_TERM,
    IN,
    LOGLIK,
    OUT,
    PLAN,
    RATE_ADJOINT,
    RATES,
    SUMS,
    VALUE,
    WINDOW_INTEGRAL,
    Data,
    Floats,
    Plan,
    add_partials,
    add_scale_partials,
    call_baseline_integral,
    finite_or_rejected,
    in_domain,
    or_impossible,
    read_params,
    read_scales,
    rejected,
    weight_of,
)
from hawkes_ppl._engine.core.linking import helper, implements
from hawkes_ppl._engine.core.simd import dot
from hawkes_ppl._engine.likelihood.immigration import poisson_log_intensities
from hawkes_ppl._engine.parts.events_by_type import group_times, sources_of, targets_of
from hawkes_ppl._engine.parts.kernel_sums import masses, plain_sums


def table_size(data: Data, n_types: int, n_terms: int) -> int:
    n_scored = int(np.sum(data.bounds[1:] - data.first))
    return n_terms * n_types * (n_scored + data.first.size * n_types)


@implements(types.void(DATA, PLAN, IN, OUT), needs=(SUMS, CUMULATIVE))
def tabulate(data: Data, plan: Plan, theta: Floats, table: Floats) -> None:
    filled = 0
    for s in range(data.first.size):
        groups, window = group_times(data, plan.n_types, s), (data.start[s], data.end[s])
        for k in range(plan.n_types):
            targets = targets_of(groups, k)
            for term in range(FIRST_TERM, plan.parts.size):
                for j in range(plan.n_types):
                    params = read_params(plan.slots, plan.parts[term], theta, (s, k, j))
                    addresses, (sources, weights) = plan.addresses[term], sources_of(groups, j)
                    table[filled] = masses(addresses, params, window, sources, weights, table[:0])[
                        VALUE
                    ]
                    for i, x in enumerate(
                        plain_sums(addresses, SUMS, params, sources, weights, targets)
                    ):
                        table[filled + 1 + i] = x
                    filled += 1 + targets.size


@helper
def _combine(rows: Floats, scales: Floats, low: int, out: Floats) -> None:
    for row in range(scales.size):
        for i, x in enumerate(rows[row][1 + low : 1 + low + out.size]):
            out[i] += scales[row] * x


@implements(LOGLIK, needs=(RATES, RATE_ADJOINT, WINDOW_INTEGRAL))
def loglik(
    data: Data, plan: Plan, theta: Floats, weights: Floats, values: Floats, gradient: Floats
) -> float:
    """`data.marks`, which nothing here needs, holds the table."""
    slots, baseline, addresses = plan.slots, plan.parts[BASELINE], plan.addresses[BASELINE]
    if not in_domain(slots, theta):
        return rejected(values)
    n_types, terms, value, used = plan.n_types, plan.parts[FIRST_TERM:], 0.0, 0
    scales = np.empty(terms.size * n_types)
    for s in range(data.first.size):
        groups, weight, own = group_times(data, n_types, s), weight_of(weights, s), 0.0
        for k in range(n_types):
            params, targets = read_params(slots, baseline, theta, (s, k, 0)), targets_of(groups, k)
            size = scales.size * (1 + targets.size)
            rows, used = data.marks[used : used + size].reshape(scales.size, -1), used + size
            gains, partials = -rows[:, 0], np.zeros(params.size)
            for row in range(scales.size):
                branching, share = read_scales(
                    plan, terms[row // n_types], theta, (s, k, row % n_types)
                )
                scales[row] = branching * share
            own += dot(scales, gains)
            for low in range(0, targets.size, CHUNK):
                chunk = targets[low : low + CHUNK]
                excitation = np.zeros(chunk.size)
                _combine(rows, scales, low, excitation)
                logs, cotangent = poisson_log_intensities(
                    addresses, params, chunk, excitation, partials
                )
                own += logs
                for row in range(scales.size):
                    gains[row] += dot(cotangent, rows[row][1 + low :])
            window = data.start[s], data.end[s]
            own -= call_baseline_integral(
                addresses[WINDOW_INTEGRAL], *window, params, addresses, partials
            )
            add_partials(slots, baseline, (s, k, 0), weight, partials, gradient)
            for row in range(scales.size):
                part, at = terms[row // n_types], (s, k, row % n_types)
                add_scale_partials(plan, part, theta, at, weight * gains[row], gradient)
        if values.size:
            values[s] = or_impossible(own)
        value += weight * own
    return finite_or_rejected(value, gradient)
