"""Terms of the log-likelihood, for each draw."""

import functools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from hawkes_ppl._analysis import coordinates
from hawkes_ppl._data import Counts, Events, bins_of, events_from, known_events, labels_of, table_of
from hawkes_ppl._data.bins import Binning, rounding
from hawkes_ppl._data.clock import show_time
from hawkes_ppl._data.table import Floats, Integers, Labels, Table
from hawkes_ppl._engine.diagnostics import intensity
from hawkes_ppl._model import Process, binned, cascade, evaluator_of
from hawkes_ppl._model.draws import Draws
from hawkes_ppl._model.traces import label_coords


class Terms(NamedTuple):
    """A way to split the log-likelihood."""

    dim: str
    coords: coordinates.Coords
    of: Callable[[Process], Floats]


def check_terms(draws: Draws) -> None:
    if isinstance(draws.data, Counts) and not draws.approximate:
        raise ValueError(
            "The exact model of counts has no log-likelihood in closed form, and that of its "
            'latent times is no input for LOO. Fit with approximate="cascade" or '
            'method="cascade", or compare by post.forecast(horizon).score(later_counts).'
        )


def total(draws: Draws, process: Process) -> float:
    """The log-likelihood of the draws' data under one of them."""
    if isinstance(draws.data, Events):
        return process.loglik(draws.data)
    return float(_bin_terms(draws, process).sum())


def by_part(processes: Iterable[Process], events: Events | Counts) -> pd.Series:
    """The log predictive density of the times, and that of the places given the times."""
    if isinstance(events, Counts):
        raise ValueError("Counts have no part of space. Leave out `by`.")
    time, space = np.transpose([process.loglik(events, by="part") for process in processes])
    of_time = logsumexp(time)
    return pd.Series(
        {"time": of_time - np.log(time.size), "space": logsumexp(time + space) - of_time}
    )


def block_edges(data: Events | Counts, blocks: Binning) -> Floats:
    """The same for all sequences, from the first start to the last end."""
    table = table_of(known_events(data))
    span = Table.empty(table.start.min()[None], table.end.max()[None])
    return bins_of(events_from(span, Labels(clock=labels_of(data).clock)).bin(blocks)).edges(0)


def by_block(draws: Draws, edges: Floats) -> Callable[[Process], Floats]:
    """The way to the terms between these edges."""
    if isinstance(data := draws.data, Counts):
        return _summed_bins(draws, _blocks_of_bins(data, edges), edges.size - 1)

    def of(process: Process) -> Floats:
        evaluator_of(process, data).run(
            intensity.block_terms, edges, terms := np.empty(edges.size - 1)
        )
        return terms

    return of


def _bin_terms(draws: Draws, process: Process) -> Floats:
    assert isinstance(draws.data, Counts)
    return binned.bin_terms(
        evaluator_of(process, known_events(draws.data)), draws.data, draws.approximate
    )


def _summed_bins(draws: Draws, groups: Integers, size: int) -> Callable[[Process], Floats]:
    """`groups` has a code for each bin."""
    assert isinstance(draws.data, Counts)
    counted = groups[cascade.has_term(draws.data)]
    return lambda process: np.bincount(counted, _bin_terms(draws, process), size)


def _blocks_of_bins(counts: Counts, edges: Floats) -> Integers:
    bins, labels = bins_of(counts), labels_of(counts)
    slack = 1e-9 * (bins.high - bins.low) + rounding(bins.low, bins.high)
    first, last = (np.searchsorted(edges[1:-1], x) for x in (bins.low + slack, bins.high - slack))
    for row in np.flatnonzero(first != last)[:1]:
        raise ValueError(
            f"A block begins at {show_time(edges[last[row]], labels.clock)}, inside "
            f"{bins.name(row, labels)}. Give blocks that hold whole bins."
        )
    return first


def _single_terms(draws: Draws) -> Terms:
    """By event, or by each bin in which anything was counted."""
    if isinstance(data := draws.data, Counts):
        counted = cascade.has_term(data)
        like = coordinates.by_bin(bins_of(data).counts, data).isel(bin=counted)
        coords = {name: x.variable for name, x in like.coords.items() if x.dims == ("bin",)}
        return Terms("bin", coords, functools.partial(_bin_terms, draws))
    table = table_of(data)
    n_terms = np.maximum(table.bounds[1:] - table.first, 1).sum()
    coords = coordinates.event_coords(data) if n_terms == len(data) else {}
    coords |= {"event": np.arange(n_terms)}
    return Terms("event", coords, lambda process: process.loglik(data, by="event"))


def terms_by(draws: Draws, by: Binning | None) -> Terms:
    """By "event" or "bin", by "sequence", or by blocks of time."""
    check_terms(draws)
    data, sequences = draws.data, labels_of(draws.data).sequences
    single = "bin" if isinstance(data, Counts) else "event"
    if by is None:
        by = "sequence" if sequences and isinstance(data, Events) else single
    if isinstance(by, str) and by == single:
        return _single_terms(draws)
    if isinstance(by, str) and by == "sequence":
        if len(sequences or ()) < 2:
            raise ValueError(
                f"The data is one sequence, which would be one observation. Give by={single!r}, or "
                "the width of blocks of time."
            )
        coords = label_coords(data.coords, "sequence")
        if isinstance(data, Counts):
            return Terms(
                "sequence",
                coords,
                _summed_bins(draws, bins_of(data).sequence_codes(), len(sequences or ())),
            )
        return Terms("sequence", coords, lambda process: process.loglik(data, by="sequence"))
    if isinstance(by, str) and not any(map(str.isdigit, by)):
        raise ValueError(
            f"`by` is {by!r}. Give {single!r}, 'sequence', or a width or edges of blocks."
        )
    edges = block_edges(data, by)
    coords = coordinates.interval_coords(labels_of(data), "block", edges[:-1], edges[1:])
    return Terms("block", coords, by_block(draws, edges))
