"""Simulation under a link function, by thinning.

Over a stretch of time, the drive is at most the baseline's bound, plus the positive channels at
its start, plus the negative ones at its end. Each target keeps such a bound, on a stretch so short
that it wastes few candidates, and the time at which it is next *due*: its next candidate, or the
end of the stretch. An event makes only its own targets plan anew.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BASELINE,
    FIRST_TERM,
    LINK,
    RATE_RANGE,
    RATES,
    Data,
    Floats,
    Integers,
    Plan,
    Record,
    call_baseline_curve,
    call_baseline_range,
    locate,
    rounding,
)
from hawkes_ppl._engine.core.linking import allocating, helper, implements
from hawkes_ppl._engine.nonlinear.drive import count_links, has_channels_by_source
from hawkes_ppl._engine.nonlinear.link_functions import intensity_at
from hawkes_ppl._engine.parts.events_by_type import type_of
from hawkes_ppl._engine.simulation.immigrants_and_marks import (
    BACKGROUND,
    NEEDS,
    SIMULATE,
    Draw,
    MarkPool,
    MarksByType,
    SequenceParams,
    draw_mark,
    empty_tables,
    read_marks,
    turn_to_sequence,
    weight_for,
)
from hawkes_ppl._engine.simulation.stepping import just_after

_MOST_CANDIDATES = 3.0  # Expected in one stretch.
# Its channels are `first : stop`, and their levels hold at `time`. The intensity is at most `bound`
# for the `stretch` from then. A `bound` of 0 means that no candidate is due.
_TARGET = np.dtype(
    [(name, np.float64) for name in ("time", "stretch", "bound", "scale")]
    + [(name, np.int64) for name in ("first", "stop")]
)


class _State(NamedTuple):
    tables: SequenceParams
    kind: int
    targets: Record
    due: Floats  # By target.
    channels: Integers  # By stream.
    levels: Floats
    rates: Floats


@allocating
def _empty_state(plan: Plan, theta: Floats) -> _State:
    tables, by_source = empty_tables(plan, theta), has_channels_by_source(plan)
    targets, n_terms, size = np.empty(plan.n_types, _TARGET), plan.parts.size - FIRST_TERM, 0
    for k in range(plan.n_types):
        targets[k].first = targets[k].stop = size
        size += n_terms * (count_links(plan, k) if by_source else 1)
    channels = np.empty(tables.streams.size, np.int64)
    for stream, this in enumerate(tables.streams):
        own = targets[this.target]
        channels[stream] = own.stop if by_source else own.first + this.term - FIRST_TERM
        own.stop = max(own.stop, channels[stream] + 1)
    due, kind = np.empty(plan.n_types), plan.parts[LINK].kind
    return _State(tables, kind, targets, due, channels, np.empty(size), np.empty(size))


@helper
def _advance(state: _State, k: int, time: float) -> float:
    """Decay a target's levels to a time, and return their sum."""
    own, excitation = state.targets[k], 0.0
    for c in range(own.first, own.stop):
        if time > own.time:
            state.levels[c] *= math.exp(state.rates[c] * (own.time - time))
        excitation += state.levels[c]
    own.time = time
    return excitation


@helper
def _plan(state: _State, k: int, end: float, rng: np.random.Generator) -> bool:
    """Find when a target is next due. Returns whether its intensity still has a bound."""
    own, tables = state.targets[k], state.tables
    location, stretch = tables.addresses[BASELINE, RATE_RANGE], 2 * own.stretch
    while True:
        stop = just_after(own.time, min(own.time + stretch, end))
        low, high, until, _ = call_baseline_range(
            location, own.time, min(stop, end), tables.baselines[k]
        )
        stop, highest = just_after(own.time, until), max(low, high)
        for c in range(own.first, own.stop):
            level = state.levels[c]
            highest += level if level > 0 else level * math.exp(state.rates[c] * (own.time - stop))
        bound = intensity_at(state.kind, own.scale, highest)
        if bound * (stop - own.time) <= _MOST_CANDIDATES:
            break
        if not stop - own.time > 8 * rounding(own.time) + 1e-300:  # Floats cannot part its events.
            return False
        stretch = min(stretch, stop - own.time) / 2
    due = just_after(own.time, own.time + rng.standard_exponential() / bound)
    own.stretch = stretch / 2 if stop < own.time + stretch else stretch  # Only a whole one grows.
    own.bound, state.due[k] = bound if due < stop else 0.0, min(due, stop)
    return True


