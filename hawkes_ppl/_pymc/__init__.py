"""Hawkes processes as PyMC distributions."""

import hawkes_ppl._compat  # noqa: F401 It names a clash of versions before PyMC trips over it.
from hawkes_ppl._pymc.binned import BinnedHawkes
from hawkes_ppl._pymc.distributions import Hawkes, MultivariateHawkes, RenewalHawkes
from hawkes_ppl._pymc.starts import initvals

__all__ = ["BinnedHawkes", "Hawkes", "MultivariateHawkes", "RenewalHawkes", "initvals"]
