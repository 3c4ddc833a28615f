"""Events of one sequence at the same time: finding them and spreading them out."""

import numpy as np

from hawkes_ppl._data.clock import Clock, Duration, read_lengths, show_time
from hawkes_ppl._data.notices import warn
from hawkes_ppl._data.table import Integers, Labels, Table


def find_ties(table: Table) -> Integers:
    """The rows whose time equals that of the row before, in the same sequence."""
    rows = np.flatnonzero(table.times[1:] == table.times[:-1]) + 1
    return rows[~np.isin(rows, table.bounds)]


def warn_of_ties(table: Table, labels: Labels) -> None:
    ties = find_ties(table)
    if ties.size:
        sequence = int(np.searchsorted(table.bounds, ties[0], side="right")) - 1
        warn(
            f"Found {ties.size} {'tie' if ties.size == 1 else 'ties'} among {table.times.size} "
            f"events, the first at time {show_time(table.times[ties[0]], labels.clock)}"
            f"{labels.of_sequence(sequence)}. Simultaneous events do not excite each other. "
            "If the times were rounded, spread them with `.jitter(resolution)`, or model "
            "their counts with `BinnedHawkes`."
        )


def spread_ties(table: Table, width: float, rng: np.random.Generator) -> tuple[Table, Integers]:
    """The table with its tied events moved, and the old row of each new row."""
    ties = find_ties(table)
    rows = np.union1d(ties - 1, ties)
    sequence = table.by_row(np.arange(table.start.size))
    origin, start, end = (x[sequence[rows]] for x in (table.origin, table.start, table.end))
    tied = table.times[rows]

    scored = table.is_scored()[rows]
    earliest, latest = np.where(scored, start, origin), np.where(scored, end, start)
    high = np.minimum(tied + width, latest)
    low = np.where(tied == latest, np.maximum(latest - width, earliest), tied)
    times = table.times.copy()
    # Rounding could otherwise carry a draw onto `high`, which is in the next window.
    times[rows] = np.minimum(rng.uniform(low, high), np.nextafter(high, low))

    order = np.lexsort((times, sequence))
    return table._replace(times=times).take(order), order


def read_resolution(resolution: Duration, clock: Clock | None, name: str) -> float:
    """A resolution as a positive number in the unit of the times."""
    width = read_lengths(resolution, clock, name)
    if width.ndim or width <= 0:
        raise ValueError(f"`{name}` is {resolution}. Give one positive length of time.")
    return float(width)
