"""What all methods of simulation share: their signature, parameters, immigrants and marks."""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from hawkes_ppl._engine.core.layout import (
    BASELINE,
    CUMULATIVE,
    DATA,
    FIRST_TERM,
    GENERATOR,
    IMPACT,
    IMPACT_CURVE,
    IN,
    IN_CODES,
    MARK_QUANTILE,
    MARKS,
    MODULATION,
    OUT,
    OUT_CODES,
    OUT_INTEGERS,
    PLAN,
    QUANTILE,
    RATE_RANGE,
    RATES,
    RESUME,
    VALUE,
    Codes,
    Data,
    Floats,
    Integers,
    Plan,
    Record,
    call_baseline_curve,
    call_baseline_range,
    call_curve,
    call_kernel_quantile,
    call_mark_quantile,
    call_resume,
    copy_params,
    in_domain,
    linked_sources,
    links_vary,
    read_scales,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.parts.events_by_type import counting_sort, horizon_of, in_order
from hawkes_ppl._engine.parts.impacts import has_impact, marks_of
from hawkes_ppl._engine.parts.mark_laws import has_mark_law

BACKGROUND, HISTORY = -1, -2


class Draw(NamedTuple):
    """Room for the new events of all sequences, one sequence after another."""

    times: Floats
    types: Codes
    marks: Floats  # Drawn only if there is a `MarkPool` with marks, or a law of marks.
    parents: Integers  # A row of this draw, BACKGROUND or HISTORY.
    counts: Integers  # By sequence.
    cut_off: Integers  # By sequence: 1 if it had more events than there was room for.
    places: Floats  # The x and y of each, under a spread.


def empty_draw(n_sequences: int, n_events: int) -> Draw:
    """An empty draw. Memory that it does not fill is never touched."""
    counts, cut_off = np.empty(n_sequences, np.int64), np.empty(n_sequences, np.int64)
    codes, parents = np.empty(n_events, np.int32), np.empty(n_events, np.int64)
    times, marks, places = np.empty(n_events), np.empty(n_events), np.empty(2 * n_events)
    return Draw(times, codes, marks, parents, counts, cut_off, places)


class MarkPool(NamedTuple):
    """Where the marks of new events come from."""

    marks: Floats  # Empty if new events have none, or take them from the process's law.
    types: Codes  # If not empty, an event takes a mark of its own type where there is one.
    in_order: int  # 1: row r of the draw takes mark r. 0: each takes one at random.


MARK_POOL = types.NamedTuple([IN, IN_CODES, types.int64], MarkPool)
DRAW = types.NamedTuple([OUT, OUT_CODES, OUT, OUT_INTEGERS, OUT_INTEGERS, OUT_INTEGERS, OUT], Draw)
# (data, plan, theta, generator, marks, most events of a sequence, draw). Only the history
# and the windows of the data are read.
SIMULATE = types.void(DATA, PLAN, IN, GENERATOR, MARK_POOL, types.int64, DRAW)
NEEDS = (CUMULATIVE, RATES, RATE_RANGE, IMPACT_CURVE, RESUME, MARK_QUANTILE)  # Of these helpers.

# A stream of children has `scale` times the kernel as its intensity. Within the window, the
# kernel's integral cannot pass `reach`.
_STREAM = np.dtype(
    [("scale", np.float64), ("reach", np.float64)]
    + [(name, np.int64) for name in ("source", "target", "term", "n_params")]
)
# The baseline stays between `low` and `high` until then. A renewal had its `latest` immigrant.
_RANGE = np.dtype([(name, np.float64) for name in ("low", "high", "until", "latest")])


class SequenceParams(NamedTuple):
    """One sequence's parameters, read once."""

    addresses: Integers
    streams: Record  # Those that an event starts, for one source type after another.
    fans: Integers  # Source j has the streams `fans[j] : fans[j + 1]`, by target and then term.
    kernels: Floats  # [stream, parameter]
    baselines: Floats  # [type, parameter]
    impacts: Floats  # [source, parameter]
    modulations: Floats
    laws: Floats  # Of marks: [type, parameter]
    latest_mark: Floats  # Of length 1, and NaN before the first.
    ranges: Record  # By type.
    point: Floats  # Scratch, to evaluate a curve at one time: the time, then its value.
    horizon: Floats  # Of length 1: the lag for which the streams have their `reach`.


@helper
def kernel_at(tables: SequenceParams, role: int, stream: int, lag: float) -> float:
    """The DENSITY or CUMULATIVE of a stream's kernel."""
    this, point = tables.streams[stream], tables.point
    point[0, 0], params = lag, tables.kernels[stream][: this.n_params]
    addresses = tables.addresses[this.term]
    call_curve(addresses[role], point[0], params, addresses, point[1:])
    return point[1 + VALUE, 0]


@helper
def cumulative_of(tables: SequenceParams, stream: int, lag: float) -> float:
    return kernel_at(tables, CUMULATIVE, stream, lag)


@helper
def streams_between(tables: SequenceParams, target: int, source: int) -> tuple[int, int]:
    """The range of the streams of one pair of types, which is empty if they have no link."""
    n_terms, low, stop = (
        len(tables.addresses) - FIRST_TERM,
        tables.fans[source],
        tables.fans[source + 1],
    )
    if stop - low == tables.ranges.size * n_terms:
        return low + target * n_terms, low + (target + 1) * n_terms
    high = stop
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if tables.streams[middle].target < target else (low, middle)
    return low, low + n_terms * (low < stop and tables.streams[low].target == target)


@allocating
def empty_tables(plan: Plan, theta: Floats) -> SequenceParams:
    """With the streams' pairs and terms filled in."""
    if not in_domain(plan.slots, theta):
        raise ValueError("Cannot simulate: a parameter is outside its domain. Check the priors.")
    n_types, n_sources, parts, widest = plan.n_types, plan.columns.size, plan.parts, 0
    n_terms, fans = parts.size - FIRST_TERM, np.zeros(n_sources + 2, np.int64)
    for part in parts[FIRST_TERM:]:
        widest = max(widest, part.n_params)
    for k in range(n_types):
        for j in linked_sources(plan, k):
            fans[j + 2] += n_terms
    for j in range(n_sources):  # For now, fans[j + 1] is where the next stream of source j goes.
        fans[j + 2] += fans[j + 1]
    streams = np.empty(fans[-1], _STREAM)
    for k in range(n_types):
        for j in linked_sources(plan, k):
            for term in range(FIRST_TERM, parts.size):
                this = streams[fans[j + 1]]
                this.target, this.source, this.term, this.n_params = (
                    k,
                    j,
                    term,
                    parts[term].n_params,
                )
                fans[j + 1] += 1
    horizon = np.empty(1)
    horizon[0] = -1.0
    return SequenceParams(
        plan.addresses,
        streams,
        fans[:-1],
        np.empty((streams.size, widest)),
        np.empty((n_types, parts[BASELINE].n_params)),
        np.empty((n_sources, parts[IMPACT].n_params)),
        np.empty((n_sources, parts[MODULATION].n_params)),
        np.empty((n_types, parts[MARKS].n_params)),
        np.empty(1),
        np.empty(n_types, _RANGE),
        np.empty((2, 1)),
        horizon,
    )


@allocating
def turn_to_sequence(
    tables: SequenceParams, data: Data, plan: Plan, theta: Floats, s: int, rng: np.random.Generator
) -> None:
    """Read another sequence into the tables. Streams that serve it too stay as they are."""
    for k in range(plan.n_types):
        copy_params(plan.slots, plan.parts[BASELINE], theta, (s, k, 0), tables.baselines[k])
        copy_params(plan.slots, plan.parts[MARKS], theta, (s, k, 0), tables.laws[k])
        tables.ranges[k].until = -math.inf
    has_marks = data.marks.size == data.times.size and data.bounds[s] < data.first[s]
    tables.latest_mark[0] = data.marks[data.first[s] - 1] if has_marks else math.nan
    for j in range(plan.columns.size):
        copy_params(plan.slots, plan.parts[IMPACT], theta, (s, j, 0), tables.impacts[j])
        copy_params(plan.slots, plan.parts[MODULATION], theta, (s, j, 0), tables.modulations[j])
    if plan.addresses[BASELINE, RESUME]:
        latest = np.empty(plan.n_types)
        for k in range(plan.n_types):
            latest[k] = rng.random()
        call_resume(plan.addresses[BASELINE, RESUME], data, plan, theta, s, latest)
        for k in range(plan.n_types):
            tables.ranges[k].latest = latest[k]
    horizon = horizon_of(data, s, data.end[s])
    if plan.n_types > 1 and not links_vary(plan):
        if horizon <= tables.horizon[0]:
            return
        horizon = max(horizon, 2 * tables.horizon[0])
    tables.horizon[0] = horizon
    for stream, this in enumerate(tables.streams):
        part, at = plan.parts[this.term], (s, this.target, this.source)
        copy_params(plan.slots, part, theta, at, tables.kernels[stream])
        branching, share = read_scales(plan, part, theta, at)
        this.scale, this.reach = branching * share, cumulative_of(tables, stream, horizon)


@allocating
def read_sequence_params(
    data: Data, plan: Plan, theta: Floats, s: int, rng: np.random.Generator
) -> SequenceParams:
    tables = empty_tables(plan, theta)
    turn_to_sequence(tables, data, plan, theta, s, rng)
    return tables


@helper
def _next_renewal(tables: SequenceParams, k: int, time: float, rng: np.random.Generator) -> float:
    """By inverting the integrated hazard, given that the wait has lasted until now."""
    addresses, params, point = tables.addresses[BASELINE], tables.baselines[k], tables.point
    span, mass = tables.ranges[k], rng.standard_exponential()
    if time > span.latest:
        point[0, 0] = time - span.latest
        call_curve(addresses[CUMULATIVE], point[0], params, addresses, point[1:])
        mass += point[1, 0]
    due = span.latest + call_kernel_quantile(addresses[QUANTILE], mass, params, addresses)
    span.latest = due if due > time else np.nextafter(time, math.inf)
    return span.latest


@helper
def next_immigrant(
    tables: SequenceParams, k: int, time: float, end: float, rng: np.random.Generator
) -> float:
    """By thinning, within the ranges that the baseline promises. Infinite if there is none."""
    addresses = tables.addresses
    params = tables.baselines[k]
    point = tables.point
    span = tables.ranges[k]
    if addresses[BASELINE, RESUME]:
        due = _next_renewal(tables, k, time, rng)
        return due if due < end else math.inf
    while time < end:
        if time >= span.until:
            promised = call_baseline_range(addresses[BASELINE, RATE_RANGE], time, end, params)
            span.low, span.high, span.until, _ = promised
            if not 0 <= span.low <= span.high < math.inf:
                raise ValueError("Cannot simulate: the baseline is negative or undefined.")
        time += rng.standard_exponential() / span.high
        if not time < span.until:
            time = span.until
            continue
        level = span.high * rng.random() if span.low < span.high else 0.0
        if level < span.low:
            return time
        point[0, 0] = time
        call_baseline_curve(
            addresses[BASELINE, RATES], point[0], params, addresses[BASELINE], point[1]
        )
        if level < point[1, 0]:
            return time
    return math.inf


class MarksByType(NamedTuple):
    """The marks of the history, and the pool by type: type k has `bounds[k] : bounds[k + 1]`."""

    history: Floats
    pool: Floats
    bounds: Integers
    in_order: int
    weighted: bool  # Whether there is an impact.
    drawn: bool  # Whether new events get marks.


@allocating
def read_marks(data: Data, plan: Plan, theta: Floats, mark_pool: MarkPool) -> MarksByType:
    """Weights given by event serve as the pool of marks, whatever was asked for."""
    history, bounds = marks_of(data, plan, theta), np.zeros(plan.columns.size + 1, np.int64)
    marks, codes = (history, data.types) if plan.parts[IMPACT].weights >= 0 else mark_pool[:2]
    drawn = marks.size > 0 or has_mark_law(plan)
    if plan.parts[IMPACT].weights >= 0 and has_mark_law(plan):
        raise ValueError(
            "Cannot simulate: weights by event say nothing of the marks that the law draws. Give "
            "an impact that is a function of the mark, such as hp.impacts.Affine."
        )
    if has_impact(plan) and not drawn:
        raise ValueError("Cannot simulate an impact without marks to draw from.")
    rows = np.empty(codes.size, np.int64)
    if codes.size:
        counting_sort(codes, 0, rows, bounds, np.zeros(plan.columns.size, np.int64))
    pool = in_order(marks, rows)
    return MarksByType(history, pool, bounds, mark_pool.in_order, has_impact(plan), drawn)


@helper
def draw_mark(
    tables: SequenceParams, marks_by_type: MarksByType, k: int, row: int, rng: np.random.Generator
) -> float:
    """The mark of a new event, if marks are `drawn`. A pool goes before the process's law."""
    if not marks_by_type.pool.size:
        quantile, latest = tables.addresses[MARKS, MARK_QUANTILE], tables.latest_mark
        latest[0] = call_mark_quantile(quantile, 1.0 - rng.random(), latest[0], tables.laws[k])
        return latest[0]
    if marks_by_type.in_order:
        return marks_by_type.pool[row]
    low, high = marks_by_type.bounds[k], marks_by_type.bounds[k + 1]
    low, high = (low, high) if low < high else (0, marks_by_type.pool.size)
    return marks_by_type.pool[min(low + int(rng.random() * (high - low)), high - 1)]


@helper
def _impact_of(tables: SequenceParams, source: int, mark: float) -> float:
    """The impact of a mark, if the process has an impact."""
    if not tables.impacts.size:
        return mark
    point, addresses = tables.point, tables.addresses[IMPACT]
    point[0, 0] = mark
    call_curve(addresses[IMPACT_CURVE], point[0], tables.impacts[source], addresses, point[1:])
    if not 0 <= point[1, 0] < math.inf:
        raise ValueError("Cannot simulate: the impact is negative or undefined at a mark.")
    return point[1, 0]


@helper
def weight_for(
    tables: SequenceParams, marks_by_type: MarksByType, source: int, time: float, mark: float
) -> float:
    """An event's impact times the modulation, as far as the process has those."""
    weight = _impact_of(tables, source, mark) if marks_by_type.weighted else 1.0
    if tables.modulations.size:
        point, addresses = tables.point, tables.addresses[MODULATION]
        point[0, 0], params = time, tables.modulations[source]
        call_baseline_curve(addresses[RATES], point[0], params, addresses, point[1])
        if not 0 <= point[1, 0] < math.inf:
            raise ValueError("Cannot simulate: the modulation is negative or undefined.")
        weight *= point[1, 0]
    return weight
