"""The spectral radius of the matrix of mean children."""

from typing import Any

import numpy as np

from hawkes_ppl._data import Events
from hawkes_ppl._engine.layout import IMPACT_CURVE, Floats
from hawkes_ppl._engine.linking import compiled
from hawkes_ppl._engine.program import frozen
from hawkes_ppl._parts.base import Impact
from hawkes_ppl._parts.parameters import FINITE, Value, checked


def mean_impact(impact: Value, marks: Any, n_types: int | None, power: int = 1) -> Floats:
    """The mean of an event's weight to a power: [sequence], [type]."""
    if not isinstance(impact, Impact):
        return np.asarray(np.mean(1.0 if impact is None else impact**power))
    donors = marks._table if isinstance(marks, Events) else None
    pool = np.ravel(
        checked("marks", [] if marks is None else donors.marks if donors else marks, FINITE)
    )
    if not pool.size:
        raise ValueError(f"The mean of {impact} depends on the marks. Give `marks=`.")
    impact._check_marks(pool)
    owns, routine = impact._parameters().values(), compiled(impact._routines[IMPACT_CURVE])
    columns = [own.value if own.length else np.expand_dims(own.value, -1) for own in owns]
    shape = np.broadcast_shapes((n_types,) if n_types else (), *(x.shape[:-1] for x in columns))
    params = np.concatenate([np.broadcast_to(x, (*shape, x.shape[-1])) for x in columns], axis=-1)
    means = np.empty(shape)
    for index in np.ndindex(shape):
        own = pool[donors.types == index[-1]] if n_types and donors and donors.types.size else pool
        own = frozen(np.array(own if own.size else pool))
        weights = np.empty((1, own.size))
        routine(own, frozen(params[index].copy()), frozen(np.empty(0, np.int64)), weights)
        means[index] = np.mean(weights**power)
    return means


def radius(branching: Value, mass: Any, impact: Value, marks: Any) -> float | Floats:
    """Of branching * mass * mean impact. An infinite mass counts only where there is a link."""
    children = branching * np.where(np.equal(branching, 0), 0.0, mass)
    if np.ndim(branching) < 2:
        result = children * mean_impact(impact, marks, None)
    else:
        weights = np.atleast_1d(mean_impact(impact, marks, children.shape[-1]))
        children = children * weights[..., None, :]
        endless = np.isinf(children).any(axis=(-2, -1))
        largest = abs(np.linalg.eigvals(np.nan_to_num(children, posinf=0.0))).max(axis=-1)
        result = np.where(endless, np.inf, largest)
    return result if np.ndim(result) else float(result)
