"""The sweep for a dense network whose exponential kernels have a rate for each target.

All sources then decay alike for a target, so its excitation is one number, and the targets fill
the lanes. A *group* is eight targets of one term. Each block of events takes two passes a group.

Forwards, the excitation and its moment, as in `kernel_exponential`, give each event's intensity.

Backwards, each target sums cotangent * kernel(lag) over its later events. That is what an event
adds to the gain of its source. Events of earlier blocks add theirs through `levels`, which moves
on once a block.

Events at the latest time must not excite those tied with them. They stay in _TIED and `waiting`
until time moves on.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.elementary import decay
from hawkes_ppl._engine.core.layout import (
    FIRST_TERM,
    Codes,
    Floats,
    Integers,
    Plan,
    locate,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.core.simd import (
    WIDTH,
    add_to,
    load,
    padded,
    scratch,
    splat,
    store,
    total,
)
from hawkes_ppl._engine.likelihood.fused import driver
from hawkes_ppl._engine.likelihood.fused.decays import SPENT, edge_masses, fill_gaps
from hawkes_ppl._engine.likelihood.fused.driver import Block
from hawkes_ppl._engine.likelihood.fused.network import Network

_RATE, _EXCITATION, _MOMENT, _TIED, _BY_RATE = range(0, 5 * WIDTH, WIDTH)


class _Sweep(NamedTuple):
    network: Network
    groups: Floats  # [term, group, _RATE to _BY_RATE plus the lane]
    scales: Floats  # [term, group, source, lane]
    levels: Floats  # [term, group, channel, source, lane]
    gains: Floats
    waiting: Floats  # [channel, source]
    now: Floats
    slowest: Floats  # [term]
    active: Integers  # [group]: whether the sequence has such a target
    unit: Floats  # Zeros around a one: a window on it is the unit vector of any type.
    # Scratch for a block.
    gaps: Floats
    factors: Floats  # [term, group, event, lane], without padding, on which `exp` is dear
    seen: Floats  # [term, event, lane]: the derivative of the excitation by the rate
    excitations: Floats  # [event, lane]
    arrivals: Floats  # [source, lane]


@allocating
def _empty(plan: Plan, network: Network) -> tuple[_Sweep, int]:
    n_channels = len(network.inflow)
    n_types, n_terms = plan.columns.size, plan.parts.size - FIRST_TERM
    row = padded(n_types)
    groups, block = (n_terms, row // WIDTH), padded(max(128, min(2 * n_types, 1024)))
    matrices = scratch((2, *groups, n_channels, n_types, WIDTH))
    sweep = _Sweep(
        network,
        scratch((*groups, 5 * WIDTH)),
        scratch((*groups, n_types, WIDTH)),
        matrices[0],
        matrices[1],
        np.zeros((n_channels, n_types)),
        np.empty(1),
        np.empty(n_terms),
        np.empty(groups[1], np.int64),
        (np.arange(2 * row) == row) * 1.0,
        scratch((block,)),
        scratch((*groups, (block + 1) * WIDTH)),
        scratch((n_terms, block + 1, WIDTH)),
        scratch((block + 1, WIDTH)),
        scratch((n_types, WIDTH)),
    )
    return sweep, block


@helper
def _read(sweep: _Sweep, plan: Plan, theta: Floats, s: int, horizon: float) -> float:
    n_types, slowest = plan.columns.size, math.inf
    sweep.gains.fill(0.0)
    sweep.groups.fill(0.0)
    sweep.slowest.fill(math.inf)
    for term in range(len(sweep.groups)):
        groups = sweep.groups[term]
        slot = plan.slots[plan.parts[FIRST_TERM + term].first_slot]
        for k in range(n_types):
            group, own = divmod(k, WIDTH)
            rate = groups[group, _RATE + own] = theta[locate(slot, s, k, 0)]
            sweep.slowest[term], scales = min(sweep.slowest[term], rate), sweep.scales[term, group]
            for j, scale in enumerate(sweep.network.scales[term][k * n_types : (k + 1) * n_types]):
                scales[j, own] = scale
        slowest = min(slowest, sweep.slowest[term])
    return 1 / slowest


@helper
def _restart(sweep: _Sweep, kinds: Codes, start: float) -> None:
    sweep.now[0] = start
    sweep.active.fill(0)
    for j in kinds:
        sweep.active[j // WIDTH] = 1
        for waiting in sweep.waiting:
            waiting[j] = 0.0
    for term in range(len(sweep.groups)):
        for group in range(sweep.active.size):
            if sweep.active[group]:
                sweep.groups[term, group][_EXCITATION:_BY_RATE].fill(0.0)
                for channel in range(len(sweep.waiting)):
                    for j in kinds:
                        store(sweep.levels[term, group, channel], j * WIDTH, splat(0.0))


@helper
def _spend(
    sweep: _Sweep, block: Block, window: tuple[float, float], in_history: bool, weight: float
) -> float:
    integral, start = splat(0.0), window[0]
    for term in range(len(sweep.groups)):
        near = -math.inf if in_history else window[1] - SPENT / sweep.slowest[term]
        for group in range(sweep.active.size):
            own, scales = sweep.groups[term, group], sweep.scales[term, group]
            rate, by_rate = load(own, _RATE), splat(0.0)
            for channel in range(len(block.weights)):
                gains, levels = (
                    sweep.gains[term, group, channel],
                    sweep.levels[term, group, channel],
                )
                for i, time in enumerate(block.times):
                    source, share = block.types[i] * WIDTH, block.weights[channel, i]
                    left, mass, slope = splat(0.0), splat(1.0), splat(0.0)
                    if time >= near:
                        left, mass, slope = edge_masses(splat(time), rate, window, in_history)
                    scale = (0.0 if channel else share) * load(scales, source)
                    integral, by_rate = integral + scale * mass, by_rate + scale * slope
                    add_to(gains, source, mass * (-weight * share))
                    if in_history:
                        add_to(levels, source, left * share)
                        add_to(own, _EXCITATION, scale * left)
                        add_to(own, _MOMENT, scale * left * (start - time))
            add_to(own, _BY_RATE, by_rate * -weight)
    return total(integral)


@helper
def _factor_step(sweep: _Sweep, group: int) -> int:
    """How far apart the events' factors lie."""
    return min(len(sweep.arrivals) - group * WIDTH, WIDTH)


