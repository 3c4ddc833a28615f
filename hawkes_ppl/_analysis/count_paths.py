"""Draws of counts by their cascade: in the data's own bins, or in those of a forecast."""

import math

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
    table_of,
)
from hawkes_ppl._data.bins import Bins, rounding
from hawkes_ppl._data.clock import moved
from hawkes_ppl._data.table import Floats, Table
from hawkes_ppl._model import Process, cascade, evaluator_of


def edges_ahead(counts: Counts, horizon: float) -> list[Floats]:
    """By sequence, of bins of its median width that cover the horizon, or a little more."""
    edges = []
    for s, end in enumerate(table_of(known_events(counts)).end):
        width = np.median(np.diff(bins_of(counts).edges(s)))
        size = max(math.ceil((horizon - rounding(end, end + horizon)) / width - 1e-9), 1)
        edges.append(end + np.append(width * np.arange(size), max(width * size, horizon)))
    return edges


def outside_events_ahead(given: Counts, data: Counts, horizon: float) -> Events:
    """Those of the bins that reach into a forecast, at random times, to be binned again."""
    given = given.outside or given
    bins, labels = bins_of(given), labels_of(given)
    low, high = (moved(x, labels.clock, labels_of(data).clock) for x in (bins.low, bins.high))
    slack = 1e-9 * (high - low) + rounding(low, high)
    near = ((high - slack > np.min(data.end)) & (low + slack < np.max(data.end) + horizon))[:, None]
    bins = bins._replace(counts=bins.counts * near, missing=bins.missing & near)
    return counts_from(bins, events_from(bins.windows(), labels)).jitter(seed=0)


def bins_ahead(counts: Counts, horizon: float, future: Table | None) -> tuple[Counts, Counts]:
    """Empty bins over the horizon, with the `future` outside events: alone, and after the data."""
    past, labels = table_of(known_events(counts)), labels_of(counts)
    ends = past.end + horizon
    edges = [
        np.append(x[:-1], end) for x, end in zip(edges_ahead(counts, horizon), ends, strict=True)
    ]
    window = events_from(Table.empty(past.end, ends) if future is None else future, labels)
    alone = window.bin(
        dict(zip(labels.sequences, edges, strict=True)) if labels.sequences else edges[0]
    )
    old, new = all_bins_of(counts)[0], all_bins_of(alone)[0]
    places = old.bounds[1:][new.sequence_codes()]
    columns = {
        x: np.insert(getattr(old, x), places, getattr(new, x), axis=0)
        for x in ("counts", "low", "high", "missing")
    }
    window = events_from(past._replace(start=past.end, end=ends), labels)
    return alone, counts_from(
        Bins(bounds=old.bounds + new.bounds, **columns), window, np.diff(old.bounds)
    )


def draw(
    process: Process, counts: Counts, limit: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """[bin, type], and by sequence the time at which it was cut."""
    drawn = cascade.drawn_counts(evaluator_of(process, known_events(counts)), counts, rng)
    return drawn, cut_at_limit(drawn, bins_of(counts), limit)


def cut_at_limit(drawn: Floats, bins: Bins, limit: float) -> Floats:
    """Empty each sequence from where it passes the limit or is NaN, and give those times."""
    cut_at = np.full(bins.bounds.size - 1, np.inf)
    for s, own in enumerate(np.split(drawn, bins.bounds[1:-1])):
        for row in np.flatnonzero(~(own.sum(axis=1).cumsum() <= limit))[:1]:
            own[row:], cut_at[s] = 0, bins.low[bins.bounds[s] + row]
    return cut_at
