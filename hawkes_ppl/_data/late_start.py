"""Notice a window that starts at 0 only because nobody said when it does."""

import math

import numpy as np

from hawkes_ppl._data.notices import warn
from hawkes_ppl._data.table import Floats, Labels, Table

_LEAST_RATIO = 3.0  # Of the wait for the first event to the longest gap. Clusters allow this much.
_FAR = 100.0
_LEAST_ON_A_CLOCK = 1000  # Below years, and the seconds of a morning.
_LOG_CHANCE = math.log(1e-8)


class _Unstated(float):
    """A zero that can be told from the user's own."""


DEFAULT_START: float = _Unstated(0.0)


def warn_of_late_first_event(table: Table, labels: Labels) -> None:
    """For all sequences together, and then for each. The window is taken to start at 0."""
    codes = np.flatnonzero(np.diff(table.bounds))
    firsts, lasts = table.bounds[codes], table.bounds[codes + 1] - 1
    waits, n_gaps = table.times[firsts], lasts - firsts
    if not np.any(waits * n_gaps > _LEAST_RATIO * (table.times[lasts] - waits)):
        return  # The usual case, told by the mean gaps and without a copy of the times.
    gaps = np.diff(table.times, append=0.0)
    gaps[lasts] = 0.0
    longest = np.maximum.reduceat(gaps, firsts)
    # Sequences that were cut to begin alike, as bursts or trials, are no evidence by their number.
    pooled = n_gaps.sum() if waits.min() > _FAR * longest.max() else n_gaps.max()
    if _is_unlikely(waits.min(), longest.max(), int(pooled)):
        _warn(waits.min(), longest.max(), "")
        return
    for i in np.flatnonzero((waits > _LEAST_RATIO * longest) & (longest > 0)):
        if _is_unlikely(waits[i], longest[i], n_gaps[i], codes.size**2):
            _warn(waits[i], longest[i], labels.of_sequence(codes[i]))
            return


def start_of_file(times: np.ndarray) -> float:
    """A file's times often count from midnight or an epoch, so fewer of them are evidence."""
    first = times.min()
    is_late = first >= max(_LEAST_ON_A_CLOCK, 0.4 * times.max())
    if is_late and first > (longest := np.diff(np.sort(times)).max(initial=0)) > 0:
        _warn(float(first), longest, "")
        return 0.0
    return DEFAULT_START


def _is_unlikely(wait: float, longest: float, n_gaps: int, tries: int = 1) -> bool:
    """Of n + 1 exponential gaps, one is c times all others with chance prod(k / (k + c))."""
    if not wait > _LEAST_RATIO * longest > 0:
        return False
    ranks: Floats = np.arange(1.0, n_gaps + 1)
    return bool(math.log(tries) - np.log1p(wait / longest / ranks).sum() < _LOG_CHANCE)


def _warn(wait: float, longest: float, of_sequence: str) -> None:
    warn(
        f"The first event{of_sequence} is at {wait}, and no later gap is above {longest:.3g}. "
        "The window starts at 0 by default, and a fit would read that long silence as "
        "clustering. Give `start`: when observation began, or 0 if it did begin then."
    )
