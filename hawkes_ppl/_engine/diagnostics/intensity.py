"""The intensity and its integrals, and what is made of them: residuals and per-event terms."""

import math

import numpy as np
from numba import types

from hawkes_ppl._engine.core.layout import (
    BASELINE,
    DATA,
    DETECTION,
    FILTERED_RATES,
    IMPACT_CURVE,
    IN,
    INTEGRALS,
    LINK,
    LINKED_RATES,
    LOCATED_RATES,
    MARKED_TERMS,
    MARKS,
    OUT,
    OUT_ROWS,
    PLAN,
    RATE_INTEGRALS,
    RATES,
    RECORDED_AREAS,
    RECORDED_RATES,
    REGION_SOURCES,
    SPREAD,
    SUMS,
    WINDOW_INTEGRAL,
    Data,
    Floats,
    Plan,
    call_baseline_curve,
    call_baseline_integral,
    call_filtered_curve,
    in_domain,
    or_impossible,
    read_params,
    rejected,
)
from hawkes_ppl._engine.core.linking import allocating, implements, readonly
from hawkes_ppl._engine.likelihood.recorded.areas import call_areas
from hawkes_ppl._engine.likelihood.recorded.events import call_rates, call_terms
from hawkes_ppl._engine.nonlinear.curves import call_linked_curve
from hawkes_ppl._engine.parts.events_by_type import Groups, group, row_of, targets_of, type_of
from hawkes_ppl._engine.parts.kernel_sums import add_excitation, own_excitation
from hawkes_ppl._engine.parts.mark_laws import has_mark_law
from hawkes_ppl._engine.parts.modulation import modulation_at
from hawkes_ppl._engine.parts.threshold import detection_kind
from hawkes_ppl._engine.space.sources import call_region_sources
from hawkes_ppl._engine.space.spreads import has_spread
from hawkes_ppl._engine.space.targets import call_located_rates

_LEVEL, _AREA = (RATES, SUMS, RECORDED_RATES), (RATE_INTEGRALS, INTEGRALS, RECORDED_AREAS)
_ANY_CURVE = IMPACT_CURVE, FILTERED_RATES, LINKED_RATES, REGION_SOURCES

_OF_EVENTS = MARKED_TERMS, LOCATED_RATES
# (data, plan, theta, sorted times, out[sequence, type, time])
_AT_TIMES = types.void(DATA, PLAN, IN, IN, types.float64[:, :, ::1])
# (data, plan, theta, out)
AT_EVENTS = types.void(DATA, PLAN, IN, OUT)


@allocating
def _complete_curve(
    groups: Groups, plan: Plan, theta: Floats, s: int, k: int, times: Floats, roles: tuple[int, ...]
) -> Floats:
    """As _LEVEL the intensity of type `k`; as _AREA its integral since the time before."""
    out, addresses = np.empty(times.size), plan.addresses[BASELINE]
    if plan.parts[LINK].kind:
        location = plan.addresses[LINK, LINKED_RATES]
        call_linked_curve(location, groups, plan, theta, (s, k), times, roles == _AREA, out)
        return out
    params = read_params(plan.slots, plan.parts[BASELINE], theta, (s, k, 0))
    if addresses[FILTERED_RATES]:
        events, phi = own_excitation(groups, plan, theta, (s, k))
        location, integrate = addresses[FILTERED_RATES], roles == _AREA
        call_filtered_curve(
            location, events, phi, groups.origin, times, params, addresses, integrate, out
        )
    else:
        call_baseline_curve(addresses[roles[0]], times, params, addresses, out)
    add_excitation(groups, plan, theta, (s, k), times, roles[1], out)
    return out


@allocating
def _sources(data: Data, groups: Groups, plan: Plan, theta: Floats, s: int, k: int) -> Groups:
    """Under a spread, with their mass in the region as a weight."""
    if has_spread(plan):
        return call_region_sources(
            plan.addresses[SPREAD, REGION_SOURCES], data, plan, theta, (s, k)
        )
    return groups


@allocating
def _curve(
    data: Data,
    groups: Groups,
    plan: Plan,
    theta: Floats,
    s: int,
    k: int,
    times: Floats,
    roles: tuple[int, ...],
) -> Floats:
    """`_complete_curve`, as far as any detection records it."""
    location, groups = (
        plan.addresses[DETECTION, roles[2]],
        _sources(data, groups, plan, theta, s, k),
    )
    if detection_kind(plan) and roles == _AREA:
        out = np.empty(times.size)
        call_areas(location, groups, plan, theta, (s, k), times, 0.0, out, out[:0], out[:0])
        return out
    out = _complete_curve(groups, plan, theta, s, k, times, roles)
    if detection_kind(plan):
        call_rates(location, plan, theta, (s, k), times, out)
    return out


