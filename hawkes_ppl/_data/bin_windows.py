"""Cut counts down to a window, and turn the bins before it into events."""

import numpy as np

from hawkes_ppl._data.bins import Bins, rounding
from hawkes_ppl._data.clock import show_time
from hawkes_ppl._data.limits import MOST_JITTERED_EVENTS
from hawkes_ppl._data.table import Floats, Integers, Labels, Table
from hawkes_ppl._data.windows import Edge, per_sequence


def window_rows(bins: Bins, labels: Labels, start: Edge, end: Edge) -> tuple[Integers, Integers]:
    """By sequence: how many of its bins come before `start`, and before `end`."""
    first, stop = (
        _edge_places(bins, per_sequence(edge, labels, name), labels, name)
        for name, edge in {"start": start, "end": end}.items()
    )
    for s in np.flatnonzero(stop <= first)[:1]:
        raise ValueError(
            f"The window{labels.of_sequence(s)} holds no bin. Give an `end` after `start`."
        )
    return first, stop


def _edge_places(bins: Bins, times: Floats, labels: Labels, name: str) -> Integers:
    places = np.empty(times.size, np.int64)
    for s, time in enumerate(times):
        edges = bins.edges(s)
        places[s] = nearest = int(np.argmin(abs(edges - time)))
        slack = max(rounding(edges[0], edges[-1]), 1e-9 * np.diff(edges).min())
        if abs(edges[nearest] - time) > slack:
            raise ValueError(
                f"`{name}`{labels.of_sequence(s)} is {show_time(time, labels.clock)}, which is no "
                f"edge of a bin. The nearest is {show_time(edges[nearest], labels.clock)}, and "
                f"the counts run from {show_time(edges[0], labels.clock)} to "
                f"{show_time(edges[-1], labels.clock)}. Give an edge."
            )
    return places


def with_earlier_events(past: Table, bins: Bins, typed: bool) -> Table:
    """A history with the events of some earlier bins, evenly spaced by bin and type."""
    if (total := bins.counts.sum(dtype=float)) > MOST_JITTERED_EVENTS:
        raise ValueError(
            f"The bins before `start` hold {total:,.0f} events, and the limit of a history is "
            f"{MOST_JITTERED_EVENTS:,}. Leave the oldest bins out of the data, or use the cascade."
        )
    sizes = bins.counts.ravel()
    cells = np.repeat(np.arange(sizes.size), sizes)
    rows, types = np.divmod(cells, bins.counts.shape[1])
    shares = (np.arange(cells.size) - (np.cumsum(sizes) - sizes)[cells] + 0.5) / sizes[cells]
    order, low, high = np.lexsort((shares, rows)), bins.low[rows], bins.high[rows]
    columns = {"times": low + shares[order] * (high - low)}
    table = past.extended(bins.totals(), columns | ({"types": types[order]} if typed else {}))
    return table._replace(first=table.bounds[1:])
