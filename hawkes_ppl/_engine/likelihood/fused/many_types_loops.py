"""The inner loops of the fused likelihood for many types, at O(types) an event.

Level and moment are as in `kernel_exponential`, one of each for every source. A sweep carries
them over a run of events, and on to a later time. If it scores the events, then for
each one, of type k, it takes the intensity and adds

    1 / intensity              to by_baseline[k],
    level[j] / intensity       to by_level[k, j],
    moment[j] / intensity      to by_moment[k, j],

from which the whole gradient follows. Rows are padded with zeros to whole lanes. Events
go in blocks, through several short loops: one long loop would wait on its own results.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.elementary import (
    LogSum,
    add_all_logs,
    decay,
    empty_log_sum,
    read_log_sum,
)
from hawkes_ppl._engine.core.layout import Codes, Floats
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.core.simd import (
    WIDTH,
    Lanes,
    gather,
    lane_numbers,
    load,
    load_until,
    padded,
    scratch,
    shift,
    splat,
    store,
    store_until,
    total,
    where,
)


class Tables(NamedTuple):
    """One sequence's parameters and sums. Matrices are [target, source]."""

    baseline: Floats
    jump: Floats  # branching * rate
    rate: Floats
    rate_by_source: Floats  # Transposed.
    by_baseline: Floats
    by_level: Floats
    by_moment: Floats
    # Scratch: [2, source], [3, event of a block] and [2, event of a block, source].
    rows: Floats
    columns: Floats
    blocks: Floats
    decays: Floats  # Two rows for each event of a block, packed: `exp` on padding is dear.


