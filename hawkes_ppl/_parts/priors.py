"""Default priors as plain data, which each back end turns into its own distributions."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import spatial

from hawkes_ppl._data import Counts, Events, all_scored, bins_of, known_events, labels_of, table_of
from hawkes_ppl._data.plane import projected_rings
from hawkes_ppl._data.polygons import area
from hawkes_ppl._parts.pairs import Pairs

WALK_DEGREES = 4.0
_WEAK = 0.2  # All weak links of a network together, as a share of one strong link.
_STRONG = 0.08  # The expected number of strong links to a type: from itself, and from all others.
_DETECTABLE = 2.0  # About the least link that n events show, over a strong one, times sqrt(n).


@dataclass(frozen=True)
class Scales:
    """The sizes in the data that default priors follow, so that no unit can matter."""

    rates: NDArray[np.float64]  # Events per unit of time, by type if there are types.
    lag: float  # A guess at the time from parent to child: the mean gap between events.
    span: float  # How far from time 0 the windows reach.
    marks: NDArray[np.float64]  # All of them, if there are any.
    size: int  # The number of events, and at least 1.
    data: Events | Counts

    @classmethod
    def of(cls, data: Events | Counts) -> Self:
        """A type without events counts as having one."""
        events = known_events(data)
        table, types = table_of(events), labels_of(events).types
        duration = float(np.sum(table.end - table.start))
        if duration == 0:
            raise ValueError(
                "The window has length 0, so default priors have no time scale. "
                "Give `end` a value after `start`."
            )
        counts, exposure = np.asarray(len(events)), np.asarray(duration)
        if isinstance(data, Counts):
            counts, exposure = data.counts.sum(axis=0), duration * _share_counted(data)
        elif types is not None:
            windows = zip(table.first, table.bounds[1:], strict=True)
            scored = np.concatenate([table.types[first:stop] for first, stop in windows])
            counts = np.bincount(scored, minlength=len(types))
        rates, lag = np.maximum(counts, 1) / exposure, duration / max(counts.sum(), 1)
        if isinstance(data, Counts):  # They cannot show a lag much shorter than a bin.
            lag = max(lag, float(np.median(bins_of(data).high - bins_of(data).low)) / 2)
        span = float(max(-table.start.min(), table.end.max()))
        return cls(rates, lag, span, table.marks, max(int(counts.sum()), 1), data)

    @cached_property
    def source_rates(self) -> NDArray[np.float64]:
        """`rates` as a vector by source, with any outside types."""
        if not (sources := labels_of(self.data).sources):
            return np.atleast_1d(self.rates)
        if isinstance(self.data, Counts):
            assert self.data.outside is not None
            by_code = np.append(self.rates, Scales.of(self.data.outside).rates)
            return by_code[np.argsort(labels_of(self.data).columns)]
        table = table_of(all_scored(self.data))
        counts = np.bincount(table.type_codes(), minlength=len(sources))
        return np.maximum(counts, 1) / np.sum(table.end - table.start)

    @property
    def own_columns(self) -> NDArray[np.int64]:
        """Where each target stands among the sources."""
        return np.array(labels_of(self.data).scored_columns)

    @property
    def times(self) -> NDArray[np.float64]:
        """All that are known exactly."""
        return table_of(known_events(self.data)).times

    @property
    def mark_sd(self) -> float:
        return float(self.marks.size and self.marks.std()) or 1.0

    @cached_property
    def distance(self) -> float:
        """The median from a place to the nearest other. With a single one, the region's size."""
        events = known_events(self.data)
        if (plane := labels_of(events).plane) is None or not plane.outline:
            return 1.0  # The check of the data will say what is lacking.
        points = np.unique(plane.projected(table_of(events).points), axis=0)
        if len(points) < 2:
            return float(np.sqrt(area(projected_rings(plane))))
        return float(np.median(spatial.KDTree(points).query(points, [2])[0]))

    def phase(self, period: float) -> NDArray[np.float64]:
        """By type: the angle of a cycle at which events are most in excess of their mean rate."""
        data, speed = self.data, 2j * np.pi / period
        if isinstance(data, Counts):
            table, bins = table_of(known_events(data)), bins_of(data)
            seen = np.exp(speed * (bins.low + bins.high) / 2) @ bins.counts
        else:
            table, seen = table_of(data), np.zeros(self.rates.size, complex)
            types = (
                table_of(data).type_codes() if labels_of(data).types else np.zeros(len(data), int)
            )
            np.add.at(seen, types, np.exp(speed * data.times))
        exposure = np.sum(np.exp(speed * table.end) - np.exp(speed * table.start)) / speed
        return np.angle(seen.reshape(self.rates.shape) - self.rates * exposure)


