"""Eight doubles as one Numba value.

The auto-vectoriser cannot scan a recurrence, and gives up on loops as short as a row of
types or a small sequence. Explicit vectors cover both. They are plain LLVM vectors,
which LLVM splits or joins to suit the processor at hand. The only liberty taken with
arithmetic is to fuse a multiplication with an addition.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from hawkes_ppl._compat.numba_internals import (
    Context,
    Intrinsic,
    Signature,
    Typing,
    element_pointer,
)
from hawkes_ppl._engine.core.linking import allocating, helper

WIDTH = 8
Lanes: TypeAlias = Any  # For annotations: the type exists only in compiled code.

_I32 = ir.IntType(32)
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)


class _LanesType(types.Type):
    pass


class _MaskType(types.Type):
    pass


LANES, _MASK = _LanesType("Lanes"), _MaskType("Mask")
register_model(_LanesType)(lambda manager, t: models.PrimitiveModel(manager, t, _DOUBLES))
register_model(_MaskType)(
    lambda manager, t: models.PrimitiveModel(manager, t, ir.VectorType(ir.IntType(1), WIDTH))
)


def _shuffle(
    builder: ir.IRBuilder, left: ir.Value, right: ir.Value, picks: Iterable[int]
) -> ir.Value:
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(_I32, WIDTH), list(picks)))


def widen(context: Context, builder: ir.IRBuilder, value: ir.Value, kind: types.Type) -> ir.Value:
    if kind == LANES:
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(_DOUBLES, ir.Undefined), scalar, _I32(0))
    return _shuffle(builder, first, first, [0] * WIDTH)


def _define_operator(
    symbols: list[Callable[..., object]], result: types.Type, emit: Callable[..., ir.Value]
) -> None:
    def typer(left: types.Type, right: types.Type) -> types.Type | None:
        known = all(t == LANES or isinstance(t, types.Number) for t in (left, right))
        return result if known and LANES in (left, right) else None

    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(widen(context, builder, *pair) for pair in pairs))

    for symbol in symbols:
        type_callable(symbol)(lambda context: typer)
        for operands in (LANES, LANES), (LANES, types.Number), (types.Number, LANES):
            lower_builtin(symbol, *operands)(generate)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(
        [getattr(operator, _name), getattr(operator, f"i{_name}")],
        LANES,
        lambda builder, a, b, op=_instruction: getattr(builder, op)(a, b, flags=["contract"]),
    )
for _name, _instruction in {"lt": "<", "le": "<=", "eq": "==", "gt": ">", "ge": ">="}.items():
    _define_operator(
        [getattr(operator, _name)],
        _MASK,
        lambda builder, a, b, op=_instruction: builder.fcmp_ordered(op, a, b),
    )


@intrinsic
def splat(typing: Typing, value: types.Type) -> Intrinsic:
    """One number in every lane."""
    return LANES(value), lambda context, builder, _, values: widen(
        context, builder, values[0], value
    )


@intrinsic
def lane_numbers(typing: Typing) -> Intrinsic:
    """0, 1, ..., 7."""
    return LANES(), lambda *_: ir.Constant(_DOUBLES, [float(i) for i in range(WIDTH)])


@intrinsic
def where(typing: Typing, mask: types.Type, chosen: types.Type, other: types.Type) -> Intrinsic:
    """`np.where` on lanes. Either choice may be a number."""

    def generate(
        context: Context, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        left = widen(context, builder, values[1], chosen)
        return builder.select(values[0], left, widen(context, builder, values[2], other))

    return LANES(mask, chosen, other), generate


@intrinsic
def any_lane(typing: Typing, mask: types.Type) -> Intrinsic:
    """Whether the mask holds in some lane."""

    def generate(
        context: Context, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        bits = builder.bitcast(values[0], ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), generate


def _pointer(
    context: Context,
    builder: ir.IRBuilder,
    kind: types.Type,
    array: ir.Value,
    index: ir.Value,
    to: ir.Type = _DOUBLES,
) -> ir.Value:
    """The address of eight elements or of one. The index counts through a C-ordered array."""
    first = element_pointer(context, builder, kind, array, index, getattr(to, "count", 1))
    return builder.bitcast(first, to.as_pointer())


def _holds_doubles(array: types.Type) -> bool:
    return bool(array.dtype == types.float64 and array.layout == "C")


@intrinsic
def load(typing: Typing, array: types.Type, index: types.Type) -> Intrinsic:
    """`array.flat[index : index + 8]`, all of which must exist."""

    def generate(
        context: Context, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        return builder.load(_pointer(context, builder, array, *values), align=8)

    return (LANES(array, types.intp), generate) if _holds_doubles(array) else None


@intrinsic
def store(typing: Typing, array: types.Type, index: types.Type, lanes: types.Type) -> Intrinsic:
    """`array.flat[index : index + 8] = lanes`, all of which must exist."""

    def generate(
        context: Context, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        builder.store(values[2], _pointer(context, builder, array, *values[:2]), align=8)
        return context.get_dummy_value()

    fits = _holds_doubles(array) and array.mutable
    return (types.void(array, types.intp, LANES), generate) if fits else None


@intrinsic
def gather(typing: Typing, array: types.Type, index: types.Type, step: types.Type) -> Intrinsic:
    """`array.flat[index : index + 8 * step : step]`, all of which must exist."""

    def generate(
        context: Context, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        lanes, (source, first, stride) = ir.Constant(_DOUBLES, ir.Undefined), values
        for i in range(WIDTH):
            at = builder.add(first, builder.mul(stride, stride.type(i)))
            element = builder.load(_pointer(context, builder, array, source, at, ir.DoubleType()))
            lanes = builder.insert_element(lanes, element, _I32(i))
        return lanes

    return (LANES(array, types.intp, types.intp), generate) if _holds_doubles(array) else None


@intrinsic
def take(typing: Typing, array: types.Type, first: types.Type, offsets: types.Type) -> Intrinsic:
    """`array.flat[first + offsets]`, for lanes of whole numbers below 2^31."""

    def generate(
        context: Context, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        lanes, (source, start, numbers) = ir.Constant(_DOUBLES, ir.Undefined), values
        whole = builder.fptosi(numbers, ir.VectorType(_I32, WIDTH))
        for i in range(WIDTH):
            at = builder.add(
                start, builder.zext(builder.extract_element(whole, _I32(i)), start.type)
            )
            element = builder.load(_pointer(context, builder, array, source, at, ir.DoubleType()))
            lanes = builder.insert_element(lanes, element, _I32(i))
        return lanes

    return (LANES(array, types.intp, LANES), generate) if _holds_doubles(array) else None


@intrinsic
def _prefetch(typing: Typing, address: types.Type) -> Intrinsic:
    def generate(
        context: Context, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        pointer = builder.inttoptr(values[0], ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, _I32, _I32, _I32])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer.type], kind)
        builder.call(function, [pointer, _I32(0), _I32(3), _I32(1)])  # To read data, and keep it.
        return context.get_dummy_value()

    return types.void(types.intp), generate


@helper
def prefetch(array: np.ndarray, index: int) -> None:
    """Ask for an element that will soon be read. It need not exist."""
    _prefetch(np.intp(array.ctypes.data) + index * array.itemsize)


@intrinsic
def lane(typing: Typing, lanes: types.Type, index: types.Type) -> Intrinsic:
    """The number in one lane."""
    return types.float64(
        LANES, types.intp
    ), lambda context, builder, _, values: builder.extract_element(*values)


@intrinsic(prefer_literal=True)
def shift(typing: Typing, earlier: types.Type, lanes: types.Type, count: types.Type) -> Intrinsic:
    """Move lanes up by a constant count, and fill in from the top of `earlier`."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def generate(
        context: Context, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        first = WIDTH - count.literal_value
        fill = widen(context, builder, values[0], earlier)
        return _shuffle(builder, fill, values[1], range(first, first + WIDTH))

    return LANES(earlier, LANES, count), generate


