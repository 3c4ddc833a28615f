"""Excitation: the kernel terms at the events of one type, with a tape, and the adjoint."""

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BY_PARAMS,
    FIRST_TERM,
    SUMS,
    VALUE,
    Floats,
    Plan,
    add_partials,
    add_scale_partials,
    call_kernel_sums,
    read_params,
    read_scales,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.core.simd import dot
from hawkes_ppl._engine.parts.events_by_type import Groups, sources_of
from hawkes_ppl._engine.parts.kernel_sums import masses, mirrored_sums


@helper
def tape_height(plan: Plan) -> int:
    height = 0
    for part in plan.parts[FIRST_TERM:]:
        height += plan.n_types * (BY_PARAMS + part.n_params)
    return height


@allocating
def taped_excitation(
    groups: Groups,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    targets: Floats,
    states: Floats,
    tape: Floats,
) -> Floats:
    """The excitation at some events of one type. The tape takes each term's and source's rows."""
    excitation, top = np.zeros(targets.size), 0
    for term in range(FIRST_TERM, plan.parts.size):
        part, addresses = plan.parts[term], plan.addresses[term]
        for j in range(plan.n_types):
            params = read_params(plan.slots, part, theta, (at[0], at[1], j))
            rows, state = tape[top : top + BY_PARAMS + part.n_params], states[term - FIRST_TERM, j]
            sources, weights = sources_of(groups, j)
            call_kernel_sums(
                addresses[SUMS], sources, weights, targets, params, addresses, state, rows
            )
            branching, share = read_scales(plan, part, theta, (at[0], at[1], j))
            for i in range(targets.size):
                excitation[i] += branching * share * rows[VALUE, i]
            top += len(rows)
    return excitation


@allocating
def tape_gradients(tape: Floats, cotangent: Floats) -> Floats:
    """The derivative of sum(cotangent * excitation) that each row of the tape stands for."""
    gains = np.empty(len(tape))
    for row in range(gains.size):
        gains[row] = dot(cotangent, tape[row])
    return gains


@allocating
def excitation_adjoint(
    groups: Groups,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    window: tuple[float, float],
    adjoints: tuple[Floats, Floats, Floats],
    weight: float,
    gradient: Floats,
) -> float:
    """Set the tape's gains against the kernels' integrals, whose total it returns.

    With an impact, it also takes the cotangents of all targets, and adds the derivative by
    each source's weight to `by_weight`.
    """
    (s, k), (gains, cotangents, by_weight), slots, integral, top = at, adjoints, plan.slots, 0.0, 0
    for term in range(FIRST_TERM, plan.parts.size):
        part, addresses = plan.parts[term], plan.addresses[term]
        for j in range(plan.n_types):
            sources, weights = sources_of(groups, j)
            params = read_params(slots, part, theta, (s, k, j))
            branching, share = read_scales(plan, part, theta, (s, k, j))
            own = np.zeros(weights.size)
            net = masses(addresses, params, window, sources, weights, own)
            if weights.size:
                targets = groups.times[
                    groups.bounds[k + 1] - cotangents.size : groups.bounds[k + 1]
                ]
                offspring = mirrored_sums(addresses, params, sources, targets, cotangents)
                for i in range(weights.size):
                    by_weight[groups.bounds[j] + i] += branching * share * (offspring[i] - own[i])
            integral += branching * share * net[VALUE]
            for row in range(net.size):
                net[row] = weight * (gains[top + row] - net[row])
            top += net.size
            add_scale_partials(plan, part, theta, (s, k, j), net[VALUE], gradient)
            add_partials(slots, part, (s, k, j), branching * share, net[BY_PARAMS:], gradient)
    return integral
