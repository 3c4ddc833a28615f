"""What is built from the routines of kernel terms."""

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BY_PARAMS,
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
    linked_sources,
    read_params,
    read_scales,
    reset_state,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.core.simd import WIDTH, add_up, dot, load_until, store_until, total
from hawkes_ppl._engine.parts.events_by_type import Groups, sources_of
from hawkes_ppl._engine.parts.polynomials import (
    NODES,
    ORDER,
    PROBES,
    evaluate,
    interpolate,
    magnitude,
    misfit,
    moments,
    read,
)

_DIRECT = 256  # Up to this many sources, a polynomial does not pay.
_MISFIT = 2e-13  # Relative to the largest value in a row so far.


@helper
def _interpolate_masses(
    addresses: Integers, params: Floats, lag: float, half: float, work: tuple[Floats, ...]
) -> bool:
    """Put in each row a polynomial for the CUMULATIVE at `lag - half * x`. Say whether all fit."""
    (lags, sizes, rows), fits = work, True
    for i in range(ORDER):
        lags[i], lags[ORDER + i] = lag - half * NODES[i], max(lag - half * PROBES[i], 0.0)
    call_curve(addresses[CUMULATIVE], lags[: 2 * ORDER], params, addresses, rows)
    for row in range(len(rows)):
        probed = read(rows[row], ORDER)
        size = magnitude(probed)
        sizes[row] = size if size > sizes[row] else sizes[row]
        interpolate(rows[row], 0)
        fits &= misfit(rows[row], 0, 1.0, probed) <= _MISFIT * sizes[row]
    return fits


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

    Each source's own integral is added to `each`, unless that is empty. The sources are taken
    from the latest back, in stretches that double as long as a polynomial serves them.
    """
    sums, lags = np.zeros(BY_PARAMS + params.size), np.empty(min(_DIRECT, sources.size))
    rows, n_history = np.empty((sums.size, lags.size)), int(np.searchsorted(sources, window[0]))
    sizes = np.zeros(sums.size) if sources.size > _DIRECT else sums
    n_begun = sources.size
    if n_begun and sources[-1] > window[1]:  # Outside events may be known beyond the end.
        n_begun = int(np.searchsorted(sources, window[1]))
    for edge, sign, high in (window[1], 1.0, n_begun), (window[0], -1.0, n_history):
        stretch = _DIRECT
        while high:
            low = max(high - stretch, 0)
            if high - low <= _DIRECT:
                for i, source in enumerate(sources[low:high]):
                    lags[i] = edge - source
                call_curve(addresses[CUMULATIVE], lags[: high - low], params, addresses, rows)
                for i in range(min(high - low, each.size)):
                    each[low + i] += sign * rows[VALUE, i]
                for row in range(sums.size):
                    own = rows[row][: high - low]
                    sums[row] += sign * (dot(own, weights[low:]) if weights.size else add_up(own))
            else:
                centre = (sources[low] + sources[high - 1]) / 2
                half = max(centre - sources[low], sources[high - 1] - centre)
                work, scale = (lags, sizes, rows), 1 / half if half > 1e-300 else 0.0
                if not _interpolate_masses(addresses, params, edge - centre, half, work):
                    stretch //= 2
                    continue
                powers, _ = moments(sources, weights, low, high, centre, scale)
                for row in range(sums.size):
                    lower, upper = read(rows[row], 0)
                    sums[row] += sign * total(lower * powers[0] + upper * powers[1])
                for i in range(low, min(high, each.size), WIDTH):
                    x = (load_until(sources, i, high, 0.0) - centre) * scale
                    mass = evaluate(rows[VALUE], 0, x)
                    store_until(each, i, high, load_until(each, i, high, 0.0) + sign * mass)
            high, stretch = low, 2 * stretch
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
def add_link(
    plan: Plan,
    theta: Floats,
    at: tuple[int, int, int],
    sources: tuple[Floats, Floats],
    times: Floats,
    role: int,
    out: Floats,
) -> None:
    """Add the scaled SUMS or INTEGRALS of all terms, over (times, weights) of one source type."""
    for term in range(FIRST_TERM, plan.parts.size):
        part, addresses = plan.parts[term], plan.addresses[term]
        branching, share = read_scales(plan, part, theta, at)
        if branching * share > 0.0:
            params = read_params(plan.slots, part, theta, at)
            for i, x in enumerate(plain_sums(addresses, role, params, *sources, times)):
                out[i] += branching * share * x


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
    """`add_link` for all source types, for one (sequence, target)."""
    if times.size:
        for j in linked_sources(plan, at[1]):
            if groups.bounds[j] < groups.bounds[j + 1]:
                add_link(plan, theta, (*at, j), sources_of(groups, j), times, role, out)


@allocating
def own_excitation(
    groups: Groups, plan: Plan, theta: Floats, at: tuple[int, int]
) -> tuple[Floats, Floats]:
    """The times of all events of one (sequence, type), and the excitation at each."""
    times, _ = sources_of(groups, plan.columns[at[1]])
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
