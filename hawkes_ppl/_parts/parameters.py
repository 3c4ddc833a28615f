"""A parameter's value, and the checks on it."""

import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hawkes_ppl._engine.core.layout import SIMPLEX_TOLERANCE, Floats
from hawkes_ppl._parts.dated import Dated, dated
from hawkes_ppl._parts.labelled import axes_of, has_names_or_labels, values_and_axes, with_axes
from hawkes_ppl._parts.pairs import Pairs
from hawkes_ppl._parts.priors import Prior, Scales
from hawkes_ppl._parts.unknown import Unknown
from hawkes_ppl._parts.value import Value


@dataclass(frozen=True)
class Domain:
    """The numbers from `lower` to `upper`, both included."""

    description: str
    lower: float
    upper: float = sys.float_info.max
    simplex: bool = False  # The last axis also sums to one.


FINITE = Domain("finite", -sys.float_info.max)
POSITIVE = Domain("finite and above 0", sys.float_info.min)
NON_NEGATIVE = Domain("finite and at least 0", 0.0)
SHARE = Domain("between 0 and 1", 0.0, 1.0)
SIMPLEX = Domain("between 0 and 1", 0.0, 1.0, simplex=True)


ANY_LENGTH = -1


@dataclass(frozen=True)
class Parameter:
    """A value with all that is known about its meaning."""

    value: Value
    domain: Domain
    prior: Callable[[Scales], Prior] | None = None  # Without one, it must be given.
    length: int | None = None  # Of a last axis of its own, such as a mixture's. Or ANY_LENGTH.
    jumps: bool = False  # The likelihood is not continuous in it.
    constant: bool = False  # Part of the structure: always a number, and not among `params`.
    duration: bool = False  # A length of time, which may be a timedelta or text such as "1D".
    angle: bool = False  # In radians.
    # Where a search should try it too, as the likelihood may have a mode there.
    starts: Callable[[Scales], Sequence[float | Floats] | Floats] | None = None
    shape: tuple[int, ...] | None = None  # Of an unknown one, if `hp.unknown` gave it.
    pairs: Pairs | None = None  # Those that its own axis runs over, in a sparse branching.
    signed: bool = False  # Under a link it is any real number. So only a process checks it.
    is_factor: bool = False  # A branching beside signed weights, for which one number will do.
    by_pair: bool = False  # Left out, it has a value for each target and source.
    anchors: bool = False  # The data alone cannot settle it, so even a fit keeps its prior.
    rows: Pairs | None = None  # Those that its rows run over, if it is a matrix [pair, own axis].

    def __post_init__(self) -> None:
        if isinstance(self.value, Unknown):
            vars(self).update(value=None, shape=self.value.shape)

    @property
    def has_own_axis(self) -> bool:
        return self.length is not None

    def rows_at(self, ndim: int) -> Pairs | None:
        """The pairs that the first of so many axes runs over, if it does."""
        return self.rows if ndim == 2 else None


def within_half_a_turn(angle: Floats, centre: Floats | float) -> Floats:
    """The same angle, in the turn that lies around a centre."""
    return centre + np.angle(np.exp(1j * (angle - centre)))


def is_symbolic(value: Value) -> bool:
    """Whether it is or holds a PyTensor variable, told without importing PyTensor."""
    if value is None or isinstance(value, float | np.ndarray):
        return False
    if isinstance(value, Mapping):
        value = list(value.values())
    elif isinstance(value, pd.Series | pd.DataFrame):
        value = list(value.values.flat) if value.values.dtype == object else []
    if isinstance(value, list | tuple):
        return any(map(is_symbolic, value))
    return hasattr(value, "owner") and hasattr(value, "type")


def is_fixed(value: Value) -> bool:
    """Whether a checked value is made of numbers."""
    return isinstance(value, float | np.ndarray)


def checked_parameter(name: str, value: Value, domain: Domain, duration: bool = False) -> Value:
    """`checked` for a parameter, which keeps its labels, and any duration for the data to count."""
    if type(value) is float and domain.lower <= value <= domain.upper and not domain.simplex:
        return value
    if value is None or isinstance(value, Dated | Unknown) or is_symbolic(value):
        return value
    values, axes = values_and_axes(name, value)
    if duration and (own := dated(name, values, axes, dates=False)):
        return own
    return with_axes(checked(name, values, domain), axes)


def checked(name: str, value: Value, domain: Domain) -> Value:
    """A fixed value as a float or a read-only array of its own. Others pass unchanged."""
    if value is None or is_symbolic(value):
        return value
    try:
        array = np.asarray(value).astype(np.float64, order="C", casting="same_kind")
    except (TypeError, ValueError):
        raise TypeError(
            f"`{name}` is {value!r}. Give a number or an array to fix it, a PyTensor variable "
            "as its prior, or leave it out if it is unknown."
        ) from None
    inside = (domain.lower <= array) & (array <= domain.upper)
    if not inside.all():
        index = np.argwhere(~inside)[0].tolist()
        raise ValueError(
            f"`{name}{index or ''}` is {array[tuple(index)]}, but must be {domain.description}."
        )
    if domain.simplex:
        sums = np.atleast_1d(array).sum(axis=-1).ravel()
        if (wrong := sums[abs(sums - 1) > SIMPLEX_TOLERANCE]).size:
            raise ValueError(
                f"`{name}` must sum to 1 along the last axis, not to {wrong[0]}. "
                "Divide them by their sum."
            )
    array.flags.writeable = False
    return array if array.ndim else float(array)


def fingerprint(value: Value) -> Hashable:
    """Something hashable that is equal for equal values."""
    if isinstance(value, np.ndarray | Pairs):
        stated = tuple(x for x in axes_of(value) or () if x.stated and has_names_or_labels((x,)))
        if isinstance(value, Pairs):
            return value.shape, value.places, stated
        return value.shape, value.tobytes(), stated
    if isinstance(value, Mapping | pd.Series | pd.DataFrame):  # It holds tensors.
        value = list(value.items())
    return tuple(map(fingerprint, value)) if isinstance(value, list | tuple) else value
