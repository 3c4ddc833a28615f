"""The state and the loops of `by_source`. As of an origin in time, each source has the sums of

    weight * exp(rate * x)    and    weight * x * exp(rate * x),    x = time - origin,

over its events: the level of `kernel_exponential`, and minus its moment.

In a dense network the origin follows the events, eight sources at a time. The backward pass makes
the levels again, which is cheaper than a copy for each event.

In a sparse network it stays put until the sums would overflow, and an event scales what it reads
by exp(-rate * x). So it takes one `exp`, a pass over its own links, and one addition.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.elementary import decay
from hawkes_ppl._engine.core.layout import Codes, Floats, Integers, Plan, is_sparse
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.core.simd import (
    WIDTH,
    add_to,
    first_lanes,
    load,
    padded,
    prefetch,
    scratch,
    splat,
    store,
    total,
    where,
)
from hawkes_ppl._engine.likelihood.fused.decays import fill_gaps
from hawkes_ppl._engine.likelihood.fused.driver import Block
from hawkes_ppl._engine.likelihood.fused.network import Network

RATE, ORIGIN, BY_RATE = range(3)
MOMENTS, LEVELS = range(2)
SLOPE, _LEVEL, _STEP, _FACTOR, _X, _SHRUNK = range(6)  # The slope is by the rate.
_BLOCK, _MOST_SEEN = 192, 2**16
_LONGEST = 600.0  # The most that rate * x may be.
_FADED = 1e-300


class Sweep(NamedTuple):
    """A *set* of types is a row of flags, and a row that lists them and ends in their number."""

    rows: Integers  # As in `Plan`.
    sources: Integers
    network: Network
    terms: Floats  # [term, RATE to BY_RATE]
    sums: Floats  # [term, channel, MOMENTS or LEVELS, source]. Only the first moments are used.
    gains: Floats  # [term, channel, link], over the rate. Dense rows are padded.
    spent: Floats  # [term, channel, source]: the weighted integrals of its kernels
    live: Codes  # [term, channel]: the set of sources whose sums may not be 0
    waiting: Floats  # [channel, source]
    tied: Codes  # The set of those.
    now: Floats
    unit: Floats  # Zeros around a one: a window on it is the unit vector of any type.
    # Scratch for a block.
    columns: Floats  # [term, SLOPE to _SHRUNK, event]
    ranges: Integers  # [event, (first, stop)] of its sparse links
    seen: Floats  # Dense: [0, 0, event, (level, moment), lane]. Sparse: [term, channel, each link].


@allocating
def empty_sweep(plan: Plan, network: Network) -> tuple[Sweep, int]:
    n_types, n_terms, n_channels = plan.columns.size, len(network.scales), len(network.inflow)
    row, widest = padded(n_types), 1
    for k in range(plan.rows.size - 1):
        widest = max(widest, plan.rows[k + 1] - plan.rows[k])
    block = min(_BLOCK, padded(_MOST_SEEN // widest + 1))
    seen = (
        (n_terms, n_channels, block * widest + WIDTH)
        if is_sparse(plan)
        else (1, 1, 2 * WIDTH * block)
    )
    sweep = Sweep(
        plan.rows,
        plan.sources,
        network,
        np.zeros((n_terms, 3)),
        scratch((n_terms, n_channels, 2, row)),
        scratch(
            (n_terms, n_channels, plan.sources.size + WIDTH if is_sparse(plan) else n_types * row)
        ),
        np.empty((n_terms, n_channels, n_types)),
        np.zeros((n_terms, n_channels, 2, n_types + 2), np.int32),
        np.zeros((n_channels, n_types)),
        np.zeros((2, n_types + 2), np.int32),
        np.zeros(1),
        (np.arange(2 * row) == row) * 1.0,
        scratch((n_terms, 6, block)),
        np.empty((block, 2), np.int64),
        scratch(seen),
    )
    return sweep, block


@helper
def enlist(members: Codes, types: Codes) -> None:
    """Add types to a set."""
    flags, listed, count = members[0], members[1], np.intp(members[1, -1])
    for j in types:
        listed[np.uintp(count)] = j
        count += 1 - flags[np.uintp(j)]
        flags[np.uintp(j)] = 1
    members[1, -1] = count


@helper
def move_origin(sums: Floats, live: Codes, step: float, root: float) -> None:
    """Multiply sums by root ** 2, which alone may underflow, and drop those that have faded."""
    levels, moments, flags, listed = sums[LEVELS], sums[MOMENTS], live[0], live[1]
    least, kept = _FADED / root / root, 0
    for source in listed[: listed[-1]]:
        j = np.uintp(source)
        stays = int(abs(levels[j]) > least)
        factor = root * stays
        level = levels[j] * factor * factor
        levels[j], moments[j] = level, moments[j] * factor * factor - step * level
        listed[np.uintp(kept)], flags[j], kept = source, stays, kept + stays
    listed[-1] = kept


@helper
def dense_forwards(sweep: Sweep, block: Block, term: int, intensities: Floats) -> None:
    """It leaves the levels as they were, for the backward pass."""
    columns, scales, seen = sweep.columns[term], sweep.network.scales[term], sweep.seen
    levels, moments, own = (
        sweep.sums[term, 0, LEVELS],
        sweep.sums[term, 0, MOMENTS],
        sweep.terms[term],
    )
    count, n_types, rate = block.times.size, sweep.waiting.shape[1], own[RATE]
    gaps, factors, weights = columns[_STEP], columns[_FACTOR], block.weights[0][block.at :]
    fill_gaps(block.times, own[ORIGIN:], gaps)
    for i in range(0, count, WIDTH):
        store(factors, i, decay(load(gaps, i) * -rate))
    for first in range(0, levels.size, WIDTH):
        level, moment, tied = load(levels, first), load(moments, first), splat(0.0)
        for i in range(count):
            k = block.types[i]
            joining = weights[i] * load(sweep.unit, levels.size + first - k)
            if gaps[i] > 0.0:
                level = factors[i] * level + factors[i] * tied
                moment, tied = factors[i] * moment - gaps[i] * level, joining
            else:
                tied += joining
            row = load(scales, k * n_types + first)
            if first:
                add_to(seen, 2 * i * WIDTH, row * level)
                add_to(seen, (2 * i + 1) * WIDTH, row * moment)
            else:
                store(seen, 2 * i * WIDTH, row * level)
                store(seen, (2 * i + 1) * WIDTH, row * moment)
        store(moments, first, moment)
    for i in range(count):
        level = load(seen, 2 * i * WIDTH)
        intensities[i] += rate * total(level)
        columns[SLOPE, i] = total(level + rate * load(seen, (2 * i + 1) * WIDTH))


@helper
def dense_backwards(sweep: Sweep, block: Block, term: int, cotangents: Floats) -> None:
    gaps, factors = sweep.columns[term, _STEP], sweep.columns[term, _FACTOR]
    for channel in range(len(block.weights)):
        levels, gains = sweep.sums[term, channel, LEVELS], sweep.gains[term, channel]
        weights = block.weights[channel][block.at :]
        enlist(
            sweep.live[term, channel],
            block.kinds if block.kinds.size < block.types.size else block.types,
        )
        for first in range(0, levels.size, WIDTH):
            level, tied = load(levels, first), splat(0.0)
            for i in range(block.times.size):
                k = block.types[i]
                joining = weights[i] * load(sweep.unit, levels.size + first - k)
                if gaps[i] > 0.0:
                    level, tied = factors[i] * level + factors[i] * tied, joining
                else:
                    tied += joining
                add_to(gains, k * levels.size + first, cotangents[i] * level)
            store(levels, first, level)


@helper
def _plan_origins(sweep: Sweep, times: Floats, term: int) -> None:
    """Each event's x and exp(rate * x), and the step that the origin takes to it, if any."""
    columns, rate, origin = sweep.columns[term], sweep.terms[term, RATE], sweep.terms[term, ORIGIN]
    steps, xs, longest, i = columns[_STEP], columns[_X], _LONGEST / rate, np.uintp(0)
    steps[: times.size].fill(0.0)
    while True:
        while i < times.size and not times[i] - origin > longest:
            xs[i], i = times[i] - origin, i + np.uintp(1)
        if i == times.size:
            break
        steps[i], origin = times[i] - origin, times[i]
    sweep.terms[term, ORIGIN] = origin
    for at in range(0, times.size, WIDTH):
        grown = decay(rate * load(xs, at))
        store(columns[_FACTOR], at, grown)
        store(columns[_SHRUNK], at, 1.0 / grown)


