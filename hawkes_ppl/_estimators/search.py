"""Maximise an objective from many starts.

With types, the objective is a sum with one term for each target if the problem `separates`.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._estimators.curvature import curvature
from hawkes_ppl._estimators.problem import Objective, Problem, evaluate
from hawkes_ppl._estimators.progress import progress
from hawkes_ppl._parts.base import Renewal

_MANY_EVENTS = 5000  # From here on, starts are screened before any is followed to its end.
MANY_TYPES = 13  # From here on, nothing takes a pass through the data for each target.
_REGULAR = 1.3  # A renewal law's shape, clearly above the 1 of Poisson immigrants.
_DISTINCT = 1e-2  # In log-likelihood, between two modes.


class Optimum(NamedTuple):
    """Where a maximisation ended."""

    x: Floats
    value: float
    converged: bool


def impossible(problem: Problem) -> ValueError:
    return ValueError(
        f"The data is impossible under {problem.process} at every start. Check that the "
        "fixed parameters give each event a positive intensity."
    )


def maximise(
    problem: Problem,
    objective: Objective,
    x: Floats,
    steps: int = 1000,
    frozen: np.ndarray | None = None,
    units: Floats | float = 1.0,
) -> Optimum:
    """L-BFGS in `x / units`. Dividing by the number of observations makes the curvature near 1."""
    free = slice(None) if frozen is None or frozen.all() else ~frozen
    units = np.broadcast_to(units, x.shape)[free]
    size, reach = problem.n_observations, problem.space.reach[free] / units
    best, worst = Optimum(x, -np.inf, False), 0.0

    def loss(scaled: Floats) -> tuple[float, Floats]:
        nonlocal best, worst
        point = x.copy()
        point[free] = scaled * units
        value, gradient = evaluate(problem, objective, point)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return worst + 1, 0 * scaled  # The line search backs off from a finite value.
        worst = max(worst, -value / size) if np.isfinite(best.value) else -value / size
        best = Optimum(point, value, False) if value > best.value else best
        return -value / size, -(gradient if frozen is None else gradient * ~frozen)[
            free
        ] * units / size

    options = {"maxiter": steps, "maxcor": 20, "ftol": 1e-15, "gtol": 1e-4 / np.sqrt(size)}
    bounds = np.c_[-reach, reach]
    with np.errstate(over="ignore", invalid="ignore"):
        result = optimize.minimize(  # type: ignore[call-overload]
            loss, x[free] / units, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
    flat = abs(result.jac[abs(result.x) < reach]).max(initial=0) < 1e-2 / np.sqrt(size)
    return best._replace(converged=bool(flat and np.isfinite(best.value)))


def search(problem: Problem, objective: Objective, starts: Sequence[Floats] = ()) -> list[Optimum]:
    """The distinct optima that the starts lead to, the highest first."""
    starts = starts or problem.starts()
    is_large = problem.n_events >= _MANY_EVENTS or problem.n_types >= MANY_TYPES
    screened = is_large and len(starts) > 1
    of_kernel = problem.space.mask(lambda name: name.startswith("kernel") and "weights" not in name)
    steps, frozen = (3 + min(problem.n_types, MANY_TYPES), of_kernel) if screened else (300, None)
    found: list[Optimum] = []
    for x in progress(starts, "Starts"):
        if len(found) == problem.lags.size and _has_regular_immigrants(problem, found):
            break
        found.append(maximise(problem, objective, x, steps, frozen))
    if not any(np.isfinite(optimum.value) for optimum in found):
        raise impossible(problem)
    typed = problem.n_types > 1 and problem.separates
    if not screened:
        leads = [best_by_target(problem, objective, found)] if typed else []
        leads.append(max(found, key=lambda optimum: optimum.value).x)
    elif typed:
        lead = best_by_target(problem, objective, found, of_kernel)
        return [_preconditioned(problem, objective, lead)]
    else:
        values = np.pad([optimum.value for optimum in found], 1, constant_values=-np.inf)
        tops = np.flatnonzero((values[1:-1] >= values[:-2]) & (values[1:-1] > values[2:]))
        found, leads = [], [found[i].x for i in sorted(tops, key=lambda i: -found[i].value)[:3]]
    finished = [maximise(problem, objective, x) for x in progress(leads, "Modes")]
    return distinct(max(finished, key=lambda optimum: optimum.value), found + finished)


def _has_regular_immigrants(problem: Problem, found: Sequence[Optimum]) -> bool:
    """Whether the starts of a bursty renewal law, which come last, can be spared.

    On regular data they lose their immigrants, and the filter then takes quadratic time.
    """
    if not isinstance(problem.process.baseline, Renewal) or "baseline_shape" not in problem.unknown:
        return False
    best = max(found, key=lambda optimum: optimum.value)
    return bool(np.all(problem.values(problem.space.theta(best.x))["baseline_shape"] > _REGULAR))


def distinct(best: Optimum, others: Sequence[Optimum]) -> list[Optimum]:
    """The best, and then one optimum for each lower mode."""
    optima = [best]
    for optimum in sorted(others, key=lambda optimum: -optimum.value):
        if optimum.converged and optimum.value < optima[-1].value - _DISTINCT:
            optima.append(optimum)
    return optima


def _preconditioned(problem: Problem, objective: Objective, x: Floats) -> Optimum:
    """Maximise in units of equal curvature, as that of absent links is far below the others'."""
    x = maximise(problem, objective, x, 10).x
    bends = abs(curvature(problem, objective, x).diagonal()) / problem.n_events
    return maximise(
        problem, objective, x, units=np.nan_to_num(bends, nan=1).clip(1e-3, 1e3) ** -0.5
    )


