"""The plot of magnitudes against time, with the curve below which they are missed."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING

import numpy as np

from hawkes_ppl._analysis.ensemble import draws_of
from hawkes_ppl._analysis.offspring import process_of_sequence
from hawkes_ppl._analysis.posterior import Source, posterior
from hawkes_ppl._data import Counts, Events, labels_of, table_of
from hawkes_ppl._data.table import Floats
from hawkes_ppl._estimators.result import Fit
from hawkes_ppl._model import Process, marks, matched, require_numbers
from hawkes_ppl._plots import canvas, panels
from hawkes_ppl._plots.canvas import AxesArgument, Drawn
from hawkes_ppl._plots.panels import Choice, Panel
from hawkes_ppl.detection import Threshold
from hawkes_ppl.impacts import GutenbergRichter

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS, _MOST_VECTORS = 1500, 5000


def plot_magnitudes(
    source: Source | Events,
    data: Events | None = None,
    *,
    logarithmic: bool = False,
    type: Choice = None,
    sequence: Choice = None,
    ax: AxesArgument = None,
) -> Drawn:
    """The marks against time, and how far down a detection records them.

    A `Threshold` is drawn as it is, and events below it in grey. For a `BlindTime` the curve is the
    magnitude that has an even chance of being recorded, under the median parameters.

    Parameters
    ----------
    source, data
        As for `posterior`. Before a fit, give events alone, or with a process that has a threshold.
    logarithmic
        Whether to show the time since the window's start, on a logarithmic axis. That spreads out
        the first hours after a main shock.
    type, sequence, ax
        As for `plot_intensity`.
    """
    process, events = _process_and_events(source, data)
    labels, table = labels_of(events), table_of(events)
    shown, is_below = (
        panels.panels_of(labels, sequence, type),
        marks.unscored(process.detection, events),
    )
    axes, sizes = (
        canvas.grid(ax, [panel.title for panel in shown], canvas.WIDE),
        table.scored(table.marks),
    )
    for own, panel in zip(axes, shown, strict=True):
        start, end = table.start[panel.sequence], table.end[panel.sequence]
        rows = table.sequence_codes() == panel.sequence
        rows &= table.type_codes() == panel.type if labels.types else True
        lags = events.times[rows] - start
        earliest = lags[lags > 0].min(initial=(end - start) / 100) / 2
        spaced = np.geomspace if logarithmic else np.linspace
        grid = start + spaced(earliest, end - start, _POINTS)

        def x(times: Floats, start: float = start) -> Floats:
            return times - start if logarithmic else canvas.x_positions(times, labels.clock)

        for label, chosen, colour in ("recorded", ~is_below, "k"), ("not scored", is_below, "0.65"):
            if (chosen := chosen & rows).any():
                style: canvas.Style = {"s": 5, "lw": 0, "rasterized": chosen.sum() > _MOST_VECTORS}
                own.scatter(x(events.times[chosen]), sizes[chosen], c=colour, label=label, **style)
        limits = own.get_ylim()
        if curve := _curve(process, events, panel, grid):
            heights = np.minimum(curve[2], limits[1])  # A threshold comes down from infinity.
            own.plot(x(curve[1]), heights, color="C3", lw=0.8, zorder=0.5, label=curve[0])
        own.set(ylabel="Magnitude", ylim=(limits[0], 1.15 * limits[1] - 0.15 * limits[0]))
        if logarithmic:
            _since_start(own, earliest, end - start, labels.clock.unit if labels.clock else "time")
        else:
            canvas.time_axis(own, start, end, labels.clock)
    return canvas.with_legend(axes, across=True)


def _process_and_events(source: Source | Events, data: Events | None) -> tuple[Process, Events]:
    """In the data's order."""
    events: Events | Counts
    if isinstance(source, Events) and data is None:
        process, events = Process(), source
    elif isinstance(source, Fit):
        process, events = source.process, source.data if data is None else data
    elif isinstance(source, Process) and data is not None:
        process, events = source, data
    else:
        draws = draws_of(posterior(source, data)).centre()
        process, events = draws.process(0), draws.data
    if not isinstance(events, Events) or events.marks is None:
        raise ValueError(f"{events} has no magnitudes. Give hp.Events with `marks=`.")
    return matched(process, events), events


def _curve(
    process: Process, events: Events, panel: Panel, grid: Floats
) -> tuple[str, Floats, Floats] | None:
    """Its label, times and magnitudes."""
    if process.detection is None:
        return None
    names, alone = labels_of(events).sequences, panels.one_sequence(events, panel.sequence)
    process = process_of_sequence(process, events, names[panel.sequence] if names else None)
    law, detection = process.marks, process.detection
    assert isinstance(law, GutenbergRichter)
    jumps = detection.times if isinstance(detection, Threshold) else alone.times
    jumps = np.ravel([jumps, np.nextafter(jumps, np.inf)])
    times = np.union1d(grid, jumps[(grid[0] < jumps) & (jumps < grid[-1])])
    if isinstance(detection, Threshold):
        label, heights = "threshold", marks.threshold_at(detection, 0, times)[:, None]
    else:
        require_numbers(process)
        rates = dataclasses.replace(process, detection=None).intensity(alone, times)
        crowds = process.params["detection_duration"] * rates.reshape(times.size, -1)
        label, heights = "half are recorded", law.isf(math.log(2) / np.maximum(crowds, math.log(2)))
    heights = np.maximum(heights, law.minimum)
    return label, times, heights[:, panel.type % heights.shape[1]]


def _since_start(ax: Axes, first: float, last: float, unit: str) -> None:
    ax.set(xscale="log", xlim=(first, last), xlabel=f"{unit.title()} since the start")
