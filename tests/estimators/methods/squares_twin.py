"""The squared loss as its definition has it, by quadrature between the intensity's corners."""

import numpy as np
import twins


def squared_loss(process, events, params=None, corners=(), order=24):
    """Over all windows. `corners` are the lags at which the kernel is not smooth."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    total = 0
    for own in twins.sequences(process, events, params):
        edges = np.add.outer(own.times, [0, *corners]).ravel()
        edges = np.r_[own.start, own.end, edges, getattr(process.baseline, "edges", [])]
        edges = np.unique(np.clip(edges, own.start, own.end))
        halves = np.diff(edges)[:, None] / 2
        grid, lengths = (
            (edges[:-1, None] + halves * (1 + nodes)).ravel(),
            (halves * weights).ravel(),
        )
        scored = np.array(own.scored, int)
        for k in range(own.n_types):
            times = np.r_[grid, own.times[scored[own.types[scored] == k]]]
            baseline = np.array([own.baseline(k, time) for time in times])
            rates = baseline + own.contributions(k, times[:, None]).sum(axis=1)
            total += lengths @ rates[: grid.size] ** 2 - 2 * rates[grid.size :].sum()
    return total