@allocating
def empty_tables(n_types: int) -> Tables:
    row = padded(n_types)
    block, matrices = padded(max(512 // row, 1)), scratch((5, n_types, row))
    return Tables(
        baseline=np.empty(n_types),
        jump=matrices[0],
        rate=matrices[1],
        rate_by_source=matrices[2],
        by_baseline=np.empty(n_types),
        by_level=matrices[3],
        by_moment=matrices[4],
        rows=scratch((2, row)),
        columns=scratch((3, block)),
        blocks=scratch((2, block, row)),
        decays=scratch((2 * block * row,)),
    )


@helper
def _add_log_intensities(tables: Tables, types: Codes, log_sum: LogSum) -> LogSum:
    """Score a block's events, given the levels and moments that they saw."""
    levels, moments, buffer = tables.blocks[0], tables.blocks[1], tables.columns[0]
    jump, by_level, by_moment = tables.jump, tables.by_level, tables.by_moment
    row, count = jump.shape[1], types.size
    for i in range(count):
        k, excitation = np.intp(types[i]), splat(0.0)
        for j in range(0, row, WIDTH):
            excitation += load(jump, k * row + j) * load(levels, i * row + j)
        buffer[i] = tables.baseline[np.uintp(k)] + total(excitation)
    log_sum = add_all_logs(log_sum, buffer, count)
    for i in range(0, count, WIDTH):
        store_until(buffer, i, count, 1.0 / load(buffer, i))
    for i in range(count):
        k, inverse = np.intp(types[i]), buffer[i]
        tables.by_baseline[np.uintp(k)] += inverse
        for j in range(0, row, WIDTH):
            at, seen = k * row + j, i * row + j
            store(by_level, at, load(by_level, at) + inverse * load(levels, seen))
            store(by_moment, at, load(by_moment, at) + inverse * load(moments, seen))
    return log_sum


@helper
def sweep_one_rate(
    times: Floats,
    types: Codes,
    span: tuple[float, float],
    scored: bool,
    tables: Tables,
    levels: Floats,
    moments: Floats,
) -> float:
    """All pairs decay alike, so the state is one vector, `levels[source]`.

    Returns the sum of the log-intensities.
    """
    seen_levels, seen_moments = tables.blocks[0], tables.blocks[1]
    gaps, factors, rate = tables.columns[1], tables.columns[2], tables.rate[0, 0]
    waiting = tables.rows[0]  # Events that join the level once time moves on.
    waiting.fill(0.0)
    (size, row), before, log_sum = seen_levels.shape, splat(span[0]), empty_log_sum()
    for block in range(0, times.size, size):
        codes = types[block : block + size]
        for i in range(0, codes.size, WIDTH):
            now = load_until(times, block + i, times.size, span[1])
            gap = now - shift(before, now, 1)
            store(gaps, i, gap)
            store(factors, i, decay(gap * -rate))
            before = now
        for j in range(0, row, WIDTH):
            level, moment, tied_jumps = load(levels, j), load(moments, j), load(waiting, j)
            for i in range(codes.size):
                own = where(lane_numbers() + j == codes[i], 1.0, 0.0)
                if gaps[i] > 0.0:
                    level = factors[i] * level + factors[i] * tied_jumps
                    moment, tied_jumps = factors[i] * moment + gaps[i] * level, own
                else:
                    tied_jumps += own
                store(seen_levels, i * row + j, level)
                store(seen_moments, i * row + j, moment)
            store(levels, j, level)
            store(moments, j, moment)
            store(waiting, j, tied_jumps)
        if scored:
            log_sum = _add_log_intensities(tables, codes, log_sum)

    step = span[1] - (times[-1] if times.size else span[0])
    factor = math.exp(-rate * step)
    for j in range(row):
        levels[j] = factor * (levels[j] + waiting[j])
        moments[j] = factor * moments[j] + step * levels[j]
    return read_log_sum(log_sum)


@helper
def _advance(
    levels: Floats, moments: Floats, at: int, factor: Lanes, lag: float, joining: float
) -> None:
    level = factor * (load(levels, at) + joining)
    store(levels, at, level)
    store(moments, at, factor * load(moments, at) + lag * level)


@helper
def sweep_pair_rates(
    times: Floats,
    types: Codes,
    span: tuple[float, float],
    scored: bool,
    tables: Tables,
    levels: Floats,
    moments: Floats,
) -> float:
    """Each source keeps `levels[source * row + target]` as of its own latest event.

    An event reads one column and writes one row. Returns the sum of the log-intensities.
    """
    # For each event and source: the source's events that the level has yet to take in, and the
    # lag from the last. Then the decay from every source, and that of the event's own row.
    joining, lags, decays = tables.blocks[0], tables.blocks[1], tables.decays
    own_lags, own_joining = tables.columns[1], tables.columns[2]
    latest, waiting, rates_by_source = tables.rows[0], tables.rows[1], tables.rate_by_source
    latest.fill(span[0])
    waiting.fill(0.0)
    (size, row), n_types, log_sum = lags.shape, len(rates_by_source), empty_log_sum()
    for block in range(0, times.size, size):
        codes, clock = types[block : block + size], times[block : block + size]
        for j in range(0, row, WIDTH):
            then, tied_jumps = load(latest, j), load(waiting, j)
            for i in range(codes.size):
                lag, own = clock[i] - then, lane_numbers() + j == codes[i]
                store(lags, i * row + j, lag)
                store(joining, i * row + j, where(lag > 0.0, tied_jumps, 0.0))
                tied_jumps = where(own, where(lag > 0.0, 1.0, tied_jumps + 1.0), tied_jumps)
                then = where(own, clock[i], then)
            store(latest, j, then)
            store(waiting, j, tied_jumps)
        for i in range(codes.size):
            k = np.intp(codes[i])
            own_lags[i], own_joining[i] = lags[i, np.uintp(k)], joining[i, np.uintp(k)]
            for j in range(0, row, WIDTH):
                exponent = load(tables.rate, k * row + j) * (0.0 - load(lags, i * row + j))
                store(decays, 2 * i * n_types + j, exponent)
            for j in range(0, row, WIDTH):
                exponent = load(rates_by_source, k * row + j) * -own_lags[i]
                store(decays, (2 * i + 1) * n_types + j, exponent)
        for at in range(0, 2 * codes.size * n_types, WIDTH):
            store(decays, at, decay(load(decays, at)))
        for i in range(codes.size):
            k = np.intp(codes[i])
            for j in range(0, row, WIDTH):  # What it sees takes the place of joining and lags.
                here, factor = i * row + j, load(decays, 2 * i * n_types + j)
                level = factor * (gather(levels, j * row + k, row) + load(joining, here))
                moment = factor * gather(moments, j * row + k, row) + load(lags, here) * level
                store(joining, here, level)
                store(lags, here, moment)
            for j in range(0, row, WIDTH):
                factor = load(decays, (2 * i + 1) * n_types + j)
                _advance(levels, moments, k * row + j, factor, own_lags[i], own_joining[i])
        if scored:
            log_sum = _add_log_intensities(tables, codes, log_sum)

    for j in range(n_types):
        step = span[1] - latest[j]
        for at in range(j * row, (j + 1) * row, WIDTH):
            factor = decay(load(rates_by_source, at) * -step)
            _advance(levels, moments, at, factor, step, waiting[j])
    return read_log_sum(log_sum)
