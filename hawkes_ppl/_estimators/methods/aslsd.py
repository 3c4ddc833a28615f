"""Adaptively stratified least squares descent, for any kernel and very many events.

Short descents from all time scales choose a start. The best goes on in stages, each with more and
shorter steps than the last, and a stage's estimate is the mean of its points. It ends when the
fitted intensity hardly differs from that of the stage before.

Labyad (2024), chapter 4.
"""

import math
import numbers

import numpy as np

from hawkes_ppl._data import Counts, Events
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._estimators.methods.aslsd_descent import SCHEMES, Descent, Scheme
from hawkes_ppl._estimators.methods.aslsd_loss import SampledLoss
from hawkes_ppl._estimators.methods.mle import covers_events
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl._estimators.progress import progress
from hawkes_ppl._estimators.result import Fit, Method, make_fit
from hawkes_ppl._estimators.search import Optimum
from hawkes_ppl._model import Process, pairs_of, parameters_of
from hawkes_ppl._model.parameter_layout import axes, shared_shape
from hawkes_ppl._parts.base import Renewal
from hawkes_ppl._parts.parameters import FINITE, POSITIVE

SAMPLES_A_TYPE = 4000
_TRIAL = 100  # Iterations from each start, and of the first stage.
_UNDONE = 0.1  # A larger share of undone steps may be what has stopped the descent.


def covers(data: Events | Counts, process: Process) -> bool:
    if not covers_events(data, process) or isinstance(process.baseline, Renewal):
        return False
    typed = "type" in data.coords
    return all(
        len(shared_shape(own, own.shape or np.shape(own.value))) < len(axes(name, typed))
        for name, own in parameters_of(process).items()
    )


def with_mean_rates(loss: SampledLoss, x: Floats, rng: np.random.Generator) -> Floats:
    """Change the branching so that children make up half of each type, as the baseline expects.

    The start then has the data's mean rates, and is stable, however uneven the types or impacts.
    """
    problem, space = loss.problem, loss.problem.space
    if problem.links not in space.blocks:
        return x
    loss(space.theta(x), rng, adapt=False)
    counts = np.atleast_1d(problem.scales.rates * loss.duration)
    pairs = pairs_of(problem.process)
    linked = pairs.matrix(np.ones(len(pairs))).toarray() > 0 if pairs else True
    shares = np.minimum.outer(counts, counts) * linked
    wanted = shares * (counts / 2 / np.maximum(shares.sum(axis=1), counts.min()))[:, None]
    factors = np.divide(wanted, loss.children, out=np.ones_like(wanted), where=loss.children > 0)
    x = x.copy()
    x[space.blocks[problem.links].x] *= np.sqrt(factors[linked]).ravel()
    return x


class Run:
    """A descent of the loss, which is counted in the mean squared intensity."""

    def __init__(
        self, loss: SampledLoss, scheme: Scheme, x: Floats, rng: np.random.Generator
    ) -> None:
        self.loss, self.rng, self.space = loss, rng, (space := loss.problem.space)
        self.poisson = self.scale = float(np.sum(loss.problem.scales.rates**2) * loss.duration)
        self.squares = space.squares
        self.relative = space.mask(lambda name: space.blocks[name].domain != POSITIVE) & (x != 0)
        can_leave = space.mask(lambda name: space.blocks[name].domain == FINITE)
        units = np.where(self.relative, abs(x), 1.0)
        self.descent = Descent(scheme, x, units, space.reach, can_leave)
        self.x, self.score, self.undone = x, math.inf, 0.0

    def slope(self, x: Floats) -> tuple[float, Floats]:
        theta = self.space.theta(x)
        value, gradient = self.loss(theta, self.rng)
        return value, self.space.pull(x, theta, gradient) / self.scale

    def descend(self, length: int, slowing: float, skipped: int = 0) -> None:
        """Sets `x` to the mean point, and `score` to a cautious bound on the mean loss."""
        points, values = np.empty((length, self.x.size)), np.empty(length)
        with np.errstate(all="ignore"):
            for i in progress(range(length), "Descent"):
                points[i] = self.descent.x
                values[i] = self.descent.step(self.slope, slowing)
        kept = np.flatnonzero(np.isfinite(values))
        kept, self.undone = kept[kept >= skipped], 1 - kept.size / length
        if not kept.size:
            self.score = math.inf
            return
        self.x = np.where(self.squares, abs(points[kept]), points[kept]).mean(axis=0)
        self.score = values[kept].mean() + 2 * values[kept].std() / math.sqrt(kept.size)
        self.scale = max(self.poisson, -self.score)
        # Steps follow the size of a coordinate, down as well where 0 is its bound.
        floor = self.descent.units * np.where(self.squares, 0.5, 1.0)
        self.descent.units = np.where(self.relative, np.maximum(abs(self.x), floor), 1.0)

    def distance(self, other: Floats) -> float:
        """The relative root mean square gap to the intensity at another point.

        The loss is quadratic in the intensity, so that follows from the change in its gradient.
        """
        seeds, gap = self.rng.integers(2**63, size=8), 0.0
        thetas = self.space.theta(self.x), self.space.theta(other)
        for seed in seeds:
            a, b = (self.loss(at, np.random.default_rng(seed), adapt=False)[1] for at in thetas)
            gap += float((a - b) @ (thetas[0] - thetas[1])) / 2
        return math.sqrt(abs(gap) / seeds.size / self.scale)


