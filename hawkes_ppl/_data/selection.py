"""The rows of some sequences, and types in another order."""

from collections.abc import Hashable, Sequence

import numpy as np

from hawkes_ppl._data.bins import Bins
from hawkes_ppl._data.table import Integers, Table

PARENT_IN_HISTORY = -2


def codes_of(wanted: Sequence[Hashable] | None, known: Sequence[Hashable] | None) -> Integers:
    """Where each wanted label stands among the known ones. Without labels there is one code."""
    places = {label: code for code, label in enumerate(known or [None])}
    return np.array([places[label] for label in wanted or [None]])


def rows_of(bounds: Integers, sequences: Integers) -> tuple[Integers, Integers]:
    """The rows of these sequences, and their new bounds."""
    sizes = bounds[sequences + 1] - bounds[sequences]
    new = np.append(0, np.cumsum(sizes))
    return np.arange(new[-1]) + np.repeat(bounds[sequences] - new[:-1], sizes), new


def select_table(table: Table, sequences: Integers, types: Integers) -> Table:
    """`types` has the old code of each new one."""
    rows, bounds = rows_of(table.bounds, sequences)
    taken = table.take(rows)
    return taken._replace(
        types=np.argsort(types).astype(np.int32)[taken.types],
        bounds=bounds,
        first=bounds[:-1] + table.first[sequences] - table.bounds[sequences],
        origin=table.origin[sequences],
        start=table.start[sequences],
        end=table.end[sequences],
    )


def select_bins(bins: Bins, sequences: Integers, types: Integers) -> Bins:
    return bins.take(*rows_of(bins.bounds, sequences)).columns(types)


def select_parents(table: Table, parents: Integers, rows: Integers) -> Integers:
    """The parents of new events that score these rows of the table, in this order."""
    kept = (np.cumsum(table.is_scored()) - 1)[rows]
    new_index = np.full(parents.size, PARENT_IN_HISTORY)
    new_index[kept] = np.arange(kept.size)
    selected = parents[kept]
    known = selected >= 0
    selected[known] = new_index[selected[known]]
    return selected
