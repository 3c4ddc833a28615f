"""ETAS with a law of magnitudes, and with a detection."""

from dataclasses import replace

import numpy as np
from models import direct
from timing import Row, best_times

import hawkes_ppl as hp
from hawkes_ppl._model.marks import threshold_at
from hawkes_ppl.detection import BlindTime, Threshold

LAW = hp.impacts.GutenbergRichter(1.0, 2.5, 7.5)
ETAS = hp.Process(0.5, 0.008, hp.kernels.Omori(0.01, 1.2), hp.impacts.Exponential(1.8, 2.5))
BLIND = BlindTime(0.001)


def catalogue(n, least_shock):
    """So many events above the threshold that follows each of at least some magnitude."""
    events = ETAS.simulate(2 * n, marks=LAW, seed=1)
    large = events.marks >= least_shock
    threshold = Threshold(events.times[large], events.marks[large])
    kept = threshold_at(replace(threshold, day=1.0), 0, events.times) <= events.marks
    times, marks = events.times[kept], events.marks[kept]
    large &= events.times < times[n]
    threshold = Threshold(events.times[large], events.marks[large])
    return hp.Events(times[:n], marks=marks[:n], end=times[n]), threshold


def calls(events, *detections):
    marked = replace(ETAS, marks=LAW)
    return [direct(replace(marked, detection=own), events) for own in detections]


def detection():
    events, threshold = catalogue(100_000, 5.0)
    cases = {"`GutenbergRichter`": None, "`BlindTime`": BLIND}
    cases[f"`Threshold` after {threshold.times.size} shocks"] = threshold
    ridgecrest = {"`BlindTime`": BLIND, "`Threshold`": Threshold(0, 7.1)}
    for label, data, own in [
        ("1e5 events", events, cases),
        ("Ridgecrest", hp.datasets.ridgecrest(main_shock=True), ridgecrest),
    ]:
        best = best_times(direct(ETAS, data), *calls(data, *own.values()), seconds=4)
        plain, *times = np.array(best) * 1e9 / len(data)
        for case, time in zip(own, times, strict=True):
            most = own[case] and 8
            yield Row(f"ETAS with {case}, {label}", time, "plain", plain, "ns", at_most=most)


def detection_growth():
    (large, many), (small, few) = catalogue(1_000_000, 5.0), catalogue(100_000, 5.0)
    times = best_times(*calls(large, BLIND, many), *calls(small, BLIND, few), seconds=4)
    for name, pair in zip(["BlindTime", "Threshold"], np.reshape(times, (2, 2)).T, strict=True):
        ours, theirs = pair * 1e9 / [len(large), len(small)]
        yield Row(f"ETAS with `{name}`, 1e6 events", ours, "1e5 events", theirs, "ns", at_most=1.3)


CASES = detection, detection_growth
