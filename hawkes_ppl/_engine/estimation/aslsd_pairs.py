"""Draw pairs of events, stratified by their two types and by their lag in events.

A pair has lag h if its earlier event is the h-th latest of its type before the later one. An event
pairs with itself at lag 0. A stratum is a rectangle of later events by lags. The cells that reach
back beyond a sequence's first event are drawn too, and contribute nothing.
"""

from typing import NamedTuple

import numpy as np
from numba import types

from hawkes_ppl._engine.core.layout import (
    DATA,
    IN,
    IN_CODES,
    IN_INTEGERS,
    OUT_INTEGERS,
    OUT_ROWS,
    Codes,
    Data,
    Floats,
    Integers,
    void,
)
from hawkes_ppl._engine.core.linking import helper, implements


class Index(NamedTuple):
    """The events in order of type, then sequence, then time. Tables are flat, in C order."""

    n_types: int
    times: Floats
    marks: Floats  # Empty without an impact.
    sequences: Codes  # Empty if there is one.
    latest: Codes  # [event, type]: the last event of that type before it. Empty for one type.
    bounds: Integers  # [type, sequence], and one more: where the events begin.
    first: Integers  # [type, sequence]: where the scored events begin.


INDEX = types.NamedTuple([types.int64, IN, IN, IN_CODES, IN_CODES, IN_INTEGERS, IN_INTEGERS], Index)

# The rows of a sample. The window runs from LOW to HIGH after the later event, which is at TIME.
# WEIGHT is the number of pairs that one stands for, and ORDERS how often it occurs in a square.
TIME, GAP, LOW, HIGH, LATER_MARK, EARLIER_MARK, SCORED, ORDERS, WEIGHT = range(9)
N_ROWS = 9
# The columns of a table of strata: the two types, the first lag, and the number of lags.
LATER, EARLIER, LAG, N_LAGS = range(4)


@helper
def _draw(data: Data, index: Index, stratum: Integers, done: int, count: int, out: Floats) -> None:
    i, j, n_lags, n_sequences = stratum[LATER], stratum[EARLIER], stratum[N_LAGS], data.first.size
    oldest = index.bounds[i * n_sequences]
    n_later = index.bounds[(i + 1) * n_sequences] - oldest
    stride, weight = n_later / count, n_later * n_lags / count
    # Short loops, so that their cache misses overlap. Until the last, two rows hold the indices.
    for q in range(done, done + count):
        place = (q - done + out[TIME, q]) * stride
        later = min(int(place), n_later - 1)
        out[HIGH, q] = oldest + later
        out[LOW, q] = stratum[LAG] + min(int((place - later) * n_lags), n_lags - 1)
    for q in range(done, done + count):
        m = int(out[HIGH, q])
        out[TIME, q] = index.times[np.uintp(m)]
        following = index.latest[np.uintp(m * index.n_types + j)] + 1 if index.latest.size else m
        out[LOW, q] = following - out[LOW, q]
    for q in range(done, done + count):
        out[GAP, q] = index.times[np.uintp(max(int(out[LOW, q]), 0))]
    for q in range(done, done + count):
        m, n, time = int(out[HIGH, q]), int(out[LOW, q]), out[TIME, q]
        s = index.sequences[m] if index.sequences.size else 0
        exists = n >= index.bounds[j * n_sequences + s]
        out[GAP, q] = time - out[GAP, q] if exists else 0.0
        out[LOW, q], out[HIGH, q] = max(data.start[s] - time, 0.0), data.end[s] - time
        out[SCORED, q] = m >= index.first[i * n_sequences + s]
        out[ORDERS, q], out[WEIGHT, q] = (1 if m == n else 2) * exists, weight
        if index.marks.size:  # A cell without a pair still needs a mark that suits its type.
            out[LATER_MARK, q] = index.marks[m]
            out[EARLIER_MARK, q] = index.marks[n if exists else index.bounds[j * n_sequences]]


@implements(void(DATA, INDEX, types.int64[:, ::1], OUT_INTEGERS, OUT_ROWS))
def draw(data: Data, index: Index, strata: Integers, bounds: Integers, out: Floats) -> None:
    """Fill each stratum's columns of a sample, whose row TIME comes with uniform numbers.

    Each column gets a cell from its own slice of the stratum: all cells, if there are that many.
    """
    for row in range(len(strata)):
        _draw(data, index, strata[row], bounds[row], bounds[row + 1] - bounds[row], out)
