"""The counts of one bin, given the mean number `m` of *founders*: events with no parent in it.

With `A` the mean children of an event within its own bin, and `r = m + A y`,

    P(y) = det(I - diag(y / r) A) * product over types of Poisson(y; r).

With a dispersion, each type is negative binomial with the mean `(I - A)^-1 m`. Its variance is that
of its own cascade and of what other types send it directly, plus dispersion * mean ** 2.

A count that is missing has no term, and takes that mean.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.layout import Floats, Integers
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.counts.cascade.elimination import (
    System,
    factorise,
    invert,
    solve,
    system_of,
)
from hawkes_ppl._engine.counts.cascade.laws import negative_binomial, poisson

LARGEST_COUNT = 1e15
_LEAST_MEAN = 1e-100


class Bin(NamedTuple):
    """Vectors go by link, or by the code of a type."""

    system: System
    links: Floats  # A
    by_link: Floats
    solved_for: Floats  # The links of which the system holds I - A, or NaN.
    founders: Floats
    by_founders: Floats
    means: Floats  # Those of outside types are their counts.
    by_mean: Floats
    dispersions: Floats  # Empty if there are none.
    by_dispersion: Floats
    work: Floats  # [row, type]


@allocating
def empty_bin(n_types: int, n_codes: int, targets: Integers, sources: Integers, wide: bool) -> Bin:
    """`wide` says whether there is a dispersion."""
    by_link, by_type = np.full((3, targets.size), math.nan), np.empty((2, n_types))
    by_code, dispersions = np.empty((2, n_codes)), np.zeros((2, n_types * wide))
    return Bin(
        system_of(n_types, targets, sources),
        by_link[0],
        by_link[1],
        by_link[2],
        by_type[0],
        by_type[1],
        by_code[0],
        by_code[1],
        dispersions[0],
        dispersions[1],
        np.empty((5, n_types)),
    )


@helper
def factorise_anew(this: Bin) -> int:
    """Let the system hold I - A. It gives 1 if that changed it, and -1 if the cascade explodes."""
    is_known = True
    for link in range(this.links.size):
        is_known &= this.solved_for[link] == this.links[link]
        this.solved_for[link] = this.links[link]
    if is_known:
        return 0
    this.work[0].fill(1.0)
    if math.isnan(factorise(this.system, this.links, this.work[0])):
        this.solved_for[0] = math.nan
        return -1
    return 1


@helper
def find_means(this: Bin, counts: Floats) -> bool:
    """It says whether they are finite."""
    n_types, system, is_finite = this.founders.size, this.system, factorise_anew(this) >= 0
    for k in range(counts.size):
        this.means[k] = counts[k] if k >= n_types else this.founders[k] if is_finite else math.inf
    for link in range(this.links.size if counts.size > n_types else 0):
        if system.sources[link] >= n_types:
            this.means[system.targets[link]] += this.links[link] * counts[system.sources[link]]
    if is_finite:
        solve(system, this.means, False)
    return is_finite


@helper
def means_adjoint(this: Bin) -> None:
    factorise_anew(this)
    solve(this.system, this.by_mean, True)
    for k in range(this.founders.size):
        this.by_founders[k] += this.by_mean[k]
    for link in range(this.links.size):
        k, j = this.system.targets[link], this.system.sources[link]
        this.by_link[link] += this.by_mean[k] * this.means[j]


@helper
def cascade_term(this: Bin, seen: Floats, counts: Floats) -> float:
    """The log-probability, whose slopes it adds. `seen` has NaN where `counts` has the mean."""
    system, rates, weights, by_rate = this.system, this.work[0], this.work[1], this.work[2]
    for k in range(rates.size):
        rates[k] = this.founders[k]
    for link in range(this.links.size):
        rates[system.targets[link]] += this.links[link] * counts[system.sources[link]]
    value, is_empty = 0.0, True
    for k in range(rates.size):
        weights[k] = seen[k] / rates[k] if seen[k] > 0 else 0.0
        by_rate[k] = weights[k] - 1 if seen[k] >= 0 else 0.0
        value += poisson(seen[k], rates[k]) if seen[k] >= 0 else 0.0
        is_empty &= not seen[k] > 0
    if not is_empty:
        value, this.solved_for[0] = value + factorise(system, this.links, weights), math.nan
        invert(system, weights)
        for link in range(this.links.size):
            k, j = system.targets[link], system.sources[link]
            if j < rates.size and weights[k] > 0 and weights[j] > 0:
                pull = weights[k] * system.inverse[j, k]
                this.by_link[link] -= pull
                by_rate[k] += pull * this.links[link] / rates[k]
    for link in range(this.links.size):
        k, j = system.targets[link], system.sources[link]
        this.by_link[link] += by_rate[k] * counts[j]
        this.by_mean[j] += by_rate[k] * this.links[link] if math.isnan(seen[j]) else 0.0
    for k in range(rates.size):
        this.by_founders[k] += by_rate[k]
    return value


@helper
def _spreads(this: Bin) -> None:
    """Put in `work` the mean size of a family of one type, and the variance of what others send."""
    system, sizes, inflows = this.system, this.work[0], this.work[1]
    sizes.fill(1.0)
    inflows.fill(0.0)
    for link in range(this.links.size):
        if system.targets[link] == system.sources[link]:
            sizes[system.targets[link]] = 1 / (1 - this.links[link])
    for link in range(this.links.size):
        k, j = system.targets[link], system.sources[link]
        if k != j < sizes.size:
            inflows[k] += (this.links[link] * sizes[j]) ** 2 * this.means[j]


@helper
def _excess(this: Bin, k: int) -> float:
    """After `_spreads`: the cascade's variance less its mean, over the squared mean."""
    mean, square = this.means[k], this.work[0, k] ** 2
    return (square - 1 + square * this.work[1, k] / mean) / mean


