"""The integral of the recorded rate and its gradient, by adaptive quadrature.

Panels go through the kernel's sums in order of time, a chunk at once. Those that prove rough are
cut up for another round, for which the sums go back to the chunk's start. A panel is rough if its
last Legendre coefficients are not small. Exponentials and power laws have no feature that nodes
could miss. Under any other kernel, the excitation's sum over a panel must also match its exact
integral.
"""

import math

import numpy as np
from numba import types

from hawkes_ppl._engine.core.elementary import largest, log
from hawkes_ppl._engine.core.layout import (
    BASELINE,
    BY_LAG,
    BY_PARAMS,
    CUMULATIVE,
    DENSITY,
    ENVELOPE,
    FIRST_TERM,
    IMPACT_CURVE,
    IN,
    INTEGRALS,
    OUT,
    PANEL_SUMS,
    PLAN,
    RATE_ADJOINT,
    RATE_RANGE,
    RATES,
    SUMS,
    VALUE,
    WINDOW_INTEGRAL,
    Floats,
    Integers,
    Plan,
    Record,
    add_partials,
    call_baseline_adjoint,
    call_baseline_curve,
    call_baseline_integral,
    call_curve,
    first_from,
    linked_sources,
    read_params,
    rounding,
)
from hawkes_ppl._engine.core.linking import allocating, caller, helper, implements, readonly
from hawkes_ppl._engine.core.simd import WIDTH, load, splat, store, total
from hawkes_ppl._engine.likelihood.excitation import (
    excitation_integral,
    new_states,
    tape_adjoint,
    tape_height,
    taped_excitation,
    weights_adjoint,
)
from hawkes_ppl._engine.likelihood.recorded.detector import (
    add_detector_partials,
    read_detector,
    recorded_rate,
)
from hawkes_ppl._engine.likelihood.recorded.panels import (
    all_nodes,
    first_panels,
    refined,
    roughness,
)
from hawkes_ppl._engine.likelihood.recorded.stretches import stretches_of
from hawkes_ppl._engine.likelihood.recorded.weights import Channels, channels_adjoint, channels_of
from hawkes_ppl._engine.nonlinear.timeline import timeline
from hawkes_ppl._engine.parts.events_by_type import GROUPS, Groups, live_sources, longest_lag
from hawkes_ppl._engine.parts.kernel_sums import add_excitation
from hawkes_ppl._engine.parts.mark_laws import Magnitudes

# (groups, plan, theta, (sequence, type), edges, weight, out, by_weight, gradient): `out` takes the
# integral from the previous edge to each, and 0 for the first. Unless `gradient` is empty, there
# are two edges, and it loses the weighted gradient. `by_weight` is as for `excitation_integral`.
_AREAS = types.void(GROUPS, PLAN, IN, types.UniTuple(types.int64, 2), IN, types.f8, OUT, OUT, OUT)
call_areas = caller(_AREAS)

# Shares of a panel's area. The rule is exact to twice the degree of the coefficients.
_ROUGHNESS, _MISMATCH = 1.2e-3, 1e-9
_NEGLIGIBLE = 1e-10  # Events.
_SHORTEST, _MOST_ROUNDS, _MOST_PANELS = 256, 64, 2**18  # The first is in roundings of a time.
_LONG = 32  # A stretch is long if it has one in so many of the sources.
# Of panels in a chunk, if it is to stay in the cache. And of numbers on its tape.
_CHUNK, _LARGEST_TAPE = 256, 2**22


@helper
def _only_decays(plan: Plan) -> bool:
    decays = True
    for term in range(FIRST_TERM, plan.parts.size):
        decays &= plan.addresses[term, PANEL_SUMS] != 0
    return decays


