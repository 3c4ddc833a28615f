"""The plot of the reproduction number through time."""

import dataclasses

import numpy as np

from hawkes_ppl._analysis.posterior import Source, posterior
from hawkes_ppl._data import Counts, Events, known_events, labels_of, table_of
from hawkes_ppl._model.simulation import Seed
from hawkes_ppl._plots import canvas, panels
from hawkes_ppl._plots.canvas import AxesArgument, Drawn
from hawkes_ppl._plots.panels import Choice

_POINTS = 1000


def plot_reproduction(
    source: Source,
    data: Events | Counts | None = None,
    *,
    type: Choice = None,
    sequence: Choice = None,
    prob: float = 0.9,
    draws: int = 500,
    seed: Seed = None,
    ax: AxesArgument = None,
) -> Drawn:
    """`Posterior.reproduction` over the window, against the line at 1.

    `type` is that of the parent, and by default each scored one. The other arguments are those of
    `plot_intensity`.
    """
    post = posterior(source, data, seed=seed)
    labels, table = labels_of(post.data), table_of(known_events(post.data))
    sources = dataclasses.replace(labels, types=labels.sources or labels.types)
    shown = panels.panels_of(sources, sequence, labels.types if type is None else type)
    canvas.levels(prob)

    axes, curves = canvas.grid(ax, [panel.title for panel in shown], canvas.WIDE), {}
    for own, panel in zip(axes, shown, strict=True):
        window = table.start[panel.sequence], table.end[panel.sequence]
        times = np.linspace(*window, _POINTS)
        if window not in curves:
            values = post.reproduction(times, draws=draws).values
            curves[window] = values.reshape(len(values), table.start.size, _POINTS, -1)
        x = canvas.x_positions(times, labels.clock)
        high = canvas.band(own, x, curves[window][:, panel.sequence, :, panel.type], prob)[-1]
        own.axhline(1, color="0.4", lw=0.6, zorder=1)
        own.set(
            ylabel="Children of an event", ylim=(0, 1.2 * high[np.isfinite(high)].max(initial=1))
        )
        canvas.time_axis(own, *window, labels.clock)
    return canvas.with_legend(axes, across=True)
