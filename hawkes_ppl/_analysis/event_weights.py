"""What new events get, under a process that has a weight for each fitted event."""

import dataclasses

import numpy as np
from scipy import stats

from hawkes_ppl._data import Events, events_from, labels_of, table_of
from hawkes_ppl._data.table import Floats
from hawkes_ppl._model import Process
from hawkes_ppl.impacts import Affine

_SIGNIFICANT = 3.3  # Standard deviations of a rank correlation: a chance of 0.001.


def as_marks(process: Process, events: Events) -> tuple[Process, Events]:
    """The same model, with the weights as the events' marks."""
    labels = dataclasses.replace(labels_of(events), marked=True)
    marked = events_from(table_of(events)._replace(marks=process.impact), labels)
    return dataclasses.replace(process, impact=Affine(1.0, reference=1.0), marks=None), marked


def check_resampling(weights: Floats, events: Events) -> None:
    """Raise if the scored events' weights, [draw, row], show that their order matters."""
    times, weights = events.times, weights[:, table_of(events).is_scored()]
    if times.size < 3 or not np.ptp(weights, axis=1).all():
        return
    steps = np.diff(weights)[:, np.diff(table_of(events).sequence_codes()) == 0]
    one_way = steps.shape[1] > 1 and steps.any() and (steps.min() >= 0 or steps.max() <= 0)
    ranks = np.empty(weights.shape)
    types = table_of(events).type_codes() if labels_of(events).types else np.zeros(times.size)
    for own in (types == code for code in np.unique(types)):
        ranks[:, own] = (stats.rankdata(weights[:, own], axis=1) - 0.5) / own.sum() - 0.5
    trend = ranks @ (stats.rankdata(times) / times.size - 0.5)
    memory = np.sum(ranks[:, 1:] * ranks[:, :-1], axis=1)
    deviates = np.median([trend, memory], axis=1) * 12 / np.sqrt(times.size)
    if one_way or abs(deviates).max() > _SIGNIFICANT:
        raise ValueError(
            "The process has a weight for each event, and these change with time, so resampling "
            "them says nothing of new events. Give `marks=` the weights that new events are to "
            "get: an array to resample, such as the latest few, or a law with an `rvs` method."
        )
