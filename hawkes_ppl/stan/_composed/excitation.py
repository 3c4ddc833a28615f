"""What the likelihoods share: the events' weights, the kernels and the network, and the limits."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from hawkes_ppl._data.table import Floats
from hawkes_ppl._model.parameter_layout import WEIGHTS, theta_order
from hawkes_ppl._parts.base import Impact
from hawkes_ppl.stan._composed.formulas import Formula, Term, axes_of, curve_of, impact_of, terms_of
from hawkes_ppl.stan._composed.rows import Axes
from hawkes_ppl.stan._composed.setting import Setting
from hawkes_ppl.stan._composed.text import Block
from hawkes_ppl.stan._composed.variables import Variable

_STEEPEST = "1e5"  # Of a gamma's shape, whose series takes some times its root in terms.


def limit(setting: Setting, axes: Axes, condition: str, comment: str) -> None:
    """There is no likelihood unless the condition holds in all turns of loops over the axes."""
    with setting.grid.loops(block := setting.program.limits, axes):
        block.add(f"is_possible = is_possible && {condition}; // {comment}")


def limit_gamma(setting: Setting, shape: Variable) -> None:
    if shape.value is None:
        largest = f"max({shape.flat})" if shape.shape else shape.name
        limit(setting, frozenset(), f"{largest} < {_STEEPEST}", "Beyond that it would be slow.")


def limit_line(setting: Setting, curve: Formula, role: str, spans: Floats) -> None:
    """A linear curve must not be negative between the times [sequence, 2] at which it is needed."""
    if curve.name == "linear" and not curve.is_fixed:
        grid, (intercept, slope) = setting.grid, curve.variables
        span = setting.program.given(f"array[{grid.size('s')}] vector[2] {role}_span", spans)
        line = f"{intercept} + {slope} * {span}[{grid.index('s')}]"
        limit(setting, curve.axes | {"s"}, f"min({line}) >= 0", f"The {role} is a rate.")


def _limit_affine(setting: Setting, impact: Formula) -> None:
    (slope, reference), grid, marks = impact.variables, setting.grid, setting.entries["marks"]
    groups, count = setting.sources.groups(impact.axes)
    spans = np.full((2, count), np.inf)
    np.minimum.at(spans[0], groups, marks)
    np.minimum.at(spans[1], groups, -marks)
    letters = "".join(x for x in "sj" if x in impact.axes)
    declaration = f"array[{grid.count(letters)}] vector[2] mark_span"
    span = f"{setting.program.given(declaration, spans.T * [1, -1])}[{grid.turn(letters)}]"
    condition = f"(is_inf({span}[1]) || min({slope} * ({span} - {reference})) >= -1)"
    limit(setting, impact.axes, condition, "No weight is negative.")


def write_weights(setting: Setting) -> None:
    """Declare `weights`, by which the impact and the modulation scale each event's children."""
    process, program, sources = setting.process, setting.program, setting.sources
    factors: list[tuple[Formula, str, str]] = []
    if isinstance(process.impact, Impact):
        factors.append((impact_of(process.impact, setting.parameters), "impact", setting.marks))
        if factors[0][0].name == "affine" and not factors[0][0].is_fixed:
            _limit_affine(setting, factors[0][0])
    if process.modulation is not None:
        factors.append(
            (curve_of(process.modulation, "modulation", setting.parameters), "rates", "times")
        )
    known = []
    if isinstance(process.impact, np.ndarray):
        known = [program.given("vector[N] impact", process.impact[setting.order])]
    if not factors:
        program.derived("vector[N] weights", "impact" if known else "ones_vector(N)")
        return
    is_fixed = all(formula.is_fixed for formula, *_ in factors)
    block = program.transformed_data if is_fixed else program.likelihood
    block.note("The factor by which each event has more children.")

    def product(these: str) -> str:
        each = [formula.call(suffix, of + these) for formula, suffix, of in factors]
        return " .* ".join([*(x + these for x in known), *each])

    sources.fill(block, "weights", frozenset().union(*(x.axes for x, *_ in factors)), product)


class Network:
    """The terms of the kernel, each with its strength, and their form in hawkes_network.stan."""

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
    def each_link(self, block: Block, axes: Axes) -> Iterator[None]:
        """A loop over the pairs of types, which names those of these axes."""
        with self.grid.loops(block, "l"):
            for column, axis in enumerate("kj", 1):
                if axis in self.grid.among(axes):
                    block.add(f"int {axis} = {self.links}[{self.grid.index('l')}, {column}];")
            yield

    def _write_kernels(self, block: Block) -> None:
        lengths = {term.length for term in self.terms}
        kernels = [f"hawkes_padded({x})" if len(lengths) > 1 else str(x) for x in self.terms]
        declaration = (
            f"array[{self.n_kernels}] vector[{7 if len(lengths) > 1 else min(lengths)}] kernels"
        )
        if not any(map(self._axis, self.terms)):
            block.add(f"{declaration} = {{{', '.join(kernels)}}};")
            return
        block.add(f"{declaration};")
        for axis, group in itertools.groupby(enumerate(self.terms), lambda x: self._axis(x[1])):
            with (
                self.each_link(block, frozenset("kj"))
                if axis == "l"
                else self.grid.loops(block, axis)
            ):
                for i, _ in group:
                    place = " + ".join(filter(None, [self._first_kernel(i), self.grid.turn(axis)]))
                    block.add(f"kernels[{place}] = {kernels[i]};")

    def _write_strengths(self, block: Block) -> None:
        declaration = f"vector[{self._links_before(len(self.terms))}] strengths"
        axes = axes_of(self._branching, *self._weights)
        if not (self.grid.among("l") or axes - {"s"}):
            block.add(f"{declaration} = [{', '.join(map(self.strength, self.terms))}]';")
        elif (
            not self._weights and "s" not in axes and self._branching.size == self.grid.lengths["l"]
        ):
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
            self._write_kernels(
                self.setting.program.transformed_data if self.has_fixed_kernels else block
            )
        if not self._has_own_strengths:
            self._write_strengths(block)

    def write_own(self, block: Block) -> None:
        """Declare the rest, within a loop over sequences."""
        if self.has_own_kernels:
            self._write_kernels(block)
        if self._has_own_strengths:
            self._write_strengths(block)
