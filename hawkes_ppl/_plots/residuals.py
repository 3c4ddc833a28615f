"""Plots of residuals."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from hawkes_ppl._analysis import residuals, statistics
from hawkes_ppl._analysis.ensemble import Posterior, draws_of, each_with_data, seed_of
from hawkes_ppl._analysis.posterior import Source, posterior
from hawkes_ppl._data import Counts, Events, labels_of
from hawkes_ppl._data.table import Floats
from hawkes_ppl._model import binned
from hawkes_ppl._model.simulation import Seed
from hawkes_ppl._plots import canvas, panels
from hawkes_ppl._plots.canvas import AxesArgument, Drawn
from hawkes_ppl._plots.panels import Choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS, _FEWEST_EVENTS = 400, 3
_CHANCE: canvas.Style = {"color": "0.87", "lw": 0, "zorder": 0}


def plot_qq(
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
    """The quantiles of the rescaled gaps against those of Exp(1), on logarithmic axes.

    Under the model, each point lies in the grey band with probability `prob`. Types and sequences
    are pooled as by `check`, unless `type` or `sequence` names some. The other arguments are those
    of `plot_intensity`. Counts that were fitted by their cascade have the normal scores of their
    residuals, on linear axes.
    """
    post, levels = posterior(source, data, seed=seed), canvas.levels(prob)
    titles, samples = _reduced(
        post, sequence, type, draws, lambda x: np.sort(x)[_ranks(x.size) - 1]
    )
    axes = canvas.grid(ax, titles, canvas.SQUARE)
    by_bin = draws_of(post).approximate == binned.CASCADE
    scale, law, name = (
        (_scores, "N(0, 1)", "Residual") if by_bin else (_gaps, "Exp(1)", "Rescaled gap")
    )
    for own, (n, uniforms) in zip(axes, samples, strict=True):
        own.set(xlabel=f"Quantile of {law}", ylabel=name)
        if _too_few(own, n):
            continue
        low, middle, high = scale(special.betaincinv(_ranks(n), n + 1 - _ranks(n), levels[:, None]))
        seen = canvas.band(own, middle, scale(uniforms), prob)[1]
        own.fill_between(middle, low, high, label=f"{canvas.percent(prob)} by chance", **_CHANCE)
        own.plot(middle, middle, color="0.4", lw=0.6, zorder=1)
        if not by_bin:
            bottom = np.clip(seen[0], middle[0] / 100, middle[0] / 2)  # Ties have no gap.
            own.set(xscale="log", yscale="log", ylim=(bottom, 1.5 * max(seen[-1], high[-1])))
        own.set(xlim=middle[[0, -1]])
    return canvas.with_legend(axes)


def plot_autocorrelation(
    source: Source,
    data: Events | Counts | None = None,
    *,
    lags: int = 20,
    type: Choice = None,
    sequence: Choice = None,
    prob: float = 0.9,
    draws: int = 100,
    seed: Seed = None,
    ax: AxesArgument = None,
) -> Drawn:
    """The autocorrelation of the uniform residuals, up to `lags` events or bins apart.

    Bars are credible intervals. The grey band and the other arguments are as for `plot_qq`.
    """
    if not (isinstance(lags, numbers.Integral) and lags > 0):
        raise ValueError(f"`lags` is {lags!r}. Give a whole number of at least 1.")
    post, levels = posterior(source, data, seed=seed), canvas.levels(prob)

    def correlations(x: Floats) -> Floats:
        with np.errstate(invalid="ignore"):  # Equal gaps have none.
            return statistics.autocorrelation(x, min(lags, x.size - 1))

    titles, samples = _reduced(post, sequence, type, draws, correlations)
    axes = canvas.grid(ax, titles, canvas.SQUARE)
    unit = "bins" if draws_of(post).approximate == binned.CASCADE else "events"
    for own, (n, values) in zip(axes, samples, strict=True):
        own.set(xlabel=f"Lag ({unit})", ylabel="Autocorrelation of residuals")
        if _too_few(own, n):
            continue
        low, median, high = canvas.quantiles(values, prob)
        at, many = np.arange(1, median.size + 1), len(values) > 1
        (dots,) = own.plot(at, median, "o", ms=3, label="median" if many else "model")
        if many:
            label = f"{canvas.percent(prob)} credible"
            own.vlines(at, low, high, color=dots.get_color(), alpha=0.5, lw=2, label=label)
        limit = special.ndtri(levels[-1]) / math.sqrt(n)
        own.axhspan(-limit, limit, label=f"{canvas.percent(prob)} by chance", **_CHANCE)
        own.axhline(0, color="0.4", lw=0.6, zorder=1)
        bottom, top = np.nanmin([-limit, *low]), np.nanmax([limit, *high])
        own.set(xlim=(0, at[-1] + 1), ylim=(1.1 * bottom - 0.1 * top, 1.45 * top - 0.45 * bottom))
        own.locator_params("x", integer=True, nbins=5)
    return canvas.with_legend(axes)


def _reduced(
    post: Posterior, sequence: Choice, type: Choice, draws: int, reduce: Callable[[Floats], Floats]
) -> tuple[list[str], list[tuple[int, Floats]]]:
    """The panels' titles. For each, its number of events and a summary of them in each draw."""
    labels, asked = labels_of(post.data), {"sequence": sequence, "type": type}
    by = [name for name, x in asked.items() if x is not None]
    shown = panels.crossed(
        *(panels.chosen(labels, name, x) if name in by else {0: ""} for name, x in asked.items())
    )
    n_types, rows = len(labels.types or ()) if "type" in by else 1, []
    rng = np.random.default_rng(seed_of(post))
    for draw in each_with_data(post, draws):
        streams = residuals.uniforms(*draw, by, rng)
        own = [streams[panel.sequence * n_types + panel.type] for panel in shown]
        rows.append([reduce(x) if x.size >= _FEWEST_EVENTS else x for x in own])
    samples = zip(own, zip(*rows, strict=True), strict=True)
    return [panel.title for panel in shown], [(x.size, np.array(y)) for x, y in samples]


def _ranks(n: int) -> np.ndarray:
    """From 1 to n, and complete in both tails."""
    half = np.rint(np.geomspace(1, (n + 1) / 2, _POINTS // 2)).astype(int)
    return np.union1d(half, n + 1 - half)


def _gaps(uniforms: Floats) -> Floats:
    return -np.log1p(-statistics.clipped_uniforms(uniforms))


def _scores(uniforms: Floats) -> Floats:
    return special.ndtri(statistics.clipped_uniforms(uniforms))


def _too_few(ax: Axes, n: int) -> bool:
    if n < _FEWEST_EVENTS:
        ax.text(0.5, 0.5, f"Too few events: {n}", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
    return n < _FEWEST_EVENTS
