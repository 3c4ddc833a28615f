"""All that we use of Numba beyond its documented interface."""

import contextlib
import gc
import hashlib
import pickle
from collections.abc import Callable, Hashable, Iterator, Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING, TypeAlias

import numba
from llvmlite import ir
from numba import types

from hawkes_ppl._compat.features import Feature, Function

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.callconv import Status
    from numba.core.codegen import Codegen
    from numba.core.dispatcher import Dispatcher as NumbaDispatcher
    from numba.core.typing import Context as NumbaTyping
    from numba.core.typing import Signature as NumbaSignature

# For annotations.
Context: TypeAlias = "BaseContext"
Dispatcher: TypeAlias = "NumbaDispatcher"
Signature: TypeAlias = "NumbaSignature"
Typing: TypeAlias = "NumbaTyping"
Intrinsic: TypeAlias = tuple[Signature, Callable[..., ir.Value]] | None  # None: for other types.

COMPILING = Feature("Numba", "likelihoods and simulations cannot be compiled")
DISK_CACHE = Feature("Numba", "compiled code is not kept on disk, and each program compiles anew")
UNCOUNTED = Feature("Numba", "inner loops count references to arrays, which makes them slower")
LINK_ONLY = Feature("Numba", "helpers become machine code of their own, which slows compiling")
BOUNDS_CHECKS = Feature("Numba", "NUMBA_BOUNDSCHECK cannot be used")

to_fixed_tuple = COMPILING.find("numba.np.unsafe.ndarray:to_fixed_tuple")
_check_bounds = BOUNDS_CHECKS.find("numba.core.cgutils:do_boundscheck")
UNCOUNTED.find("numba.core.options:DefaultOptions._nrt")
_Cache = DISK_CACHE.find("numba.core.caching:FunctionCache")
_CacheFiles = DISK_CACHE.find("numba.core.caching:IndexDataCacheFile")
_Compiler = LINK_ONLY.find("numba.core.compiler:Compiler")
_Library = LINK_ONLY.find("numba.core.codegen:JITCodeLibrary")
for _method in "_optimize_final_module", "_finalize_final_module", "_finalize_dynamic_globals":
    LINK_ONLY.find(f"numba.core.codegen:JITCodeLibrary.{_method}")
LINK_ONLY.find("numba.core.dispatcher:Dispatcher.get_call_template")
# We override or call these. Without them, stale or damaged code could come from the disk.
DISK_CACHE.find("numba.core.caching:FunctionCache._index_key")
DISK_CACHE.find("numba.core.caching:IndexDataCacheFile._load_index")
DISK_CACHE.find("numba.core.caching:IndexDataCacheFile._dump")


def inlined(function: Function, counts_references: bool) -> Function:
    """Compile into the callers, with no entry for Python."""
    options: dict[str, object] = {
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
        "forceinline": True,
    }
    if not UNCOUNTED.missing:
        options["_nrt"] = counts_references
    # A user's formula may print, which needs the environment that `_HelperLibrary` does not set.
    if LINK_ONLY.missing or not function.__module__.startswith(f"{__name__.partition('.')[0]}."):
        return numba.njit(error_model="numpy", **options)(function)
    helper = numba.njit(error_model="numpy", pipeline_class=_HelperCompiler, **options)(function)
    # Numba would compile it again for each constant that it is given. Inlining folds them anyway.
    template = helper.get_call_template
    helper.get_call_template = lambda args, kws: template(tuple(map(types.unliteral, args)), kws)
    return helper


