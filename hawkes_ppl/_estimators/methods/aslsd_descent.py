"""Stochastic descent with clipped gradients. Labyad (2024), section 4.5.2."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.layout import Floats


class Scheme(NamedTuple):
    """A step is `rate` times the mean gradient, over its root mean square if that is kept."""

    rate: float
    memory: float  # Of the mean.
    square_memory: float | None


SCHEMES = {
    "adam": Scheme(0.1, 0.9, 0.99),
    "rmsprop": Scheme(0.05, 0.0, 0.99),
    "momentum": Scheme(1.0, 0.9, None),
}
_WINDOW, _EXCESS = 50, 2.0  # A slope is clipped at this multiple of the largest in the window.
_LONGEST_STEP = 0.2


class Descent:
    """`slope(x)` gives a noisy loss and its gradient, and something not finite outside the domain.

    `units` are the lengths in which each coordinate's steps are counted. A step out of the domain
    is undone in the coordinates that `can_leave` it, and failing that in all.
    """

    def __init__(
        self, scheme: Scheme, x: Floats, units: Floats, reach: Floats, can_leave: np.ndarray
    ) -> None:
        self.scheme, self.x, self.units, self.reach = scheme, x, units, reach
        self.can_leave, self.steps, self._last = can_leave, 0, x
        self._mean, self._square = np.zeros((2, x.size))
        self._recent = np.zeros((_WINDOW, x.size))

    def step(self, slope: Callable[[Floats], tuple[float, Floats]], slowing: float) -> float:
        """Returns the loss before the step, or NaN. The step's length is divided by `slowing`."""
        loss, gradient = slope(self.x)
        if not (np.isfinite(loss) and np.isfinite(gradient).all()):
            undone = self.can_leave | np.all((self.x == self._last)[self.can_leave])
            self.x, self._mean[undone] = np.where(undone, self._last, self.x), 0.0
            return np.nan
        bound = _EXCESS * self._recent.max(axis=0) if self.steps >= _WINDOW else np.inf
        self._recent[self.steps % _WINDOW] = abs(gradient)
        gradient, self.steps = np.clip(gradient, -bound, bound), self.steps + 1

        rate, memory, square_memory = self.scheme
        self._mean += (1 - memory) * (gradient - self._mean)
        move = self._mean / (1 - memory**self.steps)
        if square_memory is None:
            move *= self.units
        else:
            self._square += (1 - square_memory) * (gradient**2 - self._square)
            move /= np.sqrt(self._square / (1 - square_memory**self.steps)) + 1e-100
        move = np.clip(rate / slowing * move, -_LONGEST_STEP, _LONGEST_STEP) * self.units
        self._last, self.x = self.x, np.clip(self.x - move, -self.reach, self.reach)
        return loss
