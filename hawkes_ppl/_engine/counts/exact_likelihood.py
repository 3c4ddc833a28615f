"""The log-likelihood with its gradient by the event times too, for times that are latent.

These routines take a gradient that is longer than theta, by one entry for each event. An event's
time matters as a target, as the source of later events, and through the end of the window:

    d/dt_i = intensity'(t_i) / intensity(t_i) - sum over later m of g'(t_m - t_i) / intensity(t_m)
             + g(end - t_i),    with g = branching * kernel.
"""

import numpy as np

from hawkes_ppl._engine.core.elementary import add_logs, empty_log_sum, read_log_sum
from hawkes_ppl._engine.core.layout import (
    BASELINE,
    BRANCHING,
    BY_LAG,
    BY_PARAMS,
    CUMULATIVE,
    DENSITY,
    FIRST_TERM,
    LOGLIK,
    RATE_ADJOINT,
    RATES,
    STATE_SIZE,
    SUMS,
    VALUE,
    WINDOW_INTEGRAL,
    Data,
    Floats,
    Integers,
    Plan,
    add_partials,
    call_curve,
    call_kernel_sums,
    finite_or_rejected,
    in_domain,
    linked_sources,
    locate,
    read_params,
    read_scales,
    rejected,
    reset_state,
)
from hawkes_ppl._engine.core.linking import allocating, implements
from hawkes_ppl._engine.core.simd import (
    WIDTH,
    first_lanes,
    load,
    scratch,
    splat,
    store_until,
    total,
    where,
)
from hawkes_ppl._engine.likelihood.excitation import (
    excitation_integral,
    new_states,
    tape_adjoint,
    taped_excitation,
)
from hawkes_ppl._engine.likelihood.fused.one_type import (
    BLOCK,
    CANCELLATION,
    decays,
    direct_mass,
    scan,
)
from hawkes_ppl._engine.likelihood.immigration import baseline_integrals, poisson_log_intensities
from hawkes_ppl._engine.parts.events_by_type import (
    Groups,
    group,
    horizon_of,
    live_sources,
    row_of,
    sources_of,
    targets_of,
)
from hawkes_ppl._engine.parts.kernel_sums import backwards


@allocating
def _add_by_time(
    groups: Groups,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    live: Integers,
    end: float,
    adjoints: tuple[Floats, Floats],
    by_time: Floats,
) -> None:
    """Add what the intensity of one (sequence, type) makes of the times, in the groups' order."""
    (cotangent, tape) = adjoints
    targets = targets_of(groups, at[1])
    addresses = plan.addresses[BASELINE]
    slopes, top = np.zeros(targets.size), 0
    if addresses[DENSITY]:
        params = read_params(plan.slots, plan.parts[BASELINE], theta, (*at, 0))
        rows = np.empty((BY_PARAMS + params.size, targets.size))
        call_curve(addresses[DENSITY], targets, params, addresses, rows)
        slopes = rows[BY_LAG]
    later, pulls, state = backwards(targets, -1.0), backwards(cotangent, 1.0), np.empty(STATE_SIZE)
    for term in range(FIRST_TERM, plan.parts.size):
        part, addresses = plan.parts[term], plan.addresses[term]
        for j in live:
            params = read_params(plan.slots, part, theta, (*at, j))
            branching, share = read_scales(plan, part, theta, (*at, j))
            earlier, scale = backwards(sources_of(groups, j)[0], -1.0), branching * share
            for i in range(targets.size):
                slopes[i] += scale * tape[top + BY_LAG, i]
            rows = np.empty((BY_PARAMS + params.size, earlier.size))
            tails = np.empty((1, earlier.size))
            top += len(rows)
            reset_state(state, end + earlier[-1])
            call_kernel_sums(addresses[SUMS], later, pulls, earlier, params, addresses, state, rows)
            for i in range(earlier.size):
                earlier[i] = max(end + earlier[i], 1e-250)
            call_curve(addresses[DENSITY], earlier, params, addresses, tails)
            for i in range(earlier.size):
                by_time[groups.bounds[j + 1] - 1 - i] += scale * (tails[VALUE, i] - rows[BY_LAG, i])
    for i in range(targets.size):
        by_time[groups.first[at[1]] + i] += cotangent[i] * slopes[i]


