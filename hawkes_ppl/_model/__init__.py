"""`Process`, its way into the engine, simulation, and the `Draws` that every back end hands on.

It imports the parts and the layers beneath those, and neither PyMC nor ArviZ. Other layers look
inside a process through the functions that are named here.
"""

from hawkes_ppl._model.evaluation import Evaluator, evaluator_of, program_of
from hawkes_ppl._model.ordering import in_order, in_own_order, labelled, matched
from hawkes_ppl._model.process import Process
from hawkes_ppl._model.structure import (
    pairs_of,
    parameters_of,
    require_numbers,
    shapes_of,
    values_of,
    with_values,
)

__all__ = [
    "Evaluator",
    "Process",
    "evaluator_of",
    "in_order",
    "in_own_order",
    "labelled",
    "matched",
    "pairs_of",
    "parameters_of",
    "program_of",
    "require_numbers",
    "shapes_of",
    "values_of",
    "with_values",
]
