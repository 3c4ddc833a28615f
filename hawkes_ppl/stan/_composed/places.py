"""The likelihood under a spread."""

from functools import cache

import numpy as np

from hawkes_ppl import backgrounds, spreads
from hawkes_ppl._data.table import Floats
from hawkes_ppl._engine.core.layout import Data
from hawkes_ppl._engine.space import scene
from hawkes_ppl._model import merging, space
from hawkes_ppl._model.fence import fence_for, warn_if_touched, with_fence
from hawkes_ppl._model.parameter_layout import unflatten
from hawkes_ppl.stan._composed.formulas import looked_up
from hawkes_ppl.stan._composed.network import Network, Sums
from hawkes_ppl.stan._composed.pairs import (
    BY_LINK,
    links_between,
    pairs_of,
    ranks,
    rims_of,
    section,
)
from hawkes_ppl.stan._composed.rows import Rows, bounds_of
from hawkes_ppl.stan._composed.setting import Setting
from hawkes_ppl.stan._composed.text import call

_MOST_PAIRS = 20_000_000


def _write_background(setting: Setting, scored: Rows) -> None:
    block, given = setting.program.likelihood, setting.program.given
    background = setting.process.background
    kinds = {backgrounds.Grid: True, backgrounds.Smoothed: False, backgrounds.Uniform: False}

    def at_events(index: int) -> Floats:
        return section(setting, index)[setting.order[setting.rows[scored.name]]]

    if background is None or not looked_up(kinds, background):
        comment = "Of immigrants over the region, at each scored event."
        given("vector[M] densities", lambda: at_events(scene.DENSITIES), comment)
        block.add("intensity .*= densities;")
        return
    weights = setting.parameters["background_weights"]
    given("array[M] int cells", lambda: at_events(scene.CELLS).astype(int) + 1, "Of the grid.")
    areas = f"vector[{weights.sizes[-1]}] cell_areas"
    given(areas, lambda: section(setting, scene.AREAS), "Within the region.")
    with scored.each(block, weights.axes) as these:
        total = f"dot_product({weights}, cell_areas)"
        block.add(f"intensity{these} .*= {weights}[cells{these}] / {total};")


def _write_fence(setting: Setting, fence: Floats, exponent: str) -> None:
    grid, given, (sequences, types) = setting.grid, setting.program.given, setting.sources.codes
    targets = fence[1:][setting.order].astype(int)
    links = links_between(setting, targets, types)
    rows = np.flatnonzero((targets >= 0) & (links >= 0))
    groups = sequences[rows] * grid.lengths["l"] + links[rows]
    given("real least_width", fence[0], "A narrower spread is penalised where places repeat.")
    given("int<lower=0> n_repeats", rows.size)
    places = ranks(setting.sources)[rows[np.argsort(groups)]]
    repeats = given("array[n_repeats] int repeats", places + 1)
    if grid.among("sl"):
        bounds = bounds_of(groups, grid.lengths["s"] * grid.lengths["l"])
        given(f"array[{grid.count('sl')} + 1] int repeat_bounds", bounds)
        repeats = f"hawkes_group(repeats, repeat_bounds, {grid.turn('sl')})"
    penalty = call("fence", f"sizes[{repeats}]", exponent, "least_width")
    setting.program.likelihood.add(f"target += -{penalty};")


def _write_tilt(setting: Setting) -> None:
    program, parameters = setting.program, setting.parameters

    @cache
    def tables() -> dict[str, Floats]:
        places, *columns = section(setting, scene.TILT)[1:].reshape(-1, 4).T
        rows = np.zeros((3, setting.engine.size))
        rows[:, places.astype(int)] = columns
        each = [unflatten(row, parameters.shapes) for row in rows]
        return {name: np.transpose([np.ravel(x[name]) for x in each]) for name in parameters.shapes}

    program.given("real tilt_offset", lambda: section(setting, scene.TILT)[:1].sum())
    terms = []
    for name in (name for name, x in setting.process.params.items() if x is None):
        table = f"matrix[{parameters[name].count}, 3] {name}_tilt"
        tilt = program.given(table, lambda x=name: tables()[x])
        terms.append(call("tilt", parameters[name].flat, tilt))
    program.likelihood.note("The tilt makes pairs exact at the fit at which they were merged.")
    program.likelihood.add(f"real rise = {' + '.join(terms)};")
    program.likelihood.add("target += tilt_offset + 20 * tanh(rise / 20);")


