"""The random variable of counts: how it is drawn, and its log-densities."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply
from pytensor.tensor.random.op import RandomVariable

from hawkes_ppl._compat.pymc_internals import log_density_of
from hawkes_ppl._compat.pytensor_internals import (
    NumbaDraw,
    NumbaForm,
    RandomOp,
    numba_draw_of,
    numba_form_of,
    numba_njit,
)
from hawkes_ppl._compat.versions import Shapes, Storage, Tensor
from hawkes_ppl._engine.core.layout import Data
from hawkes_ppl._engine.core.linking import compiled
from hawkes_ppl._engine.core.program import Program
from hawkes_ppl._engine.counts import poisson_approximation
from hawkes_ppl._engine.counts.cascade import passes
from hawkes_ppl._engine.simulation import cluster, immigrants_and_marks
from hawkes_ppl._model import Evaluator, binned, cascade
from hawkes_ppl._pymc.engine_calls import (
    as_data,
    as_input,
    as_view,
    cache_key,
    python_data,
    to_program,
    to_routine,
)
from hawkes_ppl._pymc.likelihood import EventTerms, LikelihoodOp
from hawkes_ppl._pymc.specification import OTHER_COUNTS
from hawkes_ppl._pymc.tensors import constants_if_small
from hawkes_ppl._pymc.variable import PARAMS, check_capacity, compiled_empty_draw

_N_DATA = len(Data._fields)


class LatentLoglik(LikelihoodOp):
    """(theta, *data) -> the log-likelihood, and its gradients by theta and by the times."""

    def make_node(self, *inputs: Tensor) -> Apply:
        by_theta = pt.tensor(dtype="float64", shape=(self.program.size,))
        return Apply(self, inputs, [pt.dscalar(), by_theta, inputs[1].type()])

    def output_shapes(self, node: Apply, shapes: Shapes) -> list[tuple[Tensor, ...]]:
        return [(), (self.program.size,), shapes[1]]

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: Storage) -> None:
        size, gradient = self.program.size, np.zeros(self.program.size + inputs[1].size)
        value = self._evaluator(inputs).run(self.program.loglik, np.empty(0), np.empty(0), gradient)
        outputs[0][0], outputs[1][0] = np.asarray(value), gradient[:size]
        outputs[2][0] = gradient[size:]

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        gradients = self._by_theta_only(inputs, None)
        if all(isinstance(x.type, DisconnectedType) for x in cotangents[1:]):
            gradients[:2] = cotangents[0] * outputs[1], cotangents[0] * outputs[2]
        return gradients


@numba_form_of(LatentLoglik)
def _numba_latent_loglik(op: LatentLoglik, node: Apply, **options: object) -> NumbaForm:
    (run, key, _), size = to_program(op.program, op.program.loglik), op.program.size

    @numba_njit
    def hawkes_latent_loglik(theta: np.ndarray, *arrays: np.ndarray) -> tuple[np.ndarray, ...]:
        data, none = as_data(arrays), np.empty(0)
        gradient = np.zeros(size + data.times.size)
        value = run(data, theta, (as_input(none), none, gradient))
        return np.array(value), gradient[:size].copy(), gradient[size:]

    return hawkes_latent_loglik, cache_key(__name__, "latent", key)


class CellTerms(EventTerms):
    """One term of the approximation for each bin and type."""

    def output_shapes(self, node: Apply, shapes: Shapes) -> list[tuple[Tensor, ...]]:
        bounds, first = node.inputs[4:6]
        return [((bounds[1:] - first).sum(),)]

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: Storage) -> None:
        outputs[0][0] = terms = np.empty(np.sum(inputs[4][1:] - inputs[5]))
        self._evaluator(inputs).run(
            poisson_approximation.loglik, np.empty(0), terms, np.zeros(self.program.size)
        )


@numba_form_of(CellTerms)
def _numba_cell_terms(op: CellTerms, node: Apply, **options: object) -> NumbaForm:
    run, key, _ = to_program(op.program, poisson_approximation.loglik)

    @numba_njit
    def hawkes_cell_terms(theta: np.ndarray, *arrays: np.ndarray) -> np.ndarray:
        data = as_data(arrays)
        terms = np.empty(np.sum(data.bounds[1:] - data.first))
        run(data, theta, (as_input(np.empty(0)), terms, np.zeros(theta.size)))
        return terms

    return hawkes_cell_terms, cache_key(__name__, "cells", key)


class BinTerms(EventTerms):
    """One term of the cascade for each bin in which anything was counted."""

    def output_shapes(self, node: Apply, shapes: Shapes) -> list[tuple[Tensor, ...]]:
        return [shapes[2]]

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: Storage) -> None:
        outputs[0][0] = terms = np.empty(inputs[2].size)
        self._evaluator(inputs).run(passes.loglik, np.empty(0), terms, np.zeros(self.program.size))


@numba_form_of(BinTerms)
def _numba_bin_terms(op: BinTerms, node: Apply, **options: object) -> NumbaForm:
    run, key, _ = to_program(op.program, passes.loglik)

    @numba_njit
    def hawkes_bin_terms(theta: np.ndarray, *arrays: np.ndarray) -> np.ndarray:
        terms = np.empty(arrays[1].size)
        run(as_data(arrays), theta, (as_input(np.empty(0)), terms, np.zeros(theta.size)))
        return terms

    return hawkes_bin_terms, cache_key(__name__, "bins", key)


class CountsRV(RandomOp):
    """(theta, *cells, [capacity], *latent) -> counts, as floats, so that a cut can show as NaN.

    The cascade has its rows as `cells`, and in place of the capacity the bins that were counted.
    Without an approximation, `latent` is `Data` with the latent times and types, then minus the
    times' own log-density in a vector of one. Only the log-density reads those.
    """

    __props__ = (*RandomVariable.__props__, "program", "shape")
    dtype = "float64"
    printed_as = "BinnedHawkes"

    def __init__(self, program: Program, shape: tuple[int, ...], **props: object) -> None:
        self.program, self.shape = program, shape
        latent = "".join(f",(latent{i})" for i in range(0 if self.approximate else _N_DATA + 1))
        signature = f"{PARAMS}{latent}->({','.join(map(str, shape))})"
        super().__init__(**{"name": "BinnedHawkes", "signature": signature, **props})

    def __str__(self) -> str:
        return "BinnedHawkes_rv"

    @property
    def approximate(self) -> binned.Approximation:
        if self.program.loglik in cascade.LOGLIKS:
            return binned.CASCADE
        return self.program.loglik is poisson_approximation.loglik

    @staticmethod
    def latent_inputs(inputs: Sequence[Tensor]) -> list[Tensor]:
        """Theta and the latent data, from the inputs of a node."""
        return [inputs[2], *inputs[-_N_DATA - 1 : -1]]

    def support_shape(self, params: Sequence[Tensor]) -> list[Tensor]:
        return [*map(pt.constant, self.shape)]

    def rng_fn(self, rng: np.random.Generator, theta: np.ndarray, *rest: Any) -> np.ndarray:
        evaluator = Evaluator(python_data(rest[:_N_DATA]), self.program, as_view(theta))
        out = np.empty(self.shape)
        if self.approximate == binned.CASCADE:
            n_bins = np.sum(evaluator.data.bounds[1:] - evaluator.data.first)
            drawn = np.empty((n_bins, 1, self.program.n_types))
            evaluator.run(passes.predict, rng, passes.DRAWS, drawn)
            out.flat = drawn[rest[_N_DATA]]
        elif self.approximate:
            evaluator.run(poisson_approximation.draw, rng, out.ravel())
        else:
            data, most = evaluator.data, int(rest[_N_DATA][0])
            check_capacity(data.first.size * most)
            events = immigrants_and_marks.empty_draw(data.first.size, data.first.size * most)
            mark_pool = immigrants_and_marks.MarkPool(data.marks[:0], data.types[:0], 0)
            evaluator.run(cluster.simulate, rng, mark_pool, most, events)
            compiled(poisson_approximation.count)(data, self.program.n_types, events, out.ravel())
        return out


@numba_draw_of(CountsRV)
def _numba_counts(op: CountsRV, node: Apply) -> NumbaDraw:
    shape, n_types, size = op.shape, op.program.n_types, int(np.prod(op.shape))
    routines = {
        binned.CASCADE: passes.predict,
        True: poisson_approximation.draw,
        False: cluster.simulate,
    }
    run, run_key, _ = to_program(op.program, routines[op.approximate])
    count, count_key, _ = to_routine(poisson_approximation.count)

    def by_cascade(rng: np.random.Generator, theta: np.ndarray, *rest: np.ndarray) -> np.ndarray:
        data = as_data(rest[:_N_DATA])
        drawn = np.empty((np.sum(data.bounds[1:] - data.first), 1, n_types))
        run(data, theta, (rng, passes.DRAWS, drawn))
        return drawn[rest[_N_DATA]].reshape(shape)

    def approximate(rng: np.random.Generator, theta: np.ndarray, *rest: np.ndarray) -> np.ndarray:
        out = np.empty(size)
        run(as_data(rest[:_N_DATA]), theta, (rng, out))
        return out.reshape(shape)

    def exact(rng: np.random.Generator, theta: np.ndarray, *rest: np.ndarray) -> np.ndarray:
        data, most, out = as_data(rest[:_N_DATA]), rest[_N_DATA][0], np.empty(size)
        events = compiled_empty_draw(data.first.size, data.first.size * most)
        run(
            data,
            theta,
            (rng, immigrants_and_marks.MarkPool(data.marks[:0], data.types[:0], 0), most, events),
        )
        count(data, n_types, events, out)
        return out.reshape(shape)

    key = cache_key(__name__, run_key, count_key, shape)
    draw = {binned.CASCADE: by_cascade, True: approximate, False: exact}[op.approximate]
    return numba_njit(draw), int(key, 16) if key else None


@log_density_of(CountsRV)
def _counts_logprob(
    op: CountsRV, values: Sequence[Tensor], *inputs: Tensor, **options: object
) -> Tensor:
    """The counts are part of the variable, so no other value has a density."""
    if not getattr(values[0].tag, "hawkes_counts", False):
        raise ValueError(OTHER_COUNTS)
    theta, *data = inputs[2 : 3 + _N_DATA]
    if op.approximate == binned.CASCADE:
        return BinTerms(op.program)(theta, *constants_if_small(data))
    if op.approximate:
        return CellTerms(op.program)(theta, *data)
    return LatentLoglik(op.program)(*op.latent_inputs(inputs))[0] + inputs[-1][0]
