"""The log-density of the default prior of a network's links.

Each link's standardised logarithm z is strong with its given chance, and then Normal(gap, 1).
Otherwise it is weak, and Normal(level, 1). All weak links share the level, which is
Normal(0, LEVEL_SD) and is integrated out.

The integrand is as wide as 1 / sqrt(links), or wider. The trapezoid rule at that spacing errs by
about 1e-8, and needs only the nodes from the median of z outwards to where the integrand is spent.

Among many links, samplers do badly on z. The likelihood of each absent one is a cliff in its
logarithm, on which they diverge, and the level moves by only 1 / sqrt(links) a draw. They move y:

    v = y + (links ** (1 / 3) - 1) * mean(y),    z = knee + 2 * log(softplus(v / 2)).

stan/models/parts/network.stan does the same.
"""

import math

import numpy as np

from hawkes_ppl._engine.layout import IN, OUT, Floats, f8
from hawkes_ppl._engine.linking import helper, implements

LEVEL_SD = 2.0
_SPENT = 18.0  # Below the highest node, in the logarithm.
_FURTHEST = 1e3  # No link is as far out as this, whose exponential is 0 or infinite.


@helper
def _given_level(z: Floats, log_odds: Floats, gap: float, level: float, slopes: Floats) -> float:
    """The logarithm of the integrand but for constants, and its derivatives by z."""
    value = -((level / LEVEL_SD) ** 2) / 2
    for i in range(z.size):
        for_strong = log_odds[i] + (gap - level) * (z[i] - (gap + level) / 2)
        odds = math.exp(-abs(for_strong))
        value += max(for_strong, 0.0) - (z[i] - level) ** 2 / 2
        value += math.log1p(odds) if odds > 1e-5 else odds * (1 - odds / 2)
        strong = (1.0 if for_strong > 0 else odds) / (1 + odds)
        slopes[i] = level + strong * (gap - level) - z[i]
    return value


@implements(f8(IN, IN, f8, OUT))
def log_density(z: Floats, chances: Floats, gap: float, gradient: Floats) -> float:
    gradient.fill(0.0)
    if not np.all(np.abs(z) < _FURTHEST):
        return -math.inf
    spacing, log_odds = 1 / math.sqrt(z.size + 1), np.log(chances / (1 - chances))
    middle, slopes = round(np.median(z) / spacing), np.empty(z.size)
    top, total = -math.inf, 0.0
    for node, step in (middle, -1), (middle + 1, 1):
        while True:
            value = _given_level(z, log_odds, gap, node * spacing, slopes)
            if not value > top - _SPENT:
                break
            old, new = math.exp(min(top - value, 0.0)), math.exp(min(value - top, 0.0))
            for i in range(z.size):
                gradient[i] = old * gradient[i] + new * slopes[i]
            top, total, node = max(top, value), old * total + new, node + step
    gradient /= total
    constant = np.log1p(-chances).sum() - (z.size + 1) * math.log(2 * math.pi) / 2
    return top + math.log(total * spacing / LEVEL_SD) + constant
