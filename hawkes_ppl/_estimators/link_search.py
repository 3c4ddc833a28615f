"""Maximise a `Profile`: each target from its best start, and then all with what they share."""

import numpy as np

from hawkes_ppl._data import Events
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._estimators import link_profile, signed_profile
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl._estimators.profile import Profile
from hawkes_ppl._estimators.progress import progress
from hawkes_ppl._estimators.search import Optimum, impossible, maximise

# Tolerances of the links, in log-likelihood. Starts are compared by the links that stand out.
_ROUGH, _FINE, _FINEST = 1.0, 1e-7, 1e-10
_TIE = 1e-6
_LONGEST_STEP = 1.0  # In any coordinate.
_MOST_STEPS = 200


def obstacle(problem: Problem) -> str | None:
    """What the problem would need to have a `Profile`, if anything."""
    if problem.program.has_modulation or problem.program.has_mark_law:
        return "a process without a modulation or a law of marks"
    if problem.program.has_spread:
        return "a process without a spread"
    return (signed_profile if problem.program.has_link else link_profile).obstacle(problem)


def profile_of(problem: Problem, penalty: float = 0.0, events: Events | None = None) -> Profile:
    kind = signed_profile.SignedProfile if problem.program.has_link else link_profile.LinearProfile
    return kind(problem, penalty, events)


def search_links(profile: Profile) -> Optimum:
    """The value is that with the penalty."""
    problem = profile.problem
    x, theta, value, converged = _climb(profile, *_best_starts(profile))
    if not np.isfinite(value):
        raise impossible(problem)
    if np.any((problem.targets < 0) & ~profile.mask) and problem.n_types > 1:
        x, theta, value, converged = _climb_together(profile, x, theta)
    return Optimum(np.where(profile.mask, problem.space.coordinates(theta), x), value, converged)


def _targets(profile: Profile) -> tuple[np.ndarray, np.ndarray]:
    """That of each coordinate and of each element of theta, or -1. One type owns them all."""
    problem = profile.problem
    of_x = problem.targets if problem.n_types > 1 else np.zeros_like(problem.targets)
    of_theta = np.full(problem.space.fixed.size, -1)
    of_theta[problem.space.in_theta] = of_x
    return of_x, of_theta


def _best_starts(profile: Profile) -> tuple[Floats, Floats]:
    """Coordinates and theta. Targets choose among the starts that agree in all that is shared."""
    problem, (of_x, of_theta) = profile.problem, _targets(profile)
    everyone, best = np.arange(problem.n_types), dict[bytes, tuple[Floats, Floats, Floats]]()
    if len(starts := problem.starts()) == 1:
        return starts[0], profile.theta(starts[0], profile.unlinked)
    for x in progress(starts, "Starts"):
        theta = profile.theta(x, profile.unlinked)
        values = profile.maximise(theta, everyone, _ROUGH)[0]
        # Where no link stands out, the start that serves the others best breaks the tie.
        values += _TIE * np.sum(values[np.isfinite(values)]) / values.size
        kept = best.setdefault(x[of_x < 0].tobytes(), (x, theta, values))
        better = np.append(values > kept[2], False)
        for old, new, owners in zip(
            kept, (x, theta, values), (of_x, of_theta, everyone), strict=True
        ):
            np.copyto(old, new, where=better[owners])
    return max(best.values(), key=lambda kept: kept[2].sum())[:2]


def _climb(profile: Profile, x: Floats, theta: Floats) -> tuple[Floats, Floats, float, bool]:
    """BFGS in each target's own coordinates. They keep in step, so one gradient serves all."""
    problem, (of_x, of_theta) = profile.problem, _targets(profile)
    n_types, sizes = problem.n_types, np.maximum(problem.events_by_type, 1)
    values, solved = profile.maximise(theta, np.arange(n_types), _FINE)
    free = np.flatnonzero((of_x >= 0) & ~profile.mask)
    if not (free.size and np.isfinite(values).all()):
        return x, theta, values.sum(), bool(solved.all())
    own = free[np.argsort(of_x[free], kind="stable")].reshape(n_types, -1)
    reach, slopes = problem.space.reach[own], profile.slopes(x, theta)[own]
    inverses = np.eye(own.shape[1]) * (8 / sizes)[:, None, None]

    def steepness() -> Floats:
        return abs(slopes * (slopes * np.sign(x[own]) * (abs(x[own]) >= reach) <= 0)).max(axis=1)

    for _ in progress(range(_MOST_STEPS), "Steps"):
        steps = np.einsum("kij,kj->ki", inverses, slopes)
        lengths = abs(steps).max(axis=1)
        going = (steepness() > 1e-3 * np.sqrt(sizes)) & (lengths > 1e-9)
        if not going.any():
            break
        shortened = _LONGEST_STEP / np.maximum(lengths, _LONGEST_STEP)
        tried = x.copy()
        tried[own] = np.clip(x[own] + steps * (shortened * going)[:, None], -reach, reach)
        there, found, done = profile.theta(tried, theta), values.copy(), solved.copy()
        found[going], done[going] = profile.maximise(there, np.flatnonzero(going), _FINE)
        rose = going & (found > values - _FINE)
        inverses[going & ~rose] *= shortened[going & ~rose, None, None] / 4
        if rose.any():
            moves, before = (tried - x)[own][rose], slopes[rose]
            x = np.where(np.append(rose, False)[of_x], tried, x)
            theta = profile.theta(x, np.where(np.append(rose, False)[of_theta], there, theta))
            values[rose], solved[rose] = found[rose], done[rose]
            slopes = profile.slopes(x, theta)[own]
            inverses[rose] = _updated(inverses[rose], moves, before - slopes[rose])
    return x, theta, values.sum(), bool(np.all(solved & (steepness() < 1e-2 * np.sqrt(sizes))))


def _updated(inverses: Floats, moves: Floats, bends: Floats) -> Floats:
    """A stack of BFGS updates. Where the way was not concave, the next step is only longer."""
    products = np.sum(moves * bends, axis=1)[:, None, None]
    safe = np.where(products > 0, products, 1.0)
    left = np.eye(moves.shape[1]) - moves[:, :, None] * bends[:, None] / safe
    updated = left @ inverses @ left.mT + moves[:, :, None] * moves[:, None] / safe
    return np.where(products > 0, updated, 4 * inverses)


def _climb_together(
    profile: Profile, x: Floats, theta: Floats
) -> tuple[Floats, Floats, float, bool]:
    """L-BFGS in all but the links, which start from those of the best point so far."""
    problem, top, solved = profile.problem, -np.inf, False

    def objective(at: Floats) -> tuple[float, Floats]:
        nonlocal theta, top, solved
        there = np.where(profile.in_theta, theta, at)
        values, done = profile.maximise(there, np.arange(problem.n_types), _FINEST)
        if values.sum() > top:
            theta, top, solved = there, values.sum(), bool(done.all())
        return values.sum(), np.where(profile.in_theta, 0.0, problem.loglik(there)[1])

    units = np.empty(x.size)  # A parameter's elements share the events among them.
    for block in problem.space.blocks.values():
        units[block.x] = np.sqrt(block.unit.size)
    optimum = maximise(problem, objective, x, frozen=profile.mask, units=units)
    return optimum.x, theta, optimum.value, optimum.converged and solved
