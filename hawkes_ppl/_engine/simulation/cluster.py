"""Simulation by the cluster representation, in order of time.

Each event starts a Poisson *stream* of children for every target type and kernel term,
and each type has a stream of immigrants. A heap holds the next event of every stream
that has one. So events come out sorted, memory follows the output, and a draw that is
cut off is exact up to that point, however explosive the process.

All streams of children spend one budget of unit-rate waiting time. As that has no memory,
what a stream leaves of it is as good as a fresh draw for the next one.

An event that a detection loses is not kept and has no children, as the likelihood has it. Neither
is one that falls outside the region.
"""

import math

import numpy as np

from hawkes_ppl._engine.core.layout import (
    ENVELOPE,
    FIRST_TERM,
    PIECE_ODDS,
    PLACE,
    QUANTILE,
    SPREAD,
    Data,
    Floats,
    Integers,
    Plan,
    Record,
    call_kernel_quantile,
)
from hawkes_ppl._engine.core.linking import helper, implements
from hawkes_ppl._engine.parts.events_by_type import type_of
from hawkes_ppl._engine.simulation.heap import ENTRY, drop_first, push
from hawkes_ppl._engine.simulation.immigrants_and_marks import (
    BACKGROUND,
    HISTORY,
    NEEDS,
    SIMULATE,
    Draw,
    MarkPool,
    MarksByType,
    SequenceParams,
    cumulative_of,
    draw_mark,
    empty_tables,
    next_immigrant,
    read_marks,
    turn_to_sequence,
    weight_for,
)
from hawkes_ppl._engine.simulation.unrecorded import (
    LOST,
    MOST_LOST,
    Recorder,
    is_lost,
    recorder_for,
)
from hawkes_ppl._engine.space.placing import IMMIGRANT, call_piece_odds, call_place
from hawkes_ppl._engine.space.scene import PLACES, span_of
from hawkes_ppl._engine.space.spreads import has_spread

_WHOLE, _CUT_OFF, _HEAP_FULL = range(3)


@helper
def _falls_outside(
    data: Data,
    placing: tuple[Plan, Floats, Floats],
    at: tuple[int, int, int],
    parent: int,
    draw: Draw,
    row: int,
    rng: np.random.Generator,
) -> bool:
    """Give a row of the draw its place, from (plan, theta, odds). `parent` is as in the heap."""
    origin = 0.0, 0.0, 0.0
    if parent >= 0:
        origin = draw.places[2 * parent], draw.places[2 * parent + 1], draw.marks[parent]
    elif parent != BACKGROUND:
        own = span_of(data.scene, PLACES)[0] + 2 * (HISTORY - parent)
        mark = data.marks[HISTORY - parent] if data.marks.size else 0.0
        origin = data.scene[own], data.scene[own + 1], mark
    x, y = call_place(placing[0].addresses[SPREAD, PLACE], data, *placing, at, origin, rng)
    draw.places[2 * row], draw.places[2 * row + 1] = x, y
    return math.isnan(x)


