"""Which simulated events a detection loses. They come in order of time."""

import math
from typing import NamedTuple

import numpy as np

from hawkes_ppl._engine.core.layout import (
    DETECTION,
    ENVELOPE,
    Data,
    Floats,
    Integers,
    Plan,
    call_envelope,
    read_params,
)
from hawkes_ppl._engine.core.linking import allocating, helper
from hawkes_ppl._engine.parts.events_by_type import type_of
from hawkes_ppl._engine.parts.threshold import (
    BLIND_TIME,
    SLACK,
    THRESHOLD,
    curve_at,
    detection_kind,
    height_of,
    slope_of,
)

MOST_LOST = 20_000_000  # Of a sequence.
# Recent events that none after them has exceeded. Of n there are about log(n).
_MOST_RIVALS = 64
CURVE, LOST = -2, -1


class Recorder(NamedTuple):
    kind: int
    params: Floats
    curves: Floats  # The envelope of a threshold.
    rivals: Floats  # [type, (times, magnitudes), place]: under a blind time, the largest first.
    counts: Integers  # Of the rivals of each type. Then the present CURVE, and the events LOST.


@helper
def _meet_rivals(recorder: Recorder, k: int, time: float, mark: float) -> bool:
    """Whether one is larger. The event takes the place of those that are not."""
    times, marks, kept = recorder.rivals[k, 0], recorder.rivals[k, 1], 0
    for i in range(recorder.counts[k]):
        times[kept], marks[kept] = times[i], marks[i]
        kept += time - times[i] < recorder.params[0] and marks[i] > mark
    place = min(kept, _MOST_RIVALS - 1)
    times[place], marks[place], recorder.counts[k] = time, mark, place + 1
    return kept > 0


@helper
def is_lost(recorder: Recorder, k: int, time: float, mark: float, rng: np.random.Generator) -> bool:
    """Of two magnitudes that were rounded alike, either may be the larger."""
    if recorder.kind == BLIND_TIME:
        lost = _meet_rivals(recorder, k, time, mark + SLACK * rng.random())
    else:
        curve = recorder.counts[CURVE] = curve_at(recorder.curves, time, recorder.counts[CURVE])
        lost = mark < height_of(recorder.curves, curve, slope_of(recorder.params), time) - SLACK
    recorder.counts[LOST] += lost
    return lost


@allocating
def recorder_for(data: Data, plan: Plan, theta: Floats, s: int) -> Recorder:
    """One that knows the history of a sequence."""
    kind, curves = detection_kind(plan), np.full((3, 1), -math.inf)
    params = read_params(plan.slots, plan.parts[DETECTION], theta, (s, 0, 0))
    if kind == THRESHOLD:
        curves = call_envelope(plan.addresses[DETECTION, ENVELOPE], params)
    n_types = plan.n_types * (kind == BLIND_TIME)
    rivals, counts = np.empty((n_types, 2, _MOST_RIVALS)), np.zeros(n_types + 2, np.int64)
    recorder = Recorder(kind, params, curves, rivals, counts)
    for row in range(data.bounds[s], data.first[s] if n_types and data.marks.size else 0):
        if type_of(data, row) < n_types:
            _meet_rivals(recorder, type_of(data, row), data.times[row], data.marks[row] + SLACK / 2)
    return recorder
