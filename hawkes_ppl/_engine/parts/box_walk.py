"""The fast multipole method on a line: a walk through ever smaller boxes of time.

A box of targets inherits a polynomial, which holds the effect of all sources dealt with so far,
and a list of *near* boxes of sources, as wide as itself. It drops those that are negligible. It
absorbs those to which its coupling is smooth: their moments, times the coupling's matrix, join
the polynomial. If the rest make few pairs it is a *leaf*, and the caller sums them directly.
Otherwise all are halved. So boxes end small only around bursts, and where the kernel has a
singularity, a jump or a kink.

Errors are held against the sum of |weight| * kernel at each target, of which a box knows a lower
bound. So the flank of a kernel is dropped beside its bulk, and resolved where it is all there is.

Widths are powers of two, and edges are multiples of them, so no time is rounded on the way.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.layout import (
    Floats,
    Integers,
    Record,
    first_from,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.core.simd import scratch
from hawkes_ppl._engine.parts.box_couplings import (
    MATRIX,
    Couplings,
    find,
    measure,
    open_couplings,
    refine,
)
from hawkes_ppl._engine.parts.polynomials import (
    FROM_HALVES,
    ORDER,
    TO_HALVES,
    moments,
    read,
    transformed,
    write,
)

# The error that a box of sources may make: of its own part in a sum, and of all parts before it.
_OF_ITS_OWN, _OF_THE_REST = 3e-11, 1e-12
_UNDERFLOW = 1e-290  # Smaller sums lose their digits anyway.
# Pairs that cost as much as absorbing a box, as halving one, and as measuring a coupling.
_PAIRS_TO_ABSORB, _PAIRS_TO_HALVE, _PAIRS_TO_MEASURE = 8, 96, 256
_MOST_COUPLINGS = 2048
_DEPTH = 64  # Boxes reach the rounding of their times before this.
_KEPT = 16  # For each depth, the boxes of sources whose moments are remembered.

# It has the targets low:high, the upper half from `middle` on, and the near boxes first:stop.
_BOX = np.dtype(
    [(name, np.int64) for name in ("low", "middle", "high", "first", "stop")]
    + [(name, np.int64) for name in ("number", "halves_seen", "has_polynomial")]
    + [(name, np.float64) for name in ("centre", "width")]
)
_NEAR = np.dtype([(name, np.int64) for name in ("low", "middle", "high", "coupling")])


class Walk(NamedTuple):
    """Sources and targets must each be distinct."""

    sources: Floats
    weights: Floats
    targets: Floats
    covers: bool  # Whether the leaves must cover the gaps between targets too.
    reach: float
    heaviest: float  # Of the weights.
    boxes: Record  # By depth: the current box, and those that hold it.
    near: Record
    polynomials: Floats  # [depth, row, power], flat.
    least_sums: Floats  # [depth, row], flat: what errors are held against.
    to_halves: Floats
    kept: Integers  # [depth, place], flat: the first source of the box that is remembered there.
    kept_sizes: Floats  # Its sum of |weight|.
    kept_moments: Floats
    couplings: Couplings


@allocating
def open_walk(
    points: tuple[Floats, Floats, Floats],
    covers: bool,
    reach: float,
    slack: float,
    n_rows: int,
    params: Floats,
    addresses: Integers,
) -> Walk:
    """Stand at depth 0, in a box whose lower half holds all sources and targets."""
    (sources, weights, targets), heaviest = points, 0.0 if points[1].size else 1.0
    for weight in weights:
        heaviest = max(heaviest, abs(weight))
    room = min(_DEPTH * 4 + sources.size * targets.size // _PAIRS_TO_MEASURE, _MOST_COUPLINGS)
    couplings = open_couplings(room, n_rows, slack, params, addresses)
    boxes, near = np.zeros(_DEPTH, _BOX), np.zeros(room, _NEAR)
    earliest = min(sources[0], targets[0])
    quarter = math.ldexp(1.0, math.frexp(targets[-1] - earliest)[1])
    top = boxes[0]
    top.centre, top.width = (np.floor(earliest / quarter) + 2) * quarter, 4 * quarter
    top.middle, top.high, top.stop = targets.size, targets.size, 1
    near[0].middle, near[0].high = sources.size, sources.size
    refine(couplings, find(couplings, top.width, 0.0))
    to_halves = scratch((2 * MATRIX,))
    for at in range(0, to_halves.size, ORDER):
        write(to_halves, at, read(TO_HALVES, at))
    return Walk(
        sources,
        weights,
        targets,
        covers,
        reach + slack,
        heaviest,
        boxes,
        near,
        scratch((_DEPTH * n_rows * ORDER,)),
        np.full(_DEPTH * n_rows, _UNDERFLOW),
        to_halves,
        np.full(_DEPTH * _KEPT, -1),
        np.empty(_DEPTH * _KEPT),
        np.empty(_DEPTH * _KEPT * ORDER),
        couplings,
    )


@helper
def _place(depth: int, number: int) -> int:
    """Where the moments of a box are kept."""
    return depth * _KEPT + (number & (_KEPT - 1))


@helper
def _keep_moments(w: Walk, depth: int, low: int, high: int, offset: float) -> None:
    """Those of the sources low:high, from the moments of their two halves if these are kept."""
    box = w.boxes[depth]
    number, centre = box.number - int(offset), box.centre - offset * box.width
    place, lower = _place(depth, number), _place(depth + 1, 2 * number)
    middle = w.kept[lower + 1]
    if w.kept[lower] == low and low < middle < high:
        first = transformed(w.kept_moments, lower * ORDER, FROM_HALVES, 0)
        second = transformed(w.kept_moments, (lower + 1) * ORDER, FROM_HALVES, MATRIX)
        sums = first[0] + second[0], first[1] + second[1]
        size = w.kept_sizes[lower] + w.kept_sizes[lower + 1]
    else:
        sums, size = moments(w.sources, w.weights, low, high, centre, 2 / box.width)
    write(w.kept_moments, place * ORDER, sums)
    w.kept[place], w.kept_sizes[place] = low, size


@helper
def _absorb(w: Walk, depth: int, low: int, high: int, index: int) -> None:
    """Add the effect of the sources low:high to the box's polynomial."""
    box, offset, n_rows = w.boxes[depth], w.couplings.records[index].offset, len(w.couplings.values)
    place = _place(depth, box.number - int(offset))
    if w.kept[np.uintp(place)] != low:
        _keep_moments(w, depth, low, high, offset)
    kept_at, size = place * ORDER, w.kept_sizes[np.uintp(place)]
    for row in range(n_rows):
        at, matrix_at = (depth * n_rows + row) * ORDER, (index * n_rows + row) * MATRIX
        more = transformed(w.kept_moments, kept_at, w.couplings.matrices, matrix_at)
        if box.has_polynomial:
            known = read(w.polynomials, at)
            more = known[0] + more[0], known[1] + more[1]
        write(w.polynomials, at, more)
        least = w.couplings.bounds[np.uintp(index * n_rows + row)].least
        w.least_sums[np.uintp(depth * n_rows + row)] += least * size
    box.has_polynomial = 1


