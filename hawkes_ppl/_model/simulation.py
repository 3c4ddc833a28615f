"""Set up the windows of a simulation, run it, and return the draw as `Events`."""

import dataclasses
import math
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeAlias

import numpy as np
import pandas as pd

from hawkes_ppl._data import Events, events_from, labels_of, table_of
from hawkes_ppl._data.bins import clock_for
from hawkes_ppl._data.categories import encode
from hawkes_ppl._data.clock import show_time
from hawkes_ppl._data.table import Labels, Table
from hawkes_ppl._data.windows import Edge, check_order, edge_column, edge_labels, per_sequence
from hawkes_ppl._engine.core.layout import FIRST_TERM, SUMS
from hawkes_ppl._engine.core.linking import Routine, compiled
from hawkes_ppl._engine.core.program import Program, link_program
from hawkes_ppl._engine.parts import kernel_exponential, kernel_power_law
from hawkes_ppl._engine.simulation import (
    cluster,
    exact_exponential,
    immigrants_and_marks,
    inverse,
    signed_thinning,
    thinning,
)
from hawkes_ppl._engine.simulation.immigrants_and_marks import Draw, MarkPool
from hawkes_ppl._engine.simulation.unrecorded import MOST_LOST
from hawkes_ppl._model.evaluation import Evaluator
from hawkes_ppl._model.mark_sources import MarkSource
from hawkes_ppl._parts.parameters import is_fixed
from hawkes_ppl._parts.value import Value

Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None

# Small draws should not map much memory, and large ones should not be redone often. Marks from
# a law are drawn for all the room, so then it grows more slowly.
_FIRST_ROOM, _GROWTH, _GROWTH_WITH_LAW = 4096, 8192, 4


class _Unstated(str):
    """A method that can be told from the user's own choice."""


DEFAULT_METHOD: str = _Unstated("cluster")
_METHODS = {
    "cluster": cluster.simulate,
    "thinning": thinning.simulate,
    "exact": exact_exponential.simulate,
    "inverse": inverse.simulate,
}
# The methods that serve only some kernels, which are known by the routine for their sums.
_ONLY_FOR = {
    "thinning": (
        "Exponential, PowerLaw and Omori kernels, which never rise",
        {kernel_exponential.sums, kernel_power_law.LOMAX[SUMS], kernel_power_law.OMORI[SUMS]},
    ),
    "exact": ("Exponential kernels", {kernel_exponential.sums}),
}


def empty_window(own: Labels, start: Edge | None, end: Edge, history: Events | None) -> Events:
    """No events yet in the windows, and any history before them.

    Labels come from the history, else from mappings given as windows, else from the process.
    """
    if history is None:
        return _without_history(own, 0.0 if start is None else start, end)
    if not isinstance(history, Events):
        raise TypeError(
            f"`history` is a {type(history).__name__}. Wrap the times: hp.Events(times, end=...)."
        )
    table, labels = table_of(history), labels_of(history)
    opens = table.end if start is None else per_sequence(start, labels, "start")
    closes = per_sequence(end, labels, "end")
    check_order(opens, closes, labels)
    for row in np.flatnonzero(table.times > table.by_row(opens))[:1]:
        raise ValueError(
            f"The history has an event at {show_time(table.times[row], labels.clock)}, after "
            "`start`. Start later, or cut the history with history.window(...)."
        )
    table = table._replace(
        first=table.bounds[1:], origin=np.minimum(table.origin, opens), start=opens, end=closes
    )
    return events_from(table, labels)


def window_after(events: Events, horizon: float) -> Events:
    """No events yet in windows that follow theirs, and all of them as history."""
    table = table_of(events)
    table = table._replace(first=table.bounds[1:], start=table.end, end=table.end + horizon)
    return events_from(table, labels_of(events))


def _without_history(labels: Labels, start: Edge, end: Edge) -> Events:
    sequences = labels.sequences
    if named := edge_labels(start) + edge_labels(end):
        sequences = encode([], "sequence", named)[1]
    elif n := next((len(x) for x in (end, start) if pd.api.types.is_list_like(x)), 0):  # type: ignore[arg-type]
        sequences = sequences if n == len(sequences or ()) else tuple(range(n))
    clock = labels.clock or clock_for([edge_column(start, sequences, "start")], None)
    labels = Labels(labels.types, sequences, clock, sources=labels.sources, plane=labels.plane)
    opens, closes = per_sequence(start, labels, "start"), per_sequence(end, labels, "end")
    check_order(opens, closes, labels)
    return events_from(Table.empty(opens, closes), labels)


def check_immigrants(baseline: Value, empty_window: Events, max_events: int) -> None:
    """Refuse at once what a constant baseline alone would overfill."""
    if is_fixed(baseline):
        table, n_types = table_of(empty_window), len(labels_of(empty_window).types or ())
        rates = (baseline * np.ones(n_types)).sum(axis=-1) if n_types else baseline
        expected = float(np.sum(rates * (table.end - table.start)))
        if expected > max_events + 10 * math.sqrt(expected) + 100:
            raise RuntimeError(
                f"The baseline alone gives about {expected:.3g} events, which is more than "
                f"max_events={max_events}. Shorten the window or raise `max_events`."
            )


