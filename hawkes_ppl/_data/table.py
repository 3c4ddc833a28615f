"""How events are stored: arrays for the engine, and the labels that give them meaning."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from hawkes_ppl._data.clock import Clock
from hawkes_ppl._data.plane import Plane

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Codes: TypeAlias = NDArray[np.int32]
Mask: TypeAlias = NDArray[np.bool_]


class Table(NamedTuple):
    """Events of all sequences, one sequence after another and each in order of time.

    Sequence `s` has its history in `bounds[s] : first[s]` and its scored events in
    `first[s] : bounds[s + 1]`. Data without sequences is one sequence. Events of outside
    types and those outside the region are in the history, even within the window, and each part is
    in order by itself.
    """

    times: Floats
    types: Codes  # Empty if there are none.
    marks: Floats  # Empty if there are none.
    bounds: Integers
    first: Integers
    origin: Floats  # When observation began. A window keeps it.
    start: Floats
    end: Floats
    places: Floats = np.frombuffer(b"")  # Two coordinates for each row. Empty if there are none.

    @classmethod
    def empty(cls, start: Floats, end: Floats) -> Self:
        """Windows with neither events nor history."""
        none, bounds = np.empty(0), np.zeros(start.size + 1, np.int64)
        return cls(none, np.empty(0, np.int32), none, bounds, bounds[1:], start, start, end)

    def __reduce__(self) -> tuple[object, ...]:
        return sealed, tuple(self)

    @property
    def points(self) -> Floats:
        """[row, coordinate]"""
        return self.places.reshape(-1, 2)

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """Each sequence's value, once for each of its rows."""
        if values.size == 1:
            return np.broadcast_to(values, self.times.shape)
        return np.repeat(values, np.diff(self.bounds))

    def is_scored(self) -> Mask:
        """Whether each row is a scored event rather than history."""
        return np.arange(self.times.size) >= self.by_row(self.first)

    def scored(self, column: np.ndarray) -> np.ndarray:
        """A column without its history, read-only, and a view where that is possible."""
        if np.array_equal(self.first[1:], self.bounds[1:-1]):
            return read_only(column[self.first[0] :])
        return read_only(column[self.is_scored()])

    def type_codes(self) -> Codes:
        """Of the scored events. Empty if there are no types."""
        return self.scored(self.types)

    def sequence_codes(self) -> Integers:
        """Of the scored events."""
        counts = self.bounds[1:] - self.first
        return np.repeat(np.arange(counts.size), counts)

    def history(self) -> "Table":
        """The table without its scored events."""
        bounds = np.append(0, np.cumsum(self.first - self.bounds[:-1]))
        return self.take(~self.is_scored())._replace(bounds=bounds, first=bounds[1:])

    def without_history(self) -> "Table":
        bounds = np.append(0, np.cumsum(self.bounds[1:] - self.first))
        return self.take(self.is_scored())._replace(bounds=bounds, first=bounds[:-1])

    def extended(self, sizes: Integers, columns: dict[str, np.ndarray]) -> "Table":
        """A table of history alone, with so many scored rows added to each sequence."""
        added = np.append(0, np.cumsum(sizes))
        if self.times.size:
            rows = np.repeat(self.first, sizes)
            columns = {
                name: np.insert(
                    getattr(self, name), 2 * rows.repeat(2) if name == "places" else rows, x
                )
                for name, x in columns.items()
            }
        return self._replace(bounds=self.bounds + added, first=self.first + added[:-1], **columns)

    def with_history(self, history: Mask) -> tuple["Table", Integers]:
        """The table whose history is these rows, and the old row of each new one."""
        order = np.lexsort((self.times, ~history, self.by_row(np.arange(self.first.size))))
        sizes = np.diff(np.searchsorted(np.flatnonzero(history), self.bounds))
        return self.take(order)._replace(first=self.bounds[:-1] + sizes), order

    def only(self, kept: Mask) -> "Table":
        """The table without its other rows."""
        bounds, first = (
            np.searchsorted(np.flatnonzero(kept), x) for x in (self.bounds, self.first)
        )
        return self.take(kept)._replace(bounds=bounds, first=first)

    def take(self, rows: Mask | Integers) -> "Table":
        """The table with these rows in its columns, and nothing else changed."""
        return self._replace(
            times=self.times[rows],
            types=self.types[rows] if self.types.size else self.types,
            marks=self.marks[rows] if self.marks.size else self.marks,
            places=self.points[rows].ravel() if self.places.size else self.places,
        )


@dataclass(frozen=True)
class Labels:
    """What the codes, sequences and times of a table stand for."""

    types: tuple[Hashable, ...] | None = None  # Those that are scored.
    sequences: tuple[Hashable, ...] | None = None
    clock: Clock | None = None
    marked: bool = False
    sources: tuple[Hashable, ...] | None = None  # All types, if some are outside.
    plane: Plane | None = None  # If events have places.

    @cached_property
    def outside(self) -> tuple[Hashable, ...]:
        scored = set(self.types or ()) if self.sources else ()
        return tuple(label for label in self.sources or () if label not in scored)

    @property
    def by_code(self) -> tuple[Hashable, ...] | None:
        """What the codes of a table stand for: the scored types, and then those outside."""
        return self.types and self.types + self.outside

    @cached_property
    def columns(self) -> tuple[int, ...]:
        """For each code, its place among the sources. It is empty without outside types."""
        places = {label: place for place, label in enumerate(self.sources or ())}
        return tuple(places[label] for label in self.by_code or ()) if places else ()

    @property
    def scored_columns(self) -> tuple[int, ...]:
        """Where each scored type stands among the sources."""
        n_types = len(self.types or [None])
        return self.columns[:n_types] or tuple(range(n_types))

    def of_sequence(self, index: int) -> str:
        """The words that name a sequence in a message, if there are sequences."""
        return "" if self.sequences is None else f" of sequence {self.sequences[index]!r}"

    def in_order_of(self, other: "Labels") -> "Labels":
        """With the other's order of the types, and of the sequences, where both have the same."""
        names = "types", "sources", "sequences"
        same = (x for x in names if _as_set(self, x) == _as_set(other, x))
        return replace(self, **{name: getattr(other, name) for name in same})

    def for_type(self, index: int) -> str:
        """The same for a type."""
        return "" if self.types is None else f" for type {self.types[index]!r}"


def _as_set(labels: Labels, name: str) -> set[Hashable]:
    return set(getattr(labels, name) or ())


def sealed(*arrays: ArrayLike) -> Table:
    """A table of these arrays as the engine needs them: typed, contiguous and read-only."""
    dtypes = np.float64, np.int32, np.float64, np.int64, np.int64, *[np.float64] * 4
    return Table(*map(read_only, arrays, dtypes))


def read_only(values: ArrayLike, dtype: DTypeLike | None = None) -> np.ndarray:
    array = np.ascontiguousarray(values, dtype)
    array.flags.writeable = False
    return array
