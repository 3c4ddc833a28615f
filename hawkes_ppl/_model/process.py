"""The one description of a model that every other layer takes."""

import dataclasses
from typing import Literal, Self, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hawkes_ppl._data import Events, labels_of, table_of
from hawkes_ppl._data.clock import read_lengths, to_numbers
from hawkes_ppl._data.notices import warn
from hawkes_ppl._data.outside import refuse_outside
from hawkes_ppl._data.plane import Region
from hawkes_ppl._data.table import Labels
from hawkes_ppl._data.windows import Edge
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._engine.core.linking import Routine
from hawkes_ppl._engine.diagnostics import background, intensity
from hawkes_ppl._model import marks as marked_events
from hawkes_ppl._model import matching, outside_events, simulation, space, stationarity
from hawkes_ppl._model import places as located
from hawkes_ppl._model.evaluation import Evaluator, evaluator_of
from hawkes_ppl._model.mark_laws import Marks
from hawkes_ppl._model.mark_sources import mark_source, warn_of_dominant_mark, with_law
from hawkes_ppl._model.next_event import NextEvent, next_event_law
from hawkes_ppl._model.ordering import give_notice, in_own_order, labelled, matched, own_labels
from hawkes_ppl._model.parameter_layout import unflatten
from hawkes_ppl._model.squared_loss import mean_loss
from hawkes_ppl._model.structure import (
    Structure,
    carried_on,
    check_scorable,
    check_times,
    complete,
    parameters_of,
    require_complete,
    require_linear,
    require_numbers,
    require_placeless,
    require_steady,
    shapes_of,
    with_values,
)
from hawkes_ppl._model.traits import is_density, kernel_mass
from hawkes_ppl._parts.labelled import Axis, with_axes
from hawkes_ppl._parts.value import Value
from hawkes_ppl.kernels import Exponential


