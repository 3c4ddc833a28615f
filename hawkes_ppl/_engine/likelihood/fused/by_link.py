"""The sweep for exponential rates by source or pair, or in a sparse network by target.

A *cell* holds a level and a moment, as in `kernel_exponential`, as of its source's latest event.
It decays only when it is read or written. A source has a cell for each term, or for each link and
term if the rates differ between targets. So an event reads the cells of its own row of links, and
writes those of its own source.

Events go in blocks, through several short loops: one long loop would wait on its own results.
What a block's events read lies packed, since `exp` on padding is dear.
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
    prefetch,
    scratch,
    splat,
    store,
    total,
)
from hawkes_ppl._engine.likelihood.fused import driver
from hawkes_ppl._engine.likelihood.fused.decays import edge_masses
from hawkes_ppl._engine.likelihood.fused.driver import Block
from hawkes_ppl._engine.likelihood.fused.network import Network, link_count, links_into, source_of

_RATE, _SCALE, _BY_RATE, _GAINS = range(4)  # There are gains for each channel.
# A cell's level without and with the events at its latest time, which must not excite their ties.
_BEFORE, _AFTER, _MOMENT, _LATEST = range(4)
_LAG, _SLOPE = _SCALE, _BY_RATE  # In `seen`. The slope by the rate starts as the moment.
_NEVER = -1e300
_MOST_CACHED, _AHEAD = 8192, 4  # With more entries, the cells are fetched so many events ahead.


class _Sweep(NamedTuple):
    """Entries are links times terms. They and the cells lie in ranges, padded to whole lanes."""

    network: Network
    n_terms: int
    entry_ranges: Integers  # [target, (first, count, the first less that of its links)]
    cell_ranges: Integers  # [source, (first, count)]
    cell_of: Integers  # [entry]
    entries: Floats  # [_RATE to _GAINS, entry]
    outflows: Floats  # [_RATE to _GAINS, cell]: a cell's scale is the sum of its entries'.
    cells: Floats  # [channel, _BEFORE to _LATEST, cell]
    written: Floats  # [source]: the time of the latest event, a pass ahead of the cells
    used: Integers  # The number of types in the sequence, and then those.
    # Scratch for a block.
    gaps: Floats
    factors: Floats  # For each cell that is written.
    seen: Floats  # [_RATE to _GAINS, each entry that is read]


@allocating
def _empty(plan: Plan, network: Network) -> tuple[_Sweep, int]:
    n_channels = len(network.inflow)
    n_types, n_terms, by_target = plan.columns.size, plan.parts.size - FIRST_TERM, False
    for part in plan.parts[FIRST_TERM:]:
        by_target |= plan.slots[part.first_slot].by_target > 0
    ranges = np.zeros((2, n_types, 3), np.int64)
    rows, columns, sizes, widest = ranges[0], ranges[1], np.zeros(2, np.int64), 1
    for k in range(n_types):
        low, high = links_into(plan, k)
        rows[k, 1] = (high - low) * n_terms
        columns[k, 1] += 0 if by_target else n_terms
        for link in range(low, high if by_target else low):
            columns[source_of(plan, k, link), 1] += n_terms
    for side in range(2):
        for own in ranges[side]:
            own[0], widest = sizes[side], max(widest, own[1])
            sizes[side] += padded(own[1])
    cell_of, taken = np.empty(sizes[0], np.int64), np.zeros(n_types, np.int64)
    for k in range(n_types):
        low, high = links_into(plan, k)
        rows[k, 2] = rows[k, 0] - low * n_terms
        for link in range(low, high):
            j = np.uintp(source_of(plan, k, link))
            for term in range(n_terms):
                cell_of[rows[k, 2] + link * n_terms + term] = columns[j, 0] + taken[j] + term
            taken[j] += n_terms * by_target
    mean = link_count(plan) * n_terms // n_types + 1
    block = padded(max(min(512 // mean, 2**18 // widest), 1))
    n_cells, room = sizes[1], padded(block * widest) + 3 * WIDTH
    cells = scratch((n_channels, 4, n_cells))
    for channel in cells:
        channel[_LATEST].fill(_NEVER)
    sweep = _Sweep(
        network,
        n_terms,
        rows,
        columns,
        cell_of,
        scratch((_GAINS + n_channels, sizes[0])),
        scratch((_GAINS + n_channels, n_cells)),
        cells,
        np.full(n_types, _NEVER),
        np.zeros(n_types + 1, np.int64),
        np.empty(block),
        scratch((room,)),
        scratch((_GAINS + n_channels, room)),
    )
    return sweep, block


@helper
def _entry(sweep: _Sweep, term: int, target: int, link: int) -> np.uintp:
    return np.uintp(sweep.entry_ranges[target, 2] + link * sweep.n_terms + term)


@helper
def _read(sweep: _Sweep, plan: Plan, theta: Floats, s: int, horizon: float) -> float:
    entries, outflows, slowest = sweep.entries, sweep.outflows, math.inf
    entries[_BY_RATE:].fill(0.0)
    outflows.fill(0.0)
    for term in range(len(sweep.network.scales)):
        scales = sweep.network.scales[term]
        slot = plan.slots[plan.parts[FIRST_TERM + term].first_slot]
        for k in range(plan.columns.size):
            low, high = links_into(plan, k)
            for link in range(low, high):
                entry = _entry(sweep, term, k, link)
                cell = np.uintp(sweep.cell_of[entry])
                rate = theta[np.uintp(locate(slot, s, k, source_of(plan, k, link)))]
                entries[_RATE, entry] = outflows[_RATE, cell] = rate
                entries[_SCALE, entry], slowest = scales[np.uintp(link)], min(slowest, rate)
                outflows[_SCALE, cell] += scales[np.uintp(link)]
    return 1 / slowest


@helper
def _restart(sweep: _Sweep, kinds: Codes, start: float) -> None:
    """Empty the cells of the sequence before."""
    for j in sweep.used[1 : 1 + sweep.used[0]]:
        first, count = sweep.cell_ranges[j, 0], sweep.cell_ranges[j, 1]
        sweep.written[j] = _NEVER
        for cells in sweep.cells:
            for cell in range(first, first + padded(count)):
                cells[_BEFORE, cell] = cells[_AFTER, cell] = cells[_MOMENT, cell] = 0.0
                cells[_LATEST, cell] = _NEVER
    sweep.used[0] = kinds.size
    for i, j in enumerate(kinds):
        sweep.used[1 + i] = j


@helper
def _spend(
    sweep: _Sweep, block: Block, window: tuple[float, float], in_history: bool, weight: float
) -> float:
    outflows, ranges, start, integral = sweep.outflows, sweep.cell_ranges, window[0], splat(0.0)
    for i, time in enumerate(block.times):
        j = np.uintp(block.types[i])
        for cell in range(ranges[j, 0], ranges[j, 0] + ranges[j, 1], WIDTH):
            rate = load(outflows[_RATE], cell)
            left, mass, slope = edge_masses(splat(time), rate, window, in_history)
            for channel in range(len(sweep.cells)):
                cells = sweep.cells[channel]
                share = block.weights[channel, i]
                add_to(outflows[_GAINS + channel], cell, share * mass * -weight)
                if not channel:
                    add_to(outflows[_BY_RATE], cell, share * slope * -weight)
                    integral += share * mass * load(outflows[_SCALE], cell)
                if in_history:
                    add_to(cells[_BEFORE], cell, share * left)
                    add_to(cells[_AFTER], cell, share * left)
                    add_to(cells[_MOMENT], cell, share * left * (start - time))
                    store(cells[_LATEST], cell, splat(start))
                    sweep.written[j] = start
    return total(integral)


@helper
def _ask_for_rows(sweep: _Sweep, k: np.uintp) -> None:
    """Start to fetch what the later loops will need for an event."""
    entry, cell = sweep.entry_ranges[k, 0], sweep.cell_ranges[k, 0]
    prefetch(sweep.cell_of, entry)
    for row in range(_GAINS + 1):
        prefetch(sweep.entries[row], entry)
        prefetch(sweep.cells[0, row], cell)


@helper
def _decay_of_writes(sweep: _Sweep, block: Block) -> None:
    """Each event's gap since the last of its type, and the decay of its cells over that."""
    rates, ranges, factors, filled = sweep.outflows[_RATE], sweep.cell_ranges, sweep.factors, 0
    for i, time in enumerate(block.times):
        j = np.uintp(block.types[i])
        gap = sweep.gaps[i] = time - sweep.written[j]
        sweep.written[j] = time
        if sweep.cell_of.size > _MOST_CACHED:
            _ask_for_rows(sweep, j)
        for c in range(0, ranges[j, 1], WIDTH):
            store(factors, filled + c, load(rates, ranges[j, 0] + c) * -gap)
        filled += ranges[j, 1]
    store(factors, filled, splat(0.0))
    for at in range(0, filled, WIDTH):
        store(factors, at, decay(load(factors, at)))


