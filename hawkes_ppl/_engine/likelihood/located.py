"""The log-likelihood and gradient of any process with a spread.

Each event adds the logarithm of its sum over pairs. The integral is that of a process in time, with
each source's mass in the region as a weight. Threads take every so many-th event, and the integrals
of every so many-th sequence.

Merged pairs serve only the plain total, which is what searches and samplers ask for.
"""

import math

import numpy as np
from numba import types

from hawkes_ppl._engine.core.elementary import add_all_logs, empty_log_sum, read_log_sum
from hawkes_ppl._engine.core.forking import forker
from hawkes_ppl._engine.core.layout import (
    BASELINE,
    CUMULATIVE,
    DETECTION,
    EXCITE,
    FIELD,
    LOGLIK,
    MARKED_TERMS,
    MARKS,
    RATE_ADJOINT,
    RECORDED_AREAS,
    SHARE,
    SPREAD,
    WINDOW_INTEGRAL,
    Data,
    Floats,
    Plan,
    add_partials,
    call_baseline_adjoint,
    finite_or_rejected,
    in_domain,
    or_impossible,
    read_params,
    rejected,
    weight_of,
)
from hawkes_ppl._engine.core.linking import allocating, caller, implements
from hawkes_ppl._engine.core.simd import WIDTH
from hawkes_ppl._engine.likelihood.excitation import excitation_integral
from hawkes_ppl._engine.likelihood.general import event_weights_adjoint
from hawkes_ppl._engine.likelihood.immigration import baseline_integrals
from hawkes_ppl._engine.likelihood.recorded.areas import call_areas
from hawkes_ppl._engine.likelihood.recorded.events import call_terms
from hawkes_ppl._engine.parts.events_by_type import Groups, group_sources, targets_of
from hawkes_ppl._engine.parts.mark_laws import has_mark_law
from hawkes_ppl._engine.parts.threshold import detection_kind
from hawkes_ppl._engine.space import targets as located
from hawkes_ppl._engine.space.backgrounds import densities_adjoint
from hawkes_ppl._engine.space.field import EXPONENT, Field, call_field
from hawkes_ppl._engine.space.merged_pairs import tilt
from hawkes_ppl._engine.space.pairs import (
    FIRST_PAIR,
    FLOOR,
    LAST_PAIR,
    Pages,
    add_gains,
    call_excite,
    new_pages,
    pass_on_gains,
)
from hawkes_ppl._engine.space.scene import FENCE, PAIRS, RIMS, ROUGH_RIMS, TILT, section
from hawkes_ppl._engine.space.sources import (
    EXCESS,
    INVERSE,
    TIME,
    WEIGHT,
    located_sources,
    within_region,
)
from hawkes_ppl._engine.space.spreads import add_spread_partials

_LEAST_EVENTS = 250  # For a thread.
# As LOGLIK, with the merged pairs or nothing, and (first, stop, number) of the threads to do.
_SHARE = types.f8(*LOGLIK.args, LOGLIK.args[2], types.UniTuple(types.int64, 3))
_call_share, _both = caller(_SHARE), forker(_SHARE)


@allocating
def _integral(
    data: Data,
    sources: Groups,
    field: Field,
    rims: Floats,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    weight: float,
    by_weight: Floats,
    gradient: Floats,
) -> float:
    """Of one (sequence, type). It holds the baseline's only under a detection."""
    (s, k), points, by_product = at, field.points, np.zeros(sources.times.size)
    inside, masses = within_region(rims, data.bounds[s], sources, points, plan, theta, at)
    if detection_kind(plan):
        location, edges, areas = plan.addresses[DETECTION, RECORDED_AREAS], np.empty(2), np.empty(2)
        edges[0], edges[1] = data.start[s], data.end[s]
        call_areas(location, inside, plan, theta, at, edges, weight, areas, by_product, gradient)
        area = areas[1]
    else:
        window = data.start[s], data.end[s]
        area = excitation_integral(inside, plan, theta, s, window, weight, by_product, gradient, k)
    for j in field.live:
        by_log = by_exponent = by_growth = 0.0
        for i in range(np.uintp(sources.bounds[j]), np.uintp(sources.bounds[j + 1])):
            by_mass = by_product[i] * points[WEIGHT, i] * (masses[0, i] > 0)
            by_log, by_exponent = (
                by_log + by_mass * masses[1, i],
                by_exponent + by_mass * masses[2, i],
            )
            by_growth += by_mass * masses[1, i] * points[EXCESS, i]
            if by_weight.size:
                by_weight[i] += by_product[i] * max(masses[0, i], 0.0)
        add_spread_partials(
            plan, theta, (*at, j), (by_log, by_exponent, by_growth), weight, gradient
        )
    return area


