"""Find the sources near a place, under a Gaussian spread.

Sources of like width share a *grid*, whose cells are as wide as such a spread reaches. The grid is
wrapped around a torus with about one cell for each source, so empty land takes no room. Sources
that only seem near are told by their distance. Within a cell they are in order of time.
"""

import math
from typing import NamedTuple

import numba
import numpy as np
from numba import types

from hawkes_ppl._engine.core.layout import (
    OUT_INTEGERS,
    OUT_ROWS,
    Floats,
    Integers,
    Record,
    first_from,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.space.sources import INVERSE, TIME, X, Y

# `side` cells in each direction, from `first` on. `largest` is the greatest s among its sources.
_GRID = np.dtype(
    [(name, np.int64) for name in ("first", "side", "count")]
    + [(name, np.float64) for name in ("largest", "per_length")]
)
N_GRIDS = 6  # For each link.
FEWEST = 48  # Of sources, for which a search pays.
_USUAL_DEPTH = 40.0
_MEMBER = TIME, X, Y, INVERSE
_SOURCE = len(_MEMBER)


class Neighbours(NamedTuple):
    grids: Record  # [link, grid]. Empty if sources are not searched.
    starts: Integers  # Of each cell among the members.
    members: Floats  # [member, the rows `_MEMBER` of its point, and its place among the sources]


NEIGHBOURS = types.NamedTuple([numba.from_dtype(_GRID)[:, ::1], OUT_INTEGERS, OUT_ROWS], Neighbours)


@helper
def _line(grid: Record, coordinate: float) -> int:
    return int(min(max(np.floor(coordinate * grid.per_length), -1e15), 1e15))


@helper
def _sort_into_grids(points: Floats, low: int, high: int, grids: Record, levels: Integers) -> None:
    """By their s, in steps of a factor of 4 or more."""
    most, least = 0.0, math.inf
    for i in range(low, high):
        most, least = max(most, points[INVERSE, i]), min(least, points[INVERSE, i])
    step = max(math.log(most / least) / N_GRIDS, math.log(4))
    for i in range(low, high):
        level = math.log(most / points[INVERSE, i]) / step if least < most else 0.0
        levels[i] = int(level) if 0 <= level < N_GRIDS else N_GRIDS - 1
        grid = grids[levels[i]]
        grid.count, grid.largest = grid.count + 1, max(grid.largest, 1 / points[INVERSE, i])


@allocating
def index_of(points: Floats, bounds: Integers, live: Integers) -> Neighbours:
    """For the sources of these types."""
    size = bounds[-1] if live.size else 0
    grids, cells, n_cells = np.zeros((live.size, N_GRIDS), _GRID), np.empty(size, np.int64), 0
    for link, j in enumerate(live):
        _sort_into_grids(points, bounds[j], bounds[j + 1], grids[link], cells)
        for grid in grids[link]:
            grid.first, grid.side = n_cells, math.ceil(math.sqrt(grid.count))
            grid.per_length = 1 / math.sqrt(2 * _USUAL_DEPTH * grid.largest + 1e-300)
            n_cells += grid.side**2
    starts, members = np.zeros(n_cells + 2, np.int64), np.empty((size, _SOURCE + 1))
    for link, j in enumerate(live):
        for i in range(bounds[j], bounds[j + 1]):
            grid = grids[link, cells[i]]
            across, up = (
                _line(grid, points[X, i]) % grid.side,
                _line(grid, points[Y, i]) % grid.side,
            )
            cells[i] = grid.first + across * grid.side + up
            starts[cells[i] + 2] += 1
    for cell in range(n_cells):  # For now, starts[cell + 1] is where the cell's next member goes.
        starts[cell + 2] += starts[cell + 1]
    for j in live:
        for i in range(bounds[j], bounds[j + 1]):
            to = starts[cells[i] + 1]
            for column, row in enumerate(_MEMBER):
                members[to, column] = points[row, i]
            members[to, _SOURCE], starts[cells[i] + 1] = i, to + 1
    return Neighbours(grids, starts, members)


@helper
def find(
    index: Neighbours,
    link: int,
    place: tuple[float, float],
    times: tuple[float, float],
    depth: float,
    found: Floats,
) -> int:
    """List and count the sources from one time to before another, whose z / 2 is below `depth`."""
    (x, y), members, count = place, index.members, 0
    for grid in index.grids[link]:
        radius = math.sqrt(2 * depth * grid.largest)
        left, bottom = _line(grid, x - radius), _line(grid, y - radius)
        n_up = min(_line(grid, y + radius) - bottom + 1, grid.side)
        for across in range(left, left + min(_line(grid, x + radius) - left + 1, grid.side)):
            for up in range(bottom, bottom + n_up):
                cell = grid.first + across % grid.side * grid.side + up % grid.side
                low, high = index.starts[cell], index.starts[cell + 1]
                if low < high and members[low, 0] < times[0]:
                    low = first_from(members[:, 0], low, high, times[0])
                for i in range(np.uintp(low), np.uintp(high)):
                    if members[i, 0] >= times[1]:
                        break
                    square = (members[i, 1] - x) ** 2 + (members[i, 2] - y) ** 2
                    found[np.uintp(count)] = members[i, _SOURCE]
                    count += square * members[i, 3] < 2 * depth
    return count
