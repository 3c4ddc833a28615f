"""Hawkes processes as PyMC distributions: ops, default priors as variables, and starting values.

It imports `_estimators` and the layers beneath that, and is the only layer that needs PyMC.
"""

import hawkes_ppl._compat.versions  # It names a clash of versions before PyMC trips over it.
import hawkes_ppl._pymc.jax_loader  # noqa: F401
from hawkes_ppl._pymc.counts.distribution import BinnedHawkes
from hawkes_ppl._pymc.distributions import Hawkes, MultivariateHawkes, RenewalHawkes
from hawkes_ppl._pymc.starts import initvals

__all__ = ["BinnedHawkes", "Hawkes", "MultivariateHawkes", "RenewalHawkes", "initvals"]
