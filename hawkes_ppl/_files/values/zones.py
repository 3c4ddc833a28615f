"""Local clocks as instants, through the hours that a change of clocks repeats or skips."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hawkes_ppl._data.notices import warn
from hawkes_ppl._data.table import Integers, Mask
from hawkes_ppl._files.values.cells import Cells
from hawkes_ppl._files.values.stamps import Stamps

CLOCK_CHANGES = "error", "earlier", "later", "by order"
_DAY = np.timedelta64(1, "D")


class Series(NamedTuple):
    """What tells the series of a file apart, and whether two rows of one may have the same time."""

    labels: Sequence[pd.Series] = ()
    has_ties: bool = True


def instants(
    cells: Cells, stamps: Stamps, zone: str | None, clock_change: str, series: Series
) -> pd.Series:
    """Dates that are shown in `zone`, or without one, in UTC."""
    dates, in_utc = stamps.dates, np.broadcast_to(stamps.in_utc, stamps.dates.shape)
    dates = dates.astype("M8[us]") if dates.dtype != "M8[ns]" else dates
    if zone is None:
        if stamps.abbreviations is not None:
            cells.require(
                stamps.abbreviations == "",
                "ends in an abbreviation, and time zones share those. Name the zone as `timezone`.",
            )
        if stamps.has_offsets:
            cells.require(in_utc, "has no time zone, though other rows do. Give `timezone`.")
        return pd.Series(dates)
    if not in_utc.all():
        earlier, later, repeated = _readings(dates, zone)
        unclear = (earlier != later) & ~in_utc
        if np.all(in_utc | (dates == dates.astype("M8[D]"))):  # A plain date is its first instant.
            is_later, unclear = ~repeated, np.zeros_like(unclear)
        else:
            is_later = np.full(dates.size, clock_change == "later")
        if stamps.abbreviations is not None:
            named = stamps.abbreviations != ""
            fits = [
                _abbreviations(x, dates, zone) == stamps.abbreviations for x in (earlier, later)
            ]
            cells.require(~named | fits[0] | fits[1], f"is no time in {zone}. Correct `timezone`.")
            settled = fits[0] != fits[1]
            is_later, unclear = np.where(settled, fits[1], is_later), unclear & ~settled
        if unclear.any() and clock_change in ("error", "by order"):
            choice = _by_order(cells, dates, unclear, repeated, zone, clock_change, series)
            is_later = np.where(unclear, choice, is_later)
        dates = np.where(in_utc, dates, np.where(is_later, later, earlier))
    return pd.Series(dates).dt.tz_localize("UTC").dt.tz_convert(zone)


def _in_utc(local: np.ndarray, zone: str) -> np.ndarray:
    dates = pd.DatetimeIndex(local).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    return dates.tz_convert(None).to_numpy().copy()


def _readings(local: np.ndarray, zone: str) -> tuple[np.ndarray, np.ndarray, Mask]:
    """By the offsets before and after any change: the earlier, the later, and if it came twice."""
    before = _in_utc(local, zone)
    after, rows = before.copy(), np.isnat(before)
    before[rows] = _in_utc(local[rows] - 2 * _DAY, zone) + 2 * _DAY
    after[rows] = _in_utc(local[rows] + 2 * _DAY, zone) - 2 * _DAY
    return np.minimum(before, after), np.maximum(before, after), before < after


def _abbreviations(utc: np.ndarray, local: np.ndarray, zone: str) -> np.ndarray:
    keys = pd.DataFrame({"month": utc.astype("M8[M]").view(np.int64), "offset": local - utc})
    codes = keys.groupby(["month", "offset"]).ngroup().to_numpy()
    firsts = pd.DatetimeIndex(utc[np.unique(codes, return_index=True)[1]], tz="UTC")
    return np.array([date.tzname() for date in firsts.tz_convert(zone)])[codes]


def _by_order(
    cells: Cells,
    local: np.ndarray,
    unclear: Mask,
    repeated: Mask,
    zone: str,
    clock_change: str,
    series: Series,
) -> Mask:
    """Whether each is the later reading. A skipped time is, as of a clock not yet put forward."""
    rows = np.flatnonzero(unclear & repeated)
    passes, n_passes = _passes(local, rows, series)
    if clock_change == "error":
        row = int(np.argmax(unclear))
        remedy = 'Pass clock_change="earlier" or clock_change="later" to say which hour is meant.'
        if n_passes.max(initial=0) == 2:
            row = rows[np.argmax(n_passes)]
            remedy = 'The rows go through that hour twice, so pass clock_change="by order".'
        raise cells.error(row, f"came twice or never in {zone}, as the clocks changed. {remedy}")
    for row in rows[n_passes > 2][:1]:
        raise cells.error(
            row,
            f"came twice in {zone}, and the rows are not in order of time. Pass "
            'clock_change="earlier" or clock_change="later", or write its offset from UTC.',
        )
    for row in rows[n_passes == 1][:1]:
        problem = "came twice, and the order of the rows does not show which. It is the earlier."
        warn(str(cells.error(row, problem)))
    is_later = ~repeated
    is_later[rows] = passes == 2
    return is_later


def _passes(local: np.ndarray, rows: Integers, series: Series) -> tuple[Integers, Integers]:
    """For rows in a repeated hour: each one's pass through it, and how many its series has."""
    steps = np.sign(np.diff(np.delete(local, rows)).astype(np.int64))
    direction = -1 if steps.sum() < 0 else 1
    is_one_series = series.has_ties and not np.any(steps == -direction)
    rows = rows[::direction]
    labels = () if is_one_series else series.labels
    keys = [local[rows].astype("M8[D]").view(np.int64), *(x.to_numpy()[rows] for x in labels)]
    step, zero = pd.Series(local[rows]).groupby(keys).diff(), pd.Timedelta(0)
    back = (step < zero if series.has_ties else step <= zero).groupby(keys)
    so_far, in_all = (x.to_numpy()[::direction] for x in (back.cumsum(), back.transform("sum")))
    return so_far + 1, in_all + 1
