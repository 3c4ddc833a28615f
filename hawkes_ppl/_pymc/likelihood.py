"""The log-likelihood as PyTensor ops. Their inputs end with theta and the vectors of `Data`."""

from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, FunctionGraph, node_rewriter
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.math import Sum

from hawkes_ppl._compat.pytensor_internals import (
    NumbaForm,
    canonical_rewrite,
    numba_form_of,
    numba_njit,
)
from hawkes_ppl._compat.versions import Op, Shapes, Storage, Tensor
from hawkes_ppl._engine.core.layout import WINDOWS
from hawkes_ppl._engine.core.program import Program
from hawkes_ppl._engine.diagnostics import intensity
from hawkes_ppl._model import Evaluator
from hawkes_ppl._pymc.engine_calls import (
    as_data,
    as_input,
    as_view,
    cache_key,
    python_data,
    to_program,
)

_FIRST_DERIVATIVES_ONLY = "The Hawkes likelihood has first derivatives by its parameters only."
_NEEDS_EVEN_WEIGHTS = CheckAndRaise(
    ValueError, "A Hawkes gradient cannot weight single events. Weight whole sequences instead."
)


class LikelihoodOp(Op):
    __props__ = ("program",)

    def __init__(self, program: Program) -> None:
        self.program = program

    def __str__(self) -> str:
        return f"Hawkes{type(self).__name__}"

    def _evaluator(self, inputs: Sequence[np.ndarray]) -> Evaluator:
        theta, *data = inputs
        return Evaluator(python_data(data), self.program, as_view(theta))

    def _by_theta_only(self, inputs: Sequence[Tensor], by_theta: Tensor | None) -> list[Tensor]:
        gradients = [
            grad_not_implemented(self, i, x, _FIRST_DERIVATIVES_ONLY) for i, x in enumerate(inputs)
        ]
        return gradients if by_theta is None else [by_theta, *gradients[1:]]


class Loglik(LikelihoodOp):
    """(theta, *data, weights) -> the weighted sum over sequences, and its gradient by theta.

    No weights mean ones. Value and gradient cost one pass together, so the pullback is a
    multiplication.
    """

    def make_node(self, *inputs: Tensor) -> Apply:
        return Apply(self, inputs, [pt.dscalar(), pt.tensor(dtype="float64", shape=self.shape)])

    @property
    def shape(self) -> tuple[int]:
        return (self.program.size,)

    def output_shapes(self, node: Apply, shapes: Shapes) -> list[tuple[Tensor, ...]]:
        return [(), self.shape]

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: Storage) -> None:
        value, gradient = self._evaluator(inputs[:-1]).loglik_and_grad(as_view(inputs[-1]))
        outputs[0][0], outputs[1][0] = np.asarray(value), gradient

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        first_order = isinstance(cotangents[1].type, DisconnectedType)
        return self._by_theta_only(inputs, cotangents[0] * outputs[1] if first_order else None)


class Terms(LikelihoodOp):
    """(theta, *data) -> the terms of the log-likelihood, as model comparison needs them."""

    def make_node(self, *inputs: Tensor) -> Apply:
        return Apply(self, inputs, [pt.dvector()])

    def total(self, inputs: Sequence[Tensor], weights: Tensor = None) -> list[Tensor]:
        weights = pt.constant(np.empty(0)) if weights is None else weights
        return Loglik(self.program)(*inputs, weights)


class SequenceTerms(Terms):
    """One term for each sequence."""

    def output_shapes(self, node: Apply, shapes: Shapes) -> list[tuple[Tensor, ...]]:
        return [shapes[WINDOWS.stop]]

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: Storage) -> None:
        outputs[0][0] = self._evaluator(inputs).sequence_terms()

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        weights = pt.specify_shape(cotangents[0], inputs[WINDOWS.stop].shape).astype("float64")
        return self._by_theta_only(inputs, self.total(inputs, weights)[1])


class EventTerms(Terms):
    """One term for each event of a single sequence."""

    def output_shapes(self, node: Apply, shapes: Shapes) -> list[tuple[Tensor, ...]]:
        bounds, first = node.inputs[4:6]
        return [(pt.maximum(bounds[1] - first[0], 1),)]

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: Storage) -> None:
        outputs[0][0] = self._evaluator(inputs).event_terms()

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        [weights] = cotangents
        weight = _NEEDS_EVEN_WEIGHTS(weights[0], pt.eq(weights.min(), weights.max()))
        return self._by_theta_only(inputs, weight * self.total(inputs)[1])


@canonical_rewrite
@node_rewriter([Sum])
def local_sum_of_hawkes_terms(fgraph: FunctionGraph, node: Apply) -> list[Tensor] | None:
    """Samplers want only the sum, which takes the tuned path. This runs before `grad`."""
    terms = node.inputs[0].owner
    if terms and isinstance(terms.op, Terms) and node.outputs[0].ndim == 0:
        return [terms.op.total(terms.inputs)[0].astype(node.outputs[0].dtype)]
    return None


@numba_form_of(Loglik)
def _numba_loglik(op: Loglik, node: Apply, **options: object) -> NumbaForm:
    (run, key, _), size = to_program(op.program, op.program.loglik), op.program.size

    @numba_njit
    def hawkes_loglik(theta: np.ndarray, *rest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weights, gradient = as_input(rest[-1]), np.zeros(size)
        value = run(as_data(rest[:-1]), theta, (weights, np.empty(weights.size), gradient))
        return np.array(value), gradient

    return hawkes_loglik, cache_key(__name__, "sum", key)


@numba_form_of(SequenceTerms)
def _numba_sequence_terms(op: Terms, node: Apply, **options: object) -> NumbaForm:
    run, key, _ = to_program(op.program, op.program.loglik)

    @numba_njit
    def hawkes_sequence_terms(theta: np.ndarray, *arrays: np.ndarray) -> np.ndarray:
        data = as_data(arrays)
        terms = np.empty(data.first.size)
        run(data, theta, (as_input(np.empty(0)), terms, np.zeros(theta.size)))
        return terms

    return hawkes_sequence_terms, cache_key(__name__, "sequences", key)


@numba_form_of(EventTerms)
def _numba_event_terms(op: Terms, node: Apply, **options: object) -> NumbaForm:
    run, key, _ = to_program(op.program, intensity.event_terms)

    @numba_njit
    def hawkes_event_terms(theta: np.ndarray, *arrays: np.ndarray) -> np.ndarray:
        data = as_data(arrays)
        terms = np.empty(max(data.bounds[1] - data.first[0], 1))
        run(data, theta, (terms,))
        return terms

    return hawkes_event_terms, cache_key(__name__, "events", key)
