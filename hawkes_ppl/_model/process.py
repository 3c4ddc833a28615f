"""The one description of a model that every other layer takes."""

import dataclasses
import functools
import weakref
from typing import Any, ClassVar, Literal, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from hawkes_ppl._data import Counts, Events, labels_of, selected, table_of
from hawkes_ppl._data.clock import read_lengths, to_numbers
from hawkes_ppl._data.table import Labels
from hawkes_ppl._data.windows import Edge
from hawkes_ppl._engine.core.layout import Data, Floats
from hawkes_ppl._engine.core.linking import Routine
from hawkes_ppl._engine.core.program import Program, frozen
from hawkes_ppl._engine.diagnostics import background, intensity
from hawkes_ppl._model import matching, simulation, stationarity, structure
from hawkes_ppl._model.evaluation import Bound
from hawkes_ppl._model.mark_sources import mark_source, warn_of_dominant_mark
from hawkes_ppl._model.next_event import NextEvent, next_event_law
from hawkes_ppl._model.parameter_layout import Shape, Sizes, bind, flatten, unflatten
from hawkes_ppl._model.squared_loss import mean_loss
from hawkes_ppl._parts.base import Baseline, Impact, Part, Record, unprefixed
from hawkes_ppl._parts.labelled import Axis, axes_of, with_axes
from hawkes_ppl._parts.parameters import (
    NON_NEGATIVE,
    Parameter,
    Value,
    checked,
    is_symbolic,
    stored,
)
from hawkes_ppl.kernels import Exponential, Kernel


