"""Event data, its validation and its readers."""

from hawkes_ppl._data.counts import Counts
from hawkes_ppl._data.events import Events
from hawkes_ppl._data.readers import read_counts, read_events

__all__ = ["Counts", "Events", "read_counts", "read_events"]
