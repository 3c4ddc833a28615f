"""Let a scalar formula take lanes in place of its point, and so run several times as fast.

Lanes have arithmetic of their own. This adds negation, powers, `min`, `math.exp` and `math.log`.
A formula that needs more, or branches on its point, does not compile for them.
"""

import math
import operator
from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from hawkes_ppl._compat.numba_internals import Context, Intrinsic, Signature, Typing
from hawkes_ppl._engine.core.elementary import SMALLEST_NORMAL, exp, log
from hawkes_ppl._engine.core.linking import helper
from hawkes_ppl._engine.core.simd import (
    LANES,
    WIDTH,
    Lanes,
    any_lane,
    lane,
    lane_numbers,
    where,
    widen,
)

INLINED = {"error_model": "numpy", "forceinline": True}


@helper
def _has_odd_lane(x: Lanes) -> bool:
    """Whether some lane is not positive, normal and finite."""
    return any_lane(where(x >= SMALLEST_NORMAL, x, math.inf) == math.inf)


@overload(operator.neg, jit_options=INLINED, strict=False)
def _negative(x: types.Type) -> Callable[[Lanes], Lanes] | None:
    return (lambda x: x * -1.0) if x == LANES else None


@overload(min, jit_options=INLINED, strict=False)
def _lesser(x: types.Type, y: types.Type) -> Callable[[Lanes, Lanes], Lanes] | None:
    return (lambda x, y: where(y < x, y, x)) if LANES in (x, y) else None


@overload(math.exp, jit_options=INLINED, strict=False)
def _exp(x: types.Type) -> Callable[[Lanes], Lanes] | None:
    return (lambda x: exp(x)) if x == LANES else None


@overload(math.log, jit_options=INLINED, strict=False)
def _log(x: types.Type) -> Callable[[Lanes], Lanes] | None:
    def of_any(x: Lanes) -> Lanes:
        logs = log(x)
        for i in range(WIDTH if _has_odd_lane(x) else 0):
            logs = where(lane_numbers() == i, math.log(lane(x, i)), logs)
        return logs

    return of_any if x == LANES else None


@overload(operator.pow, jit_options=INLINED, strict=False)
def _power(x: types.Type, y: types.Type) -> Callable[[Lanes, float], Lanes] | None:
    def of_any(x: Lanes, y: float) -> Lanes:
        if y == 2:
            return x * x
        powers = exp(y * log(x))
        for i in range(WIDTH if _has_odd_lane(x) or not math.isfinite(y) else 0):
            powers = where(lane_numbers() == i, lane(x, i) ** y, powers)
        return powers

    return of_any if x == LANES and isinstance(y, types.Float | types.Integer) else None


@intrinsic
def as_lanes(typing: Typing, results: types.Type) -> Intrinsic:
    """A tuple of lanes and numbers as one of lanes, which a loop can index."""

    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        items = [
            widen(context, builder, builder.extract_value(values[0], i), kind)
            for i, kind in enumerate(results)
        ]
        return context.make_tuple(builder, signature.return_type, items)

    return types.UniTuple(LANES, len(results))(results), generate
