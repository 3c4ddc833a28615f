"""All that other layers know of how `Events` and `Counts` are stored.

These are functions, so that the classes show users nothing but their own interface.
"""

from typing import TypeVar, cast

from hawkes_ppl._data.bins import Bins
from hawkes_ppl._data.observations import Counts, Events
from hawkes_ppl._data.outside import undeclared
from hawkes_ppl._data.selection import codes_of, rows_of, select_bins, select_table
from hawkes_ppl._data.table import Codes, Floats, Integers, Labels, Table

Observations = TypeVar("Observations", bound=Events | Counts)


def labels_of(data: Events | Counts) -> Labels:
    return data._labels


def table_of(events: Events) -> Table:
    return events._table


def bins_of(counts: Counts) -> Bins:
    return counts._bins


def known_events(data: Events | Counts) -> Events:
    """Those whose times are known. Of counts that is any history, with their windows and labels."""
    return data._window if isinstance(data, Counts) else data


def count_events(data: Events | Counts) -> int:
    """How many are scored."""
    return int(data._bins.counts.sum()) if isinstance(data, Counts) else len(data)


def events_from(table: Table, labels: Labels, parents: Integers | None = None) -> Events:
    """Events that take over trusted arrays, with no checks and no copies."""
    return Events._from_table(table, labels, parents)


def counts_from(bins: Bins, window: Events, middles: Floats | None = None) -> Counts:
    """Counts that take over trusted bins. `window` spans those, and holds only history."""
    return Counts._from_bins(bins, window, middles)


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
    middles = data._middles[rows_of(table.bounds, sequences)[0]]
    bins = select_bins(data._bins, sequences, codes_of(labels.types, own.types))
    return data._from_bins(bins, events, middles)


def all_scored(events: Events) -> Events:
    """As they would be without `outside=`."""
    table, labels = events._table, events._labels
    return events_from(*undeclared(table, labels)[:2]) if labels.sources else events


def events_at(counts: Counts, times: Floats, types: Codes) -> Events:
    """The counted events at these latent times, which may be in any order within a bin."""
    table = counts._bins.table_of_events(counts._window._table, counts._labels, times, types)
    return events_from(table, counts._labels)


def evenly_spaced(counts: Counts) -> Events:
    """The counted events, evenly spaced in their bins."""
    latent = counts._bins.latent()
    sizes = counts._bins.counts.sum(axis=1)[latent.bins]
    times = latent.high - (latent.high - latent.low) * latent.left / (sizes + 1)
    return events_at(counts, times, latent.types)


def with_centred_history(counts: Counts) -> Counts:
    """With each counted event of the history in the middle of its bin, as in the approximation."""
    table = counts._window._table._replace(times=counts._middles)
    return counts_from(counts._bins, events_from(table, counts._labels))


def recounted(counts: Counts, events: Events) -> Counts:
    """Other events in the same bins, after the same history."""
    return Counts._from_bins(events.bin(counts.edges)._bins, counts._window, counts._middles)
