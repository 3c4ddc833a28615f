"""Cut counts down to a window, and turn the bins before it into history."""

import numpy as np

from hawkes_ppl._data.bins import Bins, rounding
from hawkes_ppl._data.clock import show_time
from hawkes_ppl._data.limits import MOST_JITTERED_EVENTS
from hawkes_ppl._data.outside import refuse_outside
from hawkes_ppl._data.table import Floats, Integers, Labels, Mask, Table
from hawkes_ppl._data.windows import Edge, per_sequence


def cut_bins(
    bins: Bins, past: Table, middles: Floats, labels: Labels, start: Edge, end: Edge
) -> tuple[Bins, Table, Floats]:
    """The bins from `start` to `end`, and the history and its `middles` with all earlier ones."""
    refuse_outside(labels, "`Counts.window`", "Cut the events, and then bin them.")
    first, stop = (
        _edge_rows(bins, per_sequence(edge, labels, name), labels, name)
        for name, edge in {"start": start, "end": end}.items()
    )
    for s in np.flatnonzero(stop <= first)[:1]:
        raise ValueError(
            f"The window{labels.of_sequence(s)} holds no bin. Give an `end` after `start`."
        )
    rows, codes = np.arange(len(bins.counts)), bins.sequence_codes()
    earlier = rows < first[codes]
    kept, bounds = ~earlier & (rows < stop[codes]), np.append(0, np.cumsum(stop - first))
    past, middles = _with_history(past, middles, bins, earlier, bool(labels.types))
    inside = Bins(bins.counts[kept], bins.low[kept], bins.high[kept], bounds)
    return inside, past._replace(start=bins.low[first], end=bins.high[stop - 1]), middles


def _edge_rows(bins: Bins, times: Floats, labels: Labels, name: str) -> Integers:
    """For each sequence, the row that begins at its time, or else the row after its last."""
    rows = np.empty(times.size, np.int64)
    for s, time in enumerate(times):
        edges = bins.edges(s)
        nearest = int(np.argmin(abs(edges - time)))
        slack = max(rounding(edges[0], edges[-1]), 1e-9 * np.diff(edges).min())
        if abs(edges[nearest] - time) > slack:
            raise ValueError(
                f"`{name}`{labels.of_sequence(s)} is {show_time(time, labels.clock)}, which is no "
                f"edge of a bin. The nearest is {show_time(edges[nearest], labels.clock)}, and "
                f"the counts run from {show_time(edges[0], labels.clock)} to "
                f"{show_time(edges[-1], labels.clock)}. Give an edge."
            )
        rows[s] = bins.bounds[s] + nearest
    return rows


def _with_history(
    past: Table, middles: Floats, bins: Bins, earlier: Mask, typed: bool
) -> tuple[Table, Floats]:
    """The history with the events of the `earlier` bins, evenly spaced by bin and type.

    `middles` has a second time for each of its rows: for a counted event, the middle of its bin.
    """
    counts = bins.counts * earlier[:, None]
    if (total := counts.sum(dtype=float)) > MOST_JITTERED_EVENTS:
        raise ValueError(
            f"The bins before `start` hold {total:,.0f} events, and the limit of a history is "
            f"{MOST_JITTERED_EVENTS:,}. Start earlier, or leave the oldest bins out of the data."
        )
    sizes = counts.ravel()
    cells = np.repeat(np.arange(sizes.size), sizes)
    rows, types = np.divmod(cells, counts.shape[1])
    shares = (np.arange(cells.size) - (np.cumsum(sizes) - sizes)[cells] + 0.5) / sizes[cells]
    order, low, high = np.lexsort((shares, rows)), bins.low[rows], bins.high[rows]
    added = np.add.reduceat(counts.sum(axis=1), bins.bounds[:-1])
    columns = {"times": low + shares[order] * (high - low)} | (
        {"types": types[order]} if typed else {}
    )
    table = past.extended(added, columns)
    centred = past._replace(times=middles).extended(added, {"times": (low + high) / 2})
    return table._replace(first=table.bounds[1:]), centred.times
