"""Tests of residuals. Each takes a sample in its order, and returns a statistic and a p-value.

Under the model the sample is independent and uniform on (0, 1).
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special, stats

from hawkes_ppl._data.table import Floats

Result: TypeAlias = tuple[float, float]

_EDGE = 2.0**-53
# The limit law of the Anderson-Darling statistic, below 2 and above (Marsaglia, 2004).
_SMALL = 2.00012, 0.247105, -0.0649821, 0.0347962, -0.011672, 0.00168691
_LARGE = 1.0776, -2.30695, 0.43424, -0.082433, 0.008056, -0.0003146


def clipped_uniforms(uniforms: Floats) -> Floats:
    return np.clip(uniforms, _EDGE, 1 - _EDGE)


def ks(uniforms: Floats) -> Result:
    """Kolmogorov-Smirnov, with Vrbik's (2018) correction of the limit law for the sample's size."""
    n = uniforms.size
    excess = np.sort(uniforms) - np.arange(n) / n
    distance = max(excess.max(), 1 / n - excess.min())
    x = distance * math.sqrt(n)
    return distance, special.kolmogorov(x + 1 / (6 * math.sqrt(n)) + (x - 1) / (4 * n))


def anderson_darling(uniforms: Floats) -> Result:
    ordered, n = np.sort(clipped_uniforms(uniforms)), uniforms.size
    z = -n - np.arange(1, 2 * n, 2) @ (np.log(ordered) + np.log1p(-ordered[::-1])) / n
    if z < 2:
        return z, 1 - math.exp(-1.2337141 / z) / math.sqrt(z) * float(polyval(z, _SMALL))
    return z, -math.expm1(-math.exp(polyval(z, _LARGE)))


def lewis(uniforms: Floats) -> Result:
    """Kolmogorov-Smirnov after Durbin's transform of the gaps. It ignores their scale."""
    gaps = np.sort(-np.log1p(-clipped_uniforms(uniforms)))
    spacings = np.arange(gaps.size, 0, -1) * np.diff(gaps, prepend=0.0)
    return ks(np.cumsum(spacings)[:-1] / gaps.sum())


def arcsine(uniforms: Floats) -> Result:
    """When the events were furthest ahead of the model, as a share of all.

    The steps are normal scores. As those are symmetric, the index of the maximum has the discrete
    arcsine law at every size. It is independent of their squares, which smooth the p-value.
    """
    steps, n = -special.ndtri(clipped_uniforms(uniforms)), uniforms.size
    peak = int(np.argmax(np.append(0.0, np.cumsum(steps))))
    chances = stats.betabinom.pmf(np.arange(min(peak, n - peak) + 1), n, 0.5, 0.5)
    tail = chances.sum() - chances[-1] * special.chdtr(n, steps @ steps)
    return peak / n, 2 * min(tail, 1 - tail)


def ljung_box(uniforms: Floats, lags: int | None) -> Result:
    n, centred = uniforms.size, uniforms - uniforms.mean()
    # With more lags for its size, a small sample is rejected too often.
    lags = min(int(10 * math.log10(n)), max(n // 15, 1)) if lags is None else lags
    if not 0 < lags < n or not centred.any():
        return math.nan, math.nan
    squares = autocorrelation(uniforms, lags) ** 2
    statistic = n * (n + 2) * np.sum(squares / (n - np.arange(1, lags + 1)))
    return statistic, special.chdtrc(lags, statistic)


def deviate(name: str, result: Result, n: int) -> float:
    """How far out a test's result is, in about standard deviations. Unlike p, it has no end."""
    statistic, pvalue = result
    if name.endswith(("ks", "lewis")):
        return 2 * math.sqrt(n) * statistic
    if name == "anderson_darling":
        return math.sqrt(2 * statistic)
    if name == "runs":
        return abs(statistic)
    if name.endswith("ljung_box") and pvalue == 0:
        return math.sqrt(statistic)
    return math.sqrt(-2 * math.log(np.clip(pvalue, 1e-320, 1)))


def autocorrelation(values: Floats, lags: int) -> Floats:
    """At the lags from 1 on."""
    x = values - values.mean()
    return np.array([x[lag:] @ x[:-lag] for lag in range(1, lags + 1)]) / (x @ x)


def runs(uniforms: Floats) -> Result:
    """Wald-Wolfowitz, on runs above and below the median. Too few give a negative statistic."""
    above, n = uniforms > np.median(uniforms), uniforms.size
    mean = 1 + 2 * float(above.sum()) * float(n - above.sum()) / n
    if mean <= 2:
        return math.nan, math.nan
    z = (1 + np.count_nonzero(np.diff(above)) - mean) / math.sqrt((mean - 1) * (mean - 2) / (n - 1))
    return z, 2 * special.ndtr(-abs(z))