def draw(
    evaluator: Evaluator,
    window: Events,
    marks: MarkSource,
    method: str,
    seed: Seed,
    max_events: int,
) -> Events:
    """New events in the windows of the evaluator's events. They keep the history."""
    if not max_events >= 0:
        raise ValueError(f"`max_events` is {max_events}. Give a number of at least 0.")
    routine, rng = routine_for(evaluator.program, method), np.random.default_rng(seed)
    new = draw_until_it_fits(evaluator, routine, marks, rng, max_events, max_events)
    if new.cut_off.any() and evaluator.program.has_link:
        raise RuntimeError(
            f"The draw has exploded, or has more than max_events={max_events} events, and was "
            "stopped. Lower the excitation, or let events inhibit at short lags. If it is stable, "
            "shorten the window or raise `max_events`."
        )
    if new.cut_off.any():
        loses = evaluator.program.has_detection or evaluator.program.has_spread
        lost = f", or {MOST_LOST:,} unrecorded ones" * loses
        raise RuntimeError(
            f"The draw has more than max_events={max_events} events{lost}, and was stopped. If "
            "process.spectral_radius() is 1 or more, it explodes: lower the branching. "
            "Otherwise shorten the window or raise `max_events`."
        )
    return as_events(evaluator.program, table_of(window), new, labels_of(window), marks)


def routine_for(program: Program, method: str = DEFAULT_METHOD) -> Routine:
    """That which draws by a method, if the method serves the program."""
    if program.has_link:
        if method is DEFAULT_METHOD or method == "thinning":
            return signed_thinning.simulate
        raise ValueError(
            f"`method` is {method!r}, but only 'thinning' serves a link. Leave it out."
        )
    special = {
        "outside types": program.columns,
        "a detection": program.has_detection,
        "a spread": program.has_spread,
    }
    if method != "cluster" and (what := next(filter(special.get, special), None)):
        raise ValueError(f"`method` is {method!r}, but only 'cluster' serves {what}. Leave it out.")
    sums = {dict(term)[SUMS] for term in program.routines[FIRST_TERM:]}
    usable = [name for name in _METHODS if name not in _ONLY_FOR or sums <= _ONLY_FOR[name][1]]
    if method in usable:
        return _METHODS[method]
    reason = f", which serves only {_ONLY_FOR[method][0]}" if method in _ONLY_FOR else ""
    raise ValueError(f"`method` is {method!r}{reason}. For this process, choose from {usable}.")


def draw_until_it_fits(
    evaluator: Evaluator,
    routine: Routine,
    marks: MarkSource,
    rng: np.random.Generator,
    most_of_each: int,
    most_of_all: int,
) -> immigrants_and_marks.Draw:
    """Repeat the same draw with more room until it fits. A fresh one would favour small draws.

    It is cut off only by the limits on the events of each sequence, and of all.
    """
    state, wanted = rng.bit_generator.state, _FIRST_ROOM
    while True:
        room = int(min(wanted, most_of_all))
        new = immigrants_and_marks.empty_draw(evaluator.data.first.size, room)
        new.cut_off.fill(0)
        arguments = routine, rng, marks.mark_pool(room, rng), int(min(room, most_of_each)), new
        if routine in (cluster.simulate, signed_thinning.simulate) and wanted == _FIRST_ROOM:
            evaluator.run(*arguments)
        else:
            _interruptible(evaluator, arguments, new)
        if wanted >= most_of_all or new.counts.sum() < room or not new.cut_off.any():
            return new
        rng.bit_generator.state = state
        wanted *= _GROWTH if marks.law is None else _GROWTH_WITH_LAW


def _interruptible(
    evaluator: Evaluator,
    arguments: tuple[Routine, np.random.Generator, MarkPool, int, Draw],
    new: immigrants_and_marks.Draw,
) -> None:
    """Compiled code is deaf to Ctrl-C. So it runs on a thread, and this one listens."""
    link_program(
        evaluator.program, arguments[0]
    )  # Compiling cannot be stopped on the other thread.
    compiled(arguments[0])
    with ThreadPoolExecutor(1) as executor:
        running = executor.submit(evaluator.run, *arguments)
        try:
            while wait([running], 0.1).not_done:
                pass
        finally:
            while wait([running], 0).not_done:
                new.cut_off.fill(-1)
                wait([running], 0.001)
        running.result()


def as_events(
    program: Program, past: Table, new: immigrants_and_marks.Draw, labels: Labels, marks: MarkSource
) -> Events:
    """A draw after a table of history."""
    for column in new.times, new.types, new.marks, new.parents:
        column.resize(new.counts.sum(), refcheck=False)
    wanted = {"times": True, "types": labels.types is not None, "marks": marks.present}
    columns = {name: getattr(new, name) for name in wanted if wanted[name]}
    if labels.plane:
        points = new.places[: 2 * new.times.size].reshape(-1, 2)
        columns["places"] = labels.plane.unprojected(points).flatten()
    table = past.extended(new.counts, columns)
    parents = None if program.has_link else new.parents
    return events_from(table, dataclasses.replace(labels, marked=marks.present), parents)
