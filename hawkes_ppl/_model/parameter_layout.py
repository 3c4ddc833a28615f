"""Fit the shapes of a process's parameters to the data, and lay them out for the engine."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hawkes_ppl._data.limits import check_dense_types
from hawkes_ppl._data.table import Labels
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._engine.core.program import Program
from hawkes_ppl._engine.likelihood import general
from hawkes_ppl._engine.likelihood.choice import fastest
from hawkes_ppl._engine.parts import baseline_constant
from hawkes_ppl._parts.base import Term
from hawkes_ppl._parts.parameters import ANY_LENGTH, Parameter
from hawkes_ppl._parts.value import Value

Shape: TypeAlias = tuple[int, ...]

SPARSE = "branching_values"  # The parameter of a `Sparse`, in place of "branching".
WEIGHTS, DISPERSION = "kernel_weights", "dispersion"
OF_PARENTS = "impact", "modulation"  # The parts that go by the type of the parent.


class Sizes(NamedTuple):
    """How many sequences and types there are. None if the data has no such column."""

    sequences: int | None
    types: int | None  # Those that are scored.
    columns: tuple[int, ...] = ()  # As in a `Program`.

    @classmethod
    def of(cls, labels: Labels) -> Self:
        sequences, types = (None if x is None else len(x) for x in (labels.sequences, labels.types))
        return cls(sequences, types, labels.columns)

    @property
    def present(self) -> tuple[int, ...]:
        return tuple(size for size in self[:2] if size is not None)

    @property
    def at_least_one(self) -> tuple[int, int]:
        return self.sequences or 1, self.types or 1

    def along(self, dim: str | None) -> int:
        """The length of an axis of a parameter."""
        if dim == "source" and self.columns:
            return len(self.columns)
        return 1 if dim is None else self.at_least_one[dim != "sequence"]


def axes(name: str, typed: bool, outside: bool = False) -> tuple[str, ...]:
    """The dims that a parameter broadcasts against, apart from a last axis of its own."""
    if not typed or name == SPARSE or name.startswith("detection"):
        return ("sequence",)
    if outside and name.startswith(OF_PARENTS):
        return "sequence", "source"
    by_type = name.startswith(("baseline", "background", "link", "marks", DISPERSION, *OF_PARENTS))
    return ("sequence", "type") if by_type else ("sequence", "target", "source")


def roles_of(name: str, labels: Labels) -> tuple[str, ...]:
    """Its `axes` for some data."""
    return axes(name, labels.types is not None, labels.sources is not None)


def shared_shape(parameter: Parameter, shape: Shape) -> Shape:
    """The shape without the parameter's own last axis."""
    return shape if parameter.length is None else shape[:-1]


def varies_by_sequence(name: str, parameter: Parameter, shape: Shape, labels: Labels) -> bool:
    shared = shared_shape(parameter, shape)
    return len(shared) == len(axes(name, labels.types is not None)) and shared[0] > 1


def unknown_axes(name: str, parameter: Parameter, sizes: Sizes) -> tuple[str | None, ...]:
    """The axes of a parameter that is left out, with None for one of length 1.

    It is shared by all sequences. A parameter of a kernel or a spread has a value for each target,
    which lets the likelihood separate by type. All types share a modulation.
    """
    if name.startswith("modulation"):
        return ()
    if parameter.rows:
        return ("pair",)
    typed = sizes.types is not None
    by_target = typed and name.startswith(("kernel", "spread")) and not parameter.by_pair
    return ("target", None) if by_target else axes(name, typed, bool(sizes.columns))[1:]


def implied_sizes(parameters: Mapping[str, Parameter], shapes: Mapping[str, Shape]) -> Sizes:
    """The numbers of sequences and types that parameters of these shapes ask for.

    Shapes do not show which sources are outside, so `columns` only has the right length.
    """
    matrix = _matrix_shape(parameters, shapes)
    typed = len(matrix) >= 2
    leading = [
        shape[0]
        for name, parameter in parameters.items()
        if len(shape := shared_shape(parameter, shapes[name])) == len(axes(name, typed))
    ]
    if not typed:
        return Sizes(max(leading, default=None), None)
    n_types, n_sources = sorted(matrix[-2:])
    return Sizes(
        max(leading, default=None), n_types, tuple(range(n_sources)) * (n_types < n_sources)
    )


def _matrix_shape(parameters: Mapping[str, Parameter], shapes: Mapping[str, Shape]) -> Shape:
    pairs = parameters[SPARSE].pairs if SPARSE in parameters else None
    if pairs:
        return pairs.shape
    if shapes["branching"] or not parameters["branching"].is_factor:
        return shapes["branching"]
    of_kernel = (name for name in parameters if name.startswith("kernel"))
    matrices = [shared_shape(parameters[name], shapes[name])[-2:] for name in of_kernel]
    if not (matrices := [shape for shape in matrices if len(shape) == 2]):
        return ()
    n_rows, n_types = max(shape[0] for shape in matrices), max(map(max, matrices))
    return n_rows if n_rows > 1 else n_types, n_types


def theta_order(names: Iterable[str]) -> list[str]:
    """The names in the order in which their values lie in theta."""
    return sorted(names, key=lambda name: name not in ("branching", SPARSE))