def _check(optimizer: str, samples: int, tolerance: float, max_iterations: int) -> None:
    if optimizer not in list(SCHEMES):
        raise ValueError(f"`optimizer` is {optimizer!r}. Choose from {list(SCHEMES)}.")
    if not (isinstance(tolerance, numbers.Real) and tolerance > 0):
        raise ValueError(f"`tolerance` is {tolerance!r}. Give a number above 0, such as 0.003.")
    for name, value in ("samples", samples), ("max_iterations", max_iterations):
        if not (isinstance(value, numbers.Integral) and value >= _TRIAL):
            raise ValueError(f"`{name}` is {value!r}. Give a whole number from {_TRIAL}.")


def aslsd(
    problem: Problem,
    rng: np.random.Generator,
    optimizer: str = "adam",
    samples: int | None = None,
    tolerance: float = 0.003,
    max_iterations: int = 20_000,
) -> Fit:
    """Each iteration draws about `samples` pairs of events."""
    samples = SAMPLES_A_TYPE * problem.program.n_types if samples is None else samples
    _check(optimizer, samples, tolerance, max_iterations)
    loss, runs = SampledLoss(problem, int(samples)), []
    for x in progress(problem.starts(), "Starts"):
        loss.pairs.forget()
        runs.append(Run(loss, SCHEMES[optimizer], with_mean_rates(loss, x, rng), rng))
        runs[-1].descend(_TRIAL, 1.0, skipped=_TRIAL // 2)
    run = min(runs, key=lambda run: run.score)
    if run.score == math.inf:
        raise ValueError(
            f"The squared loss of {problem.process} is not finite at any start. Check that the "
            "fixed parameters keep the baseline at 0 or above."
        )

    loss.pairs.forget()
    spent, moved, last = 0, math.inf, math.inf
    while moved >= tolerance and spent < max_iterations:
        before, length, left = run.x, max(spent, _TRIAL), max_iterations - spent
        length = length if 2 * length <= left else left
        run.descend(length, slowing=math.sqrt(1 + spent / _TRIAL))
        distance, spent = run.distance(before), spent + length
        moved, last = max(distance, last / 2), distance  # One short move may be luck.

    converged, notes = moved < tolerance and run.undone < _UNDONE, []
    if run.undone >= _UNDONE:
        notes.append(
            f"{run.undone:.0%} of the last steps left the domain, as with a baseline below 0. "
            "Fix the parameter that is on its edge."
        )
    elif not converged:
        notes.append(
            f"After {spent:,} iterations, the last stages still moved the intensity by {moved:.2g} "
            "of its size. Raise `samples` or `max_iterations`."
        )
    optimum = Optimum(run.x, -run.score, converged)
    return make_fit(problem, "aslsd", optimum, notes=notes)


_SCOPE = "exact times, with any jump fixed, no renewal baseline and no parameter by sequence"
METHODS = {"aslsd": Method(aslsd, covers, _SCOPE, 100_000, holds_curvature=False)}
