"""The log-likelihood and gradient under a link function.

For each target, a pass forwards keeps the channels' levels after every event. A pass backwards
then takes each gap's term, and carries the derivatives by the levels to the events that fed them.
"""

import math

import numpy as np

from hawkes_ppl._engine.core.elementary import decay
from hawkes_ppl._engine.core.layout import (
    BASELINE,
    FIRST_TERM,
    IMPACT_CURVE,
    LINK,
    LOGLIK,
    RATE_ADJOINT,
    RATE_RANGE,
    RATES,
    Data,
    Floats,
    Integers,
    Plan,
    add_partials,
    add_scale_partials,
    finite_or_rejected,
    in_domain,
    is_sparse,
    linked_sources,
    locate,
    or_impossible,
    rejected,
    weight_of,
)
from hawkes_ppl._engine.core.linking import allocating, helper, implements
from hawkes_ppl._engine.core.simd import WIDTH, add_to, add_up, aligned, load, padded, splat, store
from hawkes_ppl._engine.likelihood.general import event_weights_adjoint
from hawkes_ppl._engine.nonlinear.drive import (
    Drive,
    channel_of,
    count_links,
    empty_drive,
    locate_rate,
    pass_event,
    pass_gap,
    read_drive,
)
from hawkes_ppl._engine.nonlinear.quadrature import gap_loglik
from hawkes_ppl._engine.nonlinear.tally import GRADIENT, Gap, Tally, empty_tally
from hawkes_ppl._engine.nonlinear.timeline import Timeline, events_due, timeline
from hawkes_ppl._engine.parts.events_by_type import Groups, group


@allocating
def _levels(drive: Drive, line: Timeline, weights: Floats) -> Floats:
    """[entry, channel], padded: just after each entry."""
    width = padded(drive.facts[0].size)
    levels = aligned(line.events.size * width)
    levels[:width].fill(0.0)
    for n in range(1, line.events.size):
        pass_gap(drive, levels, (n - 1) * width, n * width, line.times[n] - line.times[n - 1])
        pass_event(drive, levels, n * width, line.links[n], weight_of(weights, line.events[n]))
    return levels


@allocating
def _of_target(
    groups: Groups,
    line: Timeline,
    drive: Drive,
    tally: Tally,
    own: int,
    start: float,
    adjoints: tuple[Floats, Floats, Floats, Floats],
) -> float:
    """It fills the adjoints of the levels, of the rates between gaps, and of the scales, and adds
    to that of the events' weights. The scales' lacks the factor of their rates.
    """
    (by_level, by_rate, by_scale, by_weight), facts = adjoints, drive.facts[0]
    levels, due = _levels(drive, line, groups.weights), events_due(line, groups, own)
    size, width, value = facts.size, padded(facts.size), 0.0
    for n in range(due.size - 1, -1, -1):
        origin, end = line.times[n], line.times[n + 1]
        if due[n] or max(origin, start) < end:
            gap, window = Gap(levels, n * width, origin), (max(origin, start), end)
            value += gap_loglik(drive, gap, tally, window, due[n])
            if not value > -math.inf:
                break
        of_baseline, tally.by_level[size] = tally.by_level[size], 0.0
        tally.by_baseline[0] += of_baseline
        for c in range(0, width, WIDTH):
            carried = load(by_level, c) * decay(load(drive.rates, c) * (origin - end))
            add_to(by_rate, c, carried * load(levels, n * width + c) * (origin - end))
            store(by_level, c, carried + load(tally.by_level, c))
            store(tally.by_level, c, splat(0.0))
        link, event = line.links[n], line.events[n]
        for term in range(facts.n_terms if link >= 0 else 0):
            c = channel_of(drive, term, link)
            by_scale[term, link] += by_level[c] * weight_of(groups.weights, event)
            if by_weight.size:
                by_weight[event] += by_level[c] * drive.scales[term, link] * drive.rates[c]
    return value


@helper
def _hand_on(
    plan: Plan,
    theta: Floats,
    at: tuple[int, int],
    sources: Integers,
    drive: Drive,
    tally: Tally,
    adjoints: tuple[Floats, Floats, Floats, Floats],
    weight: float,
    gradient: Floats,
) -> None:
    """Add the derivatives of one (sequence, target) to the gradient, and clear them."""
    by_level, by_rate, by_scale, _ = adjoints
    add_partials(plan.slots, plan.parts[BASELINE], (*at, 0), weight, tally.by_baseline, gradient)
    if plan.parts[LINK].n_slots:
        place = locate(plan.slots[plan.parts[LINK].first_slot], *at, 0)
        gradient[place] += weight * add_up(tally.by_scale)
    for term in range(drive.facts[0].n_terms):
        for link, j in enumerate(sources):
            c, fed = channel_of(drive, term, link), weight * by_scale[term, link]
            part = plan.parts[FIRST_TERM + term]
            add_scale_partials(plan, part, theta, (*at, j), fed * drive.rates[c], gradient)
            slope, by_scale[term, link] = fed * drive.scales[term, link], 0.0
            if link == 0 or drive.facts[0].by_source:
                slope += weight * (by_rate[c] + add_up(tally.by_rate[c]))
                by_level[c] = by_rate[c] = tally.by_level[c] = 0.0
                tally.by_rate[c].fill(0.0)
            gradient[locate_rate(plan, term, (*at, j))] += slope
    tally.by_level[drive.facts[0].size] = 0.0
    tally.by_baseline.fill(0.0)
    tally.by_scale.fill(0.0)


@implements(LOGLIK, needs=(RATES, RATE_ADJOINT, RATE_RANGE, IMPACT_CURVE))
def loglik(
    data: Data, plan: Plan, theta: Floats, weights: Floats, values: Floats, gradient: Floats
) -> float:
    if not in_domain(plan.slots, theta):
        return rejected(values)
    most_links, value = 0, 0.0
    for k in range(plan.n_types):
        most_links = max(most_links, count_links(plan, k))
    drive = empty_drive(plan, most_links)
    tally, by_scale = empty_tally(drive, GRADIENT), np.zeros(drive.scales.shape)
    by_level, by_rate = np.zeros(drive.rates.size), np.zeros(drive.rates.size)
    for s in range(data.first.size):
        groups, window = group(data, plan, theta, s), (data.start[s], data.end[s])
        weight, own, by_weight = weight_of(weights, s), 0.0, np.zeros(groups.weights.size)
        adjoints = by_level, by_rate, by_scale, by_weight
        for k in range(plan.n_types):
            sources, column = linked_sources(plan, k), plan.columns[k]
            if k == 0 or is_sparse(plan):
                line = timeline(groups, sources, column, window)
            read_drive(drive, plan, theta, (s, k), sources)
            own += _of_target(groups, line, drive, tally, column, window[0], adjoints)
            _hand_on(plan, theta, (s, k), sources, drive, tally, adjoints, weight, gradient)
        if by_weight.size:
            event_weights_adjoint(
                groups, plan, theta, (s, data.bounds[s]), by_weight, weight, gradient
            )
        if values.size:
            values[s] = or_impossible(own)
        value += weight * own
    return finite_or_rejected(value, gradient)
