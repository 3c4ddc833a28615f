"""Plots of who excites whom: kernels and the branching matrix."""

from __future__ import annotations

import itertools
from collections.abc import Hashable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hawkes_ppl._analysis import offspring
from hawkes_ppl._analysis.ensemble import Posterior, each_excitation
from hawkes_ppl._analysis.posterior import Source, posterior
from hawkes_ppl._data import Counts, Events, labels_of
from hawkes_ppl._data.table import Floats
from hawkes_ppl._engine.diagnostics import intensity
from hawkes_ppl._model.simulation import Seed
from hawkes_ppl._model.traits import is_density
from hawkes_ppl._plots import canvas, panels
from hawkes_ppl._plots.canvas import AxesArgument, Drawn
from hawkes_ppl._plots.panels import Choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage

_TABLE = np.geomspace(1e-12, 1, 1500)  # Lags, as shares of the longest window.
_PILOTS, _POINTS = 9, 400
_WIDEST_LINEAR = 200  # The last lag over the earliest. An exponential kernel has 44.
_MOST_WRITTEN, _MOST_TICKS = 6, 30  # Types whose cells hold numbers, and whose labels all fit.


class KernelLags(NamedTuple):
    """Lags [target, source], within the longest window."""

    first: Floats  # 0.1% of the children have come.
    early: Floats  # 10% have.
    last: Floats  # 99% have.
    peak: Floats  # From `first` on, since a density may be infinite at 0.


def kernel_lags(post: Posterior, sequence: Hashable | None) -> KernelLags:
    """Medians over a few draws."""
    lags, found = _TABLE * _span(post.data), []
    for process in each_excitation(post, _PILOTS, sequence):
        process = process.replace(branching=np.ones_like(process.branching))
        children = offspring.children_by_lag(process, lags, intensity.compensator)
        reached = [children >= share * children[-1] for share in (0.001, 0.1, 0.99)]
        densities = np.where(reached[0], offspring.children_by_lag(process, lags), 0)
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

    With types the axes are a matrix `[target, source]`. Kernels that span many scales get
    logarithmic axes. `sequence` says whose parameters to take, if they differ. The other
    arguments are those of `plot_intensity`.
    """
    post = posterior(source, data, seed=seed)
    clock, types = labels_of(post.data).clock, panels.chosen(labels_of(post.data), "type", type)
    panels.check_panel_count(len(types) ** 2)
    canvas.levels(prob)
    pairs, marks = np.ix_(list(types), list(types)), kernel_lags(post, sequence)
    first, last = marks.first[pairs].min(), marks.last[pairs].max()
    logarithmic = last > _WIDEST_LINEAR * marks.early[pairs].min()
    lags = (np.geomspace if logarithmic else np.linspace)(first, 1.2 * last, _POINTS)
    rates = np.array(
        [
            (
                offspring.children_by_lag(process, lags)
                * offspring.impacts_by_type(process, post.data)
            )[:, *pairs]
            for process in each_excitation(post, draws, sequence)
        ]
    )

    titles = [f"{b} → {a}" if a else "" for a, b in itertools.product(types.values(), repeat=2)]
    axes = canvas.grid(ax, titles, canvas.SQUARE, len(types))
    by_panel = rates.reshape(*rates.shape[:2], -1).transpose(2, 0, 1)
    bands = np.array([canvas.band(a, lags, x, prob) for a, x in zip(axes, by_panel, strict=True)])
    top = bands.max() or 1.0
    for own in axes:
        own.set(xlabel=canvas.lag_label(clock), ylabel=f"Children {canvas.per_time(clock)}")
        if logarithmic and bands.any():
            bottom = max(bands[:, 1].min(), 1e-3 * top * marks.early[pairs].min() / last)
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
    With one type it is a histogram. An `Omori` kernel may have no finite integral, so its children
    are counted within the length of the data. The arguments are those of `plot_kernels`.
    """
    post = posterior(source, data, seed=seed)
    types, span = panels.chosen(labels_of(post.data), "type", type), np.array([_span(post.data)])
    canvas.levels(prob)
    endless, children = not is_density(post[0].kernel), []
    for process in each_excitation(post, draws, sequence):
        own = (
            offspring.children_by_lag(process, span, intensity.compensator)[0] if endless else None
        )
        matrix = np.atleast_2d(process.branching if own is None else own)
        weighted = matrix * offspring.impacts_by_type(process, post.data)
        children.append(weighted[np.ix_(list(types), list(types))])

    (ax,) = canvas.grid(ax, [""], canvas.SQUARE if len(types) < 4 else (6.0, 5.0))
    label = "Mean children" + " within the data's span" * endless
    if len(types) == 1:
        _histogram(ax, np.ravel(children), prob)
        ax.set(xlabel=label)
    else:
        names = [(labels_of(post.data).types or ())[k] for k in types]
        image = _matrix(ax, np.array(children), names, prob)
        ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.05, 1)), label=label)
    return canvas.with_legend([ax])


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


def _matrix(ax: Axes, draws: Floats, names: list[Hashable], prob: float) -> AxesImage:
    low, median, high = canvas.quantiles(draws, prob)
    top = median.max() or 1
    image = ax.imshow(median, cmap="Blues", vmin=0, vmax=top, interpolation="nearest")
    ticks = range(0, len(names), -(-len(names) // _MOST_TICKS))
    labels, small = [canvas.literal(names[k]) for k in ticks], len(names) <= _MOST_WRITTEN
    crowded = len(ticks) * max(map(len, labels)) > 40
    ax.set_xticks(ticks, labels, rotation=90 * crowded)
    ax.set_yticks(ticks, labels)
    ax.set(xlabel="Source", ylabel="Target")
    ax.grid(False)
    for at in np.ndindex(median.shape) if small else ():
        text = f"{median[at]:.2f}" + f"\n[{low[at]:.2f}, {high[at]:.2f}]" * (len(draws) > 1)
        colour = "white" if median[at] > 0.6 * top else "black"
        size = "small" if len(names) in (2, 4) else "x-small"
        ax.text(at[1], at[0], text, ha="center", va="center", color=colour, fontsize=size)
    return image
