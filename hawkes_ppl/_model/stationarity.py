"""The matrix of mean children: its spectral radius, and its sums by source."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from hawkes_ppl._data import Events, all_scored, table_of
from hawkes_ppl._data.categories import rows_by_code
from hawkes_ppl._data.columns import Unchecked
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._model.mark_laws import Marks
from hawkes_ppl._model.perron_root import perron_root
from hawkes_ppl._model.traits import check_marks, impact_params, impact_weights
from hawkes_ppl._parts.base import Impact
from hawkes_ppl._parts.excesses import Excesses
from hawkes_ppl._parts.parameters import FINITE, checked
from hawkes_ppl._parts.sparse import Sparse
from hawkes_ppl._parts.value import Value
from hawkes_ppl.impacts import Affine, GutenbergRichter

# A law's tails are integrated over minus the logarithm of their mass, from the median outwards.
_DEPTHS = math.log(2) + np.append(np.linspace(0, 8, 65)[:-1], np.linspace(8, 200, 97))
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_MOST_VALUES = 1_000_000  # Of a discrete law.


def weights_by_group(
    impact: Impact, marks: Marks, n_types: int | None
) -> Iterator[tuple[tuple[int, ...], Floats, Floats]]:
    """For each [sequence], [source] that the impact tells apart: its index, marks and weights."""
    table = table_of(all_scored(marks)) if isinstance(marks, Events) else None
    pool = np.ravel(
        checked("marks", [] if marks is None else table.marks if table else marks, FINITE)
    )
    if not pool.size:
        raise ValueError(f"The mean of {impact} depends on the marks. Give `marks=`.")
    check_marks(impact, pool)
    params = impact_params(impact, n_types)
    rows = rows_by_code(table.types, n_types) if n_types and table and table.types.size else None
    for index in np.ndindex(params.shape[:-1]):
        own = pool[rows[index[-1]]] if rows else pool
        own = own if own.size else pool
        yield index, own, impact_weights(impact, params[index], own)


def mean_impact(impact: Value, marks: Marks, n_types: int | None, power: int = 1) -> Floats:
    """The mean of an event's weight to a power: [sequence], [type]."""
    if not isinstance(impact, Impact):
        return np.asarray(np.mean(1.0 if impact is None else impact**power))
    if isinstance(marks, Excesses):
        return _mean_over_excesses(impact, marks, n_types, power)
    if isinstance(marks, GutenbergRichter) and any(map(np.ndim, dataclasses.astuple(marks))):
        return _mean_by_law(impact, marks, n_types, power)
    marks, average = _quadrature(marks) if hasattr(marks, "rvs") else (marks, np.mean)
    with np.errstate(over="ignore"):
        means = {at: average(x**power) for at, _, x in weights_by_group(impact, marks, n_types)}
    return np.reshape(list(means.values()), np.add(max(means), 1).astype(int))


def _mean_over_excesses(impact: Impact, law: Excesses, n_types: int | None, power: int) -> Floats:
    """Of their law in the long run, only the mean is known. Higher powers are NaN."""
    if not isinstance(impact, Affine):
        raise ValueError(
            f"The mean of {impact} over excesses has no closed form, unlike that of Affine. Give "
            "`marks=` those of a long simulation."
        )
    return mean_impact(impact, [law.mean], n_types) + (0 if power == 1 else np.nan)


def _mean_by_law(impact: Impact, law: GutenbergRichter, n_types: int | None, power: int) -> Floats:
    """For one that varies by sequence or type."""
    columns = np.broadcast(law.b, law.minimum, law.maximum, law.step)
    laws = (GutenbergRichter(b, low, high, step=step) for b, low, high, step in columns)
    places, *means = np.broadcast_arrays(
        np.arange(columns.size).reshape(columns.shape),
        *(mean_impact(impact, own, n_types, power) for own in laws),
    )
    return np.take_along_axis(np.array(means), places[None], 0)[0]


def _by_source(marks: Marks, scored: Sequence[int], n_sources: int) -> Marks:
    """A law by type has nothing for outside types, whose columns are then dropped."""
    if not (scored and isinstance(marks, GutenbergRichter)):
        return marks
    types = np.zeros(n_sources, int)
    types[list(scored)] = range(len(scored))
    values = dataclasses.asdict(marks).items()
    return GutenbergRichter(
        **{k: x[..., types % x.shape[-1]] if np.ndim(x) else x for k, x in values}
    )


