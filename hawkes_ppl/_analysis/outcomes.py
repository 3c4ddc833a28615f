"""What happened within a forecast's horizon, cut from later data."""

import dataclasses

import numpy as np

from hawkes_ppl._data import (
    Counts,
    Events,
    all_bins_of,
    bins_of,
    counts_from,
    events_from,
    known_events,
    labels_of,
    selected,
    table_of,
)
from hawkes_ppl._data.bins import declared_bins, rounding
from hawkes_ppl._data.clock import moved
from hawkes_ppl._data.outside import declared, scored_part
from hawkes_ppl._data.table import Labels, Table
from hawkes_ppl._data.windows import check_inside, cut_to_window
from hawkes_ppl._model.draws import check_alike


def within_horizon(horizon: Events, observed: Events | Counts) -> Events | Counts:
    """The part of `observed` in the windows of `horizon`. Its dates may count from elsewhere."""
    if not isinstance(observed, Events | Counts):
        raise TypeError(f"`observed` is a {type(observed).__name__}. Give Events or Counts.")
    observed = _without_outside(observed, labels_of(horizon))
    observed = selected(observed, labels_of(observed).in_order_of(labels_of(horizon)))
    labels = labels_of(observed)
    if labels.clock and labels_of(horizon).clock:
        labels = dataclasses.replace(labels, clock=labels_of(horizon).clock)
    check_alike(dataclasses.replace(labels_of(horizon), sources=None), labels)
    if (
        (plane := labels_of(horizon).plane)
        and labels.plane
        and labels.plane.outline != plane.outline
    ):
        raise ValueError("`observed` has another region than the forecast. Give it the same.")
    if isinstance(observed, Counts):
        return _counts_within(horizon, observed)

    own = table_of(horizon)
    theirs = table_of(observed)
    clocks = (labels_of(observed).clock, labels.clock)
    times, origin, start, end = (
        moved(x, *clocks) for x in (theirs.times, theirs.origin, theirs.start, theirs.end)
    )
    theirs = theirs._replace(times=times, origin=origin, start=start, end=end)
    # The horizon's end is a rounded sum. An event or an end that near to it is right at it.
    slack = rounding(own.start, own.end)
    end = np.where(abs(theirs.end - own.end) <= slack, theirs.end, own.end)
    check_inside(theirs, own.start, end, labels)
    table, _ = cut_to_window(theirs, own.start, np.where(end == theirs.end, end, end - slack))
    return events_from(table._replace(end=end), labels)


def _without_outside(data: Events | Counts, forecast: Labels) -> Events | Counts:
    """The data need not have declared the outside types of the forecast."""
    table, labels = table_of(known_events(data)), labels_of(data)
    if not labels.sources and set(forecast.outside) < set(labels.types or ()):
        table, labels = declared(table, labels, forecast.outside)
        if isinstance(data, Counts):
            bins, n_earlier = all_bins_of(data)
            bins = declared_bins(bins, labels_of(data), forecast.outside)[0]
            data = counts_from(bins, events_from(table, labels), n_earlier)
    if labels.sources is None:
        return data
    events = events_from(*scored_part(table, labels))
    return counts_from(bins_of(data), events) if isinstance(data, Counts) else events


def _counts_within(horizon: Events, observed: Counts) -> Counts:
    bins = bins_of(observed)
    own = table_of(horizon)
    clocks = (labels_of(observed), labels_of(horizon))
    low, high = (moved(x, *(labels.clock for labels in clocks)) for x in (bins.low, bins.high))
    codes, middles = bins.sequence_codes(), (low + high) / 2
    kept = (own.start[codes] < middles) & (middles < own.end[codes])
    sizes = np.bincount(codes[kept], minlength=own.start.size)
    bins = bins._replace(low=low, high=high)
    if sizes.all():
        bins = bins.take(kept, np.append(0, np.cumsum(sizes)))
    labels = dataclasses.replace(labels_of(horizon), marked=False, sources=None)
    outcome = counts_from(bins, events_from(Table.empty(own.start, own.end), labels))
    horizon.bin(outcome.edges)  # It refuses edges that do not span the horizon.
    return outcome