@allocating
def _time_scale(plan: Plan, theta: Floats, at: tuple[int, int], live: Integers) -> float:
    """The least kernel over its slope at lag 0, where all decay."""
    scale, lag = math.inf, np.full(1, 1e-300)
    for term in range(FIRST_TERM, plan.parts.size):
        part, addresses = plan.parts[term], plan.addresses[term]
        rows = np.empty((BY_PARAMS + part.n_params, 1))
        for j in live:
            params = read_params(plan.slots, part, theta, (*at, j))
            call_curve(addresses[DENSITY], lag, params, addresses, rows)
            scale = min(scale, rows[VALUE, 0] / -rows[BY_LAG, 0]) if rows[BY_LAG, 0] else scale
    return scale


@allocating
def _complete_stretches(
    groups: Groups,
    plan: Plan,
    theta: Floats,
    s: int,
    stretches: Record,
    start: float,
    sources: Floats,
    weight: float,
    by_weight: Floats,
    gradient: Floats,
) -> float:
    """For one type: the integral over the long stretches that lose no event, in closed form."""
    part, addresses, area = plan.parts[BASELINE], plan.addresses[BASELINE], 0.0
    params, partials = read_params(plan.slots, part, theta, (s, 0, 0)), np.zeros(part.n_params)
    for own in stretches:
        low, start = start, own.end
        if own.height or own.fall:
            continue
        inside = first_from(sources, 0, sources.size, own.end)
        if _LONG * (inside - first_from(sources, 0, inside, low)) >= sources.size:
            window, own.is_done = (low, own.end), 1.0
            area += excitation_integral(groups, plan, theta, s, window, weight, by_weight, gradient)
            area += call_baseline_integral(
                addresses[WINDOW_INTEGRAL], *window, params, addresses, partials
            )
    add_partials(plan.slots, part, (s, 0, 0), weight, partials, gradient)
    return area


@allocating
def _exact_excitation(
    groups: Groups, plan: Plan, theta: Floats, at: tuple[int, int], panels: Record
) -> Floats:
    """Its integral over panel i is at 2 i + 1."""
    edges, areas = np.empty(2 * panels.size), np.zeros(2 * panels.size)
    for i, own in enumerate(panels):
        edges[2 * i], edges[2 * i + 1] = own.low, own.high
    add_excitation(groups, plan, theta, at, readonly(edges), INTEGRALS, areas)
    return areas


@helper
def _settle(
    panels: Record,
    stretches: Record,
    law: Magnitudes,
    duration: float,
    nodes: tuple[Floats, Floats, Floats, Floats],
    exact: Floats,
    out: Floats,
) -> float:
    """Add the areas of the smooth panels to `out`, and return their derivative by b or duration.

    Of the nodes' (times, weights, baselines, excitation), the weights become the cotangent.
    """
    (times, weights, baselines, excitation), by_parameter = nodes, splat(0.0)
    for i, own in enumerate(panels):
        at, stretch = i * WIDTH, stretches[own.stretch]
        weight, excited, height = load(weights, at), load(excitation, at), splat(stretch.height)
        if stretch.fall:
            height -= stretch.fall * log(load(times, at) - stretch.shock)
        rate, by_rate, slope = recorded_rate(law, duration, load(baselines, at) + excited, height)
        area, length = total(weight * rate), own.high - own.low
        blur = rounding(max(-own.low, own.high))
        allowed = _NEGLIGIBLE + 8 * area * blur / min(length, own.lead)
        is_rough = roughness(weight * rate) > _ROUGHNESS * area + allowed
        if exact.size:
            missed = exact[2 * i + 1] - total(weight * excited)
            is_rough |= abs(missed) * largest(by_rate) > _MISMATCH * area + allowed
            area -= missed * largest(0.0 - by_rate)
        own.is_rough = is_rough and length > _SHORTEST * blur
        if own.is_rough:
            store(weights, at, splat(0.0))
        else:
            store(weights, at, (0.0 - weight) * by_rate)
            out[own.gap] += area
            by_parameter += weight * slope
    return total(by_parameter)


_OF_KERNELS = SUMS, PANEL_SUMS, INTEGRALS, DENSITY, CUMULATIVE
_OF_OTHERS = RATES, RATE_ADJOINT, RATE_RANGE, WINDOW_INTEGRAL, IMPACT_CURVE, ENVELOPE


