"""The squared loss of exponential kernels, exactly and in one pass for each target type.

    loss = integral of intensity(t)^2 over the window - 2 * sum of intensity(t_i).

The intensity is a weighted sum of *channels*: one for the baseline, which stays at 1, and one for
each kernel term and source type, which jumps at events and decays between them. The product of two
channels decays at the sum of their rates, so its integral is the total of its jumps, less its rise
over the window, divided by that sum. A channel carries its derivatives along: by its rate in the
column BY_LAG, and by the impact's parameters from BY_PARAMS on.

Labyad (2024), section 4.6.2.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BASELINE,
    BY_LAG,
    BY_PARAMS,
    DATA,
    FIRST_TERM,
    IMPACT,
    IMPACT_CURVE,
    IN,
    IN_INTEGERS,
    OUT,
    OUT_ROWS,
    PLAN,
    VALUE,
    Data,
    Floats,
    Integers,
    Plan,
    add_partials,
    add_scale_partials,
    call_curve,
    f8,
    in_domain,
    locate,
    read_params,
    read_scales,
)
from hawkes_ppl._engine.core.linking import allocating, helper, implements
from hawkes_ppl._engine.parts.events_by_type import type_of
from hawkes_ppl._engine.parts.impacts import marks_of

_BY_RATE = BY_LAG


class _Channels(NamedTuple):
    """Channel 0 is the baseline's. Those of one source type follow each other."""

    rates: Floats
    heights: Floats  # Their weights in the intensity.
    state: Floats  # [channel, column]
    products: Floats  # [channel, column, other channel]: the total of the jumps.
    met: Floats  # [channel, column]: the sum of the state at the target's events.
    jump: Floats  # [column, 1]: the impact of the latest event.
    impacts: Floats  # [type, parameter]


