"""The one-pass log-likelihood and gradient of `one_type`, with any baseline and impact.

Baseline and impact are evaluated block by block, through their routines. The derivative by
a parameter of the impact is the level again, with each weight replaced by its derivative,
so each such parameter adds one recurrence: a *channel*.
"""

from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.elementary import (
    LogSum,
    add_logs,
    empty_log_sum,
    last_lane,
    linear_recurrence,
    read_log_sum,
)
from hawkes_ppl._engine.core.layout import (
    BASELINE,
    BRANCHING,
    BY_LAG,
    BY_PARAMS,
    FIRST_TERM,
    IMPACT,
    IMPACT_CURVE,
    LOGLIK,
    RATE_ADJOINT,
    RATES,
    VALUE,
    WINDOW_INTEGRAL,
    Data,
    Floats,
    Plan,
    add_partials,
    call_baseline_adjoint,
    call_baseline_curve,
    call_baseline_integral,
    call_curve,
    finite_or_rejected,
    in_domain,
    locate,
    or_impossible,
    read_params,
    rejected,
    weight_of,
)
from hawkes_ppl._engine.core.linking import helper, implements
from hawkes_ppl._engine.core.simd import (
    WIDTH,
    dot,
    first_lanes,
    lane,
    load,
    load_until,
    scratch,
    shift,
    splat,
    store,
    total,
    where,
)
from hawkes_ppl._engine.likelihood.fused.one_type import (
    BLOCK,
    CANCELLATION,
    decays,
    direct_mass,
    level_ties,
    scan,
)
from hawkes_ppl._engine.parts.impacts import marks_of


class _Work(NamedTuple):
    """Buffers for a block. Rows are numbered as an impact's are, and VALUE has the level."""

    weights: Floats  # [row, event]
    levels: Floats  # [row, event]
    moments: Floats
    cotangents: Floats
    totals: Floats  # [_LEVEL to _GAIN, row]


_LEVEL, _INFLOW, _LAST_LEVEL, _GAIN = range(4)
_BY_RATE = BY_LAG  # An impact's derivative by the mark is not needed, so its row is free.


@helper
def _impact_weights(
    data: Data, plan: Plan, params: Floats, block: int, stop: int, work: _Work
) -> None:
    if params.size:
        marks, addresses = data.marks[block : min(block + BLOCK, stop)], plan.addresses[IMPACT]
        call_curve(addresses[IMPACT_CURVE], marks, params, addresses, work.weights)


@helper
def _channels(work: _Work, n_channels: int, left: int) -> None:
    """Scan the derivatives of the weights, while the levels still hold the block's decays."""
    factors = work.levels[VALUE]
    for row in range(BY_PARAMS, BY_PARAMS + n_channels):
        weights, levels = work.weights[row], work.levels[row]
        last, inflow = splat(work.totals[_LEVEL, row]), splat(0.0)
        for i in range(0, min(BLOCK, left + 1), WIDTH):
            factor, weight = load(factors, i), load_until(weights, i, left, 0.0)
            after = linear_recurrence(factor, weight, last)
            store(levels, i, factor * shift(last, after, 1))
            last, inflow = last_lane(after), inflow + weight
        work.totals[_LEVEL, row] = lane(last, 0)
        work.totals[_INFLOW, row] += total(inflow)


@helper
def _level_ties(times: Floats, first: int, block: int, count: int, tied: bool, work: _Work) -> None:
    for row in range(len(work.levels)):
        if tied:
            level_ties(times, block, count, first, work.totals[_LAST_LEVEL, row], work.levels[row])
        work.totals[_LAST_LEVEL, row] = work.levels[row, BLOCK - 1]


@helper
def _add_log_intensities(
    times: Floats,
    plan: Plan,
    baseline: tuple[Floats, Floats],
    jump: float,
    work: _Work,
    log_sum: LogSum,
) -> LogSum:
    """Add a block's logs and gains. `baseline` is its parameters and their partials."""
    addresses, levels, cotangents = plan.addresses[BASELINE], work.levels[VALUE], work.cotangents
    call_baseline_curve(addresses[RATES], times, baseline[0], addresses, cotangents)
    by_level, by_moment, inflow, count = splat(0.0), splat(0.0), splat(0.0), times.size
    for i in range(0, count, WIDTH):
        seen, scored = load(levels, i), first_lanes(count - i)
        intensity = where(scored, jump * seen + load(cotangents, i), 1.0)
        log_sum = add_logs(log_sum, intensity)
        inverse = where(scored, 1.0 / intensity, 0.0)
        store(cotangents, i, inverse)
        by_level += inverse * seen
        by_moment += inverse * load(work.moments, i)
        inflow += where(scored, load(work.weights, i), 0.0)
    work.totals[_GAIN, VALUE] += total(by_level)
    work.totals[_GAIN, _BY_RATE] += total(by_moment)
    work.totals[_INFLOW, VALUE] += total(inflow)
    for row in range(BY_PARAMS, BY_PARAMS + plan.parts[IMPACT].n_varied):
        work.totals[_GAIN, row] += dot(cotangents[:count], work.levels[row])
    call_baseline_adjoint(
        addresses[RATE_ADJOINT], times, cotangents[:count], baseline[0], addresses, baseline[1]
    )
    return log_sum


