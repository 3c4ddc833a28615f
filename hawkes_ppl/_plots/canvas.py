"""Axes, bands and labels, as all plots draw them."""

from __future__ import annotations

import datetime
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hawkes_ppl._data.clock import NANOSECONDS, Clock
from hawkes_ppl._data.table import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AxesArgument: TypeAlias = "Axes | Sequence[Axes] | np.ndarray | None"  # One for each panel.
Style: TypeAlias = dict[str, Any]  # Keywords for Matplotlib.
Drawn: TypeAlias = Any  # One Axes or an array of them, as from `plt.subplots`.

WIDE, SQUARE = (6.4, 3.2), (3.8, 3.4)  # Inches, of a plot with one panel.
_ENTRY = 0.95  # Inches, of an entry of a legend.
_MOST_ROWS, _MOST_COLUMNS = 6, 3
_DATES: Style = {  # Where the ticks are years, months, days, hours, minutes and seconds.
    "formats": ["%Y", "%b", "%b %d", "%H:%M", "%H:%M", "%S.%f"],
    "zero_formats": ["", "%Y", "%b %d", "%b %d", "%H:%M", "%H:%M"],
    "offset_formats": ["", "%Y", "%Y", "%Y", "%Y-%m-%d", "%Y-%m-%d %H:%M"],
}


def grid(
    ax: AxesArgument, titles: Sequence[str], size: tuple[float, float], columns: int | None = None
) -> list[Axes]:
    """The axes that were given, or those of a new figure. Wide ones are stacked."""
    from matplotlib.axes import Axes

    n = len(titles)
    if ax is None:
        import matplotlib.pyplot as plt

        columns = columns or (math.ceil(n / _MOST_ROWS) if size == WIDE else min(n, _MOST_COLUMNS))
        rows = math.ceil(n / columns)
        inches = size[0] * (0.4 + 0.6 * columns), size[1] * (0.45 + 0.55 * rows)
        figure = plt.figure(figsize=inches, layout="constrained")
        ax = [figure.add_subplot(rows, columns, i + 1) for i in range(n)]
    axes = list(np.ravel(np.array(ax, object)))
    if not all(isinstance(own, Axes) for own in axes):
        raise TypeError(f"`ax` is {ax!r}. Give Matplotlib axes, as from plt.subplots().")
    if len(axes) != n:
        raise ValueError(
            f"This plot has {n} panels, and `ax` holds {len(axes)}. Give axes for each, or choose "
            "panels with `type=` or `sequence=`."
        )
    for own, title in zip(axes, titles, strict=True):
        if title:
            own.set_title(literal(title), fontsize="medium")
    return axes


def with_legend(axes: list[Axes], columns: int | None = None, across: bool = False) -> Drawn:
    """One Axes or an array of them, with labels on the outside.

    The first has the legend, which may run `across` its top.
    """
    handles, labels = axes[0].get_legend_handles_labels()
    if len(entries := dict(zip(labels, handles, strict=True))) > 1:
        style: Style = {"frameon": False, "fontsize": "small", "handlelength": 1.4}
        room = max(int(_inches(axes[0]) / _ENTRY), 1)
        place: Style = {"loc": "upper right", "ncols": room} if across else {"loc": "best"}
        axes[0].legend(entries.values(), entries.keys(), columnspacing=1, **style, **place)
    if len(axes) == 1:
        return axes[0]
    boxes = [ax.get_position() for ax in axes]
    for ax, box in zip(axes, boxes, strict=True):
        if any(other.x0 == box.x0 and other.y0 < box.y0 for other in boxes):
            ax.xaxis.label.set_visible(False)
            ax.xaxis.get_offset_text().set_visible(False)
        same = (b for a, b in zip(axes, boxes, strict=True) if a.get_ylabel() == ax.get_ylabel())
        if any(other.y0 == box.y0 and other.x0 < box.x0 for other in same):
            ax.yaxis.label.set_visible(False)
    return np.array(axes).reshape(-1, columns) if columns else np.array(axes)


def literal(label: object) -> str:
    """Text that Matplotlib draws as it is written. It takes two dollar signs for mathematics."""
    return str(label).replace("$", r"\$")


def _inches(ax: Axes) -> float:
    return ax.bbox.width / ax.figure.dpi


def levels(prob: float) -> Floats:
    """Of the lower end of a central interval, the median and the upper end."""
    if not 0 < prob < 1:
        raise ValueError(f"`prob` is {prob}. Give a share between 0 and 1, such as 0.9.")
    return np.array([1 - prob, 1, 1 + prob]) / 2


def quantiles(draws: ArrayLike, prob: float) -> Floats:
    """Along the first axis. They are values of draws, so that `inf` does no harm."""
    return np.quantile(np.asarray(draws), levels(prob), axis=0, method="inverted_cdf")


def percent(prob: float) -> str:
    return f"{100 * prob:g}%"


def band(ax: Axes, x: Floats, draws: ArrayLike, prob: float, width: float = 1.2) -> Floats:
    """Draw the median and, if the draws are many, an interval. Return the three curves."""
    low, median, high = curves = quantiles(draws, prob)
    many = len(np.asarray(draws)) > 1
    (line,) = ax.plot(x, median, lw=width, label="median" if many else "model")
    if many:
        label = f"{percent(prob)} credible"
        ax.fill_between(x, low, high, color=line.get_color(), alpha=0.3, lw=0, label=label)
    return curves


def x_positions(times: ArrayLike, clock: Clock | None) -> Floats:
    """Where times lie on a `time_axis`."""
    from matplotlib import dates

    if clock is None:
        return np.asarray(times)
    days = np.multiply(times, NANOSECONDS[clock.unit] / NANOSECONDS["days"])
    return dates.date2num(clock.origin.to_datetime64()) + days


def time_axis(ax: Axes, start: float, end: float, clock: Clock | None) -> None:
    from matplotlib import dates

    if clock is not None:
        ax.xaxis_date(datetime.UTC)
        ticks = (3, 9) if _inches(ax) > 4 else (2, 6)
        ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(datetime.UTC, *ticks))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, datetime.UTC, **_DATES))
    ax.set(xlim=x_positions([start, end], clock), xlabel="Date (UTC)" if clock else "Time")


def per_bin(width: float, clock: Clock | None) -> str:
    if clock is None:
        return f"per bin of {width:.3g}"
    length = width * NANOSECONDS[clock.unit]
    fitting = [name for name, size in NANOSECONDS.items() if length / size > 0.9995]
    unit = fitting[-1] if fitting and not 0.9995 < width < 100 else clock.unit
    number = f"{length / NANOSECONDS[unit]:.3g}"
    return f"per {unit.removesuffix('s')}" if number == "1" else f"per {number} {unit}"


def per_time(clock: Clock | None) -> str:
    return f"per {clock.unit.removesuffix('s')}" if clock else "per unit time"


def lag_label(clock: Clock | None) -> str:
    return f"Lag ({clock.unit})" if clock else "Lag"
