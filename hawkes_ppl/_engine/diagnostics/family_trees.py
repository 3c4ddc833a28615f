"""The parents of observed events: the likely ones, and draws of whole family trees.

A child's parent is an earlier event, in proportion to its part of the excitation. That holds for
any baseline and impact. Results count scored events over all sequences.
"""

import math

import numba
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
    PLAN,
    SUMS,
    Data,
    Floats,
    Plan,
    Record,
    read_params,
)
from hawkes_ppl._engine.core.linking import allocating, implements
from hawkes_ppl._engine.diagnostics.parent_search import search
from hawkes_ppl._engine.parts.events_by_type import Groups, group, row_of, targets_of
from hawkes_ppl._engine.parts.kernel_sums import add_excitation, own_excitation
from hawkes_ppl._engine.parts.renewal_filter import draw_immigrants
from hawkes_ppl._engine.simulation.immigrants_and_marks import (
    HISTORY,
)

LINK = np.dtype([("child", np.int64), ("parent", np.int64), ("probability", np.float64)])
_NEEDS = SUMS, DENSITY, CUMULATIVE, IMPACT_CURVE


@implements(types.void(DATA, PLAN, IN, GENERATOR, OUT), needs=(*_NEEDS, LOG_DENSITY))
def renewal_children(
    data: Data, plan: Plan, theta: Floats, rng: np.random.Generator, out: Floats
) -> None:
    """1 for each child and 0 for each immigrant, which a renewal process does not draw singly."""
    done = 0
    for s in range(data.first.size):
        groups, n_history = group(data, plan, theta, s), data.first[s] - data.bounds[s]
        for k, own in enumerate(plan.columns[: plan.n_types]):
            if groups.first[own] == groups.bounds[own + 1]:
                continue
            params = read_params(plan.slots, plan.parts[BASELINE], theta, (s, k, 0))
            times, phi = own_excitation(groups, plan, theta, (s, k))
            span = data.origin[s], data.end[s]
            labels = draw_immigrants(times, phi, span, params, plan.addresses[BASELINE], rng)
            for i in range(groups.first[own], groups.bounds[own + 1]):
                out[done + row_of(groups, i) - n_history] = 1 - labels[i - groups.bounds[own]]
        done += data.bounds[s + 1] - data.first[s]


@allocating
def _scored(groups: Groups, plan: Plan, theta: Floats, at: tuple[int, int]) -> Floats:
    """The excitation at the scored events of one (sequence, type)."""
    times = targets_of(groups, plan.columns[at[1]])
    phi = np.zeros(times.size)
    add_excitation(groups, plan, theta, at, times, SUMS, phi)
    return phi


@implements(numba.from_dtype(LINK)[::1](DATA, PLAN, IN, IN, types.float64, IN), needs=_NEEDS)
def links(
    data: Data, plan: Plan, theta: Floats, chances: Floats, least: float, uniforms: Floats
) -> Record:
    """The links of at least that probability, given each event's chance of being a child.

    With a uniform number for each event, it draws a link for each child instead, and leaves
    their probabilities at 1. All of the history counts as one parent.
    """
    found, done, draws = [(0, 0, 0.0)][:0], 0, uniforms.size > 0
    for s in range(data.first.size):
        groups, n_history = group(data, plan, theta, s), data.first[s] - data.bounds[s]
        for k, own in enumerate(plan.columns[: plan.n_types]):
            first, shift = groups.first[own], done - n_history
            if first == groups.bounds[own + 1]:
                continue
            phi = _scored(groups, plan, theta, (s, k))
            amounts, needs = phi.copy(), np.zeros(phi.size)
            for i in range(phi.size):
                child = shift + row_of(groups, first + i)
                if not (phi[i] > 0 and chances[child] > (uniforms[child] if draws else 0.0)):
                    needs[i] = math.inf
                elif draws:
                    amounts[i] *= uniforms[child] / chances[child]
                else:
                    needs[i] = max(least * phi[i] / chances[child], 5e-324)
            for place, source, part in search(groups, plan, theta, (s, k), amounts, needs, draws):
                child = shift + row_of(groups, place)
                share = 1.0 if draws else chances[child] * part / phi[place - first]
                if source != HISTORY:
                    found.append((child, shift + row_of(groups, source), share))
                elif n_history:
                    found.append((child, HISTORY, share))
        done += data.bounds[s + 1] - data.first[s]
    out = np.empty(len(found), LINK)
    for i, link in enumerate(found):
        out[i].child, out[i].parent, out[i].probability = link
    return out