@helper
def _settle(w: Walk, depth: int, low: int, high: int, index: int) -> bool:
    """Drop or absorb the sources low:high, if that is accurate. Returns whether it was."""
    box, coupling = w.boxes[depth], w.couplings.records[index]
    if not coupling.is_measured:
        if coupling.offset <= 1 and not box.has_polynomial:
            return False
        measure(w.couplings, index)
    n_rows, is_negligible, is_smooth = len(w.couplings.values), True, True
    leeway = _OF_THE_REST / (w.heaviest * (high - low))
    for row in range(n_rows):
        bounds = w.couplings.bounds[np.uintp(index * n_rows + row)]
        allowed = leeway * w.least_sums[np.uintp(depth * n_rows + row)]
        is_negligible &= bounds.most <= allowed
        is_smooth &= bounds.error - _OF_ITS_OWN * bounds.least <= allowed
    if is_smooth and not is_negligible:
        _absorb(w, depth, low, high, index)
    return is_smooth or is_negligible


@helper
def enter(w: Walk, depth: int, side: int) -> bool:
    """Make a half of the box above into the box at this depth. Returns whether it is needed."""
    above, box, n_rows = w.boxes[depth - 1], w.boxes[depth], len(w.couplings.values)
    box.low, box.high = (above.middle, above.high) if side else (above.low, above.middle)
    if box.low == box.high and not (w.covers and 0 < box.low < w.targets.size):
        return False
    box.width, box.number = above.width / 2, 2 * above.number + side
    box.centre = above.centre + (side - 0.5) * box.width
    box.has_polynomial = above.has_polynomial
    for at in range(depth * n_rows, (depth + 1) * n_rows):
        w.least_sums[np.uintp(at)] = w.least_sums[np.uintp(at - n_rows)]
    for row in range(n_rows if above.has_polynomial else 0):
        at = (depth * n_rows + row) * ORDER
        half = transformed(w.polynomials, at - n_rows * ORDER, w.to_halves, side * MATRIX)
        write(w.polynomials, at, half)
    return True


@helper
def sift(w: Walk, depth: int, side: int) -> int:
    """Settle the halves of the near boxes above, and list the rest. Returns their pairs."""
    above, box = w.boxes[depth - 1], w.boxes[depth]
    n_targets, oldest = box.high - box.low + w.covers, box.centre - box.width / 2 - w.reach
    stop, pairs = above.stop, 0
    for i in range(above.first, above.stop):
        whole = w.near[np.uintp(i)]
        for half in range(2):
            low, high = (whole.middle, whole.high) if half else (whole.low, whole.middle)
            index = w.couplings.records[np.uintp(whole.coupling)].finer[1 + side - half]
            offset, count = w.couplings.records[np.uintp(index)].offset, n_targets * (high - low)
            if not count or offset < 0 or w.sources[np.uintp(high - 1)] < oldest:
                continue
            if count > _PAIRS_TO_ABSORB and _settle(w, depth, low, high, index):
                continue
            near = w.near[np.uintp(stop)]
            near.low, near.high, near.coupling = low, high, index
            stop, pairs = stop + 1, pairs + (count if offset else count >> 1)
    box.first, box.stop = above.stop, stop
    return pairs


@helper
def halve(w: Walk, depth: int, pairs: int) -> bool:
    """Find the middles of a box and of those near it, unless it is to be a leaf."""
    box = w.boxes[depth]
    if pairs <= _PAIRS_TO_HALVE * (box.stop - box.first):
        return False
    if not box.width > 2 * w.couplings.slack or depth + 2 == _DEPTH:
        return False
    for i in range(box.first, box.stop):
        near = w.near[np.uintp(i)]
        if not refine(w.couplings, near.coupling):
            return False
        centre = box.centre - w.couplings.records[np.uintp(near.coupling)].offset * box.width
        near.middle = first_from(w.sources, near.low, near.high, centre)
    box.middle = first_from(w.targets, box.low, box.high, box.centre)
    return True
