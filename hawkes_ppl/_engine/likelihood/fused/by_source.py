"""The sweep for a network, dense or sparse, in which each exponential term has one rate.

All levels then decay alike, so none has to. Each source keeps the sums of

    weight * exp(rate * x)    and    weight * x * exp(rate * x),    x = time - origin,

over its events, and an event scales what it reads by exp(-rate * x). The origin moves on before
these overflow. So an event takes one `exp`, a pass over its row of links, and one addition.

The backward pass makes the levels again, which is cheaper than a copy for each event. Events at
the latest time must not excite those tied with them, and are `waiting` until time moves on.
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
    is_sparse,
    locate,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.core.simd import (
    WIDTH,
    add_to,
    dot,
    first_lanes,
    load,
    load_until,
    padded,
    prefetch,
    scratch,
    splat,
    store,
    total,
    where,
)
from hawkes_ppl._engine.likelihood.fused import driver
from hawkes_ppl._engine.likelihood.fused.decays import edge_masses
from hawkes_ppl._engine.likelihood.fused.driver import Block
from hawkes_ppl._engine.likelihood.fused.network import Network
from hawkes_ppl._engine.parts.events_by_type import first_from

_BLOCK = 192
_AHEAD = 8  # Events, for whose sparse rows the cache is asked.
_LONGEST = 600.0  # The most that rate * x may be.
_FADED = 1e-300
_RATE, _ORIGIN, _BY_RATE = range(3)
_MOMENTS, _LEVELS, _CHANNELS = range(3)  # The first two go forwards, and each channel backwards.
# By event. _SHRUNK becomes its pull once the cotangent is in it, and _SLOPE starts as the moment.
_X, _GROWN, _SHRUNK, _AMOUNT, _LEVEL, _SLOPE = range(6)


class _Sweep(NamedTuple):
    rows: Integers  # As in `Plan`.
    sources: Integers
    network: Network
    terms: Floats  # [term, _RATE to _BY_RATE]
    sums: Floats  # [term, _MOMENTS to _CHANNELS, source]
    gains: Floats  # [term, channel, link], where dense rows are padded
    spent: Floats  # [term, channel, source]
    # [term, (flags, list), source]: the sources whose sums are not 0. The list ends in its length.
    live: Integers
    waiting: Floats  # [channel, source]
    tied: Integers  # As `live`, for those that are waiting.
    now: Floats
    columns: Floats  # [term, _X to _SLOPE, event]
    unit: Floats  # Zeros around a one: a window on it is the unit vector of any type.
    seen: Floats  # [event, (level, moment), lane]


@allocating
def _empty(plan: Plan, network: Network) -> tuple[_Sweep, int]:
    n_types, n_terms, n_channels = plan.n_types, len(network.scales), len(network.inflow)
    n_gains = plan.sources.size if is_sparse(plan) else n_types * padded(n_types)
    sweep = _Sweep(
        plan.rows,
        plan.sources,
        network,
        np.zeros((n_terms, 3)),
        scratch((n_terms, _CHANNELS + n_channels, padded(n_types))),
        scratch((n_terms, n_channels, n_gains)),
        np.empty((n_terms, n_channels, n_types)),
        np.zeros((n_terms, 2, n_types + 2), np.int64),
        np.zeros((n_channels, n_types)),
        np.zeros((2, n_types + 2), np.int64),
        np.zeros(1),
        scratch((n_terms, 6, _BLOCK)),
        (np.arange(2 * padded(n_types)) == padded(n_types)) * 1.0,
        scratch((_BLOCK, 2, WIDTH)),
    )
    return sweep, _BLOCK


@helper
def _read(sweep: _Sweep, plan: Plan, theta: Floats, s: int, horizon: float) -> float:
    slowest = math.inf
    sweep.gains.fill(0.0)
    sweep.spent.fill(0.0)
    for term, own in enumerate(sweep.terms):
        own[_RATE] = theta[locate(plan.slots[plan.parts[FIRST_TERM + term].first_slot], s, 0, 0)]
        own[_BY_RATE], slowest = 0.0, min(slowest, own[_RATE])
    return 1 / slowest


@helper
def _enlist(members: Integers, types: Codes) -> None:
    """Add types to a set that is kept as `live` is."""
    flags, listed, count = members[0], members[1], members[1, -1]
    for j in types:
        listed[np.uintp(count)] = j
        count += 1 - flags[np.uintp(j)]
        flags[np.uintp(j)] = 1
    members[1, -1] = count


@helper
def _move_origin(sweep: _Sweep, term: int, step: float, root: float) -> None:
    """Multiply the sums by root ** 2, which alone may underflow, and drop those that have faded."""
    sums, flags, listed = sweep.sums[term], sweep.live[term, 0], sweep.live[term, 1]
    least, kept = _FADED / root / root, 0
    for source in listed[: listed[-1]]:
        j = np.uintp(source)
        level, size = sums[_LEVELS, j], abs(sums[_LEVELS, j])
        for row in range(_CHANNELS + 1, len(sums)):
            size += abs(sums[row, j])
        stays = np.intp(size > least)
        factor = root * stays
        sums[_MOMENTS, j] = (factor * sums[_MOMENTS, j] - step * (factor * level)) * factor
        sums[_LEVELS, j] = sums[_CHANNELS, j] = level * factor * factor
        for row in range(_CHANNELS + 1, len(sums)):
            sums[row, j] = sums[row, j] * factor * factor
        listed[np.uintp(kept)], flags[j], kept = source, stays, kept + stays
    listed[-1] = kept


@helper
def _end_waiting(sweep: _Sweep) -> None:
    """Let the events at the latest time join the sums."""
    tied = sweep.tied[1][: sweep.tied[1, -1]]
    for term, own in enumerate(sweep.terms):
        x, sums = sweep.now[0] - own[_ORIGIN], sweep.sums[term]
        grown = math.exp(own[_RATE] * x)
        for j in tied:
            sums[_MOMENTS, j] += sweep.waiting[0, j] * grown * x
            sums[_LEVELS, j] += sweep.waiting[0, j] * grown
            for channel in range(len(sweep.waiting)):
                sums[_CHANNELS + channel, j] += sweep.waiting[channel, j] * grown
    _forget_waiting(sweep)


@helper
def _forget_waiting(sweep: _Sweep) -> None:
    for j in sweep.tied[1][: sweep.tied[1, -1]]:
        sweep.tied[0, j] = 0
        for channel in range(len(sweep.waiting)):
            sweep.waiting[channel, j] = 0.0
    sweep.tied[1, -1] = 0


@helper
def _restart(sweep: _Sweep, kinds: Codes, start: float) -> None:
    _forget_waiting(sweep)
    sweep.now[0] = start
    for term, own in enumerate(sweep.terms):
        own[_ORIGIN] = start
        _move_origin(sweep, term, 0.0, 0.0)


@helper
def _spend(
    sweep: _Sweep, block: Block, window: tuple[float, float], in_history: bool, weight: float
) -> float:
    integral = 0.0
    for term, own in enumerate(sweep.terms):
        children, columns, sums = (
            sweep.network.children[term],
            sweep.columns[term],
            sweep.sums[term],
        )
        lefts, masses, slopes, by_rate = columns[0], columns[1], columns[2], 0.0
        for low in range(0, block.times.size, _BLOCK):
            times, types = block.times[low : low + _BLOCK], block.types[low : low + _BLOCK]
            for i in range(0, times.size, WIDTH):
                time = load_until(times, i, times.size, window[0])
                left, mass, slope = edge_masses(time, splat(own[_RATE]), window, in_history)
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
                    sums[_CHANNELS + channel, j] += level
                    if not channel:
                        sums[_LEVELS, j] += level
                        sums[_MOMENTS, j] += level * (times[i] - window[0])
        own[_BY_RATE] -= weight * by_rate
        _enlist(sweep.live[term], block.types[: block.types.size * in_history])
    return integral


@helper
def _open_block(sweep: _Sweep, times: Floats) -> int:
    """How many events it takes: those tied with the last block's, or all in the origins' reach."""
    if times[0] == sweep.now[0]:
        return first_from(times, 1, times.size, np.nextafter(times[0], math.inf))
    _end_waiting(sweep)
    count = times.size
    for term, own in enumerate(sweep.terms):
        step = times[0] - own[_ORIGIN]
        if own[_RATE] * step >= _LONGEST:
            _move_origin(sweep, term, step, math.exp(-own[_RATE] * step / 2))
            own[_ORIGIN] = times[0]
        if own[_RATE] * (times[count - 1] - own[_ORIGIN]) > _LONGEST:
            count = first_from(times, 1, count, own[_ORIGIN] + _LONGEST / own[_RATE])
    return count


@helper
def _dense_rows(sweep: _Sweep, block: Block, term: int) -> None:
    """Each event's scaled sums of levels and of moments, eight sources at a time."""
    columns, scales, seen = sweep.columns[term], sweep.network.scales[term], sweep.seen
    levels, moments = sweep.sums[term, _LEVELS], sweep.sums[term, _MOMENTS]
    times, n_types = block.times, sweep.waiting.shape[1]
    for first in range(0, levels.size, WIDTH):
        level, moment, tied, now, x = (
            load(levels, first),
            load(moments, first),
            splat(0.0),
            times[0],
            0.0,
        )
        for i in range(times.size):
            k = block.types[i]
            if times[i] > now:
                level, moment, tied, now = level + tied, moment + tied * x, splat(0.0), times[i]
            row, x = load(scales, k * n_types + first), columns[_X, i]
            if first:
                add_to(seen, 2 * i * WIDTH, row * level)
                add_to(seen, (2 * i + 1) * WIDTH, row * moment)
            else:
                store(seen, 2 * i * WIDTH, row * level)
                store(seen, (2 * i + 1) * WIDTH, row * moment)
            tied += columns[_AMOUNT, i] * load(sweep.unit, levels.size + first - k)
        store(levels, first, level)
        store(moments, first, moment)
    for i in range(times.size):
        columns[_LEVEL, i] = total(load(seen, 2 * i * WIDTH))
        columns[_SLOPE, i] = total(load(seen, (2 * i + 1) * WIDTH))


