"""The parents of observed events: the likely ones, and draws of whole family trees.

A child's parent is an earlier event, in proportion to its part of the excitation. That holds for
any baseline and impact. Results count scored events over all sequences.
"""

import numpy as np
from numba import types

from hawkes_ppl._engine.core.layout import (
    BASELINE,
    CUMULATIVE,
    DATA,
    DENSITY,
    GENERATOR,
    IMPACT_CURVE,
    IN,
    LOG_DENSITY,
    OUT,
    OUT_INTEGERS,
    PLAN,
    SUMS,
    Data,
    Floats,
    Integers,
    Plan,
    read_params,
)
from hawkes_ppl._engine.core.linking import allocating, helper, implements
from hawkes_ppl._engine.diagnostics.parent_draws import excitations, link_rate, parent_at
from hawkes_ppl._engine.parts.events_by_type import Groups, group, row_of, type_of
from hawkes_ppl._engine.parts.kernel_sums import own_excitation
from hawkes_ppl._engine.parts.renewal_filter import draw_immigrants
from hawkes_ppl._engine.simulation.immigrants_and_marks import (
    BACKGROUND,
    HISTORY,
    read_sequence_params,
)

_NEEDS = SUMS, DENSITY, CUMULATIVE, IMPACT_CURVE


@implements(types.void(DATA, PLAN, IN, GENERATOR, OUT), needs=(*_NEEDS, LOG_DENSITY))
def renewal_children(
    data: Data, plan: Plan, theta: Floats, rng: np.random.Generator, out: Floats
) -> None:
    """1 for each child and 0 for each immigrant, which a renewal process does not draw singly."""
    done = 0
    for s in range(data.first.size):
        groups, n_history = group(data, plan, theta, s), data.first[s] - data.bounds[s]
        for k in range(plan.n_types):
            params = read_params(plan.slots, plan.parts[BASELINE], theta, (s, k, 0))
            times, phi = own_excitation(groups, plan, theta, (s, k))
            span = data.origin[s], data.end[s]
            labels = draw_immigrants(times, phi, span, params, plan.addresses[BASELINE], rng)
            for i in range(groups.first[k], groups.bounds[k + 1]):
                out[done + row_of(groups, i) - n_history] = 1 - labels[i - groups.bounds[k]]
        done += data.bounds[s + 1] - data.first[s]


@allocating
def _weights_by_row(groups: Groups) -> Floats:
    weights = np.empty(groups.weights.size)
    for i in range(weights.size):
        weights[row_of(groups, i)] = groups.weights[i]
    return weights


@helper
def _index(row: int, n_history: int, done: int) -> int:
    return done + row - n_history if row >= n_history else (HISTORY if row >= 0 else BACKGROUND)


@implements(types.void(DATA, PLAN, IN, GENERATOR, IN, OUT_INTEGERS), needs=_NEEDS)
def draw_tree(
    data: Data, plan: Plan, theta: Floats, rng: np.random.Generator, chances: Floats, out: Integers
) -> None:
    """A parent for each event, which is a child with its given chance."""
    done = 0
    for s in range(data.first.size):
        groups, n_history = group(data, plan, theta, s), data.first[s] - data.bounds[s]
        tables, weights = read_sequence_params(data, plan, theta, s, rng), _weights_by_row(groups)
        phi = excitations(groups, plan, theta, s)
        for row in range(n_history, phi.size):
            i, parent = done + row - n_history, BACKGROUND
            if rng.random() < chances[i]:
                parent = parent_at(data, s, tables, weights, row, rng.random() * phi[row])
            out[i] = _index(parent, n_history, done)
        done += phi.size - n_history


_LIKELY_PARENTS = types.int64(
    DATA, PLAN, IN, GENERATOR, IN, types.float64, OUT_INTEGERS, OUT_INTEGERS, OUT
)


@implements(_LIKELY_PARENTS, needs=_NEEDS)
def likely_parents(
    data: Data,
    plan: Plan,
    theta: Floats,
    rng: np.random.Generator,
    chances: Floats,
    least: float,
    children: Integers,
    parents: Integers,
    probabilities: Floats,
) -> int:
    """The links of at least that probability, as far as they fit. Returns how many there are.

    All of the history counts as one parent.
    """
    done, found = 0, 0
    for s in range(data.first.size):
        groups, oldest = group(data, plan, theta, s), data.bounds[s]
        tables, weights = read_sequence_params(data, plan, theta, s, rng), _weights_by_row(groups)
        phi, n_history = excitations(groups, plan, theta, s), data.first[s] - oldest
        for row in range(n_history, phi.size):
            child, j = done + row - n_history, row - 1
            time, k, left = data.times[oldest + row], type_of(data, oldest + row), chances[child]
            while left >= least and j >= 0:
                share = left
                if j >= n_history:
                    rate = link_rate(
                        tables, k, type_of(data, oldest + j), time, data.times[oldest + j]
                    )
                    share = chances[child] * rate * (weights[j] if weights.size else 1.0) / phi[row]
                if share >= least and found < children.size:
                    children[found], parents[found] = child, _index(j, n_history, done)
                    probabilities[found] = share
                found, left, j = found + (share >= least), left - share, j - 1
        done += phi.size - n_history
    return found
