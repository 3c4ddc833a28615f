"""The laws of one count: the Poisson, the negative binomial, and the generalised Poisson.

A large count takes the saddle-point form, in which no large terms cancel.
"""

import math

import numpy as np

from hawkes_ppl._engine.core.layout import IN, OUT_ROWS, Floats, void
from hawkes_ppl._engine.core.linking import helper, implements
from hawkes_ppl._engine.core.special import digamma

_FEW = 10
_LOG_FACTORIALS = np.array([math.lgamma(n + 1) for n in range(_FEW)])


@helper
def _shortfall(x: float, ratio: float) -> float:
    """(x - log(ratio)) / x ** 2 for ratio = 1 + x, also near 0 and -1."""
    if abs(x) > 0.01:
        return (1 - math.log(ratio) / x) / x
    tail = 1 / 6 - x * (1 / 7 - x * (1 / 8 - x / 9))
    return 1 / 2 - x * (1 / 3 - x * (1 / 4 - x * (1 / 5 - x * tail)))


@helper
def _stirling(u: float) -> tuple[float, float]:
    """What Stirling's formula lacks of log Gamma(1 / u), and its derivative."""
    if u > 1 / _FEW:
        n, log_n = 1 / u, -math.log(u)
        value = math.lgamma(n) - (n - 0.5) * log_n + n - math.log(2 * math.pi) / 2
        return value, n * n * (log_n - u / 2 - digamma(n))
    r = u * u
    value = u * (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r * (1 / 1680 - r / 1188))))
    return value, 1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132)))


@helper
def poisson(count: float, mean: float) -> float:
    """The log-probability."""
    if count < _FEW:
        return count * math.log(mean) - mean - _LOG_FACTORIALS[int(count)] if count else -mean
    deviance = (count - mean) ** 2 / count * _shortfall(mean / count - 1, mean / count)
    return -deviance - math.log(2 * math.pi * count) / 2 - _stirling(1 / count)[0]


@helper
def negative_binomial(count: float, mean: float, alpha: float) -> tuple[float, float, float]:
    """The log-probability at the variance mean + alpha * mean ** 2, and its slopes by both."""
    x, grown = alpha * mean, 1 + alpha * count
    gap = (count - mean) / (1 + x)
    if count < _FEW:
        product, slope, short = 1.0, 0.0, _shortfall(x, 1 + x)
        for i in range(int(count)):
            product *= (1 + i * alpha) * mean / (1 + x)
            slope += i / (1 + i * alpha)
        ratio = 1 - x * short if x < 1 else math.log(1 + x) / x
        value = (math.log(product) if count else 0.0) - _LOG_FACTORIALS[int(count)] - mean * ratio
        bend = 1 / (1 + x) - short if x < 1 else (ratio - 1 / (1 + x)) / x
        return value, gap / mean, slope - mean * (count / (1 + x) - mean * bend)
    late, early = _stirling(alpha / grown), _stirling(alpha)
    of_count = _shortfall(-gap / count, mean * grown / (count * (1 + x)))
    of_size = _shortfall(alpha * gap, grown / (1 + x))
    value = late[0] - early[0] - _stirling(1 / count)[0] - math.log(2 * math.pi * count * grown) / 2
    by_alpha = late[1] / grown**2 - early[1] - count / (2 * grown) + gap**2 * of_size
    return value - gap**2 * (of_count / count + alpha * of_size), gap / mean, by_alpha


@implements(void(IN, IN, IN, OUT_ROWS))
def generalised_poisson_levels(counts: Floats, rates: Floats, shares: Floats, out: Floats) -> None:
    """The probabilities of less than each count, and of at most that.

    `rates` is the mean number of founders, and `shares` that of the children of each member.
    """
    for i in range(counts.size):
        rate, share, below, chance = rates[i], shares[i], 0.0, 0.0
        mean, spread = rate / (1 - share), math.sqrt(rate / (1 - share) ** 3)
        for count in range(int(min(max(mean - 10 * spread, 0.0), counts[i])), int(counts[i]) + 1):
            level, below = rate + share * count, below + chance
            chance = rate / level * math.exp(poisson(float(count), level))
            if count > mean and not chance > 1e-18:
                chance = 0.0
                break
        out[0, i], out[1, i] = np.minimum(below, 1.0), np.minimum(below + chance, 1.0)