@helper
def _sparse_rows(sweep: _Sweep, block: Block, term: int) -> None:
    columns, scales = sweep.columns[term], sweep.network.scales[term]
    levels, moments = sweep.sums[term, _LEVELS], sweep.sums[term, _MOMENTS]
    times, types, joined = block.times, block.types, np.uintp(0)
    for i in range(times.size):
        while times[joined] < times[i]:
            j, amount = np.uintp(types[joined]), columns[_AMOUNT, joined]
            levels[j] += amount
            moments[j] += amount * columns[_X, joined]
            joined += np.uintp(1)
        level, moment, k = 0.0, 0.0, np.intp(types[i])
        ahead = sweep.rows[np.uintp(types[np.uintp(min(i + _AHEAD, times.size - 1))])]
        prefetch(sweep.sources, ahead + 2)
        prefetch(scales, ahead + 2)
        for link in range(np.uintp(sweep.rows[np.uintp(k)]), np.uintp(sweep.rows[np.uintp(k + 1)])):
            j = np.uintp(sweep.sources[link])
            level, moment = level + scales[link] * levels[j], moment + scales[link] * moments[j]
        columns[_LEVEL, i], columns[_SLOPE, i] = level, moment


@helper
def _forwards(sweep: _Sweep, block: Block, intensities: Floats) -> int:
    count = _open_block(sweep, block.times)
    times, types, weights = block.times[:count], block.types[:count], block.weights[0][block.at :]
    for term, own in enumerate(sweep.terms):
        rate, columns = own[_RATE], sweep.columns[term]
        for i in range(0, count, WIDTH):
            x = load_until(times, i, count, times[0]) - own[_ORIGIN]
            growth = decay(rate * x)
            store(columns[_X], i, x)
            store(columns[_GROWN], i, growth)
            store(columns[_SHRUNK], i, 1.0 / growth)
            store(columns[_AMOUNT], i, growth * load_until(weights, i, count, 0.0))
        if sweep.rows.size:
            _sparse_rows(sweep, Block(times, types, block.weights, block.at, block.kinds), term)
        else:
            _dense_rows(sweep, Block(times, types, block.weights, block.at, block.kinds), term)
        for i in range(0, count, WIDTH):
            shrunk = load(columns[_SHRUNK], i)
            level, moment = shrunk * load(columns[_LEVEL], i), shrunk * load(columns[_SLOPE], i)
            add_to(intensities, i, where(first_lanes(count - i), rate * level, 0.0))
            store(columns[_SLOPE], i, level - rate * (load(columns[_X], i) * level - moment))
        _enlist(sweep.live[term], block.kinds if block.kinds.size < count else types)
    return count


