"""The baseline and the weights of events, as vectors."""

import numpy as np

from hawkes_ppl._parts.base import Impact
from hawkes_ppl.stan._composed.formulas import Formula, impact_of
from hawkes_ppl.stan._composed.limits import limit_impact, limit_line
from hawkes_ppl.stan._composed.rows import Rows
from hawkes_ppl.stan._composed.setting import Setting


def write_baseline(setting: Setting, name: str, rows: Rows) -> None:
    """Declare a vector with the baseline at some times."""
    block, curve = setting.program.likelihood, setting.curve("baseline")
    if curve.name == "constant" and curve.axes == {"k"}:
        block.add(f"vector[{rows.count}] {name} = {curve.variables[0].whole}[{rows.types}];")
    else:
        rows.fill(block, name, curve.axes, lambda x: curve.rates(rows.times + x, rows.size(x)))


def write_integral(setting: Setting) -> None:
    """Declare `integral`, as that of the baseline over all windows."""
    grid, block, curve = setting.grid, setting.program.likelihood, setting.curve("baseline")
    limit_line(setting, curve, "baseline", np.c_[setting.table.start, setting.table.end])
    if curve.name != "constant":
        area = curve.areas(f"[{setting.window}]'") + "[1]"
    elif curve.axes == {"k"}:
        block.add(f"real integral = sum({curve.variables[0].whole}) * sum(end - start);")
        return
    else:
        area = f"{curve.arguments} * ({setting.edge('end')} - {setting.edge('start')})"
    area = f"{grid.size('k')} * {area}" if grid.among("k") - curve.axes else area
    if axes := curve.axes | grid.among("s"):
        block.add("real integral = 0;")
        with grid.loops(block, axes):
            block.add(f"integral += {area};")
    else:
        block.add(f"real integral = {area};")


def write_weights(setting: Setting) -> None:
    """Declare `weights`, by which the impact and the modulation scale each event's children."""
    process, program, known = setting.process, setting.program, []
    factors: list[tuple[Formula, str, str]] = []
    if isinstance(process.impact, Impact):
        limit_impact(setting, impact := impact_of(process.impact, setting.parameters))
        factors.append((impact, "impact", setting.marks))
    elif process.impact is not None:
        known = [program.given("vector[N] impact", process.impact[setting.order])]
    if process.modulation is not None:
        factors.append((setting.curve("modulation"), "rates", "times"))
    if not factors:
        program.derived("vector[N] weights", "impact" if known else "ones_vector(N)")
        return

    def product(these: str) -> str:
        each = [formula.call(suffix, of + these) for formula, suffix, of in factors]
        return " .* ".join([*(x + these for x in known), *each])

    is_fixed = all(formula.is_fixed for formula, *_ in factors)
    block = program.transformed_data if is_fixed else program.likelihood
    block.note("The factor by which each event has more children.")
    axes = frozenset().union(*(formula.axes for formula, *_ in factors))
    setting.sources.fill(block, "weights", axes, product)