@helper
def _sparse_rows(sweep: Sweep, block: Block, term: int, channel: int) -> None:
    """Each event's scaled sums of one channel. It keeps the levels that they see."""
    columns, scales, seen = (
        sweep.columns[term],
        sweep.network.scales[term],
        sweep.seen[term, channel],
    )
    sums, live, weights = (
        sweep.sums[term, channel],
        sweep.live[term, channel],
        block.weights[channel][block.at :],
    )
    times, types, levels, moments = block.times, block.types, sums[LEVELS], sums[MOMENTS]
    joined = listed = filled = np.uintp(0)
    for i in range(times.size):
        while times[joined] < times[i]:
            j, amount = np.uintp(types[joined]), weights[joined] * columns[_FACTOR, joined]
            levels[j] += amount
            moments[j] += amount * columns[_X, joined]
            joined += np.uintp(1)
        if columns[_STEP, i]:
            enlist(live, types[listed:joined])
            step, listed = columns[_STEP, i], joined
            move_origin(sums, live, step, math.exp(-sweep.terms[term, RATE] * step / 2))
        level, moment, row = 0.0, 0.0, sweep.ranges[i]
        for link in range(np.uintp(row[0]), np.uintp(row[1])):
            j = np.uintp(sweep.sources[link])
            seen[filled] = own = levels[j]
            level, moment = level + scales[link] * own, moment + scales[link] * moments[j]
            filled += np.uintp(1)
        columns[_LEVEL, i], columns[SLOPE, i] = level, moment
    enlist(live, types[listed:joined])


