"""Plots of counts: against replicates of the data, and against a forecast."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_ppl._analysis import outcomes, paths
from hawkes_ppl._analysis.ensemble import draws_of
from hawkes_ppl._analysis.forecast import Forecast, horizon_of, paths_of
from hawkes_ppl._analysis.path_forms import AnyPath, CountPath
from hawkes_ppl._analysis.posterior import Source, posterior
from hawkes_ppl._data import Counts, Events, bins_of, labels_of
from hawkes_ppl._data.bins import Binning
from hawkes_ppl._data.clock import Clock
from hawkes_ppl._data.columns import Unchecked
from hawkes_ppl._data.table import Floats
from hawkes_ppl._model.simulation import Seed
from hawkes_ppl._plots import canvas, panels
from hawkes_ppl._plots.canvas import AxesArgument, Drawn
from hawkes_ppl._plots.panels import Choice, Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BINS, _FORECAST_BINS, _MOST_BINS = 50, 20, 250
_PAST = 1.5  # How much of the data comes before a forecast, in horizons.


def plot_counts(
    source: Source,
    data: Events | Counts | None = None,
    *,
    bins: Binning | None = None,
    cumulative: bool = False,
    type: Choice = None,
    sequence: Choice = None,
    prob: float = 0.9,
    draws: int = 200,
    seed: Seed = None,
    ax: AxesArgument = None,
) -> Drawn:
    """The observed counts, against those of replicates as from `Posterior.simulate`.

    Parameters
    ----------
    bins
        A width or edges, as for `Events.bin`, or else 50 bins. Counts have their own, and more
        than 250 are merged. Bins of unequal width show rates.
    cumulative
        Whether to show the running total.
    source, data, type, sequence, prob, draws, seed, ax
        As for `plot_intensity`.
    """
    rng = np.random.default_rng(seed)
    post = posterior(source, data, seed=rng)
    data, clock = post.data, labels_of(post.data).clock
    shown = panels.panels_of(labels_of(data), sequence, type)
    canvas.levels(prob)
    seen = [binned(data, panel, bins, _default_bins(data, cumulative, _BINS)) for panel in shown]
    rows = [
        [_counted(path, panel, edges) for panel, (edges, _) in zip(shown, seen, strict=True)]
        for path in paths.simulate(draws_of(post), draws, None, None, None, rng)
    ]

    axes = canvas.grid(ax, [panel.title for panel in shown], canvas.WIDE)
    for own, (edges, counts), drawn in zip(axes, seen, zip(*rows, strict=True), strict=True):
        chart = _Chart(own, clock, cumulative, edges)
        chart.line(edges, counts, color="black", label="observed")
        # A running total passes over what nobody counted, in the replicates too.
        chart.fan(edges, np.where(np.isnan(counts) & cumulative, 0, drawn), prob)
    return canvas.with_legend(axes, across=not cumulative)


def plot_forecast(
    forecast: Forecast,
    observed: Events | Counts | None = None,
    *,
    bins: Binning | None = None,
    cumulative: bool = True,
    type: Choice = None,
    sequence: Choice = None,
    prob: float = 0.9,
    ax: AxesArgument = None,
) -> Drawn:
    """The last of the data, and then the fan of a forecast.

    Parameters
    ----------
    forecast
        From `Posterior.forecast`.
    observed
        What then happened, as for `Forecast.score`: events that cover the horizon, or counts
        that span it.
    bins, cumulative
        As for `plot_counts`. The bins divide the horizon.
    type, sequence, prob, ax
        As for `plot_intensity`.
    """
    if not isinstance(forecast, Forecast):
        raise TypeError(
            f"`forecast` is a {forecast.__class__.__name__}. Give the result of "
            "hp.posterior(...).forecast(horizon)."
        )
    data, window, clock = forecast.data, horizon_of(forecast), labels_of(forecast.data).clock
    shown = panels.panels_of(labels_of(data), sequence, type)
    canvas.levels(prob)
    later = window if observed is None else outcomes.within_horizon(window, observed)
    if bins is None and observed is None and isinstance(path := paths_of(forecast)[0], CountPath):
        later = path.drawn
    size = _default_bins(later, cumulative, _FORECAST_BINS)
    if bins is None and isinstance(data, Counts) and isinstance(later, Events) and not cumulative:
        bins = float(bins_of(data).high[-1] - bins_of(data).low[-1])
    seen = [binned(later, panel, bins, size) for panel in shown]

    axes = canvas.grid(ax, [panel.title for panel in shown], canvas.WIDE)
    for own, panel, (edges, counts) in zip(axes, shown, seen, strict=True):
        before, past, earlier = _last_of(data, panel, edges)
        chart = _Chart(own, clock, cumulative, np.append(before[:-1], edges))
        total = earlier + np.nansum(past)
        chart.line(before, past, earlier, color="black", label="data")
        if observed is not None:
            chart.line(edges, counts, total, color="C3", label="what followed")
        own.axvline(
            float(canvas.x_positions(edges[0], clock)),
            0,
            1 if cumulative else 0.85,
            color="0.4",
            lw=0.6,
            zorder=1,
        )
        drawn = np.array([_counted(path, panel, edges) for path in paths_of(forecast)])
        chart.fan(edges, drawn, prob, total)
    return canvas.with_legend(axes, across=not cumulative)


def binned(
    data: Events | Counts, panel: Panel, bins: Unchecked, size: int
) -> tuple[Floats, Floats]:
    """A panel's edges and counts, which are NaN if missing. Without `bins`, at most `size`."""
    s, given = panel.sequence, bins is not None
    if isinstance(data, Counts) and given:
        raise TypeError("Counts have their own bins. Leave out `bins`.")
    if isinstance(data, Events) and not given:
        data, s = panels.one_sequence(data, s), 0
        bins = (data.end - data.start) / size or 1.0
    table = bins_of(data.bin(bins) if isinstance(data, Events) else data)
    edges, own = table.edges(s), (slice(*table.bounds[s : s + 2]), panel.type)
    counts = np.where(table.missing[own], np.nan, table.counts[own])
    starts = np.arange(0, counts.size, 1 if given else math.ceil(counts.size / size))
    return np.append(edges[starts], edges[-1]), np.add.reduceat(counts, starts)


