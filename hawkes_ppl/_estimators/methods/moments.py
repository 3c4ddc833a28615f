"""The generalised method of moments, in two steps.

The moments are the mean rates, and the covariances in bands of lags that double in length. The
first step takes bands over all the data's time scales, each weighted by its own variance. The
second keeps those around the fitted kernel, and weights them by their inverse covariance.

Laub, Lee and Taimre (2021), chapter 7, with their weight matrix replaced by a HAC estimate.
"""

import functools
import math
import numbers
from collections.abc import Callable

import numpy as np
from scipy import linalg, optimize

from hawkes_ppl._data import Counts, Events, bins_of, labels_of
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._estimators.methods.moments_sample import Bands, Sample
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl._estimators.progress import progress
from hawkes_ppl._estimators.result import Fit, Method, make_fit
from hawkes_ppl._estimators.search import Optimum, snapped_to_zero
from hawkes_ppl._model import Process, pairs_of, parameters_of
from hawkes_ppl._model.linear_system import LinearSystem, jump_moments
from hawkes_ppl._model.parameter_layout import axes, shared_shape, unflatten
from hawkes_ppl._model.traits import is_exponential, kernel_terms
from hawkes_ppl._parts.base import Baseline

_FEWEST_BLOCKS, _MOST_BLOCKS = 64, 4096
_STEP = 1e-6  # Of finite differences, in coordinates.


def covers(data: Events | Counts, process: Process) -> bool:
    if isinstance(process.baseline, Baseline) or not is_exponential(process.kernel):
        return False
    if isinstance(data, Counts) and not bins_of(data).have_one_width():
        return False
    return all(
        len(shared_shape(own, own.shape or np.shape(own.value)))
        < len(axes(name, bool(labels_of(data).types)))
        and not (name.startswith("impact") and own.value is None)
        for name, own in parameters_of(process).items()
    )


class Conditions:
    """The moments of `Bands.sample` in theory."""

    def __init__(self, problem: Problem, bands: Bands, jumps: Floats, edges: Floats) -> None:
        self.problem, self.bands, self.jumps, self.edges = problem, bands, jumps, edges

    def model(self, theta: Floats) -> LinearSystem:
        values = unflatten(theta, self.problem.shapes)
        if pairs := pairs_of(self.problem.process):
            values["branching"] = pairs.matrix(values[self.problem.links]).toarray()
        return LinearSystem(self.problem.process.kernel, values, self.jumps)

    def at(self, theta: Floats) -> Floats:
        """NaN where the process is not stationary."""
        unit, n_types = self.bands.unit, self.problem.program.n_types
        try:
            model = self.model(theta)
            tail, within = np.linalg.solve(model.drift, model.response), np.empty(0)
        except np.linalg.LinAlgError:
            return np.full(n_types + n_types**2 * (self.edges.size - 1), np.nan)
        if self.bands.binned:
            [once], [twice] = model.integrals(np.array([unit]))
            tail, half = once @ tail / unit, model.output @ twice @ model.response
            within = half + half.T
        between = np.diff(model.density(self.edges[self.edges >= 0] * unit, tail), axis=0)
        return np.concatenate([model.rates * unit, within.ravel(), between.ravel() * unit])


def _slopes(function: Callable[[Floats], Floats], x: Floats) -> Floats:
    """The Jacobian, by a step back where one forward leaves the stationary region."""
    here, columns = function(x), []
    for unit in progress(np.eye(x.size), "Slopes"):
        slope = (function(x + _STEP * unit) - here) / _STEP
        if not np.isfinite(slope).all():
            slope = (here - function(x - _STEP * unit)) / _STEP
        columns.append(np.nan_to_num(slope))
    return np.transpose(columns)


def _slowest(problem: Problem, bands: Bands) -> Floats:
    """Lower bounds on the kernel's rates, since one slower than all bands hides any branching."""
    lower, longest = np.full(problem.space.size, -np.inf), _all_edges(problem, bands)[-1] or 1.0
    for name, block in problem.space.blocks.items():
        if name.endswith("rate"):
            lower[block.x] = -np.log(block.unit * longest * bands.unit)
    return lower


def _match(theory: Conditions, moments: Floats, root: Floats, x: Floats, rough: bool) -> Optimum:
    """Least squares of `root @ (theory - moments)`.

    Gauss-Newton cannot see the curvature of a square at 0, so those coordinates are squared and
    given a bound.
    """
    problem, space = theory.problem, theory.problem.space
    squares = space.squares

    def coordinates(y: Floats) -> Floats:
        return np.where(squares, np.sqrt(abs(y)), y)

    def gaps(y: Floats) -> Floats:
        return root @ (theory.at(space.theta(coordinates(y))) - moments)

    def objective(theta: Floats) -> tuple[float, Floats]:
        return -float(np.sum((root @ (theory.at(theta) - moments)) ** 2)) / 2, np.empty(0)

    lower = np.where(squares, 0.0, _slowest(problem, theory.bands))
    start = np.maximum(np.where(squares, x**2, x), lower + 1e-9)
    if not np.isfinite(gaps(start)).all():
        return Optimum(x, -math.inf, False)
    ftol, tries = (1e-3, 15) if rough else (1e-9, 300)
    slopes, bounds = functools.partial(_slopes, gaps), (lower, space.reach)
    found = optimize.least_squares(gaps, start, slopes, bounds, ftol=ftol, max_nfev=tries)
    return snapped_to_zero(
        problem, objective, Optimum(coordinates(found.x), -found.cost, found.status > 0)
    )


