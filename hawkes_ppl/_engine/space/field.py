"""All that excites one (sequence, type), laid out for sums over pairs."""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from hawkes_ppl._engine.core.layout import (
    BY_PARAMS,
    CUMULATIVE,
    DATA,
    FIRST_TERM,
    IN,
    IN_INTEGERS,
    NO_DENSITY,
    OUT_INTEGERS,
    OUT_ROWS,
    PLAN,
    SPREAD,
    VALUE,
    Data,
    Floats,
    Integers,
    Plan,
    call_curve,
    copy_params,
    f8,
    linked_sources,
    read_scales,
    rounding,
)
from hawkes_ppl._engine.core.linking import allocating, caller, implements
from hawkes_ppl._engine.parts.events_by_type import GROUPS, Groups, live_sources, longest_lag
from hawkes_ppl._engine.parts.kernel_general import reach
from hawkes_ppl._engine.space.neighbours import FEWEST, NEIGHBOURS, Neighbours, index_of
from hawkes_ppl._engine.space.sources import AT, INVERSE, WEIGHT, points_of
from hawkes_ppl._engine.space.spreads import GAUSSIAN, read_spread

EXPONENT, REACH = range(2)


class Field(NamedTuple):
    """A *link* is a type of source that has events, and may excite this target."""

    points: Floats  # From `points_of`.
    bounds: Integers  # Of each type among the points.
    live: Integers  # The type of each link.
    links: Floats  # [link, (EXPONENT of the spread, REACH of the kernel)]
    scales: Floats  # [link, term]: the branching times the weight in a mixture.
    kernels: Floats  # [link, term, parameter]
    neighbours: Neighbours
    peak: float  # About the intensity if all sources were on the spot, and as narrow as any.
    slack: float  # The rounding of a lag.


FIELD_TYPE = types.NamedTuple(
    [OUT_ROWS, OUT_INTEGERS, IN_INTEGERS, OUT_ROWS, OUT_ROWS, f8[:, :, ::1], NEIGHBOURS, f8, f8],
    Field,
)
# (data, `located_sources`, plan, theta, (sequence, type), whether pairs will be searched for)
_FIELD = FIELD_TYPE(DATA, GROUPS, PLAN, IN, AT, types.boolean)
call_field = caller(_FIELD)


@allocating
def _reach_and_mass(
    plan: Plan, term: int, params: Floats, horizon: float, n_sources: int
) -> tuple[float, float]:
    addresses, rows = plan.addresses[term], np.empty((BY_PARAMS + params.size, 1))
    if n_sources <= FEWEST:
        return math.inf, 1.0
    call_curve(addresses[CUMULATIVE], np.full(1, horizon), params, addresses, rows)
    if plan.parts[term].kind == NO_DENSITY:
        return math.inf, rows[VALUE, 0]
    lag = reach(params, addresses, horizon)
    return lag if lag < horizon else math.inf, rows[VALUE, 0]


@implements(_FIELD, needs=(CUMULATIVE,))
def field_of(
    data: Data, sources: Groups, plan: Plan, theta: Floats, at: tuple[int, int], searches: bool
) -> Field:
    points, live = (
        points_of(data, sources, plan, theta, at),
        live_sources(sources, linked_sources(plan, at[1])),
    )
    n_terms, widest, peak = plan.parts.size - FIRST_TERM, 0, 0.0
    for part in plan.parts[FIRST_TERM:]:
        widest = max(widest, part.n_params)
    links, scales = np.zeros((live.size, 2)), np.empty((live.size, n_terms))
    kernels, end = np.empty((live.size, n_terms, widest)), data.end[at[0]]
    horizon = longest_lag(sources, (data.start[at[0]], end))
    for link, j in enumerate(live):
        (low, high), narrowest = sources.bounds[j : j + 2], 0.0
        links[link, EXPONENT] = read_spread(plan, theta, (*at, j)).exponent
        for i in range(low, high if searches else low):
            narrowest = max(narrowest, points[WEIGHT, i] * points[INVERSE, i])
        for term in range(n_terms):
            part = plan.parts[FIRST_TERM + term]
            params = kernels[link, term][: part.n_params]
            copy_params(plan.slots, part, theta, (*at, j), params)
            branching, share = read_scales(plan, part, theta, (*at, j))
            scales[link, term] = branching * share
            lag, mass = _reach_and_mass(
                plan, FIRST_TERM + term, params, horizon, searches * (high - low)
            )
            links[link, REACH] = max(links[link, REACH], lag)
            peak += branching * share * mass * narrowest * (high - low) / horizon
    is_indexed = searches and plan.parts[SPREAD].kind == GAUSSIAN and sources.times.size > FEWEST
    neighbours = index_of(points, sources.bounds, live[: live.size * is_indexed])
    slack = rounding(abs(end) + 2 * horizon)
    return Field(points, sources.bounds, live, links, scales, kernels, neighbours, peak, slack)
