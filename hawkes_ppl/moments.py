"""The mean, covariance and spectrum of a stationary process.

All parameters are numbers that the sequences share, and the baseline is constant. An impact makes
the jumps of the intensity random: give `marks=`, an array, a law, or `Events` whose marks count by
type. Types come in the order of the rows of `branching`. Marks are taken to be independent of each
other and of the past.
"""

import math
import numbers

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import spsolve

from hawkes_ppl._data.limits import check_all_pairs
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._model import (
    Process,
    in_own_order,
    pairs_of,
    parameters_of,
    require_numbers,
    shapes_of,
    stationarity,
    values_of,
    with_values,
)
from hawkes_ppl._model.linear_system import LinearSystem, jump_moments
from hawkes_ppl._model.mark_laws import Marks
from hawkes_ppl._model.parameter_layout import build_program, implied_sizes
from hawkes_ppl._model.structure import (
    refuse_dispersion,
    require_complete,
    require_linear,
    require_placeless,
    require_steady,
    terms_of,
)
from hawkes_ppl._model.traits import is_exponential, kernel_mass
from hawkes_ppl._parts.base import Baseline
from hawkes_ppl._parts.parameters import FINITE, checked

__all__ = ["covariance", "mean", "spectrum"]

_MOST_GENERATIONS = 5_000


def mean(process: Process, *, marks: Marks = None) -> float | Floats:
    """The long-run number of events in a unit of time, by type if there are types.

    >>> from hawkes_ppl.kernels import Exponential
    >>> mean(Process(0.5, 0.75, Exponential(2)))
    2.0
    """
    process, (impacts, _) = _checked_jumps(process, marks)
    immigrants = np.broadcast_to(process.baseline, impacts.shape)
    mass = np.asarray(kernel_mass(process.kernel))
    if pairs := pairs_of(process):
        links = process.branching.values
        children = pairs.matrix(
            links * np.where(links, pairs.take(mass), 0) * impacts[pairs.sources]
        )
        return _sum_of_generations(children, immigrants)
    children = np.atleast_2d(process.branching * np.where(process.branching, mass, 0) * impacts)
    rates = np.linalg.solve(np.eye(impacts.size) - children, immigrants)
    return rates if np.ndim(process.branching) else float(rates[0])


def covariance(
    process: Process,
    lags: ArrayLike,
    *,
    width: float | None = None,
    marks: Marks = None,
) -> Floats:
    """The covariance density, or with a `width` the covariance of counts in two bins.

    The kernel is `Exponential` or a mixture of those. The result has the shape of `lags`. With
    types it has two more axes `[k, j]`, for type k at time `t + lag` and type j at time `t`.

    Parameters
    ----------
    lags
        In the unit of time. The density leaves out each event's covariance with itself, an atom
        of size `mean` at lag 0, and is there its limit from above.
    width
        Of the bins, whose starts are `lags` apart. At lag 0 this gives the variance of a count.

    Examples
    --------
    >>> from hawkes_ppl.kernels import Exponential
    >>> covariance(Process(0.5, 0.5, Exponential(2)), [0, 1, 2], width=1).round(3)
    array([2.104, 0.599, 0.22 ])
    """
    if not (width is None or (isinstance(width, numbers.Real) and 0 < width < math.inf)):
        raise ValueError(f"`width` is {width!r}. Give a number above 0, or None for the density.")
    model, at = _linear(process, marks), _numbers("lags", lags)
    apart = abs(at).ravel()
    out = model.density(apart) if width is None else model.binned(apart, width)
    return _shaped(np.where(at.reshape(-1, 1, 1) < 0, out.swapaxes(1, 2), out), at, process)


