"""The link functions and their derivatives. A `kind` chooses one, so that loops can inline all."""

import math

from hawkes_ppl._engine.core.elementary import decay, exp
from hawkes_ppl._engine.core.linking import helper
from hawkes_ppl._engine.core.simd import Lanes, lane, splat, where

SOFTPLUS, RECTIFIED, EXPONENTIAL = range(1, 4)
_FAR_BELOW = -36.0  # From here down, softplus is the exponential to rounding.


@helper
def _log1p(x: Lanes) -> Lanes:
    """For 0 <= x <= 1: 2 artanh(z), with a Chebyshev fit to (2 artanh(z) / z - 2) / z^2."""
    z = x / (2.0 + x)
    w = z * z
    w2 = w * w
    low = (w * 0.39999999999637625 + 0.6666666666666686) + w2 * (
        w * 0.22222213385041945 + 0.2857142866429311
    )
    high = (w * 0.1537380646411712 + 0.18182232915495944) + w2 * (
        w * 0.10353696877172411 + 0.13496731890980115 + w2 * 0.16800717477143257
    )
    return (low + high * (w2 * w2)) * (w * z) + (z + z)


@helper
def on_lanes(kind: int, scale: float, x: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The intensity, its first two derivatives by `x`, and that by the scale."""
    zero = splat(0.0)
    if kind == RECTIFIED:
        return where(x < 0.0, 0.0, x), where(x > 0.0, 1.0, 0.0), zero, zero
    if kind == EXPONENTIAL:
        value = exp(x)
        return value, value, value, zero
    far = where(x < 0.0, zero - x, x) * (1 / scale)
    small = decay(zero - far)
    share, excess = 1.0 / (1.0 + small), _log1p(small)
    value, rest = where(x < 0.0, 0.0, x) + scale * excess, small * share
    return value, where(x < 0.0, rest, share), rest * share * (1 / scale), excess + far * rest


@helper
def intensity_at(kind: int, scale: float, x: float) -> float:
    return lane(on_lanes(kind, scale, splat(x))[0], 0)


@helper
def log_intensity(kind: int, scale: float, x: float) -> tuple[float, float, float, float]:
    """The logarithm of the intensity, with the derivatives of that as in `on_lanes`."""
    if kind == EXPONENTIAL:
        return x, 1.0, 0.0, 0.0
    if kind == SOFTPLUS and x < _FAR_BELOW * scale:
        return math.log(scale) + x / scale, 1 / scale, 0.0, (1 - x / scale) / scale
    value, slope, bend, by_scale = on_lanes(kind, scale, splat(x))
    inverse = 1 / lane(value, 0)
    first = lane(slope, 0) * inverse
    second = lane(bend, 0) * inverse - first * first
    return math.log(lane(value, 0)), first, second, lane(by_scale, 0) * inverse
