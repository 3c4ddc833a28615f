"""What all steps of a composition share."""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hawkes_ppl._data import Counts, Events, known_events, labels_of, past_events, table_of
from hawkes_ppl._data.table import Floats, Integers, Mask, Table
from hawkes_ppl._engine.core.layout import Data
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._estimators.declustering import is_unestimated
from hawkes_ppl._estimators.quick_start import quick_start, settled_start
from hawkes_ppl._model import Process, binned, merging, pairs_of, program_of, values_of, with_values
from hawkes_ppl._model.evaluation import Evaluator, data_of
from hawkes_ppl._model.parameter_layout import Sizes, flatten
from hawkes_ppl._parts.unknown import Unknown
from hawkes_ppl.stan._composed.formulas import Formula, curve_of
from hawkes_ppl.stan._composed.parameters import Parameters
from hawkes_ppl.stan._composed.rows import Grid, Rows
from hawkes_ppl.stan._composed.text import Program
from hawkes_ppl.stan._entries import in_time_order, source_codes, table_entries
from hawkes_ppl.stan._request import Request, Values


class Estimate(NamedTuple):
    """A quick fit. Under a spread it also settles the background, and the pairs in `data`."""

    values: Values
    process: Process
    data: Data


def _table_of(request: Request) -> Table:
    """The events that the program has. The Poisson approximation makes one of each count."""
    seen = request.data
    if not isinstance(seen, Counts) or request.approximate == binned.CASCADE:
        return table_of(known_events(seen))
    if request.approximate:
        return Table(*binned.cell_data(seen))._replace(marks=np.empty(0))
    return table_of(past_events(seen))


class Setting:
    def __init__(self, request: Request) -> None:
        self.request, self.program = request, Program()
        self.events, self.labels = known_events(request.data), labels_of(request.data)
        sizes, mask = Sizes.of(self.labels), pairs_of(request.process)
        shape = sizes.along("target"), sizes.along("source")
        ends = [mask.targets, mask.sources] if mask else np.indices(shape)
        self.pairs = np.reshape(ends, (2, -1))  # [(target, source), pair]
        lengths = sizes.along("sequence"), *shape, self.pairs.shape[1]
        self.grid = Grid(self.program, dict(zip("skjl", lengths, strict=True)))
        self.parameters = Parameters(request, self.grid)
        self.process = self.parameters.process
        self.engine = program_of(self.process, self.parameters.shapes, self.events)  # It checks.

        self.table = table = _table_of(request)
        self.order = in_time_order(table)  # The row of the table for each of Stan's.
        self.entries = table_entries(table, self.labels)
        sequences = table.by_row(np.arange(table.first.size))
        codes = sequences, source_codes(table, self.labels)[self.order]
        self.sources = Rows(self.grid, "", "N", lambda: codes, "j")
        self.rows: dict[str, Integers] = {}  # Of `some` events, by their name.
        self.reviews: list[Callable[[Floats], float | None]] = []  # As in a `Job`.

    def declare_events(self, window: bool = True) -> None:
        for axis in "skj":
            self.grid.size(axis)
        self.program.given("int<lower=0> N", self.entries["N"], "Events, history included.")
        self.program.given("vector[N] times", self.entries["times"], "Sorted within each sequence.")
        for name in ("start", "end") if window else ():
            self.edge(name)

    @property
    def marks(self) -> str:
        return self.program.given("vector[N] marks", self.entries.get("marks", ()))

    def some(self, name: str, count: str, chosen: Mask, comment: str) -> Rows:
        """Some events of the scored types, chosen among the table's rows."""
        self.rows[name] = rows = np.flatnonzero(chosen[self.order])
        self.program.given(f"int<lower=0> {count}", rows.size, comment)
        self.program.given(f"array[{count}] int<lower=1, upper=N> {name}", rows + 1, "Their rows.")
        self.program.derived(f"vector[{count}] {name}_times", f"times[{name}]")
        types = self.table.types[self.order][rows].astype(int) if self.labels.types else 0 * rows
        return Rows(self.grid, name, count, lambda: (self.sources.codes[0][rows], types))

    def edge(self, name: str) -> str:
        """Within a loop over sequences: the `start`, `end` or `origin`."""
        self.program.given(f"vector[{self.grid.size('s')}] {name}", self.entries[name])
        return f"{name}[{self.grid.index('s')}]"

    @property
    def window(self) -> str:
        return f"{self.edge('start')}, {self.edge('end')}"

    @property
    def spans(self) -> Floats:
        """[sequence, 2]: its first and last event, or else its start twice."""
        times, bounds = self.entries["times"], self.table.bounds
        each = zip(bounds[:-1], bounds[1:], self.table.start, strict=True)
        return np.array([times[[a, b - 1]] if a < b else [start] * 2 for a, b, start in each])

    def curve(self, role: str) -> Formula:
        """The "baseline" or the "modulation"."""
        return curve_of(getattr(self.process, role), role, self.parameters)

    @property
    def merges(self) -> bool:
        """Stan's pairs are data, so even under a light tail it pays to merge many."""
        if not (self.process.spread and self.parameters.outputs and len(self.events)):
            return False
        return merging.may_merge(Data(*self.table), self.request.merge_pairs)

    @cached_property
    def estimate(self) -> Estimate:
        process, request = self.process, self.request
        unknown = (name for name, value in process.params.items() if value is None)
        shapes = {name: Unknown(self.parameters.shapes[name]) for name in unknown}
        if self.merges or is_unestimated(process.background):
            assert isinstance(request.data, Events)
            template = with_values(process, shapes)
            values, background, data = settled_start(request.data, template, self.merges, 1)
            return Estimate(values, dataclasses.replace(process, background=background), data)
        shaped = request.priors.keys() & shapes.keys() - set(request.varying)
        template = with_values(process, {name: shapes[name] for name in shaped})
        values = quick_start(request.data, template, request.approximate) if shapes else {}
        return Estimate(values, process, data_of(process, self.events))

    def theta(self, values: Values) -> Floats:
        """With these for the unknown parameters, in their own shapes."""
        return flatten(values_of(self.process) | dict(values))

    @property
    def reference(self) -> Floats:
        """The theta of the quick fit, as far as the priors allow it."""
        return self.theta(self.parameters.start(self.estimate.values, None, 0.0)[1])

    def evaluator(self, theta: Floats) -> Evaluator:
        return Evaluator(self.estimate.data, self.engine, frozen(theta.copy()))