@allocating
def _own_rates(data: Data, groups: Groups, plan: Plan, theta: Floats, s: int, k: int) -> Floats:
    """The complete intensity at each scored event of a type, and under a spread at its place."""
    if not has_spread(plan):
        return _complete_curve(
            groups, plan, theta, s, k, targets_of(groups, plan.columns[k]), _LEVEL
        )
    location = plan.addresses[SPREAD, LOCATED_RATES]
    parts = call_located_rates(location, data, groups, plan, theta, (s, k))
    for i in range(parts.shape[1]):
        parts[0, i] += parts[1, i]
    return parts[0]


@allocating
def _log_densities(data: Data, groups: Groups, plan: Plan, theta: Floats, s: int, k: int) -> Floats:
    """The log-intensity at each scored event of a type, and under a law at its mark too."""
    rates = _own_rates(data, groups, plan, theta, s, k)
    logs = np.empty(rates.size)
    if has_mark_law(plan):
        location = plan.addresses[MARKS, MARKED_TERMS]
        call_terms(location, data, groups, plan, theta, (s, k), rates, logs, 0.0, logs[:0])
    else:
        for i, rate in enumerate(rates):
            logs[i] = math.log(rate)
    return logs


@allocating
def _edges(start: float, times: Floats, end: float) -> Floats:
    """The start, then the times, none of them before it, and then the end."""
    edges = np.empty(times.size + 2)
    edges[0], edges[-1] = start, end
    for i in range(times.size):
        edges[i + 1] = max(start, times[i])
    return readonly(edges)


@implements(_AT_TIMES, needs=(*_LEVEL, *_ANY_CURVE))
def intensity(data: Data, plan: Plan, theta: Floats, times: Floats, out: Floats) -> None:
    for s in range(data.first.size):
        groups = group(data, plan, theta, s)
        for k in range(plan.n_types):
            for i, level in enumerate(_curve(data, groups, plan, theta, s, k, times, _LEVEL)):
                out[s, k, i] = level


@implements(_AT_TIMES, needs=(*_AREA, *_ANY_CURVE))
def compensator(data: Data, plan: Plan, theta: Floats, times: Floats, out: Floats) -> None:
    for s in range(data.first.size):
        groups, edges = group(data, plan, theta, s), _edges(data.start[s], times, math.inf)[:-1]
        for k in range(plan.n_types):
            areas, reached = _curve(data, groups, plan, theta, s, k, edges, _AREA), 0.0
            for i in range(times.size):
                out[s, k, i] = reached = reached + areas[i + 1]


@implements(_AT_TIMES)
def modulation(data: Data, plan: Plan, theta: Floats, times: Floats, out: Floats) -> None:
    """By source, in place of by type."""
    for s in range(data.first.size):
        for j in range(plan.columns.size):
            for i, factor in enumerate(modulation_at(times, plan, theta, (s, j, 0))):
                out[s, j, i] = factor


@implements(AT_EVENTS, needs=(*_AREA, *_ANY_CURVE))
def residuals(data: Data, plan: Plan, theta: Floats, out: Floats) -> None:
    """For each scored event, its type's integrated intensity since that type's last event."""
    done = 0
    for s in range(data.first.size):
        groups, n_history = group(data, plan, theta, s), data.first[s] - data.bounds[s]
        for k in range(plan.n_types):
            times = targets_of(groups, plan.columns[k])
            if not times.size:
                continue
            edges = _edges(data.start[s], times, math.inf)[:-1]
            areas = _curve(data, groups, plan, theta, s, k, edges, _AREA)
            first = groups.first[plan.columns[k]]
            for i in range(times.size):
                out[done + row_of(groups, first + i) - n_history] = areas[i + 1]
        done += data.bounds[s + 1] - data.first[s]


@implements(AT_EVENTS, needs=(*_LEVEL, *_AREA, *_ANY_CURVE, *_OF_EVENTS, WINDOW_INTEGRAL))
def event_terms(data: Data, plan: Plan, theta: Floats, out: Floats) -> None:
    """For each scored event, its log-density given all before it.

    The last term of a sequence also carries the empty tail, and an empty sequence has
    that term alone.
    """
    if not in_domain(plan.slots, theta):
        rejected(out)
        return
    out.fill(0.0)
    done = 0
    for s in range(data.first.size):
        groups, first, stop = group(data, plan, theta, s), data.first[s], data.bounds[s + 1]
        edges = _edges(data.start[s], data.times[first:stop], data.end[s])
        terms, n_history = out[done : done + max(stop - first, 1)], first - data.bounds[s]
        for k in range(plan.n_types):
            own = plan.columns[k]
            for i, term in enumerate(_log_densities(data, groups, plan, theta, s, k)):
                terms[row_of(groups, groups.first[own] + i) - n_history] += term
            for i, area in enumerate(_curve(data, groups, plan, theta, s, k, edges, _AREA)[1:]):
                terms[min(i, terms.size - 1)] -= area
            params = read_params(plan.slots, plan.parts[BASELINE], theta, (s, k, 0))
            addresses = plan.addresses[BASELINE]
            window = data.start[s], data.end[s]
            is_a_rate = addresses[WINDOW_INTEGRAL] and not plan.parts[LINK].kind
            if is_a_rate and math.isnan(
                call_baseline_integral(
                    addresses[WINDOW_INTEGRAL], *window, params, addresses, params.copy()
                )
            ):
                rejected(terms)
        for i in range(terms.size):
            terms[i] = or_impossible(terms[i])
        done += terms.size


