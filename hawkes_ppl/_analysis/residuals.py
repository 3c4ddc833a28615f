"""Residuals of times, types and marks under one process, which is in the data's order."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from hawkes_ppl._analysis import one_step
from hawkes_ppl._data import Counts, Events, labels_of, table_of
from hawkes_ppl._data.categories import rows_by_code
from hawkes_ppl._data.table import Floats
from hawkes_ppl._engine.diagnostics import intensity, located
from hawkes_ppl._model import Process, evaluator_of, marks, places
from hawkes_ppl._model.mark_laws import Distribution
from hawkes_ppl._parts.base import MarkLaw
from hawkes_ppl._parts.excesses import Excesses
from hawkes_ppl.detection import BlindTime, Threshold
from hawkes_ppl.impacts import GutenbergRichter, share_below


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
    """Uniform residuals for each of the `scored_streams`.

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
    else:
        gaps = marks.passed_on(gaps, process.detection, events, by_type=False)
    groups, sequences = scored_streams(process, events, by), table_of(events).sequence_codes()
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
    totals = _if_scored(levels.sum(axis=0), process, events)
    return (levels[0] + rng.random(len(events)) * levels[1]) / totals


def of_marks(
    process: Process, events: Events, law: Distribution | MarkLaw | None, rng: np.random.Generator
) -> Floats:
    """Each mark's level under a law, the process's, or else among the marks of its type.

    Ties are spread. Under a detection it is the level among what could be recorded at that time.
    """
    if events.marks is None:
        raise ValueError(f"{events} has no marks, so there are no residuals of marks.")
    law = process.marks if law is None else law
    if law is None:
        low, high = np.empty((2, len(events)))
        for rows in streams(events, ["type"] if labels_of(events).types else []):
            low[rows] = (stats.rankdata(events.marks[rows], "min") - 1) / max(rows.size, 1)
            high[rows] = stats.rankdata(events.marks[rows], "max") / max(rows.size, 1)
    elif isinstance(law, GutenbergRichter):
        low, high = _magnitude_levels(process, marks.law_by_event(law, events), events)
    elif process.detection is not None:
        raise ValueError(f"`marks` is {law!r}, but a detection needs its own law. Leave it out.")
    elif isinstance(law, Excesses):
        low = high = _excess_levels(law, events)
    elif hasattr(law, "cdf"):
        low, high = law.cdf(np.nextafter(events.marks, -np.inf)), law.cdf(events.marks)
    else:
        raise TypeError(
            f"`marks` is {law!r}. Give a law with a `cdf` method, such as a SciPy distribution "
            "or hp.impacts.GutenbergRichter."
        )
    return _if_scored(low + rng.random(len(events)) * (high - low), process, events)


def of_places(process: Process, events: Events, rng: np.random.Generator) -> Floats:
    """Two rows: of distances and of directions."""
    places.require_spread(process, "residuals of places")
    evaluator_of(process, events).run(
        located.place_levels, rng, levels := np.empty((2, len(events)))
    )
    return _if_scored(levels, process, events)


def _excess_levels(law: Excesses, events: Events) -> Floats:
    table = table_of(events)
    is_first = np.arange(table.times.size) == table.by_row(table.bounds[:-1])
    previous = np.where(is_first, law.mean, np.roll(table.marks, 1))
    levels = stats.genpareto.cdf(table.marks, law.shape, scale=law.scale + law.carry * previous)
    return table.scored(levels)


def _magnitude_levels(process: Process, law: GutenbergRichter, events: Events) -> Floats:
    """The probability of a lesser one, and of one that is no greater."""
    sizes, detection = table_of(events).scored(table_of(events).marks), process.detection
    levels = np.array([share_below(law, sizes), law.cdf(sizes)])
    with np.errstate(divide="ignore", invalid="ignore"):  # Where nothing can be recorded.
        if isinstance(detection, Threshold):
            missed = share_below(law, marks.thresholds_of(detection, events))
            return np.clip((levels - missed) / (1 - missed), 0, 1)
        if isinstance(detection, BlindTime):
            rates = evaluator_of(process, events).at_events(intensity.complete_rates)
            durations = np.broadcast_to(detection.duration, table_of(events).first.shape)
            crowds = durations[table_of(events).sequence_codes()] * rates
            return 1 - np.expm1(-crowds * (1 - levels)) / np.expm1(-crowds)
    return levels


def _if_scored(values: Floats, process: Process, events: Events) -> Floats:
    return np.where(marks.unscored(process.detection, events), np.nan, values)


def scored_streams(process: Process, events: Events, by: Sequence[str]) -> list[np.ndarray]:
    """The `streams`, without the events below a threshold."""
    is_below = marks.unscored(process.detection, events)
    return [rows[~is_below[rows]] for rows in streams(events, by)]
