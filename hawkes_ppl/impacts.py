"""Impacts: the factor by which an event's mark scales its number of children.

An array or tensor with one weight for each event is an impact too. With many types, a
parameter may have an axis over the event's type, and before that one over sequences.
"""

import math
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from hawkes_ppl._engine.core.layout import IMPACT_CURVE, Floats
from hawkes_ppl._engine.core.linking import Routines
from hawkes_ppl._engine.parts import formulas, impacts
from hawkes_ppl._parts.base import Impact, Record, constant, declare
from hawkes_ppl._parts.parameters import ANY_LENGTH, FINITE, NON_NEGATIVE, Parameter, is_fixed
from hawkes_ppl._parts.priors import Prior, Scales, lognormal_around
from hawkes_ppl._parts.value import Value

__all__ = ["Affine", "Categorical", "Exponential", "GutenbergRichter", "Logistic"]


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


class GutenbergRichter(Record):
    """The law of magnitudes, `P(M > m)` in proportion to `10 ** (-b * m)`, for `simulate`.

    Examples
    --------
    >>> law = GutenbergRichter(b=1.0, minimum=2.5)
    >>> round(float(np.mean(law.rvs(100_000, random_state=1) > 3.5)), 2)
    0.1
    """

    b: float
    minimum: float
    maximum: float = math.inf

    def __post_init__(self) -> None:
        if not (0 < self.b < math.inf and -math.inf < self.minimum < self.maximum):
            raise ValueError(f"{self} is no law. Give b > 0, and a finite minimum < maximum.")

    def rvs(self, size: int, random_state: int | np.random.Generator | None = None) -> Floats:
        """Draw magnitudes, as a SciPy distribution would."""
        rate, shares = self.b * math.log(10), np.random.default_rng(random_state).random(size)
        return (
            self.minimum
            - np.log1p(shares * math.expm1(rate * (self.minimum - self.maximum))) / rate
        )

    def isf(self, shares: ArrayLike) -> Floats:
        """The magnitude that each of these shares of events exceeds."""
        rate, shares = self.b * math.log(10), np.asarray(shares)
        beyond = math.exp(rate * (self.minimum - self.maximum))
        return self.minimum - np.log(shares + (1 - shares) * beyond) / rate

    def cdf(self, marks: ArrayLike) -> Floats:
        """The probability of a magnitude of at most each of these."""
        rate, inside = self.b * math.log(10), np.clip(marks, self.minimum, self.maximum)
        return np.expm1(rate * (self.minimum - inside)) / math.expm1(
            rate * (self.minimum - self.maximum)
        )
