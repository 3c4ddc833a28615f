"""The log-density of the default prior of a network's links.

A link is strong with its given chance, and its standardised logarithm z is then gap + log(t ** 2),
where t has Student's law with DEGREES degrees of freedom. Otherwise it is weak, and z is
Normal(level, 1). All weak links share the level, which is Normal(0, LEVEL_SD) and integrated out.

The square of t reaches down to the weak links. Under a law that does not, such as a second normal,
a valley parts the two kinds, and a chain holds a link that is not there for hundreds of draws.

The integrand is as wide as 1 / sqrt(links), or wider. The trapezoid rule at that spacing errs by
about 1e-8, and needs only the nodes from the median of z outwards to where the integrand is spent.

Samplers do badly on z. The likelihood of each absent link is a cliff in its logarithm, on which
they diverge, and the level moves by only 1 / sqrt(links) a draw. They move y:

    v = y + (links ** (1 / 3) - 1) * mean(y),    z = knee + 2 * log(softplus(v / 2)).

stan/models/parts/network.stan does the same.
"""

import math

import numpy as np

from hawkes_ppl._engine.core.layout import IN, OUT, Floats, f8
from hawkes_ppl._engine.core.linking import helper, implements

LEVEL_SD = 2.0
DEGREES = 4.0
# The density of t at 0, over that of a standard normal, in the logarithm.
_T_AT_0 = math.lgamma((DEGREES + 1) / 2) - math.lgamma(DEGREES / 2) - math.log(DEGREES / 2) / 2
_SPENT = 18.0  # Below the highest node, in the logarithm.
_FURTHEST = 700.0  # Beyond this, the exponential is nearly 0 or infinite.


@helper
def _given_level(z: Floats, strong: Floats, by_z: Floats, level: float, slopes: Floats) -> float:
    """The logarithm of the integrand but for constants, and its derivatives by z.

    `strong` has each link's term as a strong one, and `by_z` the derivatives of those.
    """
    value = -((level / LEVEL_SD) ** 2) / 2
    for i in range(z.size):
        weak = -((z[i] - level) ** 2) / 2
        odds = math.exp(-abs(strong[i] - weak))
        value += max(strong[i], weak)
        value += math.log1p(odds) if odds > 1e-3 else odds * (1 - odds * (1 / 2 - odds / 3))
        share = (1.0 if strong[i] > weak else odds) / (1 + odds)
        slopes[i] = share * by_z[i] + (1 - share) * (level - z[i])
    return value


@implements(f8(IN, IN, f8, OUT))
def log_density(z: Floats, chances: Floats, gap: float, gradient: Floats) -> float:
    gradient.fill(0.0)
    if not np.all(np.abs(z) < _FURTHEST):
        return -math.inf
    excess = np.exp(z - gap) / DEGREES
    strong = np.log(chances / (1 - chances)) + _T_AT_0
    strong += (z - gap - (DEGREES + 1) * np.log1p(excess)) / 2
    by_z = (1 - DEGREES * excess) / (2 + 2 * excess)
    spacing = 1 / math.sqrt(z.size + 1)
    middle, slopes = round(np.median(z) / spacing), np.empty(z.size)
    top, total = -math.inf, 0.0
    for node, step in (middle, -1), (middle + 1, 1):
        while True:
            value = _given_level(z, strong, by_z, node * spacing, slopes)
            if not value > top - _SPENT:
                break
            old, new = math.exp(min(top - value, 0.0)), math.exp(min(value - top, 0.0))
            for i in range(z.size):
                gradient[i] = old * gradient[i] + new * slopes[i]
            top, total, node = max(top, value), old * total + new, node + step
    gradient /= total
    constant = np.log1p(-chances).sum() - (z.size + 1) * math.log(2 * math.pi) / 2
    return top + math.log(total * spacing / LEVEL_SD) + constant
