"""Bins in which nobody counted."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from hawkes_ppl._data.categories import plain_label
from hawkes_ppl._data.columns import Unchecked, listing
from hawkes_ppl._data.frames import column_labels
from hawkes_ppl._data.table import Mask


def missing_mask(
    missing: Unchecked, counts: Unchecked, shape: tuple[int, int], types: Sequence[Hashable] | None
) -> Mask:
    """[bin, column], for the argument `missing` of counts whose columns are these types."""
    if missing is None:
        return np.zeros(shape, bool)
    mask = np.asarray(missing)
    if mask.dtype.kind != "b" or mask.shape not in (shape[:1], shape):
        raise ValueError(
            f"`missing` has the shape {mask.shape} and the dtype {mask.dtype}. Give True or False "
            f"for each of the {shape[0]} bins, or for each bin and type."
        )
    indexed = [x.index for x in (missing, counts) if isinstance(x, pd.Series | pd.DataFrame)]
    if len(indexed) == 2 and not indexed[0].equals(indexed[1]):
        raise ValueError("`missing` has another index than `counts`. Give both the same rows.")
    if mask.ndim == 2 and types is not None and not isinstance(missing, np.ndarray | list | tuple):
        own, wanted = (list(map(plain_label, x)) for x in (column_labels(missing), types))
        if set(own) != set(wanted):
            raise ValueError(
                f"`missing` has the columns {listing(own)}, and the types are {listing(wanted)}. "
                "Give it one for each."
            )
        mask = mask[:, [own.index(label) for label in wanted]]
    return np.broadcast_to(mask.reshape(shape[0], -1), shape).copy()
