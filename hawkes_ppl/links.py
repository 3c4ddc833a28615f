"""Link functions, which turn a sum that may be negative into an intensity.

Under a link, events may inhibit: `baseline`, `branching` and a mixture's `weights` are any real
numbers. The kernel is an `Exponential`, or a `Mixture` of those such as `kernels.ladder` makes.
"""

import numpy as np

from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._engine.nonlinear import curves, link_functions
from hawkes_ppl._parts.base import Link, declare
from hawkes_ppl._parts.parameters import POSITIVE, is_fixed
from hawkes_ppl._parts.priors import lognormal_around
from hawkes_ppl._parts.value import Value

__all__ = ["Exponential", "Rectified", "Softplus"]


class Softplus(Link):
    """`scale * log(1 + exp(x / scale))`: linear far above 0, and exponential far below.

    Parameters
    ----------
    scale
        A rate of events, by type if there are types. Their mean rate is a good choice. Towards 0
        the link becomes `Rectified`.
    """

    scale: Value = declare(POSITIVE, lambda data: lognormal_around(data.rates, 1.0))
    _kind, _routines = link_functions.SOFTPLUS, curves.ROUTINES

    def _inverse(self, rates: Floats) -> tuple[Floats, Floats]:
        scale = np.asarray(self.scale) if is_fixed(self.scale) else rates
        scale = scale.mean(axis=0) if np.ndim(scale) > rates.ndim else scale
        slope = -np.expm1(-rates / scale)
        return rates + scale * np.log(slope), rates / slope


class Rectified(Link):
    """`max(x, 0)`. Without a negative term it is the linear model.

    An event at which `x` is not above 0 is impossible.
    """

    _kind, _routines = link_functions.RECTIFIED, curves.ROUTINES

    def _inverse(self, rates: Floats) -> tuple[Floats, Floats]:
        return rates, rates


class Exponential(Link):
    """`exp(x)`, under which effects multiply. `baseline` is the logarithm of a rate.

    Excitation feeds on itself, so a process that does not inhibit itself at short lags explodes.
    """

    _kind, _routines, _multiplies = link_functions.EXPONENTIAL, curves.ROUTINES, True

    def _inverse(self, rates: Floats) -> tuple[Floats, Floats]:
        return np.log(rates), np.ones_like(rates)
