"""Parameters that are given as dates or durations, and become numbers when they meet data."""

import numpy as np
import pandas as pd

from hawkes_ppl._data.clock import Clock, kind_of, read_dates, read_durations, with_durations
from hawkes_ppl._data.columns import Column
from hawkes_ppl._parts.labelled import Axes, HasAxes, with_axes
from hawkes_ppl._parts.value import Value


class Dated(HasAxes):
    """Dates in UTC, or durations."""

    def __init__(self, values: np.ndarray, axes: Axes | None) -> None:
        self.values, self.axes, self.shape = values, axes, values.shape

    def numbers(self, name: str, clock: Clock | None) -> Value:
        if clock is None:
            raise ValueError(
                f"`{name}` is {self}, and needs data with dates. Give it as numbers in the unit "
                "of the times, or give those as dates."
            )
        if self.values.dtype.kind == "M":
            return with_axes(clock.numbers(self.values), self.axes)
        return with_axes(read_durations(Column(name, self.values), clock.unit), self.axes)

    def __repr__(self) -> str:
        texts = list(map(str, pd.Index(self.values.ravel())))
        return repr(np.reshape(texts, self.shape).tolist())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Dated) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def _key(self) -> tuple[object, ...]:
        return self.shape, tuple(self.values.flat), self.axes


def dated(name: str, values: Value, axes: Axes | None, dates: bool) -> Dated | None:
    """None unless the values are durations, or else dates where those make sense."""
    column = Column.of(values, name)
    if column.values.dtype.kind not in "mMOUT" or not column.values.size:
        return None
    if kind_of(column) == "dates":
        if not dates:
            raise column.error(0, "is a date. Give a length of time.")
        return Dated(np.array(read_dates(column)), axes)
    column = with_durations(column)
    if kind_of(column) != "durations":
        return None
    column.require_present()
    return Dated(
        np.array(pd.to_timedelta(column.values.ravel())).reshape(column.values.shape), axes
    )
