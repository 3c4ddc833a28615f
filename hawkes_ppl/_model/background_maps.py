"""A background as it meets a region: its density at places, and its pieces for the engine."""

import dataclasses
import functools
import itertools
from typing import NamedTuple

import numpy as np
from scipy import spatial

from hawkes_ppl._data import polygons
from hawkes_ppl._data.plane import Plane, are_degrees, projected_rings
from hawkes_ppl._data.polygons import Points
from hawkes_ppl._engine.core.layout import Floats, Integers
from hawkes_ppl._engine.core.linking import compiled
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._engine.core.simd import WIDTH
from hawkes_ppl._engine.space import rims
from hawkes_ppl._engine.space.backgrounds import CELL, GAUSSIAN, MASS, PIECE_SIZE, gaussian_sums
from hawkes_ppl._parts.base import Background
from hawkes_ppl.backgrounds import Grid, Smoothed

_LEAST_WIDTH = 1 / 200  # Of the square root of the region's area.
_STRAIGHT = 0.25  # Degrees, over which a projected meridian or parallel is straight to 10 m or so.
_LEAST_MASS = 1e-6  # Of a smoothed background, within the region.
EXACT_RIMS = np.pi / 2, 13.0  # The strip and the digits that serve any spread.


class BackgroundMap(NamedTuple):
    """Its methods take places in the data's own coordinates."""

    plane: Plane
    pieces: Floats  # [piece, ...], as the engine has them.
    edges: tuple[Floats, ...] = ()  # Of a grid.
    areas: Floats = np.empty(0)  # Of its cells, within the region.
    bumps: Floats = np.empty(0)  # Of a smoothed one, as `gaussian_sums` takes them.

    def cells(self, places: Points) -> Integers:
        """Of a grid. One on the region's outline may take the cell on the other side of an edge."""
        if not self.edges:
            return np.empty(0, np.int64)
        shape, own = [x.size - 1 for x in self.edges], self.plane.unwrapped(places).T
        cells = np.zeros(len(places), np.int64)
        each = (
            (np.searchsorted(edges, x, "left") - 1, np.searchsorted(edges, x, "right") - 1)
            for edges, x in zip(self.edges, own, strict=True)
        )
        for lines in itertools.product(*each):
            found = np.ravel_multi_index(lines, shape, "clip")
            cells = np.where(self.areas[found] > 0, found, cells)
        return cells

    def densities(self, places: Points, weights: Floats | None = None) -> Floats:
        """As if all were in the region. A grid needs its weights, [any, cell]."""
        if self.edges:
            assert weights is not None
            return weights[..., self.cells(places)] / (weights @ self.areas)[..., None]
        if not self.bumps.size:
            return np.full(len(places), 1 / self.pieces[0, MASS])
        points = frozen(self.plane.projected(places).flatten())
        compiled(gaussian_sums)(self.bumps, points, out := np.empty(len(places)))
        return out


def shape_of(background: Background | None) -> Background | None:
    """Without any parameters."""
    return (
        dataclasses.replace(background, weights=None)
        if isinstance(background, Grid)
        else background
    )


def map_of(background: Background | None, plane: Plane) -> BackgroundMap:
    return _map_of(shape_of(background), plane)


@functools.lru_cache(maxsize=8)
def _map_of(background: Background | None, plane: Plane) -> BackgroundMap:
    if isinstance(background, Grid):
        return _of_grid(background, plane)
    if isinstance(background, Smoothed):
        return _of_smoothed(background, plane)
    rings = projected_rings(plane)
    (left, bottom), (right, top) = np.vstack(rings).min(axis=0), np.vstack(rings).max(axis=0)
    corners = left, bottom, right, bottom, right, top, left, top
    return BackgroundMap(plane, np.array([[polygons.area(rings), 0, *corners]]))


def sides_of(plane: Plane) -> Floats:
    """Projected, as the engine takes them."""
    return frozen(polygons.sides_of(projected_rings(plane)).ravel())


def quadrilaterals(plane: Plane, lines: list[Floats]) -> tuple[Floats, Floats]:
    """For the cells between lines: [x, y] the area within the region, and [x, y, corner, 2]."""
    knots = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
    knots = plane.projected(knots.reshape(-1, 2)).reshape(knots.shape)
    corners = np.stack([knots[:-1, :-1], knots[1:, :-1], knots[1:, 1:], knots[:-1, 1:]], axis=2)
    one, other = corners[:, :, 2] - corners[:, :, 0], corners[:, :, 3] - corners[:, :, 1]
    areas = (one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]) / 2
    return areas * polygons.shares_of_cells(plane.rings, *lines), corners


