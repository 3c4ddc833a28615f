"""Numbers that stand for dates: Unix times, Excel's days, decimal years and packed digits."""

import numpy as np
import pyarrow as pa

from hawkes_ppl._data.clock import NANOSECONDS
from hawkes_ppl._data.table import Floats
from hawkes_ppl._files.values.cells import Cells, matches
from hawkes_ppl._files.values.stamps import Stamps

_UNIX = {
    f"unix {unit}": NANOSECONDS[unit]
    for unit in ("seconds", "milliseconds", "microseconds", "nanoseconds")
}
EPOCHS = *_UNIX, "excel", "decimal year"
_EXCEL_1970 = 25_569
_NO_DATE = "is no date in this `date_format`. Correct either."

_YEAR, _MONTH, _DAY = r"(19|20)\d\d", "(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
_HOUR, _WEEK = r"([01]\d|2[0-4])", r"(0[1-9]|[1-4]\d|5[0-3])"
_AFTER_YEAR = rf"{_MONTH}{_DAY}(\.0|{_HOUR}[0-5]\d([0-6]\d(\.\d+|\d{{3}})?)?)?"
# Other numbers have these forms too, now and then. The second is how many rows must show one.
_PERHAPS_PACKED = {
    "%Y%m": (_YEAR + _MONTH, 1),
    "iso week": (_YEAR + _WEEK, 1),
    "cdc week": (_YEAR + _WEEK, 1),
    "%y%m%d": (rf"\d?\d{_MONTH}{_DAY}", 3),
    "%Y%m%d%H": (_YEAR + _MONTH + _DAY + _HOUR, 1),
}
_SAMPLE = 1000
_LEAST_EPOCH = 10**7  # Below Unix times since 1971.


def are_packed_dates(cells: Cells) -> bool:
    """Whether most are like 20210131 or 20210131235900. Few cells must be of recent years."""
    sample = _sample(cells)
    year = _YEAR if len(sample) < 10 else r"(1\d|20)\d\d"
    return bool(matches(sample.values, f"^{year}{_AFTER_YEAR}$").mean() > 0.5)


def check_not_packed(cells: Cells) -> None:
    """Raise if all numbers could be dates in fewer digits."""
    sample = _sample(cells)
    fitting = [
        name
        for name, (pattern, least) in _PERHAPS_PACKED.items()
        if len(sample) >= least and matches(sample.values, f"^{pattern}$").all()
    ]
    if fitting and matches(sample.values, r"\d{6}").any():
        raise cells.error(
            0,
            f"looks like a date packed into digits, as all do. Pass {_choices(fitting)}, or if "
            'they are plain numbers, date_format="number".',
        )


def unix_unit(numbers: np.ndarray) -> str | None:
    """The one unit, if any, that puts all numbers in the years 1973 to 5138."""
    low, high = float(numbers.min()), float(numbers.max())
    return next((x for x, size in _UNIX.items() if low * size >= 1e17 and high * size < 1e20), None)


def if_dates(numbers: np.ndarray) -> str:
    """Advice that names only what makes sense of these numbers."""
    low, high = numbers.min(), numbers.max()
    if low >= 0 and 1000 <= high <= 2200:
        epoch = "decimal year"
    elif low >= 1 and 10_000 <= high <= 80_000:
        epoch = "excel"
    elif not (epoch := unix_unit(numbers) or unix_unit(np.abs(numbers).max(keepdims=True)) or ""):
        return "If the numbers are dates, say how with `date_format`."
    return f"If the numbers are dates, pass {_choices([epoch])}."


def check_no_epoch(times: np.ndarray) -> None:
    """For numbers whose window is to start at 0 by default."""
    if (first := times.min()) >= max(_LEAST_EPOCH, times.max() / 2):
        raise ValueError(
            f"The first time is {first}, far from the default start of 0. {if_dates(times)} "
            "If they are not, give `start`."
        )


def read_epoch(cells: Cells, numbers: np.ndarray, epoch: str) -> Stamps:
    """`epoch` is one of `EPOCHS`."""
    if epoch in _UNIX:
        return Stamps(_since_1970(cells, numbers, _UNIX[epoch]), in_utc=True)
    # Floats of days or years resolve no more than microseconds, and Excel keeps milliseconds.
    days = numbers - _EXCEL_1970 if epoch == "excel" else _days_since_1970(cells, numbers)
    return Stamps(_since_1970(cells, np.rint(days * 86_400_000.0), 10**6))


def _sample(cells: Cells) -> Cells:
    rows = np.linspace(0, len(cells) - 1, min(len(cells), _SAMPLE)).astype(np.int64)
    return Cells(cells.argument, cells.values.take(rows).cast(pa.string()))


def _choices(formats: list[str]) -> str:
    return " or ".join(f'date_format="{name}"' for name in formats)


def _days_since_1970(cells: Cells, years: Floats) -> Floats:
    """The fraction is of that year's own length."""
    cells.require((years >= 1) & (years < 9999), _NO_DATE)
    whole = np.floor(years).astype(np.int64)
    first, after = (
        (whole + k - 1970).astype("M8[Y]").astype("M8[D]").view(np.int64) for k in (0, 1)
    )
    return (years - whole) * (after - first) + first


def _since_1970(cells: Cells, numbers: np.ndarray, size: int) -> np.ndarray:
    """Dates for numbers of ticks of `size` nanoseconds."""
    floats = numbers.astype(np.float64)
    cells.require(np.abs(floats) * size < (9e18 if size == 1 else 6.3e19), _NO_DATE)
    if size == 1:
        return numbers.astype(np.int64).astype("M8[ns]")
    # A float of seconds resolves no more than microseconds.
    whole, micro = np.floor(floats), size // 1000
    ticks = whole.astype(np.int64) * micro + np.rint((floats - whole) * micro).astype(np.int64)
    return ticks.astype("M8[us]")
