"""The E step of EM: what each part of a process would be fitted to, were the parents known.

Event i is a child of j with chance cotangent_i * link_ij, where the cotangent is the derivative
of the log-likelihood by the excitation. For renewal immigrants it comes from the filter's
backward pass, so the chances are given all events. They weigh one sample for each part:

    baseline   the times of immigrants, or for renewal the waits between them
    impact     the marks of parents
    kernel     the lags from parent to child

An exponential needs only its mean lag, which its recursion gives. For a power law,
`-p log(t + c)`, Jensen's inequality bounds the sample from below by the one lag that has its mean
of `1 / (t + c)`, plus a term linear in p. Other kernels go through the pairs in their reach.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from hawkes_ppl._engine.core.layout import (
    BASELINE,
    BY_LAG,
    BY_PARAMS,
    CUMULATIVE,
    DATA,
    DENSITY,
    FILTER,
    FIRST_TERM,
    IMPACT,
    IMPACT_CURVE,
    IN,
    IN_INTEGERS,
    LOG_DENSITY,
    OUT,
    OUT_INTEGERS,
    PLAN,
    RATES,
    STATE_SIZE,
    SUMS,
    VALUE,
    Data,
    Floats,
    Integers,
    Plan,
    call_baseline_curve,
    call_curve,
    call_filter,
    call_kernel_sums,
    read_params,
    read_scales,
    reset_state,
    rounding,
    snap,
    weight_of,
)
from hawkes_ppl._engine.core.linking import allocating, implements
from hawkes_ppl._engine.core.simd import add_up, dot
from hawkes_ppl._engine.estimation import lag_summary
from hawkes_ppl._engine.parts.events_by_type import (
    Groups,
    group,
    horizon_of,
    sources_of,
    targets_of,
)
from hawkes_ppl._engine.parts.kernel_general import reach
from hawkes_ppl._engine.parts.kernel_sums import add_excitation, mirrored_sums
from hawkes_ppl._engine.parts.renewal_filter import (
    filter_step,
    log_excitation,
    log_total,
    open_filter,
)

# How a part's sample is made: not at all, from all events or pairs, or as one point.
FIXED, GENERAL, CONSTANT, EXPONENTIAL, LOMAX, OMORI = range(6)
# A sample's head is its part, role, sequence, target and source, and where its points stop.
HEAD = 6


class _Samples(NamedTuple):
    heads: list[int]
    points: list[float]
    weights: list[float]


@allocating
def _end_sample(out: _Samples, part: int, role: int, at: tuple[int, int, int]) -> None:
    """Make a sample of the points that were added since the last."""
    for entry in part + 0, role + 0, at[0], at[1], at[2], len(out.points):
        out.heads.append(entry)


@allocating
def _extend(out: _Samples, points: Floats, weights: Floats) -> None:
    for i in range(points.size):
        if weights[i] > 0.0:
            out.points.append(points[i])
            out.weights.append(weights[i])


@allocating
def _waits(
    out: _Samples,
    cells: Floats,
    addresses: Integers,
    params: Floats,
    events: tuple[Floats, Floats, Floats],
    span: tuple[float, float],
    at: tuple[int, int, int],
) -> None:
    """Given that an event is an immigrant, the one before it depends only on the past."""
    times, phi, chances = events
    f = open_filter(times, span[0], span[1], params, addresses)
    n, horizon = times.size, span[1] - span[0]
    low, best = 0, -f.hazards_to_end[0]
    for i in range(n):
        born, kept, best = filter_step(f, i + 1, log_excitation(phi[i]), low, best)
        for j in range(i + 1 - low):
            lag_summary.add(
                cells, horizon, f.lags[j], chances[i] * math.exp(f.rows[VALUE, j] - born)
            )
        low = kept
    lag_summary.append_quadrature(cells, out.points, out.weights)
    _end_sample(out, BASELINE, LOG_DENSITY, at)
    norm = log_total(f, CUMULATIVE, low, n + 1, span[1])
    for j in range(low, n + 1):  # The last wait, which the end cuts short.
        lag_summary.add(
            cells, horizon, span[1] - f.nodes[j], math.exp(f.rows[VALUE, j - low] - norm)
        )
    lag_summary.append_quadrature(cells, out.points, out.weights)
    _end_sample(out, BASELINE, CUMULATIVE, at)


@allocating
def _immigrants(
    out: _Samples,
    cells: Floats,
    groups: Groups,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int, int],
    end: float,
    treatment: int,
) -> Floats:
    """Add the baseline's sample, and return the cotangents. Renewal must have no history."""
    params = read_params(plan.slots, plan.parts[BASELINE], theta, at)
    addresses = plan.addresses[BASELINE]
    times = targets_of(groups, at[1])
    phi, cotangent, chances = np.zeros(times.size), np.zeros(times.size), np.empty(times.size)
    add_excitation(groups, plan, theta, (at[0], at[1]), times, SUMS, phi)
    if addresses[FILTER]:
        span, unused = (groups.origin, end), np.zeros(params.size)
        call_filter(addresses[FILTER], times, phi, span, 1.0, params, addresses, cotangent, unused)
        for i in range(times.size):
            chances[i] = 1 - phi[i] * cotangent[i]
        if treatment != FIXED:
            _waits(out, cells, addresses, params, (times, phi, chances), span, at)
        return cotangent
    call_baseline_curve(addresses[RATES], times, params, addresses, chances)
    for i in range(times.size):
        cotangent[i] = 1 / (chances[i] + phi[i])
        chances[i] *= cotangent[i]
    if treatment == CONSTANT:
        _extend(out, times[:1], np.full(1, add_up(chances)))
    elif treatment == GENERAL:
        _extend(out, times, chances)
    _end_sample(out, BASELINE, RATES, at)
    return cotangent