def _share_counted(counts: Counts) -> NDArray[np.float64]:
    """Of the time, by type. It is 1 for a type that was never counted."""
    widths = bins_of(counts).high - bins_of(counts).low
    lacking = np.where(counts.missing.all(axis=0), 0.0, widths @ counts.missing)
    return 1 - lacking / widths.sum()


class Network(NamedTuple):
    """What samplers put in place of independent links: the engine's `network_prior`.

    Independent links average out, so with many types they would all but fix the spectral radius.
    """

    offsets: NDArray[np.float64]  # [target, source]: a weak link's log median, less the prior's.
    chances: NDArray[np.float64]  # Of being strong.
    gap: float  # The logarithm of a strong link over a weak one.
    knee: float  # The standardised logarithm above which samplers move in square roots.

    @classmethod
    def of(cls, data: Scales) -> Self:
        """A link from a common type to a rare one is smaller, so that it explains no more."""
        rates, gap = data.source_rates, float(np.log(data.source_rates.size**2 / _WEAK))
        offsets = np.log(_WEAK / rates.size * np.minimum(data.rates[:, None] / rates, 1))
        is_own = data.own_columns[:, None] == np.arange(rates.size)
        chances = np.where(is_own, _STRONG, _STRONG / rates.size)
        knee = gap + float(np.log(_DETECTABLE / np.sqrt(data.size)))
        return cls(offsets, chances, gap, knee)


@dataclass(frozen=True)
class Prior:
    """A distribution, by PyMC's name and with PyMC's positional arguments."""

    family: Literal["Beta", "Dirichlet", "LogNormal", "Normal", "VonMises"]
    arguments: tuple[ArrayLike, ...]
    # The name of another parameter, and a factor: their product is added to the first argument.
    shift: tuple[str, float] | None = None
    network: bool = False  # Whether samplers put a `Network` in its place.
    degrees: float | None = None  # With so many of freedom, a Normal is Student's t instead.
    # A sampler's unit steps in a Normal, over its scale: one number, or a triangular matrix whose
    # columns are steps along the last axis.
    steps: ArrayLike = 1.0
    # With a scale here, a LogNormal is that of the geometric mean along the last axis. The steps
    # between neighbouring logarithms are Student's t of that scale, with WALK_DEGREES of freedom.
    walk: float = 0.0


def lognormal_around(median: ArrayLike, log_sd: float) -> Prior:
    """A log-normal prior."""
    return Prior("LogNormal", (np.log(median), log_sd))


def by_pair(prior: Prior, pairs: Pairs, data: Scales) -> Prior:
    """The prior of the links in a mask, from the log-normal one of a link among all pairs.

    The links into a target share what all types would have shared, and as in a `Network`, one
    from a common type to a rare one is smaller.
    """
    n_links = np.bincount(pairs.targets)[pairs.targets]
    ratios = np.minimum(data.rates[pairs.targets] / data.source_rates[pairs.sources], 1)
    log_median, log_sd = prior.arguments
    return replace(prior, arguments=(np.log(pairs.n_types / n_links * ratios) + log_median, log_sd))


def immigrant_rate_prior(data: Scales) -> Prior:
    """The prior of a rate of immigrants."""
    return lognormal_around(data.rates / 2, 1.5)
