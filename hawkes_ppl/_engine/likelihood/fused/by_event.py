"""The sweep for one type and exponential kernels, with consecutive events in the lanes.

Level and moment are as in `kernel_exponential`. Each is a linear recurrence, which a prefix scan
takes eight steps at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.elementary import decay, last_lane, linear_recurrence
from hawkes_ppl._engine.core.layout import (
    FIRST_TERM,
    Codes,
    Floats,
    Plan,
    locate,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.core.simd import (
    WIDTH,
    dot,
    lane,
    load,
    load_until,
    scratch,
    shift,
    splat,
    store,
    total,
    where,
)
from hawkes_ppl._engine.likelihood.fused import driver
from hawkes_ppl._engine.likelihood.fused.decays import edge_masses, fill_gaps
from hawkes_ppl._engine.likelihood.fused.driver import Block
from hawkes_ppl._engine.likelihood.fused.network import Network

_BLOCK = 256
_RATE, _SCALE, _MOMENT, _BY_RATE = range(4)
_LEVEL, _LAST_SEEN, _GAIN = range(3)


class _Sweep(NamedTuple):
    network: Network
    terms: Floats  # [term, _RATE to _BY_RATE]
    channels: Floats  # [term, channel, _LEVEL to _GAIN]
    now: Floats
    gaps: Floats
    factors: Floats
    seen: Floats  # [term, channel, event]: the level, and after the last channel the moment


@allocating
def _empty(plan: Plan, network: Network) -> tuple[_Sweep, int]:
    n_channels = len(network.inflow)
    n_terms = plan.parts.size - FIRST_TERM
    sweep = _Sweep(
        network,
        np.empty((n_terms, 4)),
        np.empty((n_terms, n_channels, 3)),
        np.empty(1),
        scratch((_BLOCK,)),
        scratch((_BLOCK,)),
        scratch((n_terms, n_channels + 1, _BLOCK)),
    )
    return sweep, _BLOCK


@helper
def _read(sweep: _Sweep, plan: Plan, theta: Floats, s: int, horizon: float) -> float:
    slowest = math.inf
    sweep.channels.fill(0.0)
    for term, own in enumerate(sweep.terms):
        own[_RATE] = theta[locate(plan.slots[plan.parts[FIRST_TERM + term].first_slot], s, 0, 0)]
        own[_SCALE], own[_BY_RATE], slowest = (
            sweep.network.scales[term, 0],
            0.0,
            min(slowest, own[_RATE]),
        )
    return 1 / slowest


@helper
def _restart(sweep: _Sweep, kinds: Codes, start: float) -> None:
    sweep.now[0] = start
    for term in range(len(sweep.terms)):
        sweep.terms[term, _MOMENT] = 0.0
        for sums in sweep.channels[term]:
            sums[_LEVEL] = sums[_LAST_SEEN] = 0.0


@helper
def _spend(
    sweep: _Sweep, block: Block, window: tuple[float, float], in_history: bool, weight: float
) -> float:
    count, integral = block.times.size, 0.0
    for term, own in enumerate(sweep.terms):
        for channel, sums in enumerate(sweep.channels[term]):
            level = moment = mass = by_rate = splat(0.0)
            for i in range(0, count, WIDTH):
                times = load_until(block.times, i, count, window[0])
                weights = load_until(block.weights[channel], i, count, 0.0)
                left, share, slope = edge_masses(times, splat(own[_RATE]), window, in_history)
                level, moment = (
                    level + weights * left,
                    moment + weights * left * (window[0] - times),
                )
                mass, by_rate = mass + weights * share, by_rate + weights * slope
            if in_history:
                sums[_LEVEL] = sums[_LAST_SEEN] = sums[_LEVEL] + total(level)
            sums[_GAIN] -= weight * total(mass)
            if not channel:
                own[_MOMENT] += total(moment)
                own[_BY_RATE] -= weight * total(by_rate)
                integral += own[_SCALE] * total(mass)
    return integral


@helper
def _scan_levels(factors: Floats, weights: Floats, count: int, sums: Floats, seen: Floats) -> None:
    """The level that each event sees, if it sees those before it that are tied with it."""
    last = splat(sums[_LEVEL])
    for i in range(0, count, WIDTH):
        factor = load(factors, i)
        after = linear_recurrence(factor, load_until(weights, i, count, 0.0), last)
        store(seen, i, factor * shift(last, after, 1))
        last = last_lane(after)
    sums[_LEVEL] = lane(last, 0)


@helper
def _level_ties(gaps: Floats, count: int, last_seen: float, seen: Floats) -> None:
    """Give events at one time the level that the first of them saw."""
    last = splat(last_seen)
    for i in range(0, count, WIDTH):
        moved = load(gaps, i) > 0.0
        level = linear_recurrence(where(moved, 0.0, 1.0), where(moved, load(seen, i), 0.0), last)
        store(seen, i, level)
        last = last_lane(level)


@helper
def _forwards(sweep: _Sweep, block: Block, intensities: Floats) -> int:
    count, gaps, factors = block.times.size, sweep.gaps, sweep.factors
    tied = fill_gaps(block.times, sweep.now, gaps)
    for term, own in enumerate(sweep.terms):
        seen, rate = sweep.seen[term], own[_RATE]
        for i in range(0, count, WIDTH):
            store(factors, i, decay(load(gaps, i) * -rate))
        for channel, sums in enumerate(sweep.channels[term]):
            _scan_levels(factors, block.weights[channel][block.at :], count, sums, seen[channel])
            if tied:
                _level_ties(gaps, count, sums[_LAST_SEEN], seen[channel])
            sums[_LAST_SEEN] = seen[channel, count - 1]
        last, jump, moments = splat(own[_MOMENT]), own[_SCALE] * rate, seen[-1]
        for i in range(0, count, WIDTH):
            level = load(seen, i)
            moment = linear_recurrence(load(factors, i), load(gaps, i) * level, last)
            store(moments, i, moment)
            store(intensities, i, load(intensities, i) + jump * level)
            last = last_lane(moment)
        own[_MOMENT] = lane(last, 0)
    return block.times.size


@helper
def _backwards(sweep: _Sweep, block: Block, cotangents: Floats) -> None:
    for term, own in enumerate(sweep.terms):
        channels = sweep.channels[term]
        for row in range(len(sweep.seen[term])):
            seen = sweep.seen[term, row]
            gain = dot(cotangents[: block.times.size], seen)
            own[_BY_RATE] += 0.0 if row else gain
            if row < len(channels):
                channels[row, _GAIN] += own[_RATE] * gain
            else:
                own[_BY_RATE] -= own[_RATE] * gain


@helper
def _gain(sweep: _Sweep, term: int, channel: int, target: int, source: int, link: int) -> float:
    return sweep.channels[term, channel, _GAIN]


@helper
def _add_rate_partials(sweep: _Sweep, plan: Plan, s: int, gradient: Floats) -> None:
    for term, own in enumerate(sweep.terms):
        slot = plan.slots[plan.parts[FIRST_TERM + term].first_slot]
        gradient[locate(slot, s, 0, 0)] += own[_SCALE] * own[_BY_RATE]


loglik = driver.routine(
    __name__,
    "loglik",
    driver.Steps(_empty, _read, _restart, _spend, _forwards, _backwards, _gain, _add_rate_partials),
)
