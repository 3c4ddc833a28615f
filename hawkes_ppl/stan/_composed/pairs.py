"""The engine's scene in the order of Stan's events: weighted pairs, and rims."""

from typing import NamedTuple

import numpy as np

from hawkes_ppl._data.table import Floats, Integers
from hawkes_ppl._engine.core.simd import WIDTH
from hawkes_ppl._engine.space import scene
from hawkes_ppl._model import merging
from hawkes_ppl.stan._composed.rows import Rows, bounds_of
from hawkes_ppl.stan._composed.setting import Setting

BY_LINK = frozenset("skj")


class _Pairs(NamedTuple):
    """By sequence and link, then by target. A *slot* is one target under one link."""

    first_slots: Integers  # [sequence, link]
    bounds: Integers  # By slot.
    sources: Integers  # Among those of their sequence and type.
    columns: Floats  # [pair, (lag, squared distance, weight)]


def section(setting: Setting, index: int) -> Floats:
    return scene.unpacked(setting.estimate.data.scene)[index]


def ranks(rows: Rows) -> Integers:
    """The place of each row among those of its sequence and type."""
    groups, count = rows.groups(BY_LINK)
    return np.argsort(np.argsort(groups, kind="stable")) - bounds_of(groups, count)[groups]


def links_between(setting: Setting, targets: Integers, sources: Integers) -> Integers:
    """The link from each source's type to each target's, or -1."""
    n_sources = setting.grid.lengths["j"]
    known, wanted = setting.pairs[0] * n_sources + setting.pairs[1], targets * n_sources + sources
    links = np.searchsorted(known, wanted).clip(max=known.size - 1)
    return np.where(known[links] == wanted, links, -1)


def _spans(firsts: Integers, counts: Integers) -> Integers:
    return np.arange(counts.sum()) + np.repeat(firsts - (np.cumsum(counts) - counts), counts)


def _listed_pairs(setting: Setting, scored: Rows) -> tuple[Integers, Integers, Floats]:
    """For each pair: its target among the scored events, its source's row, and its weight."""
    rows, firsts = setting.rows[scored.name], setting.table.bounds[scored.codes[0]]
    if not merging.is_merged(setting.estimate.data):
        sources = _spans(firsts, rows - firsts)
        return np.repeat(np.arange(rows.size), rows - firsts), sources, np.ones(sources.size)
    merged = section(setting, scene.PAIRS)
    low, high = merged[: 2 * setting.order.size].reshape(-1, 2)[setting.order[rows]].T.astype(int)
    blocks = merged[_spans(low, high - low)].reshape(-1, 2, WIDTH)
    targets = np.repeat(np.arange(rows.size), (high - low) // 2)
    by_type = np.argsort(setting.sources.groups(BY_LINK)[0], kind="stable")
    sources = by_type[firsts[targets] + blocks[:, 0].ravel().astype(int)]
    return targets, sources, blocks[:, 1].ravel()


def pairs_of(setting: Setting, scored: Rows) -> _Pairs:
    (targets, sources, weights), (sequences, types) = _listed_pairs(setting, scored), scored.codes
    rows, times = setting.rows[scored.name][targets], setting.entries["times"]
    places = section(setting, scene.PLACES).reshape(-1, 2)[setting.order]
    squares = np.sum((places[rows] - places[sources]) ** 2, axis=1)
    columns = np.c_[times[rows] - times[sources], squares, weights]
    links = links_between(setting, types[targets], setting.sources.codes[1][sources])
    sizes = np.diff(bounds_of(*scored.groups(BY_LINK))).reshape(setting.grid.lengths["s"], -1)
    sizes = sizes[:, setting.pairs[0]]
    firsts = np.cumsum(sizes).reshape(sizes.shape) - sizes
    slots = firsts[sequences[targets], links] + ranks(scored)[targets]
    kept = np.flatnonzero((links >= 0) & (weights > 0) & (columns[:, 0] > 0))
    kept = kept[np.argsort(slots[kept], kind="stable")]
    places = ranks(setting.sources)[sources[kept]]
    return _Pairs(firsts + 1, bounds_of(slots[kept], sizes.sum()), places + 1, columns[kept])


def rims_of(setting: Setting) -> tuple[Integers, Floats]:
    """Their bounds by event, and [radius, (its square, its weight)]."""
    is_merged = merging.is_merged(setting.estimate.data)
    rims = section(setting, scene.ROUGH_RIMS if is_merged else scene.RIMS)
    low, high = (rims[setting.order + i].astype(int) for i in (0, 1))
    blocks = rims[_spans(low, high - low)].reshape(-1, 2, WIDTH)
    return np.append(0, np.cumsum(high - low) // 2), blocks.transpose(0, 2, 1).reshape(-1, 2)
