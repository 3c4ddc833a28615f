"""The children that the rows of a sequence owe to later ones, and the adjoint of that.

A row is a bin, or an event of the history as a bin without width. For each kernel, all pairs of
rows are cut into *blocks*: a run of sources and a run of targets. Pairs beyond the kernel's reach
have none. Large blocks over which it is smooth are `far_blocks`, so even a power law costs only
n log n. The others go pair by pair, and among equal bins by a table of lags.

A block acts as soon as its last source is known. So a count may be the expected or a drawn one.
"""

from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BY_PARAMS,
    DENSITY,
    VALUE,
    Floats,
    Integers,
    Plan,
    Record,
    call_curve,
    rounding,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.core.simd import dot
from hawkes_ppl._engine.counts.cascade import far_blocks
from hawkes_ppl._engine.counts.cascade.channels import Channels, panels_of
from hawkes_ppl._engine.counts.cascade.lags import is_smooth, mean_cumulative
from hawkes_ppl._engine.parts.polynomials import ORDER

_EVEN, _UNEVEN, _FAR = range(3)
_EVEN_ROWS, _UNEVEN_PAIRS = 128, 64  # Up to these, a block is cheaper pair by pair.
_NONE = -1
# The rows `low : high` are its sources, and `first : stop` its targets. If those are the same, each
# source acts by itself. `next` is another block that acts after the same row.
_BLOCK = np.dtype([(name, np.int64) for name in ("low", "high", "first", "stop", "kind", "next")])


class Ledger(NamedTuple):
    """One sequence."""

    low: Floats  # By row.
    high: Floats
    odd: Integers  # How many rows before each do not have the usual width.
    blocks: Record
    due: Integers  # [kernel, row]: a block whose last source this is.
    around: Integers  # [kernel, row]: the block that has it both as a source and as a target.
    shares: Floats  # [kernel, row of `Panels`, lag]: of an event's children, among equal bins.
    by_share: Floats  # [kernel, lag]
    children: Floats  # [channel, row]: all that the row's events will have.
    owed: Floats  # [channel, row]: those that fall in it. In the adjoint, the slope by `children`.
    means: Floats  # This and the rest are scratch.
    nodes: Floats
    densities: Floats
    work: Floats


@helper
def _kind(links: Channels, q: int, ledger: Ledger, block: Integers, n_lags: int) -> int:
    """That of a block (low, high, first, stop), or _NONE if it has to be split."""
    low, high, first, stop = block[0], block[1], block[2], block[3]
    if ledger.odd[stop] == ledger.odd[low]:
        if min(high - low, stop - first, n_lags) <= _EVEN_ROWS:
            return _EVEN
    elif (high - low) * (stop - first) <= _UNEVEN_PAIRS:
        return _UNEVEN
    length = max(ledger.high[high - 1] - ledger.low[low], ledger.high[stop - 1] - ledger.low[first])
    lags = ledger.low[first] - ledger.high[high - 1], ledger.high[stop - 1] - ledger.low[low]
    return _FAR if lags[0] > 0 and is_smooth(panels_of(links, q), *lags, length) else _NONE


@helper
def _stacked(stack: Integers, size: int, low: int, high: int, first: int, stop: int) -> int:
    stack[size, 0], stack[size, 1], stack[size, 2], stack[size, 3] = low, high, first, stop
    return size + (low < high)


@helper
def _split(ledger: Ledger, stack: Integers, size: int) -> int:
    """Replace the block at `stack[size]` by its parts, and give the new size of the stack."""
    low, high, first, stop = stack[size, 0], stack[size, 1], stack[size, 2], stack[size, 3]
    source, target = (low + high) >> 1, (first + stop) >> 1
    if low == first:
        size = _stacked(stack, size, low, source, low, source)
        size = _stacked(stack, size, low, source, source, stop)
        return _stacked(stack, size, source, stop, source, stop)
    is_wider = ledger.high[high - 1] - ledger.low[low] > ledger.high[stop - 1] - ledger.low[first]
    if target == first or (is_wider and source > low):
        size = _stacked(stack, size, low, source, first, stop)
        return _stacked(stack, size, source, high, first, stop)
    size = _stacked(stack, size, low, high, first, target)
    return _stacked(stack, size, low, high, target, stop)


