"""Impacts: the factor by which an event's mark scales its number of children.

An array or tensor with one weight for each event is an impact too. With many types, a
parameter may have an axis over the event's type, and before that one over sequences.
`GutenbergRichter` is no impact, but the law of the magnitudes that an impact weighs.
"""

import dataclasses
import math
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from hawkes_ppl._engine.core.layout import IMPACT_CURVE, Floats
from hawkes_ppl._engine.core.linking import Routines
from hawkes_ppl._engine.parts import formulas, impacts, mark_laws
from hawkes_ppl._parts.base import Impact, MarkLaw, constant, declare
from hawkes_ppl._parts.parameters import (
    ANY_LENGTH,
    FINITE,
    NON_NEGATIVE,
    POSITIVE,
    Domain,
    Parameter,
    is_fixed,
)
from hawkes_ppl._parts.priors import Prior, Scales, lognormal_around
from hawkes_ppl._parts.value import Value

__all__ = ["Affine", "Categorical", "Exponential", "GutenbergRichter", "Logistic"]

ON_THE_GRID = 1e-3  # The share of a step by which a rounded magnitude may be off.


def _any_slope(data: Scales) -> Prior:
    return Prior("Normal", (0.0, 1 / data.mark_sd))


class _Formula(Impact):
    """Has the static method `_weight`, which returns what a kernel's density does."""

    @classmethod
    def _from_formulas(cls, n_params: int, n_varied: int) -> Routines:
        if "_weight" not in vars(cls):
            return {}
        return {
            IMPACT_CURVE: formulas.curve(vars(cls)["_weight"].__func__, None, n_params, n_varied)
        }


class Exponential(Impact):
    """`exp(slope * (mark - reference))`. With `Omori` and magnitudes, this is the ETAS model.

    Choose a typical mark, or the smallest, as the reference: `branching` is for that mark.
    """

    slope: Value = declare(FINITE, _any_slope)
    reference: float = constant(0.0)
    _routines: ClassVar[Routines] = {IMPACT_CURVE: impacts.exponential}


class Affine(_Formula):
    """`1 + slope * (mark - reference)`, which must not fall below 0."""

    slope: Value = declare(FINITE)
    reference: float = constant(0.0)

    def _slope_prior(self, data: Scales) -> Prior:
        """Low enough that a sampler starts with a positive weight at the smallest mark."""
        drop = self.reference - data.marks.min(initial=self.reference)
        return lognormal_around(0.5 / max(data.mark_sd, 5 * drop), 1.5)

    def _parameters(self) -> dict[str, Parameter]:
        return {**super()._parameters(), "slope": Parameter(self.slope, FINITE, self._slope_prior)}

    @staticmethod
    def _weight(mark: float, slope: float, reference: float) -> tuple[float, ...]:
        weight = 1 + slope * (mark - reference)
        return (weight if weight >= 0 else math.nan), slope, mark - reference

    def _check_marks(self, marks: Floats) -> None:
        if isinstance(self.slope, float):
            for mark in marks[1 + self.slope * (marks - self.reference) < 0][:1]:
                raise ValueError(
                    f"{self} is negative at the mark {mark}. Change slope or reference."
                )


class Logistic(_Formula):
    """`sigmoid(intercept + slope * (mark - reference)) / sigmoid(intercept)`, which saturates."""

    intercept: Value = declare(FINITE, lambda data: Prior("Normal", (0.0, 1.5)))
    slope: Value = declare(FINITE, _any_slope)
    reference: float = constant(0.0)

    @staticmethod
    def _weight(mark: float, intercept: float, slope: float, reference: float) -> tuple[float, ...]:
        base = 1 / (1 + math.exp(-intercept))
        level = 1 / (1 + math.exp(-intercept - slope * (mark - reference)))
        rise = level * (1 - level) / base
        return level / base, slope * rise, level / base * (base - level), (mark - reference) * rise


def _each_category(data: Scales) -> Prior:
    return lognormal_around(np.ones(int(data.marks.max(initial=0)) + 1), 1.0)


class Categorical(Impact):
    """`weights[mark]`, for marks 0, 1, 2 and so on. The last axis runs over these categories.

    The data determines only the products of weights and branching, so fix one or the other
    for a category of reference.
    """

    weights: Value = declare(NON_NEGATIVE, _each_category, length=ANY_LENGTH)
    _routines: ClassVar[Routines] = {IMPACT_CURVE: impacts.categorical}

    def _check_marks(self, marks: Floats) -> None:
        n = np.atleast_1d(self.weights).shape[-1] if is_fixed(self.weights) else math.inf
        for row in np.flatnonzero((marks < 0) | (marks >= n) | (marks % 1 != 0))[:1]:
            raise ValueError(
                f"The mark {marks[row]} has no weight. A categorical impact needs marks 0, 1, 2 "
                "and so on, and one weight for each."
            )


