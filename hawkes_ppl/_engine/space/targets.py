"""Scored events as queries, and the intensity at their times and places."""

from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BASELINE,
    DATA,
    EXCITE,
    FIELD,
    IMPACT_CURVE,
    IN,
    OUT_ROWS,
    PLAN,
    RATES,
    SPREAD,
    Data,
    Floats,
    Integers,
    Plan,
    call_baseline_curve,
    read_params,
)
from hawkes_ppl._engine.core.linking import allocating, caller, implements
from hawkes_ppl._engine.parts.events_by_type import GROUPS, Groups, row_of, targets_of
from hawkes_ppl._engine.space.backgrounds import fill_densities
from hawkes_ppl._engine.space.field import Field, call_field
from hawkes_ppl._engine.space.pairs import FLOOR, QUERY_ROWS, Pages, call_excite, new_pages
from hawkes_ppl._engine.space.scene import PLACES, section
from hawkes_ppl._engine.space.sources import AT, TIME, X, Y, located_sources

NEEDS = RATES, IMPACT_CURVE, FIELD, EXCITE  # Of these helpers.
# (data, `group_sources`, plan, theta, (sequence, type)) -> for each scored event of that type, in
# two rows: the intensity of immigrants at its place, and the excitation.
_LOCATED_RATES = OUT_ROWS(DATA, GROUPS, PLAN, IN, AT)
call_located_rates = caller(_LOCATED_RATES)


class Targets(NamedTuple):
    rows: Integers  # In the data.
    queries: Floats
    baselines: Floats
    densities: Floats  # Of the background.


@allocating
def located_targets(
    data: Data,
    groups: Groups,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    picked: tuple[int, int],
) -> Targets:
    """The scored events of one (sequence, type) from one on, in steps."""
    own, (first, step) = plan.columns[at[1]], picked
    times, places = targets_of(groups, own)[first::step], section(data.scene, PLACES)
    rows, queries = np.empty(times.size, np.int64), np.empty((QUERY_ROWS, times.size))
    for i in range(times.size):
        rows[i] = row = data.bounds[at[0]] + row_of(groups, groups.first[own] + first + i * step)
        queries[TIME, i], queries[X, i], queries[Y, i] = (
            times[i],
            places[2 * row],
            places[2 * row + 1],
        )
    baselines, densities = np.empty(times.size), np.empty(times.size)
    params = read_params(plan.slots, plan.parts[BASELINE], theta, (*at, 0))
    addresses = plan.addresses[BASELINE]
    call_baseline_curve(addresses[RATES], queries[TIME], params, addresses, baselines)
    fill_densities(data.scene, plan, theta, at, rows, densities)
    for i in range(times.size):
        queries[FLOOR, i] = baselines[i] * densities[i]
    return Targets(rows, queries, baselines, densities)


@allocating
def searched_field(
    data: Data, groups: Groups, plan: Plan, theta: Floats, at: tuple[int, int]
) -> tuple[Groups, Field]:
    """The `located_sources`, and their field for exact sums."""
    sources = located_sources(data, plan, theta, groups, at[0])
    return sources, call_field(plan.addresses[SPREAD, FIELD], data, sources, plan, theta, at, True)


@allocating
def excite_exactly(
    field: Field, plan: Plan, pages: Pages, queries: Floats, span: tuple[int, int], out: Floats
) -> None:
    """For a span of a single query, the pages then hold its pairs."""
    (done, stop), location = span, plan.addresses[SPREAD, EXCITE]
    while done < stop:
        done = call_excite(location, field, plan, pages, queries, (done, stop), out[:0], out)


@implements(_LOCATED_RATES, needs=NEEDS)
def located_rates(
    data: Data, groups: Groups, plan: Plan, theta: Floats, at: tuple[int, int]
) -> Floats:
    queries = located_targets(data, groups, plan, theta, at, (0, 1)).queries
    if queries.size:
        field, pages = (
            searched_field(data, groups, plan, theta, at)[1],
            new_pages(data, plan, False),
        )
        excite_exactly(field, plan, pages, queries, (0, queries.shape[1]), queries[FLOOR + 1])
    return queries[FLOOR : FLOOR + 2]
