"""Nodes for the integral of the rate of missed events.

Stan takes them as data, so they are laid for a quick fit, with room to spare, and checked at some
draws. A panel has Gauss nodes that are evenly spread in the logarithm of a lag, which counts from a
little before the latest source. No panel holds a source or a jump. One is cut up if its two halves
give another sum, or if it misses a part of the exact integral of all events.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from hawkes_ppl._data.notices import warn
from hawkes_ppl._data.table import Floats, Integers
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._engine.diagnostics import intensity
from hawkes_ppl._engine.parts.threshold import SLACK
from hawkes_ppl._model import parameters_of, program_of
from hawkes_ppl._model.evaluation import Evaluator
from hawkes_ppl._model.marks import threshold_at, threshold_turns
from hawkes_ppl._model.parameter_layout import flatten, unflatten, varies_by_sequence
from hawkes_ppl._model.structure import complete
from hawkes_ppl.detection import Threshold
from hawkes_ppl.stan._composed.formulas import terms_of
from hawkes_ppl.stan._composed.pieces import jumps_of
from hawkes_ppl.stan._composed.setting import Setting

_WIDEST = 2.5  # In the logarithm of the lag.
_ORDERS = {0.05: 3, 0.25: 4, 0.9: 6, math.inf: 8}  # The nodes of a panel up to each width.
_SPARE = 3.0  # A kernel may be so much shorter than at the fit.
# Of a panel's area: under kernels that only decay, and under others, whose slopes are rougher.
_TOLERANCES, _NEGLIGIBLE, _ROUNDS = (1e-8, 1e-10), 1e-11, 30
_DECAYING = "exponential", "omori", "power_law"
_DRAWS, _HARMLESS = 6, 0.05


class Nodes(NamedTuple):
    """In order of sequence and time, with all types at each."""

    times: Floats
    weights: Floats
    thresholds: Floats
    sequences: Integers
    types: Integers


class _Panels(NamedTuple):
    low: Floats
    high: Floats
    lead: Floats  # The lag at `low`.

    @property
    def widths(self) -> Floats:
        return np.log1p((self.high - self.low) / self.lead)

    @property
    def finest(self) -> Floats:
        """The shortest time that matters in each."""
        return np.fmin(self.lead, self.high - self.low)

    def take(self, chosen: np.ndarray) -> "_Panels":
        return _Panels(*(x[chosen] for x in self))

    def cut(self, least: int) -> "_Panels":
        """Each in at least so many."""
        counts = np.maximum(np.ceil(self.widths / _WIDEST).astype(int), least)
        whole, steps = self.take(np.arange(counts.size).repeat(counts)), counts.repeat(counts)
        places = np.arange(steps.size) - np.repeat(np.cumsum(counts) - counts, counts)
        low, high = (
            whole.low + whole.lead * np.expm1(whole.widths * x / steps)
            for x in (places, places + 1)
        )
        high = np.where(places + 1 < steps, high, whole.high)
        return _Panels(low, high, whole.lead + (low - whole.low))

    def nodes(self, order: int | None = None) -> tuple[Floats, Floats, Integers]:
        """Their times, weights and panels."""
        orders = np.array(list(_ORDERS.values()))[np.searchsorted(list(_ORDERS), self.widths)]
        orders = np.full(orders.size, order) if order else orders
        panels = np.repeat(np.arange(orders.size), orders)
        rule, own = np.empty((2, panels.size)), self.take(panels)
        for n in np.unique(orders):
            rule[:, orders[panels] == n] = np.tile(legendre.leggauss(n), np.sum(orders == n))
        elapsed = own.lead * np.expm1(own.widths * (1 + rule[0]) / 2)
        times = np.clip(own.low + elapsed, np.nextafter(own.low, np.inf), own.high)
        return times, rule[1] / 2 * own.widths * (own.lead + elapsed), panels


class _Sequence:
    """One sequence at some parameters."""

    def __init__(self, setting: Setting, theta: Floats, s: int) -> None:
        self.setting, self.s, shapes = setting, s, setting.parameters.shapes
        self.values = unflatten(theta, shapes)
        for name, own in parameters_of(setting.process).items():
            if varies_by_sequence(name, own, shapes[name], setting.labels):
                self.values[name] = self.values[name][s : s + 1]
        kept = {name: x for name, x in self.values.items() if not name.startswith("detection")}
        shapes = {name: np.shape(x) for name, x in kept.items()}
        program = program_of(complete(setting.process), shapes, setting.events)
        data = setting.estimate.data
        alone = {x: getattr(data, x)[s : s + 1] for x in ("first", "origin", "start", "end")}
        data = data._replace(bounds=data.bounds[s : s + 2], **alone)
        self.evaluator = Evaluator(data, program, frozen(flatten(kept)))
        self.sources = np.unique(data.times[slice(*data.bounds)])
        self.window = float(data.start[0]), float(data.end[0])
        law = (self.values[f"marks_{x}"] for x in ("b", "minimum", "maximum", "step"))
        self.b, self.minimum, self.maximum, self.step = (np.resize(x, program.n_types) for x in law)

    def thresholds(self, times: Floats) -> Floats:
        """[time, type]: the least magnitude that is recorded."""
        detection = self.setting.process.detection
        if not isinstance(detection, Threshold):
            return np.tile(self.minimum, (times.size, 1))
        excess = np.fmax(threshold_at(detection, self.s, times)[:, None] - self.minimum, 0)
        steps = np.ceil((excess - SLACK) / np.where(self.step, self.step, 1)) * self.step
        return self.minimum + np.where(self.step, steps, excess)

    def rates(self, times: Floats) -> Floats:
        """[(missed, all), time]: summed over types."""
        rates = self.evaluator.curve(intensity.intensity, times)[0]
        if (duration := self.values.get("detection_duration")) is not None:
            missed = rates + np.expm1(-np.ravel(duration) * rates) / np.ravel(duration)
        else:
            span, slope = self.maximum - self.minimum + self.step, -np.log(10) * self.b
            excess = np.fmin(self.thresholds(times) - self.minimum, span)
            missed = rates * np.expm1(slope * excess) / np.expm1(slope * span)
        return np.array([missed.sum(axis=1), rates.sum(axis=1)])

    def areas(self, panels: _Panels, order: int | None = None) -> Floats:
        times, weights, owners = panels.nodes(order)
        terms = weights * self.rates(times)
        return np.array([np.bincount(owners, x, panels.low.size) for x in terms])

    def first_panels(self) -> _Panels:
        process, (start, end) = self.setting.process, self.window
        lags = [self.values[n] for n, own in parameters_of(process).items() if own.jumps]
        lags += [a + b for a in lags for b in lags] if lags else []
        shifts = np.unique(np.concatenate([[0.0], *map(np.ravel, lags)]))
        shifted = np.add.outer(self.sources, shifts)
        behind, turns = np.append(start - (end - start), shifted), np.empty(0)
        if isinstance(process.detection, Threshold):
            levels = zip(self.minimum, self.maximum, self.step, strict=True)
            shocks, turns = threshold_turns(process.detection, self.s, levels)
            behind = np.append(behind, shocks)
        edges = np.unique(np.r_[behind, turns, jumps_of(process.baseline, start, end), start, end])
        edges, behind = edges[(start <= edges) & (edges <= end)], np.sort(behind)
        latest = behind[np.searchsorted(behind, edges[:-1], "right") - 1]
        panels = _Panels(edges[:-1], edges[1:], edges[:-1] - latest + self._time_scale() / _SPARE)
        if isinstance(process.detection, Threshold):
            middles = (panels.low + panels.high) / 2
            panels = panels.take(np.any(self.thresholds(middles) > self.minimum, axis=1))
        return panels.cut(1)

    def _time_scale(self) -> float:
        scales = [self.window[1] - self.window[0]]
        for name, own in parameters_of(self.setting.process).items():
            if name.startswith("kernel") and name.endswith("rate"):
                scales.append(1 / np.max(self.values[name]))
            elif name.startswith("kernel") and own.duration and np.min(self.values[name]) > 0:
                scales.append(np.min(self.values[name]))
        return float(min(scales))

    def panels(self) -> _Panels:
        waiting, done = self.first_panels(), []
        terms = terms_of(self.setting.process.kernel, self.setting.parameters)
        tolerance = _TOLERANCES[any(x.family.name not in _DECAYING for x in terms)]
        for _ in range(_ROUNDS):
            if not waiting.low.size:
                break
            halves, (missed, whole) = waiting.cut(2), self.areas(waiting)
            owners = np.searchsorted(waiting.low, halves.low, "right") - 1
            finer = np.bincount(owners, self.areas(halves, 8)[0], missed.size)
            ends = self.evaluator.curve(intensity.compensator, np.array(waiting[:2]))[0].sum(-1)
            blur = 2.0**-50 * np.fmax(abs(waiting.low), abs(waiting.high))
            allowed = _NEGLIGIBLE + whole * (tolerance + blur / waiting.finest)
            is_rough = abs(finer - missed) > allowed
            is_rough |= abs(ends[1] - ends[0] - whole) > 100 * allowed + 1e-10 * ends[1]
            is_rough &= waiting.high - waiting.low > 64 * blur
            done.append(waiting.take(~is_rough))
            # One that stays rough from a source on has a singularity there, and closes in on it.
            rough = waiting.take(is_rough)
            closes_in = np.isin(rough.low, self.sources) & (len(done) > 2)
            lead = np.where(closes_in, np.fmax(1e-3 * rough.finest, blur[is_rough]), rough.lead)
            waiting = rough._replace(lead=lead).cut(2)
        panels = _Panels(*np.concatenate([*done, waiting], axis=1))
        return panels.take(np.argsort(panels.low))


def nodes_at(setting: Setting, theta: Floats) -> Nodes:
    each = []
    for s in range(setting.grid.lengths["s"]):
        times, weights, _ = (sequence := _Sequence(setting, theta, s)).panels().nodes()
        order, n = np.argsort(times, kind="stable"), setting.grid.lengths["k"]
        thresholds = sequence.thresholds(times[order]).ravel()
        codes = np.full(thresholds.size, s), np.tile(np.arange(n), times.size)
        each.append((times[order].repeat(n), weights[order].repeat(n), thresholds, *codes))
    return Nodes(*map(np.concatenate, zip(*each, strict=True)))


def review(setting: Setting, nodes: Nodes, thetas: Floats) -> None:
    """Warn if they do not suit the draws."""
    rows = np.linspace(0, len(thetas) - 1, _DRAWS).astype(int)
    errors = []
    for theta in thetas[rows]:
        errors.append(0.0)
        for s in range(setting.grid.lengths["s"]):
            sequence = _Sequence(setting, theta, s)
            own = (nodes.sequences == s) & (nodes.types == 0)
            errors[-1] += nodes.weights[own] @ sequence.rates(nodes.times[own])[0]
            errors[-1] -= sequence.areas(sequence.panels())[0].sum()
    if not np.ptp(errors) <= _HARMLESS:
        warn(
            "The nodes for the missed events were laid for a quick fit, and put the log-likelihood "
            f"off by an amount that varies by {np.ptp(errors):.2g} over the draws. Above "
            f"{_HARMLESS} that may distort the posterior. Give the kernel a tighter prior, or use "
            "PyMC."
        )
