"""The twin under a link: the direct sum of `twins`, through SciPy's adaptive quadrature."""

import itertools

import numpy as np
import twins
from scipy import integrate, optimize, special

from hawkes_ppl import links

_PROBES = np.union1d(np.geomspace(1e-9, 1, 1500), np.linspace(0, 1, 500))
_CUTS = np.geomspace(1e-6, 1, 9)


def through(link, x, scale):
    """The intensity, and its derivatives by the drive and by the scale."""
    match link:
        case links.Softplus():
            value, slope = np.logaddexp(0, x / scale), special.expit(x / scale)
            return scale * value, slope, value - x / scale * slope
        case links.Rectified():
            return np.maximum(x, 0), 1.0 * (x > 0), 0.0
    return np.exp(x), np.exp(x), 0.0


class Target:
    """One type in one sequence. Parameters may be complex, for a derivative."""

    def __init__(self, process, events, index, k, params=None):
        self.own, self.k, self.link = (
            twins.Sequence(process, events, index, params),
            k,
            process.link,
        )
        self.scale = self.own.get("link_scale", 1)[k] if "link_scale" in process.params else 1.0
        scored = np.array(self.own.scored, int)
        self.events = self.own.times[scored[self.own.types[scored] == k]]

    def drive(self, origin, lag, side="right"):
        """At lags after some times, given the events up to those. Short lags keep their digits."""
        (factors, density, _), times = self.own.offspring(self.k), self.own.times
        since = np.asarray(origin)[..., None] - times
        counts = since >= 0 if side == "right" else since > 0
        terms = factors * density(np.where(counts, since + np.asarray(lag)[..., None], 1))
        return self.own.baseline(self.k, origin + lag) + np.where(counts, terms, 0).sum(axis=-1)

    def intensity(self, times):
        return through(self.link, self.drive(times, 0.0, "left"), self.scale)[0]

    def intervals(self, low, high):
        """(origin, first lag, last lag), in each of which the drive is smooth and of one sign."""
        baseline = self.own.process.baseline
        edges = np.asarray(getattr(baseline, "edges", []))
        if edges.size and baseline.period:
            edges = np.ravel(
                edges[:, None] + baseline.period * np.arange(high // baseline.period + 1)
            )
        breaks, found = np.unique(np.clip([low, high, *self.own.times, *edges], low, high)), []
        for origin, stop in itertools.pairwise(breaks):
            lags = _PROBES[1:] * (stop - origin) * (1 - 1e-12)
            changes = np.flatnonzero(np.diff(self.drive(origin, lags) > 0))
            roots = [
                optimize.brentq(lambda x, t=origin: self.drive(t, x), *lags[i : i + 2], xtol=1e-18)
                for i in changes
            ]
            cuts = np.unique([0, *roots, *_CUTS * (stop - origin)])
            found += [(origin, *pair) for pair in itertools.pairwise(cuts)]
        return np.reshape(found, (-1, 3)).T

    def integral(self, intervals, integrand=None):
        def intensity(origin, lag):
            return through(self.link, self.drive(origin, lag), self.scale)[0]

        (origins, lows, highs), integrand = intervals, integrand or intensity
        if not origins.size:
            return 0.0
        result = integrate.tanhsinh(
            lambda lag, origin: integrand(origin, lag) + 0 * lag,
            lows,
            highs,
            args=(origins,),
            atol=1e-14,
            rtol=1e-12,
            minlevel=4,
            maxlevel=8,
        )
        return result.integral.sum()


def targets(process, events, params=None):
    for s, sequence in enumerate(twins.sequences(process, events)):
        for k in range(sequence.n_types):
            yield Target(process, events, s, k, params)


def loglik_and_slopes(process, events, directions):
    """The value, and for each parameter its derivative along a direction."""
    value, slopes = 0.0, dict.fromkeys(directions, 0.0)
    moved = {
        name: targets(process, events, process.params | {name: process.params[name] + 1e-30j * x})
        for name, x in directions.items()
    }
    for target in targets(process, events):
        intervals = target.intervals(target.own.start, target.own.end)
        with np.errstate(divide="ignore"):
            value += np.log(levels := target.intensity(target.events)).sum()
        value -= target.integral(intervals)
        for name in directions:

            def slope(origin, lag, side="right", other=next(moved[name]), target=target):  # noqa: B008
                x = other.drive(origin, lag, side)
                _, by_drive, by_scale = through(target.link, np.real(x), target.scale)
                return by_drive * np.imag(1e30 * x) + by_scale * np.imag(1e30 * other.scale)

            slopes[name] += np.sum(slope(target.events, 0.0, "left") / levels)
            slopes[name] -= target.integral(intervals, slope)
    return value, slopes
