"""`fit`, and the table of its methods."""

import dataclasses
import inspect
import warnings

import numpy as np

from hawkes_ppl._data import Counts, Events, labels_of
from hawkes_ppl._data.limits import MOST_DENSE_TYPES
from hawkes_ppl._estimators.blas_threads import one_blas_thread
from hawkes_ppl._estimators.methods import aslsd, em, inar, least_squares, mcem, mle, moments
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl._estimators.result import Fit, approximation_of
from hawkes_ppl._model import Process, binned
from hawkes_ppl._model.ordering import give_notice
from hawkes_ppl._model.simulation import Seed

METHODS = {
    name: method
    for module in (mle, em, moments, least_squares, aslsd, mcem, inar)
    for name, method in module.METHODS.items()
}
_MOST_DENSE_UNKNOWNS = 30_000  # One matrix of them takes 7 GB.


def fit(
    data: Events | Counts,
    process: Process | None = None,
    method: str | None = None,
    seed: Seed = None,
    *,
    threads: int = 1,
    **options: object,
) -> Fit:
    """Estimate the unknown parameters of a process. It needs no starting values.

    Parameters
    ----------
    data
        `Events` or `Counts`.
    process
        Numbers in it are fixed, and parameters left out are estimated: one value for all
        sequences, and with types one for each target, unless `unknown` gives them another shape.
        The default has an exponential kernel.
    method
        For events "mle" (the default), "em", "quasi-em", "moments", "least-squares" or "aslsd".
        For counts "mcem", "cascade", "moments", "inar" or "binned". The default is "mcem", or
        "cascade" for what only that takes: dispersion, a modulation, missing bins, outside types.
    seed
        For the methods that are random: "aslsd" and "mcem".
    threads
        How many cores share the work on large data.
    **options
        Those of the method, which the manual lists. "mle" takes `penalty`: a number, times which
        the sum of the branching is taken off the log-likelihood, or "held-out" to choose that.
        Under a link it is on the absolute values, of a mixture's weights if those are unknown.
        Under a spread, `merge_pairs=False` keeps large data from being searched by merged pairs.
        Counts take `dispersion`, as a `Process` does.

    Warns
    -----
    UserWarning
        If the fit has `notes`: it did not converge, it sits on a bound, or its kernel is too short
        for the bins. If events lie below a threshold, or magnitudes are rounded and their law does
        not say so. And at the start, if the method is slow for so many types.

    Examples
    --------
    >>> from hawkes_ppl.kernels import Exponential
    >>> events = Process(0.5, 0.5, Exponential(2.0)).simulate(20_000, seed=1)
    >>> round(fit(events).params["branching"], 1)
    0.5
    """
    result = quiet_fit(data, process, method, seed, threads, **options)
    give_notice(process or Process(), data)
    if result.notes:
        warnings.warn(" ".join(result.notes), stacklevel=2)
    return result


@one_blas_thread()
def quiet_fit(
    data: Events | Counts,
    process: Process | None,
    method: str | None,
    seed: Seed,
    threads: int = 1,
    **options: object,
) -> Fit:
    """`fit` without its warning."""
    if not isinstance(data, Events | Counts):
        raise TypeError(f"`data` is a {type(data).__name__}. Give hp.Events or hp.Counts.")
    process = Process() if process is None else process
    if not isinstance(process, Process):
        raise TypeError(f"`process` is {process!r}. Give one such as hp.Process(kernel=...).")
    if (dispersion := options.pop("dispersion", None)) is not None:
        process = _dispersed(process, dispersion)
    if isinstance(data, Counts):
        binned.check_process(process)
        special = binned.needs_cascade(process, data)
        method = method or ("cascade" if special else "mcem")
    else:
        method, special = method or "mle", None
        parts = process.link, process.modulation, process.marks, process.spread
        if any(parts) or labels_of(data).sources:
            special = "a link, a modulation, a law of marks, a spread or outside types"
    problem = Problem(data, process, threads, isinstance(data, Counts) and approximation_of(method))
    process = problem.process
    able = [name for name, own in METHODS.items() if own.is_general or not special]
    usable = [name for name in able if METHODS[name].covers(data, process)]
    if method not in usable:
        scope = f", which covers {METHODS[method].scope}" if method in able else ""
        if method in METHODS and method not in able:
            scope = f", which does not take {special}"
        remedy = f"choose from {usable}" if usable else "there is none: fix more parameters"
        raise ValueError(f"`method` is {method!r}{scope}. For this data and process, {remedy}.")
    _check_size(problem, method, usable)
    known = list(inspect.signature(METHODS[method].run).parameters)[2:]
    if unrecognised := [name for name in options if name not in known]:
        raise TypeError(f"The method {method!r} has no option `{unrecognised[0]}`. It has {known}.")
    result = METHODS[method].run(problem, np.random.default_rng(seed), **options)
    return dataclasses.replace(result, _options=options)


def _dispersed(process: Process, dispersion: object) -> Process:
    if process.dispersion is not None:
        raise TypeError(f"The process has the dispersion {process.dispersion}. Give it only once.")
    return dataclasses.replace(process, dispersion=dispersion)


def _check_size(problem: Problem, method: str, usable: list[str]) -> None:
    """Refuse at once what memory cannot hold, and warn at once of a long wait."""
    own, n_unknown, n_types = METHODS[method], problem.space.size, problem.n_types
    if (size := max(n_unknown, n_types**2)) <= own.slow_above:
        return
    others = [name for name in usable if size <= METHODS[name].slow_above]
    start = f"`method` is {method!r}, which holds dense matrices"
    here = f"Here are {n_unknown:,} unknown numbers and {n_types:,} types. Choose from {others}."
    if n_types > MOST_DENSE_TYPES or (own.holds_curvature and n_unknown > _MOST_DENSE_UNKNOWNS):
        raise ValueError(f"{start}, and these would not fit in memory. {here}")
    warnings.warn(
        f"{start}, and is slow above {own.slow_above:,} unknown numbers or pairs of types. {here}",
        stacklevel=5,
    )
