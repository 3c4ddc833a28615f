"""Kernels that are made of other kernels."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Self

import numpy as np

from hawkes_ppl._data.table import Mask
from hawkes_ppl._engine.core.layout import N_ROLES, Floats
from hawkes_ppl._engine.parts import kernel_delayed
from hawkes_ppl._parts.base import Term, prefixed, unprefixed
from hawkes_ppl._parts.parameters import (
    FINITE,
    NON_NEGATIVE,
    SIMPLEX,
    Parameter,
    checked_parameter,
    is_fixed,
)
from hawkes_ppl._parts.priors import Prior, Scales, lognormal_around
from hawkes_ppl._parts.value import Value
from hawkes_ppl.kernels._base import Kernel


def _delay_prior(data: Scales) -> Prior:
    return lognormal_around(data.lag, 2.0)


def _rescaled(prior: Callable[[Scales], Prior], factor: float, data: Scales) -> Prior:
    return prior(dataclasses.replace(data, lag=data.lag * factor))


class Mixture(Kernel):
    """`sum of weights[i] * kernels[i](t)`.

    The parameters are named `kernel_weights`, `kernel_0_rate`, `kernel_1_rate` and so on.
    Default priors put the components a factor of ten apart in time, the fastest first.
    If all components are fixed, a PyMC model sums them over the events only once.

    Parameters
    ----------
    kernels
        The components.
    weights
        Their shares. The last axis runs over components and sums to one. Under a link function
        they are any real numbers. Unknown ones then go by pair of types, and with a `Sparse`
        branching a matrix of them is `[pair, component]`.

    Examples
    --------
    >>> from hawkes_ppl.kernels import Exponential
    >>> Mixture([Exponential(10), Exponential(0.5)], weights=[0.3, 0.7]).weights
    array([0.3, 0.7])
    """

    kernels: Sequence[Kernel]
    weights: Value = None

    def __post_init__(self) -> None:
        kernels = tuple(self.kernels) if isinstance(self.kernels, Sequence) else ()
        if len(kernels) < 2 or not all(isinstance(kernel, Kernel) for kernel in kernels):
            raise TypeError(
                f"`kernels` is {self.kernels!r}. Give a list of two or more kernels, "
                "such as [Exponential(), Exponential()]."
            )
        if any(len(kernel._terms()) > 1 for kernel in kernels):
            raise ValueError("A mixture cannot hold a mixture. List all components in one.")
        if any(kernel._productivity() for kernel in kernels):
            raise ValueError("Omori is no density, so it cannot be mixed. Use PowerLaw.")
        weights = checked_parameter("weights", self.weights, FINITE)
        if is_fixed(weights) and np.shape(weights)[-1:] != (len(kernels),):
            raise ValueError(
                f"`weights` has shape {np.shape(weights)}, but there are {len(kernels)} kernels. "
                "Give one weight for each, along the last axis."
            )
        vars(self).update(kernels=kernels, weights=weights)

    def _parameters(self) -> dict[str, Parameter]:
        n = len(self.kernels)
        flat = Prior("Dirichlet", (np.ones(n),))
        named = {"weights": Parameter(self.weights, SIMPLEX, lambda data: flat, n, signed=True)}
        for i, kernel in enumerate(self.kernels):
            for name, own in prefixed(f"{i}_", kernel._parameters()).items():
                prior = own.prior and functools.partial(
                    _rescaled, own.prior, 10 ** (i - (n - 1) / 2)
                )
                named[name] = dataclasses.replace(own, prior=prior)
        return named

    def _terms(self) -> list[Term]:
        return [
            kernel._terms()[0].prefixed(f"{i}_")._replace(share=("weights", i))
            for i, kernel in enumerate(self.kernels)
        ]

    def _replace(self, values: Mapping[str, Value]) -> Self:
        kernels = [k._replace(unprefixed(f"{i}_", values)) for i, k in enumerate(self.kernels)]
        return type(self)(kernels, values.get("weights", self.weights))

    def _exponential_limits(self) -> dict[str, Mask]:
        each = (prefixed(f"{i}_", k._exponential_limits()) for i, k in enumerate(self.kernels))
        return {name: flags for named in each for name, flags in named.items()}

    def _is_continuous(self) -> bool:
        return all(kernel._is_continuous() for kernel in self.kernels)


class Delayed(Kernel):
    """`kernel(t - delay)`: no child comes before the delay is over.

    The kernel's parameters keep their names, and the delay is `kernel_delay`. NUTS can sample
    it only if the kernel rises from 0 without a jump: `LogNormal`, `Rayleigh`, `Triangular`,
    or `Gamma` or `Weibull` with a shape above 1.
    """

    kernel: Kernel
    delay: Value = None

    def __post_init__(self) -> None:
        if not isinstance(self.kernel, Kernel):
            raise TypeError(f"`kernel` is {self.kernel!r}. Give one, such as Exponential().")
        if "delay" in self.kernel._parameters():
            raise ValueError(f"{self.kernel} has a delay already. Add the two delays.")
        vars(self)["delay"] = checked_parameter("delay", self.delay, NON_NEGATIVE, duration=True)

    def _parameters(self) -> dict[str, Parameter]:
        own = Parameter(self.delay, NON_NEGATIVE, _delay_prior, jumps=not self._is_continuous())
        return {**self.kernel._parameters(), "delay": own}

    def _terms(self) -> list[Term]:
        return [
            term._replace(
                routines={
                    **kernel_delayed.ROUTINES,
                    **{N_ROLES + k: v for k, v in term.routines.items()},
                },
                names=(*term.names, "delay"),
            )
            for term in self.kernel._terms()
        ]

    def _replace(self, values: Mapping[str, Value]) -> Self:
        inner = {name: value for name, value in values.items() if name != "delay"}
        return type(self)(self.kernel._replace(inner), values.get("delay", self.delay))

    def _is_continuous(self) -> bool:
        return self.kernel._is_continuous()

    def _exponential_limits(self) -> dict[str, Mask]:
        return self.kernel._exponential_limits()

    def _mass(self) -> float | Floats:
        return self.kernel._mass()

    def _productivity(self) -> Callable[[Scales], Prior] | None:
        return self.kernel._productivity()
