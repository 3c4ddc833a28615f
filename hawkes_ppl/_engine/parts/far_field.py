"""The sums over far sources: `box_walk` taken to every leaf, in order of time."""

import numba
import numpy as np
from numba import types

from hawkes_ppl._engine.core.layout import (
    CUMULATIVE,
    DENSITY,
    IN,
    IN_INTEGERS,
    OUT_ROWS,
    VALUE,
    Floats,
    Integers,
    Record,
    f8,
)
from hawkes_ppl._engine.core.linking import caller, helper, implements
from hawkes_ppl._engine.core.simd import WIDTH, load_until, splat, store_until
from hawkes_ppl._engine.parts.box_walk import Walk, enter, halve, open_walk, sift
from hawkes_ppl._engine.parts.kernel_pairs import BLOCK
from hawkes_ppl._engine.parts.polynomials import (
    ORDER,
    evaluate,
    mean_between,
)

_FAR_FIELD = numba.from_dtype(BLOCK)[::1](
    types.UniTuple(IN, 3), types.boolean, f8, f8, IN, IN_INTEGERS, OUT_ROWS
)
call_far_field = caller(_FAR_FIELD)


@helper
def _write_sums(w: Walk, depth: int, rows: Floats) -> None:
    """Write a leaf's polynomial at its targets, and anything at some later ones."""
    box, n = w.boxes[depth], w.targets.size
    for i in range(box.low, box.high, WIDTH):
        x = (load_until(w.targets, i, n, 0.0) - box.centre) * (2 / box.width)
        for row in range(len(rows)):
            at = (depth * len(rows) + row) * ORDER
            far = evaluate(w.polynomials, at, x) if box.has_polynomial else splat(0.0)
            store_until(rows[row], i, n, far)


@helper
def _add_areas(w: Walk, depth: int, rows: Floats) -> None:
    """Add a leaf's polynomial's integral over its part of each gap."""
    box, half = w.boxes[depth], w.boxes[depth].width / 2
    for i in range(max(box.low, 1), min(box.high + 1, w.targets.size) * box.has_polynomial):
        start, end = max(w.targets[i - 1], box.centre - half), min(w.targets[i], box.centre + half)
        x = (start - box.centre) / half, (end - box.centre) / half
        rows[VALUE, i] += (end - start) * mean_between(w.polynomials, depth * ORDER, *x)


@helper
def _list_blocks(w: Walk, depth: int, blocks: Record, count: int) -> int:
    """Append a leaf's near sources to the blocks, with neighbours joined. Returns their count."""
    box, high = w.boxes[depth], -1
    for i in range(box.first, box.stop):
        if w.near[i].low != high:
            new, count = blocks[count], count + 1
            new.first, new.stop, new.low = box.low, box.high, w.near[i].low
            new.start, new.end = box.centre - box.width / 2, box.centre + box.width / 2
        blocks[count - 1].high = high = w.near[i].high
    return count


@implements(_FAR_FIELD, needs=(DENSITY, CUMULATIVE))
def far_field(
    points: tuple[Floats, Floats, Floats],
    integrates: bool,
    reach: float,
    slack: float,
    params: Floats,
    addresses: Integers,
    rows: Floats,
) -> Record:
    """Turn zeros into the far sources' SUMS or INTEGRALS. Returns the blocks that are left."""
    w = open_walk(points, integrates, reach, slack, len(rows), params, addresses)
    blocks, count, depth = np.empty(w.near.size + w.targets.size // 4, BLOCK), 0, 0
    while True:
        # Inside this loop no array is assigned, so no reference is counted.
        while depth >= 0 and count + w.near.size <= blocks.size:
            side = w.boxes[depth].halves_seen
            w.boxes[depth].halves_seen += 1
            if side == 2:
                depth -= 1
            elif not enter(w, depth + 1, side):
                continue
            elif halve(w, depth + 1, sift(w, depth + 1, side)):
                w.boxes[depth + 1].halves_seen, depth = 0, depth + 1
            else:
                if integrates:
                    _add_areas(w, depth + 1, rows)
                else:
                    _write_sums(w, depth + 1, rows)
                count = _list_blocks(w, depth + 1, blocks, count)
        if depth < 0:
            return blocks[:count]
        known, blocks = blocks, np.empty(2 * blocks.size, BLOCK)
        for i in range(count):
            blocks[i] = known[i]
