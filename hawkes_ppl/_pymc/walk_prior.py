"""The default prior of a modulation's pieces: a random walk of their logarithms, with its level."""

import math
from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.graph import Apply

from hawkes_ppl._compat.pymc_internals import log_density_of, support_point_of
from hawkes_ppl._compat.pytensor_internals import NumbaDraw, RandomOp, numba_draw_of, numba_njit
from hawkes_ppl._compat.versions import Tensor, random_variable
from hawkes_ppl._parts.priors import WALK_DEGREES, Prior
from hawkes_ppl._pymc.engine_calls import cache_key
from hawkes_ppl._pymc.printing import printable

_LOG_HEIGHT = (  # Of Student's t.
    math.lgamma((WALK_DEGREES + 1) / 2)
    - math.lgamma(WALK_DEGREES / 2)
    - math.log(WALK_DEGREES * math.pi) / 2
)


def _walk(rng: np.random.Generator, centres: np.ndarray, scales: np.ndarray) -> np.ndarray:
    logs = np.zeros(centres.size)
    for i in range(1, logs.size):
        logs[i] = logs[i - 1] + scales[1] * rng.standard_t(WALK_DEGREES)
    return np.exp(centres + logs - logs.mean() + scales[0] * rng.standard_normal())


class WalkRV(RandomOp):
    """(the pieces' log medians, [the scale of their mean, that of a step]) -> the pieces."""

    name, signature, dtype = "walk", "(m),(scales)->(m)", "float64"
    printed_as = "LogRandomWalk"

    def rng_fn(
        self,
        rng: np.random.Generator,
        centres: np.ndarray,
        scales: np.ndarray,
        size: tuple[int, ...] | None,
    ) -> np.ndarray:
        centres = np.broadcast_to(centres, (*(size or centres.shape[:-1]), centres.shape[-1]))
        rows = centres.reshape(-1, centres.shape[-1])
        return np.reshape([_walk(rng, row, scales.ravel()) for row in rows], centres.shape)


@numba_draw_of(WalkRV)
def _numba_walk(op: WalkRV, node: Apply) -> NumbaDraw:
    return numba_njit(_walk), int(str(cache_key(__name__, WALK_DEGREES)), 16)


@log_density_of(WalkRV)
def _walk_logprob(
    op: WalkRV, values: Sequence[Tensor], *inputs: Tensor, **options: object
) -> Tensor:
    [value], (centres, scales) = values, inputs[2:]
    logs, level_sd, step = pt.log(value), scales.ravel()[0], scales.ravel()[1]
    level, steps = (
        (logs - centres).mean(axis=-1) / level_sd,
        (logs[..., 1:] - logs[..., :-1]) / step,
    )
    each = _LOG_HEIGHT - pt.log(step) - (WALK_DEGREES + 1) / 2 * pt.log1p(steps**2 / WALK_DEGREES)
    density = each.sum(axis=-1) - level**2 / 2 - pt.log(level_sd * np.sqrt(2 * np.pi))
    return pt.switch(pt.all(value > 0, axis=-1), density - logs.sum(axis=-1), -np.inf)


@support_point_of(WalkRV)
def _walk_support_point(op: WalkRV, rv: Tensor, *inputs: Tensor) -> Tensor:
    return pt.exp(inputs[2])


class _Logarithms(Transform):
    """PyMC's own has a Jacobian for each element, which a density of vectors cannot take."""

    name = "log"

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(value)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.exp(value)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return value.sum(axis=-1)


def walk_variable(name: str, prior: Prior, dims: tuple[str, ...]) -> Tensor:
    model, (log_median, level_sd) = pm.modelcontext(None), prior.arguments
    centres = np.full([len(model.coords[dim]) for dim in dims], log_median, np.float64)
    rv = random_variable(WalkRV(), centres, np.array([level_sd, prior.walk]))
    return printable(model.register_rv(rv, name, dims=dims, default_transform=_Logarithms()))
