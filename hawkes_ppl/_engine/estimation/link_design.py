"""One target's log-likelihood as a function of its links alone.

With the kernel and the impact held, the intensity at the target's events is `a @ rows`, and its
integral `a @ masses`. Row 0 is the baseline, with `a[0] = 1`. The others are the kernel's sums
over each linked source, with that link's branching in `a`.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from hawkes_ppl._engine.core.elementary import decay
from hawkes_ppl._engine.core.layout import (
    BASELINE,
    CUMULATIVE,
    DATA,
    FIRST_TERM,
    IMPACT_CURVE,
    IN,
    IN_INTEGERS,
    OUT,
    OUT_ROWS,
    PLAN,
    RATES,
    SUMS,
    VALUE,
    WINDOW_INTEGRAL,
    Data,
    Floats,
    Integers,
    Plan,
    call_baseline_curve,
    call_baseline_integral,
    copy_params,
    first_from,
    i8,
    linked_sources,
    load_weights,
    locate,
    read_params,
)
from hawkes_ppl._engine.core.linking import allocating, helper, implements
from hawkes_ppl._engine.core.simd import (
    WIDTH,
    gather,
    load,
    load_until,
    padded,
    scratch,
    store,
    where,
)
from hawkes_ppl._engine.likelihood.fused.decays import SPENT
from hawkes_ppl._engine.parts.events_by_type import group, row_of
from hawkes_ppl._engine.parts.kernel_sums import masses as kernel_masses
from hawkes_ppl._engine.parts.kernel_sums import plain_sums

_BLOCK = 256
_FAINT = 1e-100  # Lower levels count as 0, so that their squares are no subnormal numbers.
_SLOWEST = 1e-3  # Of rate * window. Below it, a difference of levels loses too many digits.


class Sources(NamedTuple):
    """All events by type, then by sequence and time. Type `j` is `bounds[j] : bounds[j + 1]`."""

    times: Floats
    sequences: Integers
    bounds: Integers
    weights: Floats  # Empty if all are 1.
    weights_in_data: Floats  # The same in the order of the data.
    totals: Floats  # By type: the sum of the weights within the windows.


_SOURCES = types.NamedTuple([IN, IN_INTEGERS, IN_INTEGERS, IN, IN, IN], Sources)


@implements(types.void(DATA, PLAN, IN, OUT), needs=(IMPACT_CURVE,))
def event_weights(data: Data, plan: Plan, theta: Floats, out: Floats) -> None:
    """The impact of each event, history included."""
    for s in range(data.first.size):
        groups = group(data, plan, theta, s)
        for i in range(groups.weights.size):
            out[data.bounds[s] + row_of(groups, i)] = groups.weights[i]


@helper
def _add_decayed(
    data: Data,
    weights: Floats,
    span: tuple[int, int],
    curve: tuple[float, float, float],
    block: Floats,
    out: Floats,
) -> None:
    """Add scale * weight * exp(-rate (now - time)) of a span of events to their types."""
    scale, rate, now = curve
    for low in range(span[0], span[1], _BLOCK):
        high = min(low + _BLOCK, span[1])
        for i in range(low, high, WIDTH):
            left = decay((load_until(data.times, i, high, now) - now) * rate)
            store(block, i - low, scale * load_weights(weights, i, high) * left)
        for i in range(high - low):
            out[np.uintp(data.types[np.uintp(low + i)])] += block[i]


@allocating
def _add_exponential(
    data: Data,
    sources: Sources,
    curve: tuple[float, float],
    events: tuple[Floats, Integers],
    rows: Floats,
    masses: Floats,
) -> None:
    """A term that is the same exponential for all types, in one walk through the data."""
    (share, rate), (times, sequences), weights = curve, events, sources.weights_in_data
    # The levels at eight events wait here, and then fill a cache line of each row together.
    recent, block, passed = scratch((WIDTH, padded(masses.size))), scratch((_BLOCK,)), 0
    reach, step = -math.log(_FAINT) / rate, recent.shape[1]
    for i in range(times.size):
        s, factor = sequences[i], 0.0
        if i and s == sequences[i - 1]:
            factor = math.exp(rate * (times[i - 1] - times[i]))
        else:
            passed = data.bounds[s]
        levels, before = recent[i % WIDTH], recent[(i - 1) % WIDTH]
        for j in range(0, step, WIDTH):
            level = factor * load(before, j)
            store(levels, j, where(level < _FAINT, 0.0, level))
        stop, last = passed, data.bounds[s + 1]
        while stop + WIDTH < last and data.times[np.uintp(stop + WIDTH)] < times[i]:
            stop += WIDTH
        stop = first_from(data.times, stop, min(stop + WIDTH, last), times[i])
        if passed < stop and data.times[passed] < times[i] - reach:
            passed = first_from(data.times, passed, stop, times[i] - reach)
        _add_decayed(data, weights, (passed, stop), (1.0, rate, times[i]), block, levels)
        passed = stop
        low = i & -WIDTH
        if i + 1 - low == WIDTH:
            for j in range(masses.size):
                at = j * times.size + low
                store(rows, at, load(rows, at) + share * rate * gather(recent, j, step))
        elif i + 1 == times.size:
            for j in range(masses.size):
                for event in range(low, times.size):
                    rows[j, event] += share * rate * recent[event - low, j]
    for j in range(masses.size):
        masses[j] += share * sources.totals[j]
    for s in range(data.first.size):
        edges = (data.start[s], data.first[s], share), (data.end[s], data.bounds[s + 1], -share)
        for edge, stop, scale in edges:
            low = first_from(data.times, data.bounds[s], stop, edge - SPENT / rate)
            _add_decayed(data, weights, (low, stop), (scale, rate, edge), block, masses)


@helper
def _share(plan: Plan, term: int, theta: Floats, at: tuple[int, int, int]) -> float:
    part = plan.parts[term]
    return theta[locate(plan.slots[part.weights], *at) + part.component] if part.weights >= 0 else 1


@allocating
def _add_link(
    data: Data,
    plan: Plan,
    theta: Floats,
    sources: Sources,
    which: tuple[int, int, int],
    events: tuple[Floats, Integers],
    row: Floats,
) -> float:
    """Any term, for one source. It returns the mass."""
    (term, k, j), (times, sequences), mass = which, events, 0.0
    low, stop, addresses = sources.bounds[j], sources.bounds[j + 1], plan.addresses[term]
    while low < stop:
        s = sources.sequences[low]
        high = first_from(sources.sequences, low, stop, s + 1)
        own, weights = sources.times[low:high], sources.weights[low:high]
        params = read_params(plan.slots, plan.parts[term], theta, (s, k, j))
        share, window = _share(plan, term, theta, (s, k, j)), (data.start[s], data.end[s])
        mass += share * kernel_masses(addresses, params, window, own, weights, row[:0])[VALUE]
        first = first_from(sequences, 0, sequences.size, s)
        targets = times[first : first_from(sequences, first, sequences.size, s + 1)]
        for i, level in enumerate(plain_sums(addresses, SUMS, params, own, weights, targets)):
            row[first + i] += share * level
        low = high
    return mass


@allocating
def _baseline(
    data: Data, plan: Plan, theta: Floats, k: int, events: tuple[Floats, Integers], row: Floats
) -> float:
    """Its rates at the events. It returns the integral."""
    (times, sequences), part, addresses = events, plan.parts[BASELINE], plan.addresses[BASELINE]
    params, partials, mass, low = np.empty(part.n_params), np.zeros(part.n_params), 0.0, 0
    for s in range(data.first.size):
        copy_params(plan.slots, part, theta, (s, k, 0), params)
        mass += call_baseline_integral(
            addresses[WINDOW_INTEGRAL], data.start[s], data.end[s], params, addresses, partials
        )
        if low < times.size and sequences[low] == s:
            high = first_from(sequences, low, times.size, s + 1)
            call_baseline_curve(addresses[RATES], times[low:high], params, addresses, row[low:high])
            low = high
    return mass


@implements(
    types.void(DATA, PLAN, IN, _SOURCES, IN_INTEGERS, i8, IN, IN_INTEGERS, OUT_ROWS, OUT),
    needs=(SUMS, CUMULATIVE, RATES, WINDOW_INTEGRAL),
)
def design(
    data: Data,
    plan: Plan,
    theta: Floats,
    sources: Sources,
    is_common: Integers,
    k: int,
    times: Floats,
    sequences: Integers,
    rows: Floats,
    masses: Floats,
) -> None:
    """Add to the rows and masses of target `k`, whose scored events are at these times.

    `is_common` says of each part whether it is one exponential for all sequences and all types.
    """
    events, longest = (times, sequences), 0.0
    for s in range(data.first.size):
        longest = max(longest, data.end[s] - data.start[s])
    masses[0] += _baseline(data, plan, theta, k, events, rows[0])
    for term in range(FIRST_TERM, plan.parts.size):
        rate = theta[locate(plan.slots[plan.parts[term].first_slot], 0, k, 0)]
        if is_common[term] and rate * longest > _SLOWEST:
            curve = _share(plan, term, theta, (0, k, 0)), rate
            _add_exponential(data, sources, curve, events, rows[1:], masses[1:])
            continue
        for i, j in enumerate(linked_sources(plan, k)):
            masses[1 + i] += _add_link(
                data, plan, theta, sources, (term, k, j), events, rows[1 + i]
            )
