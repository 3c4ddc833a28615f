"""Baselines: rates of immigrants that change in time. A constant one is a plain number.

Time counts from 0, not from the window's start. With many types, a parameter may have an
axis over them, and before that one over sequences. For data with dates, a period may be a
duration such as "1D", and edges may be dates. Under a link function, rates may be negative.

Each of these curves can also be a process's `modulation`.
"""

import dataclasses
import math
import numbers
from collections.abc import Callable
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from hawkes_ppl._engine.core.layout import CUMULATIVE, DENSITY, RATE_RANGE, Floats
from hawkes_ppl._engine.core.linking import Routines
from hawkes_ppl._engine.core.special import exprel
from hawkes_ppl._engine.parts import (
    baseline_formula,
    baseline_harmonics,
    baseline_piecewise,
    baseline_repeating,
    formulas,
)
from hawkes_ppl._parts.base import Baseline, Term, declare
from hawkes_ppl._parts.dated import Dated, dated
from hawkes_ppl._parts.labelled import values_and_axes
from hawkes_ppl._parts.parameters import (
    FINITE,
    NON_NEGATIVE,
    POSITIVE,
    SHARE,
    Domain,
    Parameter,
    checked,
    checked_parameter,
    is_fixed,
    is_symbolic,
)
from hawkes_ppl._parts.priors import Prior, Scales, immigrant_rate_prior, lognormal_around
from hawkes_ppl._parts.unknown import Unknown
from hawkes_ppl._parts.value import Value

__all__ = ["Decaying", "Harmonics", "Linear", "Periodic", "Piecewise"]

_EDGES = Domain("a number", -math.inf, math.inf)


class _Smooth(Baseline):
    """Has the static methods `_rate` and `_integral`, as a kernel's, and `_rate_range`."""

    _rate: ClassVar[Callable[..., tuple[float, ...]]]

    @classmethod
    def _from_formulas(cls, n_params: int, n_varied: int) -> Routines:
        if "_rate" not in vars(cls):
            return {}
        rate, integral, rate_range = (
            vars(cls)[n].__func__ for n in ("_rate", "_integral", "_rate_range")
        )
        return {
            **baseline_formula.ROUTINES,
            DENSITY: formulas.curve(rate, None, n_params, n_varied),
            CUMULATIVE: formulas.curve(rate, integral, n_params, n_varied),
            RATE_RANGE: formulas.rate_range(rate_range, n_params),
        }

    def _check_signs(self, times: Floats, typed: bool, role: str) -> None:
        values = [own.value for own in self._parameters().values()]
        if all(map(is_fixed, values)):
            at = times[..., None] if typed else times
            at, rates = np.broadcast_arrays(at, self._rate(at, *values)[0])
            for time, rate in zip(at[rates < 0], rates[rates < 0], strict=True):
                raise ValueError(
                    f"The {role} is {rate} at time {time}. It must be at least 0, and for a fit "
                    "in every draw. Stop at an earlier time, or use a curve that stays "
                    "positive, such as Decaying or Piecewise."
                )


class Linear(_Smooth):
    """`intercept + slope * t`, which without a link must not fall below 0 in the window."""

    intercept: Value = declare(FINITE, immigrant_rate_prior, signed=True)
    slope: Value = declare(
        FINITE, lambda data: Prior("Normal", (0.0, data.rates / data.span)), signed=True
    )

    @staticmethod
    def _rate(t: float, intercept: float, slope: float) -> tuple[float, ...]:
        return intercept + slope * t, slope, 1.0, t

    @staticmethod
    def _integral(t: float, intercept: float, slope: float) -> tuple[float, ...]:
        return (intercept + slope * t / 2) * t, t, t * t / 2

    @staticmethod
    def _rate_range(t: float, end: float, intercept: float, slope: float) -> tuple[float, ...]:
        now, then = intercept + slope * t, intercept + slope * end
        return min(now, then), max(now, then), end, end - t