@helper
def sparse_forwards(sweep: Sweep, block: Block, term: int, intensities: Floats) -> None:
    columns, rate, count = sweep.columns[term], sweep.terms[term, RATE], block.times.size
    for i, k in enumerate(block.types):
        first = sweep.ranges[i, 0] = sweep.rows[np.uintp(k)]
        sweep.ranges[i, 1] = sweep.rows[np.uintp(k + 1)]
        prefetch(sweep.sources, first + 2)
        prefetch(sweep.network.scales[term], first + 2)
    _plan_origins(sweep, block.times, term)
    for channel in range(len(block.weights) - 1, -1, -1):  # The first leaves its sums.
        _sparse_rows(sweep, block, term, channel)
    for i in range(0, count, WIDTH):
        shrunk = load(columns[_SHRUNK], i)
        level, moment = shrunk * load(columns[_LEVEL], i), shrunk * load(columns[SLOPE], i)
        add_to(intensities, i, where(first_lanes(count - i), rate * level, 0.0))
        store(columns[SLOPE], i, level - rate * (load(columns[_X], i) * level - moment))


@helper
def sparse_backwards(sweep: Sweep, block: Block, term: int, cotangents: Floats) -> None:
    for channel in range(len(block.weights)):
        gains, seen, filled = sweep.gains[term, channel], sweep.seen[term, channel], 0
        for i in range(block.times.size):
            pull = cotangents[i] * sweep.columns[term, _SHRUNK, i]
            first, stop = sweep.ranges[i, 0], sweep.ranges[i, 1]
            for link in range(first, stop, WIDTH):
                own = pull * load(seen, filled + link - first)
                add_to(gains, link, where(first_lanes(stop - link), own, 0.0))
            filled += stop - first