def _around_the_spread(data: Scales) -> Prior:
    return lognormal_around(1 / (math.log(10) * data.mark_sd), 0.7)


class GutenbergRichter(MarkLaw):
    """The law of magnitudes, `P(M > m)` in proportion to `10 ** (-b * m)`.

    As the `marks` of a process it joins the likelihood, and `b` is a parameter. With numbers it
    also serves wherever a SciPy distribution does.

    Parameters
    ----------
    b
        The slope, which is near 1 in most regions.
    minimum
        The least magnitude of the catalogue. It must be given.
    maximum
        The greatest that can occur. Under a steep impact, forecasts need one.
    step
        To which magnitudes are rounded, such as 0.1. `minimum` and `maximum` are then rounded
        magnitudes too, and each stands for all within half a step.

    Examples
    --------
    >>> law = GutenbergRichter(b=1.0, minimum=2.5)
    >>> round(float(np.mean(law.rvs(100_000, random_state=1) > 3.5)), 2)
    0.1
    """

    b: Value = declare(POSITIVE, _around_the_spread)
    minimum: Value = constant(None)
    maximum: Value = constant(math.inf, Domain("a number", -math.inf, math.inf))
    _: dataclasses.KW_ONLY
    step: Value = constant(0.0, NON_NEGATIVE)
    _routines = mark_laws.MAGNITUDES

    def __post_init__(self) -> None:
        if self.minimum is None:
            raise TypeError("GutenbergRichter needs `minimum`, the catalogue's least magnitude.")
        super().__post_init__()
        if np.max(self.minimum) >= np.min(self.maximum):
            raise ValueError(f"{self} is no law. Give a minimum below the maximum.")
        if not (np.ndim(self.minimum) or np.ndim(self.maximum) or np.ndim(self.step)) and self.step:
            steps = (self.maximum - self.minimum) / self.step
            if steps < math.inf and abs(steps - round(steps)) > ON_THE_GRID:
                raise ValueError(
                    f"`maximum` is {self.maximum}. Give one that is a whole number of steps of "
                    f"{self.step} above `minimum`, {self.minimum}."
                )

    def __repr__(self) -> str:
        step = f", step={self.step!r}" if np.any(self.step) else ""
        limits = f"minimum={self.minimum!r}, maximum={self.maximum!r}"
        return f"GutenbergRichter(b={self.b!r}, {limits}{step})"

    def rvs(self, size: int, random_state: int | np.random.Generator | None = None) -> Floats:
        """Draw magnitudes, as a SciPy distribution would."""
        (rate, span), shares = (
            self._rate_and_span(),
            np.random.default_rng(random_state).random(size),
        )
        return self._rounded(-np.log1p(shares * np.expm1(-rate * span)) / rate)

    def isf(self, shares: ArrayLike) -> Floats:
        """The magnitude that each of these shares of events exceeds."""
        (rate, span), shares = self._rate_and_span(), np.asarray(shares)
        return self._rounded(-np.log(shares + (1 - shares) * np.exp(-rate * span)) / rate)

    def cdf(self, marks: ArrayLike) -> Floats:
        """The probability of a magnitude of at most each of these."""
        (rate, span), excess = self._rate_and_span(), np.subtract(marks, self.minimum)
        excess = self._floor(excess + ON_THE_GRID * self.step) + self.step
        return np.expm1(-rate * np.clip(excess, 0, span)) / np.expm1(-rate * span)

    def _rate_and_span(self) -> tuple[Value, Value]:
        self._require_values()
        return self.b * math.log(10), self.maximum - self.minimum + self.step

    def _floor(self, excess: Floats) -> Floats:
        step = np.where(self.step, self.step, 1.0)
        return np.where(self.step, np.floor(excess / step) * step, excess)

    def _rounded(self, excess: Floats) -> Floats:
        marks = np.minimum(self.minimum + self._floor(excess), self.maximum)
        return marks.round(9) if np.all(self.step) else marks


def share_below(law: GutenbergRichter, marks: ArrayLike) -> Floats:
    """The probability of a magnitude that is less than each of these."""
    return law.cdf(np.subtract(marks, 2 * ON_THE_GRID * law.step))
