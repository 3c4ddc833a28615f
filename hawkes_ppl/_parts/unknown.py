"""An unknown parameter whose shape is the user's choice."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Unknown:
    """What a part's field holds. Its `Parameter` has the value None, and this shape."""

    shape: tuple[int, ...] | None = None  # None is the usual one, where left out would mean 1.

    def __repr__(self) -> str:
        return "unknown" if self.shape is None else f"unknown({self.shape})"


def unknown(shape: int | Sequence[int]) -> Unknown:
    """An unknown parameter of this shape, for `fit` to estimate or to get a default prior.

    A parameter that is only left out is shared by all sequences, and with types a kernel's has one
    value for each target. Any shape that a fixed value could have will do here, with the
    parameter's own last axis if it has one, as a mixture's weights have.

    Examples
    --------
    >>> from hawkes_ppl.kernels import Exponential
    >>> Exponential(rate=unknown((3, 3)))  # A rate for each pair of three types.
    Exponential(rate=unknown((3, 3)))
    """
    lengths = tuple(shape) if isinstance(shape, Sequence) else (shape,)
    if not all(isinstance(n, numbers.Integral) and n is not True and n > 0 for n in lengths):
        raise ValueError(
            f"`shape` is {shape!r}. Give whole numbers of at least 1, such as (3, 3), or () for "
            "a single number."
        )
    return Unknown(tuple(map(int, lengths)))
