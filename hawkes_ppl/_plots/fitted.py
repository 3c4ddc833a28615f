"""Counts over their means one step ahead, split by where the events come from."""

import numpy as np

from hawkes_ppl._analysis import one_step
from hawkes_ppl._analysis.ensemble import Posterior, each_with_data
from hawkes_ppl._data import Counts, bins_of, labels_of
from hawkes_ppl._plots import canvas, counts
from hawkes_ppl._plots.canvas import AxesArgument, Drawn
from hawkes_ppl._plots.panels import Panel

_MOST_BINS = 500
_COLOURS = "0.75", "C0", "C1"


def draw(post: Posterior, shown: list[Panel], prob: float, draws: int, ax: AxesArgument) -> Drawn:
    """The parts are posterior means, and the thin lines bound the interval of their sum."""
    data, clock, rows = post.data, labels_of(post.data).clock, []
    assert isinstance(data, Counts)
    bins, seen = bins_of(data), [counts.binned(data, panel, None, _MOST_BINS) for panel in shown]
    firsts = [
        np.searchsorted(bins.edges(x.sequence), edges[:-1])
        for x, (edges, _) in zip(shown, seen, strict=True)
    ]
    for process, _ in each_with_data(post, draws):
        each = np.split(one_step.mean_parts(process, data), bins.bounds[1:-1])
        rows.append(
            [
                np.add.reduceat(each[x.sequence][:, x.type], at)
                for x, at in zip(shown, firsts, strict=True)
            ]
        )

    axes = canvas.grid(ax, [panel.title for panel in shown], canvas.WIDE)
    for own, (edges, numbers), parts in zip(axes, seen, zip(*rows, strict=True), strict=True):
        x, widths = canvas.x_positions(edges, clock), np.diff(edges)
        rates = np.array(parts) / widths[:, None]
        tops = np.mean(rates, axis=0, where=np.isfinite(rates)).cumsum(axis=-1)
        n_parts = 3 if len(labels_of(data).by_code or ()) > 1 else 2
        for i in range(n_parts):
            style: canvas.Style = {"color": _COLOURS[i], "alpha": 0.7, "lw": 0}
            own.stairs(
                tops[:, i],
                x,
                baseline=tops[:, i - 1] if i else 0,
                fill=True,
                label=one_step.PARTS[i],
                **style,
            )
        low, _, high = canvas.quantiles(rates.sum(axis=-1), prob)
        for curve in (low, high) if len(rates) > 1 else ():
            own.stairs(
                curve,
                x,
                baseline=None,
                color="0.3",
                lw=0.4,
                label=f"{canvas.percent(prob)} credible",
            )
        own.plot((x[:-1] + x[1:]) / 2, numbers / widths, "k.", ms=2.5, label="observed")
        top = np.nanmax(np.append(numbers / widths, tops[:, -1])) or 1.0
        own.set(ylabel=f"Events {canvas.per_time(clock)}", ylim=(-0.02 * top, 1.25 * top))
        canvas.time_axis(own, edges[0], edges[-1], clock)
    return canvas.with_legend(axes, across=True)
