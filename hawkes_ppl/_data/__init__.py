"""`Events` and `Counts`: their validation, their clocks and labels, and how they are stored.

It imports NumPy and pandas, and nothing of ours. Other layers reach the stored arrays through the
functions of `interface`.
"""

import sys

from hawkes_ppl._data.interface import (
    all_bins_of,
    all_scored,
    bins_of,
    count_events,
    counts_from,
    evenly_spaced,
    events_at,
    events_from,
    known_events,
    labels_of,
    past_events,
    recounted,
    selected,
    table_of,
    with_centred_history,
)
from hawkes_ppl._data.observations import Counts, Events

__all__ = [
    "Counts",
    "Events",
    "all_bins_of",
    "all_scored",
    "bins_of",
    "count_events",
    "counts_from",
    "evenly_spaced",
    "events_at",
    "events_from",
    "known_events",
    "labels_of",
    "past_events",
    "recounted",
    "selected",
    "table_of",
    "with_centred_history",
]

# Stored pickles look for the two classes under these names.
for _name in "events", "counts":
    sys.modules[f"{__name__}.{_name}"] = sys.modules[Events.__module__]
