"""Draws of a process's parameters, as every sampler and estimator hands them on."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from hawkes_ppl._data import Counts, Events
from hawkes_ppl._data.table import Labels
from hawkes_ppl._engine.layout import Floats
from hawkes_ppl._model.binding import Shape, implied_sizes, theta_order
from hawkes_ppl._model.process import Process
from hawkes_ppl._model.traces import latent_events, parameter_values


class Draws(NamedTuple):
    """Every array starts with the axes [chain, draw]."""

    data: Events | Counts
    template: Process  # With None for each parameter that is drawn.
    values: dict[str, Floats]
    latent: tuple[np.ndarray, ...] = ()  # For counts: the times, and any types, if they were kept.

    @classmethod
    def of_thetas(
        cls, data: Events | Counts, template: Process, shapes: dict[str, Shape], thetas: Floats
    ) -> "Draws":
        names = theta_order(shapes)
        cuts = np.cumsum([math.prod(shapes[name]) for name in names])[:-1]
        pieces = dict(zip(names, np.split(thetas, cuts, axis=-1), strict=True))
        drawn = [name for name in names if template._values.get(name) is None]
        values = {name: pieces[name].reshape(*thetas.shape[:2], *shapes[name]) for name in drawn}
        return cls(data, template, values)

    @classmethod
    def by_name(
        cls, posterior: Any, data: Events | Counts, template: Process, prefix: str | None
    ) -> "Draws":
        """Find the unknown parameters in an xarray group, and put their axes in place."""
        values = {}
        for name in (name for name, value in template.params.items() if value is None):
            spellings = [name] if prefix is None else [f"{prefix}_{name}", name]
            if (key := next((key for key in spellings if key in posterior), None)) is None:
                raise ValueError(
                    f"The trace has no `{spellings[0]}`, only {list(posterior.data_vars)}. Give "
                    "the variable's `name`, fix the parameter in `process`, or give the `model`."
                )
            values[name] = parameter_values(
                posterior[key], name, template._parameters[name], data, prefix
            )
        return cls(data, template, values, latent_events(posterior, prefix, data))

    def on(self, data: Events | Counts) -> "Draws":
        """The same parameters for other data. Its sequences may differ if they share them."""
        if "impact" in self.values or isinstance(self.template.impact, np.ndarray):
            raise ValueError("The process has a weight for each fitted event, and none for others.")
        first = self.process(0)
        by_sequence = implied_sizes(first._parameters, first._shapes).sequences or 1
        check_alike(self.data._labels, data._labels, sequences=by_sequence > 1)
        return self._replace(data=data, latent=())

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
    for name in ("types", "clock", "sequences")[: 2 + sequences]:
        if getattr(fitted, name) != getattr(other, name):
            raise ValueError(
                f"The fitted data has the {name} {getattr(fitted, name)}, and the other data "
                f"{getattr(other, name)}. Cut both from one set of events with `.window`, or give "
                "both the same labels, start and unit."
            )
