"""The prior of an unknown parameter: its default, or the one in `priors`."""

from dataclasses import dataclass, replace

import numpy as np

from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._model.parameter_layout import Shape
from hawkes_ppl._model.unknowns import default_prior, pooled, unknown_shape
from hawkes_ppl._parts.parameters import FINITE, NON_NEGATIVE, Parameter
from hawkes_ppl._parts.priors import Network, Prior, Scales
from hawkes_ppl.stan._priors import PriorsLeft, given_prior


@dataclass(frozen=True)
class Law:
    """The prior of a parameter. Its vectors have an element for each of the parameter's."""

    prior: Prior  # For its family and its traits, but not its arguments.
    shape: Shape
    first: Floats  # Of a log-normal, the median.
    second: Floats  # Where it is 0, the element is fixed at `first`.
    is_share: bool = False
    turn: Floats | None = None  # An angle lies within half a turn of this.
    unit: Floats | None = None  # Of a sampler's steps in a normal.
    network: Network | None = None

    @property
    def free(self) -> np.ndarray:
        return self.second > 0

    @property
    def is_positive(self) -> bool:
        return self.prior.family == "LogNormal" and not self.is_share

    @property
    def typical_unit(self) -> float:
        if self.unit is None or self.is_positive:
            return 1.0
        return float(np.exp(np.log(self.unit[self.free]).mean()))


def law_of(name: str, own: Parameter, priors: PriorsLeft, scales: Scales) -> Law:
    """It removes the prior that it uses."""
    is_given, shape = name in priors, unknown_shape(name, own, scales)
    if not (is_given or own.prior):
        raise ValueError(f"`{name}` has no default prior. Fix it, or give it in `priors`.")
    prior = default_prior(name, own, scales) if own.prior else Prior("LogNormal", (0.0, 1.0))
    first, second = (np.broadcast_to(x, shape) for x in (*prior.arguments, 1.0)[:2])
    unit = second.ravel() if prior.family == "Normal" else None
    if is_given:
        if own.domain.simplex:
            raise ValueError(
                f"`priors` has `{name}`, which sum to 1 and are uniform. For another prior, such "
                "as a Dirichlet, add it to the program of hp.stan.code."
            )
        is_real = prior.family in ("Normal", "VonMises")
        domain = FINITE if is_real else NON_NEGATIVE if own.domain.lower < 0 else own.domain
        table = given_prior(name, own, priors.pop(name), domain, scales)
        shape, first, second = table.shape[:-1], table[..., 0], table[..., 1]
        if not is_real and np.any((first == 0) & (second > 0)):
            raise ValueError(
                f"priors[{name!r}] has a median of 0. Give a larger one, or a log_sd of 0."
            )
        prior = Prior("Normal" if is_real else "LogNormal", (), steps=prior.steps)
        unit = np.fmin(np.resize(np.inf if unit is None else unit, second.size), second.ravel())
    elif prior.family == "LogNormal":
        first = np.exp(first)
    law = Law(prior, shape, first.ravel(), second.ravel(), own.domain.upper == 1, unit=unit)
    if prior.network:
        network = Network.of(scales)
        weak = law.first * np.exp(network.offsets.ravel())
        return replace(law, first=weak, second=np.ones(weak.size), network=network)
    if prior.family == "VonMises" and own.starts:
        turns = pooled(np.exp(1j * own.starts(scales)[0]), shape)
        return replace(law, turn=np.broadcast_to(np.angle(turns), shape).ravel())
    return law
