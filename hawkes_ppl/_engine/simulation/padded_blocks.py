"""Events as a fixed block of times, [sequence, type, event], which PyMC needs of a value.

Each row is sorted, and filled up with infinity: events that never came. A draw that
outgrew its block is exact up to some time, and NaN after it.
"""

import math

import numpy as np
from numba import types

from hawkes_ppl._engine.core.layout import (
    DATA,
    IN,
    OUT,
    OUT_CODES,
    OUT_INTEGERS,
    Codes,
    Data,
    Floats,
    Integers,
)
from hawkes_ppl._engine.core.linking import implements
from hawkes_ppl._engine.parts.events_by_type import type_of
from hawkes_ppl._engine.simulation.immigrants_and_marks import DRAW, Draw

_BLOCK, _SHAPE = types.float64[:, :, ::1], types.UniTuple(types.int64, 3)


@implements(_BLOCK(DATA, types.int64))
def pad_data(data: Data, n_types: int) -> Floats:
    """The scored events, in a block just wide enough."""
    counts, widest = np.zeros((data.first.size, n_types), np.int64), 0
    for s in range(data.first.size):
        for row in range(data.first[s], data.bounds[s + 1]):
            counts[s, type_of(data, row)] += 1
            widest = max(widest, counts[s, type_of(data, row)])
    block = np.full((data.first.size, n_types, widest), math.inf)
    for s in range(data.first.size):
        for row in range(data.bounds[s + 1] - 1, data.first[s] - 1, -1):
            k = type_of(data, row)
            counts[s, k] -= 1
            block[s, k, counts[s, k]] = data.times[row]
    return block


@implements(_BLOCK(DRAW, _SHAPE))
def pad_draw(draw: Draw, shape: tuple[int, int, int]) -> Floats:
    """A draw in a block whose last column is kept free, to show a cut."""
    block, done = np.empty(shape), 0
    for s in range(shape[0]):
        counts, cut_off = np.zeros(shape[1], np.int64), draw.cut_off[s] > 0
        for row in range(done, done + draw.counts[s]):
            k = draw.types[row]
            if counts[k] == shape[2] - 1:
                cut_off = True
                break
            block[s, k, counts[k]] = draw.times[row]
            counts[k] += 1
        for k in range(shape[1]):
            block[s, k, counts[k] :] = math.nan if cut_off else math.inf
        done += draw.counts[s]
    return block


@implements(types.Tuple([OUT, OUT_CODES, OUT_INTEGERS, OUT_INTEGERS])(IN, _SHAPE, DATA))
def unpad(
    flat: Floats, shape: tuple[int, int, int], windows: Data
) -> tuple[Floats, Codes, Integers, Integers]:
    """The times, types, bounds and firsts of a block's events, after the windows' history."""
    n_sequences, n_types, width = shape
    room = flat.size + np.sum(windows.first - windows.bounds[:-1])
    typed = n_types > 1 or windows.types.size > 0  # One type may have outside ones beside it.
    times, codes = np.empty(room), np.empty(room if typed else 0, np.int32)
    bounds, first = np.zeros(n_sequences + 1, np.int64), np.empty(n_sequences, np.int64)
    filled = 0
    for s in range(n_sequences):
        start, end = windows.start[s], windows.end[s]
        if not -math.inf < start <= end < math.inf:
            raise ValueError("The window must be finite, with start <= end, but is", start, end)
        for row in range(windows.bounds[s], windows.first[s]):
            times[filled] = windows.times[row]
            codes[filled : filled + 1] = type_of(windows, row)
            filled += 1
        first[s], latest, ordered = filled, start, True
        for k in range(n_types):
            before = filled
            for i, time in enumerate(flat[(s * n_types + k) * width :][:width]):
                if start <= time <= end:
                    ordered &= latest <= time
                    times[np.uintp(filled)] = latest = time
                    filled += 1
                elif time != math.inf:
                    raise ValueError(
                        "An observed time is NaN or outside the window. Set `start` and `end` "
                        "together with the times. The time, its row, the start and the end are",
                        time,
                        i,
                        start,
                        end,
                    )
            codes[before:filled] = k
        if not ordered:
            order = first[s] + np.argsort(times[first[s] : filled], kind="mergesort")
            for i, time in enumerate(times[order]):
                times[first[s] + i] = time
            if n_types > 1:
                for i, k in enumerate(codes[order]):
                    codes[first[s] + i] = k
        bounds[s + 1] = filled
    return times[:filled], codes[:filled], bounds, first
