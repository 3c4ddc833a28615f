"""The sweep for a network, dense or sparse, in which each exponential term has one rate.

All targets then see the same level and moment of each source. `by_source_loops` has the loops over
events. Those at the latest time must not excite their ties, and are `waiting` until time moves on.
"""

import math

import numpy as np

from hawkes_ppl._engine.core.layout import FIRST_TERM, Codes, Floats, Plan, first_from, locate
from hawkes_ppl._engine.core.linking import helper
from hawkes_ppl._engine.core.simd import WIDTH, dot, load_until, splat, store
from hawkes_ppl._engine.likelihood.fused import driver
from hawkes_ppl._engine.likelihood.fused.by_source_loops import (
    BY_RATE,
    LEVELS,
    MOMENTS,
    ORIGIN,
    RATE,
    SLOPE,
    Sweep,
    dense_backwards,
    dense_forwards,
    empty_sweep,
    enlist,
    move_origin,
    sparse_backwards,
    sparse_forwards,
)
from hawkes_ppl._engine.likelihood.fused.decays import edge_masses
from hawkes_ppl._engine.likelihood.fused.driver import Block


@helper
def _read(sweep: Sweep, plan: Plan, theta: Floats, s: int, horizon: float) -> float:
    slowest = math.inf
    sweep.gains.fill(0.0)
    sweep.spent.fill(0.0)
    for term, own in enumerate(sweep.terms):
        own[RATE] = theta[locate(plan.slots[plan.parts[FIRST_TERM + term].first_slot], s, 0, 0)]
        own[BY_RATE], slowest = 0.0, min(slowest, own[RATE])
    return 1 / slowest


@helper
def _forget_waiting(sweep: Sweep) -> None:
    for j in sweep.tied[1][: sweep.tied[1, -1]]:
        sweep.tied[0, j] = 0
        for channel in range(len(sweep.waiting)):
            sweep.waiting[channel, j] = 0.0
    sweep.tied[1, -1] = 0


@helper
def _end_waiting(sweep: Sweep) -> None:
    """Let the events at the latest time join the sums."""
    for term, own in enumerate(sweep.terms):
        x, sums = sweep.now[0] - own[ORIGIN], sweep.sums[term]
        grown, tied = math.exp(own[RATE] * x), sweep.tied[1][: sweep.tied[1, -1]]
        for channel in range(len(sweep.waiting)):
            for j in tied:
                sums[channel, LEVELS, j] += sweep.waiting[channel, j] * grown
                sums[channel, MOMENTS, j] += sweep.waiting[channel, j] * grown * x
            enlist(sweep.live[term, channel], tied)
    _forget_waiting(sweep)


@helper
def _restart(sweep: Sweep, kinds: Codes, start: float) -> None:
    _forget_waiting(sweep)
    sweep.now[0] = start
    for term, own in enumerate(sweep.terms):
        own[ORIGIN] = start
        for channel in range(len(sweep.waiting)):
            move_origin(sweep.sums[term, channel], sweep.live[term, channel], 0.0, 0.0)


@helper
def _spend(
    sweep: Sweep, block: Block, window: tuple[float, float], in_history: bool, weight: float
) -> float:
    integral = 0.0
    for term, own in enumerate(sweep.terms):
        children, columns, sums = (
            sweep.network.children[term],
            sweep.columns[term],
            sweep.sums[term],
        )
        lefts, masses, slopes, by_rate = columns[0], columns[1], columns[2], 0.0
        for low in range(0, block.times.size, lefts.size):
            times, types = block.times[low : low + lefts.size], block.types[low : low + lefts.size]
            for i in range(0, times.size, WIDTH):
                time = load_until(times, i, times.size, window[0])
                left, mass, slope = edge_masses(time, splat(own[RATE]), window, in_history)
                store(lefts, i, left)
                store(masses, i, mass)
                store(slopes, i, slope)
            for channel in range(len(block.weights)):
                weights, spent = block.weights[channel][low:], sweep.spent[term, channel]
                for i in range(types.size):
                    j, share = np.uintp(types[i]), weights[i]
                    spent[j] += weight * share * masses[i]
                    if not channel:
                        integral += children[j] * share * masses[i]
                        by_rate += children[j] * share * slopes[i]
                for i in range(types.size if in_history else 0):
                    j, level = np.uintp(types[i]), weights[i] * lefts[i]
                    sums[channel, LEVELS, j] += level
                    sums[channel, MOMENTS, j] += level * (times[i] - window[0])
                enlist(sweep.live[term, channel], types[: types.size * in_history])
        own[BY_RATE] -= weight * by_rate
    return integral


@helper
def _forwards(sweep: Sweep, block: Block, intensities: Floats) -> int:
    """Events that are tied with the last block's make a block of their own."""
    times, types, weights, at, kinds = block
    count = times.size
    if times[0] == sweep.now[0]:
        count = first_from(times, 1, count, np.nextafter(times[0], math.inf))
    else:
        _end_waiting(sweep)
    own = Block(times[:count], types[:count], weights, at, kinds)
    for term in range(len(sweep.terms)):
        if sweep.rows.size:
            sparse_forwards(sweep, own, term, intensities)
        else:
            dense_forwards(sweep, own, term, intensities)
    return count


@helper
def _backwards(sweep: Sweep, block: Block, cotangents: Floats) -> None:
    count = block.times.size
    for term, own in enumerate(sweep.terms):
        own[BY_RATE] += dot(cotangents[:count], sweep.columns[term, SLOPE])
        if sweep.rows.size:
            sparse_backwards(sweep, block, term, cotangents)
        else:
            dense_backwards(sweep, block, term, cotangents)
    sweep.now[0], oldest = block.times[-1], count - 1
    while oldest and block.times[oldest - 1] == sweep.now[0]:
        oldest -= 1
    enlist(sweep.tied, block.types[oldest:])
    for channel in range(len(block.weights)):
        for i in range(oldest, count):
            sweep.waiting[channel, block.types[i]] += block.weights[channel, block.at + i]


@helper
def _gain(sweep: Sweep, term: int, channel: int, target: int, source: int, link: int) -> float:
    at = link if sweep.rows.size else target * sweep.sums.shape[3] + source
    gain = sweep.terms[term, RATE] * sweep.gains[term, channel, np.uintp(at)]
    return gain - sweep.spent[term, channel, np.uintp(source)]


@helper
def _add_rate_partials(sweep: Sweep, plan: Plan, s: int, gradient: Floats) -> None:
    for term, own in enumerate(sweep.terms):
        slot = plan.slots[plan.parts[FIRST_TERM + term].first_slot]
        gradient[locate(slot, s, 0, 0)] += own[BY_RATE]


loglik = driver.routine(
    __name__,
    "loglik",
    driver.Steps(
        empty_sweep, _read, _restart, _spend, _forwards, _backwards, _gain, _add_rate_partials
    ),
)
