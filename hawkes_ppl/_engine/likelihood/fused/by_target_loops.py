"""The inner loops of the fused likelihood for many types, with one rate for each target.

All sources then decay alike for a target, so its excitation is one number, and the targets
fill the lanes. Each block of events takes two passes.

Forwards, the excitation and its moment, as in `kernel_exponential`, give each event's intensity.

Backwards, each target sums exp(-rate * lag) / intensity over its later events. That is what
an event adds to the *gain* of its source: the derivative of the logarithms by the jump. Events
of earlier blocks add theirs through `levels`, which moves on once a block.

A *channel* is a set of weights for the events: the impact, or its derivative by a parameter.
Rows are padded with zeros to whole lanes.
"""

from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.elementary import decay
from hawkes_ppl._engine.core.layout import Codes, Floats
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.core.simd import (
    WIDTH,
    load,
    load_until,
    padded,
    scratch,
    shift,
    splat,
    store,
    store_until,
)


class Sweep(NamedTuple):
    """One sequence's parameters, state and sums.

    Events at the latest time must not excite those tied with them. They stay in `tied_jumps` and
    `waiting` until time moves on.
    """

    rate: Floats  # [target]
    jump: Floats  # [source, target]: branching * rate
    excitation: Floats  # [target]
    moment: Floats
    tied_jumps: Floats
    by_moment: Floats  # [target]: the sum of moment / intensity
    levels: Floats  # [channel, source, target]
    gains: Floats
    waiting: Floats  # [channel, source]
    unit: Floats  # Zeros around a one: a window on it is the unit vector of any type.
    # Scratch for a block. The last three have each group of eight targets apart, event by event.
    arrivals: Floats  # [source, lane]
    gaps: Floats
    factors: Floats  # Without padding, on which `exp` is dear.
    excitations: Floats
    moments: Floats


