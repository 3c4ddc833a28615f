"""Maps of events, of the background and of a forecast."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from hawkes_ppl._analysis import maps
from hawkes_ppl._analysis.ensemble import draws_of
from hawkes_ppl._analysis.forecast import Forecast, horizon_of
from hawkes_ppl._analysis.outcomes import within_horizon
from hawkes_ppl._analysis.posterior import Source, posterior
from hawkes_ppl._data import Events, labels_of, table_of
from hawkes_ppl._data.outside import is_beyond
from hawkes_ppl._data.plane import Plane
from hawkes_ppl._data.table import Floats
from hawkes_ppl._estimators.result import Fit
from hawkes_ppl._model import background_maps, places
from hawkes_ppl._plots import canvas, panels
from hawkes_ppl._plots.canvas import AxesArgument, Drawn
from hawkes_ppl._plots.panels import Choice, Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIZE, _MOST_VECTORS, _DECADES, _CELLS_ACROSS = (5.2, 4.6), 5000, 4, 150


def plot_map(
    source: Source | Events | Forecast,
    data: Events | None = None,
    *,
    cells: maps.Cells = None,
    type: Choice = None,
    sequence: Choice = None,
    ax: AxesArgument = None,
) -> Drawn:
    """The region with its events, over the background of a fit or the rate of a forecast.

    Larger marks have larger dots, and events outside the region are grey.

    Parameters
    ----------
    source, data
        Events alone. Or as for `posterior`: then the colours are the background's events per unit
        of time and area, and the black dots are those more likely immigrants than not. Or a
        `Forecast`, for its `gridded` rate, perhaps with later events to show what came.
    cells
        As for `Forecast.gridded`.
    type, sequence, ax
        As for `plot_intensity`.
    """
    events, values, edges, label, is_black = _contents(source, data, cells)
    plane, shown = places.plane_of(events), panels.panels_of(labels_of(events), sequence, type)
    axes = canvas.grid(ax, [panel.title for panel in shown], _SIZE)
    for own, panel in zip(axes, shown, strict=True):
        if values is not None:
            _colours(own, edges, values[panel.sequence, panel.type], label)
        _dots(own, events, panel, is_black)
        _outline(own, plane)
    drawn = canvas.with_legend(axes, across=True)
    if legend := axes[0].get_legend():
        legend.set_frame_on(True)
    return drawn


def _contents(
    source: Source | Events | Forecast, data: Events | None, cells: maps.Cells
) -> tuple[Events, Floats | None, tuple[Floats, ...], str, np.ndarray | None]:
    """Events; any values [sequence, type, x, y], their edges and label; and any immigrants."""
    if isinstance(source, Events):
        return source, None, (), "", None
    if isinstance(source, Forecast):
        rates, window = source.gridded(cells), horizon_of(source)
        plane = places.plane_of(window)
        edges = background_maps.turned_edges(plane, *maps.edges_of(cells, plane))
        came = maps.without_events(window) if data is None else within_horizon(window, data)
        assert isinstance(came, Events)
        shape = len(labels_of(window).sequences or [0]), -1, *rates.shape[-2:]
        return came, rates.values.reshape(shape), edges, "Expected events in a cell", None
    if isinstance(source, Fit):
        source = posterior(source.process, source.data if data is None else data)
    draws = draws_of(posterior(source, data)).centre()
    process, events = draws.process(0), draws.data
    places.require_spread(process, "background to map. Give the events alone")
    assert isinstance(events, Events)
    plane, table = places.plane_of(events), table_of(events)
    width = np.ptp(np.vstack(plane.rings), axis=0).max() / _CELLS_ACROSS
    edges = background_maps.turned_edges(
        plane, *maps.edges_of(width if cells is None else cells, plane)
    )
    areas = background_maps.quadrilaterals(plane, list(edges))[0]
    counts = maps.Immigrants.of(draws, events).in_cells(plane, edges)
    values = (
        counts / np.where(areas > 0, areas, np.inf) / (table.end - table.start)[:, None, None, None]
    )
    area = "km²" if plane.centre else "area"
    label = f"Immigrants {canvas.per_time(labels_of(events).clock)} and {area}"
    return events, values, edges, label, ~(process.decluster(events) < 0.5)


def _colours(ax: Axes, edges: tuple[Floats, ...], values: Floats, label: str) -> None:
    from matplotlib.colors import LogNorm

    if (top := values.max()) > 0:
        bottom = np.clip(values[values > 0].min(), top / 10**_DECADES, top / 10)
        shown, norm = np.ma.masked_equal(values.T, 0), LogNorm(bottom, top)
        mesh = ax.pcolormesh(*edges, shown, norm=norm, cmap="YlOrBr", rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, label=label, shrink=0.8)


def _dots(ax: Axes, events: Events, panel: Panel, is_immigrant: np.ndarray | None) -> None:
    table, labels = table_of(events), labels_of(events)
    points, is_scored = places.plane_of(events).unwrapped(table.points), table.is_scored()
    own = table.by_row(np.arange(table.first.size)) == panel.sequence
    own &= table.types == panel.type if labels.types else True
    sizes = np.full(own.size, float(np.clip(6000 / max(own.sum(), 1), 0.7, 6)))
    if table.marks.size and table.marks.std():
        sizes *= np.exp(
            ((table.marks - np.median(table.marks)) / table.marks.std()).clip(-1, 6) / 2
        )
    is_beside = is_beyond(table, labels) & (table.times >= table.by_row(table.start))
    kinds = [("outside", is_beside & ~is_scored, "0.65"), ("events", is_scored, "k")]
    if is_immigrant is not None:
        is_black = is_scored.copy()
        is_black[is_scored] = is_immigrant
        kinds[1:] = [("children", is_scored & ~is_black, "C0"), ("immigrants", is_black, "k")]
    for label, chosen, colour in kinds:
        if (chosen := chosen & own).any():
            style: canvas.Style = {
                "lw": 0,
                "alpha": 0.7,
                "rasterized": chosen.sum() > _MOST_VECTORS,
            }
            ax.scatter(
                points[chosen, 0],
                points[chosen, 1],
                s=sizes[chosen],
                c=colour,
                label=label,
                **style,
            )


def _outline(ax: Axes, plane: Plane) -> None:
    for ring in plane.rings:
        ax.fill(*ring.T, fill=False, edgecolor="0.3", lw=0.8)
    if plane.outline:
        low, high = np.vstack(plane.rings).min(axis=0), np.vstack(plane.rings).max(axis=0)
        across, up = np.transpose([low - (high - low) / 20, high + (high - low) / 20])
        ax.set(xlim=across, ylim=up)
    first, second = (name.title() if plane.centre else name for name in plane.axes)
    aspect = 1 / math.cos(math.radians(plane.centre[1])) if plane.centre else 1
    ax.set(xlabel=first, ylabel=second, aspect=aspect)
    ax.locator_params(nbins=5)
