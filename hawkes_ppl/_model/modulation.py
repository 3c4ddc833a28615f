"""A modulation's parameters with their default priors, and what it is beyond its last piece."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from hawkes_ppl._data.clock import Clock, show_time
from hawkes_ppl._data.notices import warn
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._parts.base import Baseline, Renewal
from hawkes_ppl._parts.parameters import Parameter
from hawkes_ppl._parts.priors import Prior, Scales, immigrant_rate_prior, lognormal_around
from hawkes_ppl.baselines import Piecewise

# Of the level's logarithm. Only the product with the branching shows in the data.
_LEVEL_SD, _LEVEL_SD_IF_BRANCHING_IS_FIXED = 0.05, 1.0
_WANDER = 0.7  # The scale of all steps of a random walk together.


def check_curve(curve: object) -> None:
    if not isinstance(curve, Baseline) or isinstance(curve, Renewal):
        raise TypeError(
            f"`modulation` is {curve!r}. Give a curve from hp.baselines, such as "
            "Piecewise(edges, rates). A constant factor belongs in `branching`."
        )


def as_modulation(named: dict[str, Parameter], is_branching_fixed: bool) -> dict[str, Parameter]:
    """The parameters of a baseline's curve, as those of a factor near 1."""
    level = lognormal_around(
        1.0, _LEVEL_SD_IF_BRANCHING_IS_FIXED if is_branching_fixed else _LEVEL_SD
    )
    changed = {}
    for name, own in named.items():
        if name == "rates" or own.prior is immigrant_rate_prior:
            n_pieces = own.length or 1
            prior = dataclasses.replace(level, walk=_WANDER / math.sqrt(n_pieces) * (n_pieces > 1))
            own = dataclasses.replace(own, prior=functools.partial(_given, prior), anchors=True)
        elif own.prior:
            own = dataclasses.replace(own, prior=functools.partial(_around_one, own.prior))
        if own.angle and own.starts:
            own = dataclasses.replace(own, starts=functools.partial(_for_all_types, own.starts))
        changed[name] = dataclasses.replace(own, signed=False)
    return changed


def _given(prior: Prior, data: Scales) -> Prior:
    return prior


def _around_one(prior: Callable[[Scales], Prior], data: Scales) -> Prior:
    return prior(dataclasses.replace(data, rates=np.ones(())))


def _for_all_types(
    starts: Callable[[Scales], Sequence[float | Floats] | Floats], data: Scales
) -> Floats:
    return np.array([np.angle(np.sum(data.rates * np.exp(1j * x))) for x in starts(data)])


def held_edges(curve: Baseline | None, until: float, clock: Clock | None) -> Floats | None:
    """If it ends before some time: edges by which its last piece goes on, with a warning."""
    if not isinstance(curve, Piecewise) or curve.period is not None:
        return None
    *edges, last = np.asarray(curve.edges)
    if until <= last:
        return None
    warn(
        f"The modulation ends at {show_time(last, clock)}, and this assumes that it keeps the "
        "value of its last piece from there on. To say so yourself, move its last edge later. With "
        "more pieces there, their prior carries it forward."
    )
    return np.append(edges, np.inf)
