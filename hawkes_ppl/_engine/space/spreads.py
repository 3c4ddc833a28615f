"""The laws of a child's place around its parent.

Each depends on the distance r only through z = r^2 / s, where log s is linear in the parent's mark.
An exponent of 0 stands for the Gaussian.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.elementary import decay, log
from hawkes_ppl._engine.core.layout import SPREAD, Floats, Plan, add_partials, locate
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.core.simd import Lanes, splat

GAUSSIAN, POWER_LAW = 1, 2  # The kinds. Their parameters are in the order of a `Spread`.


class Spread(NamedTuple):
    scale: float
    exponent: float
    growth: float
    reference: float


@helper
def has_spread(plan: Plan) -> bool:
    return plan.parts[SPREAD].kind != 0


@helper
def read_spread(plan: Plan, theta: Floats, at: tuple[int, int, int]) -> Spread:
    """That of one (sequence, target, source)."""
    part, slots = plan.parts[SPREAD], plan.slots
    first, last = part.first_slot, part.first_slot + part.n_slots - 1
    return Spread(
        theta[locate(slots[first], *at)],
        theta[locate(slots[first + 1], *at)] if part.kind == POWER_LAW else 0.0,
        theta[locate(slots[last - 1], *at)],
        theta[locate(slots[last], *at)],
    )


@allocating
def add_spread_partials(
    plan: Plan,
    theta: Floats,
    at: tuple[int, int, int],
    slopes: tuple[float, float, float],
    weight: float,
    gradient: Floats,
) -> None:
    """From the derivatives by log s, by the exponent and by the growth."""
    part = plan.parts[SPREAD]
    partials = np.zeros(part.n_params)
    partials[0], partials[1] = 2 * slopes[0] / read_spread(plan, theta, at).scale, slopes[1]
    partials[-2] = slopes[2]
    add_partials(plan.slots, part, at, weight, partials, gradient)


@helper
def peak(exponent: float) -> float:
    """s times the density at the parent."""
    return exponent / math.pi if exponent else 0.5 / math.pi


@helper
def log_density(exponent: float, z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Relative to the peak; and the derivatives of the whole one by log s and by the exponent."""
    if not exponent:
        return z * -0.5, z * 0.5 - 1.0, splat(0.0)
    logs = log(z + 1.0)
    return logs * (-1 - exponent), exponent - (1 + exponent) / (z + 1.0), 1 / exponent - logs


@helper
def tail(exponent: float, z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The mass beyond a distance, and its derivatives by log s and by the exponent."""
    if not exponent:
        value = decay(z * -0.5)
        return value, value * z * 0.5, splat(0.0)
    logs = log(z + 1.0)
    value = decay(logs * -exponent)
    return value, value * (exponent - exponent / (z + 1.0)), 0.0 - value * logs


@helper
def draw_step(spread: Spread, mark: float, rng: np.random.Generator) -> tuple[float, float]:
    """From a parent with this mark to a child."""
    depth, angle = rng.standard_exponential(), 2 * math.pi * rng.random()
    z = math.expm1(depth / spread.exponent) if spread.exponent else 2 * depth
    distance = spread.scale * math.sqrt(z * math.exp(spread.growth * (mark - spread.reference)))
    return distance * math.cos(angle), distance * math.sin(angle)
