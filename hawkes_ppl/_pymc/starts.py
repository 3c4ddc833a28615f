"""Starting values: those of default priors, and those that a user asks of a fit."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import Op
from pytensor.graph.traversal import ancestors
from scipy import optimize

from hawkes_ppl._compat.pymc_internals import (
    log_density_of,
    registered_log_density,
    registered_support_point,
    support_point_of,
)
from hawkes_ppl._compat.versions import Tensor
from hawkes_ppl._data import Counts, Events, labels_of
from hawkes_ppl._estimators.quick_start import quick_start
from hawkes_ppl._estimators.result import Fit
from hawkes_ppl._model import Process, matched, pairs_of, parameters_of
from hawkes_ppl._model.binned import Approximation
from hawkes_ppl._model.parameter_layout import SPARSE, unflatten
from hawkes_ppl._parts.pairs import Pairs
from hawkes_ppl._parts.value import Value
from hawkes_ppl._pymc.network_prior import NetworkRV
from hawkes_ppl._pymc.specification import Specification, data_of, find_variable, theta_of
from hawkes_ppl._pymc.tensors import INTERPRETED, shared
from hawkes_ppl._pymc.walk_prior import WalkRV

_RIDGE = 1e-8  # The pull towards the model's own start, which settles what the fit leaves open.


class QuickFit:
    """A fit that is made only when a sampler asks for a start."""

    def __init__(
        self, data: Events | Counts, template: Process, approximate: Approximation
    ) -> None:
        self.data, self.template, self.approximate = data, template, approximate

    @functools.cached_property
    def values(self) -> dict[str, Value]:
        return quick_start(self.data, self.template, self.approximate)


def _started_point(op: Op, rv: Tensor, *inputs: Tensor) -> Tensor:
    plain = registered_support_point(type(op).__bases__[0])(op, rv, *inputs)
    if op.parameter not in op.fit.values:
        return plain
    return shared(np.ravel(op.fit.values[op.parameter])).reshape(plain.shape)


def _started_class(base: type) -> type:
    """The class of a prior's op whose support point is the fit's. As a global here, it pickles.

    An `initval` would be simpler, but PyMC refuses to transform a model that has one.
    """
    cls = type(f"Started{base.__name__}", (base,), {"__module__": __name__})
    support_point_of(cls)(_started_point)
    globals()[cls.__name__] = cls
    return cls


_FAMILIES = pm.Beta, pm.Dirichlet, pm.LogNormal, pm.Normal, pm.StudentT, pm.VonMises
_BASES: list[type] = [NetworkRV, WalkRV, *(type(family.rv_op) for family in _FAMILIES)]
_STARTED = {base: _started_class(base) for base in _BASES}


def wrapped(angle: Tensor) -> Tensor:
    return pt.arctan2(pt.sin(angle), pt.cos(angle))


@log_density_of(_STARTED[type(pm.VonMises.rv_op)])
def _phase_logprob(op: Op, values: Sequence[Tensor], *inputs: Tensor, **options: object) -> Tensor:
    """The same in every turn, since the draws of a phase near pi lie on both sides of it."""
    return registered_log_density(type(op).__bases__[0])(
        op, [wrapped(values[0])], *inputs, **options
    )


def start_from(fit: QuickFit, parameter: str, variable: Tensor) -> None:
    """Let a new variable start at the fit."""
    op: Op = object.__new__(_STARTED[type(variable.owner.op)])
    vars(op).update(vars(variable.owner.op), fit=fit, parameter=parameter)
    variable.owner.op = op


def initvals(
    fit: Fit, model: pm.Model | None = None, *, name: str | None = None
) -> dict[str, np.ndarray]:
    """Starting values for `pm.sample`, at which a model's process is as near to a fit as can be.

    It solves for the free variables that the parameters depend on, so it serves your own priors
    and expressions too. An estimate of 0 starts a little above that.

    Parameters
    ----------
    fit
        From `hawkes_ppl.fit`. Parameters are matched by name, and types by label.
    model
        By default the current one.
    name
        The Hawkes variable, if the model has several.
    """
    if not isinstance(fit, Fit):
        raise TypeError(f"`fit` is a {type(fit).__name__}. Give the result of hp.fit(data).")
    model = pm.modelcontext(model)
    rv = find_variable(model, name)
    reached = set(ancestors([theta_of(rv)], model.observed_RVs))
    free = [x for x in model.free_RVs if x in reached]
    start = model.initial_point()
    theta, *natural = model.replace_rvs_by_values([theta_of(rv), *free])
    values = [model.rvs_to_values[x] for x in free]
    moved = [x for x in values if x.dtype.startswith("float")]
    if not moved:
        return {}

    def compiled(outputs: list[Tensor]) -> Callable[[np.ndarray], list[np.ndarray]]:
        function = pytensor.function(values, outputs, mode=INTERPRETED, on_unused_input="ignore")
        cuts = np.cumsum([start[x.name].size for x in moved])[:-1]

        def at(flat: np.ndarray) -> list[np.ndarray]:
            pieces = zip(moved, np.split(flat, cuts), strict=True)
            point = start | {x.name: piece.reshape(start[x.name].shape) for x, piece in pieces}
            return function(*(point[x.name] for x in values))

        return at

    origin = np.concatenate([start[x.name].ravel() for x in moved])
    loss = _distance(
        _in_order(fit, data_of(model, rv), pairs_of(rv.owner.op.specification.template)),
        rv.owner.op.specification,
        theta,
        compiled([theta])(origin)[0],
    )
    loss_and_slopes = compiled([loss, *pytensor.grad(loss, moved, disconnected_inputs="ignore")])

    def objective(flat: np.ndarray) -> tuple[float, np.ndarray]:
        (value, *slopes), away = loss_and_slopes(flat), flat - origin
        gradient = np.concatenate([slope.ravel() for slope in slopes])
        return value + _RIDGE * away @ away, gradient + 2 * _RIDGE * away

    with np.errstate(all="ignore"):
        options: Any = {"ftol": 1e-14, "gtol": 1e-7, "maxiter": 500}
        best = optimize.minimize(objective, origin, jac=True, method="L-BFGS-B", options=options)
    found = zip(free, values, compiled(natural)(best.x), strict=True)
    return {x.name: np.array(at) for x, value, at in found if value in moved}


def _in_order(fit: Fit, data: Events | Counts, pairs: Pairs | None) -> dict[str, Value]:
    """The estimates in the data's order. Types that only count from 0 go by position.

    The links are those of the model's `pairs`, or of all, whatever mask the fit had.
    """
    types = labels_of(data).types or ()
    numbered = types == tuple(range(len(types))) and set(types) != set(
        labels_of(fit.data).types or ()
    )
    process = matched(fit.process, fit.data if numbered else data)
    if (own := pairs_of(process)) == pairs:
        return process.params
    if own is None or pairs is None:
        matrix = process.branching.toarray() if own else np.asarray(process.branching)
        return process.params | ({SPARSE: pairs.take(matrix)} if pairs else {"branching": matrix})
    at = np.minimum(np.searchsorted(own.flat, pairs.flat), len(own) - 1)
    return process.params | {SPARSE: process.params[SPARSE][..., at] * (own.flat[at] == pairs.flat)}


def _distance(
    params: dict[str, Value], specification: Specification, theta: Tensor, now: np.ndarray
) -> Tensor:
    """Squared, on a scale that is logarithmic but for the smallest values."""
    places, terms = unflatten(np.arange(float(now.size)), specification.shapes), []
    for name, own in parameters_of(specification.template).items():
        if own.value is not None or name not in params:
            continue
        try:
            at, target = map(np.ravel, np.broadcast_arrays(places[name], params[name]))
        except ValueError:
            raise ValueError(
                f"`{name}` has shape {np.shape(params[name])} in the fit and "
                f"{specification.shapes[name]} in the model. Fit the same data and process."
            ) from None
        at = at.astype(np.int64)
        sizes = [size for size in (abs(target).max(), abs(now[at]).max()) if size] or [1.0]
        if own.domain.lower >= 0:
            target = np.where(target > 0, target, 1e-3 * sizes[0])
        unit = min(sizes) / 100
        terms.append(pt.sum((pt.arcsinh(theta[at] / unit) - np.arcsinh(target / unit)) ** 2))
    if not terms:
        raise ValueError(
            f"The fit has {list(params)}, and none of these is sampled in the model. "
            "Fit the same process."
        )
    return pt.sum(terms)