class Periodic(_Smooth):
    """`mean * (1 + amplitude * cos(2 pi t / period - phase))`.

    The amplitude is between 0 and 1, and the phase is in radians. The period has no default
    prior, since the likelihood has a mode at many periods.
    """

    mean: Value = declare(NON_NEGATIVE, immigrant_rate_prior, signed=True)
    amplitude: Value = declare(SHARE, lambda data: Prior("Beta", (1.0, 1.0)))
    period: Value = declare(POSITIVE, duration=True)
    phase: Value = declare(FINITE, lambda data: Prior("VonMises", (0.0, 0.01)), angle=True)

    def _parameters(self) -> dict[str, Parameter]:
        named = super()._parameters()
        return named | {"phase": dataclasses.replace(named["phase"], starts=self._phases)}

    def _phases(self, data: Scales) -> list[Floats]:
        """From half a turn off, a search would flatten the wave before it could turn it."""
        seen = data.phase(float(np.mean(self.period))) if is_fixed(self.period) else 0 * data.rates
        return [seen + turn * 2 * math.pi / 3 for turn in (0, 1, -1)]

    @staticmethod
    def _rate(
        t: float, mean: float, amplitude: float, period: float, phase: float
    ) -> tuple[float, ...]:
        speed = 2 * math.pi / period
        wave, by_phase = np.cos(speed * t - phase), mean * amplitude * np.sin(speed * t - phase)
        shape, by_period = 1 + amplitude * wave, by_phase * speed * t / period
        return mean * shape, -speed * by_phase, shape, mean * wave, by_period, by_phase

    @staticmethod
    def _integral(
        t: float, mean: float, amplitude: float, period: float, phase: float
    ) -> tuple[float, ...]:
        speed, height = 2 * math.pi / period, mean * amplitude
        swing = (math.sin(speed * t - phase) + math.sin(phase)) / speed
        wave = math.cos(speed * t - phase)
        by_period = height * (swing - t * wave) / period
        by_phase = height * (math.cos(phase) - wave) / speed
        return mean * t + height * swing, t + amplitude * swing, mean * swing, by_period, by_phase

    @staticmethod
    def _rate_range(
        t: float, end: float, mean: float, amplitude: float, period: float, phase: float
    ) -> tuple[float, ...]:
        return mean * (1 - amplitude), mean * (1 + amplitude), end, period


class Harmonics(Baseline):
    """`level * exp(sum over k of cos[k] * cos(k w t) + sin[k] * sin(k w t))`, for k from 1.

    It draws a cycle of any shape, and is positive whatever the weights.

    Parameters
    ----------
    period
        `2 pi / w`, which is fixed.
    order
        The number of harmonics.
    level
        The geometric mean of the rate.
    cos, sin
        Their last axis runs over the harmonics.
    """

    period: Value
    order: int = 2
    level: Value = None
    cos: Value = None
    sin: Value = None
    _routines = baseline_harmonics.ROUTINES

    def __post_init__(self) -> None:
        if not (isinstance(self.order, numbers.Integral) and self.order > 0):
            raise ValueError(f"`order` is {self.order!r}. Give a whole number of at least 1.")
        vars(self).update(
            period=_period(self.period),
            level=checked_parameter("level", self.level, FINITE),
            cos=_along("cos", self.cos, self.order, "harmonics"),
            sin=_along("sin", self.sin, self.order, "harmonics"),
        )

    def _parameters(self) -> dict[str, Parameter]:
        prior = Prior("Normal", (0.0, 1 / np.arange(1.0, self.order + 1)))
        return {
            "level": Parameter(self.level, NON_NEGATIVE, immigrant_rate_prior, signed=True),
            "cos": Parameter(self.cos, FINITE, lambda data: prior, self.order),
            "sin": Parameter(self.sin, FINITE, lambda data: prior, self.order),
            "period": Parameter(self.period, POSITIVE, constant=True),
        }


def _period(period: Value) -> Value:
    if isinstance(period, Unknown | None) or is_symbolic(period) or np.ndim(period):
        raise TypeError(f"`period` is {period!r}. Give one number, or a duration such as '1D'.")
    return checked_parameter("period", period, POSITIVE, duration=True)


def _along(name: str, value: Value, length: int, things: str) -> Value:
    """A parameter with a last axis of its own."""
    value = checked_parameter(name, value, FINITE)
    if is_fixed(value) and np.shape(value)[-1:] != (length,):
        raise ValueError(
            f"`{name}` has shape {np.shape(value)}, but there are {length} {things}. "
            f"Give one {'rate' if name == 'rates' else 'weight'} for each, along the last axis."
        )
    return value


def _relaxations(data: Scales) -> Floats:
    """Rates a factor of ten apart, from that of the whole span to that of a few events."""
    return 10 ** np.arange(0.0, max(math.log10(data.span / data.lag / 3), 1.5)) * 2 / data.span


