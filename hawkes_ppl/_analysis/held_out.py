"""P-values of residual tests on data that the fit has not seen.

Any one draw is a little off, and enough new data shows that however right the family is. So each
test is made under the central process, on the new data and on replicates of it. The replicates
come from all the draws, and so are as far from the centre as the truth may be.

It also serves a blind time, under which the residuals have no known law.
"""

import math
from collections.abc import Callable

import numpy as np

from hawkes_ppl._analysis import draw_selection, path_forms, paths
from hawkes_ppl._data import (
    Counts,
    Events,
    count_events,
    events_from,
    labels_of,
    table_of,
)
from hawkes_ppl._data.table import Floats
from hawkes_ppl._model import Process, binned
from hawkes_ppl._model.draws import Draws

_FEWEST_REPLICATES = 100
_TAIL = 0.2  # The share of replicates to which an exponential tail is fitted.


def calibrated_pvalues(
    draws: Draws,
    size: int,
    test: Callable[[Process, Events | Counts], Floats],
    rng: np.random.Generator,
) -> Floats:
    """`test` gives rows of a statistic, a p-value and a deviate. This gives the first two.

    A row without a deviate does not depend on the parameters, and keeps its p-value.
    """
    data, centre = draws.data, draws.centre()

    def tested(own: Events | Counts) -> Floats:
        [draw] = draw_selection.with_data(centre._replace(data=own), np.zeros(1, int), rng)
        return test(*draw)

    seen, rows = tested(data), []
    indices = draw_selection.draw_indices(draws, size, repeat=True)
    if indices.size < _FEWEST_REPLICATES:
        indices = draw_selection.draw_indices(draws, _FEWEST_REPLICATES, repeat=True)
    # Without a law, replicates take the new data's marks, and no main shock from its history.
    marks = (
        events_from(table_of(data).without_history(), labels_of(data))
        if isinstance(data, Events)
        and data.marks is not None
        and len(data)
        and not draws.template.marks
        else None
    )
    limit = 100 + 5 * count_events(data)
    limit = paths.default_limit(draws, None) if draws.approximate == binned.CASCADE else limit
    for path in paths.of_draws(draws, indices, None, marks, limit, rng):
        if isinstance(data, Events):
            rows.append(tested(path.with_times().exact())[:, 2])
        elif path.is_cut:
            rows.append(np.full(len(seen), np.inf))
        else:
            rows.append(tested(path_forms.as_data(path, data))[:, 2])
    for row, replicated in zip(seen, np.transpose(rows), strict=True):
        if not math.isnan(row[2]):
            row[1] = _pvalue(row[2], np.sort(replicated[~np.isnan(replicated)]))
    return seen[:, :2]


def _pvalue(seen: float, replicated: Floats) -> float:
    """By rank, and beyond the last of the sorted replicates by their tail."""
    if replicated.size < 2 / _TAIL:
        return math.nan
    if seen <= replicated[-1]:
        return (1 + np.count_nonzero(replicated >= seen)) / (1 + replicated.size)
    threshold, *tail = replicated[-1 - int(_TAIL * replicated.size) :]
    scale = max(np.mean(tail) - threshold, 1e-9)
    return math.exp((replicated[-1] - seen) / scale) / (1 + replicated.size)
