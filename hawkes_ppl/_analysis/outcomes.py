"""What happened within a forecast's horizon, cut from later data."""

import dataclasses

import numpy as np

from hawkes_ppl._data import Counts, Events
from hawkes_ppl._data.bins import Bins, rounding
from hawkes_ppl._data.clock import Clock
from hawkes_ppl._data.table import Floats
from hawkes_ppl._data.windows import check_inside, restrict
from hawkes_ppl._model.draws import check_alike


def within(horizon: Events, observed: Events | Counts) -> Events | Counts:
    """The part of `observed` in the windows of `horizon`. Its dates may count from elsewhere."""
    if not isinstance(observed, Events | Counts):
        raise TypeError(f"`observed` is a {type(observed).__name__}. Give Events or Counts.")
    observed = observed._selected(observed._labels.in_order_of(horizon._labels))
    labels = observed._labels
    if labels.clock and horizon._labels.clock:
        labels = dataclasses.replace(labels, clock=horizon._labels.clock)
    check_alike(horizon._labels, labels)
    if isinstance(observed, Counts):
        return _counts_within(horizon, observed)

    own, theirs, clocks = horizon._table, observed._table, (observed._labels.clock, labels.clock)
    times, origin, start, end = (
        _moved(x, *clocks) for x in (theirs.times, theirs.origin, theirs.start, theirs.end)
    )
    theirs = theirs._replace(times=times, origin=origin, start=start, end=end)
    # The horizon's end is a rounded sum. An event or an end that near to it is right at it.
    slack = rounding(own.start, own.end)
    end = np.where(abs(theirs.end - own.end) <= slack, theirs.end, own.end)
    check_inside(theirs, own.start, end, labels)
    table, _ = restrict(theirs, own.start, np.where(end == theirs.end, end, end - slack))
    return Events._from_table(table._replace(end=end), labels)


def _moved(times: Floats, old: Clock | None, new: Clock | None) -> Floats:
    if old is None or new is None or old == new:
        return times
    return new.numbers(old.dates(times).tz_convert(None).to_numpy())


def _counts_within(horizon: Events, observed: Counts) -> Counts:
    bins, own, clocks = observed._bins, horizon._table, (observed._labels, horizon._labels)
    low, high = (_moved(x, *(labels.clock for labels in clocks)) for x in (bins.low, bins.high))
    codes, middles = bins.sequence_codes(), (low + high) / 2
    kept = (own.start[codes] < middles) & (middles < own.end[codes])
    sizes = np.bincount(codes[kept], minlength=own.start.size)
    if sizes.all():
        bins = Bins(bins.counts[kept], low[kept], high[kept], np.append(0, np.cumsum(sizes)))
    else:
        bins = bins._replace(low=low, high=high)
    outcome = Counts._from_bins(bins, horizon.bin(np.max(own.end - own.start))._stage)
    horizon.bin(outcome.edges)  # It refuses edges that do not span the horizon.
    return outcome
