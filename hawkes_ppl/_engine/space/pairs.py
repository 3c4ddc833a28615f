"""The excitation at places, as a sum over weighted pairs of a query and an earlier source.

The pairs are all earlier sources, the neighbours under a light tail, or merged pairs from the
scene. They are written onto *pages*, each for one link, in vectors that belong to one query. A page
goes through the spread and the kernel at once, and keeps what the gradient needs.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from hawkes_ppl._engine.core.elementary import decay, exp
from hawkes_ppl._engine.core.layout import (
    BY_LAG,
    BY_PARAMS,
    DENSITY,
    FIRST_TERM,
    IN,
    LOG_DENSITY,
    OUT,
    OUT_INTEGERS,
    OUT_ROWS,
    PLAN,
    VALUE,
    Data,
    Floats,
    Integers,
    Plan,
    add_partials,
    add_scale_partials,
    call_curve,
    f8,
    first_from,
    i8,
    snap,
)
from hawkes_ppl._engine.core.linking import allocating, caller, helper, implements
from hawkes_ppl._engine.core.simd import (
    WIDTH,
    Lanes,
    add_to,
    aligned,
    first_lanes,
    lane,
    lane_numbers,
    load,
    splat,
    store,
    take,
    total,
    where,
)
from hawkes_ppl._engine.space.field import EXPONENT, FIELD_TYPE, REACH, Field
from hawkes_ppl._engine.space.neighbours import FEWEST, find
from hawkes_ppl._engine.space.sources import AT, EXCESS, INVERSE, TIME, WEIGHT, X, Y
from hawkes_ppl._engine.space.spreads import add_spread_partials, log_density, peak

# Queries have the rows TIME, X and Y; the intensity of immigrants; and where their pairs begin and
# end, if those are merged.
FLOOR, FIRST_PAIR, LAST_PAIR, QUERY_ROWS = range(3, 7)
# The rows of a page. FACTOR is the pair's own weight, and then takes in the spread's density.
# KERNEL is the scaled sum of the terms, whose own rows follow.
SOURCE, FACTOR, KERNEL, _WEIGHT, _EXCESS, _LAG, _BY_LOG, _BY_EXPONENT, _TERMS = range(9)
PAGE = 31 * WIDTH  # With a power of 2, the rows would compete for the same lines of the cache.
LINK, COUNT = range(2)
_QUERY, _RUN, _SIZE = range(3)
# Pairs are left out where the spread or the kernel has fallen by so many powers of e. Where the
# immigrants are few beside the field's peak, more are taken, and from _NO_FLOOR on all lags.
_LEAST_DEPTH, _NO_FLOOR, _UNDERFLOW, _DEPTH_OF_REACH = 35.0, 80.0, 710.0, 27.0


class Pages(NamedTuple):
    tape: Floats  # [page, row, pair]
    heads: Integers  # [page, (LINK, COUNT of pairs)]
    vectors: Integers  # [page, vector, (_QUERY, the first source of a _RUN or -1, its _SIZE)]
    latest: Integers  # The open page of each link, or -1. Last comes the number of pages.
    found: Floats  # Room for neighbours.
    has_slopes: bool


PAGES = types.NamedTuple(
    [f8[:, :, ::1], i8[:, ::1], i8[:, :, ::1], OUT_INTEGERS, OUT, types.boolean], Pages
)
# (field, plan, pages, queries, (first, stop), merged pairs or nothing, out) -> the query before
# which the pages were full. Up to there, `out` takes the excitation.
_EXCITE = i8(FIELD_TYPE, PLAN, PAGES, OUT_ROWS, AT, IN, OUT)
call_excite = caller(_EXCITE)


@allocating
def new_pages(data: Data, plan: Plan, has_slopes: bool) -> Pages:
    """Enough for any sequence."""
    longest, height, n_links = 0, _TERMS, plan.columns.size
    for s in range(data.first.size):
        longest = max(longest, data.bounds[s + 1] - data.bounds[s])
    for part in plan.parts[FIRST_TERM:]:
        height += BY_PARAMS + part.n_params if has_slopes else 1
    n = longest // PAGE + 3 * min(n_links, longest) + 4
    return Pages(
        aligned(n * height * PAGE).reshape(n, height, PAGE),
        np.empty((n, 2), np.int64),
        np.empty((n, PAGE // WIDTH, 3), np.int64),
        np.empty(n_links + 1, np.int64),
        np.empty(longest + WIDTH),
        has_slopes,
    )


@helper
def _cell_of(pages: Pages, page: int) -> int:
    """Where a page begins on the flat tape."""
    return page * pages.tape.shape[1] * PAGE


@helper
def _append(pages: Pages, link: int, query: int, run: int, size: int) -> int:
    """A vector for so many sources from `run` on. Returns its place in a page's first row."""
    page = pages.latest[np.uintp(link)]
    if page < 0 or pages.heads[np.uintp(page), COUNT] == PAGE:
        page = pages.latest[link] = pages.latest[-1]
        pages.heads[page, LINK], pages.heads[page, COUNT], pages.latest[-1] = link, 0, page + 1
    count = pages.heads[np.uintp(page), COUNT]
    vector = pages.vectors[np.uintp(page), np.uintp(count // WIDTH)]
    vector[_QUERY], vector[_RUN], vector[_SIZE] = query, run, size
    pages.heads[np.uintp(page), COUNT] = count + WIDTH
    return _cell_of(pages, page) + count


@helper
def _append_chosen(pages: Pages, link: int, query: int, sources: Lanes, factors: Lanes) -> None:
    at = _append(pages, link, query, -1, WIDTH)
    store(pages.tape, at + SOURCE * PAGE, sources)
    store(pages.tape, at + FACTOR * PAGE, factors)


@helper
def _collect(field: Field, pages: Pages, queries: Floats, query: int) -> None:
    time, times, floor = queries[TIME, query], field.points[TIME], queries[FLOOR, query]
    depth = _LEAST_DEPTH + math.log(max(field.peak / floor, 1.0)) if floor > 0 else _UNDERFLOW
    depth = depth if depth < _UNDERFLOW else _UNDERFLOW
    for link, j in enumerate(field.live):
        lag = field.links[link, REACH] * depth / _DEPTH_OF_REACH if depth < _NO_FLOOR else math.inf
        high = first_from(times, field.bounds[j], field.bounds[j + 1], time)
        low = first_from(times, field.bounds[j], high, time - lag)
        if high - low > FEWEST and field.neighbours.grids.size:
            place = queries[X, query], queries[Y, query]
            count = find(field.neighbours, link, place, (time - lag, time), depth, pages.found)
            if 3 * count < 2 * (high - low):
                for i in range(0, count, WIDTH):
                    real = first_lanes(count - i)
                    sources = where(real, load(pages.found, i), pages.found[0])
                    _append_chosen(pages, link, query, sources, where(real, 1.0, 0.0))
                continue
        for i in range(low, high, WIDTH):
            _append(pages, link, query, i, high - i)


@helper
def _collect_merged(
    field: Field, pages: Pages, queries: Floats, query: int, merged: Floats
) -> None:
    link = 0
    for at in range(int(queries[FIRST_PAIR, query]), int(queries[LAST_PAIR, query]), 2 * WIDTH):
        while merged[np.uintp(at)] >= field.bounds[field.live[link] + 1]:
            link += 1
        _append_chosen(pages, link, query, load(merged, at), load(merged, at + WIDTH))


@helper
def _run_of(points: Floats, run: int) -> tuple[Lanes, ...]:
    n = points.shape[1]
    return (
        load(points, TIME * n + run),
        load(points, X * n + run),
        load(points, Y * n + run),
        load(points, WEIGHT * n + run),
        load(points, EXCESS * n + run),
        load(points, INVERSE * n + run),
    )


@helper
def _chosen_of(points: Floats, sources: Lanes) -> tuple[Lanes, ...]:
    n = points.shape[1]
    return (
        take(points, TIME * n, sources),
        take(points, X * n, sources),
        take(points, Y * n, sources),
        take(points, WEIGHT * n, sources),
        take(points, EXCESS * n, sources),
        take(points, INVERSE * n, sources),
    )


@helper
def _spread_page(field: Field, pages: Pages, page: int, queries: Floats) -> None:
    """It leaves the spread's `log_density` in KERNEL. Short loops keep the processor busy."""
    tape, top, count = pages.tape, _cell_of(pages, page), pages.heads[page, COUNT]
    for i in range(0, count, WIDTH):
        vector, at = pages.vectors[np.uintp(page), np.uintp(i // WIDTH)], top + i
        query, run = np.uintp(vector[_QUERY]), vector[_RUN]
        if run >= 0:
            factors, own = where(first_lanes(vector[_SIZE]), 1.0, 0.0), _run_of(field.points, run)
            if not pages.has_slopes:
                store(tape, at + SOURCE * PAGE, lane_numbers() + run)
        else:
            factors = load(tape, at + FACTOR * PAGE)
            own = _chosen_of(field.points, load(tape, at + SOURCE * PAGE))
        time, x, y, weight, excess, inverse = own
        lag, dx, dy = queries[TIME, query] - time, queries[X, query] - x, queries[Y, query] - y
        store(tape, at + _LAG * PAGE, where(factors > 0.0, lag, lane(lag, 0)))
        store(tape, at + _BY_LOG * PAGE, (dx * dx + dy * dy) * inverse)
        store(tape, at + FACTOR * PAGE, factors * inverse)
        store(tape, at + _WEIGHT * PAGE, weight)
        store(tape, at + _EXCESS * PAGE, excess)
    exponent = field.links[pages.heads[page, LINK], EXPONENT]
    for at in range(top, top + count, WIDTH):
        value, by_log, by_exponent = log_density(exponent, load(tape, at + _BY_LOG * PAGE))
        store(tape, at + KERNEL * PAGE, value)
        store(tape, at + _BY_LOG * PAGE, by_log)
        store(tape, at + _BY_EXPONENT * PAGE, by_exponent)


@helper
def _page_in_logarithms(field: Field, plan: Plan, pages: Pages, page: int) -> None:
    """For one term with a LOG_DENSITY, which shares the spread's `exp` and goes into FACTOR too."""
    (link, count), own, addresses = pages.heads[page], pages.tape[page], plan.addresses[FIRST_TERM]
    params, lags = field.kernels[link, 0], own[_LAG][:count]
    call_curve(addresses[LOG_DENSITY], lags, params, addresses, own[_TERMS:])
    height, scale = peak(field.links[link, EXPONENT]), splat(field.scales[link, 0])
    for i in range(0, count, WIDTH):
        value = exp(load(own, KERNEL * PAGE + i) + load(own, _TERMS * PAGE + i)) * height
        store(own, FACTOR * PAGE + i, value * load(own, FACTOR * PAGE + i))
        store(own, KERNEL * PAGE + i, scale)
        store(own, _TERMS * PAGE + i, splat(1.0))


@helper
def _kernel_page(field: Field, plan: Plan, pages: Pages, page: int) -> None:
    (link, count), own, row = pages.heads[page], pages.tape[page], _TERMS
    height = peak(field.links[link, EXPONENT])
    for i in range(0, count, WIDTH):
        value = decay(load(own, KERNEL * PAGE + i)) * height
        store(own, FACTOR * PAGE + i, value * load(own, FACTOR * PAGE + i))
    for term in range(field.scales.shape[1]):
        params = field.kernels[link, term][: plan.parts[FIRST_TERM + term].n_params]
        addresses, lags = plan.addresses[FIRST_TERM + term], own[_LAG][:count]
        rows = own[row : row + (BY_PARAMS + params.size if pages.has_slopes else 1)]
        snap(lags, field.slack, params)
        call_curve(addresses[DENSITY], lags, params, addresses, rows)
        for i in range(0, count, WIDTH):
            scaled = load(own, (row + VALUE) * PAGE + i) * field.scales[link, term]
            store(own, KERNEL * PAGE + i, scaled + load(own, KERNEL * PAGE + i) if term else scaled)
        row += len(rows)


@helper
def parts_at(pages: Pages, page: int, i: int) -> Lanes:
    """What the pairs from the i-th on add to their query's excitation."""
    tape, at = pages.tape, _cell_of(pages, page) + i
    factors = load(tape, at + FACTOR * PAGE) * load(tape, at + _WEIGHT * PAGE)
    return factors * load(tape, at + KERNEL * PAGE)


@implements(_EXCITE, needs=(DENSITY, LOG_DENSITY))
def excite(
    field: Field,
    plan: Plan,
    pages: Pages,
    queries: Floats,
    span: tuple[int, int],
    merged: Floats,
    out: Floats,
) -> int:
    (query, stop), pages.latest[-1] = span, 0
    pages.latest[: field.live.size].fill(-1)
    while query < stop and pages.latest[-1] < field.live.size + 3:
        if merged.size:
            _collect_merged(field, pages, queries, query, merged)
        else:
            _collect(field, pages, queries, query)
        out[query], query = 0.0, query + 1
    for page in range(pages.latest[-1]):
        _spread_page(field, pages, page, queries)
        if field.scales.shape[1] == 1 and plan.addresses[FIRST_TERM, LOG_DENSITY]:
            _page_in_logarithms(field, plan, pages, page)
        else:
            _kernel_page(field, plan, pages, page)
        owner, sums = pages.vectors[page, 0, _QUERY], splat(0.0)
        for i in range(0, pages.heads[page, COUNT], WIDTH):
            if pages.vectors[page, np.uintp(i // WIDTH), _QUERY] != owner:
                out[owner] += total(sums)
                owner, sums = pages.vectors[page, i // WIDTH, _QUERY], splat(0.0)
            sums += parts_at(pages, page, i)
        out[owner] += total(sums)
    return query


@helper
def add_gains(pages: Pages, cotangent: Floats, gains: Floats, by_weight: Floats) -> None:
    """For sum(cotangent * excitation) of the present pages: its slopes by the sources' weights, if
    there is room for those, and [link, row of a page] its sums with each row.
    """
    tape = pages.tape
    for page in range(pages.latest[-1]):
        (link, count), top = pages.heads[page], _cell_of(pages, page)
        by_log, by_growth, by_exponent = splat(0.0), splat(0.0), splat(0.0)
        for i in range(0, count, WIDTH):
            vector, at = pages.vectors[np.uintp(page), np.uintp(i // WIDTH)], top + i
            factors = load(tape, at + FACTOR * PAGE) * cotangent[np.uintp(vector[_QUERY])]
            weights = load(tape, at + _WEIGHT * PAGE)
            slopes = factors * load(tape, at + KERNEL * PAGE)
            store(tape, at + FACTOR * PAGE, factors * weights)
            parts = slopes * weights
            widened = parts * load(tape, at + _BY_LOG * PAGE)
            by_log, by_growth = (
                by_log + widened,
                by_growth + widened * load(tape, at + _EXCESS * PAGE),
            )
            by_exponent += parts * load(tape, at + _BY_EXPONENT * PAGE)
            if by_weight.size and vector[_RUN] >= 0:
                add_to(by_weight, vector[_RUN], slopes)
            elif by_weight.size:
                for k in range(WIDTH):
                    by_weight[np.uintp(int(tape[page, SOURCE, np.uintp(i + k)]))] += lane(slopes, k)
        gains[link, _BY_LOG] += total(by_log)
        gains[link, _EXCESS] += total(by_growth)
        gains[link, _BY_EXPONENT] += total(by_exponent)
        for row in range(_TERMS, tape.shape[1]):
            sums = splat(0.0)
            for at in range(top, top + count * (row != _TERMS + BY_LAG), WIDTH):
                sums += load(tape, at + FACTOR * PAGE) * load(tape, at + row * PAGE)
            gains[link, row] += total(sums)


@allocating
def pass_on_gains(
    field: Field,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    gains: Floats,
    weight: float,
    gradient: Floats,
) -> None:
    """To the parameters of the branching, the kernel and the spread."""
    for link, j in enumerate(field.live):
        own, row = gains[link], _TERMS
        slopes = own[_BY_LOG], own[_BY_EXPONENT], own[_EXCESS]
        add_spread_partials(plan, theta, (*at, j), slopes, weight, gradient)
        for term, part in enumerate(plan.parts[FIRST_TERM:]):
            add_scale_partials(plan, part, theta, (*at, j), weight * own[row + VALUE], gradient)
            scale = weight * field.scales[link, term]
            add_partials(plan.slots, part, (*at, j), scale, own[row + BY_PARAMS :], gradient)
            row += BY_PARAMS + part.n_params
