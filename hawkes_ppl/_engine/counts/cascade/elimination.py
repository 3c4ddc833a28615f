"""Gaussian elimination of I - diag(weights) A, where A has an entry for each link.

Such a matrix needs no pivoting. So the order of the types is chosen once, the least linked first,
and only entries that can fill in are touched. A sparse network then costs about as its links do.
Links from outside types are passed over.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.layout import Floats, Integers
from hawkes_ppl._engine.core.linking import allocating, helper

_SINGULAR = 1e-14


class System(NamedTuple):
    targets: Integers  # By link.
    sources: Integers
    order: Integers  # Step `t` eliminates this type, from `later[starts[t] : starts[t + 1]]`.
    starts: Integers
    later: Integers
    factors: Floats  # [target, source]: L below the diagonal of that order, and U.
    inverse: Floats
    near: Integers  # Scratch.


@allocating
def system_of(n_types: int, targets: Integers, sources: Integers) -> System:
    linked, degrees = np.zeros((n_types, n_types), np.bool_), np.zeros(n_types, np.int64)
    for link in range(targets.size):
        k, j = targets[link], sources[link]
        if j < n_types and j != k and not linked[k, j]:
            linked[k, j] = linked[j, k] = True
            degrees[k], degrees[j] = degrees[k] + 1, degrees[j] + 1
    order, starts = np.empty(n_types, np.int64), np.zeros(n_types + 1, np.int64)
    later = np.empty(n_types * (n_types - 1) // 2, np.int64)
    for t in range(n_types):
        p, stop = 0, starts[t]
        for k in range(n_types):
            p = k if degrees[k] < degrees[p] else p
        order[t], degrees[p] = p, n_types
        for j in range(n_types):
            if linked[p, j] and degrees[j] < n_types:
                later[stop], degrees[j], stop = j, degrees[j] - 1, stop + 1
        starts[t + 1] = stop
        for k in later[starts[t] : stop]:
            for j in later[starts[t] : stop]:
                degrees[k] += j != k and not linked[k, j]
                linked[k, j] = j != k
    matrices, near = np.empty((2, n_types, n_types)), np.empty(n_types, np.int64)
    return System(targets, sources, order, starts, later, matrices[0], matrices[1], near)


@helper
def _neighbours(system: System, t: int, weights: Floats) -> int:
    """Put in `near` the later types of a step whose rows are not those of I, and count them."""
    count = 0
    for j in system.later[system.starts[t] : system.starts[t + 1]]:
        system.near[count] = j
        count += weights[np.uintp(j)] > 0
    return count


@helper
def factorise(system: System, links: Floats, weights: Floats) -> float:
    """The log-determinant, or NaN unless the weighted links have a spectral radius below 1."""
    factors, logarithm, product = system.factors, 0.0, 1.0
    for t, p in enumerate(system.order):
        factors[p, p] = 1.0
        for j in system.later[system.starts[t] : system.starts[t + 1] if weights[p] > 0 else 0]:
            factors[p, j] = factors[j, p] = 0.0
    for link in range(links.size):
        k, j = np.uintp(system.targets[link]), np.uintp(system.sources[link])
        if j < weights.size:
            factors[k, j] -= weights[k] * links[link]
    for t, p in enumerate(system.order):
        if weights[p] > 0:
            pivots, near = factors[p], system.near[: _neighbours(system, t, weights)]
            if not pivots[p] > _SINGULAR:
                return math.nan
            product *= pivots[p]
            if product < 1e-200:
                logarithm, product = logarithm + math.log(product), 1.0
            for k in near:
                row = factors[k]
                row[p] = ratio = row[p] / pivots[p]
                for j in near:
                    row[np.uintp(j)] -= ratio * pivots[np.uintp(j)]
    return logarithm + math.log(product) if product != 1 else logarithm


@helper
def invert(system: System, weights: Floats) -> None:
    """The `inverse` between linked types that have a weight, by Takahashi's recursion."""
    factors, inverse = system.factors, system.inverse
    for t in range(system.order.size - 1, -1, -1):
        p = system.order[t]
        if weights[p] > 0:
            own, near = inverse[p], system.near[: _neighbours(system, t, weights)]
            own[p] = scale = 1 / factors[p, p]
            for j in near:
                own[np.uintp(j)] = 0.0
            for k in near:
                row, ratio, entry = inverse[k], factors[p, k] * scale, 0.0
                for j in near:
                    own[np.uintp(j)] -= ratio * row[np.uintp(j)]
                    entry -= row[np.uintp(j)] * factors[np.uintp(j), p]
                row[p] = entry
                own[p] -= ratio * entry


@helper
def solve(system: System, vector: Floats, transposed: bool) -> None:
    """In place, after `factorise` with no weight of 0."""
    factors = system.factors
    for t, p in enumerate(system.order):
        vector[p] /= factors[p, p] if transposed else 1.0
        for j in system.later[system.starts[t] : system.starts[t + 1]]:
            vector[j] -= (factors[p, j] if transposed else factors[j, p]) * vector[p]
    for t in range(system.order.size - 1, -1, -1):
        p = system.order[t]
        for j in system.later[system.starts[t] : system.starts[t + 1]]:
            vector[p] -= (factors[j, p] if transposed else factors[p, j]) * vector[j]
        vector[p] /= 1.0 if transposed else factors[p, p]
