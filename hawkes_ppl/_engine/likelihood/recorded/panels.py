"""Panels of eight Gauss nodes, which are evenly spread in the logarithm of a lag.

That lag counts from the nearest singularity behind the panel: a little before the latest source,
or the shock whose curve is the threshold. No panel holds a source, or a jump of the baseline or
of the threshold's formula.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from hawkes_ppl._engine.core.elementary import expm1
from hawkes_ppl._engine.core.layout import (
    RATE_RANGE,
    Floats,
    Integers,
    Record,
    call_baseline_range,
    rounding,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.core.simd import WIDTH, Lanes, load, store, total, where

# The lag is `lead` at `low`, and its logarithm has grown by `width` at `high`. `gap` is the index
# of the edge that it lies before, and `follows_source` is 1 if there is one at `low`.
PANEL = np.dtype(
    [(name, np.float64) for name in ("low", "high", "lead", "width")]
    + [(name, np.int32) for name in ("stretch", "gap", "follows_source", "is_rough")]
)
_ABSCISSAE = legendre.leggauss(WIDTH)[0]
_COEFFICIENTS = np.linalg.inv(legendre.legvander(_ABSCISSAE, WIDTH - 1))
# The nodes in [0, 1], their weights, and what turns weighted values into the last two coefficients.
_RULE = np.array([(1 + _ABSCISSAE) / 2, _COEFFICIENTS[0], *_COEFFICIENTS[-2:] / _COEFFICIENTS[0]])
_WIDEST, _PIECES, _NEARER = 3.0, 3, 1e-4


@helper
def _nodes_of(panel: Record) -> tuple[Lanes, Lanes]:
    """Its times and their weights."""
    elapsed = panel.lead * expm1(panel.width * load(_RULE, 0))
    times, earliest = panel.low + elapsed, panel.low + (rounding(panel.low) / 2 + 1e-300)
    times = where(times > earliest, times, earliest)
    weights = (panel.width * load(_RULE, WIDTH)) * (panel.lead + elapsed)
    return where(times < panel.high, times, panel.high), weights


@allocating
def all_nodes(panels: Record) -> tuple[Floats, Floats]:
    """Their times and weights, panel after panel."""
    times, weights = np.empty(WIDTH * panels.size), np.empty(WIDTH * panels.size)
    for i in range(panels.size):
        own = _nodes_of(panels[i])
        store(times, i * WIDTH, own[0])
        store(weights, i * WIDTH, own[1])
    return times, weights


@helper
def roughness(weighted: Lanes) -> float:
    """The size of the last two Legendre coefficients of an integrand, on the scale of its sum."""
    return abs(total(weighted * load(_RULE, 2 * WIDTH))) + abs(
        total(weighted * load(_RULE, 3 * WIDTH))
    )


@helper
def _lay(
    panels: Record, n: int, span: tuple[float, float, float], tags: tuple[int, int, int], least: int
) -> int:
    """At least so many over (low, high, lead). It counts beyond the room that there is."""
    start, end, first_lead = span
    width = min(math.log1p((end - start) / first_lead), 700.0)
    count = max(int(width / _WIDEST) + 1, least)
    width, low, lead = width / count, start, first_lead
    growth = math.expm1(width) if count > 1 else 0.0
    for i in range(count):
        high = min(low + lead * growth, end) if i + 1 < count else end
        if low < high:
            if n < panels.size:
                own = panels[n]
                own.low, own.high, own.lead, own.width = low, high, lead, width
                own.stretch, own.gap, own.follows_source = (
                    tags[0],
                    tags[1],
                    tags[2] * (low == start),
                )
            n += 1
        low, lead = high, lead + lead * growth
    return n


@helper
def _fill(
    panels: Record,
    sources: Floats,
    stretches: Record,
    edges: Floats,
    scale: float,
    baseline: tuple[Integers, Floats],
) -> int:
    n, time, end, passed, i, gap = 0, edges[0], edges[-1], 0, 0, 0
    until, smooth = time, math.inf
    while time < end:
        while passed < sources.size and sources[passed] <= time:
            passed += 1
        while stretches[i].end <= time:
            i += 1
        while edges[gap] <= time:
            gap += 1
        if stretches[i].is_done:
            time = stretches[i].end
            continue
        if until <= time:
            _, _, until, smooth = call_baseline_range(
                baseline[0][RATE_RANGE], time, end, baseline[1]
            )
            until = min(until, time + smooth / 4) if smooth < end - time else until
            if not until > time:
                return -1
        high, lead = min(stretches[i].end, edges[gap], until), end - edges[0]
        high = min(high, sources[passed]) if passed < sources.size else high
        lead = min(lead, time - sources[passed - 1] + scale) if passed else lead
        if stretches[i].fall and stretches[i].shock < time:
            lead = min(lead, time - stretches[i].shock)
        follows_source = int(passed > 0 and sources[passed - 1] == time)
        n, time = _lay(panels, n, (time, high, lead), (i, gap, follows_source), 1), high
    return n


@allocating
def first_panels(
    sources: Floats,
    stretches: Record,
    edges: Floats,
    scale: float,
    baseline: tuple[Integers, Floats],
) -> tuple[Record, bool]:
    """From the first edge to the last, and whether the baseline (addresses, params) allowed it."""
    panels, n = np.empty(0, PANEL), 3 * sources.size + edges.size + stretches.size + 64
    while n > panels.size:
        panels = np.empty(n, PANEL)
        n = _fill(panels, sources, stretches, edges, scale, baseline)
    return panels[: max(n, 0)], n >= 0


@allocating
def refined(panels: Record, may_be_singular: bool) -> Record:
    """The pieces of those that are rough. A kernel that is singular at lag 0 needs them there."""
    n = 0
    for own in panels:
        n += own.is_rough
    pieces, n = np.empty((_PIECES + 1) * n, PANEL), 0
    for own in panels:
        if own.is_rough:
            is_near = may_be_singular and own.follows_source
            lead = _NEARER * (own.high - own.low) if is_near else own.lead
            tags = int(own.stretch), int(own.gap), int(own.follows_source)
            n = _lay(pieces, n, (own.low, own.high, lead), tags, _PIECES)
    return pieces[:n]
