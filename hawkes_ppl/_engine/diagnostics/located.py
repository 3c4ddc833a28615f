"""Under a spread: the intensity at any places, parents, and residuals of places."""

import math

import numba
import numpy as np
from numba import types

from hawkes_ppl._engine.core.layout import (
    BASELINE,
    DATA,
    GENERATOR,
    IN,
    OUT,
    OUT_ROWS,
    PIECE_ODDS,
    PLACE,
    PLAN,
    RATES,
    SPREAD,
    Data,
    Floats,
    Plan,
    Record,
    call_baseline_curve,
    read_params,
)
from hawkes_ppl._engine.core.linking import allocating, helper, implements
from hawkes_ppl._engine.core.simd import WIDTH, any_lane, lane, total
from hawkes_ppl._engine.diagnostics.family_trees import LINK
from hawkes_ppl._engine.parts.events_by_type import group_sources
from hawkes_ppl._engine.simulation.immigrants_and_marks import HISTORY
from hawkes_ppl._engine.space import pairs
from hawkes_ppl._engine.space.pairs import COUNT, FLOOR, SOURCE, Pages, new_pages, parts_at
from hawkes_ppl._engine.space.placing import IMMIGRANT, call_piece_odds, call_place
from hawkes_ppl._engine.space.sources import AT, X, Y
from hawkes_ppl._engine.space.targets import NEEDS, excite_exactly, located_targets, searched_field

_REPLICATES, _MOST_TRIES = 15, 3000  # Of one event's place.


@implements(types.void(DATA, PLAN, IN, AT, IN, OUT_ROWS, OUT), needs=NEEDS)
def rates_at(
    data: Data,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    clock: Floats,
    queries: Floats,
    out: Floats,
) -> None:
    """The excitation of one (sequence, type) at some queries.

    Their FLOOR is the background's density, and takes in the baseline at the sorted `clock`.
    """
    params = read_params(plan.slots, plan.parts[BASELINE], theta, (*at, 0))
    addresses = plan.addresses[BASELINE]
    call_baseline_curve(addresses[RATES], clock, params, addresses, out)
    for i in range(out.size):
        queries[FLOOR, i] *= out[i]
    field = searched_field(data, group_sources(data, plan, at[0]), plan, theta, at)[1]
    excite_exactly(field, plan, new_pages(data, plan, False), queries, (0, out.size), out)


@helper
def _parent_at(pages: Pages, level: float) -> tuple[int, int]:
    """The link and the source at which the running sum of the pairs passes a level."""
    found = -1, -1
    for page in range(pages.latest[-1]):
        for i in range(0, pages.heads[page, COUNT], WIDTH):
            parts = parts_at(pages, page, i)
            if total(parts) < level * (1 - 1e-9):
                level -= total(parts)
                continue
            for k in range(WIDTH):
                if lane(parts, k) > 0:
                    found = pages.heads[page, pairs.LINK], int(pages.tape[page, SOURCE, i + k])
                level -= lane(parts, k)
                if level < 0:
                    return found
    return found


@allocating
def _likely(
    pages: Pages, rows: np.ndarray, n_history: int, least: float
) -> list[tuple[int, float]]:
    """Rows among the scored ones, and their parts. All of the history counts as one."""
    found, of_history = [(0, 0.0)][:0], 0.0
    for page in range(pages.latest[-1]):
        for i in range(0, pages.heads[page, COUNT], WIDTH):
            parts = parts_at(pages, page, i)
            for k in range(WIDTH if n_history or any_lane(parts >= least) else 0):
                part = lane(parts, k)
                row = rows[int(pages.tape[page, SOURCE, i + k])] - n_history if part else 0
                if row < 0:
                    of_history += part
                elif part >= least:
                    found.append((row, part))
    if of_history >= least:
        found.append((HISTORY, of_history))
    return found