def spectrum(process: Process, frequencies: ArrayLike, *, marks: Marks = None) -> np.ndarray:
    """The power spectral density, at frequencies `w` in radians per unit of time.

    It is the integral of `exp(-i w lag) * covariance(lag) / (2 pi)`, the atom included, so a
    Poisson process has `mean / (2 pi)`. Kernels and shapes are as for `covariance`. With types the
    matrices are complex and Hermitian.

    >>> from hawkes_ppl.kernels import Exponential
    >>> (2 * np.pi * spectrum(Process(0.5, 0.5, Exponential(2)), [0, 1, 1000])).round(3)
    array([4. , 2.5, 1. ])
    """
    model, at = _linear(process, marks), _numbers("frequencies", frequencies)
    shifted = 1j * at.reshape(-1, 1, 1) * np.eye(len(model.drift)) - model.drift
    half = model.output @ np.linalg.solve(shifted, model.response[None])
    out = (np.diag(model.rates) + half + half.conj().swapaxes(1, 2)) / (2 * np.pi)
    return _shaped(out if _is_typed(process) else out.real, at, process)


def _sum_of_generations(children: sparse.csr_array, immigrants: Floats) -> Floats:
    """A solver's factors may be all but dense, so it is left for when the sum is slow to end."""
    rates = np.array(immigrants)
    for _ in range(_MOST_GENERATIONS):
        if np.array_equal(more := immigrants + children @ rates, rates):
            return rates
        rates = more
    return spsolve(sparse.csc_array(sparse.identity(rates.size) - children), immigrants)


def _linear(process: Process, marks: Marks) -> LinearSystem:
    process, jumps = _checked_jumps(process, marks)
    if not is_exponential(process.kernel):
        raise ValueError(
            f"`kernel` is {process.kernel}, but second moments are known for Exponential and its "
            "mixtures only. Approximate it by such a mixture, or use `process.simulate`."
        )
    if np.isnan(jumps).any():
        raise ValueError("Second moments need independent marks. Use `process.simulate`.")
    if not np.isfinite(jumps).all():
        raise ValueError("Under these `marks` the impact has no finite variance. Cap the marks.")
    if pairs := pairs_of(process):
        check_all_pairs(pairs.n_types, "Second moments", "Estimate them from `process.simulate`.")
        process = with_values(process, {"branching": process.branching.toarray()})
    return LinearSystem(process.kernel, values_of(process), jumps)


def _checked_jumps(process: Process, marks: Marks) -> tuple[Process, Floats]:
    """A process that has stationary moments, in the order of its labels, and its `jump_moments`."""
    if not isinstance(process, Process):
        raise TypeError(f"`process` is {process!r}. Give an hp.Process.")
    require_linear(process, "moments in closed form", "Estimate them from `process.simulate`.")
    require_steady(process, "moments in closed form")
    require_complete(process, "moments in closed form")
    require_placeless(process, "moments in closed form")
    refuse_dispersion(process)
    if isinstance(process.baseline, Baseline):
        raise ValueError(f"`baseline` is {process.baseline}. Moments need a constant rate.")
    require_numbers(process)
    if implied_sizes(parameters_of(process), shapes_of(process)).columns:
        raise ValueError(
            "`branching` has more sources than targets, and outside types have no law to take "
            "moments under. Give it a row for each type, or use `process.simulate`."
        )
    process, marks = in_own_order(process, marks)
    sizes = implied_sizes(parameters_of(process), shapes_of(process))
    if sizes.sequences is not None:
        raise ValueError(f"{process} varies by sequence. Give the parameters of one sequence.")
    build_program(
        parameters_of(process), terms_of(process), shapes_of(process), sizes
    )  # Checks shapes.
    jumps = jump_moments(process.impact, marks, sizes.types or 1)
    radius = stationarity.radius(
        process.branching, kernel_mass(process.kernel), process.impact, marks
    )
    if not radius < 1:
        raise ValueError(
            f"The spectral radius is {radius:.4g}, so the process is not stationary and has no "
            "such moments. It must be below 1: lower `branching`."
        )
    return process, jumps


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        return np.asarray(checked(name, values, FINITE)).astype(np.float64, casting="same_kind")
    except TypeError:
        raise TypeError(f"`{name}` is {values!r}. Give a number or an array.") from None


def _is_typed(process: Process) -> bool:
    return bool(pairs_of(process) or np.ndim(process.branching))


def _shaped(out: np.ndarray, at: Floats, process: Process) -> np.ndarray:
    return out.reshape(at.shape + out.shape[1:] * _is_typed(process))[()]
