"""Residuals of times, types and marks under one process."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from hawkes_ppl._analysis import one_step
from hawkes_ppl._data import Counts, Events, labels_of, table_of
from hawkes_ppl._data.categories import rows_by_code
from hawkes_ppl._data.table import Floats
from hawkes_ppl._engine.diagnostics import intensity
from hawkes_ppl._model import Process, evaluator_of
from hawkes_ppl._model.mark_laws import Distribution


def streams(events: Events, by: Sequence[str]) -> list[np.ndarray]:
    """The indices of the events of each group, with types running faster than sequences."""
    labels, codes, size = labels_of(events), np.zeros(len(events), np.int64), 1
    if "sequence" in by:
        codes, size = table_of(events).sequence_codes(), len(labels.sequences or ())
    if "type" in by:
        n_types = len(labels.types or ())
        codes, size = codes * n_types + table_of(events).type_codes(), size * n_types
    return rows_by_code(codes, size)


def uniforms(
    process: Process, data: Events | Counts, by: Sequence[str], rng: np.random.Generator
) -> list[Floats]:
    """For each group, those of the times of events, or of counts by their cascade."""
    if isinstance(data, Counts):
        return one_step.residuals(process, data, by, rng)
    return of_times(process, data, by)


def of_times(process: Process, events: Events, by: Sequence[str] = ()) -> list[Floats]:
    """Uniform residuals for each of the `streams`.

    Pooled types are one stream under the sum of their intensities. Pooled sequences are laid end
    to end, each passing its empty tail on to the next gap: without that, short ones lose their
    long gaps.
    """
    evaluator = evaluator_of(process, events)
    gaps = np.empty(len(events))
    masses = np.empty((evaluator.data.first.size, evaluator.program.n_types))
    evaluator.run(intensity.merged_residuals, gaps, masses)
    if "type" in by:
        gaps = process.residuals(events)
    groups, sequences = streams(events, by), table_of(events).sequence_codes()
    if "sequence" not in by and len(masses) > 1:
        totals = masses.T if "type" in by else [masses.sum(axis=1)]
        for rows, total in zip(groups, totals, strict=True):
            tails = np.maximum(total - np.bincount(sequences[rows], gaps[rows], total.size), 0)
            gaps[rows] += np.diff((np.cumsum(tails) - tails)[sequences[rows]], prepend=0.0)
    return [-np.expm1(-gaps[rows]) for rows in groups]


def of_types(process: Process, events: Events, rng: np.random.Generator) -> Floats:
    """A uniform draw from the slice of (0, 1) that the model gave to each event's type."""
    if not labels_of(events).types:
        raise ValueError(f"{events} has no types, so there are no residuals of types.")
    evaluator_of(process, events).run(intensity.type_levels, levels := np.empty((3, len(events))))
    return (levels[0] + rng.random(len(events)) * levels[1]) / levels.sum(axis=0)


def of_marks(events: Events, law: Distribution | None, rng: np.random.Generator) -> Floats:
    """Each mark's level under a law, or else among the marks of its type. Ties are spread."""
    if events.marks is None:
        raise ValueError(f"{events} has no marks, so there are no residuals of marks.")
    if law is None:
        low, high = np.empty((2, len(events)))
        for rows in streams(events, ["type"] if labels_of(events).types else []):
            low[rows] = (stats.rankdata(events.marks[rows], "min") - 1) / max(rows.size, 1)
            high[rows] = stats.rankdata(events.marks[rows], "max") / max(rows.size, 1)
    elif hasattr(law, "cdf"):
        low, high = law.cdf(np.nextafter(events.marks, -np.inf)), law.cdf(events.marks)
    else:
        raise TypeError(
            f"`marks` is {law!r}. Give a law with a `cdf` method, such as a SciPy distribution "
            "or hp.impacts.GutenbergRichter."
        )
    return low + rng.random(len(events)) * (high - low)
