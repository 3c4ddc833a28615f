"""The one-pass log-likelihood and gradient of `one_type_varying`, for many types.

The exponential kernel has one rate, or one for each target. `by_target_loops` has the loops. As in
`one_type`, the kernels' integrals follow from the state at the two ends of the window.
"""

from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.elementary import (
    add_all_logs,
    decay,
    empty_log_sum,
    expm1,
    read_log_sum,
)
from hawkes_ppl._engine.core.layout import (
    BASELINE,
    BRANCHING,
    FIRST_TERM,
    IMPACT,
    IMPACT_CURVE,
    LOGLIK,
    RATE_ADJOINT,
    RATES,
    WINDOW_INTEGRAL,
    Data,
    Floats,
    Plan,
    add_partials,
    call_baseline_integral,
    copy_params,
    finite_or_rejected,
    in_domain,
    locate,
    or_impossible,
    rejected,
    weight_of,
)
from hawkes_ppl._engine.core.linking import allocating, helper, implements
from hawkes_ppl._engine.core.simd import WIDTH, load, scratch, store
from hawkes_ppl._engine.likelihood.fused import chunk_parts
from hawkes_ppl._engine.likelihood.fused.by_target_loops import (
    Sweep,
    advance,
    empty_sweep,
    pass_events,
    reset,
)
from hawkes_ppl._engine.likelihood.fused.one_type import CANCELLATION
from hawkes_ppl._engine.parts.impacts import marks_of


class _Work(NamedTuple):
    """What one sequence needs beside its `Sweep`."""

    baseline: Floats  # [type, parameter]
    by_baseline: Floats
    impact: Floats
    by_impact: Floats  # For one type.
    inflow: Floats  # [channel, source]: the sum of the weights in the window
    masses: Floats  # [channel, source, target]: the kernels' integrals over the window
    mass_by_rate: Floats  # [target]: the derivative of the sum of jump * mass, at a fixed jump
    # For a chunk of events.
    by_type: chunk_parts.ByType
    weights: Floats  # [channel, event]
    intensities: Floats
    inverses: Floats


