"""What a kernel does between two boxes of time of one width, a whole number of widths apart.

With x a target's place in its box and y a source's in its own, both from -1 to 1, the lag is
`width * (offset + (x - y) / 2)`. Where the kernel is smooth, a polynomial in x and y stands in
for it. That depends on the width and the offset alone, so one *coupling* serves all such pairs
of boxes. A coupling is measured when it is first needed, and knows its own error.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.layout import (
    CUMULATIVE,
    DENSITY,
    VALUE,
    Floats,
    Integers,
    Record,
    call_curve,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.core.simd import WIDTH, aligned, gather
from hawkes_ppl._engine.parts.polynomials import (
    NODES,
    ORDER,
    PROBES,
    interpolate,
    magnitude,
    mean_between,
    misfit,
    read,
    transformed,
    write,
)

NEGLECTED = 1e-12  # Of a kernel's mass.
MATRIX = ORDER * ORDER
_PROBED = 2 * ORDER  # Lags: across the targets' box, from each end of the sources'.
_SHORTEST = 1e-250
_LENIENCY = 10  # For derivatives, beside the value.
_POWERS_OF_ENDS = np.array([1.0, -1.0])[:, None] ** np.arange(ORDER)

# `finer` are the couplings of the boxes' halves, at twice the offset less 1, plus 0 and plus 1.
_COUPLING = np.dtype(
    [
        ("width", np.float64),
        ("offset", np.float64),
        ("is_measured", np.int64),
        ("finer", np.int64, 3),
    ]
)
# The kernel lies between `least` and `most`, and the polynomial within `error` of it. A derivative
# may pass through 0, so its `least` is only a size to hold errors against.
_BOUNDS = np.dtype([(name, np.float64) for name in ("least", "most", "error")])


class Couplings(NamedTuple):
    records: Record
    used: Integers  # How many of the records are.
    bounds: Record  # [coupling, row], flat.
    matrices: Floats  # [coupling, row, power of y, power of x], flat.
    lags: Floats
    values: Floats  # [row, lag]
    edge: Floats  # A polynomial in x.
    slack: float  # How far rounding and `snap` may move a lag.
    params: Floats
    addresses: Integers


@allocating
def open_couplings(
    room: int, n_rows: int, slack: float, params: Floats, addresses: Integers
) -> Couplings:
    return Couplings(
        np.empty(room, _COUPLING),
        np.zeros(1, np.int64),
        np.empty(room * n_rows, _BOUNDS),
        aligned(room * n_rows * MATRIX),
        np.empty(_PROBED + MATRIX),
        np.empty((n_rows, _PROBED + MATRIX)),
        np.empty(ORDER),
        slack,
        params,
        addresses,
    )


@helper
def find(c: Couplings, width: float, offset: float) -> int:
    """The number of a coupling, which may be new. -1 if there is no room for it."""
    count = c.used[0]
    for index in range(count):
        if c.records[index].width == width and c.records[index].offset == offset:
            return index
    if count == c.records.size:
        return -1
    new = c.records[count]
    new.width, new.offset, new.is_measured, c.used[0] = width, offset, 0, count + 1
    for i in range(3):
        new.finer[i] = -1
    return count


@helper
def refine(c: Couplings, index: int) -> bool:
    """Find the `finer` couplings. Returns whether there was room."""
    this = c.records[index]
    if this.finer[2] < 0:
        for i in range(3):
            this.finer[i] = find(c, this.width / 2, 2 * this.offset + (i - 1))
            if this.finer[i] < 0:
                return False
    return True


@helper
def _fit(c: Couplings, row: Floats, at: int, stretch: float) -> tuple[float, float]:
    """Interpolate one row. Returns the misfit, and the polynomial's mean over the lags."""
    values = row[_PROBED:]
    for i in range(ORDER):  # Along y, for each node of x.
        interpolate(values, i * ORDER)
    for i in range(ORDER):  # Along x, for each power of y.
        column = gather(values, i, ORDER), gather(values, i + WIDTH * ORDER, ORDER)
        write(c.matrices, at + i * ORDER, column)
        interpolate(c.matrices, at + i * ORDER)
    error, mean = 0.0, 0.0
    for end in range(2):
        write(c.edge, 0, transformed(_POWERS_OF_ENDS[end], 0, c.matrices, at))
        error += misfit(c.edge, 0, stretch, read(row, end * ORDER))
        mean += mean_between(c.edge, 0, -1.0, 1.0) / 2
    return error, mean


@helper
def measure(c: Couplings, index: int) -> None:
    """Fill in a coupling's bounds and its matrices.

    The probes reach past both ends, so they see a jump that rounding could bring into the range.
    A peak that slips between them all shows in the kernel's mass. Boxes that touch get no
    polynomial, because a kernel need not be smooth, or even finite, at lag 0.
    """
    this, lags, n_rows = c.records[index], c.lags, len(c.values)
    middle, half, is_apart = this.offset * this.width, this.width / 2, this.offset > 1
    lags[0], lags[1] = max(middle - this.width, 0.0), middle + this.width
    call_curve(c.addresses[CUMULATIVE], lags[:2], c.params, c.addresses, c.values[:1])
    mass, span = c.values[VALUE, 1] - c.values[VALUE, 0], lags[1] - lags[0]

    stretch = 1 + 2 * c.slack / half
    for i in range(ORDER):
        lags[i] = max(middle + half * (stretch * PROBES[i] - 1), _SHORTEST)
        lags[ORDER + i] = max(middle + half * (stretch * PROBES[i] + 1), _SHORTEST)
        for j in range(ORDER):
            lags[_PROBED + i * ORDER + j] = middle + half * (NODES[i] - NODES[j])
    count = lags.size if is_apart else _PROBED
    call_curve(c.addresses[DENSITY], lags[:count], c.params, c.addresses, c.values)
    this.is_measured, evenness = 1, 1.0
    for row in range(n_rows):
        values, bounds = c.values[row], c.bounds[index * n_rows + row]
        bounds.most = magnitude(read(values, 0)) + magnitude(read(values, ORDER))
        bounds.least, bounds.error, mean = evenness * bounds.most, math.inf, 0.0
        if is_apart:
            bounds.error, mean = _fit(c, values, (index * n_rows + row) * MATRIX, stretch)
        if row == VALUE:
            for i in range(_PROBED):
                bounds.least = min(bounds.least, values[i])
            evenness = _LENIENCY * bounds.least / bounds.most if bounds.most else 0.0
            if not abs(mean * span - mass) <= 2 * bounds.error * span + NEGLECTED:
                bounds.error = math.inf
            if not mass <= bounds.most * span + NEGLECTED:
                bounds.most = math.inf
