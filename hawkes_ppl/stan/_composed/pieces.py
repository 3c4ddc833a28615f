"""The times between which a baseline is smooth."""

import math

import numpy as np

from hawkes_ppl import baselines
from hawkes_ppl._data.table import Floats
from hawkes_ppl._parts.value import Value
from hawkes_ppl.stan._composed.setting import Setting

_ROUNDING = 2.5 * 2.0**-52


def jumps_of(curve: Value, start: float, end: float) -> Floats:
    """Those within a window. A time within rounding of an edge is in the piece that it opens."""
    if not isinstance(curve, baselines.Piecewise):
        return np.empty(0)
    edges, size = np.asarray(curve.edges), 0.0
    if curve.period is not None:
        period, size = edges[-1] - edges[0], abs(edges[-1])
        turns = np.arange((start - edges[0]) // period, (end - edges[0]) // period + 2)
        edges = np.add.outer(turns * period, edges[:-1]).ravel()
    edges = edges[np.isfinite(edges)]
    edges = edges - _ROUNDING * np.maximum(abs(edges), size)
    return edges[(start < edges) & (edges < end)]


def breaks_of(setting: Setting) -> list[Floats]:
    """For each window: times between which a polynomial of 16 terms follows it to rounding."""
    curve, each = setting.process.baseline, []
    for start, end in zip(setting.table.start, setting.table.end, strict=True):
        inner = jumps_of(curve, start, end)
        if isinstance(curve, baselines.Decaying):  # Pieces that double in length serve any rate.
            inner = start + (end - start) * 2.0 ** np.arange(-40, 0, 0.5)
        elif isinstance(curve, baselines.Periodic | baselines.Harmonics):
            per_period = 2 if isinstance(curve, baselines.Periodic) else 8 * curve.order
            periods = (end - start) / setting.parameters.least("baseline_period")
            inner = np.linspace(start, end, math.ceil(per_period * periods) + 1)[1:-1]
        each.append(np.r_[start, np.unique(inner[(start < inner) & (inner < end)]), end])
    return each
