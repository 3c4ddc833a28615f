"""Simulation by the inverse of the compensator, for any kernel.

The next child comes when the integral of the rate of children has grown by an Exp(1) draw.
Its type and parent are then chosen in proportion to the contributions to that rate.
"""

import math

import numpy as np

from hawkes_ppl._engine.core.layout import CUMULATIVE, DENSITY, Data, Floats, Plan, Record
from hawkes_ppl._engine.core.linking import helper, implements
from hawkes_ppl._engine.parts.events_by_type import horizon_of
from hawkes_ppl._engine.simulation.direct_sums import child_at, excitation, open_windows, slide
from hawkes_ppl._engine.simulation.immigrants_and_marks import (
    NEEDS,
    SIMULATE,
    Draw,
    MarkPool,
    read_marks,
)
from hawkes_ppl._engine.simulation.stepping import (
    NO_STREAM,
    Child,
    PathState,
    advance,
    start_path,
    write_path,
)

_TOLERANCE = 1e-14  # Relative to the sum of cumulatives, and so near its rounding error.


@helper
def _next_child(path: PathState, windows: Record, rng: np.random.Generator) -> Child:
    """Newton's method in a bracket, which is halved whenever the error is not."""
    low, high = path.place[0].time, path.place[0].until
    goal = excitation(path, windows, CUMULATIVE, low) + rng.standard_exponential()
    time, error = high, math.inf
    excess = excitation(path, windows, CUMULATIVE, time) - goal
    if not excess > 0:
        return high, NO_STREAM, 0
    while True:
        rate = excitation(path, windows, DENSITY, time)
        low, high = (time, high) if excess < 0 else (low, time)
        guess, middle = time - excess / rate, low + (high - low) / 2
        if abs(excess) <= _TOLERANCE * goal or guess == time or not low < middle < high:
            return child_at(path, windows, time, rate * rng.random())[0]
        time = guess if low < guess < high and abs(excess) < error / 2 else middle
        error, excess = abs(excess), excitation(path, windows, CUMULATIVE, time) - goal


@implements(SIMULATE, needs=(*NEEDS, DENSITY))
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
        windows = open_windows(path, horizon_of(data, s, data.end[s]))
        while advance(path, _next_child(path, windows, rng), marks_by_type, rng):
            slide(path, windows)
        filled = write_path(path, s, marks_by_type, draw)
