"""The data and results of the hierarchical model."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from hawkes_ppl._data import Counts, Events, labels_of
from hawkes_ppl._data.columns import library_of
from hawkes_ppl._data.frames import Frame
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._model.matching import order_along
from hawkes_ppl._parts.labelled import axes_of
from hawkes_ppl._parts.parameters import FINITE, Domain, checked
from hawkes_ppl._parts.value import Value
from hawkes_ppl.stan._priors import Output, PriorsLeft, StanData, read_pair

NUMBERED = "baseline", "branching", "kernel_rate"  # As in hierarchical.stan.
_ZERO = Domain("0, the centre of a half-normal", 0.0, 0.0)


def _design(
    covariates: Frame | None, labels: tuple[Hashable, ...]
) -> tuple[Floats, tuple[Hashable, ...]]:
    """A row for each sequence, and the names of the columns."""
    if covariates is None:
        return np.empty((len(labels), 0)), ()
    if library_of(covariates) == "xarray":
        covariates = covariates.transpose(*{"sequence"} & set(covariates.dims), ...).to_pandas()
    frame = pd.DataFrame(covariates)
    if isinstance(covariates, pd.DataFrame | pd.Series) or not isinstance(
        frame.index, pd.RangeIndex
    ):
        if missing := [label for label in labels if label not in frame.index]:
            raise ValueError(f"`covariates` has no row for {missing}. Index it by sequence.")
        frame = frame.loc[list(labels)]
    if len(frame) != len(labels):
        raise ValueError(
            f"`covariates` has {len(frame)} rows for {len(labels)} sequences. Give one for each."
        )
    return checked("covariates", frame.to_numpy().tolist(), FINITE), tuple(frame.columns)


def _by_covariate(name: str, value: Value, covariates: tuple[Hashable, ...]) -> Value:
    if not (axes := axes_of(value)):
        return value
    return np.asarray(value)[order_along(name, axes[0], "covariate", covariates) or slice(None)]


def hierarchy(
    events: Events | Counts,
    unknown: dict[str, Output],
    varying: list[str],
    covariates: Frame | None,
    priors: PriorsLeft,
) -> tuple[StanData, dict[str, Output], tuple[Hashable, ...]]:
    """Stan's data, the results, and the covariates' names. It removes the priors that it uses."""
    if (sequences := labels_of(events).sequences) is None:
        raise ValueError("`varying` and `covariates` need events with a `sequence`.")
    if not varying or len(set(varying) & set(unknown)) < len(varying):
        raise ValueError(f"`varying` is {varying}. Choose one or more of {list(unknown)}.")
    design, names = _design(covariates, sequences)
    spread = design.std(axis=0)
    outputs = {name: Output("medians", (NUMBERED.index(name),), ()) for name in unknown}
    scales, means, sds = np.empty(len(varying)), *np.empty((2, len(names), len(varying)))
    for i, name in enumerate(varying):
        sd, coef = f"{name}_sd", f"{name}_coef"
        scales[i] = read_pair(sd, priors.pop(sd, (0, 1)), _ZERO)[1]
        outputs[f"{name}_median"], outputs[sd] = outputs[name], Output("sds", (i,), ())
        outputs[name] = Output("values", (NUMBERED.index(name),), ("sequence",))
        if names:
            default = 0, 1 / np.where(spread > 0, spread, 1)
            pair = read_pair(coef, priors.pop(coef, default), FINITE)
            means[:, i], sds[:, i] = (_by_covariate(coef, x, names) for x in pair)
            outputs[coef] = Output("coefs", (i,), ("covariate",))
    data = {
        "V": len(varying),
        "varying": [NUMBERED.index(name) + 1 for name in varying],
        "P": len(names),
        "covariates": design,
        "sd_prior": scales,
        "coef_prior_mean": means,
        "coef_prior_sd": sds,
    }
    return data, outputs, names
