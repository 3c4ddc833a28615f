"""An L1 penalty on the links, and its choice on held-out events."""

import functools
import math
import numbers

import numpy as np

from hawkes_ppl._data import Events, labels_of, table_of
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._estimators.link_search import obstacle, profile_of, search_links
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl._model.traits import is_density, link_inverse

HELD_OUT = "held-out"
_LATER_SHARE = 0.25  # Of the events.
_FEWEST_EVENTS = 20
_LEAST_POWER, _GREATEST_POWER = -6, 20  # Of 2, by which the candidates differ from `usual`.
_LEAST_GAIN = 0.01  # In held-out log-likelihood, for the walk to go on.


def usual(problem: Problem) -> float:
    """About the noise in the slope by an absent link: the root of a source's events.

    Under a link function, that is times the function's slope.
    """
    link, rates = problem.process.link, problem.scales.rates
    slope = 1.0 if link is None else float(np.mean(rates / link_inverse(link, rates)[1]))
    return math.sqrt(problem.n_events / problem.n_types) * slope


def chosen(problem: Problem, penalty: float | str) -> float:
    """What `penalty` stands for."""
    is_number = isinstance(penalty, numbers.Real) and not isinstance(penalty, bool)
    if not (0 <= float(penalty) < math.inf if is_number else str(penalty) == HELD_OUT):
        raise ValueError(f"`penalty` is {penalty!r}. Give a number of at least 0, or {HELD_OUT!r}.")
    if penalty == 0:
        return 0.0
    if needed := obstacle(problem):
        raise ValueError(f"`penalty` is {penalty!r}, which needs {needed}. Leave it out.")
    if not is_density(problem.process.kernel):
        raise ValueError(
            f"`penalty` is {penalty!r}, but under {problem.process.kernel} the branching is no "
            "number of children, and depends on the unit of time. Use a PowerLaw kernel."
        )
    return float(penalty) if is_number else _best_held_out(problem)


def _split(events: Events) -> tuple[Events, Events]:
    """Every window at the same share of its length. The later events keep their history."""
    table = table_of(events)
    sequences = np.repeat(np.arange(table.first.size), np.diff(table.bounds))
    scored = np.arange(sequences.size) >= table.first[sequences]
    lengths = table.end - table.start
    own = sequences[scored]
    shares = (table.times[scored] - table.start[own]) / np.where(lengths > 0, lengths, 1)[own]
    cuts = np.minimum(table.start + np.quantile(shares, 1 - _LATER_SHARE) * lengths, table.end)
    start, cut, end = (
        x if labels_of(events).sequences else x[0] for x in (table.start, cuts, table.end)
    )
    return events.window(start, cut), events.window(cut, end)


def _best_held_out(problem: Problem) -> float:
    """Double or halve the usual one, for as long as the later events gain by it."""
    earlier, later = _split(problem.events)
    if min(len(earlier), len(later)) < _FEWEST_EVENTS:
        raise ValueError(
            f"`penalty` is {HELD_OUT!r}, but the events split into {len(earlier)} earlier and "
            f"{len(later)} later ones, and each part needs {_FEWEST_EVENTS}. Give a number."
        )
    known = Problem(earlier, problem.process, problem.program.threads)
    judge = profile_of(known, events=later)

    def candidate(power: int) -> float:
        return usual(problem) * 2.0**power if power >= _LEAST_POWER else 0.0

    @functools.cache
    def terms(power: int) -> Floats:
        return judge.terms(known.space.theta(search_links(profile_of(known, candidate(power))).x))

    def beats(power: int, other: int) -> bool:
        """A type that is impossible under both, as one without earlier events, has no say."""
        possible = np.isfinite([terms(power), terms(other)])
        if surplus := np.diff(possible.sum(axis=1)).item():
            return surplus < 0
        both = possible.all(axis=0)
        return bool(np.sum(terms(power)[both] - terms(other)[both]) > _LEAST_GAIN)

    power, step = 0, 1 if beats(1, 0) else -1
    while _LEAST_POWER - 1 <= power + step <= _GREATEST_POWER and beats(power + step, power):
        power += step
    return candidate(power)
