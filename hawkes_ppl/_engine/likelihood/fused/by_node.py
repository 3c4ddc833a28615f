"""The sweep for a power law in a dense network, with the nodes of `kernel_power_law` in the lanes.

All pairs of types share one grid of nodes, and differ only in their coefficients. So an event
takes one `exp` for each node however many types there are, and each source has one row of levels.

The kernels' integrals, and the levels that a history leaves, are smooth in the events' times. So
they take the events in stretches, each by its first eight moments about its middle.
"""

import math

import numpy as np

from hawkes_ppl._engine.core.elementary import decay, expm1
from hawkes_ppl._engine.core.layout import (
    FIRST_TERM,
    Floats,
    Plan,
    add_partials,
    copy_params,
    first_from,
)
from hawkes_ppl._engine.core.linking import Routine, allocating, helper
from hawkes_ppl._engine.core.simd import (
    WIDTH,
    Lanes,
    add_to,
    lane_numbers,
    load,
    splat,
    store,
    total,
    where,
)
from hawkes_ppl._engine.likelihood.fused import driver
from hawkes_ppl._engine.likelihood.fused.by_node_loops import (
    N_NODES,
    SHARE,
    SHORTEST,
    TO_SOURCE,
    TO_TARGET,
    Sweep,
    backwards,
    empty_sweep,
    forwards,
    kernel_of,
    restart,
)
from hawkes_ppl._engine.likelihood.fused.driver import Block
from hawkes_ppl._engine.parts import kernel_power_law
from hawkes_ppl._engine.parts.kernel_power_law import (
    fill_coefficients,
    fill_rates,
    grid_for,
    node_count,
)

_STRETCH = 0.13  # Its width over its lag, times p + 2. Eight moments then err by about 1e-12.
_INVERSE_FACTORIALS = 1 / np.cumprod(np.maximum(np.arange(WIDTH), 1.0))