class Process(Structure):
    """A Hawkes process, whose intensity of type `k` is

        baseline[k](t) + sum over t_j < t of
            branching[k, type_j] * modulation(t_j) * impact(mark_j) * kernel[k, type_j](t - t_j),

    or with a `link`, that function of this sum. A `detection` records a share of it. With a
    `spread` it is a density in space too: the baseline is multiplied by `background(z)`, and each
    term by `spread(z - z_j)`.

    A parameter left out is unknown, a number or array is fixed, and a PyTensor variable is
    your prior or expression. `unknown` gives an unknown one a shape. One further leading axis on
    any parameter runs over sequences. A Series, DataFrame, DataArray or dict is matched to the
    data's types and sequences by its labels, and so is a fitted process. Only a bare array goes
    by position.

    Parameters
    ----------
    baseline
        The rate of immigrants, by type if there are types, or one of `hawkes_ppl.baselines`.
        A law from `hawkes_ppl.renewal` makes immigration a renewal process.
    branching
        The mean number of children of an event. A matrix `[target, source]` makes the
        process multivariate, and so does a `Sparse` one. Outside types need no row in it.
    kernel
        The density of the time from parent to child, from `hawkes_ppl.kernels`.
    impact
        One of `hawkes_ppl.impacts`, or an array or tensor with one weight for each event.
    link
        One of `hawkes_ppl.links`, for inhibition. `baseline`, `branching` and a mixture's weights
        may then be negative. Beside such weights, a `branching` that is left out is 1.
    modulation
        One of `hawkes_ppl.baselines`, whose value at an event's time multiplies its number of
        children. All types share it, unless a parameter has an axis over the parent's type.
    dispersion
        For counts by their cascade: it adds `dispersion * mean ** 2` to the variance of each.
        True leaves it unknown, with a value for each type.
    marks
        Their law: `impacts.GutenbergRichter` or `extremes.Excesses`. Its density joins the
        likelihood, and new events get their marks from it.
    detection
        One of `hawkes_ppl.detection`, for a catalogue that misses small events after large ones.
        Likelihood, intensity, residuals and `simulate` are then of the recorded events. Forecasts
        and `next_event` are of all.
    spread
        One of `hawkes_ppl.spreads`, for events with `locations` and a `region`. Intensity,
        compensator and residuals are then of the whole region.
    background
        One of `hawkes_ppl.backgrounds`, by default uniform over the region.

    Examples
    --------
    >>> from hawkes_ppl.kernels import Exponential
    >>> process = Process(baseline=0.5, branching=0.5, kernel=Exponential(rate=2))
    >>> round(process.loglik(Events([1, 2, 4], end=5)), 6)
    -5.730075
    """

    @property
    def params(self) -> dict[str, Value]:
        """All parameters by their flat names, with None for those that are unknown."""
        return {name: own.value for name, own in parameters_of(self).items() if not own.constant}

    def replace(self, **params: Value) -> Self:
        """A copy with other values for some parameters, given by their flat names.

        In a fitted process, a bare array follows the order of the fitted types.

        >>> Process(baseline=1.0).replace(kernel_rate=2.0).params
        {'baseline': 1.0, 'branching': None, 'kernel_rate': 2.0}
        """
        if unrecognised := [name for name in params if name not in self.params]:
            raise TypeError(
                f"This process has no parameter `{unrecognised[0]}`. It has {list(self.params)}."
            )
        new = with_values(self, params)
        if self._fitted_to is None:
            return new
        return labelled(new, dataclasses.replace(self._fitted_to, sequences=None))

    @overload
    def loglik(self, events: Events, by: None = None) -> float: ...
    @overload
    def loglik(self, events: Events, by: Literal["sequence", "event"]) -> Floats: ...
    @overload
    def loglik(self, events: Events, by: Literal["part"]) -> pd.Series: ...

    def loglik(self, events: Events, by: str | None = None) -> float | Floats | pd.Series:
        """The log-likelihood of the events in their window, with all its constants.

        With `by="sequence"` or `by="event"`, an array of terms that sum to it. An event's
        term is its log-density given the past. The last of a sequence also carries the
        empty time after it, and an empty sequence has one term for that alone.

        Under a spread, `by="part"` gives `time`, which is that of all but the places, and `space`,
        that of the places given the rest.
        """
        if by not in (None, "sequence", "event", "part"):
            raise ValueError(f"`by` is {by!r}. Give 'sequence', 'event', 'part' or None.")
        evaluator = self._for_loglik(events)
        if by == "part":
            located.require_spread(self, "part of space")
            of_places = located.log_density_of_places(matched(self, events), events)
            return pd.Series(
                {"time": evaluator.loglik_and_grad()[0] - of_places, "space": of_places}
            )
        if by is None:
            return evaluator.loglik_and_grad()[0]
        return evaluator.sequence_terms() if by == "sequence" else evaluator.event_terms()

    def loglik_and_grad(
        self, events: Events, *, threads: int = 1
    ) -> tuple[float, dict[str, Value]]:
        """The log-likelihood, and its gradient in the names and shapes of `params`.

        With more `threads`, large data is shared among as many cores. Under a detection, the
        derivative by the place of a kernel's jump is NaN.
        """
        value, gradient = self._for_loglik(events, threads).loglik_and_grad()
        own = matched(self, events)
        by_name = unflatten(gradient, shapes_of(own))
        for name, given in () if own is self else parameters_of(self).items():
            by_name[name] = matching.unmatched_value(name, by_name[name], given, labels_of(events))
        for name, given in parameters_of(self).items() if self.detection else ():
            if given.jumps:
                by_name[name] = by_name[name] * np.nan
        return value, {name: by_name[name] for name in self.params}

    def squared_loss(self, events: Events) -> float:
        """The integral of intensity ** 2, less twice its sum at the events, per unit of time.

        Lower is better: up to a constant, it estimates the mean squared distance from the true
        intensity. It needs exponential kernels, and a constant or `Piecewise` baseline.

        >>> from hawkes_ppl.kernels import Exponential
        >>> Process(0.5, 0.0, Exponential(2)).squared_loss(Events([1, 2, 4], end=5))
        -0.35
        """
        require_linear(self, "squared loss in closed form", "Compare by `loglik`.")
        require_steady(self, "squared loss in closed form")
        require_complete(self, "squared loss in closed form")
        require_placeless(self, "squared loss in closed form")
        evaluator = evaluator_of(self, events)
        refuse_outside(labels_of(events), "the squared loss", "Compare by `loglik`.")
        return mean_loss(self.baseline, self.kernel, evaluator)

    def intensity(self, events: Events, at: ArrayLike, places: ArrayLike | None = None) -> Floats:
        """The intensity at some times or dates, given the events strictly before each.

        The result has the shape of `at`, after an axis for sequences and before an axis
        for types, if the events have those.

        Under a spread it is that of the whole region, or per unit of area at `places`. Those have
        a last axis of the events' own two coordinates, and their other axes follow those of `at`.
        At places it is the intensity of all events, recorded or not. Outside the region there
        are no immigrants.
        """
        return self._curve(intensity.intensity, events, at, places)

    def compensator(self, events: Events, at: ArrayLike) -> Floats:
        """The integral of the intensity from the window's start, shaped like `intensity`."""
        return self._curve(intensity.compensator, events, at)

    def residuals(self, events: Events) -> Floats:
        """The rescaled gap before each event, since the last of the same type.

        In a long window these are independent and Exp(1) if the model is true, and the Rosenblatt
        residuals `1 - exp(-gap)` uniform. The end of each window cuts one gap off, more likely a
        long one, so in short windows they are too small. `check` and `plot_qq` make up for that:
        they lay the sequences end to end, and pass each one's empty tail on to the next gap.

        An event below a `Threshold` has NaN, and its gap goes to the next one.
        """
        gaps = evaluator_of(self, events).at_events(intensity.residuals)
        return marked_events.passed_on(gaps, matched(self, events).detection, events, by_type=True)

    def decluster(self, events: Events) -> Floats:
        """The probability that each event is an immigrant, and no child, given all the events.

        >>> from hawkes_ppl.kernels import Exponential
        >>> Process(0.5, 0.5, Exponential(2)).decluster(Events([1, 2], end=3)).round(6)
        array([1.      , 0.786986])
        """
        require_linear(self, "immigrants", "Look at `intensity` instead.")
        return evaluator_of(self, events).at_events(background.probabilities)

    def next_event(
        self, events: Events, after: ArrayLike, *, outside: outside_events.Given = None
    ) -> NextEvent:
        """The `hazard`, `density` and `survival` of the next event, at waits `after` the end.

        `outside` has the outside events that will come in that time, as for `simulate`.
        """
        if self.detection is not None:
            return complete(self).next_event(events, after, outside=outside)
        evaluator, labels = evaluator_of(self, events), labels_of(events)
        after = read_lengths(after, labels.clock, "after")
        window = simulation.window_after(
            space.as_modelled(self.spread, events), np.max(after, initial=0.0)
        )
        check_times(matched(self, events), events, table_of(window).end[None])
        future = outside_events.coming(window, outside, self.impact, labels.marked)
        if future.times.size:
            evaluator = evaluator_of(self, outside_events.joined(window, future)[0])
        hazard, density, survival = next_event_law(evaluator, table_of(events).end, after)
        if labels.types is None:
            hazard, density = hazard[..., 0], density[..., 0]
        arrays = hazard, density, survival
        return NextEvent(*(x if labels.sequences else x[0] for x in arrays))

    def spectral_radius(self, marks: Marks = None) -> float | Floats:
        """The growth from one generation to the next: below 1 if the process is stationary.

        An impact is averaged over the process's law of marks, or else over `marks`: an array;
        `Events`, whose marks count by type; or a law, such as a SciPy distribution. It is an array
        if it varies by sequence.
        """
        require_linear(self, "spectral radius", "To see whether it is stable, simulate it.")
        require_steady(self, "spectral radius")
        needed = ("branching", "impact", "impact" if is_density(self.kernel) else "kernel")
        law = self.marks if marks is None and self.impact is not None else None
        require_numbers(self, (*needed, "marks") if law else needed)
        kernel = Exponential(1.0) if is_density(self.kernel) else self.kernel
        links = Process(0.0, self.branching, kernel, self.impact, marks=law)
        own, marks = in_own_order(links, marks)
        labels, mass = own_labels(links), kernel_mass(own.kernel)
        scored = labels.scored_columns if labels.sources else ()
        radius = stationarity.radius(own.branching, mass, own.impact, marks, scored)
        return with_axes(radius, (Axis(None, labels.sequences),) * np.ndim(radius))

    def simulate(
        self,
        end: Edge,
        *,
        start: Edge | None = None,
        history: Events | None = None,
        outside: outside_events.Given = None,
        seed: simulation.Seed = None,
        marks: Marks = None,
        method: str = simulation.DEFAULT_METHOD,
        max_events: int = 20_000_000,
        region: Region = None,
    ) -> Events:
        """Draw events, with their `parents`, and with any labels that the parameters have.

        Beyond its last piece a modulation keeps that value, with a warning. Under a detection the
        draw has the recorded events, and as in the likelihood the others have no children.

        Parameters
        ----------
        end, start
            The window. It starts at 0, or where the history ends. Mappings from labels
            give many sequences, as do parameters that vary by sequence.
        history
            Earlier events, which excite the new ones and lend them labels and dates.
        outside
            The outside events within the window: `Events` that cover it, and either declare
            `outside` or are all of such types. Or "none". Outside types need the default method.
        seed
            Anything that `numpy.random.default_rng` takes.
        marks
            Where new marks come from: a law with an `rvs` method, such as a SciPy
            distribution or `impacts.GutenbergRichter`; or an array or `Events` whose marks
            are resampled, by type for `Events`. The default is the process's own law, or else
            to resample the history's.
        method
            All give the same distribution, and differ in how they find children.
            "cluster" draws families, and serves every process. "exact" (Dassios and Zhao)
            serves `Exponential` kernels and their mixtures. "thinning" (Ogata) serves
            `PowerLaw` and `Omori` too, and "inverse" (of the compensator) every process.
            These two sum over the events within the kernel's reach, so their time is
            quadratic for a power law or an explosive process. Under a link the method is
            "thinning", and events have no parents.
        max_events
            A draw with more events raises `RuntimeError`. This stops explosive processes.
        region
            Under a spread, as for `Events`. A history has its own, and a fitted process by default
            takes that of its data. A child that falls outside is not kept, and has no children.

        Examples
        --------
        >>> from hawkes_ppl.kernels import Exponential
        >>> events = Process(0.5, 0.5, Exponential(2)).simulate(10_000, seed=1)
        >>> round(len(events), -3)
        10000
        """
        require_numbers(self)
        labels = outside_events.labels_for(self, outside) if history is None else Labels()
        plane = space.plane_to_draw_in(self.spread, region, history, labels.plane)
        window = simulation.empty_window(
            dataclasses.replace(labels, plane=plane), start, end, history
        )
        window = space.as_modelled(self.spread, window)
        marked = marks is not None or self.marks is not None or labels_of(window).marked
        future = outside_events.coming(window, outside, self.impact, marked)
        window, _ = outside_events.joined(window, future)
        own = carried_on(matched(self, window), table_of(window).end.max(), labels_of(window))
        if np.any(own.dispersion):
            warn(
                "Events have no dispersion, so this draw is without it. For counts that have it, "
                "use `predictive` or `forecast` of hp.posterior(process, counts)."
            )
        own, marks = with_law(own, marks)
        source = mark_source(marks, history, window, own)
        if marks is None and own.marks is None and history is not None:
            warn_of_dominant_mark(own.impact, history)
        evaluator = evaluator_of(own, window, to_draw=True)
        if own.link is None:
            simulation.check_immigrants(own.baseline, window, max_events)
        return simulation.draw(evaluator, window, source, method, seed, max_events)

    def _for_loglik(self, events: Events, threads: int = 1) -> Evaluator:
        evaluator = evaluator_of(self, events, threads)
        check_scorable(self, events)
        if self.detection is not None:
            give_notice(self, events)
        return evaluator

    def _curve(
        self, routine: Routine, events: Events, at: ArrayLike, places: ArrayLike | None = None
    ) -> Floats:
        evaluator, labels = evaluator_of(self, events), labels_of(events)
        times = to_numbers(at, labels.clock, "at")
        check_times(matched(self, events), events, times.reshape(-1, 1))
        if places is None:
            curve = evaluator.curve(routine, times)
        else:
            located.require_spread(self, "intensity at places")
            points = located.checked_places(places, located.plane_of(events))
            curve = located.intensity_map(matched(self, events), events, times, points)
        curve = curve if labels.types is not None else curve[..., 0]
        return curve if labels.sequences is not None else curve[0]