@allocating
def empty_sweep(n_types: int, n_channels: int) -> Sweep:
    row = padded(n_types)
    block = padded(max(1024 // row, n_types))  # Long enough to pay for moving the levels on.
    vectors, matrices = scratch((5, row)), scratch((2, n_channels, n_types, row))
    blocks = scratch((3, block * row + WIDTH))
    return Sweep(
        rate=vectors[0],
        jump=scratch((n_types, row)),
        excitation=vectors[1],
        moment=vectors[2],
        tied_jumps=vectors[3],
        by_moment=vectors[4],
        levels=matrices[0],
        gains=matrices[1],
        waiting=np.zeros((n_channels, n_types)),
        unit=(np.arange(2 * row) == row) * 1.0,
        arrivals=scratch((n_types, WIDTH)),
        gaps=scratch((block,)),
        factors=blocks[0],
        excitations=blocks[1],
        moments=blocks[2],
    )


@helper
def reset(sweep: Sweep) -> None:
    """Start a new sequence. `advance` has left nothing waiting."""
    for vector in sweep.excitation, sweep.moment, sweep.by_moment:
        vector.fill(0.0)
    sweep.levels.fill(0.0)
    sweep.gains.fill(0.0)


@helper
def _factor_offsets(sweep: Sweep, first: int, one_rate: bool) -> tuple[int, int]:
    """Where the factors of the targets from `first` on begin, and their step by event."""
    return (
        (0, WIDTH) if one_rate else (first * sweep.gaps.size, min(len(sweep.jump) - first, WIDTH))
    )


@helper
def _decays(sweep: Sweep, times: Floats, now: float, one_rate: bool) -> None:
    """The gaps before a block's events, and every target's decay over them."""
    gaps, factors, count, before = sweep.gaps, sweep.factors, times.size, splat(now)
    for i in range(0, count, WIDTH):
        here = load_until(times, i, count, times[-1])
        store(gaps, i, here - shift(before, here, 1))
        before = here
    if one_rate:
        shared = sweep.moments  # Free until `_forwards`.
        for i in range(0, count, WIDTH):
            store(shared, i, decay(load(gaps, i) * -sweep.rate[0]))
        for i in range(count):
            store(factors, i * WIDTH, splat(shared[i]))
        return
    for first in range(0, sweep.rate.size, WIDTH):
        (begin, step), slope = _factor_offsets(sweep, first, False), 0.0 - load(sweep.rate, first)
        for i in range(count):
            store(factors, begin + i * step, slope * gaps[i])
        for at in range(begin, begin + count * step, WIDTH):
            store(factors, at, decay(load(factors, at)))


@helper
def _forwards(sweep: Sweep, types: Codes, weights: Floats, first: int, one_rate: bool) -> None:
    """The excitations and moments of eight targets at each event of a block."""
    gaps, row, out = sweep.gaps, sweep.rate.size, first * sweep.gaps.size
    begin, step = _factor_offsets(sweep, first, one_rate)
    excitation, moment = load(sweep.excitation, first), load(sweep.moment, first)
    tied_jumps = load(sweep.tied_jumps, first)
    for i in range(types.size):
        jump = weights[i] * load(sweep.jump, types[i] * row + first)
        if gaps[i] > 0.0:
            factor = load(sweep.factors, begin + i * step)
            excitation = factor * excitation + factor * tied_jumps
            moment, tied_jumps = factor * moment + gaps[i] * excitation, jump
        else:
            tied_jumps += jump
        store(sweep.excitations, out + i * WIDTH, excitation)
        store(sweep.moments, out + i * WIDTH, moment)
    store(sweep.excitation, first, excitation)
    store(sweep.moment, first, moment)
    store(sweep.tied_jumps, first, tied_jumps)


@helper
def _own_lane(sweep: Sweep, types: Codes, i: int) -> np.uintp:
    """Where an event's own excitation and moment lie."""
    return np.uintp((types[i] & -WIDTH) * sweep.gaps.size + i * WIDTH + (types[i] & (WIDTH - 1)))


@helper
def _invert(sweep: Sweep, types: Codes, intensities: Floats, inverses: Floats) -> None:
    """Add each event's excitation to its baseline, and take the inverse."""
    count = types.size
    for i in range(count):
        intensities[i] += sweep.excitations[_own_lane(sweep, types, i)]
    for i in range(0, count, WIDTH):
        store_until(inverses, i, count, 1.0 / load_until(intensities, i, count, 1.0))
    for i in range(count):
        moment = sweep.moments[_own_lane(sweep, types, i)]
        sweep.by_moment[np.uintp(types[i])] += inverses[i] * moment


@helper
def _backwards(
    sweep: Sweep,
    types: Codes,
    weights: Floats,
    inverses: Floats,
    at: tuple[int, int],
    one_rate: bool,
) -> None:
    """Add a block to the gains and levels, `at` one channel and eight targets."""
    (channel, first), arrivals, row = at, sweep.arrivals, sweep.rate.size
    levels, gains, waiting = sweep.levels[channel], sweep.gains[channel], sweep.waiting[channel]
    begin, step = _factor_offsets(sweep, first, one_rate)
    # The sum of inverses, and the decay to the block's end. Each has a part that is tied with now.
    later, tied, reach, still = splat(0.0), splat(0.0), splat(0.0), splat(1.0)
    for back in range(types.size):
        i = np.uintp(types.size - 1 - back)
        source, weight = np.intp(types[i]), weights[i]
        store(gains, source * row + first, load(gains, source * row + first) + weight * later)
        store(arrivals, source * WIDTH, load(arrivals, source * WIDTH) + weight * reach)
        tied += inverses[i] * load(sweep.unit, row + first - source)
        if sweep.gaps[i] > 0.0:
            factor = load(sweep.factors, begin + np.intp(i) * step)
            later, reach = factor * later + factor * tied, factor * reach + factor * still
            tied, still = splat(0.0), splat(0.0)
    for j in range(len(levels)):
        here = j * row + first
        level = load(levels, here)
        store(gains, here, load(gains, here) + level * (later + tied) + waiting[j] * later)
        arrived = waiting[j] * reach + load(arrivals, j * WIDTH)
        store(levels, here, level * (reach + still) + arrived)
        store(arrivals, j * WIDTH, splat(0.0))


@helper
def _defer_ties(sweep: Sweep, types: Codes, weights: Floats, waiting: Floats) -> None:
    """Keep the events at a block's latest time for the next."""
    oldest = types.size - 1
    while oldest > 0 and sweep.gaps[oldest] == 0.0:
        oldest -= 1
    if sweep.gaps[oldest] > 0.0:
        waiting.fill(0.0)
    for i in range(oldest, types.size):
        waiting[types[i]] += weights[i]


@helper
def pass_events(
    sweep: Sweep,
    now: float,
    events: tuple[Floats, Codes],
    weights: Floats,
    intensities: Floats,
    inverses: Floats,
) -> None:
    """Take the state from `now` over some events, whose `weights` are [channel, event].

    `intensities` comes with their baselines. The history has infinite ones, and so gains nothing.
    """
    size, one_rate = sweep.gaps.size, True  # By value: a search starts all targets alike.
    for k in range(len(sweep.jump)):
        one_rate &= sweep.rate[k] == sweep.rate[0]
    for low in range(0, events[0].size, size):
        times, types = events[0][low : low + size], events[1][low : low + size]
        _decays(sweep, times, now, one_rate)
        for first in range(0, sweep.rate.size, WIDTH):
            _forwards(sweep, types, weights[0][low:], first, one_rate)
        _invert(sweep, types, intensities[low:], inverses[low:])
        for channel in range(len(weights)):
            own = weights[channel][low:]
            for first in range(0, sweep.rate.size, WIDTH):
                _backwards(sweep, types, own, inverses[low:], (channel, first), one_rate)
            _defer_ties(sweep, types, own, sweep.waiting[channel])
        now = times[-1]


@helper
def advance(sweep: Sweep, step: float) -> None:
    """Let time pass without an event. Nothing waits after that."""
    row = sweep.rate.size
    for first in range(0, row, WIDTH):
        factor = decay(load(sweep.rate, first) * -step)
        excitation = factor * (load(sweep.excitation, first) + load(sweep.tied_jumps, first))
        store(sweep.excitation, first, excitation)
        store(sweep.moment, first, factor * load(sweep.moment, first) + step * excitation)
        for i, waiting in enumerate(sweep.waiting.flat):
            at = i * row + first
            store(sweep.levels, at, factor * (load(sweep.levels, at) + waiting))
    sweep.tied_jumps.fill(0.0)
    sweep.waiting.fill(0.0)
