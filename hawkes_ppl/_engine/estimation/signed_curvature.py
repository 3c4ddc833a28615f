"""One target's log-likelihood under a link function, to second order in what it is concave in.

Those are the scales of its kernel terms, [term, link] flattened, and last a constant baseline. The
drive is linear in them: a scale multiplies the *response*, which is its own source's share of a
channel's level at scale 1.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from hawkes_ppl._engine.core.layout import (
    DATA,
    FIRST_TERM,
    IMPACT_CURVE,
    IN,
    OUT,
    OUT_INTEGERS,
    OUT_ROWS,
    PLAN,
    RATE_ADJOINT,
    RATE_RANGE,
    RATES,
    Data,
    Floats,
    Integers,
    Plan,
    f8,
    i8,
    in_domain,
    linked_sources,
    locate_link,
    locate_share,
    or_impossible,
    weight_of,
)
from hawkes_ppl._engine.core.linking import allocating, helper, implements
from hawkes_ppl._engine.core.simd import WIDTH, load, scratch, splat, store, total
from hawkes_ppl._engine.nonlinear.drive import (
    Drive,
    channel_of,
    empty_drive,
    pass_event,
    pass_gap,
    read_drive,
)
from hawkes_ppl._engine.nonlinear.quadrature import gap_loglik
from hawkes_ppl._engine.nonlinear.tally import CURVATURE, Gap, Tally, empty_tally, pair_of
from hawkes_ppl._engine.nonlinear.timeline import events_due, timeline
from hawkes_ppl._engine.parts.events_by_type import group

_BATCH = 64
_FORGOTTEN = 1e-100  # Products of smaller responses would be subnormal, and slow.


@implements(types.void(PLAN, i8, OUT_INTEGERS, OUT_INTEGERS))
def locate_scales(plan: Plan, k: int, branchings: Integers, shares: Integers) -> None:
    """Where the two factors of each scale lie in theta, with -1 for no weight."""
    sources, i = linked_sources(plan, k), 0
    for part in plan.parts[FIRST_TERM:]:
        for j in sources:
            branchings[i] = locate_link(plan, (0, k, j))
            shares[i] = (
                locate_share(plan, part, (0, k, j), branchings[i]) if part.weights >= 0 else -1
            )
            i += 1


class _Batch(NamedTuple):
    """What some gaps add, with the gaps along the last axis so that they fill the lanes."""

    channels: Integers  # By scale. The baseline has the one after the last.
    responses: Floats  # [scale, gap]
    slopes: Floats  # [channel, gap]
    bends: Floats  # [pair of channels, gap]
    mixed: Floats  # Scratch, [channel, gap]


@allocating
def _empty_batch(drive: Drive, n_scales: int) -> _Batch:
    size, n_links = drive.facts[0].size, drive.facts[0].n_links
    channels, n_pairs = np.empty(n_scales + 1, np.int64), pair_of(size + 1, 0)
    for i in range(n_scales):
        channels[i] = channel_of(drive, i // n_links, i % n_links)
    channels[-1], length = size, _BATCH if n_pairs < _BATCH else WIDTH
    responses, bends = scratch((channels.size, length)), scratch((n_pairs, length))
    return _Batch(
        channels, responses, scratch((size + 1, length)), bends, scratch((size + 1, length))
    )


@helper
def _take(batch: _Batch, place: int, tally: Tally, responses: Floats) -> None:
    """Put a gap into the batch, and clear its tally."""
    at = np.uintp(place)
    for i in range(len(batch.responses)):
        batch.responses[np.uintp(i), at] = responses[np.uintp(i)]
    for c in range(len(batch.slopes)):
        batch.slopes[np.uintp(c), at], tally.by_level[np.uintp(c)] = (
            tally.by_level[np.uintp(c)],
            0.0,
        )
    for pair in range(len(batch.bends)):
        batch.bends[np.uintp(pair), at] = total(load(tally.bends, pair * WIDTH))
        store(tally.bends, pair * WIDTH, splat(0.0))


@helper
def _dot(left: Floats, row: int, right: Floats, other: int) -> float:
    length = left.shape[1]
    sums = splat(0.0)
    for at in range(0, length, WIDTH):
        sums += load(left, row * length + at) * load(right, other * length + at)
    return total(sums)


@helper
def _empty_into(batch: _Batch, gradient: Floats, bends: Floats) -> None:
    """Add the batch to the gradient and to a lower triangle."""
    channels, responses, length = batch.channels, batch.responses, batch.responses.shape[1]
    for i, own in enumerate(channels):
        gradient[i] += _dot(responses, i, batch.slopes, own)
        for c in range(len(batch.mixed)):
            pair = pair_of(max(own, c), min(own, c))
            for at in range(0, length, WIDTH):
                product = load(responses, i * length + at) * load(batch.bends, pair * length + at)
                store(batch.mixed, c * length + at, product)
        for j in range(i + 1):
            bends[i, np.uintp(j)] += _dot(responses, j, batch.mixed, channels[np.uintp(j)])
    responses.fill(0.0)


@implements(
    f8(DATA, PLAN, IN, i8, OUT, OUT_ROWS), needs=(RATES, RATE_ADJOINT, RATE_RANGE, IMPACT_CURVE)
)
def expand(data: Data, plan: Plan, theta: Floats, k: int, gradient: Floats, bends: Floats) -> float:
    """The value. It adds the gradient, and the lower triangle of minus the Hessian."""
    if not in_domain(plan.slots, theta):
        return -math.inf
    sources, column, n_scales = linked_sources(plan, k), plan.columns[k], gradient.size - 1
    drive, value, filled = empty_drive(plan, sources.size), 0.0, 0
    read_drive(drive, plan, theta, (0, k), sources)
    tally, batch = empty_tally(drive, CURVATURE), _empty_batch(drive, n_scales)
    levels, responses = scratch((drive.rates.size,)), scratch((n_scales + 1,))
    for s in range(data.first.size):
        groups, start = group(data, plan, theta, s), data.start[s]
        line = timeline(groups, sources, column, (start, data.end[s]))
        due = events_due(line, groups, column)
        read_drive(drive, plan, theta, (s, k), sources)
        levels.fill(0.0)
        responses.fill(0.0)
        responses[-1] = 1.0
        for n in range(due.size):
            origin, end, link = line.times[n], line.times[n + 1], line.links[n]
            if link >= 0:
                weight = weight_of(groups.weights, line.events[n])
                pass_event(drive, levels, 0, link, weight)
                for i in range(link, n_scales, sources.size):
                    responses[i] += weight * drive.rates[batch.channels[i]]
            if due[n] or max(origin, start) < end:
                gap, window = Gap(levels, 0, origin), (max(origin, start), end)
                value += gap_loglik(drive, gap, tally, window, due[n])
                if not value > -math.inf:
                    return -math.inf
                _take(batch, filled, tally, responses)
                filled = (filled + 1) % batch.responses.shape[1]
                if not filled:
                    _empty_into(batch, gradient, bends)
            pass_gap(drive, levels, 0, 0, end - origin)
            for i in range(n_scales):
                left = responses[np.uintp(i)] * drive.factors[np.uintp(batch.channels[np.uintp(i)])]
                responses[np.uintp(i)] = left if abs(left) > _FORGOTTEN else 0.0
    _empty_into(batch, gradient, bends)
    return or_impossible(value)