@implements(types.void(DATA, PLAN, IN, IN, OUT), needs=(*_LEVEL, *_AREA, *_ANY_CURVE, *_OF_EVENTS))
def block_terms(data: Data, plan: Plan, theta: Floats, edges: Floats, out: Floats) -> None:
    """The log-density of all between two edges, given all before. The edges span the windows."""
    out.fill(0.0)
    for s in range(data.first.size):
        groups, inside = group(data, plan, theta, s), edges.copy()
        for i in range(edges.size):
            inside[i] = min(max(edges[i], data.start[s]), data.end[s])
        for k in range(plan.n_types):
            times, block = targets_of(groups, plan.columns[k]), 0
            for i, term in enumerate(_log_densities(data, groups, plan, theta, s, k)):
                while block + 1 < out.size and times[i] >= edges[block + 1]:
                    block += 1
                out[block] += term
            for i, area in enumerate(
                _curve(data, groups, plan, theta, s, k, readonly(inside), _AREA)[1:]
            ):
                out[i] -= area


@implements(types.void(DATA, PLAN, IN, OUT, OUT_ROWS), needs=(*_AREA, *_ANY_CURVE))
def merged_residuals(data: Data, plan: Plan, theta: Floats, out: Floats, masses: Floats) -> None:
    """`residuals` of all types as one stream, and the compensator of each [sequence, type]."""
    out.fill(0.0)
    done = 0
    for s in range(data.first.size):
        groups, times = group(data, plan, theta, s), data.times[data.first[s] : data.bounds[s + 1]]
        edges = _edges(data.start[s], times, data.end[s])
        for k in range(plan.n_types):
            areas = _curve(data, groups, plan, theta, s, k, edges, _AREA)
            masses[s, k] = areas[-1]
            for i in range(times.size):
                out[done + i] += areas[i + 1]
                masses[s, k] += areas[i + 1]
        done += times.size


@implements(AT_EVENTS, needs=(*_LEVEL, *_ANY_CURVE))
def complete_rates(data: Data, plan: Plan, theta: Floats, out: Floats) -> None:
    """For each scored event, the intensity of its type before any detection."""
    done = 0
    for s in range(data.first.size):
        groups, n_history = group(data, plan, theta, s), data.first[s] - data.bounds[s]
        for k in range(plan.n_types):
            times, first = targets_of(groups, plan.columns[k]), groups.first[plan.columns[k]]
            sources = _sources(data, groups, plan, theta, s, k)
            for i, rate in enumerate(_complete_curve(sources, plan, theta, s, k, times, _LEVEL)):
                out[done + row_of(groups, first + i) - n_history] = rate
        done += data.bounds[s + 1] - data.first[s]


@implements(AT_EVENTS, needs=(LOCATED_RATES,))
def rates_at_places(data: Data, plan: Plan, theta: Floats, out: Floats) -> None:
    """The same under a spread, at the event's place instead of over the region."""
    done = 0
    for s in range(data.first.size):
        groups, n_history = group(data, plan, theta, s), data.first[s] - data.bounds[s]
        for k, own in enumerate(plan.columns[: plan.n_types]):
            for i, rate in enumerate(_own_rates(data, groups, plan, theta, s, k)):
                out[done + row_of(groups, groups.first[own] + i) - n_history] = rate
        done += data.bounds[s + 1] - data.first[s]


@implements(types.void(DATA, PLAN, IN, OUT_ROWS), needs=(*_LEVEL, *_ANY_CURVE))
def type_levels(data: Data, plan: Plan, theta: Floats, out: Floats) -> None:
    """At each scored event, in three rows: the intensity of lower types, its own, and higher."""
    out.fill(0.0)
    done = 0
    for s in range(data.first.size):
        groups, first, stop = group(data, plan, theta, s), data.first[s], data.bounds[s + 1]
        for k in range(plan.n_types):
            levels = _curve(data, groups, plan, theta, s, k, data.times[first:stop], _LEVEL)
            for i in range(levels.size):
                own = type_of(data, first + i)
                out[(k >= own) + (k > own), done + i] += levels[i]
        done += stop - first
