"""Which ready model covers which process."""

import dataclasses
from typing import NamedTuple

import numpy as np

from hawkes_ppl import impacts, kernels
from hawkes_ppl._data import Counts, Events, labels_of
from hawkes_ppl._model import binned, pairs_of, parameters_of
from hawkes_ppl._model.parameter_layout import Sizes, axes, unknown_axes
from hawkes_ppl._parts.base import Part, Renewal
from hawkes_ppl._parts.parameters import Parameter
from hawkes_ppl.stan._entries import LAWS
from hawkes_ppl.stan._request import Request


class _Form(NamedTuple):
    """Parts are matched by their exact class."""

    kernel: type = kernels.Exponential
    baseline: type | None = None  # None for a constant, and Renewal for any of the LAWS.
    impact: type | None = None
    typed: bool = False
    hierarchical: bool = False
    data: type = Events


# The values name files in stan/models.
_READY = {
    _Form(): "single",
    _Form(typed=True): "multivariate",
    _Form(hierarchical=True): "hierarchical",
    _Form(kernels.Omori): "omori",
    _Form(kernels.Omori, impact=impacts.Exponential): "etas",
    _Form(baseline=Renewal): "renewal",
    _Form(baseline=Renewal, typed=True): "renewal",
    _Form(data=Counts): "binned",
}


def ready_model(request: Request) -> str | None:
    """The name of the one that covers it, if any does."""
    process, labels = request.process, labels_of(request.data)
    additions = (field.name for field in dataclasses.fields(process) if field.kw_only)
    if any(getattr(process, name) is not None for name in additions):
        return None
    if labels.sources or pairs_of(process) or request.approximate == binned.CASCADE:
        return None
    sizes = Sizes.of(labels)
    if not all(_has_usual_shape(*named, sizes) for named in parameters_of(process).items()):
        return None
    baseline: type | None = type(process.baseline) if isinstance(process.baseline, Part) else None
    form = _Form(
        type(process.kernel),
        Renewal if baseline in LAWS else baseline,
        None if process.impact is None else type(process.impact),
        labels.types is not None,
        request.is_hierarchical,
        type(request.data),
    )
    return _READY.get(form)


def _has_usual_shape(name: str, own: Parameter, sizes: Sizes) -> bool:
    """All sequences share it. If it is unknown, only a kernel's may have a shape of its own."""
    is_shared = len(own.shape or np.shape(own.value)) < len(axes(name, sizes.types is not None))
    usual = tuple(map(sizes.along, unknown_axes(name, own, sizes)))
    return is_shared and (own.shape in (None, usual) or name.startswith("kernel"))
