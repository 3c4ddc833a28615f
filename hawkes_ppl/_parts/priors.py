"""Default priors as plain data, which each back end turns into its own distributions."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hawkes_ppl._data import Counts, Events


@dataclass(frozen=True)
class Scales:
    """The sizes in the data that default priors follow, so that the time unit cannot matter."""

    rates: NDArray[np.float64]  # Events per unit of time, by type if there are types.
    lag: float  # A guess at the time from parent to child: the mean gap between events.
    span: float  # How far from time 0 the windows reach.
    marks: NDArray[np.float64]  # All of them, if there are any.

    @classmethod
    def of(cls, data: Events | Counts) -> Self:
        """A type without events counts as having one."""
        events = data._stage if isinstance(data, Counts) else data
        table, types = events._table, events._labels.types
        duration = float(np.sum(table.end - table.start))
        if duration == 0:
            raise ValueError(
                "The window has length 0, so default priors have no time scale. "
                "Give `end` a value after `start`."
            )
        counts = np.asarray(len(events))
        if isinstance(data, Counts):
            counts = data.counts.sum(axis=0)
        elif types is not None:
            windows = zip(table.first, table.bounds[1:], strict=True)
            scored = np.concatenate([table.types[first:stop] for first, stop in windows])
            counts = np.bincount(scored, minlength=len(types))
        rates, lag = np.maximum(counts, 1) / duration, duration / max(counts.sum(), 1)
        if isinstance(data, Counts):  # They cannot show a lag much shorter than a bin.
            lag = max(lag, float(np.median(data._bins.high - data._bins.low)) / 2)
        return cls(rates, lag, float(max(-table.start.min(), table.end.max())), table.marks)

    @property
    def mark_sd(self) -> float:
        return float(self.marks.size and self.marks.std()) or 1.0


@dataclass(frozen=True)
class Prior:
    """A distribution, by PyMC's name and with PyMC's positional arguments."""

    family: Literal["Beta", "Dirichlet", "LogNormal", "Normal", "VonMises"]
    arguments: tuple[ArrayLike, ...]
    # The name of another parameter, and a factor: their product is added to the first argument.
    shift: tuple[str, float] | None = None


def around(median: ArrayLike, log_sd: float) -> Prior:
    """A log-normal prior."""
    return Prior("LogNormal", (np.log(median), log_sd))


def half_the_events(data: Scales) -> Prior:
    """The prior of a rate of immigrants."""
    return around(data.rates / 2, 1.5)
