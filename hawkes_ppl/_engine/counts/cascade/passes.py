"""Through the bins: forwards for what each is owed, and backwards for the terms and the gradient.

Here a row of `Data` is a bin, or an event of the history as a bin without width. Those come first.
`times` has the left edges. `marks` has the right edges, then the counts as [row, code of type] with
NaN for a missing one, and then anything that `one_type` reads. `origin` has the usual width, and
`types` the rows that have a term.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from hawkes_ppl._engine.core.layout import (
    AREA_ADJOINT,
    BASELINE,
    CUMULATIVE,
    DATA,
    DENSITY,
    DISPERSION,
    GENERATOR,
    IN,
    LOGLIK,
    MODULATION,
    PLAN,
    RATE_INTEGRALS,
    Data,
    Floats,
    Plan,
    add_partials,
    call_baseline_adjoint,
    call_baseline_curve,
    finite_or_rejected,
    i8,
    in_domain,
    locate,
    or_impossible,
    read_params,
    rejected,
)
from hawkes_ppl._engine.core.linking import allocating, helper, implements
from hawkes_ppl._engine.counts.cascade import owed, within_bin
from hawkes_ppl._engine.counts.cascade.channels import (
    Channels,
    channels_adjoint,
    channels_of,
    read_channels,
)
from hawkes_ppl._engine.counts.cascade.owed import Ledger
from hawkes_ppl._engine.counts.cascade.within_bin import Bin
from hawkes_ppl._engine.parts.modulation import has_modulation, modulation_adjoint, modulation_at

MEANS, VARIANCES, DRAWS = range(3)  # What `predict` is asked for.
# Its columns: the parts of a mean by the parent's type and bin, and the variance. A draw is in 0.
BACKGROUND, OWN_EARLIER, OTHER_EARLIER, OWN_WITHIN, OTHER_WITHIN, VARIANCE = range(6)
N_COLUMNS = 6


class _Rows(NamedTuple):
    """One sequence."""

    seen: Floats  # [row, code]
    counts: Floats  # With the missing ones filled in.
    n_events: int  # The rows without width.
    needed: int  # The first row that is scored or has a missing count.
    first: int
    edges: Floats  # `edges[i]` opens row `i`, and among bins it closes the one before.
    founders: Floats  # [type, row]. In the adjoint, the slopes by those.
    modulation: Floats  # [column, row], with one column if all types share it.
    shares: Floats  # By kernel: of the children in the current row's own bin.
    by_share: Floats


@allocating
def _areas(plan: Plan, part: int, theta: Floats, at: tuple[int, int], edges: Floats) -> Floats:
    """The integrals of a curve between edges, after a 0. A negative one is NaN."""
    params, addresses = (
        read_params(plan.slots, plan.parts[part], theta, (*at, 0)),
        plan.addresses[part],
    )
    areas = np.empty(edges.size)
    call_baseline_curve(addresses[RATE_INTEGRALS], edges, params, addresses, areas)
    largest = 0.0
    for area in areas:
        largest = max(largest, area)
    for i in range(areas.size):  # As differences, they may be below 0 by rounding.
        areas[i] = max(areas[i], 0.0) if areas[i] >= -1e-12 * largest else math.nan
    return areas


@allocating
def _areas_adjoint(
    plan: Plan,
    part: int,
    theta: Floats,
    at: tuple[int, int],
    edges: Floats,
    slopes: Floats,
    gradient: Floats,
) -> None:
    """`slopes` has one entry for each bin."""
    params, addresses = (
        read_params(plan.slots, plan.parts[part], theta, (*at, 0)),
        plan.addresses[part],
    )
    partials = np.zeros(params.size)
    call_baseline_adjoint(addresses[AREA_ADJOINT], edges, slopes, params, addresses, partials)
    add_partials(plan.slots, plan.parts[part], (*at, 0), 1.0, partials, gradient)


@allocating
def _rows_of(data: Data, plan: Plan, theta: Floats, s: int, links: Channels) -> _Rows:
    oldest, stop, size = data.bounds[s], data.bounds[s + 1], data.times.size
    seen = data.marks[size : size * (1 + plan.columns.size)].reshape(size, -1)[oldest:stop]
    n, first, n_events, n_columns = stop - oldest, data.first[s] - oldest, 0, 1
    edges, needed = np.empty(n + 1), first
    for i in range(n):
        edges[i], edges[i + 1] = data.times[oldest + i], data.marks[oldest + i]
        n_events += edges[i] == edges[i + 1]
        needed = i if i < needed and _lacks(seen[i]) else needed
    founders, part = np.empty((plan.n_types, n)), plan.parts[MODULATION]
    for k in range(plan.n_types):
        for i, area in enumerate(_areas(plan, BASELINE, theta, (s, k), edges[needed:])[1:]):
            founders[k, needed + i] = area
    for slot in plan.slots[part.first_slot : part.first_slot + part.n_slots]:
        n_columns = plan.columns.size if slot.by_target else n_columns
    modulation = np.ones((n_columns, n))
    for j in range(n_columns if has_modulation(plan) else 0):
        for i, factor in enumerate(modulation_at(edges[:n_events], plan, theta, (s, j, 0))):
            modulation[j, i] = factor
        areas = _areas(plan, MODULATION, theta, (s, j), edges[n_events:])
        for i in range(n_events, n):
            modulation[j, i] = areas[i - n_events + 1] / (edges[i + 1] - edges[i])
    shares, rest = np.zeros((2, links.kernels.size)), (n_events, needed, first, edges, founders)
    return _Rows(seen, seen.copy(), *rest, modulation, shares[0], shares[1])


@allocating
def _curves_adjoint(
    rows: _Rows, plan: Plan, theta: Floats, s: int, by_modulation: Floats, gradient: Floats
) -> None:
    edges, needed, n_events = rows.edges, rows.needed, rows.n_events
    for k in range(plan.n_types):
        slopes = rows.founders[k][needed:]
        _areas_adjoint(plan, BASELINE, theta, (s, k), edges[needed:], slopes, gradient)
    for j in range(len(by_modulation) if has_modulation(plan) else 0):
        slopes = by_modulation[j]
        modulation_adjoint(edges[:n_events], plan, theta, (s, j, 0), slopes, 1.0, gradient)
        for i in range(n_events, slopes.size):
            slopes[i] /= edges[i + 1] - edges[i]
        _areas_adjoint(
            plan, MODULATION, theta, (s, j), edges[n_events:], slopes[n_events:], gradient
        )


@allocating
def _begin(data: Data, plan: Plan) -> tuple[Channels, Bin, float]:
    """With the longest lag."""
    links, wide, horizon = channels_of(plan), plan.parts[DISPERSION].n_slots > 0, 0.0
    for s in range(data.first.size):
        horizon = max(horizon, data.end[s] - data.times[data.bounds[s]])
    this = within_bin.empty_bin(plan.n_types, plan.columns.size, links.targets, links.sources, wide)
    return links, this, horizon


@allocating
def _open(
    data: Data, plan: Plan, theta: Floats, s: int, links: Channels, this: Bin
) -> tuple[_Rows, Ledger]:
    for k in range(this.dispersions.size):
        this.dispersions[k] = theta[locate(plan.slots[plan.parts[DISPERSION].first_slot], s, k, 0)]
    rows, low, high = _rows_of(data, plan, theta, s, links), data.bounds[s], data.bounds[s + 1]
    edges = data.times[low:high], data.marks[low:high]
    return rows, owed.new_ledger(links, *edges, rows.needed, data.origin[s])


@helper
def _lacks(counts: Floats) -> bool:
    lacks = False
    for count in counts:
        lacks |= math.isnan(count)
    return lacks


@helper
def _fill_in(rows: _Rows, i: int, counts: Floats, everywhere: bool) -> None:
    for k in range(len(rows.founders)):
        if everywhere or math.isnan(rows.seen[i, k]):
            rows.counts[i, k] = counts[k]


@helper
def _column(rows: _Rows, column: int) -> int:
    return column if len(rows.modulation) > 1 else 0


@helper
def _collect(rows: _Rows, links: Channels, ledger: Ledger, i: int) -> None:
    """Add what a row is owed to its founders."""
    for c in range(links.channels.size):
        rows.founders[links.channels[c].target, i] += owed.owed_to(ledger, c, i)


@helper
def _turn_to(rows: _Rows, links: Channels, ledger: Ledger, i: int, this: Bin) -> None:
    for q in range(rows.shares.size):
        rows.shares[q] = owed.share_within(links, ledger, q, i)
    this.links.fill(0.0)
    for stream in links.streams:
        factor = rows.modulation[_column(rows, stream.column), i]
        this.links[stream.link] += stream.scale * factor * rows.shares[stream.kernel]
    for k in range(this.founders.size):
        this.founders[k] = rows.founders[k, i]


@helper
def _breed(rows: _Rows, links: Channels, ledger: Ledger, plan: Plan, i: int) -> None:
    for stream in links.streams:
        factor = rows.modulation[_column(rows, stream.column), i]
        ledger.children[stream.channel, i] += stream.scale * factor * rows.counts[i, stream.source]
    owed.pass_on(links, ledger, plan, i, i >= rows.needed, rows.founders[:0])


@helper
def _term(rows: _Rows, links: Channels, ledger: Ledger, i: int, this: Bin) -> float:
    """That of a row, with all slopes of the `Bin`. They include what it passes on."""
    seen, value, needs_means = rows.seen[i], 0.0, _lacks(rows.seen[i]) or this.dispersions.size > 0
    _turn_to(rows, links, ledger, i, this)
    this.by_founders.fill(0.0)
    this.by_mean.fill(0.0)
    if needs_means:
        value = 0.0 if within_bin.find_means(this, rows.counts[i]) else math.nan
        for stream in links.streams:
            if math.isnan(seen[stream.source]):
                factor = stream.scale * rows.modulation[_column(rows, stream.column), i]
                this.by_mean[stream.source] += factor * ledger.owed[stream.channel, i]
    if i >= rows.first and this.dispersions.size:
        value += within_bin.dispersed_term(this, seen)
    elif i >= rows.first:
        value += within_bin.cascade_term(this, seen, rows.counts[i])
    if needs_means:
        within_bin.means_adjoint(this)
    for k in range(this.founders.size):
        rows.founders[k, i] = this.by_founders[k]
    return value


@helper
def _streams_adjoint(
    rows: _Rows, links: Channels, ledger: Ledger, i: int, this: Bin, by_modulation: Floats
) -> None:
    """From the slopes by a row's `children` and by its links."""
    is_target, by_share = i >= rows.needed, rows.by_share
    for stream in links.streams:
        column, slope = _column(rows, stream.column), this.by_link[stream.link]
        by_scaled = ledger.owed[stream.channel, i] * rows.counts[i, stream.source]
        by_scaled += slope * rows.shares[stream.kernel] if is_target else 0.0
        stream.by_scale += by_scaled * rows.modulation[column, i]
        by_modulation[column, i] += by_scaled * stream.scale
        by_share[stream.kernel] += slope * stream.scale * rows.modulation[column, i]
    for q in range(by_share.size):
        if is_target:
            owed.share_within_adjoint(links, ledger, q, i, by_share[q])
        by_share[q] = 0.0


