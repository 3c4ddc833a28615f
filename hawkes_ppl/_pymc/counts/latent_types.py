"""The order of types within each bin, as a discrete variable with a step of its own."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.step_methods.compound import BlockedStep, Competence
from pytensor.graph import Apply
from pytensor.graph.traversal import ancestors
from pytensor.raise_op import CheckAndRaise

from hawkes_ppl._compat.pymc_internals import (
    assigned_by_sample,
    get_random_generator,
    get_value_vars_from_user_vars,
    log_density_of,
    support_point_of,
)
from hawkes_ppl._compat.pytensor_internals import NumbaDraw, RandomOp, numba_draw_of, numba_njit
from hawkes_ppl._compat.versions import Tensor
from hawkes_ppl._engine.counts import metropolis
from hawkes_ppl._model import Evaluator
from hawkes_ppl._model.simulation import Seed
from hawkes_ppl._pymc.engine_calls import as_view, cache_key, python_data

_KEEPS_THE_COUNTS = CheckAndRaise(
    ValueError,
    "The latent types no longer match the counts. Only their own step can move them: call "
    'pm.sample() without a `step` for them, or give BinnedHawkes approximate="cascade".',
)


def _shuffled(rng: np.random.Generator, types: np.ndarray, bins: np.ndarray) -> np.ndarray:
    out, first = types.copy(), 0
    for i in range(out.size):
        first = first if bins[i] == bins[first] else i
        j = first + int(rng.random() * (i + 1 - first))
        out[i], out[j] = out[j], out[i]
    return out


class LatentTypesRV(RandomOp):
    """(sorted types, bins) -> the types in any order within each bin."""

    name, signature, dtype = "latent_types", "(n),(n)->(n)", "int64"
    printed_as = "LatentTypes"

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> np.ndarray:
        return _shuffled(rng, *arguments[:-1])


@numba_draw_of(LatentTypesRV)
def _numba_types(op: LatentTypesRV, node: Apply) -> NumbaDraw:
    return numba_njit(_shuffled), int(str(cache_key(__name__)), 16)


@log_density_of(LatentTypesRV)
def _types_logprob(
    op: LatentTypesRV, values: Sequence[Tensor], *inputs: Tensor, **options: object
) -> Tensor:
    """Flat. `checked_types` holds them to the counts."""
    return pt.zeros(())


@support_point_of(LatentTypesRV)
def _types_support_point(op: LatentTypesRV, rv: Tensor, *inputs: Tensor) -> Tensor:
    return inputs[-2]


def checked_types(value: Tensor, types: Tensor, bins: Tensor, n_types: int) -> Tensor:
    """The codes for the engine. A sampler that breaks the counts is stopped, not left stuck."""
    codes = pt.clip(value, 0, n_types - 1)
    cells = pt.zeros(((bins[-1] + 1) * n_types,), "int64")
    excess = cells[bins * n_types + codes].inc(1)[bins * n_types + types].inc(-1)
    return _KEEPS_THE_COUNTS(codes.astype("int32"), pt.eq(codes, value).all(), ~excess.any())


@assigned_by_sample
class TypeOrder(BlockedStep):
    """Swaps the types of latent events in a bin. `pm.sample` assigns it by itself."""

    name, default_blocked = "type_order", False
    stats_dtypes_shapes: ClassVar[dict[str, tuple[type, list[int]]]] = {
        "swap_rate": (np.float64, [])
    }

    def __init__(
        self,
        vars: Sequence[Tensor],
        *,
        model: pm.Model | None = None,
        rng: Seed = None,
        compile_kwargs: Mapping[str, object] | None = None,
        **_: object,
    ) -> None:
        model = pm.modelcontext(model)
        self.vars, self.rng = get_value_vars_from_user_vars(vars, model), get_random_generator(rng)
        types = model.values_to_rvs[self.vars[0]]
        [node] = [rv.owner for rv in model.observed_RVs if types in ancestors([rv])]
        inputs = model.replace_rvs_by_values(node.op.latent_inputs(node.inputs))
        self.program, self.bins = node.op.program, types.owner.inputs[-1].data
        self.inputs = model.compile_fn(
            inputs, inputs=model.value_vars, on_unused_input="ignore", **compile_kwargs or {}
        )

    def step(
        self, point: dict[str, np.ndarray]
    ) -> tuple[dict[str, np.ndarray], list[dict[str, float]]]:
        theta, *data = self.inputs(point)
        evaluator = Evaluator(python_data(data), self.program, as_view(theta))
        types = np.empty(self.bins.size, np.int32)
        rate = evaluator.run(metropolis.swap_types, self.rng, as_view(self.bins), types)
        return point | {self.vars[0].name: types.astype(np.int64)}, [{"swap_rate": rate}]

    @staticmethod
    def competence(var: Tensor, has_grad: bool) -> Competence:
        ours = isinstance(getattr(var.owner, "op", None), LatentTypesRV)
        return Competence.IDEAL if ours else Competence.INCOMPATIBLE
