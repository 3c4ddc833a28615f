"""Aftershock sequences from which events are removed after the fact, by plain NumPy."""

import dataclasses

import numpy as np

import hawkes_ppl as hp
from hawkes_ppl.detection import BlindTime, Threshold

TRUTH = hp.Process(
    1.0,
    0.004,
    hp.kernels.Omori(0.003, 1.15),
    hp.impacts.Exponential(2.3, 2.5),
    marks=hp.impacts.GutenbergRichter(1.0, 2.5, 6.5),
)
MAIN_SHOCK, END, BLIND = hp.Events([0], marks=[7.1], end=0), 30.0, 0.001
DETECTIONS = {"Threshold": Threshold(0, 7.1), "BlindTime": BlindTime()}
NAMES = "impact_slope", "kernel_p", "marks_b"


def is_recorded(name, times, marks):
    """The first event is the main shock."""
    if name == "Threshold":
        return np.append(True, marks[1:] >= 7.1 - 4.5 - 0.75 * np.log10(times[1:]))
    earliest = np.searchsorted(times, times - BLIND, "right")
    return np.array([marks[low : i + 1].max() == marks[i] for i, low in enumerate(earliest)])


def sequence(name, seed):
    """And the share of events that is lost. Those had their children."""
    events = TRUTH.simulate(END, history=MAIN_SHOCK, seed=seed)
    times, marks = np.append(0, events.times), np.append(7.1, events.marks)
    kept = is_recorded(name, times, marks)
    return hp.Events(times[kept], marks=marks[kept], end=END).after(0), 1 - kept.mean()


def childless(name, seed):
    """The same, as the likelihood has it: events that are lost have no children."""
    detection = BlindTime(BLIND) if name == "BlindTime" else DETECTIONS[name]
    process = dataclasses.replace(TRUTH, detection=detection)
    return process.simulate(END, history=MAIN_SHOCK, seed=seed)


def errors(events, detection):
    """Of the slope, p and b, and their standard errors. The background is known."""
    unknown = TRUTH.replace(**dict.fromkeys(set(TRUTH.params) - {"baseline"}))
    fit = hp.fit(events, dataclasses.replace(unknown, detection=detection))
    return np.transpose([(fit.params[x] - TRUTH.params[x], fit.stderr[x]) for x in NAMES])