def _reduction(instruction: str) -> Callable[[Lanes], float]:
    @intrinsic
    def reduce(typing: Typing, lanes: types.Type) -> Intrinsic:
        def generate(
            context: Context, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]
        ) -> ir.Value:
            [value] = values
            for half in 4, 2, 1:
                swapped = _shuffle(builder, value, value, (i ^ half for i in range(WIDTH)))
                value = getattr(builder, instruction)(value, swapped)
            return builder.extract_element(value, _I32(0))

        return types.float64(LANES), generate

    return reduce


total, product = _reduction("fadd"), _reduction("fmul")


def _bitwise(instruction: str) -> Callable[[Lanes, int], Lanes]:
    @intrinsic
    def apply(typing: Typing, lanes: types.Type, operand: types.Type) -> Intrinsic:
        def generate(
            context: Context, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]
        ) -> ir.Value:
            first = builder.insert_element(ir.Constant(_INTEGERS, None), values[1], _I32(0))
            operands = _shuffle(builder, first, first, [0] * WIDTH)
            bits = getattr(builder, instruction)(builder.bitcast(values[0], _INTEGERS), operands)
            return builder.bitcast(bits, _DOUBLES)

        return LANES(LANES, types.int64), generate

    return apply


bits_and, bits_or, bits_left, bits_right = map(_bitwise, ("and_", "or_", "shl", "lshr"))


