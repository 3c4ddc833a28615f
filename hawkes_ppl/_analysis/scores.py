"""Terms of the log-likelihood, for each draw."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hawkes_ppl._analysis import coordinates
from hawkes_ppl._data import Counts, Events, bins_of, events_from, labels_of, table_of
from hawkes_ppl._data.bins import Binning
from hawkes_ppl._data.table import Floats, Labels, Table
from hawkes_ppl._engine.diagnostics import intensity
from hawkes_ppl._model import Process, evaluator_of
from hawkes_ppl._model.traces import label_coords


class Terms(NamedTuple):
    """A way to split the log-likelihood."""

    dim: str
    coords: coordinates.Coords
    of: Callable[[Process], Floats]


def exact_times(data: Events | Counts) -> Events:
    if isinstance(data, Counts):
        raise ValueError(
            "Counts have no log-likelihood in closed form, and that of their latent times is no "
            "input for LOO. Compare such models by post.forecast(horizon).score(later_counts)."
        )
    return data


def block_edges(events: Events, blocks: Binning) -> Floats:
    """The same for all sequences, from the first start to the last end."""
    start, end = table_of(events).start.min()[None], table_of(events).end.max()[None]
    span = Table.empty(start, end)
    return bins_of(events_from(span, Labels(clock=labels_of(events).clock)).bin(blocks)).edges(0)


def block_terms(process: Process, events: Events, edges: Floats) -> Floats:
    evaluator_of(process, events).run(
        intensity.block_terms, edges, terms := np.empty(edges.size - 1)
    )
    return terms


def terms_by(events: Events, by: Binning | None) -> Terms:
    """By "event", by "sequence", or by blocks of time."""
    if by is None:
        by = "sequence" if labels_of(events).sequences else "event"
    if isinstance(by, str) and by == "event":
        table = table_of(events)
        n_terms = np.maximum(table.bounds[1:] - table.first, 1).sum()
        coords = coordinates.event_coords(events) if n_terms == len(events) else {}
        coords |= {"event": np.arange(n_terms)}
        return Terms("event", coords, lambda process: process.loglik(events, by="event"))
    if isinstance(by, str) and by == "sequence":
        if len(labels_of(events).sequences or ()) < 2:
            raise ValueError(
                "The data is one sequence, which would be one observation. Give by='event', or "
                "the width of blocks of time."
            )
        coords = label_coords(events.coords, "sequence")
        return Terms("sequence", coords, lambda process: process.loglik(events, by="sequence"))
    if isinstance(by, str) and not any(map(str.isdigit, by)):
        raise ValueError(
            f"`by` is {by!r}. Give 'event', 'sequence', or a width or edges of blocks."
        )
    edges = block_edges(events, by)
    coords = coordinates.interval_coords(labels_of(events), "block", edges[:-1], edges[1:])
    return Terms("block", coords, lambda process: block_terms(process, events, edges))
