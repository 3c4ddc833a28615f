"""The likelihood under a link function."""

import numpy as np

from hawkes_ppl import baselines, links
from hawkes_ppl.stan._composed.formulas import looked_up
from hawkes_ppl.stan._composed.network import Network
from hawkes_ppl.stan._composed.pieces import breaks_of
from hawkes_ppl.stan._composed.rows import Rows
from hawkes_ppl.stan._composed.setting import Setting
from hawkes_ppl.stan._composed.text import call

# Their numbers in stan/functions/hawkes_linked.stan.
_LINKS = {links.Softplus: 1, links.Rectified: 2, links.Exponential: 3}


def write(setting: Setting, scored: Rows) -> None:
    grid, block, network = setting.grid, setting.program.likelihood, Network(setting)
    number = looked_up(_LINKS, link := setting.process.link)
    name = type(link).__name__
    block.note(f"The baseline plus the signed kernels goes through {name}, the link {number}.")
    network.write_shared(block)
    with grid.loops(block, "s"):
        own, these = setting.sources.pick(block, "s", "own"), scored.pick(block, "s", "own_scored")
        network.write_own(block)
        breaks, scales = _write_baselines(setting), f"ones_vector({grid.size('k')})"
        if isinstance(link, links.Softplus):
            scales = setting.parameters["link_scale"].by_type()
        events = scored.typed(these), setting.sources.typed(own), f"weights{own}", breaks
        loglik = call("linked_fast_loglik", *events, "baselines", network.arguments, number, scales)
        block.add(f"target += {loglik};")


def _write_baselines(setting: Setting) -> str:
    """Within a loop over sequences, declare `baselines`. It gives their breaks."""
    block, grid = setting.program.likelihood, setting.grid
    breaks, count, values = _pieces(setting)
    declaration = f"array[{grid.size('k')}] vector[{count}] baselines"
    if "k" in setting.curve("baseline").axes:
        block.add(f"{declaration};")
        with grid.loops(block, "k"):
            block.add(f"baselines[k] = {values};")
    else:
        block.add(f"{declaration} = rep_array({values}, {grid.size('k')});")
    return breaks


def _pieces(setting: Setting) -> tuple[str, str, str]:
    """A baseline's breaks, the number of its values, and those."""
    curve, given = setting.curve("baseline"), setting.program.given
    if curve.name == "constant":
        return f"[{setting.window}]'", "1", f"[{curve.arguments}]'"
    each = breaks_of(setting)
    rows = Rows.in_runs(setting.grid, "break", "n_breaks", list(map(len, each)))
    given("int<lower=2> n_breaks", sum(map(len, each)))
    given("vector[n_breaks] breaks", np.concatenate(each), "Between these the baseline is smooth.")
    these = rows.pick(setting.program.likelihood, "s", "own_breaks")
    breaks, n_pieces = f"breaks{these}", f"{rows.size(these)} - 1"
    if isinstance(setting.process.baseline, baselines.Piecewise):
        return breaks, n_pieces, curve.call("rates", call("midpoints", breaks))
    values = curve.call("rates", nodes := call("curve_nodes", breaks))
    if curve.name == "linear":  # Its function would reject a negative value.
        values = f"{curve.variables[0]} + {curve.variables[1]} * {nodes}"
    return breaks, f"16 * ({n_pieces})", values
