"""From a table with one row a bin, in any order, to bins that adjoin."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hawkes_ppl._data.bins import Bins, by_type, clock_for, whole_numbers
from hawkes_ppl._data.categories import encode, encode_types
from hawkes_ppl._data.clock import Duration, kind_of, read_times, show_time
from hawkes_ppl._data.columns import Column
from hawkes_ppl._data.frames import Frame, named, select
from hawkes_ppl._data.limits import check_bins
from hawkes_ppl._data.spacing import SLACK, Spacing
from hawkes_ppl._data.table import Codes, Floats, Integers, Labels
from hawkes_ppl._data.windows import Edge, edge_column, edge_labels

UNEVEN = "Correct it, give `width`, or for uneven bins name the column of their ends as `until`."


@dataclass(frozen=True)
class _Rows:
    times: Column
    low: Floats
    high: Floats | None
    counts: np.ndarray  # [row, column]
    types: Codes | None  # None if each row has all types.
    labels: Labels

    def show(self, time: float) -> str:
        return show_time(time, self.labels.clock)


def bins_from_frame(
    frame: Frame,
    *,
    time: Hashable,
    count: Hashable | list[Hashable],
    type: Hashable | None,
    sequence: Hashable | None,
    width: Duration | None,
    until: Hashable | None,
    gaps: str,
    start: Edge | None,
    end: Edge | None,
    unit: str | None,
) -> tuple[Bins, Labels]:
    """The bins and labels for the arguments of `Counts.from_frame`."""
    _check_options(count, type, width, until, gaps)
    names = [("time", time), *named(count=count, type=type, sequence=sequence, until=until)]
    columns = select(frame, names)
    series = columns[time]
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.start_time
    times = Column.of(series, "time")
    if not len(series):
        raise ValueError("The table has no rows. Give one for each bin.")

    counts = np.column_stack([columns[name].to_numpy() for _, name in named(count=count)])
    counts, type_labels = by_type(counts, count if isinstance(count, list) else None)
    types, codes, sequences = None, np.zeros(len(series), np.int32), None
    if type is not None:
        types, type_labels = encode_types(columns[type], "type")
    if sequence is not None:
        declared = [
            label for edge in (start, end) if edge is not None for label in edge_labels(edge)
        ]
        codes, sequences = encode(columns[sequence], "sequence", declared)

    window = {
        name: edge_column(edge, sequences, name)
        for name, edge in {"start": start, "end": end}.items()
        if edge is not None
    }
    ends = None if until is None else Column.of(columns[until], "until")
    others = [*window.values(), *([ends] if ends else [])]
    for other in others:
        if kind_of(times) == "dates" != kind_of(other):
            raise other.error(0, "is not a date, as the times are. Give a date.")
    clock = clock_for([times, *others], unit)
    low, high = read_times(times, clock), None
    if ends is not None:
        high = read_times(ends, clock)
        ends.require(high > low, "is not after the time at which its bin begins.")
    rows = _Rows(times, low, high, counts, types, Labels(type_labels, sequences, clock))

    zone = getattr(series.iloc[0], "tzinfo", None)
    spacing = Spacing.of(width, low, codes, clock, zone) if high is None else None
    n_sequences = len(sequences or [None])
    groups = np.split(
        np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes, minlength=n_sequences))[:-1]
    )
    given = {name: np.full(n_sequences, read_times(x, clock)) for name, x in window.items()}
    each = _edges(rows, groups, spacing, given.get("start"), given.get("end"))
    return _filled(rows, groups, each, gaps), rows.labels


def _check_options(
    count: object, type: object, width: Duration | None, until: object, gaps: str
) -> None:
    if gaps not in ("error", "zero"):
        raise ValueError(f"`gaps` is {gaps!r}. Choose 'error' or 'zero'.")
    if width is not None and until is not None:
        raise ValueError("`width` and `until` both say where bins end. Give one of them.")
    if gaps == "zero" and width is None and until is None:
        raise ValueError(
            'Rows with gaps do not show how wide a bin is. Give `width` with gaps="zero".'
        )
    if isinstance(count, list) and type is not None:
        raise ValueError("The columns of `count` are the types already. Leave `type` out.")


def _edges(
    rows: _Rows,
    groups: list[Integers],
    spacing: Spacing | None,
    start: Floats | None,
    end: Floats | None,
) -> list[Floats]:
    """Each sequence's edges, those of its gaps included."""
    high = rows.low if rows.high is None else rows.high
    narrowest = spacing.width if spacing else (high - rows.low).min()
    slack, spans = SLACK * narrowest, []
    for s, own in enumerate(groups):
        of_sequence = rows.labels.of_sequence(s)
        if not own.size and (start is None or end is None):
            raise ValueError(
                f"There are no rows{of_sequence}. Add some, or give `start` and `end`."
            )
        first = rows.low[own].min() if start is None else start[s]
        last = high[own].max() if end is None else end[s]
        outside = rows.low[own] < first - slack
        if end is not None:
            outside |= (rows.low[own] > last - slack) | (high[own] > last + slack)
        for row in own[outside][:1]:
            window = f"the window{of_sequence}, from {rows.show(first)} to {rows.show(last)}"
            raise rows.times.error(row, f"begins a bin outside {window}. Leave the row out.")
        if end is not None and last <= first:
            raise ValueError(f"The end{of_sequence} is not after the start. Correct either.")
        spans.append((first, last))

    if spacing is None:
        each = [
            np.unique(np.concatenate([span, rows.low[own], high[own]]))
            for span, own in zip(spans, groups, strict=True)
        ]
        return [edges[np.append(True, np.diff(edges) > slack)] for edges in each]
    n_bins = np.rint(np.diff(spans) / spacing.width).sum() + len(spans) * (end is None)
    check_bins(n_bins, len(rows.labels.types or [0]))
    each = [spacing.edges(*span) for span in spans]
    if end is None:
        return each
    return [np.append(x[x < last - slack], last) for x, last in zip(each, end, strict=True)]


