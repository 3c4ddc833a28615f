"""The entries of Stan's data that describe events and counts, for all programs."""

import numpy as np

from hawkes_ppl import renewal
from hawkes_ppl._data import Events, labels_of, table_of
from hawkes_ppl._data.bins import Bins
from hawkes_ppl._data.table import Integers, Labels, Table
from hawkes_ppl.stan._request import StanData

# Their numbers in stan/functions/hawkes_waits.stan.
LAWS: dict[type | None, int] = {renewal.Weibull: 1, renewal.Gamma: 2, renewal.LogNormal: 3}


def in_time_order(table: Table) -> Integers:
    """The rows of each sequence by time, whether they are scored or not."""
    return np.lexsort((table.times, table.by_row(np.arange(table.first.size))))


def source_codes(table: Table, labels: Labels) -> Integers:
    """The place of each row's type among the sources."""
    codes = table.types if table.types.size else np.zeros(table.times.size, int)
    return np.array(labels.columns)[codes] if labels.columns else codes.astype(np.int64)


def table_entries(table: Table, labels: Labels) -> StanData:
    # Stan knows history by its being before the start. A simulation's may lie right at it.
    at_start = ~table.is_scored() & (table.times == table.by_row(table.start))
    at_start &= table.types < len(labels.types or ()) if labels.sources else True
    order = in_time_order(table)
    data = {
        "N": table.times.size,
        "S": table.start.size,
        "times": np.where(at_start, np.nextafter(table.times, -np.inf), table.times)[order],
        "bounds": table.bounds,
        "origin": table.origin,
        "start": table.start,
        "end": table.end,
    }
    if labels.types is not None:
        data.update(K=len(labels.types), types=source_codes(table, labels)[order] + 1)
    if labels.marked:
        data["marks"] = table.marks[order]
    return data


def event_entries(events: Events) -> StanData:
    return table_entries(table_of(events), labels_of(events))


def bin_entries(bins: Bins, counts: np.ndarray) -> StanData:
    """The counts are real numbers, as their sum may pass the range of Stan's integers."""
    return {
        "B": bins.low.size,
        "counts": counts.astype(np.float64),
        "edges": np.insert(bins.low, bins.bounds[1:], bins.high[bins.bounds[1:] - 1]),
        "bin_bounds": bins.bounds,
    }
