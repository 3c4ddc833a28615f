"""The sample moments of "moments": mean rates, and covariances summed over bands of lags.

Events need no bins for that. A band's covariance is its number of pairs, less what the mean rates
explain. Counts are weights at the middles of their bins, with the bin as the unit of time.
"""

import itertools
from typing import NamedTuple

import numpy as np

from hawkes_ppl._data import Counts, Events, bins_of, labels_of, table_of
from hawkes_ppl._engine.core.layout import Floats


class Sample(NamedTuple):
    """The rates by type, then the covariances by [band, later type, earlier type]."""

    moments: Floats
    covariance: Floats  # Of those estimates.
    floor: Floats  # Their variances for a Poisson process.
    size: float  # How many independent pieces the covariance is worth.


class _Stream:
    """The weighted points of one type."""

    def __init__(self, times: Floats, weights: Floats, duration: float) -> None:
        self.times, self.weights, self.rate = times, weights, weights.sum() / duration
        self._totals = np.append(0.0, np.cumsum(weights))
        self._areas = np.append(0.0, np.cumsum(self._totals[:-1] * np.diff(times, prepend=0.0)))

    def count(self, until: Floats) -> Floats:
        return self._totals[np.searchsorted(self.times, until, side="right")]

    def area(self, until: Floats) -> Floats:
        """The integral of `count`."""
        passed = np.searchsorted(self.times, until, side="right")
        since = until - np.append(0.0, self.times)[passed]
        return self._areas[passed] + self._totals[passed] * since


class Bands:
    """The data with its sequences laid end to end, in time that is counted in `unit`."""

    def __init__(self, data: Events | Counts) -> None:
        self.binned = isinstance(data, Counts)
        points: list[tuple[np.ndarray, np.ndarray]]
        if isinstance(data, Counts):
            bins = bins_of(data)
            self.unit, self.ends = float(np.mean(bins.high - bins.low)), bins.bounds.astype(float)
            rows = [np.flatnonzero(own) for own in bins.counts.T]
            points = [(own + 0.5, bins.counts[own, k] * 1.0) for k, own in enumerate(rows)]
        else:
            table, lengths = table_of(data), table_of(data).end - table_of(data).start
            self.unit = float(lengths.sum()) / len(data)
            self.ends = np.append(0.0, np.cumsum(lengths / self.unit))
            since = (table.times - table.by_row(table.start)) / self.unit
            latest = table.by_row(np.nextafter(self.ends[1:], 0))  # Not yet in the next sequence.
            times = table.scored(np.minimum(since + table.by_row(self.ends[:-1]), latest))
            types = table.scored(table.types) if table.types.size else np.zeros(times.size)
            each = [np.sort(times[types == k]) for k in range(len(labels_of(data).types or [0]))]
            points = [(own, np.ones(own.size)) for own in each]
        self.duration = float(self.ends[-1])
        self.streams = [_Stream(*own, self.duration) for own in points]

    def sample(self, edges: Floats, n_blocks: int) -> Sample:
        """For the lags in (edges[i], edges[i + 1]].

        Counts have whole edges from -1, so their first band is the covariance within a bin. It
        leaves out each event's pair with itself.

        The moments are sums over blocks of time, and their covariance is Newey and West's, which
        allows for the correlation of neighbouring blocks.
        """
        cuts = np.linspace(0, self.duration, n_blocks + 1)
        cuts = np.union1d(cuts.round() if self.binned else cuts[:-1], self.ends)
        limits = self.ends[np.searchsorted(self.ends, cuts[1:])]
        blocks = [np.searchsorted(cuts[1:-1], own.times, side="right") for own in self.streams]
        totals = [
            np.bincount(block, own.weights, limits.size)
            for block, own in zip(blocks, self.streams, strict=True)
        ]
        rates = [max(own.rate, 1 / self.duration) for own in self.streams]
        sums, spans, noise = list(totals), [np.diff(cuts)] * len(totals), list(rates)
        for low, high in itertools.pairwise(edges):
            stops = np.clip(limits - high, cuts[:-1], cuts[1:])  # Later ones see part of the band.
            band = (low + 0.5, high + 0.5) if self.binned else (low, high)
            for k, later in enumerate(self.streams):
                for j, earlier in enumerate(self.streams):
                    own = _centred_pairs(later, earlier, band, blocks[j], cuts[:-1], stops)
                    sums.append(own - totals[j] if low < 0 and j == k else own)
                    spans.append(stops - cuts[:-1])
                    noise.append(rates[k] * rates[j] * (high - low))
        exposures = np.sum(spans, axis=1)
        moments = np.sum(sums, axis=1) / exposures
        errors = (np.array(sums) - moments[:, None] * spans) / exposures[:, None]
        bandwidth = round(limits.size ** (1 / 3))
        running = np.cumsum(np.pad(errors, ((0, 0), (bandwidth, bandwidth - 1))), axis=1)
        windows = running[:, bandwidth:] - running[:, :-bandwidth]  # They give Bartlett's weights.
        floor = np.maximum(noise / exposures, 1 / exposures**2)
        return Sample(moments, windows @ windows.T / bandwidth, floor, limits.size / bandwidth)


def _centred_pairs(
    later: _Stream,
    earlier: _Stream,
    band: tuple[float, float],
    blocks: np.ndarray,
    starts: Floats,
    stops: Floats,
) -> Floats:
    """In each block, the integral of (later's count in the band - mean) d(earlier - mean)."""
    (low, high), times = band, earlier.times
    expected = later.rate * (high - low)
    excess = later.count(times + high) - later.count(times + low) - expected
    at_points = np.bincount(blocks, earlier.weights * excess * (times < stops[blocks]), stops.size)
    before, after = (later.area(edge + high) - later.area(edge + low) for edge in (starts, stops))
    return at_points - earlier.rate * (after - before - expected * (stops - starts))