@implements(numba.from_dtype(LINK)[::1](DATA, PLAN, IN, types.float64, IN), needs=NEEDS)
def links(data: Data, plan: Plan, theta: Floats, least: float, uniforms: Floats) -> Record:
    """As `family_trees.links`. It finds the chances of being a child by itself."""
    found, done, pages = [(0, 0, 0.0)][:0], 0, new_pages(data, plan, False)
    for s in range(data.first.size):
        groups, n_history = group_sources(data, plan, s), data.first[s] - data.bounds[s]
        for k in range(plan.n_types):
            rows, queries, rates, _ = located_targets(data, groups, plan, theta, (s, k), (0, 1))
            sources, field = searched_field(data, groups, plan, theta, (s, k))
            for i, row in enumerate(rows):
                excite_exactly(field, plan, pages, queries, (i, i + 1), rates)
                child, whole = done + row - data.first[s], rates[i] + queries[FLOOR, i]
                if not uniforms.size:
                    for own, part in _likely(
                        pages, sources.rows, n_history, max(least * whole, 5e-324)
                    ):
                        found.append((child, own if own == HISTORY else done + own, part / whole))
                elif uniforms[child] * whole < rates[i]:
                    own = sources.rows[_parent_at(pages, uniforms[child] * whole)[1]] - n_history
                    found.append((child, HISTORY if own < 0 else done + own, 1.0))
        done += data.bounds[s + 1] - data.first[s]
    out = np.empty(len(found), LINK)
    for i, link in enumerate(found):
        out[i].child, out[i].parent, out[i].probability = link
    return out


@helper
def _measures(
    x: float, y: float, parent: tuple[float, float, float], j: int
) -> tuple[float, float]:
    if j == IMMIGRANT:
        return x, y
    return math.hypot(x - parent[0], y - parent[1]), math.atan2(y - parent[1], x - parent[0])


@implements(types.void(DATA, PLAN, IN, GENERATOR, OUT_ROWS), needs=(*NEEDS, PIECE_ODDS, PLACE))
def place_levels(
    data: Data, plan: Plan, theta: Floats, rng: np.random.Generator, out: Floats
) -> None:
    """Two uniform rows. Each event gets a parent, and is ranked among other places from that one.

    A child is ranked by its distance and its direction, and an immigrant by its x and its y.
    """
    done, pages, addresses = 0, new_pages(data, plan, False), plan.addresses[SPREAD]
    for s in range(data.first.size):
        groups = group_sources(data, plan, s)
        odds = call_piece_odds(addresses[PIECE_ODDS], data, plan, theta, s)
        for k in range(plan.n_types):
            rows, queries, rates, _ = located_targets(data, groups, plan, theta, (s, k), (0, 1))
            sources, field = searched_field(data, groups, plan, theta, (s, k))
            for i, row in enumerate(rows):
                excite_exactly(field, plan, pages, queries, (i, i + 1), rates)
                level, j, parent = (
                    rng.random() * (rates[i] + queries[FLOOR, i]),
                    IMMIGRANT,
                    (0.0, 0.0, 0.0),
                )
                if level < rates[i]:
                    link, source = _parent_at(pages, level)
                    mark = (
                        data.marks[data.bounds[s] + sources.rows[source]]
                        if data.marks.size
                        else 0.0
                    )
                    j, parent = (
                        field.live[link],
                        (field.points[X, source], field.points[Y, source], mark),
                    )
                seen, count, first, second = (
                    _measures(queries[X, i], queries[Y, i], parent, j),
                    0,
                    0,
                    0,
                )
                for _ in range(_MOST_TRIES):
                    x, y = call_place(
                        addresses[PLACE], data, plan, theta, odds, (s, k, j), parent, rng
                    )
                    if not math.isnan(x):
                        other, count = _measures(x, y, parent, j), count + 1
                        first, second = first + (other[0] < seen[0]), second + (other[1] < seen[1])
                    if count == _REPLICATES:
                        break
                own = done + row - data.first[s]
                out[0, own] = (first + rng.random()) / (count + 1)
                out[1, own] = (second + rng.random()) / (count + 1)
        done += data.bounds[s + 1] - data.first[s]
