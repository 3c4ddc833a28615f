"""The plot of events and their intensity."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hawkes_ppl._analysis import offspring
from hawkes_ppl._analysis.ensemble import Posterior, draws_of, each_draw, each_excitation
from hawkes_ppl._analysis.posterior import Source, posterior
from hawkes_ppl._data import Counts, Events, all_scored, known_events, labels_of, table_of
from hawkes_ppl._data.clock import Clock
from hawkes_ppl._data.table import Floats
from hawkes_ppl._model import Process, binned
from hawkes_ppl._model.simulation import Seed
from hawkes_ppl._plots import canvas, counts, excitation, fitted, panels
from hawkes_ppl._plots.canvas import AxesArgument, Drawn
from hawkes_ppl._plots.panels import Choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = 1000  # About one for each dot of a printed figure.
_WIDEST_LINEAR = 20  # The highest intensity over the typical one.
_RUG = 0.05  # Its share of the height.


class _Ink(NamedTuple):
    rgb: tuple[float, float, float]
    width: float


_OWN, _OUTSIDE = _Ink((0.0, 0.0, 0.0), 0.5), _Ink((0.85, 0.1, 0.1), 1.2)


def plot_intensity(
    source: Source,
    data: Events | Counts | None = None,
    *,
    type: Choice = None,
    sequence: Choice = None,
    prob: float = 0.9,
    draws: int = 100,
    seed: Seed = None,
    ax: AxesArgument = None,
) -> Drawn:
    """The intensity over a rug of the events, or over the observed rate of counts.

    The curve passes through the highest and lowest point in each thousandth of the window, so a
    spike shows however narrow it is. To look closer, give `events.window(start, end)` as `data`.
    Spikes that dwarf the rest get a logarithmic axis. Outside events have a rug of their own.

    Counts that were fitted by their cascade are drawn over `Posterior.fitted`: each one's mean
    given the earlier bins, split into the background, and own and imported contagion.

    Parameters
    ----------
    source, data
        As for `posterior`: a `Process` and its data, a `Fit`, a trace or a `Posterior`.
    type, sequence
        A label or a list of them, with a panel for each. The default is all.
    prob
        The probability within the band, at each point.
    draws
        How many draws to use.
    seed
        As for `posterior`.
    ax
        Matplotlib axes, one for each panel. The default is a new figure.

    Returns
    -------
    The axes, or an array of them if there are several panels.
    """
    post = posterior(source, data, seed=seed)
    data, clock = post.data, labels_of(post.data).clock
    shown = panels.panels_of(labels_of(data), sequence, type)
    canvas.levels(prob)
    if draws_of(post).approximate == binned.CASCADE:
        return fitted.draw(post, shown, prob, draws, ax)
    grids, rows = [_grid(post, panel) for panel in shown], []
    for draw in each_draw(post, draws):
        rows.append([_intensity(*draw, *pair) for pair in zip(shown, grids, strict=True)])

    axes, ranges = canvas.grid(ax, [panel.title for panel in shown], canvas.WIDE), []
    for own, panel, times, values in zip(axes, shown, grids, zip(*rows, strict=True), strict=True):
        _, median, high = canvas.band(
            own, canvas.x_positions(times, clock), values, prob, width=0.7
        )
        top = high.max() or 1.0
        if isinstance(data, Events):
            _rugs(own, panels.one_sequence(data, panel.sequence), panel.type, times)
        else:
            edges, seen = counts.binned(data, panel, None, _COLUMNS)
            rates, x = seen / np.diff(edges), canvas.x_positions(edges, clock)
            own.stairs(rates, x, fill=True, label="observed", color="0.85", zorder=0, lw=0)
            top = max(top, rates.max())
        ranges.append((median.min(), np.median(median), top))
        own.set(ylabel=f"Events {canvas.per_time(clock)}")
        canvas.time_axis(own, times[0], times[-1], clock)
    _scale(axes, np.array(ranges), 1.6 * _RUG * isinstance(data, Events))
    return canvas.with_legend(axes, across=True)


def _scale(axes: list[Axes], ranges: Floats, margin: float) -> None:
    """From each panel's least, typical and top value, with room for a rug and a legend."""
    spiky = all(low > 1e-9 * top and top > _WIDEST_LINEAR * mid for low, mid, top in ranges)
    for ax, (low, _, top) in zip(axes, ranges, strict=True):
        if spiky:
            ax.set(yscale="log", ylim=low * (top / low) ** np.array([-margin - 0.04, 1.15]))
        else:
            ax.set(ylim=(-1.25 * margin * top, 1.25 * top))