@allocating
def _channels(plan: Plan, theta: Floats, s: int, k: int) -> _Channels:
    n_terms, width = plan.parts.size - FIRST_TERM, BY_PARAMS + plan.parts[IMPACT].n_params
    n = 1 + n_terms * plan.n_types
    rates, heights, state = np.zeros(n), np.zeros(n), np.zeros((n, width))
    for c in range(1, n):
        part, at = plan.parts[FIRST_TERM + (c - 1) % n_terms], (s, k, (c - 1) // n_terms)
        branching, share = read_scales(plan, part, theta, at)
        rates[c] = theta[locate(plan.slots[part.first_slot], *at)]
        heights[c] = branching * share * rates[c]
    jump, impacts = np.zeros((width, 1)), np.empty((plan.n_types, width - BY_PARAMS))
    for j in range(plan.n_types):
        for i, value in enumerate(read_params(plan.slots, plan.parts[IMPACT], theta, (s, j, 0))):
            impacts[j, i] = value
    state[0, VALUE] = jump[VALUE, 0] = 1.0
    products, met = np.zeros((n, width, n)), np.zeros((n, width))
    return _Channels(rates, heights, state, products, met, jump, impacts)


@helper
def _decay(channels: _Channels, gap: float) -> None:
    rates, state, factor = channels.rates, channels.state, 1.0
    for c in range(1, rates.size):
        if rates[c] != rates[c - 1]:
            factor = math.exp(-rates[c] * gap)
        state[c, _BY_RATE] -= gap * state[c, VALUE]
        for q in range(state.shape[1]):
            state[c, q] *= factor


@helper
def _add_jump(channels: _Channels, own: int) -> None:
    state, products, jump = channels.state, channels.products, channels.jump
    for q in range(state.shape[1]):
        for c in range(len(state)):
            products[own, q, c] += jump[q, 0] * state[c, VALUE]
    for q in range(state.shape[1]):
        state[own, q] += jump[q, 0]
        for c in range(len(state)):
            products[c, q, own] += state[c, q] * jump[VALUE, 0]


@helper
def _open_stretch(channels: _Channels) -> None:
    """Start a stretch with a constant baseline."""
    state = channels.state
    for c in range(len(state)):
        for q in range(state.shape[1]):
            channels.met[c, q] = 0.0
            for d in range(len(state)):
                channels.products[c, q, d] = state[c, q] * state[d, VALUE]


@helper
def _stretch_loss(channels: _Channels, duration: float) -> float:
    """The loss of the stretch. `met` becomes the weighted state whose pull is its gradient."""
    (rates, heights, state, products, met, _, _), loss = channels, 0.0
    for c in range(len(state)):
        loss -= heights[c] * met[c, VALUE]
        for q in range(state.shape[1]):
            area = 0.0
            for d in range(len(state)):
                fall = products[c, q, d] - state[c, q] * state[d, VALUE]
                if c or d:
                    fall -= products[c, VALUE, d] if q == _BY_RATE else 0.0
                    products[c, q, d] = fall / (rates[c] + rates[d])
                else:
                    products[c, q, d] = duration * state[c, q]
                area += heights[d] * products[c, q, d]
            met[c, q] = 2 * (area - met[c, q])
        loss += heights[c] * met[c, VALUE] / 2
    return loss


@helper
def _intensity_adjoint(
    plan: Plan,
    theta: Floats,
    at: tuple[int, int, int],
    channels: _Channels,
    state: Floats,
    gradient: Floats,
) -> None:
    """Add the gradient of the intensity in this state, at one (sequence, target, piece)."""
    (s, k, piece), slots, n_terms = at, plan.slots, plan.parts.size - FIRST_TERM
    gradient[locate(slots[plan.parts[BASELINE].first_slot], s, k, 0) + piece] += state[0, VALUE]
    for c in range(1, len(state)):
        part, j = plan.parts[FIRST_TERM + (c - 1) % n_terms], (c - 1) // n_terms
        rate, height = channels.rates[c], channels.heights[c]
        add_scale_partials(plan, part, theta, (s, k, j), rate * state[c, VALUE], gradient)
        by_rate = height * (state[c, VALUE] / rate + state[c, _BY_RATE])
        gradient[locate(slots[part.first_slot], s, k, j)] += by_rate
        add_partials(slots, plan.parts[IMPACT], (s, j, 0), height, state[c, BY_PARAMS:], gradient)


@helper
def _add_outer(slopes: Floats, chosen: Integers, spread: Floats) -> None:
    for a in range(chosen.size):
        if slopes[chosen[a]]:
            for b in range(chosen.size):
                spread[a, b] += slopes[chosen[a]] * slopes[chosen[b]]
    for index in chosen:
        slopes[index] = 0.0


@helper
def _add_events(
    data: Data, plan: Plan, marks: Floats, channels: _Channels, rows: tuple[int, int]
) -> None:
    """Let some simultaneous events jump."""
    impact, addresses, jump = plan.parts[IMPACT], plan.addresses[IMPACT], channels.jump
    n_terms = plan.parts.size - FIRST_TERM
    for row in range(*rows):
        j = type_of(data, row)
        if impact.n_slots:
            call_curve(
                addresses[IMPACT_CURVE], marks[row : row + 1], channels.impacts[j], addresses, jump
            )
            jump[_BY_RATE, 0] = 0.0
        elif impact.weights >= 0:
            jump[VALUE, 0] = marks[row]
        for own in range(1 + j * n_terms, 1 + (j + 1) * n_terms):
            _add_jump(channels, own)


@helper
def _sweep(
    data: Data,
    plan: Plan,
    theta: Floats,
    marks: Floats,
    at: tuple[int, int, int],
    channels: _Channels,
    stretch: tuple[int, float, float],
    outer: tuple[Floats, Integers, Floats],
) -> int:
    """From a row and a time, through the events before an edge. Returns the next row."""
    (s, k, _), (row, now, edge), (slopes, chosen, spread) = at, stretch, outer
    times, stop, state = data.times, data.bounds[s + 1], channels.state
    while row < stop and times[row] < edge:
        _decay(channels, times[row] - now)
        now, tied = times[row], row
        while row < stop and times[row] == now:
            if type_of(data, row) == k and row >= data.first[s]:
                for c in range(len(state)):
                    for q in range(state.shape[1]):
                        channels.met[c, q] += state[c, q]
                if chosen.size:
                    _intensity_adjoint(plan, theta, at, channels, state, slopes)
                    _add_outer(slopes, chosen, spread)
            row += 1
        _add_events(data, plan, marks, channels, (tied, row))
    _decay(channels, min(edge, data.end[s]) - now)
    return row


@implements(f8(DATA, PLAN, IN, OUT, IN_INTEGERS, OUT_ROWS), needs=(IMPACT_CURVE,))
def loss(
    data: Data, plan: Plan, theta: Floats, gradient: Floats, chosen: Integers, spread: Floats
) -> float:
    """The loss of all sequences, under a baseline that is constant or piecewise so.

    Its gradient is added, but not that by weights given for each event. `spread` gains, for each
    event, the outer square of the intensity's gradient by the `chosen` elements of theta.
    """
    if not in_domain(plan.slots, theta):
        return math.inf
    marks, outer, total = marks_of(data, plan, theta), (np.zeros(theta.size), chosen, spread), 0.0
    for s in range(data.first.size):
        for k in range(plan.n_types):
            channels, row, now = _channels(plan, theta, s, k), data.bounds[s], data.origin[s]
            baseline = read_params(plan.slots, plan.parts[BASELINE], theta, (s, k, 0))
            n_pieces = max(baseline.size // 2, 1)
            for piece in range(-1, n_pieces):  # The history comes first, and counts for nothing.
                edge = baseline[n_pieces + piece + 1] if 0 <= piece < n_pieces - 1 else math.inf
                edge, at = edge if piece >= 0 else data.start[s], (s, k, piece)
                if now < edge and now <= data.end[s]:
                    _open_stretch(channels)
                    row = _sweep(data, plan, theta, marks, at, channels, (row, now, edge), outer)
                    if piece >= 0:
                        channels.heights[0] = baseline[piece]
                        total += _stretch_loss(channels, min(edge, data.end[s]) - now)
                        _intensity_adjoint(plan, theta, at, channels, channels.met, gradient)
                    now = edge
    return total
