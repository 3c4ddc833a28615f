"""Counts as *cells*, one for each bin and type: their Poisson approximation, and their draws.

A cell is a row of `Data` at its bin's midpoint. `marks` holds three columns, one after another:
the counts, the left edges and the right edges. A row of the history has a count, and no edges.

The approximation holds the intensity at its value in the middle of a bin, with earlier events in
the middle of theirs. So no event excites its own bin.
"""

import math

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BASELINE,
    DATA,
    GENERATOR,
    IN,
    LOGLIK,
    OUT,
    PLAN,
    RATE_ADJOINT,
    RATES,
    SUMS,
    Data,
    Floats,
    Integers,
    Plan,
    add_partials,
    call_baseline_adjoint,
    call_baseline_curve,
    finite_or_rejected,
    i8,
    in_domain,
    linked_sources,
    or_impossible,
    read_params,
    rejected,
    void,
)
from hawkes_ppl._engine.core.linking import allocating, implements, readonly
from hawkes_ppl._engine.likelihood.excitation import (
    new_states,
    tape_adjoint,
    taped_excitation,
)
from hawkes_ppl._engine.parts.events_by_type import (
    Groups,
    group_times,
    horizon_of,
    live_sources,
    row_of,
    targets_of,
)
from hawkes_ppl._engine.parts.kernel_sums import add_excitation
from hawkes_ppl._engine.simulation.immigrants_and_marks import DRAW, Draw

_LARGEST_COUNT = 1e15


@allocating
def _columns(data: Data) -> Floats:
    return data.marks.reshape(3, data.times.size)


@allocating
def _weighted(data: Data, n_types: int, s: int, counts: Floats) -> tuple[Groups, Integers]:
    """A sequence's cells with the counts as their weights, and the row of each in the data."""
    times, marks, _, order, bounds, first, origin = groups = group_times(data, n_types, s)
    rows = np.array([data.bounds[s] + row_of(groups, i) for i in range(times.size)])
    return Groups(times, marks, readonly(counts[rows]), order, bounds, first, origin), rows


@allocating
def _baseline(plan: Plan, theta: Floats, at: tuple[int, int], times: Floats) -> Floats:
    params = read_params(plan.slots, plan.parts[BASELINE], theta, (*at, 0))
    addresses = plan.addresses[BASELINE]
    rates = np.empty(times.size)
    call_baseline_curve(addresses[RATES], times, params, addresses, rates)
    return rates


@implements(LOGLIK, needs=(SUMS, RATES, RATE_ADJOINT))
def loglik(
    data: Data, plan: Plan, theta: Floats, weights: Floats, values: Floats, gradient: Floats
) -> float:
    """It takes no weights of sequences, and `values`, unless empty, gets each cell's term."""
    slots, baseline, addresses = plan.slots, plan.parts[BASELINE], plan.addresses[BASELINE]
    if not in_domain(slots, theta):
        return rejected(values)
    (counts, low, high), value, n_history = _columns(data), 0.0, 0
    for s in range(data.first.size):
        groups, rows = _weighted(data, plan.n_types, s, counts)
        n_history += data.first[s] - data.bounds[s]
        for k in range(plan.n_types):
            live, targets = live_sources(groups, linked_sources(plan, k)), targets_of(groups, k)
            states = new_states(plan, live, horizon_of(data, s, data.end[s]))
            phi, tape = taped_excitation(groups, plan, theta, (s, k), live, targets, states, False)
            cotangent = np.empty(targets.size)
            for i, rate in enumerate(_baseline(plan, theta, (s, k), targets)):
                row = rows[groups.first[k] + i]
                count, width, level = counts[row], high[row] - low[row], rate + phi[i]
                term, cotangent[i] = -width * level if rate >= 0 else math.nan, -width
                if count:
                    term += count * math.log(width * level) - math.lgamma(count + 1)
                    cotangent[i] += count / level
                value += term
                if values.size:
                    values[row - n_history] = or_impossible(term)
            params = read_params(slots, baseline, theta, (s, k, 0))
            partials = np.zeros(params.size)
            call_baseline_adjoint(
                addresses[RATE_ADJOINT], targets, cotangent, params, addresses, partials
            )
            add_partials(slots, baseline, (s, k, 0), 1.0, partials, gradient)
            tape_adjoint(plan, theta, (s, k), live, (tape, cotangent), 1.0, gradient)
    return finite_or_rejected(value, gradient)


@implements(void(DATA, PLAN, IN, OUT), needs=(SUMS, RATES))
def intensities(data: Data, plan: Plan, theta: Floats, out: Floats) -> None:
    """The intensity that the approximation holds throughout each cell."""
    n_history = 0
    for s in range(data.first.size):
        groups, rows = _weighted(data, plan.n_types, s, _columns(data)[0])
        n_history += data.first[s] - data.bounds[s]
        for k in range(plan.n_types):
            times = targets_of(groups, k)
            rates = _baseline(plan, theta, (s, k), times)
            add_excitation(groups, plan, theta, (s, k), times, SUMS, rates)
            for i in range(rates.size):
                out[rows[groups.first[k] + i] - n_history] = rates[i]


@implements(void(DATA, PLAN, IN, GENERATOR, OUT), needs=(SUMS, RATES))
def draw(data: Data, plan: Plan, theta: Floats, rng: np.random.Generator, out: Floats) -> None:
    """Counts under the approximation, a generation at a time. NaN from a bin that overflows."""
    if not in_domain(plan.slots, theta):
        raise ValueError("Cannot simulate: a parameter is outside its domain. Check the priors.")
    (counts, low, high), done = _columns(data), 0
    parents = counts.copy()
    for s in range(data.first.size):
        oldest, first, stop = data.bounds[s], data.first[s], data.bounds[s + 1]
        own, born, generation = out[done : done + stop - first], 1.0, 0
        own.fill(0.0)
        parents[first:stop].fill(0.0)
        cut = stop
        while born:
            (groups, rows), born = _weighted(data, plan.n_types, s, parents), 0.0
            parents[oldest:first].fill(0.0)
            for k in range(plan.n_types):
                times = targets_of(groups, k)
                rates = (
                    np.zeros(times.size) if generation else _baseline(plan, theta, (s, k), times)
                )
                add_excitation(groups, plan, theta, (s, k), times, SUMS, rates)
                for i, row in enumerate(rows[groups.first[k] : groups.bounds[k + 1]]):
                    mean = rates[i] * (high[row] - low[row])
                    if not 0 <= mean < _LARGEST_COUNT:
                        cut = min(cut, row - k)
                    parents[row] = rng.poisson(mean) if row < cut else 0.0
                    own[row - first] += parents[row]
                    born += parents[row]
            generation += 1
        own[cut - first :].fill(math.nan)
        done += own.size


@implements(void(DATA, i8, DRAW, OUT))
def count(data: Data, n_types: int, events: Draw, out: Floats) -> None:
    """Count drawn events. If they were cut off, the bins from the last event's on are NaN."""
    high, done, used = _columns(data)[2], 0, 0
    for s in range(data.first.size):
        edges = high[data.first[s] : data.bounds[s + 1]]
        own, cell = out[done : done + edges.size], 0
        own.fill(0.0)
        for row in range(used, used + events.counts[s]):
            while cell + n_types < edges.size and events.times[row] >= edges[cell]:
                cell += n_types
            own[cell + events.types[row]] += 1
        if events.cut_off[s]:
            own[cell:].fill(math.nan)
        done, used = done + edges.size, used + events.counts[s]
