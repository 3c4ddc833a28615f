"""Counts as an integer-valued autoregression, which they approach as the bins shrink.

Least squares on the counts of earlier bins gives a coefficient for each lag and pair of types:
a picture of `width * branching * kernel(lag)` that assumes no shape. The parameters are those whose
coefficients come closest to it, in the metric of the regression. That needs no inverse, so sparse
counts do no harm. Children in their parent's bin are missed, which biases the estimate.

Kirchner (2017). Shlomovich, Cohen, Adams and Patel (2020), section 1.3.
"""

import math
import numbers
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import optimize

from hawkes_ppl._data import Counts, Events, bins_of, labels_of
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._engine.counts import poisson_approximation
from hawkes_ppl._estimators.bin_width import short_kernel_notes
from hawkes_ppl._estimators.methods.mle import covers_counts
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl._estimators.result import Fit, Method, make_fit
from hawkes_ppl._estimators.search import search, snapped_to_zero
from hawkes_ppl._model import Evaluator, Process, binned, parameters_of
from hawkes_ppl._model.parameter_layout import axes, shared_shape
from hawkes_ppl._parts.base import Baseline

_MOST_COLUMNS = 200  # Of the regression, unless `lags` asks for more.
_ROWS = 4096  # At a time.


def covers(data: Events | Counts, process: Process) -> bool:
    if not covers_counts(data, process) or isinstance(process.baseline, Baseline):
        return False
    assert isinstance(data, Counts)
    typed = bool(labels_of(data).types)
    return bins_of(data).have_one_width() and all(
        len(shared_shape(own, own.shape or np.shape(own.value))) < len(axes(name, typed))
        for name, own in parameters_of(process).items()
    )


def _rows(counts: Counts, lags: int) -> Iterator[tuple[Floats, Floats]]:
    """Pieces of the regression: [bin, 1 and then (source, lag)], and [bin, target]."""
    for own in np.split(bins_of(counts).counts.astype(np.float64), bins_of(counts).bounds[1:-1]):
        windows = sliding_window_view(own, lags + 1, axis=0)
        for piece in np.split(windows, range(_ROWS, len(windows), _ROWS)):
            earlier = piece[..., -2::-1].reshape(len(piece), -1)
            yield np.c_[np.ones(len(piece)), earlier], piece[..., -1]


class _Coefficients:
    """The regression's coefficients under a process, and the adjoint of that.

    They are the mean counts in empty bins that follow one event of each type, less those that
    follow none. The Poisson log-likelihood of an empty bin is minus its width times the intensity,
    so the engine gives those means, and with other widths the gradient of any weighted sum of them.
    """

    def __init__(self, problem: Problem, width: float, lags: int) -> None:
        n_types, edges = problem.program.n_types, width * (np.arange(lags + 1) + 0.5)
        ends, each = dict.fromkeys(range(n_types + 1), edges[-1]), np.arange(n_types)
        types = each if labels_of(problem.events).types else None
        lone = Events(np.zeros(n_types), types=types, sequence=each + 1, end=ends)
        self.cells = binned.cell_data(lone.window(edges[0], edges[-1]).bin(edges))
        self.program = binned.poisson_program(problem.program)
        self.shape = (n_types + 1, lags, n_types)
        self.width = width

    def at(self, theta: Floats) -> Floats:
        """[1 and then (source, lag), target]."""
        terms = np.empty(self.shape)
        bound = Evaluator(self.cells, self.program, frozen(theta.view()))
        bound.run(poisson_approximation.loglik, np.empty(0), terms.ravel(), np.zeros(theta.size))
        return np.vstack([-terms[0, 0], *(terms[0] - terms[1:])])

    def pull(self, theta: Floats, cotangent: Floats) -> Floats:
        weights = np.zeros(self.shape)
        weights[0, 0] = cotangent[0] - cotangent[1:].sum(axis=0)
        weights[1:] = cotangent[1:].reshape(weights[1:].shape)
        counts, low, high = marks = self.cells.marks.reshape(3, -1).copy()
        low[counts == 0], high[counts == 0] = self.width * weights.ravel(), 0.0
        data = self.cells._replace(marks=frozen(marks.ravel()))
        return Evaluator(data, self.program, frozen(theta.view())).loglik_and_grad()[1]


def _checked_lags(counts: Counts, lags: int | None) -> int:
    shortest, n_types = int(np.diff(bins_of(counts).bounds).min()), bins_of(counts).counts.shape[1]
    if shortest < 2:
        raise ValueError('A sequence has only one bin. Choose the method "mcem" or "cascade".')
    if lags is None:
        return max(1, min(math.isqrt(len(counts)), shortest // 4, _MOST_COLUMNS // n_types))
    if not (isinstance(lags, numbers.Integral) and 0 < lags < shortest):
        raise ValueError(f"`lags` is {lags!r}. Give a number of bins from 1 to {shortest - 1}.")
    return int(lags)


def autoregression(problem: Problem, rng: np.random.Generator, lags: int | None = None) -> Fit:
    """The first `lags` bins of a sequence serve only as the past of later ones."""
    counts, space = problem.data, problem.space
    assert isinstance(counts, Counts)
    lags, width = _checked_lags(counts, lags), bins_of(counts).high[0] - bins_of(counts).low[0]
    model, size = _Coefficients(problem, width, lags), 1 + lags * problem.program.n_types
    gram, cross = np.split(sum(z.T @ np.c_[z, y] for z, y in _rows(counts, lags)), [size], axis=1)
    free = np.linalg.lstsq(gram, cross)[0]
    variances = np.maximum(bins_of(counts).counts.var(axis=0), 1 / len(counts))

    def objective(theta: Floats) -> tuple[float, Floats]:
        gap = free - model.at(theta)
        cotangent = gram @ gap / variances
        return -float(np.sum(gap * cotangent)) / 2, model.pull(theta, cotangent)

    optimum = snapped_to_zero(problem, objective, search(problem, objective)[0])
    fitted = model.at(space.theta(optimum.x))

    # A sandwich, since the variance of a count rises with its mean.
    slopes = optimize.approx_fprime(optimum.x, lambda x: model.at(space.theta(x)).ravel())  # type: ignore[arg-type, misc]
    slopes = slopes.reshape(*fitted.shape, -1)
    bread = np.einsum("ikp,ij,jkq,k->pq", slopes, gram, slopes, 1 / variances, optimize=True)
    scores = (
        np.einsum("tk,tkp->tp", (y - z @ fitted) / variances, np.tensordot(z, slopes, 1))
        for z, y in _rows(counts, lags)
    )
    information = bread @ np.linalg.pinv(sum(s.T @ s for s in scores), 1e-12) @ bread

    notes, further = [], _Coefficients(problem, width, 4 * lags).at(space.theta(optimum.x))
    if fitted[1:].sum() < 0.9 * further[1:].sum():
        notes.append(f"The fitted kernel reaches well past {lags} bins. Raise `lags`.")
    notes += short_kernel_notes(problem, space.theta(optimum.x))
    return make_fit(problem, "inar", optimum, information, notes=notes)


_SCOPE = "counts in bins of one width, with a constant baseline and no parameter by sequence"
METHODS = {"inar": Method(autoregression, covers, _SCOPE, 1000)}
