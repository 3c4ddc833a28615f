"""`Fit`: what every estimator returns."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hawkes_ppl._data import Counts, Events, labels_of
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._estimators.problem import Problem, element_name
from hawkes_ppl._estimators.search import Optimum
from hawkes_ppl._model import Process, labelled, matched, parameters_of
from hawkes_ppl._model.draws import Draws
from hawkes_ppl._model.traits import exponential_limits
from hawkes_ppl._parts.parameters import FINITE
from hawkes_ppl._parts.value import Value

_FLAT = 1e-3  # A curvature below this leaves a coordinate undetermined.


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
        data leaves a parameter undetermined, and for a method that has none.
    loglik
        The log-likelihood of the events at the estimate. For counts it is that of the Poisson
        approximation under the method "binned", and otherwise NaN. "aslsd" gives NaN too where it
        would take over 1e8 evaluations of the kernel.
    converged
        Whether the method met its criterion.
    notes
        What you should know of this fit, such as a parameter on its bound.
    modes
        Other, worse optima that were found, as `(loglik, process)`.
    method, data
        What it was made by and from.
    """

    process: Process
    stderr: dict[str, Value]
    loglik: float
    converged: bool
    notes: tuple[str, ...]
    modes: tuple[tuple[float, Process], ...]
    method: str
    data: Events | Counts
    _covariance: Floats | None = field(default=None)  # In the coordinates of its `Problem`.
    _options: dict[str, object] = field(default_factory=dict)  # Of the method.

    @property
    def params(self) -> dict[str, Value]:
        """All parameters by their flat names, the fixed ones too."""
        return self.process.params

    @property
    def aic(self) -> float:
        return 2 * self._n_free - 2 * self.loglik

    @property
    def bic(self) -> float:
        """With the number of events as the size of the sample, or for counts that of cells."""
        size = self.data.counts.size if isinstance(self.data, Counts) else len(self.data)
        return math.log(size) * self._n_free - 2 * self.loglik

    def summary(self) -> pd.DataFrame:
        """The `estimate` and `stderr` of each estimated number, labelled as ArviZ would."""
        rows = {}
        for name, errors in self.stderr.items():
            values = np.asarray(self.params[name])
            for index in np.ndindex(values.shape):
                rows[element_name(name, index, self.data)] = (
                    values[index],
                    np.asarray(errors)[index],
                )
        return pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "stderr"])

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The processes of a stored fit may lack their labels."""
        labels = labels_of(state["data"])
        modes = tuple((value, labelled(process, labels)) for value, process in state["modes"])
        vars(self).update(state, process=labelled(state["process"], labels), modes=modes)

    def __repr__(self) -> str:
        head = f"Fit by {self.method!r} to {self.data}, log-likelihood {self.loglik:.3f}"
        return "\n".join([head, self.summary().to_string(), *self.notes])

    @property
    def _n_free(self) -> int:
        own = [parameters_of(self.process)[name] for name in self.stderr]
        sums = sum(np.size(p.value) // (p.length or 1) for p in own if p.domain.simplex)
        return sum(np.size(p.value) for p in own) - sums


def unfitted(fit: Fit) -> Process:
    """The process as it was given, in the data's order."""
    return matched(fit.process, fit.data).replace(**dict.fromkeys(fit.stderr))


def is_approximate(fit: Fit) -> bool:
    """Whether the estimates are those of counts that do not excite their own bin."""
    return fit.method in ("binned", "inar")


def options_of(fit: Fit) -> dict[str, object]:
    """Those that its method was given."""
    return fit._options


def normal_draws(fit: Fit, size: int, rng: np.random.Generator) -> Draws:
    """From the normal approximation in free coordinates, or the estimate if there is none."""
    template = unfitted(fit)
    problem = Problem(fit.data, template)
    space, estimate = problem.space, problem.theta_of(fit.process)
    thetas = [estimate]
    if fit._covariance is not None:
        x = space.coordinates(estimate)
        points = rng.multivariate_normal(x, fit._covariance, size, check_valid="ignore")
        # On its bound, a parameter has lost its correlations with the others. So it stays.
        points[:, space.mask(lambda name: space.blocks[name].domain.lower == 0) & (x == 0)] = 0
        drawn = [space.theta(np.clip(point, -space.reach, space.reach)) for point in points]
        if any(block.domain == FINITE for block in space.blocks.values()):
            # Such a parameter can make a baseline or an impact negative.
            drawn = [theta for theta in drawn if np.isfinite(problem.loglik(theta)[0])]
        thetas = drawn or thetas
    draws = Draws.of_thetas(fit.data, template, problem.shapes, np.array([thetas]))
    return draws._replace(approximate=is_approximate(fit))


class Method(NamedTuple):
    """A way to get a `Fit`. Each module of methods has them by name in its `METHODS`."""

    run: Callable[..., Fit]  # (problem, rng, **options)
    covers: Callable[[Events | Counts, Process], bool]
    scope: str  # What it covers, for a message.


def make_fit(
    problem: Problem,
    method: str,
    optimum: Optimum,
    information: Floats | None = None,
    *,
    loglik: float | None = None,
    others: Sequence[Optimum] = (),
    notes: Sequence[str] = (),
) -> Fit:
    """The fit at an optimum. `information` is the inverse covariance of its coordinates."""
    space, notes = problem.space, list(notes)
    theta, covariance = space.theta(optimum.x), None
    errors, edge = np.full(theta.size, np.nan), np.zeros(theta.size, bool)
    for block in space.blocks.values():
        ends = np.isclose(theta[block.theta], block.domain.upper, rtol=1e-9) | (
            theta[block.theta] == block.domain.lower
        )
        edge[block.theta] = ends | (abs(optimum.x) >= space.reach)[block.x]
    if information is not None and np.isfinite(information).all():
        (curvatures, axes), jacobian = np.linalg.eigh(information), space.jacobian(optimum.x)
        curved = curvatures > _FLAT
        covariance = (axes[:, curved] / curvatures[curved]) @ axes[:, curved].T
        along_flat = np.linalg.norm(jacobian @ axes[:, ~curved], axis=1)
        undetermined = along_flat > 0.1 * np.linalg.norm(jacobian, axis=1)
        variances = np.sum(jacobian @ covariance * jacobian, axis=1)
        errors = np.where(edge | undetermined, np.nan, np.sqrt(abs(variances)))
        if names := _element_names(problem, undetermined & ~edge):
            notes.append(f"The data does not determine {names}. Fix or simplify that.")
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
        return problem.loglik(at)[0] if isinstance(problem.data, Events) else math.nan

    thetas = [space.theta(other.x) for other in others]
    return Fit(
        problem.process_at(theta),
        problem.values(errors),
        exact(theta) if loglik is None else loglik,
        optimum.converged,
        tuple(notes),
        tuple((exact(at), problem.process_at(at)) for at in thetas),
        method,
        problem.data,
        covariance,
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
    names = [
        f"`{element_name(name, index.tolist(), problem.data)}`"
        for name, own in problem.values(flags).items()
        for index in np.argwhere(own)
    ]
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
