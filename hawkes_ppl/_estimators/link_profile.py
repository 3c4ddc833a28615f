"""The `Profile` of a linear process. The engine finds its top, with absent links exactly at 0."""

import math
from collections.abc import Callable

import numpy as np

from hawkes_ppl._data import Events, labels_of, table_of
from hawkes_ppl._data.outside import undeclared
from hawkes_ppl._data.table import sealed
from hawkes_ppl._engine.core.layout import FIRST_TERM, PART, SLOT, SUMS, Data, Floats, Integers
from hawkes_ppl._engine.core.linking import compiled
from hawkes_ppl._engine.core.program import Program, frozen, link_program
from hawkes_ppl._engine.estimation import link_design, link_newton
from hawkes_ppl._engine.parts import kernel_exponential
from hawkes_ppl._estimators.curvature import Known
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl._estimators.profile import Profile, Solver
from hawkes_ppl._parts.base import Renewal

_MOST_SUMS = 100_000_000  # Of one target: its events times its links.
_FEWEST_COMMON = 8  # Types, from which on one walk through the data beats one for each source.


def obstacle(problem: Problem) -> str | None:
    """What the problem would need to have one, if anything."""
    if not isinstance(problem.data, Events) or isinstance(problem.process.baseline, Renewal):
        return "exact times, and no renewal baseline"
    if problem.links not in problem.unknown or _by_sequence(problem):
        return "an unknown branching that all sequences share"
    if np.max(problem.events_by_type * np.diff(problem.link_bounds)) > _MOST_SUMS:
        return f"at most {_MOST_SUMS:,} for a type's events times its links, as with hp.Sparse"
    return None


class LinearProfile(Profile):
    def __init__(self, problem: Problem, penalty: float = 0.0, events: Events | None = None):
        super().__init__(problem, penalty, events)
        events = problem.events if events is None else events
        n_sources = problem.scales.source_rates.size
        # A design walks through all events in order of time, and knows them by their source.
        table, _, self.rows = undeclared(table_of(events), labels_of(events))
        self.merged = Data(*sealed(*table))
        sequences = np.repeat(np.arange(table.first.size), np.diff(table.bounds))
        self.types = table.types if table.types.size else np.zeros(sequences.size, np.int32)
        self.scored = np.arange(sequences.size) >= table.first[sequences]
        self.order = np.argsort(self.types, kind="stable")
        by_type, none = self.types[self.order], np.empty(0)
        bounds = np.searchsorted(by_type, np.arange(n_sources + 1))
        totals = np.bincount(self.types, self.scored, n_sources).astype(np.float64)
        arrays = table.times[self.order], sequences[self.order], bounds, none, none, totals
        self.plain = link_design.Sources(*map(frozen, arrays))
        chosen, cuts = self.order[self.scored[self.order]], np.cumsum(totals[:-1]).astype(int)
        columns = (np.split(frozen(x[chosen]), cuts) for x in (table.times, sequences))
        by_source = list(zip(*columns, strict=True))
        self.events = [by_source[column] for column in problem.scales.own_columns]

    def _baselines_alone(self) -> Floats:
        return self.problem.scales.rates

    def _solver(self, theta: Floats, tolerance: float) -> Solver:
        design, newton = self._designer(theta), compiled(link_newton.maximise)

        def solve(k: int) -> tuple[float, bool]:
            rows, costs = design(k)
            costs[1:] += self.penalty
            a = self._coefficients(theta, k)
            result = newton(rows, frozen(costs), int(self.baselines is None), tolerance, a)
            theta[self._links(k)] = a[1:]
            if self.baselines:
                theta[self.baselines.start + k] = a[0]
            return result

        return solve

    def terms(self, theta: Floats) -> Floats:
        design, terms = self._designer(theta), np.empty(self.problem.n_types)
        for k in range(terms.size):
            (rows, masses), a = design(k), self._coefficients(theta, k)
            with np.errstate(divide="ignore", invalid="ignore"):
                terms[k] = np.log(a @ rows).sum() - a @ masses
        return np.where(np.isfinite(terms), terms, -np.inf)

    def curvature(self, x: Floats) -> Known:
        """One product of the links' shares in the intensity."""
        space = self.problem.space
        theta = space.theta(x)
        design = self._designer(theta)

        def block(k: int, chosen: Integers) -> Floats:
            (rows, _), a, links = design(k), self._coefficients(theta, k), self._links(k)
            places = space.in_theta[chosen]
            own = np.where(places < links.stop, 1 + places - links.start, 0)
            shares = rows[own] * (2 * a[own] / x[chosen])[:, None] / (a @ rows)
            return shares @ shares.T

        return Known(self.mask, block)

    def _links(self, k: int) -> slice:
        """The branching lies first in theta."""
        return slice(self.problem.link_bounds[k], self.problem.link_bounds[k + 1])

    def _coefficients(self, theta: Floats, k: int) -> Floats:
        baseline = theta[self.baselines.start + k] if self.baselines else 1.0
        return np.concatenate(([baseline], theta[self._links(k)]))

    def _designer(self, theta: Floats) -> Callable[[int], tuple[Floats, Floats]]:
        """A function from a target to its rows and masses."""
        theta, sources, program = theta.copy(), self.plain, self.problem.program
        if self.baselines:
            theta[self.baselines] = 1.0
        frozen(theta)
        if program.has_impact:
            routine, weights = link_design.event_weights, np.empty(self.types.size)
            compiled(routine)(self.data, link_program(program, routine), theta, weights)
            weights = weights[self.rows]
            sources = sources._replace(
                weights=frozen(weights[self.order]),
                weights_in_data=frozen(weights),
                totals=frozen(np.bincount(self.types, weights * self.scored, sources.totals.size)),
            )
        fill, sizes = compiled(link_design.design), 1 + np.diff(self.problem.link_bounds)

        plan, common = link_program(program, link_design.design), _common_exponentials(program)

        def design(k: int) -> tuple[Floats, Floats]:
            times, sequences = self.events[k]
            rows, masses = np.zeros((sizes[k], times.size)), np.zeros(sizes[k])
            fill(self.merged, plan, theta, sources, common, k, times, sequences, rows, masses)
            return rows, masses

        return design


def _by_sequence(problem: Problem) -> bool:
    return math.prod(problem.shapes[problem.links]) > problem.link_bounds[-1]


def _common_exponentials(program: Program) -> Integers:
    """For each part: whether it is one exponential for all sources and sequences of a target."""
    slots, flags = np.array(list(program.slots), SLOT), np.zeros(len(program.parts), np.int64)
    if program.links or (len(program.columns) or program.n_types) < _FEWEST_COMMON:
        return frozen(flags)
    for term, part in list(enumerate(np.array(list(program.parts), PART)))[FIRST_TERM:]:
        own = slots[[part["first_slot"], max(part["weights"], part["first_slot"])]]
        varies = own["by_source"].any() or own["by_sequence"].any()
        flags[term] = dict(program.routines[term])[SUMS] is kernel_exponential.sums and not varies
    return frozen(flags)
