"""x"""

from hawkes_ppl._data.counts import Counts
from hawkes_ppl._data.events import Events

__all__ = ["Counts", "Events"]
