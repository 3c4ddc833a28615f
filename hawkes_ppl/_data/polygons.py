"""Polygons as rings of vertices: reading them, their area, and which points they hold.

A ring does not repeat its first vertex. It runs anticlockwise around a part and clockwise around a
hole, and each part's holes follow it.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hawkes_ppl._data.columns import Column, Unchecked, library_of

Points: TypeAlias = NDArray[np.float64]  # [point, (x, y)]
Rings: TypeAlias = Sequence[Points]
_ON_A_SIDE = 1e-12  # Of the largest coordinate.


def read_rings(region: Unchecked) -> list[Points]:
    """Those of vertices or of a Shapely geometry, as they stand. `checked_rings` comes next."""
    if library_of(region) != "shapely":
        column = Column.of(region, "region")
        if column.values.ndim != 2 or column.values.shape[1] != 2:
            raise ValueError(
                f"`region` has shape {column.values.shape}. Give the vertices of a polygon in "
                "order, with the shape (vertices, 2), or a Shapely Polygon or MultiPolygon."
            )
        return [column.floats()]
    import shapely

    if region.geom_type not in ("Polygon", "MultiPolygon") or region.is_empty:
        raise ValueError(f"`region` is {region!r}. Give a Polygon or a MultiPolygon with an area.")
    if not region.is_valid:
        raise ValueError(
            f"`region` crosses itself, or is no valid polygon: {shapely.is_valid_reason(region)}. "
            "Put its vertices in order around it, or mend it with shapely.make_valid."
        )
    parts = shapely.get_parts(shapely.orient_polygons(region))
    return list(map(shapely.get_coordinates, shapely.get_rings(parts)))


def checked_rings(rings: Rings) -> list[Points]:
    """Without repeated vertices. Shapely has checked and turned any that come in numbers."""
    rings = [ring[np.any(ring != np.roll(ring, 1, axis=0), axis=1)] for ring in rings]
    if len(rings) > 1:
        return rings
    _check_crossings(rings[0])
    if len(rings[0]) < 3 or abs(area(rings)) <= _ON_A_SIDE * np.ptp(rings[0], axis=0).max() ** 2:
        raise ValueError(
            f"`region` has no area: its vertices are {rings[0].tolist()}. Give three or more, "
            "in order around it. A rectangle needs all four corners."
        )
    return [rings[0] if area(rings) > 0 else rings[0][::-1]]


def sides_of(rings: Rings) -> NDArray[np.float64]:
    """[side, (x, y of its start, x, y of its end)]"""
    return np.vstack([np.c_[ring, np.roll(ring, -1, axis=0)] for ring in rings])


def area(rings: Rings) -> float:
    ax, ay, bx, by = (sides_of(rings) - np.tile(rings[0][0], 2)).T
    return float(np.sum(ax * by - ay * bx) / 2)


def holds(rings: Rings, points: Points) -> NDArray[np.bool_]:
    """Whether each point is inside, or on a side."""
    order, sides = np.argsort(points[:, 1]), sides_of(rings)
    (x, y), slack = points[order].T, _ON_A_SIDE * abs(sides).max()
    is_inside, is_on = np.zeros((2, x.size), bool)
    for ax, ay, bx, by in sides:
        rows = slice(*np.searchsorted(y, [min(ay, by) - slack, max(ay, by) + slack]))
        turn = (bx - ax) * (y[rows] - ay) - (by - ay) * (x[rows] - ax)
        is_inside[rows] ^= ((ay > y[rows]) != (by > y[rows])) & ((turn > 0) == (by > ay))
        is_beside = abs(x[rows] - (ax + bx) / 2) <= abs(bx - ax) / 2 + slack
        is_on[rows] |= is_beside & (abs(turn) <= slack * np.hypot(bx - ax, by - ay))
    return (is_inside | is_on)[np.argsort(order)]


def shares_of_cells(rings: Rings, x_edges: np.ndarray, y_edges: np.ndarray) -> np.ndarray:
    """[x, y]: how much of each cell is inside, by Green's theorem."""
    areas, heights = np.zeros((x_edges.size - 1, y_edges.size - 1)), np.diff(y_edges)
    for ax, ay, bx, by in sides_of(rings):
        starts, ends = (np.clip(x, x_edges[:-1], x_edges[1:]) for x in (ax, bx))
        if (own := np.flatnonzero(starts != ends)).size:
            first, last = (ay + (x[own] - ax) * (by - ay) / (bx - ax) for x in (starts, ends))
            low, high = (f(first, last)[:, None] - y_edges[:-1] for f in (np.minimum, np.maximum))
            areas[own] -= (ends - starts)[own, None] * _mean_clipped(low, high, heights)
    shares = areas / np.outer(np.diff(x_edges), heights)
    return np.where(shares > 1e-9, shares, 0.0)


def _mean_clipped(low: np.ndarray, high: np.ndarray, most: np.ndarray) -> np.ndarray:
    """The mean of clip(y, 0, most) over y from low to high."""
    bottom, top = low.clip(0, most), high.clip(0, most)
    integral = (top - bottom) * (top + bottom) / 2 + most * (high - np.maximum(low, most)).clip(0)
    return np.divide(integral, high - low, out=bottom, where=high > low)


def _check_crossings(ring: Points) -> None:
    sides = sides_of([ring])
    starts, steps = sides[:, :2], sides[:, 2:] - sides[:, :2]
    lows, highs = np.minimum(starts, sides[:, 2:]), np.maximum(starts, sides[:, 2:])

    def turn(step: np.ndarray, way: np.ndarray) -> np.ndarray:
        return np.sign(step[..., 0] * way[..., 1] - step[..., 1] * way[..., 0])

    for i in range(len(sides) - 2):
        rest = slice(i + 2, len(sides) - (i == 0))
        near = (
            i + 2 + np.flatnonzero(np.all((lows[rest] <= highs[i]) & (highs[rest] >= lows[i]), 1))
        )
        ways, own = starts[near] - starts[i], steps[near]
        meets = turn(steps[i], ways) * turn(steps[i], ways + own) <= 0
        meets &= turn(own, -ways) * turn(own, steps[i] - ways) <= 0
        for j in near[meets][:1]:
            one, other = (f"from {x[:2].tolist()} to {x[2:].tolist()}" for x in sides[[i, j]])
            raise ValueError(
                f"`region` crosses itself: the side {one} meets that {other}. Put its vertices in "
                "order around it. For holes or several parts, give a Shapely geometry."
            )
