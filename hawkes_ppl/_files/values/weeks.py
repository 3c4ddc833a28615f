"""Numbered weeks as the days on which they begin."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hawkes_ppl._data.table import Integers
from hawkes_ppl._files.values.cells import Cells, mask

# In both, week 1 is that of 4 January. They begin on these days.
CALENDARS = {"iso week": "Mon", "cdc week": "Sun"}
ISO_WEEK = re.compile(r"\d{4}-?W\d\d")
IF_WEEKS = (
    'If those are weeks, pass date_format="iso week", or date_format="cdc week" for those of the '
    "CDC (MMWR), which begin on Sunday."
)
_YEAR, _WEEK = r"(?P<year>\d{4})", r"(?P<week>\d\d?)"


def read_weeks(cells: Cells, calendar: str) -> np.ndarray:
    """Of cells such as 2021-W05, 202105, 2021 week 5 or 5/2021."""
    texts, in_order = cells.as_text().plain_text(), rf"^\D*{_YEAR}\D*{_WEEK}$"
    pattern = in_order if re.match(in_order, texts[0].as_py()) else rf"^\D*{_WEEK}\D+{_YEAR}$"
    found = pc.extract_regex(texts, pattern)
    cells.require(mask(found.is_valid()), "is not a year and a week. Correct it or `date_format`.")
    year, week = (np.asarray(pc.struct_field(found, x).cast(pa.int64())) for x in ("year", "week"))
    return week_starts(cells, year, week, calendar)


def check_not_weeks(cells: Cells) -> None:
    """Up to week 12, only the title tells 2021-05 from a month."""
    if "week" in cells.title.lower() and re.fullmatch(r"\d{4}[-/]\d\d?", cells.first):
        months = f"%Y{cells.first[4]}%m"
        raise cells.error(0, f'may be a month, with date_format="{months}", or a week. {IF_WEEKS}')


def week_starts(cells: Cells, year: Integers, week: Integers, calendar: str | None) -> np.ndarray:
    """Weeks are ISO's by default, unless their 53rd ones show otherwise."""
    own = calendar or "iso week"
    other = next(name for name in CALENDARS if name != own)
    n_weeks, n_other = _n_weeks(year, own), _n_weeks(year, other)
    for row in np.flatnonzero((week < 1) | (week > n_weeks))[:1]:
        remedy = f'If the weeks begin on {CALENDARS[other]}day, pass date_format="{other}".'
        fits_other = np.all((week >= 1) & (week <= n_other))
        raise cells.error(
            row, f"is not a week of that year. {remedy if fits_other else 'Correct it.'}"
        )
    if calendar is None:
        skips = (week == 52) & (n_weeks > n_other) & np.isin(year + 1, year[week == 1])
        cells.require(
            ~skips | np.isin(year, year[week == 53]),
            "is the last of its year, which has 53 ISO weeks. If the weeks are the CDC's (MMWR), "
            'pass date_format="cdc week". If a week is lacking, pass date_format="iso week".',
        )
    return _first_day(year, own) + (7 * (week - 1)).astype("m8[D]")


def _first_day(year: Integers, calendar: str) -> np.ndarray:
    fourth = (year - 1970).astype("M8[Y]").astype("M8[D]") + np.timedelta64(3, "D")
    return np.busday_offset(fourth, 0, roll="backward", weekmask=CALENDARS[calendar])


def _n_weeks(year: Integers, calendar: str) -> Integers:
    return (_first_day(year + 1, calendar) - _first_day(year, calendar)).astype(np.int64) // 7
