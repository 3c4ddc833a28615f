"""The likelihoods of events with exact times."""

from collections.abc import Sequence

import numpy as np

from hawkes_ppl import baselines, impacts, renewal
from hawkes_ppl._data.table import Floats, Integers
from hawkes_ppl._model import marks
from hawkes_ppl._parts.base import Renewal
from hawkes_ppl._parts.excesses import Excesses
from hawkes_ppl.stan._composed import missed, places
from hawkes_ppl.stan._composed.excitation import Network, limit_gamma, limit_line, write_weights
from hawkes_ppl.stan._composed.formulas import LINKS, Formula, curve_of, looked_up
from hawkes_ppl.stan._composed.pieces import breaks_of
from hawkes_ppl.stan._composed.rows import Rows
from hawkes_ppl.stan._composed.setting import Setting
from hawkes_ppl.stan._entries import LAWS

Sums = Sequence[tuple[str, Rows]]  # Vectors that take the excitation, each at its times.


def write(setting: Setting) -> None:
    process, table = setting.process, setting.table
    is_scored = table.is_scored()
    is_scored[is_scored] = ~marks.unscored(process.detection, setting.events)
    setting.declare_events()
    setting.parameters.write()
    write_weights(setting)
    if process.modulation is not None:
        limit_line(
            setting,
            curve_of(process.modulation, "modulation", setting.parameters),
            "modulation",
            _spans_of_events(setting),
        )
    scored = None
    if process.marks is not None or not isinstance(process.baseline, Renewal):
        scored = setting.some("scored", "M", is_scored, "The events that have a term.")
    if isinstance(process.baseline, Renewal):
        _write_renewal(setting)
    elif scored and process.link is not None:
        _write_linked(setting, scored)
    elif scored:
        _write_poisson(setting, scored)
    if scored and process.marks is not None:
        _write_marks(setting, scored)


def _spans_of_events(setting: Setting) -> Floats:
    table = setting.table
    ends = zip(table.bounds[:-1], table.bounds[1:], table.start, strict=True)
    times = (table.times[a:b] if a < b else np.array([start]) for a, b, start in ends)
    return np.array([(x.min(), x.max()) for x in times])


def write_baseline(setting: Setting, curve: Formula, name: str, rows: Rows) -> None:
    """Declare a vector with the baseline at some times."""
    block = setting.program.likelihood
    if curve.name == "constant" and curve.axes == {"k"}:
        block.add(f"vector[{rows.count}] {name} = {curve.variables[0].whole}[{rows.types}];")
    elif curve.name == "constant":
        rows.fill(
            block, name, curve.axes, lambda x: f"rep_vector({curve.arguments}, {rows.size(x)})"
        )
    else:
        rows.fill(block, name, curve.axes, lambda x: curve.call("rates", rows.times + x))


def write_integral(setting: Setting, curve: Formula) -> None:
    """Declare `integral`, as that of the baseline."""
    grid, block, table = setting.grid, setting.program.likelihood, setting.table
    limit_line(setting, curve, "baseline", np.c_[table.start, table.end])
    area = f"{curve.arguments} * ({setting.edge('end')} - {setting.edge('start')})"
    area = area if curve.name == "constant" else curve.call("areas", f"[{setting.window}]'") + "[1]"
    area = f"{grid.size('k')} * {area}" if grid.among("k") - curve.axes else area
    if curve.name == "constant" and curve.axes == {"k"}:
        block.add(f"real integral = sum({curve.variables[0].whole}) * sum(end - start);")
    elif not (axes := curve.axes | grid.among("s")):
        block.add(f"real integral = {area};")
    else:
        block.add("real integral = 0;")
        with grid.loops(block, axes):
            block.add(f"integral += {area};")


def write_children(setting: Setting, sums: Sums, integrates: bool = True) -> None:
    """Add the excitation to some vectors, and its integral over the windows to `integral`."""
    block, grid, network = setting.program.likelihood, setting.grid, Network(setting)
    block.note("Children.")
    if grid.among("kj"):
        network.write_shared(block)
    with grid.loops(block, "s"):
        own = setting.sources.pick(block, "s", "own")
        picked = [(x, rows, rows.pick(block, "s", f"own_{rows.prefix[:-1]}")) for x, rows in sums]
        if grid.among("kj"):
            network.write_own(block)
            sources = f"times{own}, {setting.sources.types}{own}, weights{own}"
            for name, rows, these in picked:
                targets = f"{rows.times}{these}, {rows.types}{these}"
                block.add(
                    f"{name}{these} += hawkes_network_fast_sums({targets}, {sources}, {network.arguments});"
                )
            if integrates:
                block.add(
                    f"integral += hawkes_network_fast_mass({sources}, {setting.window}, {network.arguments});"
                )
            return
        for term in network.terms:
            kernel, strength = term.named(block), network.strength(term)
            for name, rows, these in picked:
                arguments = f"{rows.times}{these}, times{own}, weights{own}, {kernel}"
                block.add(f"{name}{these} += {strength} * hawkes_kernel_fast_sums({arguments});")
            if integrates:
                arguments = f"times{own}, weights{own}, {setting.window}, {kernel}"
                block.add(f"integral += {strength} * hawkes_kernel_fast_mass({arguments});")


