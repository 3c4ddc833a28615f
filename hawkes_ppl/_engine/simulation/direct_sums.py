"""Direct sums over the events of a path that can still have children.

Their time is in proportion to the events within the kernel's reach, which for a power law
are all of them.
"""

import math

import numpy as np

from hawkes_ppl._engine.core.layout import DENSITY, Record
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.parts.kernel_general import NEGLECTED
from hawkes_ppl._engine.simulation.immigrants_and_marks import cumulative_of, kernel_at
from hawkes_ppl._engine.simulation.stepping import NO_STREAM, Child, PathState

# By stream: the lag beyond which it is negligible, and the first event within that lag.
_WINDOW = np.dtype([("lag", np.float64), ("oldest", np.int64)])


@allocating
def open_windows(path: PathState, horizon: float) -> Record:
    """Each holds all but NEGLECTED of the mass within the horizon, as Omori's is not 1."""
    streams = path.tables.streams
    windows = np.empty(streams.size, _WINDOW)
    for stream in range(streams.size):
        lag, step, enough = horizon, 2.0**-64, (1 - NEGLECTED) * streams[stream].reach
        while step < 0.95:
            if cumulative_of(path.tables, stream, lag * step) >= enough:
                lag *= step
            step = math.sqrt(step)
        windows[stream].lag, windows[stream].oldest = lag, 0
    return windows


@helper
def slide(path: PathState, windows: Record) -> None:
    """Drop the events that are out of reach at the path's time."""
    at = path.place[0]
    for window in windows:
        while window.oldest < at.size and at.time - path.events[window.oldest].time > window.lag:
            window.oldest += 1


@helper
def _add_up(
    path: PathState, windows: Record, role: int, time: float, level: float
) -> tuple[float, int, int]:
    """The sum until it passes `level`, and the stream and event with which it does."""
    total, tables = 0.0, path.tables
    for stream in range(windows.size):
        this = tables.streams[stream]
        if not this.scale:
            continue
        for j in range(path.place[0].size - 1, windows[stream].oldest - 1, -1):
            event = path.events[j]
            if event.type == this.source:
                value = kernel_at(tables, role, stream, time - event.time)
                total += this.scale * event.weight * value
                if total > level:
                    return total, stream, j
    return total, NO_STREAM, 0


@helper
def excitation(path: PathState, windows: Record, role: int, time: float) -> float:
    """As DENSITY the rate of children of all types, as CUMULATIVE an antiderivative of it."""
    return _add_up(path, windows, role, time, math.inf)[0]


@helper
def child_at(path: PathState, windows: Record, time: float, level: float) -> tuple[Child, float]:
    """Stack the events' contributions to the rate, and give a child to the one at `level`.

    If they do not reach so high, there is no child, and the second result is their sum.
    """
    total, stream, parent = _add_up(path, windows, DENSITY, time, level)
    return (time, stream, parent), total
