"""Data and a process with unknown parameters, as every estimator takes them."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Container
from typing import TypeAlias

import numpy as np

from hawkes_ppl._data import (
    Counts,
    Events,
    all_scored,
    count_events,
    known_events,
    labels_of,
    table_of,
)
from hawkes_ppl._engine.core.layout import FIRST_TERM, SUMS, Data, Floats, Integers
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._engine.parts import kernel_power_law
from hawkes_ppl._estimators.parameter_space import ParameterSpace, centre
from hawkes_ppl._model import (
    Evaluator,
    Process,
    binned,
    labelled,
    matched,
    merging,
    pairs_of,
    parameters_of,
    program_of,
    values_of,
)
from hawkes_ppl._model.evaluation import data_of
from hawkes_ppl._model.fence import with_fence
from hawkes_ppl._model.parameter_layout import (
    OF_PARENTS,
    SPARSE,
    WEIGHTS,
    Shape,
    Sizes,
    flatten,
    shared_shape,
    theta_order,
    unflatten,
    unknown_axes,
)
from hawkes_ppl._model.structure import check_scorable
from hawkes_ppl._model.unknowns import coords_of, default_prior, dims_of, pooled, unknown_shape
from hawkes_ppl._parts.base import Background
from hawkes_ppl._parts.parameters import is_symbolic
from hawkes_ppl._parts.priors import Prior, Scales

# theta -> a value to maximise, on the scale of a log-likelihood, and its gradient.
Objective: TypeAlias = Callable[[Floats], tuple[float, Floats]]

_SCALE_STEP = 6.0  # Between the time scales of neighbouring starts.


class Problem:
    """Its process is in the data's order, and its unknown parameters have their shapes.

    `approximate` says which likelihood in closed form counts have, if any. Under a spread,
    `merging` says whether `merge_around` is to merge pairs, and `loglik` heeds any `fence`.
    """

    def __init__(
        self,
        data: Events | Counts,
        process: Process,
        threads: int = 1,
        approximate: binned.Approximation = False,
    ) -> None:
        process, self.approximate = matched(process, data), approximate
        # Within a bin, the cascade ties the targets together.
        self.separates = approximate != binned.CASCADE
        self.data, self.process, self.scales = data, process, Scales.of(data)
        self.events = known_events(data)
        self.merging: merging.Merging = False
        self.fence: Floats | None = None
        self.n_events = count_events(data)
        # What the information goes with. Large counts say much of their level, and little else.
        self.n_observations = (
            self.n_events
            if self.separates
            else min(self.n_events, 10 * len(data) * self.scales.rates.size)
        )
        self.unknown = [name for name, value in process.params.items() if value is None]
        self._check()
        self.priors = priors = self._priors(self.scales)
        self.shapes = {
            name: unknown_shape(name, own, self.scales) if name in priors else np.shape(own.value)
            for name, own in parameters_of(process).items()
        }
        self.program = program_of(process, self.shapes, self.events, threads)
        self.n_types, self.links = self.program.n_types, links_name(process, priors)
        zeros = {name: np.zeros(self.shapes[name]) for name in self.unknown}
        domains = {name: parameters_of(process)[name].domain for name in self.unknown}
        fixed = flatten(values_of(process) | zeros)
        self.space = ParameterSpace(fixed, self.shapes, domains, priors, pairs_of(process))

    def evaluator(self, theta: Floats, events: Events | None = None) -> Evaluator:
        """The engine on the data, or on other events with the same labels."""
        data = self.engine_data if events is None else data_of(self.process, events)
        return Evaluator(data, self.program, frozen(theta.view()))

    @functools.cached_property
    def engine_data(self) -> Data:
        return self._fenced(data_of(self.process, self.events))

    def _fenced(self, data: Data) -> Data:
        return data if self.fence is None else with_fence(data, self.fence)

    @property
    def is_merged(self) -> bool:
        return self.program.has_spread and merging.is_merged(self.engine_data)

    def merge_around(self, theta: Floats) -> None:
        """From now on, `loglik` is cheap and nearly exact around there."""
        exact = self.evaluator(theta, self.events)
        self.engine_data = self._fenced(merging.merged_around(exact, self.merging))

    def set_background(self, background: Background) -> None:
        """One without parameters. Any merged pairs stay."""
        self.process = dataclasses.replace(self.process, background=background)
        data, old = data_of(self.process, self.events), vars(self).get("engine_data")
        self.engine_data = self._fenced(merging.with_pairs_of(old, data) if old else data)

    def loglik(self, theta: Floats) -> tuple[float, Floats]:
        """The objective of exact times, or of counts in closed form."""
        if isinstance(self.data, Counts):
            return self._on_counts._replace(theta=frozen(theta.view())).loglik_and_grad()
        return self.evaluator(theta).loglik_and_grad()

    def terms(self, theta: Floats) -> Floats:
        """Of `loglik`, by event or by bin."""
        if isinstance(self.data, Counts):
            return binned.bin_terms(self.evaluator(theta), self.data, self.approximate)
        return self.evaluator(theta).event_terms()

    @functools.cached_property
    def _on_counts(self) -> Evaluator:
        assert isinstance(self.data, Counts)
        return binned.on_counts(self.evaluator(self.space.fixed), self.data, self.approximate)

    def values(self, theta: Floats) -> dict[str, float | Floats]:
        """The unknown parameters' part of a vector that is laid out as theta."""
        named = unflatten(theta, self.shapes)
        return {name: named[name] for name in self.unknown}

    def process_at(self, theta: Floats) -> Process:
        return labelled(self.process.replace(**self.values(theta)), labels_of(self.data))

    def theta_of(self, process: Process) -> Floats:
        return flatten(
            {n: np.broadcast_to(v, self.shapes[n]) for n, v in values_of(process).items()}
        )

    def start(self, lag: float, **values: float | Floats) -> Floats:
        """Coordinates at which half the events are children, about `lag` after their parents."""
        theta = self.space.fixed.copy()
        priors = self._priors(dataclasses.replace(self.scales, lag=lag))
        for name, block in self.space.blocks.items():
            typical = values.get(name, centre(priors[name]) * (2 if name == self.links else 1))
            if parameters_of(self.process)[name].angle and np.size(typical) > block.unit.size:
                typical = np.angle(pooled(np.exp(1j * typical), block.shape))
            theta[block.theta] = np.broadcast_to(pooled(typical, block.shape), block.shape).ravel()
            if (shift := priors[name].shift) is not None:
                theta[block.theta] *= np.exp(shift[1] * theta[self.space.places[shift[0]]].mean())
            if name == "impact_slope" and not np.isfinite(self.loglik(theta)[0]):
                theta[block.theta] = 0.0
        return self.space.coordinates(theta)

    def starts(self, longest: float = np.inf) -> list[Floats]:
        """Coordinates over the data's time scales, in rising order, for each start of the rest."""
        owns = {name: parameters_of(self.process)[name].starts for name in self.unknown}
        choices = [[(name, x) for x in own(self.scales)] for name, own in owns.items() if own]
        others = map(dict, itertools.product(*choices))
        lags = self.lags[self.lags <= max(longest, self.lags[0])]
        return [self.start(lag, **values) for values in others for lag in lags]

    @functools.cached_property
    def events_by_type(self) -> Floats:
        table = table_of(self.events)
        return np.ravel(self.scales.rates) * np.sum(table.end - table.start)

    @functools.cached_property
    def link_bounds(self) -> Integers:
        """Target `k` has these links from `k` to `k + 1`, in the branching of one sequence."""
        if self.program.links:
            return np.frombuffer(self.program.links.rows, np.int64)
        return np.arange(self.n_types + 1) * self.scales.source_rates.size

    @functools.cached_property
    def targets(self) -> Integers:
        """For each coordinate, the one of several targets on whose intensity it acts, or -1."""
        targets, types = np.full(self.space.size, -1), np.arange(self.n_types)
        for name, block in self.space.blocks.items() if self.n_types > 1 and self.separates else ():
            shared = shared_shape(own := parameters_of(self.process)[name], block.shape)
            axis = len(shared) - (2 if name.startswith(("kernel", "branching", "spread")) else 1)
            if name == SPARSE or own.rows_at(len(block.shape)):
                by_pair = types.repeat(np.diff(self.link_bounds))
                by_pair = by_pair if name == SPARSE else by_pair[:, None]
                targets[block.x] = np.broadcast_to(by_pair, block.shape).ravel()
            elif not name.startswith((*OF_PARENTS, "detection")) and axis >= 0 and shared[axis] > 1:
                targets[block.x] = np.indices(block.shape)[axis].ravel()
        return targets

    @functools.cached_property
    def by_target(self) -> list[Integers]:
        """The coordinates of each of several targets."""
        order = np.argsort(self.targets, kind="stable")
        cuts = np.searchsorted(self.targets[order], np.arange(self.n_types))
        return np.split(order, cuts)[1:] if self.n_types > 1 else []

    @functools.cached_property
    def lags(self) -> Floats:
        """From the shortest gaps up to a third of the window. A power law reaches far by itself."""
        if not any(name.startswith("kernel") and name != WEIGHTS for name in self.unknown):
            return np.array([self.scales.lag])
        table, shortest = table_of(all_scored(self.events)), self.scales.lag / 3
        if isinstance(self.data, Events):
            gaps = np.diff(table.times[:20_000])
            shortest = min(
                shortest, np.quantile(gaps[gaps > 0], 0.02) if np.any(gaps > 0) else shortest
            )
        longest = float(np.max(table.end - table.start)) / 3
        sums = {r for part in self.program.routines[FIRST_TERM:] for _, r in part}
        if sums & {kernel_power_law.LOMAX[SUMS], kernel_power_law.OMORI[SUMS]}:
            longest = min(longest, 10 * self.scales.lag)
        longest = max(longest, shortest)
        return np.geomspace(
            shortest, longest, 1 + round(np.log(longest / shortest) / np.log(_SCALE_STEP))
        )

    def _priors(self, scales: Scales) -> dict[str, Prior]:
        owns = parameters_of(self.process)
        return {name: default_prior(name, owns[name], scales) for name in self.unknown}

    def _check(self) -> None:
        for name, own in parameters_of(self.process).items():
            if is_symbolic(own.value):
                raise TypeError(f"`{name}` is a PyTensor variable. Leave it out to estimate it.")
            if own.value is None and own.prior is None:
                raise ValueError(
                    f"`{name}` cannot be estimated, as the fit jumps or has a mode at many of its "
                    "values. Fix it, and compare the fits for several."
                )
        if not self.unknown:
            raise ValueError("The process has no unknown parameter. Leave out those to estimate.")
        if isinstance(self.data, Events):
            check_scorable(self.process, self.data)
        else:
            binned.check_earlier_bins(self.process, self.data)
        if not self.n_events:
            raise ValueError(f"{self.data} has no events, so there is nothing to estimate from.")