@contextlib.contextmanager
def _uncollected() -> Iterator[None]:
    """Compiling makes so many objects that the collector would keep searching all memory."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def compile_alone(
    function: Callable[..., object], signature: Signature, cache_key: Hashable | None
) -> Dispatcher:
    """For one signature. With a key it is kept on disk, until the key or the processor changes."""
    COMPILING.require()
    UNCOUNTED.works()
    LINK_ONLY.works()
    dispatcher = numba.njit(function, error_model="numpy", nogil=True, no_cfunc_wrapper=True)
    if cache_key is not None and DISK_CACHE.works():
        # Numba raises a RuntimeError if no folder is writable.
        with DISK_CACHE.attempted(), contextlib.suppress(RuntimeError):
            if dispatcher._cache is not None:  # Reading it fails if Numba has moved it.
                dispatcher._cache = _CheckedCache(function, cache_key)
    with _uncollected():
        dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher


def entry_address(dispatcher: Dispatcher) -> int:
    """Where the code of `compile_alone` lies in this process."""
    with COMPILING.in_use():
        [result] = dispatcher.overloads.values()
        return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def attempt_address(
    context: Context,
    builder: ir.IRBuilder,
    signature: Signature,
    address: ir.Value,
    arguments: Sequence[ir.Value],
) -> tuple["Status", ir.Value]:
    """Emit a call of the code at an `entry_address`. If it raises, the status `is_error`."""
    with COMPILING.in_use():
        convention, result, parameters = context.call_conv, signature.return_type, signature.args
        pointer_type = convention.get_function_type(result, parameters).as_pointer()
        function = builder.inttoptr(address, pointer_type)
        return convention.call_function(builder, function, result, parameters, arguments)


def call_address(
    context: Context,
    builder: ir.IRBuilder,
    signature: Signature,
    address: ir.Value,
    arguments: Sequence[ir.Value],
) -> ir.Value:
    """The same, passing any exception on."""
    status, value = attempt_address(context, builder, signature, address, arguments)
    with COMPILING.in_use(), builder.if_then(status.is_error, likely=False):
        context.call_conv.return_status_propagate(builder, status)
    return value


def add_reference(
    context: Context, builder: ir.IRBuilder, kind: types.Type, array: ir.Value
) -> None:
    """Emit the count of one more reference to an array."""
    with COMPILING.in_use():
        context.nrt.incref(builder, kind, array)


def element_pointer(
    context: Context,
    builder: ir.IRBuilder,
    kind: types.Type,
    array: ir.Value,
    index: ir.Value,
    count: int,
) -> ir.Value:
    """Emit the address of `count` elements. The index counts through a C-ordered array."""
    with COMPILING.in_use():
        struct = context.make_array(kind)(context, builder, array)
        if context.enable_boundscheck:
            for checked in index, builder.add(index, index.type(count - 1)):
                _check_bounds(context, builder, checked, struct.nitems)
        return builder.gep(struct.data, [index])


class _HelperLibrary(_Library):  # type: ignore[misc, valid-type]
    """Code that only its callers optimise and run. Numba would do both for each helper too."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)  # It has no address.

    def add_ir_module(self, module: ir.Module) -> None:
        """Most of our loops are a few lanes long, and would not repay the set-up of unrolling."""
        hint = module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.runtime.disable")])
        loop = ir.MDValue(module, [], name=str(len(module.metadata)))
        loop.operands = loop, hint
        for block in (block for function in module.functions for block in function.blocks):
            if isinstance(block.terminator, ir.Branch):
                block.terminator.set_metadata("llvm.loop", loop)
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _HelperCompiler(_Compiler):  # type: ignore[misc, valid-type]
    def compile_extra(self, function: Callable[..., object]) -> object:
        self.state.library = _HelperLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def _checksum(key: Hashable, code: bytes) -> bytes:
    return hashlib.sha256(repr(key).encode() + code).digest()


class _CheckedFiles(_CacheFiles):  # type: ignore[misc, valid-type]
    """A file that is cut, altered or meant for another key is a miss, and is written again."""

    def _load_index(self) -> dict[Hashable, str]:
        with contextlib.suppress(Exception):  # Damaged bytes can make pickle raise anything.
            return dict(super()._load_index())
        return {}

    def load(self, key: Hashable) -> object:
        with contextlib.suppress(Exception):
            code, checksum = super().load(key)
            if checksum == _checksum(key, code):
                return pickle.loads(code)
        return None

    def save(self, key: Hashable, data: object) -> None:
        code = self._dump(data)
        with contextlib.suppress(OSError):  # A full disk costs only the next compilation.
            super().save(key, (code, _checksum(key, code)))


class _CheckedCache(_Cache):  # type: ignore[misc, valid-type]
    """Numba's cache, which by itself notices neither damage nor a change in another file."""

    def __init__(self, function: Callable[..., object], key: Hashable) -> None:
        super().__init__(function)
        self.key, stamp = key, self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def _index_key(self, sig: Signature, codegen: "Codegen") -> Hashable:
        return sig, codegen.magic_tuple(), self.key, bool(numba.config.BOUNDSCHECK)
