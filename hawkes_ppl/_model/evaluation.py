"""Run the engine on events and a flat vector of parameters."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hawkes_ppl._data import Events, labels_of, table_of
from hawkes_ppl._engine.core.layout import Data, Floats
from hawkes_ppl._engine.core.linking import Routine, compiled
from hawkes_ppl._engine.core.program import Program, frozen, link_program
from hawkes_ppl._engine.diagnostics import intensity
from hawkes_ppl._model.ordering import matched
from hawkes_ppl._model.parameter_layout import Shape, Sizes, build_program, flatten
from hawkes_ppl._model.space import scene_of
from hawkes_ppl._model.structure import (
    Structure,
    check_data,
    parameters_of,
    shapes_of,
    terms_of,
    values_of,
)

RESIZED = "A parameter has changed its shape. Build the model again."
_NO_WEIGHTS = frozen(np.empty(0))


class Evaluator(NamedTuple):
    """Runs the engine's routines for one process on one data set."""

    data: Data
    program: Program
    theta: Floats

    def run(self, routine: Routine, *arguments: object) -> float:
        if self.theta.size != self.program.size:
            raise ValueError(RESIZED)
        plan = link_program(self.program, routine)
        return compiled(routine)(self.data, plan, self.theta, *arguments)

    def loglik_and_grad(self, weights: Floats = _NO_WEIGHTS) -> tuple[float, Floats]:
        values, gradient = np.empty(weights.size), np.zeros(self.theta.size)
        return self.run(self.program.loglik, weights, values, gradient), gradient

    def sequence_terms(self) -> Floats:
        values = np.empty(self.data.first.size)
        self.run(self.program.loglik, _NO_WEIGHTS, values, np.zeros(self.theta.size))
        return values

    def event_terms(self) -> Floats:
        terms = np.empty(np.maximum(self.data.bounds[1:] - self.data.first, 1).sum())
        self.run(intensity.event_terms, terms)
        return terms

    def at_events(self, routine: Routine) -> Floats:
        """What a routine finds for each scored event."""
        self.run(routine, out := np.empty(np.sum(self.data.bounds[1:] - self.data.first)))
        return out

    def curve(self, routine: Routine, times: Floats, width: int | None = None) -> Floats:
        """A curve at times in any order: [sequence, *times, type], or `width` in place of types."""
        order, width = np.argsort(times, axis=None), width or self.program.n_types
        ordered = np.empty((self.data.first.size, width, times.size))
        self.run(routine, frozen(times.ravel()[order]), ordered)
        out = np.empty((len(ordered), times.size, width))
        out[:, order] = ordered.transpose(0, 2, 1)
        return out.reshape(len(out), *times.shape, width)


def checked_threads(threads: object) -> int:
    if isinstance(threads, bool) or not isinstance(threads, int | np.integer) or threads < 1:
        raise ValueError(f"`threads` is {threads!r}. Give a whole number of at least 1.")
    return int(threads)


def program_of(
    process: Structure, shapes: Mapping[str, Shape], events: Events, threads: int = 1
) -> Program:
    """For parameters of these shapes, which are in the order of the events."""
    sizes, threads = Sizes.of(labels_of(events)), checked_threads(threads)
    program = build_program(parameters_of(process), terms_of(process), shapes, sizes, threads)
    check_data(process, shapes, events)
    return program


def data_of(process: Structure, events: Events, to_draw: bool = False) -> Data:
    """For the engine, once `program_of` has checked them."""
    data = Data(*table_of(events))
    if process.spread is None:
        return data
    return data._replace(scene=scene_of(process.background, events, to_draw))


def evaluator_of(
    process: Structure, events: Events, threads: int = 1, to_draw: bool = False
) -> Evaluator:
    """For a process that has numbers for all its parameters, with labels in any order."""
    if not isinstance(events, Events):
        raise TypeError(
            f"`events` is a {type(events).__name__}. Wrap the times: hp.Events(times, end=...)."
        )
    known = process._programs.setdefault(events, {})
    if checked_threads(threads) not in known:
        own = matched(process, events)
        program = program_of(own, shapes_of(own), events, threads)
        known[threads] = program, frozen(flatten(values_of(own)))
    return Evaluator(data_of(process, events, to_draw), *known[threads])
