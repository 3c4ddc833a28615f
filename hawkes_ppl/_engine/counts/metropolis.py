"""Metropolis moves of latent events within their bins, for given parameters.

Each sweep first draws every event's parent. Given those, an event's time enters only its own
link, its children's links and its kernel's integral, so a move takes constant time whatever the
kernel. Events keep their families as they move.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.layout import (
    CUMULATIVE,
    DATA,
    DENSITY,
    GENERATOR,
    IN,
    IN_INTEGERS,
    OUT,
    OUT_CODES,
    PLAN,
    RATES,
    SUMS,
    Codes,
    Data,
    Floats,
    Integers,
    Plan,
    f8,
)
from hawkes_ppl._engine.core.linking import allocating, helper, implements
from hawkes_ppl._engine.diagnostics.parent_draws import (
    baseline_at,
    draw_parents,
    excitations,
    link_rate,
)
from hawkes_ppl._engine.parts.events_by_type import group, type_of
from hawkes_ppl._engine.simulation.immigrants_and_marks import (
    SequenceParams,
    cumulative_of,
    read_sequence_params,
)

_NEEDS = SUMS, DENSITY, CUMULATIVE, RATES
_MOVES = 2  # For each event, in a sweep.


class _Forest(NamedTuple):
    """One sequence's events, by their rows in it."""

    tables: SequenceParams
    times: Floats
    types: Integers
    parents: Integers
    children: Integers  # The first, or -1.
    siblings: Integers  # The next, or -1.
    end: float


@allocating
def _forest(data: Data, plan: Plan, theta: Floats, s: int, rng: np.random.Generator) -> _Forest:
    tables = read_sequence_params(data, plan, theta, s, rng)
    rows = range(data.bounds[s], data.bounds[s + 1])
    phi = excitations(group(data, plan, theta, s), plan, theta, s)
    parents = draw_parents(data, s, tables, phi, rng)
    children, siblings = np.full(phi.size, -1), np.full(phi.size, -1)
    for row, parent in enumerate(parents):
        if parent >= 0:
            children[parent], siblings[row] = row, children[parent]
    times = data.times[data.bounds[s] : data.bounds[s + 1]].copy()
    types = np.array([np.int64(type_of(data, row)) for row in rows])
    return _Forest(tables, times, types, parents, children, siblings, data.end[s])


@helper
def _log_density(f: _Forest, row: int, time: float) -> float:
    """All that depends on one event's time, if it were this."""
    tables, k, parent, child = f.tables, f.types[row], f.parents[row], f.children[row]
    if parent < 0:
        value = math.log(baseline_at(tables, k, time))
    else:
        value = math.log(link_rate(tables, k, f.types[parent], time, f.times[parent]))
    while child >= 0:
        value += math.log(link_rate(tables, f.types[child], k, f.times[child], time))
        child = f.siblings[child]
    for stream in range(tables.fans[k], tables.fans[k + 1]):
        value -= tables.streams[stream].scale * cumulative_of(tables, stream, f.end - time)
    return value


@implements(f8(DATA, PLAN, IN, GENERATOR, IN_INTEGERS, OUT_CODES), needs=_NEEDS)
def swap_types(
    data: Data, plan: Plan, theta: Floats, rng: np.random.Generator, bins: Integers, out: Codes
) -> float:
    """Let events of two types trade places in a bin.

    The bins and the new types are by scored event. Returns the share of swaps that were accepted.
    """
    done, tried, accepted = 0, 0, 0
    for s in range(data.first.size):
        f, past = _forest(data, plan, theta, s, rng), data.first[s] - data.bounds[s]
        order = np.arange(past, f.times.size)  # The event at each time.
        for _ in range(_MOVES * order.size):
            i = int(rng.random() * order.size)
            j = i + 1 + int(rng.standard_exponential() / (rng.random() + 0.05))
            if j >= order.size or bins[done + i] != bins[done + j]:
                continue
            a, b = order[i], order[j]
            if f.types[a] == f.types[b]:
                continue
            early, late, tried = f.times[a], f.times[b], tried + 1
            gain = _log_density(f, a, late) + _log_density(f, b, early)
            if (
                gain - _log_density(f, a, early) - _log_density(f, b, late)
                > -rng.standard_exponential()
            ):
                f.times[a], f.times[b], order[i], order[j] = late, early, b, a
                accepted += 1
        for i in range(order.size):
            out[done + i] = f.types[order[i]]
        done += order.size
    return accepted / max(tried, 1)


@implements(f8(DATA, PLAN, IN, GENERATOR, IN, IN, OUT), needs=_NEEDS)
def move_times(
    data: Data,
    plan: Plan,
    theta: Floats,
    rng: np.random.Generator,
    low: Floats,
    high: Floats,
    out: Floats,
) -> float:
    """Move each scored event between its edges. The new times are no longer sorted.

    Half the proposals are uniform, and half are steps of any size down to a thousandth of a bin.
    """
    done, accepted = 0, 0
    for s in range(data.first.size):
        f, past = _forest(data, plan, theta, s, rng), data.first[s] - data.bounds[s]
        n = f.times.size - past
        for _ in range(_MOVES * n):
            i, size = int(rng.random() * n), 2 * rng.random()
            left, right, now = low[done + i], high[done + i], f.times[past + i]
            shift = (right - left) * rng.random()
            time = left + shift if size > 1 else now + (2 * shift - (right - left)) * 1e-3**size
            if left <= time < right:
                gain = _log_density(f, past + i, time) - _log_density(f, past + i, now)
                if gain > -rng.standard_exponential():
                    f.times[past + i], accepted = time, accepted + 1
        for i in range(n):
            out[done + i] = f.times[past + i]
        done += n
    return accepted / max(_MOVES * done, 1)
