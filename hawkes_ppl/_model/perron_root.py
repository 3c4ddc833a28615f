"""The spectral radius of a sparse matrix without negative entries."""

from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from hawkes_ppl._engine.core.layout import Floats

_TOLERANCE = 1e-12
_MOST_STEPS, _MOST_RESTARTS = 2_000, 50
_FEWEST_FOR_ARNOLDI = 30


def perron_root(matrix: sparse.csr_array) -> float:
    """The largest of those of the strongly connected parts, so a graph without cycles has 0."""
    matrix = matrix.copy()
    matrix.eliminate_zeros()
    _, parts = csgraph.connected_components(matrix, connection="strong")
    order, sizes = np.argsort(parts, kind="stable"), np.bincount(parts)
    matrix, stops = matrix[order][:, order], np.cumsum(sizes)
    root = float(matrix.diagonal().max())
    for start, stop in zip((stops - sizes)[sizes > 1], stops[sizes > 1], strict=True):
        root = max(root, _of_connected(matrix[start:stop, start:stop], root))
    return root


def _of_connected(matrix: sparse.csr_array, known: float) -> float:
    """The root, or any lower number if it is below one that is `known`.

    For each positive x it lies between the least and the largest of (matrix @ x) / x (Collatz and
    Wielandt). Powers of the matrix narrow that, with a shift so that they do not cycle. Where they
    are slow, as on a long ring, the factors of the matrix are sparse, and bisection is quick.
    """
    low, high, x = 0.0, np.inf, _first_guess(matrix)
    for _ in range(_MOST_STEPS):
        ratios = (image := matrix @ x) / x
        low, high = max(low, ratios.min()), min(high, ratios.max())
        if high - low <= _TOLERANCE * high or high <= known:
            break
        x = image + high * x
        x = np.maximum(x / x.max(), 1e-200)
    while high - low > _TOLERANCE * high and high > known:
        middle = (low + high) / 2
        low, high = (low, middle) if _is_below(matrix, middle) else (middle, high)
    return float(low + high) / 2


def _first_guess(matrix: sparse.csr_array) -> Floats:
    ones = np.ones(matrix.shape[0])
    if ones.size >= _FEWEST_FOR_ARNOLDI:
        with suppress(linalg.ArpackError):
            vector = linalg.eigs(matrix, 1, which="LR", v0=ones, maxiter=_MOST_RESTARTS)[1]
            return np.maximum(abs(vector[:, 0]), 1e-200)
    return ones


def _is_below(matrix: sparse.csr_array, bound: float) -> bool:
    """Whether the root is. Then, and only then, all pivots of `I - matrix / bound` are positive."""
    shifted = sparse.csc_array(sparse.identity(matrix.shape[0]) - matrix / bound)
    try:
        factors = linalg.splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:  # A pivot is 0.
        return False
    return bool(np.all(factors.U.diagonal() > 0) and np.all(factors.perm_r == factors.perm_c))
