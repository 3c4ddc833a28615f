"""Events and counts as named vectors. The engine trusts its arrays, so those read are checked."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from hawkes_ppl._data import (
    Counts,
    Events,
    all_bins_of,
    counts_from,
    events_from,
    known_events,
    table_of,
)
from hawkes_ppl._data.bins import Bins
from hawkes_ppl._data.outside import is_beyond, is_outside
from hawkes_ppl._data.table import Labels, Table, sealed

_OF_BINS = "bin_counts", "bin_low", "bin_high", "bin_bounds"
NAMES = *Table._fields, *_OF_BINS, "middles", "parents", "missing", "n_earlier"


def vectors_of(data: Events | Counts) -> dict[str, np.ndarray]:
    """Those that are not empty."""
    vectors = table_of(known_events(data))._asdict()
    if isinstance(data, Counts):
        bins, n_earlier = all_bins_of(data)
        vectors |= {name: x.ravel() for name, x in zip(_OF_BINS, bins, strict=False)}
        vectors |= {"missing": np.flatnonzero(bins.missing), "n_earlier": n_earlier}
    elif data.parents is not None:
        vectors["parents"] = data.parents
    return {name: x for name, x in vectors.items() if x.size}


def data_from(stored: Mapping[str, ArrayLike], labels: Labels, centred: bool) -> Events | Counts:
    """Formats 2 to 4 have earlier bins as events. If `centred`, those are taken at `middles`."""
    vectors = {name: np.array(stored.get(name, [])) for name in NAMES}
    if not all(x.ndim == 1 and np.isfinite(x).all() for x in vectors.values()):
        raise ValueError("its arrays are not all finite vectors")
    if centred and "middles" in stored:
        vectors["times"] = vectors["middles"]
    table = sealed(*(vectors[name] for name in Table._fields))
    parents = vectors["parents"] if "parents" in stored else None
    if not _is_table(table, labels) or not (parents is None or _are_parents(parents, table)):
        raise ValueError("its arrays are not those of events")
    events = events_from(table, labels, parents)
    counts, low, high, bounds = (vectors[name] for name in _OF_BINS)
    if not (counts.size or bounds.size):
        return events
    counts = counts.astype(np.int64).reshape(-1, len(labels.by_code or [None]))
    missing = np.isin(np.arange(counts.size), vectors["missing"]).reshape(counts.shape)
    edges = low.astype(np.float64), high.astype(np.float64)
    bins = Bins(counts, *edges, bounds.astype(np.int64), missing)
    n_earlier = np.array(stored.get("n_earlier", 0 * table.first), np.int64)
    if not _are_bins(bins, n_earlier, table) or labels.marked:
        raise ValueError("its arrays are not those of counts")
    return counts_from(bins, events, n_earlier)


def _are_parents(parents: np.ndarray, table: Table) -> bool:
    n_scored = table.is_scored().sum()
    return bool(parents.size == n_scored and np.all((parents >= -2) & (parents < n_scored)))


def _is_table(table: Table, labels: Labels) -> bool:
    times, types, marks, bounds, first, origin, start, end, places = table
    return bool(
        () not in (labels.types, labels.sequences)
        and {bounds.size - 1, first.size, origin.size, start.size, end.size}
        == {len(labels.sequences or [None])}
        and (bounds[0], bounds[-1]) == (0, times.size)
        and np.all((bounds[:-1] <= first) & (first <= bounds[1:]))
        and (types.size, marks.size)
        == (times.size * bool(labels.types), times.size * labels.marked)
        and places.size == 2 * times.size * bool(labels.plane)
        and np.all((types >= 0) & (types < len(labels.by_code or ())))
        and np.all((origin <= start) & (start <= end))
        and np.isin(np.flatnonzero(np.diff(times) < 0) + 1, [bounds[:-1], first]).all()
        and not np.any((outside := is_outside(table, labels)) & table.is_scored())
        and np.all(
            (times <= table.by_row(start)) | table.is_scored() | outside | is_beyond(table, labels)
        )
        and np.all(times >= np.where(table.is_scored(), table.by_row(start), table.by_row(origin)))
        and np.all(times <= table.by_row(end))
    )


def _are_bins(bins: Bins, n_earlier: np.ndarray, history: Table) -> bool:
    counts, low, high, bounds, missing = bins
    return bool(
        not history.is_scored().any()
        and bounds.size == history.bounds.size == n_earlier.size + 1
        and bounds[0] == 0
        and len(counts) == low.size == high.size == bounds[-1]
        and np.all((n_earlier >= 0) & (bounds[:-1] + n_earlier < bounds[1:]))
        and not counts[missing].any()
        and np.all(counts >= 0)
        and counts.sum(dtype=float) < 2.0**63
        and np.all(low < high)
        and np.isin(np.flatnonzero(low[1:] != high[:-1]) + 1, bounds).all()
        and np.array_equal(low[bounds[:-1] + n_earlier], history.start)
        and np.all(history.times <= history.by_row(low[bounds[:-1]]))
        and np.array_equal(high[bounds[1:] - 1], history.end)
    )