def _by_target(problem: Problem, terms: Floats) -> Floats:
    """The sums over each target's coordinates."""
    return np.bincount(problem.targets + 1, terms, problem.n_types + 1)[1:]


def _dominated(
    problem: Problem, objective: Objective, optima: Sequence[Optimum], of_kernel: np.ndarray
) -> np.ndarray:
    """[optimum, target]: whether the way to a neighbour's kernel rises at both its ends."""
    slopes = np.array([evaluate(problem, objective, optimum.x)[1] for optimum in optima])
    ways = np.diff([optimum.x for optimum in optima], axis=0) * of_kernel
    with np.errstate(invalid="ignore"):
        leaving, arriving = (
            np.array([_by_target(problem, terms) for terms in ends * ways])
            for ends in (slopes[:-1], slopes[1:])
        )
    dominated = np.zeros((len(optima), problem.n_types), bool)
    dominated[:-1] |= (leaving > 0) & (arriving > 0)
    dominated[1:] |= (leaving < 0) & (arriving < 0)
    return dominated


def _heights(problem: Problem, objective: Objective, points: Sequence[Floats]) -> Floats:
    """[point, target]: each target's term over that at the first, as the integral of its slope."""
    (nodes, weights), rises = np.polynomial.legendre.leggauss(4), [np.zeros(problem.n_types)]
    for one, other in itertools.pairwise(points):
        half = (other - one) / 2
        slopes = [evaluate(problem, objective, one + half * (1 + node))[1] for node in nodes]
        rises.append(_by_target(problem, weights @ slopes * half))
    return np.nan_to_num(rises).cumsum(axis=0)


def best_by_target(
    problem: Problem,
    objective: Objective,
    optima: Sequence[Optimum],
    of_kernel: np.ndarray | None = None,
) -> Floats:
    """Give each target the parameters of its best optimum.

    If the optima come in the order of their kernels, `of_kernel` saves trying some.
    """
    top = max(optima, key=lambda optimum: optimum.value)
    x, value, _ = top
    if problem.n_types >= MANY_TYPES:
        own, finite = problem.targets >= 0, [at for at in optima if np.isfinite(at.value)]
        points = np.where(
            problem.space.squares, np.abs([at.x for at in finite]), [at.x for at in finite]
        )
        points = np.where(own, points, x)
        best = _heights(problem, objective, list(points)).argmax(axis=0)
        mixed = points[best[problem.targets], np.arange(x.size)]
        return mixed if objective(problem.space.theta(mixed))[0] > value else x
    tried = np.ones((len(optima), problem.n_types), bool)
    if of_kernel is not None:
        tried = ~_dominated(problem, objective, optima, of_kernel)
    for i, k in np.argwhere(tried):
        if optima[i] is not top:
            mixed = np.where(problem.targets == k, optima[i].x, x)
            if (gained := objective(problem.space.theta(mixed))[0]) > value:
                x, value = mixed, gained
    return x


def snapped_to_zero(problem: Problem, objective: Objective, optimum: Optimum) -> Optimum:
    """Put a parameter exactly on 0 if it is heading there and that costs nothing."""
    near = abs(optimum.x) < 0.03 / np.sqrt(problem.n_events)
    x = np.where(problem.space.squares & near, 0.0, optimum.x)
    value = objective(problem.space.theta(x))[0]
    return Optimum(x, value, optimum.converged) if value >= optimum.value - 1e-9 else optimum