def _declare_scene(setting: Setting, scored: Rows, these: str) -> str:
    """Within loops over sequences and links, it gives the pairs of these targets as arguments."""
    grid, given, table = setting.grid, setting.program.given, setting.table
    if not setting.merges and (n_pairs := merging.n_pairs(Data(*table))) > _MOST_PAIRS:
        raise ValueError(
            f"These events have {n_pairs:,.0f} pairs, which Stan takes as data, and at most "
            f"{_MOST_PAIRS:,}. Leave out `merge_pairs`, or use PyMC."
        )
    pairs, rims = cache(lambda: pairs_of(setting, scored)), cache(lambda: rims_of(setting))
    given("int<lower=0> n_pairs", lambda: pairs().sources.size, "Of a target and an earlier event.")
    given("matrix[n_pairs, 3] pairs", lambda: pairs().columns, "Lag, squared distance and weight.")
    given("array[n_pairs] int pair_sources", lambda: pairs().sources)
    given("int<lower=1> n_pair_bounds", lambda: pairs().bounds.size)
    given("array[n_pair_bounds] int pair_bounds", lambda: pairs().bounds)
    given("int<lower=0> n_radii", lambda: len(rims()[1]), "For each spread's mass in the region.")
    given("matrix[n_radii, 2] rims", lambda: rims()[1])
    given("array[N + 1] int rim_bounds", lambda: rims()[0])
    setting.program.derived("real slack", "hawkes_slack(times, times)")
    if not grid.among("sl"):
        return "pair_bounds, pair_sources, pairs"
    given(f"array[{grid.count('sl')}] int first_pair_bounds", lambda: pairs().first_slots.ravel())
    first, count = f"first_pair_bounds[{grid.turn('sl')}]", scored.size(these)
    return f"segment(pair_bounds, {first}, {count} + 1), pair_sources, pairs"


def _sizes(setting: Setting, own: str) -> str:
    scale, growth, reference = (
        setting.parameters[f"spread_{name}"] for name in ("scale", "growth", "reference")
    )
    if space.reads_marks(setting.process.spread):
        return f"square({scale}) * {call('exp_impact', setting.marks + own, growth, reference)}"
    return f"rep_vector(square({scale}), {setting.sources.size(own)})"


def write(setting: Setting, scored: Rows, nodes: Sums) -> None:
    """Put places into `intensity`, and add the children to it, to `integral` and at any nodes."""
    process, block, network = setting.process, setting.program.likelihood, Network(setting)
    exponent = "0"
    if looked_up({spreads.Gaussian: False, spreads.PowerLaw: True}, process.spread):
        exponent = str(setting.parameters["spread_exponent"])
    may_narrow = any(x is None for name, x in process.params.items() if name.startswith("spread"))
    fence = fence_for(setting.events) if may_narrow else np.empty(0)
    _write_background(setting, scored)
    block.note("Children. A spread's size is its squared scale. Only its mass inside counts.")
    with setting.grid.loops(block, "s"), network.each_link(block, BY_LINK):
        own = setting.sources.pick(block, BY_LINK, "own")
        these = scored.pick(block, BY_LINK, "own_scored")
        picked = [(x, rows, rows.pick(block, BY_LINK, "own_nodes")) for x, rows in nodes]
        pairs, count = _declare_scene(setting, scored, these), setting.sources.size(own)
        events = own[1:-1] or "linspaced_int_array(N, 1, N)"
        masses = call("spread_fast_masses", events, "rim_bounds, rims, sizes", exponent)
        block.add(f"vector[{count}] sizes = {_sizes(setting, own)};")
        block.add(f"vector[{count}] inside = weights{own} .* {masses};")
        spread = f"weights{own}, sizes, {exponent}"
        for term in network.terms:
            kernel = network.write_term(term, picked, f"times{own}, inside", integrates=True)
            sums = call("spread_fast_sums", pairs, spread, kernel, "slack")
            block.add(f"intensity{these} += {network.strength(term)} * {sums};")
        if fence.size:
            _write_fence(setting, fence, exponent)
    if setting.merges:
        _write_tilt(setting)

    def review(thetas: Floats) -> float | None:
        evaluator = setting.evaluator(thetas[0])
        warn_if_touched(evaluator._replace(data=with_fence(evaluator.data, fence)), thetas)
        return merging.measured_error(evaluator, thetas)

    setting.reviews.append(review)
