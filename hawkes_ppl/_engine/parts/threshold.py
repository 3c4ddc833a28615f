"""The magnitude below which events go unrecorded after large shocks.

The parameters are m times, m magnitudes, the offset, the slope and the length of a day. A shock's
curve is `level - slope * log10(t - time)`, and the threshold is the highest of the curves. That is
the lowest of the lines `(t - time) / 10 ** (level / slope)`, which a stack finds in linear time.
"""

import math

import numpy as np

from hawkes_ppl._engine.core.layout import DETECTION, ENVELOPE, SHOCKS, Floats, Plan
from hawkes_ppl._engine.core.linking import Routines, allocating, helper, implements

THRESHOLD, BLIND_TIME = 1, 2  # The kinds of detection.
# The rows of an envelope. A curve is the highest just after its BEGIN, and up to the next one's.
BEGIN, SHOCK, LEVEL = range(3)
SLACK = 1e-9  # A magnitude so near to the threshold is on it.


@helper
def detection_kind(plan: Plan) -> int:
    return plan.parts[DETECTION].kind


@helper
def slope_of(params: Floats) -> float:
    return params[-2]


@helper
def _overtaken(stack: Floats, top: int, time: float, level: float, slope: float) -> float:
    """When the curve of a new shock falls below that of an earlier and larger one."""
    lead = math.expm1((stack[LEVEL, top] - level) * math.log(10) / slope)
    return time + (time - stack[SHOCK, top]) / lead


@helper
def _append(curves: Floats, n: int, begin: float, time: float, level: float) -> int:
    """It takes the place of one that began no sooner."""
    n -= curves[BEGIN, n - 1] >= begin
    curves[BEGIN, n], curves[SHOCK, n], curves[LEVEL, n] = begin, time, level
    return n + 1


@implements(SHOCKS)
def envelope(params: Floats) -> Floats:
    """Its first curve is at -inf. On the stack, BEGIN is when the curve beneath takes over."""
    m, slope = (params.size - 3) // 2, slope_of(params)
    shift = slope * math.log10(params[-1]) - params[-3]
    curves, stack, n, size = np.empty((3, 2 * m + 1)), np.empty((3, m)), 1, 0
    curves[BEGIN, 0] = curves[LEVEL, 0] = -math.inf
    curves[SHOCK, 0], order = -math.inf, np.argsort(params[:m], kind="mergesort")
    for place in range(m + 1):
        time = params[order[place]] if place < m else math.inf
        while size > 1 and stack[BEGIN, size - 1] <= time:
            size -= 1
            n = _append(
                curves, n, stack[BEGIN, size], stack[SHOCK, size - 1], stack[LEVEL, size - 1]
            )
        if place == m:
            break
        level, until = params[m + order[place]] + shift, math.inf
        while size:
            if level < stack[LEVEL, size - 1]:
                until = _overtaken(stack, size - 1, time, level, slope)
                if until < stack[BEGIN, size - 1]:
                    break
            size, until = size - 1, math.inf
        stack[BEGIN, size], stack[SHOCK, size], stack[LEVEL, size] = until, time, level
        n, size = _append(curves, n, time, time, level), size + 1
    kept = np.empty((3, n))
    for row in range(3):
        for i in range(n):
            kept[row, i] = curves[row, i]
    return kept


@helper
def curve_at(curves: Floats, time: float, earliest: int) -> int:
    """The one that holds at a time. It is no earlier than this one."""
    while earliest + 1 < curves.shape[1] and curves[BEGIN, earliest + 1] < time:
        earliest += 1
    return earliest


@helper
def height_of(curves: Floats, i: int, slope: float, time: float) -> float:
    return curves[LEVEL, i] - slope * math.log10(time - curves[SHOCK, i]) if i else -math.inf


@allocating
def heights_at(curves: Floats, slope: float, times: Floats) -> Floats:
    """The threshold at sorted times."""
    heights, curve = np.empty(times.size), 0
    for i, time in enumerate(times):
        curve = curve_at(curves, time, curve)
        heights[i] = height_of(curves, curve, slope, time)
    return heights


ROUTINES: Routines = {ENVELOPE: envelope}