def _default_bins(data: Events | Counts, cumulative: bool, otherwise: int) -> int:
    return _MOST_BINS if cumulative or isinstance(data, Counts) else otherwise


def _counted(path: AnyPath, panel: Panel, edges: Floats) -> Floats:
    return path.between(panel.sequence, edges)[:, panel.type]


def _last_of(data: Events | Counts, panel: Panel, ahead: Floats) -> tuple[Floats, Floats, float]:
    """The edges and counts that lead up to a forecast's bins, and the total before them."""
    reach, width = _PAST * (ahead[-1] - ahead[0]), ahead[1] - ahead[0]
    if isinstance(data, Counts):
        edges, counts = binned(data, panel, None, len(data))
        first = min(int(np.searchsorted(edges, ahead[0] - reach)), counts.size - 1)
        return edges[first:], counts[first:], np.nansum(counts[:first])
    events = panels.one_sequence(data, panel.sequence)
    if events.start == events.end:
        return ahead[:1], np.empty(0), len(panels.times_of(events, panel.type))
    times = panels.times_of(events, panel.type)
    n_bins = min(reach, events.end - events.start) / width
    edges = np.maximum(
        ahead[0] - width * np.arange(max(int(n_bins + 1e-9), 1), -1, -1), events.start
    )
    totals = np.append(np.searchsorted(times, edges[:-1]), times.size)
    return edges, np.diff(totals).astype(float), totals[0]


class _Chart:
    """Counts on one Axes: as running totals, as they are, or as rates if bins are unequal."""

    def __init__(self, ax: Axes, clock: Clock | None, cumulative: bool, edges: Floats) -> None:
        self.ax, self.clock, self.cumulative = ax, clock, cumulative
        self.width = float(np.median(widths := np.diff(edges)))
        self.rates = not cumulative and not np.allclose(widths, self.width, rtol=1e-6, atol=0)
        self.lines: list[Floats] = []
        unit = canvas.per_time(clock) if self.rates else canvas.per_bin(self.width, clock)
        ax.set(ylabel="Events so far" if cumulative else f"Events {unit}")
        canvas.time_axis(ax, edges[0], edges[-1], clock)

    def line(self, edges: Floats, counts: Floats, base: float = 0.0, **style: Any) -> None:
        self.lines.append(heights := self._heights(edges, counts, base))
        self.ax.plot(*self._points(edges, heights), lw=1.1, zorder=3, **style)

    def fan(self, edges: Floats, draws: Floats, prob: float, base: float = 0.0) -> None:
        """It comes last, and sets the limits. What explodes runs off the top."""
        heights = self._heights(edges, draws, base)
        bands = {x: canvas.quantiles(heights, x) for x in (prob, min(prob, 0.5))}
        (_, median, high), seen = bands[prob], np.nan_to_num(np.concatenate(self.lines))
        bottom, most = seen.min() if self.cumulative else 0.0, seen.max(initial=0.0)
        one = 1 / self.width if self.rates else 1.0
        typical = median.max(initial=most) if np.isfinite(median).all() else most
        top = np.clip(high.max(), max(typical, bottom + one), 3 * typical - 2 * bottom + 10 * one)
        ceiling = 10 * heights[np.isfinite(heights)].max(initial=top)

        x, y = self._points(edges, np.minimum(median, ceiling))
        (line,) = self.ax.plot(x, y, lw=1.1, label="median")
        for (share, curves), alpha in zip(bands.items(), (0.2, 0.3), strict=False):
            low, _, high = self._points(edges, np.minimum(curves, ceiling))[1]
            label = f"{canvas.percent(share)} predictive"
            self.ax.fill_between(
                x, low, high, color=line.get_color(), alpha=alpha, lw=0, label=label
            )
        margins = (-0.02, 1.05 if self.cumulative else 1.25)
        self.ax.set(ylim=bottom + (top - bottom) * np.array(margins))
        self.ax.locator_params("y", integer=not self.rates, nbins=5)

    def _heights(self, edges: Floats, counts: Floats, base: float) -> Floats:
        if self.cumulative:
            return base + np.insert(np.nancumsum(counts, axis=-1), 0, 0, axis=-1)
        return counts / np.diff(edges) if self.rates else counts

    def _points(self, edges: Floats, heights: Floats) -> tuple[Floats, Floats]:
        x = canvas.x_positions(edges, self.clock)
        return (x, heights) if self.cumulative else (x.repeat(2)[1:-1], heights.repeat(2, axis=-1))
