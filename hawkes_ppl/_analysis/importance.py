"""Pareto-smoothed importance sampling of the posterior under the default priors.

Vehtari, Simpson, Gelman, Yao and Gabry (2024). While the proposal adapts, it learns from all draws
so far, weighted against the mixture of all proposals. Only draws of the last one are kept, so that
`k` is not that of a proposal fitted to them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from hawkes_ppl._analysis.proposals import Proposal, effective_size
from hawkes_ppl._analysis.sampling_space import SamplingSpace
from hawkes_ppl._data import table_of
from hawkes_ppl._engine.core.layout import FILTER, FIRST_TERM, SUMS, Floats
from hawkes_ppl._engine.parts import kernel_exponential
from hawkes_ppl._estimators.blas_threads import one_blas_thread
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl._estimators.progress import progress
from hawkes_ppl._model import merging

HIGHEST_K = 0.7
_BATCH = 1250
_FEWEST_BATCHES, _MOST_BATCHES = 2, 16
_GOOD_SHARE = 0.4  # Of effective draws in a batch. With fewer, the proposal adapts.
_MOST_COORDINATES = 40  # With more, the weights all but surely fail.
# Work counts events under one exponential kernel. It is a count, so no draw depends on a clock.
_MOST_WORK, _WORK_OF_OTHER_KERNELS, _WORK_OF_RENEWAL, _WORK_OF_LINK = 2.5e9, 30, 200, 200
_WORK_OF_COUNT, _TIMES_AS_MUCH_FOR_A_DETECTION = 60, 4
_WORK_OF_MERGED_PAIRS = 20


class Weighted(NamedTuple):
    """Draws with smoothed weights."""

    thetas: Floats
    log_weights: Floats
    k: float

    @property
    def size(self) -> float:
        """The effective one."""
        return effective_size(self.log_weights) if self.log_weights.size else 0.0

    def resampled(self, size: int, rng: np.random.Generator) -> Floats:
        """Systematically, which repeats as few draws as can be."""
        levels = np.cumsum(special.softmax(self.log_weights))
        chosen = np.searchsorted(levels[:-1], (np.arange(size) + rng.random()) / size)
        return self.thetas[rng.permutation(chosen)]


def affordable_batches(problem: Problem) -> int:
    """0 if the problem is too large to try."""
    parts = [dict(routines) for routines in problem.program.routines]
    each = sum(
        (1 + problem.n_types) / 2
        if routines[SUMS] is kernel_exponential.sums
        else _WORK_OF_OTHER_KERNELS * problem.n_types
        for routines in parts[FIRST_TERM:]
    )
    each += _WORK_OF_RENEWAL * any(FILTER in routines for routines in parts)
    each += _WORK_OF_LINK * problem.n_types * problem.program.has_link
    each *= _TIMES_AS_MUCH_FOR_A_DETECTION if problem.program.has_detection else 1
    table = table_of(problem.events)
    size = table.times.size + table.first.size * problem.n_types
    if problem.program.has_spread:
        n_pairs = merging.n_pairs(problem.engine_data) / size
        each += _WORK_OF_MERGED_PAIRS * problem.n_types if problem.merging else n_pairs
    if problem.approximate:
        each, size = _WORK_OF_COUNT * problem.n_types + problem.n_types**3 / 3, len(problem.data)
    batches = min(int(_MOST_WORK / (each * size * _BATCH)), _MOST_BATCHES)
    return batches if batches >= _FEWEST_BATCHES and problem.space.size <= _MOST_COORDINATES else 0


@one_blas_thread()
def sample(
    problem: Problem, modes: Sequence[Floats], wanted: int, rng: np.random.Generator
) -> Weighted:
    """Draw until so many are effective, or the work is spent. `modes` has the estimate first."""
    space, budget = SamplingSpace(problem, modes[0]), affordable_batches(problem)
    usual = problem.space.theta(problem.start(problem.scales.lag))
    proposal = Proposal.at_modes(space.value_and_slopes, [*map(space.start, [*modes, usual])])
    result = Weighted(np.empty(0), np.empty(0), np.inf)
    if proposal is None:
        return result
    proposals, points, values, kept = [], np.empty((0, problem.space.size)), np.empty(0), 0
    for batch in progress(range(budget), "Importance sampling"):
        new = proposal.draw(_BATCH, rng)
        found = space.log_densities(new)
        proposals.append(proposal)
        points = np.vstack([points, new[np.isfinite(found)]])
        values = np.append(values, found[np.isfinite(found)])
        if values.size - kept < _BATCH // 10:
            break
        smoothed, k = _smoothed(values[kept:] - proposal.log_density(points[kept:]))
        result = Weighted(space.thetas(points[kept:]), smoothed, k)
        if result.size >= wanted and k <= HIGHEST_K:
            break
        drawn = _BATCH * sum(own is proposal for own in proposals)
        if batch < budget // 2 and (result.size < _GOOD_SHARE * drawn or k > HIGHEST_K):
            mixed = np.logaddexp.reduce([own.log_density(points) for own in proposals])
            proposal, kept = proposal.adapted(points, values - mixed, rng), values.size
    return result


def _smoothed(log_weights: Floats) -> tuple[Floats, float]:
    from hawkes_ppl._compat.versions import pareto_smoothed

    with np.errstate(all="ignore"):
        smoothed, k = pareto_smoothed(log_weights - log_weights.max())
    return (
        (smoothed, k) if np.isfinite(k) and not np.isnan(smoothed).any() else (log_weights, np.inf)
    )
