"""Which routine gives the log-likelihood of a program soonest."""

import dataclasses

import numpy as np

from hawkes_ppl._engine.core.layout import (
    BASELINE,
    DETECTION,
    EXCITE,
    FALLBACK,
    FIELD,
    FILTER,
    FIRST_TERM,
    GROUND,
    INTERLEAVED,
    LOCATED_RATES,
    MARKED_TERMS,
    MARKS,
    PANEL_SUMS,
    PART,
    PIECE_ODDS,
    PLACE,
    RECORDED_AREAS,
    RECORDED_RATES,
    REGION_SOURCES,
    SERIAL,
    SHARE,
    SLOT,
    SPREAD,
    SUMS,
    THREADED,
)
from hawkes_ppl._engine.core.linking import Routine, Routines
from hawkes_ppl._engine.core.program import Program
from hawkes_ppl._engine.likelihood import general, linked, located, marked, threads
from hawkes_ppl._engine.likelihood.fused import (
    by_event,
    by_link,
    by_node,
    by_source,
    by_target,
    one_type,
    one_type_rectified,
    outside_types,
)
from hawkes_ppl._engine.likelihood.recorded import areas, events, total
from hawkes_ppl._engine.nonlinear.link_functions import RECTIFIED
from hawkes_ppl._engine.parts import kernel_exponential, kernel_power_law, power_law_panels
from hawkes_ppl._engine.space import field, pairs, placing, sources, targets

_POWER_LAWS = {
    kernel_power_law.LOMAX[SUMS]: by_node.lomax_loglik,
    kernel_power_law.OMORI[SUMS]: by_node.omori_loglik,
}
_AT_PANELS = {
    kernel_exponential.sums: kernel_exponential.sums,
    kernel_power_law.LOMAX[SUMS]: power_law_panels.lomax_sums,
    kernel_power_law.OMORI[SUMS]: power_law_panels.omori_sums,
}
_OF_SPREAD: Routines = {
    SHARE: located.share,
    FIELD: field.field_of,
    EXCITE: pairs.excite,
    REGION_SOURCES: sources.region_sources,
    LOCATED_RATES: targets.located_rates,
    PIECE_ODDS: placing.piece_odds,
    PLACE: placing.place,
}


def fastest(program: Program) -> Program:
    """The program with that routine."""
    if program.has_mark_law:
        program = _holding(program, MARKED_TERMS, events.terms, MARKS)
    if program.has_detection:
        program = _with_quadrature(program)
    if program.has_spread:
        for role, routine in _OF_SPREAD.items():
            program = _holding(program, role, routine, SPREAD)
        return dataclasses.replace(program, loglik=located.loglik)
    if program.has_detection:
        return _on_threads(program, total.loglik)
    program = _of_times(program)
    if not program.has_mark_law:
        return program
    return dataclasses.replace(_holding(program, GROUND, program.loglik), loglik=marked.loglik)


def _with_quadrature(program: Program) -> Program:
    program = _holding(program, RECORDED_AREAS, areas.areas, DETECTION)
    program = _holding(program, RECORDED_RATES, events.rates, DETECTION)
    for term in range(FIRST_TERM, len(program.parts)):
        if sums := _AT_PANELS.get(dict(program.routines[term])[SUMS]):
            program = _holding(program, PANEL_SUMS, sums, term)
    return program


def _of_times(program: Program) -> Program:
    parts, routines = np.array(list(program.parts), PART), program.routines
    (baseline, impact, link, *_), terms = parts, parts[FIRST_TERM:]
    slots = np.array(list(program.slots), SLOT)
    of_kernel = np.concatenate([slots[x["first_slot"] :][: x["n_slots"]] for x in terms])
    per_target, per_source = of_kernel["by_target"].any(), of_kernel["by_source"].any()
    sums = [dict(own)[SUMS] for own in routines[-len(terms) :]]
    loglik: Routine = general.loglik
    # A sweep treats outside types as targets, which pays only if enough of the types are scored.
    enough_scored = len(program.columns) <= 4 * (program.n_types - 1)
    by_event_weights = impact["weights"] >= 0 or program.has_modulation
    in_one_pass = not by_event_weights and FILTER not in dict(routines[0]) and enough_scored
    plain = baseline["is_flat"] and not (program.has_impact or by_event_weights) and len(terms) == 1
    if program.has_link:
        is_alone = program.n_types == 1 and not (program.links or program.columns)
        is_closed = plain and is_alone and link["kind"] == RECTIFIED
        loglik = one_type_rectified.loglik if is_closed else linked.loglik
    elif in_one_pass and set(sums) == {kernel_exponential.sums}:
        if per_source or (per_target and program.links):
            loglik = by_link.loglik
        elif per_target:
            loglik = by_target.loglik
        elif program.n_types > 1 or program.links:
            loglik = by_source.loglik
        else:
            loglik = one_type.loglik if plain else by_event.loglik
    elif in_one_pass and len(terms) == 1 and sums[0] in _POWER_LAWS and not program.links:
        loglik = _POWER_LAWS[sums[0]]
        if per_source or per_target:
            program = _holding(program, FALLBACK, general.loglik)
    program = _on_threads(program, loglik)
    if program.columns and loglik not in (general.loglik, linked.loglik):
        program = _holding(program, INTERLEAVED, program.loglik)
        return dataclasses.replace(program, loglik=outside_types.loglik)
    return program


def _on_threads(program: Program, loglik: Routine) -> Program:
    if program.threads == 1:
        return dataclasses.replace(program, loglik=loglik)
    program = _holding(_holding(program, SERIAL, loglik), THREADED, threads.loglik)
    return dataclasses.replace(program, loglik=threads.loglik)


def serial_loglik(program: Program) -> Routine:
    """What each thread runs."""
    return dict(program.routines[0]).get(SERIAL, program.loglik)


def _holding(program: Program, role: int, routine: Routine, part: int = BASELINE) -> Program:
    routines = list(program.routines)
    routines[part] = tuple((dict(routines[part]) | {role: routine}).items())
    return dataclasses.replace(program, routines=tuple(routines))
