"""Exact, fast Hawkes process likelihoods for PyMC and Stan."""

from hawkes_ppl import datasets
from hawkes_ppl._data import Counts, Events, read_counts, read_events

__version__ = "0.1.0"
__all__ = [
    "Counts",
    "Events",
    "datasets",
    "read_counts",
    "read_events",
]
