"""The likelihood of events with exact times."""

import numpy as np

from hawkes_ppl import impacts, renewal
from hawkes_ppl._model import marks
from hawkes_ppl._parts.base import Renewal
from hawkes_ppl._parts.excesses import Excesses
from hawkes_ppl.stan._composed import linked, missed, places
from hawkes_ppl.stan._composed.curves import write_baseline, write_integral, write_weights
from hawkes_ppl.stan._composed.formulas import Formula, looked_up
from hawkes_ppl.stan._composed.limits import limit_gamma, limit_line
from hawkes_ppl.stan._composed.network import Network
from hawkes_ppl.stan._composed.rows import Rows
from hawkes_ppl.stan._composed.setting import Setting
from hawkes_ppl.stan._composed.text import call
from hawkes_ppl.stan._entries import LAWS


def write(setting: Setting) -> None:
    process = setting.process
    setting.declare_events()
    setting.parameters.write()
    write_weights(setting)
    if process.modulation is not None:
        limit_line(setting, setting.curve("modulation"), "modulation", setting.spans)
    if isinstance(process.baseline, Renewal):
        _write_renewal(setting)
    elif process.link is not None:
        linked.write(setting, _scored(setting))
    elif process.detection is None and process.spread is None:
        _write_plain(setting, _scored(setting))
    else:
        _write_in_steps(setting, _scored(setting))
    if process.marks is not None:
        _write_marks(setting, _scored(setting))


def _scored(setting: Setting) -> Rows:
    is_scored = setting.table.is_scored()
    is_scored[is_scored] = ~marks.unscored(setting.process.detection, setting.events)
    return setting.some("scored", "M", is_scored, "The events that have a term.")


def _write_plain(setting: Setting, scored: Rows) -> None:
    block, network = setting.program.likelihood, Network(setting)
    block.note("Immigrants: their rate at each event, and its integral.")
    write_baseline(setting, "immigration", scored)
    write_integral(setting)
    block.note("Children. Each kernel has a strength, which is its share of the branching.")
    network.write_shared(block)
    with setting.grid.loops(block, "s"):
        own, these = setting.sources.pick(block, "s", "own"), scored.pick(block, "s", "own_scored")
        network.write_own(block)
        if setting.grid.among("kj"):
            name, last = "network_fast_loglik", network.arguments
            events = scored.typed(these), setting.sources.typed(own)
        else:
            name, last = "kernels_fast_loglik", "strengths, kernels"
            events = scored.times + these, f"times{own}"
        loglik = call(name, f"immigration{these}", *events, f"weights{own}", setting.window, last)
        block.add(f"target += {loglik};")
    block.add("target += -integral;")


def _write_in_steps(setting: Setting, scored: Rows) -> None:
    """With places or with missed events, which need the intensity itself."""
    process, block = setting.process, setting.program.likelihood
    nodes = [("node_rates", missed.nodes_of(setting))] if process.detection else []
    block.note("Immigrants: their rate at each event, and its integral.")
    for name, rows in ("intensity", scored), *nodes:
        write_baseline(setting, name, rows)
    write_integral(setting)
    if process.spread is None:
        Network(setting).write_sums([("intensity", scored), *nodes])
    else:
        places.write(setting, scored, nodes)
    for _, rows in nodes:
        missed.write(setting, scored, rows, _magnitudes(setting))
    block.add("target += hawkes_poisson_loglik(intensity, integral);")


def _write_renewal(setting: Setting) -> None:
    block, table = setting.program.likelihood, setting.table
    law = looked_up(LAWS, setting.process.baseline)
    waits = Formula.of("renewal", "shape scale tolerance", "baseline", setting.parameters)
    if isinstance(setting.process.baseline, renewal.Gamma):
        limit_gamma(setting, waits.variables[0])
    is_inside = np.resize(table.types, table.times.size) < setting.grid.lengths["k"]
    renewed = setting.some("renewed", "R", is_inside, "Events that may be immigrants.")
    block.add("vector[R] excitation = zeros_vector(R);", "real integral = 0;")
    Network(setting).write_sums([("excitation", renewed)])
    block.note(f"Immigrants, whose waits have the law {law} of hawkes_waits.stan.")
    with renewed.each(block, "sk") as these:
        events = renewed.times + these, f"excitation{these}", 0, setting.edge("origin")
        loglik = call("renewal_fast_loglik", *events, setting.window, law, waits.arguments)
        block.add(f"target += {loglik};")
    block.add("target += -integral;")


def _magnitudes(setting: Setting) -> Formula:
    return Formula.of("gutenberg_richter", "b minimum maximum step", "marks", setting.parameters)


def _write_marks(setting: Setting, scored: Rows) -> None:
    block = setting.program.likelihood
    block.note("The law of the marks.")
    if looked_up({impacts.GutenbergRichter: False, Excesses: True}, setting.process.marks):
        law = Formula.of("excesses", "shape scale carry", "marks", setting.parameters)
        with setting.sources.each(block, "s") as these:
            count = f"hawkes_size({scored.bounds}, s)" if these else scored.count
            arguments = f"{setting.marks}{these} | {count}, {law.arguments}"
            block.add(f"target += hawkes_excesses_lpdf({arguments});")
    else:
        with scored.each(block, (law := _magnitudes(setting)).axes) as these:
            arguments = f"{missed.scored_marks(setting)}{these} | {law.arguments}"
            block.add(f"target += hawkes_gutenberg_richter_lpdf({arguments});")
