"""The routines of the baseline level * exp(sum over k of cos[k] cos(k w t) + sin[k] sin(k w t)).

Its parameters are the level, the n cosines' and the n sines' weights, and the period 2 pi / w.
The integral has no closed form. Gauss-Legendre takes it to rounding, on panels that are narrow
beside the sharpest peak that these weights can give.
"""

import math

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BASELINE_RANGE,
    BY_LAG,
    BY_PARAMS,
    CUMULATIVE,
    CURVE,
    DENSITY,
    RATE_RANGE,
    VALUE,
    Floats,
    Integers,
)
from hawkes_ppl._engine.core.linking import Routines, helper, implements
from hawkes_ppl._engine.parts import baseline_formula

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_MOST_PANELS = 4096  # Weights that would need more make the rate overflow.


@helper
def _add_rate(time: float, params: Floats, scale: float, rows: Floats, column: int) -> float:
    """Add a multiple of the rate and its derivatives to a column, and return the rate."""
    n, speed = params.size // 2 - 1, 2 * math.pi / params[-1]
    turn = complex(math.cos(speed * time), math.sin(speed * time))
    wave, exponent, slope = turn, 0.0, 0.0
    for k in range(1, n + 1):
        exponent += params[k] * wave.real + params[n + k] * wave.imag
        slope += k * speed * (params[n + k] * wave.real - params[k] * wave.imag)
        wave *= turn
    shape = math.exp(exponent)
    scaled, wave = scale * params[0] * shape, turn
    rows[VALUE, column] += scaled
    if len(rows) > 1:
        rows[BY_LAG, column] += scaled * slope
        rows[BY_PARAMS, column] += scale * shape
        for k in range(1, n + 1):
            rows[BY_PARAMS + k, column] += scaled * wave.real
            rows[BY_PARAMS + n + k, column] += scaled * wave.imag
            wave *= turn
    return params[0] * shape


@helper
def _add_area(low: float, high: float, params: Floats, rows: Floats, column: int) -> None:
    half = (high - low) / 2
    for i in range(_NODES.size):
        _add_rate(low + half * (1 + _NODES[i]), params, half * _WEIGHTS[i], rows, column)


@helper
def _derivative_bound(params: Floats, order: int) -> float:
    """On a derivative of the exponent by the angle."""
    n, bound = params.size // 2 - 1, 0.0
    for k in range(1, n + 1):
        bound += k**order * math.hypot(params[k], params[n + k])
    return bound


@helper
def _sharpness(params: Floats) -> float:
    """About how many of its narrowest features fit in a period."""
    return params.size + math.sqrt(_derivative_bound(params, 2))


@implements(CURVE)
def density(times: Floats, params: Floats, addresses: Integers, rows: Floats) -> None:
    rows.fill(0.0)
    for i in range(times.size):
        _add_rate(times[i], params, 1.0, rows, i)


@implements(CURVE)
def cumulative(times: Floats, params: Floats, addresses: Integers, rows: Floats) -> None:
    panels, period = int(min(4 * _sharpness(params), _MOST_PANELS)), params[-1]
    width, so_far = period / panels, np.zeros((len(rows), panels + 1))
    for panel in range(panels):
        for row in range(len(rows)):
            so_far[row, panel + 1] = so_far[row, panel]
        _add_area(panel * width, (panel + 1) * width, params, so_far, panel + 1)
    scratch = np.zeros((1, 1))
    for i in range(times.size):
        periods, place = divmod(times[i], period)
        panel = min(int(place / width), panels - 1)
        for row in range(len(rows)):
            rows[row, i] = periods * so_far[row, panels] + so_far[row, panel]
        _add_area(panel * width, place, params, rows, i)
        if len(rows) > 1:
            rows[BY_LAG, i] = _add_rate(place, params, 0.0, scratch, 0)


@implements(BASELINE_RANGE)
def rate_range(time: float, end: float, params: Floats) -> tuple[float, ...]:
    """Until the rate may have changed by a factor of e, or for good if it never varies by more."""
    swing, smooth = _derivative_bound(params, 0), 2 * params[-1] / _sharpness(params)
    if swing <= 1:
        return params[0] * math.exp(-swing), params[0] * math.exp(swing), end, smooth
    rate = _add_rate(time, params, 0.0, np.zeros((1, 1)), 0)
    until = time + params[-1] / (2 * math.pi * _derivative_bound(params, 1))
    return (
        rate / math.e,
        rate * math.e,
        min(max(until, math.nextafter(time, math.inf)), end),
        smooth,
    )


ROUTINES: Routines = {
    **baseline_formula.ROUTINES,
    DENSITY: density,
    CUMULATIVE: cumulative,
    RATE_RANGE: rate_range,
}
