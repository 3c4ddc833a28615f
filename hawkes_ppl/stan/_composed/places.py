"""The likelihood under a spread, whose pairs and rims come as data from the engine's scene."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from hawkes_ppl import backgrounds, spreads
from hawkes_ppl._data.table import Floats, Integers
from hawkes_ppl._engine.core.simd import WIDTH
from hawkes_ppl._engine.space import scene
from hawkes_ppl._model import merging, space
from hawkes_ppl._model.fence import fence_for, warn_if_touched, with_fence
from hawkes_ppl._model.parameter_layout import unflatten
from hawkes_ppl.stan._composed.excitation import Network
from hawkes_ppl.stan._composed.formulas import looked_up
from hawkes_ppl.stan._composed.rows import Rows, bounds_of
from hawkes_ppl.stan._composed.setting import Setting

_MOST_PAIRS = 20_000_000
_BY_LINK = frozenset("skj")


class _Pairs(NamedTuple):
    """By sequence and link, then by target. A *slot* is one target under one link."""

    first_slots: Integers  # [sequence, link]
    bounds: Integers  # By slot.
    sources: Integers  # Among those of their sequence and type.
    columns: Floats  # [pair, (lag, squared distance, weight)]


def _section(setting: Setting, index: int) -> Floats:
    return scene.unpacked(setting.estimate.data.scene)[index]


def _ranks(rows: Rows) -> Integers:
    """The place of each row among those of its sequence and type."""
    groups, count = rows.groups(_BY_LINK)
    return np.argsort(np.argsort(groups, kind="stable")) - bounds_of(groups, count)[groups]


def _links(setting: Setting, targets: Integers, sources: Integers) -> Integers:
    """The link from each source's type to each target's, or -1."""
    n_sources = setting.grid.lengths["j"]
    known, wanted = setting.pairs[0] * n_sources + setting.pairs[1], targets * n_sources + sources
    links = np.searchsorted(known, wanted).clip(max=known.size - 1)
    return np.where(known[links] == wanted, links, -1)


def _spans(firsts: Integers, counts: Integers) -> Integers:
    return np.arange(counts.sum()) + np.repeat(firsts - (np.cumsum(counts) - counts), counts)


def _listed_pairs(setting: Setting, scored: Rows) -> tuple[Integers, Integers, Floats]:
    """For each pair: its target among the scored events, its source's row, and its weight."""
    rows, firsts = setting.rows[scored.prefix], setting.table.bounds[scored.codes[0]]
    if not merging.is_merged(setting.estimate.data):
        sources = _spans(firsts, rows - firsts)
        return np.repeat(np.arange(rows.size), rows - firsts), sources, np.ones(sources.size)
    merged = _section(setting, scene.PAIRS)
    low, high = merged[: 2 * setting.order.size].reshape(-1, 2)[setting.order[rows]].T.astype(int)
    blocks = merged[_spans(low, high - low)].reshape(-1, 2, WIDTH)
    targets = np.repeat(np.arange(rows.size), (high - low) // 2)
    by_type = np.argsort(setting.sources.groups(_BY_LINK)[0], kind="stable")
    return (
        targets,
        by_type[firsts[targets] + blocks[:, 0].ravel().astype(int)],
        blocks[:, 1].ravel(),
    )


def _pairs(setting: Setting, scored: Rows) -> _Pairs:
    (targets, sources, weights), (sequences, types) = _listed_pairs(setting, scored), scored.codes
    rows, times = setting.rows[scored.prefix][targets], setting.entries["times"]
    places = _section(setting, scene.PLACES).reshape(-1, 2)[setting.order]
    columns = np.c_[
        times[rows] - times[sources], np.sum((places[rows] - places[sources]) ** 2, 1), weights
    ]
    links = _links(setting, types[targets], setting.sources.codes[1][sources])
    sizes = np.diff(bounds_of(*scored.groups(_BY_LINK))).reshape(setting.grid.lengths["s"], -1)
    sizes = sizes[:, setting.pairs[0]]
    firsts = np.cumsum(sizes).reshape(sizes.shape) - sizes
    slots = firsts[sequences[targets], links] + _ranks(scored)[targets]
    kept = np.flatnonzero((links >= 0) & (weights > 0) & (columns[:, 0] > 0))
    kept = kept[np.argsort(slots[kept], kind="stable")]
    ranks = _ranks(setting.sources)[sources[kept]]
    return _Pairs(firsts + 1, bounds_of(slots[kept], sizes.sum()), ranks + 1, columns[kept])


def _rims(setting: Setting) -> tuple[Integers, Floats]:
    """Their bounds by event, and [radius, (its square, its weight)]."""
    is_merged = merging.is_merged(setting.estimate.data)
    rims = _section(setting, scene.ROUGH_RIMS if is_merged else scene.RIMS)
    low, high = (rims[setting.order + i].astype(int) for i in (0, 1))
    blocks = rims[_spans(low, high - low)].reshape(-1, 2, WIDTH)
    return np.append(0, np.cumsum(high - low) // 2), blocks.transpose(0, 2, 1).reshape(-1, 2)


def _write_background(setting: Setting, scored: Rows) -> None:
    block, given, background = (
        setting.program.likelihood,
        setting.program.given,
        setting.process.background,
    )
    kinds = {backgrounds.Grid: True, backgrounds.Smoothed: False, backgrounds.Uniform: False}

    def at_events(index: int) -> Floats:
        return _section(setting, index)[setting.order[setting.rows[scored.prefix]]]

    if background is None or not looked_up(kinds, background):
        comment = "Of immigrants over the region, at each scored event."
        block.add(
            f"intensity .*= {given('vector[M] densities', lambda: at_events(scene.DENSITIES), comment)};"
        )
        return
    weights = setting.parameters["background_weights"]
    given(
        "array[M] int cells",
        lambda: at_events(scene.CELLS).astype(int) + 1,
        "Of the background's grid.",
    )
    given(
        f"vector[{weights.sizes[-1]}] cell_areas",
        lambda: _section(setting, scene.AREAS),
        "Within the region.",
    )
    with scored.each(block, weights.axes) as these:
        block.add(
            f"intensity{these} .*= {weights}[cells{these}] / dot_product({weights}, cell_areas);"
        )


def _write_fence(setting: Setting, fence: Floats, exponent: str) -> None:
    grid, given, (sequences, types) = setting.grid, setting.program.given, setting.sources.codes
    targets = fence[1:][setting.order].astype(int)
    links = _links(setting, targets, types)
    rows = np.flatnonzero((targets >= 0) & (links >= 0))
    groups = sequences[rows] * grid.lengths["l"] + links[rows]
    given("real least_width", fence[0], "A narrower spread is penalised where places repeat.")
    given("int<lower=0> n_repeats", rows.size)
    repeats = given(
        "array[n_repeats] int repeats", _ranks(setting.sources)[rows[np.argsort(groups)]] + 1
    )
    if grid.among("sl"):
        bounds = bounds_of(groups, grid.lengths["s"] * grid.lengths["l"])
        given(f"array[{grid.count('sl')} + 1] int repeat_bounds", bounds)
        repeats = f"hawkes_group(repeats, repeat_bounds, {grid.turn('sl')})"
    setting.program.likelihood.add(
        f"target += -hawkes_fence(sizes[{repeats}], {exponent}, least_width);"
    )


def _write_tilt(setting: Setting) -> None:
    program, parameters = setting.program, setting.parameters

    @cache
    def tables() -> dict[str, Floats]:
        places, *columns = _section(setting, scene.TILT)[1:].reshape(-1, 4).T
        rows = np.zeros((3, setting.engine.size))
        rows[:, places.astype(int)] = columns
        each = [unflatten(row, parameters.shapes) for row in rows]
        return {name: np.transpose([np.ravel(x[name]) for x in each]) for name in parameters.shapes}

    program.given("real tilt_offset", lambda: _section(setting, scene.TILT)[:1].sum())
    terms = []
    for name in (name for name, x in setting.process.params.items() if x is None):
        table = f"matrix[{parameters[name].count}, 3] {name}_tilt"
        terms.append(
            f"hawkes_tilt({parameters[name].flat}, {program.given(table, lambda x=name: tables()[x])})"
        )
    program.likelihood.note(
        "The tilt makes merged pairs exact at the fit at which they were merged."
    )
    program.likelihood.add(
        f"real rise = {' + '.join(terms)};", "target += tilt_offset + 20 * tanh(rise / 20);"
    )


def _declare_scene(setting: Setting, scored: Rows) -> str:
    """It gives the bounds of the pairs, within loops over sequences and links."""
    grid, given, table = setting.grid, setting.program.given, setting.table
    if not setting.merges and (count := merging.n_pairs(table)) > _MOST_PAIRS:
        raise ValueError(
            f"These events have {count:,.0f} pairs, which Stan takes as data, and at most "
            f"{_MOST_PAIRS:,}. Leave out `merge_pairs`, or use PyMC."
        )
    pairs, rims = cache(lambda: _pairs(setting, scored)), cache(lambda: _rims(setting))
    given(
        "int<lower=0> n_pairs",
        lambda: pairs().sources.size,
        "Of a scored event and an earlier one.",
    )
    given(
        "matrix[n_pairs, 3] pairs",
        lambda: pairs().columns,
        "The lag, the squared distance, the weight.",
    )
    given("array[n_pairs] int pair_sources", lambda: pairs().sources)
    given("int<lower=1> n_pair_bounds", lambda: pairs().bounds.size)
    given("array[n_pair_bounds] int pair_bounds", lambda: pairs().bounds)
    given(
        "int<lower=0> n_radii",
        lambda: len(rims()[1]),
        "For the mass of each spread within the region.",
    )
    given("matrix[n_radii, 2] rims", lambda: rims()[1])
    given("array[N + 1] int rim_bounds", lambda: rims()[0])
    setting.program.derived("real slack", "hawkes_slack(times, times)")
    if not grid.among("sl"):
        return "pair_bounds"
    given(f"array[{grid.count('sl')}] int first_pair_bounds", lambda: pairs().first_slots.ravel())
    return f"segment(pair_bounds, first_pair_bounds[{grid.turn('sl')}], {{}} + 1)"


def write(setting: Setting, scored: Rows, nodes: Sequence[tuple[str, Rows]]) -> None:
    """Put places into `intensity`, and add the children to it, to `integral` and at any nodes."""
    process, block, parameters = setting.process, setting.program.likelihood, setting.parameters
    network, bounds = Network(setting), _declare_scene(setting, scored)
    has_exponent = looked_up({spreads.Gaussian: False, spreads.PowerLaw: True}, process.spread)
    may_narrow = any(x is None for name, x in process.params.items() if name.startswith("spread"))
    fence = fence_for(setting.events) if may_narrow else np.empty(0)
    _write_background(setting, scored)
    block.note(
        "Children. A spread's size is its squared scale, and only its mass in the region counts."
    )
    with setting.grid.loops(block, "s"), network.each_link(block, _BY_LINK):
        own, these = (
            setting.sources.pick(block, _BY_LINK, "own"),
            scored.pick(block, _BY_LINK, "own_scored"),
        )
        picked = [(x, rows, rows.pick(block, _BY_LINK, "own_nodes")) for x, rows in nodes]
        count, exponent = (
            setting.sources.size(own),
            str(parameters["spread_exponent"]) if has_exponent else "0",
        )
        sizes = f"rep_vector(square({parameters['spread_scale']}), {count})"
        if space.reads_marks(process.spread):
            growth = f"{parameters['spread_growth']}, {parameters['spread_reference']}"
            sizes = f"square({parameters['spread_scale']}) * hawkes_exp_impact({setting.marks}{own}, {growth})"
        events = own[1:-1] or "linspaced_int_array(N, 1, N)"
        block.add(f"vector[{count}] sizes = {sizes};")
        masses = f"hawkes_spread_fast_masses({events}, rim_bounds, rims, sizes, {exponent})"
        block.add(f"vector[{count}] inside = weights{own} .* {masses};")
        for term in network.terms:
            kernel, strength = term.named(block), network.strength(term)
            pairs = f"{bounds.format(scored.size(these))}, pair_sources, pairs"
            arguments = f"{pairs}, weights{own}, sizes, {exponent}, {kernel}, slack"
            block.add(f"intensity{these} += {strength} * hawkes_spread_fast_sums({arguments});")
            for name, rows, at in picked:
                arguments = f"{rows.times}{at}, times{own}, inside, {kernel}"
                block.add(f"{name}{at} += {strength} * hawkes_kernel_fast_sums({arguments});")
            arguments = f"times{own}, inside, {setting.window}, {kernel}"
            block.add(f"integral += {strength} * hawkes_kernel_fast_mass({arguments});")
        if fence.size:
            _write_fence(setting, fence, exponent)
    if setting.merges:
        _write_tilt(setting)

    def review(thetas: Floats) -> float | None:
        evaluator = setting.evaluator(thetas[0])
        warn_if_touched(evaluator._replace(data=with_fence(evaluator.data, fence)), thetas)
        return merging.measured_error(evaluator, thetas)

    setting.reviews.append(review)