@implements(LOGLIK, needs=(CUMULATIVE, DENSITY, RATE_INTEGRALS, AREA_ADJOINT))
def loglik(
    data: Data, plan: Plan, theta: Floats, weights: Floats, values: Floats, gradient: Floats
) -> float:
    """It takes no weights of sequences, and `values`, unless empty, gets the terms."""
    if not in_domain(plan.slots, theta):
        return rejected(values)
    (links, this, horizon), value, term_at = _begin(data, plan), 0.0, data.types.size - 1
    for s in range(data.first.size - 1, -1, -1):
        if not read_channels(links, plan, theta, s, data.origin[s], horizon):
            return finite_or_rejected(rejected(values), gradient)
        rows, ledger = _open(data, plan, theta, s, links, this)
        for i in range(len(rows.seen)):
            if i >= rows.needed:
                _collect(rows, links, ledger, i)
                if _lacks(rows.seen[i]):
                    _turn_to(rows, links, ledger, i, this)
                    within_bin.find_means(this, rows.counts[i])
                    _fill_in(rows, i, this.means, False)
            _breed(rows, links, ledger, plan, i)

        ledger.owed.fill(0.0)
        this.by_dispersion.fill(0.0)
        by_modulation = np.zeros(rows.modulation.shape)
        for i in range(len(rows.seen) - 1, -1, -1):
            owed.pass_on(links, ledger, plan, i, i >= rows.needed, rows.founders)
            this.by_link.fill(0.0)
            term = _term(rows, links, ledger, i, this) if i >= rows.needed else 0.0
            _streams_adjoint(rows, links, ledger, i, this, by_modulation)
            value += term
            if values.size and term_at >= 0 and data.types[term_at] == data.bounds[s] + i:
                values[term_at], term_at = or_impossible(term), term_at - 1
        owed.shares_adjoint(links, ledger)
        channels_adjoint(links, plan, theta, s, gradient)
        _curves_adjoint(rows, plan, theta, s, by_modulation, gradient)
        for k, slope in enumerate(this.by_dispersion):
            gradient[locate(plan.slots[plan.parts[DISPERSION].first_slot], s, k, 0)] += slope
    return finite_or_rejected(value if np.isfinite(value) else rejected(values), gradient)