@helper
def _read_and_write(sweep: _Sweep, block: Block, channel: int) -> int:
    """Copy the cells that each event sees, and add it to its own. Returns how many were read."""
    before, after, moments, latest = (
        sweep.cells[channel, _BEFORE],
        sweep.cells[channel, _AFTER],
        sweep.cells[channel, _MOMENT],
        sweep.cells[channel, _LATEST],
    )
    levels, lags, seen_moments = sweep.seen[_GAINS + channel], sweep.seen[_LAG], sweep.seen[_SLOPE]
    weights, n_read, n_written = block.weights[channel][block.at :], 0, 0
    for i, time in enumerate(block.times):
        k, gap = np.uintp(block.types[i]), sweep.gaps[i]
        if sweep.cell_of.size > _MOST_CACHED and i + _AHEAD < block.times.size:
            ahead = sweep.entry_ranges[np.uintp(block.types[i + _AHEAD])]
            for cell in sweep.cell_of[ahead[0] : ahead[0] + min(ahead[1], WIDTH)]:
                prefetch(latest, cell)
                prefetch(after, cell)
                prefetch(moments, cell)
        first, count = sweep.entry_ranges[k, 0], sweep.entry_ranges[k, 1]
        for e in range(0, count, WIDTH):
            store(sweep.seen, n_read + e, load(sweep.entries, first + e))  # Their _RATE.
        for e in range(count):
            cell, at = np.uintp(sweep.cell_of[np.uintp(first + e)]), np.uintp(n_read + e)
            lag = lags[at] = time - latest[cell]
            levels[at], seen_moments[at] = after[cell] if lag > 0.0 else before[cell], moments[cell]
        n_read += count
        first, count = sweep.cell_ranges[k, 0], sweep.cell_ranges[k, 1]
        for c in range(first, first + count, WIDTH):
            factor = load(sweep.factors, n_written + c - first)
            decayed = factor * load(after, c)
            store(moments, c, factor * load(moments, c) + gap * decayed)
            if gap > 0.0:
                store(before, c, decayed)
            store(after, c, decayed + weights[i])
            store(latest, c, splat(time))
        n_written += count
    return n_read


