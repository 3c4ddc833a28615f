"""Who triggered whom."""

import numpy as np
import xarray as xr
from scipy import sparse

from hawkes_ppl._analysis.draw_selection import DrawsWithEvents
from hawkes_ppl._data import Events
from hawkes_ppl._data.table import Integers
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._engine.diagnostics import family_trees, located
from hawkes_ppl._engine.simulation.immigrants_and_marks import BACKGROUND, HISTORY
from hawkes_ppl._model import Process, evaluator_of
from hawkes_ppl._parts.base import Renewal

_MARGIN = 10  # In each draw, links count from this much below the least that is asked for.


def tree(process: Process, events: Events, rng: np.random.Generator) -> Integers:
    """A draw of all parents."""
    evaluator, parents = evaluator_of(process, events), np.full(len(events), BACKGROUND, np.int64)
    if process.spread is not None:
        links = np.asarray(evaluator.run(located.links, 0.0, frozen(rng.random(len(events)))))
        parents[links["child"]] = links["parent"]
        return parents
    if isinstance(process.baseline, Renewal):
        evaluator.run(family_trees.renewal_children, rng, chances := np.empty(len(events)))
    else:
        chances = 1 - process.decluster(events)
    uniforms = frozen(rng.random(len(events)))
    links = np.asarray(evaluator.run(family_trees.links, frozen(chances), 0.0, uniforms))
    parents[links["child"]] = links["parent"]
    return parents


def _links(process: Process, events: Events, least: float) -> sparse.csr_array:
    """[child, parent - HISTORY]"""
    evaluator, n, none = evaluator_of(process, events), len(events), frozen(np.empty(0))
    if process.spread is not None:
        links = np.asarray(evaluator.run(located.links, least, none))
    else:
        chances = frozen(1 - process.decluster(events))
        links = np.asarray(evaluator.run(family_trees.links, chances, least, none))
    places = links["child"], links["parent"] - HISTORY
    return sparse.csr_array((links["probability"], places), shape=(n, n - HISTORY))


def likely_parents(draws: DrawsWithEvents, least: float) -> xr.Dataset:
    if not 0 < least <= 1:
        raise ValueError(f"`min_probability` is {least}. Give a number above 0, such as 0.01.")
    matrices = (_links(process, events, least / _MARGIN) for process, events in draws)
    total, count = next(matrices), 1
    for matrix in matrices:
        total, count = total + matrix, count + 1
    links = total.tocoo()
    kept = np.flatnonzero(links.data / count >= least)
    kept = kept[np.lexsort((-links.data[kept], links.row[kept]))]
    columns = {
        "child": links.row[kept].astype(np.int64),
        "parent": links.col[kept].astype(np.int64) + HISTORY,
        "probability": links.data[kept] / count,
    }
    return xr.Dataset({name: ("link", values) for name, values in columns.items()})
