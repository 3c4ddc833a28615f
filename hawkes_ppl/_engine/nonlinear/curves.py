"""The intensity under a link function, and its integrals, at any times."""

import numpy as np
from numba import types

from hawkes_ppl._engine.core.layout import (
    IN,
    LINKED_RATES,
    OUT,
    PLAN,
    Floats,
    Plan,
    linked_sources,
    weight_of,
)
from hawkes_ppl._engine.core.linking import Routines, caller, implements
from hawkes_ppl._engine.nonlinear.drive import (
    baseline_at,
    empty_drive,
    excitation_at,
    pass_event,
    pass_gap,
    read_drive,
)
from hawkes_ppl._engine.nonlinear.link_functions import intensity_at
from hawkes_ppl._engine.nonlinear.quadrature import integrate
from hawkes_ppl._engine.nonlinear.tally import VALUE_ONLY, Gap, empty_tally
from hawkes_ppl._engine.nonlinear.timeline import timeline
from hawkes_ppl._engine.parts.events_by_type import GROUPS, Groups

# (groups, plan, theta, (sequence, target), sorted times, integrate, out): the intensity at the
# times, or else its integral from the previous time to this one, and 0 for the first.
_LINKED_CURVE = types.void(GROUPS, PLAN, IN, types.UniTuple(types.int64, 2), IN, types.boolean, OUT)
call_linked_curve = caller(_LINKED_CURVE)


@implements(_LINKED_CURVE)
def curve(
    groups: Groups,
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    times: Floats,
    integrates: bool,
    out: Floats,
) -> None:
    if not times.size:
        return
    sources = linked_sources(plan, at[1])
    line = timeline(groups, sources, plan.columns[at[1]], (times[0], times[-1]))
    drive = empty_drive(plan, sources.size)
    read_drive(drive, plan, theta, at, sources)
    own, tally, levels = drive.facts[0], empty_tally(drive, VALUE_ONLY), np.zeros(drive.rates.size)
    n, reached = 0, times[0]
    for i, time in enumerate(times):
        area = 0.0
        while True:
            gap, stop = Gap(levels, 0, line.times[n]), min(line.times[n + 1], time)
            if integrates and reached < stop:
                area, reached = area + integrate(drive, gap, tally, reached, stop), stop
            if stop == time:
                break
            n += 1
            pass_gap(drive, levels, 0, 0, stop - gap.origin)
            pass_event(drive, levels, 0, line.links[n], weight_of(groups.weights, line.events[n]))
        if integrates:
            out[i] = area
        else:
            x = baseline_at(drive, time) + excitation_at(drive, levels, 0, time - line.times[n])
            out[i] = intensity_at(own.kind, own.scale, x)


ROUTINES: Routines = {LINKED_RATES: curve}
