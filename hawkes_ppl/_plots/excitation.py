"""Plots of who excites whom: kernels and the branching matrix."""

from __future__ import annotations

import itertools
from collections.abc import Hashable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hawkes_ppl._analysis import offspring
from hawkes_ppl._analysis.ensemble import Posterior, draws_of, each_excitation
from hawkes_ppl._analysis.posterior import Source, posterior
from hawkes_ppl._data import Counts, Events, labels_of
from hawkes_ppl._data.table import Floats, Mask
from hawkes_ppl._engine.diagnostics import intensity
from hawkes_ppl._model import Process, pairs_of
from hawkes_ppl._model.simulation import Seed
from hawkes_ppl._model.traits import is_density
from hawkes_ppl._plots import canvas, panels
from hawkes_ppl._plots.canvas import AxesArgument, Drawn
from hawkes_ppl._plots.panels import Choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

_TABLE = np.geomspace(1e-12, 1, 1500)  # Lags, as shares of the longest window.
_PILOTS, _POINTS = 9, 400
_WIDEST_LINEAR = 200  # The last lag over the earliest. An exponential kernel has 44.
_MOST_WRITTEN, _MOST_TICKS = 6, 30  # Types whose cells hold numbers, and whose labels all fit.
_MOST_CELLS = 100  # Types of a mask whose cells are large enough to see.


class KernelLags(NamedTuple):
    """Lags by pair, within the longest window."""

    first: Floats  # 0.1% of the children have come.
    early: Floats  # 10% have.
    last: Floats  # 99% have.
    peak: Floats  # From `first` on, since a density may be infinite at 0.


def kernel_lags(
    post: Posterior, pairs: offspring.PairCodes, sequence: Hashable | None
) -> KernelLags:
    """Medians over a few draws."""
    lags, found = _TABLE * _span(post.data), []
    for process in each_excitation(post, _PILOTS, sequence):
        children = offspring.kernel_by_lag(process, pairs, lags, intensity.compensator)
        reached = [children >= share * children[-1] for share in (0.001, 0.1, 0.99)]
        densities = np.where(reached[0], offspring.kernel_by_lag(process, pairs, lags), 0)
        found.append([lags[np.argmax(x, axis=0)] for x in (*reached, densities)])
    return KernelLags(*np.median(found, axis=0))


def plot_kernels(
    source: Source,
    data: Events | Counts | None = None,
    *,
    type: Choice = None,
    sequence: Hashable | None = None,
    prob: float = 0.9,
    draws: int = 200,
    seed: Seed = None,
    ax: AxesArgument = None,
) -> Drawn:
    """The rate of an event's children by lag: branching, times kernel, times mean impact.

    With types the axes are a matrix `[target, source]`, of the types that `type` chooses. Kernels
    that span many scales get logarithmic axes. `sequence` says whose parameters to take, if they
    differ. The other arguments are those of `plot_intensity`.
    """
    post = posterior(source, data, seed=seed)
    clock, types = labels_of(post.data).clock, panels.chosen(labels_of(post.data), "type", type)
    panels.check_panel_count(len(types) ** 2)
    canvas.levels(prob)
    pairs = offspring.all_pairs(types)
    linked, marks = _linked(post, pairs), kernel_lags(post, pairs, sequence)
    marks = KernelLags(*(x[linked] for x in marks)) if linked.any() else marks
    first, last = marks.first.min(), marks.last.max()
    logarithmic = last > _WIDEST_LINEAR * marks.early.min()
    lags = (np.geomspace if logarithmic else np.linspace)(first, 1.2 * last, _POINTS)
    rates = np.array(
        [
            _weighted_links(process, post, pairs) * offspring.kernel_by_lag(process, pairs, lags)
            for process in each_excitation(post, draws, sequence)
        ]
    )

    titles = [f"{b} → {a}" if a else "" for a, b in itertools.product(types.values(), repeat=2)]
    axes = canvas.grid(ax, titles, canvas.SQUARE, len(types))
    by_panel = rates.reshape(*rates.shape[:2], -1).transpose(2, 0, 1)
    bands = np.array([canvas.band(a, lags, x, prob) for a, x in zip(axes, by_panel, strict=True)])
    top = bands.max() or 1.0
    for own, is_linked in zip(axes, linked.flat, strict=True):
        if not is_linked:
            own.text(0.5, 0.5, "no link", transform=own.transAxes, ha="center", color="0.5")
        own.set(xlabel=canvas.lag_label(clock), ylabel=f"Children {canvas.per_time(clock)}")
        if logarithmic and bands.any():
            bottom = max(bands[:, 1].min(), 1e-3 * top * marks.early.min() / last)
            own.set(ylim=(bottom / 2, 2 * top), xlim=lags[[0, -1]], xscale="log", yscale="log")
        else:
            own.set(ylim=(0, 1.05 * top), xlim=(0, lags[-1]))
    return canvas.with_legend(axes, len(types))