def _write_poisson(setting: Setting, scored: Rows) -> None:
    process, block = setting.process, setting.program.likelihood
    curve, sums = (
        curve_of(process.baseline, "baseline", setting.parameters),
        [("intensity", scored)],
    )
    if process.detection is not None:
        sums.append(("node_rates", missed.nodes_of(setting)))
    block.note("Immigrants: their rate at each event, and its integral.")
    for name, rows in sums:
        write_baseline(setting, curve, name, rows)
    write_integral(setting, curve)
    if process.spread is None:
        write_children(setting, sums)
    else:
        places.write(setting, scored, sums[1:])
    if process.detection is not None:
        missed.write(setting, scored, sums[1][1], _magnitudes(setting))
    block.add("target += hawkes_poisson_loglik(intensity, integral);")


def _write_renewal(setting: Setting) -> None:
    block, table = setting.program.likelihood, setting.table
    law = looked_up(LAWS, setting.process.baseline)
    waits = Formula.of("renewal", "shape scale tolerance", "baseline", setting.parameters)
    if isinstance(setting.process.baseline, renewal.Gamma):
        limit_gamma(setting, waits.variables[0])
    is_inside = (
        table.types < setting.grid.lengths["k"] if table.types.size else table.times < np.inf
    )
    renewed = setting.some(
        "renewed", "R", is_inside, "Events that may be immigrants, history included."
    )
    block.add("vector[R] excitation = zeros_vector(R);", "real integral = 0;")
    write_children(setting, [("excitation", renewed)])
    block.note(f"Immigrants, whose waits have the law {law} of hawkes_waits.stan.")
    with renewed.each(block, "sk") as these:
        edges = f"{setting.edge('origin')}, {setting.window}"
        arguments = (
            f"{renewed.times}{these}, excitation{these}, 0, {edges}, {law}, {waits.arguments}"
        )
        block.add(f"target += hawkes_renewal_fast_loglik({arguments});")
    block.add("target += -integral;")


def _write_linked(setting: Setting, scored: Rows) -> None:
    process, grid, block = setting.process, setting.grid, setting.program.likelihood
    curve, network = curve_of(process.baseline, "baseline", setting.parameters), Network(setting)
    number, n_types = looked_up(LINKS, process.link), grid.size("k")
    block.note(
        f"The intensity is the link function {number} of hawkes_linked.stan, of the baseline plus the signed kernels."
    )
    network.write_shared(block)
    with grid.loops(block, "s"):
        own, these = setting.sources.pick(block, "s", "own"), scored.pick(block, "s", "own_scored")
        network.write_own(block)
        breaks, size, values = _linked_baseline(setting, curve)
        declaration = f"array[{n_types}] vector[{size}] baselines"
        if "k" in curve.axes:
            block.add(f"{declaration};")
            with grid.loops(block, "k"):
                block.add(f"baselines[k] = {values};")
        else:
            block.add(f"{declaration} = rep_array({values}, {n_types});")
        scales = f"ones_vector({n_types})"
        if "link_scale" in setting.parameters.shapes:
            scales = setting.parameters["link_scale"].by_type()
        targets = f"{scored.times}{these}, {scored.types}{these}"
        sources = f"times{own}, {setting.sources.types}{own}, weights{own}"
        arguments = (
            f"{targets}, {sources}, {breaks}, baselines, {network.arguments}, {number}, {scales}"
        )
        block.add(f"target += hawkes_linked_fast_loglik({arguments});")


def _linked_baseline(setting: Setting, curve: Formula) -> tuple[str, str, str]:
    """Within a loop over sequences: its breaks, the number of its values, and those."""
    if curve.name == "constant":
        return f"[{setting.window}]'", "1", f"[{curve.arguments}]'"
    given, each = setting.program.given, breaks_of(setting)
    given("int<lower=2> n_breaks", sum(map(len, each)))
    given(
        "vector[n_breaks] breaks",
        np.concatenate(each),
        "Between these the baseline is a polynomial.",
    )
    sequences: Integers = np.repeat(np.arange(len(each)), list(map(len, each)))
    rows = Rows(setting.grid, "break_", "n_breaks", "k", lambda: (sequences, 0 * sequences))
    rows.times = "breaks"
    these = rows.pick(setting.program.likelihood, "s", "own_breaks")
    if isinstance(setting.process.baseline, baselines.Piecewise):
        return (
            f"breaks{these}",
            f"{rows.size(these)} - 1",
            curve.call("rates", f"hawkes_midpoints(breaks{these})"),
        )
    nodes = f"hawkes_curve_nodes(breaks{these})"
    line = f"{curve.variables[0]} + {curve.variables[1]} * {nodes}"  # It may be negative.
    values = line if curve.name == "linear" else curve.call("rates", nodes)
    return f"breaks{these}", f"16 * ({rows.size(these)} - 1)", values


def _magnitudes(setting: Setting) -> Formula:
    return Formula.of("gutenberg_richter", "b minimum maximum step", "marks", setting.parameters)


def _write_marks(setting: Setting, scored: Rows) -> None:
    block, law = setting.program.likelihood, setting.process.marks
    block.note("The law of the marks.")
    if looked_up({impacts.GutenbergRichter: False, Excesses: True}, law):
        excesses = Formula.of("excesses", "shape scale carry", "marks", setting.parameters)
        with setting.sources.each(block, "s") as these:
            count = f"hawkes_size({scored.bounds}, s)" if these else scored.count
            block.add(
                f"target += hawkes_excesses_lpdf({setting.marks}{these} | {count}, {excesses.arguments});"
            )
    else:
        magnitudes, own = _magnitudes(setting), missed.scored_marks(setting)
        with scored.each(block, magnitudes.axes) as these:
            block.add(
                f"target += hawkes_gutenberg_richter_lpdf({own}{these} | {magnitudes.arguments});"
            )
