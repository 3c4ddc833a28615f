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
    Draw,
    MarkPool,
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
def _next_child(path: PathState, windows: Record, rng: np.random.Generator) -> Child:
    time, until = path.place[0].time, path.place[0].until
    bound = excitation(path, windows, DENSITY, time)
    while True:
        time = just_after(time, time + rng.standard_exponential() / bound)
        if time > until:
            return until, NO_STREAM, 0
        child, bound = child_at(path, windows, time, bound * rng.random())
        if child[1] != NO_STREAM:
            return child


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
