"""Spreads: the density of a child's place around its parent's.

With `r` the distance, both have the squared scale `s = scale ** 2 * exp(growth * (mark -
reference))`, where the mark is the parent's. Lengths are in the unit of `Events.locations`. With
many types, parameters broadcast against `[target, source]` as a kernel's do.
"""

import dataclasses

import numpy as np

from hawkes_ppl._engine.space import spreads
from hawkes_ppl._parts.base import Spread, constant, declare
from hawkes_ppl._parts.parameters import FINITE, POSITIVE, Parameter, is_fixed
from hawkes_ppl._parts.priors import Prior, Scales, lognormal_around
from hawkes_ppl._parts.value import Value

__all__ = ["Gaussian", "PowerLaw"]


def _any_growth(data: Scales) -> Prior:
    return Prior("Normal", (0.0, 1 / data.mark_sd))


def _growths(data: Scales) -> tuple[float, float]:
    """At a steep one, the likelihood may have a mode that sends a main shock's children away."""
    return 0.0, 2 / data.mark_sd


class _Scaled(Spread):
    def _scale_prior(self, data: Scales) -> Prior:
        """At the mean mark, it is around the distance to the nearest other event."""
        scale, *_, growth, reference = self._parameters().values()
        factor = float(np.mean(reference.value) - data.marks.mean()) / 2 if data.marks.size else 0.0
        if growth.value is None and growth.shape == scale.shape:
            return Prior("LogNormal", (np.log(data.distance), 2.0), shift=("spread_growth", factor))
        known = np.mean(growth.value) if is_fixed(growth.value) else 0.0
        return lognormal_around(data.distance * np.exp(factor * known), 2.0)

    def _parameters(self) -> dict[str, Parameter]:
        named = super()._parameters()
        return named | {"scale": dataclasses.replace(named["scale"], prior=self._scale_prior)}


class Gaussian(_Scaled):
    """`exp(-r ** 2 / (2 * s)) / (2 * pi * s)`. Only neighbours matter, so it is fast.

    Parameters
    ----------
    scale
        The standard deviation along each axis, for a parent with the reference mark.
    growth
        Of log `s` with the mark. None leaves it unknown.
    reference
        A typical mark, or the smallest.
    """

    scale: Value = declare(POSITIVE)
    growth: Value = declare(FINITE, _any_growth, default=0.0, starts=_growths)
    reference: float = constant(0.0)
    _kind = spreads.GAUSSIAN


class PowerLaw(_Scaled):
    """`exponent / (pi * s) * (1 + r ** 2 / s) ** -(1 + exponent)`, as in space-time ETAS.

    Parameters
    ----------
    scale
        The radius of the core, for a parent with the reference mark.
    exponent
        The share of children beyond `r` is `(1 + r ** 2 / s) ** -exponent`.
    growth, reference
        As for `Gaussian`.
    """

    scale: Value = declare(POSITIVE)
    exponent: Value = declare(POSITIVE, lambda data: lognormal_around(0.7, 1.0))
    growth: Value = declare(FINITE, _any_growth, default=0.0, starts=_growths)
    reference: float = constant(0.0)
    _kind = spreads.POWER_LAW
