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
from hawkes_ppl._data.table import Floats, Integers, Mask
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
_DWARFED = 5
_EFFECT = "Effect on the drive"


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
        if process.link is not None:  # Signed terms may cancel, so each counts alike.
            rates = offspring.signed_terms(process, pairs)[1]
            children = -np.expm1(-np.multiply.outer(lags, rates)).sum(axis=-1)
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

    Outside types are always among the sources. Under a link the curve is what the event adds to the
    link's argument, and may be negative.
    """
    post = posterior(source, data, seed=seed)
    clock, (targets, sources) = labels_of(post.data).clock, _chosen(post, type)
    panels.check_panel_count(len(targets) * len(sources))
    canvas.levels(prob)
    pairs, is_signed = offspring.all_pairs(targets, sources), _is_signed(post)
    linked, marks = _linked(post, pairs), kernel_lags(post, pairs, sequence)
    marks = KernelLags(*(x[linked] for x in marks)) if linked.any() else marks
    first, last = marks.early.min() / 5 if is_signed else marks.first.min(), marks.last.max()
    logarithmic = bool(last > _WIDEST_LINEAR * marks.early.min())
    lags = (np.geomspace if logarithmic else np.linspace)(first, 1.2 * last, _POINTS)
    rates = np.array(
        [
            _weighted_links(process, post, pairs) * offspring.kernel_by_lag(process, pairs, lags)
            for process in each_excitation(post, draws, sequence)
        ]
    )

    titles = [
        f"{b} → {a}" if a else "" for a, b in itertools.product(targets.values(), sources.values())
    ]
    axes = canvas.grid(ax, titles, canvas.SQUARE, len(sources))
    by_panel = rates.reshape(*rates.shape[:2], -1).transpose(2, 0, 1)
    bands = np.array([canvas.band(a, lags, x, prob) for a, x in zip(axes, by_panel, strict=True)])
    top = bands.max() or 1.0
    for own, is_linked in zip(axes, linked.flat, strict=True):
        if not is_linked:
            own.text(0.5, 0.5, "no link", transform=own.transAxes, ha="center", color="0.5")
        own.set(xlabel=canvas.lag_label(clock), ylabel=f"Children {canvas.per_time(clock)}")
        if is_signed:
            _signed_axes(own, lags, bands, logarithmic)
        elif logarithmic and bands.any():
            bottom = max(bands[:, 1].min(), 1e-3 * top * marks.early.min() / last)
            own.set(ylim=(bottom / 2, 2 * top), xlim=lags[[0, -1]], xscale="log", yscale="log")
        else:
            own.set(ylim=(0, 1.05 * top), xlim=(0, lags[-1]))
    return canvas.with_legend(axes, len(sources))


def _signed_axes(ax: Axes, lags: Floats, bands: Floats, logarithmic: bool) -> None:
    """A refractory dip can dwarf the rebound. The axis is then linear only up to the lesser."""
    ax.axhline(0, color="0.5", lw=0.6, zorder=0)
    ax.set(xlim=lags[[0, -1]], xscale="log" if logarithmic else "linear", ylabel=_EFFECT)
    low, high = min(bands.min(), 0.0), max(bands.max(), 0.0)
    lesser, greater = sorted([-bands[:, 1].min(), bands[:, 1].max()])
    if 0 < _DWARFED * lesser < greater:
        linear = 10 ** np.floor(np.log10(max(lesser, 1e-3 * greater)))
        ax.set_yscale("symlog", linthresh=linear, linscale=1.0)
        ax.set(ylim=(1.3 * low, 1.3 * high))
    elif low < high:
        ax.set(ylim=(low - 0.05 * (high - low), high + 0.05 * (high - low)))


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
    the data. Under a link it is the integral of the signed kernel, blue where that inhibits. The
    arguments are those of `plot_kernels`.
    """
    post = posterior(source, data, seed=seed)
    targets, sources = (np.array(list(x)) for x in _chosen(post, type))
    canvas.levels(prob)
    (rows, columns), span = _cells(post, targets, sources), np.array([_span(post.data)])
    endless, pairs, children = not is_density(post[0].kernel), (targets[rows], sources[columns]), []
    for process in each_excitation(post, draws, sequence):
        children.append(_weighted_links(process, post, pairs))
        if endless:
            children[-1] *= offspring.kernel_by_lag(process, pairs, span, intensity.compensator)[0]
        elif process.link is not None:
            children[-1] *= offspring.signed_terms(process, pairs)[0].sum(axis=-1)

    (ax,) = canvas.grid(ax, [""], canvas.SQUARE if sources.size < 4 else (6.0, 5.0))
    label = "Mean children" + " within the data's span" * endless
    label = f"{_EFFECT}, over all lags" if _is_signed(post) else label
    if sources.size == 1:
        _histogram(ax, np.ravel(children), prob)
        ax.set(xlabel=label)
    else:
        coords = post.data.coords
        names = [coords["target"][k] for k in targets], [coords["source"][j] for j in sources]
        image = _matrix(ax, np.array(children), (rows, columns), names, prob, _is_signed(post))
        ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.05, 1)), label=label)
    return canvas.with_legend([ax])


