"""Put data in tensors, and find what a tensor holds now without compiling anything."""

import itertools

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.exceptions import BlockModelAccessError
from pymc.pytensorf import constant_fold
from pytensor.compile.mode import Mode
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph import Constant
from pytensor.graph.traversal import graph_inputs

from hawkes_ppl._compat.versions import Tensor
from hawkes_ppl._data.table import Table
from hawkes_ppl._parts.value import Value

INTERPRETED = Mode(linker="py", optimizer=None)
_PREFIX, _SERIAL_NUMBERS = "hawkes_data_", itertools.count()
_MOST_CONSTANTS = 10_000


def shared(values: Value) -> Tensor:
    """A copy of some data. As a large constant, it would stop the caching of compiled code.

    Each has a name of its own, since older nutpie tells shared variables apart by name.
    """
    name = f"{_PREFIX}{next(_SERIAL_NUMBERS)}"
    return pytensor.shared(np.array(values), name, borrow=True)


def is_in_custom_dist() -> bool:
    try:
        pm.Model.get_context(error_if_none=False)
    except BlockModelAccessError:
        return True
    return False


def open_model() -> pm.Model | None:
    """The current model, if there is one. Inside `pm.CustomDist` there is none to be had."""
    return None if is_in_custom_dist() else pm.Model.get_context(error_if_none=False)


def data_tensors(table: Table) -> list[Tensor]:
    """`shared` vectors, except inside `pm.CustomDist`, whose graph may hold only constants.

    nutpie compiles a reader for each shared variable in every process. So a vector that is empty or
    one 0, as in most data, is a constant too. The marks are not, as a table may replace them.
    """
    return [
        pt.constant(np.array(x))
        if is_in_custom_dist() or (x.size <= 1 and not x.any() and name != "marks")
        else shared(x)
        for name, x in table._asdict().items()
    ]


def constants_if_small(tensors: list[Tensor]) -> list[Tensor]:
    """Those made by `shared` as constants, if all together would hardly swell compiled code."""
    own = {
        x: current_value(x)
        for x in tensors
        if isinstance(x, SharedVariable) and str(x.name).startswith(_PREFIX)
    }
    if sum(values.size for values in own.values()) > _MOST_CONSTANTS:
        return tensors
    return [pt.constant(own[x]) if x in own else x for x in tensors]


def is_placeholder(tensor: Tensor) -> bool:
    """Whether it depends on an input that has no value."""
    return any(not isinstance(x, Constant | SharedVariable) for x in graph_inputs([tensor]))


def current_value(tensor: Tensor) -> np.ndarray:
    """The value of an expression in constants and `pm.Data`."""
    if isinstance(tensor, SharedVariable):
        return np.asarray(tensor.get_value(borrow=True))
    return np.asarray(tensor.eval(mode=INTERPRETED))


def current_shape(tensor: Tensor) -> tuple[int, ...]:
    """The shape, which with named dims is not static. No random variable is drawn for it."""
    if None not in tensor.type.shape:
        return tuple(tensor.type.shape)
    lengths = constant_fold(tuple(tensor.shape), raise_not_constant=False)
    if any(hasattr(n, "eval") and is_placeholder(n) for n in lengths):
        raise ValueError(
            f"The shape of {tensor} is not known. Give it one with pt.specify_shape(x, shape)."
        )
    return tuple(int(current_value(n) if hasattr(n, "eval") else n) for n in lengths)
