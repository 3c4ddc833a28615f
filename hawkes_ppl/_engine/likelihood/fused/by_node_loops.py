"""The state of `by_node`, and its loops over events.

Rows of levels go in *tiles* of four, which share their loads of factors and coefficients.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hawkes_ppl._engine.core.elementary import decay
from hawkes_ppl._engine.core.layout import (
    BASELINE,
    FALLBACK,
    FIRST_TERM,
    STATE_SIZE,
    Codes,
    Floats,
    Integers,
    Plan,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.core.simd import (
    WIDTH,
    Lanes,
    aligned,
    load,
    padded,
    scratch,
    splat,
    store,
    total,
)
from hawkes_ppl._engine.likelihood.fused.decays import fill_gaps
from hawkes_ppl._engine.likelihood.fused.driver import Block
from hawkes_ppl._engine.likelihood.fused.network import Network

# Kernels so unlike that their grid has more nodes, or so many that their coefficients are more
# numbers, are left to the fallback.
_MOST_NODES, _MOST_COEFFICIENTS = 320, 2**24
N_NODES, TO_TARGET, TO_SOURCE, N_TILES = range(4)
NOW, SHORTEST, SHARE = range(3)

Tile: TypeAlias = tuple[Any, Any, Any, Any]  # A number for each of its rows.


class Sweep(NamedTuple):
    """Arrays over nodes are flat, since their number changes with the parameters.

    A *row* is a (channel, source). One more, which stays 0, fills up the tiles.
    """

    network: Network
    sizes: Integers  # N_NODES, the steps in kernels TO_TARGET and TO_SOURCE, and N_TILES
    numbers: Floats  # NOW, and for stretches the least c and the width's SHARE of the lag
    rates: Floats
    coefficients: Floats  # [kernel, (value, by c, by p), node]
    outflows: Floats  # [source, node]: the sum of scale * coefficient / rate over targets
    levels: Floats  # [row, node], without the events that are `waiting` at NOW
    spent: Floats  # [row, node]: the weighted sum of 1 - decay over the windows
    waiting: Floats  # [row]
    scales: Floats  # [target, row], with 0 after the first channel
    gains: Floats  # [target, row]
    partials: Floats  # [target, source, (by c, by p)], in sums over tiles
    tiles: Integers  # [tile, (four rows, the source of the first)]
    # Scratch.
    gaps: Floats
    factors: Floats  # [2, node]
    seen: Floats  # [event, tile, what `_step_tile` gives]
    moments: Floats  # [source, channel, lane]
    pending: Integers  # [source]: whether it has moments
    params: Floats


@allocating
def empty_sweep(plan: Plan, network: Network) -> tuple[Sweep, int]:
    n_channels = len(network.inflow)
    n_types, first = plan.columns.size, plan.parts[FIRST_TERM].first_slot
    by_target = by_source = False
    for slot in plan.slots[first : first + 2]:
        by_target, by_source = by_target or slot.by_target > 0, by_source or slot.by_source > 0
    n_sources = n_types if by_source else 1
    n_kernels = (n_types if by_target else 1) * n_sources
    room = _MOST_NODES if plan.addresses[BASELINE, FALLBACK] else STATE_SIZE
    room = min(room, _MOST_COEFFICIENTS // (3 * n_kernels)) & -WIDTH
    n_rows = n_channels * n_types + 1
    n_tiles = n_types * (n_channels // 4 + 1) if by_source else n_rows // 4 + 1
    block = padded(256 // n_tiles + 1)
    sweep = Sweep(
        network,
        np.array([0, n_sources * by_target, int(by_source), 0]),
        np.empty(3),
        aligned(room),
        aligned(n_kernels * 3 * room),
        aligned(n_types * room),
        aligned(n_rows * room),
        aligned(n_rows * room),
        np.zeros(n_rows),
        np.zeros((n_types, n_rows)),
        np.empty((n_types, n_rows)),
        np.empty((n_types, n_types, 2)),
        np.empty((n_tiles, 5), np.int64),
        scratch((block,)),
        aligned(2 * room),
        np.empty((block, n_tiles, 6)),
        scratch((n_types, n_channels, WIDTH)),
        np.zeros(n_types, np.int64),
        np.empty(2),
    )
    return sweep, block


@helper
def kernel_of(sweep: Sweep, target: int, source: int) -> int:
    """Where a pair's coefficients begin."""
    return (
        (target * sweep.sizes[TO_TARGET] + source * sweep.sizes[TO_SOURCE])
        * 3
        * sweep.sizes[N_NODES]
    )


