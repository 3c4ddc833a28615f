"""`check`: tests of fit on the residuals."""

import functools
import itertools
import math
import numbers
import warnings
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from hawkes_ppl._analysis import held_out, residuals, statistics
from hawkes_ppl._analysis.ensemble import draws_of, each_with_data
from hawkes_ppl._analysis.posterior import Source, posterior
from hawkes_ppl._data import Counts, Events, labels_of
from hawkes_ppl._data.notices import warn
from hawkes_ppl._data.table import Floats
from hawkes_ppl._estimators.result import Fit
from hawkes_ppl._model import Process, binned
from hawkes_ppl._model.mark_laws import Distribution
from hawkes_ppl._model.simulation import Seed
from hawkes_ppl.detection import BlindTime

_FEWEST_EVENTS, _LEVEL = 8, 0.05
_OF_PLACES = "distances", "directions"
# By name: the kind of residual, and the test.
_Tests: TypeAlias = dict[str, tuple[str, Callable[[Floats], statistics.Result]]]


def check(
    source: Source,
    data: Events | Counts | None = None,
    *,
    by: str | Sequence[str] = (),
    lags: int | None = None,
    marks: Distribution | None = None,
    draws: int = 100,
    seed: Seed = None,
) -> pd.DataFrame:
    """Test whether the residuals are as the model says. A small `pvalue` speaks against it.

    The rows `ks`, `anderson_darling` and `lewis` test the law of the rescaled gaps, `arcsine` their
    drift, and `ljung_box` and `runs` their independence. `types_ks` and `types_ljung_box` test
    which type came, and `marks_ks` and `marks_ljung_box` the marks. Under a spread, `distances_ks`
    and `directions_ks` test the places, by those kinds of `Posterior.residuals`. Fewer than 8
    events give NaN. Under a detection all are of what was recorded, and is above any threshold.

    Counts that were fitted by their cascade have one residual each, in place of gaps: the
    randomised probability integral transform, given the earlier bins. Types then have no rows.

    With many draws, `statistic` and `pvalue` are medians, and the column `rejected` is the share
    of draws with a p-value below 0.05. On data that was not fitted, each test is made once, under
    the median parameters. Its p-value then comes from replicates of that data under all the draws,
    so it allows for the uncertainty of the fit, and `rejected` is 0 or 1. So it is under a
    `BlindTime`, which makes gaps more regular than those of its rate.

    Parameters
    ----------
    source, data
        As for `posterior`: a `Process` and its events, a `Fit`, a trace or a `Posterior`.
    by
        "type", "sequence" or both, to test each by itself. By default they are pooled.
    lags
        Of the Ljung-Box test: by default `10 * log10(n)`, and at most `n / 15`.
    marks
        The marks' law, with a `cdf` method, or by default the process's. Without either, only
        their independence is tested.
    draws
        How many draws to use. Data that was not fitted gets at least 100 replicates.
    seed
        For replicates, the residuals of counts, types and tied marks, and as for `posterior`.

    Examples
    --------
    >>> from hawkes_ppl import Process, kernels
    >>> events = Process(0.5, 0.5, kernels.Exponential(2)).simulate(1000, seed=1)
    >>> poisson = Process(1.0, 0.0, kernels.Exponential(2))
    >>> print(check(poisson, events).loc["ks", "pvalue"] < 0.001)
    True
    """
    rng = np.random.default_rng(seed)
    post, asked = posterior(source, data, seed=rng), [by] if isinstance(by, str) else list(by)
    coords = post.data.coords
    known = [dim for dim in ("sequence", "type") if dim in coords]
    if unrecognised := [dim for dim in asked if dim not in known]:
        raise ValueError(f"`by` names {unrecognised[0]!r}. For this data, choose from {known}.")
    if lags is not None and not (isinstance(lags, numbers.Integral) and lags > 0):
        raise ValueError(f"`lags` is {lags!r}. Give a whole number of at least 1.")
    dims = [dim for dim in known if dim in asked]

    has_law = marks is not None or draws_of(post).template.marks is not None
    tests = _tests(post.data, dims, lags, has_law, draws_of(post).approximate == binned.CASCADE)
    if draws_of(post).template.spread is not None:
        tests |= {f"{kind}_ks": (kind, statistics.ks) for kind in _OF_PLACES}
    is_blind = isinstance(draws_of(post).template.detection, BlindTime)
    test = functools.partial(_results, tests, dims, marks, rng)
    if is_blind or (draws_of(post).held_out and len(post) > 1):
        tables = np.array([held_out.calibrated_pvalues(draws_of(post), draws, test, rng)])
    else:
        tables = np.array([test(*draw)[:, :2] for draw in each_with_data(post, draws)])
    if draws_of(post).held_out and len(post) == 1 and isinstance(source, Fit):
        warn(
            "The fit has no standard errors, so this check takes it to be exact, and enough new "
            "data will reject it. Check hp.bootstrap(fit) instead."
        )
    names = list(itertools.product(*(coords[dim] for dim in dims), tests))
    index = pd.MultiIndex.from_tuples(names, names=[*dims, "test"])
    return _pooled(tables, index if dims else index.get_level_values(0), min(len(post), draws) > 1)


