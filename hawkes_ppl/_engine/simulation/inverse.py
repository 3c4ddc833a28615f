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
    Donors,
    Draw,
    read_marking,
)
from hawkes_ppl._engine.simulation.stepping import NO_STREAM, Child, Walk, advance, begin, finish

_TOLERANCE = 1e-14  # Relative to the sum of cumulatives, and so near its rounding error.


@helper
def _next_child(walk: Walk, windows: Record, rng: np.random.Generator) -> Child:
    """Newton's method in a bracket, which is halved whenever the error is not."""
    low, high = walk.place[0].time, walk.place[0].until
    goal = excitation(walk, windows, CUMULATIVE, low) + rng.standard_exponential()
    time, error = high, math.inf
    excess = excitation(walk, windows, CUMULATIVE, time) - goal
    if not excess > 0:
        return high, NO_STREAM, 0
    while True:
        rate = excitation(walk, windows, DENSITY, time)
        low, high = (time, high) if excess < 0 else (low, time)
        guess, middle = time - excess / rate, low + (high - low) / 2
        if abs(excess) <= _TOLERANCE * goal or guess == time or not low < middle < high:
            return child_at(walk, windows, time, rate * rng.random())[0]
        time = guess if low < guess < high and abs(excess) < error / 2 else middle
        error, excess = abs(excess), excitation(walk, windows, CUMULATIVE, time) - goal


@implements(SIMULATE, needs=(*NEEDS, DENSITY))
def simulate(
    data: Data,
    plan: Plan,
    theta: Floats,
    rng: np.random.Generator,
    donors: Donors,
    most: int,
    draw: Draw,
) -> None:
    filled, marking = 0, read_marking(data, plan, theta, donors)
    for s in range(data.first.size):
        rows = filled, min(filled + most, draw.times.size)
        walk = begin(data, plan, theta, s, marking, rows, draw, rng)
        windows = open_windows(walk, horizon_of(data, s, data.end[s]))
        while advance(walk, _next_child(walk, windows, rng), marking, rng):
            slide(walk, windows)
        filled = finish(walk, s, marking, draw)
