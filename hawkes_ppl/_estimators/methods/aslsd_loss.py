"""An unbiased estimate of the squared loss and its gradient, from a sample of fixed size."""

import numpy as np

from hawkes_ppl._engine.core.layout import FIRST_TERM, Floats
from hawkes_ppl._engine.estimation import aslsd_loss, aslsd_overlaps
from hawkes_ppl._estimators.methods.aslsd_strata import Strata, index_of
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl._model.traits import is_exponential
from hawkes_ppl._parts.base import Baseline, Impact

# Pairs for each single event in a sample. Without impact or varying baseline, those are alike.
_PAIRS_AN_EVENT, _PAIRS_A_PLAIN_EVENT = 4, 16


class SampledLoss:
    """Over all windows, not yet divided by their length."""

    def __init__(self, problem: Problem, samples: int) -> None:
        self.problem, self.samples, process = problem, samples, problem.process
        data, n_types = problem.evaluator(problem.space.fixed).data, problem.program.n_types
        marks = data.marks if isinstance(process.impact, Impact) else process.impact
        index = index_of(data, np.empty(0) if marks is None else marks, n_types)
        self.pairs, self.events = Strata(data, index, True), Strata(data, index, False)
        self.children = np.zeros((n_types, n_types))  # Expected, at the last estimate.

        self._elapsed = np.r_[0, np.cumsum(data.end - data.start)]
        self.duration = float(self._elapsed[-1])
        self._windows = data.start.min(), data.end.max(), self.duration
        self._horizon = float(np.max(data.end - data.origin))
        self._varies = isinstance(process.baseline, Baseline)
        plain = marks is None and not self._varies
        self._n_singles = samples // (_PAIRS_A_PLAIN_EVENT if plain else _PAIRS_AN_EVENT)
        self._closed = is_exponential(process.kernel)
        n_nodes = aslsd_overlaps.NODES_A_TERM * (len(problem.program.parts) - FIRST_TERM)
        self._nodes, self._no_nodes = (np.empty((n_types, n_types, 2, n)) for n in (n_nodes, 0))

    def __call__(
        self, theta: Floats, rng: np.random.Generator, adapt: bool = True
    ) -> tuple[float, Floats]:
        """The loss is NaN at bad parameters. With `adapt`, later samples learn from this one."""
        evaluator, gradient = self.problem.evaluator(theta), np.zeros(theta.size)
        node, size = int(rng.integers(self._nodes.shape[-1])), self._n_singles
        if self._varies or not self._closed:
            evaluator.run(aslsd_overlaps.place_nodes, self._horizon, rng.random(), self._nodes)

        moments = evaluator.data.start[:1].copy()
        if self._varies:
            elapsed = (np.arange(size) + rng.random(size)) * (self.duration / size)
            own = np.searchsorted(self._elapsed[1:-1], elapsed, "right")
            moments = np.minimum(
                evaluator.data.start[own] + elapsed - self._elapsed[own], evaluator.data.end[own]
            )
        self.children.fill(0.0)
        loss = evaluator.run(
            aslsd_loss.baseline_terms,
            *self.events.draw(size, rng),
            self._nodes if self._varies else self._no_nodes,
            *(node, gradient, moments, self._windows, self.children),
        )

        sample, bounds = self.pairs.draw(self.samples, rng)
        nodes, summands = self._no_nodes if self._closed else self._nodes, np.empty(bounds[-1])
        loss += evaluator.run(
            aslsd_loss.pair_terms, sample, bounds, nodes, node, gradient, summands
        )
        if adapt and np.isfinite(loss):
            self.pairs.learn(summands)
        return loss, gradient
