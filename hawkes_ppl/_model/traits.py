"""What the layers above need to know of a kernel, an impact or a link function."""

import numpy as np

from hawkes_ppl._data.table import Mask
from hawkes_ppl._engine.core.layout import IMPACT_CURVE, SUMS, Floats
from hawkes_ppl._engine.core.linking import compiled
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._engine.parts import kernel_exponential
from hawkes_ppl._parts.base import Impact, Link, Term, prefixed
from hawkes_ppl.kernels import Kernel


def kernel_terms(kernel: Kernel) -> list[Term]:
    """One, or one for each component of a mixture."""
    return kernel._terms()


def is_exponential(kernel: Kernel) -> bool:
    """Or a mixture of such."""
    return all(term.routines.get(SUMS) is kernel_exponential.sums for term in kernel._terms())


def is_density(kernel: Kernel) -> bool:
    """If not, `branching` is a productivity, and no mean number of children."""
    return kernel._productivity() is None


def kernel_mass(kernel: Kernel) -> float | Floats:
    """The integral over all lags."""
    return kernel._mass()


def exponential_limits(kernel: Kernel) -> dict[str, Mask]:
    """By flat name: where a parameter has gone so far that the kernel is an exponential."""
    return prefixed("kernel_", kernel._exponential_limits())


def link_inverse(link: Link, rates: Floats) -> tuple[Floats, Floats]:
    """The arguments that give these intensities, and the intensities over its slope there."""
    return link._inverse(rates)


def multiplies(link: Link) -> bool:
    """Whether its argument is a logarithm, with no unit."""
    return link._multiplies


def check_marks(impact: Impact, marks: Floats) -> None:
    """Raise if the impact is known to be undefined or negative at one of them."""
    impact._check_marks(marks)


def impact_params(impact: Impact, n_types: int | None) -> Floats:
    """[[sequence], [type], parameter], as `impact_weights` takes them."""
    owns = impact._parameters().values()
    columns = [own.value if own.length else np.expand_dims(own.value, -1) for own in owns]
    shape = np.broadcast_shapes((n_types,) if n_types else (), *(x.shape[:-1] for x in columns))
    return np.concatenate([np.broadcast_to(x, (*shape, x.shape[-1])) for x in columns], axis=-1)


def impact_weights(impact: Impact, params: Floats, marks: Floats) -> Floats:
    """Of some marks, under one row of `impact_params`."""
    routine, weights = compiled(impact._routines[IMPACT_CURVE]), np.empty((1, marks.size))
    routine(frozen(marks.copy()), frozen(params.copy()), frozen(np.empty(0, np.int64)), weights)
    return weights[0]
