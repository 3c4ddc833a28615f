"""A slow, obvious twin of the cascade: all pairs of bins, and dense algebra in each."""

import numpy as np
from scipy import stats
from twins import baseline_curves, kernel_curves

NODES, WEIGHTS = np.polynomial.legendre.leggauss(20)
KINKS = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.7, 2.0, 2.2, 4.0, 300.5])  # Of the kernels in tests.


def double_integral(cumulative, lags):
    """The integral of the cumulative from 0, by quadrature between all these lags."""
    steps = np.geomspace(1e-14, max(lags.max(), 1), 150)
    grid = np.unique(np.r_[np.ravel(lags).clip(0), KINKS, np.add.outer(KINKS, steps).ravel()])
    half = np.diff(grid)[:, None] / 2
    areas = (cumulative(grid[:-1, None] + half * (1 + NODES)) * half) @ WEIGHTS
    return np.append(0, np.cumsum(areas, dtype=np.longdouble))[np.searchsorted(grid, lags.clip(0))]


def shares(cumulative, edges):
    """[target, source]: of the children of an event that lies uniformly in its bin."""
    areas = double_integral(cumulative, np.subtract.outer(edges, edges))
    return np.tril(-np.diff(np.diff(areas, axis=0), axis=1) / np.diff(edges)).astype(float)


class Twin:
    """One sequence. `counts` is [bin, source] with NaN where missing, and `scored` its columns.

    `events` has the times and columns of a history before the first bin.
    """

    def __init__(self, process, edges, counts, scored=None, events=((), ()), sequence=None):
        self.process, self.edges, self.sequence = process, np.asarray(edges, float), sequence
        self.counts = np.array(counts, float).reshape(len(counts), -1)
        self.n_sources, self.typed = self.counts.shape[1], np.ndim(counts) == 2
        self.scored, self.events = list(scored or range(self.n_sources)), events

    def get(self, name, *at, own_axis=False):
        value = np.asarray(self.process.params[name])
        at = (self.sequence or 0, *at * self.typed)[::-1][: value.ndim - own_axis][::-1]
        return value[tuple(i % n for i, n in zip(at, value.shape, strict=False))]

    def curves(self, role, k):
        part = getattr(self.process, role)
        if part is None:
            return np.ones_like, lambda t: t
        rate, area = baseline_curves(
            part, lambda name, own_axis=False: self.get(role + name, k, own_axis=own_axis)
        )

        def by_quadrature(end):  # The curves in tests jump only at half units.
            edges = np.append(np.arange(0, end, 0.5), end)
            half = np.diff(edges)[:, None] / 2
            return np.sum(rate(edges[:-1, None] + half * (1 + NODES)) * half * WEIGHTS)

        return rate, area or by_quadrature

    def children(self):
        """[bin, target, bin, source] of one event, and [bin, target] of the whole history."""
        n, known = len(self.counts), {}
        each, past = (
            np.zeros((n, len(self.scored), n, self.n_sources)),
            np.zeros((n, len(self.scored))),
        )
        for k, j in np.ndindex(len(self.scored), self.n_sources):

            def get(name, own_axis=False, at=(k, j)):
                return self.get(f"kernel_{name}", *at, own_axis=own_axis)

            cumulative = kernel_curves(self.process.kernel, get)[1]
            key = cumulative(np.array([0.45, 1.5])).tobytes()
            known[key] = known[key] if key in known else shares(cumulative, self.edges)
            (factor, area), branching = self.curves("modulation", j), self.get("branching", k, j)
            factors = np.diff([area(edge) for edge in self.edges]) / np.diff(self.edges)
            each[:, k, :, j] = branching * known[key] * factors
            for time in np.array(self.events[0])[np.equal(self.events[1], j)]:
                past[:, k] += branching * factor(time) * np.diff(cumulative(self.edges - time))
        return each, past

    def steps(self):
        """For each bin: the founders, the links within it, and the counts with means filled in."""
        (each, past), filled, own = self.children(), self.counts.copy(), self.scored
        areas = [[self.curves("baseline", k)[1](x) for x in self.edges] for k in range(len(own))]
        outside = [j for j in range(self.n_sources) if j not in own]
        for i, row in enumerate(filled):
            founders = np.diff(areas)[:, i] + past[i] + each[i, :, i][:, outside] @ row[outside]
            founders += np.einsum("kbj,bj->k", each[i, :, :i], filled[:i])
            links = each[i, :, i][:, own]
            means = np.linalg.solve(np.eye(len(own)) - links, founders)
            row[own] = np.where(np.isnan(row[own]), means, row[own])
            yield founders, links, means, row[own]

    def terms(self):
        """For each bin, with 0 for one that is missing."""
        terms = []
        for seen, (founders, links, means, filled) in zip(self.counts, self.steps(), strict=True):
            counted = ~np.isnan(seen[self.scored])
            y = filled[counted]
            if self.process.dispersion is None:
                rates = (founders + links @ filled)[counted]
                matrix = np.eye(y.size) - (y / rates)[:, None] * links[np.ix_(counted, counted)]
                terms.append(np.log(np.linalg.det(matrix)) + stats.poisson.logpmf(y, rates).sum())
            else:
                mean, variance = means[counted], self.variances(links, means)[counted]
                size = mean**2 / (variance - mean)
                terms.append(stats.nbinom.logpmf(y, size, mean / variance).sum())
        return np.array(terms)

    def variances(self, links, means):
        if self.process.dispersion is None:
            return np.linalg.inv(np.eye(means.size) - links) ** 2 @ means
        sizes = 1 / (1 - links.diagonal())
        sent = ((links - np.diag(links.diagonal())) * sizes) ** 2 @ means
        dispersions = np.array([self.get("dispersion", k) for k in range(means.size)])
        return sizes**2 * (means + sent) + dispersions * means**2
