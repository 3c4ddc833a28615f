"""The random variable: how it is drawn, and its log-density."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply
from pytensor.tensor.random.op import RandomVariable

from hawkes_ppl._compat.pymc_internals import log_density_of, rv_size_is_none, support_point_of
from hawkes_ppl._compat.pytensor_internals import NumbaDraw, RandomOp, numba_draw_of, numba_njit
from hawkes_ppl._compat.versions import Tensor
from hawkes_ppl._data import Events, labels_of, table_of
from hawkes_ppl._engine.core.layout import WINDOWS, Data
from hawkes_ppl._engine.core.linking import allocating, compiled
from hawkes_ppl._engine.core.program import Program
from hawkes_ppl._engine.simulation import immigrants_and_marks, padded_blocks
from hawkes_ppl._model import Evaluator
from hawkes_ppl._model.parameter_layout import Sizes
from hawkes_ppl._model.simulation import routine_for
from hawkes_ppl._pymc.engine_calls import (
    as_data,
    as_view,
    cache_key,
    python_data,
    to_program,
    to_routine,
)
from hawkes_ppl._pymc.fixed_kernels import is_tabulated, untabulated
from hawkes_ppl._pymc.likelihood import EventTerms, SequenceTerms
from hawkes_ppl._pymc.options import refuse_minibatches
from hawkes_ppl._pymc.padded_blocks import Unpad
from hawkes_ppl._pymc.specification import Specification
from hawkes_ppl._pymc.tensors import constants_if_small, current_shape
from hawkes_ppl._pymc.values import NO_MARKS, TakesEvents, as_value, events_in

PARAMS = ",".join(f"({name})" for name in ("theta", *Data._fields, "capacity"))
MOST_CAPACITY = 500_000_000  # Of one draw: sequences times types times `capacity`.
_TOO_LARGE = (
    f"A predictive draw would need room for more than {MOST_CAPACITY:,} events. Lower `capacity`, "
    "or use hp.posterior(idata).simulate(), whose draws are not padded."
)
_empty_draw = allocating(immigrants_and_marks.empty_draw)


def check_capacity(n_events: int) -> None:
    if n_events > MOST_CAPACITY:
        raise ValueError(_TOO_LARGE)


@allocating
def compiled_empty_draw(n_sequences: int, n_events: int) -> immigrants_and_marks.Draw:
    if n_events > MOST_CAPACITY:
        raise ValueError(_TOO_LARGE)
    return _empty_draw(n_sequences, n_events)


def _resamples(program: Program) -> bool:
    return (program.has_impact or program.has_spread) and not program.has_mark_law


class HawkesRV(RandomOp):
    """(theta, *data, [capacity]) -> a padded block. Draws use the data's history and windows.

    Marks come from the process's law, or with only an impact they resample the data's by type.
    """

    __props__ = (*RandomVariable.__props__, "program", "sizes")
    dtype = "float64"
    specification: Specification | None = None

    def __init__(self, program: Program, sizes: Sizes, name: str, **props: object) -> None:
        self.program, self.sizes, self.printed_as = program, sizes, name
        dims = ",".join([*map(str, sizes.present), "events"])
        super().__init__(name, **{"signature": f"{PARAMS}->({dims})", **props})

    def __str__(self) -> str:
        return f"{self.name}_rv"

    def make_node(self, *inputs: Any) -> Apply:
        """A value may have any width, whatever the capacity of a draw, and may be `Events`."""
        node = super().make_node(*inputs)
        shape = (*node.outputs[1].type.shape[:-1], None)
        block, plain = pt.TensorType("float64", shape), pt.TensorType("float64", shape)
        if self.specification is not None:
            block.filter_variable = TakesEvents(plain, labels_of(self.built_for))
        return Apply(self, node.inputs, [node.outputs[0].type(), block()])

    @property
    def built_for(self) -> Events:
        assert self.specification is not None
        assert isinstance(self.specification.built_for, Events)
        return self.specification.built_for

    def support_shape(self, params: Sequence[Tensor]) -> list[Tensor]:
        return [*map(pt.constant, self.sizes.present), params[-1].flatten()[0]]

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> np.ndarray:
        def draw_one(theta: np.ndarray, *rest: np.ndarray) -> np.ndarray:
            shape = (*self.sizes.at_least_one, int(rest[-1][0]))
            check_capacity(size := shape[0] * shape[1] * shape[2])
            draw = immigrants_and_marks.empty_draw(shape[0], size)
            evaluator = Evaluator(python_data(rest[:-1]), self.program, as_view(theta))
            n = evaluator.data.marks.size * _resamples(self.program)
            mark_pool = immigrants_and_marks.MarkPool(
                evaluator.data.marks[:n], evaluator.data.types[:n], 0
            )
            evaluator.run(routine_for(self.program), rng, mark_pool, shape[1] * shape[2], draw)
            return compiled(padded_blocks.pad_draw)(draw, shape).reshape(*self.sizes.present, -1)

        *params, size = arguments
        batch = size or np.broadcast_shapes(*(param.shape[:-1] for param in params))
        params = [np.broadcast_to(param, (*batch, param.shape[-1])) for param in params]
        draws = np.array([draw_one(*(param[i] for param in params)) for i in np.ndindex(batch)])
        return draws.reshape(*batch, *draws.shape[1:])


@numba_draw_of(HawkesRV)
def _numba_draw(op: HawkesRV, node: Apply) -> NumbaDraw:
    simulate, simulate_key, _ = to_program(op.program, routine_for(op.program))
    pad, pad_key, _ = to_routine(padded_blocks.pad_draw)
    (n_sequences, n_types), present = op.sizes.at_least_one, op.sizes.present
    resamples = _resamples(op.program)

    @numba_njit
    def hawkes_draw(rng: np.random.Generator, theta: np.ndarray, *rest: np.ndarray) -> np.ndarray:
        width = rest[-1][0]
        draw = compiled_empty_draw(n_sequences, n_sequences * n_types * width)
        data = as_data(rest[:-1])
        n = data.marks.size if resamples else 0
        mark_pool = immigrants_and_marks.MarkPool(data.marks[:n], data.types[:n], 0)
        simulate(data, theta, (rng, mark_pool, n_types * width, draw))
        return pad(draw, (n_sequences, n_types, width)).reshape((*present, width))

    key = cache_key(__name__, simulate_key, pad_key)
    return hawkes_draw, None if key is None else int(key, 16)


@log_density_of(HawkesRV)
def _hawkes_logprob(
    op: HawkesRV, values: Sequence[Tensor], *inputs: Tensor, **options: object
) -> Tensor:
    """A term for each sequence, or for each event if the data has no sequences.

    A variable with a size, such as `pm.Mixture` gives its components, has one term for each whole
    draw instead, since that is what is drawn from one component.
    """
    [value], (size, *params, _) = values, inputs[1:]
    is_sized, n_batch_axes = not rv_size_is_none(size), params[0].ndim - 1
    can_batch = is_sized and op.sizes.sequences is None and not table_of(op.built_for).times.size
    is_batch = can_batch and value.ndim == op.ndim_supp + 1
    shared_by_all = all(all(x.type.broadcastable[:n_batch_axes]) for x in params)
    if not (shared_by_all and (is_batch or value.ndim == op.ndim_supp)):
        raise ValueError(
            f"The value has {value.ndim} axes, and this variable takes {op.ndim_supp}: "
            "[sequence], [type], event. Give batches of processes as sequences."
        )
    refuse_minibatches(value)
    theta, *data = (x.squeeze(tuple(range(n_batch_axes))) if n_batch_axes else x for x in params)
    if is_batch:
        n = current_shape(value)[0]
        windows = (pt.repeat(edge, n) for edge in data[WINDOWS])
        data = [*data[:3], pt.zeros(n + 1, "int64"), pt.zeros(n, "int64"), *windows, data[-1]]
        return SequenceTerms(op.program)(
            theta, *_unpadded(op.sizes._replace(sequences=n), value, data)
        )
    program, data = _with_value(op, value, data)
    data = _lightened(program, data)
    if op.sizes.sequences is None and not is_sized:
        return EventTerms(program)(theta, *data)
    terms = SequenceTerms(program)(theta, *data)
    return terms.sum() if is_sized else terms


def _with_value(op: HawkesRV, value: Tensor, data: list[Tensor]) -> tuple[Program, list[Tensor]]:
    """The program and the engine's data for a value."""
    events = events_in(value, op.built_for, data)
    if events is op.built_for:
        return op.program, data
    if op.program.reads_marks:
        raise ValueError(NO_MARKS)
    if events is not None and events is not value.owner.op.events:
        value = as_value(events)
    if events is None or any(edge.owner for edge in data[WINDOWS]):  # The window may change.
        return untabulated(op.program), _unpadded(op.sizes, value, data)
    return untabulated(op.program), value.owner.inputs


def _lightened(program: Program, data: list[Tensor]) -> list[Tensor]:
    """With fewer shared variables, for each of which nutpie compiles a reader in every process."""
    times, types, marks, *rest, scene = data
    if not program.has_spread:
        scene = pt.constant(np.empty(0))
    if not (program.reads_marks or is_tabulated(program)):
        marks = pt.constant(np.empty(0))
    return constants_if_small([times, types, marks, *rest, scene])


def _unpadded(sizes: Sizes, value: Tensor, data: list[Tensor]) -> list[Tensor]:
    times, types, bounds, first = Unpad(sizes)(value.astype("float64"), *data)
    return [times, types, data[2], bounds, first, *data[WINDOWS.start :]]


@support_point_of(HawkesRV)
def _hawkes_support_point(op: HawkesRV, rv: Tensor, *inputs: Tensor) -> Tensor:
    raise TypeError(
        f"`{rv.name}` has no observed events, and a sampler cannot move a whole point process. "
        "Give it `observed=`, or draw from it with pm.draw or pm.sample_prior_predictive."
    )
