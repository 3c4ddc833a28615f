"""The one-pass log-likelihood and gradient of kernels that have a recursion.

The driver takes each sequence in chunks that stay in the cache. It supplies their baselines and
impacts, and takes the logarithms. A *sweep* carries the kernels' state through the events. It is
compiled into the driver, so each sweep makes a routine of its own.

The derivative by a parameter of the impact is the recursion again, with each event's weight
replaced by its derivative. So each such parameter adds a *channel*.

Sequences that share their links make one *run*, whose parameters are read once, and whose gains
become a gradient once. The work for a sequence then goes with the types that occur in it.

The sweeps take every source for a target too. `outside_types` makes that so where it is not.
"""

from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.elementary import add_logs, empty_log_sum, read_log_sum
from hawkes_ppl._engine.core.layout import (
    BASELINE,
    BRANCHING,
    FALLBACK,
    FIRST_TERM,
    IMPACT,
    IMPACT_CURVE,
    LOGLIK,
    RATE_ADJOINT,
    RATES,
    WINDOW_INTEGRAL,
    Codes,
    Data,
    Floats,
    Plan,
    add_partials,
    call_loglik,
    finite_or_rejected,
    first_from,
    in_domain,
    links_vary,
    locate,
    or_impossible,
    part_varies,
    rejected,
    weight_of,
)
from hawkes_ppl._engine.core.linking import Routine, helper, implements
from hawkes_ppl._engine.core.simd import WIDTH, add_up, first_lanes, load, store, where
from hawkes_ppl._engine.likelihood.fused import chunks
from hawkes_ppl._engine.likelihood.fused.decays import FORGOTTEN, SPENT
from hawkes_ppl._engine.likelihood.fused.network import (
    Network,
    empty_network,
    links_into,
    read_network,
    source_of,
)
from hawkes_ppl._engine.likelihood.immigration import baseline_integrals
from hawkes_ppl._engine.parts.events_by_type import horizon_of, types_in
from hawkes_ppl._engine.parts.impacts import marks_of


class Block(NamedTuple):
    """Consecutive events of one sequence."""

    times: Floats
    types: Codes  # Not to be read if there is one type.
    weights: Floats  # [channel, at + event]
    at: int
    kinds: Codes  # All types that the sequence has, and perhaps more.


class Steps(NamedTuple):
    """The helpers of a sweep. All but the first take the state that this makes, and then:"""

    # (plan, network) -> the state, and the most events that a block may have.
    empty: Routine
    # (plan, theta, sequence, horizon) -> the longest mean delay, or NaN if the sweep does not suit
    # these parameters. The network has been read. It clears the gains.
    read: Routine
    # (kinds, start): begin a sequence.
    restart: Routine
    # (block, (start, end), in_history, weight) -> the integral of the block's kernels over the
    # window, whose weighted gradient it takes from the gains. History joins the state too.
    spend: Routine
    # (block, intensities) -> to how many it has added the excitation, which is at least one.
    forwards: Routine
    # (those as a block, cotangents): add the gradient of sum(cotangents * excitation).
    backwards: Routine
    # (term, channel, target, source, link) -> the gain: the derivative by that link's scale.
    gain: Routine
    # (plan, sequence, gradient): add the gradient by the kernels' parameters.
    add_kernel_partials: Routine


@helper
def _count_weights(chunk: Block, sums: Floats) -> None:
    """Add its weights to `sums[channel, source]`."""
    for channel in range(len(sums)):
        weights, own = chunk.weights[channel][: chunk.times.size], sums[channel]
        if own.size == 1:
            own[0] += add_up(weights)
        else:
            for i in range(weights.size):
                own[np.uintp(chunk.types[i])] += weights[i]


@helper
def _add_inflow(network: Network, kinds: Codes, weight: float, sums: Floats) -> float:
    """Empty the sums of events whose children all come within the window, and count those."""
    children = 0.0
    for term in range(len(network.children)):
        for j in kinds:
            children += sums[0, np.uintp(j)] * network.children[term, np.uintp(j)]
    for channel in range(len(sums)):
        for j in kinds:
            network.inflow[channel, np.uintp(j)] += weight * sums[channel, np.uintp(j)]
            sums[channel, np.uintp(j)] = 0.0
    return children


