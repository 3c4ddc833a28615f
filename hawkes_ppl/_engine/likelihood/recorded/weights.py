"""The gradient by an impact's few parameters, as sums over the derivatives of the events' weights.

At many targets that is far cheaper than the derivative by each weight, which takes a pass
backwards with every target as a source.
"""

from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BY_PARAMS,
    FIRST_TERM,
    IMPACT,
    IMPACT_CURVE,
    STATE_SIZE,
    Floats,
    Integers,
    Plan,
    add_partials,
    call_curve,
    call_kernel_sums,
    read_params,
    read_scales,
    reset_state,
)
from hawkes_ppl._engine.core.linking import allocating
from hawkes_ppl._engine.core.simd import dot
from hawkes_ppl._engine.likelihood.excitation import sums_at_panels
from hawkes_ppl._engine.parts.events_by_type import Groups, sources_of
from hawkes_ppl._engine.parts.modulation import has_modulation
from hawkes_ppl._engine.space.spreads import has_spread

_MOST_CHANNELS = 4


class Channels(NamedTuple):
    """One for each parameter of the impact, or none if the weights depend on more."""

    slopes: Floats  # [channel, event]
    states: Floats  # [channel, term and live source, ...]


@allocating
def channels_of(
    groups: Groups, plan: Plan, theta: Floats, s: int, live: Integers, horizon: float
) -> Channels:
    part, addresses = plan.parts[IMPACT], plan.addresses[IMPACT]
    n = (
        0
        if has_modulation(plan) or has_spread(plan) or part.n_varied > _MOST_CHANNELS
        else part.n_varied
    )
    slopes = np.empty((n, groups.times.size))
    for j in live[: live.size if n else 0]:
        low, high = groups.bounds[j], groups.bounds[j + 1]
        params = read_params(plan.slots, part, theta, (s, j, 0))
        rows = np.empty((BY_PARAMS + params.size, high - low))
        call_curve(addresses[IMPACT_CURVE], groups.marks[low:high], params, addresses, rows)
        for channel in range(n):
            for i in range(high - low):
                slopes[channel, low + i] = rows[BY_PARAMS + channel, i]
    states = np.empty((n, (plan.parts.size - FIRST_TERM) * live.size, STATE_SIZE))
    for own in states:
        for state in own:
            reset_state(state, horizon)
    return Channels(slopes, states)


@allocating
def channels_adjoint(
    groups: Groups,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    live: Integers,
    channels: Channels,
    nodes: tuple[Floats, Floats],
    weight: float,
    gradient: Floats,
) -> None:
    """Add the weighted gradient of sum(cotangent * excitation), given (times, cotangent)."""
    (times, cotangent), impact, used = nodes, plan.parts[IMPACT], 0
    rows, partials = np.empty((1, times.size)), np.zeros(impact.n_params)
    for term in range(FIRST_TERM, plan.parts.size):
        part, addresses = plan.parts[term], plan.addresses[term]
        for j in live:
            params, sources = (
                read_params(plan.slots, part, theta, (*at, j)),
                sources_of(groups, j)[0],
            )
            for channel in range(len(channels.slopes)):
                slopes = channels.slopes[channel][groups.bounds[j] : groups.bounds[j + 1]]
                location, state = sums_at_panels(addresses), channels.states[channel, used]
                call_kernel_sums(location, sources, slopes, times, params, addresses, state, rows)
                partials[channel] = dot(cotangent, rows[0])
            branching, share = read_scales(plan, part, theta, (*at, j))
            scale, used = weight * branching * share, used + 1
            add_partials(plan.slots, impact, (at[0], j, 0), scale, partials, gradient)
