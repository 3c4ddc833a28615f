"""The second moments of a process with exponential kernels, in closed form."""

from collections.abc import Mapping

import numpy as np
from scipy import linalg

from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._model.mark_laws import Marks
from hawkes_ppl._model.stationarity import mean_impact
from hawkes_ppl._model.traits import kernel_terms
from hawkes_ppl._parts.value import Value
from hawkes_ppl.kernels import Kernel


class LinearSystem:
    """A process with exponential kernels as a linear system, which must be stationary.

    The intensity is `baseline + C x`. The state x has a level for each target and rate, and
    jumps by `Y B[:, j]` at an event of type j with impact Y. With m the mean rates,

        A = B diag(E[Y]) C - diag(rates),    A P + P A' + B diag(m E[Y^2]) B' = 0

    give its drift and covariance. The covariance density is `C exp(A lag) G`, where
    `G = P C' + B diag(m E[Y])`.
    """

    def __init__(self, kernel: Kernel, values: Mapping[str, Value], jumps: Floats) -> None:
        eye, decays, heights, outputs = np.eye(jumps.shape[1]), [], [], []
        for term in kernel_terms(kernel):
            rate = np.atleast_2d(values[f"kernel_{term.names[0]}"])
            share = values["kernel_weights"][..., term.share[1]] if term.share else 1.0
            height = np.broadcast_to(values["branching"] * share * rate, eye.shape)
            for j, sources in enumerate(eye if rate.shape[1] > 1 else [1.0]):
                decays.append(np.broadcast_to(rate[:, j], len(eye)))
                heights.append(height * sources)
                outputs.append(eye)
        decay, lift, self.output = np.concatenate(decays), np.vstack(heights), np.hstack(outputs)
        children = self.output / decay @ lift * jumps[0]
        if not abs(np.linalg.eigvals(children)).max() < 1:
            raise np.linalg.LinAlgError("The process is not stationary.")
        self.rates = np.linalg.solve(eye - children, np.broadcast_to(values["baseline"], len(eye)))
        self.drift = lift * jumps[0] @ self.output - np.diag(decay)
        noise = lift * (self.rates * jumps[1]) @ lift.T
        spread = linalg.solve_sylvester(self.drift, self.drift.T, -noise)
        self.response = spread @ self.output.T + lift * (self.rates * jumps[0])

    def density(self, lags: Floats, response: Floats | None = None) -> Floats:
        """[lag, k, j], at lags from 0 on."""
        flows = linalg.expm(lags[:, None, None] * self.drift)
        return self.output @ flows @ (self.response if response is None else response)

    def integrals(self, lags: Floats) -> tuple[Floats, Floats]:
        """Of `exp(A t)` from 0 to each lag, once and twice, with no cancellation at short lags."""
        size, lags = len(self.drift), lags[:, None, None]
        blocks = np.tile(np.eye(3 * size, k=size), (len(lags), 1, 1))
        blocks[:, :size, :size] = lags * self.drift
        _, once, twice = np.split(linalg.expm(blocks)[:, :size], 3, axis=2)
        return lags * once, lags**2 * twice

    def binned(self, lags: Floats, width: float) -> Floats:
        """The covariance of counts: a second difference of the density's second integral."""
        [once], _ = self.integrals(np.array([width]))
        out = self.density(np.maximum(lags - width, 0), once @ once @ self.response)
        for i in np.flatnonzero(lags < width):
            overlap = width - lags[i]
            twice = self.integrals(np.array([lags[i] + width, lags[i], overlap]))[1]
            far, middle, near = self.output @ twice @ self.response
            out[i] = far - 2 * middle + near.T + overlap * np.diag(self.rates)
        return out


def jump_moments(impact: Value, marks: Marks, n_types: int) -> Floats:
    """The mean and the mean square of an event's impact, [2, type]."""
    return np.array(
        [np.broadcast_to(mean_impact(impact, marks, n_types, p), n_types) for p in (1, 2)]
    )
