"""Laws of marks: their log-densities, and the inverses by which marks are drawn.

Gutenberg and Richter's has the parameters b, minimum, maximum and step. With beta = b log(10), the
share of events that are at least x above the minimum is (exp(-beta x) - q) / (1 - q), where
q = exp(-beta (maximum - minimum + step)). With a step, that holds for x on its grid.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.elementary import decay
from hawkes_ppl._engine.core.layout import (
    MARK_DRAW,
    MARK_QUANTILE,
    MARK_SUM,
    MARK_TERMS,
    MARKS,
    Data,
    Floats,
    Plan,
    weight_of,
)
from hawkes_ppl._engine.core.linking import Routines, allocating, helper, implements
from hawkes_ppl._engine.core.simd import Lanes, where
from hawkes_ppl._engine.parts.events_by_type import Groups, in_order

LN10 = math.log(10)


@helper
def has_mark_law(plan: Plan) -> bool:
    return plan.parts[MARKS].n_slots > 0


@allocating
def grouped_marks(data: Data, groups: Groups, s: int) -> Floats:
    """Those of a sequence, in the order of its groups."""
    if data.marks.size != data.times.size:
        raise ValueError("A law of marks needs one mark for each event.")
    return in_order(data.marks[data.bounds[s] : data.bounds[s + 1]], groups.rows)


class Magnitudes(NamedTuple):
    beta: float
    minimum: float
    step: float
    span: float
    beyond: float  # q
    inside: float  # 1 - q
    pull: float  # The derivative of log(1 - q) by beta.


@helper
def read_magnitudes(params: Floats) -> Magnitudes:
    beta, span = params[0] * LN10, params[2] - params[1] + params[3]
    beyond, inside = math.exp(-beta * span), -math.expm1(-beta * span)
    pull = span * beyond / inside if beyond else 0.0
    return Magnitudes(beta, params[1], params[3], span, beyond, inside, pull)


@helper
def share_from(law: Magnitudes, x: Lanes) -> tuple[Lanes, Lanes]:
    """That of events at least x above the minimum, and its derivative by b."""
    x = where(x > 0.0, where(x < law.span, x, law.span), 0.0)
    left = decay(x * -law.beta) * (1 / law.inside)
    share = where(x < law.span, left - law.beyond / law.inside, 0.0)
    return share, LN10 * ((1.0 - share) * law.pull - x * left)


@implements(MARK_SUM)
def magnitude_terms(
    marks: Floats, n_past: int, counted: Floats, params: Floats, each: Floats, partials: Floats
) -> float:
    """With a step, a magnitude's density is its probability over the step."""
    law, count, excess = read_magnitudes(params), 0.0, 0.0
    height, by_beta = law.beta, 1 / law.beta
    if law.step:
        height = -math.expm1(-law.beta * law.step) / law.step
        by_beta = law.step / math.expm1(law.beta * law.step)
    log_height = math.log(height / law.inside)
    for i, mark in enumerate(marks[n_past:]):
        count += weight_of(counted, i)
        excess += weight_of(counted, i) * (mark - law.minimum)
    for i in range(each.size):
        each[i] += weight_of(counted, i) * (
            log_height - law.beta * (marks[n_past + i] - law.minimum)
        )
    partials[0] += LN10 * (count * (by_beta - law.pull) - excess)
    return count * log_height - law.beta * excess


@implements(MARK_DRAW)
def magnitude_quantile(share: float, previous: float, params: Floats) -> float:
    law = read_magnitudes(params)
    x = -math.log(share + (1 - share) * law.beyond) / law.beta
    if not law.step:
        return min(law.minimum + x, params[2])
    return min(np.rint((law.minimum + x // law.step * law.step) * 1e9) / 1e9, params[2])


@implements(MARK_SUM)
def excess_terms(
    marks: Floats, n_past: int, counted: Floats, params: Floats, each: Floats, partials: Floats
) -> float:
    """Generalised Pareto, with the parameters shape, scale and carry of `Excesses`."""
    shape, base, carry = params[0], params[1], params[2]
    room, value = 1 - shape - carry, 0.0
    if not room > 0:
        each.fill(math.nan)
        return math.nan
    for i in range(n_past, marks.size):
        previous = marks[i - 1] if i else base / room
        scale = base + carry * previous
        size = marks[i] / scale
        growth, slope = math.log1p(shape * size), (1 + shape) * size / (1 + shape * size)
        term, by_scale = -math.log(scale) - (1 + 1 / shape) * growth, (slope - 1) / scale
        through_mean = 0.0 if i else by_scale * carry / room
        partials[0] += (growth / shape - slope) / shape + through_mean * previous
        partials[1] += by_scale + through_mean
        partials[2] += (by_scale + through_mean) * previous
        value += term
        if each.size:
            each[i - n_past] += term
    return value


@implements(MARK_DRAW)
def excess_quantile(share: float, previous: float, params: Floats) -> float:
    shape, base, carry = params[0], params[1], params[2]
    if not shape + carry < 1:
        raise ValueError("Cannot simulate: `shape + carry` of the excesses is not below 1.")
    previous = base / (1 - shape - carry) if math.isnan(previous) else previous
    return (base + carry * previous) * math.expm1(-shape * math.log(share)) / shape


MAGNITUDES: Routines = {MARK_TERMS: magnitude_terms, MARK_QUANTILE: magnitude_quantile}
EXCESSES: Routines = {MARK_TERMS: excess_terms, MARK_QUANTILE: excess_quantile}
