"""Exact, fast Hawkes process likelihoods for PyMC and Stan."""

from hawkes_ppl import baselines, datasets, extremes, impacts, kernels, moments, renewal, stan
from hawkes_ppl._data import Counts, Events, read_counts, read_events
from hawkes_ppl._estimators import Fit, fit, fit_many
from hawkes_ppl._model import Process
from hawkes_ppl._pymc import BinnedHawkes, Hawkes, MultivariateHawkes, RenewalHawkes, initvals

__version__ = "0.1.0"
__all__ = [
    "BinnedHawkes",
    "Counts",
    "Events",
    "Fit",
    "Hawkes",
    "MultivariateHawkes",
    "Process",
    "RenewalHawkes",
    "baselines",
    "datasets",
    "extremes",
    "fit",
    "fit_many",
    "impacts",
    "initvals",
    "kernels",
    "moments",
    "read_counts",
    "read_events",
    "renewal",
    "stan",
]
