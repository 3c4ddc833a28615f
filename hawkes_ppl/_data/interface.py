"""All that other layers know of how `Events` and `Counts` are stored.

These are functions, so that the classes show users nothing but their own interface.
"""

from typing import TypeVar, cast

import numpy as np

from hawkes_ppl._data.bin_windows import with_earlier_events
from hawkes_ppl._data.bins import Bins
from hawkes_ppl._data.observations import Counts, Events
from hawkes_ppl._data.outside import undeclared
from hawkes_ppl._data.selection import codes_of, select_bins, select_table
from hawkes_ppl._data.table import Codes, Floats, Integers, Labels, Table

Observations = TypeVar("Observations", bound=Events | Counts)


def labels_of(data: Events | Counts) -> Labels:
    return data._labels


def table_of(events: Events) -> Table:
    return events._table


def bins_of(counts: Counts) -> Bins:
    """Those that are scored."""
    return counts._bins


def all_bins_of(counts: Counts) -> tuple[Bins, Integers]:
    """With those before the window and the columns of outside types; and how many come before."""
    return counts._all, counts._n_earlier


def known_events(data: Events | Counts) -> Events:
    """Those whose times are known. Of counts that is any exact history, with windows and labels."""
    return data._window if isinstance(data, Counts) else data


def past_events(data: Events | Counts) -> Events:
    """`known_events`, with those of any earlier bins evenly spaced in them."""
    return data._past if isinstance(data, Counts) else data


def count_events(data: Events | Counts) -> int:
    """How many are scored."""
    return int(data._bins.counts.sum()) if isinstance(data, Counts) else len(data)


def events_from(table: Table, labels: Labels, parents: Integers | None = None) -> Events:
    """Events that take over trusted arrays, with no checks and no copies."""
    return Events._from_table(table, labels, parents)


def counts_from(bins: Bins, window: Events, n_earlier: Integers | None = None) -> Counts:
    """The reverse of `all_bins_of` and `known_events`, for trusted bins."""
    return Counts._from_bins(bins, window, n_earlier)


def selected(data: Observations, labels: Labels) -> Observations:
    """Some of the sequences, and all types, in the order of these labels."""
    own, table = data._labels, known_events(data)._table
    if labels == own:
        return data
    sequences = codes_of(labels.sequences, own.sequences)
    types = codes_of(labels.by_code, own.by_code)
    events = events_from(select_table(table, sequences, types), labels)
    if not isinstance(data, Counts):
        return cast(Observations, events)
    bins = select_bins(data._all, sequences, types)
    return data._from_bins(bins, events, data._n_earlier[sequences])


def all_scored(events: Events) -> Events:
    """As they would be without `outside=`."""
    table, labels = events._table, events._labels
    return events_from(*undeclared(table, labels)[:2]) if labels.sources else events


def events_at(counts: Counts, times: Floats, types: Codes) -> Events:
    """The counted events at these latent times, which may be in any order within a bin."""
    table = counts._bins.table_of_events(counts._past._table, counts._labels, times, types)
    return events_from(table, counts._labels)


def evenly_spaced(counts: Counts) -> Events:
    """The counted events, evenly spaced in their bins."""
    latent = counts._bins.latent()
    sizes = counts._bins.counts.sum(axis=1)[latent.bins]
    times = latent.high - (latent.high - latent.low) * latent.left / (sizes + 1)
    return events_at(counts, times, latent.types)


def with_centred_history(counts: Counts) -> Counts:
    """With the events of earlier bins in the middle of those, as the Poisson approximation has."""
    earlier = counts._all.part(0, counts._n_earlier)
    middles = (earlier.low + earlier.high) / 2
    earlier = earlier._replace(low=middles, high=middles)
    table = with_earlier_events(counts._window._table, earlier, bool(counts._labels.types))
    return counts_from(counts._inside, events_from(table, counts._labels))


def recounted(counts: Counts, numbers: np.ndarray, keeps_gaps: bool) -> Counts:
    """Other numbers [bin, type] in the scored bins, and with `keeps_gaps` the same ones missing."""
    bins, gaps = counts._all, counts._bins.missing & keeps_gaps
    rows = np.arange(bins.low.size) >= (bins.bounds[:-1] + counts._n_earlier)[bins.sequence_codes()]
    new, missing, scored = bins.counts.copy(), bins.missing.copy(), (rows, slice(numbers.shape[1]))
    new[scored], missing[scored] = np.where(gaps, 0, numbers), gaps
    return counts_from(
        bins._replace(counts=new, missing=missing), counts._window, counts._n_earlier
    )