@helper
def _direct_masses(
    data: Data, plan: Plan, params: Floats, s: int, rate: float, work: _Work, masses: Floats
) -> None:
    """Event by event: the integral in every row, and in _BY_RATE its derivative by the rate."""
    masses.fill(0.0)
    stop = data.bounds[s + 1]
    for block in range(data.bounds[s], stop, BLOCK):
        _impact_weights(data, plan, params, block, stop, work)
        for i in range(min(BLOCK, stop - block)):
            share, by_rate = direct_mass(data.times[block + i], data.start[s], data.end[s], rate)
            for row in range(masses.size):
                if row != _BY_RATE:
                    masses[row] += share * work.weights[row, i]
            masses[_BY_RATE] += by_rate * work.weights[VALUE, i]


@implements(LOGLIK, needs=(RATES, RATE_ADJOINT, WINDOW_INTEGRAL, IMPACT_CURVE))
def loglik(
    data: Data, plan: Plan, theta: Floats, weights: Floats, values: Floats, gradient: Floats
) -> float:
    times, slots, addresses = data.times, plan.slots, plan.addresses[BASELINE]
    if not in_domain(slots, theta):
        return rejected(values)
    marks_of(data, plan, theta)  # It checks their number.
    baseline = plan.parts[BASELINE]
    impact = plan.parts[IMPACT]
    rates = slots[plan.parts[FIRST_TERM].first_slot]
    height, n_channels = BY_PARAMS + impact.n_params, impact.n_varied
    rows = scratch((2, height, BLOCK))
    work = _Work(rows[0], rows[1], scratch((BLOCK,)), scratch((BLOCK,)), np.empty((4, height)))
    totals = work.totals
    levels = work.levels[VALUE]
    own_weights = work.weights[VALUE]
    net = np.empty(height)
    own_weights.fill(1.0)
    value, log_sum = 0.0, empty_log_sum()

    for s in range(data.first.size):
        at = (s, 0, 0)
        params = read_params(slots, baseline, theta, at)
        slopes = read_params(slots, impact, theta, at)
        branching, rate = theta[locate(slots[BRANCHING], *at)], theta[locate(rates, *at)]
        oldest, first, start, end = data.bounds[s], data.first[s], data.start[s], data.end[s]
        now, level, moment = times[oldest] if oldest < first else start, 0.0, 0.0
        partials, moment_at_start = np.zeros(params.size), 0.0
        totals.fill(0.0)
        for in_window in range(0 if oldest < first else 1, 2):  # The history, then the window.
            low, stop, until = (
                (first, data.bounds[s + 1], end) if in_window else (oldest, first, start)
            )
            totals[_LEVEL, VALUE], moment_at_start = level, moment
            for row in range(height):
                totals[_INFLOW, row] = totals[_LEVEL, row]
            for block in range(low, stop + 1, BLOCK):
                count = min(BLOCK, stop - block)
                now, tied = decays(times, block, stop, (now, until), rate, levels, work.moments)
                _impact_weights(data, plan, slopes, block, stop, work)
                _channels(work, n_channels, stop - block)
                level, moment = scan(own_weights, stop - block, level, moment, levels, work.moments)
                if in_window:
                    _level_ties(times, first, block, count, tied, work)
                    scored, jump = times[block : block + count], branching * rate
                    log_sum = _add_log_intensities(
                        scored, plan, (params, partials), jump, work, log_sum
                    )

        totals[_LEVEL, VALUE] = level
        for row in range(height):
            net[row] = totals[_INFLOW, row] - totals[_LEVEL, row]
        net[_BY_RATE] = moment - moment_at_start
        if net[VALUE] < CANCELLATION * totals[_INFLOW, VALUE]:
            _direct_masses(data, plan, slopes, s, rate, work, net)

        own = -call_baseline_integral(
            addresses[WINDOW_INTEGRAL], start, end, params, addresses, partials
        )
        weight, own = weight_of(weights, s), own - branching * net[VALUE]
        if values.size:
            own, log_sum = own + read_log_sum(log_sum), empty_log_sum()
            values[s] = or_impossible(own)
        value += weight * own
        by_rate = totals[_GAIN, VALUE] - rate * totals[_GAIN, _BY_RATE] - net[_BY_RATE]
        for row in range(height):
            net[row] = rate * totals[_GAIN, row] - net[row] if row < BY_PARAMS + n_channels else 0.0
        gradient[locate(slots[BRANCHING], *at)] += weight * net[VALUE]
        gradient[locate(rates, *at)] += weight * branching * by_rate
        add_partials(slots, impact, at, weight * branching, net[BY_PARAMS:], gradient)
        add_partials(slots, baseline, at, weight, partials, gradient)

    return finite_or_rejected(value + read_log_sum(log_sum), gradient)