@implements(LOGLIK, needs=(SUMS, DENSITY, CUMULATIVE, RATES, RATE_ADJOINT, WINDOW_INTEGRAL))
def loglik(
    data: Data, plan: Plan, theta: Floats, weights: Floats, values: Floats, gradient: Floats
) -> float:
    """Any kernel and Poisson baseline. It takes no impact, and no weights of sequences."""
    slots, baseline, addresses = plan.slots, plan.parts[BASELINE], plan.addresses[BASELINE]
    if not in_domain(slots, theta):
        return rejected(values)
    nothing = np.empty(0)
    value = -baseline_integrals(data, plan, theta, nothing, nothing, gradient)
    for s in range(data.first.size):
        groups, window = group(data, plan, theta, s), (data.start[s], data.end[s])
        by_time = np.zeros(groups.times.size)
        value -= excitation_integral(groups, plan, theta, s, window, 1.0, nothing, gradient)
        for k in range(plan.n_types):
            live, targets = live_sources(groups, linked_sources(plan, k)), targets_of(groups, k)
            states = new_states(plan, live, horizon_of(data, s, window[1]))
            excitation, tape = taped_excitation(
                groups, plan, theta, (s, k), live, targets, states, False
            )
            params = read_params(slots, baseline, theta, (s, k, 0))
            partials = np.zeros(params.size)
            logs, cotangent = poisson_log_intensities(
                addresses, params, targets, excitation, partials
            )
            value += logs
            tape_adjoint(plan, theta, (s, k), live, (tape, cotangent), 1.0, gradient)
            add_partials(slots, baseline, (s, k, 0), 1.0, partials, gradient)
            _add_by_time(groups, plan, theta, (s, k), live, window[1], (cotangent, tape), by_time)
        for i in range(by_time.size):
            gradient[theta.size + data.bounds[s] + row_of(groups, i)] = by_time[i]
    return finite_or_rejected(value, gradient)


@implements(LOGLIK)
def fused_loglik(
    data: Data, plan: Plan, theta: Floats, weights: Floats, values: Floats, gradient: Floats
) -> float:
    """One type, an exponential kernel, a constant baseline and no history, as in `fused.one_type`.

    An event excites the next even if they coincide, which keeps the density smooth.
    """
    slots, value, log_sum = plan.slots, 0.0, empty_log_sum()
    if not in_domain(slots, theta):
        return rejected(values)
    levels, moments = scratch((BLOCK,)), scratch((BLOCK,))
    factors, inverses = np.empty(data.times.size + 1), np.empty(data.times.size)
    for s in range(data.first.size):
        at_baseline = locate(slots[plan.parts[BASELINE].first_slot], s, 0, 0)
        at_rate = locate(slots[plan.parts[FIRST_TERM].first_slot], s, 0, 0)
        at_branching = locate(slots[BRANCHING], s, 0, 0)
        baseline, branching, rate = theta[at_baseline], theta[at_branching], theta[at_rate]
        first, stop, start, end = data.first[s], data.bounds[s + 1], data.start[s], data.end[s]
        now = start
        level = 0.0
        moment = 0.0
        jump = branching * rate
        by_time = gradient[theta.size :]
        by_baseline, by_level, by_moment = splat(0.0), splat(0.0), splat(0.0)
        for block in range(first, stop + 1, BLOCK):
            now, _ = decays(data.times, block, stop, (now, end), rate, levels, moments)
            for i in range(0, min(BLOCK, stop + 1 - block), WIDTH):
                store_until(factors, block + i, stop + 1, load(levels, i))
            level, moment = scan(None, stop - block, level, moment, levels, moments)
            for i in range(0, min(BLOCK, stop - block), WIDTH):
                seen, scored = load(levels, i), first_lanes(stop - block - i)
                intensity = where(scored, jump * seen + baseline, 1.0)
                log_sum, inverse = add_logs(log_sum, intensity), where(scored, 1.0 / intensity, 0.0)
                by_baseline += inverse
                by_level += inverse * seen
                by_moment += inverse * load(moments, i)
                store_until(inverses, block + i, stop, inverse)
                store_until(by_time, block + i, stop, inverse * seen)
        pull = 1 / rate  # The end of the window pulls like one more event.
        for i in range(stop - 1, first - 1, -1):
            at = np.uintp(i)
            factor = factors[at + np.uintp(1)]
            by_time[at] = jump * rate * (factor * pull - by_time[at])
            pull = factor * pull + inverses[at]

        mass, mass_by_rate = stop - first - level, moment
        if mass < CANCELLATION * (stop - first):
            mass, mass_by_rate = 0.0, 0.0
            for j in range(first, stop):
                share, share_by_rate = direct_mass(data.times[j], start, end, rate)
                mass, mass_by_rate = mass + share, mass_by_rate + share_by_rate
        value -= baseline * (end - start) + branching * mass
        gradient[at_baseline] += total(by_baseline) - (end - start)
        gradient[at_branching] += rate * total(by_level) - mass
        gradient[at_rate] += branching * (total(by_level - rate * by_moment) - mass_by_rate)
    return finite_or_rejected(value + read_log_sum(log_sum), gradient)
