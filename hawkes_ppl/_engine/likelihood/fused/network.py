"""The links of a process as one flat list, row by row, whether its branching is dense or sparse."""

from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BRANCHING,
    FIRST_TERM,
    IMPACT,
    Floats,
    Plan,
    is_sparse,
    locate,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.core.simd import WIDTH


class Network(NamedTuple):
    """What all sweeps share. A *channel* is the impact, or its derivative by a parameter."""

    scales: Floats  # [term, link]: the branching times the mixture's weight, and then a few zeros
    children: Floats  # [term, source]: the sum of its scales
    inflow: Floats  # [channel, source]: the weight of the events whose kernels end in their window
    by_impact: Floats  # [source, parameter]


@helper
def link_count(plan: Plan) -> int:
    return plan.sources.size * (1 if is_sparse(plan) else plan.columns.size)


@allocating
def empty_network(plan: Plan) -> Network:
    impact, n_terms = plan.parts[IMPACT], plan.parts.size - FIRST_TERM
    return Network(
        np.zeros((n_terms, link_count(plan) + WIDTH)),
        np.empty((n_terms, plan.columns.size)),
        np.empty((1 + impact.n_varied, plan.columns.size)),
        np.empty((plan.columns.size, impact.n_params)),
    )


@helper
def links_into(plan: Plan, target: int) -> tuple[int, int]:
    """The range of a target's links."""
    if is_sparse(plan):
        return plan.rows[target], plan.rows[target + 1]
    return target * plan.columns.size, (target + 1) * plan.columns.size


@helper
def source_of(plan: Plan, target: int, link: int) -> int:
    return plan.sources[np.uintp(link)] if is_sparse(plan) else link - target * plan.columns.size


@helper
def read_network(network: Network, plan: Plan, theta: Floats, s: int) -> None:
    """Read the scales of one sequence, and clear the sums."""
    network.children.fill(0.0)
    network.inflow.fill(0.0)
    network.by_impact.fill(0.0)
    branching = theta[locate(plan.slots[BRANCHING], s, 0, 0) :]
    for term, part in enumerate(plan.parts[FIRST_TERM:]):
        scales, children = network.scales[term], network.children[term]
        for k in range(plan.columns.size):
            low, high = links_into(plan, k)
            for link in range(low, high):
                j, scale = source_of(plan, k, link), branching[np.uintp(link)]
                if part.weights >= 0:
                    scale *= theta[locate(plan.slots[part.weights], s, k, j) + part.component]
                scales[np.uintp(link)] = scale
                children[np.uintp(j)] += scale
