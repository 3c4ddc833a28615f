"""The correlation of the kernels from a later and an earlier event to one target type:

    the integral of later(u) * earlier(u + gap) over u from low to high.

Exponential terms give it in closed form. For any others, each pair takes u from a few *nodes*,
which are drawn from the later kernel. Labyad (2024), sections 4.1.2 and 4.4.5.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from hawkes_ppl._engine.core.layout import (
    BY_PARAMS,
    CUMULATIVE,
    DATA,
    DENSITY,
    FIRST_TERM,
    IN,
    PLAN,
    QUANTILE,
    VALUE,
    Data,
    Floats,
    Plan,
    add_partials,
    add_scale_partials,
    call_curve,
    call_kernel_quantile,
    f8,
    locate,
    read_params,
    read_scales,
    void,
)
from hawkes_ppl._engine.core.linking import allocating, helper, implements
from hawkes_ppl._engine.core.simd import dot
from hawkes_ppl._engine.estimation.aslsd_pairs import GAP, HIGH, LOW

NODES = types.float64[:, :, :, ::1]  # [target, source, NODE_LAG or NODE_WEIGHT, node]
NODE_LAG, NODE_WEIGHT = range(2)
NODES_A_TERM, _STRIDE = 32, 13  # With this stride, any few nodes in a row are well spread.
_SPENT = 40.0  # exp(-40) is lost in rounding.


class Curve(NamedTuple):
    """A kernel, scaled by its branching, at some lags."""

    at: tuple[int, int, int]
    values: Floats
    tape: Floats  # [term, row, lag], unscaled.


@allocating
def curve(plan: Plan, theta: Floats, pair: tuple[int, int], role: int, lags: Floats) -> Curve:
    """The DENSITY or CUMULATIVE for one (target, source)."""
    at, height = (0, pair[0], pair[1]), 0
    for part in plan.parts[FIRST_TERM:]:
        height = max(height, BY_PARAMS + part.n_params)
    values, tape = np.zeros(lags.size), np.empty((plan.parts.size - FIRST_TERM, height, lags.size))
    for term in range(len(tape)):
        part, addresses = plan.parts[FIRST_TERM + term], plan.addresses[FIRST_TERM + term]
        params, rows = read_params(plan.slots, part, theta, at), tape[term]
        call_curve(addresses[role], lags, params, addresses, rows[: BY_PARAMS + params.size])
        branching, share = read_scales(plan, part, theta, at)
        for q in range(lags.size):
            values[q] += branching * share * rows[VALUE, q]
    return Curve(at, values, tape)


@allocating
def curve_adjoint(
    plan: Plan, theta: Floats, own: Curve, cotangent: Floats, gradient: Floats
) -> None:
    """Add the gradient of sum(cotangent * values)."""
    partials = np.empty(own.tape.shape[1])
    for term in range(len(own.tape)):
        part, rows = plan.parts[FIRST_TERM + term], own.tape[term]
        for p in range(part.n_params):
            partials[p] = dot(cotangent, rows[BY_PARAMS + p])
        branching, share = read_scales(plan, part, theta, own.at)
        add_scale_partials(plan, part, theta, own.at, dot(cotangent, rows[VALUE]), gradient)
        add_partials(plan.slots, part, own.at, branching * share, partials, gradient)


@implements(void(DATA, PLAN, IN, f8, f8, NODES), needs=(DENSITY, CUMULATIVE, QUANTILE))
def place_nodes(
    data: Data, plan: Plan, theta: Floats, horizon: float, uniform: float, nodes: Floats
) -> None:
    """A node picked at random makes weight * f(lag) unbiased for the integral of f to the horizon.

    That holds for any f that is 0 where the kernel is. The terms take turns, and each spreads its
    nodes over its quantiles, closer together in both tails, where the derivatives are large.
    """
    n_terms, n_nodes = plan.parts.size - FIRST_TERM, nodes.shape[-1]
    for k in range(plan.n_types):
        for j in range(plan.n_types):
            lags, weights = nodes[k, j, NODE_LAG], nodes[k, j, NODE_WEIGHT]
            masses = curve(plan, theta, (k, j), CUMULATIVE, np.full(1, horizon)).tape[:, VALUE, 0]
            for term, mass in enumerate(masses):
                part, addresses = plan.parts[FIRST_TERM + term], plan.addresses[FIRST_TERM + term]
                params = read_params(plan.slots, part, theta, (0, k, j))
                for p in range(term, n_nodes, n_terms):
                    angle = math.pi * ((uniform + p // n_terms * _STRIDE / NODES_A_TERM) % 1.0)
                    level, lag = mass * math.sin(angle / 2) ** 2, 0.0
                    if level > 0:
                        lag = call_kernel_quantile(addresses[QUANTILE], level, params, addresses)
                    usable = 0 < lag <= horizon
                    lags[p] = lag if usable else horizon
                    weights[p] = usable * math.pi / 2 * math.sin(angle)
            tape = curve(plan, theta, (k, j), DENSITY, lags).tape
            for p in range(n_nodes):
                density = 0.0
                for term, mass in enumerate(masses):
                    density += tape[term, VALUE, p] / mass if mass > 0 else 0.0
                weights[p] = weights[p] * n_terms / density if density > 0 else 0.0


@helper
def _exponential(
    plan: Plan, theta: Floats, term: int, at: tuple[int, int, int]
) -> tuple[int, float]:
    """Where a term's rate lies in theta, and its scale."""
    part = plan.parts[FIRST_TERM + term]
    branching, share = read_scales(plan, part, theta, at)
    return locate(plan.slots[part.first_slot], *at), branching * share


