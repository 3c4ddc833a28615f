"""A detection's parameters for one sequence and type, and the rate that it records."""

import math
from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.elementary import expm1
from hawkes_ppl._engine.core.layout import (
    DETECTION,
    ENVELOPE,
    MARKS,
    Floats,
    Plan,
    add_partials,
    call_envelope,
    read_params,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.core.simd import Lanes
from hawkes_ppl._engine.parts.mark_laws import Magnitudes, read_magnitudes, share_from
from hawkes_ppl._engine.parts.threshold import THRESHOLD, detection_kind, slope_of


class Detector(NamedTuple):
    law: Magnitudes
    duration: float  # Of a blind time, or else 0.
    slope: float
    curves: Floats  # The envelope of a threshold. A blind time has one that is always at -inf.


@allocating
def read_detector(plan: Plan, theta: Floats, at: tuple[int, int]) -> Detector:
    law = read_magnitudes(read_params(plan.slots, plan.parts[MARKS], theta, (*at, 0)))
    params = read_params(plan.slots, plan.parts[DETECTION], theta, (*at, 0))
    if detection_kind(plan) == THRESHOLD:
        curves = call_envelope(plan.addresses[DETECTION, ENVELOPE], params)
        return Detector(law, 0.0, slope_of(params), curves)
    return Detector(law, params[0], 1.0, np.full((3, 1), -math.inf))


@allocating
def add_detector_partials(
    plan: Plan, at: tuple[int, int], by_b: float, by_duration: float, gradient: Floats
) -> None:
    for index, slope in (MARKS, by_b), (DETECTION, by_duration):
        if slope:
            partials = np.zeros(plan.parts[index].n_params)
            partials[0] = slope
            add_partials(plan.slots, plan.parts[index], (*at, 0), 1.0, partials, gradient)


@helper
def recorded_rate(
    law: Magnitudes, duration: float, rate: Lanes, height: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """With its derivatives by the complete rate, and by the duration or else by b.

    `height` is that of a threshold above the least magnitude.
    """
    if duration:
        change = expm1(rate * -duration)
        recorded, by_rate = change * (-1 / duration), change + 1.0
        return recorded, by_rate, (rate * by_rate - recorded) * (1 / duration)
    share, by_b = share_from(law, height)
    return rate * share, share, rate * by_b
