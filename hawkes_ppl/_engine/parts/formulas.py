"""Make routines of scalar formulas, so that a new kernel, baseline or impact needs no loop.

A formula takes a point and then the part's parameters. A density returns its value, its
derivative by the point, and its derivative by each parameter. A cumulative returns the same
without the derivative by the point. Constants come last, and have no derivative.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import NumbaError, types
from numba.extending import intrinsic, overload

from hawkes_ppl._compat.numba_internals import (
    Context,
    Intrinsic,
    Signature,
    Typing,
    to_fixed_tuple,
)
from hawkes_ppl._engine.core.layout import BASELINE_RANGE, CURVE, KERNEL_QUANTILE, Floats, Integers
from hawkes_ppl._engine.core.linking import Routine, allocating, helper, implements
from hawkes_ppl._engine.core.simd import LANES, WIDTH, load_until, store_until
from hawkes_ppl._engine.parts.lane_formulas import INLINED, as_lanes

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
def _check(n_results: int, n_varied: int) -> None:
    if n_results != 2 + n_varied:
        raise ValueError(
            "`density` must return its value, its derivative by the lag and one by each "
            "parameter. `cumulative` must return its value and a derivative by each parameter."
        )


@helper
def _one_by_one(
    formula: Formula, points: Floats, params: tuple[float, ...], n_varied: int, rows: Floats
) -> None:
    if len(rows) == 1:
        for i in range(points.size):
            rows[0, i] = formula(points[i], *params)[0]
        return
    for i in range(points.size):
        results = _floats(formula(points[i], *params))
        _check(len(results), n_varied)
        for row in range(len(results)):
            rows[row, i] = results[row]


def _on_lanes(
    formula: Formula, points: Floats, params: tuple[float, ...], n_varied: int, rows: Floats
) -> None:
    n = points.size
    if len(rows) == 1:
        for i in range(0, n, WIDTH):
            results = as_lanes(formula(load_until(points, i, n, points[0]), *params))
            store_until(rows[0], i, n, results[0])
        return
    for i in range(0, n, WIDTH):
        results = as_lanes(formula(load_until(points, i, n, points[0]), *params))
        _check(len(results), n_varied)
        for row in range(len(results)):
            store_until(rows[row], i, n, results[row])


@overload(_on_lanes, jit_options=INLINED, strict=False)
def _if_it_compiles(
    formula: types.Type,
    points: types.Type,
    params: types.Type,
    n_varied: types.Type,
    rows: types.Type,
) -> Formula:
    """In compiled code, `_on_lanes` goes one by one if the formula cannot take them."""
    try:
        formula.dispatcher.compile((LANES, *params))
    except NumbaError:
        return _one_by_one.py_func  # type: ignore[attr-defined]
    return _on_lanes


def curve(
    density: Formula,
    cumulative: Formula | None,
    n_params: int,
    n_varied: int,
    tries_lanes: bool = False,
) -> Routine:
    """The CUMULATIVE routine of a part, or its DENSITY if no cumulative is given."""
    formula = first = allocating(density)
    if cumulative is not None:
        integral = allocating(cumulative)

        @allocating
        def formula(point: float, *params: float) -> tuple[float, ...]:
            results = _floats(integral(point, *params))
            return results[:1] + _floats(first(point, *params))[:1] + results[1:]

    fill = _on_lanes if tries_lanes else _one_by_one

    @implements(CURVE)
    def routine(points: Floats, params: Floats, addresses: Integers, rows: Floats) -> None:
        fill(formula, points, to_fixed_tuple(params, n_params), n_varied, rows)
        for row in range(2 + n_varied, min(2 + n_params, len(rows))):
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
    def routine(time: float, end: float, params: Floats) -> tuple[float, ...]:
        return bounds(time, end, *to_fixed_tuple(params, n_params))

    return routine