@helper
def _forwards(sweep: _Sweep, block: Block, intensities: Floats) -> int:
    seen, n_read = sweep.seen, 0
    _decay_of_writes(sweep, block)
    for channel in range(len(sweep.cells) - 1, -1, -1):  # The first leaves its moments.
        n_read = _read_and_write(sweep, block, channel)
    for row in range(len(seen)):
        store(seen[row], n_read, splat(0.0))
    rates, slopes, lags, kernels = seen[_RATE], seen[_SLOPE], seen[_LAG], seen[_GAINS]
    for at in range(0, n_read, WIDTH):
        rate, lag = load(rates, at), load(lags, at)
        factor = decay(rate * (0.0 - lag))
        level = factor * load(kernels, at)
        store(slopes, at, level - rate * (factor * load(slopes, at) + lag * level))
        store(kernels, at, rate * level)
        store(rates, at, rate * factor)
    for row in range(_GAINS + 1, len(seen)):
        for at in range(0, n_read, WIDTH):
            store(seen[row], at, load(rates, at) * load(seen[row], at))
    scales, at = sweep.entries[_SCALE], 0
    for i, k in enumerate(block.types):
        first, count = sweep.entry_ranges[np.uintp(k), 0], sweep.entry_ranges[np.uintp(k), 1]
        excitation = splat(0.0)
        for e in range(0, count, WIDTH):
            excitation += load(scales, first + e) * load(kernels, at + e)
        intensities[i] += total(excitation)
        at += count
    return block.times.size


@helper
def _backwards(sweep: _Sweep, block: Block, cotangents: Floats) -> None:
    """The padding of the entries gathers what nobody reads."""
    for row in range(_BY_RATE, len(sweep.entries)):
        sums, seen, at = sweep.entries[row], sweep.seen[row], 0
        for i, k in enumerate(block.types):
            first, count = sweep.entry_ranges[np.uintp(k), 0], sweep.entry_ranges[np.uintp(k), 1]
            for e in range(0, count, WIDTH):
                add_to(sums, first + e, cotangents[i] * load(seen, at + e))
            at += count


@helper
def _net(sweep: _Sweep, row: int, entry: np.uintp) -> float:
    return sweep.entries[row, entry] + sweep.outflows[row, np.uintp(sweep.cell_of[entry])]


@helper
def _gain(sweep: _Sweep, term: int, channel: int, target: int, source: int, link: int) -> float:
    return _net(sweep, _GAINS + channel, _entry(sweep, term, target, link))


@helper
def _add_rate_partials(sweep: _Sweep, plan: Plan, s: int, gradient: Floats) -> None:
    for term in range(sweep.n_terms):
        slot = plan.slots[plan.parts[FIRST_TERM + term].first_slot]
        for k in range(plan.columns.size):
            (low, high), shared = links_into(plan, k), 0.0
            for link in range(low, high):
                entry = _entry(sweep, term, k, link)
                partial = sweep.entries[_SCALE, entry] * _net(sweep, _BY_RATE, entry)
                if slot.by_source:
                    gradient[locate(slot, s, k, source_of(plan, k, link))] += partial
                else:
                    shared += partial
            gradient[locate(slot, s, k, 0)] += shared


loglik = driver.routine(
    __name__,
    "loglik",
    driver.Steps(_empty, _read, _restart, _spend, _forwards, _backwards, _gain, _add_rate_partials),
)
