"""Draws of a process's parameters, as every sampler and estimator hands them on."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hawkes_ppl._data import Counts, Events, bins_of, labels_of
from hawkes_ppl._data.clock import Clock
from hawkes_ppl._data.columns import listing
from hawkes_ppl._data.notices import warn
from hawkes_ppl._data.table import Labels
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._model import binned, matching
from hawkes_ppl._model.ordering import curve_in_time, in_order, labelled, matched
from hawkes_ppl._model.parameter_layout import Shape, implied_sizes, theta_order
from hawkes_ppl._model.process import Process
from hawkes_ppl._model.structure import (
    carried_on,
    complete,
    parameters_of,
    refuse_dispersion,
    shapes_of,
    values_of,
)
from hawkes_ppl._model.traces import kept_latent_events, parameter_values

if TYPE_CHECKING:
    import xarray as xr


class Draws(NamedTuple):
    """Every array starts with the axes [chain, draw]."""

    data: Events | Counts
    template: Process  # In the data's order, with None for each parameter that is drawn.
    values: dict[str, Floats]
    latent: tuple[np.ndarray, ...] = ()  # For counts: the times, and any types, if they were kept.
    approximate: binned.Approximation = False  # The likelihood by which counts were fitted.
    held_out: bool = False  # The data is not that which was fitted.
    merge_error: float | None = None  # As `merging.measured_error` found it.

    @classmethod
    def of_thetas(
        cls, data: Events | Counts, template: Process, shapes: dict[str, Shape], thetas: Floats
    ) -> Draws:
        names = theta_order(shapes)
        cuts = np.cumsum([math.prod(shapes[name]) for name in names])[:-1]
        pieces = dict(zip(names, np.split(thetas, cuts, axis=-1), strict=True))
        drawn = [name for name in names if values_of(template).get(name) is None]
        values = {name: pieces[name].reshape(*thetas.shape[:2], *shapes[name]) for name in drawn}
        return cls(data, template, values)

    @classmethod
    def by_name(
        cls, posterior: xr.Dataset, data: Events | Counts, template: Process, prefix: str | None
    ) -> Draws:
        """Find the unknown parameters in an xarray group, and put their axes in place."""
        values, given, template = {}, parameters_of(template), matched(template, data)
        for name in (name for name, value in template.params.items() if value is None):
            spellings = [name] if prefix is None else [f"{prefix}_{name}", name]
            if (key := next((key for key in spellings if key in posterior), None)) is None:
                raise ValueError(
                    f"The trace has no `{spellings[0]}`, only {list(posterior.data_vars)}. Give "
                    "the variable's `name`, fix the parameter in `process`, or give the `model`."
                )
            values[name] = parameter_values(posterior[key], name, given[name], data, prefix)
        return cls(data, template, values, kept_latent_events(posterior, prefix, data))

    def on(self, data: Events | Counts) -> Draws:
        """The same parameters for other data, whose labels may come in another order."""
        if "impact" in self.values or isinstance(self.template.impact, np.ndarray):
            raise ValueError("The process has a weight for each fitted event, and none for others.")
        if isinstance(data, Events):
            refuse_dispersion(self.template)
        fitted, other, first = labels_of(self.data), labels_of(data), self.process(0)
        alike = other.in_order_of(fitted)
        if fitted.clock and other.clock and not curve_in_time(first):
            alike = dataclasses.replace(alike, clock=Clock(fitted.clock.origin, other.clock.unit))
        check_alike(fitted, alike, sequences=False)
        if (implied_sizes(parameters_of(first), shapes_of(first)).sequences or 1) > 1:
            _check_sequences(fitted, other)
        by_width = self.approximate is True or self.template.dispersion is not None
        if by_width and not _have_like_bins(self.data, data):
            model = "the Poisson approximation" if self.approximate is True else "dispersed counts"
            warn(
                f"The parameters are those of {model}, which hold for bins of the fitted width, "
                "and mean something else for this data. Give such counts."
            )

        template = labelled(self.template, fitted)

        def arranged(name: str, values: Floats) -> Floats:
            own = parameters_of(template)[name]
            axes = matching.data_axes(name, values.shape[2:], own, fitted)
            order = matching.arrangement(name, axes, values.shape[2:], own, other)
            return order.apply(values, leading=2)

        return (
            Draws(
                data,
                in_order(template, other),
                {name: arranged(name, values) for name, values in self.values.items()},
                approximate=isinstance(data, Counts) and self.approximate,
                held_out=self.held_out or not _are_same(self.data, data),
                merge_error=self.merge_error,
            )
            .until(np.max(data.end))
            .settled()
        )

    def until(self, time: float) -> Draws:
        """With any modulation carried on to that time."""
        return self._replace(template=carried_on(self.template, time, labels_of(self.data)))

    def complete(self) -> Draws:
        """Those of all events, recorded or not."""
        kept = {name: x for name, x in self.values.items() if not name.startswith("detection")}
        return self._replace(template=complete(self.template), values=kept)

    def settled(self) -> Draws:
        """By the cascade if the counts need it. Its parameters are those of exact times."""
        if isinstance(self.data, Events):
            refuse_dispersion(self.template)
        elif needed := binned.needs_cascade(self.template, self.data):
            if self.approximate is True:
                raise ValueError(
                    f"The Poisson approximation does not take {needed}. Fit by the cascade."
                )
            binned.check_process(self.template)
            binned.check_earlier_bins(self.template, self.data)
            return self._replace(approximate=binned.CASCADE)
        return self

    def centre(self) -> Draws:
        """One draw, with the median of each parameter."""
        values = {name: np.median(x, (0, 1), keepdims=True) for name, x in self.values.items()}
        for name, own in parameters_of(self.template).items():
            if own.domain.simplex and name in values:
                values[name] /= values[name].sum(axis=-1, keepdims=True)
        return self._replace(values=values, latent=())

    @property
    def shape(self) -> tuple[int, ...]:
        return next((x.shape[:2] for x in (*self.values.values(), *self.latent)), (1, 1))

    def process(self, index: int) -> Process:
        """Chains follow one another in the index."""
        at = divmod(index, self.shape[1])
        values = {name: x[at] for name, x in self.values.items()}
        if (weights := values.pop("impact", None)) is None:
            return self.template.replace(**values)
        return dataclasses.replace(self.template.replace(**values), impact=weights)


def check_alike(fitted: Labels, other: Labels, sequences: bool = True) -> None:
    """Raise unless types, times and perhaps sequences mean the same in other data."""
    for name in ("outside", "types", "clock", "sequences")[: 3 + sequences]:
        if getattr(fitted, name) != getattr(other, name):
            raise ValueError(
                f"The fitted data has the {name} {getattr(fitted, name)}, and the other data "
                f"{getattr(other, name)}. Cut both from one set of events with `.window`, or give "
                "both the same labels, start and unit."
            )


def _check_sequences(fitted: Labels, other: Labels) -> None:
    known = fitted.sequences or ()
    if other.sequences is None:
        raise ValueError(
            f"The parameters vary over the sequences {listing(known)}, and the other data names "
            "none. Say which it is, as in hp.Events(times, sequence=[label] * len(times), ...)."
        )
    if new := set(other.sequences).difference(known):
        raise ValueError(
            f"The fitted data has the sequences {listing(known)}, and no parameters for "
            f"{listing(sorted(new, key=str))}. For a new sequence, build the model again for its "
            "data, with its own effects as `.dist()` variables, and give that as `model=`."
        )


def _have_like_bins(fitted: Events | Counts, other: Events | Counts) -> bool:
    if not (isinstance(fitted, Counts) and isinstance(other, Counts)):
        return False
    widths = bins_of(fitted).high - bins_of(fitted).low
    typical = np.median(bins_of(other).high - bins_of(other).low)
    return bool(0.85 * widths.min() <= typical <= 1.15 * widths.max())


def _are_same(fitted: Events | Counts, other: Events | Counts) -> bool:
    """Whether they score the same times or counts, in whatever order of labels."""
    if isinstance(fitted, Events) and isinstance(other, Events):
        return np.array_equal(np.sort(fitted.times), np.sort(other.times))
    if isinstance(fitted, Counts) and isinstance(other, Counts):
        return all(
            np.array_equal(np.sort(x, axis=None), np.sort(y, axis=None))
            for x, y in zip(bins_of(fitted)[:3], bins_of(other)[:3], strict=True)
        )
    return False
