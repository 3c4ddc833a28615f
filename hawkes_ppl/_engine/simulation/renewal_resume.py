"""Where a renewal process stands at the start of a simulation."""

from hawkes_ppl._engine.core.layout import (
    BASELINE,
    LATEST,
    QUANTILE,
    RESUME,
    RESUMING,
    Data,
    Floats,
    Plan,
    call_latest,
    read_params,
)
from hawkes_ppl._engine.core.linking import Routines, implements
from hawkes_ppl._engine.parts.events_by_type import group
from hawkes_ppl._engine.parts.kernel_sums import own_excitation


@implements(RESUMING, needs=(LATEST, QUANTILE))
def resume(data: Data, plan: Plan, theta: Floats, s: int, uniforms: Floats) -> None:
    groups, addresses = group(data, plan, theta, s), plan.addresses[BASELINE]
    for k in range(plan.n_types):
        params = read_params(plan.slots, plan.parts[BASELINE], theta, (s, k, 0))
        times, phi = own_excitation(groups, plan, theta, (s, k))
        own, span = plan.columns[k], (data.origin[s], data.start[s])
        history = times[: groups.first[own] - groups.bounds[own]]
        uniforms[k] = call_latest(
            addresses[LATEST], history, phi, span, params, addresses, uniforms[k]
        )


ROUTINES: Routines = {RESUME: resume}
