"""The links of a process, grouped by the kernels that they share.

A *stream* is one term of the kernel on one link. The streams into a target from other types add up
to one *channel* if they share a kernel. A type's own link is a channel by itself.
"""

from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.layout import (
    FIRST_TERM,
    Floats,
    Integers,
    Plan,
    Record,
    add_partials,
    add_scale_partials,
    copy_params,
    linked_sources,
    part_varies,
    read_scales,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.counts.cascade.lags import MOST_PANELS, STRIDE, Panels, tabulate


def _record(integers: str, floats: str = "") -> np.dtype:
    fields = [(name, np.int64) for name in integers.split()]
    return np.dtype(fields + [(name, np.float64) for name in floats.split()])


# A `source` is the code of a type, and its `column` that type's place in the parameters.
_STREAM = _record("target source column term link kernel channel", "scale by_scale")
_CHANNEL = _record("target is_own next")  # The next of its kernel, or -1.
_KERNEL = _record("target column term first_channel n_panels n_lags", "reach unit")


class Channels(NamedTuple):
    streams: Record
    channels: Record
    kernels: Record
    targets: Integers  # By link.
    sources: Integers
    params: Floats  # [kernel, parameter]
    partials: Floats
    edges: Floats  # By kernel, as in `Panels`.
    polynomials: Floats


@helper
def _varies(plan: Plan, term: int) -> tuple[bool, bool]:
    """Whether its parameters differ by target, and by source."""
    part, by_target, by_source = plan.parts[term], False, False
    for slot in plan.slots[part.first_slot : part.first_slot + part.n_slots]:
        by_target, by_source = by_target or slot.by_target > 0, by_source or slot.by_source > 0
    return by_target, by_source


@allocating
def channels_of(plan: Plan) -> Channels:
    """With their structure, and no parameters yet."""
    n_links, widest, codes = 0, 0, np.empty(plan.columns.size, np.int64)
    for code, column in enumerate(plan.columns):
        codes[column] = code
    for k in range(plan.n_types):
        n_links += linked_sources(plan, k).size
    size = n_links * (plan.parts.size - FIRST_TERM)
    streams, channels = np.empty(size, _STREAM), np.empty(size, _CHANNEL)
    kernels, known = np.empty(size, _KERNEL), np.empty(plan.columns.size, np.int64)
    targets, sources = np.empty(n_links, np.int64), np.empty(n_links, np.int64)
    n_streams, n_channels, n_kernels = 0, 0, 0
    for term in range(FIRST_TERM, plan.parts.size):
        (by_target, by_source), widest = _varies(plan, term), max(widest, plan.parts[term].n_params)
        for k in range(plan.n_types):
            if by_target or not k:
                known.fill(-1)
            of_others = -1
            for j in linked_sources(plan, k):
                if known[j * by_source] < 0:
                    kernel = kernels[n_kernels]
                    kernel.target, kernel.column, kernel.term = k, j, term
                    kernel.first_channel, kernel.unit = -1, 0.0
                    known[j * by_source] = n_kernels
                    n_kernels += 1
                q, c = known[j * by_source], of_others
                if codes[j] == k or by_source or c < 0:
                    c = n_channels
                    channels[c].target, channels[c].is_own = k, codes[j] == k
                    channels[c].next, kernels[q].first_channel = kernels[q].first_channel, c
                    of_others = of_others if codes[j] == k else c
                    n_channels += 1
                stream, link = streams[n_streams], n_streams % n_links
                stream.target, stream.source, stream.column, stream.term = k, codes[j], j, term
                stream.link, stream.kernel, stream.channel = link, q, c
                targets[link], sources[link] = k, codes[j]
                n_streams += 1
    return Channels(
        streams,
        channels[:n_channels],
        kernels[:n_kernels],
        targets,
        sources,
        np.empty((n_kernels, widest)),
        np.empty((n_kernels, widest)),
        np.empty((n_kernels, MOST_PANELS + 1)),
        np.empty((n_kernels, MOST_PANELS * (1 + widest) * STRIDE)),
    )


@helper
def panels_of(links: Channels, q: int) -> Panels:
    """Only for other helpers, as it counts no references to these views."""
    size, n_rows = links.kernels[q].n_panels, 1 + links.params.shape[1]
    return Panels(links.edges[q], links.polynomials[q], size, n_rows)


@allocating
def read_channels(
    links: Channels, plan: Plan, theta: Floats, s: int, unit: float, horizon: float
) -> bool:
    """Turn to a sequence whose usual bin is `unit` wide. It says whether all kernels are sound."""
    for stream in links.streams:
        at = s, stream.target, stream.column
        branching, share = read_scales(plan, plan.parts[stream.term], theta, at)
        stream.scale, stream.by_scale = branching * share, 0.0
    links.partials.fill(0.0)
    sound = True
    for q, kernel in enumerate(links.kernels):
        if not unit / 2 < kernel.unit < 2 * unit or part_varies(plan, kernel.term):
            part, addresses = plan.parts[kernel.term], plan.addresses[kernel.term]
            params, kernel.unit = links.params[q][: part.n_params], unit
            copy_params(plan.slots, part, theta, (s, kernel.target, kernel.column), params)
            room = Panels(links.edges[q], links.polynomials[q], 0, 1 + links.params.shape[1])
            kernel.n_panels, kernel.reach = tabulate(addresses, params, unit, horizon, room)
        sound &= kernel.n_panels > 0
    return sound


@helper
def channels_adjoint(links: Channels, plan: Plan, theta: Floats, s: int, gradient: Floats) -> None:
    """Pass on each `by_scale`, and the `partials`."""
    for stream in links.streams:
        at = s, stream.target, stream.column
        add_scale_partials(plan, plan.parts[stream.term], theta, at, stream.by_scale, gradient)
    for q, kernel in enumerate(links.kernels):
        at = s, kernel.target, kernel.column
        add_partials(plan.slots, plan.parts[kernel.term], at, 1.0, links.partials[q], gradient)