@allocating
def _empty_work(plan: Plan, sweep: Sweep) -> _Work:
    n_types, n_channels, block = plan.n_types, len(sweep.levels), sweep.gaps.size
    size = block * max(1024 // block, 4)
    baseline = np.empty((2, n_types, plan.parts[BASELINE].n_params))
    return _Work(
        baseline=baseline[0],
        by_baseline=baseline[1],
        impact=np.empty((n_types, plan.parts[IMPACT].n_params)),
        by_impact=np.zeros(plan.parts[IMPACT].n_params),
        inflow=np.empty((n_channels, n_types)),
        masses=scratch(sweep.levels.shape),
        mass_by_rate=scratch(sweep.rate.shape),
        by_type=chunk_parts.empty_by_type(plan, size),
        weights=np.ones((n_channels, size)),
        intensities=np.empty(size),
        inverses=np.empty(size),
    )


@helper
def _start_sequence(plan: Plan, theta: Floats, s: int, sweep: Sweep, work: _Work) -> None:
    """Read a sequence's parameters, and clear the sums."""
    slots = plan.slots
    for k in range(plan.n_types):
        copy_params(slots, plan.parts[BASELINE], theta, (s, k, 0), work.baseline[k])
        copy_params(slots, plan.parts[IMPACT], theta, (s, k, 0), work.impact[k])
        sweep.rate[k] = theta[locate(slots[plan.parts[FIRST_TERM].first_slot], s, k, 0)]
        for j in range(plan.n_types):
            sweep.jump[j, k] = sweep.rate[k] * theta[locate(slots[BRANCHING], s, k, j)]
    reset(sweep)
    work.by_baseline.fill(0.0)
    work.inflow.fill(0.0)


@helper
def _impact_weights(data: Data, plan: Plan, low: int, high: int, work: _Work) -> None:
    chunk_parts.sort(work.by_type, plan, data.types[low:high])
    chunk_parts.impact_weights(work.by_type, plan, work.impact, data.marks[low:high], work.weights)


@helper
def _sum_log_intensities(
    data: Data, plan: Plan, s: int, scored: bool, sweep: Sweep, work: _Work
) -> float:
    """Go through the window or the history, and return the sum of the log-intensities."""
    first, stop = (data.first[s], data.bounds[s + 1]) if scored else (data.bounds[s], data.first[s])
    now, until = (data.start[s], data.end[s]) if scored else (data.times[first], data.start[s])
    size, log_sum = work.inverses.size, empty_log_sum()
    for low in range(first, stop, size):
        high = min(low + size, stop)
        events = times, types = data.times[low:high], data.types[low:high]
        _impact_weights(data, plan, low, high, work)
        if scored:
            chunk_parts.baselines(work.by_type, plan, work.baseline, events, work.intensities)
        else:
            work.intensities[: times.size].fill(np.inf)
        pass_events(sweep, now, events, work.weights, work.intensities, work.inverses)
        now = times[-1]
        if scored:
            log_sum = add_all_logs(log_sum, work.intensities, times.size)
            chunk_parts.baselines_adjoint(
                work.by_type, plan, work.baseline, events, work.inverses, work.by_baseline
            )
            for channel in range(len(work.inflow)):
                for i in range(types.size):
                    work.inflow[channel, np.uintp(types[i])] += work.weights[channel, i]
    advance(sweep, until - now)
    return read_log_sum(log_sum)


@helper
def _masses_by_difference(sweep: Sweep, work: _Work) -> bool:
    """Set the state at the end against that at the start. False if too many digits were lost."""
    masses, exact = work.masses, True
    for k in range(len(sweep.jump)):
        work.mass_by_rate[k] = sweep.moment[k] - work.mass_by_rate[k]
    for channel in range(len(masses)):
        for j in range(len(sweep.jump)):
            for k in range(len(sweep.jump)):
                inflow = masses[channel, j, k] + work.inflow[channel, j]
                masses[channel, j, k] = inflow - sweep.levels[channel, j, k]
                exact &= (channel > 0) | (masses[0, j, k] >= CANCELLATION * inflow)
    return exact


@helper
def _masses_by_event(data: Data, plan: Plan, s: int, sweep: Sweep, work: _Work) -> None:
    start, end, row, stop = data.start[s], data.end[s], sweep.rate.size, data.bounds[s + 1]
    work.masses.fill(0.0)
    work.mass_by_rate.fill(0.0)
    for low in range(data.bounds[s], stop, work.inverses.size):
        high = min(low + work.inverses.size, stop)
        _impact_weights(data, plan, low, high, work)
        for i, time in enumerate(data.times[low:high]):
            near, width = max(start - time, 0.0), end - max(start, time)
            for k in range(0, row, WIDTH):
                at, rate = data.types[low + i] * row + k, load(sweep.rate, k)
                left, spent = decay(rate * -near), 0.0 - expm1(rate * -width)
                by_rate = load(sweep.jump, at) * left * (width - (end - time) * spent)
                store(
                    work.mass_by_rate, k, load(work.mass_by_rate, k) + work.weights[0, i] * by_rate
                )
                for channel in range(len(work.masses)):
                    masses, weight = work.masses[channel], work.weights[channel, i]
                    store(masses, at, load(masses, at) + weight * left * spent)


@helper
def _excitation_adjoint(
    plan: Plan, theta: Floats, s: int, weight: float, sweep: Sweep, work: _Work, gradient: Floats
) -> float:
    """Add the gradient by all but the baseline, and return the integral of the excitation."""
    slots, integral = plan.slots, 0.0
    rates = slots[plan.parts[FIRST_TERM].first_slot]
    for j in range(plan.n_types):
        work.by_impact.fill(0.0)
        for k in range(plan.n_types):
            at, rate = locate(slots[BRANCHING], s, k, j), sweep.rate[k]
            integral += theta[at] * work.masses[0, j, k]
            gradient[at] += weight * (rate * sweep.gains[0, j, k] - work.masses[0, j, k])
            gradient[locate(rates, s, k, 0)] += weight * theta[at] * sweep.gains[0, j, k]
            for channel in range(1, len(work.masses)):
                net = rate * sweep.gains[channel, j, k] - work.masses[channel, j, k]
                work.by_impact[channel - 1] += theta[at] * net
        add_partials(slots, plan.parts[IMPACT], (s, j, 0), weight, work.by_impact, gradient)
    for k in range(plan.n_types):
        lost = sweep.by_moment[k] + work.mass_by_rate[k] / sweep.rate[k]
        gradient[locate(rates, s, k, 0)] -= weight * lost
    return integral


@implements(LOGLIK, needs=(RATES, RATE_ADJOINT, WINDOW_INTEGRAL, IMPACT_CURVE))
def loglik(
    data: Data, plan: Plan, theta: Floats, weights: Floats, values: Floats, gradient: Floats
) -> float:
    if not in_domain(plan.slots, theta):
        return rejected(values)
    marks_of(data, plan, theta)  # It checks their number.
    sweep = empty_sweep(plan.n_types, 1 + plan.parts[IMPACT].n_varied)
    work, addresses, value = _empty_work(plan, sweep), plan.addresses[BASELINE], 0.0
    for s in range(data.first.size):
        _start_sequence(plan, theta, s, sweep, work)
        own, weight = 0.0, weight_of(weights, s)
        for in_window in range(0 if data.bounds[s] < data.first[s] else 1, 2):  # History, window.
            for at in range(0, sweep.levels.size, WIDTH):
                store(work.masses, at, load(sweep.levels, at))
            for at in range(0, sweep.moment.size, WIDTH):
                store(work.mass_by_rate, at, load(sweep.moment, at))
            own = _sum_log_intensities(data, plan, s, in_window == 1, sweep, work)
        if not _masses_by_difference(sweep, work):
            _masses_by_event(data, plan, s, sweep, work)
        own -= _excitation_adjoint(plan, theta, s, weight, sweep, work, gradient)
        for k in range(plan.n_types):
            params, partials = work.baseline[k], work.by_baseline[k]
            window = data.start[s], data.end[s]
            own -= call_baseline_integral(
                addresses[WINDOW_INTEGRAL], *window, params, addresses, partials
            )
            add_partials(plan.slots, plan.parts[BASELINE], (s, k, 0), weight, partials, gradient)
        if values.size:
            values[s] = or_impossible(own)
        value += weight * own
    return finite_or_rejected(value, gradient)