def routine(module: str, name: str, steps: Steps) -> Routine:
    """The LOGLIK of a sweep, which that module must hold under that name."""
    empty, read, restart, spend, forwards, backwards, gain, add_kernel_partials = steps

    @helper
    def score(sweep: object, size: int, chunk: Block, baselines: Floats, weight: float) -> float:
        """The sum of the log-intensities. Their cotangents take the place of the baselines."""
        at, log_sum = 0, empty_log_sum()
        while at < chunk.times.size:
            times, types, rates = chunk.times[at : at + size], chunk.types[at:], baselines[at:]
            count = forwards(
                sweep, Block(times, types[:size], chunk.weights, at, chunk.kinds), rates
            )
            for i in range(0, count, WIDTH):
                scored, intensity = first_lanes(count - i), load(rates, i)
                log_sum = add_logs(log_sum, where(scored, intensity, 1.0))
                store(rates, i, where(scored, weight / intensity, intensity))
            block = Block(times[:count], types[:count], chunk.weights, at, chunk.kinds)
            backwards(sweep, block, rates)
            at += count
        return read_log_sum(log_sum)

    @helper
    def add_link_partials(
        sweep: object, network: Network, plan: Plan, theta: Floats, s: int, gradient: Floats
    ) -> None:
        first, inflow = locate(plan.slots[BRANCHING], s, 0, 0), network.inflow
        for term, part in enumerate(plan.parts[FIRST_TERM:]):
            for k in range(plan.columns.size):
                low, high = links_into(plan, k)
                for link in range(low, high):
                    j, at = source_of(plan, k, link), np.uintp(first + link)
                    net = gain(sweep, term, 0, k, j, link) - inflow[0, np.uintp(j)]
                    if part.weights >= 0:
                        share = locate(plan.slots[part.weights], s, k, j) + part.component
                        gradient[share] += theta[at] * net
                        net *= theta[share]
                    gradient[at] += net
                    for channel in range(1, len(inflow)):
                        net = gain(sweep, term, channel, k, j, link) - inflow[channel, j]
                        network.by_impact[j, channel - 1] += network.scales[term, link] * net
        for j in range(plan.columns.size if network.by_impact.size else 0):
            impact, partials = plan.parts[IMPACT], network.by_impact[j]
            add_partials(plan.slots, impact, (s, j, 0), 1.0, partials, gradient)

    @implements(LOGLIK, needs=(RATES, RATE_ADJOINT, WINDOW_INTEGRAL, IMPACT_CURVE, FALLBACK))
    def loglik(
        data: Data, plan: Plan, theta: Floats, weights: Floats, values: Floats, gradient: Floats
    ) -> float:
        if not in_domain(plan.slots, theta):
            return rejected(values)
        marks_of(data, plan, theta)  # It checks their number.
        network, n_sequences = empty_network(plan), data.first.size
        sweep, block_size = empty(plan, network)
        work = chunks.empty_work(plan, block_size, data.times.size)
        sums, seen = np.zeros(network.inflow.shape), np.zeros((2, plan.columns.size), np.int32)
        run = 1 if links_vary(plan) or part_varies(plan, IMPACT) else n_sequences
        baseline_run = 1 if part_varies(plan, BASELINE) else n_sequences
        value, delay = -baseline_integrals(data, plan, theta, weights, values, gradient), 0.0

        for s in range(n_sequences):
            if s == 0 or run == 1:
                horizon = 0.0
                for later in range(s, s + run):
                    horizon = max(horizon, horizon_of(data, later, data.end[later]))
                read_network(network, plan, theta, s)
                chunks.read_impacts(work, plan, theta, s)
                delay = read(sweep, plan, theta, s, horizon)
                if not delay >= 0:
                    gradient.fill(0.0)
                    if not plan.addresses[BASELINE, FALLBACK]:
                        return rejected(values)
                    fallback = plan.addresses[BASELINE, FALLBACK]
                    return call_loglik(fallback, data, plan, theta, weights, values, gradient)
            if s == 0 or baseline_run == 1:
                chunks.read_baselines(work, plan, theta, s)

            window = start, end = data.start[s], data.end[s]
            first, stop, weight, own = data.first[s], data.bounds[s + 1], weight_of(weights, s), 0.0
            low = first_from(data.times, data.bounds[s], first, start - FORGOTTEN * delay)
            near = first_from(data.times, first, stop, end - SPENT * delay)
            kinds = seen[0][: types_in(data, low, stop, seen)]
            restart(sweep, kinds, start)
            while low < stop:
                high = min(low + work.size, first if low < first else near if low < near else stop)
                chunk = Block(data.times[low:high], data.types[low:high], work.weights, 0, kinds)
                chunks.prepare(work, data, plan, low, high, low >= first)
                if first <= low < near:
                    _count_weights(chunk, sums)
                else:
                    own -= spend(sweep, chunk, window, low < first, weight)
                if low >= first:
                    own += score(sweep, block_size, chunk, work.rates, weight)
                    chunks.baselines_adjoint(work, data, plan, low, high)
                low = high
            if first < near:
                own -= _add_inflow(network, kinds, weight, sums)

            if values.size:
                values[s] = or_impossible(own - values[s])
            value += weight * own
            if s + 1 == n_sequences or baseline_run == 1:
                chunks.add_baseline_partials(work, plan, s, gradient)
            if s + 1 == n_sequences or run == 1:
                add_link_partials(sweep, network, plan, theta, s, gradient)
                add_kernel_partials(sweep, plan, s, gradient)
        return finite_or_rejected(value, gradient)

    loglik.__module__, loglik.__qualname__ = module, name  # It pickles, and is cached, by these.
    return loglik