@helper
def _excite(sweep: _Sweep, block: Block, term: int, group: int) -> None:
    """Go forwards with one group. Events of other groups write to the spare last row."""
    own, scales, seen = sweep.groups[term, group], sweep.scales[term, group], sweep.seen[term]
    gaps, step, weights = sweep.gaps, _factor_step(sweep, group), block.weights[0][block.at :]
    factors, rate, count = (
        sweep.factors[term, group],
        load(own, _RATE),
        block.times.size,
    )
    for i in range(count):
        store(factors, i * step, rate * -gaps[i])
    for at in range(0, count * step, WIDTH):
        store(factors, at, decay(load(factors, at)))
    excitation, moment, tied = load(own, _EXCITATION), load(own, _MOMENT), load(own, _TIED)
    for i in range(count):
        source = np.intp(block.types[i])
        jump = weights[i] * load(scales, source * WIDTH)
        if gaps[i] > 0.0:
            factor = load(factors, i * step)
            excitation = factor * excitation + factor * tied
            moment, tied = factor * moment + gaps[i] * excitation, jump
        else:
            tied += jump
        row = (i if source >> 3 == group else gaps.size) * WIDTH
        store(sweep.excitations, row, rate * excitation)
        store(seen, row, excitation - rate * moment)
    store(own, _EXCITATION, excitation)
    store(own, _MOMENT, moment)
    store(own, _TIED, tied)


