"""Expected numbers of events in the cells of a map."""

from collections.abc import Sequence
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from hawkes_ppl._analysis.draw_selection import draw_indices
from hawkes_ppl._analysis.path_forms import Path
from hawkes_ppl._data import Events, events_from, labels_of, table_of
from hawkes_ppl._data.plane import Plane
from hawkes_ppl._data.table import Floats, Table
from hawkes_ppl._engine.simulation.immigrants_and_marks import BACKGROUND
from hawkes_ppl._model import Process, background_maps, places
from hawkes_ppl._model.draws import Draws
from hawkes_ppl._model.space import as_modelled
from hawkes_ppl._model.traces import label_coords
from hawkes_ppl._parts.base import Background
from hawkes_ppl._parts.parameters import FINITE, POSITIVE, checked
from hawkes_ppl.backgrounds import Smoothed
from hawkes_ppl.impacts import GutenbergRichter, share_below

Cells: TypeAlias = float | tuple[ArrayLike, ArrayLike] | None  # A width, or both axes' edges.
Edges: TypeAlias = tuple[Floats, Floats]
_CELLS_ACROSS, _MOST_CELLS, _MOST_LINES, _DRAWS = 50, 4_000_000, 500, 100
_KM_A_DEGREE = 111.2


def edges_of(cells: Cells, plane: Plane) -> Edges:
    """Those of a width are its multiples, as far as they cover the region."""
    if isinstance(cells, tuple | list):
        edges = tuple(np.asarray(checked("cells", x, FINITE)) for x in cells)
        if len(edges) != 2 or any(
            x.ndim != 1 or x.size < 2 or np.diff(x).min() <= 0 for x in edges
        ):
            raise ValueError(
                f"`cells` is {cells}. Give a width, or a pair with the rising edges of "
                f"{' and of '.join(plane.axes)}."
            )
        return edges[0], edges[1]
    lows, highs = np.vstack(plane.rings).min(axis=0), np.vstack(plane.rings).max(axis=0)
    if cells is None:
        rough = np.max(highs - lows) / _CELLS_ACROSS
        widths = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10])
        cells = widths[abs(np.log(widths / rough)).argmin()]
    width = float(checked("cells", cells, POSITIVE))
    first, last = np.floor(lows / width + 1e-9), np.ceil(highs / width - 1e-9)
    if (count := np.prod(last - first)) > _MOST_CELLS:
        raise ValueError(
            f"`cells` is {cells}, which makes {count:,.0f} cells. Give a greater width."
        )
    across, up = (np.arange(a, b + 1) * width for a, b in zip(first, last, strict=True))
    return across, up


class Immigrants(NamedTuple):
    """Their mean over the draws, within some windows."""

    background: Background | None
    counts: Floats  # [sequence, type]
    weights: Floats | None  # Of a grid, in proportion to the mean density: [sequence, type, cell].

    @classmethod
    def of(cls, draws: Draws, window: Events) -> Self:
        table, labels, plane = table_of(window), labels_of(window), places.plane_of(window)
        shape, counts, weights = (table.first.size, len(labels.types or [0])), [], []
        empty = as_modelled(None, without_events(window))
        no_links = np.zeros((shape[1], len(labels.by_code))) if labels.by_code else 0.0
        for process in map(draws.process, draw_indices(draws, _DRAWS)):
            alone = Process(process.baseline, no_links).replace(kernel_rate=1.0)
            ends, own = np.unique(table.end, return_inverse=True)
            found = alone.compensator(empty, ends).reshape(shape[0], ends.size, shape[1])
            counts.append(found[np.arange(shape[0]), own])
            if (grid := places.grid_weights(process, window)) is not None:
                whole = grid @ background_maps.map_of(process.background, plane).areas
                weights.append((counts[-1] / whole + 1e-300)[..., None] * grid)
        mean = np.mean(weights, axis=0) if weights else None
        return cls(
            background_maps.shape_of(draws.template.background), np.mean(counts, axis=0), mean
        )

    def in_cells(self, plane: Plane, edges: Edges) -> Floats:
        """[sequence, type, x, y]. The density is taken in the middles of finer cells."""
        own, vertices = background_maps.map_of(self.background, plane), np.vstack(plane.rings)
        edges, lines, step = background_maps.turned_edges(plane, *edges), [], np.inf
        if isinstance(self.background, Smoothed):
            widths = background_maps.widths_for(self.background, self.background.points, plane)
            step = widths.min() / (2 * _KM_A_DEGREE if plane.centre else 2)
        for axis, (low, high) in enumerate(zip(vertices.min(0), vertices.max(0), strict=True)):
            low, high = np.clip([low, high], edges[axis][0], edges[axis][-1])
            both = np.append(edges[axis], own.edges[axis] if own.edges else ())
            finest = max(step, (high - low) / _MOST_LINES, 1e-300)
            lines.append(background_maps.finer_lines(both, low, high, finest))
        shape = edges[0].size - 1, edges[1].size - 1
        out = np.zeros((*self.counts.shape, shape[0] * shape[1]))
        if min(map(len, lines)) > 1:
            areas = background_maps.quadrilaterals(plane, lines)[0]
            middles = np.meshgrid(*((x[1:] + x[:-1]) / 2 for x in lines), indexing="ij")
            cells = background_maps.cells_of_lines(edges, lines)[areas > 0]
            masses = (
                own.densities(np.stack(middles, axis=-1)[areas > 0], self.weights)
                * areas[areas > 0]
            )
            for at in np.ndindex(self.counts.shape):
                out[at] = np.bincount(cells, masses[at] if own.edges else masses, out.shape[-1])
        return (out * self.counts[..., None]).reshape(*self.counts.shape, *shape)


