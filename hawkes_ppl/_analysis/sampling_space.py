"""The posterior under the samplers' default priors, in coordinates in which it is nearly normal.

They are logarithms and logits, as in PyMC. A link's is a logarithm while the data cannot show the
link, and a square root above that, where the likelihood would be a cliff in the logarithm.
"""

import numpy as np
from scipy import special

from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._estimators.default_priors import log_prior
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl._model import parameters_of
from hawkes_ppl._parts.parameters import FINITE, NON_NEGATIVE, SHARE

_OFF_THE_BOUND = 0.1  # In the coordinates of a search, where a usual value is about 1.


class SamplingSpace:
    """Maps from its coordinates `u` to those of a search. Arrays may have a leading axis."""

    def __init__(self, problem: Problem, estimate: Floats) -> None:
        space, own = problem.space, parameters_of(problem.process)
        self.problem, self.centre = problem, space.coordinates(estimate)
        self.links = space.mask(lambda name: name == problem.links) & space.squares
        self.shares = space.mask(lambda name: own[name].domain == SHARE)
        self.angles = space.mask(lambda name: own[name].angle)
        self.simplices = [x for x in space.blocks.values() if x.domain.simplex]
        roots = space.mask(
            lambda name: own[name].domain == NON_NEGATIVE or own[name].domain.simplex
        )
        logs = space.mask(
            lambda name: own[name].domain == FINITE and problem.priors[name].family == "LogNormal"
        )
        self.logs = (roots | logs) & ~self.links
        self.powers = np.where(roots, 0.5, 1.0)[self.logs]
        self.knee = np.sqrt(2 * problem.n_types / np.sqrt(problem.n_events))

    def start(self, theta: Floats) -> Floats:
        """Near a point, and off any bound."""
        u = self.problem.space.coordinates(theta)
        u[self.logs] = np.log(u[self.logs].clip(_OFF_THE_BOUND)) / self.powers
        u[self.shares] = special.logit(np.sin(u[self.shares]) ** 2).clip(-4, 4)
        roots = u[self.links].clip(_OFF_THE_BOUND * self.knee) / self.knee
        u[self.links] = 2 * (roots + np.log(-np.expm1(-roots)))
        turns = np.round((u - self.centre) / (2 * np.pi))
        return np.where(self.angles, u - 2 * np.pi * turns, u)

    def coordinates(self, u: Floats) -> Floats:
        x = u.copy()
        x[..., self.logs] = np.exp(u[..., self.logs] * self.powers)
        x[..., self.shares] = np.arctan(np.exp(u[..., self.shares] / 2))
        x[..., self.links] = self.knee * np.logaddexp(0, u[..., self.links] / 2)
        return x

    def thetas(self, u: Floats) -> Floats:
        return self.problem.space.theta(self.coordinates(u))

    @np.errstate(all="ignore")
    def log_densities(self, points: Floats) -> Floats:
        """Up to a constant. An angle counts only in the turn around its estimate."""
        thetas = self.thetas(points)
        values = log_prior(self.problem, thetas, np.zeros(thetas.shape), network=True)
        values += self._own_terms(points)[0]
        values[np.any(abs(points - self.centre)[:, self.angles] > np.pi, axis=1)] = -np.inf
        values[np.any(abs(points) > self.problem.space.reach, axis=1)] = -np.inf
        for i in np.flatnonzero(np.isfinite(values)):
            values[i] += self.problem.loglik(thetas[i])[0]
        return np.where(np.isfinite(values), values, -np.inf)

    @np.errstate(all="ignore")
    def value_and_slopes(self, u: Floats) -> tuple[float, Floats]:
        x = self.coordinates(u)
        theta = self.problem.space.theta(x)
        value, by_theta = self.problem.loglik(theta)
        value += float(log_prior(self.problem, theta, by_theta, network=True))
        slopes = self.problem.space.pull(x, theta, by_theta)
        slopes[self.logs] *= x[self.logs] * self.powers
        slopes[self.shares] *= np.sin(2 * x[self.shares]) / 4
        slopes[self.links] *= self.knee * special.expit(u[self.links] / 2) / 2
        own, by_u = self._own_terms(u)
        return value + float(own), slopes + by_u

    def _own_terms(self, u: Floats) -> tuple[Floats, Floats]:
        """The links' Jacobian, and a normal law for the sum of weights, which nothing else sees."""
        half, slopes = u[..., self.links] / 2, np.zeros(u.shape)
        ratios = special.expit(half) / np.logaddexp(0, half)
        values, slopes[..., self.links] = (
            np.log(ratios).sum(-1),
            (special.expit(-half) - ratios) / 2,
        )
        for block in self.simplices:
            logs = u[..., block.x].reshape(*u.shape[:-1], -1, block.shape[-1])
            means = np.broadcast_to(logs.mean(-1, keepdims=True), logs.shape)
            slopes[..., block.x] = -means.reshape(*u.shape[:-1], -1)
            values = values - np.sum(slopes[..., block.x] ** 2, -1) / 2
        return values, slopes
