"""The period that `start` and `end` cut from a table of counts, and the edges of its bins."""

from typing import NamedTuple

import numpy as np

from hawkes_ppl._data.bins import as_numbers
from hawkes_ppl._data.count_rows import Rows
from hawkes_ppl._data.limits import check_bins
from hawkes_ppl._data.notices import warn
from hawkes_ppl._data.spacing import SLACK, Spacing
from hawkes_ppl._data.table import Floats, Integers, Mask

_BACKLOG = 10  # A first total of so many times any count soon after it holds earlier events too.


class Period(NamedTuple):
    """By sequence, and infinite where the rows are to set it."""

    start: Floats
    end: Floats

    def holds(self, rows: Rows, slack: float = 0.0) -> Mask:
        """Whether each row's bin begins in it."""
        start, end = (edge[rows.sequences] - slack for edge in self)
        return (rows.low >= start) & (rows.low < end)


def cut_to_period(rows: Rows, period: Period, spacing: Spacing | None) -> tuple[Rows, list[Floats]]:
    """The rows within it, and each sequence's edges, those of its gaps included."""
    high = rows.low if rows.high is None else rows.high
    slack = SLACK * (spacing.width if spacing else (high - rows.low).min())
    inside, spans = period.holds(rows, slack), []
    for s, (own, start, end) in enumerate(zip(rows.groups, *period, strict=True)):
        of_sequence, kept = rows.labels.of_sequence(s), own[inside[own]]
        if end <= start:
            raise ValueError(f"The end{of_sequence} is not after the start. Correct either.")
        if not kept.size and (np.isinf(end - start) or not inside.any()):
            raise _no_rows_error(rows, own, of_sequence)
        if kept.size < own.size or rows.high is not None:
            for name, edge in {"start": start, "end": end}.items():
                _check_cut(rows, own, spacing, name, edge, slack)
        first = start if np.isfinite(start) else rows.low[kept].min()
        spans.append((first, end if np.isfinite(end) else high[kept].max()))

    rows = rows if inside.all() else rows.take(np.flatnonzero(inside))
    if spacing is not None:
        return rows, _even_edges(rows, spans, spacing, bool(np.isfinite(period.end[0])))
    each = [
        np.unique(np.concatenate([span, rows.low[own], high[inside][own]]))
        for span, own in zip(spans, rows.groups, strict=True)
    ]
    return rows, [edges[np.append(True, np.diff(edges) > slack)] for edges in each]


def warn_of_backlog(
    rows: Rows, period: Period, each: list[Floats], spacing: Spacing | None
) -> None:
    """A running total with none just before it gives its bin all the events since the last one."""
    inside = period.holds(rows, SLACK * np.diff(each[0]).min())
    for s, (own, edges) in enumerate(zip(rows.groups, each, strict=True)):
        width = spacing.width if spacing else edges[1] - edges[0]
        before, kept = own[rows.low[own] < edges[0] - width / 2], own[inside[own]]
        if edges.size < 3 or (before.size and rows.low[before].max() > edges[0] - 1.5 * width):
            continue
        bins = np.searchsorted(edges, rows.low[kept] + SLACK * width) - 1
        totals = np.bincount(bins, np.nansum(as_numbers(rows.counts[kept]), axis=1), edges.size - 1)
        if before.size or totals[0] > _BACKLOG * max(totals[1:15].max(), 1):
            warn(
                f"The first bin{rows.labels.of_sequence(s)} gets {totals[0]:.0f} events, as the "
                "table has no running total just before it. If some came earlier, let `start` be "
                f"{rows.show(edges[1])} or later."
            )
            return


def _no_rows_error(rows: Rows, own: Integers, of_sequence: str) -> ValueError:
    if not own.size:
        return ValueError(f"There are no rows{of_sequence}. Add some, or give `start` and `end`.")
    first, last = rows.show(rows.low[own].min()), rows.show(rows.low[own].max())
    return ValueError(
        f"The rows{of_sequence} run from {first} to {last}, so none is between `start` and `end`. "
        "Correct those."
    )


def _check_cut(
    rows: Rows, own: Integers, spacing: Spacing | None, name: str, edge: float, slack: float
) -> None:
    """A count cannot be divided. Only the table's last bin may stop early, as counting did."""
    times = rows.low[own]
    earlier = own[times < edge - slack]
    if not earlier.size or np.isinf(edge) or np.any(np.abs(times - edge) <= slack):
        return
    row = earlier[np.argmax(rows.low[earlier])]
    if rows.high is not None:
        high = rows.high[row]
    elif spacing and (name == "start" or earlier.size < own.size):
        high = spacing.edges(rows.low[row], rows.low[row])[1]
    else:
        return
    if high > edge + slack:
        raise ValueError(
            f"`{name}`{rows.labels.of_sequence(rows.sequences[row])} is {rows.show(edge)}, inside "
            f"the bin from {rows.show(rows.low[row])} to {rows.show(high)}. Give one of those."
        )


def _even_edges(
    rows: Rows, spans: list[tuple[float, float]], spacing: Spacing, has_end: bool
) -> list[Floats]:
    n_bins = np.rint(np.diff(spans) / spacing.width).sum() + len(spans) * (not has_end)
    check_bins(n_bins, len(rows.labels.types or [0]))
    slack, known = SLACK * spacing.width, {span: spacing.edges(*span) for span in set(spans)}
    for s, (span, own) in enumerate(zip(spans, rows.groups, strict=True)):
        if own.size and np.abs(known[span] - (first := rows.low[own].min())).min() > slack:
            raise ValueError(
                f"`start`{rows.labels.of_sequence(s)} is {rows.show(span[0])}, which is no whole "
                f"number of bins before the next row, at {rows.show(first)}. Give an edge of a "
                "bin, such as that."
            )
    if has_end:
        known = {span: np.append(x[x < span[1] - slack], span[1]) for span, x in known.items()}
    return [known[span] for span in spans]