def _filled(rows: _Rows, groups: list[Integers], each: list[Floats], gaps: str) -> Bins:
    """The bins between these edges, each with the counts of its rows."""
    n_bins, n_types = sum(edges.size - 1 for edges in each), len(rows.labels.types or [0])
    check_bins(n_bins, n_types)
    bins = Bins.between(np.zeros((n_bins, n_types), np.int64), each)
    at = np.empty(rows.low.size, np.int64)
    for own, edges, first in zip(groups, each, bins.bounds, strict=False):
        nudged = edges[1:-1] - SLACK * np.diff(edges)[1:]
        at[own] = first + np.searchsorted(nudged, rows.low[own], side="right")

    slack = SLACK * (bins.high[at] - bins.low[at])
    for row in np.flatnonzero(np.abs(bins.low[at] - rows.low) > slack)[:1]:
        raise rows.times.error(row, f"lies inside {bins.name(at[row], rows.labels)}. {UNEVEN}")
    if rows.high is not None:
        apart = np.abs(bins.high[at] - rows.high) <= slack
        rows.times.require(apart, "begins a bin that overlaps another. Correct its end.")

    per_bin = 1 if rows.types is None else n_types
    cells = at * per_bin + (0 if rows.types is None else rows.types)
    rows.times.require(
        ~pd.Index(cells).duplicated(),
        "repeats the bin of an earlier row. Add the two up, or name the column that tells them "
        "apart as `type` or `sequence`.",
    )
    if gaps == "error" and cells.size < n_bins * per_bin:
        in_order = np.append(np.sort(cells) == np.arange(cells.size), False)
        row, k = divmod(int(np.argmin(in_order)), per_bin)
        raise ValueError(
            f"There is no row{'' if rows.types is None else rows.labels.for_type(k)} for "
            f"{bins.name(row, rows.labels)}. If nothing happened in the gaps, pass "
            f'gaps="zero"{" and `width`" if rows.high is None else ""}. If nobody counted, split '
            "the data into sequences around them. "
            + (
                "For uneven bins, name the column of their ends as `until`."
                if rows.high is None
                else "A bin does not hold its `until`, so the next one begins there."
            )
        )
    numbers = whole_numbers(rows.counts, bins, rows.labels, at, rows.types)
    bins.counts.reshape(n_bins * per_bin, -1)[cells] = numbers
    return bins
