"""Who triggered whom: the links between events, and draws of each event's parent."""

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BASELINE,
    DENSITY,
    N_ROLES,
    RATES,
    SUMS,
    Data,
    Floats,
    Integers,
    Plan,
    call_baseline_curve,
    rounding,
    snapped,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.parts.events_by_type import Groups, row_of, targets_of, type_of
from hawkes_ppl._engine.parts.kernel_sums import add_excitation
from hawkes_ppl._engine.simulation.immigrants_and_marks import (
    BACKGROUND,
    SequenceParams,
    kernel_at,
    streams_between,
)


@helper
def snapped_lag(time: float, since: float, params: Floats, addresses: Integers) -> float:
    """The lag between two times, on the side of a kernel's jump on which its SUMS have it."""
    slack = rounding(max(time, -since) + time - since)
    lag = snapped(time - since, slack, params)
    if addresses.size > N_ROLES and lag > params[-1]:  # A delay comes last, and moves the jumps.
        lag = params[-1] + snapped(lag - params[-1], slack, params)
    return lag


@helper
def link_rate(tables: SequenceParams, target: int, source: int, time: float, since: float) -> float:
    """branching * kernel at a time, for an event of weight 1 that came at `since`."""
    rate, (first, stop) = 0.0, streams_between(tables, target, source)
    for stream in range(first, stop if time > since else first):
        params = tables.kernels[stream][: tables.streams[stream].n_params]
        lag = snapped_lag(time, since, params, tables.addresses[tables.streams[stream].term])
        rate += tables.streams[stream].scale * kernel_at(tables, DENSITY, stream, lag)
    return rate


@helper
def baseline_at(tables: SequenceParams, k: int, time: float) -> float:
    point, addresses = tables.point, tables.addresses[BASELINE]
    point[0, 0] = time
    call_baseline_curve(addresses[RATES], point[0], tables.baselines[k], addresses, point[1])
    return point[1, 0]


@allocating
def excitations(groups: Groups, plan: Plan, theta: Floats, s: int) -> Floats:
    """The excitation at each scored event of a sequence, by its row there. 0 in the history."""
    out = np.zeros(groups.times.size)
    for k in range(plan.n_types):
        times = targets_of(groups, k)
        if not times.size:
            continue
        phi = np.zeros(times.size)
        add_excitation(groups, plan, theta, (s, k), times, SUMS, phi)
        for i in range(times.size):
            out[row_of(groups, groups.first[k] + i)] = phi[i]
    return out


@helper
def _parent_at(data: Data, s: int, tables: SequenceParams, row: int, level: float) -> int:
    """Walk back from an event until its links add up to `level`. Rows count within the sequence."""
    oldest, parent = data.bounds[s], BACKGROUND
    time, k = data.times[oldest + row], type_of(data, oldest + row)
    for j in range(row - 1, -1, -1):
        rate = link_rate(tables, k, type_of(data, oldest + j), time, data.times[oldest + j])
        parent, level = j if rate > 0 else parent, level - rate
        if level < 0:
            break
    return parent


@allocating
def draw_parents(
    data: Data, s: int, tables: SequenceParams, phi: Floats, rng: np.random.Generator
) -> Integers:
    """For Poisson immigrants and no impact. The history counts as background."""
    oldest, parents = data.bounds[s], np.full(phi.size, BACKGROUND)
    for row in range(data.first[s] - oldest, phi.size):
        rate = baseline_at(tables, type_of(data, oldest + row), data.times[oldest + row])
        level = rng.random() * (rate + phi[row])
        if level < phi[row]:
            parents[row] = _parent_at(data, s, tables, row, level)
    return parents
