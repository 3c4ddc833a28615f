"""A binary heap of the events that a simulation has in store, earliest first."""

import numpy as np

from hawkes_ppl._engine.core.layout import Record
from hawkes_ppl._engine.core.linking import helper

# The next event of a stream: its time, its parent's row, the stream's number among the
# parent's, the integral of the kernel up to it, and the parent's weight.
ENTRY = np.dtype(
    [("time", "f8"), ("parent", "i8"), ("stream", "i8"), ("mass", "f8"), ("weight", "f8")]
)


@helper
def push(heap: Record, size: int, time: float, origin: tuple[int, int, float, float]) -> int:
    """Add an entry, for which there must be room. Returns the new size."""
    hole = np.uintp(size)
    while hole > 0:
        above = np.uintp((np.intp(hole) - 1) >> 1)
        if heap[above].time <= time:
            break
        heap[hole], hole = heap[above], above
    entry = heap[hole]
    entry.time = time
    entry.parent, entry.stream, entry.mass, entry.weight = origin
    return size + 1


@helper
def drop_first(heap: Record, size: int) -> int:
    """Remove the earliest entry. Returns the new size."""
    size, hole = size - 1, 0
    last = heap[np.uintp(size)]
    while 2 * hole + 1 < size:
        below = 2 * hole + 1
        below += heap[np.uintp(below + 1)].time < heap[np.uintp(below)].time
        if below == size or last.time <= heap[np.uintp(below)].time:
            break
        heap[np.uintp(hole)], hole = heap[np.uintp(below)], below
    heap[np.uintp(hole)] = last
    return size
