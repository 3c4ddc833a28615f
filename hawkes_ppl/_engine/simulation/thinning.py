"""Simulation by Ogata's thinning, for kernels that are finite at lag 0 and never rise.

Until the next event, the rate of children is then at most what it was when last evaluated.
One uniform level under that bound both accepts a candidate and chooses its type and parent.
"""

import numpy as np

from hawkes_ppl._engine.core.layout import DENSITY, Data, Floats, Plan, Record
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
from hawkes_ppl._engine.simulation.stepping import (
    NO_STREAM,
    Child,
    Walk,
    advance,
    begin,
    finish,
    just_after,
)


@helper
def _next_child(walk: Walk, windows: Record, rng: np.random.Generator) -> Child:
    time, until = walk.place[0].time, walk.place[0].until
    bound = excitation(walk, windows, DENSITY, time)
    while True:
        time = just_after(time, time + rng.standard_exponential() / bound)
        if time > until:
            return until, NO_STREAM, 0
        child, bound = child_at(walk, windows, time, bound * rng.random())
        if child[1] != NO_STREAM:
            return child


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
