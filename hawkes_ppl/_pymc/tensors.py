"""Put data in tensors, and find what a tensor holds now without compiling anything."""

import itertools

import numpy as np
import pytensor
from numpy.typing import ArrayLike
from pymc.pytensorf import constant_fold
from pytensor.compile.mode import Mode

from hawkes_ppl._compat import Tensor

INTERPRETED = Mode(linker="py", optimizer=None)
_SERIAL_NUMBERS = itertools.count()


def shared(values: ArrayLike) -> Tensor:
    """A copy of some data. A constant would be written into compiled code and stop its caching.

    Each has a name of its own, since older nutpie tells shared variables apart by name.
    """
    name = f"hawkes_data_{next(_SERIAL_NUMBERS)}"
    return pytensor.shared(np.array(values), name, borrow=True)


def current_value(tensor: Tensor) -> np.ndarray:
    """The value of an expression in constants and `pm.Data`."""
    return np.asarray(tensor.eval(mode=INTERPRETED))


def current_shape(tensor: Tensor) -> tuple[int, ...]:
    """The shape, which with named dims is not static. No random variable is drawn for it."""
    if None not in tensor.type.shape:
        return tuple(tensor.type.shape)
    lengths = constant_fold(tuple(tensor.shape), raise_not_constant=False)
    return tuple(int(current_value(n) if hasattr(n, "eval") else n) for n in lengths)