def flatten(values: Mapping[str, ArrayLike]) -> Floats:
    """Theta."""
    return np.concatenate([np.ravel(values[name]) for name in theta_order(values)])


def unflatten(theta: Floats, shapes: Mapping[str, Shape]) -> dict[str, Value]:
    """The inverse of `flatten`, with floats for scalars."""
    values, done = dict.fromkeys(shapes), 0
    for name in theta_order(shapes):
        piece = theta[done : (done := done + math.prod(shapes[name]))]
        values[name] = piece.reshape(shapes[name]) if shapes[name] else piece.item()
    return values


def check_branching(shape: Shape, sizes: Sizes) -> None:
    """Raise unless a matrix of this shape, dense or sparse, goes with so many types."""
    n_types, wanted = sizes.types, (sizes.along("target"), sizes.along("source"))
    if n_types is None and len(shape) >= 2:
        raise ValueError(
            f"`branching` has shape {shape}, which makes the process multivariate, but the "
            "events have no types. Give `types=` to the events, or one number as `branching`."
        )
    if n_types is not None and shape[-2:] != wanted:
        outside = f", {wanted[1] - n_types} of them outside" if sizes.columns else ""
        raise ValueError(
            f"`branching` has shape {shape}, but the events have {wanted[1]} types{outside}. "
            f"Give a matrix [target, source] of shape {wanted}."
        )


def _length(parameter: Parameter, shape: Shape) -> int:
    """How many numbers the parameter has for one sequence and pair of types."""
    if parameter.length == ANY_LENGTH:
        return shape[-1] if shape else 1
    return parameter.length or 1


def check_shape(name: str, parameter: Parameter, shape: Shape, sizes: Sizes) -> None:
    """Raise unless values of this shape go with the data."""
    if parameter.pairs:
        check_branching(parameter.pairs.shape, sizes)
    elif name == "branching":
        if shape or not parameter.is_factor:
            check_branching(shape, sizes)
        check_dense_types(math.isqrt(sizes.along("target") * sizes.along("source")))
    _strides(name, parameter, shape, sizes)


def _strides(name: str, parameter: Parameter, shape: Shape, sizes: Sizes) -> list[int]:
    """The steps through a parameter's values by sequence, target, source and pair."""
    if pairs := parameter.rows_at(len(shape)):
        if shape != (len(pairs), parameter.length):
            raise ValueError(
                f"`{name}` has shape {shape}. With a link and a Sparse branching, a matrix of them "
                f"is [pair, component]: give it the shape {len(pairs), parameter.length}."
            )
        return [0, 0, 0, shape[-1]]
    dims = axes(name, sizes.types is not None, bool(sizes.columns))
    full = tuple(map(sizes.along, dims))
    own = () if parameter.length is None else (_length(parameter, shape),)
    shared = shared_shape(parameter, shape)
    padded = (1,) * (len(full) - len(shared)) + shared
    fits = len(padded) == len(full) and all(n in (1, m) for n, m in zip(padded, full, strict=True))
    if not fits or shape[len(shared) :] != own:
        first = int(sizes.sequences is None)
        wanted = ", ".join(dims[first:] + ("pair",) * (name == SPARSE))
        wanted = wanted or "the events have neither sequences nor types"
        raise ValueError(
            f"`{name}` has shape {shape}. Give it a shape that broadcasts to "
            f"{full[first:] + own} ({wanted})."
        )
    steps = [math.prod(padded[i + 1 :] + own) * (n > 1) for i, n in enumerate(padded)]
    return steps + [0] * (4 - len(steps))


def build_program(
    parameters: Mapping[str, Parameter],
    terms: Sequence[Term],
    shapes: Mapping[str, Shape],
    sizes: Sizes,
    threads: int = 1,
) -> Program:
    """The program for the parts of a process whose parameters have these shapes."""
    first = theta_order(parameters)[0]
    check_shape(first, parameters[first], shapes[first], sizes)
    links = pairs.links if (pairs := parameters[first].pairs) else None
    lengths = {name: _length(own, shapes[name]) for name, own in parameters.items()}
    named, offset = {}, 0
    for name in theta_order(parameters):
        domain, size = parameters[name].domain, math.prod(shapes[name])
        strides = _strides(name, parameters[name], shapes[name], sizes)
        named[name] = (
            offset,
            size,
            *strides,
            lengths[name],
            domain.lower,
            domain.upper,
            domain.simplex,
        )
        offset += size
    # Each part has its slots side by side, so one that two parts share appears twice.
    slots, parts = [first], []
    for roles, names, share, kind in terms:
        varied = sum(lengths[name] for name in names if not parameters[name].constant)
        scale = (len(slots) + len(names), share[1]) if share else (-1, 0)
        n_params = sum(lengths[name] for name in names)
        is_flat = roles == baseline_constant.ROUTINES
        parts.append((len(slots), len(names), n_params, varied, *scale, int(is_flat), kind))
        slots += [*names, *(share or ())[:1]]
    routines = tuple(tuple(term.routines.items()) for term in terms)
    layout = tuple(named[name] for name in slots), tuple(parts)
    n_types, columns = sizes.types or 1, sizes.columns
    return fastest(Program(n_types, *layout, routines, general.loglik, links, threads, columns))
