"""Sums and integrals of a kernel pair by pair, for the sources within its reach."""

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BY_LAG,
    CUMULATIVE,
    DENSITY,
    VALUE,
    Floats,
    Integers,
    Record,
    call_curve,
    snap,
    weight_of,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.core.simd import WIDTH, first_lanes, load, load_until, store, total, where

# The pairs of the targets first:stop and the sources low:high, between two times.
BLOCK = np.dtype(
    [(name, np.int64) for name in ("first", "stop", "low", "high")]
    + [(name, np.float64) for name in ("start", "end")]
)
_PAIRS = 256  # That wait for one call of the density, in runs of a target and a few sources.
_TARGET, _SOURCE, _COUNT = range(3)


@helper
def _add_runs(runs: Integers, weights: Floats, values: Floats, rows: Floats) -> bool:
    """Add the values of runs of pairs to their sums. Returns whether all were finite."""
    done, spoiled = 0, 0.0
    for i in range(len(runs)):
        factors = load_until(weights, runs[i, _SOURCE], weights.size, 1.0)
        for row in range(len(rows)):
            terms = factors * load(values, row * values.shape[1] + done)
            added = total(where(first_lanes(runs[i, _COUNT]), terms, 0.0))
            rows[row, np.uintp(runs[i, _TARGET])] += added
            spoiled += 0.0 * added if row != BY_LAG else 0.0  # That may overflow at a pole.
        done += runs[i, _COUNT]
    return spoiled == 0.0


@allocating
def add_sums(
    points: tuple[Floats, Floats, Floats],
    blocks: Record,
    reach: float,
    slack: float,
    params: Floats,
    addresses: Integers,
    rows: Floats,
) -> bool:
    """Add the blocks' SUMS. Gives up, and returns False, at one that is not finite."""
    sources, weights, targets = points
    size = min(sources.size * targets.size, _PAIRS) + 2 * WIDTH
    lags, values, runs = np.empty(size), np.empty((len(rows), size)), np.empty((size, 3), np.int64)
    n_pairs, n_runs = 0, 0
    for block in blocks:
        oldest, passed, high = block.low, block.low, block.high
        for i in range(block.first, block.stop):
            time = targets[np.uintp(i)]
            while passed < high and sources[np.uintp(passed)] < time:
                passed += 1
            while oldest < passed and time - sources[np.uintp(oldest)] > reach + slack:
                oldest += 1
            for j in range(oldest, passed, WIDTH):
                store(lags, n_pairs, time - load_until(sources, j, sources.size, 0.0))
                run, count = np.uintp(n_runs), min(passed - j, WIDTH)
                runs[run, _TARGET], runs[run, _SOURCE], runs[run, _COUNT] = i, j, count
                n_pairs, n_runs = n_pairs + count, n_runs + 1
                if n_pairs >= _PAIRS:
                    snap(lags[:n_pairs], slack, params)
                    call_curve(addresses[DENSITY], lags[:n_pairs], params, addresses, values)
                    if not _add_runs(runs[:n_runs], weights, values, rows):
                        return False
                    n_pairs, n_runs = 0, 0
    snap(lags[:n_pairs], slack, params)
    call_curve(addresses[DENSITY], lags[:n_pairs], params, addresses, values)
    return _add_runs(runs[:n_runs], weights, values, rows)


@allocating
def add_areas(
    points: tuple[Floats, Floats, Floats],
    blocks: Record,
    reach: float,
    params: Floats,
    addresses: Integers,
    areas: Floats,
) -> bool:
    """The same for INTEGRALS. The block's times cut the gaps before and after its targets."""
    sources, weights, targets = points
    lags, masses = np.empty(sources.size), np.empty((1, sources.size))
    spent = np.empty(sources.size)  # Each source's mass up to the edge before.
    for block in blocks:
        oldest, passed, first = block.low, block.low, max(block.first - 1, 0)
        before = max(targets[first], block.start)
        for i in range(first, min(block.stop + 1, targets.size)):
            edge, area = min(max(targets[i], block.start), block.end), 0.0
            while passed < block.high and sources[passed] < edge:
                spent[passed], passed = 0.0, passed + 1
            while oldest < passed and before - sources[oldest] > reach:
                oldest += 1
            for j in range(oldest, passed):
                lags[j] = edge - sources[j]
            if oldest < passed:
                call_curve(addresses[CUMULATIVE], lags[oldest:passed], params, addresses, masses)
            for j in range(oldest, passed):
                area += weight_of(weights, j) * (masses[VALUE, j - oldest] - spent[j])
                spent[j] = masses[VALUE, j - oldest]
            if not np.isfinite(area):
                return False
            areas[i] += area if i > first else 0.0
            before = edge
    return True