def _reader(shape_of: Routine) -> Routine:
    @allocating
    def read(sweep: Sweep, plan: Plan, theta: Floats, s: int, horizon: float) -> float:
        n_types, part, params = plan.columns.size, plan.parts[FIRST_TERM], sweep.params
        targets, sources = (
            n_types if sweep.sizes[TO_TARGET] else 1,
            n_types if sweep.sizes[TO_SOURCE] else 1,
        )
        grid, shortest, steepest = (math.inf, -math.inf, math.inf), math.inf, 0.0
        for kernel in range(targets * sources):
            copy_params(plan.slots, part, theta, (s, kernel // sources, kernel % sources), params)
            c, p = params[0], shape_of(params)[0]
            step, top, bottom = grid_for(c, p, horizon)
            grid = min(grid[0], step), max(grid[1], top), min(grid[2], bottom)
            shortest, steepest = min(shortest, c), max(steepest, p)
        n = sweep.sizes[N_NODES] = node_count(grid)
        if not 0 < n <= sweep.rates.size:
            return math.nan
        sweep.numbers[SHORTEST], sweep.numbers[SHARE] = shortest, _STRETCH / (steepest + 2)
        fill_rates(grid, sweep.rates[:n])
        for kernel in range(targets * sources):
            copy_params(plan.slots, part, theta, (s, kernel // sources, kernel % sources), params)
            rows = sweep.coefficients[3 * n * kernel : 3 * n * (kernel + 1)].reshape(3, n)
            fill_coefficients(grid, params[0], shape_of(params), rows)
        _read_links(sweep)
        return math.inf

    return read


@helper
def _read_links(sweep: Sweep) -> None:
    n, n_types = sweep.sizes[N_NODES], len(sweep.scales)
    sweep.gains.fill(0.0)
    sweep.partials.fill(0.0)
    sweep.spent[: sweep.waiting.size * n].fill(0.0)
    sweep.outflows[: n_types * n].fill(0.0)
    for j in range(n_types):
        for k in range(n_types):
            sweep.scales[k, j] = sweep.network.scales[0, k * n_types + j]
        for k in range(n_types if sweep.sizes[TO_TARGET] else 1):
            scale = sweep.scales[k, j] if sweep.sizes[TO_TARGET] else sweep.network.children[0, j]
            for m in range(0, n, WIDTH):
                share = load(sweep.coefficients, kernel_of(sweep, k, j) + m)
                add_to(sweep.outflows, j * n + m, scale * share)
        for m in range(0, n, WIDTH):
            store(sweep.outflows, j * n + m, load(sweep.outflows, j * n + m) / load(sweep.rates, m))


@helper
def _taylor_terms(x: float) -> Lanes:
    """x ** n / n! in lane n."""
    n, square = lane_numbers(), x * x
    high = n >= 4.0
    n = where(high, n - 4.0, n)
    middle = n >= 2.0
    odd = where(middle, n - 2.0, n) > 0.0
    powers = where(odd, x, 1.0) * where(middle, square, 1.0) * where(high, square * square, 1.0)
    return powers * load(_INVERSE_FACTORIALS, 0)


@helper
def _spend_stretch(sweep: Sweep, j: int, half: float, in_history: bool, weight: float) -> float:
    """For the moments of one source. `factors` has the middle's decay, and what it spends."""
    n, integral = sweep.sizes[N_NODES], splat(0.0)
    for channel, moments in enumerate(sweep.moments[j]):
        at = (channel * len(sweep.scales) + j) * n
        for m in range(0, n, WIDTH):
            left, spent = load(sweep.factors, m), load(sweep.factors, n + m)
            x, excess = where(left > 0.0, load(sweep.rates, m) * half, 0.0), splat(0.0)
            for power in range(WIDTH - 1, 0, -1):
                excess = (excess + moments[power]) * x
            if in_history:
                level = left * (moments[0] + excess)
                add_to(sweep.levels, at + m, level)
                spent *= level
            else:
                spent = moments[0] * spent - left * excess
            add_to(sweep.spent, at + m, weight * spent)
            if not channel:
                integral += spent * load(sweep.outflows, at + m)
        moments.fill(0.0)
    return total(integral)


@helper
def _spend(
    sweep: Sweep, block: Block, window: tuple[float, float], in_history: bool, weight: float
) -> float:
    times, n, typed, integral = block.times, sweep.sizes[N_NODES], len(sweep.scales) > 1, 0.0
    edge, low = window[0] if in_history else window[1], 0
    while low < times.size:
        width = sweep.numbers[SHARE] * (edge - times[low] + sweep.numbers[SHORTEST])
        high = first_from(times, low + 1, times.size, times[low] + width)
        half = (times[high - 1] - times[low]) / 2
        lag, unit = (edge - times[low]) - half, 1 / half if half > 1e-300 else 0.0
        for m in range(0, n, WIDTH):
            rate = load(sweep.rates, m)
            span = window[1] - window[0] if in_history else lag
            store(sweep.factors, m, decay(rate * -lag))
            store(sweep.factors, n + m, 0.0 - expm1(rate * -span))
        for i in range(low, high):
            j = int(block.types[i]) if typed else 0
            terms, sweep.pending[j] = _taylor_terms((times[i] - times[low] - half) * unit), 1
            for channel in range(len(block.weights)):
                add_to(sweep.moments[j], channel * WIDTH, block.weights[channel, i] * terms)
        for i in range(low, high if typed else low + 1):
            j = int(block.types[i]) if typed else 0
            if sweep.pending[j]:
                integral += _spend_stretch(sweep, j, half, in_history, weight)
                sweep.pending[j] = 0
        low = high
    return integral


@helper
def _mass(sweep: Sweep, channel: int, target: int, source: int, row: int) -> float:
    """The integral of a pair's kernels or of a derivative."""
    n, sums = sweep.sizes[N_NODES], splat(0.0)
    at, own = (channel * len(sweep.scales) + source) * n, kernel_of(sweep, target, source) + row * n
    for m in range(0, n, WIDTH):
        sums += load(sweep.spent, at + m) / load(sweep.rates, m) * load(sweep.coefficients, own + m)
    return total(sums)


@helper
def _gain(sweep: Sweep, term: int, channel: int, target: int, source: int, link: int) -> float:
    return sweep.gains[target, channel * len(sweep.gains) + source] - _mass(
        sweep, channel, target, source, 0
    )


@helper
def _add_shape_partials(sweep: Sweep, plan: Plan, s: int, gradient: Floats) -> None:
    part, partials = plan.parts[FIRST_TERM], sweep.params
    for k in range(plan.columns.size):
        for j in range(plan.columns.size):
            for row in range(2):
                mass = sweep.scales[k, j] * _mass(sweep, 0, k, j, 1 + row)
                partials[row] = sweep.partials[k, j, row] - mass
            add_partials(plan.slots, part, (s, k, j), 1.0, partials, gradient)


def _steps(shape_of: Routine) -> driver.Steps:
    rest = restart, _spend, forwards, backwards, _gain, _add_shape_partials
    return driver.Steps(empty_sweep, _reader(shape_of), *rest)


lomax_loglik = driver.routine(__name__, "lomax_loglik", _steps(kernel_power_law.lomax_shape))
omori_loglik = driver.routine(__name__, "omori_loglik", _steps(kernel_power_law.omori_shape))
