"""Keep samplers from the pole that repeated places give the likelihood at a scale of 0.

A few repeats leave the true mode as it is, but a leap in warm-up can land beyond the trough between
the two, and never return. So a source whose place recurs pays a penalty for a spread that is
narrower than the data can resolve. It is exactly 0 for any wider one.
"""

import numpy as np
from scipy import spatial

from hawkes_ppl._data import Events, labels_of, table_of
from hawkes_ppl._data.locations import repeats_in
from hawkes_ppl._data.notices import warn
from hawkes_ppl._engine.core.layout import Data, Floats
from hawkes_ppl._engine.space import scene
from hawkes_ppl._model.evaluation import Evaluator
from hawkes_ppl._model.merging import at_some_draws
from hawkes_ppl._model.places import plane_of

# The fence is at this share of that quantile of the distances from a place to the nearest other.
_SHARE, _QUANTILE = 0.1, 0.01
_HARMLESS = 1.0  # A mean penalty.


def fence_for(events: Events) -> Floats:
    """The scene's FENCE, which is empty if no scored event repeats a place."""
    table = table_of(events)
    earlier, later = repeats_in(table)
    is_scored = table.is_scored()[later]
    if not is_scored.any() or len(points := np.unique(table.points, axis=0)) < 2:
        return np.empty(0)
    points = plane_of(events).projected(points)
    least = _SHARE * np.quantile(spatial.KDTree(points).query(points, [2])[0], _QUANTILE)
    targets = np.full(table.times.size, -1)
    targets[earlier[is_scored]] = table.types[later[is_scored]] if labels_of(events).types else 0
    return np.append(least, targets)


def with_fence(data: Data, fence: Floats) -> Data:
    return data._replace(scene=scene.packed(*scene.unpacked(data.scene)[: scene.FENCE], fence))


def warn_if_touched(evaluator: Evaluator, thetas: Floats) -> None:
    if not (fence := scene.unpacked(evaluator.data.scene)[scene.FENCE]).size:
        return
    free = with_fence(evaluator.data, np.empty(0))
    penalties = [
        x._replace(data=free).loglik_and_grad()[0] - x.loglik_and_grad()[0]
        for x in at_some_draws(evaluator, thetas)
    ]
    if np.mean(penalties) > _HARMLESS:
        warn(
            f"Repeated places have narrowed the spread to a width of {fence[0]:.2g}, below which "
            "samplers are held back. This posterior describes the repeats. If places were rounded, "
            "jitter them by uniform noise of that width. Otherwise fix the spread."
        )