@helper
def _cut(links: Channels, ledger: Ledger, needed: int, unit: float, stack: Integers) -> int:
    """Count the blocks, and keep those for which there is room. Each kernel gets its `n_lags`."""
    n, count = ledger.low.size, 0
    ledger.due.fill(_NONE)
    for q, kernel in enumerate(links.kernels):
        most, kernel.n_lags = int(min(kernel.reach / unit + 2, n)), 1
        size = _stacked(stack, _stacked(stack, 0, 0, needed, needed, n), needed, n, needed, n)
        while size:
            size -= 1
            low, high, first, stop = stack[size, 0], stack[size, 1], stack[size, 2], stack[size, 3]
            if ledger.low[first] - ledger.high[high - 1] >= kernel.reach:
                continue
            kind = _kind(links, q, ledger, stack[size], most)
            if kind == _NONE:
                size = _split(ledger, stack, size)
                continue
            if kind == _EVEN:
                kernel.n_lags = max(kernel.n_lags, min(stop - low, most))
            if count < ledger.blocks.size:
                block = ledger.blocks[count]
                block.low, block.high, block.first, block.stop = low, high, first, stop
                block.kind, block.next = kind, ledger.due[q, high - 1]
                if low == first:
                    ledger.around[q][low:high].fill(count)
                else:
                    ledger.due[q, high - 1] = count
            count += 1
    return count


@helper
def _fill_shares(links: Channels, ledger: Ledger, unit: float) -> None:
    before, after = ledger.means[0], ledger.means[1]
    for q, kernel in enumerate(links.kernels):
        before.fill(0.0)
        for lag in range(kernel.n_lags):
            mean_cumulative(panels_of(links, q), lag * unit, (lag + 1) * unit, after)
            for row in range(after.size):
                ledger.shares[q, row, lag], before[row] = after[row] - before[row], after[row]
            ledger.shares[q, VALUE, lag] = max(ledger.shares[q, VALUE, lag], 0.0)


@allocating
def new_ledger(links: Channels, low: Floats, high: Floats, needed: int, unit: float) -> Ledger:
    """For rows with these edges, of which those from `needed` on are targets."""
    n, n_kernels, n_rows = low.size, links.kernels.size, 1 + links.params.shape[1]
    odd, stack = np.zeros(n + 1, np.int64), np.empty((192, 4), np.int64)
    for i in range(n):
        odd[i + 1] = odd[i] + (abs(high[i] - low[i] - unit) > 1e-12 * unit + 2 * rounding(high[i]))
    places, flows = np.empty((2, n_kernels, n), np.int64), np.zeros((2, links.channels.size, n))
    means, nodes = np.empty((2, n_rows)), np.empty((3, ORDER))
    densities, work = np.empty((BY_PARAMS + n_rows, ORDER**2)), np.empty(far_blocks.WORK)
    n_blocks, n_lags = 2 * n_kernels, min(n, 2 * _EVEN_ROWS)
    while True:  # The second time, there is room for all.
        ledger = Ledger(
            low,
            high,
            odd,
            np.empty(n_blocks, _BLOCK),
            places[0],
            places[1],
            np.empty((n_kernels, n_rows, n_lags)),
            np.zeros((n_kernels, n_lags)),
            flows[0],
            flows[1],
            means,
            nodes,
            densities,
            work,
        )
        n_blocks = _cut(links, ledger, needed, unit, stack)
        for kernel in links.kernels:
            n_lags = max(n_lags, kernel.n_lags)
        if n_blocks <= ledger.blocks.size and n_lags <= ledger.shares.shape[2]:
            _fill_shares(links, ledger, unit)
            return ledger


@helper
def owed_to(ledger: Ledger, channel: int, row: int) -> float:
    """A far block may leave it below 0 by rounding."""
    return 0.0 if ledger.owed[channel, row] < 0 else ledger.owed[channel, row]


@helper
def share_within(links: Channels, ledger: Ledger, q: int, row: int) -> float:
    """Of an event's children, the share in its own bin."""
    if ledger.odd[row + 1] == ledger.odd[row]:
        return ledger.shares[q, VALUE, 0]
    width, out = ledger.high[row] - ledger.low[row], ledger.means[0][:1]
    mean_cumulative(panels_of(links, q), 0.0, width, out)
    return max(out[0], 0.0)


@helper
def share_within_adjoint(links: Channels, ledger: Ledger, q: int, row: int, slope: float) -> None:
    if ledger.odd[row + 1] == ledger.odd[row]:
        ledger.by_share[q, 0] += slope
        return
    mean_cumulative(panels_of(links, q), 0.0, ledger.high[row] - ledger.low[row], ledger.means[0])
    for i in range(links.partials.shape[1]):
        links.partials[q, i] += slope * ledger.means[0, 1 + i]


@helper
def _add_multiple(factor: float, values: Floats, out: Floats) -> None:
    for i in range(out.size if factor else 0):
        out[i] += factor * values[i]