@helper
def restart(sweep: Sweep, kinds: Codes, start: float) -> None:
    """Put the rows of the sequence's types in tiles. A tile has one kernel for each target."""
    sweep.numbers[NOW], n, n_types = start, sweep.sizes[N_NODES], len(sweep.gains)
    spare, count, filled = sweep.waiting.size - 1, 0, 4
    for j in kinds:
        for row in range(j, spare, n_types):
            if filled == 4 or (sweep.sizes[TO_SOURCE] and row == j):
                sweep.tiles[count].fill(spare)
                sweep.tiles[count, 4], count, filled = j, count + 1, 0
            sweep.tiles[count - 1, filled], sweep.waiting[row], filled = row, 0.0, filled + 1
            sweep.levels[row * n :][:n].fill(0.0)
    sweep.levels[spare * n :][:n].fill(0.0)
    sweep.sizes[N_TILES] = count


@helper
def _step_tile(
    sweep: Sweep, rows: Tile, joining: Tile, scales: Tile, own: int, out: Floats
) -> None:
    """Let four rows decay. `out` takes each one's kernel, and the slopes of their scaled sum."""
    n, levels, coefficients = sweep.sizes[N_NODES], sweep.levels, sweep.coefficients
    first = second = third = fourth = by_c = by_p = splat(0.0)
    for m in range(0, n, WIDTH):
        factor, share = load(sweep.factors, m), load(coefficients, own + m)
        a = _stepped(levels, rows[0] * n + m, factor, joining[0])
        b = _stepped(levels, rows[1] * n + m, factor, joining[1])
        c = _stepped(levels, rows[2] * n + m, factor, joining[2])
        d = _stepped(levels, rows[3] * n + m, factor, joining[3])
        first, second = first + share * a, second + share * b
        third, fourth = third + share * c, fourth + share * d
        mixed = scales[0] * a + scales[1] * b + scales[2] * c + scales[3] * d
        by_c += mixed * load(coefficients, own + n + m)
        by_p += mixed * load(coefficients, own + 2 * n + m)
    out[0], out[1], out[2], out[3] = total(first), total(second), total(third), total(fourth)
    out[4], out[5] = total(by_c), total(by_p)


@helper
def _stepped(levels: Floats, at: int, factor: Lanes, joining: float) -> Lanes:
    level = factor * (load(levels, at) + joining)
    store(levels, at, level)
    return level


@helper
def forwards(sweep: Sweep, block: Block, intensities: Floats) -> int:
    n, n_types, waiting = sweep.sizes[N_NODES], len(sweep.gains), sweep.waiting
    fill_gaps(block.times, sweep.numbers[NOW:], sweep.gaps)
    for i in range(block.times.size):
        gap, k = sweep.gaps[i], int(block.types[i]) if n_types > 1 else 0
        for m in range(0, n, WIDTH):
            store(sweep.factors, m, decay(load(sweep.rates, m) * -gap))
        scales, moved, excitation = sweep.scales[k], 1.0 if gap > 0.0 else 0.0, 0.0
        for tile in range(sweep.sizes[N_TILES]):
            own, seen = sweep.tiles[tile], sweep.seen[i, tile]
            a, b, c, d = rows = (
                np.uintp(own[0]),
                np.uintp(own[1]),
                np.uintp(own[2]),
                np.uintp(own[3]),
            )
            joining = moved * waiting[a], moved * waiting[b], moved * waiting[c], moved * waiting[d]
            own_scales = scales[a], scales[b], scales[c], scales[d]
            kernel = kernel_of(sweep, k, own[4])
            _step_tile(sweep, (own[0], own[1], own[2], own[3]), joining, own_scales, kernel, seen)
            for place in range(4):
                waiting[rows[place]] -= joining[place]
                excitation += own_scales[place] * seen[place]
        intensities[i] += excitation
        for channel in range(len(block.weights)):
            waiting[channel * n_types + k] += block.weights[channel, block.at + i]
    return block.times.size


@helper
def backwards(sweep: Sweep, block: Block, cotangents: Floats) -> None:
    for i in range(block.times.size):
        k = np.uintp(block.types[i] if len(sweep.gains) > 1 else 0)
        for tile in range(sweep.sizes[N_TILES]):
            own, seen = sweep.tiles[tile], sweep.seen[i, tile]
            for place in range(4):
                sweep.gains[k, np.uintp(own[place])] += cotangents[i] * seen[place]
            j = np.uintp(own[4])
            sweep.partials[k, j, 0] += cotangents[i] * seen[4]
            sweep.partials[k, j, 1] += cotangents[i] * seen[5]
