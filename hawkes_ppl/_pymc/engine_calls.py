"""Call the engine's routines from the Numba code that PyTensor generates.

That code is cached on disk, so it must hold no address. It finds a table of addresses
under a symbol, which each process defines when it builds the graph's function.
"""

import functools
import hashlib
import uuid
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numba
import numpy as np

from hawkes_ppl._engine.core.caching import source_digest
from hawkes_ppl._engine.core.layout import Data, Plan
from hawkes_ppl._engine.core.linking import Routine, address, allocating, caller, export, readonly
from hawkes_ppl._engine.core.program import Program, link_program
from hawkes_ppl._model.evaluation import RESIZED


class EngineCall(NamedTuple):
    """A function for compiled code, and what the cache key of that code must cover."""

    run: Callable[..., Any]
    key: str | None
    table: np.ndarray  # Compiled code points into it.


def cache_key(module: str, *parts: object) -> str | None:
    """The key of code in `module` that is built from these parts. None means no caching."""
    if None in parts:
        return None
    described = repr((source_digest(module), source_digest(__name__), parts))
    return hashlib.sha256(described.encode()).hexdigest()


@allocating
def as_input(array: np.ndarray) -> np.ndarray:
    """A vector as the engine takes it. It is copied only if it is strided."""
    return readonly(np.ascontiguousarray(array))


def _check_sizes(arrays: tuple[np.ndarray, ...]) -> None:
    times, _, _, bounds, first, origin, start, end, _ = arrays
    if not first.size == origin.size == start.size == end.size == bounds.size - 1:
        raise ValueError("`start` and `end` need one value for each sequence.")
    if times.size != bounds[-1]:
        raise ValueError("The number of event times has changed. Build the model again.")


_compiled_check_sizes = allocating(_check_sizes)


@allocating
def as_data(arrays: tuple[np.ndarray, ...]) -> Data:
    """The vectors that stand for `Data` in a graph."""
    _compiled_check_sizes(arrays)
    times, types, marks, bounds, first, origin, start, end, scene = arrays
    return Data(
        as_input(times),
        as_input(types),
        as_input(marks),
        as_input(bounds),
        as_input(first),
        as_input(origin),
        as_input(start),
        as_input(end),
        as_input(scene),
    )


@functools.cache
def to_routine(routine: Routine) -> EngineCall:
    """`run(*arguments)` calls a routine that needs no plan."""
    key = f"{routine.__name__}_{source_digest(routine.__module__)}"
    table, call = np.array([address(routine)]), caller(vars(routine)["signature"])
    find = export(f"hawkes_ppl_{key}", table.ctypes.data)

    @allocating
    def run(*arguments: object) -> object:
        return call(numba.carray(find(), 1, np.int64)[0], *arguments)

    return EngineCall(run, key, table)


@functools.cache
def to_program(program: Program, entry: Routine) -> EngineCall:
    """`run(data, theta, rest)` calls `entry(data, plan, theta, *rest)`."""
    n_types, slots, parts, addresses, *vectors, threads = link_program(program, entry)
    key, size, call = program.digest(entry), program.size, caller(vars(entry)["signature"])
    table = np.concatenate([addresses.ravel(), *vectors, [address(entry)]])
    find = export(f"hawkes_ppl_{key or uuid.uuid4().hex}", table.ctypes.data)
    shape, (a, b, c, d) = (
        addresses.shape,
        np.cumsum([x.size for x in (addresses, *vectors)]).tolist(),
    )

    @allocating
    def run(data: Data, theta: np.ndarray, rest: tuple[object, ...]) -> object:
        if theta.size != size:
            raise ValueError(RESIZED)
        own = readonly(numba.carray(find(), d + 1, np.int64))
        routines = readonly(numba.carray(find(), shape, np.int64))
        plan = Plan(n_types, slots, parts, routines, own[a:b], own[b:c], own[c:d], threads)
        return call(own[d], data, plan, as_input(theta), *rest)

    return EngineCall(run, key, table)


def as_view(array: np.ndarray) -> np.ndarray:
    """`as_input` for back ends that call an op from Python."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def python_data(arrays: Sequence[np.ndarray]) -> Data:
    """`as_data` for back ends that call an op from Python."""
    _check_sizes(tuple(arrays))
    return Data(*map(as_view, arrays))