@allocating
def _penalty(
    data: Data,
    sources: Groups,
    field: Field,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    weight: float,
    gradient: Floats,
) -> float:
    """That of any FENCE: for each repeat, half the square of its depth below that.

    The depth is in logarithms of the squared width, which is s / (1 + exponent).
    """
    fence, points, value = section(data.scene, FENCE), field.points, 0.0
    if not fence.size:
        return value
    targets = fence[1 + data.bounds[at[0]] :]
    for link, j in enumerate(field.live):
        power = 1 + field.links[link, EXPONENT]
        least, by_log, by_growth = fence[0] * fence[0] * power, 0.0, 0.0
        for i in range(sources.bounds[j], sources.bounds[j + 1]):
            if points[INVERSE, i] * least > 1 and targets[sources.rows[i]] == at[1]:
                depth = math.log(points[INVERSE, i] * least)
                value += depth * depth / 2
                by_log, by_growth = by_log + depth, by_growth + depth * points[EXCESS, i]
        slopes = by_log, -by_log / power, by_growth
        add_spread_partials(plan, theta, (*at, j), slopes, weight, gradient)
    return value


@allocating
def _log_intensities(
    data: Data,
    targets: located.Targets,
    counted: Floats,
    field: Field,
    pages: Pages,
    merged: Floats,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    weight: float,
    by_weight: Floats,
    gradient: Floats,
) -> float:
    rows, queries, baselines, densities = targets
    for i in range(rows.size if merged.size else 0):
        queries[FIRST_PAIR, i], queries[LAST_PAIR, i] = merged[2 * rows[i] : 2 * rows[i] + 2]
    rates, cotangent, done = np.empty(rows.size), np.empty(rows.size), 0
    gains, location = (
        np.zeros((field.live.size, pages.tape.shape[1])),
        plan.addresses[SPREAD, EXCITE],
    )
    while done < rows.size:
        stop = call_excite(location, field, plan, pages, queries, (done, rows.size), merged, rates)
        for i in range(done, stop):
            rates[i] = rates[i] + queries[FLOOR, i] if counted[i] else 1.0
            cotangent[i] = counted[i] / rates[i]
        add_gains(pages, cotangent, gains, by_weight)
        done = stop
    pass_on_gains(field, plan, theta, at, gains, weight, gradient)
    for i in range(rows.size):  # Each becomes the derivative by the other.
        baselines[i], densities[i] = baselines[i] * cotangent[i], densities[i] * cotangent[i]
    densities_adjoint(data.scene, plan, theta, at, rows, baselines, weight, gradient)
    part, addresses = plan.parts[BASELINE], plan.addresses[BASELINE]
    params, partials = read_params(plan.slots, part, theta, (*at, 0)), np.zeros(part.n_params)
    times, adjoint = queries[TIME], addresses[RATE_ADJOINT]
    call_baseline_adjoint(adjoint, times, densities, params, addresses, partials)
    add_partials(plan.slots, part, (*at, 0), weight, partials, gradient)
    return read_log_sum(add_all_logs(empty_log_sum(), rates, rates.size))


@allocating
def _mark_terms(
    data: Data,
    groups: Groups,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    weight: float,
    gradient: Floats,
) -> tuple[float, Floats]:
    """Their sum, and 1 for each event that is not below a threshold. `gradient` may be empty."""
    counted = np.ones(targets_of(groups, plan.columns[at[1]]).size)
    if not (counted.size and has_mark_law(plan)):
        return 0.0, counted
    location, each = plan.addresses[MARKS, MARKED_TERMS], np.empty(counted.size)
    return call_terms(
        location, data, groups, plan, theta, at, counted, each, weight, gradient
    ), counted