@helper
def _dense_gains(
    sweep: _Sweep, block: Block, columns: Floats, levels: Floats, gains: Floats
) -> None:
    """Add each event's pull times the levels that it sees to its row."""
    for first in range(0, levels.size, WIDTH):
        level, tied, now = load(levels, first), splat(0.0), block.times[0]
        for i in range(block.times.size):
            k = block.types[i]
            if block.times[i] > now:
                level, tied, now = level + tied, splat(0.0), block.times[i]
            add_to(gains, k * levels.size + first, columns[_SHRUNK, i] * level)
            tied += columns[_AMOUNT, i] * load(sweep.unit, levels.size + first - k)
        store(levels, first, level)


@helper
def _sparse_gains(
    sweep: _Sweep, block: Block, columns: Floats, levels: Floats, gains: Floats
) -> None:
    times, types, joined = block.times, block.types, np.uintp(0)
    for i in range(times.size):
        while times[joined] < times[i]:
            levels[np.uintp(types[joined])] += columns[_AMOUNT, joined]
            joined += np.uintp(1)
        pull, k = columns[_SHRUNK, i], np.intp(types[i])
        prefetch(gains, sweep.rows[np.uintp(types[np.uintp(min(i + _AHEAD, times.size - 1))])] + 2)
        for link in range(np.uintp(sweep.rows[np.uintp(k)]), np.uintp(sweep.rows[np.uintp(k + 1)])):
            gains[link] += pull * levels[np.uintp(sweep.sources[link])]


