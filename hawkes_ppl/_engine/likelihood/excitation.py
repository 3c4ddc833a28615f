"""Excitation, link by link: the kernel terms at the events of one type, and their integrals.

A *tape* keeps the rows of SUMS for each term and live source, from which the gradient follows.
"""

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BY_PARAMS,
    FIRST_TERM,
    PANEL_SUMS,
    STATE_SIZE,
    SUMS,
    VALUE,
    Floats,
    Integers,
    Plan,
    add_partials,
    add_scale_partials,
    call_kernel_sums,
    copy_params,
    is_sparse,
    linked_sources,
    read_params,
    read_scales,
    reset_state,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.core.simd import dot
from hawkes_ppl._engine.parts.events_by_type import Groups, live_sources, sources_of
from hawkes_ppl._engine.parts.kernel_sums import masses, mirrored_sums


@helper
def tape_height(plan: Plan, live: Integers) -> int:
    height = 0
    for part in plan.parts[FIRST_TERM:]:
        height += live.size * (BY_PARAMS + part.n_params)
    return height


@allocating
def new_states(plan: Plan, live: Integers, horizon: float) -> Floats:
    states = np.empty(((plan.parts.size - FIRST_TERM) * live.size, STATE_SIZE))
    for state in states:
        reset_state(state, horizon)
    return states


@helper
def sums_at_panels(addresses: Integers) -> int:
    """The address of a term's PANEL_SUMS, or else of its SUMS."""
    return addresses[PANEL_SUMS] if addresses[PANEL_SUMS] else addresses[SUMS]


@allocating
def taped_excitation(
    groups: Groups,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    live: Integers,
    targets: Floats,
    states: Floats,
    in_panels: bool,
) -> tuple[Floats, Floats]:
    """The excitation at some times of one (sequence, type), and its tape."""
    excitation, tape = np.zeros(targets.size), np.empty((tape_height(plan, live), targets.size))
    top = used = 0
    for term in range(FIRST_TERM, plan.parts.size):
        part, addresses = plan.parts[term], plan.addresses[term]
        sums = sums_at_panels(addresses) if in_panels else addresses[SUMS]
        for j in live:
            params = read_params(plan.slots, part, theta, (*at, j))
            rows, (sources, weights) = tape[top:][: BY_PARAMS + params.size], sources_of(groups, j)
            call_kernel_sums(sums, sources, weights, targets, params, addresses, states[used], rows)
            branching, share = read_scales(plan, part, theta, (*at, j))
            for i in range(targets.size):
                excitation[i] += branching * share * rows[VALUE, i]
            top, used = top + len(rows), used + 1
    return excitation, tape


@helper
def _add_link_partials(
    plan: Plan,
    theta: Floats,
    term: int,
    at: tuple[int, int, int],
    weight: float,
    rows: Floats,
    gradient: Floats,
) -> float:
    """Pass on the weighted rows of a link's unscaled kernel term. Returns its scale."""
    part = plan.parts[term]
    branching, share = read_scales(plan, part, theta, at)
    add_scale_partials(plan, part, theta, at, weight * rows[VALUE], gradient)
    add_partials(plan.slots, part, at, weight * branching * share, rows[BY_PARAMS:], gradient)
    return branching * share


@allocating
def tape_adjoint(
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    live: Integers,
    taped: tuple[Floats, Floats],
    weight: float,
    gradient: Floats,
) -> None:
    """Add the weighted gradient of sum(cotangent * excitation), given (tape, cotangent)."""
    (tape, cotangent), top = taped, 0
    for term in range(FIRST_TERM, plan.parts.size):
        gains = np.empty(BY_PARAMS + plan.parts[term].n_params)
        for j in live:
            for row in range(gains.size):
                gains[row] = dot(cotangent, tape[top + row])
            _add_link_partials(plan, theta, term, (*at, j), weight, gains, gradient)
            top += gains.size


@allocating
def weights_adjoint(
    groups: Groups,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    live: Integers,
    targets: Floats,
    cotangent: Floats,
    by_weight: Floats,
) -> None:
    """The same by the sources' weights."""
    for term in range(FIRST_TERM, plan.parts.size):
        part, addresses = plan.parts[term], plan.addresses[term]
        for j in live:
            params = read_params(plan.slots, part, theta, (*at, j))
            branching, share = read_scales(plan, part, theta, (*at, j))
            sources = sources_of(groups, j)[0]
            for i, x in enumerate(mirrored_sums(addresses, params, sources, targets, cotangent)):
                by_weight[groups.bounds[j] + i] += branching * share * x


@allocating
def excitation_integral(
    groups: Groups,
    plan: Plan,
    theta: Floats,
    s: int,
    window: tuple[float, float],
    weight: float,
    by_weight: Floats,
    gradient: Floats,
    only: int = -1,
) -> float:
    """That of all types or `only` one, whose gradients it subtracts: `by_weight` may be empty.

    A kernel that the targets share is integrated once for each source.
    """
    n_sources = plan.columns.size
    live, integral = live_sources(groups, np.arange(n_sources)), 0.0
    for term in range(FIRST_TERM, plan.parts.size):
        part, addresses, by_target = plan.parts[term], plan.addresses[term], False
        for slot in plan.slots[part.first_slot :][: part.n_slots]:
            by_target |= slot.by_target > 0
        params, each = np.empty(part.n_params), np.empty(by_weight.size)
        rows, known = np.empty((n_sources, BY_PARAMS + params.size)), np.zeros(n_sources)
        for k in range(max(only, 0), only + 1 if only >= 0 else plan.n_types):
            for j in linked_sources(plan, k) if is_sparse(plan) else live:
                low, high = groups.bounds[j], groups.bounds[j + 1]
                if low == high:
                    continue
                if by_target or not known[j]:
                    (sources, weights), own, known[j] = sources_of(groups, j), each[low:high], 1.0
                    copy_params(plan.slots, part, theta, (s, k, j), params)
                    own.fill(0.0)
                    for row, x in enumerate(
                        masses(addresses, params, window, sources, weights, own)
                    ):
                        rows[j, row] = x
                scale = _add_link_partials(plan, theta, term, (s, k, j), -weight, rows[j], gradient)
                integral += scale * rows[j, VALUE]
                for i in range(low, min(high, each.size)):
                    by_weight[i] -= scale * each[i]
    return integral