@allocating
def add_closed(
    plan: Plan,
    theta: Floats,
    kinds: tuple[int, int, int],
    sample: Floats,
    done: int,
    cotangent: Floats,
    out: Floats,
    gradient: Floats,
) -> None:
    """For (target, later type, earlier type): add to `out`, and the gradient of cotangent times it.

    The pairs are the sample's from `done` on.
    Two terms give a b / (a + b) * exp(-b gap) * (exp(-(a + b) low) - exp(-(a + b) high)).
    """
    (k, i, j), n_terms = kinds, plan.parts.size - FIRST_TERM
    falls = np.empty(out.size)
    for second in range(n_terms):
        place_b, scale_b = _exponential(plan, theta, second, (0, k, j))
        b = theta[place_b]
        for q in range(out.size):
            falls[q] = math.exp(-b * sample[GAP, done + q])
        for first in range(n_terms):
            place_a, scale_a = _exponential(plan, theta, first, (0, k, i))
            a, total, by_gap, by_sum = theta[place_a], 0.0, 0.0, 0.0
            height = a * b / (a + b)
            for q in range(out.size):
                low, high, inside, slope = sample[LOW, done + q], sample[HIGH, done + q], 1.0, 0.0
                if low > 0 or (a + b) * high < _SPENT:
                    left = math.exp(-(a + b) * low)
                    inside = left * -math.expm1(-(a + b) * (high - low))
                    slope = high * (left - inside) - low * left
                value = height * falls[q] * inside
                out[q] += scale_a * scale_b * value
                total += cotangent[q] * value
                by_gap += cotangent[q] * value * sample[GAP, done + q]
                by_sum += cotangent[q] * height * falls[q] * slope
            by_sum -= total / (a + b)
            gradient[place_a] += scale_a * scale_b * (total / a + by_sum)
            gradient[place_b] += scale_a * scale_b * (total / b + by_sum - by_gap)
            for term, source, other in (first, i, scale_b), (second, j, scale_a):
                part = plan.parts[FIRST_TERM + term]
                add_scale_partials(plan, part, theta, (0, k, source), other * total, gradient)


@allocating
def add_sampled(
    plan: Plan,
    theta: Floats,
    kinds: tuple[int, int, int],
    sample: Floats,
    done: int,
    later: tuple[Floats, Floats, Floats, int],
    cotangent: Floats,
    out: Floats,
    gradient: Floats,
) -> None:
    """`add_closed` for any kernel. The pairs take the nodes in turn.

    `later` holds the nodes, the later kernel at them, the cotangent of that, and the first node.
    """
    (nodes, heights, by_height, first), n = later, out.size
    lags, factors, p = np.empty(n), np.empty(n), first
    for q in range(n):
        lag = nodes[NODE_LAG, p]
        lags[q] = lag + sample[GAP, done + q]
        factors[q] = nodes[NODE_WEIGHT, p] * (sample[LOW, done + q] < lag <= sample[HIGH, done + q])
        p = p + 1 if p + 1 < heights.size else 0
    earlier, p = curve(plan, theta, (kinds[0], kinds[2]), DENSITY, lags), first
    for q in range(n):
        out[q] += factors[q] * heights[p] * earlier.values[q]
        by_height[p] += cotangent[q] * factors[q] * earlier.values[q]
        factors[q] *= cotangent[q] * heights[p]
        p = p + 1 if p + 1 < heights.size else 0
    curve_adjoint(plan, theta, earlier, factors, gradient)
