"""Run two routines at once, from compiled code.

Numba's own pools do not serve. By the one that is installed, they abort when two chains use them
at once, or after a fork. So each call starts a thread of its own, which takes some tens of
microseconds. Python's C interface does that on any system, and needs no interpreter lock for it.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from hawkes_ppl._compat.numba_internals import (
    Context,
    Intrinsic,
    Signature,
    Typing,
    attempt_address,
)
from hawkes_ppl._engine.core.linking import unpacked

_POINTER, _I32 = ir.IntType(8).as_pointer(), ir.IntType(32)
_ENTRY = ir.FunctionType(ir.VoidType(), [_POINTER])
_PYTHON = {
    "allocate_lock": ir.FunctionType(_POINTER, []),
    "acquire_lock": ir.FunctionType(_I32, [_POINTER, _I32]),
    "release_lock": _ENTRY,
    "free_lock": _ENTRY,
    "start_new_thread": ir.FunctionType(_I32, [_ENTRY.as_pointer(), _POINTER]),  # -1 on failure.
}
_RESULT, _LOCK = _I32(0), _I32(1)  # The fields of a job. The address and the arguments follow.


def _python(builder: ir.IRBuilder, name: str, *arguments: ir.Value) -> ir.Value:
    module, symbol = builder.module, f"PyThread_{name}"
    function = module.globals.get(symbol) or ir.Function(module, _PYTHON[name], symbol)
    return builder.call(function, arguments)


def _worker(context: Context, module: ir.Module, signature: Signature, job: ir.Type) -> ir.Function:
    """A function that runs a job, and then releases its lock."""
    function = ir.Function(module, _ENTRY, module.get_unique_name("hawkes_ppl_worker"))
    function.linkage = "internal"
    builder = ir.IRBuilder(function.append_basic_block())
    place = builder.bitcast(function.args[0], job)
    fields = [builder.gep(place, [_I32(0), _I32(i)]) for i in range(len(job.pointee.elements))]
    _, lock, address, *arguments = map(builder.load, fields)
    status, value = attempt_address(context, builder, signature, address, arguments)
    builder.store(builder.select(status.is_error, value.type(math.nan), value), fields[0])
    _python(builder, "release_lock", lock)
    builder.ret_void()
    return function


def _job(builder: ir.IRBuilder, fields: Sequence[ir.Value]) -> ir.Value:
    """On the stack, with a lock that is held."""
    lock = _python(builder, "allocate_lock")
    _python(builder, "acquire_lock", lock, _I32(1))
    fields = [ir.DoubleType()(0), lock, *fields]
    with builder.goto_entry_block():
        job = builder.alloca(ir.LiteralStructType([field.type for field in fields]))
    for i, field in enumerate(fields):
        builder.store(field, builder.gep(job, [_I32(0), _I32(i)]))
    return job


def _joined(builder: ir.IRBuilder, job: ir.Value) -> ir.Value:
    """Wait for a job's result."""
    lock = builder.load(builder.gep(job, [_I32(0), _LOCK]))
    _python(builder, "acquire_lock", lock, _I32(1))
    _python(builder, "release_lock", lock)
    _python(builder, "free_lock", lock)
    return builder.load(builder.gep(job, [_I32(0), _RESULT]))


def forker(signature: Signature) -> Callable[..., Any]:
    """Make `both(call, other)`, where each is a tuple of a routine's address and its arguments.

    It gives the sum of their floats, or NaN if one raised. Without a thread, they take turns.
    """

    @intrinsic
    def both(typing: Typing, *calls: types.Type) -> Intrinsic:
        def generate(
            context: Context, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]
        ) -> ir.Value:
            wanted = types.intp, *signature.args
            here, there = (
                _job(
                    builder,
                    unpacked(context, builder, builder.extract_value(values[0], i), x, wanted),
                )
                for i, x in enumerate(calls)
            )
            worker = _worker(context, builder.module, signature, here.type)
            thread = _python(builder, "start_new_thread", worker, builder.bitcast(there, _POINTER))
            with builder.if_then(builder.icmp_signed("==", thread, _I32(-1))):
                builder.call(worker, [builder.bitcast(there, _POINTER)])
            builder.call(worker, [builder.bitcast(here, _POINTER)])
            return builder.fadd(_joined(builder, here), _joined(builder, there))

        return types.float64(types.StarArgTuple.from_types(calls)), generate

    return cast(Callable[..., Any], both)