def _chosen(post: Posterior, type: Choice) -> tuple[dict[int, str], dict[int, str]]:
    """Titles: of some targets by code, and of those and all outside types by place as a source."""
    labels = labels_of(post.data)
    targets = panels.chosen(labels, "type", type)
    sources = {labels.scored_columns[k]: title for k, title in targets.items()}
    outside = zip(labels.columns[len(labels.scored_columns) :], labels.outside, strict=True)
    return targets, sources | {place: panels.title_of("type", label) for place, label in outside}


def _is_signed(post: Posterior) -> bool:
    return draws_of(post).template.link is not None


def _weighted_links(process: Process, post: Posterior, pairs: offspring.PairCodes) -> Floats:
    return (
        offspring.links_of(process, pairs) * offspring.impacts_by_type(process, post.data)[pairs[1]]
    )


def _linked(post: Posterior, pairs: offspring.PairCodes) -> Mask:
    if (mask := pairs_of(draws_of(post).template)) is None:
        return np.ones(pairs[0].shape, bool)
    return np.isin(pairs[0] * mask.n_types + pairs[1], mask.flat)


def _cells(post: Posterior, targets: Integers, sources: Integers) -> offspring.PairCodes:
    """The rows and columns, in the matrix of these types, of the pairs that may be linked."""
    if (mask := pairs_of(draws_of(post).template)) is None or sources.size == 1:
        return np.divmod(np.arange(targets.size * sources.size), sources.size)
    rows, columns = mask.matrix(np.ones(len(mask)))[targets][:, sources].nonzero()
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
        ax.set(xlim=(min(0, 1.2 * median), max(1, 1.2 * median)), yticks=[])


def _matrix(
    ax: Axes,
    draws: Floats,
    cells: offspring.PairCodes,
    names: tuple[list[Hashable], list[Hashable]],
    prob: float,
    is_signed: bool,
) -> ScalarMappable:
    """From [draw, cell]. Where cells would be too small to see, the few of a mask become dots."""
    low, median, high = canvas.quantiles(draws, prob)
    (m, n), top = map(len, names), abs(median).max() or 1
    scale: canvas.Style = {"vmin": -top * is_signed, "vmax": top}
    image: ScalarMappable
    if n <= _MOST_CELLS or median.size == m * n:
        matrix = np.full((m, n), np.nan)
        matrix[cells] = median
        image = ax.imshow(
            matrix, "RdBu_r" if is_signed else "Blues", interpolation="nearest", **scale
        )
        ax.set_facecolor("0.88")  # It shows outside a mask.
    else:
        order = np.argsort(abs(median))  # The strongest lie on top.
        area, x, y = np.clip(2e4 / median.size, 0.5, 9), cells[1][order], cells[0][order]
        style: canvas.Style = {
            "cmap": "coolwarm" if is_signed else "viridis_r",
            "lw": 0,
            "rasterized": True,
        }
        image = ax.scatter(x, y, area, median[order], marker="s", **scale, **style)
        ax.set(xlim=(-0.5, n - 0.5), ylim=(m - 0.5, -0.5), aspect="equal")
    step, small = -(-n // (_MOST_TICKS if n <= _MOST_CELLS else 10)), n <= _MOST_WRITTEN
    down, across = ([canvas.literal(name) for name in own[::step]] for own in names)
    crowded = len(across) * max(map(len, across)) > 40
    ax.set_xticks(range(0, n, step), across, rotation=90 * crowded)
    ax.set_yticks(range(0, m, step), down)
    ax.set(xlabel="Source", ylabel="Target")
    ax.grid(False)
    for at, (row, column) in enumerate(zip(*cells, strict=True)) if small else ():
        text = f"{median[at]:.2f}" + f"\n[{low[at]:.2f}, {high[at]:.2f}]" * (len(draws) > 1)
        colour = "white" if abs(median[at]) > 0.6 * top else "black"
        size = "small" if n in (2, 4) else "x-small"
        ax.text(column, row, text, ha="center", va="center", color=colour, fontsize=size)
    return image
