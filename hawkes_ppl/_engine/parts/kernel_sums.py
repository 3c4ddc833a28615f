"""What is built from the routines of kernel terms."""

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BY_PARAMS,
    CHUNK,
    CUMULATIVE,
    FIRST_TERM,
    STATE_SIZE,
    SUMS,
    VALUE,
    Floats,
    Integers,
    Plan,
    call_curve,
    call_kernel_sums,
    read_params,
    read_scales,
    reset_state,
)
from hawkes_ppl._engine.core.linking import allocating
from hawkes_ppl._engine.core.simd import add_up, dot
from hawkes_ppl._engine.parts.events_by_type import Groups, sources_of


@allocating
def masses(
    addresses: Integers,
    params: Floats,
    window: tuple[float, float],
    sources: Floats,
    weights: Floats,
    each: Floats,
) -> Floats:
    """The weighted sum of the sources' kernel integrals over the window, in every row.

    Each source's own integral is added to `each`, unless that is empty.
    """
    sums, lags = np.zeros(BY_PARAMS + params.size), np.empty(min(CHUNK, sources.size))
    rows, n_history = np.empty((sums.size, lags.size)), np.searchsorted(sources, window[0])
    for edge, sign, stop in (window[1], 1.0, sources.size), (window[0], -1.0, n_history):
        for low in range(0, stop, CHUNK):
            count = min(CHUNK, stop - low)
            for i, source in enumerate(sources[low : low + count]):
                lags[i] = edge - source
            call_curve(addresses[CUMULATIVE], lags[:count], params, addresses, rows)
            for i in range(min(count, each.size)):
                each[low + i] += sign * rows[VALUE, i]
            for row in range(sums.size):
                own = rows[row][:count]
                sums[row] += sign * (dot(own, weights[low:]) if weights.size else add_up(own))
    return sums


@allocating
def plain_sums(
    addresses: Integers,
    role: int,
    params: Floats,
    sources: Floats,
    weights: Floats,
    targets: Floats,
) -> Floats:
    """SUMS or INTEGRALS at all targets, without derivatives."""
    rows, state = np.zeros((1, targets.size)), np.empty(STATE_SIZE)
    if sources.size and targets.size:
        reset_state(state, max(targets[-1] - sources[0], 0.0))
        call_kernel_sums(addresses[role], sources, weights, targets, params, addresses, state, rows)
    return rows[VALUE]


@allocating
def add_excitation(
    groups: Groups,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    times: Floats,
    role: int,
    out: Floats,
) -> None:
    """Add the scaled SUMS or INTEGRALS of all terms and sources, for one (sequence, target)."""
    for term in range(FIRST_TERM, plan.parts.size):
        part, addresses = plan.parts[term], plan.addresses[term]
        for j in range(plan.n_types):
            branching, share = read_scales(plan, part, theta, (*at, j))
            if branching * share > 0.0:
                params = read_params(plan.slots, part, theta, (*at, j))
                sources, weights = sources_of(groups, j)
                for i, x in enumerate(plain_sums(addresses, role, params, sources, weights, times)):
                    out[i] += branching * share * x


@allocating
def own_excitation(
    groups: Groups, plan: Plan, theta: Floats, at: tuple[int, int]
) -> tuple[Floats, Floats]:
    """The times of all events of one (sequence, type), and the excitation at each."""
    times, _ = sources_of(groups, at[1])
    excitation = np.zeros(times.size)
    add_excitation(groups, plan, theta, at, times, SUMS, excitation)
    return times, excitation


@allocating
def backwards(values: Floats, sign: float) -> Floats:
    mirrored = np.empty(values.size)
    for i in range(values.size):
        mirrored[i] = sign * values[values.size - 1 - i]
    return mirrored


@allocating
def mirrored_sums(
    addresses: Integers, params: Floats, sources: Floats, targets: Floats, cotangents: Floats
) -> Floats:
    """For each source, the sum of cotangent * kernel(target - source) over later targets."""
    later, earlier = backwards(targets, -1.0), backwards(sources, -1.0)
    return plain_sums(addresses, SUMS, params, later, backwards(cotangents, 1.0), earlier)[::-1]
