"""The places of simulated events."""

import math

import numpy as np
from numba import types

from hawkes_ppl._engine.core.layout import (
    DATA,
    GENERATOR,
    IN,
    OUT_ROWS,
    PLAN,
    Data,
    Floats,
    Plan,
    f8,
    i8,
)
from hawkes_ppl._engine.core.linking import caller, implements
from hawkes_ppl._engine.space.backgrounds import PIECE_SIZE, draw_immigrant, fill_odds
from hawkes_ppl._engine.space.rims import is_inside
from hawkes_ppl._engine.space.scene import PIECES, SIDES, section
from hawkes_ppl._engine.space.spreads import draw_step, read_spread

IMMIGRANT = -1
# (data, plan, theta, sequence) -> [type, piece of the background]
_PIECE_ODDS = OUT_ROWS(DATA, PLAN, IN, i8)
# (data, plan, theta, odds, (sequence, type, source or IMMIGRANT), the parent's (x, y, mark),
# generator) -> x and y, which are NaN for a child that falls outside the region.
_PLACE = types.UniTuple(f8, 2)(
    DATA, PLAN, IN, OUT_ROWS, types.UniTuple(i8, 3), types.UniTuple(f8, 3), GENERATOR
)
call_piece_odds, call_place = caller(_PIECE_ODDS), caller(_PLACE)


@implements(_PIECE_ODDS)
def piece_odds(data: Data, plan: Plan, theta: Floats, s: int) -> Floats:
    pieces = section(data.scene, PIECES)
    odds = np.empty((plan.n_types, pieces.size // PIECE_SIZE))
    for k in range(plan.n_types):
        fill_odds(pieces, plan, theta, (s, k), odds[k])
    return odds


@implements(_PLACE)
def place(
    data: Data,
    plan: Plan,
    theta: Floats,
    odds: Floats,
    at: tuple[int, int, int],
    parent: tuple[float, float, float],
    rng: np.random.Generator,
) -> tuple[float, float]:
    sides = section(data.scene, SIDES)
    if at[2] == IMMIGRANT:
        return draw_immigrant(section(data.scene, PIECES), odds[at[1]], sides, rng)
    dx, dy = draw_step(read_spread(plan, theta, at), parent[2], rng)
    x, y = parent[0] + dx, parent[1] + dy
    return (x, y) if math.isfinite(x + y) and is_inside(x, y, sides) else (math.nan, math.nan)
