"""A window in stretches, on each of which the threshold has one smooth formula."""

import math

import numpy as np

from hawkes_ppl._engine.core.layout import Floats, Record, rounding
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.parts.mark_laws import LN10, Magnitudes
from hawkes_ppl._engine.parts.threshold import BEGIN, LEVEL, SHOCK, curve_at

# Up to `end`, the threshold lies `height - fall * log(t - shock)` above the least magnitude.
# Where it is at or below that, both are 0. `is_done` is 1 once its integral is known.
STRETCH = np.dtype([(name, np.float64) for name in ("end", "shock", "height", "fall", "is_done")])
_SLIVER = 1e-5  # Of the shortest time scale: the first stretch after a shock, which has no steps.


@helper
def _put(stretches: Record, n: int, end: float, form: tuple[float, float, float]) -> int:
    """It counts beyond the room that there is."""
    if n < stretches.size:
        own = stretches[n]
        own.end, own.is_done = end, 0.0
        own.shock, own.height, own.fall = form
    return n + 1


@helper
def _time_at(form: tuple[float, float, float], height: float) -> float:
    return form[0] + math.exp((form[1] - height) / form[2])


@helper
def _of_curve(
    stretches: Record,
    n: int,
    span: tuple[float, float],
    form: tuple[float, float, float],
    law: Magnitudes,
    scale: float,
) -> int:
    """For a span in which one curve is above the least magnitude."""
    (time, end), (shock, height, fall) = span, form
    sliver = max(_SLIVER * min(scale, _time_at(form, 0.0) - shock), 64 * rounding(shock))
    if time < shock + sliver:
        time = min(shock + sliver, end)
        n = _put(stretches, n, time, (shock, height + law.step / 2, fall))
    reached = _time_at(form, law.span - law.step)  # Before that, no magnitude is large enough.
    if time < min(reached, end):
        time = min(reached, end)
        n = _put(stretches, n, time, (shock, law.span, 0.0))
    if time < end and not law.step:
        return _put(stretches, n, end, form)
    steps = np.ceil((height - fall * math.log(time - shock)) / law.step) if time < end else 0.0
    while time < end:
        time = end if steps <= 1 else max(time, min(_time_at(form, (steps - 1) * law.step), end))
        n, steps = _put(stretches, n, time, (shock, steps * law.step, 0.0)), steps - 1
    return n


@helper
def _fill(
    stretches: Record,
    curves: Floats,
    slope: float,
    law: Magnitudes,
    window: tuple[float, float],
    scale: float,
) -> int:
    n, reached, complete = 0, window[0], (-math.inf, 0.0, 0.0)
    for i in range(max(curve_at(curves, reached, 0), 1), curves.shape[1]):
        form = curves[SHOCK, i], curves[LEVEL, i] - law.minimum, slope / LN10
        low, high = max(curves[BEGIN, i], window[0]), min(_time_at(form, 0.0), window[1])
        high = min(high, curves[BEGIN, i + 1]) if i + 1 < curves.shape[1] else high
        if low < high:
            n = _put(stretches, n, low, complete) if reached < low else n
            n, reached = _of_curve(stretches, n, (low, high), form, law, scale), high
    return _put(stretches, n, window[1], complete)


@allocating
def stretches_of(
    curves: Floats, slope: float, law: Magnitudes, window: tuple[float, float], scale: float
) -> Record:
    """From an envelope. `scale` is the shortest time in which the complete rate changes."""
    stretches, n = np.empty(0, STRETCH), 3 * curves.shape[1]
    while n > stretches.size:
        stretches = np.empty(n, STRETCH)
        n = _fill(stretches, curves, slope, law, window, scale)
    return stretches[:n]
