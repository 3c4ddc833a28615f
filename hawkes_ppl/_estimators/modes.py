"""Whether a search met a second mode that holds real mass, under the default priors."""

from collections.abc import Iterator, Sequence

import numpy as np

from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._estimators.curvature import curvature
from hawkes_ppl._estimators.default_priors import with_priors
from hawkes_ppl._estimators.problem import Objective, Problem, element_names
from hawkes_ppl._estimators.search import Optimum, maximise
from hawkes_ppl._model import parameters_of
from hawkes_ppl._parts.parameters import NON_NEGATIVE, within_half_a_turn

_LEAST_SHARE = 0.05  # Of the two modes' mass.
_FURTHEST_BELOW = 10.0  # No mode that is lower by more is wide enough to make up for it.
_LEAST_VALLEY = 2.0  # Chains cross a shallower one.
_LEAST_DISTANCE = 4.0  # Nearer modes are one process, as with a mixture's components swapped.
_FLATTEST = 0.25  # A curvature: that of the widest default prior.
_OFF_THE_BOUND = 0.01  # Priors have no density on a bound, so a search starts this far from it.


def second_mode(
    problem: Problem, posterior: Objective, best: Optimum, others: Sequence[Optimum]
) -> str | None:
    """Words for the heaviest mode beside the best, if it matters. Masses are Laplace's."""
    shares, top = {}, _nearest(problem, best.x, best.x)
    for x, value, moved in _other_modes(problem, posterior, best._replace(x=top), others):
        if _distance(problem, x, top) > _LEAST_DISTANCE:
            widths = [_log_width(problem, posterior, at, moved) for at in (x, top)]
            odds = value - best.value + widths[0] - widths[1]
            own, floor = float(np.exp(odds - np.logaddexp(0, odds))), min(value, best.value)
            if own >= _LEAST_SHARE and _has_valley(
                problem, posterior, top, x, floor - _LEAST_VALLEY
            ):
                shares[own] = x
    if not shares:
        return None
    share = max(shares)
    name, values = _most_apart(problem, shares[share], top)
    return (
        f"There is a second mode, with about {share:.0%} of the two modes' mass: `{name}` is "
        f"{values[0]:.3g} there, and {values[1]:.3g} at the highest."
    )


def second_mode_notes(
    problem: Problem, likelihood: Objective, best: Optimum, others: Sequence[Optimum]
) -> list[str]:
    """For a `Fit`. A maximum has no mass without a prior, so each is refitted with the default."""
    reach = _FURTHEST_BELOW * problem.program.n_types
    if not (near := [optimum for optimum in others if optimum.value > best.value - reach]):
        return []
    posterior, bounded = with_priors(problem, likelihood), problem.space.squares
    starts = (np.where(bounded, abs(x) + _OFF_THE_BOUND, x) for x, *_ in (best, *near))
    first, *rest = (maximise(problem, posterior, x, 300) for x in starts)
    rival = second_mode(problem, posterior, first, rest) if np.isfinite(first.value) else None
    return [f"{rival} Standard errors leave it out. See `fit.modes`."] if rival else []


def _nearest(problem: Problem, x: Floats, other: Floats) -> Floats:
    """The same parameters with their roots positive, and angles within half a turn of others."""
    x = problem.space.coordinates(problem.space.theta(x))
    angles = problem.space.mask(lambda name: parameters_of(problem.process)[name].angle)
    return np.where(angles, within_half_a_turn(x, other), x)


def _other_modes(
    problem: Problem, posterior: Objective, best: Optimum, others: Sequence[Optimum]
) -> Iterator[tuple[Floats, float, np.ndarray]]:
    """Coordinates, their value, and which of them differ. Each target has modes of its own."""
    owners = np.unique(problem.targets)
    blocks = (problem.targets == k for k in owners if k >= 0 or owners.size == 1)
    points = [_nearest(problem, optimum.x, best.x) for optimum in others if optimum.converged]
    for moved in blocks:
        seen = [best.x]
        for x in (np.where(moved, point, best.x) for point in points):
            if min(abs(x - known).max() for known in seen) > 0.1:
                seen.append(x)
                if (value := posterior(problem.space.theta(x))[0]) > best.value - _FURTHEST_BELOW:
                    yield x, value, moved


def _has_valley(
    problem: Problem, posterior: Objective, one: Floats, other: Floats, to: float
) -> bool:
    """Whether the way between two modes falls so low, though all but one coordinate adapt."""
    of_shape = problem.space.mask(lambda name: problem.space.blocks[name].domain != NON_NEGATIVE)
    fixed = np.arange(one.size) == np.argmax(abs(other - one) * of_shape)
    way = (one + step * (other - one) for step in np.linspace(0, 1, 11)[1:-1])
    low = (x for x in way if not posterior(problem.space.theta(x))[0] >= to)
    return any(maximise(problem, posterior, x, 30, fixed).value < to for x in low)


def _distance(problem: Problem, *points: Floats) -> float:
    """The squared differences of two processes' log-densities, summed over events or bins."""
    return float(
        np.sum(np.diff([problem.terms(problem.space.theta(x)) for x in points], axis=0) ** 2)
    )


def _log_width(problem: Problem, posterior: Objective, x: Floats, moved: np.ndarray) -> float:
    """In the logarithms of the parameters, of which the objective is a density."""
    bends = np.nan_to_num(curvature(problem, posterior, x).among(np.flatnonzero(moved)))
    squares = problem.space.mask(lambda name: problem.space.blocks[name].domain == NON_NEGATIVE)
    spans = -np.log(np.linalg.eigvalsh(bends).clip(_FLATTEST)) / 2
    return spans.sum() - np.log(x[squares & moved]).sum()


def _most_apart(problem: Problem, x: Floats, best: Floats) -> tuple[str, list[Floats]]:
    """A parameter that tells the two apart, and its values."""
    furthest = int(np.argmax(abs(x - best)))
    name, block = next((n, b) for n, b in problem.space.blocks.items() if furthest < b.x.stop)
    flat = np.array([furthest - block.x.start])
    values = [problem.space.theta(at)[block.theta][flat[0]] for at in (x, best)]
    return element_names(problem.process, problem.data, name, block.shape, flat)[0], values