def _all_edges(problem: Problem, bands: Bands) -> Floats:
    """Up to a share of the data that leaves blocks to compare, and within the sequences."""
    room = float(np.diff(bands.ends).max()) / 2
    shortest = 1.0 if bands.binned else min(problem.lags[0] / bands.unit, 1 / 16, room / 16)
    longest = max(bands.duration / _FEWEST_BLOCKS, 4 * shortest)
    edges = shortest * 2.0 ** np.arange(math.floor(math.log2(longest / shortest) + 1e-9) + 1)
    return np.append([-1.0, 0.0] if bands.binned else [0.0], edges[edges <= room])


def _near_edges(theory: Conditions, theta: Floats) -> Floats:
    """From a part of the fastest time scale to about twice the slowest. More would add bias."""
    rates = np.linalg.eigvals(theory.model(theta).drift) * theory.bands.unit
    edges = theory.edges[theory.edges > 0]
    n_terms = len(kernel_terms(theory.problem.process.kernel))
    low, high = np.searchsorted(edges, [0.25 / abs(rates).max(), 2.5 / abs(rates.real).min()])
    high = min(max(high, low + 2 * n_terms + 1), edges.size)
    low = max(min(low, high - 2 * n_terms - 1), 0)
    return np.append(theory.edges[theory.edges <= 0], edges[low:high])


def _inverse_root(sample: Sample) -> Floats:
    """Of the covariance, shrunk towards its diagonal as far as there are too few blocks for it."""
    doubt = sample.moments.size / (sample.moments.size + sample.size)
    variances = np.maximum(np.diag(sample.covariance), sample.floor)
    shrunk = (1 - doubt) * sample.covariance + doubt * np.diag(variances)
    return linalg.solve_triangular(np.linalg.cholesky(shrunk), np.eye(len(shrunk)), lower=True)


def _checked_jumps(problem: Problem, jump_cv: float) -> Floats:
    if not (isinstance(jump_cv, numbers.Real) and 0 <= jump_cv < math.inf):
        raise ValueError(
            f"`jump_cv` is {jump_cv!r}. Give the jumps' standard deviation over their mean: "
            "0 if they are equal, 1 if they are exponential."
        )
    jumps = jump_moments(problem.process.impact, problem.events, problem.program.n_types)
    return jumps * [[1.0], [1 + jump_cv**2]]


def _starts(problem: Problem, theory: Conditions) -> list[Floats]:
    """The usual ones within the bands, with less branching where they are not stationary."""
    space, starts = problem.space, []
    links = space.mask(lambda name: name == problem.links)
    within = problem.lags <= max(theory.edges[-1] * theory.bands.unit, problem.lags[0])
    for x in map(problem.start, problem.lags[within]):
        weaker = (np.where(links, x / 2**halvings, x) for halvings in range(64))
        starts.append(next((x for x in weaker if np.isfinite(theory.at(space.theta(x))).all()), x))
    return starts


def two_step_gmm(problem: Problem, rng: np.random.Generator, jump_cv: float = 0.0) -> Fit:
    """`jump_cv` is the coefficient of variation of an unseen factor, of mean 1, on each jump."""
    bands, space, jumps = Bands(problem.data), problem.space, _checked_jumps(problem, jump_cv)
    theory = Conditions(problem, bands, jumps, _all_edges(problem, bands))
    sample = bands.sample(theory.edges, _FEWEST_BLOCKS)
    root = np.diag(np.maximum(np.diag(sample.covariance), sample.floor) ** -0.5)
    starts = progress(_starts(problem, theory), "Starts")
    found = [_match(theory, sample.moments, root, x, rough=True) for x in starts]
    optimum = max(found, key=lambda optimum: optimum.value)
    if not np.isfinite(optimum.value):
        raise ValueError(
            f"{problem.process} is not stationary, so it has no moments to match. Lower its "
            "fixed `branching`, or choose another method."
        )
    optimum = _match(theory, sample.moments, root, optimum.x, rough=True)

    theory = Conditions(problem, bands, jumps, _near_edges(theory, space.theta(optimum.x)))
    n_blocks = np.clip(bands.duration / max(theory.edges[-1], 1), _FEWEST_BLOCKS, _MOST_BLOCKS)
    sample = bands.sample(theory.edges, int(n_blocks))
    root = _inverse_root(sample)
    optimum = _match(theory, sample.moments, root, optimum.x, rough=False)

    # A sandwich, since the shrunk weights are not quite the inverse covariance.
    slopes = root @ _slopes(lambda x: theory.at(space.theta(x)), optimum.x)
    bread, scores = slopes.T @ slopes, root.T @ slopes
    covariance = sample.covariance + np.diag((sample.floor - np.diag(sample.covariance)).clip(0))
    information = bread @ np.linalg.pinv(scores.T @ covariance @ scores, 1e-12) @ bread
    notes = []
    if np.any((optimum.x < _slowest(problem, bands) + 1e-3) & slopes.any(axis=0)):
        notes.append(
            "The kernel is as slow as the longest lag that the moments cover, and may be slower. "
            "Check the data for a trend, or choose another method."
        )
    return make_fit(problem, "moments", optimum, information, notes=notes)


_SCOPE = (
    "events, or counts in bins of one width, with exponential kernels, a constant baseline, "
    "any impact fixed and no parameter by sequence"
)
METHODS = {"moments": Method(two_step_gmm, covers, _SCOPE, 1000)}
