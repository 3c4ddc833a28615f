"""From what a table reports to the events of each bin: running totals, corrections and blanks."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from hawkes_ppl._data.bins import as_numbers
from hawkes_ppl._data.columns import check_choice
from hawkes_ppl._data.notices import warn
from hawkes_ppl._data.table import Floats, Integers

Lacking: TypeAlias = Literal["error", "zero", "missing"]  # What a count is that a table lacks.

_LEAST_RISES = 6  # Seven counts in random order rise throughout once in 5,000 times.
_RISES_PER_FALL = 10  # Running totals fall too, where they were corrected.


@dataclass(frozen=True)
class Reporting:
    """The arguments of `Counts.from_frame` that say what its numbers mean.

    The methods take those as [row, column], with each row's time and the code of its series.
    """

    blanks: str
    cumulative: bool | None
    negative: str

    def __post_init__(self) -> None:
        check_choice("blanks", self.blanks, "error", "zero", "missing")
        check_choice("cumulative", self.cumulative, None, True, False)
        check_choice("negative", self.negative, "error", "earlier", "zero")

    def new_events(self, raw: np.ndarray, times: Floats, series: Integers) -> np.ndarray:
        """What is no number stays, since it is an error only within the period."""
        if not self.cumulative and self.blanks != "zero" and self.negative == "error":
            return raw
        numbers, order = as_numbers(raw), np.lexsort((times, series))
        values, keys = pd.DataFrame(numbers[order]), series[order]
        if self.blanks == "zero":
            values = (values.groupby(keys).ffill() if self.cumulative else values).fillna(0)
        if self.cumulative:
            values = _rises(values, keys)
        if self.negative == "zero":
            values = values.clip(lower=0)
        elif self.negative == "earlier":
            totals = values.fillna(0).groupby(keys).cumsum()
            least_to_come = totals[::-1].groupby(keys[::-1]).cummin()[::-1].clip(lower=0)
            values = _rises(least_to_come, keys).where(values.notna())
        counts, is_text = values.to_numpy()[np.argsort(order)], np.isnan(numbers) & ~pd.isna(raw)
        return np.where(is_text, raw, counts) if is_text.any() else counts

    def warn_of_totals(
        self, raw: np.ndarray, times: Floats, series: Integers, names: Sequence[Hashable]
    ) -> None:
        """Unless `cumulative` was given. A column that is named like totals needs less evidence."""
        if self.cumulative is not None:
            return
        order = np.lexsort((times, series))
        steps = np.diff(as_numbers(raw)[order], axis=0)[np.diff(series[order]) == 0]
        for name, own in zip(names, steps.T, strict=True):
            rises, falls = np.sum(own > 0), np.sum(own < 0)
            least = 1 if "cumul" in str(name).lower() else _LEAST_RISES
            if rises >= max(least, _RISES_PER_FALL * falls):
                warn(
                    f"The counts of {name!r} rise {rises} times and fall {falls} times, as running "
                    "totals do. If they are, pass cumulative=True. If each holds only the events "
                    "of its own bin, pass cumulative=False."
                )
                return

    @property
    def if_negative(self) -> str:
        choices = (
            'If that corrects earlier counts, pass negative="earlier" to take it off the bins '
            'before it, or negative="zero" to ignore it.'
        )
        if not self.cumulative:
            return choices
        return (
            f"The running total falls there. {choices} If the total starts again instead, as in a "
            "new year, give the counts of each bin."
        )


def _rises(totals: pd.DataFrame, keys: Integers) -> pd.DataFrame:
    return totals - totals.groupby(keys).shift(fill_value=0)