def plot_branching(
    source: Source,
    data: Events | Counts | None = None,
    *,
    type: Choice = None,
    sequence: Hashable | None = None,
    prob: float = 0.9,
    draws: int = 1000,
    seed: Seed = None,
    ax: AxesArgument = None,
) -> Drawn:
    """The mean number of children of an event with the data's mean impact.

    With types it is a matrix of medians, and up to six types have their intervals written in.
    Of a `Sparse` one, only the pairs in the mask are drawn. With one type it is a histogram. An
    `Omori` kernel may have no finite integral, so its children are counted within the length of
    the data. The arguments are those of `plot_kernels`.
    """
    post = posterior(source, data, seed=seed)
    types, span = panels.chosen(labels_of(post.data), "type", type), np.array([_span(post.data)])
    canvas.levels(prob)
    (rows, columns), codes = _cells(post, list(types)), np.array(list(types))
    endless, pairs, children = not is_density(post[0].kernel), (codes[rows], codes[columns]), []
    for process in each_excitation(post, draws, sequence):
        children.append(_weighted_links(process, post, pairs))
        if endless:
            children[-1] *= offspring.kernel_by_lag(process, pairs, span, intensity.compensator)[0]

    (ax,) = canvas.grid(ax, [""], canvas.SQUARE if len(types) < 4 else (6.0, 5.0))
    label = "Mean children" + " within the data's span" * endless
    if len(types) == 1:
        _histogram(ax, np.ravel(children), prob)
        ax.set(xlabel=label)
    else:
        names = [(labels_of(post.data).types or ())[k] for k in types]
        image = _matrix(ax, np.array(children), (rows, columns), names, prob)
        ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.05, 1)), label=label)
    return canvas.with_legend([ax])


def _weighted_links(process: Process, post: Posterior, pairs: offspring.PairCodes) -> Floats:
    return (
        offspring.links_of(process, pairs) * offspring.impacts_by_type(process, post.data)[pairs[1]]
    )


def _linked(post: Posterior, pairs: offspring.PairCodes) -> Mask:
    if (mask := pairs_of(draws_of(post).template)) is None:
        return np.ones(pairs[0].shape, bool)
    return np.isin(pairs[0] * mask.n_types + pairs[1], mask.flat)


def _cells(post: Posterior, types: list[int]) -> offspring.PairCodes:
    """The rows and columns, in the matrix of these types, of the pairs that may be linked."""
    if (mask := pairs_of(draws_of(post).template)) is None or len(types) == 1:
        return np.divmod(np.arange(len(types) ** 2), len(types))
    rows, columns = mask.matrix(np.ones(len(mask)))[types][:, types].nonzero()
    if not rows.size:
        raise ValueError("The mask links no pair of the types in `type`. Choose others.")
    return rows.astype(np.int64), columns.astype(np.int64)


def _span(data: Events | Counts) -> float:
    return float(np.max(np.subtract(data.end, data.start))) or 1.0


def _histogram(ax: Axes, draws: Floats, prob: float) -> None:
    low, median, high = canvas.quantiles(draws, prob)
    (line,) = ax.plot([median] * 2, [0, 1], transform=ax.get_xaxis_transform(), label="median")
    if low < high:
        label = f"{canvas.percent(prob)} credible"
        shown = max(draws.min(), 2 * low - high), min(draws.max(), 2 * high - low)
        counts, edges = np.histogram(draws, 30, shown)
        x, y = edges.repeat(2)[1:-1], (counts / draws.size / np.diff(edges)).repeat(2)
        ax.plot(x, y, color="black", lw=0.8)
        shade: canvas.Style = {"color": line.get_color(), "alpha": 0.3, "lw": 0}
        ax.fill_between(np.clip(x, low, high), y, label=label, **shade)
        line.set_ydata([0, y[np.searchsorted(x, median)] / y.max() / 1.3])
        ax.set(ylabel="Posterior density", ylim=(0, 1.3 * y.max()))
    else:
        ax.set(xlim=(0, max(1, 1.2 * median)), yticks=[])


def _matrix(
    ax: Axes, draws: Floats, cells: offspring.PairCodes, names: list[Hashable], prob: float
) -> ScalarMappable:
    """From [draw, cell]. Where cells would be too small to see, the few of a mask become dots."""
    low, median, high = canvas.quantiles(draws, prob)
    n, top = len(names), median.max() or 1
    image: ScalarMappable
    if n <= _MOST_CELLS or median.size == n * n:
        matrix = np.full((n, n), np.nan)
        matrix[cells] = median
        image = ax.imshow(matrix, cmap="Blues", vmin=0, vmax=top, interpolation="nearest")
        ax.set_facecolor("0.88")  # It shows outside a mask.
    else:
        order = np.argsort(median)  # The strongest lie on top.
        area, x, y = np.clip(2e4 / median.size, 0.5, 9), cells[1][order], cells[0][order]
        style: canvas.Style = {"cmap": "viridis_r", "lw": 0, "rasterized": True}
        image = ax.scatter(x, y, area, median[order], marker="s", vmin=0, vmax=top, **style)
        ax.set(xlim=(-0.5, n - 0.5), ylim=(n - 0.5, -0.5), aspect="equal")
    ticks = range(0, len(names), -(-n // (_MOST_TICKS if n <= _MOST_CELLS else 10)))
    labels, small = [canvas.literal(names[k]) for k in ticks], len(names) <= _MOST_WRITTEN
    crowded = len(ticks) * max(map(len, labels)) > 40
    ax.set_xticks(ticks, labels, rotation=90 * crowded)
    ax.set_yticks(ticks, labels)
    ax.set(xlabel="Source", ylabel="Target")
    ax.grid(False)
    for at, (row, column) in enumerate(zip(*cells, strict=True)) if small else ():
        text = f"{median[at]:.2f}" + f"\n[{low[at]:.2f}, {high[at]:.2f}]" * (len(draws) > 1)
        colour = "white" if median[at] > 0.6 * top else "black"
        size = "small" if len(names) in (2, 4) else "x-small"
        ax.text(column, row, text, ha="center", va="center", color=colour, fontsize=size)
    return image
