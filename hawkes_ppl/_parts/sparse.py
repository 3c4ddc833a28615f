"""A branching matrix of which most entries are known to be 0."""

import numpy as np
from scipy import sparse

from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._parts.base import Part
from hawkes_ppl._parts.labelled import Axis, axes_of, with_axes
from hawkes_ppl._parts.pairs import Pairs
from hawkes_ppl._parts.parameters import (
    FINITE,
    NON_NEGATIVE,
    Parameter,
    checked_parameter,
    is_fixed,
)
from hawkes_ppl._parts.unknown import Unknown
from hawkes_ppl._parts.value import Value


class Sparse(Part):
    """A branching matrix that is 0 outside a mask. Time and memory go with the pairs in it.

    Its parameter is `branching_values`, which has the dim `pair`.

    Parameters
    ----------
    mask
        A square matrix `[target, source]` that is true, or not 0, where a link may be: an array, a
        `scipy.sparse` matrix, or one with labels, such as a DataFrame. It needs no rows for outside
        types.
    values
        One for each pair in the mask, in row-major order, as in `matrix[mask]`. A leading axis
        runs over sequences, and a single value serves all pairs. Values that are labelled by
        (target, source) are matched by label. They are unknown if left out.

    Examples
    --------
    >>> ring = Sparse([[0, 1, 0], [0, 0, 1], [1, 0, 0]], [0.2, 0.3, 0.4])
    >>> ring.toarray()
    array([[0. , 0.2, 0. ],
           [0. , 0. , 0.3],
           [0.4, 0. , 0. ]])
    >>> ring.pairs
    ('0, 1', '1, 2', '2, 0')
    """

    mask: Value
    values: Value = None

    def __post_init__(self) -> None:
        pairs = self.mask if isinstance(self.mask, Pairs) else Pairs.of(self.mask)
        values = checked_parameter("values", self.values, FINITE)
        if isinstance(values, float):
            values = checked_parameter("values", np.full(len(pairs), values), FINITE)
        if isinstance(values, np.ndarray | Unknown) and values.shape is not None:
            pairs.check_length("values", values.shape)
        vars(self).update(mask=pairs, values=values)

    @property
    def pairs(self) -> tuple[str, ...]:
        """The mask's pairs in its order, each as "target, source": coordinates for a `pair` dim."""
        return tuple(self.mask.texts)

    def toarray(self) -> Floats:
        """The dense matrix, with the mask's order and labels, after any axis of sequences."""
        values = self._in_mask_order()
        matrix = np.zeros((*values.shape[:-1], *self.mask.shape))
        matrix[..., self.mask.targets, self.mask.sources] = values
        leading = (axes_of(self.values) or (Axis(),) * values.ndim)[:-1]
        return with_axes(matrix, (*leading, *(self.mask.axes or (Axis(), Axis()))))

    def tocsr(self) -> sparse.csr_array:
        """The matrix for SciPy, in the mask's order."""
        if (values := self._in_mask_order()).ndim > 1:
            raise ValueError("The values vary by sequence. Use `toarray`, or take one row of them.")
        return self.mask.matrix(values)

    def _in_mask_order(self) -> Floats:
        if not is_fixed(self.values):
            raise ValueError(f"The values are {self.values}, and a matrix needs numbers for them.")
        axes = axes_of(self.values)
        order = self.mask.order_in("values", axes[-1]) if axes else None
        return np.asarray(self.values if order is None else self.values[..., order])

    def _parameters(self) -> dict[str, Parameter]:
        own = Parameter(
            self.values, NON_NEGATIVE, length=len(self.mask), pairs=self.mask, signed=True
        )
        return {"values": own}


def from_scipy(matrix: Value) -> Sparse:
    """With the entries that are not 0 as fixed values."""
    pairs = Pairs.of(matrix)
    return Sparse(pairs, np.ravel(sparse.csr_array(matrix)[pairs.targets, pairs.sources]))
