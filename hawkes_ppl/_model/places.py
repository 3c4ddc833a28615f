"""What a process with a spread says of places. All here take one that is in the data's order."""

import numpy as np
from numpy.typing import ArrayLike

from hawkes_ppl._data import Events, labels_of, table_of
from hawkes_ppl._data.columns import Column
from hawkes_ppl._data.plane import Plane, are_degrees
from hawkes_ppl._data.polygons import Points
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._engine.diagnostics import intensity, located
from hawkes_ppl._engine.space.pairs import FLOOR, QUERY_ROWS
from hawkes_ppl._model import marks
from hawkes_ppl._model.background_maps import map_of
from hawkes_ppl._model.evaluation import Evaluator, evaluator_of
from hawkes_ppl._model.structure import Structure, values_of


def require_spread(process: Structure, what: str) -> None:
    if process.spread is None:
        raise ValueError(f"The process has no `spread`, so there can be no {what}.")


def plane_of(events: Events) -> Plane:
    if (plane := labels_of(events).plane) is None:
        raise ValueError(f"{events} has no places. Give the events `locations` and a `region`.")
    return plane


def checked_places(places: ArrayLike, plane: Plane) -> Points:
    points = Column.of(places, "places").floats()
    if points.shape[-1:] != (2,) or (plane.centre and not are_degrees(points.reshape(-1, 2)).all()):
        raise ValueError(
            f"`places` is {points}. Give it a last axis of {' and '.join(plane.axes)}."
        )
    return points


def grid_weights(process: Structure, events: Events) -> Floats | None:
    """Any that it has, so that they broadcast against [sequence, type, cell]."""
    if (weights := values_of(process).get("background_weights")) is None:
        return None
    return weights[:, None] if weights.ndim == 2 and labels_of(events).types is None else weights


def background_densities(process: Structure, events: Events, places: Points) -> Floats:
    """[sequence, type, place], as if all were in the region."""
    labels, weights = labels_of(events), grid_weights(process, events)
    found = map_of(process.background, plane_of(events)).densities(places, weights)
    return np.broadcast_to(
        found, (table_of(events).first.size, len(labels.types or [0]), len(places))
    )


def rates_at(
    evaluator: Evaluator,
    at: tuple[int, int],
    times: Floats,
    points: Points,
    densities: Floats,
    clock: Floats,
) -> tuple[Floats, Floats]:
    """Of one (sequence, type) at projected points: that of immigrants, and the excitation.

    The baseline is taken at the sorted `clock`.
    """
    queries, excitation = np.empty((QUERY_ROWS, times.size)), np.empty(times.size)
    queries[: FLOOR + 1] = times, *points.T, densities
    evaluator.run(located.rates_at, at, frozen(clock.copy()), queries, excitation)
    return queries[FLOOR], excitation


def intensity_map(process: Structure, events: Events, times: Floats, places: Points) -> Floats:
    """[sequence, *times, *places, type], of all events whether recorded or not."""
    evaluator, plane, flat = evaluator_of(process, events), plane_of(events), places.reshape(-1, 2)
    densities = background_densities(process, events, flat) * plane.holds(flat)
    order, points = np.argsort(times, axis=None), np.tile(plane.projected(flat), (times.size, 1))
    clock = times.ravel()[order].repeat(len(flat))
    out = np.empty((len(densities), times.size, len(flat), densities.shape[1]))
    for s, k in np.ndindex(densities.shape[:2]):
        parts = rates_at(
            evaluator, (s, k), clock, points, np.tile(densities[s, k], times.size), clock
        )
        out[s, order, :, k] = np.add(*parts).reshape(times.size, len(flat))
    return out.reshape(len(out), *times.shape, *places.shape[:-1], densities.shape[1])


def log_density_of_places(process: Structure, events: Events) -> float:
    """That of all scored events' places, each given its time, its type and the past."""
    evaluator, counted = evaluator_of(process, events), ~marks.unscored(process.detection, events)
    there, anywhere = map(
        evaluator.at_events, (intensity.rates_at_places, intensity.complete_rates)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.log(there[counted] / anywhere[counted]).sum())
