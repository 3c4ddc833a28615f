"""`Fit`: what every estimator returns."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hawkes_ppl._data import Counts, Events, labels_of
from hawkes_ppl._engine.core.layout import Floats, Integers
from hawkes_ppl._estimators.curvature import Covariance, Curvature, inverse, row_norms
from hawkes_ppl._estimators.problem import Problem, element_names, links_name
from hawkes_ppl._estimators.search import Optimum
from hawkes_ppl._model import Process, binned, labelled, matched, parameters_of
from hawkes_ppl._model.parameter_layout import Shape
from hawkes_ppl._model.traits import exponential_limits
from hawkes_ppl._parts.unknown import Unknown
from hawkes_ppl._parts.value import Value

_MOST_ROWS = 200  # Of a `repr`.
_MOST_NAMES = 6  # In a note.


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """An estimate of a process, from `hawkes_ppl.fit`.

    Attributes
    ----------
    process
        With the estimates in place of its unknown parameters. It keeps the data's labels, so
        other data may have them in any order.
    stderr
        Standard errors of the estimated parameters, by name. They are NaN on a bound, where the
        data leaves a parameter undetermined, under a penalty, and for a method that has none.
    loglik
        The log-likelihood of the events at the estimate. For counts it is that of the method
        "cascade" or "binned", and otherwise NaN.
    converged
        Whether the method met its criterion.
    notes
        What you should know of this fit, such as a parameter on its bound.
    modes
        Other, worse optima that were found, as `(loglik, process)`.
    method, data
        What it was made by and from.
    penalty
        The L1 penalty on the links, as it was given or chosen. `loglik` is without it.
    """

    process: Process
    stderr: dict[str, Value]
    loglik: float
    converged: bool
    notes: tuple[str, ...]
    modes: tuple[tuple[float, Process], ...]
    method: str
    data: Events | Counts
    _covariance: Covariance | None = field(default=None)  # In the coordinates of its `Problem`.
    _options: dict[str, object] = field(default_factory=dict)  # Of the method.
    penalty: float = 0.0
    _threads: int = 1
    _shapes: tuple[tuple[str, Shape], ...] = ()  # Those that `hp.unknown` gave.
    _is_merged: bool = False

    @property
    def params(self) -> dict[str, Value]:
        """All parameters by their flat names, the fixed ones too."""
        return self.process.params

    @property
    def aic(self) -> float:
        return 2 * self._n_free - 2 * self.loglik

    @property
    def bic(self) -> float:
        """With the number of events as the size of the sample, or that of the counts."""
        size = (
            np.count_nonzero(~self.data.missing)
            if isinstance(self.data, Counts)
            else len(self.data)
        )
        return math.log(size) * self._n_free - 2 * self.loglik

    def summary(self) -> pd.DataFrame:
        """The `estimate` and `stderr` of each estimated number, labelled as ArviZ would."""
        return self._rows({name: np.arange(np.size(x)) for name, x in self.stderr.items()})

    def _rows(self, chosen: Mapping[str, Integers]) -> pd.DataFrame:
        """Of these elements of the flattened parameters."""
        own, tables = unfitted(self), []
        for name, flat in chosen.items():
            columns = {"estimate": self.params[name], "stderr": self.stderr[name]}
            names = element_names(own, self.data, name, np.shape(self.stderr[name]), flat)
            tables.append(
                pd.DataFrame({key: np.ravel(x)[flat] for key, x in columns.items()}, names)
            )
        return pd.concat(tables)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The processes of a stored fit may lack their labels, and its covariance be a matrix."""
        if isinstance(state["_covariance"], np.ndarray):
            state = state | {"_covariance": Covariance.of_matrix(state["_covariance"])}
        labels = labels_of(state["data"])
        modes = tuple((value, labelled(process, labels)) for value, process in state["modes"])
        vars(self).update(state, process=labelled(state["process"], labels), modes=modes)

    def __repr__(self) -> str:
        head = f"Fit by {self.method!r} to {self.data}, log-likelihood {self.loglik:.3f}"
        head += f", penalty {self.penalty:.3g}" if self.penalty else ""
        head += ", found by merged pairs" if self._is_merged else ""
        sizes = {name: np.size(x) for name, x in self.stderr.items()}
        if (total := sum(sizes.values())) <= _MOST_ROWS:
            return "\n".join([head, self.summary().to_string(), *self.notes])
        table = self._rows({name: np.arange(min(size, 10)) for name, size in sizes.items()})
        rest = f"... and {total - len(table):,} more. See `summary()`."
        return "\n".join([head, table.to_string(), rest, *self.notes])

    @property
    def _n_free(self) -> int:
        own = [parameters_of(self.process)[name] for name in self.stderr]
        sums = sum(np.size(p.value) // (p.length or 1) for p in own if p.domain.simplex)
        links = np.asarray(self.params[links_name(self.process, self.stderr)])
        removed = int(np.sum(links == 0)) if self.penalty else 0  # As for the lasso.
        return sum(np.size(p.value) for p in own) - sums - removed


def unfitted(fit: Fit) -> Process:
    """The process as it was given, in the data's order."""
    unknown = dict.fromkeys(fit.stderr) | {name: Unknown(shape) for name, shape in fit._shapes}
    return matched(fit.process, fit.data).replace(**unknown)


def approximation_of(method: str) -> binned.Approximation:
    """The model of counts that a method's estimates belong to."""
    return binned.CASCADE if method == "cascade" else method in ("binned", "inar")


def options_of(fit: Fit) -> dict[str, object]:
    """Those that its method was given."""
    return fit._options


def covariance_of(fit: Fit) -> Covariance | None:
    """In the coordinates of its `Problem`."""
    return fit._covariance


def threads_of(fit: Fit) -> int:
    return fit._threads


class Method(NamedTuple):
    """A way to get a `Fit`. Each module of methods has them by name in its `METHODS`."""

    run: Callable[..., Fit]  # (problem, rng, **options)
    covers: Callable[[Events | Counts, Process], bool]
    scope: str  # What it covers, for a message.
    slow_above: float = math.inf  # Unknown numbers or pairs of types, if it visits all pairs.
    holds_curvature: bool = True  # Whether such a one also has a matrix of all its unknowns.
    # Whether it takes all parts and data of its kind, as it needs only the log-likelihood.
    is_general: bool = False


def make_fit(
    problem: Problem,
    method: str,
    optimum: Optimum,
    information: Curvature | Floats | None = None,
    *,
    loglik: float | None = None,
    others: Sequence[Optimum] = (),
    notes: Sequence[str] = (),
    penalty: float = 0.0,
) -> Fit:
    """The fit at an optimum. `information` is the inverse covariance of its coordinates."""
    space, notes = problem.space, list(notes)
    theta = space.theta(optimum.x)
    errors, edge = np.full(theta.size, np.nan), np.zeros(theta.size, bool)
    for block in space.blocks.values():
        ends = np.isclose(theta[block.theta], block.domain.upper, rtol=1e-9) | (
            theta[block.theta] == block.domain.lower
        )
        edge[block.theta] = ends | (abs(optimum.x) >= space.reach)[block.x]
    if penalty:  # Links at 0 are what it is for.
        edge[space.places[problem.links]] = False
    if isinstance(information, np.ndarray):
        information = Curvature.of_matrix(information)
    if covariance := information and inverse(information):
        jacobian = space.jacobian(optimum.x)
        lengths = np.sqrt(np.bincount(jacobian.indices, jacobian.data**2, theta.size))
        undetermined = row_norms(jacobian, covariance.flat) > 0.1 * lengths
        errors = np.where(edge | undetermined, np.nan, row_norms(jacobian, covariance.root))
        if names := _element_names(problem, undetermined & ~edge):
            runs_off = problem.program.has_link and undetermined[space.places[problem.links]].any()
            remedy = 'Give penalty="held-out"' if runs_off else "Fix or simplify that"
            notes.append(f"The data does not determine {names}. {remedy}.")
    if names := _element_names(problem, edge):
        notes.append(f"The estimate of {names} is on its bound, where it has no standard error.")
    if names := _element_names(problem, _drifted(problem, theta)):
        notes.append(
            f"The estimate of {names} has drifted off to where the kernel is an exponential, and "
            "there its parameters and their errors mean little. Fit an Exponential instead."
        )
    if not optimum.converged:
        notes.append("The fit did not converge. Try another method, or fix some parameters.")

    def exact(at: Floats) -> float:
        has_one = isinstance(problem.data, Events) or method in ("cascade", "binned")
        if problem.is_merged:
            return float(problem.evaluator(at).sequence_terms().sum())
        return problem.loglik(at)[0] if has_one else math.nan

    thetas, given = [space.theta(other.x) for other in others], parameters_of(problem.process)
    return Fit(
        problem.process_at(theta),
        problem.values(errors),
        exact(theta) if loglik is None else loglik,
        optimum.converged,
        tuple(notes),
        tuple((exact(at), problem.process_at(at)) for at in thetas),
        method,
        problem.data,
        covariance or None,
        penalty=penalty,
        _threads=problem.program.threads,
        _shapes=tuple((name, own.shape) for name, own in given.items() if own.shape is not None),
        _is_merged=problem.is_merged,
    )


def _drifted(problem: Problem, theta: Floats) -> np.ndarray:
    """Flags for the elements of theta."""
    flags = np.zeros(theta.size, bool)
    for name, own in exponential_limits(problem.process_at(theta).kernel).items():
        if name in problem.unknown:
            shape = np.broadcast_shapes(np.shape(own), problem.shapes[name])
            places = np.r_[problem.space.places[name]].reshape(problem.shapes[name])
            flags[np.broadcast_to(places, shape)[np.broadcast_to(own, shape)]] = True
    return flags


def _element_names(problem: Problem, flags: np.ndarray) -> str:
    """The elements of theta that are flagged."""
    names: list[str] = []
    for name, own in problem.values(flags).items():
        flat = np.flatnonzero(own)[: _MOST_NAMES - len(names)]
        names += element_names(problem.process, problem.data, name, problem.shapes[name], flat)
    more = sum(np.count_nonzero(own) for own in problem.values(flags).values()) - len(names)
    return ", ".join(f"`{name}`" for name in names) + (f" and {more:,} more" if more else "")
