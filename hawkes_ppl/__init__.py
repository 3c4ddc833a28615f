"""Exact, fast Hawkes process likelihoods for PyMC and Stan."""

from hawkes_ppl import baselines, datasets, impacts, kernels, renewal
from hawkes_ppl._data import Counts, Events, read_counts, read_events

__version__ = "0.1.0"
__all__ = [
    "Counts",
    "Events",
    "baselines",
    "datasets",
    "impacts",
    "kernels",
    "read_counts",
    "read_events",
    "renewal",
]
