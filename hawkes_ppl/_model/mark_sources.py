"""Where the marks of simulated events come from."""

import dataclasses
from typing import NamedTuple, cast

import numpy as np

from hawkes_ppl._data import Events, events_from, labels_of, selected, table_of
from hawkes_ppl._data.notices import warn
from hawkes_ppl._data.outside import scored_part
from hawkes_ppl._engine.core.layout import Codes, Floats
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._engine.simulation.immigrants_and_marks import MarkPool
from hawkes_ppl._model.mark_laws import Marks, Sampler
from hawkes_ppl._model.space import reads_marks
from hawkes_ppl._model.stationarity import weights_by_group
from hawkes_ppl._model.structure import SomeProcess, Structure, require_numbers
from hawkes_ppl._parts.base import Impact, MarkLaw
from hawkes_ppl._parts.parameters import FINITE, checked
from hawkes_ppl._parts.value import Value

_NO_MARKS, _NO_TYPES = frozen(np.empty(0)), frozen(np.empty(0, np.int32))
_BLOCK = 4096
# A mark dominates if it has this share of all impact, and this many times the mean.
_DOMINANT_SHARE, _DOMINANT_RATIO = 0.2, 10


class MarkSource(NamedTuple):
    """Observed marks to resample, a law to draw from, the process's own law, or nothing."""

    pool: Floats = _NO_MARKS
    types: Codes = _NO_TYPES
    law: Sampler | None = None
    is_own: bool = False

    @property
    def present(self) -> bool:
        return bool(self.pool.size) or self.law is not None or self.is_own

    def mark_pool(self, room: int, rng: np.random.Generator) -> MarkPool:
        """The marks for a draw of at most `room` events.

        A law is asked in equal blocks and has a generator of its own, so that more room
        changes neither the first marks nor what is left of `rng`.
        """
        if self.law is None:
            return MarkPool(frozen(self.pool), frozen(self.types), in_order=0)
        own = np.random.default_rng(rng.integers(2**63))
        blocks = [_block(self.law, own) for _ in range(0, max(room, 1), _BLOCK)]
        return MarkPool(frozen(np.concatenate(blocks)), _NO_TYPES, in_order=1)


def _block(law: Sampler, rng: np.random.Generator) -> Floats:
    marks = np.asarray(checked("marks.rvs(...)", law.rvs(size=_BLOCK, random_state=rng), FINITE))
    if marks.shape != (_BLOCK,):
        raise ValueError(
            f"`marks.rvs(size={_BLOCK})` has shape {marks.shape}. Give a law of single numbers."
        )
    return marks


def _observed(events: Events, window: Events) -> MarkSource:
    if labels_of(events).sources:
        events = events_from(*scored_part(table_of(events), labels_of(events)))
    if not table_of(events).marks.size:
        raise ValueError(f"{events} has no marks to resample. Give `marks=` a law or an array.")
    if labels_of(events).types is None or labels_of(window).types is None:
        return MarkSource(table_of(events).marks)
    events = selected(events, labels_of(events).in_order_of(labels_of(window)))
    own, wanted = labels_of(events).types or (), labels_of(window).types or ()
    if own != wanted and wanted != tuple(range(len(own))):
        raise ValueError(f"`marks` has the types {list(own)}, but the draw has {list(wanted)}.")
    return MarkSource(table_of(events).marks, table_of(events).types)


def with_law(process: SomeProcess, marks: Marks) -> tuple[SomeProcess, Marks]:
    """A law that the engine must draw from by itself takes the place of the process's own."""
    if isinstance(marks, MarkLaw) and (process.detection or not hasattr(marks, "rvs")):
        process, marks = dataclasses.replace(process, marks=marks), None
        require_numbers(process, ("marks",))
    if marks is not None and process.detection is not None:
        raise ValueError(
            "What a detection records follows from the process's law of magnitudes. Leave out "
            "`marks`, or give another hp.impacts.GutenbergRichter."
        )
    return process, marks


def mark_source(
    marks: Marks, history: Events | None, window: Events, process: Structure
) -> MarkSource:
    """What `simulate` was asked for, or else the process's law, or the marks of the history."""
    impact = process.impact
    if impact is not None and not isinstance(impact, Impact):
        raise ValueError(
            "An array of weights says nothing of new events. Make the weights marks, with "
            "impact=hp.impacts.Affine(1, reference=1), and give their law as `marks=`."
        )
    if marks is None and process.marks is not None:
        return MarkSource(is_own=True)
    if marks is None and history is not None and labels_of(history).marked:
        marks = history
    if marks is None:
        if impact is not None or reads_marks(process.spread):
            reader = f"impact {impact}" if impact else f"spread {process.spread}"
            raise ValueError(
                f"The {reader} needs marks for new events. Give `marks=` a law, such as "
                "hp.impacts.GutenbergRichter(b=1, minimum=3), or observed marks to resample."
            )
        return MarkSource()
    if table_of(window).marks.size != table_of(window).times.size:
        raise ValueError("The history has no marks, so new events cannot have any. Give it marks.")
    if hasattr(marks, "rvs"):
        return MarkSource(law=cast(Sampler, marks))
    if isinstance(marks, Events):
        return _observed(marks, window)
    pool = np.ravel(checked("marks", marks, FINITE))
    if not pool.size:
        raise ValueError("`marks` is empty. Give some to resample.")
    return MarkSource(pool)


def warn_of_dominant_mark(impact: Value, events: Events) -> None:
    """Resampling would bring a main shock back once in every so many events as the data has."""
    table, labels = table_of(events), labels_of(events)
    if not (isinstance(impact, Impact) and table.marks.size):
        return
    n_types, outside = len(labels.by_code or ()) or None, labels.columns[len(labels.types or ()) :]
    for index, marks, weights in weights_by_group(impact, events, n_types):
        if outside and index[-1] in outside:
            continue
        top, total = weights.max(), weights.sum()
        if top > total * max(_DOMINANT_SHARE, _DOMINANT_RATIO / weights.size):
            warn(
                f"One mark, {marks[weights.argmax()]:g}, dominates: it has {top / total:.0%} of "
                f"the impact of all {weights.size}. New events resample these marks, so they "
                "would repeat it far too often. Give `marks=` a law, such as "
                "hp.impacts.GutenbergRichter(b, minimum, maximum), here or in the process."
            )
            return
