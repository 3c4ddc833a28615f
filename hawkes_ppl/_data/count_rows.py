"""A table's rows, in any order, as bins that adjoin."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hawkes_ppl._data.bins import Bins, whole_numbers
from hawkes_ppl._data.categories import rows_by_code
from hawkes_ppl._data.clock import show_time
from hawkes_ppl._data.columns import Column, RowError
from hawkes_ppl._data.limits import check_bins
from hawkes_ppl._data.reporting import Reporting
from hawkes_ppl._data.spacing import SLACK, Spacing
from hawkes_ppl._data.table import Codes, Floats, Integers, Labels

_UNTIL = "For uneven bins, name the column of their ends as `until`"
_IF_BLANK = 'If nothing happened there, pass blanks="zero". If nobody counted, blanks="missing".'


@dataclass(frozen=True)
class Rows:
    times: Column  # As they were given, for messages.
    low: Floats
    high: Floats | None
    counts: np.ndarray  # [row, column]
    types: Codes | None  # None if each row has all types.
    sequences: Codes
    labels: Labels

    @cached_property
    def groups(self) -> list[Integers]:
        """The rows of each sequence."""
        return rows_by_code(self.sequences, len(self.labels.sequences or [None]))

    def take(self, rows: Integers) -> "Rows":
        return replace(
            self,
            times=self.times.take(rows),
            low=self.low[rows],
            high=None if self.high is None else self.high[rows],
            counts=self.counts[rows],
            types=None if self.types is None else self.types[rows],
            sequences=self.sequences[rows],
        )

    def show(self, time: float) -> str:
        return show_time(time, self.labels.clock)


def filled_bins(
    rows: Rows, each: list[Floats], gaps: str, guessed: Spacing | None, reporting: Reporting
) -> Bins:
    """The bins between each sequence's edges, with the counts of their rows.

    `guessed` is the spacing of the rows, if nothing was said of it.
    """
    n_bins, n_types = sum(edges.size - 1 for edges in each), len(rows.labels.types or [0])
    check_bins(n_bins, n_types)
    bins = Bins.between(np.zeros((n_bins, n_types), np.int64), each)
    at = _bin_of_each_row(rows, bins, each, has_width=guessed is None)

    per_bin = 1 if rows.types is None else n_types
    cells = at * per_bin + (0 if rows.types is None else rows.types)
    rows.times.require(
        ~pd.Index(cells).duplicated(),
        "repeats the bin of an earlier row. Name the column that tells them apart as `type` or "
        "`sequence`. If there is none, make one row of the two.",
    )
    if gaps == "error" and cells.size < n_bins * per_bin:
        in_order = np.append(np.sort(cells) == np.arange(cells.size), False)
        raise _gap_error(rows, bins, *divmod(int(np.argmin(in_order)), per_bin), guessed)

    def error(row: int, k: int, problem: str) -> ValueError:
        name = bins.name_count(at[row], k if rows.types is None else rows.types[row], rows.labels)
        return RowError.of("count", rows.times.row(row), f"{name} is {problem}")

    raw, blank = rows.counts.copy(), pd.isna(rows.counts) & (reporting.blanks == "missing")
    raw[blank] = 0
    counts, missing = (x.reshape(n_bins * per_bin, -1) for x in (bins.counts, bins.missing))
    counts[cells] = whole_numbers(raw, error, _IF_BLANK, reporting.if_negative)
    if gaps == "missing":
        missing[:], missing[cells] = True, False
        if reporting.cumulative:  # The rise after a gap holds the gap's events too.
            follows = np.diff(bins.sequence_codes())[:, None] == 0
            bins.missing[1:] |= bins.missing[:-1] & follows
    missing[cells] |= blank
    counts[missing] = 0
    return bins


def _bin_of_each_row(rows: Rows, bins: Bins, each: list[Floats], has_width: bool) -> Integers:
    at = np.empty(rows.low.size, np.int64)
    for own, edges, first in zip(rows.groups, each, bins.bounds, strict=False):
        nudged = edges[1:-1] - SLACK * np.diff(edges)[1:]
        at[own] = first + np.searchsorted(nudged, rows.low[own], side="right")

    slack = SLACK * (bins.high[at] - bins.low[at])
    for row in np.flatnonzero(np.abs(bins.low[at] - rows.low) > slack)[:1]:
        remedy = "Correct it or `width`." if has_width else "Correct it, or give `width`."
        if not has_width and rows.labels.clock:
            remedy += ' If there is a row for each day, at an hour that moves, that is width="1D".'
        remedy += f" {_UNTIL}{' instead' * has_width}."
        raise rows.times.error(row, f"lies inside {bins.name(at[row], rows.labels)}. {remedy}")
    if rows.high is not None:
        apart = np.abs(bins.high[at] - rows.high) <= slack
        rows.times.require(apart, "begins a bin that overlaps another. Correct its end.")
    return at


def _gap_error(rows: Rows, bins: Bins, row: int, k: int, guessed: Spacing | None) -> ValueError:
    lack = (
        f"There is no row{'' if rows.types is None else rows.labels.for_type(k)} for "
        f"{bins.name(row, rows.labels)}."
    )
    if rows.labels.clock is None and _are_packed_days(rows.low):
        return ValueError(
            f"{lack} The times look like dates packed into digits. Convert them with "
            'pandas.to_datetime(..., format="%Y%m%d").'
        )
    width, same, ends = "", "", _UNTIL
    if guessed:
        width = f" with the width of a bin, which the rows show as {guessed.as_argument}"
        same = f" with {guessed.as_argument}"
    if rows.high is not None:
        ends = "A bin does not hold its `until`, so the next begins there"
    return ValueError(
        f'{lack} If nothing happened in the gaps, pass gaps="zero"{width}. If nobody counted, pass '
        f'gaps="missing"{same}. {ends}.'
    )


def _are_packed_days(times: Floats) -> bool:
    texts = pd.Series(np.unique(times)).map("{:.15g}".format)
    dates = pd.to_datetime(texts, format="%Y%m%d", errors="coerce")
    return bool(times.size and (dates.notna() & (texts.str.len() == 8)).all())
