"""Ops between the engine's vectors and the padded block that is a variable's value."""

from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph import Apply

from hawkes_ppl._compat.pytensor_internals import NumbaForm, numba_form_of, numba_njit
from hawkes_ppl._compat.versions import Op, Storage, Tensor
from hawkes_ppl._data import Events
from hawkes_ppl._engine.core.linking import compiled
from hawkes_ppl._engine.simulation import padded_blocks
from hawkes_ppl._model.parameter_layout import Sizes
from hawkes_ppl._pymc.engine_calls import (
    as_data,
    as_input,
    as_view,
    cache_key,
    python_data,
    to_routine,
)

WRONG_SHAPE = "The value has other numbers of sequences or types than the model was built for."


class _BlockOp(Op):
    __props__ = ("sizes",)

    def __init__(self, sizes: Sizes) -> None:
        self.sizes = sizes

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        reason = "Event times are data."
        return [grad_not_implemented(self, i, x, reason) for i, x in enumerate(inputs)]


class Pad(_BlockOp):
    """(*data) -> the observed value. The likelihood looks through it, to its inputs."""

    events: Events

    def make_node(self, *data: Tensor) -> Apply:
        return Apply(self, data, [pt.tensor(dtype="float64", shape=(*self.sizes.present, None))])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: Storage) -> None:
        data = python_data(inputs)
        if not self.sizes.present:  # Every trace asks for this, and it needs no compiling.
            outputs[0][0] = data.times[data.first[0] :].copy()
            return
        block = compiled(padded_blocks.pad_data)(data, self.sizes.types or 1)
        outputs[0][0] = block.reshape(*self.sizes.present, block.shape[-1])


class Unpad(_BlockOp):
    """(value, *data) -> times, types, bounds and firsts: the data's history, then the value.

    It checks and sorts at each call, since the value may be a `pm.Data` that has changed.
    """

    def make_node(self, value: Tensor, *data: Tensor) -> Apply:
        return Apply(self, [value, *data], [pt.dvector(), pt.ivector(), pt.lvector(), pt.lvector()])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: Storage) -> None:
        value, *data = inputs
        if value.shape[:-1] != self.sizes.present:
            raise ValueError(WRONG_SHAPE)
        shape = (*self.sizes.at_least_one, value.shape[-1])
        vectors = compiled(padded_blocks.unpad)(as_view(value.ravel()), shape, python_data(data))
        outputs[0][0], outputs[1][0], outputs[2][0], outputs[3][0] = vectors


@numba_form_of(Pad)
def _numba_pad(op: Pad, node: Apply, **options: object) -> NumbaForm:
    run, key, _ = to_routine(padded_blocks.pad_data)
    n_types, present = op.sizes.types or 1, op.sizes.present

    @numba_njit
    def hawkes_pad(*arrays: np.ndarray) -> np.ndarray:
        block = run(as_data(arrays), n_types)
        return block.reshape(present + block.shape[-1:])

    return hawkes_pad, cache_key(__name__, key, repr(op.sizes))


@numba_form_of(Unpad)
def _numba_unpad(op: Unpad, node: Apply, **options: object) -> NumbaForm:
    run, key, _ = to_routine(padded_blocks.unpad)
    leading, present = op.sizes.at_least_one, op.sizes.present

    @numba_njit
    def hawkes_unpad(value: np.ndarray, *arrays: np.ndarray) -> tuple[np.ndarray, ...]:
        if value.shape[:-1] != present:
            raise ValueError(WRONG_SHAPE)
        flat = np.ascontiguousarray(value).reshape(value.size)
        return run(as_input(flat), leading + value.shape[-1:], as_data(arrays))

    return hawkes_unpad, cache_key(__name__, key, repr(op.sizes))
