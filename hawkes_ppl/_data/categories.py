"""Labels of types and sequences as integer codes, and back."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hawkes_ppl._data.columns import Column, as_series, listing
from hawkes_ppl._data.limits import check_types
from hawkes_ppl._data.table import Codes, Integers, read_only


def encode(
    values: ArrayLike,
    name: str,
    declared: Iterable[Hashable] = (),
    check_count: Callable[[int], None] = lambda count: None,
) -> tuple[Codes, tuple[Hashable, ...]]:
    """A code for each value, and the labels that the codes index.

    Labels are sorted, unless a Categorical gives their order. Its unused categories are
    kept, and so are the `declared` labels, which follow its categories.
    """
    series = as_series(values)
    try:
        codes, uniques = pd.factorize(series)
    except TypeError:
        raise TypeError(f"`{name}` must hold one label an event, such as a string.") from None
    if codes.min(initial=0) < 0:
        Column.of(series, name).require_present()
    check_count(len(uniques))  # Before each becomes an object.

    found = [plain_label(label) for label in uniques]
    ordered = []
    if isinstance(series.dtype, pd.CategoricalDtype):
        ordered = [plain_label(label) for label in series.cat.categories]
    labels = (*ordered, *_sorted({*found, *declared}.difference(ordered), name))
    if not labels:
        raise ValueError(f"`{name}` has no labels. Declare them with a pandas.Categorical.")
    check_count(len(labels))
    position = {label: code for code, label in enumerate(labels)}
    return np.array([position[label] for label in found], np.int32)[codes], labels


def encode_types(values: ArrayLike, name: str) -> tuple[Codes, tuple[Hashable, ...]]:
    return encode(values, name, check_count=check_types)


def decode(codes: np.ndarray, labels: tuple[Hashable, ...]) -> np.ndarray:
    """The label of each code, read-only."""
    return read_only(_index(labels).to_numpy()[codes])


def categorical(codes: np.ndarray, labels: tuple[Hashable, ...]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes.copy(), _index(labels))


def rows_by_code(codes: np.ndarray, n_codes: int) -> list[Integers]:
    """The rows that have each code, in their order."""
    cuts = np.cumsum(np.bincount(codes, minlength=n_codes))[:-1]
    return np.split(np.argsort(codes, kind="stable"), cuts)


def plain_label(label: Hashable) -> Hashable:
    """A label as Python or pandas would hold it, not as a NumPy scalar."""
    if isinstance(label, np.datetime64):
        return pd.Timestamp(label)
    return label.item() if isinstance(label, np.generic) else label


def _index(labels: tuple[Hashable, ...]) -> pd.Index:
    return pd.Index(list(labels), tupleize_cols=False)


def _sorted(labels: set[Any], name: str) -> list[Hashable]:
    try:
        return sorted(labels)
    except TypeError:
        raise TypeError(
            f"The labels of `{name}` cannot be sorted: {listing(sorted(labels, key=repr))}. "
            "Use labels of one kind, or give their order with a pandas.Categorical."
        ) from None