@helper
def dispersed_term(this: Bin, seen: Floats) -> float:
    """As `cascade_term`, after `find_means`."""
    _spreads(this)
    system, sizes, inflows, value = this.system, this.work[0], this.work[1], 0.0
    by_size, by_inflow = this.work[2], this.work[3]
    for k in range(sizes.size):
        mean, by_size[k], by_inflow[k] = this.means[k], 0.0, 0.0
        if math.isnan(seen[k]):
            continue
        if mean < _LEAST_MEAN:
            value, this.by_mean[k] = math.nan if seen[k] else value, this.by_mean[k] - 1
            continue
        excess = _excess(this, k)
        term, by_mean, by_alpha = negative_binomial(seen[k], mean, excess + this.dispersions[k])
        value, this.by_dispersion[k] = value + term, this.by_dispersion[k] + by_alpha
        by_inflow[k] = by_alpha / mean * sizes[k] ** 2 / mean
        by_size[k] = 2 * by_alpha / mean * sizes[k] * (1 + inflows[k] / mean)
        this.by_mean[k] += by_mean - (by_alpha * excess + by_inflow[k] * inflows[k]) / mean
    for link in range(this.links.size):
        k, j = system.targets[link], system.sources[link]
        if k != j < sizes.size:
            sent = this.links[link] * sizes[j]
            this.by_mean[j] += by_inflow[k] * sent**2
            this.by_link[link] += 2 * by_inflow[k] * sent * sizes[j] * this.means[j]
            by_size[j] += 2 * by_inflow[k] * sent * this.links[link] * this.means[j]
    for link in range(this.links.size):
        k = system.targets[link]
        if k == system.sources[link]:
            this.by_link[link] += by_size[k] * sizes[k] ** 2
    return value


@helper
def find_variances(this: Bin, is_new: bool, out: Floats) -> None:
    """After `find_means`. `is_new` says whether the links have changed since the last call."""
    column, squares = this.work[2], this.system.inverse
    if this.dispersions.size:
        _spreads(this)
        for k in range(out.size):
            mean = this.means[k]
            alpha = _excess(this, k) + this.dispersions[k] if mean >= _LEAST_MEAN else 0.0
            out[k] = mean + alpha * mean**2
        return
    out.fill(0.0)
    for j in range(out.size):
        if is_new:
            column.fill(0.0)
            column[j] = 1.0
            solve(this.system, column, False)
            for k in range(out.size):
                squares[j, k] = column[k] ** 2
        for k in range(out.size):
            out[k] += squares[j, k] * this.means[j]


@allocating
def _draw_poisson(mean: float, rng: np.random.Generator) -> float:
    return float(rng.poisson(mean)) if 0 <= mean < LARGEST_COUNT else math.nan


@allocating
def draw_counts(this: Bin, counts: Floats, rng: np.random.Generator, out: Floats) -> bool:
    """Given the outside types' `counts`. It says whether the draw is finite."""
    system, born, rates, total = this.system, this.work[2], this.work[3], 0.0
    if this.dispersions.size:
        if not find_means(this, counts):
            return False
        find_variances(this, True, rates)
        for k in range(out.size):
            mean, scale = this.means[k], rates[k] / this.means[k] - 1
            out[k] = _draw_poisson(rng.gamma(mean / scale, scale) if scale > 1e-12 else mean, rng)
            total += out[k]
        return total < LARGEST_COUNT
    for k in range(out.size):
        rates[k], out[k] = this.founders[k], 0.0
    for link in range(this.links.size):
        if system.sources[link] >= out.size:
            rates[system.targets[link]] += this.links[link] * counts[system.sources[link]]
    while total < LARGEST_COUNT:  # A generation at a time.
        before = total
        for k in range(out.size):
            born[k], rates[k] = _draw_poisson(rates[k], rng), 0.0
            out[k], total = out[k] + born[k], total + born[k]
        if total == before:
            return True
        for link in range(this.links.size):
            if system.sources[link] < out.size:
                rates[system.targets[link]] += this.links[link] * born[system.sources[link]]
    return False
