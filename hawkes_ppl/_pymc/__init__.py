"""Hawkes processes as PyMC distributions."""

from hawkes_ppl._pymc.binned import BinnedHawkes
from hawkes_ppl._pymc.distributions import Hawkes, MultivariateHawkes, RenewalHawkes
from hawkes_ppl._pymc.starts import initvals

__all__ = ["BinnedHawkes", "Hawkes", "MultivariateHawkes", "RenewalHawkes", "initvals"]
