"""A law of marks and a detection, as they meet the data: checks, notices and what is unscored.

All here take parts that are in the data's order.
"""

import dataclasses
import weakref
from collections.abc import Iterable

import numpy as np

from hawkes_ppl._data import Events, labels_of, table_of
from hawkes_ppl._data.clock import show_time
from hawkes_ppl._data.notices import warn
from hawkes_ppl._data.table import Floats, Mask
from hawkes_ppl._engine.core.linking import compiled
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._engine.parts.threshold import BEGIN, LEVEL, SHOCK, SLACK, envelope
from hawkes_ppl._parts.base import Detection, Link, MarkLaw, Renewal
from hawkes_ppl._parts.excesses import Excesses
from hawkes_ppl._parts.parameters import is_fixed
from hawkes_ppl._parts.value import Value
from hawkes_ppl.detection import Threshold
from hawkes_ppl.impacts import ON_THE_GRID, GutenbergRichter

_ROUNDED = 1e-6  # So far off may a magnitude be that was stored in single precision.
_COARSE_STEPS, _FEWEST_FOR_A_STEP = (1.0, 0.5, 0.25, 0.2, 0.1, 0.05), 20
_DECADES = 12  # A threshold has no steps so much nearer to its shock than a unit of time.
_UNSCORED: weakref.WeakKeyDictionary[Events, tuple[Threshold, Mask]] = weakref.WeakKeyDictionary()


def check_parts(law: object, detection: object, baseline: Value, link: Link | None) -> None:
    if not isinstance(law, MarkLaw | None):
        raise TypeError(
            f"`marks` is {law!r}. A process takes hp.impacts.GutenbergRichter or "
            "hp.extremes.Excesses. The observed marks go to hp.Events, and other laws to "
            "`simulate` and `forecast`."
        )
    if detection is None:
        return
    if not isinstance(detection, Detection):
        raise TypeError(
            f"`detection` is {detection!r}. Give hp.detection.Threshold(times, magnitudes) or "
            "hp.detection.BlindTime()."
        )
    if not isinstance(law, GutenbergRichter):
        raise ValueError(
            f"`marks` is {law}, but a detection needs the law of magnitudes, to tell how many "
            "events it misses. Give marks=hp.impacts.GutenbergRichter(minimum=...)."
        )
    if link is not None or isinstance(baseline, Renewal):
        raise ValueError(
            f"A detection does not go with {link or baseline}. Leave one out, or score only "
            "a window in which the catalogue is complete."
        )


def by_event(value: Value, events: Events) -> Value:
    """For each scored event, from values that broadcast to [sequence], [type]."""
    if not np.ndim(value):
        return value
    table, types = table_of(events), labels_of(events).types
    if types is None:
        return np.broadcast_to(value, table.first.shape)[table.sequence_codes()]
    full = np.broadcast_to(value, (table.first.size, len(types)))
    return full[table.sequence_codes(), table.type_codes()]


def law_by_event(law: GutenbergRichter, events: Events) -> GutenbergRichter:
    """The same law, whose methods take an array with a mark for each scored event."""
    fields = (field.name for field in dataclasses.fields(law))
    return GutenbergRichter(**{name: by_event(getattr(law, name), events) for name in fields})


def _envelope_of(detection: Threshold, s: int) -> tuple[Floats, float]:
    """That of one sequence, and its slope."""
    shocks = (np.atleast_2d(x) for x in (detection.times, detection.magnitudes))
    numbers = (np.reshape(x, (-1, 1)) for x in (detection.offset, detection.slope, detection.day))
    params = np.concatenate([x[s % len(x)] for x in (*shocks, *numbers)])
    return compiled(envelope)(frozen(params)), params[-2]


def threshold_at(detection: Threshold, s: int, times: Floats) -> Floats:
    """That of one sequence, which is -inf up to the first shock."""
    curves, slope = _envelope_of(detection, s)
    own = curves[:, np.searchsorted(curves[BEGIN], times) - 1]
    return own[LEVEL] - slope * np.log10(times - own[SHOCK])


def threshold_turns(
    detection: Threshold, s: int, laws: Iterable[tuple[float, float, float]]
) -> tuple[Floats, Floats]:
    """The shocks of a sequence, and the other times at which the recorded share is not smooth.

    Each law is a minimum, a maximum and a step.
    """
    curves, slope = _envelope_of(detection, s)
    (begins, shocks, levels), heights = curves[:, 1:], []
    for minimum, maximum, step in laws:
        top = min(maximum, levels.max() + _DECADES * slope)
        heights += [
            minimum,
            maximum + step,
            *(np.arange(minimum, top + step, step) if step else ()),
        ]
    crossings = shocks + 10 ** ((levels - np.unique(heights)[:, None]) / slope)
    is_own = (begins < crossings) & (crossings < np.append(begins[1:], np.inf))
    return shocks, np.append(begins, crossings[is_own])