@implements(_AREAS, needs=(*_OF_KERNELS, *_OF_OTHERS))
def areas(
    groups: Groups,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    edges: Floats,
    weight: float,
    out: Floats,
    by_weight: Floats,
    gradient: Floats,
) -> None:
    out.fill(0.0)
    window, part, addresses = (edges[0], edges[-1]), plan.parts[BASELINE], plan.addresses[BASELINE]
    if not window[0] < window[1]:
        return
    live, decays = live_sources(groups, linked_sources(plan, at[1])), _only_decays(plan)
    sources = timeline(groups, live, plan.columns[at[1]], window).times[1:-1]
    scale = _time_scale(plan, theta, at, live) if decays else math.inf
    scale = min(scale, (window[1] - window[0]) / (1 if decays else 8 * sources.size + 1))
    params, partials = read_params(plan.slots, part, theta, (*at, 0)), np.zeros(part.n_params)
    whole = call_baseline_integral(addresses[WINDOW_INTEGRAL], *window, params, addresses, partials)
    if not (scale > 0 and whole >= 0):
        out.fill(math.nan)
        return
    partials.fill(0.0)
    law, duration, slope, curves = read_detector(plan, theta, at)
    stretches = stretches_of(curves, slope, law, window, scale)
    if gradient.size and plan.n_types == 1 and not duration:
        out[1] = _complete_stretches(
            groups, plan, theta, at[0], stretches, window[0], sources, weight, by_weight, gradient
        )
    waiting, is_done = first_panels(sources, stretches, edges, scale, (addresses, params))

    horizon = longest_lag(groups, window)
    states = new_states(plan, live, horizon)
    channels = channels_of(groups, plan, theta, at[0], live, horizon)
    goes_back = by_weight.size > 0 and not len(channels.slopes)
    size = _LARGEST_TAPE // (WIDTH * (tape_height(plan, live) + 4)) + 1
    size, by_parameter = min(size, _CHUNK) if decays and not goes_back else size, 0.0
    while waiting.size and is_done:
        panels, waiting = waiting[:size], waiting[size:]
        most, before = _MOST_PANELS + 4 * panels.size, (states.copy(), channels.states.copy())
        for _ in range(_MOST_ROUNDS):
            for low in range(0, panels.size, size):
                chunk = panels[low : low + size]
                nodes, cotangent = all_nodes(chunk)
                times, baselines = readonly(nodes), np.empty(nodes.size)
                excitation, tape = taped_excitation(
                    groups, plan, theta, at, live, times, states, True
                )
                call_baseline_curve(addresses[RATES], times, params, addresses, baselines)
                exact = nodes[:0] if decays else _exact_excitation(groups, plan, theta, at, chunk)
                columns = nodes, cotangent, baselines, excitation
                by_parameter += _settle(chunk, stretches, law, duration, columns, exact, out)
                if not gradient.size:
                    continue
                tape_adjoint(plan, theta, at, live, (tape, cotangent), weight, gradient)
                adjoint = addresses[RATE_ADJOINT]
                call_baseline_adjoint(adjoint, times, cotangent, params, addresses, partials)
                if goes_back:
                    weights_adjoint(groups, plan, theta, at, live, times, cotangent, by_weight)
                elif by_weight.size:
                    both = times, cotangent
                    channels_adjoint(
                        groups, plan, theta, at, live, channels, both, weight, gradient
                    )
            panels = refined(panels, not decays)
            if not 0 < panels.size <= most:
                break
            states, channels = before[0].copy(), Channels(channels.slopes, before[1].copy())
        is_done = not panels.size

    if not is_done:
        out.fill(math.nan)
    if gradient.size:
        add_partials(plan.slots, part, (*at, 0), weight, partials, gradient)
        by_parameter *= -weight
        by_b, by_duration = (0.0, by_parameter) if duration else (by_parameter, 0.0)
        add_detector_partials(plan, at, by_b, by_duration, gradient)
