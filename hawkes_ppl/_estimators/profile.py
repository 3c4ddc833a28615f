"""The likelihood with every target's links at their best, given the other parameters.

In the links and a constant baseline it is concave, and Newton's method finds their maximum. What is
left to search is a few numbers for each target.
"""

import abc
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeAlias

import numpy as np

from hawkes_ppl._data import Events, table_of
from hawkes_ppl._engine.core.layout import Data, Floats, Integers
from hawkes_ppl._estimators.curvature import Known
from hawkes_ppl._estimators.problem import Problem

# From a target to its highest value, and whether that converged. It changes only the target's own
# part of theta.
Solver: TypeAlias = Callable[[int], tuple[float, bool]]


class Profile(abc.ABC):
    """On the problem's events, or on others with the same labels. `penalty` is a cost of links."""

    def __init__(self, problem: Problem, penalty: float = 0.0, events: Events | None = None):
        self.problem, self.penalty, space = problem, penalty, problem.space
        self.data = Data(*table_of(problem.events if events is None else events))

        # A constant baseline that is a target's own is one more link, from a source of rate 1.
        own = space.blocks.get("baseline")
        is_own = own and own.unit.size == problem.n_types == math.prod(own.shape[-1:])
        self.baselines = own.theta if own and is_own else None
        names = problem.links, "baseline" if self.baselines else None
        self.mask = space.mask(lambda name: name in names)
        self.in_theta = np.zeros(space.fixed.size, bool)
        self.in_theta[space.in_theta[self.mask]] = True
        self.unlinked = np.zeros(space.fixed.size)  # The best theta that has no links.
        if self.baselines:
            self.unlinked[self.baselines] = self._baselines_alone()

    def theta(self, x: Floats, links: Floats) -> Floats:
        """With the links of one theta, and the other parameters of coordinates."""
        return np.where(self.in_theta, links, self.problem.space.theta(x))

    def maximise(
        self, theta: Floats, targets: Integers, tolerance: float
    ) -> tuple[Floats, np.ndarray]:
        """Move some targets' links to their best, in place. Returns values, and which converged."""
        solve = self._solver(theta, tolerance)
        if (threads := self.problem.program.threads) > 1:
            with ThreadPoolExecutor(threads) as pool:
                shares = np.array_split(targets, min(4 * threads, targets.size))
                found = [x for own in pool.map(lambda ks: [*map(solve, ks)], shares) for x in own]
        else:
            found = [solve(k) for k in targets.tolist()]
        values, converged = zip(*found, strict=True)
        return np.array(values), np.array(converged)

    def slopes(self, x: Floats, theta: Floats) -> Floats:
        """The profile's gradient is the likelihood's, as the links have nothing left to gain."""
        by_theta = np.where(self.in_theta, 0.0, self.problem.loglik(theta)[1])
        return self.problem.space.pull(x, theta, by_theta)

    @abc.abstractmethod
    def terms(self, theta: Floats) -> Floats:
        """The plain log-likelihood of each target."""

    @abc.abstractmethod
    def curvature(self, x: Floats) -> Known:
        """That among the links, at the maximum."""

    @abc.abstractmethod
    def _baselines_alone(self) -> Floats:
        """Those that give each type its mean rate."""

    @abc.abstractmethod
    def _solver(self, theta: Floats, tolerance: float) -> Solver: ...
