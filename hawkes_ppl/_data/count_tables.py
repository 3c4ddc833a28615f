"""The arguments of `Counts.from_frame`, on their way to bins."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from hawkes_ppl._data.bins import Bins, by_type, clock_for
from hawkes_ppl._data.categories import encode, encode_types
from hawkes_ppl._data.clock import Clock, Duration, checked_unit, kind_of, read_dates, read_times
from hawkes_ppl._data.columns import Column, check_choice
from hawkes_ppl._data.count_periods import Period, cut_to_period, warn_of_backlog
from hawkes_ppl._data.count_rows import Rows, filled_bins
from hawkes_ppl._data.frames import Frame, named, select
from hawkes_ppl._data.report_hours import at_one_hour, is_whole_days
from hawkes_ppl._data.reporting import Reporting
from hawkes_ppl._data.spacing import Spacing, Zone
from hawkes_ppl._data.table import Floats, Integers, Labels
from hawkes_ppl._data.windows import Edge, edge_column, edge_labels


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
    reporting: Reporting,
    start: Edge | None,
    end: Edge | None,
    unit: str | None,
) -> tuple[Bins, Labels]:
    """Totals and corrections are worked out on the whole table, and then the period is cut."""
    _check_options(count, type, width, until, gaps)
    names = [("time", time), *named(count=count, type=type, sequence=sequence, until=until)]
    columns = select(frame, names)
    begins = columns[time]
    if isinstance(begins.dtype, pd.PeriodDtype):
        begins = begins.dt.start_time
    if not len(begins):
        raise ValueError("The table has no rows. Give one for each bin.")
    times, zone = Column.of(begins, "time"), getattr(begins.iloc[0], "tzinfo", None)

    raw = np.column_stack([columns[name].to_numpy() for _, name in named(count=count)])
    raw, type_labels = by_type(raw, count if isinstance(count, list) else None)
    titles = type_labels or (str(count),)
    edges = {name: x for name, x in {"start": start, "end": end}.items() if x is not None}
    types, codes, sequences = None, np.zeros(len(raw), np.int32), None
    if type is not None:
        types, type_labels = encode_types(columns[type], "type")
    if sequence is not None:
        declared = [label for edge in edges.values() for label in edge_labels(edge)]
        codes, sequences = encode(columns[sequence], "sequence", declared)
    series = codes.astype(np.int64) * len(type_labels or [0]) + (0 if types is None else types)

    window = {name: edge_column(edge, sequences, name) for name, edge in edges.items()}
    ends = None if until is None else Column.of(columns[until], "until")
    clock, low, high = _read_times(times, ends, window, series, width, zone, unit)
    labels = Labels(type_labels, sequences, clock)
    rows = Rows(times, low, high, reporting.new_events(raw, low, series), types, codes, labels)
    period = Period(
        *(
            np.full(len(sequences or [0]), read_times(window[x], clock) if x in window else far)
            for x, far in {"start": -np.inf, "end": np.inf}.items()
        )
    )
    spacing = None if ends else _spacing(rows, period, width, zone)
    inside, each = cut_to_period(rows, period, spacing)
    guessed = spacing if width is None else None
    bins = filled_bins(inside, each, gaps, guessed, reporting)
    reporting.warn_of_totals(raw, low, series, titles)
    if reporting.cumulative:
        warn_of_backlog(rows, period, each, spacing)
    return bins, labels


def _check_options(
    count: object, type: object, width: Duration | None, until: object, gaps: str
) -> None:
    check_choice("gaps", gaps, "error", "zero", "missing")
    if width is not None and until is not None:
        raise ValueError("`width` and `until` both say where bins end. Give one of them.")
    if gaps != "error" and width is None and until is None:
        raise ValueError(
            f'Rows with gaps do not show how wide a bin is. Give `width` with gaps="{gaps}".'
        )
    if isinstance(count, list) and type is not None:
        raise ValueError("The columns of `count` are the types already. Leave `type` out.")


def _read_times(
    times: Column,
    ends: Column | None,
    window: dict[str, Column],
    series: Integers,
    width: Duration | None,
    zone: Zone,
    unit: str | None,
) -> tuple[Clock | None, Floats, Floats | None]:
    """The clock, which starts with the period, and where each row's bin begins and ends."""
    if kind_of(times) == "dates":
        for other in (*window.values(), *([ends] if ends else [])):
            if kind_of(other) != "dates":
                raise other.error(0, "is not a date, as the times are. Give a date.")
        dates, edges = read_dates(times), {name: read_dates(x) for name, x in window.items()}
        if width is not None and is_whole_days(width, checked_unit(unit)):
            dates = at_one_hour(times, dates, series, zone, edges)
        times = Column("time", dates)
        clock = clock_for([window.get("start", times)], unit)
    else:
        clock = clock_for([times], unit)
    low = read_times(times, clock)
    if ends is None:
        return clock, low, None
    high = read_times(ends, clock)
    ends.require(high > low, "is not after the time at which its bin begins.")
    return clock, low, high


def _spacing(rows: Rows, period: Period, width: Duration | None, zone: Zone) -> Spacing:
    """That of the period's own rows, if they show one: daily reports may later turn weekly."""
    inside = period.holds(rows)
    if not inside.any() or np.ptp(rows.low[inside]) == 0:
        inside[:] = True
    return Spacing.of(width, rows.low[inside], rows.sequences[inside], rows.labels.clock, zone)
