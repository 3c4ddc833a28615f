"""The default prior of a branching matrix, which the engine's `network_prior` describes."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply

from hawkes_ppl._compat.pymc_internals import (
    NETWORK_PRIOR,
    TransformedValue,
    log_density_of,
    support_point_of,
)
from hawkes_ppl._compat.pytensor_internals import (
    NumbaDraw,
    NumbaForm,
    RandomOp,
    numba_draw_of,
    numba_form_of,
    numba_njit,
)
from hawkes_ppl._compat.versions import Op, Shapes, Storage, Tensor, random_variable
from hawkes_ppl._engine.core.linking import compiled
from hawkes_ppl._engine.estimation import network_prior
from hawkes_ppl._engine.estimation.network_prior import DEGREES, LEVEL_SD
from hawkes_ppl._parts.priors import Network
from hawkes_ppl._parts.value import Value
from hawkes_ppl._pymc.engine_calls import as_input, as_view, cache_key, to_routine
from hawkes_ppl._pymc.printing import printable

_WRONG_SIZE = "The branching matrix must have one entry for each pair of types."


class NetworkDensity(Op):
    """(z, chances, gap) -> the log-density of a vector z, and its gradient."""

    __props__ = ()

    def make_node(self, z: Tensor, chances: Tensor, gap: Tensor) -> Apply:
        return Apply(self, [z, chances, gap], [pt.dscalar(), z.type()])

    def output_shapes(self, node: Apply, shapes: Shapes) -> list[tuple[Tensor, ...]]:
        return [(), shapes[0]]

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: Storage) -> None:
        z, chances, gap = inputs
        if z.size != chances.size:
            raise ValueError(_WRONG_SIZE)
        outputs[1][0] = by_z = np.empty(z.size)
        value = compiled(network_prior.log_density)(as_view(z), as_view(chances), float(gap), by_z)
        outputs[0][0] = np.asarray(value)

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        gradients = [grad_not_implemented(self, i, x) for i, x in enumerate(inputs)]
        if isinstance(cotangents[1].type, DisconnectedType):
            gradients[0] = cotangents[0] * outputs[1]
        return gradients


@numba_form_of(NetworkDensity)
def _numba_density(op: NetworkDensity, node: Apply, **options: object) -> NumbaForm:
    run, key, _ = to_routine(network_prior.log_density)

    @numba_njit
    def hawkes_network_density(
        z: np.ndarray, chances: np.ndarray, gap: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        if z.size != chances.size:
            raise ValueError(_WRONG_SIZE)
        by_z = np.empty(z.size)
        return np.array(run(as_input(z), as_input(chances), gap.item(), by_z)), by_z

    return hawkes_network_density, cache_key(__name__, key)


def _links(
    rng: np.random.Generator, weak: np.ndarray, chances: np.ndarray, gap: np.ndarray
) -> np.ndarray:
    strong, level = rng.random(chances.shape) < chances, LEVEL_SD * rng.standard_normal()
    as_weak = np.exp(level + rng.standard_normal(chances.shape))
    as_strong = np.exp(gap.item()) * rng.standard_t(DEGREES, chances.shape) ** 2
    return np.exp(weak) * np.where(strong, as_strong, as_weak)


class NetworkRV(RandomOp):
    """(the log medians of weak links, the chances of strong ones, their gap) -> a matrix."""

    name, signature, dtype = "network", "(k,j),(k,j),()->(k,j)", "float64"
    printed_as = "Network"

    def rng_fn(
        self,
        rng: np.random.Generator,
        weak: np.ndarray,
        chances: np.ndarray,
        gap: np.ndarray,
        size: tuple[int, ...] | None,
    ) -> np.ndarray:
        core = weak.shape[-2:]
        medians = np.broadcast_to(weak, (*(size or weak.shape[:-2]), *core))
        draws = [_links(rng, x, chances.reshape(core), gap) for x in medians.reshape(-1, *core)]
        return np.reshape(draws, medians.shape)


@numba_draw_of(NetworkRV)
def _numba_links(op: NetworkRV, node: Apply) -> NumbaDraw:
    return numba_njit(_links), int(str(cache_key(__name__)), 16)


@log_density_of(NetworkRV)
def _network_logprob(
    op: NetworkRV, values: Sequence[Tensor], *inputs: Tensor, **options: object
) -> Tensor:
    [value], (weak, chances, gap) = values, inputs[2:]
    logs = pt.log(value)
    density = NetworkDensity()((logs - weak).ravel(), chances.ravel(), gap)[0] - logs.sum()
    if isinstance(getattr(value.owner, "op", None), TransformedValue):
        moved = value.owner.inputs[1]
        if transform := _Coordinates.of(moved):
            density += transform.log_volume(moved, *inputs)
    return pt.switch(pt.all(value > 0), density, -np.inf)


@support_point_of(NetworkRV)
def _network_support_point(op: NetworkRV, rv: Tensor, *inputs: Tensor) -> Tensor:
    return pt.exp(inputs[2])


class _Coordinates(Transform):
    """Between a matrix and the y that samplers move, with a Jacobian that `find_MAP` must keep.

    Without it, the density grows by a factor for every link as the shared level falls. Its maximum
    then has all but the very strongest links at 0, whatever the data says. So wherever the value
    variable names its transform, the density adds `log_volume` itself, and PyMC adds nothing.
    """

    name = "network"

    def __init__(self, knee: float, n_links: int) -> None:
        self.knee, self.stretch = np.float64(knee), np.cbrt(n_links)

    @staticmethod
    def of(value: Tensor) -> "_Coordinates | None":
        transform = getattr(value.tag, "transform", None)
        return transform if isinstance(transform, _Coordinates) else None

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        root = pt.exp((pt.log(value) - inputs[2] - self.knee) / 2)
        return _stretched(2 * (root + pt.log1mexp(-root)), 1 / self.stretch)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.exp(inputs[2] + self.knee) * pt.softplus(_stretched(value, self.stretch) / 2) ** 2

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        volume = self.log_volume(value, *inputs)
        return pt.zeros_like(volume) if self.of(value) else volume

    def log_volume(self, value: Tensor, *inputs: Tensor) -> Tensor:
        """The logarithm of the determinant of the Jacobian of `backward`."""
        half = _stretched(value, self.stretch) / 2
        each = inputs[2] + self.knee + pt.log(pt.softplus(half)) - pt.softplus(-half)
        return each.sum(axis=(-2, -1)) + np.log(self.stretch)


def _stretched(matrix: Tensor, factor: float) -> Tensor:
    return matrix + np.float64(factor - 1) * matrix.mean(axis=(-2, -1), keepdims=True)


def network_variable(name: str, log_median: Value, prior: Network, dims: tuple[str, ...]) -> Tensor:
    NETWORK_PRIOR.require()
    # Constants, since PyMC takes a shared variable in a prior for data that may have changed.
    weak, model = pt.as_tensor(log_median + prior.offsets), pm.modelcontext(None)
    rv = random_variable(NetworkRV(), weak, prior.chances, np.float64(prior.gap))
    transform = _Coordinates(prior.knee, prior.chances.size)
    return printable(model.register_rv(rv, name, dims=dims, default_transform=transform))
