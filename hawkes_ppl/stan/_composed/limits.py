"""Values of parameters that have no likelihood, and which our functions would reject aloud."""

import numpy as np

from hawkes_ppl._data.table import Floats
from hawkes_ppl.stan._composed.formulas import Formula
from hawkes_ppl.stan._composed.rows import Axes
from hawkes_ppl.stan._composed.setting import Setting
from hawkes_ppl.stan._composed.variables import Variable

_STEEPEST = "1e5"  # Of a gamma's shape, whose series takes some times its root in terms.


def _limit(setting: Setting, axes: Axes, condition: str, comment: str) -> None:
    """There is no likelihood unless the condition holds in all turns of loops over the axes."""
    with setting.grid.loops(block := setting.program.limits, axes):
        block.add(f"is_possible = is_possible && {condition}; // {comment}")


def limit_gamma(setting: Setting, shape: Variable) -> None:
    if shape.value is None:
        largest = f"max({shape.flat})" if shape.shape else shape.name
        _limit(setting, frozenset(), f"{largest} < {_STEEPEST}", "Beyond that it would be slow.")


def limit_line(setting: Setting, curve: Formula, role: str, spans: Floats) -> None:
    """A linear curve must not be negative between the times [sequence, 2] at which it is needed."""
    if curve.name == "linear" and not curve.is_fixed:
        grid, (intercept, slope) = setting.grid, curve.variables
        span = setting.program.given(f"array[{grid.size('s')}] vector[2] {role}_span", spans)
        line = f"{intercept} + {slope} * {span}[{grid.index('s')}]"
        _limit(setting, curve.axes | {"s"}, f"min({line}) >= 0", f"The {role} is a rate.")


def limit_impact(setting: Setting, impact: Formula) -> None:
    """An affine one must not be negative at any mark."""
    if impact.name != "affine" or impact.is_fixed:
        return
    (slope, reference), grid, marks = impact.variables, setting.grid, setting.entries["marks"]
    groups, count = setting.sources.groups(impact.axes)
    spans = np.full((2, count), np.inf)
    np.minimum.at(spans[0], groups, marks)
    np.minimum.at(spans[1], groups, -marks)
    letters = "".join(x for x in "sj" if x in impact.axes)
    declaration = f"array[{grid.count(letters)}] vector[2] mark_span"
    span = f"{setting.program.given(declaration, spans.T * [1, -1])}[{grid.turn(letters)}]"
    condition = f"(is_inf({span}[1]) || min({slope} * ({span} - {reference})) >= -1)"
    _limit(setting, impact.axes, condition, "No weight is negative.")
