"""Laws of the wait between renewal immigrants, whose parameters are a shape and a scale.

Each has its log-density, and as CUMULATIVE the integral of its hazard, which is -log S.
"""

import math

from hawkes_ppl._engine.core.elementary import exp, log
from hawkes_ppl._engine.core.layout import (
    BY_PARAMS,
    CUMULATIVE,
    CURVE,
    KERNEL_QUANTILE,
    LOG_DENSITY,
    QUANTILE,
    VALUE,
    Floats,
    Integers,
)
from hawkes_ppl._engine.core.linking import Routine, Routines, helper, implements
from hawkes_ppl._engine.core.simd import WIDTH, Lanes, load_until, store_until
from hawkes_ppl._engine.core.special import digamma, log_gamma, log_normal_tail, log_upper_gamma
from hawkes_ppl._engine.parts import formulas, kernel_general

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@helper
def _write(rows: Floats, i: int, n: int, value: Lanes, by_shape: Lanes, by_scale: Lanes) -> None:
    store_until(rows[VALUE], i, n, value)
    if len(rows) > 1:
        store_until(rows[BY_PARAMS], i, n, by_shape)
        store_until(rows[BY_PARAMS + 1], i, n, by_scale)


@helper
def _write_logs(waits: Floats, rate: float, logs: Floats) -> None:
    """A loop of its own: with an exponential after it, the processor could overlap too few."""
    for i in range(0, waits.size, WIDTH):
        store_until(logs, i, waits.size, log(load_until(waits, i, waits.size, 1.0) * rate))


@implements(CURVE)
def weibull_log_density(waits: Floats, params: Floats, addresses: Integers, rows: Floats) -> None:
    shape, rate, n = params[0], 1 / params[1], waits.size
    level = math.log(shape * rate)
    _write_logs(waits, rate, rows[VALUE])
    for i in range(0, n, WIDTH):
        x = load_until(rows[VALUE], i, n, 0.0)
        spent = exp(shape * x)
        by_shape, by_scale = x * (1.0 - spent) + 1 / shape, (spent - 1.0) * (shape * rate)
        _write(rows, i, n, level + (shape - 1) * x - spent, by_shape, by_scale)


@implements(CURVE)
def weibull_cumulative(waits: Floats, params: Floats, addresses: Integers, rows: Floats) -> None:
    shape, rate, n = params[0], 1 / params[1], waits.size
    for i in range(0, n, WIDTH):
        wait = load_until(waits, i, n, 1.0)
        x = log(wait * rate)
        spent = exp(shape * x)
        _write(rows, i, n, spent, x * spent, spent * (-shape * rate))


@implements(KERNEL_QUANTILE)
def weibull_quantile(mass: float, params: Floats, addresses: Integers) -> float:
    return params[1] * mass ** (1 / params[0])


@implements(CURVE)
def gamma_log_density(waits: Floats, params: Floats, addresses: Integers, rows: Floats) -> None:
    shape, rate, n = params[0], 1 / params[1], waits.size
    level, psi = math.log(rate) - log_gamma(shape), digamma(shape) if len(rows) > 1 else 0.0
    for i in range(0, n, WIDTH):
        ratio = load_until(waits, i, n, 1.0) * rate
        x = log(ratio)
        _write(rows, i, n, level + (shape - 1) * x - ratio, x - psi, (ratio - shape) * rate)


def _gamma_cumulative(wait: float, shape: float, scale: float, _: float) -> tuple[float, ...]:
    x = wait / scale
    tail, by_shape = log_upper_gamma(shape, x)
    slope = math.exp(shape * math.log(x) - x - log_gamma(shape) - tail)
    return -tail, slope / wait, -by_shape, -slope / scale


@implements(CURVE)
def lognormal_log_density(waits: Floats, params: Floats, addresses: Integers, rows: Floats) -> None:
    precision, rate, n = 1 / params[0], 1 / params[1], waits.size
    level = math.log(precision * rate) - _LOG_ROOT_TWO_PI
    for i in range(0, n, WIDTH):
        x = log(load_until(waits, i, n, 1.0) * rate)
        z = x * precision
        by_shape, by_scale = (z * z - 1.0) * precision, z * (precision * rate)
        _write(rows, i, n, level - x - 0.5 * z * z, by_shape, by_scale)


def _lognormal_cumulative(wait: float, shape: float, scale: float, _: float) -> tuple[float, ...]:
    z = math.log(wait / scale) / shape
    tail = log_normal_tail(z)
    slope = math.exp(-z * z / 2 - _LOG_ROOT_TWO_PI - tail) / shape
    return -tail, slope / wait, -slope * z, -slope / scale


def _named(name: str, routine: Routine) -> Routine:
    routine.__module__, routine.__qualname__ = __name__, name  # It pickles by its name.
    return routine


gamma_cumulative = _named("gamma_cumulative", formulas.curve(_gamma_cumulative, None, 3, 2))
lognormal_cumulative = _named(
    "lognormal_cumulative", formulas.curve(_lognormal_cumulative, None, 3, 2)
)

WEIBULL: Routines = {
    LOG_DENSITY: weibull_log_density,
    CUMULATIVE: weibull_cumulative,
    QUANTILE: weibull_quantile,
}
GAMMA: Routines = {
    LOG_DENSITY: gamma_log_density,
    CUMULATIVE: gamma_cumulative,
    QUANTILE: kernel_general.quantile,
}
LOGNORMAL: Routines = {
    LOG_DENSITY: lognormal_log_density,
    CUMULATIVE: lognormal_cumulative,
    QUANTILE: kernel_general.quantile,
}
