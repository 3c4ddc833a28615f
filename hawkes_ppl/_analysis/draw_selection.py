"""Go through some of the draws."""

import numbers
from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np

from hawkes_ppl._analysis import approximation
from hawkes_ppl._data import Counts, Events, events_at
from hawkes_ppl._data.limits import MOST_LATENT_EVENTS
from hawkes_ppl._estimators.progress import progress
from hawkes_ppl._model import Process, binned
from hawkes_ppl._model.draws import Draws
from hawkes_ppl._model.simulation import Seed

DrawsWithEvents: TypeAlias = Iterable[tuple[Process, Events]]
DrawsWithData: TypeAlias = Iterable[tuple[Process, Events | Counts]]

_FIRST_SWEEPS, _SWEEPS = 50, 5  # Over latent times: from uniform ones, and from the last draw's.


def draw_indices(draws: Draws, wanted: int, repeat: bool = False) -> np.ndarray:
    """The indices of so many draws, evenly over all chains. Without `repeat`, at most all."""
    if not isinstance(wanted, numbers.Integral) or wanted < 1:
        raise ValueError(f"`draws` is {wanted!r}. Give a whole number of at least 1.")
    total = int(np.prod(draws.shape))
    size = int(wanted) if repeat else min(int(wanted), total)
    return np.arange(size) * total // size


def with_data(draws: Draws, indices: np.ndarray, seed: Seed) -> DrawsWithData:
    """As `with_events`, but the cascade has its counts."""
    if draws.approximate == binned.CASCADE:
        return ((draws.process(index), draws.data) for index in progress(indices, "Draws"))
    return with_events(draws, indices, seed)


def with_events(draws: Draws, indices: np.ndarray, seed: Seed) -> DrawsWithEvents:
    """The process of each draw, and its events. For counts those are latent.

    The pair has the fitted model's intensity. The Poisson approximation takes another process.
    """
    return progress(
        _with_events(draws, indices, np.random.default_rng(seed)), "Draws", indices.size
    )


def with_parents(draws: Draws, indices: np.ndarray, seed: Seed) -> DrawsWithEvents:
    """As `with_events`, with the fitted model's parents."""
    if not (draws.approximate is True and isinstance(draws.data, Counts)):
        return with_events(draws, indices, seed)
    events = approximation.at_bin_centres(draws.data)
    return ((draws.process(index), events) for index in progress(indices, "Draws"))


def _with_events(
    draws: Draws, indices: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[Process, Events]]:
    data, events = draws.data, None
    for index in indices:
        process = draws.process(index)
        if isinstance(data, Events):
            events = data
        elif draws.approximate is True:
            process, events = approximation.as_poisson_process(process, data), data.jitter(seed=rng)
        elif draws.latent:
            times, *types = (x[divmod(index, draws.shape[1])] for x in draws.latent)
            events = events_at(data, times, types[0] if types else np.zeros(times.size, np.int32))
        else:
            events = _imputed(process, data, events, rng)
        yield process, events


def _imputed(
    process: Process, counts: Counts, last: Events | None, rng: np.random.Generator
) -> Events:
    """Counts that the exact model does not take keep uniform times."""
    events = counts.jitter(seed=rng) if last is None else last
    if len(events) > MOST_LATENT_EVENTS or binned.needs_cascade(process, counts):
        return events
    return binned.after_sweeps(
        process, counts, events, _FIRST_SWEEPS if last is None else _SWEEPS, rng
    )
