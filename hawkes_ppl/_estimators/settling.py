"""Search where the objective depends on the answer: merged pairs, and a smoothed background.

Each round merges pairs at the best point so far, weighs the background there, and climbs again.
Merged pairs have the exact gradient at their reference, so the rounds end at the exact maximum.
"""

import dataclasses

import numpy as np

from hawkes_ppl._estimators import declustering
from hawkes_ppl._estimators.problem import Objective, Problem
from hawkes_ppl._estimators.progress import progress
from hawkes_ppl._estimators.search import Optimum, distinct, maximise, search
from hawkes_ppl._model import merging
from hawkes_ppl.backgrounds import Smoothed

_MOST_ROUNDS = 100
# In log-likelihood: a round that gains less is the last, and one that gains more merges anew.
_SETTLED, _FAR = 1e-4, 2.0
_STEADY = 1e-3  # The mean change of a weight in the last round.


def settled_search(problem: Problem, objective: Objective) -> list[Optimum]:
    """As `search`. It leaves the problem with the pairs and the background of the best optimum."""
    rule = problem.process.background
    smooths = declustering.is_unestimated(rule)
    if smooths and isinstance(rule, Smoothed):
        problem.set_background(declustering.first_guess(rule, problem.events))
    if not (smooths or merging.may_merge(problem.engine_data, problem.merging)):
        return search(problem, objective)
    problem.merge_around(problem.space.theta(problem.start(problem.scales.lag)))
    best, *others = search(problem, objective)
    best = _settle(problem, objective, best, smooths)
    others = [maximise(problem, objective, other.x) for other in others]
    if others and (rival := max(others, key=lambda x: x.value)).value > best.value + _FAR:
        best, others = _settle(problem, objective, rival, smooths), [best, *others]
    return distinct(best, others)


def _settle(problem: Problem, objective: Objective, best: Optimum, smooths: bool) -> Optimum:
    gain = np.inf
    for _ in progress(range(_MOST_ROUNDS), "Rounds"):
        theta = problem.space.theta(best.x)
        is_steady = not smooths or _reweigh(problem, theta) < _STEADY
        if is_fresh := is_steady or gain > _FAR:
            problem.merge_around(theta)
        before, best = objective(theta)[0], maximise(problem, objective, best.x)
        gain, smooths = best.value - before, not is_steady
        if is_steady and is_fresh and gain < _SETTLED:
            return best
    return best._replace(converged=False)


def _reweigh(problem: Problem, theta: np.ndarray) -> float:
    """Returns how far the weights have moved."""
    old = problem.process.background
    assert isinstance(old, Smoothed)
    weights = declustering.immigrant_chances(problem.evaluator(theta), problem.events)
    problem.set_background(dataclasses.replace(old, weights=weights))
    return float(abs(weights - old.weights).mean())