@helper
def _even(
    links: Channels, ledger: Ledger, q: int, j: int, first: int, stop: int, slopes: Floats
) -> None:
    """From the source row `j`. With `slopes`, [target, row], this and the next two are adjoints."""
    stop, c = min(stop, j + links.kernels[q].n_lags), links.kernels[q].first_channel
    while c >= 0 and first < stop:
        shares = ledger.shares[q, VALUE][first - j : stop - j]
        if slopes.size:
            own = slopes[links.channels[c].target][first:stop]
            ledger.owed[c, j] += dot(own, shares)
            _add_multiple(ledger.children[c, j], own, ledger.by_share[q][first - j : stop - j])
        else:
            _add_multiple(ledger.children[c, j], shares, ledger.owed[c][first:stop])
        c = links.channels[c].next


@helper
def _uneven(
    links: Channels, ledger: Ledger, q: int, j: int, first: int, stop: int, slopes: Floats
) -> None:
    n_rows, panels = ledger.means.shape[1] if slopes.size else 1, panels_of(links, q)
    before, after = ledger.means[0][:n_rows], ledger.means[1][:n_rows]
    for t in range(first - 1, stop):
        edge = ledger.high[t] if t >= first else ledger.low[min(first, stop - 1)]
        mean_cumulative(panels, max(edge - ledger.high[j], 0.0), edge - ledger.low[j], after)
        c, share, by_share = links.kernels[q].first_channel, max(after[0] - before[0], 0.0), 0.0
        while c >= 0 and t >= first:
            if slopes.size:
                slope = slopes[links.channels[c].target, t]
                ledger.owed[c, j] += slope * share
                by_share += slope * ledger.children[c, j]
            else:
                ledger.owed[c, t] += share * ledger.children[c, j]
            c = links.channels[c].next
        for row in range(1, n_rows if t >= first else 0):
            links.partials[q, row - 1] += by_share * (after[row] - before[row])
        before, after = after, before


@helper
def _far(links: Channels, ledger: Ledger, plan: Plan, q: int, b: int, slopes: Floats) -> None:
    block, kernel, work = ledger.blocks[b], links.kernels[q], ledger.work
    sources = ledger.low[block.low : block.high], ledger.high[block.low : block.high]
    targets = ledger.low[block.first : block.stop], ledger.high[block.first : block.stop]
    params, lags = links.params[q][: plan.parts[kernel.term].n_params], ledger.densities[-1]
    rows = ledger.densities[: BY_PARAMS + params.size if slopes.size else 1]
    far_blocks.node_lags((sources[0][0], sources[1][-1]), (targets[0][0], targets[1][-1]), lags)
    call_curve(
        plan.addresses[kernel.term, DENSITY], lags, params, plan.addresses[kernel.term], rows
    )
    parents, later, result, c = (
        ledger.nodes[0],
        ledger.nodes[1],
        ledger.nodes[2],
        kernel.first_channel,
    )
    while c >= 0:
        far_blocks.to_nodes(*sources, ledger.children[c][block.low :], False, work, parents)
        if slopes.size:
            own = slopes[links.channels[c].target][block.first :]
            far_blocks.to_nodes(*targets, own, True, work, later)
            result.fill(0.0)
            for p in range(ORDER):
                _add_multiple(later[p], rows[VALUE][p * ORDER :], result)
                for i in range(params.size):
                    links.partials[q, i] += later[p] * dot(
                        parents, rows[BY_PARAMS + i][p * ORDER :]
                    )
            far_blocks.add_to_bins(*sources, result, False, work, ledger.owed[c][block.low :])
        else:
            for p in range(ORDER):
                result[p] = dot(parents, rows[VALUE][p * ORDER :])
            far_blocks.add_to_bins(*targets, result, True, work, ledger.owed[c][block.first :])
        c = links.channels[c].next


@helper
def pass_on(
    links: Channels, ledger: Ledger, plan: Plan, row: int, is_target: bool, slopes: Floats
) -> None:
    """Book the `children` of a row, once those of all up to it are known.

    With the `slopes` by what all later rows are owed, it is the adjoint.
    """
    for q in range(links.kernels.size):
        b = ledger.around[q, row] if is_target else ledger.due[q, row]
        while b != _NONE:
            block = ledger.blocks[b]
            is_around = block.low == block.first
            low, first = (row, row + 1) if is_around else (block.low, block.first)
            if block.kind == _FAR:
                _far(links, ledger, plan, q, b, slopes)
            for j in range(low, row + 1 if block.kind != _FAR and first < block.stop else low):
                if block.kind == _EVEN:
                    _even(links, ledger, q, j, first, block.stop, slopes)
                else:
                    _uneven(links, ledger, q, j, first, block.stop, slopes)
            b = ledger.due[q, row] if is_around else block.next


@helper
def shares_adjoint(links: Channels, ledger: Ledger) -> None:
    """The last step of the adjoint."""
    for q, kernel in enumerate(links.kernels):
        for i in range(links.partials.shape[1]):
            links.partials[q, i] += dot(
                ledger.by_share[q][: kernel.n_lags], ledger.shares[q, 1 + i]
            )
