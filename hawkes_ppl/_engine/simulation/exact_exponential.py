"""Dassios and Zhao's exact simulation, for exponential kernels.

As these have no memory, one number stands for a stream's whole past: the mean number of
children that are still *pending*. The wait for the first of them has a closed inverse, and
the shortest wait of all streams wins. Parents do not affect times, so they are drawn last.
"""

import math

import numpy as np

from hawkes_ppl._engine.core.layout import Data, Floats, Plan, Record
from hawkes_ppl._engine.core.linking import allocating, helper, implements
from hawkes_ppl._engine.simulation.immigrants_and_marks import (
    NEEDS,
    SIMULATE,
    Draw,
    MarkPool,
    SequenceParams,
    read_marks,
)
from hawkes_ppl._engine.simulation.stepping import (
    NO_STREAM,
    Child,
    PathState,
    advance,
    just_after,
    start_path,
    write_path,
)


@helper
def _decay(tables: SequenceParams, pending: Floats, lag: float) -> None:
    for stream in range(pending.size):
        pending[stream] *= math.exp(-tables.kernels[stream, 0] * lag)


@helper
def _excite(tables: SequenceParams, pending: Floats, event: Record) -> None:
    for stream, this in enumerate(tables.streams):
        if this.source == event.type:
            pending[stream] += this.scale * event.weight


@helper
def _catch_up(path: PathState, pending: Floats, seen: int, time: float) -> None:
    """Bring `pending` from a time, at which it held `seen` events, to the path's place."""
    for event in path.events[seen : path.place[0].size]:
        _decay(path.tables, pending, event.time - time)
        _excite(path.tables, pending, event)
        time = event.time
    if time < path.place[0].time:
        _decay(path.tables, pending, path.place[0].time - time)


@helper
def _next_child(path: PathState, pending: Floats, rng: np.random.Generator) -> Child:
    now, first, winner = path.place[0].time, path.place[0].until, NO_STREAM
    for stream in range(pending.size):
        share = rng.standard_exponential() / pending[stream]
        if share < 1:
            due = just_after(now, now - math.log1p(-share) / path.tables.kernels[stream, 0])
            if due <= first:
                first, winner = due, stream
    return first, winner, 0


@allocating
def _draw_parents(path: PathState, rng: np.random.Generator) -> None:
    """By bisection in the running sum of contributions, whose ratios time does not change."""
    events, first = path.events[: path.place[0].size], path.place[0].first
    sources, sums = np.empty(events.size, np.int64), np.empty(events.size)
    for stream, this in enumerate(path.tables.streams):
        rate, count = path.tables.kernels[stream, 0], 0
        total, latest = 0.0, -math.inf  # Each sum is as of its last source's time.
        for j, event in enumerate(events):
            if j >= first and event.stream == stream:
                level, low, high = total * rng.random(), 0, count - 1
                while low < high:
                    middle = (low + high) >> 1
                    age = latest - events[sources[middle]].time
                    passed = sums[middle] * math.exp(-rate * age) > level
                    low, high = (low, middle) if passed else (middle + 1, high)
                event.parent = sources[low]
            if event.type == this.source and event.weight:
                total = total * math.exp(-rate * (event.time - latest)) + event.weight
                sources[count], sums[count], latest, count = j, total, event.time, count + 1


@implements(SIMULATE, needs=NEEDS)
def simulate(
    data: Data,
    plan: Plan,
    theta: Floats,
    rng: np.random.Generator,
    mark_pool: MarkPool,
    most: int,
    draw: Draw,
) -> None:
    filled, marks_by_type = 0, read_marks(data, plan, theta, mark_pool)
    for s in range(data.first.size):
        rows = filled, min(filled + most, draw.times.size)
        path = start_path(data, plan, theta, s, marks_by_type, rows, draw, rng)
        at, pending = path.place[0], np.zeros(path.tables.streams.size)
        seen, time, going = 0, -math.inf, True
        while going:
            _catch_up(path, pending, seen, time)
            seen, time = at.size, at.time
            going = advance(path, _next_child(path, pending, rng), marks_by_type, rng)
        _draw_parents(path, rng)
        filled = write_path(path, s, marks_by_type, draw)