@helper
def _excite(state: _State, source: int, time: float, weight: float) -> None:
    """Its targets are due at once, without a candidate, so that they plan anew."""
    tables = state.tables
    for stream in range(tables.fans[source], tables.fans[source + 1]):
        this, c = tables.streams[stream], state.channels[stream]
        if this.term == FIRST_TERM:
            _advance(state, this.target, time)
            state.due[this.target], state.targets[this.target].bound = time, 0.0
        state.levels[c] += weight * this.scale * state.rates[c]


@helper
def _is_accepted(state: _State, k: int, time: float, rng: np.random.Generator) -> bool:
    own, tables, excitation = state.targets[k], state.tables, _advance(state, k, time)
    if not own.bound:
        return False
    point, addresses = tables.point, tables.addresses[BASELINE]
    point[0, 0] = time
    call_baseline_curve(addresses[RATES], point[0], tables.baselines[k], addresses, point[1])
    return own.bound * rng.random() < intensity_at(state.kind, own.scale, point[1, 0] + excitation)


@helper
def _run(
    data: Data,
    plan: Plan,
    s: int,
    state: _State,
    marks_by_type: MarksByType,
    rng: np.random.Generator,
    draw: Draw,
    rows: tuple[int, int],
) -> tuple[int, bool]:
    """Draw one sequence into some rows. Returns the next free one, and whether it is whole."""
    (row, limit), known, start, end = rows, data.bounds[s], data.start[s], data.end[s]
    state.due.fill(start)
    while draw.cut_off[-1] >= 0:
        k = 0
        for other in range(state.due.size):
            k = other if state.due[other] < state.due[k] else k
        time, is_known = state.due[k], False
        if known < data.first[s] and data.times[known] <= min(time, end):
            time, k, is_known = data.times[known], type_of(data, known), True
            mark, known = marks_by_type.history[known] if marks_by_type.weighted else 0.0, known + 1
        elif time >= end:
            return row, True
        elif _is_accepted(state, k, time, rng):
            if row == limit:
                break
            draw.times[row], draw.types[row], draw.parents[row], mark = time, k, BACKGROUND, 0.0
            if marks_by_type.drawn:
                draw.marks[row] = mark = draw_mark(state.tables, marks_by_type, k, row, rng)
            row, state.targets[k].bound = row + 1, 0.0
        elif _plan(state, k, end, rng):
            continue
        else:
            break
        source = plan.columns[k]
        weight = weight_for(state.tables, marks_by_type, source, time, mark)
        _excite(state, source, time, weight)
        if is_known and time < start:
            state.due.fill(start)
    return row, False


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
    draw.cut_off.fill(0)  # Another thread stops the draw by making it negative.
    filled, marks_by_type, link = 0, read_marks(data, plan, theta, mark_pool), plan.parts[LINK]
    state = _empty_state(plan, theta)
    for s in range(data.first.size):
        turn_to_sequence(state.tables, data, plan, theta, s, rng)
        for stream, c in enumerate(state.channels):
            state.levels[c], state.rates[c] = 0.0, state.tables.kernels[stream, 0]
        for k, own in enumerate(state.targets):
            own.time, own.stretch, own.bound = -math.inf, data.end[s] - data.start[s], 0.0
            own.scale = theta[locate(plan.slots[link.first_slot], s, k, 0)] if link.n_slots else 1.0
        rows = filled, min(filled + most, draw.times.size)
        filled, is_whole = _run(data, plan, s, state, marks_by_type, rng, draw, rows)
        draw.counts[s], draw.cut_off[s] = filled - rows[0], not is_whole
