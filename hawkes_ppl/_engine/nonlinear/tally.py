"""What the gaps add to the derivatives of the log-likelihood."""

import math
from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.layout import (
    RATE_ADJOINT,
    Floats,
    call_baseline_adjoint,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.core.simd import WIDTH, Lanes, add_to, load, scratch, splat, store, total
from hawkes_ppl._engine.nonlinear.drive import Drive
from hawkes_ppl._engine.nonlinear.link_functions import (
    RECTIFIED,
)

VALUE_ONLY, GRADIENT, CURVATURE = range(3)
N_NODES = 2 * WIDTH  # Of a panel.


class Gap(NamedTuple):
    """Its channels' levels begin at `levels[at]`, and hold at the time `origin`."""

    levels: Floats
    at: int
    origin: float


class Tally(NamedTuple):
    """Derivatives of the log-likelihood, to which each gap adds. Its caller clears them."""

    order: int  # How many to take.
    by_level: Floats  # By channel, and after the last channel by a constant baseline.
    bends: Floats  # [pair, lane]: minus the second derivatives by the same, in a lower triangle.
    by_rate: Floats  # [channel, lane], at fixed levels.
    by_scale: Floats  # [lane]
    by_baseline: Floats  # By the parameters of one that is not constant.
    factors: Floats  # Scratch, [channel, node]: the decays, and then ones.
    nodes: Floats  # Scratch, [2, node]: times, and values there.


@helper
def pair_of(channel: int, other: int) -> int:
    """Their place in a lower triangle. The first must not be the smaller."""
    return channel * (channel + 1) // 2 + other


@allocating
def empty_tally(drive: Drive, order: int) -> Tally:
    room = drive.rates.size + 1
    return Tally(
        order,
        scratch((room + WIDTH,)),
        scratch((pair_of(room, 0) if order == CURVATURE else 0, WIDTH)),
        scratch((room, WIDTH)),
        scratch((WIDTH,)),
        scratch((drive.baseline.size,)),
        scratch((room, N_NODES)),
        scratch((2, N_NODES)),
    )


@helper
def add_bend(drive: Drive, tally: Tally, bend: float) -> None:
    """At the lag of the latest `excitation_at`."""
    size = drive.facts[0].size
    for c in range(size + 1):
        own = bend * (drive.factors[c] if c < size else 1.0)
        for other in range(c + 1):
            tally.bends[pair_of(c, other), 0] += own * (
                drive.factors[other] if other < size else 1.0
            )


@helper
def add_to_baseline(drive: Drive, tally: Tally, time: float, slope: float) -> None:
    if drive.facts[0].is_flat:
        tally.by_level[drive.facts[0].size] += slope
    else:
        point, addresses = drive.point, drive.addresses
        point[0, 0], point[1, 0] = time, slope
        call_baseline_adjoint(
            addresses[RATE_ADJOINT],
            point[0],
            point[1],
            drive.baseline,
            addresses,
            tally.by_baseline,
        )


@helper
def _add_bends(size: int, tally: Tally, bends: tuple[Lanes, Lanes]) -> None:
    factors = tally.factors
    store(factors, size * N_NODES, splat(1.0))
    store(factors, size * N_NODES + WIDTH, splat(1.0))
    for c in range(size + 1):
        early, late = (
            bends[0] * load(factors, c * N_NODES),
            bends[1] * load(factors, c * N_NODES + WIDTH),
        )
        for other in range(c + 1):
            at = other * N_NODES
            both = early * load(factors, at) + late * load(factors, at + WIDTH)
            add_to(tally.bends, pair_of(c, other) * WIDTH, both)


@helper
def add_panel(
    drive: Drive,
    gap: Gap,
    tally: Tally,
    lags: tuple[Lanes, Lanes],
    weights: tuple[Lanes, Lanes],
    linked: tuple[tuple[Lanes, ...], tuple[Lanes, ...]],
    level: float,
) -> float:
    """Take off a panel's derivatives, given those of `on_lanes` at its two halves.

    It returns that by a flat baseline. Those by a curved one, whose `level` is NaN, it adds.
    """
    (first, second), nodes, addresses = linked, tally.nodes, drive.addresses
    slopes = 0.0 - weights[0] * first[1], 0.0 - weights[1] * second[1]
    for c in range(drive.facts[0].size):
        early = slopes[0] * load(tally.factors, c * N_NODES)
        late = slopes[1] * load(tally.factors, c * N_NODES + WIDTH)
        tally.by_level[np.uintp(c)] += total(early + late)
        height = gap.levels[np.uintp(gap.at + c)]
        add_to(tally.by_rate, c * WIDTH, (early * lags[0] + late * lags[1]) * -height)
    add_to(tally.by_scale, 0, 0.0 - weights[0] * first[3] - weights[1] * second[3])
    if math.isnan(level):
        store(nodes, N_NODES, slopes[0])
        store(nodes, N_NODES + WIDTH, slopes[1])
        call_baseline_adjoint(
            addresses[RATE_ADJOINT],
            nodes[0],
            nodes[1],
            drive.baseline,
            addresses,
            tally.by_baseline,
        )
    if tally.order == CURVATURE and drive.facts[0].kind != RECTIFIED:
        _add_bends(drive.facts[0].size, tally, (weights[0] * first[2], weights[1] * second[2]))
    return total(slopes[0] + slopes[1])