class Process(Record):
    """A Hawkes process, whose intensity of type `k` is

        baseline[k](t) + sum over t_j < t of
            branching[k, type_j] * impact(mark_j) * kernel[k, type_j](t - t_j).

    A parameter left out is unknown, a number or array is fixed, and a PyTensor variable is
    your prior or expression. One further leading axis on any parameter runs over sequences.
    A Series, DataFrame, DataArray or dict is matched to the data's types and sequences by its
    labels, and so is a fitted process. Only a bare array goes by position.

    Parameters
    ----------
    baseline
        The rate of immigrants, by type if there are types, or one of `hawkes_ppl.baselines`.
        A law from `hawkes_ppl.renewal` makes immigration a renewal process.
    branching
        The mean number of children of an event. A matrix `[target, source]` makes the
        process multivariate.
    kernel
        The density of the time from parent to child, from `hawkes_ppl.kernels`.
    impact
        One of `hawkes_ppl.impacts`, or an array or tensor with one weight for each event.

    Examples
    --------
    >>> process = Process(baseline=0.5, branching=0.5, kernel=Exponential(rate=2))
    >>> round(process.loglik(Events([1, 2, 4], end=5)), 6)
    -5.730075
    """

    baseline: Value = None
    branching: Value = None
    kernel: Kernel = Exponential()
    impact: Value = None
    _fitted_to: ClassVar[Labels | None] = None  # Set on a process that comes from a fit.

    def __post_init__(self) -> None:
        if not isinstance(self.kernel, Kernel):
            raise TypeError(
                f"`kernel` is {self.kernel!r}. Give a kernel, such as hp.kernels.Exponential()."
            )
        if not isinstance(self.baseline, Baseline):
            vars(self)["baseline"] = stored("baseline", self.baseline, NON_NEGATIVE)
        vars(self)["branching"] = stored("branching", self.branching, NON_NEGATIVE)
        if not isinstance(self.impact, Impact):
            vars(self)["impact"] = checked("impact", self.impact, NON_NEGATIVE)
        if type(self.branching) is np.ndarray and self.branching.ndim >= 2:
            n_targets, n_sources = self.branching.shape[-2:]
            if n_targets != n_sources:
                raise ValueError(
                    f"`branching` has shape {self.branching.shape}. Give a square matrix "
                    "[target, source], or a stack of them with one for each sequence."
                )

    @property
    def params(self) -> dict[str, Value]:
        """All parameters by their flat names, with None for those that are unknown."""
        return {name: own.value for name, own in self._parameters.items() if not own.constant}

    def replace(self, **params: Value) -> Self:
        """A copy with other values for some parameters, given by their flat names.

        In a fitted process, a bare array follows the order of the fitted types.

        >>> Process(baseline=1.0).replace(kernel_rate=2.0).params
        {'baseline': 1.0, 'branching': None, 'kernel_rate': 2.0}
        """
        if strangers := [name for name in params if name not in self.params]:
            raise TypeError(
                f"This process has no parameter `{strangers[0]}`. It has {list(self.params)}."
            )
        new = self._with(params)
        if self._fitted_to is None:
            return new
        return new._labelled(dataclasses.replace(self._fitted_to, sequences=None))

    @overload
    def loglik(self, events: Events, by: None = None) -> float: ...
    @overload
    def loglik(self, events: Events, by: Literal["sequence", "event"]) -> Floats: ...
    def loglik(self, events: Events, by: str | None = None) -> float | Floats:
        """The log-likelihood of the events in their window, with all its constants.

        With `by="sequence"` or `by="event"`, an array of terms that sum to it. An event's
        term is its log-density given the past. The last of a sequence also carries the
        empty time after it, and an empty sequence has one term for that alone.
        """
        if by not in (None, "sequence", "event"):
            raise ValueError(f"`by` is {by!r}. Give 'sequence', 'event' or None.")
        bound = self._scoring(events)
        if by is None:
            return bound.loglik_and_grad()[0]
        return bound.sequence_terms() if by == "sequence" else bound.event_terms()

    def loglik_and_grad(self, events: Events) -> tuple[float, dict[str, Any]]:
        """The log-likelihood, and its gradient in the names and shapes of `params`."""
        value, gradient = self._scoring(events).loglik_and_grad()
        own = self._matched(events)
        by_name = unflatten(gradient, own._shapes)
        for name, given in () if own is self else self._parameters.items():
            by_name[name] = matching.unmatched(
                name, by_name[name], given.value, given.has_own_axis, labels_of(events)
            )
        return value, {name: by_name[name] for name in self.params}

    def squared_loss(self, events: Events) -> float:
        """The integral of intensity ** 2, less twice its sum at the events, per unit of time.

        Lower is better: up to a constant, it estimates the mean squared distance from the true
        intensity. It needs exponential kernels, and a constant or `Piecewise` baseline.

        >>> Process(0.5, 0.0, Exponential(2)).squared_loss(Events([1, 2, 4], end=5))
        -0.35
        """
        return mean_loss(self.baseline, self.kernel, self._bind(events))

    def intensity(self, events: Events, at: ArrayLike) -> Floats:
        """The intensity at some times or dates, given the events strictly before each.

        The result has the shape of `at`, after an axis for sequences and before an axis
        for types, if the events have those.
        """
        return self._curve(intensity.intensity, events, at)

    def compensator(self, events: Events, at: ArrayLike) -> Floats:
        """The integral of the intensity from the window's start, shaped like `intensity`."""
        return self._curve(intensity.compensator, events, at)

    def residuals(self, events: Events) -> Floats:
        """The rescaled gap before each event, since the last of the same type.

        In a long window these are independent and Exp(1) if the model is true, and the Rosenblatt
        residuals `1 - exp(-gap)` uniform. The end of each window cuts one gap off, more likely a
        long one, so in short windows they are too small. `check` and `plot_qq` make up for that:
        they lay the sequences end to end, and pass each one's empty tail on to the next gap.
        """
        return self._bind(events).at_events(intensity.residuals)

    def decluster(self, events: Events) -> Floats:
        """The probability that each event is an immigrant, and no child, given all the events.

        >>> Process(0.5, 0.5, Exponential(2)).decluster(Events([1, 2], end=3)).round(6)
        array([1.      , 0.786986])
        """
        return self._bind(events).at_events(background.background)

    def next_event(self, events: Events, after: ArrayLike) -> NextEvent:
        """The `hazard`, `density` and `survival` of the next event, at waits `after` the end."""
        bound, labels = self._bind(events), labels_of(events)
        after = read_lengths(after, labels.clock, "after")
        self._check_times(events, bound.data.end[None] + np.max(after, initial=0.0))
        hazard, density, survival = next_event_law(bound, after)
        if labels.types is None:
            hazard, density = hazard[..., 0], density[..., 0]
        arrays = hazard, density, survival
        return NextEvent(*(x if labels.sequences else x[0] for x in arrays))

    def spectral_radius(self, marks: Any = None) -> float | Floats:
        """The growth from one generation to the next: below 1 if the process is stationary.

        With an impact it needs `marks` to average that over: an array; `Events`, whose marks
        count by type; or a law, such as `impacts.GutenbergRichter` or a SciPy distribution. It is
        an array if it varies by sequence.
        """
        needed = ("branching", "impact", "kernel" if self.kernel._productivity() else "impact")
        self._require(*(name for name in self.params if name.startswith(needed)))
        kernel = self.kernel if self.kernel._productivity() else Exponential(1.0)
        links = Process(0.0, self.branching, kernel, self.impact)
        own, marks = links._alone(marks)
        radius = stationarity.radius(own.branching, own.kernel._mass(), own.impact, marks)
        return with_axes(radius, (Axis(None, links._own_labels.sequences),) * np.ndim(radius))

    def simulate(
        self,
        end: Edge,
        *,
        start: Edge | None = None,
        history: Events | None = None,
        seed: simulation.Seed = None,
        marks: Any = None,
        method: str = "cluster",
        max_events: int = 20_000_000,
    ) -> Events:
        """Draw events, with their `parents`, and with any labels that the parameters have.

        Parameters
        ----------
        end, start
            The window. It starts at 0, or where the history ends. Mappings from labels
            give many sequences, as do parameters that vary by sequence.
        history
            Earlier events, which excite the new ones and lend them labels and dates.
        seed
            Anything that `numpy.random.default_rng` takes.
        marks
            Where new marks come from: a law with an `rvs` method, such as a SciPy
            distribution or `impacts.GutenbergRichter`; or an array or `Events` whose marks
            are resampled, by type for `Events`. The default is to resample the history's.
        method
            All give the same distribution, and differ in how they find children.
            "cluster" draws families, and serves every process. "exact" (Dassios and Zhao)
            serves `Exponential` kernels and their mixtures. "thinning" (Ogata) serves
            `PowerLaw` and `Omori` too, and "inverse" (of the compensator) every process.
            These two sum over the events within the kernel's reach, so their time is
            quadratic for a power law or an explosive process.
        max_events
            A draw with more events raises `RuntimeError`. This stops explosive processes.

        Examples
        --------
        >>> events = Process(0.5, 0.5, Exponential(2)).simulate(10_000, seed=1)
        >>> round(len(events), -3)
        10000
        """
        self._require(*self.params)
        stage = simulation.stage(self._own_labels, start, end, history)
        own = self._matched(stage)
        source = mark_source(marks, history, stage, own.impact)
        if marks is None and history is not None:
            warn_of_dominant_mark(own.impact, history)
        bound = own._bind(stage)
        simulation.check_immigrants(own.baseline, stage, max_events)
        return simulation.draw(bound, labels_of(stage), source, method, seed, max_events)

    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), self._fitted_to and {"_fitted_to": self._fitted_to}

    def _with(self, values: dict[str, Value]) -> Self:
        """A copy with these parameters or constants, which no longer comes from a fit."""
        fields = {
            f.name: values.get(f.name, getattr(self, f.name)) for f in dataclasses.fields(self)
        }
        for name, part in fields.items():
            if isinstance(part, Part):
                fields[name] = part._replace(unprefixed(f"{name}_", values))
        return type(self)(**fields)

    def _labelled(self, labels: Labels) -> Self:
        """A process that was in the order of this data, and from now on remembers that."""
        new = self._with(matching.labelled_values(self._parameters, labels))
        vars(new)["_fitted_to"] = labels
        return new

    def _in_order(self, labels: Labels) -> Self:
        """With plain numbers in the order and unit of this data, as the engine takes them."""
        if self._fitted_to is not None:
            matching.check_clocks(self._fitted_to.clock, labels.clock, self.baseline)
        values = matching.matched_values(self._parameters, labels)
        return self._with(values) if values or self._fitted_to else self

    def _matched(self, data: Events | Counts) -> Self:
        """`_in_order`, once for each data set."""
        if self._is_bare:
            return self
        if data not in self._matches:
            self._matches[data] = self._in_order(labels_of(data))
        return self._matches[data]

    def _alone(self, marks: Any) -> tuple[Self, Any]:
        """In the order of its own labels, with any `Events` that lend it marks in that order."""
        labels = self._own_labels
        if isinstance(marks, Events) and labels.types and labels_of(marks).types:
            if axes_of(self.branching) is None:
                labels = dataclasses.replace(labels, types=labels_of(marks).types)
            marks = selected(marks, labels_of(marks).in_order_of(labels))
            # It raises if those events have other types.
            self._in_order(dataclasses.replace(labels, types=labels_of(marks).types))
        return self._in_order(labels), marks

    @functools.cached_property
    def _is_bare(self) -> bool:
        return not (self._fitted_to or any(map(matching.needs_data, self._values.values())))

    @functools.cached_property
    def _matches(self) -> weakref.WeakKeyDictionary[Events | Counts, Self]:
        return weakref.WeakKeyDictionary()

    @functools.cached_property
    def _own_labels(self) -> Labels:
        axes = {name: axes_of(value) for name, value in self._values.items()}
        shapes = {name: np.shape(value) for name, value in self._values.items()}
        labels = matching.own_labels(self._parameters, axes, shapes)
        return dataclasses.replace(labels, clock=(self._fitted_to or labels).clock)

    @functools.cached_property
    def _parameters(self) -> dict[str, Parameter]:
        return structure.parameters_of(self.baseline, self.branching, self.kernel, self.impact)

    @property
    def _values(self) -> dict[str, Value]:
        """`params` with the constants."""
        return {name: own.value for name, own in self._parameters.items()}

    def _program(self, shapes: dict[str, Shape], events: Events) -> Program:
        terms = structure.terms_of(self.baseline, self.kernel, self.impact)
        program = bind(self._parameters, terms, shapes, Sizes.of(labels_of(events)))
        structure.check_data(self.baseline, self.impact, shapes, events)
        return program

    def _require(self, *names: str) -> None:
        values = self.params
        if lacking := [n for n in names if values[n] is None or is_symbolic(values[n])]:
            raise ValueError(
                f"This needs numbers for {lacking}, which are unknown or symbolic. "
                f"Give them to the process, as in process.replace({lacking[0]}=...)."
            )

    @functools.cached_property
    def _shapes(self) -> dict[str, Shape]:
        self._require(*self.params)
        return {name: np.shape(value) for name, value in self._values.items()}

    @functools.cached_property
    def _layouts(self) -> weakref.WeakKeyDictionary[Events, tuple[Program, Floats]]:
        return weakref.WeakKeyDictionary()

    def _bind(self, events: Events) -> Bound:
        if not isinstance(events, Events):
            raise TypeError(
                f"`events` is a {type(events).__name__}. Wrap the times: hp.Events(times, end=...)."
            )
        if events not in self._layouts:
            own = self._matched(events)
            self._layouts[events] = own._program(own._shapes, events), frozen(flatten(own._values))
        return Bound(Data(*table_of(events)), *self._layouts[events])

    def _scoring(self, events: Events) -> Bound:
        bound = self._bind(events)
        structure.check_first_events(self.baseline, events)
        return bound

    def _check_times(self, events: Events, times: Floats) -> None:
        if isinstance(baseline := self._matched(events).baseline, Baseline):
            baseline._check_times(times, labels_of(events).types is not None)

    def _curve(self, routine: Routine, events: Events, at: ArrayLike) -> Floats:
        bound, labels = self._bind(events), labels_of(events)
        times = to_numbers(at, labels.clock, "at")
        self._check_times(events, times.reshape(-1, 1))
        curve = bound.curve(routine, times)
        curve = curve if labels.types is not None else curve[..., 0]
        return curve if labels.sequences is not None else curve[0]
