"""The sweep for a power law in a dense network, with the nodes of `kernel_power_law` in the lanes.

All pairs of types share one grid of nodes, and differ only in their coefficients. So an event
takes one `exp` for each node however many types there are, and each source has one row of levels.

The kernels' integrals, and the levels that a history leaves, are smooth in the events' times. So
they take the events in stretches, each by its first eight moments about its middle.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hawkes_ppl._engine.core.elementary import decay, expm1
from hawkes_ppl._engine.core.layout import (
    BASELINE,
    FALLBACK,
    FIRST_TERM,
    STATE_SIZE,
    Codes,
    Floats,
    Integers,
    Plan,
    add_partials,
    copy_params,
)
from hawkes_ppl._engine.core.linking import Routine, allocating, helper
from hawkes_ppl._engine.core.simd import (
    WIDTH,
    Lanes,
    add_to,
    lane_numbers,
    load,
    padded,
    scratch,
    splat,
    store,
    total,
    where,
)
from hawkes_ppl._engine.likelihood.fused import driver
from hawkes_ppl._engine.likelihood.fused.decays import fill_gaps
from hawkes_ppl._engine.likelihood.fused.driver import Block
from hawkes_ppl._engine.likelihood.fused.network import Network
from hawkes_ppl._engine.parts import kernel_power_law
from hawkes_ppl._engine.parts.events_by_type import first_from
from hawkes_ppl._engine.parts.kernel_power_law import (
    fill_coefficients,
    fill_rates,
    grid_for,
    node_count,
)

# Kernels so unlike that their grid has more nodes, or so many that their coefficients are more
# numbers, are left to the fallback.
_MOST_NODES, _MOST_COEFFICIENTS = 320, 2**24
_STRETCH = 0.13  # Its width over its lag, times p + 2. Eight moments then err by about 1e-12.
_NOW, _SHORTEST, _SHARE = range(3)

Tile: TypeAlias = tuple[Any, Any, Any, Any]


class _Sweep(NamedTuple):
    """Arrays over nodes are flat, since their number changes with the parameters.

    A *row* is a (channel, source). One more, which stays 0, fills up the tiles.
    """

    network: Network
    sizes: Integers  # The number of nodes, of kernels to the next target and source, and of tiles.
    marks: Floats  # _NOW, and for stretches the least c and the width's _SHARE of the lag
    rates: Floats
    coefficients: Floats  # [kernel, (value, by c, by p), node]
    outflows: Floats  # [source, node]: the sum of scale * coefficient / rate over targets
    levels: Floats  # [row, node], without the events that are `waiting` at _NOW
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
def _empty(plan: Plan, network: Network) -> tuple[_Sweep, int]:
    n_channels = len(network.inflow)
    n_types, first = plan.n_types, plan.parts[FIRST_TERM].first_slot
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
    sweep = _Sweep(
        network,
        np.array([0, n_sources * by_target, int(by_source), 0]),
        np.empty(3),
        _blank(room),
        _blank(n_kernels * 3 * room),
        _blank(n_types * room),
        _blank(n_rows * room),
        _blank(n_rows * room),
        np.zeros(n_rows),
        np.zeros((n_types, n_rows)),
        np.empty((n_types, n_rows)),
        np.empty((n_types, n_types, 2)),
        np.empty((n_tiles, 5), np.int64),
        scratch((block,)),
        _blank(2 * room),
        np.empty((block, n_tiles, 6)),
        scratch((n_types, n_channels, WIDTH)),
        np.zeros(n_types, np.int64),
        np.empty(2),
    )
    return sweep, block


@allocating
def _blank(size: int) -> Floats:
    """Like `scratch`, but it touches nothing, as most of it is never used."""
    memory = np.empty(size + WIDTH)
    return memory[(-np.intp(memory.ctypes.data) // 8) % WIDTH :][:size]


@helper
def _kernel(sweep: _Sweep, target: int, source: int) -> int:
    """Where a pair's coefficients begin."""
    return (target * sweep.sizes[1] + source * sweep.sizes[2]) * 3 * sweep.sizes[0]