def _results(
    tests: _Tests,
    dims: Sequence[str],
    marks: Distribution | None,
    rng: np.random.Generator,
    process: Process,
    events: Events | Counts,
) -> Floats:
    """For each group and test: the statistic, the p-value, and a deviate if the fit matters."""
    samples = {"times": residuals.uniforms(process, events, dims, rng)}
    for kind in sorted({kind for kind, _ in tests.values()} - {"times"}):
        if isinstance(events, Counts):
            raise ValueError("Counts have no marks. Leave out `marks`.")
        found = {}
        if kind == "types":
            found[kind] = residuals.of_types(process, events, rng)
        elif kind == "marks":
            found[kind] = residuals.of_marks(process, events, marks, rng)
        elif kind not in samples:
            found = dict(zip(_OF_PLACES, residuals.of_places(process, events, rng), strict=True))
        streams = residuals.scored_streams(process, events, dims)
        samples |= {name: [levels[rows] for rows in streams] for name, levels in found.items()}
    sizes = [sample.size for sample in samples["times"]]
    table = np.full((len(sizes), len(tests), 3), math.nan)
    for i in (i for i, size in enumerate(sizes) if size >= _FEWEST_EVENTS):
        for row, (name, (kind, test)) in zip(table[i], tests.items(), strict=True):
            row[:2] = result = test(samples[kind][i])
            if kind != "marks" or (marks is None and process.marks is not None):
                row[2] = statistics.deviate(name, result, sizes[i])
    return table.reshape(-1, 3)


def _tests(
    data: Events | Counts,
    by: Sequence[str],
    lags: int | None,
    has_law: bool,
    by_bin: bool,
) -> _Tests:
    ljung_box = functools.partial(statistics.ljung_box, lags=lags)
    tests: _Tests = {
        "ks": ("times", statistics.ks),
        "anderson_darling": ("times", statistics.anderson_darling),
        "lewis": ("times", statistics.lewis),
        "arcsine": ("times", statistics.arcsine),
        "ljung_box": ("times", ljung_box),
        "runs": ("times", statistics.runs),
    }
    if labels_of(data).types and "type" not in by and not by_bin:
        tests |= {"types_ks": ("types", statistics.ks), "types_ljung_box": ("types", ljung_box)}
    if has_law:
        tests["marks_ks"] = "marks", statistics.ks
    if labels_of(data).marked:
        tests["marks_ljung_box"] = "marks", ljung_box
    return tests


def _pooled(tables: Floats, index: pd.Index, many: bool) -> pd.DataFrame:
    """From [draw, row, column]."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN slice")
        frame = pd.DataFrame(np.nanmedian(tables, axis=0), index, ["statistic", "pvalue"])
    if many:
        shares = np.mean(tables[..., 1] < _LEVEL, axis=0)
        frame["rejected"] = np.where(frame["pvalue"].isna(), np.nan, shares)
    return frame