@implements(_SHARE, needs=(*located.NEEDS, RATE_ADJOINT, CUMULATIVE, MARKED_TERMS, RECORDED_AREAS))
def share(
    data: Data,
    plan: Plan,
    theta: Floats,
    weights: Floats,
    values: Floats,
    gradient: Floats,
    merged: Floats,
    threads: tuple[int, int, int],
) -> float:
    """It adds to `values`."""
    (first, stop, n_threads), again = threads, plan.addresses[SPREAD, SHARE]
    if stop - first > 1:
        middle, rest, slopes = (first + stop) // 2, np.zeros(values.size), np.zeros(gradient.size)
        value = _both(
            (
                again,
                data,
                plan,
                theta,
                weights,
                values,
                gradient,
                merged,
                (first, middle, n_threads),
            ),
            (again, data, plan, theta, weights, rest, slopes, merged, (middle, stop, n_threads)),
        )
        for i in range(values.size):
            values[i] += rest[i]
        for i in range(gradient.size):
            gradient[i] += slopes[i]
        return value
    pages, value = new_pages(data, plan, True), 0.0
    rims, location = (
        section(data.scene, ROUGH_RIMS if merged.size else RIMS),
        plan.addresses[SPREAD, FIELD],
    )
    for s in range(data.first.size):
        is_own = s % n_threads == first
        step = n_threads if data.bounds[s + 1] - data.first[s] >= _LEAST_EVENTS * n_threads else 1
        if not (is_own or step > 1):
            continue
        groups, weight, own = group_sources(data, plan, s), weight_of(weights, s), 0.0
        sources = located_sources(data, plan, theta, groups, s)
        by_weight = np.zeros(sources.weights.size + WIDTH if sources.weights.size else 0)
        for k in range(plan.n_types):
            at, picked = (s, k), (first % step, step)
            field = call_field(location, data, sources, plan, theta, at, not merged.size)
            slopes = gradient if is_own else gradient[:0]
            of_marks, counted = _mark_terms(data, groups, plan, theta, at, weight, slopes)
            if is_own:
                own += of_marks - _integral(
                    data, sources, field, rims, plan, theta, at, weight, by_weight, gradient
                )
                own -= _penalty(data, sources, field, plan, theta, at, weight, gradient)
            if counted.size > picked[0]:
                targets = located.located_targets(data, groups, plan, theta, at, picked)
                pairs = counted[picked[0] :: step], field, pages, merged
                own += _log_intensities(
                    data, targets, *pairs, plan, theta, at, weight, by_weight, gradient
                )
        if by_weight.size:
            event_weights_adjoint(
                sources, plan, theta, (s, data.bounds[s]), by_weight, weight, gradient
            )
        if values.size:
            values[s] += own
        value += weight * own
    return value


@implements(LOGLIK, needs=(SHARE, WINDOW_INTEGRAL))
def loglik(
    data: Data, plan: Plan, theta: Floats, weights: Floats, values: Floats, gradient: Floats
) -> float:
    if not in_domain(plan.slots, theta):
        return rejected(values)
    merged = section(data.scene, PAIRS)
    merged = merged[:0] if weights.size or values.size else merged
    values.fill(0.0)
    value = (
        0.0
        if detection_kind(plan)
        else -baseline_integrals(data, plan, theta, weights, values, gradient)
    )
    for s in range(values.size):
        values[s] = -values[s]
    n_threads = max(min(plan.threads, data.times.size // _LEAST_EVENTS), 1)
    location, threads = plan.addresses[SPREAD, SHARE], (0, n_threads, n_threads)
    value += _call_share(location, data, plan, theta, weights, values, gradient, merged, threads)
    if merged.size and math.isfinite(value):
        value += tilt(section(data.scene, TILT), theta, gradient)
    for s in range(values.size):
        values[s] = or_impossible(values[s])
    return finite_or_rejected(value, gradient)