class Decaying(_Smooth):
    """`level + (initial - level) * exp(-rate * t)`: an initial intensity that relaxes."""

    level: Value = declare(NON_NEGATIVE, immigrant_rate_prior, signed=True)
    initial: Value = declare(
        NON_NEGATIVE, lambda data: lognormal_around(data.rates, 2.0), signed=True
    )
    rate: Value = declare(
        POSITIVE, lambda data: lognormal_around(10 / data.span, 2.0), starts=_relaxations
    )

    @staticmethod
    def _rate(t: float, level: float, initial: float, rate: float) -> tuple[float, ...]:
        left = np.exp(-rate * t)
        excess = (initial - level) * left
        return level + excess, -rate * excess, 1 - left, left, -t * excess

    @staticmethod
    def _integral(t: float, level: float, initial: float, rate: float) -> tuple[float, ...]:
        mean, slope = exprel(-rate * t)
        excess = initial - level
        return (level + excess * mean) * t, (1 - mean) * t, mean * t, -excess * slope * t * t

    @staticmethod
    def _rate_range(
        t: float, end: float, level: float, initial: float, rate: float
    ) -> tuple[float, ...]:
        now = (initial - level) * math.exp(-rate * t)
        until = min(t + 1 / rate, end) if abs(now) > max(level, 1 / (end - t)) / 2 else end
        until = until if until > t else end
        then = (initial - level) * math.exp(-rate * until)
        return level + min(now, then), level + max(now, then), until, max(8 / rate, t)


def _each_piece(data: Scales) -> Prior:
    return lognormal_around(data.rates[..., None] / 2, 1.5)


class Piecewise(Baseline):
    """`rates[i]` for `edges[i] <= t < edges[i + 1]`.

    Parameters
    ----------
    edges
        Rising times or dates that cover the window. The first and last may be infinite.
    rates
        The last axis runs over pieces. Any PyTensor expression will do, so covariates,
        splines and Gaussian processes can drive the baseline.
    period
        With it the pieces repeat, before and after the edges, which then span one period.
    """

    edges: ArrayLike
    rates: Value = None
    period: Value = None

    def __post_init__(self) -> None:
        edges: Value = (
            self.edges if isinstance(self.edges, Dated) else values_and_axes("edges", self.edges)[0]
        )
        if not (isinstance(edges, Dated | Unknown) or is_symbolic(edges)):
            edges = dated("edges", edges, None, dates=True) or checked("edges", edges, _EDGES)
        times = edges.values if isinstance(edges, Dated) else edges
        if not is_fixed(times) or np.ndim(times) != 1 or len(times) < 2:
            raise TypeError(
                f"`edges` is {self.edges!r}. Give a list of two or more numbers, or dates."
            )
        for i in np.flatnonzero(times[1:] <= times[:-1])[:1] + 1:
            raise ValueError(f"`edges[{i}]` is {times[i]}, but must be above {times[i - 1]}.")
        period = None if self.period is None else _period(self.period)
        if (
            isinstance(period, float)
            and is_fixed(edges)
            and not math.isclose(np.ptp(times), period)
        ):
            raise ValueError(
                f"The edges run from {times[0]} to {times[-1]}, and `period` is {period}. Give "
                "edges that span one period."
            )
        rates = _along("rates", self.rates, len(times) - 1, "pieces")
        vars(self).update(edges=edges, rates=rates, period=period)

    def _parameters(self) -> dict[str, Parameter]:
        [n] = np.shape(self.edges)
        period = Parameter(self.period, POSITIVE, constant=True)
        return {  # The engine does not read the period, so that must not be last in theta.
            "rates": Parameter(self.rates, NON_NEGATIVE, _each_piece, n - 1, signed=True),
            **({} if self.period is None else {"period": period}),
            "edges": Parameter(self.edges, _EDGES, length=n, constant=True),
        }

    def _terms(self) -> list[Term]:
        return [
            Term(
                (baseline_piecewise if self.period is None else baseline_repeating).ROUTINES,
                ("rates", "edges"),
            )
        ]

    def _check_times(self, times: Floats, role: str) -> None:
        if self.period is not None:
            return
        first, *_, last = np.asarray(self.edges)
        for time in times[(times < first) | (times > last)][:1]:
            raise ValueError(
                f"The {role} is needed at time {time}, but its edges run from {first} to {last}. "
                "Extend them."
            )
