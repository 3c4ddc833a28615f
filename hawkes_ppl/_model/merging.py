"""When pairs are merged, the scene that has them, and how far off that makes the likelihood."""

from typing import TypeAlias

import numpy as np

from hawkes_ppl._engine.core.layout import SLOT, Data, Floats
from hawkes_ppl._engine.core.linking import compiled
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._engine.space import rims, scene
from hawkes_ppl._engine.space.merged_pairs import merged_pairs, tilt_of
from hawkes_ppl._model.evaluation import Evaluator

Merging: TypeAlias = bool | None  # None merges where that pays.
_FINENESS = 24.0
_ROUGH_RIMS = 2.5, 2.5  # The strip and the digits.
# It pays if the exact sum has more pairs than this, in all and for each event.
_MANY_PAIRS, _MANY_EACH = 1_000_000, 300


def checked_merging(merge_pairs: object, has_spread: bool) -> Merging:
    if not isinstance(merge_pairs, bool | np.bool_ | None):
        raise TypeError(f"`merge_pairs` is {merge_pairs!r}. Give True or False, or leave it out.")
    if merge_pairs and not has_spread:
        raise ValueError("`merge_pairs` is True, but only a spread has pairs. Leave it out.")
    return None if merge_pairs is None and has_spread else bool(merge_pairs)


def may_merge(data: Data, merging: Merging) -> bool:
    """Whether it was asked for, or would pay if no tail were light."""
    past, own = data.first - data.bounds[:-1], data.bounds[1:] - data.first
    return _pays(float(own @ (past + own / 2)), data) if merging is None else merging


def _pays(n_pairs: float, data: Data) -> bool:
    return bool(n_pairs > max(_MANY_PAIRS, _MANY_EACH * np.sum(data.bounds[1:] - data.first)))


def is_merged(data: Data) -> bool:
    return bool(data.scene[scene.PAIRS] < data.scene[scene.PAIRS + 1])


def merged_around(exact: Evaluator, merging: Merging) -> Data:
    """Its data with pairs that are merged at its parameters, or as it is if they are not to be."""
    if not may_merge(exact.data, merging):
        return exact.data
    pairs = exact.run(merged_pairs, _FINENESS, visited := np.empty(1))
    if not (merging or _pays(visited[0], exact.data)):
        return exact.data
    sections = scene.unpacked(exact.data.scene)[: scene.ROUGH_RIMS]
    sections += [
        compiled(rims.rims)(sections[scene.PLACES], sections[scene.SIDES], *_ROUGH_RIMS),
        pairs,
    ]
    level = exact._replace(data=exact.data._replace(scene=scene.packed(*sections, [0.0])))
    (value, slopes), (rough, rough_slopes) = exact.loglik_and_grad(), level.loglik_and_grad()
    if not np.isfinite(value + rough):
        return exact.data
    is_positive = np.zeros(exact.theta.size, bool)
    for slot in np.array(list(exact.program.slots), SLOT):
        is_positive[slot["offset"] :][: slot["size"]] = slot["lower"] >= 0
    tilt = tilt_of(
        exact.theta, is_positive & (exact.theta > 0), value - rough, slopes - rough_slopes
    )
    return exact.data._replace(scene=scene.packed(*sections, tilt))


def errors_at(merged: Evaluator, thetas: Floats) -> Floats:
    """The merged log-likelihood less the exact one, at each row."""
    each = (merged._replace(theta=frozen(theta.copy())) for theta in thetas)
    return np.array([own.loglik_and_grad()[0] - own.sequence_terms().sum() for own in each])
