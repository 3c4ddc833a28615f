"""Make routines of scalar formulas, so that a new kernel, baseline or impact needs no loop.

A formula takes a point and then the part's parameters. A density returns its value, its
derivative by the point, and its derivative by each parameter. A cumulative returns the same
without the derivative by the point. Constants come last, and have no derivative.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from hawkes_ppl._compat.numba_internals import Context, Intrinsic, Signature, Typing, to_fixed_tuple
from hawkes_ppl._engine.core.layout import BASELINE_RANGE, CURVE, KERNEL_QUANTILE, Floats, Integers
from hawkes_ppl._engine.core.linking import Routine, allocating, helper, implements

Formula: TypeAlias = Callable[..., Any]


@intrinsic
def _floats(typing: Typing, numbers: types.Type) -> Intrinsic:
    """A tuple of any numbers as one of floats, which a loop can index."""

    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        return context.cast(builder, values[0], numbers, signature.return_type)

    return types.UniTuple(types.float64, len(numbers))(numbers), generate


@helper
def _write(results: tuple[float, ...], n_varied: int, rows: Floats, column: int) -> None:
    if len(results) != 2 + n_varied:
        raise ValueError(
            "`density` must return its value, its derivative by the lag and one by each "
            "parameter. `cumulative` must return its value and a derivative by each parameter."
        )
    for row in range(len(results)):
        rows[row, column] = results[row]


def curve(density: Formula, cumulative: Formula | None, n_params: int, n_varied: int) -> Routine:
    """The CUMULATIVE routine of a part, or its DENSITY if no cumulative is given."""
    formula = first = allocating(density)
    if cumulative is not None:
        integral = allocating(cumulative)

        @allocating
        def formula(point: float, *params: float) -> tuple[float, ...]:
            results = _floats(integral(point, *params))
            return results[:1] + _floats(first(point, *params))[:1] + results[1:]

    @implements(CURVE)
    def routine(points: Floats, params: Floats, addresses: Integers, rows: Floats) -> None:
        arguments = to_fixed_tuple(params, n_params)
        if len(rows) == 1:
            for i in range(points.size):
                rows[0, i] = formula(points[i], *arguments)[0]
            return
        for i in range(points.size):
            _write(_floats(formula(points[i], *arguments)), n_varied, rows, i)
        for row in range(2 + n_varied, 2 + n_params):
            rows[row].fill(0.0)

    return routine


def quantile(formula: Formula, n_params: int) -> Routine:
    """The QUANTILE routine of a kernel."""
    inverse = allocating(formula)

    @implements(KERNEL_QUANTILE)
    def routine(mass: float, params: Floats, addresses: Integers) -> float:
        return inverse(mass, *to_fixed_tuple(params, n_params))

    return routine


def rate_range(formula: Formula, n_params: int) -> Routine:
    """The RATE_RANGE routine of a baseline."""
    bounds = allocating(formula)

    @implements(BASELINE_RANGE)
    def routine(time: float, end: float, params: Floats) -> tuple[float, float, float]:
        return bounds(time, end, *to_fixed_tuple(params, n_params))

    return routine
