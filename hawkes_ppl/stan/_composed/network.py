"""The kernel's terms and their strengths, and the excitation that they give."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TypeAlias

import numpy as np

from hawkes_ppl._model.parameter_layout import WEIGHTS, theta_order
from hawkes_ppl.stan._composed.formulas import Term, axes_of, terms_of
from hawkes_ppl.stan._composed.limits import limit_gamma
from hawkes_ppl.stan._composed.rows import Axes, Rows
from hawkes_ppl.stan._composed.setting import Setting
from hawkes_ppl.stan._composed.text import Block, call

Sums: TypeAlias = Sequence[tuple[str, Rows]]  # Vectors that take the excitation, each at its times.


class Network:
    """With many types the terms go to Stan together, in the form of hawkes_network.stan."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.grid, parameters = setting, setting.grid, setting.parameters
        self.terms = terms_of(setting.process.kernel, parameters)
        self._branching = parameters[theta_order(parameters.shapes)[0]]
        self._weights = [parameters[WEIGHTS]] if WEIGHTS in parameters.shapes else []
        self._of_kernels = [x for term in self.terms for x in term.variables]
        self.has_own_kernels = "s" in axes_of(*self._of_kernels)  # For each sequence.
        self.has_fixed_kernels = all(x.value is not None for x in self._of_kernels)
        self._has_own_strengths = "s" in axes_of(self._branching, *self._weights)
        for term in (term for term in self.terms if term.family.name == "gamma"):
            limit_gamma(setting, term.family.variables[0])

    def strength(self, term: Term) -> str:
        """Within loops over sequences and links."""
        factors = [x.element(term.component or 0) for x in self._weights]
        is_one = bool(factors) and np.array_equal(self._branching.value, 1.0)
        return " * ".join([str(self._branching)] * (not is_one) + factors)

    @staticmethod
    def _axis(term: Term) -> str:
        """Along which a term has kernels, or none."""
        axes = axes_of(*term.variables) - {"s"}
        return "l" if len(axes) > 1 else "".join(axes)

    @property
    def n_kernels(self) -> str:
        return self._first_kernel(len(self.terms))

    def _first_kernel(self, term: int) -> str:
        """The kernels of the terms before it."""
        sizes = [self.grid.count(self._axis(x)) for x in self.terms[:term]]
        counts = {size: sizes.count(size) for size in sizes}
        return " + ".join(
            str(n) if x == "1" else x if n == 1 else f"{n} * {x}" for x, n in counts.items()
        )

    @property
    def links(self) -> str:
        targets, sources = self.setting.pairs
        places = {"": 0 * targets, "k": targets, "j": sources, "l": np.arange(targets.size)}
        sizes = [self.grid.lengths.get(self._axis(term), 1) for term in self.terms]
        rows = [
            np.c_[targets, sources, first + places[self._axis(term)]] + 1
            for term, first in zip(self.terms, itertools.accumulate(sizes, initial=0), strict=False)
        ]
        comment = "The target, the source and the kernel of each."
        declaration = f"array[{self._links_before(len(rows))}, 3] int links"
        return self.setting.program.given(declaration, np.concatenate(rows), comment)

    def _links_before(self, term: int) -> str:
        size = self.grid.size("l")
        return str(term) if size == "1" else size if term == 1 else f"{term} * {size}"

    @property
    def arguments(self) -> str:
        return f"{self.links}, strengths, kernels"

    @contextmanager
    def each_link(self, block: Block, axes: Axes | str) -> Iterator[None]:
        """A loop over the pairs of types, which names those of these axes."""
        with self.grid.loops(block, "l"):
            for column, axis in enumerate("kj", 1):
                if axis in self.grid.among(axes):
                    block.add(f"int {axis} = {self.links}[{self.grid.index('l')}, {column}];")
            yield

    def _write_kernels(self, block: Block) -> None:
        lengths = {term.length for term in self.terms}
        kernels = [f"hawkes_padded({x})" if len(lengths) > 1 else str(x) for x in self.terms]
        length = 7 if len(lengths) > 1 else min(lengths)
        declaration = f"array[{self.n_kernels}] vector[{length}] kernels"
        if not any(map(self._axis, self.terms)):
            block.add(f"{declaration} = {{{', '.join(kernels)}}};")
            return
        block.add(f"{declaration};")
        for axis, group in itertools.groupby(enumerate(self.terms), lambda x: self._axis(x[1])):
            with self.each_link(block, "kj") if axis == "l" else self.grid.loops(block, axis):
                for i, _ in group:
                    place = " + ".join(filter(None, [self._first_kernel(i), self.grid.turn(axis)]))
                    block.add(f"kernels[{place}] = {kernels[i]};")

    def _write_strengths(self, block: Block) -> None:
        declaration = f"vector[{self._links_before(len(self.terms))}] strengths"
        axes = axes_of(self._branching, *self._weights)
        is_by_link = "s" not in axes and self._branching.size == self.grid.lengths["l"]
        if not (self.grid.among("l") or axes - {"s"}):
            block.add(f"{declaration} = [{', '.join(map(self.strength, self.terms))}]';")
        elif is_by_link and not self._weights:
            block.add(f"{declaration} = {self._branching.flat};")
        else:
            block.add(f"{declaration};")
            with self.each_link(block, axes):
                for i, term in enumerate(self.terms):
                    place = f"{self._links_before(i)} + " * (i > 0) + self.grid.index("l")
                    block.add(f"strengths[{place}] = {self.strength(term)};")

    def write_shared(self, block: Block) -> None:
        """Declare `kernels` and `strengths`, as far as all sequences share them."""
        if not self.has_own_kernels:
            once = self.setting.program.transformed_data
            self._write_kernels(once if self.has_fixed_kernels else block)
        if not self._has_own_strengths:
            self._write_strengths(block)

    def write_own(self, block: Block) -> None:
        """Declare the rest, within a loop over sequences."""
        if self.has_own_kernels:
            self._write_kernels(block)
        if self._has_own_strengths:
            self._write_strengths(block)

    def write_sums(self, sums: Sums, integrates: bool = True) -> None:
        """Add the excitation to some vectors, and its integral over the windows to `integral`."""
        setting, block = self.setting, self.setting.program.likelihood
        block.note("Children.")
        if has_types := self.grid.among("kj"):
            self.write_shared(block)
        with self.grid.loops(block, "s"):
            own = setting.sources.pick(block, "s", "own")
            picked = [(x, rows, rows.pick(block, "s", f"own_{rows.name}")) for x, rows in sums]
            if not has_types:
                for term in self.terms:
                    self.write_term(term, picked, f"times{own}, weights{own}", integrates)
                return
            self.write_own(block)
            sources = f"{setting.sources.typed(own)}, weights{own}"
            for name, rows, these in picked:
                sum_ = call("network_fast_sums", rows.typed(these), sources, self.arguments)
                block.add(f"{name}{these} += {sum_};")
            if integrates:
                mass = call("network_fast_mass", sources, setting.window, self.arguments)
                block.add(f"integral += {mass};")

    def write_term(
        self, term: Term, sums: Sequence[tuple[str, Rows, str]], sources: str, integrates: bool
    ) -> str:
        """The same for one term and one pair of types. It gives the name of the kernel."""
        block = self.setting.program.likelihood
        kernel, strength = term.named(block), self.strength(term)
        for name, rows, these in sums:
            sum_ = call("kernel_fast_sums", rows.times + these, sources, kernel)
            block.add(f"{name}{these} += {strength} * {sum_};")
        if integrates:
            mass = call("kernel_fast_mass", sources, self.setting.window, kernel)
            block.add(f"integral += {strength} * {mass};")
        return kernel
