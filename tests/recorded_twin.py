"""The slow twin of a likelihood with a law of magnitudes and a detection, by SciPy's quadrature."""

from itertools import pairwise

import numpy as np
import twins
from scipy import integrate, optimize

from hawkes_ppl._data import table_of
from hawkes_ppl.detection import BlindTime, Threshold


class Sequence(twins.Sequence):
    """`kinks` are the lags at which the kernel is not smooth."""

    def __init__(self, process, events, index=0, kinks=()):
        super().__init__(process, events, index)
        self.law, self.detection, self.kinks = process.marks, process.detection, (0, *kinks)

    @property
    def duration(self):
        return np.broadcast_to(self.detection.duration, self.n_sequences)[self.index]

    def threshold(self, time):
        if not isinstance(self.detection, Threshold):
            return -np.inf
        shape = self.n_sequences, self.detection.times.shape[-1]
        times, sizes = (
            np.broadcast_to(x, shape)[self.index]
            for x in (self.detection.times, self.detection.magnitudes)
        )
        days = (time - times[times < time]) / (self.detection.day or 1)
        curves = sizes[times < time] - self.detection.offset - self.detection.slope * np.log10(days)
        return curves.max(initial=-np.inf)

    def share_above(self, k, size):
        """Of magnitudes before they are rounded down to a step."""
        b, top = self.get("marks_b", 1)[k], self.law.maximum + self.law.step
        tail = 10 ** (
            -b * (np.array([np.clip(size, self.law.minimum, top), top]) - self.law.minimum)
        )
        return (tail[0] - tail[1]) / (1 - tail[1])

    def density(self, k, size):
        """With a step, the mean over it."""
        if step := self.law.step:
            return (self.share_above(k, size) - self.share_above(k, size + step)) / step
        rate, span = self.get("marks_b", 1)[k] * np.log(10), self.law.maximum - self.law.minimum
        return rate * np.exp(-rate * (size - self.law.minimum)) / (1 - np.exp(-rate * span))

    def rate(self, k, time):
        """Of recorded events."""
        complete, least = self.intensity(k, time), self.threshold(time)
        if isinstance(self.detection, BlindTime):
            duration = self.duration
            return -np.expm1(-duration * complete) / duration
        if (step := self.law.step) and least > self.law.minimum:
            least = self.law.minimum + step * np.ceil((least - self.law.minimum) / step)
        return complete * self.share_above(k, least)

    def breaks(self, low, high):
        shocks = np.ravel(getattr(self.detection, "times", []))
        edges = getattr(self.process.baseline, "edges", [])
        known = np.concatenate([np.add.outer(self.times, self.kinks).ravel(), shocks, edges])
        known = np.unique([low, *known[(low < known) & (known < high)], high])
        levels = [self.law.minimum, self.law.maximum]
        if self.law.step:
            levels = np.arange(self.law.minimum, min(self.law.maximum, 16) + 1e-6, self.law.step)
        crossings = [
            optimize.brentq(lambda t, level=level: self.threshold(t) - level, a, b, xtol=1e-15)
            for a, b in zip(np.nextafter(known[:-1], np.inf), known[1:], strict=True)
            for level in levels
            if self.threshold(a) > level > self.threshold(b)
        ]
        return np.unique([*known, *crossings])

    def area(self, k, low, high):
        """By the fourth root of the time since each break, in which a singularity is mild."""

        def integrand(root, start):
            return 4 * root**3 * self.rate(k, max(start + root**4, np.nextafter(start, np.inf)))

        options = {"epsabs": 1e-11, "epsrel": 1e-10, "limit": 200, "full_output": True}
        return sum(
            integrate.quad(integrand, 0, (b - a) ** 0.25, (a,), **options)[0]
            for a, b in pairwise(self.breaks(low, high))
        )

    def term(self, i):
        """What an event adds, beside the integral."""
        k, time, size = self.types[i], self.times[i], self.marks[i]
        if size < self.threshold(time):
            return 0.0
        complete = self.intensity(k, time)
        term = np.log(complete * self.density(k, size))
        if isinstance(self.detection, BlindTime):
            expected, step = self.duration * complete, self.law.step
            sizes = size + step * (1 + NODES) / 2  # Over the step, by the law's weight.
            weights = WEIGHTS * 10 ** (-self.get("marks_b", 1)[k] * sizes)
            seen = np.exp(-expected * np.array([self.share_above(k, x) for x in sizes]))
            term += np.log(np.average(seen, weights=weights))
        return term

    def areas(self):
        return sum(self.area(k, self.start, self.end) for k in range(self.n_types))

    def terms(self):
        return sum(self.term(i) for i in self.scored)


NODES, WEIGHTS = np.polynomial.legendre.leggauss(20)


def sequences(process, events, kinks=()):
    return [Sequence(process, events, s, kinks) for s in range(table_of(events).first.size)]


def loglik(process, events, kinks=()):
    """And the integral within it, which is the scale of its error."""
    own = sequences(process, events, kinks)
    area = sum(sequence.areas() for sequence in own)
    return sum(sequence.terms() for sequence in own) - area, area
