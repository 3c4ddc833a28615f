"""The events that matter to a target, in order of time. Between two of them lies a *gap*."""

from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.layout import Floats, Integers, first_from
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.parts.events_by_type import Groups


class Timeline(NamedTuple):
    """Entry 0 is no event, and comes no later than any. Gap `n` follows entry `n`."""

    times: Floats  # With one more, at which the last gap ends.
    events: Integers  # Each one's index in the groups, or -1.
    links: Integers  # Where its type stands among the target's sources, or -1.


@helper
def _stop(groups: Groups, column: int, end: float) -> int:
    """Outside events may be known beyond the end."""
    low, high = groups.bounds[column], groups.bounds[column + 1]
    return first_from(groups.times, low, high, np.nextafter(end, np.inf))


@helper
def _merge(line: Timeline, size: int, groups: Groups, column: int, link: int, end: float) -> int:
    """Put a type's events among the first `size` entries, from the back. Returns the new size."""
    low, stop, kept = groups.bounds[column], _stop(groups, column, end), size - 1
    for i in range(stop - 1, low - 1, -1):
        ahead = i - low + 1
        while line.times[kept] > groups.times[i]:
            to = kept + ahead
            line.times[to], line.events[to] = line.times[kept], line.events[kept]
            line.links[to], kept = line.links[kept], kept - 1
        to = kept + ahead
        line.times[to], line.events[to], line.links[to] = groups.times[i], i, link
    return size + stop - low


@allocating
def timeline(groups: Groups, sources: Integers, own: int, window: tuple[float, float]) -> Timeline:
    """Of some source types, and of the target's `own`, which need not be one of them."""
    (start, end), place = window, first_from(sources, 0, sources.size, own)
    is_source = place < sources.size and sources[place] == own
    room = 1 if is_source else 1 + _stop(groups, own, end) - groups.bounds[own]
    for column in sources:
        room += _stop(groups, column, end) - groups.bounds[column]
    line = Timeline(np.empty(room + 1), np.empty(room, np.int64), np.empty(room, np.int64))
    line.times[0], line.times[room], line.events[0], line.links[0] = -np.inf, end, -1, -1
    size = 1 if is_source else _merge(line, 1, groups, own, -1, end)
    for link, column in enumerate(sources):
        size = _merge(line, size, groups, column, link, end)
    line.times[0] = min(start, line.times[1])
    return line


@allocating
def events_due(line: Timeline, groups: Groups, own: int) -> Integers:
    """For each gap: how many of a type's scored events come at its end.

    Events at one time do not act on each other, so all of them count for the gap before the first.
    """
    due, latest = np.zeros(line.events.size, np.int64), 0
    for n in range(1, due.size):
        latest = n - 1 if line.times[n] > line.times[n - 1] else latest
        due[latest] += groups.first[own] <= line.events[n] < groups.bounds[own + 1]
    return due