@helper
def padded(count: int) -> int:
    """The least multiple of the width that holds `count` numbers."""
    return (count + WIDTH - 1) & -WIDTH


@allocating
def aligned(size: int) -> np.ndarray:
    """Empty room that starts on a cache line, so that no load or store of lanes straddles two."""
    memory = np.empty(size + WIDTH)
    return memory[(-np.intp(memory.ctypes.data) // 8) % WIDTH :][:size]


@allocating
def scratch(shape: tuple[int, ...]) -> np.ndarray:
    """Zeros that are `aligned`."""
    size = 1
    for length in shape:
        size *= length
    memory = aligned(size)
    memory.fill(0.0)
    return memory.reshape(shape)


@helper
def add_to(array: np.ndarray, index: int, lanes: Lanes) -> None:
    """`array.flat[index : index + 8] += lanes`, all of which must exist."""
    store(array, index, load(array, index) + lanes)


@helper
def first_lanes(count: int) -> Lanes:
    """The mask of the first `count` lanes."""
    return lane_numbers() < count


@helper
def load_until(array: np.ndarray, index: int, stop: int, fill: float) -> Lanes:
    """`array[index : stop]` of a vector, and `fill` in the lanes that are left."""
    if index + WIDTH <= stop:
        return load(array, index)
    if index + WIDTH <= array.size:
        return where(first_lanes(stop - index), load(array, index), fill)
    lanes = splat(fill)
    for i in range(stop - index):
        lanes = where(lane_numbers() == i, array[np.uintp(index + i)], lanes)
    return lanes


@helper
def store_until(array: np.ndarray, index: int, stop: int, lanes: Lanes) -> None:
    """Write lanes to `array[index : stop]` of a vector, and no further."""
    if index + WIDTH <= stop:
        store(array, index, lanes)
    else:
        for i in range(stop - index):
            array[index + i] = lane(lanes, i)


@helper
def dot(left: np.ndarray, right: np.ndarray) -> float:
    """The inner product of a vector with the start of another."""
    n, sums = left.size, splat(0.0)
    for i in range(0, n, WIDTH):
        sums += load_until(left, i, n, 0.0) * load_until(right, i, n, 0.0)
    return total(sums)


@helper
def add_up(vector: np.ndarray) -> float:
    """The sum of a vector."""
    sums = splat(0.0)
    for i in range(0, vector.size, WIDTH):
        sums += load_until(vector, i, vector.size, 0.0)
    return total(sums)
