"""The density of immigrants over the region, and draws from it.

The scene has a density at each row. A grid multiplies that by the weight of the row's cell, over
the sum of all weights times their areas. For draws a background is in *pieces*, which are
quadrilaterals or else Gaussians.
"""

import math

import numpy as np
from numba import types

from hawkes_ppl._engine.core.elementary import decay
from hawkes_ppl._engine.core.layout import (
    BACKGROUND_MAP,
    IN,
    OUT,
    Floats,
    Integers,
    Plan,
    add_partials,
    first_from,
    read_params,
)
from hawkes_ppl._engine.core.linking import allocating, helper, implements
from hawkes_ppl._engine.core.simd import WIDTH, any_lane, dot, load, splat, total
from hawkes_ppl._engine.space.rims import is_inside
from hawkes_ppl._engine.space.scene import AREAS, CELLS, DENSITIES, section

# A piece has its mass within the region and its cell. Then come the x and y of four corners in
# order, or for the cell GAUSSIAN those of a centre, and a width.
MASS, CELL, SHAPE, PIECE_SIZE, GAUSSIAN = 0, 1, 2, 10, -1
_MOST_TRIES = 100_000  # In one piece, which may hardly reach into the region.
_UNDERFLOW = -708.0


@allocating
def _grid_weights(plan: Plan, theta: Floats, at: tuple[int, int]) -> Floats:
    """Empty for any other background."""
    return read_params(plan.slots, plan.parts[BACKGROUND_MAP], theta, (*at, 0))


@allocating
def fill_densities(
    scene: Floats, plan: Plan, theta: Floats, at: tuple[int, int], rows: Integers, out: Floats
) -> None:
    """At some rows of one (sequence, type)."""
    densities, cells = section(scene, DENSITIES), section(scene, CELLS)
    weights = _grid_weights(plan, theta, at)
    whole = dot(weights, section(scene, AREAS))
    for i, row in enumerate(rows):
        out[i] = weights[int(cells[row])] / whole if weights.size else densities[row]


@allocating
def densities_adjoint(
    scene: Floats,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    rows: Integers,
    cotangent: Floats,
    weight: float,
    gradient: Floats,
) -> None:
    weights, cells, areas = (
        _grid_weights(plan, theta, at),
        section(scene, CELLS),
        section(scene, AREAS),
    )
    if weights.size:
        partials, whole = np.zeros(weights.size), dot(weights, areas)
        for i, row in enumerate(rows):
            partials[int(cells[row])] += cotangent[i]
        mean = dot(weights, partials) / whole
        for cell in range(weights.size):
            partials[cell] -= mean * areas[cell]
        part = plan.parts[BACKGROUND_MAP]
        add_partials(plan.slots, part, (*at, 0), weight / whole, partials, gradient)


@allocating
def fill_odds(pieces: Floats, plan: Plan, theta: Floats, at: tuple[int, int], out: Floats) -> None:
    """The running sum of the pieces' masses, for one (sequence, type)."""
    weights, reached = _grid_weights(plan, theta, at), 0.0
    for i in range(out.size):
        own = i * PIECE_SIZE
        reached += pieces[own + MASS] * (weights[int(pieces[own + CELL])] if weights.size else 1.0)
        out[i] = reached
    if not 0 < reached < math.inf:
        raise ValueError("Cannot simulate: the background has no weight within the region.")


@helper
def _within(piece: Floats, rng: np.random.Generator) -> tuple[float, float]:
    shape = piece[SHAPE:]
    if piece[CELL] == GAUSSIAN:
        return shape[0] + shape[2] * rng.standard_normal(), shape[1] + shape[
            2
        ] * rng.standard_normal()
    u, v = rng.random(), rng.random()
    a, b, c, d = (1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v
    return (
        a * shape[0] + b * shape[2] + c * shape[4] + d * shape[6],
        a * shape[1] + b * shape[3] + c * shape[5] + d * shape[7],
    )


@helper
def draw_immigrant(
    pieces: Floats, odds: Floats, sides: Floats, rng: np.random.Generator
) -> tuple[float, float]:
    while True:
        chosen = first_from(odds, 0, odds.size - 1, (1 - rng.random()) * odds[-1])
        for _ in range(_MOST_TRIES):
            x, y = _within(pieces[chosen * PIECE_SIZE :], rng)
            if is_inside(x, y, sides):
                return x, y


@implements(types.void(IN, IN, OUT))
def gaussian_sums(bumps: Floats, places: Floats, out: Floats) -> None:
    """At places, the sum of height * exp(steepness * r^2). Neighbouring bumps go faster together.

    `bumps` has eight x, as many y, steepnesses and heights, and so on.
    """
    for i in range(out.size):
        sums = splat(0.0)
        for at in range(0, bumps.size, 4 * WIDTH):
            dx, dy = load(bumps, at) - places[2 * i], load(bumps, at + WIDTH) - places[2 * i + 1]
            depth = (dx * dx + dy * dy) * load(bumps, at + 2 * WIDTH)
            if any_lane(depth > _UNDERFLOW):
                sums += decay(depth) * load(bumps, at + 3 * WIDTH)
        out[i] = total(sums)
