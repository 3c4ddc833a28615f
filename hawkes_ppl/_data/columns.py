"""A user's values on their way to arrays, with errors that point at the bad one."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Unchecked: TypeAlias = Any  # What a user gave, from any library, before we know what it is.

LARGEST_EXACT_INTEGER = 2**53


class RowError(ValueError):
    """An error in one row of an argument, for which a reader can name the line."""

    argument: str
    row: int

    @classmethod
    def of(cls, argument: str, row: int, message: str) -> Self:
        error = cls(message)
        error.argument, error.row = argument, row
        return error


@dataclass(frozen=True)
class Column:
    """An argument as an array, which may share the user's memory."""

    name: str
    values: np.ndarray
    keys: Sequence[Hashable] | None = None  # The sequence that each value belongs to.
    rows: NDArray[np.int64] | None = None  # Where each stood, if these are only some of them.

    @classmethod
    def of(cls, values: Unchecked, name: str, keys: Sequence[Hashable] | None = None) -> Self:
        if isinstance(getattr(values, "dtype", None), pd.DatetimeTZDtype):
            values = pd.DatetimeIndex(values).tz_convert(None)
        try:
            return cls(name, np.asarray(unmasked(values)), keys)
        except ValueError:  # Rows of different lengths.
            return cls(name, np.fromiter(values, dtype=object), keys)

    def take(self, rows: NDArray[np.int64]) -> Self:
        return type(self)(self.name, self.values[rows], rows=rows)

    def row(self, index: int) -> int:
        return int(index if self.rows is None else self.rows[index])

    def error(self, index: int, problem: str) -> ValueError:
        """An error that shows the value at a flat index and says where it stands."""
        value, row = self.values.flat[index], self.row(index)
        shown = repr(str(value)) if isinstance(value, str) else str(value)
        if self.keys is not None:
            place = f" for sequence {self.keys[index]!r}"
        elif self.values.ndim > 1:
            place = f" at {tuple(map(int, np.unravel_index(index, self.values.shape)))}"
        else:
            place = f" in row {row}" if self.values.ndim else ""
        return RowError.of(self.name, row, f"`{self.name}` has {shown}{place}, which {problem}")

    def require(self, good: NDArray[np.bool_], problem: str) -> None:
        """Raise for the first value that is not good."""
        if not np.all(good):
            raise self.error(int(np.argmin(good)), problem)

    def require_present(self) -> None:
        self.require(~pd.isna(self.values), "is missing. Fill it in or leave it out.")

    def floats(self, otherwise: str = "is not a number. Convert it to a float.") -> np.ndarray:
        """A new array of finite floats; `otherwise` ends the error for anything but a number."""
        values = self.values
        if values.dtype.kind in "iu":
            self.require(
                (values >= -LARGEST_EXACT_INTEGER) & (values <= LARGEST_EXACT_INTEGER),
                "is too large for a float to hold exactly. Subtract an origin, or pass dates.",
            )
        elif values.dtype.kind != "f":
            self.require_present()
            not_numbers = [i for i, value in enumerate(values.flat) if not _is_number(value)]
            # One bad cell turns a whole column into text: blame that cell.
            for i in not_numbers:
                if not _spells_number(values.flat[i]):
                    raise self.error(i, otherwise)
            if not_numbers:
                raise self.error(not_numbers[0], "is text. Convert it with pandas.to_numeric.")
        floats = values.astype(np.float64, order="C")
        self.require(np.isfinite(floats), "is not finite. Correct it or leave it out.")
        return floats


def unmasked(values: Unchecked) -> Unchecked:
    """The values, with None for the masked entries of a masked array."""
    return values.tolist() if np.ma.is_masked(values) else values


def library_of(value: object) -> str:
    """The package that defines a value's class."""
    return type(value).__module__.partition(".")[0]


def as_series(values: Unchecked) -> pd.Series:
    """Values as a Series, with any order of categories and time zone that they declare."""
    library = library_of(values)
    if library == "pyarrow":
        return values.to_pandas()
    if library == "xarray":
        return pd.Series(values.data, copy=False)
    if library != "polars":
        return pd.Series(unmasked(values), copy=False)
    # Its own `to_pandas` needs PyArrow.
    series = pd.Series(values.to_numpy(), copy=False)
    if type(values.dtype).__name__ == "Enum":
        return series.astype(pd.CategoricalDtype(list(values.dtype.categories)))
    zone = getattr(values.dtype, "time_zone", None)
    return series.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else series


def check_choice(name: str, value: object, *choices: object) -> None:
    if not any(value == choice for choice in choices):
        raise ValueError(
            f"`{name}` is {value!r}. Choose {listing(choices[:-1])} or {choices[-1]!r}."
        )


def listing(items: Iterable[object]) -> str:
    """The first few items, for a message."""
    shown, limit = [repr(item) for item in items], 20
    rest = f" and {len(shown) - limit} more" if len(shown) > limit else ""
    return ", ".join(shown[:limit]) + rest


def _is_number(value: object) -> bool:
    return isinstance(value, Real | Decimal) and not isinstance(value, bool | np.timedelta64)


def _spells_number(value: object) -> bool:
    try:
        float(str(value))
    except ValueError:
        return False
    return True