def links_name(process: Process, unknown: Container[str]) -> str:
    """The parameter that a penalty is on: the branching, or signed weights if they are unknown."""
    is_signed = process.link is not None and WEIGHTS in unknown
    return WEIGHTS if is_signed else theta_order(parameters_of(process))[0]


def evaluate(problem: Problem, objective: Objective, x: Floats) -> tuple[float, Floats]:
    """The objective and its gradient in coordinates."""
    theta = problem.space.theta(x)
    value, gradient = objective(theta)
    return value, problem.space.pull(x, theta, gradient)


def element_names(
    process: Process, data: Events | Counts, name: str, shape: Shape, flat: Integers
) -> list[str]:
    """Some numbers of a flattened estimate, labelled as ArviZ would."""
    own = parameters_of(process)[name]
    coords = coords_of(own, data)
    dims = dims_of(name, own, shape, data)
    if own.shape is None:  # Then even a single type is named, as a target.
        layout = unknown_axes(name, own, Sizes.of(labels_of(data)))
        dims = (*layout, *dims[len(dims) - own.has_own_axis :])
    labels = [dim and coords.get(dim, range(n)) for dim, n in zip(dims, shape, strict=True)]
    indices = np.unravel_index(flat, shape) if shape else ()
    columns = [
        np.array([str(x) for x in along], object)[index]
        for along, index in zip(labels, indices, strict=True)
        if along
    ]
    if not columns:
        return [name] * flat.size
    return [f"{name}[{', '.join(inside)}]" for inside in zip(*columns, strict=True)]
