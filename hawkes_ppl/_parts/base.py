"""The base classes of a process and of its parts."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, Self, TypeVar, dataclass_transform

from hawkes_ppl._data import Events
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._engine.core.linking import Routines
from hawkes_ppl._parts.parameters import (
    FINITE,
    Domain,
    Parameter,
    checked_parameter,
    fingerprint,
    is_symbolic,
)
from hawkes_ppl._parts.priors import Prior, Scales
from hawkes_ppl._parts.value import Value

Entry = TypeVar("Entry")


def declare(
    domain: Domain,
    prior: Callable[[Scales], Prior] | None = None,
    default: float | None = None,
    **traits: object,
) -> Value:
    """Make a field of a part a `Parameter`, which without a default is unknown if left out."""
    return dataclasses.field(default=default, metadata={"domain": domain, "prior": prior, **traits})


def constant(default: float | None, domain: Domain = FINITE) -> Value:
    """Make a field a number that the part's formulas take after its parameters."""
    return dataclasses.field(default=default, metadata={"domain": domain, "constant": True})


@dataclass_transform(frozen_default=True, eq_default=False)
class Record:
    """A frozen dataclass whose fields may be arrays, compared by value."""

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(cls, frozen=True, eq=False)

    def _fields(self) -> tuple[object, ...]:
        return tuple(getattr(self, field.name) for field in dataclasses.fields(self))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Record) or type(other) is not type(self):
            return NotImplemented
        return bool(fingerprint(self._fields()) == fingerprint(other._fields()))

    def __hash__(self) -> int:
        return hash((type(self), fingerprint(self._fields())))

    def __reduce__(self) -> tuple[object, ...]:
        """Through the constructor, which checks, and freezes arrays."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return functools.partial(type(self), **fields), ()


class Term(NamedTuple):
    """What the engine runs for a part: routines by role, and the parameters that they get."""

    routines: Routines
    names: tuple[str, ...]
    share: tuple[str, int] | None = None  # In a mixture: the weights, and the index in them.
    kind: int = 0  # As in a PART of the engine.

    def prefixed(self, prefix: str) -> "Term":
        """The same term, as a part that holds this one names its parameters."""
        share = self.share and (prefix + self.share[0], self.share[1])
        return self._replace(names=tuple(prefix + name for name in self.names), share=share)


def prefixed(prefix: str, named: Mapping[str, Entry]) -> dict[str, Entry]:
    """The entries, with a prefix to each name."""
    return {prefix + name: entry for name, entry in named.items()}


def unprefixed(prefix: str, named: Mapping[str, Entry]) -> dict[str, Entry]:
    """The entries whose names have the prefix, without it."""
    return {name.removeprefix(prefix): v for name, v in named.items() if name.startswith(prefix)}


class Part(Record):
    """A piece of a process, such as a kernel. Its parameters are the fields made with `declare`."""

    _routines: ClassVar[Routines] = {}
    _kind: ClassVar[int] = 0

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        fields = [field.metadata for field in dataclasses.fields(cls) if field.metadata]
        made = cls._from_formulas(len(fields), sum("constant" not in field for field in fields))
        for role, routine in made.items():  # A routine pickles, and is cached, by its name.
            if "<locals>" in routine.__qualname__:
                routine.__module__ = cls.__module__
                routine.__qualname__ = f"{cls.__qualname__}._routine_{role}"
                setattr(cls, f"_routine_{role}", staticmethod(routine))
        inherited = getattr(super(cls, cls), "_routines", {})
        cls._routines = {**inherited, **made, **vars(cls).get("_routines", {})}

    @classmethod
    def _from_formulas(cls, n_params: int, n_varied: int) -> Routines:
        """The routines that follow from the class's formulas. Its own `_routines` go first."""
        return {}

    def __post_init__(self) -> None:
        for name, own in Part._parameters(self).items():
            value = getattr(self, name)
            if own.constant and (own.value is None or is_symbolic(value)):
                raise TypeError(f"`{name}` is {value}. It is no parameter: give numbers.")
            domain = FINITE if own.signed else own.domain
            vars(self)[name] = checked_parameter(name, value, domain, own.duration)

    def _parameters(self) -> dict[str, Parameter]:
        fields = (field for field in dataclasses.fields(self) if field.metadata)
        return {f.name: Parameter(getattr(self, f.name), **f.metadata) for f in fields}

    def _terms(self) -> list[Term]:
        return [Term(self._routines, tuple(self._parameters()), kind=self._kind)]

    def _replace(self, values: Mapping[str, Value]) -> Self:
        return dataclasses.replace(self, **values)


class Baseline(Part):
    """The base class of baselines that are not a plain number."""

    def _check_times(self, times: Floats, role: str) -> None:
        """Raise if it is undefined at times, [any, sequence]. `role` names it in the message."""

    def _check_signs(self, times: Floats, typed: bool, role: str) -> None:
        """Raise if it is known to be negative at such times."""

    def _check_events(self, events: Events) -> None:
        """Raise if these events have no likelihood under it, whatever their times."""


class Renewal(Baseline):
    """The base class of laws of the wait between immigrants."""


class Link(Part):
    """The base class of link functions."""

    _multiplies: ClassVar[bool] = False  # Whether its argument is a logarithm, with no unit.

    def _inverse(self, rates: Floats) -> tuple[Floats, Floats]:
        """The arguments that give these intensities, and the intensities over its slope there."""
        raise NotImplementedError


class MarkLaw(Part):
    """The base class of the laws of marks that a process takes."""

    def _require_values(self) -> None:
        for name in (name for name, own in self._parameters().items() if own.value is None):
            raise ValueError(f"`{name}` of {self} is unknown. Give it, or take the law of a fit.")


class Detection(Part):
    """The base class of the ways in which a catalogue misses events."""


class Spread(Part):
    """The base class of the laws of a child's place."""


class Background(Part):
    """The base class of the laws of an immigrant's place."""


class Impact(Part):
    """The base class of impacts that are a function of the mark."""

    def _check_marks(self, marks: Floats) -> None:
        """Raise if it is known to be undefined or negative at one of these marks."""
