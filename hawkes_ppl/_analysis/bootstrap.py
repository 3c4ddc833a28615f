"""The parametric bootstrap."""

import functools
import numbers
import warnings
from concurrent.futures import Executor

import numpy as np

from hawkes_ppl._analysis import path_forms, paths
from hawkes_ppl._analysis.ensemble import Posterior
from hawkes_ppl._data import Counts, count_events
from hawkes_ppl._estimators.fit import quiet_fit
from hawkes_ppl._estimators.fit_many import seeded_map
from hawkes_ppl._estimators.result import Fit, approximation_of, options_of, threads_of, unfitted
from hawkes_ppl._model import matched, parameters_of
from hawkes_ppl._model.draws import Draws
from hawkes_ppl._model.mark_laws import Marks
from hawkes_ppl._model.simulation import Seed
from hawkes_ppl._parts.parameters import within_half_a_turn
from hawkes_ppl._parts.value import Value


def bootstrap(
    fit: Fit,
    draws: int = 200,
    *,
    marks: Marks = None,
    executor: Executor | None = None,
    seed: Seed = None,
    **options: object,
) -> Posterior:
    """Simulate data from a fit, and fit each replicate by the same method.

    The estimates are the draws of the result, so `.params.std("draw")` gives standard errors for
    any method, and forecasts carry the uncertainty.

    Parameters
    ----------
    fit
        From `hawkes_ppl.fit`.
    draws
        The number of replicates. Each has the data's windows, history and any bins.
    marks
        As for `Process.simulate`. By default the data's are resampled.
    executor
        As for `fit_many`.
    seed
        The same seed gives the same numbers on every executor.
    **options
        Those of the fit's method, if they are to differ from the fit's.
    """
    if not isinstance(fit, Fit):
        raise TypeError(f"`fit` is a {type(fit).__name__}. Give the result of hp.fit(data).")
    if not isinstance(draws, numbers.Integral) or draws < 2:
        raise ValueError(f"`draws` is {draws!r}. Give a whole number of at least 2.")
    if isinstance(fit.process.impact, np.ndarray):
        raise ValueError("Weights by event say nothing of new events. Give them as marks.")
    options = options_of(fit) | ({"penalty": fit.penalty} if fit.penalty else {}) | options
    if jump_cv := options.get("jump_cv") or options_of(fit).get("jump_cv"):
        raise ValueError(
            f"`jump_cv` is {jump_cv}, which does not give the law of the jumps, so they cannot "
            "be simulated. Use `fit.stderr`, or hp.posterior(fit)."
        )
    estimate = Draws(fit.data, matched(fit.process, fit.data), {}, (), approximation_of(fit.method))
    if marks is None:
        paths.check_default_marks(estimate)
    rng = np.random.default_rng(seed)
    task = functools.partial(_refit, fit, estimate, marks, options)
    converged, estimates = zip(*seeded_map(task, range(draws), rng, executor), strict=True)
    if not all(converged):
        warnings.warn(
            f"{converged.count(False)} of {draws} fits did not converge. They are kept, so "
            "prefer quantiles to standard deviations.",
            stacklevel=2,
        )
    values = {name: np.array([[own[name] for own in estimates]]) for name in fit.stderr}
    for name in (name for name in values if parameters_of(fit.process)[name].angle):
        values[name] = within_half_a_turn(values[name], np.asarray(fit.params[name]))
    replicates = estimate._replace(
        template=estimate.template.replace(**dict.fromkeys(values)), values=values
    )
    return Posterior(replicates, int(rng.integers(2**63)))


def _refit(
    fit: Fit, estimate: Draws, marks: Marks, options: dict[str, object], number: int, seed: int
) -> tuple[bool, dict[str, Value]]:
    rng, limit = np.random.default_rng(seed), paths.default_limit(estimate, None)
    [path] = paths.of_draws(estimate, np.zeros(1, int), None, marks, limit, rng)
    remedy = "Sample a posterior under priors instead."
    if path.is_cut:
        raise RuntimeError(f"Replicate {number} passed {limit} events: the fit explodes. {remedy}")
    data = (
        path_forms.as_data(path, fit.data)
        if isinstance(fit.data, Counts)
        else path.with_times().events
    )
    if not count_events(data):
        raise RuntimeError(f"Replicate {number} has no events. {remedy}")
    again = quiet_fit(data, unfitted(fit), fit.method, rng, threads_of(fit), **options)
    return again.converged, again.params
