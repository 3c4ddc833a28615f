"""A flexible kernel whose time scales come from the data."""

import math
import numbers

import numpy as np

from hawkes_ppl._data import Events, labels_of, table_of
from hawkes_ppl.kernels._composite import Mixture
from hawkes_ppl.kernels._decaying import Exponential

_SHORT_GAPS = 0.05  # The share of gaps that are short.
_MEMORY = 20  # In mean gaps between events of a type.
_RATIO, _MOST_RUNGS = 3.0, 10


def ladder(events: Events, size: int | None = None) -> Mixture:
    """A `Mixture` of exponentials with unknown weights, and fixed rates that span the data's gaps.

    The fastest has decayed over all but the shortest gaps. The slowest lasts for 20 mean gaps of a
    type, or for a third of the longest window. Under a link function the weights are signed, and
    can then draw dips and humps as well as tails.

    Parameters
    ----------
    events
        The data that is to be fitted.
    size
        The number of rates. By default they are about a factor of 3 apart, and at most 10.

    Examples
    --------
    >>> kernel = ladder(Events(np.arange(1.0, 100), end=100))
    >>> [part.rate for part in kernel.kernels]
    [2.0, 0.58, 0.17, 0.05]
    """
    if not isinstance(events, Events):
        raise TypeError(f"`events` is a {type(events).__name__}. Give hp.Events, with exact times.")
    if size is not None and not (isinstance(size, numbers.Integral) and size >= 2):
        raise ValueError(f"`size` is {size!r}. Give a whole number of at least 2.")
    table = table_of(events)
    gaps = np.diff(events.times)[np.diff(table.sequence_codes()) == 0]
    if not np.any(gaps > 0):
        raise ValueError(f"{events} has no gap between two events. Give a Mixture your own rates.")
    spans, n_types = table.end - table.start, len(labels_of(events).types or [None])
    slowest = 1 / min(_MEMORY * n_types * spans.sum() / len(events), spans.max() / 3)
    fastest = max(2 / np.quantile(gaps[gaps > 0], _SHORT_GAPS), _RATIO * slowest)
    size = size or min(1 + round(math.log(fastest / slowest, _RATIO)), _MOST_RUNGS)
    rates = np.geomspace(fastest, slowest, size)
    return Mixture([Exponential(float(f"{rate:.2g}")) for rate in rates])
