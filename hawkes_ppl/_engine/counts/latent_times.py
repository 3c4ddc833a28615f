"""Free numbers as event times that are ordered within their bins, and the adjoint of that.

With m events of a bin still to place, the room up to its right edge shrinks by the factor
u^(1/m), where u = sigmoid(-z). If each u is uniform, the times are sorted uniform draws, so a
flat density of times is a standard logistic one of z.
"""

from hawkes_ppl._engine.core.elementary import decay, expm1, last_lane, linear_recurrence, log
from hawkes_ppl._engine.core.layout import IN, OUT, Floats, f8, void
from hawkes_ppl._engine.core.linking import implements
from hawkes_ppl._engine.core.simd import (
    WIDTH,
    first_lanes,
    load_until,
    shift,
    splat,
    store_until,
    total,
    where,
)


@implements(f8(IN, IN, IN, IN, OUT, OUT))
def times_in_bins(
    z: Floats, low: Floats, high: Floats, left: Floats, times: Floats, rises: Floats
) -> float:
    """Fill in the times and sigmoid(z). Returns the logistic log-density of z."""
    n, density, spent, before = z.size, splat(0.0), splat(0.0), splat(1.0)
    for i in range(0, n, WIDTH):
        x, count = load_until(z, i, n, 0.0), load_until(left, i, n, 1.0)
        positive = where(x > 0.0, x, 0.0)
        small = decay(x - 2.0 * positive)
        inverse = 1.0 / (1.0 + small)
        softplus = positive + (log(1.0 + small) + (small - ((1.0 + small) - 1.0)) * inverse)
        density += where(first_lanes(n - i), x - 2.0 * softplus, 0.0)
        same_bin = where(shift(before, count, 1) > 1.0, 1.0, 0.0)
        spent = linear_recurrence(same_bin, softplus / count, last_lane(spent))
        start, end = load_until(low, i, n, 0.0), load_until(high, i, n, 1.0)
        time = start - (end - start) * expm1(0.0 - spent)
        store_until(times, i, n, where(time > end, end, time))
        store_until(rises, i, n, where(x > 0.0, inverse, small * inverse))
        before = count
    return total(density)


@implements(void(IN, IN, IN, IN, IN, f8, OUT))
def times_in_bins_adjoint(
    high: Floats,
    left: Floats,
    times: Floats,
    rises: Floats,
    by_time: Floats,
    by_density: float,
    by_z: Floats,
) -> None:
    later = 0.0
    for i in range(times.size - 1, -1, -1):
        later = later * (left[i] > 1.0) + by_time[i] * (high[i] - times[i])
        by_z[i] = later
    for i in range(times.size):
        by_z[i] = by_z[i] * rises[i] / left[i] + by_density * (1.0 - 2.0 * rises[i])
