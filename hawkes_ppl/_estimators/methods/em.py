"""EM, with each event's parent as the missing data, and quasi-EM.

The E step gives each part of the process a weighted sample, and the M step maximises the
likelihood of those. Where a few points stand for a sample, a linear term makes up the difference
in slope: by Fisher's identity that is the slope of the likelihood, so the fixed point is exact.

Plain EM crawls where the parents are uncertain. So each iteration also tries a longer step, from
a quasi-Newton correction to EM's own, and takes it if it ends higher.

Quasi-EM lets each event have all its children, those after the window too. It is EM for the
likelihood that is changed in that way.

Laub, Lee and Taimre (2021), chapter 6. The longer step is Jamshidian and Jennrich's QN2.
"""

import collections
import functools
import itertools
import numbers
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hawkes_ppl._data import Counts, Events, table_of
from hawkes_ppl._engine.core.layout import FIRST_TERM, N_ROLES, SUMS, Floats, Integers
from hawkes_ppl._engine.core.linking import Routine
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._engine.estimation import em_e_step, em_m_step
from hawkes_ppl._engine.parts import kernel_exponential, kernel_power_law
from hawkes_ppl._estimators.curvature import curvature
from hawkes_ppl._estimators.methods.mle import covers_events
from hawkes_ppl._estimators.modes import second_mode_notes
from hawkes_ppl._estimators.problem import Objective, Problem, evaluate
from hawkes_ppl._estimators.progress import progress
from hawkes_ppl._estimators.result import Fit, Method, make_fit
from hawkes_ppl._estimators.search import (
    Optimum,
    best_by_target,
    distinct,
    impossible,
    maximise,
    snapped_to_zero,
)
from hawkes_ppl._model import Process
from hawkes_ppl._model.traits import is_density
from hawkes_ppl._parts.base import Renewal

_SHORT_RUN = 10  # Iterations from each start, before the best are followed to their ends.
_PAIRS_OF_A_START = 200_000
_LONGEST_STEP = 2.0  # In any coordinate.
_RECURSIONS = {
    kernel_exponential.sums: em_e_step.EXPONENTIAL,
    kernel_power_law.LOMAX[SUMS]: em_e_step.LOMAX,
    kernel_power_law.OMORI[SUMS]: em_e_step.OMORI,
}


class _Point(NamedTuple):
    x: Floats
    value: float
    slope: Floats


def _treatments(problem: Problem) -> Integers:
    """How the E step treats each part."""
    baseline, impact = (
        em_e_step.GENERAL
        if any(name.startswith(part) for name in problem.unknown)
        else em_e_step.FIXED
        for part in ("baseline", "impact")
    )
    baseline = em_e_step.CONSTANT if "baseline" in problem.unknown else baseline
    treatments = [baseline, impact] + [em_e_step.FIXED] * (FIRST_TERM - 2)  # The rest are absent.
    for routines in map(dict, problem.program.routines[FIRST_TERM:]):
        undelayed = routines.get(N_ROLES + SUMS, routines[SUMS])
        treatments.append(_RECURSIONS.get(undelayed, em_e_step.GENERAL))
    return frozen(np.array(treatments))


class Steps:
    """The steps of EM on one problem."""

    def __init__(self, problem: Problem, quasi: bool) -> None:
        self.problem, self.quasi, self.treatments = problem, quasi, _treatments(problem)

    def objective(self, theta: Floats) -> tuple[float, Floats]:
        """What no step lowers."""
        value, gradient = self.problem.loglik(theta)
        if not (self.quasi and np.isfinite(value)):
            return value, gradient
        within, endless = (self._run(em_m_step.exposure, theta, flag) for flag in (0, 1))
        return value - within[0] + endless[0], gradient - within[1] + endless[1]

    def expect(self, theta: Floats) -> Objective:
        """The E step: a function that touches the objective at theta, and lies below it."""
        found = self.problem.evaluator(theta).run(em_e_step.samples, self.treatments)
        samples = [frozen(array) for array in found]  # type: ignore[attr-defined]

        def complete(at: Floats) -> tuple[float, Floats]:
            logs = self._run(em_m_step.log_rates, at, *samples)
            exposure = self._run(em_m_step.exposure, at, int(self.quasi))
            return logs[0] + exposure[0], logs[1] + exposure[1]

        wanted, own = self.objective(theta), complete(theta)
        lift, tilt = wanted[0] - own[0], wanted[1] - own[1]

        def minorant(at: Floats) -> tuple[float, Floats]:
            value, gradient = complete(at)
            return value + lift + float(tilt @ (at - theta)), gradient + tilt

        return minorant

    def plain(self, x: Floats) -> Floats:
        """An E step and an M step."""
        return maximise(self.problem, self.expect(self.problem.space.theta(x)), x, steps=30).x

    def iterate(self, x: Floats) -> Iterator[Optimum]:
        """The start and each iterate, until the slope is gone or nothing more is gained."""
        here, size = self._at(x), self.problem.n_events
        correction, last = np.zeros((x.size, x.size)), None
        while True:
            inside = abs(here.x) < self.problem.space.reach
            steepness = abs(here.slope[inside]).max(initial=0) / np.sqrt(size)
            yield Optimum(here.x, here.value, bool(steepness < 1e-2 and np.isfinite(here.value)))
            if steepness < 1e-4 or not np.isfinite(here.value):
                return
            plain = self._at(self.plain(here.x))
            step = plain.x - here.x
            if last is not None:
                correction = _corrected(correction, here, step, *last)
            ahead = self._along(here, step + correction @ here.slope, max(plain.value, here.value))
            if ahead is None:
                ahead, correction = plain, np.zeros_like(correction)
            if not ahead.value > here.value:
                return
            here, last = ahead, (here, step)

    def _along(self, here: _Point, move: Floats, to_beat: float) -> _Point | None:
        """A point on a line that is higher than `to_beat`, if a few tries find one."""
        room = _LONGEST_STEP / max(abs(move).max(), 1e-12)
        length, rise = min(1.0, room), here.slope @ move
        best = self._at(here.x + length * move)
        while best.slope @ move > rise / 2 > 0 and 3 * length <= room:
            further = self._at(here.x + 3 * length * move)
            if not further.value > best.value:
                break
            best, length = further, 3 * length
        for shorter in length / 3, length / 9:
            if best.value < to_beat:
                best = self._at(here.x + shorter * move)
        return best if best.value >= to_beat else None

    def _at(self, x: Floats) -> _Point:
        x = np.clip(x, -self.problem.space.reach, self.problem.space.reach)
        value, slope = evaluate(self.problem, self.objective, x)
        return _Point(x, value if np.isfinite(slope).all() else -np.inf, slope)

    def _run(self, routine: Routine, theta: Floats, *arguments: object) -> tuple[float, Floats]:
        gradient = np.zeros(theta.size)
        return self.problem.evaluator(theta).run(routine, *arguments, gradient), gradient


