"""The curvature of an objective at its top, and the covariance that follows from it.

Targets interact only through coordinates that they share. So the curvature is a small block for
each target, with those as a border, and is never held as one matrix.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from hawkes_ppl._engine.core.layout import Floats, Integers
from hawkes_ppl._estimators.problem import Objective, Problem, evaluate

_STEP = 1e-6
_FLAT = 1e-3  # A curvature below this leaves a coordinate undetermined.
_MOST_ENTRIES = 100_000_000
_COLUMNS_AT_ONCE = 5000


class Curvature(NamedTuple):
    """Minus a Hessian. It is 0 for a coordinate that is neither in a block nor shared."""

    blocks: Iterable[tuple[Integers, Floats]]  # Coordinates and their matrix. It may run only once.
    shared: Integers
    border: Floats  # [shared coordinate, any coordinate]
    # Coordinates that are flat only together with others. A weak link's own curvature is small.
    scale_free: np.ndarray | None = None

    @classmethod
    def of_matrix(cls, matrix: Floats) -> Self:
        return cls((), np.arange(len(matrix)), matrix)

    def among(self, chosen: Integers | None = None) -> Floats:
        """The matrix of these coordinates, by default of all."""
        chosen = np.arange(self.border.shape[1]) if chosen is None else chosen
        places, out = np.full(self.border.shape[1], -1), np.zeros((chosen.size + 1,) * 2)
        places[chosen] = np.arange(chosen.size)  # The others go to a spare row and column.
        for own, block in self.blocks:
            out[np.ix_(places[own], places[own])] = block
        out[places[self.shared], :-1] = self.border[:, chosen]
        out[:-1, places[self.shared]] = self.border[:, chosen].T
        return out[:-1, :-1]

    def diagonal(self) -> Floats:
        out = np.zeros(self.border.shape[1])
        for own, block in self.blocks:
            out[own] = block.diagonal()
        out[self.shared] = self.border[:, self.shared].diagonal()
        return out


class Covariance(NamedTuple):
    """The inverse of a curvature, as far as it has one. Both are [coordinate, direction]."""

    root: sparse.csc_array  # The covariance is root @ root.T.
    flat: sparse.csc_array  # Directions of length 1 that it leaves out.

    @classmethod
    def of_matrix(cls, matrix: Floats) -> Self:
        variances, axes = np.linalg.eigh(matrix)
        root = sparse.csc_array(axes * np.sqrt(variances.clip(0)))
        return cls(root, root[:, :0])


class Known(NamedTuple):
    """Coordinates whose curvature among themselves needs no differences."""

    mask: np.ndarray
    block: Callable[[int, Integers], Floats]  # (target, some of its coordinates) -> their matrix
    scale_free: bool = True  # As in a `Curvature`.


def check_size(problem: Problem, known: np.ndarray | None = None) -> None:
    """Raise unless `curvature` can be held."""
    targets, n_types = problem.targets, problem.program.n_types
    sizes = np.bincount(targets + 1, minlength=n_types + 1)
    moved = sizes if known is None else np.bincount(targets[~known] + 1, minlength=n_types + 1)
    if (entries := int(moved[1:] @ sizes[1:] + moved[0] * targets.size)) > _MOST_ENTRIES:
        raise ValueError(
            f"The curvature of these {targets.size:,} parameters has {entries:,} entries, and the "
            f"limit is {_MOST_ENTRIES:,}. Give the pairs that may be linked as hp.Sparse(mask), "
            "fix any impact, and leave the kernel one value for each target."
        )


def curvature(
    problem: Problem, objective: Objective, x: Floats, known: Known | None = None
) -> Curvature:
    """In coordinates, by differences of the exact gradient. One serves a coordinate of each target.

    A square that is 0 is left out, as it is on its bound and interacts with no other.
    """
    slope = evaluate(problem, objective, x)[1]

    def bend(moved: Integers | np.intp) -> Floats:
        step = np.zeros(x.size)
        step[moved] = _STEP
        if problem.n_observations == problem.n_events:
            return (slope - evaluate(problem, objective, x + step)[1]) / _STEP
        # Large counts have a narrow ridge, along which a one-sided difference is all error.
        below, above = (evaluate(problem, objective, x + side * step)[1] for side in (-10, 10))
        return (below - above) / (20 * _STEP)

    inside = ~(problem.space.squares & (x == 0))
    is_moved = inside if known is None else inside & ~known.mask
    owns = [own[inside[own]] for own in problem.by_target]
    moved = [own[is_moved[own]] for own in owns]
    rows = [np.empty((m.size, own.size)) for m, own in zip(moved, owns, strict=True)]
    for i in range(max(map(len, moved), default=0)):
        longer = [k for k, own in enumerate(moved) if i < own.size]
        bends = bend(np.array([moved[k][i] for k in longer]))
        for k in longer:
            rows[k][i] = bends[owns[k]]

    def blocks() -> Iterator[tuple[Integers, Floats]]:
        for k, own in enumerate(owns):
            block, differenced = np.empty((own.size, own.size)), is_moved[own]
            block[:, differenced], block[differenced] = rows[k].T, rows[k]
            if known and not differenced.all():
                block[np.ix_(~differenced, ~differenced)] = known.block(k, own[~differenced])
            yield own, (block + block.T) / 2

    shared = np.flatnonzero((problem.targets < 0) & inside)
    border = np.reshape([bend(i) * inside for i in shared], (shared.size, x.size))
    border[:, shared] = (border[:, shared] + border[:, shared].T) / 2
    if known:  # Such blocks are too many to hold at once.
        return Curvature(blocks(), shared, border, known.mask if known.scale_free else None)
    return Curvature(list(blocks()), shared, border)


def inverse(bends: Curvature) -> Covariance | None:
    """By the Schur complement of the blocks. None if an entry is not finite."""
    (n_shared, size), roots, flats = bends.border.shape, [], []
    followers = np.zeros((size, n_shared))  # How all move with a shared one, to stay on top.
    followers[bends.shared] = np.eye(n_shared)
    if not np.isfinite(bends.border).all():
        return None
    for own, block in bends.blocks:
        if not np.isfinite(block).all():
            return None
        scales = np.ones(own.size)
        if bends.scale_free is not None:
            scales[bends.scale_free[own]] = block.diagonal()[bends.scale_free[own]] ** -0.5
        root, flat = (x * scales[:, None] for x in _root_and_flat(block * np.outer(scales, scales)))
        followers[own] = -root @ (root.T @ bends.border[:, own].T)
        roots.append((own, root))
        flats.append((own, flat / np.linalg.norm(flat, axis=0)))
    root, flat = _root_and_flat(bends.border @ followers)
    moving = np.flatnonzero(followers.any(axis=1))
    root, flat = followers[moving] @ root, followers[moving] @ flat
    roots.append((moving, root))
    flats.append((moving, flat / np.linalg.norm(flat, axis=0)))
    return Covariance(_side_by_side(roots, size), _side_by_side(flats, size))


def row_norms(left: sparse.csc_array, right: sparse.csc_array) -> Floats:
    """Those of `left @ right`, which is never held as a whole."""
    squares = np.zeros(left.shape[0])
    for low in range(0, right.shape[1], _COLUMNS_AT_ONCE):
        part = left @ right[:, low : low + _COLUMNS_AT_ONCE]
        squares += np.bincount(part.indices, part.data**2, squares.size)
    return np.sqrt(squares)


def _root_and_flat(matrix: Floats) -> tuple[Floats, Floats]:
    curvatures, axes = np.linalg.eigh(matrix)
    curved = curvatures > _FLAT
    return axes[:, curved] / np.sqrt(curvatures[curved]), axes[:, ~curved]


def _side_by_side(pieces: list[tuple[Integers, Floats]], size: int) -> sparse.csc_array:
    """Columns, of which each piece has some of the rows. It empties the list, to save memory."""
    lengths = np.repeat([own.size for own, _ in pieces], [x.shape[1] for _, x in pieces])
    starts = np.r_[0, np.cumsum(lengths)].astype(np.int32)
    entries, rows, stop = np.empty(starts[-1]), np.empty(starts[-1], np.int32), starts[-1]
    while pieces:
        own, piece = pieces.pop()
        place = slice(stop - piece.size, stop)
        entries[place], rows[place] = piece.T.ravel(), np.tile(own, piece.shape[1])
        stop = place.start
    return sparse.csc_array((entries, rows, starts), shape=(size, lengths.size))