def _intensity(process: Process, events: Events, panel: panels.Panel, times: Floats) -> Floats:
    """Without the cost of the other sequences."""
    if names := labels_of(events).sequences:
        process = offspring.process_of_sequence(process, events, names[panel.sequence])
        if isinstance(process.impact, np.ndarray):
            rows = slice(*table_of(events).bounds[panel.sequence : panel.sequence + 2])
            process = dataclasses.replace(process, impact=process.impact[rows])
    values = process.intensity(panels.one_sequence(events, panel.sequence), times)
    return values.reshape(times.size, -1)[:, panel.type]


def _grid(post: Posterior, panel: panels.Panel) -> Floats:
    """The edges of the columns, and in each the times of one draw's lowest and highest point.

    It looks for those just before each event that acts on the type, and where its kernel peaks.
    """
    data, names = post.data, labels_of(post.data).sequences
    table = table_of(all_scored(panels.one_sequence(known_events(data), panel.sequence)))
    edges = np.linspace(table.start[0], table.end[0], _COLUMNS + 1)
    if isinstance(data, Counts):  # Each draw has its spikes elsewhere.
        return edges
    sequence = names[panel.sequence] if names else None
    sources = np.arange(len(labels_of(data).by_code or (0,)))
    pairs = np.full_like(sources, panel.type), sources
    types = table.types if table.types.size else np.zeros(table.times.size, int)
    first = next(each_excitation(post, 1, sequence))
    felt = offspring.links_of(first, pairs)[types] != 0
    peaks = excitation.kernel_lags(post, pairs, sequence).peak[types[felt]]
    after = np.nextafter(table.times[felt] + peaks, np.inf)
    is_own = types == labels_of(data).scored_columns[panel.type]
    times = np.concatenate([edges, table.times[felt | is_own], after])
    times = np.unique(times[(edges[0] <= times) & (times <= edges[-1])])
    values = _intensity(draws_of(post).process(0), data, panel, times)
    starts = np.unique(np.searchsorted(times, edges[:-1]))
    columns = zip(starts, np.split(values, starts[1:]), strict=True)
    return np.union1d(edges, times[[(i + x.argmin(), i + x.argmax()) for i, x in columns]])


def _rugs(ax: Axes, events: Events, k: int, grid: Floats) -> None:
    """That of one type, and below it in red that of all outside types."""
    outside, clock = events.outside, labels_of(events).clock
    split = 0.0 if outside is None else _RUG / 2
    _rug(ax, panels.times_of(events, k), grid, clock, (split, _RUG), _OWN)
    if outside is not None:
        _rug(ax, outside.times, grid, clock, (0.0, split), _OUTSIDE)
        ax.plot([], [], "|", color=_OUTSIDE.rgb, label="outside events")


def _rug(
    ax: Axes,
    times: Floats,
    grid: Floats,
    clock: Clock | None,
    span: tuple[float, float],
    ink: _Ink,
) -> None:
    """A tick for each column that has events, darker where it has more."""
    sizes, edges = np.histogram(times, np.linspace(grid[0], grid[-1], _COLUMNS + 1))
    ticks = canvas.x_positions(times[(np.cumsum(sizes) - 1)[sizes > 0]], clock)
    opacities = -np.expm1(-sizes[sizes > 0] / max(0.7, 2 * times.size / edges.size))
    colours = [(*ink.rgb, opacity) for opacity in opacities]
    ax.vlines(ticks, *span, colors=colours, lw=ink.width, transform=ax.get_xaxis_transform())
