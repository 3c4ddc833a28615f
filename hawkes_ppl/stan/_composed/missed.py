"""Under a detection: the events that a catalogue missed, as a sum over `quadrature` nodes."""

from functools import cache

from hawkes_ppl.detection import BlindTime, Threshold
from hawkes_ppl.stan._composed import quadrature
from hawkes_ppl.stan._composed.formulas import Formula, looked_up
from hawkes_ppl.stan._composed.rows import Rows
from hawkes_ppl.stan._composed.setting import Setting
from hawkes_ppl.stan._composed.text import call


def scored_marks(setting: Setting) -> str:
    return setting.program.derived("vector[M] scored_marks", f"{setting.marks}[scored]")


def nodes_of(setting: Setting) -> Rows:
    given = setting.program.given
    nodes = cache(lambda: quadrature.nodes_at(setting, setting.reference))
    given("int<lower=0> Q", lambda: nodes().times.size, "Nodes for the integral of missed events.")
    given("vector[Q] node_times", lambda: nodes().times)
    given("vector[Q] node_weights", lambda: nodes().weights)
    if looked_up({Threshold: True, BlindTime: False}, setting.process.detection):
        given("vector[Q] node_thresholds", lambda: nodes().thresholds)
    setting.reviews.append(lambda thetas: quadrature.review(setting, nodes(), thetas))
    return Rows(setting.grid, "node", "Q", lambda: (nodes().sequences, nodes().types))


def write(setting: Setting, scored: Rows, nodes: Rows, law: Formula) -> None:
    """Take them from `integral`, given the `intensity` and the `node_rates` of all events."""
    block = setting.program.likelihood
    if isinstance(setting.process.detection, Threshold):
        block.note("Events below the threshold were missed.")
        with nodes.each(block, law.axes) as these:
            shares = f"hawkes_magnitudes_below(node_thresholds{these}, {law.arguments})"
            loss = f"dot_product(node_weights{these} .* {shares}, node_rates{these})"
            block.add(f"integral -= {loss};")
        return
    duration = setting.parameters["detection_duration"]
    block.note("Events within the blind time after a larger one were missed.")
    with nodes.each(block, duration.axes) as these:
        loss = call("blind_fast_loss", f"node_weights{these}", f"node_rates{these}", duration)
        block.add(f"integral -= {loss};")
    with scored.each(block, duration.axes | law.axes) as these:
        arguments = f"{scored_marks(setting)}{these}, intensity{these}, {duration}, {law.arguments}"
        block.add(f"target += hawkes_unhidden_loglik({arguments});")
