"""The *drive* of one target: the sum that the link function turns into its intensity.

At a lag after the latest event it is

    baseline + sum over channels c of levels[c] * exp(-rates[c] * lag).

A *channel* is a term of the kernel, which all sources feed. If rates differ by source, each term
has a channel for each source.
"""

from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.elementary import decay
from hawkes_ppl._engine.core.layout import (
    BASELINE,
    FIRST_TERM,
    LINK,
    RATES,
    Floats,
    Integers,
    Plan,
    Record,
    call_baseline_curve,
    copy_params,
    is_sparse,
    locate,
    read_scales,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.core.simd import WIDTH, load, padded, scratch, splat, store, total

_FACTS = np.dtype(
    [(name, np.int64) for name in ("kind", "is_flat", "by_source", "n_terms", "n_links", "size")]
    + [(name, np.float64) for name in ("scale", "fastest")]
)


class Drive(NamedTuple):
    """Room for the parameters of any one (sequence, target)."""

    facts: Record  # Of length 1. `size` counts the channels, and `scale` is the link function's.
    addresses: Integers  # The baseline's.
    baseline: Floats  # Its parameters.
    rates: Floats  # By channel, padded with zeros.
    scales: Floats  # [term, link]: the branching times the term's weight.
    factors: Floats  # By channel: the decay of the latest `pass_gap` or `excitation_at`.
    point: Floats  # Scratch: a time, and a value there.


@helper
def has_channels_by_source(plan: Plan) -> bool:
    varies = False
    for part in plan.parts[FIRST_TERM:]:
        varies |= plan.slots[part.first_slot].by_source > 0
    return varies


@helper
def count_links(plan: Plan, target: int) -> int:
    return plan.rows[target + 1] - plan.rows[target] if is_sparse(plan) else plan.sources.size


@allocating
def empty_drive(plan: Plan, n_links: int) -> Drive:
    """For targets with at most so many sources."""
    facts, n_terms = np.empty(1, _FACTS), plan.parts.size - FIRST_TERM
    own, baseline = facts[0], plan.parts[BASELINE]
    own.kind, own.is_flat, own.n_terms = plan.parts[LINK].kind, baseline.is_flat, n_terms
    own.by_source = has_channels_by_source(plan)
    room = padded(n_terms * (n_links if own.by_source else 1))
    return Drive(
        facts,
        plan.addresses[BASELINE],
        np.empty(baseline.n_params),
        scratch((room,)),
        np.empty((n_terms, n_links)),
        scratch((room,)),
        np.empty((2, 1)),
    )


@helper
def channel_of(drive: Drive, term: int, link: int) -> int:
    """Terms count from 0 here."""
    return term * drive.facts[0].n_links + link if drive.facts[0].by_source else term


@helper
def locate_rate(plan: Plan, term: int, at: tuple[int, int, int]) -> int:
    return locate(plan.slots[plan.parts[FIRST_TERM + term].first_slot], *at)


@helper
def read_drive(
    drive: Drive, plan: Plan, theta: Floats, at: tuple[int, int], sources: Integers
) -> None:
    """Fill in the parameters of one (sequence, target)."""
    own = drive.facts[0]
    own.n_links, own.scale, own.fastest = sources.size, 1.0, 0.0
    own.size = own.n_terms * (sources.size if own.by_source else min(sources.size, 1))
    if plan.parts[LINK].n_slots:
        own.scale = theta[locate(plan.slots[plan.parts[LINK].first_slot], *at, 0)]
    copy_params(plan.slots, plan.parts[BASELINE], theta, (*at, 0), drive.baseline)
    drive.rates[: padded(own.size)].fill(0.0)
    for term in range(own.n_terms):
        for link, j in enumerate(sources):
            branching, share = read_scales(plan, plan.parts[FIRST_TERM + term], theta, (*at, j))
            rate = theta[locate_rate(plan, term, (*at, j))]
            drive.scales[term, link] = branching * share
            drive.rates[channel_of(drive, term, link)] = rate
            own.fastest = max(own.fastest, rate)


@helper
def pass_gap(drive: Drive, levels: Floats, source: int, to: int, gap: float) -> None:
    """Copy the levels that begin at one index to another, decayed."""
    for c in range(0, drive.facts[0].size, WIDTH):
        factor = decay(load(drive.rates, c) * -gap)
        store(drive.factors, c, factor)
        store(levels, to + c, load(levels, source + c) * factor)


@helper
def pass_event(drive: Drive, levels: Floats, at: int, link: int, weight: float) -> None:
    """Add the jumps of an event to the levels that begin at an index."""
    for term in range(drive.facts[0].n_terms if link >= 0 else 0):
        c = channel_of(drive, term, link)
        levels[at + c] += weight * drive.scales[term, link] * drive.rates[c]


@helper
def baseline_at(drive: Drive, time: float) -> float:
    if drive.facts[0].is_flat:
        return drive.baseline[0]
    point, addresses = drive.point, drive.addresses
    point[0, 0] = time
    call_baseline_curve(addresses[RATES], point[0], drive.baseline, addresses, point[1])
    return point[1, 0]


@helper
def excitation_at(drive: Drive, levels: Floats, at: int, lag: float) -> float:
    """The drive without its baseline. It leaves the decays in `factors`."""
    sums = splat(0.0)
    for c in range(0, drive.facts[0].size, WIDTH):
        factor = decay(load(drive.rates, c) * -lag)
        store(drive.factors, c, factor)
        sums += factor * load(levels, at + c)
    return total(sums)
