"""The state of one simulated sequence, for the methods of simulation that go from event to event.

Immigrants do not depend on the past, so the path holds the next one of each type. A method
only has to find the first child that comes before them, and hand it to `advance`.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from hawkes_ppl._engine.core.layout import Data, Floats, Integers, Plan, Record
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.parts.events_by_type import type_of
from hawkes_ppl._engine.simulation.immigrants_and_marks import (
    BACKGROUND,
    HISTORY,
    Draw,
    MarksByType,
    SequenceParams,
    draw_mark,
    next_immigrant,
    read_sequence_params,
    weight_for,
)

# A time, the stream that has a child then, and the parent's index among the path's events.
# With NO_STREAM, there is no child up to that time.
Child: TypeAlias = tuple[float, int, int]
NO_STREAM = -1

_EVENT = np.dtype(
    [(name, np.float64) for name in ("time", "mark", "weight")]
    + [(name, np.int64) for name in ("type", "stream", "parent")]
)
# The path has reached `time`, and no immigrant comes before `until`. Its events are those up to
# `size`. New ones start at `first`, which is row `row` of the draw.
_PLACE = np.dtype(
    [(name, np.float64) for name in ("time", "until", "end")]
    + [(name, np.int64) for name in ("size", "first", "row", "cut_off")]
)


class PathState(NamedTuple):
    """One sequence while it is drawn."""

    tables: SequenceParams
    events: Record  # The history, the new events, and the room for more.
    immigrants: Floats  # By type: the time of the next one.
    place: Record  # Of length 1, so that helpers can change it.
    interrupt: Integers  # The draw's `cut_off`, which another thread makes negative to stop it.


@helper
def _earliest(times: Floats) -> int:
    best = 0
    for k in range(times.size):
        best = k if times[k] < times[best] else best
    return best


@allocating
def start_path(
    data: Data,
    plan: Plan,
    theta: Floats,
    s: int,
    marks_by_type: MarksByType,
    rows: tuple[int, int],
    draw: Draw,
    rng: np.random.Generator,
) -> PathState:
    """Stand at the start of sequence `s`, which may fill this range of the draw's rows."""
    oldest, start, end = data.bounds[s], data.start[s], data.end[s]
    tables, first = read_sequence_params(data, plan, theta, s, rng), data.first[s] - oldest
    events, immigrants = np.empty(first + rows[1] - rows[0], _EVENT), np.empty(plan.n_types)
    for j in range(first):
        event, k = events[j], type_of(data, oldest + j)
        mark = marks_by_type.history[oldest + j] if marks_by_type.weighted else 0.0
        event.time, event.type = data.times[oldest + j], k
        event.weight = weight_for(tables, marks_by_type, k, event.time, mark)
    for k in range(plan.n_types):
        immigrants[k] = next_immigrant(tables, k, start, end, rng)
    path = PathState(tables, events, immigrants, np.empty(1, _PLACE), draw.cut_off)
    at = path.place[0]
    at.time, at.until, at.end = start, min(immigrants[_earliest(immigrants)], end), end
    at.size, at.first, at.row, at.cut_off = first, first, rows[0], 0
    return path


@helper
def just_after(time: float, due: float) -> float:
    """`due`, unless rounding has put it at `time`: simultaneous events have no link."""
    return due if due > time else np.nextafter(time, math.inf)


@helper
def advance(
    path: PathState, child: Child, marks_by_type: MarksByType, rng: np.random.Generator
) -> bool:
    """Go to the child's time, and add any event there. Returns whether the path goes on."""
    at, tables, immigrants = path.place[0], path.tables, path.immigrants
    if path.interrupt[-1] < 0:
        return False
    at.time, stream, parent = child
    k = _earliest(immigrants) if stream == NO_STREAM else tables.streams[stream].target
    if stream == NO_STREAM:
        if at.time < immigrants[k]:
            return at.time < at.end
        immigrants[k] = next_immigrant(tables, k, at.time, at.end, rng)
        at.until = min(immigrants[_earliest(immigrants)], at.end)
    if at.size == path.events.size:
        at.cut_off = 1
        return False
    event = path.events[at.size]
    event.time, event.type, event.stream, event.parent = at.time, k, stream, parent
    event.mark = (
        draw_mark(tables, marks_by_type, k, at.row + at.size - at.first, rng)
        if marks_by_type.drawn
        else 0
    )
    event.weight = weight_for(tables, marks_by_type, k, at.time, event.mark)
    at.size += 1
    return True


@helper
def write_path(path: PathState, s: int, marks_by_type: MarksByType, draw: Draw) -> int:
    """Write the new events to the draw. Returns its next free row."""
    at = path.place[0]
    shift = at.row - at.first
    for j in range(at.first, at.size):
        event, row = path.events[j], j + shift
        draw.times[row], draw.types[row] = event.time, event.type
        if marks_by_type.drawn:
            draw.marks[row] = event.mark
        if event.stream == NO_STREAM:
            draw.parents[row] = BACKGROUND
        else:
            draw.parents[row] = HISTORY if event.parent < at.first else event.parent + shift
    draw.counts[s], draw.cut_off[s] = at.size - at.first, at.cut_off
    return at.size + shift
