"""The mass of a spread inside the region, as a weighted sum of its mass within a few radii.

A side spans a signed triangle with the source. Let h be the distance to the side's line, and
h sinh(u) the place along it. The triangle's mass is the integral of
disc(h cosh u) / (2 pi cosh u) du, which Gauss nodes take to rounding error. The mass of a disc is
smooth in log r^2, whatever the scale. So all nodes of a source are gathered onto Chebyshev points
in that variable, its *rim*, which depends on the data alone.
"""

import math

import numpy as np
from numba import types
from numpy.polynomial import legendre

from hawkes_ppl._engine.core.elementary import exp, log
from hawkes_ppl._engine.core.layout import IN, OUT, Floats, f8
from hawkes_ppl._engine.core.linking import helper, implements
from hawkes_ppl._engine.core.simd import WIDTH, add_to, any_lane, load, padded, splat, store, total
from hawkes_ppl._engine.space.spreads import tail

_RULE = np.array(legendre.leggauss(WIDTH))
_WIDEST = 0.4  # In u, for the nodes of that rule.
_FLAT = 1e-13  # A triangle that is so much lower than long has no mass.
_BEYOND = 90.0  # From this z on, a Gaussian has no tail.


@helper
def _seen_from(x: float, y: float, sides: Floats, i: int) -> tuple[float, float, float]:
    """The signed distance to a side's line, or 0 if it is flat, and its two ends along that."""
    ax, ay, dx, dy = (
        sides[i] - x,
        sides[i + 1] - y,
        sides[i + 2] - sides[i],
        sides[i + 3] - sides[i + 1],
    )
    length = math.sqrt(dx * dx + dy * dy)
    height, start = (ax * dy - ay * dx) / length, (ax * dx + ay * dy) / length
    return height * (abs(height) > _FLAT * (abs(start) + length)), start, start + length


@helper
def _range(x: float, y: float, sides: Floats) -> tuple[float, float]:
    """The middle of the values of log r^2 along the sides, and how far they are from it."""
    least, most = math.inf, 0.0
    for i in range(0, sides.size, 4):
        height, start, end = _seen_from(x, y, sides, i)
        if height:
            least = min(least, height**2 + max(start, -end, 0.0) ** 2)
            most = max(most, height**2 + max(-start, end) ** 2)
    return (math.log(least * most) / 2, math.log(most / least) / 2 + 1e-3) if most else (0.0, 1.0)


@helper
def _add_moments(
    side: tuple[float, float, float], middle: float, half: float, moments: Floats
) -> None:
    """Those of one triangle in the Chebyshev polynomials, each still in lanes."""
    height, start, end = side
    low, high = math.asinh(start / abs(height)), math.asinh(end / abs(height))
    count = int((high - low) / _WIDEST) + 1
    step = (high - low) / count
    for piece in range(count):
        rise = exp((load(_RULE, 0) * 0.5 + (piece + 0.5)) * step + low)
        cosh = (rise + 1.0 / rise) * 0.5
        x = (log(cosh * cosh * height**2) - middle) * (1 / half)
        this = load(_RULE, WIDTH) * (math.copysign(step, height) / (4 * math.pi)) / cosh
        following = this * x
        for at in range(0, moments.size, WIDTH):
            add_to(moments, at, this)
            this, following = following, (x + x) * following - this


@helper
def _fill(rim: Floats, middle: float, half: float, moments: Floats) -> None:
    """Eight squared radii and then their weights, as often as it takes."""
    count = rim.size // 2
    for degree in range(count):
        moments[degree] = total(load(moments, degree * WIDTH))
    for at in range(0, rim.size, 2 * WIDTH):
        for i in range(WIDTH):
            rim[at + i] = math.cos(math.pi * (at // 2 + i + 0.5) / count)
        x = load(rim, at)
        weights, this, following = splat(-moments[0] / 2), splat(1.0), x
        for degree in range(count):
            weights += this * moments[degree]
            this, following = following, (x + x) * following - this
        store(rim, at, exp(x * half + middle))
        store(rim, at + WIDTH, weights * (2 / count))


@implements(OUT(IN, IN, f8, f8))
def rims(places: Floats, sides: Floats, strip: float, digits: float) -> Floats:
    """Where the rim of each place begins and the last one ends, and then all the rims.

    They serve to so many digits any disc that is bounded within `strip` of the real log r^2.
    """
    n = places.size // 2
    bounds, widest = np.empty(n + 1), 0
    bounds[0] = n + 1
    for row in range(n):
        half = _range(places[2 * row], places[2 * row + 1], sides)[1]
        count = padded(int(digits * math.log(10) / math.asinh(strip / half)) + 1)
        bounds[row + 1], widest = bounds[row] + 2 * count, max(widest, count)
    out, room = np.empty(int(bounds[n])), np.empty(widest * WIDTH)
    for row in range(n + 1):
        out[row] = bounds[row]
    for row in range(n):
        x, y, rim = (
            places[2 * row],
            places[2 * row + 1],
            out[int(bounds[row]) : int(bounds[row + 1])],
        )
        (middle, half), moments = _range(x, y, sides), room[: rim.size // 2 * WIDTH]
        moments.fill(0.0)
        for i in range(0, sides.size, 4):
            side = _seen_from(x, y, sides, i)
            if side[0]:
                _add_moments(side, middle, half, moments)
        _fill(rim, middle, half, moments)
    return out


@helper
def mass_inside(
    all_rims: Floats, row: int, inverse: float, exponent: float
) -> tuple[float, float, float]:
    """That of a spread with 1 / s as `inverse`, and its derivatives by log s and the exponent."""
    mass, by_log, by_exponent = splat(0.0), splat(0.0), splat(0.0)
    for at in range(int(all_rims[row]), int(all_rims[row + 1]), 2 * WIDTH):
        z, weights = load(all_rims, at) * inverse, load(all_rims, at + WIDTH)
        mass += weights
        if exponent or any_lane(z < _BEYOND):
            value, slope, other = tail(exponent, z)
            mass, by_log = mass - weights * value, by_log - weights * slope
            by_exponent -= weights * other
    return total(mass), total(by_log), total(by_exponent)


@implements(types.void(IN, IN, OUT))
def gaussian_masses(all_rims: Floats, widths: Floats, out: Floats) -> None:
    for row, width in enumerate(widths):
        out[row] = max(mass_inside(all_rims, row, 1 / (width * width), 0.0)[0], 0.0)


@helper
def is_inside(x: float, y: float, sides: Floats) -> bool:
    inside = False
    for i in range(0, sides.size, 4):
        ax, ay, bx, by = sides[i], sides[i + 1], sides[i + 2], sides[i + 3]
        if (ay > y) != (by > y):
            inside ^= ((bx - ax) * (y - ay) > (by - ay) * (x - ax)) == (by > ay)
    return inside