@helper
def _run(
    data: Data,
    s: int,
    columns: Integers,
    placing: tuple[Plan, Floats, Floats],
    tables: SequenceParams,
    marks_by_type: MarksByType,
    recorder: Recorder,
    rng: np.random.Generator,
    heap: Record,
    draw: Draw,
    limit: int,
    progress: tuple[int, int, int],
) -> tuple[int, tuple[int, int, int]]:
    """Go on from (next row of the history, next row of the draw, size of the heap)."""
    (replayed, filled, size), streams = progress, tables.streams
    first, start, end = data.first[s], data.start[s], data.end[s]
    widest = tables.ranges.size * (len(tables.addresses) - FIRST_TERM)  # Of an event's fan.
    budget = rng.standard_exponential()
    while size + widest < heap.size:
        stream, parent, mass, weight, mark = -1, BACKGROUND, 0.0, 1.0, 0.0
        lost = False
        if replayed < first:  # In the heap, row r of the history is the parent HISTORY - r.
            row, time, k = HISTORY - replayed, data.times[replayed], type_of(data, replayed)
            mark, replayed = (
                marks_by_type.history[replayed] if marks_by_type.weighted else 0.0,
                replayed + 1,
            )
        elif heap[0].time > end:
            return _WHOLE, (replayed, filled, size)
        elif filled == limit or draw.cut_off[-1] < 0 or recorder.counts[LOST] > MOST_LOST:
            return _CUT_OFF, (replayed, filled, size)
        else:
            time, parent, stream = heap[0].time, heap[0].parent, heap[0].stream
            mass, weight = heap[0].mass, heap[0].weight
            size, row, filled = drop_first(heap, size), filled, filled + 1
            k = stream if parent == BACKGROUND else streams[stream].target
            draw.times[row], draw.types[row], draw.parents[row] = time, k, max(parent, HISTORY)
            if marks_by_type.drawn:
                draw.marks[row] = mark = draw_mark(tables, marks_by_type, k, row, rng)
            if recorder.kind and is_lost(recorder, k, time, mark, rng):
                lost, filled = True, row
            elif placing[2].size:
                draw.marks[row] = mark
                at = s, k, IMMIGRANT if parent == BACKGROUND else streams[stream].source
                if _falls_outside(data, placing, at, parent, draw, row, rng):
                    lost, filled = True, row
                    recorder.counts[LOST] += 1
            if parent == BACKGROUND:
                due = next_immigrant(tables, k, time, end, rng)
                size, stream = push(heap, size, due, (BACKGROUND, k, 0.0, 1.0)), -1

        # Step 0 continues the stream that the event came from. The others start its own.
        j = columns[k]
        for step in range(stream < 0, 1 if lost else tables.fans[j + 1] - tables.fans[j] + 1):
            if step == 1:
                weight = weight_for(tables, marks_by_type, j, time, mark)
            if step:
                stream, parent = tables.fans[j] + step - 1, row
                mass = cumulative_of(tables, stream, start - time) if time < start else 0.0
            this = streams[stream]
            left = weight * this.scale * max(this.reach - mass, 0.0)
            if budget >= left:
                budget -= left
                continue
            mass, budget = mass + budget / (weight * this.scale), rng.standard_exponential()
            origin = draw.times[parent] if parent >= 0 else data.times[HISTORY - parent]
            params, addresses = tables.kernels[stream][: this.n_params], tables.addresses[this.term]
            due = origin + call_kernel_quantile(addresses[QUANTILE], mass, params, addresses)
            if due <= max(time, start):  # By rounding. Simultaneous events have no link.
                due = np.nextafter(max(time, start), math.inf)
            if due <= end:
                size = push(heap, size, due, (parent, stream, mass, weight))
    return _HEAP_FULL, (replayed, filled, size)


@implements(SIMULATE, needs=(*NEEDS, QUANTILE, ENVELOPE, PIECE_ODDS, PLACE))
def simulate(
    data: Data,
    plan: Plan,
    theta: Floats,
    rng: np.random.Generator,
    mark_pool: MarkPool,
    most: int,
    draw: Draw,
) -> None:
    draw.cut_off.fill(0)  # Another thread stops the draw by making it negative.
    filled, marks_by_type = 0, read_marks(data, plan, theta, mark_pool)
    tables = empty_tables(plan, theta)
    for s in range(data.first.size):
        oldest, start, end = data.bounds[s], data.start[s], data.end[s]
        turn_to_sequence(tables, data, plan, theta, s, rng)
        heap, recorder = np.empty(plan.n_types, ENTRY), recorder_for(data, plan, theta, s)
        for k in range(plan.n_types):
            push(heap, k, next_immigrant(tables, k, start, end, rng), (BACKGROUND, k, 0.0, 1.0))
        odds = np.empty((0, 0))
        if has_spread(plan):
            odds = call_piece_odds(plan.addresses[SPREAD, PIECE_ODDS], data, plan, theta, s)
        status, progress = _HEAP_FULL, (oldest, filled, plan.n_types)
        while status == _HEAP_FULL:
            full, heap = heap, np.empty(2 * heap.size + 64, ENTRY)
            for i in range(full.size):
                heap[i] = full[i]
            limit = min(filled + most, draw.times.size)
            state = (plan, theta, odds), tables, marks_by_type, recorder, rng, heap, draw
            status, progress = _run(data, s, plan.columns, *state, limit, progress)
        draw.counts[s], draw.cut_off[s] = progress[1] - filled, status == _CUT_OFF
        filled = progress[1]
