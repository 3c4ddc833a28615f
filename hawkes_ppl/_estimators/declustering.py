"""Estimate a smoothed background by stochastic declustering (Zhuang, Ogata and Vere-Jones, 2002).

Each event of a scored type is a point, also in the history and outside the region. Its weight is
its probability of being an immigrant, which in turn depends on all the weights.
"""

import dataclasses

import numpy as np

from hawkes_ppl._data import Events, labels_of, table_of
from hawkes_ppl._data.outside import is_outside
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._engine.space import scene
from hawkes_ppl._model import Evaluator, places
from hawkes_ppl._model.background_maps import widths_for
from hawkes_ppl._parts.base import Background
from hawkes_ppl.backgrounds import Smoothed


def is_unestimated(background: Background | None) -> bool:
    return isinstance(background, Smoothed) and background.points is None


def first_guess(rule: Smoothed, events: Events) -> Smoothed:
    """As if all events were immigrants."""
    points = table_of(events).points[~is_outside(table_of(events), labels_of(events))]
    widths = widths_for(rule, points, places.plane_of(events))
    return dataclasses.replace(rule, points=points, widths=widths, weights=np.ones(len(points)))


def immigrant_chances(evaluator: Evaluator, events: Events) -> Floats:
    """For each point. Before the window, the baseline is taken to be that at its start."""
    table, sections = table_of(events), scene.unpacked(evaluator.data.scene)
    points, chances = sections[scene.PLACES].reshape(-1, 2), np.empty(table.times.size)
    for s, k in np.ndindex(table.first.size, evaluator.program.n_types):
        rows = np.arange(*table.bounds[s : s + 2])
        rows = rows[table.types[rows] == k] if table.types.size else rows
        if (rows := rows[np.argsort(table.times[rows], kind="stable")]).size:
            times, densities = table.times[rows], sections[scene.DENSITIES][rows]
            clock = times.clip(table.start[s])
            floor, excitation = places.rates_at(
                evaluator, (s, k), times, points[rows], densities, clock
            )
            whole = floor + excitation
            chances[rows] = np.divide(floor, whole, out=np.ones(rows.size), where=whole > 0)
    return chances[~is_outside(table, labels_of(events))]
