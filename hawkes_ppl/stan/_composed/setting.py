"""What all steps of a composition share."""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hawkes_ppl._data import Events, known_events, labels_of, table_of
from hawkes_ppl._data.table import Floats, Integers, Mask, Table
from hawkes_ppl._engine.core.layout import Data
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._estimators.declustering import is_unestimated
from hawkes_ppl._estimators.quick_start import quick_start, settled_start
from hawkes_ppl._model import Process, merging, pairs_of, program_of, with_values
from hawkes_ppl._model.evaluation import Evaluator, data_of
from hawkes_ppl._model.parameter_layout import Sizes, flatten
from hawkes_ppl._model.structure import values_of
from hawkes_ppl._parts.unknown import Unknown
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


class Setting:
    def __init__(self, request: Request) -> None:
        self.request, self.program = request, Program()
        self.events, self.labels = known_events(request.data), labels_of(request.data)
        sizes, pairs = Sizes.of(self.labels), pairs_of(request.process)
        shape = sizes.along("target"), sizes.along("source")
        dense = None if pairs else np.indices(shape).reshape(2, -1)
        self.pairs: Integers = np.array([pairs.targets, pairs.sources] if pairs else dense)
        lengths = sizes.along("sequence"), *shape, self.pairs.shape[1]
        self.grid = Grid(self.program, dict(zip("skjl", lengths, strict=True)))
        self.parameters = Parameters(request, self.grid)
        self.process = self.parameters.process
        self.engine = program_of(self.process, self.parameters.shapes, self.events)  # It checks.
        self.table: Table = table_of(self.events)
        self.rows: dict[str, Integers] = {}  # Of `some` events, by their prefix.
        self.reviews: list[Callable[[Floats], float | None]] = []  # As in a `Job`.

    @cached_property
    def order(self) -> Integers:
        """The row of the table for each of Stan's."""
        return in_time_order(self.table)

    @cached_property
    def entries(self) -> dict[str, np.ndarray]:
        return table_entries(self.table, self.labels)

    def declare_events(self, window: bool = True) -> None:
        for axis in "skj":
            self.grid.size(axis)
        self.program.given("int<lower=0> N", self.table.times.size, "Events, history included.")
        self.program.given("vector[N] times", self.entries["times"], "Sorted within each sequence.")
        for name in ("start", "end") if window else ():
            self.edge(name)

    @cached_property
    def sources(self) -> Rows:
        table = self.table
        sequences = table.by_row(np.arange(table.first.size))
        return Rows(
            self.grid,
            "",
            "N",
            "j",
            lambda: (sequences, source_codes(table, self.labels)[self.order]),
        )

    @property
    def marks(self) -> str:
        return self.program.given(
            f"vector[{self.sources.count}] marks", self.entries.get("marks", ())
        )

    def some(self, name: str, count: str, chosen: Mask, comment: str) -> Rows:
        """Some events of the scored types, chosen among the table's rows."""
        sources, rows = self.sources, np.flatnonzero(chosen[self.order])
        self.rows[f"{name}_"] = rows
        self.program.given(f"int<lower=0> {count}", rows.size, comment)
        self.program.given(f"array[{count}] int<lower=1, upper=N> {name}", rows + 1, "Their rows.")
        self.program.derived(f"vector[{count}] {name}_times", f"times[{name}]")
        types = (
            self.table.types[self.order][rows] if self.labels.types else np.zeros(rows.size, int)
        )
        return Rows(self.grid, f"{name}_", count, "k", lambda: (sources.codes[0][rows], types))

    def edge(self, name: str) -> str:
        """Within a loop over sequences: the `start`, `end` or `origin`."""
        self.program.given(f"vector[{self.grid.size('s')}] {name}", self.entries[name])
        return f"{name}[{self.grid.index('s')}]"

    @property
    def window(self) -> str:
        return f"{self.edge('start')}, {self.edge('end')}"

    @property
    def merges(self) -> bool:
        """Stan's pairs are data, so even under a light tail it pays to merge many."""
        has_unknown = any(x is None for x in self.process.params.values())
        return bool(self.process.spread and has_unknown and len(self.events)) and merging.may_merge(
            Data(*self.table), self.request.merge_pairs
        )

    @cached_property
    def estimate(self) -> Estimate:
        process, seen, shapes = self.process, self.request.data, self.parameters.shapes
        unknown = [name for name, x in process.params.items() if x is None]
        if not (self.merges or is_unestimated(process.background)):
            shared = {
                n: Unknown(shapes[n])
                for n in self.request.priors
                if n in unknown and n not in self.request.varying
            }
            values = (
                quick_start(seen, with_values(process, shared), self.request.approximate)
                if unknown
                else {}
            )
            return Estimate(values, process, data_of(process, self.events))
        assert isinstance(seen, Events)
        template = with_values(process, {name: Unknown(shapes[name]) for name in unknown})
        values, background, data = settled_start(seen, template, self.merges, 1)
        return Estimate(values, dataclasses.replace(process, background=background), data)

    def theta(self, values: Values) -> Floats:
        """With these for the unknown parameters, in their own shapes."""
        return flatten(values_of(self.process) | dict(values))

    @property
    def reference(self) -> Floats:
        """The theta of the quick fit."""
        return self.theta(self.parameters.start(self.estimate.values, None, 0.0)[1])

    def evaluator(self, theta: Floats) -> Evaluator:
        return Evaluator(self.estimate.data, self.engine, frozen(theta.copy()))