@helper
def _forwards(sweep: _Sweep, block: Block, intensities: Floats) -> int:
    fill_gaps(block.times, sweep.now, sweep.gaps)
    for term in range(len(sweep.groups)):
        for group in range(sweep.active.size):
            if sweep.active[group]:
                _excite(sweep, block, term, group)
        for i in range(block.times.size):
            intensities[i] += sweep.excitations[i, np.uintp(block.types[i] & (WIDTH - 1))]
    return block.times.size


@helper
def _gather_gains(
    sweep: _Sweep, block: Block, cotangents: Floats, at: tuple[int, int, int]
) -> None:
    """Go backwards with one (term, group, channel), and move its levels to the block's end."""
    (term, group, channel), arrivals, gaps = at, sweep.arrivals, sweep.gaps
    levels, gains, waiting = sweep.levels[at], sweep.gains[at], sweep.waiting[channel]
    step, weights = _factor_step(sweep, group), block.weights[channel][block.at :]
    factors, rate = (
        sweep.factors[term, group],
        load(sweep.groups[term, group], _RATE),
    )
    # The sum of kernels, and the decay to the block's end. Each has a part that is tied with now.
    later, tied, reach, still = splat(0.0), splat(0.0), splat(0.0), splat(1.0)
    unit = sweep.unit.size // 2 + group * WIDTH
    for i in range(block.times.size - 1, -1, -1):
        own = np.uintp(i)
        source, weight = int(block.types[own]), weights[own]
        add_to(gains, source * WIDTH, weight * later)
        add_to(arrivals, source * WIDTH, weight * reach)
        pull = (cotangents[own] * rate) * load(sweep.unit, unit - source) + tied
        if gaps[own] > 0.0:
            factor = load(factors, i * step)
            later, reach = factor * later + factor * pull, factor * reach + factor * still
            tied, still = splat(0.0), splat(0.0)
        else:
            tied = pull
    for j in block.kinds:
        level, joining = load(levels, j * WIDTH), waiting[np.uintp(j)]
        add_to(gains, j * WIDTH, level * (later + tied) + joining * later)
        store(
            levels, j * WIDTH, level * (reach + still) + joining * reach + load(arrivals, j * WIDTH)
        )
        store(arrivals, j * WIDTH, splat(0.0))


@helper
def _backwards(sweep: _Sweep, block: Block, cotangents: Floats) -> None:
    count, types = block.times.size, block.types
    for term in range(len(sweep.groups)):
        groups = sweep.groups[term]
        seen = sweep.seen[term]
        for i in range(count):
            own = types[i] & (WIDTH - 1)
            groups[np.uintp(types[i] >> 3), np.uintp(_BY_RATE + own)] += (
                cotangents[i] * seen[i, np.uintp(own)]
            )
        for group in range(sweep.active.size):
            for channel in range(len(block.weights) if sweep.active[group] else 0):
                _gather_gains(sweep, block, cotangents, (term, group, channel))
    oldest = count - 1  # Of the events at the latest time.
    while oldest > 0 and sweep.gaps[oldest] == 0.0:
        oldest -= 1
    for channel, waiting in enumerate(sweep.waiting):
        for j in block.kinds[: block.kinds.size if sweep.gaps[oldest] > 0.0 else 0]:
            waiting[j] = 0.0
        for i in range(oldest, count):
            waiting[types[i]] += block.weights[channel, block.at + i]


@helper
def _gain(sweep: _Sweep, term: int, channel: int, target: int, source: int, link: int) -> float:
    return sweep.gains[term, target >> 3, channel, np.uintp(source), target & (WIDTH - 1)]


@helper
def _add_rate_partials(sweep: _Sweep, plan: Plan, s: int, gradient: Floats) -> None:
    for term in range(len(sweep.groups)):
        groups = sweep.groups[term]
        slot = plan.slots[plan.parts[FIRST_TERM + term].first_slot]
        for k in range(plan.columns.size):
            gradient[locate(slot, s, k, 0)] += groups[k // WIDTH, _BY_RATE + k % WIDTH]


loglik = driver.routine(
    __name__,
    "loglik",
    driver.Steps(_empty, _read, _restart, _spend, _forwards, _backwards, _gain, _add_rate_partials),
)
