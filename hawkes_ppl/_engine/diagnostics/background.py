"""Which events are immigrants, given all events."""

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BASELINE,
    FILTER,
    IMPACT_CURVE,
    LOCATED_RATES,
    RATES,
    SPREAD,
    SUMS,
    Data,
    Floats,
    Plan,
    call_baseline_curve,
    call_filter,
    read_params,
)
from hawkes_ppl._engine.core.linking import allocating, implements
from hawkes_ppl._engine.diagnostics.intensity import AT_EVENTS
from hawkes_ppl._engine.parts.events_by_type import Groups, group, row_of
from hawkes_ppl._engine.parts.kernel_sums import own_excitation
from hawkes_ppl._engine.space.spreads import has_spread
from hawkes_ppl._engine.space.targets import call_located_rates


@allocating
def _of_type(data: Data, groups: Groups, plan: Plan, theta: Floats, at: tuple[int, int]) -> Floats:
    """For each scored event of one (sequence, type)."""
    if has_spread(plan):
        parts = call_located_rates(
            plan.addresses[SPREAD, LOCATED_RATES], data, groups, plan, theta, at
        )
        return parts[0] / (parts[0] + parts[1])
    params = read_params(plan.slots, plan.parts[BASELINE], theta, (*at, 0))
    (times, phi), addresses = own_excitation(groups, plan, theta, at), plan.addresses[BASELINE]
    own = plan.columns[at[1]]
    out, past = np.zeros(times.size), groups.first[own] - groups.bounds[own]
    if addresses[FILTER]:  # d loglik / d phi is P(child) / phi.
        span, unused = (groups.origin, data.end[at[0]]), params.copy()
        call_filter(addresses[FILTER], times, phi, span, 1.0, params, addresses, out, unused)
        return np.maximum(1 - phi * out, 0.0)[past:]
    call_baseline_curve(addresses[RATES], times[past:], params, addresses, out[past:])
    return out[past:] / (out[past:] + phi[past:])


@implements(AT_EVENTS, needs=(RATES, SUMS, IMPACT_CURVE, FILTER, LOCATED_RATES))
def probabilities(data: Data, plan: Plan, theta: Floats, out: Floats) -> None:
    """The probability that each scored event is an immigrant."""
    done = 0
    for s in range(data.first.size):
        groups, n_history = group(data, plan, theta, s), data.first[s] - data.bounds[s]
        for k, own in enumerate(plan.columns[: plan.n_types]):
            if groups.first[own] == groups.bounds[own + 1]:
                continue
            for i, chance in enumerate(_of_type(data, groups, plan, theta, (s, k))):
                out[done + row_of(groups, groups.first[own] + i) - n_history] = chance
        done += data.bounds[s + 1] - data.first[s]
