"""Columns by name from the tables of pandas, Polars, Arrow and xarray, importing only pandas."""

from collections.abc import Container, Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from hawkes_ppl._data.columns import as_series, library_of, listing

Frame: TypeAlias = Any
Name: TypeAlias = tuple[str, Hashable]  # An argument, and the column that it names.


def named(lists: Container[str] = ("count",), /, **arguments: Any) -> list[Name]:
    """The columns that these arguments name. Only `time` and `count` must name one."""
    names = []
    for argument, value in arguments.items():
        if value is not None or argument in ("time", "count"):
            listed = argument in lists and isinstance(value, list) and value
            names += [(argument, name) for name in listed or [value]]
    return [_checked(*pair) for pair in names]


def select(frame: Frame, names: Iterable[Name]) -> dict[Hashable, pd.Series]:
    """The named columns. An index or a coordinate counts as a column."""
    library = library_of(frame)
    if library == "polars" and hasattr(frame, "collect"):
        frame = frame.collect()
    elif library == "xarray" and not hasattr(frame, "data_vars"):
        frame = frame.to_dataset(name="count" if frame.name is None else frame.name)
    elif isinstance(frame, pd.Series):
        frame = frame.to_frame("count" if frame.name is None else frame.name)

    present, wanted = _column_names(frame, library), []
    for argument, name in names:
        _checked(argument, name)
        if name not in present:
            raise no_column_error(argument, name, present)
        if present.count(name) > 1:
            raise ValueError(f"There are several columns {name!r}. Rename all but one.")
        wanted.append(name)

    if library == "xarray":
        # Other variables would repeat these along their own dimensions.
        frame = frame[wanted].to_dataframe()
    if isinstance(frame, pd.DataFrame):
        return {
            name: frame[name] if name in frame else pd.Series(frame.index.get_level_values(name))  # type: ignore[arg-type]
            for name in wanted
        }
    return {name: as_series(frame[name]) for name in wanted}


def no_column_error(argument: str, name: Hashable, present: Iterable[Hashable]) -> ValueError:
    return ValueError(
        f"There is no column {name!r}. Set `{argument}` to one of {listing(present)}."
    )


def column_labels(matrix: Frame) -> list[Hashable]:
    """What a matrix calls its columns, or else their positions."""
    if library_of(matrix) == "xarray":
        return list(matrix[matrix.dims[1]].to_numpy())
    if library_of(matrix) in ("pandas", "polars", "pyarrow"):
        return list(getattr(matrix, "column_names", matrix.columns))
    return list(range(np.shape(matrix)[1]))


def _checked(argument: str, name: object) -> Name:
    if not isinstance(name, Hashable):
        raise TypeError(f"`{argument}` must be the name of one column, not {name!r}.")
    return argument, name


def _column_names(frame: Frame, library: str) -> list[Hashable]:
    if isinstance(frame, pd.DataFrame):
        levels = [name for name in frame.index.names if name is not None and name not in frame]
        return [*frame.columns, *levels]
    if library == "xarray":
        return list(frame.variables)
    if library in ("polars", "pyarrow") and hasattr(frame, "schema"):
        return list(getattr(frame, "column_names", frame.columns))
    if isinstance(frame, Mapping):
        return list(frame)
    raise TypeError(
        f"`frame` is of type {type(frame).__name__}. Give a table of pandas, Polars, Arrow or "
        "xarray. For a file, use `read_events` or `read_counts`."
    )