def _corrected(
    correction: Floats, here: _Point, step: Floats, before: _Point, step_before: Floats
) -> Floats:
    """BFGS, for the inverse curvature less the part of it that EM's step already holds."""
    moved, bent = here.x - before.x, before.slope - here.slope
    if not (product := moved @ bent) > 0:
        return correction
    foreseen = step_before - step + correction @ bent
    half = np.outer((1 + bent @ foreseen / product) / 2 * moved - foreseen, moved) / product
    return correction + half + half.T


def _starts(problem: Problem) -> list[Floats]:
    """Without a recursion, the E step takes time for each pair within the kernel's reach."""
    if em_e_step.GENERAL not in _treatments(problem)[FIRST_TERM:]:
        return problem.starts()
    return problem.starts(problem.scales.lag * max(_PAIRS_OF_A_START / problem.n_events / 10, 5))


def _last(optima: Iterator[Optimum], iterations: int) -> Optimum:
    return collections.deque(progress(itertools.islice(optima, iterations + 1), "EM"), 1)[0]


def _fit(
    method: str, problem: Problem, rng: np.random.Generator, max_iterations: int = 1000
) -> Fit:
    if not (isinstance(max_iterations, numbers.Integral) and max_iterations > 0):
        raise ValueError(f"`max_iterations` is {max_iterations!r}. Give a whole number above 0.")
    steps, short = Steps(problem, method == "quasi-em"), min(_SHORT_RUN, max_iterations)
    runs = [_last(steps.iterate(x), short) for x in progress(_starts(problem), "Starts")]
    runs = sorted((run for run in runs if np.isfinite(run.value)), key=lambda run: -run.value)
    if not runs:
        raise impossible(problem)
    leads = [run.x for run in runs[:2]]
    if problem.program.n_types > 1:
        leads.append(best_by_target(problem, steps.objective, runs))
    ends = [_last(steps.iterate(x), max_iterations - short) for x in leads]
    best, *others = distinct(max(ends, key=lambda end: end.value), ends + runs)
    best = snapped_to_zero(problem, steps.objective, best)
    information = curvature(problem, steps.objective, best.x)
    notes = second_mode_notes(problem, steps.objective, best, others)
    return make_fit(problem, method, best, information, others=others, notes=notes)


def covers(data: Events | Counts, process: Process) -> bool:
    """With history, a renewal likelihood is a ratio of two, which no EM step is sure to raise."""
    if not (isinstance(data, Events) and covers_events(data, process)):
        return False
    whole = np.array_equal(table_of(data).origin, table_of(data).start)
    return whole or not isinstance(process.baseline, Renewal)


def covers_densities(data: Events | Counts, process: Process) -> bool:
    return covers(data, process) and is_density(process.kernel)


_SLOW_ABOVE = 5000
_SCOPE = "exact times, with any jump of the kernel fixed, and no history under renewal"
METHODS = {
    "em": Method(functools.partial(_fit, "em"), covers, _SCOPE, _SLOW_ABOVE),
    "quasi-em": Method(
        functools.partial(_fit, "quasi-em"),
        covers_densities,
        f"{_SCOPE}, but not Omori",
        _SLOW_ABOVE,
    ),
}
