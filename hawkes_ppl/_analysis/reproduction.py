"""The mean number of children of an event, by its time."""

import numpy as np

from hawkes_ppl._analysis.offspring import typical_marks
from hawkes_ppl._data import Counts, Events, known_events, labels_of
from hawkes_ppl._data.table import Floats
from hawkes_ppl._engine.diagnostics import intensity
from hawkes_ppl._model import Process, evaluator_of, stationarity
from hawkes_ppl._model.structure import check_modulation
from hawkes_ppl._model.traits import kernel_mass


def reproduction(process: Process, data: Events | Counts, times: Floats) -> Floats:
    """[sequence, time, source], for a process in the data's order."""
    events, labels = known_events(data), labels_of(data)
    n_sources = len(labels.by_code or ())
    mass, shape = kernel_mass(process.kernel), (len(labels.sequences or [0]), n_sources or 1)
    marks = typical_marks(process, data)
    children = stationarity.children(process.branching, mass, process.impact, marks, n_sources)
    factors = np.ones((shape[0], times.size, shape[1]))
    if process.modulation is not None:
        check_modulation(process, events, times[:, None])
        factors = evaluator_of(process, events).curve(intensity.modulation, times, shape[1])
    return np.broadcast_to(children, shape)[:, None] * factors
