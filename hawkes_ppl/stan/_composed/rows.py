"""Loops over sequences and types, and the rows of events that each turn takes.

An *axis* is the letter of its loop: s for sequences, k for scored types, j for the types of
sources, and l for links. One of length 1 has no loop.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hawkes_ppl._data.table import Integers
from hawkes_ppl.stan._composed.text import Block, Program, call

Axes: TypeAlias = frozenset[str]


def bounds_of(codes: Integers, count: int) -> Integers:
    """Where each of so many groups begins once rows are sorted by code, and where the last ends."""
    return np.append(0, np.cumsum(np.bincount(codes, minlength=count)))


class Grid:
    """The lengths of the axes."""

    def __init__(self, program: Program, lengths: dict[str, int]) -> None:
        self.program, self.lengths = program, lengths

    def size(self, axis: str) -> str:
        """Its length in Stan."""
        if axis == "j" and self.lengths["j"] == self.lengths["k"]:
            return self.size("k")
        if self.lengths[axis] == 1:
            return "1"
        things = {"s": "Sequences", "k": "Scored types", "j": "Types, with those outside"}
        comment = things.get(axis, "Pairs of types that may be linked")
        return self.program.given(f"int<lower=1> {axis.upper()}", self.lengths[axis], f"{comment}.")

    def index(self, axis: str) -> str:
        return axis if self.lengths[axis] > 1 else "1"

    def among(self, axes: Axes | str) -> Axes:
        """Those that have a loop."""
        return frozenset(axis for axis in axes if self.lengths[axis] > 1)

    def count(self, axes: str) -> str:
        """The turns of nested loops."""
        return " * ".join(self.size(x) for x in axes if x in self.among(axes)) or "1"

    def turn(self, axes: str) -> str:
        """The number of the present turn of at most two nested loops."""
        kept = [x for x in axes if x in self.among(axes)]
        if len(kept) < 2:
            return "".join(kept) or "1"
        return f"({kept[0]} - 1) * {self.size(kept[1])} + {kept[1]}"

    @contextmanager
    def loops(self, block: Block, axes: Axes | str) -> Iterator[None]:
        with ExitStack() as stack:
            for axis in (x for x in "skjl" if x in self.among(axes)):
                stack.enter_context(block.nested(f"for ({axis} in 1 : {self.size(axis)})"))
            yield


class Rows:
    """Times that are sorted within each sequence, such as those of the scored events."""

    def __init__(
        self,
        grid: Grid,
        name: str,
        count: str,
        codes: Callable[[], tuple[Integers, Integers]],
        axis: str = "k",
    ) -> None:
        """Any name begins those of their data. `codes` gives their sequences and types."""
        self.grid, self.name, self.count, self.axis, self._codes = grid, name, count, axis, codes
        self.prefix = f"{name}_" * bool(name)
        self.times = f"{self.prefix}times"

    @classmethod
    def in_runs(cls, grid: Grid, name: str, count: str, lengths: ArrayLike) -> Self:
        """So many for each sequence, without types."""
        sequences = np.repeat(np.arange(grid.lengths["s"]), np.asarray(lengths))
        return cls(grid, name, count, lambda: (sequences, 0 * sequences))

    @cached_property
    def codes(self) -> tuple[Integers, Integers]:
        return self._codes()

    @property
    def types(self) -> str:
        name, grid = f"array[{self.count}] int", self.grid
        if not grid.among(self.axis):
            ones = f"ones_int_array({self.count})"
            return grid.program.derived(f"{name} {self.prefix}types", ones)
        declaration = f"{name}<lower=1, upper={grid.size(self.axis)}> {self.prefix}types"
        return grid.program.given(declaration, lambda: self.codes[1] + 1)

    @property
    def bounds(self) -> str:
        return self.grid.program.given(
            f"array[{self.grid.size('s')} + 1] int {self.prefix}bounds",
            lambda: bounds_of(self.codes[0], self.grid.lengths["s"]),
            "Sequence s has the rows after element s, up to element s + 1.",
        )

    def groups(self, axes: Axes) -> tuple[Integers, int]:
        """The group of each row in loops over these axes, and the number of groups."""
        lengths = [self.grid.lengths[x] if x in axes else 1 for x in ("s", self.axis)]
        sequences, types = (x * (n > 1) for x, n in zip(self.codes, lengths, strict=True))
        return sequences * lengths[1] + types, lengths[0] * lengths[1]

    def pick(self, block: Block, axes: Axes | str, name: str) -> str:
        """Within loops over these axes, name the rows of the turn. It gives their subscript."""
        grid, axes = self.grid, self.grid.among(axes) & {"s", self.axis}
        if not axes:
            return ""
        if axes == {"s"}:
            size, rows = call("size", self.bounds, "s"), call("rows", self.bounds, "s")
        else:
            letters, by = ("s", "cell") if "s" in axes else ("", "type")
            members = grid.program.given(
                f"array[{self.count}] int {self.prefix}by_{by}",
                lambda: np.argsort(self.groups(axes)[0], kind="stable") + 1,
                f"Rows, sorted by {'sequence and ' * bool(letters)}type.",
            )
            bounds = grid.program.given(
                f"array[{grid.count(letters + self.axis)} + 1] int {self.prefix}{by}_bounds",
                lambda: bounds_of(*self.groups(axes)),
            )
            turn = grid.turn(letters + self.axis)
            size, rows = call("size", bounds, turn), call("group", members, bounds, turn)
        block.add(f"array[{size}] int {name} = {rows};")
        return f"[{name}]"

    def typed(self, subscript: str) -> str:
        """The times and the types of some, as two arguments."""
        return f"{self.times}{subscript}, {self.types}{subscript}"

    def size(self, subscript: str) -> str:
        return f"size({subscript[1:-1]})" if subscript else self.count

    @contextmanager
    def each(self, block: Block, axes: Axes | str) -> Iterator[str]:
        """Loop over the axes, and give the subscript of the turn's rows."""
        with self.grid.loops(block, axes):
            yield self.pick(block, axes, "these")

    def fill(self, block: Block, name: str, axes: Axes, value: Callable[[str], str]) -> None:
        """Declare a vector with an element for each row. `value` takes the subscript."""
        if not axes:
            block.add(f"vector[{self.count}] {name} = {value('')};")
            return
        block.add(f"vector[{self.count}] {name};")
        with self.each(block, axes) as these:
            block.add(f"{name}{these} = {value(these)};")
