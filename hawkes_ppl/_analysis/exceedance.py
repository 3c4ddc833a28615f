"""The chance of at least one event of some size within some time, from a forecast's paths."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hawkes_ppl._analysis.draw_selection import draw_indices
from hawkes_ppl._analysis.path_forms import Path
from hawkes_ppl._data import Events, labels_of, table_of
from hawkes_ppl._data.bins import rounding
from hawkes_ppl._data.clock import NANOSECONDS, Clock, read_lengths
from hawkes_ppl._data.table import Floats
from hawkes_ppl._model.draws import Draws
from hawkes_ppl._model.marks import law_by_event
from hawkes_ppl._parts.parameters import FINITE, POSITIVE, checked
from hawkes_ppl.impacts import GutenbergRichter, share_below

_DAYS, _N_MARKS = (1, 7, 30), 5


def laws_of(draws: Draws, size: int) -> list[GutenbergRichter]:
    """That of the magnitudes of each of so many paths, or none if the process has no such law."""
    if not isinstance(draws.template.marks, GutenbergRichter):
        return []
    laws = [draws.process(i).marks for i in draw_indices(draws, size, repeat=True)]
    return cast(list[GutenbergRichter], laws)


def table(
    data: Events,
    paths: Sequence[Path],
    laws: Sequence[GutenbergRichter],
    marks: ArrayLike | None,
    within: ArrayLike | None,
) -> pd.DataFrame:
    """`laws` are as from `laws_of`."""
    window, labels = table_of(paths[0].window), labels_of(data)
    slack = np.max(rounding(window.start, window.end))
    lengths = _lengths(within, float(np.max(window.end - window.start)), slack, labels.clock)
    if marks is None:
        least = np.min(laws[0].minimum if laws else table_of(data).marks, initial=np.inf)
        marks = math.ceil(least if least < np.inf else 0) + np.arange(_N_MARKS)
    marks = np.ravel(checked("marks", marks, FINITE))
    each = [
        _of_path(path, laws[i] if laws else None, marks, lengths) for i, path in enumerate(paths)
    ]
    seen, expected = np.mean(each, axis=0)
    # Both are unbiased. Each is the steadier where it has the greater weight.
    chances = np.minimum(seen * seen + (1 - seen) * expected, 1.0)
    index = pd.Index(marks, name="at least")
    if labels.sequences:
        index = pd.MultiIndex.from_product(
            [labels.sequences, marks], names=["sequence", index.name]
        )
    columns = pd.Index([_name(x, labels.clock) for x in lengths], name="within")
    return pd.DataFrame(chances.reshape(len(index), -1), index, columns)


def _lengths(within: ArrayLike | None, horizon: float, slack: float, clock: Clock | None) -> Floats:
    if within is None:
        usual = np.multiply(_DAYS, _day(clock))
        return np.append(usual[usual < horizon * (1 - 1e-9) - slack], horizon)
    lengths = np.ravel(checked("within", read_lengths(within, clock, "within"), POSITIVE))
    for length in lengths[lengths > horizon * (1 + 1e-9) + slack][:1]:
        raise ValueError(
            f"`within` has {_name(length, clock)}, and the forecast ends after "
            f"{_name(horizon, clock)}. Forecast over a longer horizon."
        )
    return lengths


def _day(clock: Clock | None) -> float:
    return NANOSECONDS["days"] / NANOSECONDS[clock.unit] if clock else 1.0


def _name(length: float, clock: Clock | None) -> str:
    number = f"{length / _day(clock):.4g}"
    return f"{number} day{'s' * (number != '1')}" if clock else number


def _of_path(path: Path, law: GutenbergRichter | None, marks: Floats, lengths: Floats) -> Floats:
    """[2, sequence, mark, length]: whether such an event came, and its compensator up to the first.

    That is the sum of the chances that each event had of being so large. Its mean is the same, and
    it resolves chances far below one in the number of paths. A path that was cut counts as a yes.
    """
    table, events = table_of(path.events), path.events
    found = np.empty((2, table.first.size, marks.size, lengths.size))
    sizes, bounds = (
        table.scored(table.marks),
        np.append(0, np.cumsum(table.bounds[1:] - table.first)),
    )
    chances = came = sizes >= marks[:, None]
    if law is not None and len(events):
        shares = 1 - share_below(law_by_event(law, events), marks[:, None])
        chances = np.broadcast_to(shares, came.shape)
    for s, ends in enumerate(table.start[:, None] + lengths):
        own = slice(bounds[s], bounds[s + 1])
        reached = np.searchsorted(events.times[own], ends, "right")
        counts = np.insert(came[:, own].cumsum(axis=1), 0, 0, axis=1)
        sums = np.insert((chances[:, own] * (counts[:, :-1] == 0)).cumsum(axis=1), 0, 0, axis=1)
        is_unknown = (counts[:, reached] == 0) & (path.cut_at[s] < ends)
        found[:, s] = np.add([counts[:, reached] > 0, sums[:, reached]], is_unknown)
    return found
