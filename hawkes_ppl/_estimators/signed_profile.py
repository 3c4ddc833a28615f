"""The `Profile` under a link function, where links are signed.

If one type never follows another closely, the likelihood rises for ever as their link falls. So a
faint tether holds each coefficient to 0. It matters only beyond a hundred times the scale of the
default prior.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hawkes_ppl._data import Events, labels_of
from hawkes_ppl._engine.core.layout import FIRST_TERM, Floats, Integers
from hawkes_ppl._engine.core.linking import compiled
from hawkes_ppl._engine.core.program import frozen, link_program
from hawkes_ppl._engine.estimation import signed_curvature
from hawkes_ppl._estimators import newton
from hawkes_ppl._estimators.curvature import Known
from hawkes_ppl._estimators.default_priors import student_terms
from hawkes_ppl._estimators.parameter_space import centre
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl._estimators.profile import Profile, Solver
from hawkes_ppl._model import Evaluator, parameters_of
from hawkes_ppl._model.parameter_layout import WEIGHTS, varies_by_sequence

_TETHER = 1e-4  # A curvature, in the coordinates.
_MOST_SCALES = 2000  # Of one target.


def obstacle(problem: Problem) -> str | None:
    """What the problem would need to have one, if anything."""
    owns, sizes = parameters_of(problem.process), np.diff(problem.link_bounds)
    labels = labels_of(problem.data)
    factors = (name for name in owns if name == WEIGHTS or name.startswith("branching"))
    if problem.links not in problem.unknown or any(
        varies_by_sequence(name, owns[name], problem.shapes[name], labels) for name in factors
    ):
        return "unknown weights or branching, and both the same in all sequences"
    if problem.n_types > 1 and problem.targets[problem.space.blocks[problem.links].x].min() < 0:
        return f"a `{problem.links}` that targets do not share"
    if sizes.max() * (len(problem.program.parts) - FIRST_TERM) > _MOST_SCALES:
        return f"at most {_MOST_SCALES:,} for a type's sources times the rates, as with hp.Sparse"
    return None


class _Target(NamedTuple):
    """Its coefficients: the links, and then any baseline that is its own."""

    places: Integers  # In theta.
    units: Floats
    n_links: int
    rows: Integers  # For each of the engine's scales: the coefficient that is one of its factors,
    factors: Integers  # and where the other lies in theta, or -1.


class SignedProfile(Profile):
    """With `priors`, the coefficients' default ones take the place of the tether."""

    def __init__(
        self,
        problem: Problem,
        penalty: float = 0.0,
        events: Events | None = None,
        priors: bool = False,
    ):
        super().__init__(problem, penalty, events)
        self.degrees = problem.priors[problem.links].degrees if priors else None
        units = np.ones(self.unlinked.size)
        for block in problem.space.blocks.values():
            units[block.theta] = block.unit
        self.targets = [self._target(k, units) for k in range(problem.n_types)]

    def terms(self, theta: Floats) -> Floats:
        return np.array([self._expanded(theta, k)[0] for k in range(self.problem.n_types)])

    def curvature(self, x: Floats) -> Known:
        space = self.problem.space
        theta = space.theta(x)

        def block(k: int, chosen: Integers) -> Floats:
            order = np.argsort(places := self.targets[k].places)
            own = order[np.searchsorted(places[order], space.in_theta[chosen])]
            return self._expanded(theta, k)[2][np.ix_(own, own)]

        return Known(self.mask, block, scale_free=False)

    def _baselines_alone(self) -> Floats:
        return np.ravel(centre(self.problem.priors["baseline"]))

    def _target(self, k: int, units: Floats) -> _Target:
        problem, routine = self.problem, signed_curvature.locate_scales
        n_sources = problem.link_bounds[k + 1] - problem.link_bounds[k]
        both = np.empty((2, (len(problem.program.parts) - FIRST_TERM) * n_sources), np.int64)
        compiled(routine)(link_program(problem.program, routine), k, *both)
        own, factors = both[::-1] if problem.links == WEIGHTS else both
        links, rows = np.unique(own, return_inverse=True)
        places = np.append(links, self.baselines.start + k) if self.baselines else links
        return _Target(places, units[places], links.size, rows, factors)

    def _expanded(self, theta: Floats, k: int) -> newton.Expansion:
        """One target's term, in its coefficients over their units."""
        own, n = self.targets[k], self.targets[k].rows.size + 1
        gradient, bends = np.zeros(n), np.zeros((n, n))
        evaluator = Evaluator(self.data, self.problem.program, frozen(theta.view()))
        value = evaluator.run(signed_curvature.expand, k, gradient, bends)
        bends += np.tril(bends, -1).T
        rows, factors = np.append(own.rows, own.n_links), np.append(own.factors, -1)
        slopes = np.where(factors < 0, 1.0, theta[factors]) * np.append(own.units, 1.0)[rows]
        chain = sparse.csr_array((slopes, (rows, np.arange(n))))[: own.places.size]
        return value, chain @ gradient, chain @ (chain @ bends).T

    def _solver(self, theta: Floats, tolerance: float) -> Solver:
        return functools.partial(self._solve, theta, tolerance)

    def _solve(self, theta: Floats, tolerance: float, k: int) -> tuple[float, bool]:
        own = self.targets[k]
        middle = self.unlinked[own.places] / own.units

        def expand(x: Floats) -> newton.Expansion:
            theta[own.places], away = x * own.units, x - middle
            value, gradient, bends = self._expanded(theta, k)
            terms, ties = -_TETHER * away**2 / 2, np.full(x.size, _TETHER)
            if self.degrees:
                terms, ties = student_terms(away, self.degrees)
            return value + math.fsum(terms), gradient - ties * away, bends + np.diag(ties)

        starts, costs = (theta[own.places] / own.units, middle), own.units[: own.n_links]
        x, value, converged = newton.maximise(expand, starts, self.penalty * costs, tolerance)
        theta[own.places] = x * own.units
        return value, converged
