"""The ops under JAX, which calls back into the engine. Importing this module registers them."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import jax
import numpy as np
from pytensor.graph import Apply
from pytensor.link.jax.dispatch import jax_funcify

from hawkes_ppl._compat.versions import Op, Storage
from hawkes_ppl._engine.core.layout import WINDOWS
from hawkes_ppl._pymc.counts.latent_times import TimesInBins, TimesInBinsAdjoint
from hawkes_ppl._pymc.counts.variable import BinTerms, CellTerms, LatentLoglik
from hawkes_ppl._pymc.likelihood import EventTerms, Loglik, SequenceTerms, Terms
from hawkes_ppl._pymc.matching import KeepsShape
from hawkes_ppl._pymc.network_prior import NetworkDensity

Arrays: TypeAlias = Sequence[jax.Array]
JaxForm: TypeAlias = Callable[..., jax.Array | Arrays]


def _perform(op: Op, shapes: list[tuple[int, ...]], *inputs: jax.Array) -> Arrays:
    def run(*arrays: jax.Array) -> tuple[np.ndarray | None, ...]:
        storage: Storage = [[None] for _ in shapes]
        op.perform(None, [np.asarray(array) for array in arrays], storage)
        return tuple(cell[0] for cell in storage)

    results = tuple(jax.ShapeDtypeStruct(shape, np.float64) for shape in shapes)
    return jax.pure_callback(run, results, *inputs, vmap_method="sequential")


def _with_pullback(forward: JaxForm, backward: JaxForm) -> JaxForm:
    """`backward(inputs, outputs, cotangents)` gives the gradients by the first inputs."""

    def keep(*inputs: jax.Array) -> tuple[Arrays, tuple[Arrays, Arrays]]:
        return (outputs := forward(*inputs)), (inputs, outputs)

    def pull(kept: tuple[Arrays, Arrays], cotangents: Arrays) -> tuple[jax.Array | None, ...]:
        gradients = backward(*kept, cotangents)
        return *gradients, *[None] * (len(kept[0]) - len(gradients))

    function = jax.custom_vjp(forward)
    function.defvjp(keep, pull)
    return function


@jax_funcify.register(KeepsShape)
def _keeps_shape(op: KeepsShape, node: Apply, **options: object) -> JaxForm:
    """The samplers' data is constant, so a changed shape is known as the graph is traced."""

    def check(x: jax.Array, *conditions: jax.Array) -> jax.Array:
        if not all(own for own in conditions if not isinstance(own, jax.core.Tracer)):
            raise op.exc_type(op.msg)
        return x

    return check


@jax_funcify.register(NetworkDensity)
@jax_funcify.register(Loglik)
@jax_funcify.register(LatentLoglik)
def _loglik(op: Op, node: Apply, **options: object) -> JaxForm:
    def forward(*inputs: jax.Array) -> Arrays:
        shapes = [(), *(np.shape(x) for x in inputs[: len(node.outputs) - 1])]
        return _perform(op, shapes, *inputs)

    return _with_pullback(forward, lambda _, outputs, by: [by[0] * x for x in outputs[1:]])


@jax_funcify.register(Terms)
def _terms(op: Terms, node: Apply, **options: object) -> JaxForm:
    """JAX fixes shapes as it traces. The samplers' data is constant, so that is possible."""

    def run(theta: jax.Array, *data: jax.Array) -> jax.Array:
        if isinstance(op, SequenceTerms):
            return weighted(theta, *data)
        assert isinstance(op, EventTerms)
        sizes = np.asarray(data[3])[1:] - np.asarray(data[4])
        size = int(sizes.sum() if isinstance(op, CellTerms) else max(sizes[0], 1))
        size = len(data[1]) if isinstance(op, BinTerms) else size
        return _perform(op, [(size,)], theta, *data)[0]

    weighted = _with_pullback(
        lambda *inputs: _perform(op, [np.shape(inputs[WINDOWS.stop])], *inputs)[0],
        lambda inputs, _, by: _perform(Loglik(op.program), [(), inputs[0].shape], *inputs, by)[1:],
    )
    return run


@jax_funcify.register(TimesInBins)
def _times_in_bins(op: TimesInBins, node: Apply, **options: object) -> JaxForm:
    def backward(inputs: Arrays, outputs: Arrays, by: Arrays) -> Arrays:
        times, _, rises = outputs
        return _perform(TimesInBinsAdjoint(), [times.shape], *inputs[2:], times, rises, *by[:2])

    return _with_pullback(
        lambda z, *bins: _perform(op, [np.shape(z), (), np.shape(z)], z, *bins), backward
    )
