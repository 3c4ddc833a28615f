"""When pairs are merged, the scene that has them, and how far off that makes the likelihood."""

from typing import TypeAlias

import numpy as np

from hawkes_ppl._data.notices import warn
from hawkes_ppl._engine.core.layout import SLOT, Data, Floats
from hawkes_ppl._engine.core.linking import compiled
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._engine.space import rims, scene
from hawkes_ppl._engine.space.merged_pairs import merged_pairs, tilt_of
from hawkes_ppl._model.evaluation import Evaluator

Merging: TypeAlias = bool | None  # None merges where that pays.
NOTICE = (
    "Samplers will use merged pairs, whose error hp.posterior reports. "
    "For the exact sum, give merge_pairs=False."
)
_FINENESS = 200.0
_ROUGH_RIMS = 2.5, 2.5  # The strip and the digits.
# It pays if the exact sum has more pairs than this, in all and for each event.
_MANY_PAIRS, _MANY_EACH = 1_000_000, 300
_DRAWS, _HARMLESS = 8, 0.2


def checked_merging(merge_pairs: object, has_spread: bool) -> Merging:
    if not isinstance(merge_pairs, bool | np.bool_ | None):
        raise TypeError(f"`merge_pairs` is {merge_pairs!r}. Give True or False, or leave it out.")
    if merge_pairs and not has_spread:
        raise ValueError("`merge_pairs` is True, but only a spread has pairs. Leave it out.")
    return None if merge_pairs is None and has_spread else bool(merge_pairs)


def may_merge(data: Data, merging: Merging) -> bool:
    """Whether it was asked for, or would pay if no tail were light."""
    return _pays(n_pairs(data), data) if merging is None else merging


def n_pairs(data: Data) -> float:
    """Of a scored event and an earlier one, about."""
    past, own = data.first - data.bounds[:-1], data.bounds[1:] - data.first
    return float(own @ (past + own / 2))


def _pays(count: float, data: Data) -> bool:
    return bool(count > max(_MANY_PAIRS, _MANY_EACH * np.sum(data.bounds[1:] - data.first)))


def is_merged(data: Data) -> bool:
    """For that of a process with a spread."""
    return bool(data.scene[scene.PAIRS] < data.scene[scene.PAIRS + 1])


def merged_around(exact: Evaluator, merging: Merging) -> Data:
    """Its data with pairs that are merged at its parameters, or as it is if they are not to be."""
    if not may_merge(exact.data, merging):
        return exact.data
    pairs = np.asarray(exact.run(merged_pairs, _FINENESS, visited := np.empty(1)))
    if not (merging or _pays(visited[0], exact.data)):
        return exact.data
    sections = scene.unpacked(exact.data.scene)[: scene.ROUGH_RIMS]
    sections += [
        compiled(rims.rims)(sections[scene.PLACES], sections[scene.SIDES], *_ROUGH_RIMS),
        pairs,
    ]
    level = exact._replace(data=exact.data._replace(scene=scene.packed(*sections, np.zeros(1))))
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


def with_pairs_of(merged: Data, exact: Data) -> Data:
    """For the same events under another background."""
    sections = scene.unpacked(exact.scene)[: scene.ROUGH_RIMS]
    return exact._replace(
        scene=scene.packed(*sections, *scene.unpacked(merged.scene)[len(sections) :])
    )


def at_some_draws(evaluator: Evaluator, thetas: Floats) -> list[Evaluator]:
    thetas = thetas.reshape(-1, thetas.shape[-1])
    rows = np.unique(np.linspace(0, len(thetas) - 1, _DRAWS).astype(int))
    return [evaluator._replace(theta=frozen(theta.copy())) for theta in thetas[rows]]


def measured_error(evaluator: Evaluator, thetas: Floats) -> float | None:
    """If pairs are merged, the standard deviation of the log-likelihood's error over some draws."""
    each = at_some_draws(evaluator, thetas)
    if not (evaluator.program.has_spread and is_merged(evaluator.data) and len(each) > 1):
        return None
    error = float(np.std([x.loglik_and_grad()[0] - x.sequence_terms().sum() for x in each], ddof=1))
    if not error <= _HARMLESS:
        warn(
            "Merged pairs put the log-likelihood off by an amount that varies over the draws, with "
            f"a standard deviation of {error:.2g}. Above {_HARMLESS} that may distort the "
            "posterior. If the chains have converged, sample again with merge_pairs=False."
        )
    return error
