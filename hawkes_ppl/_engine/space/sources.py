"""One sequence's events as sources with places, and what they set off within the region.

Summed over the region, the intensity is that of a process in time alone, in which each event's
weight is multiplied by its spread's mass there. So all that serves such a process serves this one.
"""

import numpy as np
from numba import types

from hawkes_ppl._engine.core.elementary import exp
from hawkes_ppl._engine.core.layout import (
    DATA,
    IMPACT_CURVE,
    IN,
    PLAN,
    Data,
    Floats,
    Plan,
    i8,
    linked_sources,
)
from hawkes_ppl._engine.core.linking import allocating, caller, helper, implements, readonly
from hawkes_ppl._engine.core.simd import WIDTH, load_until, store_until
from hawkes_ppl._engine.parts.events_by_type import GROUPS, Groups, group_sources, row_of, weighed
from hawkes_ppl._engine.space.rims import mass_inside
from hawkes_ppl._engine.space.scene import PLACES, RIMS, section
from hawkes_ppl._engine.space.spreads import read_spread

AT = types.UniTuple(i8, 2)
# The rows of the sources' points. EXCESS is the mark less the reference, and INVERSE is 1 / s.
TIME, X, Y, WEIGHT, EXCESS, INVERSE = range(6)
# (data, plan, theta, (sequence, target)) -> the sources, weighted by their mass in the region.
_REGION_SOURCES = GROUPS(DATA, PLAN, IN, AT)
call_region_sources = caller(_REGION_SOURCES)


@helper
def _merge(groups: Groups, j: int, times: Floats, rows: np.ndarray) -> None:
    past, scored, stop = groups.bounds[j], groups.first[j], groups.bounds[j + 1]
    for to in range(past, stop):
        is_past = scored == stop or (
            past < groups.first[j] and groups.times[past] <= groups.times[scored]
        )
        taken = past if is_past else scored
        times[to], rows[to] = groups.times[taken], row_of(groups, taken)
        past, scored = past + is_past, scored + (not is_past)


@allocating
def located_sources(data: Data, plan: Plan, theta: Floats, groups: Groups, s: int) -> Groups:
    """From `group_sources`: each type's events in order of time, weighed, and all as history."""
    times, rows = np.empty(groups.times.size), np.empty(groups.times.size, np.int64)
    for j in range(groups.first.size):
        _merge(groups, j, times, rows)
    none, bounds = groups.marks, groups.bounds
    merged = Groups(readonly(times), none, none, rows, bounds, bounds[1:], groups.origin)
    return weighed(merged, data, plan, theta, s)


@allocating
def points_of(
    data: Data, sources: Groups, plan: Plan, theta: Floats, at: tuple[int, int]
) -> Floats:
    """As one (sequence, target) sees them. Each row ends in a vector of zeros."""
    points, oldest = np.zeros((INVERSE + 1, sources.times.size + WIDTH)), data.bounds[at[0]]
    places, excess, inverse = section(data.scene, PLACES), points[EXCESS], points[INVERSE]
    for j in linked_sources(plan, at[1]):
        low, high = sources.bounds[j], sources.bounds[j + 1]
        if low == high:
            continue
        spread = read_spread(plan, theta, (*at, j))
        for i in range(np.uintp(low), np.uintp(high)):
            row = np.uintp(oldest + sources.rows[i])
            points[TIME, i], points[X, i] = sources.times[i], places[2 * row]
            points[Y, i] = places[2 * row + np.uintp(1)]
            points[WEIGHT, i] = sources.weights[i] if sources.weights.size else 1.0
            excess[i] = data.marks[row] - spread.reference if data.marks.size else 0.0
        for i in range(low, high, WIDTH):
            shrunk = exp(load_until(excess, i, high, 0.0) * -spread.growth)
            store_until(inverse, i, high, shrunk / (spread.scale * spread.scale))
    return points


@allocating
def within_region(
    rims: Floats,
    oldest: int,
    sources: Groups,
    points: Floats,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
) -> tuple[Groups, Floats]:
    """With their masses in their weights; and those masses, with the rows of `mass_inside`.

    `oldest` is the first row of the sequence.
    """
    times, marks, _, rows, bounds, first, origin = sources
    masses, weights = np.zeros((3, times.size)), np.zeros(times.size)
    for j in linked_sources(plan, at[1]):
        exponent = read_spread(plan, theta, (*at, j)).exponent
        for i in range(bounds[j], bounds[j + 1]):
            found = mass_inside(rims, oldest + rows[i], points[INVERSE, i], exponent)
            masses[0, i], masses[1, i], masses[2, i] = found
            weights[i] = points[WEIGHT, i] * max(found[0], 0.0)
    return Groups(times, marks, readonly(weights), rows, bounds, first, origin), masses


@implements(_REGION_SOURCES, needs=(IMPACT_CURVE,))
def region_sources(data: Data, plan: Plan, theta: Floats, at: tuple[int, int]) -> Groups:
    sources = located_sources(data, plan, theta, group_sources(data, plan, at[0]), at[0])
    points, rims = points_of(data, sources, plan, theta, at), section(data.scene, RIMS)
    return within_region(rims, data.bounds[at[0]], sources, points, plan, theta, at)[0]