@allocating
def _typical_lag(
    addresses: Integers,
    params: Floats,
    parents: tuple[Floats, Floats],
    children: tuple[Floats, Floats],
    horizon: float,
    treatment: int,
) -> tuple[float, float]:
    """The lag that stands for all, and their weight."""
    (times, cotangent), state = children, np.empty(STATE_SIZE)
    rows = np.empty((BY_PARAMS + params.size, times.size))
    reset_state(state, horizon)
    call_kernel_sums(addresses[SUMS], parents[0], parents[1], times, params, addresses, state, rows)
    weight = dot(cotangent, rows[VALUE])
    if treatment == EXPONENTIAL:
        lag = 1 / params[0] - dot(cotangent, rows[BY_PARAMS]) / weight
    else:
        lag = (
            -(params[1] + (treatment == LOMAX)) * weight / dot(cotangent, rows[BY_LAG]) - params[0]
        )
    delay = params[-1] if params.size > (1 if treatment == EXPONENTIAL else 2) else 0.0
    return delay + max(lag, 1e-15 * delay), weight


@allocating
def _add_pair_lags(
    cells: Floats,
    addresses: Integers,
    params: Floats,
    parents: tuple[Floats, Floats],
    children: tuple[Floats, Floats],
    horizon: float,
    scale: float,
) -> None:
    (sources, impacts), (times, cotangent) = parents, children
    far, oldest, stop = reach(params, addresses, horizon), 0, 0
    lags, rows = np.empty(sources.size), np.empty((1, sources.size))
    for i, time in enumerate(times):
        while stop < sources.size and sources[stop] < time:
            stop += 1
        slack = rounding(abs(time) + far)
        while oldest < stop and time - sources[oldest] > far + slack:
            oldest += 1
        for j in range(oldest, stop):
            lags[j] = time - sources[j]
        snap(lags[oldest:stop], slack, params)
        call_curve(addresses[DENSITY], lags[oldest:stop], params, addresses, rows)
        for j in range(oldest, stop):
            link = scale * weight_of(impacts, j) * rows[VALUE, j - oldest]
            lag_summary.add(cells, horizon, lags[j], cotangent[i] * link)


@implements(
    types.Tuple([OUT_INTEGERS, OUT, OUT])(DATA, PLAN, IN, IN_INTEGERS),
    needs=(SUMS, DENSITY, CUMULATIVE, RATES, IMPACT_CURVE, FILTER),
)
def samples(
    data: Data, plan: Plan, theta: Floats, treatments: Integers
) -> tuple[Integers, Floats, Floats]:
    """Heads, points and weights, given a way for each part."""
    out, cells = _Samples([0][:0], [0.0][:0], [0.0][:0]), lag_summary.new_cells()
    for s in range(data.first.size):
        groups, horizon = group(data, plan, theta, s), horizon_of(data, s, data.end[s])
        offspring = np.zeros(groups.weights.size if treatments[IMPACT] != FIXED else 0)
        for k in range(plan.n_types):
            end, treatment = data.end[s], treatments[BASELINE]
            cotangent = _immigrants(out, cells, groups, plan, theta, (s, k, 0), end, treatment)
            children = targets_of(groups, k), cotangent
            for term in range(FIRST_TERM, plan.parts.size):
                part = plan.parts[term]
                addresses = plan.addresses[term]
                treatment = treatments[term]
                for j in range(plan.n_types):
                    params = read_params(plan.slots, part, theta, (s, k, j))
                    parents = sources_of(groups, j)
                    branching, share = read_scales(plan, part, theta, (s, k, j))
                    scale, oldest = branching * share, groups.bounds[j]
                    if not (scale and parents[0].size and cotangent.size):
                        continue
                    if treatment == GENERAL:
                        _add_pair_lags(cells, addresses, params, parents, children, horizon, scale)
                        lag_summary.append_quadrature(cells, out.points, out.weights)
                    else:
                        lag, weight = _typical_lag(
                            addresses, params, parents, children, horizon, treatment
                        )
                        if scale * weight > lag_summary.NEGLIGIBLE:
                            out.points.append(lag)
                            out.weights.append(scale * weight)
                    _end_sample(out, term, DENSITY, (s, k, j))
                    if offspring.size:
                        sums = mirrored_sums(addresses, params, parents[0], children[0], cotangent)
                        for i in range(sums.size):
                            offspring[oldest + i] += scale * parents[1][i] * sums[i]
        for j in range(plan.n_types if offspring.size else 0):
            low, high = groups.bounds[j], groups.bounds[j + 1]
            _extend(out, groups.marks[low:high], offspring[low:high])
            _end_sample(out, IMPACT, IMPACT_CURVE, (s, j, 0))
    return np.array(out.heads), np.array(out.points), np.array(out.weights)
