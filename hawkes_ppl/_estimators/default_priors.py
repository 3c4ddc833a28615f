"""The default priors as a term of an objective."""

from collections.abc import Iterable

import numpy as np

from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._engine.core.linking import compiled
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._engine.estimation import network_prior
from hawkes_ppl._estimators.problem import Objective, Problem
from hawkes_ppl._parts.priors import WALK_DEGREES, Network


def with_priors(
    problem: Problem, likelihood: Objective, names: Iterable[str] | None = None
) -> Objective:
    """Those of `names`, or all. Links count as independent, which leaves their prior one mode."""

    def objective(theta: Floats) -> tuple[float, Floats]:
        value, gradient = likelihood(theta)
        return value + float(log_prior(problem, theta, gradient, names=names)), gradient

    return objective


def log_prior(
    problem: Problem,
    theta: Floats,
    gradient: Floats,
    network: bool = False,
    names: Iterable[str] | None = None,
) -> Floats:
    """Up to a constant, as a density of logarithms and logits. It adds its gradient.

    Theta may have a leading axis. With `network`, links have the prior that samplers give them.
    """
    total = np.zeros(theta.shape[:-1])
    for name in problem.priors if names is None else names:
        prior, block = problem.priors[name], problem.space.blocks[name]
        x = theta[..., block.theta]
        first, *rest = (np.broadcast_to(a, block.shape).ravel() for a in prior.arguments)
        if prior.shift:
            first = first + prior.shift[1] * theta[..., problem.space.scaled_by(block)]
        with np.errstate(divide="ignore", invalid="ignore"):
            if prior.family in ("LogNormal", "Normal"):
                logs = prior.family == "LogNormal"
                gaps = (np.log(x) if logs else x) - first
                if network and prior.network:
                    terms, slopes = _of_network(Network.of(problem.scales), gaps)
                elif prior.walk:
                    terms, slopes = _of_walk(gaps, block.shape[-1], rest[0][0], prior.walk)
                elif prior.degrees:
                    terms, ties = student_terms(gaps / rest[0], prior.degrees)
                    slopes = -ties * gaps / rest[0] ** 2
                else:
                    terms, slopes = -((gaps / rest[0]) ** 2) / 2, -gaps / rest[0] ** 2
                if prior.shift:
                    leaders = problem.space.scaled_by(block)
                    np.add.at(gradient.T, leaders, -prior.shift[1] * slopes.T)
                slopes = slopes / x if logs else slopes
            elif prior.family == "VonMises":
                terms, slopes = rest[0] * np.cos(x - first), -rest[0] * np.sin(x - first)
            else:
                terms, slopes = first * np.log(x), first / x
                if prior.family == "Beta":
                    terms, slopes = terms + rest[0] * np.log1p(-x), slopes - rest[0] / (1 - x)
            gradient[..., block.theta] += slopes
        total += terms.sum(axis=-1)
    return total


def student_terms(z: Floats, degrees: float) -> tuple[Floats, Floats]:
    """The log-density of Student's t, and the curvature of the centred normal that touches it."""
    return -(degrees + 1) / 2 * np.log1p(z**2 / degrees), (degrees + 1) / (degrees + z**2)


def _of_walk(gaps: Floats, length: int, level_sd: float, step: float) -> tuple[Floats, Floats]:
    """One term for each walk of that length, and the slopes."""
    walks = gaps.reshape(*gaps.shape[:-1], -1, length)
    levels, steps = walks.mean(axis=-1, keepdims=True) / level_sd, np.diff(walks) / step
    terms, ties = student_terms(steps, WALK_DEGREES)
    slopes = np.diff(ties * steps / step, prepend=0, append=0) - levels / (level_sd * length)
    return terms.sum(axis=-1) - levels[..., 0] ** 2 / 2, slopes.reshape(gaps.shape)


def _of_network(prior: Network, gaps: Floats) -> tuple[Floats, Floats]:
    """One term for each matrix, and the slopes."""
    z = frozen(np.ascontiguousarray(np.atleast_2d(gaps) - prior.offsets.ravel()))
    density, chances = compiled(network_prior.log_density), frozen(prior.chances.ravel())
    slopes = np.empty(z.shape)
    terms = [density(own, chances, prior.gap, out) for own, out in zip(z, slopes, strict=True)]
    return np.reshape(terms, (*gaps.shape[:-1], 1)), slopes.reshape(gaps.shape)
