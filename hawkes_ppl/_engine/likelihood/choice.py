"""Which routine gives the log-likelihood of a program soonest."""

import dataclasses

import numpy as np

from hawkes_ppl._engine.core.layout import FILTER, PART, SLOT, SUMS
from hawkes_ppl._engine.core.linking import Routine
from hawkes_ppl._engine.core.program import Program
from hawkes_ppl._engine.likelihood import general
from hawkes_ppl._engine.likelihood.fused import by_target, many_types, one_type, one_type_varying
from hawkes_ppl._engine.parts import kernel_exponential


def fastest(program: Program) -> Program:
    """The program with that routine."""
    return dataclasses.replace(program, loglik=_routine(program))


def _routine(program: Program) -> Routine:
    baseline, impact, *terms = np.array(list(program.parts), PART)
    of_baseline, _, *of_terms = map(dict, program.routines)
    if (
        [routines[SUMS] for routines in of_terms] != [kernel_exponential.sums]
        or impact["weights"] >= 0
        or FILTER in of_baseline
        or program.links
    ):
        return general.loglik
    plain = baseline["is_flat"] and not impact["n_slots"]
    if program.n_types == 1:
        return one_type.loglik if plain else one_type_varying.loglik
    rate = np.array(program.slots[terms[0]["first_slot"]], SLOT)
    if plain and (rate["by_source"] or not rate["by_target"]):
        return many_types.loglik
    return general.loglik if rate["by_source"] else by_target.loglik