@helper
def _split_means(links: Channels, ledger: Ledger, i: int, this: Bin, out: Floats) -> None:
    """Fill in `out[column, type]`, but for the background and the variance."""
    for c, channel in enumerate(links.channels):
        column = OWN_EARLIER if channel.is_own else OTHER_EARLIER
        out[column, channel.target] += owed.owed_to(ledger, c, i)
    for link in range(this.links.size):
        k, j = links.targets[link], links.sources[link]
        if this.links[link]:
            out[OWN_WITHIN if k == j else OTHER_WITHIN, k] += this.links[link] * this.means[j]


@implements(
    types.void(DATA, PLAN, IN, GENERATOR, i8, types.float64[:, :, ::1]),
    needs=(CUMULATIVE, DENSITY, RATE_INTEGRALS),
)
def predict(
    data: Data, plan: Plan, theta: Floats, rng: np.random.Generator, wanted: int, out: Floats
) -> None:
    """Fill in `out[scored row, column, type]`, each row given those before it.

    DRAWS needs only one column. It draws the history's missing counts too, and gives NaN from a bin
    that explodes.
    """
    if not in_domain(plan.slots, theta):
        raise ValueError("Cannot predict: a parameter is outside its domain. Check the priors.")
    (links, this, horizon), done = _begin(data, plan), 0
    drawn = np.empty(plan.n_types)
    out.fill(0.0)
    for s in range(data.first.size):
        if not read_channels(links, plan, theta, s, data.origin[s], horizon):
            raise ValueError("Cannot predict: the kernel is undefined at its parameters.")
        (rows, ledger), is_finite, is_new = _open(data, plan, theta, s, links, this), True, True
        for i in range(len(rows.seen)):
            is_scored, own = i >= rows.first, out[done + max(i - rows.first, 0)]
            if is_scored or (i >= rows.needed and _lacks(rows.seen[i])):
                for k in range(plan.n_types):
                    if math.isnan(rows.founders[k, i] + rows.modulation[_column(rows, k), i]):
                        raise ValueError("Cannot predict: the baseline or modulation is negative.")
                    own[BACKGROUND, k] = rows.founders[k, i]
                _collect(rows, links, ledger, i)
                _turn_to(rows, links, ledger, i, this)
                if wanted == DRAWS:
                    is_finite = is_finite and within_bin.draw_counts(
                        this, rows.counts[i], rng, drawn
                    )
                    _fill_in(rows, i, drawn, is_scored)
                    for k in range(plan.n_types):
                        own[0, k] = drawn[k] if is_finite else math.nan
                else:
                    is_new |= within_bin.factorise_anew(this) != 0
                    is_finite = within_bin.find_means(this, rows.counts[i])
                    _fill_in(rows, i, this.means, False)
                    if is_scored:
                        _split_means(links, ledger, i, this, own)
                    if is_scored and wanted == VARIANCES and is_finite:
                        within_bin.find_variances(this, is_new, own[VARIANCE])
                        is_new = False
            _breed(rows, links, ledger, plan, i)
        done += len(rows.seen) - rows.first
