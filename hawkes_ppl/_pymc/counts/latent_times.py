"""Event times that are known only by their bins, as a free variable with its transform."""

from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply

from hawkes_ppl._compat.pymc_internals import log_density_of, support_point_of
from hawkes_ppl._compat.pytensor_internals import (
    NumbaDraw,
    NumbaForm,
    RandomOp,
    numba_draw_of,
    numba_form_of,
    numba_njit,
)
from hawkes_ppl._compat.versions import Op, Shapes, Storage, Tensor
from hawkes_ppl._engine.core.linking import compiled
from hawkes_ppl._engine.counts import latent_times
from hawkes_ppl._pymc.engine_calls import as_input, as_view, cache_key, to_routine

_WRONG_LENGTH = "The latent times must have one entry for each counted event."


def _or_zeros(cotangent: Tensor, output: Tensor) -> Tensor:
    return pt.zeros_like(output) if isinstance(cotangent.type, DisconnectedType) else cotangent


class TimesInBins(Op):
    """(z, low, high, left) -> the times, the logistic log-density of z, and sigmoid(z)."""

    __props__ = ()

    def make_node(self, z: Tensor, *bins: Tensor) -> Apply:
        return Apply(self, [z, *bins], [z.type(), pt.dscalar(), z.type()])

    def output_shapes(self, node: Apply, shapes: Shapes) -> list[tuple[Tensor, ...]]:
        return [shapes[0], (), shapes[0]]

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: Storage) -> None:
        if inputs[0].size != inputs[1].size:
            raise ValueError(_WRONG_LENGTH)
        times, rises = np.empty(inputs[0].size), np.empty(inputs[0].size)
        z, low, high, left = map(as_view, inputs)
        density = compiled(latent_times.times_in_bins)(z, low, high, left, times, rises)
        outputs[0][0], outputs[1][0], outputs[2][0] = times, np.asarray(density), rises

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        by_time, by_density, _ = map(_or_zeros, cotangents, outputs)
        by_z = TimesInBinsAdjoint()(*inputs[2:], outputs[0], outputs[2], by_time, by_density)
        return [by_z, *(grad_not_implemented(self, i, inputs[i]) for i in (1, 2, 3))]


class TimesInBinsAdjoint(Op):
    """(high, left, times, sigmoid(z), by_time, by_density) -> the gradient by z."""

    __props__ = ()

    def make_node(self, *inputs: Tensor) -> Apply:
        return Apply(self, [x.astype("float64") for x in inputs], [inputs[2].type()])

    def output_shapes(self, node: Apply, shapes: Shapes) -> list[tuple[Tensor, ...]]:
        return [shapes[2]]

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: Storage) -> None:
        outputs[0][0] = by_z = np.empty(inputs[0].size)
        high, left, times, rises, by_time = map(as_view, inputs[:-1])
        compiled(latent_times.times_in_bins_adjoint)(
            high, left, times, rises, by_time, float(inputs[-1]), by_z
        )


@numba_form_of(TimesInBins)
def _numba_times_in_bins(op: TimesInBins, node: Apply, **options: object) -> NumbaForm:
    run, key, _ = to_routine(latent_times.times_in_bins)

    @numba_njit
    def hawkes_times_in_bins(
        z: np.ndarray, low: np.ndarray, high: np.ndarray, left: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        if z.size != low.size:
            raise ValueError(_WRONG_LENGTH)
        times, rises = np.empty(z.size), np.empty(z.size)
        density = run(as_input(z), as_input(low), as_input(high), as_input(left), times, rises)
        return times, np.array(density), rises

    return hawkes_times_in_bins, cache_key(__name__, key)


@numba_form_of(TimesInBinsAdjoint)
def _numba_adjoint(op: TimesInBinsAdjoint, node: Apply, **options: object) -> NumbaForm:
    run, key, _ = to_routine(latent_times.times_in_bins_adjoint)

    @numba_njit
    def hawkes_times_in_bins_adjoint(
        high: np.ndarray,
        left: np.ndarray,
        times: np.ndarray,
        rises: np.ndarray,
        by_time: np.ndarray,
        by_density: np.ndarray,
    ) -> np.ndarray:
        by_z, placed = np.empty(high.size), (as_input(times), as_input(rises))
        run(as_input(high), as_input(left), *placed, as_input(by_time), by_density.item(), by_z)
        return by_z

    return hawkes_times_in_bins_adjoint, cache_key(__name__, key)


def bin_table(low: np.ndarray, high: np.ndarray, left: np.ndarray) -> np.ndarray:
    """The one input of the variable: these three rows, and the flat log-density so far."""
    return np.stack([low, high, left, np.cumsum(np.log(left / (high - low)))])


class WithinBins(Transform):
    """The map that the engine's `latent_times` describes, from its z over a `unit`."""

    name = "binned"

    def __init__(self, unit: float) -> None:
        self.unit = unit

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        low, high, left = (inputs[-1][row] for row in range(3))
        before = pt.switch(pt.roll(left, 1) > 1, pt.roll(value, 1), low)
        spent = left * pt.log1p((value - before) / (high - value))
        return (spent + pt.log(-pt.expm1(-spent))) / self.unit

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return _times_in_bins(value * self.unit, inputs[-1])[0]

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        volume = _times_in_bins(value * self.unit, inputs[-1])[1] - inputs[-1][-1, -1]
        return volume + value.shape[-1] * np.log(self.unit)


def _times_in_bins(z: Tensor, table: Tensor) -> list[Tensor]:
    return TimesInBins()(z, table[0], table[1], table[2])


def _sorted_uniforms(rng: np.random.Generator, table: np.ndarray) -> np.ndarray:
    low, high, left, times, time = table[0], table[1], table[2], np.empty(table.shape[1]), 0.0
    for i in range(times.size):
        time = time if left[i - 1] > 1 else low[i]
        times[i] = time = time + (high[i] - time) * (1 - rng.random() ** (1 / left[i]))
    return times


class LatentTimesRV(RandomOp):
    """A `bin_table` -> sorted uniform draws in each bin."""

    name, signature, dtype = "latent_times", "(rows,n)->(n)", "float64"
    printed_as = "LatentTimes"

    def rng_fn(
        self, rng: np.random.Generator, table: np.ndarray, size: tuple[int, ...] | None
    ) -> np.ndarray:
        return _sorted_uniforms(rng, table)


@numba_draw_of(LatentTimesRV)
def _numba_times(op: LatentTimesRV, node: Apply) -> NumbaDraw:
    return numba_njit(_sorted_uniforms), int(str(cache_key(__name__)), 16)


@log_density_of(LatentTimesRV)
def _times_logprob(
    op: LatentTimesRV, values: Sequence[Tensor], *inputs: Tensor, **options: object
) -> Tensor:
    """Flat. The transform keeps the times ordered in their bins."""
    return inputs[-1][-1, -1]


@support_point_of(LatentTimesRV)
def _times_support_point(op: LatentTimesRV, rv: Tensor, *inputs: Tensor) -> Tensor:
    return _times_in_bins(pt.zeros_like(inputs[-1][0]), inputs[-1])[0]
