"""A parameter as a Stan variable, which lacks the axes along which it only broadcasts."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from hawkes_ppl._data.table import Labels
from hawkes_ppl._model.parameter_layout import OF_PARENTS, Shape, roles_of, shared_shape
from hawkes_ppl._parts.parameters import Parameter
from hawkes_ppl._parts.value import Value
from hawkes_ppl.stan._composed.rows import Axes, Grid

_OWN = "own"
_LETTERS = {"sequence": "s", "type": "k", "target": "k", "source": "j"}


@dataclass(frozen=True)
class Variable:
    grid: Grid
    name: str
    letters: tuple[str, ...]  # Of its axes, of which the last may be its own.
    shape: Shape
    value: Value = None  # If it is fixed. It is then declared at its first use.

    @classmethod
    def of(cls, grid: Grid, name: str, own: Parameter, shape: Shape, labels: Labels) -> Self:
        roles = roles_of(name, labels)[::-1][: len(shared_shape(own, shape))][::-1]
        letters = [
            "j" if x == "type" and name.startswith(OF_PARENTS) else _LETTERS[x] for x in roles
        ]
        letters = ["l"] if own.rows_at(len(shape)) else letters
        letters += ["l" if own.pairs else _OWN] * own.has_own_axis
        kept = [(x, n) for x, n in zip(letters, shape or (1,), strict=False) if n > 1 or x == _OWN]
        return cls(grid, name, tuple(x for x, _ in kept), tuple(n for _, n in kept), own.value)

    def renamed(self, suffix: str) -> Self:
        return replace(self, name=f"{self.name}_{suffix}")

    @property
    def axes(self) -> Axes:
        return frozenset(self.letters) - {_OWN}

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def sizes(self) -> list[str]:
        """The lengths of its axes in Stan."""
        return [self._own_size() if x == _OWN else self.grid.size(x) for x in self.letters]

    def _own_size(self) -> str:
        name = self.name.removesuffix("_median")
        if name == "kernel_weights":  # The program has a line for each.
            return str(self.shape[-1])
        return self.grid.program.given(f"int<lower=1> {name}_size", self.shape[-1])

    @property
    def count(self) -> str:
        return " * ".join(self.sizes) or "1"

    def declaration(self, constraint: str = "") -> str:
        constraint = f"<{constraint}>" if constraint else ""
        if len(self.sizes) == 1:
            return f"vector{constraint}[{self.sizes[0]}] {self.name}"
        array = f"array[{', '.join(self.sizes)}] " if self.sizes else ""
        return f"{array}real{constraint} {self.name}"

    def shaped(self, flat: str) -> str:
        """An expression of its type, from one of a vector."""
        if len(self.sizes) > 1:
            return f"hawkes_shaped({flat}, {', '.join(self.sizes)})"
        return flat if self.sizes else f"({flat})[1]"

    @property
    def whole(self) -> str:
        if self.value is not None:
            self.grid.program.given(self.declaration(), np.reshape(self.value, self.shape))
        return self.name

    @property
    def flat(self) -> str:
        """All its elements as a vector."""
        forms = f"[{self.whole}]'", self.whole, f"hawkes_flat({self.whole})"
        return forms[min(len(self.shape), 2)]

    def element(self, index: int) -> str:
        """Within loops over its `axes`: one along its own axis, counted from 0."""
        return f"{self.whole}[{', '.join([*self.letters[:-1], str(index + 1)])}]"

    def by_type(self) -> str:
        """Within a loop over sequences: a vector with an element for each scored type."""
        if "k" not in self.letters:
            return f"rep_vector({self}, {self.grid.size('k')})"
        return f"to_vector({self.whole}[s])" if "s" in self.letters else self.whole

    def __str__(self) -> str:
        """Within loops over its `axes`: a number, or a vector along its own axis."""
        letters = ", ".join(x for x in self.letters if x != _OWN)
        if not letters:
            return self.whole
        element = f"{self.whole}[{letters}]"
        return f"to_vector({element})" if _OWN in self.letters else element