@helper
def _backwards(sweep: _Sweep, block: Block, cotangents: Floats) -> None:
    count = block.times.size
    for term, own in enumerate(sweep.terms):
        columns = sweep.columns[term]
        own[_BY_RATE] += dot(cotangents[:count], columns[_SLOPE])
        for i in range(0, count, WIDTH):
            store(columns[_SHRUNK], i, load(columns[_SHRUNK], i) * load(cotangents, i))
        for channel in range(len(block.weights)):
            weights, levels = (
                block.weights[channel][block.at :],
                sweep.sums[term, _CHANNELS + channel],
            )
            for i in range(0, count if channel else 0, WIDTH):
                store(
                    columns[_AMOUNT],
                    i,
                    load(columns[_GROWN], i) * load_until(weights, i, count, 0.0),
                )
            if sweep.rows.size:
                _sparse_gains(sweep, block, columns, levels, sweep.gains[term, channel])
            else:
                _dense_gains(sweep, block, columns, levels, sweep.gains[term, channel])
    sweep.now[0], oldest = block.times[-1], count - 1
    while oldest and block.times[oldest - 1] == sweep.now[0]:
        oldest -= 1
    _enlist(sweep.tied, block.types[oldest:])
    for channel in range(len(block.weights)):
        for i in range(oldest, count):
            sweep.waiting[channel, block.types[i]] += block.weights[channel, block.at + i]


@helper
def _gain(sweep: _Sweep, term: int, channel: int, target: int, source: int, link: int) -> float:
    at = link if sweep.rows.size else target * sweep.sums.shape[2] + source
    gain = sweep.terms[term, _RATE] * sweep.gains[term, channel, np.uintp(at)]
    return gain - sweep.spent[term, channel, np.uintp(source)]


@helper
def _add_rate_partials(sweep: _Sweep, plan: Plan, s: int, gradient: Floats) -> None:
    for term, own in enumerate(sweep.terms):
        slot = plan.slots[plan.parts[FIRST_TERM + term].first_slot]
        gradient[locate(slot, s, 0, 0)] += own[_BY_RATE]


loglik = driver.routine(
    __name__,
    "loglik",
    driver.Steps(_empty, _read, _restart, _spend, _forwards, _backwards, _gain, _add_rate_partials),
)
