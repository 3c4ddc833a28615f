"""Compile routines once, and call them by address.

Numba copies the code of every callee into its caller and optimises it again. For us
that would mean seconds of compilation for each model, and one engine for each
combination of kernel, baseline and impact. So the large steps are *routines*: functions
with a fixed signature that are compiled alone, cached on disk, and reached through a
table of addresses. A model compiles only the routines that it uses, and a PyTensor
graph holds nothing of the engine but a call.
"""

import functools
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias, cast

from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic

from hawkes_ppl._compat.features import Function
from hawkes_ppl._compat.numba_internals import (
    Context,
    Dispatcher,
    Intrinsic,
    Signature,
    Typing,
    add_reference,
    call_address,
    compile_alone,
    entry_address,
    inlined,
)
from hawkes_ppl._engine.core.caching import PACKAGE, source_digest

Routine: TypeAlias = Callable[..., Any]
Routines: TypeAlias = Mapping[int, Routine]  # By the role that each plays for a part.

_COMPILING = threading.RLock()


def helper(function: Function) -> Function:
    """Mark a function that is compiled into its callers and never called from Python.

    It counts no references to arrays, which in an inner loop can cost more than the
    arithmetic. So it must not make or return an array, or call a function that does.
    """
    return inlined(function, counts_references=False)


def allocating(function: Function) -> Function:
    """Mark a helper that makes or returns arrays."""
    return inlined(function, counts_references=True)


def implements(signature: Signature, needs: tuple[int, ...] = ()) -> Callable[[Function], Function]:
    """Mark a function as a routine, which calls those that play the roles in `needs`.

    It stays a plain function, so that it pickles by name.
    """

    def mark(function: Function) -> Function:
        vars(function).update(signature=signature, needs=needs)
        return function

    return mark


def is_ours(routine: Routine) -> bool:
    """Whether the routine is part of this package, and so known by its name alone."""
    return routine.__module__.partition(".")[0] == PACKAGE


@functools.cache
def _compile(routine: Routine) -> Dispatcher:
    key = source_digest(routine.__module__) if is_ours(routine) else None
    return compile_alone(routine, vars(routine)["signature"], key)


def compiled(routine: Function) -> Function:
    """The compiled routine, to be called from Python."""
    with _COMPILING:
        return cast(Function, _compile(routine))


def address(routine: Routine) -> int:
    """Where the compiled routine lies in this process, for a `caller`."""
    with _COMPILING:
        return entry_address(_compile(routine))


def unpacked(
    context: Context,
    builder: ir.IRBuilder,
    values: ir.Value,
    given: Sequence[types.Type],
    wanted: Sequence[types.Type],
) -> list[ir.Value]:
    """Emit the members of a tuple, as other types."""
    pairs = enumerate(zip(given, wanted, strict=True))
    return [context.cast(builder, builder.extract_value(values, i), *pair) for i, pair in pairs]


def caller(signature: Signature) -> Callable[..., Any]:
    """Make `call(address, *arguments)`, with which compiled code runs such a routine."""
    result, parameters = signature.return_type, signature.args

    @intrinsic
    def call(typing: Typing, location: types.Type, *arguments: types.Type) -> Intrinsic:
        def generate(
            context: Context, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]
        ) -> ir.Value:
            given = unpacked(context, builder, values[1], arguments, parameters)
            return call_address(context, builder, signature, values[0], given)

        return result(types.intp, types.StarArgTuple.from_types(arguments)), generate

    return cast(Callable[..., Any], call)


def export(name: str, location: int) -> Callable[[], Any]:
    """Give an address a name, and make the function by which compiled code finds it.

    Code that refers to a name holds no address, so it stays valid in a disk cache.
    """
    binding.add_symbol(name, location)

    @intrinsic
    def find(typing: Typing) -> Intrinsic:
        def generate(context: Context, builder: ir.IRBuilder, *_: object) -> ir.Value:
            symbol = builder.module.globals.get(name)
            if symbol is None:
                symbol = ir.GlobalVariable(builder.module, ir.IntType(8), name)
            return symbol

        return types.voidptr(), generate

    return cast(Callable[[], Any], find)


@intrinsic
def readonly(typing: Typing, array: types.Type) -> Intrinsic:
    """The same contiguous array with the read-only type that routines take."""

    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        add_reference(context, builder, signature.return_type, values[0])
        return values[0]

    return (array.copy(readonly=True)(array), generate) if array.layout == "C" else None
