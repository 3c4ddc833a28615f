"""The law of the first event after the data."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._engine.diagnostics import intensity
from hawkes_ppl._model.evaluation import Evaluator
from hawkes_ppl._parts.parameters import NON_NEGATIVE, checked


class NextEvent(NamedTuple):
    """The law of the wait from the end of the data to the next event.

    Each array has the shape of the waits, after an axis for sequences if there are any. With
    types, `hazard` and `density` have a last axis for the next event's type.
    """

    hazard: Floats
    density: Floats
    survival: Floats  # The probability of no event of any type yet.


def next_event_law(evaluator: Evaluator, ends: Floats, after: ArrayLike) -> NextEvent:
    """From these ends on, with both axes: for sequences and for types."""
    waits, data = np.asarray(checked("after", after, NON_NEGATIVE)), evaluator.data
    quiet = evaluator._replace(data=data._replace(first=data.bounds[1:], start=ends, end=ends))
    hazard = np.empty((ends.size, *waits.shape, evaluator.program.n_types))
    spent = np.empty_like(hazard)
    for end in np.unique(ends):
        own, times = ends == end, np.maximum(end + waits, np.nextafter(end, np.inf))
        hazard[own] = quiet.curve(intensity.intensity, times)[own]
        spent[own] = quiet.curve(intensity.compensator, times)[own]
    survival = np.exp(-spent.sum(axis=-1))
    return NextEvent(hazard, hazard * survival[..., None], survival)
