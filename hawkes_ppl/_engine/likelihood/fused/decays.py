"""What the sweeps of exponential kernels share."""

import math

from hawkes_ppl._engine.core.elementary import decay, expm1
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._engine.core.linking import helper
from hawkes_ppl._engine.core.simd import (
    WIDTH,
    Lanes,
    any_lane,
    first_lanes,
    load_until,
    shift,
    splat,
    store,
    where,
)

# In mean delays: the lags at which an exponential kernel's mass is 1, and its value is 0.
SPENT, FORGOTTEN = 40.0, 708.0


@helper
def fill_gaps(times: Floats, now: Floats, gaps: Floats) -> bool:
    """The gap before each event, then zeros. It moves `now[0]` on, and says if there is a tie."""
    count, before, smallest = times.size, splat(now[0]), splat(math.inf)
    now[0] = times[-1]
    for i in range(0, count, WIDTH):
        here = load_until(times, i, count, now[0])
        gap = here - shift(before, here, 1)
        store(gaps, i, gap)
        before = here
        smallest = where(where(first_lanes(count - i), gap, math.inf) < smallest, gap, smallest)
    return any_lane(smallest == 0.0)


@helper
def edge_masses(
    time: Lanes, rate: Lanes, window: tuple[float, float], in_history: bool
) -> tuple[Lanes, Lanes, Lanes]:
    """For an event: its level at the start, its mass in the window, and that by the rate."""
    start, end = window
    if in_history:
        left, spent = decay(rate * (time - start)), 0.0 - expm1(rate * (start - end))
        return left, left * spent, left * ((end - start) - (end - time) * spent)
    spent = 0.0 - expm1(rate * (time - end))
    return splat(0.0), spent, (end - time) * (1.0 - spent)