def _quadrature(law: Unchecked) -> tuple[Floats, Callable[[Floats], float]]:
    """Marks, and the way from a function's values at those to its mean under the law."""
    if not hasattr(law, "isf"):
        raise TypeError(
            f"`marks` is {law!r}, which has no `isf` method to average with. Give a SciPy "
            "distribution, hp.impacts.GutenbergRichter, or a large sample."
        )
    if hasattr(law, "pmf"):
        low, high = law.ppf(1e-15), law.isf(1e-15)
        marks = np.arange(low, min(high, low + _MOST_VALUES) + 1)
        return marks, law.pmf(marks).dot
    if isinstance(law, GutenbergRichter) and law.step:
        fall = law.b * math.log(10) * law.step
        steps = np.arange(min(math.ceil(_DEPTHS[-1] / fall) + 2, _MOST_VALUES))
        marks = law.minimum + law.step * steps
        masses = law.cdf(law.minimum) * np.exp(-fall * steps) * (marks < law.maximum + law.step / 2)
        return np.minimum(marks, law.maximum), functools.partial(_average, masses[:, None])
    halves = np.diff(_DEPTHS)[:, None] / 2
    depths = _DEPTHS[:-1, None] + halves * (1 + _NODES)
    shares, masses = np.exp(-depths), halves * _WEIGHTS * np.exp(-depths)
    lower = law.ppf(shares) if hasattr(law, "ppf") else law.isf(1 - shares)
    return np.ravel([lower, law.isf(shares)]), functools.partial(_average, masses)


def _average(masses: Floats, values: Floats) -> float:
    """Beyond the last masses, each tail goes on as the geometric series that it has become."""
    steps = np.sum(values.reshape(-1, *masses.shape) * masses, axis=-1)
    before, last = steps[:, -2], steps[:, -1]
    if np.any((last > 0) & ~(last < before * (1 - 1e-9))):
        return math.inf
    return float(steps.sum() + np.sum(last**2 / np.where(last > 0, before - last, 1)))


def radius(
    branching: Value, mass: Value, impact: Value, marks: Marks, scored: Sequence[int] = ()
) -> float | Floats:
    """Of branching * mass * mean impact. An infinite factor counts only where there is a link.

    With outside types, which nothing excites, only the `scored` columns count.
    """
    columns = list(scored) or slice(None)
    if isinstance(branching, Sparse):
        pairs = branching.mask
        marks = _by_source(marks, scored, pairs.n_types)
        weights = np.atleast_1d(mean_impact(impact, marks, pairs.n_types))[..., None, :]
        children = _times(branching.values, pairs.take(np.asarray(mass)))

        def root(values: Floats) -> float:
            matrix = pairs.matrix(values)[:, columns]
            return np.inf if np.isinf(matrix.data).any() else perron_root(matrix)

        result = np.apply_along_axis(root, -1, _times(children, pairs.take(weights)))
    elif np.ndim(branching) < 2:
        result = _times(_times(branching, mass), mean_impact(impact, marks, None))
    else:
        children = _times(branching, mass)
        marks = _by_source(marks, scored, children.shape[-1])
        weights = np.atleast_1d(mean_impact(impact, marks, children.shape[-1]))
        children = _times(children, weights[..., None, :])[..., columns]
        endless = np.isinf(children).any(axis=(-2, -1))
        largest = abs(np.linalg.eigvals(np.nan_to_num(children, posinf=0.0))).max(axis=-1)
        result = np.where(endless, np.inf, largest)
    return result if np.ndim(result) else float(result)


def children(branching: Value, mass: Value, impact: Value, marks: Marks, n_sources: int) -> Floats:
    """[[sequence], source]: that product summed over targets. Without types, one source."""
    weights = mean_impact(impact, marks, n_sources or None)
    if not n_sources:
        return _times(_times(branching, mass), weights)[..., None]
    if not isinstance(branching, Sparse):
        return _times(_times(branching, mass).sum(axis=-2), weights)
    pairs = branching.mask
    links = _times(branching.values, pairs.take(np.asarray(mass))) * np.ones(len(pairs))
    sums = np.apply_along_axis(lambda x: np.bincount(pairs.sources, x, n_sources), -1, links)
    return _times(sums, weights)


def _times(links: float | Floats, factor: float | Floats) -> Floats:
    return links * np.where(np.equal(links, 0), 0.0, factor)
