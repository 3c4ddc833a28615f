"""Renewal immigration: given as `baseline`, the law of the waits between immigrants.

The first wait counts from the start of observation, which `Events.window` remembers. With many
types, each has a renewal process of its own, and a parameter may have an axis over them.
"""

from typing import ClassVar

import numpy as np

from hawkes_ppl._data import Events, labels_of, table_of
from hawkes_ppl._data.clock import show_time
from hawkes_ppl._data.outside import scored_part
from hawkes_ppl._engine.core.linking import Routines
from hawkes_ppl._engine.parts import renewal_filter, renewal_laws
from hawkes_ppl._engine.simulation import renewal_resume
from hawkes_ppl._parts.base import Renewal, constant, declare
from hawkes_ppl._parts.parameters import POSITIVE
from hawkes_ppl._parts.priors import lognormal_around
from hawkes_ppl._parts.value import Value

__all__ = ["Gamma", "LogNormal", "Weibull"]


class _Law(Renewal):
    shape: Value = declare(
        POSITIVE, lambda data: lognormal_around(1.0, 0.75), starts=lambda data: (1.0, 0.4)
    )
    scale: Value = declare(
        POSITIVE, lambda data: lognormal_around(2 / data.rates, 1.5), duration=True
    )
    tolerance: float = constant(1e-13)

    _routines: ClassVar[Routines] = {**renewal_filter.ROUTINES, **renewal_resume.ROUTINES}

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.ndim(self.tolerance) or not 0 <= self.tolerance < 1:
            raise ValueError(
                f"`tolerance` is {self.tolerance}. Give a small number, or 0 for the full filter."
            )

    def _check_events(self, events: Events) -> None:
        table, labels = scored_part(table_of(events), labels_of(events))
        sequence = table.by_row(np.arange(table.first.size))
        streams: np.ndarray = sequence * len(labels.types or [0]) + (
            table.types if labels.types else 0
        )
        order = np.argsort(streams, kind="stable")
        tied = order[1:][(np.diff(table.times[order]) == 0) & (np.diff(streams[order]) == 0)]
        for row in tied[:1]:
            raise ValueError(
                f"Two events{' of one type' * bool(labels.types)} are tied at time "
                f"{show_time(table.times[row], labels.clock)}{labels.of_sequence(sequence[row])} "
                f"({tied.size} such ties in all). A wait of 0 has no renewal likelihood. Spread "
                "them with events.jitter(resolution)."
            )
        for row in np.flatnonzero(table.times == table.by_row(table.origin))[:1]:
            raise ValueError(
                f"An event{labels.of_sequence(sequence[row])} is at the very start, "
                f"{show_time(table.times[row], labels.clock)}, and a wait of 0 has no renewal "
                "likelihood. Start earlier, or leave that event out to count from it."
            )


class Weibull(_Law):
    """Waits that outlast `t` with probability `exp(-(t / scale) ** shape)`.

    Parameters
    ----------
    shape
        Below 1 immigrants come in bursts, above 1 regularly, and at 1 as a Poisson process.
    scale
        In the unit of the times.
    tolerance
        The filter drops a candidate for the latest immigrant once its share is below this.
        0 gives the full filter, whose time is quadratic.
    """

    _routines = renewal_laws.WEIBULL


class Gamma(_Law):
    """Gamma waits, with mean `shape * scale`. The arguments are as for `Weibull`."""

    _routines = renewal_laws.GAMMA


class LogNormal(_Law):
    """Waits with median `scale`, whose logarithm has the standard deviation `shape`."""

    _routines = renewal_laws.LOGNORMAL
