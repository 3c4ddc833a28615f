"""Run the engine on events and a flat vector of parameters."""

from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.layout import Data, Floats
from hawkes_ppl._engine.core.linking import Routine, compiled
from hawkes_ppl._engine.core.program import Program, frozen, link
from hawkes_ppl._engine.diagnostics import intensity

RESIZED = "A parameter has changed its shape. Build the model again."
_NO_WEIGHTS = frozen(np.empty(0))


class Bound(NamedTuple):
    """A process with all its parameters, fitted to the shape of some data."""

    data: Data
    program: Program
    theta: Floats

    def run(self, routine: Routine, *arguments: object) -> float:
        if self.theta.size != self.program.size:
            raise ValueError(RESIZED)
        plan = link(self.program, routine)
        return compiled(routine)(self.data, plan, self.theta, *arguments)

    def loglik_and_grad(self, weights: Floats = _NO_WEIGHTS) -> tuple[float, Floats]:
        values, gradient = np.empty(weights.size), np.zeros(self.theta.size)
        return self.run(self.program.loglik, weights, values, gradient), gradient

    def sequence_terms(self) -> Floats:
        values = np.empty(self.data.first.size)
        self.run(self.program.loglik, _NO_WEIGHTS, values, np.zeros(self.theta.size))
        return values

    def event_terms(self) -> Floats:
        terms = np.empty(np.maximum(self.data.bounds[1:] - self.data.first, 1).sum())
        self.run(intensity.event_terms, terms)
        return terms

    def at_events(self, routine: Routine) -> Floats:
        """What a routine finds for each scored event."""
        self.run(routine, out := np.empty(np.sum(self.data.bounds[1:] - self.data.first)))
        return out

    def curve(self, routine: Routine, times: Floats) -> Floats:
        """The intensity or compensator at times in any order: [sequence, *times, type]."""
        order = np.argsort(times, axis=None)
        ordered = np.empty((self.data.first.size, self.program.n_types, times.size))
        self.run(routine, frozen(times.ravel()[order]), ordered)
        out = np.empty((len(ordered), times.size, self.program.n_types))
        out[:, order] = ordered.transpose(0, 2, 1)
        return out.reshape(len(out), *times.shape, self.program.n_types)
