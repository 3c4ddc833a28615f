"""The strata of pairs of events, and how many to draw from each."""

import numpy as np

from hawkes_ppl._engine.core.layout import Data, Floats, Integers
from hawkes_ppl._engine.core.linking import compiled
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._engine.estimation import aslsd_pairs

_GROWTH = 1.3  # From the first lag of one stratum to that of the next.
_EVEN = 0.15  # The share of a sample that is spread evenly, so that no stratum is forgotten.
_MEMORY = 0.95  # What an iteration keeps of the summands' moments.


def index_of(data: Data, marks: Floats, n_types: int) -> aslsd_pairs.Index:
    """`marks` are empty unless an impact needs them."""
    n_sequences, none = data.first.size, np.empty(0, np.int32)
    sequences = np.repeat(np.arange(n_sequences, dtype=np.int32), np.diff(data.bounds))
    order: slice | Integers = slice(None)
    latest, bounds, first = none, data.bounds, data.first
    if n_types > 1:
        order, cells = np.argsort(data.types, kind="stable"), data.types * n_sequences + sequences
        history = cells[np.arange(cells.size) < data.first[sequences]]
        bounds = np.r_[0, np.cumsum(np.bincount(cells, minlength=n_types * n_sequences))]
        first = bounds[:-1] + np.bincount(history, minlength=n_types * n_sequences)
        latest = np.empty((cells.size, n_types), np.int32)
        for j in range(n_types):
            own = data.types == j
            latest[:, j] = (bounds[j * n_sequences] + np.cumsum(own) - own - 1)[order]
    columns = (
        data.times[order],
        marks[order] if marks.size else marks,
        sequences[order] if n_sequences > 1 else none,
    )
    return aslsd_pairs.Index(
        n_types, *(frozen(a.ravel()) for a in (*columns, latest, bounds, first))
    )


class Strata:
    """With `paired`, of all pairs, by their types and lag. Otherwise of events, by their type.

    All pairs of types get an equal part of a sample, since a weak link has small summands but no
    small gradient. Within that, a stratum's share is its size times the spread of its summands,
    which gives the least variance (Neyman). The spreads come from earlier samples only, so that
    the estimate stays unbiased. Labyad (2024), section 4.4.3.
    """

    def __init__(self, data: Data, index: aslsd_pairs.Index, paired: bool) -> None:
        self.data, self.index, n_types = data, index, index.n_types
        lengths = np.diff(index.bounds).reshape(n_types, -1)  # [type, sequence]
        rows = []
        for i, j in np.ndindex(n_types, n_types):
            rows += [(i, j, 0, 1)] if i == j and lengths[i].any() else []
            lag, longest = 1, (lengths[j] * (lengths[i] > 0)).max() - (i == j) if paired else 0
            while lag <= longest:
                following = min(max(int(lag * _GROWTH), lag + 1), longest + 1)
                rows.append((i, j, lag, following - lag))
                lag = following
        self.table = np.array(rows, np.int64)
        later, earlier, _, n_lags = self.table.T
        self.sizes = lengths.sum(axis=1)[later] * n_lags
        blocks, n_blocks = (later * n_types + earlier, n_types**2) if paired else (later, n_types)
        self._blocks = np.searchsorted(blocks, np.arange(n_blocks + 1))
        self._owners, self._buffer = blocks, np.empty(0)
        self._even = self._shared(np.ones(len(rows)))
        self.forget()

    def forget(self) -> None:
        """Go back to an even allocation."""
        self._moments, self._seen = np.zeros((2, len(self.table))), 0.0

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Floats, Integers]:
        """A sample of about that size, valid until the next, and its bounds between types."""
        shares = self._even
        if self._seen:
            mean, square = self._moments / self._seen
            need = self.sizes * np.sqrt(np.maximum(square - mean**2, 0))
            shares = _EVEN * shares + (1 - _EVEN) * self._shared(need + 1e-300)
        self._counts = np.minimum(np.ceil(size * shares).astype(np.int64), self.sizes)
        self._bounds = np.concatenate([[0], np.cumsum(self._counts)])
        if self._buffer.size < (needed := aslsd_pairs.N_ROWS * self._bounds[-1]):
            self._buffer = np.empty(2 * needed)
        sample = self._buffer[:needed].reshape(aslsd_pairs.N_ROWS, -1)
        rng.random(out=sample[aslsd_pairs.TIME])
        compiled(aslsd_pairs.draw)(self.data, self.index, self.table, self._bounds, sample)
        return sample, self._bounds[self._blocks]

    def _shared(self, need: Floats) -> Floats:
        """In proportion to the need, with the same total for all types."""
        shares = need / np.bincount(self._owners, need)[self._owners]
        return shares / shares.sum()

    def learn(self, summands: Floats) -> None:
        """From the last sample."""
        self._moments *= _MEMORY
        self._seen = _MEMORY * self._seen + 1
        for moment, powers in zip(self._moments, (summands, summands**2), strict=True):
            moment += np.add.reduceat(powers, self._bounds[:-1]) / self._counts
