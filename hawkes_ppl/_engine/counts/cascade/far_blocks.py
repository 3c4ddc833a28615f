"""Children in a run of bins whose parents lie in another run, far before it.

There the kernel is smooth, so each run acts through a few Chebyshev nodes of its span.
"""

import numpy as np

from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._engine.core.linking import helper
from hawkes_ppl._engine.core.simd import (
    WIDTH,
    Lanes,
    add_to,
    load,
    load_until,
    splat,
    store,
    store_until,
    total,
)
from hawkes_ppl._engine.parts.polynomials import NODES, ORDER, TO_CHEBYSHEV

WORK = 2 * ORDER * WIDTH + ORDER  # The length of `work`.
_HALF_INVERSES = 0.5 / np.maximum(np.arange(ORDER + 1), 1)


@helper
def node_lags(sources: tuple[float, float], targets: tuple[float, float], out: Floats) -> None:
    """[target node, source node], flat, for two spans."""
    for p in range(ORDER):
        lag = targets[0] - sources[0] + (targets[1] - targets[0]) * (1 + NODES[p]) / 2
        for q in range(ORDER):
            out[p * ORDER + q] = lag - (sources[1] - sources[0]) * (1 + NODES[q]) / 2


@helper
def _basis(low: Floats, high: Floats, i: int, integrate: bool, out: Floats) -> Lanes:
    """Put the means of Chebyshev's polynomials over the bins from `i` on in `out[degree, lane]`.

    They follow from divided differences, which keep their digits on short bins. It returns what
    turns the means into integrals, if those are asked for.
    """
    start, span = low[0], high[high.size - 1] - low[0]
    opens, closes = load_until(low, i, low.size, start), load_until(high, i, low.size, start)
    scale = 2 / span if span > 0 else 0.0
    a, b = (opens - start) * scale - 1.0, (closes - start) * scale - 1.0
    value_before, value, slope_before, slope = splat(1.0), a, splat(0.0), splat(1.0)
    store(out, 0, splat(1.0))
    for k in range(1, ORDER):
        following = 2.0 * (value + b * slope) - slope_before
        mean = following * _HALF_INVERSES[k + 1] - slope_before * _HALF_INVERSES[k - 1]
        store(out, k * WIDTH, mean)
        value_before, value = value, 2.0 * a * value - value_before
        slope_before, slope = slope, following
    return closes - opens if integrate else splat(1.0)


@helper
def to_nodes(
    low: Floats, high: Floats, values: Floats, integrate: bool, work: Floats, nodes: Floats
) -> None:
    """Weights at the nodes that a smooth function cannot tell from the bins' own."""
    sums = work[ORDER * WIDTH :]
    sums.fill(0.0)
    for i in range(0, low.size, WIDTH):
        weights = _basis(low, high, i, integrate, work) * load_until(values, i, low.size, 0.0)
        for k in range(ORDER):
            add_to(sums, k * WIDTH, weights * load(work, k * WIDTH))
    nodes.fill(0.0)
    for k in range(ORDER):
        moment = total(load(sums, k * WIDTH))
        for p in range(ORDER):
            nodes[p] += TO_CHEBYSHEV[p, k] * moment


@helper
def add_to_bins(
    low: Floats, high: Floats, nodes: Floats, integrate: bool, work: Floats, out: Floats
) -> None:
    """The transpose: add each bin's mean or integral of the function with these values."""
    coefficients = work[2 * ORDER * WIDTH :]
    coefficients.fill(0.0)
    for p in range(ORDER):
        for k in range(ORDER):
            coefficients[k] += TO_CHEBYSHEV[p, k] * nodes[p]
    for i in range(0, low.size, WIDTH):
        factors, means = _basis(low, high, i, integrate, work), splat(0.0)
        for k in range(ORDER):
            means += coefficients[k] * load(work, k * WIDTH)
        store_until(out, i, low.size, load_until(out, i, low.size, 0.0) + factors * means)