def thresholds_of(detection: Threshold, events: Events) -> Floats:
    """At each scored event."""
    table = table_of(events)
    windows = enumerate(zip(table.first, table.bounds[1:], strict=True))
    return np.concatenate([threshold_at(detection, s, table.times[a:b]) for s, (a, b) in windows])


def unscored(detection: Detection | None, events: Events) -> Mask:
    """Which of `events.times` lie below a threshold."""
    if not isinstance(detection, Threshold) or events.marks is None:
        return np.zeros(len(events), bool)
    if events not in _UNSCORED or _UNSCORED[events][0] != detection:
        below = events.marks < thresholds_of(detection, events) - SLACK
        _UNSCORED[events] = detection, frozen(below)
    return _UNSCORED[events][1]


def passed_on(gaps: Floats, detection: Detection | None, events: Events, by_type: bool) -> Floats:
    """Each unscored event's gap goes to the next of its sequence, and perhaps type. It has NaN."""
    if not (is_below := unscored(detection, events)).any():
        return gaps
    table, n_types = table_of(events), len(labels_of(events).types or ()) * by_type
    streams = table.sequence_codes() * (n_types or 1) + (table.type_codes() if n_types else 0)
    order = np.argsort(streams, kind="stable")
    opens = np.append(True, ~is_below[order][:-1] | (np.diff(streams[order]) > 0))
    runs, merged = np.cumsum(opens) - 1, np.empty(gaps.size)
    merged[order] = np.bincount(runs, gaps[order])[runs]
    return np.where(is_below, np.nan, merged)


def check_data(law: MarkLaw, detection: Detection | None, events: Events) -> None:
    """Raise if a mark is lacking, or impossible whatever the parameters."""
    table, labels = table_of(events), labels_of(events)
    if table.marks.size != table.times.size:
        raise ValueError(f"The law {law} needs marks. Give `marks=` to the events.")
    if isinstance(law, Excesses):
        if labels.types:
            raise ValueError("Excesses follow each other in one series. Give events without types.")
        for mark in table.marks[table.marks < 0][:1]:
            raise ValueError(f"The mark {mark} is no excess. Give each loss less the threshold.")
    elif isinstance(law, GutenbergRichter) and len(events):
        _check_magnitudes(law, events, ~unscored(detection, events))


def _check_magnitudes(law: GutenbergRichter, events: Events, counted: Mask) -> None:
    marks, labels = table_of(events).scored(table_of(events).marks), labels_of(events)
    least, most, step = (by_event(x, events) for x in (law.minimum, law.maximum, law.step))
    places = (marks - least) / np.where(step, step, np.inf)
    faults = {
        "below `minimum`": (
            marks < least - _ROUNDED,
            least,
            "Leave such events out of the catalogue, or lower `minimum`.",
        ),
        "above `maximum`": (
            marks > most + _ROUNDED,
            most,
            "Raise `maximum`, or make history of a main shock with events.after(time).",
        ),
        "no whole number of steps above `minimum`": (
            abs(places - np.rint(places)) > ON_THE_GRID,
            least,
            "Give the `step` to which all are rounded, and the least magnitude as it is written.",
        ),
    }
    for fault, (found, limit, remedy) in faults.items():
        for row in (rows := np.flatnonzero(found & counted))[:1]:
            more = f", and so are {rows.size - 1:,} more" * (rows.size > 1)
            raise ValueError(
                f"The magnitude {marks[row]} at {show_time(events.times[row], labels.clock)} is "
                f"{fault}, {np.broadcast_to(limit, marks.shape)[row]}{more}. {remedy}"
            )


def give_notice(law: MarkLaw | None, detection: Detection | None, events: Events) -> None:
    """Warn of events that are not scored, and of rounding that would bias an estimate of b."""
    if not isinstance(law, GutenbergRichter) or events.marks is None:
        return
    if n := np.count_nonzero(unscored(detection, events)):
        warn(
            f"{n:,} of the {len(events):,} events {'lie' if n > 1 else 'lies'} below the "
            "threshold. Such an event excites, and is not scored. hp.plot_magnitudes shows them."
        )
    if is_fixed(law.b) or np.any(law.step) or len(events) < _FEWEST_FOR_A_STEP:
        return
    excess = events.marks - events.marks.min()
    for step in _COARSE_STEPS:
        if np.all(abs(excess / step - np.rint(excess / step)) < ON_THE_GRID):
            warn(
                f"All magnitudes are rounded to {step}, which biases the estimate of `b`. Give "
                f"GutenbergRichter step={step}, and the least magnitude as it is written."
            )
            return
