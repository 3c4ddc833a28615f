"""Find parents by bisection, for all children of one type at once.

A child's excitation is a sum over earlier events. The kernel's own SUMS give the part of it that
comes from the later half of a range of sources, in linear time, and the rest is the earlier
half's. Each child goes on into the halves that concern it:

- for its likely parents, those whose part is at least the least that it asks of one parent;
- for a draw, the one in which the running sum, from the latest source back, passes its level.

So nothing is assumed of the kernel's shape, and no child looks at more than a few sources that
do not matter to it.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from hawkes_ppl._engine.core.layout import (
    DENSITY,
    FIRST_TERM,
    SUMS,
    VALUE,
    Floats,
    Integers,
    Plan,
    call_curve,
    copy_params,
    linked_sources,
    read_scales,
    weight_of,
)
from hawkes_ppl._engine.core.linking import allocating, helper, readonly
from hawkes_ppl._engine.diagnostics.parent_draws import snapped_lag
from hawkes_ppl._engine.parts.events_by_type import Groups
from hawkes_ppl._engine.parts.kernel_sums import add_link
from hawkes_ppl._engine.simulation.immigrants_and_marks import HISTORY

# (child, parent, the parent's part of the child's excitation), by their places in the groups.
Found: TypeAlias = list[tuple[int, int, float]]

_LEAF = 32  # Sources that are taken one by one.
_MARGIN = 0.99  # For the rounding of a part that is found by subtraction.


class _Children(NamedTuple):
    """For one range of sources after another, the children that it concerns, in order of time."""

    places: Integers
    times: Floats
    amounts: Floats  # For a draw the level, or else the range's part of the excitation.
    needs: Floats  # The least part that is asked of a parent.
    draws: bool


@helper
def _share_out(c: _Children, start: int, stop: int, parts: Floats) -> tuple[int, int]:
    """Of the children start:stop, append those that some sources concern, given their parts.

    Those that the other sources concern close up. Returns where each of the two lists ends.
    """
    kept, top = start, stop
    for i in range(start, stop):
        place, time, amount, need = c.places[i], c.times[i], c.amounts[i], c.needs[i]
        part = parts[i - start]
        c.places[top], c.times[top], c.needs[top] = place, time, need
        c.amounts[top] = amount if c.draws else part
        c.places[kept], c.times[kept], c.needs[kept] = place, time, need
        c.amounts[kept] = amount - part
        top += amount < part if c.draws else part >= _MARGIN * need
        kept += amount - part >= _MARGIN * need
    return kept, top


@allocating
def _search_leaf(
    groups: Groups,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int, int],
    c: _Children,
    node: tuple[int, int, int, int],
    found: Found,
) -> None:
    """Take the sources low:high, from the latest back, for the children start:stop."""
    (low, high, start, stop), widest = node, 0
    for part in plan.parts[FIRST_TERM:]:
        widest = max(widest, part.n_params)
    lags, values = np.empty(stop - start), np.empty((1, stop - start))
    parts, params = np.zeros(stop - start), np.empty(widest)
    times, amounts, needs, first = (
        c.times[start:stop],
        c.amounts[start:],
        c.needs[start:],
        lags.size,
    )
    for source in range(high - 1, low - 1, -1):
        since = groups.times[source]
        while first and times[first - 1] > since:
            first -= 1
        for term in range(FIRST_TERM, plan.parts.size if first < lags.size else 0):
            part, addresses = plan.parts[term], plan.addresses[term]
            own = params[: part.n_params]
            copy_params(plan.slots, part, theta, at, own)
            for i, time in enumerate(times[first:]):
                lags[i] = snapped_lag(time, since, own, addresses)
            call_curve(addresses[DENSITY], lags[: lags.size - first], own, addresses, values)
            branching, share = read_scales(plan, part, theta, at)
            scale = branching * share * weight_of(groups.weights, source)
            for i in range(lags.size - first):
                parts[first + i] += scale * values[VALUE, i]
        for i in range(first, lags.size):
            if (0 <= amounts[i] < parts[i]) if c.draws else parts[i] >= needs[i]:
                found.append((c.places[start + i], source, parts[i]))
            amounts[i], parts[i] = amounts[i] - parts[i], 0.0


@allocating
def search(
    groups: Groups,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    amounts: Floats,
    needs: Floats,
    draws: bool,
) -> Found:
    """The parents of the scored events of one (sequence, type). The history counts as one.

    For a draw, the amounts are the levels and the needs are 0. Otherwise they are the excitations
    and the least parts. An event whose amount is below its need is left out.
    """
    size, found = amounts.size * (3 + int(np.log2(groups.times.size))), [(0, 0, 0.0)][:0]
    c = _Children(np.empty(size, np.int64), np.empty(size), np.empty(size), np.empty(size), draws)
    left = 0
    for i in range(amounts.size):
        place = groups.first[plan.columns[at[1]]] + i
        c.places[left], c.times[left] = place, groups.times[place]
        c.amounts[left], c.needs[left] = amounts[i], needs[i]
        left += amounts[i] >= needs[i]
    for j in linked_sources(plan, at[1]):
        if not left or groups.first[j] == groups.bounds[j + 1]:
            continue
        # The first split is between this type and all that remain, which is no range.
        nodes = [(-1, groups.bounds[j + 1], 0, left)]
        while len(nodes):
            node = low, high, start, stop = nodes.pop()
            if start == stop:
                continue
            if low >= 0 and high - low <= _LEAF:
                _search_leaf(groups, plan, theta, (*at, j), c, node, found)
                continue
            middle, parts = (
                (low + high) // 2 if low >= 0 else groups.first[j],
                np.zeros(stop - start),
            )
            later = groups.times[middle:high], groups.weights[middle:high]
            add_link(plan, theta, (*at, j), later, readonly(c.times[start:stop]), SUMS, parts)
            kept, top = _share_out(c, start, stop, parts)
            if low >= 0:
                nodes.append((low, middle, start, kept))
            else:
                left = kept
            nodes.append((middle, high, stop, top))
    for i in range(left):
        if c.amounts[i] >= c.needs[i]:
            found.append((c.places[i], HISTORY, c.amounts[i]))
    return found
