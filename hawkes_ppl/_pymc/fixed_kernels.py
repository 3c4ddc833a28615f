"""Sum fixed kernels over the events once, when the model is built."""

import dataclasses

import numpy as np

from hawkes_ppl._data import table_of
from hawkes_ppl._engine.core.layout import FIRST_TERM, Data
from hawkes_ppl._engine.core.program import Program, frozen
from hawkes_ppl._engine.likelihood import fixed_kernels
from hawkes_ppl._engine.likelihood.choice import fastest
from hawkes_ppl._model import Evaluator, Process, values_of
from hawkes_ppl._model.parameter_layout import WEIGHTS, Shape, flatten
from hawkes_ppl._model.traits import is_exponential, kernel_terms
from hawkes_ppl._parts.base import Renewal
from hawkes_ppl._parts.parameters import is_fixed
from hawkes_ppl._pymc.observed import Observed

_LARGEST_TABLE = 2**27  # Numbers: one gigabyte.


def tabulate(
    process: Process, program: Program, shapes: dict[str, Shape], seen: Observed
) -> Program:
    """The program that reads a table, which is put in the data; or the same, if that cannot be."""
    values = values_of(process)
    of_kernel = [name for name in values if name.startswith("kernel") and name != WEIGHTS]
    if (
        (is_exponential(process.kernel) and len(kernel_terms(process.kernel)) == 1)
        or program.links
        or program.has_link
        or program.has_modulation
        or program.has_mark_law
        or program.has_spread
        or program.columns
        or len(seen.events) < table_of(seen.events).first.size * program.n_types  # Mostly empty.
        or process.impact is not None
        or isinstance(process.baseline, Renewal)
    ):
        return program
    data = Data(*table_of(seen.events))
    size = fixed_kernels.table_size(data, program.n_types, len(program.parts) - FIRST_TERM)
    if size > _LARGEST_TABLE or not all(is_fixed(values[name]) for name in of_kernel):
        return program
    theta = flatten({n: values[n] if n in of_kernel else np.zeros(shapes[n]) for n in values})
    Evaluator(data, program, frozen(theta)).run(fixed_kernels.tabulate, table := np.empty(size))
    seen.data[Data._fields.index("marks")].set_value(table, borrow=True)
    return dataclasses.replace(program, loglik=fixed_kernels.loglik)


def is_tabulated(program: Program) -> bool:
    return program.loglik is fixed_kernels.loglik


def untabulated(program: Program) -> Program:
    """The program for other events than those of the table."""
    return fastest(program) if is_tabulated(program) else program