def without_events(window: Events) -> Events:
    table = table_of(window)
    return events_from(Table.empty(table.start, table.end), labels_of(window))


def counted(events: Events, edges: Edges, chosen: np.ndarray | slice = slice(None)) -> Floats:
    """[sequence, type, x, y]: some of the scored events."""
    table, labels, plane = table_of(events), labels_of(events), places.plane_of(events)
    types = table.type_codes() if labels.types else np.zeros(len(events))
    rows = np.c_[table.sequence_codes(), types, plane.unwrapped(table.scored(table.points))]
    codes = (np.arange(n + 1) - 0.5 for n in (table.first.size, len(labels.types or [0])))
    return np.histogramdd(rows[chosen], [*codes, *background_maps.turned_edges(plane, *edges)])[0]


def gridded(
    paths: Sequence[Path],
    immigrants: Immigrants,
    laws: Sequence[GutenbergRichter],
    cells: Cells,
    min_mark: float | None,
) -> xr.DataArray:
    """Marks do not depend on places, so all events count, times the share of large ones."""
    window = paths[0].window
    plane = places.plane_of(window)
    edges, children = edges_of(cells, plane), np.zeros(())
    shares = np.ones((len(paths), *immigrants.counts.shape))
    if min_mark is not None:
        shares = _shares_from(min_mark, paths, laws, immigrants.counts.shape)
    for path, share in zip(paths, shares, strict=True):
        is_child = np.asarray(path.events.parents) != BACKGROUND
        children = children + counted(path.events, edges, is_child) * share[..., None, None]
    rates = (
        children / len(paths)
        + immigrants.in_cells(plane, edges) * shares.mean(axis=0)[..., None, None]
    )
    return labelled(rates, window, edges).rename("rate")


def _shares_from(
    least: float, paths: Sequence[Path], laws: Sequence[GutenbergRichter], shape: tuple[int, ...]
) -> Floats:
    """[path, sequence, type]: under each path's law, or else among the marks of all paths."""
    if not labels_of(paths[0].window).marked:
        raise ValueError(f"`min_mark` is {least}, but the events have no marks.")
    if laws:
        each = [1 - share_below(law, least) for law in laws]
        typed = labels_of(paths[0].window).types
        return np.array(
            [np.broadcast_to(x if typed else np.reshape(x, (-1, 1)), shape) for x in each]
        )
    large, every = np.zeros((2, shape[1]))
    for path in paths:
        table = table_of(path.events)
        types = table.type_codes() if table.types.size else np.zeros(len(path.events), int)
        large += np.bincount(types, table.scored(table.marks) >= least, shape[1])
        every += np.bincount(types, minlength=shape[1])
    return np.broadcast_to(large / every.clip(1), (len(paths), *shape))


def labelled(values: Floats, events: Events, edges: Edges) -> xr.DataArray:
    """From [sequence, type, x, y]. A cell is labelled by its middle."""
    axes = places.plane_of(events).axes
    coords = label_coords(events.coords, "sequence", "type")
    coords |= {axis: (x[1:] + x[:-1]) / 2 for axis, x in zip(axes, edges, strict=True)}
    return xr.DataArray(values.reshape([len(x) for x in coords.values()]), coords, tuple(coords))