def finer_lines(edges: Floats, low: float, high: float, step: float) -> Floats:
    """The edges between two values, with more so that none are over a step apart."""
    edges = np.unique(edges.clip(low, high))
    counts = np.maximum(np.ceil(np.diff(edges) / step - 1e-6), 1)
    reached = np.append(0, np.cumsum(counts))
    return np.interp(np.arange(reached[-1] + 1), reached, edges)


def cells_of_lines(edges: tuple[Floats, ...], lines: list[Floats]) -> Integers:
    """[x, y]: the flat cell that each space between `finer_lines` lies in."""
    across, up = (
        np.searchsorted(x, (y[1:] + y[:-1]) / 2) - 1 for x, y in zip(edges, lines, strict=True)
    )
    return across[:, None] * (edges[1].size - 1) + up


def turned_edges(plane: Plane, x_edges: Floats, y_edges: Floats) -> tuple[Floats, Floats]:
    """Longitudes are moved by whole turns to where the region is."""
    middle = np.array([[(x_edges[0] + x_edges[-1]) / 2, 0.0]])
    return x_edges + (plane.unwrapped(middle) - middle)[0, 0], y_edges


def _of_grid(grid: Grid, plane: Plane) -> BackgroundMap:
    edges, vertices = turned_edges(plane, grid.x_edges, grid.y_edges), np.vstack(plane.rings)
    lows, highs, lines = vertices.min(axis=0), vertices.max(axis=0), []
    for name, axis, own, low, high in zip("xy", plane.axes, edges, lows, highs, strict=True):
        if max(own[0] - low, high - own[-1]) > 1e-9 * (high - low):
            raise ValueError(
                f"`{name}_edges` run from {own[0]} to {own[-1]}, and the region's {axis} from "
                f"{low} to {high}. Give edges of {axis} that cover the region."
            )
        lines.append(finer_lines(own, low, high, _STRAIGHT if plane.centre else np.inf))
    (areas, corners), cells = quadrilaterals(plane, lines), cells_of_lines(edges, lines)
    kept = areas > 0
    pieces = np.c_[areas[kept], cells[kept], corners[kept].reshape(-1, 8)]
    n_cells = (edges[0].size - 1) * (edges[1].size - 1)
    return BackgroundMap(plane, pieces, edges, np.bincount(cells[kept], areas[kept], n_cells))


def widths_for(background: Smoothed, places: Points, plane: Plane) -> Floats:
    """Those that it was given, or else by its rule."""
    if background.widths is not None:
        return np.full(len(places), background.widths)
    least = background.least_width or _LEAST_WIDTH * np.sqrt(polygons.area(projected_rings(plane)))
    points, rank = plane.projected(places), min(background.neighbours + 1, len(places))
    return np.maximum(spatial.KDTree(points).query(points, [rank])[0][:, 0], least)


def _of_smoothed(background: Smoothed, plane: Plane) -> BackgroundMap:
    if background.points is None:
        raise ValueError(
            "`background` is Smoothed(), which is yet to be estimated. Take the process of hp.fit, "
            "or give it points."
        )
    places, first, second = background.points, *plane.axes
    astray = ValueError(
        f"The points of {background}, such as {places[0].tolist()}, lie far from the region. Give "
        f"them as ({first}, {second}), like the columns of events.to_frame()."
    )
    if plane.centre and not are_degrees(places).all():
        raise astray
    points, widths = plane.projected(places), frozen(widths_for(background, places, plane))
    weights = np.full(widths.size, 1.0 if background.weights is None else background.weights)
    all_rims = compiled(rims.rims)(frozen(points.flatten()), sides_of(plane), *EXACT_RIMS)
    compiled(rims.gaussian_masses)(frozen(all_rims), widths, masses := np.empty(widths.size))
    if not weights @ masses > _LEAST_MASS * weights.sum():
        raise astray
    pieces = np.zeros((widths.size, PIECE_SIZE))
    pieces[:, MASS], pieces[:, CELL], pieces[:, 2:5] = (
        weights * masses,
        GAUSSIAN,
        np.c_[points, widths],
    )
    heights = weights / (2 * np.pi * widths**2 * (weights @ masses))
    bumps = np.c_[points, -0.5 / widths**2, heights][spatial.KDTree(points, WIDTH).indices]
    bumps = np.pad(bumps, ((0, -widths.size % WIDTH), (0, 0))).reshape(-1, WIDTH, 4)
    return BackgroundMap(plane, pieces, bumps=frozen(bumps.transpose(0, 2, 1).flatten()))
