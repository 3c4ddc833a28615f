"""Daily, weekly or monthly reports whose hour moves."""

import numpy as np
import pandas as pd

from hawkes_ppl._data.clock import Clock, Duration
from hawkes_ppl._data.columns import Column
from hawkes_ppl._data.spacing import MONTHS, Zone, is_whole, local_dates, utc_dates
from hawkes_ppl._data.table import Integers
from hawkes_ppl._data.ties import read_resolution

_DAY, _NIGHT, _ZERO = np.timedelta64(24, "h"), np.timedelta64(4, "h"), np.timedelta64(0, "h")


def is_whole_days(width: Duration, unit: str) -> bool:
    if isinstance(width, str) and width in MONTHS:
        return True
    clock = Clock(pd.Timestamp(0, tz="UTC"), unit)
    days = read_resolution(width, clock, "width") / read_resolution(_DAY, clock, "width")
    return is_whole(days)


def at_one_hour(
    times: Column, dates: np.ndarray, series: Integers, zone: Zone, edges: dict[str, np.ndarray]
) -> np.ndarray:
    """The dates, each moved within its day to the hour of `start`, `end` or else the first row.

    Rows that keep to one hour stay there, unless `start` is a plain date. Where reports come on
    both sides of midnight and never by day, a day runs from noon to noon.
    """
    local = _local(dates, zone)
    hours = _hours(local)
    given = {name: _hours(_local(x.ravel(), zone))[0] for name, x in edges.items()}
    moves = (pd.Series(hours).groupby(series).transform("first") != hours).any()
    if not moves and not ("start" in given and given["start"] == _ZERO and hours.any()):
        return dates
    early, late = hours < _NIGHT, hours > _DAY - _NIGHT
    turn = _DAY // 2 if early.any() and late.any() and (early | late).all() else _ZERO
    hour = given.get("start", given.get("end", hours[np.argmin(dates)]))
    moved = local - _hours(local - turn) + (hour - turn) % _DAY
    rows = pd.DataFrame({"series": series, "day": moved, "time": local})
    times.require(
        (~rows.duplicated(["series", "day"]) | rows.duplicated()).to_numpy(),
        "falls on the day of an earlier row, at another hour. Correct its date, or if bins are "
        "shorter than a day, correct `width`.",
    )
    return utc_dates(moved, zone)


def _local(dates: np.ndarray, zone: Zone) -> np.ndarray:
    return local_dates(pd.DatetimeIndex(dates, tz="UTC"), zone).to_numpy()


def _hours(local: np.ndarray) -> np.ndarray:
    return local - local.astype("M8[D]")
