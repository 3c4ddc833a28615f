"""Kernels: the density of the time from an event to one of its children.

A parameter left out is unknown, a number or array is fixed, and a PyTensor variable is
your prior or expression. With many types, parameters broadcast against the branching
matrix, which is `[target, source]`.
"""

# A module for each shape of kernel. They import `_parts` and the layers beneath that.

from hawkes_ppl.kernels._base import Kernel, parameter
from hawkes_ppl.kernels._bounded import Triangular, TruncatedPowerLaw, Uniform
from hawkes_ppl.kernels._composite import Delayed, Mixture
from hawkes_ppl.kernels._decaying import Exponential, Omori, PowerLaw
from hawkes_ppl.kernels._ladder import ladder
from hawkes_ppl.kernels._peaked import Gamma, Gaussian, LogNormal, Rayleigh, Weibull

__all__ = [
    "Delayed",
    "Exponential",
    "Gamma",
    "Gaussian",
    "Kernel",
    "LogNormal",
    "Mixture",
    "Omori",
    "PowerLaw",
    "Rayleigh",
    "Triangular",
    "TruncatedPowerLaw",
    "Uniform",
    "Weibull",
    "ladder",
    "parameter",
]
