"""Reading `priors` and `covariates`."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hawkes_ppl._data import labels_of
from hawkes_ppl._data.columns import library_of
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._model.matching import matched_value, order_along
from hawkes_ppl._model.parameter_layout import Shape, Sizes, unknown_axes
from hawkes_ppl._model.unknowns import unknown_shape
from hawkes_ppl._parts.labelled import axes_of
from hawkes_ppl._parts.parameters import (
    FINITE,
    NON_NEGATIVE,
    Domain,
    Parameter,
    checked,
    checked_parameter,
)
from hawkes_ppl._parts.priors import Scales
from hawkes_ppl._parts.value import Value
from hawkes_ppl.stan._request import Request

PriorsLeft: TypeAlias = dict[str, tuple[ArrayLike, ArrayLike]]  # Those that are not yet used.

_ZERO = Domain("0, the centre of a half-normal", 0.0, 0.0)


def read_pair(name: str, pair: object, domain: Domain) -> tuple[Value, Value]:
    """A prior's centre and spread."""
    if not isinstance(pair, tuple | list) or len(pair) != 2 or any(x is None for x in pair):
        raise TypeError(f"priors[{name!r}] is {pair!r}. Give a pair, such as (median, log_sd).")
    centre = checked_parameter(f"priors[{name!r}][0]", pair[0], domain)
    return centre, checked_parameter(f"priors[{name!r}][1]", pair[1], NON_NEGATIVE)


def _broadcast(name: str, pair: Iterable[Value], shape: Shape) -> Floats:
    centre, spread = pair
    try:
        return np.stack([np.broadcast_to(x, shape) for x in (centre, spread)], axis=-1)
    except ValueError:
        raise ValueError(
            f"priors[{name!r}] has shapes {np.shape(centre)} and {np.shape(spread)}. "
            f"Give numbers, or arrays that broadcast to {shape}."
        ) from None


def given_prior(name: str, own: Parameter, pair: object, domain: Domain, scales: Scales) -> Floats:
    """[*shape, 2]: the centre and the spread of each element of an unknown parameter."""
    labels, shape = labels_of(scales.data), unknown_shape(name, own, scales)
    pair = [
        matched_value(name, replace(own, value=x, shape=None), labels) if np.ndim(x) else x
        for x in read_pair(name, pair, domain)
    ]
    sizes, shapes = Sizes.of(labels), [np.shape(x) for x in pair]
    if own.shape is None and None in unknown_axes(name, own, sizes) and any(shapes):
        # A kernel's parameter takes the shape of its prior.
        _broadcast(name, pair, (sizes.along("target"), sizes.along("source")))
        shape = np.broadcast_shapes(*shapes)
    return _broadcast(name, pair, shape)


def refuse_unused(priors: PriorsLeft, names: Iterable[str]) -> None:
    if priors:
        raise ValueError(
            f"`priors` names {list(priors)}, but the unknown parameters are {list(names)}."
        )


class Design(NamedTuple):
    """The covariates of a hierarchy."""

    values: Floats  # [sequence, covariate]
    names: tuple[Hashable, ...]

    def priors_of(self, name: str, unit: float, priors: PriorsLeft) -> tuple[float, Floats]:
        """The scale of a parameter's sd, and [covariate, 2] its coefficients' means and sds.

        It removes the priors that it uses.
        """
        sd, coef, spread = f"{name}_sd", f"{name}_coef", self.values.std(axis=0)
        scale = _broadcast(sd, read_pair(sd, priors.pop(sd, (0, unit)), _ZERO), ())[1]
        default = 0, unit / np.where(spread > 0, spread, 1)
        pair = read_pair(coef, priors.pop(coef, default) if self.names else default, FINITE)
        return scale, _broadcast(coef, (self._in_order(coef, x) for x in pair), spread.shape)

    def _in_order(self, name: str, value: Value) -> Value:
        if not (axes := axes_of(value)):
            return value
        return np.asarray(value)[order_along(name, axes[0], "covariate", self.names) or slice(None)]


def design_of(request: Request, unknown: list[str]) -> Design:
    """It checks that `varying` names some of the unknown parameters."""
    labels = labels_of(request.data).sequences
    varying, covariates = request.varying, request.covariates
    if labels is None:
        raise ValueError("`varying` and `covariates` need events with a `sequence`.")
    if not varying or len(set(varying) & set(unknown)) < len(varying):
        raise ValueError(f"`varying` is {varying}. Choose one or more of {unknown}.")
    if covariates is None:
        return Design(np.empty((len(labels), 0)), ())
    if library_of(covariates) == "xarray":
        covariates = covariates.transpose(*{"sequence"} & set(covariates.dims), ...).to_pandas()
    frame = pd.DataFrame(covariates)
    is_pandas = isinstance(covariates, pd.DataFrame | pd.Series)
    if is_pandas or not isinstance(frame.index, pd.RangeIndex):
        if missing := [label for label in labels if label not in frame.index]:
            raise ValueError(f"`covariates` has no row for {missing}. Index it by sequence.")
        frame = frame.loc[list(labels)]
    if len(frame) != len(labels):
        raise ValueError(
            f"`covariates` has {len(frame)} rows for {len(labels)} sequences. Give one for each."
        )
    return Design(checked("covariates", frame.to_numpy().tolist(), FINITE), tuple(frame.columns))
