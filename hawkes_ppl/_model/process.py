"""The one description of a model that every other layer takes."""

import dataclasses
import functools
import weakref
from typing import Any, Literal, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from hawkes_ppl._data import Events
from hawkes_ppl._data.clock import read_lengths, to_numbers
from hawkes_ppl._data.windows import Edge
from hawkes_ppl._engine import attribution, curves
from hawkes_ppl._engine.layout import Data, Floats
from hawkes_ppl._engine.linking import Routine
from hawkes_ppl._engine.program import Program, frozen
from hawkes_ppl._model import simulation, stationarity, structure
from hawkes_ppl._model.binding import Shape, Sizes, bind, flatten, implied_sizes, unflatten
from hawkes_ppl._model.evaluation import Bound
from hawkes_ppl._model.mark_sources import mark_source
from hawkes_ppl._model.next_event import NextEvent, next_event_law
from hawkes_ppl._model.squared_loss import mean_loss
from hawkes_ppl._parts.base import Baseline, Impact, Part, Record, unprefixed
from hawkes_ppl._parts.parameters import NON_NEGATIVE, Parameter, Value, checked, is_symbolic
from hawkes_ppl.kernels import Exponential, Kernel


class Process(Record):
    """A Hawkes process, whose intensity of type `k` is

        baseline[k](t) + sum over t_j < t of
            branching[k, type_j] * impact(mark_j) * kernel[k, type_j](t - t_j).

    A parameter left out is unknown, a number or array is fixed, and a PyTensor variable is
    your prior or expression. One further leading axis on any parameter runs over sequences.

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

    def __post_init__(self) -> None:
        if not isinstance(self.kernel, Kernel):
            raise TypeError(
                f"`kernel` is {self.kernel!r}. Give a kernel, such as hp.kernels.Exponential()."
            )
        parts: dict[str, Any] = {"baseline": Baseline, "branching": (), "impact": Impact}
        for name, kind in parts.items():
            if not isinstance(getattr(self, name), kind):
                vars(self)[name] = checked(name, getattr(self, name), NON_NEGATIVE)
        if isinstance(self.branching, np.ndarray) and self.branching.ndim >= 2:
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

        >>> Process(baseline=1.0).replace(kernel_rate=2.0).params
        {'baseline': 1.0, 'branching': None, 'kernel_rate': 2.0}
        """
        if strangers := [name for name in params if name not in self.params]:
            raise TypeError(
                f"This process has no parameter `{strangers[0]}`. It has {list(self.params)}."
            )
        fields = {
            f.name: params.get(f.name, getattr(self, f.name)) for f in dataclasses.fields(self)
        }
        for name, part in fields.items():
            if isinstance(part, Part):
                fields[name] = part._replace(unprefixed(f"{name}_", params))
        return type(self)(**fields)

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
        bound = self._bind(events)
        if by is None:
            return bound.loglik_and_grad()[0]
        return bound.sequence_terms() if by == "sequence" else bound.event_terms()

    def loglik_and_grad(self, events: Events) -> tuple[float, dict[str, Any]]:
        """The log-likelihood, and its gradient in the names and shapes of `params`."""
        value, gradient = self._bind(events).loglik_and_grad()
        by_name = unflatten(gradient, self._shapes)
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
        return self._curve(curves.intensity, events, at)

    def compensator(self, events: Events, at: ArrayLike) -> Floats:
        """The integral of the intensity from the window's start, shaped like `intensity`."""
        return self._curve(curves.compensator, events, at)

    def residuals(self, events: Events) -> Floats:
        """The rescaled gap before each event: independent and Exp(1) if the model is true.

        With many types, it is the gap since the last event of the same type.
        `1 - exp(-gap)` is the Rosenblatt residual, which is uniform.
        """
        return self._bind(events).at_events(curves.residuals)

    def decluster(self, events: Events) -> Floats:
        """The probability that each event is an immigrant, and no child, given all the events.

        >>> Process(0.5, 0.5, Exponential(2)).decluster(Events([1, 2], end=3)).round(6)
        array([1.      , 0.786986])
        """
        return self._bind(events).at_events(attribution.background)

    def next_event(self, events: Events, after: ArrayLike) -> NextEvent:
        """The `hazard`, `density` and `survival` of the next event, at waits `after` the end."""
        bound, labels = self._bind(events), events._labels
        after = read_lengths(after, labels.clock, "after")
        if isinstance(self.baseline, Baseline):
            latest = bound.data.end[None] + np.max(after, initial=0.0)
            self.baseline._check_times(latest, labels.types is not None)
        hazard, density, survival = next_event_law(bound, after)
        if labels.types is None:
            hazard, density = hazard[..., 0], density[..., 0]
        arrays = hazard, density, survival
        return NextEvent(*(x if labels.sequences else x[0] for x in arrays))

    def spectral_radius(self, marks: ArrayLike | Events | None = None) -> float | Floats:
        """The growth from one generation to the next: below 1 if the process is stationary.

        With an impact it needs `marks` to average that over: an array, or `Events`, whose
        marks count by type. It is an array if it varies by sequence.
        """
        needed = ("branching", "impact", "kernel" if self.kernel._productivity() else "impact")
        self._require(*(name for name in self.params if name.startswith(needed)))
        return stationarity.radius(self.branching, self.kernel._mass(), self.impact, marks)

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
        """Draw events, with their `parents`.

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
        stage = simulation.stage(implied_sizes(self._parameters, self._shapes), start, end, history)
        source = mark_source(marks, history, stage, self.impact)
        bound = self._bind(stage)
        simulation.check_immigrants(self.baseline, stage, max_events)
        return simulation.draw(bound, stage._labels, source, method, seed, max_events)

    @functools.cached_property
    def _parameters(self) -> dict[str, Parameter]:
        return structure.parameters_of(self.baseline, self.branching, self.kernel, self.impact)

    @property
    def _values(self) -> dict[str, Value]:
        """`params` with the constants."""
        return {name: own.value for name, own in self._parameters.items()}

    def _program(self, shapes: dict[str, Shape], events: Events) -> Program:
        terms = structure.terms_of(self.baseline, self.kernel, self.impact)
        program = bind(self._parameters, terms, shapes, Sizes.of(events._labels))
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
            program = self._program(self._shapes, events)
            self._layouts[events] = program, frozen(flatten(self._values))
        return Bound(Data(*events._table), *self._layouts[events])

    def _curve(self, routine: Routine, events: Events, at: ArrayLike) -> Floats:
        bound, labels = self._bind(events), events._labels
        times = to_numbers(at, labels.clock, "at")
        if isinstance(self.baseline, Baseline):
            self.baseline._check_times(times.reshape(-1, 1), labels.types is not None)
        curve = bound.curve(routine, times)
        curve = curve if labels.types is not None else curve[..., 0]
        return curve if labels.sequences is not None else curve[0]
