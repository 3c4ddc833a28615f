"""The structure of a process as plain data, and its linking into a `Plan`."""

import functools
import hashlib
from dataclasses import astuple, dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hawkes_ppl._engine.core.caching import source_digest
from hawkes_ppl._engine.core.layout import (
    BASELINE,
    DETECTION,
    DISPERSION,
    EXCITE,
    FALLBACK,
    FIELD,
    FILTER,
    GROUND,
    IMPACT,
    INTERLEAVED,
    LINK,
    LINKED_RATES,
    LOCATED_RATES,
    MARKED_TERMS,
    MARKS,
    MODULATION,
    N_ROLES,
    PART,
    RATE_ADJOINT,
    RATE_RANGE,
    RATES,
    RECORDED_AREAS,
    REGION_SOURCES,
    SERIAL,
    SHARE,
    SLOT,
    SPREAD,
    SUMS,
    Plan,
)
from hawkes_ppl._engine.core.linking import Routine, address, is_ours

# The roles whose routines call those of other parts. Each comes before any that it calls.
_CALLERS = (
    *(SHARE, LOCATED_RATES, REGION_SOURCES, FIELD, EXCITE),
    *(GROUND, INTERLEAVED, SERIAL, FALLBACK, MARKED_TERMS, RECORDED_AREAS),
)


@dataclass(frozen=True)
class Links:
    """The pairs of types that a sparse branching links, as a `Plan` has them."""

    rows: bytes
    sources: bytes

    @classmethod
    def of(cls, targets: ArrayLike, sources: ArrayLike, n_types: int) -> Self:
        """The pairs must come in row-major order."""
        rows = np.searchsorted(targets, np.arange(n_types + 1))
        return cls(*(np.asarray(x, np.int64).tobytes() for x in (rows, sources)))

    def __repr__(self) -> str:
        return f"Links({hashlib.sha256(self.rows + self.sources).hexdigest()})"


@dataclass(frozen=True)
class Program:
    """A `Plan` before linking. It holds no address, so it can be hashed and pickled."""

    n_types: int
    slots: tuple[tuple[float, ...], ...]
    parts: tuple[tuple[int, ...], ...]
    routines: tuple[tuple[tuple[int, Routine], ...], ...]  # For each part: (role, routine).
    loglik: Routine
    links: Links | None = None
    threads: int = 1
    columns: tuple[int, ...] = ()  # As in a `Plan`, if there are outside types.

    def __repr__(self) -> str:
        """Free of addresses, since PyTensor puts it in the cache key of a random op."""
        parts = [[(role, _name(routine)) for role, routine in part] for part in self.routines]
        rest = _name(self.loglik), self.links, self.threads, self.columns
        return f"Program{self.n_types, self.slots, self.parts, parts, *rest}"

    @functools.cached_property
    def size(self) -> int:
        """The length of theta."""
        return int(max(offset + size for offset, size, *_ in self.slots))

    @property
    def has_impact(self) -> bool:
        part = np.array(self.parts[IMPACT], PART)
        return bool(part["n_slots"] or part["weights"] >= 0)

    @property
    def has_link(self) -> bool:
        return bool(np.array(self.parts[LINK], PART)["kind"])

    @property
    def has_modulation(self) -> bool:
        return bool(self.routines[MODULATION])

    @property
    def has_dispersion(self) -> bool:
        return bool(np.array(self.parts[DISPERSION], PART)["n_slots"])

    @property
    def has_mark_law(self) -> bool:
        return bool(self.routines[MARKS])

    @property
    def has_detection(self) -> bool:
        return bool(np.array(self.parts[DETECTION], PART)["kind"])

    @property
    def has_spread(self) -> bool:
        return bool(np.array(self.parts[SPREAD], PART)["kind"])

    @property
    def reads_marks(self) -> bool:
        return self.has_impact or self.has_mark_law or self.has_spread

    def digest(self, entry: Routine) -> str | None:
        """A name that holds in every process, or None if a routine is the user's own."""
        routines = [entry, *(routine for part in self.routines for _, routine in part)]
        if not all(map(is_ours, routines)):
            return None
        sources = [source_digest(routine.__module__) for routine in routines]
        return hashlib.sha256(repr((self, _name(entry), sources)).encode()).hexdigest()


def _name(routine: Routine) -> str:
    return f"{routine.__module__}.{routine.__qualname__}"


def frozen(array: np.ndarray) -> np.ndarray:
    """The array, made read-only, as the engine takes its inputs."""
    array.flags.writeable = False
    return array


@functools.lru_cache(maxsize=256)
def link_program(program: Program, entry: Routine) -> Plan:
    """Compile the routines that `entry` calls, and those that they call, and no others."""
    depth = 1 + max(role for part in program.routines for role, _ in part) // N_ROLES
    addresses = np.zeros((len(program.parts), depth * N_ROLES), np.int64)
    everywhere = list(vars(entry)["needs"])
    held = dict(x for part in (BASELINE, MARKS, DETECTION, SPREAD) for x in program.routines[part])
    for role in _CALLERS:
        if role in everywhere and role in held:
            everywhere += vars(held[role])["needs"]
    if program.has_link and LINKED_RATES in everywhere:  # It evaluates the baseline by itself.
        everywhere += RATES, RATE_RANGE
    for index, (row, part) in enumerate(zip(addresses, program.routines, strict=True)):
        # Whatever weighs events may evaluate a modulation.
        routines, wanted = dict(part), everywhere + [RATES, RATE_ADJOINT] * (index == MODULATION)
        for role in wanted:
            if role in routines and not row[role]:
                row[role] = address(routines[role])
                wanted += [role - role % N_ROLES + need for need in vars(routines[role])["needs"]]
        if FILTER in routines:  # A renewal baseline depends on the kernel.
            everywhere.append(SUMS)
    slots, parts = np.array(list(program.slots), SLOT), np.array(list(program.parts), PART)
    columns = np.array(program.columns or range(program.n_types))
    rows, sources = np.empty(0, np.int64), np.arange(columns.size)
    if program.links:
        rows, sources = (np.frombuffer(x, np.int64) for x in astuple(program.links))
    tables = map(frozen, (slots, parts, addresses, rows, sources, columns))
    return Plan(program.n_types, *tables, program.threads)  # type: ignore[arg-type, call-arg]