def _reader(shape_of: Routine) -> Routine:
    @allocating
    def read(sweep: _Sweep, plan: Plan, theta: Floats, s: int, horizon: float) -> float:
        n_types, part, params = plan.n_types, plan.parts[FIRST_TERM], sweep.params
        targets, sources = n_types if sweep.sizes[1] else 1, n_types if sweep.sizes[2] else 1
        grid, shortest, steepest = (math.inf, -math.inf, math.inf), math.inf, 0.0
        for kernel in range(targets * sources):
            copy_params(plan.slots, part, theta, (s, kernel // sources, kernel % sources), params)
            c, p = params[0], shape_of(params)[0]
            step, top, bottom = grid_for(c, p, horizon)
            grid = min(grid[0], step), max(grid[1], top), min(grid[2], bottom)
            shortest, steepest = min(shortest, c), max(steepest, p)
        n = sweep.sizes[0] = node_count(grid)
        if not 0 < n <= sweep.rates.size:
            return math.nan
        sweep.marks[_SHORTEST], sweep.marks[_SHARE] = shortest, _STRETCH / (steepest + 2)
        fill_rates(grid, sweep.rates[:n])
        for kernel in range(targets * sources):
            copy_params(plan.slots, part, theta, (s, kernel // sources, kernel % sources), params)
            rows = sweep.coefficients[3 * n * kernel : 3 * n * (kernel + 1)].reshape(3, n)
            fill_coefficients(grid, params[0], shape_of(params), rows)
        _read_links(sweep)
        return math.inf

    return read


@helper
def _read_links(sweep: _Sweep) -> None:
    n, n_types = sweep.sizes[0], len(sweep.scales)
    sweep.gains.fill(0.0)
    sweep.partials.fill(0.0)
    sweep.spent[: sweep.waiting.size * n].fill(0.0)
    sweep.outflows[: n_types * n].fill(0.0)
    for j in range(n_types):
        for k in range(n_types):
            sweep.scales[k, j] = sweep.network.scales[0, k * n_types + j]
        for k in range(n_types if sweep.sizes[1] else 1):
            scale = sweep.scales[k, j] if sweep.sizes[1] else sweep.network.children[0, j]
            for m in range(0, n, WIDTH):
                share = load(sweep.coefficients, _kernel(sweep, k, j) + m)
                add_to(sweep.outflows, j * n + m, scale * share)
        for m in range(0, n, WIDTH):
            store(sweep.outflows, j * n + m, load(sweep.outflows, j * n + m) / load(sweep.rates, m))


@helper
def _restart(sweep: _Sweep, kinds: Codes, start: float) -> None:
    """Put the rows of the sequence's types in tiles. A tile has one kernel for each target."""
    sweep.marks[_NOW], n, n_types = start, sweep.sizes[0], len(sweep.gains)
    spare, count, filled = sweep.waiting.size - 1, 0, 4
    for j in kinds:
        for row in range(j, spare, n_types):
            if filled == 4 or (sweep.sizes[2] and row == j):
                sweep.tiles[count].fill(spare)
                sweep.tiles[count, 4], count, filled = j, count + 1, 0
            sweep.tiles[count - 1, filled], sweep.waiting[row], filled = row, 0.0, filled + 1
            sweep.levels[row * n :][:n].fill(0.0)
    sweep.levels[spare * n :][:n].fill(0.0)
    sweep.sizes[3] = count


@helper
def _taylor_terms(x: float) -> Lanes:
    """x ** n / n! in lane n."""
    n, square = lane_numbers(), x * x
    high = n >= 4.0
    n = where(high, n - 4.0, n)
    middle = n >= 2.0
    odd = where(middle, n - 2.0, n) > 0.0
    powers = where(odd, x, 1.0) * where(middle, square, 1.0) * where(high, square * square, 1.0)
    return powers * load(_INVERSE_FACTORIALS, 0)


_INVERSE_FACTORIALS = 1 / np.cumprod(np.maximum(np.arange(WIDTH), 1.0))


@helper
def _spend_stretch(sweep: _Sweep, j: int, half: float, in_history: bool, weight: float) -> float:
    """For the moments of one source. `factors` has the middle's decay, and what it spends."""
    n, integral = sweep.sizes[0], splat(0.0)
    for channel, moments in enumerate(sweep.moments[j]):
        at = (channel * len(sweep.scales) + j) * n
        for m in range(0, n, WIDTH):
            left, spent = load(sweep.factors, m), load(sweep.factors, n + m)
            x, excess = where(left > 0.0, load(sweep.rates, m) * half, 0.0), splat(0.0)
            for power in range(WIDTH - 1, 0, -1):
                excess = (excess + moments[power]) * x
            if in_history:
                level = left * (moments[0] + excess)
                add_to(sweep.levels, at + m, level)
                spent *= level
            else:
                spent = moments[0] * spent - left * excess
            add_to(sweep.spent, at + m, weight * spent)
            if not channel:
                integral += spent * load(sweep.outflows, at + m)
        moments.fill(0.0)
    return total(integral)


@helper
def _spend(
    sweep: _Sweep, block: Block, window: tuple[float, float], in_history: bool, weight: float
) -> float:
    times, n, typed, integral = block.times, sweep.sizes[0], len(sweep.scales) > 1, 0.0
    edge, low = window[0] if in_history else window[1], 0
    while low < times.size:
        width = sweep.marks[_SHARE] * (edge - times[low] + sweep.marks[_SHORTEST])
        high = first_from(times, low + 1, times.size, times[low] + width)
        half = (times[high - 1] - times[low]) / 2
        lag, unit = (edge - times[low]) - half, 1 / half if half > 1e-300 else 0.0
        for m in range(0, n, WIDTH):
            rate = load(sweep.rates, m)
            span = window[1] - window[0] if in_history else lag
            store(sweep.factors, m, decay(rate * -lag))
            store(sweep.factors, n + m, 0.0 - expm1(rate * -span))
        for i in range(low, high):
            j = int(block.types[i]) if typed else 0
            terms, sweep.pending[j] = _taylor_terms((times[i] - times[low] - half) * unit), 1
            for channel in range(len(block.weights)):
                weights = block.weights[channel]
                add_to(
                    sweep.moments, (j * len(block.weights) + channel) * WIDTH, weights[i] * terms
                )
        for i in range(low, high if typed else low + 1):
            j = int(block.types[i]) if typed else 0
            if sweep.pending[j]:
                integral += _spend_stretch(sweep, j, half, in_history, weight)
                sweep.pending[j] = 0
        low = high
    return integral


@helper
def _step_tile(
    sweep: _Sweep, rows: Tile, joining: Tile, scales: Tile, own: int, out: Floats
) -> None:
    """Let four rows of levels decay. `out` takes each one's kernel, then two derivatives of their
    scaled sum. Four share the loads of factors and coefficients, and do not wait on each other."""
    n, levels, coefficients = sweep.sizes[0], sweep.levels, sweep.coefficients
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
def _forwards(sweep: _Sweep, block: Block, intensities: Floats) -> int:
    n, n_types, waiting = sweep.sizes[0], len(sweep.gains), sweep.waiting
    fill_gaps(block.times, sweep.marks[_NOW:], sweep.gaps)
    for i in range(block.times.size):
        gap, k = sweep.gaps[i], int(block.types[i]) if n_types > 1 else 0
        for m in range(0, n, WIDTH):
            store(sweep.factors, m, decay(load(sweep.rates, m) * -gap))
        scales, moved, excitation = sweep.scales[k], 1.0 if gap > 0.0 else 0.0, 0.0
        for tile in range(sweep.sizes[3]):
            own, seen = sweep.tiles[tile], sweep.seen[i, tile]
            a, b, c, d = rows = (
                np.uintp(own[0]),
                np.uintp(own[1]),
                np.uintp(own[2]),
                np.uintp(own[3]),
            )
            joining = moved * waiting[a], moved * waiting[b], moved * waiting[c], moved * waiting[d]
            own_scales = scales[a], scales[b], scales[c], scales[d]
            kernel = _kernel(sweep, k, own[4])
            _step_tile(sweep, (own[0], own[1], own[2], own[3]), joining, own_scales, kernel, seen)
            for place in range(4):
                waiting[rows[place]] -= joining[place]
                excitation += own_scales[place] * seen[place]
        intensities[i] += excitation
        for channel in range(len(block.weights)):
            waiting[channel * n_types + k] += block.weights[channel, block.at + i]
    return block.times.size


@helper
def _backwards(sweep: _Sweep, block: Block, cotangents: Floats) -> None:
    for i in range(block.times.size):
        k = np.uintp(block.types[i] if len(sweep.gains) > 1 else 0)
        for tile in range(sweep.sizes[3]):
            own, seen = sweep.tiles[tile], sweep.seen[i, tile]
            for place in range(4):
                sweep.gains[k, np.uintp(own[place])] += cotangents[i] * seen[place]
            j = np.uintp(own[4])
            sweep.partials[k, j, 0] += cotangents[i] * seen[4]
            sweep.partials[k, j, 1] += cotangents[i] * seen[5]


@helper
def _mass(sweep: _Sweep, channel: int, target: int, source: int, row: int) -> float:
    """The integral of a pair's kernels or of a derivative."""
    n, sums = sweep.sizes[0], splat(0.0)
    at, own = (channel * len(sweep.scales) + source) * n, _kernel(sweep, target, source) + row * n
    for m in range(0, n, WIDTH):
        sums += load(sweep.spent, at + m) / load(sweep.rates, m) * load(sweep.coefficients, own + m)
    return total(sums)


@helper
def _gain(sweep: _Sweep, term: int, channel: int, target: int, source: int, link: int) -> float:
    return sweep.gains[target, channel * len(sweep.gains) + source] - _mass(
        sweep, channel, target, source, 0
    )


@helper
def _add_shape_partials(sweep: _Sweep, plan: Plan, s: int, gradient: Floats) -> None:
    part, partials = plan.parts[FIRST_TERM], sweep.params
    for k in range(plan.n_types):
        for j in range(plan.n_types):
            for row in range(2):
                mass = sweep.scales[k, j] * _mass(sweep, 0, k, j, 1 + row)
                partials[row] = sweep.partials[k, j, row] - mass
            add_partials(plan.slots, part, (s, k, j), 1.0, partials, gradient)


def _steps(shape_of: Routine) -> driver.Steps:
    rest = _restart, _spend, _forwards, _backwards, _gain, _add_shape_partials
    return driver.Steps(_empty, _reader(shape_of), *rest)


lomax_loglik = driver.routine(__name__, "lomax_loglik", _steps(kernel_power_law.lomax_shape))
omori_loglik = driver.routine(__name__, "omori_loglik", _steps(kernel_power_law.omori_shape))
