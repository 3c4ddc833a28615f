"""All that we use of PyTensor beyond its documented interface."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from pytensor.tensor.random.op import RandomVariable

from hawkes_ppl._compat.features import Feature, Function
from hawkes_ppl._compat.versions import Tensor

# A compiled function, and its key in PyTensor's cache. Without a key it is not cached.
NumbaForm: TypeAlias = tuple[Callable[..., object], str | None]
NumbaDraw: TypeAlias = tuple[Callable[..., object], int | None]

COMPILED_OPS = Feature("PyTensor", "Hawkes variables run through Python, which is slower")
FAST_SUM = Feature("PyTensor", "samplers reach the Hawkes log-density by a slower way")
EVENTS_AS_VALUES = Feature("PyTensor", "`pm.logp` cannot take Events as a value")
CASTS = Feature("PyTensor", "dims are not followed through a Deterministic or a cast")
TRACES = Feature("PyTensor", "`hp.posterior` cannot evaluate a PyMC model for each draw")

numba_njit = COMPILED_OPS.find("pytensor.link.numba.dispatch.basic:numba_njit")
_op = COMPILED_OPS.find("pytensor.link.numba.dispatch.basic:register_funcify_and_cache_key")
_random_op = COMPILED_OPS.find("pytensor.link.numba.dispatch.random:numba_core_rv_funcify")
_canonicalize = FAST_SUM.find("pytensor.tensor.rewriting.basic:register_canonicalize")
_as_tensor = EVENTS_AS_VALUES.find("pytensor.tensor:_as_tensor_variable")
TypeCastingOp = CASTS.find("pytensor.compile.ops:TypeCastingOp")
clone_get_equiv = TRACES.find("pytensor.graph.basic:clone_get_equiv")

canonical_rewrite = FAST_SUM.if_whole(lambda: _canonicalize)


def numba_form_of(op: type) -> Callable[[Function], Function]:
    """Register `(op, node, **options) -> NumbaForm`."""
    return COMPILED_OPS.if_whole(lambda: _op(op))


def numba_draw_of(op: type) -> Callable[[Function], Function]:
    """Register `(op, node) -> NumbaDraw`."""
    return COMPILED_OPS.if_whole(lambda: _random_op.register(op))


def tensor_form_of(kind: type) -> Callable[[Function], Function]:
    """Register what `pt.as_tensor` makes of a class."""
    return EVENTS_AS_VALUES.if_whole(lambda: _as_tensor.register(kind))


def check_pytensor() -> None:
    """Warn of the features that PyTensor itself reaches for, and so could not explain."""
    for feature in COMPILED_OPS, FAST_SUM, EVENTS_AS_VALUES, CASTS:
        feature.works()


class RandomOp(RandomVariable):
    """A random op that has a name to be printed as, and perhaps a `support_shape`."""

    printed_as: str

    def support_shape(self, params: Sequence[Tensor]) -> list[Tensor] | None:
        """The shape of one draw, if the signature does not tell it."""
        return None

    @property
    def _print_name(self) -> tuple[str, str]:
        return self.printed_as, rf"\operatorname{{{self.printed_as}}}"

    def _supp_shape_from_params(
        self, dist_params: Sequence[Tensor], param_shapes: object = None
    ) -> Sequence[Tensor]:
        own = self.support_shape(dist_params)
        return own or super()._supp_shape_from_params(dist_params, param_shapes)
