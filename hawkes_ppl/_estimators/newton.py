"""Maximise a concave function less a cost of absolute values, by damped Newton steps."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np
from scipy import linalg, optimize

from hawkes_ppl._engine.core.layout import Floats

Expansion: TypeAlias = tuple[float, Floats, Floats]  # The value, gradient and minus the Hessian.

_MOST_STEPS = 300
_LEAST_DAMPING, _FIRST_DAMPING = 1e-10, 1e-3  # On a unit diagonal.
_SHORTEST = 1e-12


def maximise(
    expand: Callable[[Floats], Expansion], starts: Iterable[Floats], costs: Floats, tolerance: float
) -> tuple[Floats, float, bool]:
    """From the first start that is possible: the top, its value, and whether it converged.

    `costs` are those of the first few |x|. A step that fails is shortened, and then also damped.
    """

    def at(x: Floats) -> Expansion:
        value, gradient, bends = expand(x)
        is_finite = np.isfinite(gradient).all() and np.isfinite(bends).all()
        return (
            value - float(costs @ abs(x[: costs.size])) if is_finite else -np.inf,
            gradient,
            bends,
        )

    for x in starts:
        if np.isfinite((here := at(x))[0]):
            break
    if not (np.isfinite(here[0]) and x.size):
        return x, here[0], bool(np.isfinite(here[0]))
    damping, length = 0.0, 1.0
    for _ in range(_MOST_STEPS):
        step, gain = _step(x, here, costs, _LEAST_DAMPING)
        if gain < tolerance or length < _SHORTEST:
            break
        if damping > _LEAST_DAMPING:
            step, _ = _step(x, here, costs, damping)
        if (there := at(x + length * step))[0] > here[0]:
            x, here, length, damping = x + length * step, there, min(2 * length, 1.0), damping / 5
        else:
            length /= 3
            damping = max(5 * damping, _FIRST_DAMPING) if length < 0.3 else damping
    return x, here[0], gain < max(tolerance, 1e-10 * abs(here[0]))


def _step(x: Floats, here: Expansion, costs: Floats, damping: float) -> tuple[Floats, float]:
    """To the top of the damped quadratic less the costs, and what that promises to gain.

    The dual of that problem is least squares within bounds. It leaves some of x exactly at 0.
    """
    (_, gradient, bends), identity, n = here, np.eye(x.size), costs.size
    sizes = np.sqrt(bends.diagonal())
    lower = linalg.cholesky(bends / np.outer(sizes, sizes) + damping * identity, lower=True)
    slopes, vanishes = gradient / sizes, np.zeros(x.size, bool)
    if costs.any():
        inverse, bounds = linalg.solve_triangular(lower, identity, lower=True), costs / sizes[:n]
        wanted = inverse @ slopes + lower.T @ (x * sizes)
        dual = optimize.lsq_linear(inverse[:, :n], wanted, (-bounds, bounds), "bvls", 1e-14)
        slopes[:n] -= dual.x
        vanishes[:n] = dual.active_mask == 0
    step = np.where(vanishes, -x, linalg.cho_solve((lower, True), slopes) / sizes)
    gain = step @ (gradient - bends @ step / 2) - costs @ (abs(x + step) - abs(x))[:n]
    return step, float(gain)
